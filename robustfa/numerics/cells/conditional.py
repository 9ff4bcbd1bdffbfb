"""What a normal distribution says about each cell of a row, given the cells in use.

Let Θ = Σ⁻¹, let m be the cells that a row leaves out and o the others, and centre the row. Then

    Cov(zₘ | zₒ) = Θₘₘ⁻¹ = C,    E(zₘ | zₒ) = −C Θₘₒ zₒ,    det Σₒₒ = det Σ · det Θₘₘ,

and Σₒₒ⁻¹, padded with zeros, is Θ − Θ.ₘ C Θₘ. . So a row costs one inverse of the size of its gaps,
and a row without gaps costs none.

Filling the gaps is the E-step of the EM algorithm (Dempster, Laird and Rubin, 1977), which gives the
normal maximum likelihood estimate from a table with gaps.
"""

from collections.abc import Iterator
from functools import cached_property

import attrs
import numpy as np

from robustfa.numerics import Array
from robustfa.numerics.linalg import Ellipsoid
from robustfa.numerics.loops import BLOCK_CELLS, progress

TOLERANCE = 1e-8
"""EM has converged when a step moves nothing by more than this, on the correlation scale. That is
half the digits of a double."""

TINY_MATRIX, PADDING_CELLS = 8, 5000
"""Matrices of up to 8 rows are inverted side by side, and up to 5000 cells of them are padded to one
size to save another batch. Both are judgements that affect only speed."""


@attrs.frozen(eq=False, slots=False)
class Normal:
    """A normal distribution: `center` (p,), `cov` and its inverse `precision` (p, p)."""

    center: Array
    cov: Array
    precision: Array
    logdet: float

    @classmethod
    def of(cls, center: Array, cov: Array) -> "Normal":
        """Raises `Degenerate` if `cov` is singular."""
        fit = Ellipsoid.of(center, cov)
        return cls(center, cov, fit.whitener @ fit.whitener.T, fit.logdet)

    @classmethod
    def floored(cls, center: Array, cov: Array, floor: float) -> "Normal":
        """The nearest one whose eigenvalues are at least `floor`."""
        values, vectors = np.linalg.eigh(cov)
        if values[0] < floor:
            values = np.maximum(values, floor)
            cov = vectors * values @ vectors.T
        logdet = float(np.log(values).sum())
        return cls(center, (cov + cov.T) / 2, vectors / values @ vectors.T, logdet)

    @cached_property
    def padded(self) -> Array:
        """The precision (2p, 2p) with p more variables, independent of all, to pad gaps with."""
        p = len(self.center)
        padded = np.eye(2 * p)
        padded[:p, :p] = self.precision
        return padded


@attrs.frozen(eq=False)
class _Gaps:
    """A batch of `rows` (b,), the `columns` (b, m) that they leave out, and their C (b, m, m).

    A row with fewer than m gaps has columns from p up, which are the padding.
    """

    rows: Array
    columns: Array
    cov: Array


