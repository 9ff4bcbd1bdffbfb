"""The subset search that the high-breakdown estimators share.

Start from many subsets of p + 1 rows, improve each a little, and keep the most promising. For
large n the early rounds use nested samples of the rows (Rousseeuw and Van Driessen, 1999). The
estimator passes a `Refine` function, which improves candidates and gives their objectives.

The candidates are computed in batches. Put a 1 in front of each row: u = (1, x). The weighted mean
of uuᵀ is the moment matrix

    M = [[1, μᵀ], [μ, Σ + μμᵀ]],   with   det M = det Σ   and   uᵀM⁻¹u = 1 + d²(x).

So if Z holds each row's products uⱼuₖ, the moments of all candidates are one matrix product,
weights × Z, and all their distances are another, coefficients × Zᵀ.
"""

import itertools
import math
from collections.abc import Callable, Iterator
from functools import cache, cached_property
from typing import Any

import attrs
import numpy as np
import scipy

from robustfa.arguments import check_choice, check_count
from robustfa.errors import Remedy, RobustFaError, Setting
from robustfa.numerics import Array
from robustfa.numerics.linalg import Ellipsoid
from robustfa.numerics.loops import blocks, keep_freed_memory, progress

DEFAULT_STARTS, GROUP_ROWS, MOST_GROUPS, KEPT_PER_GROUP = 500, 300, 5, 10
"""Rousseeuw and Van Driessen's: 500 starts, shared among up to 5 groups of 300 rows, of which each
passes on its 10 best."""

GROUP_ROWS_PER_COLUMN = 5
"""Wide tables get larger groups, since the MCD needs about this many rows for each column."""

LARGE = 3000
"""Above this many rows, twice those in the groups, the finalists are ranked on a sample. Only the
winner sees all rows."""

MOST_WORK = 5e11
"""The limit on starts × rows × (p + 10)². It stands for a few minutes of work."""

# Guards against rounding. Their values follow from the digits that floating point has.

RADIUS = 1e4
"""Rows are pulled in to this many MADs. They stay outliers, but their squares do not swamp the
other rows' in M. The winner's final estimate is computed from the true rows."""

RIDGE = 1e-12
"""Added to M's diagonal, relatively. A singular subset becomes a very thin ellipsoid, which the
search handles like any other, so one such subset does not stop the batch."""

LEAST_PIVOT = 1e-3
"""Single precision serves while every column keeps this share of its mean square, given the columns
before it. Then distances have about four correct digits."""

# Choices among equivalent ways to compute. The values are judgements that affect only speed.

BATCH_CELLS = 2**18
"""The size of a block of candidates × rows."""

PRODUCT_CELLS = 2**22
"""The largest Z that is worth storing. Beyond it, each candidate is computed from the rows."""

FEW_CANDIDATES, FEW_SUBSETS = 5, 16
"""Up to 5 candidates are computed from the rows, unless Z is small, because reading Z would take
longer. The moments of a subset need only its own rows, so for those the limit is 16."""

SMALL_MATRIX, MANY_MATRICES = 24, 48
"""At least 48 matrices of at most 24 rows are factored side by side, in one elimination."""

LARGE_MATRIX = 64
"""From this size SciPy's LAPACK may start threads of its own, which would compete with NumPy's."""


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
        """The first candidate, as a single `Ellipsoid`."""
        offset, root = self.transform[0, :, 0], self.transform[0, :, 1:]
        inverse = np.linalg.inv(root)
        return Ellipsoid(-inverse @ offset, inverse @ inverse.T, root.T, float(self.logdet[0]))

    @classmethod
    def of(cls, fit: Ellipsoid) -> "Ellipsoids":
        transform = np.column_stack([-fit.center @ fit.whitener, fit.whitener.T])
        return cls(transform[None], np.array([fit.logdet]))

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
    def single_precision(self) -> "Cloud":
        """A copy that is twice as fast, but in which a fit may raise `LinAlgError`."""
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
        few = FEW_SUBSETS if weights.dtype == bool else FEW_CANDIDATES
        if self._worth_products(len(weights), few):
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


@attrs.frozen(eq=False)
class Candidates:
    """Ellipsoids with their objectives (B,), lower being better."""

    fits: Ellipsoids
    objective: Array

    def best(self, count: int) -> "Candidates":
        """The `count` best, in order. Candidates with equal objectives count as one."""
        order = np.argsort(self.objective, kind="stable")
        distinct = np.diff(self.objective[order], prepend=-np.inf) > 1e-11
        chosen = order[distinct][:count]
        return Candidates(self.fits[chosen], self.objective[chosen])

    @classmethod
    def joined(cls, parts: "list[Candidates]") -> "Candidates":
        transform = np.concatenate([part.fits.transform for part in parts])
        logdet = np.concatenate([part.fits.logdet for part in parts])
        objective = np.concatenate([part.objective for part in parts])
        return cls(Ellipsoids(transform, logdet), objective)


Refine = Callable[[Cloud, Ellipsoids], Candidates]


