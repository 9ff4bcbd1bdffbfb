"""One covariance matrix at a time: computing, factoring and repairing it, the stable way."""

import contextlib

import attrs
import numpy as np
import scipy

from robustfa.numerics import Array
from robustfa.numerics.loops import BLOCK_CELLS, blocks

SINGULAR = 1e-12
"""A correlation matrix with an eigenvalue below this is singular: its inverse would keep only
four of a double's sixteen digits."""

COLLAPSED = 1e-20
"""A variance below this is rounding error. It is in robustly standardised units, so it is relative."""

GRADED = 1e6
"""Variances that differ by more than this ratio call for Jacobi's eigenvalue method. The usual one
would lose over six digits of the smallest eigenvalue."""

LARGE = 200
"""In a matrix with more rows than this, a few eigenvectors cost much less than all. It is a judgement."""

EIGENVALUE_FLOOR = 1e-3
"""The least eigenvalue of a repaired correlation matrix. The nearest matrix itself is singular; this
floor is a judgement of what keeps the inverse and the determinant usable."""

MOST_STEPS, SETTLED = 1000, 1e-9
"""The repair ends after so many steps, or when the diagonal is this close to 1."""


class Degenerate(Exception):
    """The rows that an estimator kept lie on a hyperplane; this is their centre and covariance."""

    def __init__(self, center: Array, cov: Array) -> None:
        super().__init__(center, cov)
        self.center, self.cov = center, cov


def moments(x: Array, weights: Array | None = None, ddof: int = 1) -> tuple[Array, Array]:
    """The mean (p,) and covariance (p, p) of x (n, p), in two passes.

    `weights` (n,) is a mask of rows or non-negative weights; the divisor is their sum less `ddof`.
    """
    if weights is None:
        weights = np.ones(len(x), bool)
    total = weights.sum()
    center = weights @ x / total
    scatter = np.zeros((x.shape[1],) * 2)
    centers = _repeated(center, len(x))
    for rows in blocks(*x.shape):
        if weights.dtype == bool:
            centred = x[rows].compress(weights[rows], axis=0)
            centred -= centers[: len(centred)]
        else:
            centred = x[rows] - centers[: rows.stop - rows.start]
            centred *= np.sqrt(weights[rows, None])
        scatter += centred.T @ centred
    return center, scatter / (total - ddof)