def _gaps(normal: Normal, used: Array) -> Iterator[_Gaps]:
    """The rows that leave cells out, in batches with about equally many gaps."""
    p, unused = used.shape[1], ~used
    counts = unused.sum(axis=1)
    order = np.argsort(counts, kind="stable")
    counts = counts[order]
    first, stop = counts.searchsorted(1), len(order)
    while stop > first:
        m = int(counts[stop - 1])
        start = min(counts.searchsorted(m), stop - PADDING_CELLS // m**2)
        start = max(start, first, stop - 1 - BLOCK_CELLS // (m * p))
        rows, slots = order[start:stop], np.arange(m)
        columns = np.empty((len(rows), m), np.intp)
        columns[:] = p + slots
        columns[slots < counts[start:stop, None]] = unused.take(rows, axis=0).nonzero()[1]
        inner = normal.padded.take(_places(columns, p))
        yield _Gaps(rows, columns, inverses(inner))
        stop = start


def _places(columns: Array, p: int) -> Array:
    """Where each block (b, m, m) lies in a flattened padded matrix."""
    return 2 * p * columns[:, :, None] + columns[:, None, :]


def inverses(matrices: Array) -> Array:
    """Invert positive definite matrices (b, m, m).

    For many tiny ones LAPACK is all overhead, and Gauss-Jordan along the batch is quicker.
    """
    count, m, _ = matrices.shape
    if m > TINY_MATRIX or count < 8 * m:
        return np.linalg.inv(matrices)
    work = matrices.transpose(1, 2, 0).copy()
    for j in range(m):
        pivot, column = 1 / work[j, j], work[:, j].copy()
        work[:, j], work[j, j], column[j] = 0, 1, 0
        work[j] *= pivot
        work -= column[:, None] * work[j]
    return np.ascontiguousarray(work.transpose(2, 0, 1))


def _centred(normal: Normal, z: Array, used: Array) -> tuple[Array, Array]:
    """The centred rows with 0 in their gaps, and their product with Θ; both padded to (n, 2p)."""
    n, p = z.shape
    centred, pull = np.zeros((2, n, 2 * p))
    centred[:, :p] = np.where(used, z - normal.center, 0)
    pull[:, :p] = centred[:, :p] @ normal.precision
    return centred, pull


def _fill(centred: Array, pull: Array, gaps: _Gaps) -> None:
    cells = gaps.rows[:, None], gaps.columns
    centred[cells] = -np.einsum("bjk,bk->bj", gaps.cov, pull[cells])


@attrs.frozen(eq=False)
class Completion:
    """Rows (n, p) with conditional means in their gaps.

    `spread` (p, p) is the sum of the gaps' conditional covariances, and `distances` (n,) are the
    squared Mahalanobis distances of the cells in use. Row i counts `counts[i]` times, if given.
    """

    filled: Array
    spread: Array
    distances: Array
    counts: Array | None = None

    def moments(self) -> tuple[Array, Array]:
        """The mean and covariance (divisor n) that the full rows are expected to have."""
        center = np.average(self.filled, 0, self.counts)
        centred, total = self.filled - center, len(self.filled)
        if self.counts is not None:
            centred, total = centred * np.sqrt(self.counts[:, None]), self.counts.sum()
        return center, (centred.T @ centred + self.spread) / total


def complete(normal: Normal, z: Array, used: Array, counts: Array | None = None) -> Completion:
    """The E-step of the EM algorithm, for rows z (n, p) and a mask of the cells in use."""
    p = z.shape[1]
    centred, pull = _centred(normal, z, used)
    spread = np.zeros(4 * p * p)
    for gaps in _gaps(normal, used):
        _fill(centred, pull, gaps)
        cov = gaps.cov if counts is None else gaps.cov * counts[gaps.rows, None, None]
        spread += np.bincount(_places(gaps.columns, p).ravel(), cov.ravel(), len(spread))
    centred = centred[:, :p]
    distances = np.einsum("ij,ij->i", centred @ normal.precision, centred)
    return Completion(centred + normal.center, spread.reshape(2 * p, -1)[:p, :p], distances, counts)


def deviance(normal: Normal, z: Array, used: Array) -> float:
    """−2 times the log likelihood of the cells in use."""
    logdets = -sum(np.linalg.slogdet(gaps.cov)[1].sum() for gaps in _gaps(normal, used))
    constant = len(z) * normal.logdet + np.count_nonzero(used) * np.log(2 * np.pi)
    return float(constant + logdets + complete(normal, z, used).distances.sum())


@attrs.frozen(eq=False)
class Predictions:
    """Each cell's conditional `mean` and `variance` (n, p), given its row's other cells in use."""

    mean: Array
    variance: Array


def predictions(normal: Normal, z: Array, used: Array) -> Predictions:
    """Predict every cell of z (n, p), whether it is in use or not."""
    n, p = z.shape
    centred, pull = _centred(normal, z, used)
    # For a cell in use, the diagonal of Σₒₒ⁻¹; for a gap, the reciprocal of its variance.
    precision = np.empty((n, 2 * p))
    precision[:] = normal.padded.diagonal()
    for gaps in _gaps(normal, used):
        _fill(centred, pull, gaps)
        across = normal.padded[gaps.columns, :p]
        precision[gaps.rows, :p] -= np.einsum("bjk,bjk->bk", gaps.cov @ across, across)
        precision[gaps.rows[:, None], gaps.columns] = 1 / np.einsum("bjj->bj", gaps.cov)
    centred, variance = centred[:, :p], 1 / precision[:, :p]
    residual = centred @ normal.precision
    residual *= variance
    residual *= used
    return Predictions(centred - residual + normal.center, variance)


@attrs.frozen(eq=False)
class Maximum:
    """Where EM ended, and after how many steps."""

    normal: Normal
    steps: int
    converged: bool


def expectation_maximization(z: Array, max_steps: int, counts: Array | None = None) -> Maximum:
    """Fit z (n, p), in which NaN is a gap. Raises `Degenerate` if the covariance turns singular."""
    seen = ~np.isnan(z)
    normal = Normal.of(np.nanmean(z, axis=0), np.diag(np.nanvar(z, axis=0)))
    for step in progress(range(1, max_steps + 1), "EM steps"):
        previous, normal = normal, Normal.of(*complete(normal, z, seen, counts).moments())
        if seen.all() or _change(previous, normal) < TOLERANCE:
            return Maximum(normal, step, True)
    return Maximum(normal, max_steps, False)


def _change(old: Normal, new: Normal) -> float:
    """The largest move. That of log det Σ exposes a slow drift towards a singular matrix."""
    sd = np.sqrt(np.diag(new.cov))
    return max(
        np.abs((new.center - old.center) / sd).max(),
        np.abs((new.cov - old.cov) / sd / sd[:, None]).max(),
        np.sqrt(TOLERANCE) * abs(new.logdet - old.logdet),
    )
