"""What an estimator returns, and what follows from that for each row."""

from collections.abc import Callable
from typing import Protocol

import attrs
import numpy as np

from robustfa.cov.singularity import Singularity
from robustfa.numerics import Array, chisq
from robustfa.numerics.linalg import Ellipsoid
from robustfa.numerics.scales.univariate import Standardized
from robustfa.numerics.subsets.hyperplanes import Hyperplane


class Reference(Protocol):
    """The distribution of a regular row's squared distance."""

    def cutoffs(self, level: float) -> Array | float:
        """Its quantile, for all rows or for each (n,)."""


@attrs.frozen(eq=False)
class ChiSquare:
    """The usual reference. `dof` is the number of cells in use, for all rows or for each (n,)."""

    dof: Array | int

    def cutoffs(self, level: float) -> Array | float:
        return chisq.quantile(level, self.dof)


@attrs.frozen(eq=False)
class Judged:
    """Rows as an estimate sees them.

    `completed` (n, p) is on the scale of the covariance, with each cell that is missing or set
    aside replaced by its expectation. Scores are those of these rows. `distances` (n,) are
    squared, and `trusted` (n, p) marks the cells behind them, if those are not all.
    """

    completed: Array
    distances: Array
    reference: Reference
    trusted: Array | None = None

    def regular(self, level: float = chisq.CUTOFF_LEVEL) -> Array:
        return self.distances < self.reference.cutoffs(level)


Judge = Callable[[Array], Judged]


@attrs.frozen(eq=False)
class Scatter:
    """A centre (p,) and a covariance (p, p), and how they judge rows.

    By default a row is taken as it is, and its Mahalanobis distance is held against χ²ₚ. An
    estimator may give the squared `distances` (n,) of its own rows if it has them, and another
    `reference` for those and `new_reference` for new ones. One that takes gaps or categories gives
    a picklable `judge` instead, which gets rows in the data's units.
    """

    center: Array
    cov: Array
    distances: Array | None = None
    reference: Reference | None = None
    new_reference: Reference | None = None
    judge: Judge | None = None

    @property
    def known_distances(self) -> Array:
        assert self.distances is not None
        return self.distances


@attrs.frozen(eq=False, kw_only=True)
class Estimate:
    """What an algorithm returns; see `CovRobust` for the slots.

    `unfinished` names the setting that cut an iteration short, if one did. An algorithm reports an
    `exact_fit`, and the pipeline describes it as a `singularity`.
    """

    method: str
    final: Scatter
    crit: float | None = None
    iter: int | None = None
    wt: Array | None = None
    raw: Scatter | None = None
    raw_wt: Array | None = None
    cnp2: tuple[float, ...] | None = None
    raw_cnp2: tuple[float, ...] | None = None
    best: Array | None = None
    alpha: float | None = None
    quan: int | None = None
    rho: float | None = None
    exact_fit: Hyperplane | None = None
    singularity: Singularity | None = None
    unfinished: str | None = None


def scatter_of(fit: Ellipsoid, z: Array) -> Scatter:
    return Scatter(fit.center, fit.cov, fit.distances(z))


def determinant(fit: Ellipsoid, data: Standardized, power: float = 1) -> float:
    """A power of the determinant in the data's units. Only this last step leaves the logs."""
    with np.errstate(over="ignore"):
        return float(np.exp(power * (fit.logdet + data.log_volume)))
