"""S-estimators."""

from typing import Literal

import attrs
import numpy as np

from robustfa.arguments import (
    Seed,
    callable_field,
    choice_field,
    count_field,
    flag_field,
    generator,
    number_field,
    seed_field,
)
from robustfa.cov.base import with_settings
from robustfa.cov.estimate import CovControl, CovTraits, Estimate, determinant
from robustfa.cov.initial import array_field, check_start, initial
from robustfa.cov.robust import CovRobust
from robustfa.cov.small_samples import Variant
from robustfa.errors import ArgumentError, Remedy, Setting
from robustfa.frames.kinds import Data, Matrix, Vector
from robustfa.numerics import chisq
from robustfa.numerics.linalg import Degenerate, Ellipsoid, moments
from robustfa.numerics.scales.rho import BIWEIGHT, Biflat, breakdown_constant
from robustfa.numerics.scales.univariate import Standardized, median
from robustfa.numerics.subsets.hyperplanes import require_untied
from robustfa.numerics.subsets.search import coverage, number_of_starts, smallest
from robustfa.numerics.subsets.smooth import Descent, Objective, converge, descend, fast_s, surreal
from robustfa.numerics.subsets.starts import SCALE_NAMES, ScaleFunction, row_scale, six_distances

S_METHODS = {
    "sfast": "S-FAST",
    "surreal": "SURREAL",
    "bisquare": "bisquare",
    "rocke": "Rocke type",
    "sdet": "DET-S",
}
LOCAL = ("bisquare", "rocke")
"""The methods that descend from one start, not search."""


@attrs.frozen(repr=False)
class CovControlSest(CovControl):
    """Settings of `CovSest`.

    Parameters
    ----------
    bdp : float in (0, 0.5]
        The breakdown point.
    arp : float in (0, 0.5)
        For "rocke", the asymptotic rejection probability.
    eps : float
        The tolerance: on the relative fall of the scale for "bisquare" and "rocke"; for the
        others, a hundred times the last change of a weight.
    maxiter : int
        The most I-steps of "bisquare" and "rocke".
    nsamp : int
        The number of random starts (for "bisquare" and "rocke", those of their MVE start).
    seed : int or Generator
        The source of the random starts.
    trace : bool
        Print a line on the finished fit.
    tolSolve : float
        Accepted for R's sake. It has no effect: the test for singularity is free of units.
    method : {"sfast", "surreal", "bisquare", "rocke", "sdet"}
        The loss and the search; see `CovSest`. "biweight" is another name for "bisquare".
    scalefn : callable, "hrv2012" or "v2014", optional
        For "sdet", a scale of a vector, as in `CovControlMcd`.
    maxisteps : int
        The most I-steps of the other methods.
    t0, S0 : vector (p,) and matrix (p, p), optional
        Starting values for "bisquare" and "rocke". By default the start is the raw MVE.
    initcontrol : CovControl, optional
        Another estimator to start these two from.
    """

    traits = CovTraits("s")

    bdp: float = number_field(0.5, 0, 0.5, "(]")
    arp: float = number_field(0.1, 0, 0.5)
    eps: float = number_field(1e-5)
    maxiter: int = count_field(120)
    nsamp: int = count_field(500)
    seed: Seed = seed_field()
    trace: bool = flag_field(False)
    tolSolve: float = number_field(1e-14)
    method: Literal["sfast", "surreal", "bisquare", "rocke", "sdet"] = choice_field(
        *S_METHODS, biweight="bisquare"
    )
    scalefn: ScaleFunction = callable_field(*SCALE_NAMES)
    maxisteps: int = count_field(200)
    t0: Vector | None = array_field()
    S0: Matrix | None = array_field()
    initcontrol: CovControl | None = None

    def __attrs_post_init__(self) -> None:
        check_start(self)
        if self.method not in LOCAL and (self.t0 is not None or self.initcontrol is not None):
            raise ArgumentError(
                Setting(method=self.method),
                " finds its own starts, and takes no t0, S0 or initcontrol.",
                *(Remedy(method=name) for name in LOCAL),
            )

    def _variant(self, n: int) -> Variant:
        # SURREAL is another search for the estimate of FAST-S.
        return Variant(self.method.replace("surreal", "sfast"), self.bdp, plain=0.25)