def random_subsets(rng: np.random.Generator, n: int, size: int, count: int) -> Array:
    """`count` uniform subsets of range(n), as positions (count, size), by Floyd's algorithm."""
    tops = np.arange(n - size, n)
    subsets = (rng.random((size, count)) * (tops[:, None] + 1)).astype(np.intp)
    for j in range(1, size):
        subsets[j, (subsets[:j] == subsets[j]).any(axis=0)] = tops[j]
    return subsets.T


def smallest(distances: Array, h: int) -> Array:
    """A mask of the h smallest values along the last axis; of tied values, the first."""
    threshold = np.partition(distances, h - 1, axis=-1)[..., h - 1 : h]
    mask = distances <= threshold
    if np.count_nonzero(mask) > h * threshold.size:
        tied = distances == threshold
        room = h - (mask & ~tied).sum(axis=-1, keepdims=True)
        mask &= ~tied | (tied.cumsum(axis=-1) <= room)
    return mask


def coverage(share: float, n: int) -> int:
    """How many of n rows make up a share, rounded up."""
    return math.ceil(share * n - 1e-9)


def group_rows(p: int) -> int:
    """Rows in each group of a nested search; nesting starts at twice this."""
    return max(GROUP_ROWS, GROUP_ROWS_PER_COLUMN * p)


def search(z: Array, refine: Refine, nsamp: int, rng: np.random.Generator, keep: int) -> Candidates:
    """The `keep` best candidates from `nsamp` random starts on the rows z (n, p).

    If nsamp reaches the number of subsets of p + 1 rows, each of them is tried once.
    """
    n, p = z.shape
    keep_freed_memory()
    if n < 2 * group_rows(p) or nsamp >= math.comb(n, p + 1):
        return _from_starts(Cloud(z), refine, nsamp, rng, keep)
    pooled = rng.choice(n, min(n, MOST_GROUPS * group_rows(p)), replace=False)
    groups = np.array_split(pooled, len(pooled) // group_rows(p))
    starts = math.ceil(nsamp / len(groups))
    winners = [
        _from_starts(Cloud(z[group]), refine, starts, rng, KEPT_PER_GROUP)
        for group in progress(groups, "Groups of rows")
    ]
    return refine_all(Cloud(z[pooled]), refine, Candidates.joined(winners).fits).best(keep)


def refine_all(cloud: Cloud, refine: Refine, fits: Ellipsoids) -> Candidates:
    """Refine candidates, a block at a time."""
    batches = progress(cloud.batches(len(fits)), "Candidates")
    return Candidates.joined([refine(cloud, fits[batch]) for batch in batches])


def _from_starts(
    cloud: Cloud, refine: Refine, nsamp: int, rng: np.random.Generator, keep: int
) -> Candidates:
    batches = cloud.batches(min(nsamp, math.comb(cloud.n, cloud.p + 1)))
    subsets = subset_batches(rng, cloud.n, cloud.p + 1, batches)
    kept: list[Candidates] = []
    for batch in progress(subsets, "Starts", len(batches)):
        kept = [Candidates.joined([*kept, refine(cloud, cloud.fit_subsets(batch))]).best(keep)]
    return kept[0]


def subset_batches(
    rng: np.random.Generator, n: int, size: int, batches: list[slice]
) -> Iterator[Array]:
    """Subsets for each batch: every subset once if the batches hold that many, else random ones."""
    exhaustive = batches[-1].stop == math.comb(n, size)
    every = itertools.combinations(range(n if exhaustive else 0), size)
    for count in (batch.stop - batch.start for batch in batches):
        if exhaustive:
            yield np.fromiter(every, np.dtype((np.intp, size)), count)
        else:
            yield random_subsets(rng, n, size, count)


def sampled(z: Array, rng: np.random.Generator, most: int = 0) -> Array:
    """The rows on which finalists are compared: all, or a sample of `most` (by default LARGE)."""
    most = most or max(LARGE, MOST_GROUPS * group_rows(z.shape[1]))
    return z if len(z) <= most else z[rng.choice(len(z), most, replace=False)]


def nsamp_field(*names: str) -> Any:
    """A control's `nsamp`: a count, or one of some names."""

    def convert(value: object) -> int | str:
        if isinstance(value, str):
            check_choice("nsamp", value, names)
            return value
        return check_count("nsamp", value)

    return attrs.field(default=DEFAULT_STARTS, converter=convert)


def number_of_starts(nsamp: int | str, n: int, p: int, best: int = DEFAULT_STARTS) -> int:
    """Resolve "exact" (every subset) and "best" (up to `best` of them); refuse hours of work."""
    every = math.comb(n, p + 1)
    starts = min(every, nsamp if isinstance(nsamp, int) else {"exact": every, "best": best}[nsamp])
    rows = n if starts == every else min(n, 2 * group_rows(p))
    most = max(DEFAULT_STARTS, int(MOST_WORK / (rows * (p + 10) ** 2)))
    if starts > most:
        raise RobustFaError(
            Setting(nsamp=nsamp),
            f" means about 1e{round(math.log10(starts))} subsets of {n} rows and {p} columns, "
            f"which would take too long; the most is {most}.",
            Remedy("which is usually enough", nsamp=DEFAULT_STARTS),
        )
    return starts
