"""Rocke's constrained M-estimator."""

from functools import cache

import attrs
import numpy as np
import scipy

from robustfa.arguments import Seed, count_field, number_field, seed_field
from robustfa.cov.base import with_settings
from robustfa.cov.estimate import CovControl, CovTraits, Estimate, determinant
from robustfa.cov.initial import array_field, check_start, initial
from robustfa.cov.robust import CovRobust
from robustfa.cov.small_samples import Variant
from robustfa.frames.kinds import Data, Matrix, Vector
from robustfa.numerics import Array, chisq
from robustfa.numerics.linalg import Degenerate, Ellipsoid, moments
from robustfa.numerics.loops import progress
from robustfa.numerics.scales.rho import normal_mean
from robustfa.numerics.scales.univariate import Standardized
from robustfa.numerics.subsets.search import smallest

WIDEST_DESCENT = 1.6
"""With one column, c is sought up to this multiple of the rejection point."""


@attrs.frozen(repr=False)
class CovControlMest(CovControl):
    """Settings of `CovMest`.

    Parameters
    ----------
    r : float in (0, 0.5]
        The breakdown point that the weight function is tuned to; at most (n − p)/2n is used.
    arp : float in (0, 0.5)
        The asymptotic rejection probability: the share of normal rows that get no weight.
    eps : float
        Stop when no weight moves by more.
    maxiter : int
        The most iterations.
    t0, S0 : vector (p,) and matrix (p, p), optional
        Starting values. By default the start is the raw MVE.
    initcontrol : CovControl, optional
        Another estimator to start from.
    seed : int or Generator
        The source of the random starts.
    """

    traits = CovTraits("m")

    r: float = number_field(0.45, 0, 0.5, "(]")
    arp: float = number_field(0.05, 0, 0.5)
    eps: float = number_field(1e-3)
    maxiter: int = count_field(120)
    t0: Vector | None = array_field()
    S0: Matrix | None = array_field()
    initcontrol: CovControl | None = None
    seed: Seed = seed_field()

    def __attrs_post_init__(self) -> None:
        check_start(self)

    def _variant(self, n: int) -> Variant:
        return Variant("m")


class CovMest(CovRobust):
    """Rocke's (1996) constrained M-estimator with the translated biweight; rrcov's `CovMest`.

    A row at distance d has weight 1 up to M, (1 − ((d − M)/c)²)² up to M + c, and 0 beyond. The
    weighted mean and covariance are iterated, the covariance always scaled so that the h-th
    squared distance is χ²ₚ at h/(n + 1). `crit` is the covariance's determinant.

    Parameters
    ----------
    x : DataFrame or array (n, p)
        The data, with a row for each observation.
    control : CovControlMest, optional
        The settings, as an object.
    **settings
        The same by name; they win over `control`.

    See Also
    --------
    CovControlMest, CovSest, CovMMest

    References
    ----------
    Rocke, D. M. (1996). Robustness properties of S-estimators of multivariate location and shape in
        high dimension. Annals of Statistics 24, 1327-1345.

    Examples
    --------
    >>> from robustfa import CovMest, data
    >>> round(CovMest(data("hbk").iloc[:, :3]).crit, 4)
    4.1891
    """

    _control_class = CovControlMest

    @with_settings
    def __init__(
        self, x: Data, control: CovControlMest | None = None, *, r: float = 0.45, arp: float = 0.05,
        eps: float = 1e-3, maxiter: int = 120, t0: Vector | None = None, S0: Matrix | None = None,
        initcontrol: CovControl | None = None, seed: Seed = 0,
    ) -> None: ...  # fmt: skip

    @staticmethod
    def _algorithm(data: Standardized, control: CovControlMest) -> Estimate:
        return constrained_m(data, control)


@attrs.frozen
class TranslatedBiweight:
    M: float
    c: float

    def weight(self, d: Array) -> Array:
        if self.c == 0:
            return (d < self.M).astype(float)
        return (1 - np.clip((d - self.M) / self.c, 0, 1) ** 2) ** 2

    def rho(self, d: Array) -> Array:
        """The integral of d · weight(d), for d up to M + c."""
        u = np.clip((d - self.M) / max(self.c, 1e-300), 0, 1)
        descent = self.M * (u - 2 * u**3 / 3 + u**5 / 5) + self.c * (1 - (1 - u * u) ** 3) / 6
        return np.minimum(d, self.M) ** 2 / 2 + self.c * descent


@cache
def tuned(r: float, arp: float, p: int) -> TranslatedBiweight:
    """M + c is the rejection point, and E ρ = r · max ρ. From p = 6 on, the nearest is c = 0."""
    limit = float(np.sqrt(chisq.quantile(1 - arp, p)))

    def excess(c: float) -> float:
        loss = TranslatedBiweight(limit - c, c)
        # With one column M can be negative. R then takes ρ for d²/2 up to |M|, and so do we.
        knot = abs(loss.M)
        inside = normal_mean(lambda d: d * d / 2, 0, knot, p)
        inside += normal_mean(loss.rho, knot, limit, p)
        return inside / float(loss.rho(np.array(limit))) + arp - r

    if excess(0) >= 0:
        return TranslatedBiweight(limit, 0.0)
    widest = limit if p > 1 else WIDEST_DESCENT * limit
    c = widest if excess(widest) <= 0 else scipy.optimize.brentq(excess, 0, widest)
    return TranslatedBiweight(limit - c, c)


def constrained_m(data: Standardized, control: CovControlMest) -> Estimate:
    z = data.z
    n, p = z.shape
    h, highest_breakdown = (n + p + 1) // 2, (n - p) / (2 * n)
    loss = tuned(min(control.r, highest_breakdown), control.arp, p)

    def constrained(fit: Ellipsoid) -> tuple[Ellipsoid, Array]:
        distances = fit.distances(z)
        factor = np.partition(distances, h - 1)[h - 1] / chisq.quantile(h / (n + 1), p)
        return fit.inflated(factor), distances / factor

    fit, distances = constrained(initial(data, control))
    weights, converged, steps = np.full(n, np.inf), False, 0
    for _ in progress(range(control.maxiter), "Iterations"):
        previous, weights = weights, loss.weight(np.sqrt(distances))
        if not weights.any():  # With n barely above p, all rows can lie beyond M + c.
            raise Degenerate(*moments(z, smallest(distances, max(2, p))))
        fit, distances = constrained(Ellipsoid.of(*moments(z, weights, ddof=0)))
        converged, steps = np.abs(weights - previous).max() < control.eps, steps + 1
        if converged:
            break
    return Estimate(
        fit.center,
        fit.cov,
        distances,
        method="M-Estimates",
        crit=determinant(fit, data),
        iter=steps,
        wt=weights,
        unfinished=None if converged else f"maxiter={control.maxiter}",
    )