class CovSest(CovRobust):
    """S-estimators of location and scatter; rrcov's `CovSest`.

    Among centres, and shapes of determinant 1, find those that minimise the scale s defined by
    mean ρ(dᵢ²/s) = bdp (Davies, 1987).

    "sfast" (Salibian-Barrera and Yohai, 2006), "surreal" (Ruppert, 1992) and the deterministic
    "sdet" (Hubert, Rousseeuw, Vanpaemel and Verdonck, 2015) are three searches for the biweight's
    minimum. Their `crit` is det(cov)^(1/2p). "bisquare" and "rocke" (Maronna, Martin and Yohai,
    2006) descend from the MVE, with the biweight and with Rocke's ρ for many columns. They scale
    the result by the median distance, and their `crit` is det(cov).

    Parameters
    ----------
    x : DataFrame or array (n, p)
        The data, with a row for each observation.
    control : CovControlSest, optional
        The settings, as an object.
    **settings
        The same by name; they win over `control`.

    See Also
    --------
    CovControlSest, CovMMest

    References
    ----------
    Davies, P. L. (1987). Asymptotic behaviour of S-estimates of multivariate location parameters
        and dispersion matrices. Annals of Statistics 15, 1269-1292.
    Maronna, R. A., Martin, R. D. and Yohai, V. J. (2006). Robust Statistics: Theory and Methods.
        Wiley.

    Examples
    --------
    >>> from robustfa import CovSest, data
    >>> round(CovSest(data("hbk").iloc[:, :3]).crit, 6)
    1.327298
    """

    _control_class = CovControlSest

    @with_settings
    def __init__(
        self, x: Data, control: CovControlSest | None = None, *, bdp: float = 0.5, arp: float = 0.1,
        eps: float = 1e-5, maxiter: int = 120, nsamp: int = 500, seed: Seed = 0,
        trace: bool = False, tolSolve: float = 1e-14,
        method: Literal["sfast", "surreal", "bisquare", "rocke", "sdet"] = "sfast",
        scalefn: ScaleFunction = None, maxisteps: int = 200, t0: Vector | None = None,
        S0: Matrix | None = None, initcontrol: CovControl | None = None,
    ) -> None: ...  # fmt: skip

    @staticmethod
    def _algorithm(data: Standardized, control: CovControlSest) -> Estimate:
        return s_estimate(data, control)


def s_estimate(data: Standardized, control: CovControlSest) -> Estimate:
    n, p = data.z.shape
    require_untied(data.z, max(n // 2 + 1, coverage(1 - control.bdp, n)))
    local = control.method in LOCAL
    descent = (_from_one_start if local else _from_search)(data, control)
    shape = descent.shape
    if local:
        factor = float(median(shape.distances) / chisq.quantile(0.5, p))
    else:
        factor = shape.scale / breakdown_constant(control.bdp, p) ** 2
    fit, weights = shape.fit.inflated(factor), descent.weights
    limit = f"maxiter={control.maxiter}" if local else f"maxisteps={control.maxisteps}"
    return Estimate(
        fit.center,
        fit.cov,
        shape.distances / factor,
        method=f"S-estimates: {S_METHODS[control.method]}",
        crit=determinant(fit, data, 1 if local else 1 / (2 * p)),
        iter=control.nsamp if control.method in ("sfast", "surreal") else descent.steps,
        wt=weights / weights.max(),
        unfinished=None if descent.converged else limit,
    )


def _from_one_start(data: Standardized, control: CovControlSest) -> Descent:
    n, p = data.z.shape
    start = initial(data, control, control.nsamp)

    def run(objective: Objective, gain: float) -> Descent:
        return descend(objective, objective.at(start.center, start.cov), gain, control.maxiter)

    if control.method == "bisquare":
        # Here R's eps is on the scale of d, and ours is that of d².
        return run(Objective(data.z, BIWEIGHT, control.bdp), 1 - (1 - control.eps) ** 2)
    gamma = float(np.clip(chisq.quantile(1 - control.arp, p) / p - 1, 1e-3, 1))
    while True:
        try:
            return run(Objective(data.z, Biflat(gamma), control.bdp * (1 - p / n)), control.eps)
        except Degenerate:
            # With few rows for each column the shell can hold fewer than p of them. Widen it.
            if gamma == 1:
                raise
            gamma = min(1, 1.5 * gamma)


def _from_search(data: Standardized, control: CovControlSest) -> Descent:
    z = data.z
    n, p = z.shape
    objective = Objective(z, BIWEIGHT, control.bdp)
    if control.method == "sdet":
        halves = smallest(six_distances(z, row_scale(control.scalefn, n)), (n + p + 1) // 2)
        starts = [Ellipsoid.of(*moments(z, rows)) for rows in halves]
    else:
        find = fast_s if control.method == "sfast" else surreal
        nsamp = number_of_starts(control.nsamp, n, p)
        starts = [find(z, control.bdp, nsamp, generator(control.seed))]
    shapes = [objective.at(start.center, start.cov) for start in starts]
    if len(shapes) > 1:
        shapes = [converge(objective, shape, 1e-2, control.maxisteps).shape for shape in shapes]
    best = min(shapes, key=lambda shape: shape.scale)
    return converge(objective, best, control.eps / 100, control.maxisteps)
