"""Many means and covariances at once.

Put a 1 in front of each row: u = (1, x). The weighted mean of uuᵀ is the moment matrix

    M = [[1, μᵀ], [μ, Σ + μμᵀ]],   with   det M = det Σ   and   uᵀM⁻¹u = 1 + d²(x).

So if Z holds each row's products uⱼuₖ, the moments of all candidates are one matrix product,
weights × Z, and all their distances are another, coefficients × Zᵀ.
"""

from functools import cache, cached_property

import attrs
import numpy as np

from robustfa.numerics import Array, blocks
from robustfa.numerics.linalg import Ellipsoid

RADIUS = 1e4
"""Rows are pulled in to this many MADs. They stay outliers, but their squares no longer swamp the
other rows' in M. The winner's final estimate is computed from the true rows."""

RIDGE = 1e-12
"""Added to M's diagonal, relatively. A singular subset becomes a very thin ellipsoid, which the
search handles like any other, so one such subset does not stop the batch."""

PRODUCT_CELLS = 2**22
"""The largest Z that is worth storing. Beyond it, each candidate is computed from the rows."""

TINY_MATRIX = 8

BATCH_CELLS = 2**18
"""The size of a block of candidates × rows."""


@attrs.frozen(eq=False)
class Ellipsoids:
    """B candidates: `transform` (B, p, p + 1) whitens (1, x); `logdet` (B,) is log det Σ."""

    transform: Array
    logdet: Array

    def __len__(self) -> int:
        return len(self.logdet)

    def __getitem__(self, chosen: Array | slice) -> "Ellipsoids":
        return Ellipsoids(self.transform[chosen], self.logdet[chosen])

    def first(self) -> Ellipsoid:
        """The first candidate, to go on with by itself."""
        offset, root = self.transform[0, :, 0], self.transform[0, :, 1:]
        inverse = np.linalg.inv(root)
        return Ellipsoid(-inverse @ offset, inverse @ inverse.T, root.T, float(self.logdet[0]))

    @classmethod
    def of(cls, fit: Ellipsoid) -> "Ellipsoids":
        transform = np.column_stack([-fit.center @ fit.whitener, fit.whitener.T])
        return cls(transform[None], np.array([fit.logdet]))

    @classmethod
    def joined(cls, parts: "list[Ellipsoids]") -> "Ellipsoids":
        return cls(
            np.concatenate([part.transform for part in parts]),
            np.concatenate([part.logdet for part in parts]),
        )

    @classmethod
    def from_moments(cls, moments: Array) -> "Ellipsoids":
        """Factor moment matrices (B, p + 1, p + 1), which are overwritten."""
        diagonal = np.einsum("bii->bi", moments)[:, 1:]
        diagonal += RIDGE * (diagonal + 1)
        if moments.shape[1] <= TINY_MATRIX and len(moments) >= 8 * moments.shape[1]:
            return cls(*_eliminate(moments))
        lower = np.linalg.cholesky(moments)
        pivots = np.einsum("bii->bi", lower)
        return cls(_invert_lower(lower, pivots)[:, 1:], 2 * np.log(pivots[:, 1:]).sum(axis=1))


def _eliminate(moments: Array) -> tuple[Array, Array]:
    """Transforms and log determinants of many tiny matrices, where LAPACK is all overhead.

    Symmetric elimination turns [M | I] into [Lᵀ | L⁻¹], with the batch along the last axis.
    """
    count, size, _ = moments.shape
    work = np.zeros((size, 2 * size, count))
    work[:, :size] = moments.transpose(1, 2, 0)
    work[range(size), range(size, 2 * size)] = 1
    for j in range(size):
        row = work[j, j : size + j + 1]
        row /= np.sqrt(row[0])
        work[j + 1 :, j : size + j + 1] -= row[1 : size - j, None] * row
    pivots = work[range(1, size), range(1, size)]
    return np.ascontiguousarray(work[1:, size:].transpose(2, 0, 1)), 2 * np.log(pivots).sum(axis=0)


