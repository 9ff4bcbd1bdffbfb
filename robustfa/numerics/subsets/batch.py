"""Many means and covariances at once.

Put a 1 in front of each row: u = (1, x). The weighted mean of uuᵀ is the moment matrix

    M = [[1, μᵀ], [μ, Σ + μμᵀ]],   with   det M = det Σ   and   uᵀM⁻¹u = 1 + d²(x).

So if Z holds each row's products uⱼuₖ, the moments of all candidates are one matrix product,
weights × Z, and all their distances are another, coefficients × Zᵀ.
"""

from functools import cache, cached_property

import attrs
import numpy as np
import scipy

from robustfa.numerics import Array
from robustfa.numerics.linalg import Ellipsoid
from robustfa.numerics.loops import blocks

RADIUS = 1e4
"""Rows are pulled in to this many MADs. They stay outliers, but their squares no longer swamp the
other rows' in M. The winner's final estimate is computed from the true rows."""

RIDGE = 1e-12
"""Added to M's diagonal, relatively. A singular subset becomes a very thin ellipsoid, which the
search handles like any other, so one such subset does not stop the batch."""

PRODUCT_CELLS = 2**22
"""The largest Z that is worth storing. Beyond it, each candidate is computed from the rows."""

FEW_CANDIDATES, FEW_SUBSETS = 5, 16
"""So few are computed from the rows, unless Z is small: reading it would take longer. The moments
of a subset need only its own rows, so there the limit is higher."""

SMALL_MATRIX, MANY_MATRICES = 24, 48
"""Up to this size, and from this number, matrices are factored side by side."""

LARGE_MATRIX = 64
"""From this size SciPy's LAPACK may start threads of its own, which would compete with NumPy's."""

LEAST_PIVOT = 1e-3
"""Single precision serves while every column keeps this share of its mean square, given the columns
before it. Then distances have about four correct digits."""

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
        """Factor contiguous moment matrices (B, p + 1, p + 1), which are overwritten."""
        count, size, _ = moments.shape
        diagonal = moments.reshape(count, -1)[:, size + 1 :: size + 1]
        diagonal += RIDGE * (diagonal + 1)
        least = LEAST_PIVOT * diagonal if moments.dtype == np.float32 else 0
        if size <= SMALL_MATRIX and count >= MANY_MATRICES:
            transform = _eliminate(moments)
        elif size < LARGE_MATRIX:
            transform = _factor_each(moments)
        else:
            transform = _invert_lower(np.linalg.cholesky(moments))[:, 1:]
        pivots = 1 / transform.diagonal(1, 1, 2) ** 2  # each column's variance, given those before
        if not (pivots > least).all():
            raise np.linalg.LinAlgError("A subset is too thin, or too far out, for this precision.")
        return cls(transform, np.log(pivots).sum(axis=1))


def _factor_each(moments: Array) -> Array:
    """L⁻¹ without its first row, where M = LLᵀ; NaN where M is not positive definite."""
    factor, invert = scipy.linalg.get_lapack_funcs(("potrf", "trtri"), dtype=moments.dtype)
    # The flags say: upper triangle, overwrite. In Fortran's order LAPACK then copies nothing.
    for matrix in moments.transpose(0, 2, 1):
        upper, failed = factor(matrix, False, True, True)
        matrix[...] = np.nan if failed else invert(upper, False, False, True)[0]
    return moments[:, 1:]


def _invert_lower(lower: Array) -> Array:
    """Invert large triangular matrices by halves. NumPy has no batched form."""
    half = lower.shape[1] // 2
    if lower.shape[1] <= SMALL_MATRIX:
        return np.tril(np.linalg.inv(lower))
    inverse = np.zeros_like(lower)
    top = inverse[:, :half, :half] = _invert_lower(lower[:, :half, :half])
    bottom = inverse[:, half:, half:] = _invert_lower(lower[:, half:, half:])
    inverse[:, half:, :half] = -bottom @ lower[:, half:, :half] @ top
    return inverse


