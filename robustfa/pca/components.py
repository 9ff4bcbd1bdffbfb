"""What the methods of principal components share: their result, the rank, and the choice of k."""

import attrs
import numpy as np
import scipy

from robustfa.cov.base import Cov
from robustfa.errors import Remedy, RobustFaError, RobustFaWarning, Setting, warn
from robustfa.numerics import Array
from robustfa.numerics.scales.skewness import AdjustedOutlyingness
from robustfa.numerics.scales.univariate import median

ENOUGH, SMALLEST = 0.8, 1e-3
"""rrcov's choice of k: the share of the variance to reach, and the least eigenvalue over the first."""

FLAT = 1e-11
"""A singular value below this share of the largest is rounding error."""


@attrs.frozen(eq=False)
class Components:
    """A `center` (p,), orthonormal `loadings` (p, k) and their variances (k,), of scaled columns.

    `eig0` has the eigenvalues from which k was chosen. `Pca` and `PcaHubert` explain the others.
    """

    center: Array
    loadings: Array
    eigenvalues: Array
    rank: int
    eig0: Array | None = None
    quan: int | None = None
    alpha: float | None = None
    adjusted: AdjustedOutlyingness | None = None
    cov_fit: Cov | None = None


@attrs.frozen
class Wanted:
    """How many components a call asks for: `k`, where None is all and 0 is a choice, up to `kmax`."""

    k: int | None
    kmax: int | None

    def most(self, rank: int) -> int:
        return min(rank, self.kmax or rank)

    def count(self, rank: int, eigenvalues: Array | None = None) -> int:
        """The number to keep. Without eigenvalues to choose by, it is as many as are allowed."""
        most = self.most(rank)
        if not self.k:
            if self.k is None or eigenvalues is None:
                return most
            enough = np.searchsorted(eigenvalues.cumsum() / eigenvalues.sum(), ENOUGH) + 1
            return int(min(enough, (eigenvalues >= SMALLEST * eigenvalues[0]).sum(), most))
        if self.k > rank:
            cause = f" is too many: the rows span only {rank} dimension(s)."
            raise RobustFaError(Setting(k=self.k), cause, Remedy(k=rank))
        if self.k > most:
            cause = f" is above kmax, so as in R there are only {most} components."
            warn(RobustFaWarning(Setting(k=self.k), cause, Remedy(kmax=self.k)))
        return min(self.k, most)


def principal_axes(x: Array) -> tuple[Array, Array, Array]:
    """The mean (p,) of rows (n, p), the variances (r,) that are not 0, and their axes (p, r)."""
    center = x.mean(axis=0)
    centred = x - center
    short = np.linalg.qr(centred, "r") if len(x) > x.shape[1] else centred
    _, sizes, axes = np.linalg.svd(short, full_matrices=False)
    rank = min(int((sizes > FLAT * sizes[0]).sum()), len(x) - 1)
    return center, sizes[:rank] ** 2 / (len(x) - 1), axes[:rank].T


@attrs.frozen(eq=False)
class Span:
    """The space that the rows span: a point (p,) in it, and a `basis` (p, r); None if it is all."""

    origin: Array
    basis: Array | None
    rank: int

    @classmethod
    def of(cls, x: Array) -> "Span":
        """Long rows are shortened first, so that a wild one hides no dimension of the others."""
        nearest = np.abs(x - median(np.ascontiguousarray(x.T))).sum(axis=1).argmin()
        rows = np.delete(x, nearest, axis=0) - x[nearest]
        lengths = np.linalg.norm(rows, axis=1)
        rows /= np.maximum(lengths, median(lengths[lengths > 0]))[:, None]
        basis, wide = None, len(rows) < x.shape[1]
        if wide:
            basis, triangle = scipy.linalg.qr(rows.T, mode="economic", check_finite=False)
        square = triangle.T if wide else np.linalg.qr(rows, "r")
        sizes = np.linalg.svd(square, compute_uv=False)
        rank = int((sizes > FLAT * sizes[0]).sum())
        if rank < len(square):
            axes = np.linalg.svd(square)[2][:rank].T
            basis = axes if basis is None else basis @ axes
        return cls(x[nearest], basis, rank)

    def coordinates(self, x: Array) -> Array:
        return x - self.origin if self.basis is None else (x - self.origin) @ self.basis

    def point(self, coordinates: Array) -> Array:
        return self.origin + (coordinates if self.basis is None else self.basis @ coordinates)

    def restored(self, found: Components) -> Components:
        """Components of the `coordinates`, as those of the columns."""
        loadings = found.loadings if self.basis is None else self.basis @ found.loadings
        return attrs.evolve(found, center=self.point(found.center), loadings=loadings)