def _invert_lower(lower: Array, pivots: Array) -> Array:
    """Forward substitution, a row at a time for the whole batch. NumPy has no batched form."""
    if (len(lower) < 32 and lower.shape[1] < 32) or len(lower) < 3:
        return np.linalg.inv(lower)
    inverse = np.zeros_like(lower)
    np.einsum("bii->bi", inverse)[:] = 1 / pivots
    scaled = lower / -pivots[:, :, None]
    for j in range(1, lower.shape[1]):
        np.matmul(scaled[:, j : j + 1, :j], inverse[:, :j, :j], out=inverse[:, j : j + 1, :j])
    return inverse


@attrs.frozen(eq=False)
class _Packing:
    """How the upper triangle of a symmetric matrix maps to a vector, and back."""

    pack: Array
    unpack: Array
    multiplicity: Array


@cache
def _packing(size: int) -> _Packing:
    row, column = np.triu_indices(size)
    unpack = np.empty((size, size), np.intp)
    unpack[row, column] = unpack[column, row] = np.arange(len(row))
    return _Packing(row * size + column, unpack.ravel(), np.where(row == column, 1.0, 2.0))


class Cloud:
    """Standardised rows z (n, p), ready for batches of candidates.

    `core` (p + 1, p + 1) is Σuuᵀ over further rows, which are part of every fit.
    """

    def __init__(self, z: Array, core: Array | None = None) -> None:
        self.core = core
        self.n, self.p = z.shape
        self.rows = np.empty((self.n, self.p + 1))
        self.rows[:, 0] = 1
        self.rows[:, 1:] = z
        norms = np.sqrt(np.einsum("ij,ij->i", z, z))
        far = norms > RADIUS
        self.rows[far, 1:] *= RADIUS / norms[far, None]

    @cached_property
    def _products(self) -> Array:
        """Zᵀ, of shape (pairs, n)."""
        columns = np.ascontiguousarray(self.rows.T)
        products, start = np.empty((len(_packing(self.p + 1).pack), self.n)), 0
        for j, column in enumerate(columns):
            np.multiply(column, columns[j:], out=products[start : start + len(columns) - j])
            start += len(columns) - j
        return products

    def _worth_products(self, candidates: int) -> bool:
        fits_in_memory = self.n * (self.p + 1) * (self.p + 2) / 2 <= PRODUCT_CELLS
        return fits_in_memory and (candidates > self.p / 8 or self.n * self.p**2 < BATCH_CELLS)

    def batches(self, candidates: int) -> list[slice]:
        """Blocks of candidates whose distances and matrices take little memory."""
        return list(blocks(candidates, max(self.n, (self.p + 1) ** 2), BATCH_CELLS))

    def fit(self, weights: Array) -> Ellipsoids:
        """The weighted mean and covariance (divisor Σw) for each row of weights (B, n)."""
        sums = self._sums(weights)
        if self.core is not None:
            sums += self.core
        sums /= sums[:, :1, :1].copy()
        return Ellipsoids.from_moments(sums)

    def _sums(self, weights: Array) -> Array:
        size = self.p + 1
        if self._worth_products(len(weights)):
            packed = weights.astype(float, copy=False) @ self._products.T
            return packed.take(_packing(size).unpack, axis=1).reshape(-1, size, size)
        sums = np.zeros((len(weights), size, size))
        for rows in blocks(self.n, size):
            for total, w in zip(sums, weights[:, rows]):
                if w.dtype == bool:
                    weighted = self.rows[rows].compress(w, axis=0)
                else:
                    weighted = self.rows[rows] * np.sqrt(w[:, None])
                total += weighted.T @ weighted
        return sums

    def fit_subsets(self, subsets: Array) -> Ellipsoids:
        """`fit` for small subsets, given as positions (B, m)."""
        rows = self.rows[subsets]
        return Ellipsoids.from_moments(rows.transpose(0, 2, 1) @ rows / subsets.shape[1])

    def distances(self, fits: Ellipsoids) -> Array:
        """Squared distances (B, n) of every row under every candidate."""
        if self._worth_products(len(fits)):
            packing = _packing(self.p + 1)
            form = fits.transform.transpose(0, 2, 1) @ fits.transform
            coefficients = form.reshape(len(fits), -1).take(packing.pack, axis=1)
            coefficients *= packing.multiplicity
            return coefficients @ self._products
        result = np.empty((len(fits), self.n))
        for rows in blocks(self.n, self.p):
            for distances, transform in zip(result, fits.transform):
                white = self.rows[rows] @ transform.T
                distances[rows] = np.einsum("ij,ij->i", white, white)
        return result