def _repeated(center: Array, n: int) -> Array:
    """A block's worth of copies of a centre, which subtract much faster than one broadcast row."""
    return center[None].repeat(min(n, max(1, BLOCK_CELLS // max(1, len(center)))), axis=0)


def correlation(cov: Array) -> Array:
    sd = np.sqrt(np.diag(cov))
    result = cov / sd
    result /= 2 * sd[:, None]
    np.fill_diagonal(result, 0.5)
    return result + result.T


def null_space(cov: Array, floor: float = 0) -> Array:
    """The directions (p, r) without variance, on the correlation scale, so free of units."""
    flat = np.diag(cov) <= floor
    if flat.any():
        return np.eye(len(cov))[:, flat]
    values, vectors = np.linalg.eigh(correlation(cov))
    return vectors[:, values < SINGULAR]


def null_projector(rows: Array) -> Array:
    """Directions (p, p) that span the null space of wide rows (n, p), the longest first.

    They cost O(np²), where `null_space` takes O(p³).
    """
    axes = scipy.linalg.orth(rows.T)
    order = np.argsort((axes**2).sum(axis=1))
    projector = -axes @ axes[order].T
    projector[order, np.arange(len(axes))] += 1
    return projector


def involved(null: Array) -> Array:
    """A mask of the columns that take part in any direction of a null space."""
    share = np.linalg.norm(null, axis=1)
    return share > 1e-4 * share.max()


def pivots(flat: Array) -> Array:
    """A mask (p,) of r columns without which the directions `flat` (p, r) are gone."""
    chosen = np.zeros(len(flat), bool)
    for _ in range(flat.shape[1]):
        lengths = np.linalg.norm(flat, axis=1)
        j = lengths.argmax()
        chosen[j], unit = True, flat[j] / lengths[j]
        flat = flat - np.outer(flat @ unit, unit)
    return chosen


def solve_covariance(cov: Array, right: Array) -> Array:
    """cov⁻¹ · right, solved on the correlation scale so that the columns' units do no harm."""
    sd = np.sqrt(np.diag(cov))[:, None]
    return np.linalg.solve(correlation(cov), right / sd) / sd


def eigen(matrix: Array) -> tuple[Array, Array]:
    """Eigenvalues of a symmetric matrix, largest first, and their vectors in columns."""
    values, vectors = np.linalg.eigh(matrix)
    return values[::-1], vectors[:, ::-1]


def leading_eigen(matrix: Array, count: int) -> tuple[Array, Array]:
    """The first `count` of `eigen`; for a few of a large matrix, by Lanczos' method at O(p²)."""
    if len(matrix) > max(LARGE, 10 * count):
        start = np.random.default_rng(0).standard_normal(len(matrix))
        with contextlib.suppress(scipy.sparse.linalg.ArpackError):
            values, vectors = scipy.sparse.linalg.eigsh(matrix, count, which="LA", v0=start)
            return values[::-1], vectors[:, ::-1]
    values, vectors = eigen(matrix)
    return values[:count], vectors[:, :count]


def covariance_eigen(cov: Array) -> tuple[Array, Array]:
    """`eigen` for a covariance matrix, with small eigenvalues accurate and never negative."""
    variances = np.diag(cov)
    if variances.min() <= 0 or variances.max() < GRADED * variances.min():
        values, vectors = eigen(cov)
        return np.maximum(values, 0), vectors
    # The usual method errs by eps times the largest eigenvalue, which swamps the small ones.
    # Jacobi's SVD of a square root keeps their relative accuracy (Demmel and Veselić, 1992).
    values, vectors = np.linalg.eigh(correlation(cov))
    root = np.sqrt(np.maximum(values, 0))[:, None] * vectors.T * np.sqrt(variances)
    singular, _, right, work, _, _ = scipy.linalg.lapack.dgejsv(root, joba=0, jobu=0, jobv=0)
    return (singular * work[0] / work[1]) ** 2, right


def covariance_eigenvalues(cov: Array) -> Array:
    """The values of `covariance_eigen`. Without the vectors they take a third of the time."""
    if np.diag(cov).max() < GRADED * np.diag(cov).min():
        return np.maximum(np.linalg.eigvalsh(cov)[::-1], 0)
    return covariance_eigen(cov)[0]


def matrix_root(matrix: Array) -> Array:
    """An A with AAᵀ equal to a positive semidefinite matrix, which may be singular."""
    values, vectors = np.linalg.eigh(matrix)
    return vectors * np.sqrt(np.maximum(values, 0))


def largest_signs(matrix: Array) -> Array:
    """The sign of each column's entry of largest magnitude, and 1 for a column of zeros."""
    largest = matrix[np.abs(matrix).argmax(axis=0), np.arange(matrix.shape[1])]
    return np.where(largest < 0, -1.0, 1.0)


@attrs.frozen(eq=False)
class Ellipsoid:
    """A centre and a regular covariance. `(x − center) @ whitener` has covariance I."""

    center: Array
    cov: Array
    whitener: Array
    logdet: float

    @classmethod
    def of(cls, center: Array, cov: Array, floor: float = COLLAPSED) -> "Ellipsoid":
        """Factor a covariance, or raise `Degenerate`. Pass floor=0 for data in their own units."""
        variances = np.diag(cov)
        if not variances.min() > floor:
            raise Degenerate(center, cov)
        sd = np.sqrt(variances)
        values, vectors = np.linalg.eigh(cov / sd / sd[:, None])
        if values[0] < SINGULAR:
            raise Degenerate(center, cov)
        logdet = np.log(values).sum() + np.log(variances).sum()
        return cls(center, cov, vectors / np.sqrt(values) / sd[:, None], float(logdet))

    def distances(self, x: Array) -> Array:
        """Squared Mahalanobis distances (n,) of the rows of x."""
        result, centers = np.empty(len(x)), _repeated(self.center, len(x))
        with np.errstate(over="ignore"):
            for rows in blocks(*x.shape):
                white = self.whitener.T @ (x[rows] - centers[: rows.stop - rows.start]).T
                np.einsum("ji,ji->i", white, white, out=result[rows])
        return result

    def inflated(self, factor: float) -> "Ellipsoid":
        """The same ellipsoid with its covariance multiplied by `factor`."""
        if not factor > COLLAPSED:
            raise Degenerate(self.center, 0 * self.cov)
        logdet = self.logdet + len(self.cov) * np.log(factor)
        return Ellipsoid(self.center, self.cov * factor, self.whitener / np.sqrt(factor), logdet)


def nearest_correlation(matrix: Array, floor: float = EIGENVALUE_FLOOR) -> Array:
    """The correlation matrix (p, p) nearest in Frobenius norm, among those with eigenvalues ≥ floor.

    Project in turn on the matrices with such eigenvalues and on those with a unit diagonal (Higham,
    2002). With Dykstra's correction, the matrix to be projected differs from `matrix` only on its
    diagonal. The result is a positive definite correlation matrix at whichever step the search ends.
    """
    shifted = (matrix + matrix.T) / 2
    for _ in range(MOST_STEPS):
        values, vectors = np.linalg.eigh(shifted)
        low = values < floor
        definite = shifted + (vectors[:, low] * (floor - values[low])) @ vectors[:, low].T
        shortfall = 1 - np.diag(definite)
        if np.abs(shortfall).max() < SETTLED:
            break
        shifted += np.diag(shortfall)
    return correlation(definite)
