"""MM-estimators."""

import attrs
import numpy as np

from robustfa.arguments import Seed, count_field, flag_field, number_field
from robustfa.cov.base import with_settings
from robustfa.cov.estimate import CovControl, CovTraits, Estimate
from robustfa.cov.robust import CovRobust
from robustfa.cov.sest import CovControlSest, s_estimate
from robustfa.cov.small_samples import Variant
from robustfa.errors import ArgumentError, Setting
from robustfa.frames.kinds import Data
from robustfa.numerics.linalg import Ellipsoid, moments
from robustfa.numerics.loops import progress
from robustfa.numerics.scales.rho import BIWEIGHT, efficiency_constant
from robustfa.numerics.scales.univariate import Standardized
from robustfa.numerics.subsets.smooth import unit_shape


@attrs.frozen(repr=False)
class CovControlMMest(CovControl):
    """Settings of `CovMMest`.

    Parameters
    ----------
    bdp : float in (0, 0.5]
        The breakdown point.
    eff : float in [0.5, 1)
        The efficiency at the normal.
    maxiter : int
        The most iterations.
    sest : CovControlSest
        The initial S-estimator. `bdp`, unless it is at its default, overrides the one in here.
    trace : bool
        Print a line on the finished fit.
    tolSolve : float
        Stop when the mean loss falls by less.
    eff_shape : bool
        Whether `eff` is that of the shape, or else of the location.
    seed : int or Generator, optional
        Overrides the seed in `sest`.
    """

    traits = CovTraits("mm")

    bdp: float = number_field(0.5, 0, 0.5, "(]")
    eff: float = number_field(0.95, 0.5, 1, "[)")
    maxiter: int = count_field(50)
    sest: CovControlSest = attrs.field(default=CovControlSest())
    trace: bool = flag_field(False)
    tolSolve: float = number_field(1e-7)
    eff_shape: bool = flag_field(True)
    seed: Seed = None

    def __attrs_post_init__(self) -> None:
        if not isinstance(self.sest, CovControlSest):
            raise ArgumentError(Setting(sest=self.sest), " is not allowed; use a CovControlSest.")
        initial_control(self)

    def _variant(self, n: int) -> Variant:
        return Variant("mm", min(self.bdp, self.sest.bdp), plain=0.25)


def initial_control(control: CovControlMMest) -> CovControlSest:
    """The settings of the initial S-estimator."""
    return attrs.evolve(
        control.sest,
        seed=control.sest.seed if control.seed is None else control.seed,
        bdp=control.sest.bdp if control.bdp == 0.5 else control.bdp,
    )


class CovMMest(CovRobust):
    """The MM-estimator of Tatsuoka and Tyler (2000); rrcov's `CovMMest`.

    An S-estimator gives the breakdown point and the scale σ = det(cov)^(1/2p), which is `crit`.
    With σ fixed, centre and shape then minimise mean ρ(dᵢ/σ) for a biweight that is tuned for
    efficiency.

    Parameters
    ----------
    x : DataFrame or array (n, p)
        The data, with a row for each observation.
    control : CovControlMMest, optional
        The settings, as an object.
    **settings
        The same by name; they win over `control`.

    See Also
    --------
    CovControlMMest, CovSest

    References
    ----------
    Tatsuoka, K. S. and Tyler, D. E. (2000). On the uniqueness of S-functionals and M-functionals
        under nonelliptical distributions. Annals of Statistics 28, 1219-1243.

    Examples
    --------
    >>> from robustfa import CovMMest, data
    >>> CovMMest(data("hbk").iloc[:, :3]).center.round(4).tolist()
    [1.5368, 1.7917, 1.6797]
    """

    _control_class = CovControlMMest

    @with_settings
    def __init__(
        self, x: Data, control: CovControlMMest | None = None, *, bdp: float = 0.5,
        eff: float = 0.95, maxiter: int = 50, sest: CovControlSest = CovControlSest(), trace: bool = False,
        tolSolve: float = 1e-7, eff_shape: bool = True, seed: Seed = None,
    ) -> None: ...  # fmt: skip

    @staticmethod
    def _algorithm(data: Standardized, control: CovControlMMest) -> Estimate:
        return mm_estimate(data, control)


def mm_estimate(data: Standardized, control: CovControlMMest) -> Estimate:
    z, p = data.z, data.z.shape[1]
    start = s_estimate(data, initial_control(control))
    fit = Ellipsoid.of(start.center, start.cov)
    variance = np.exp(fit.logdet / p)
    c = efficiency_constant(control.eff, p, control.eff_shape)
    t, converged, steps = start.known_distances / c**2, False, 0
    for _ in progress(range(control.maxiter), "Iterations"):
        before, weights = BIWEIGHT.rho(t).mean(), BIWEIGHT.weight(t)
        fit = unit_shape(*moments(z, weights, ddof=0)).inflated(variance)
        t, steps = fit.distances(z) / c**2, steps + 1
        # c²/6 puts ρ on the scale of d²/2, where R's tolerance applies.
        converged = (before - BIWEIGHT.rho(t).mean()) * c**2 / 6 < control.tolSolve
        if converged:
            break
    return Estimate.of(
        fit,
        z,
        method="MM-estimates",
        crit=float(np.sqrt(variance) * np.exp(data.log_volume / (2 * p))),
        iter=steps,
        wt=BIWEIGHT.weight(t) / 3,
        unfinished=start.unfinished or (None if converged else f"maxiter={control.maxiter}"),
    )