def _eliminate(moments: Array) -> Array:
    """`_factor_each` for many small matrices, where LAPACK is all overhead.

    Symmetric elimination turns [M | I] into [Lᵀ | L⁻¹], with the batch along the last axis.
    """
    count, size, _ = moments.shape
    work = np.zeros((size, 2 * size, count), moments.dtype)
    work[:, :size] = moments.transpose(1, 2, 0)
    np.einsum("iib->ib", work[:, size:])[:] = 1
    with np.errstate(all="ignore"):
        for j in range(1, size):  # the first pivot is 1
            row, above = work[j, j : size + j + 1], work[:j, j : size + j + 1]
            row -= np.einsum("kb,kib->ib", above[:, 0], above)
            row /= np.sqrt(row[0])
    return np.ascontiguousarray(work[1:, size:].transpose(2, 0, 1))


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
    return _Packing(row * size + column, unpack.ravel(), np.float32(2) - (row == column))


class Cloud:
    """Standardised rows z (n, p), ready for batches of candidates.

    `core` (p + 1, p + 1) is Σuuᵀ over further rows, which are part of every fit.
    """

    def __init__(self, z: Array, core: Array | None = None) -> None:
        self.core = core
        self.core_rows = 0 if core is None else round(core[0, 0])
        self.n, self.p = z.shape
        self.rows = np.empty((self.n, self.p + 1), z.dtype)
        self.rows[:, 0] = 1
        self.rows[:, 1:] = z
        norms = np.sqrt(np.einsum("ij,ij->i", z, z))
        far = norms > RADIUS
        self.rows[far, 1:] *= RADIUS / norms[far, None]

    @cached_property
    def rough(self) -> "Cloud":
        """The rows in single precision: twice as fast, but a fit may raise `LinAlgError`."""
        return Cloud(self.rows[:, 1:].astype(np.float32), self.core)

    @cached_property
    def _columns(self) -> Array:
        return np.ascontiguousarray(self.rows.T)

    @cached_property
    def _products(self) -> Array:
        """Zᵀ, of shape (pairs, n)."""
        columns, start = self._columns, 0
        products = np.empty((len(_packing(self.p + 1).pack), self.n), columns.dtype)
        for j, column in enumerate(columns):
            np.multiply(column, columns[j:], out=products[start : start + len(columns) - j])
            start += len(columns) - j
        return products

    def _worth_products(self, candidates: int, few: int = FEW_CANDIDATES) -> bool:
        cells = self.n * (self.p + 1) * (self.p + 2) // 2
        many = candidates > max(few, self.p / 4)
        return cells <= PRODUCT_CELLS and (many or 4 * cells < BATCH_CELLS)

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
        if self._worth_products(
            len(weights), FEW_SUBSETS if weights.dtype == bool else FEW_CANDIDATES
        ):
            packed = weights.astype(self.rows.dtype, copy=False) @ self._products.T
            return packed.take(_packing(size).unpack, axis=1).reshape(-1, size, size)
        sums = np.zeros((len(weights), size, size), self.rows.dtype)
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
        rows = self.rows.take(subsets, axis=0)
        return Ellipsoids.from_moments(rows.transpose(0, 2, 1) @ (rows / subsets.shape[1]))

    def distances(self, fits: Ellipsoids) -> Array:
        """Squared distances (B, n) of every row under every candidate."""
        transform = fits.transform.astype(self.rows.dtype, copy=False)
        if self._worth_products(len(fits)):
            packing = _packing(self.p + 1)
            # Given one array twice, NumPy takes a symmetric product, which is slow on small ones.
            form = transform.transpose(0, 2, 1) @ transform.copy()
            coefficients = form.reshape(len(fits), -1).take(packing.pack, axis=1)
            coefficients *= packing.multiplicity
            return coefficients @ self._products
        result = np.empty((len(fits), self.n), self.rows.dtype)
        for rows in blocks(self.n, self.p):
            for few in blocks(len(fits), 1, FEW_CANDIDATES):
                white = transform[few].reshape(-1, self.p + 1) @ self._columns[:, rows]
                white = white.reshape(-1, self.p, white.shape[1])
                np.einsum("bji,bji->bi", white, white, out=result[few, rows])
        return result
