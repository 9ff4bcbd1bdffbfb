"""The minimum covariance determinant estimator."""

import math
from typing import Literal

import attrs
import numpy as np
import pandas as pd

from robustfa import generics
from robustfa.arguments import (
    Seed,
    callable_field,
    check_flag,
    choice_field,
    count_field,
    flag_field,
    generator,
    number_field,
    seed_field,
)
from robustfa.cov.base import with_settings
from robustfa.cov.estimate import ChiSquare, CovControl, CovTraits, Estimate
from robustfa.cov.robust import CovRobust
from robustfa.cov.small_samples import Variant
from robustfa.frames.kinds import Data
from robustfa.numerics import Array, chisq
from robustfa.numerics.linalg import SINGULAR, Degenerate, moments
from robustfa.numerics.scales.univariate import Standardized
from robustfa.numerics.subsets.concentration import Subset, minimum_determinant, settle
from robustfa.numerics.subsets.hyperplanes import hyperplane, require_untied
from robustfa.numerics.subsets.reweighting import (
    FiniteSample,
    NewRow,
    RawMcdRow,
    reweight,
    small_sample_factor,
    subset_size,
)
from robustfa.numerics.subsets.search import nsamp_field, number_of_starts, smallest
from robustfa.numerics.subsets.starts import SCALE_NAMES, ScaleFunction, row_scale, six_distances

BEST_STARTS = 100_000
"""What robustbase means by nsamp='best'."""


@attrs.frozen(repr=False)
class CovControlMcd(CovControl):
    """Settings of `CovMcd`.

    Parameters
    ----------
    alpha : float in [0.5, 1]
        About the share of the rows in the subset. The breakdown point is about 1 − alpha.
    nsamp : int, "best", "exact" or "deterministic"
        The number of random starts; all subsets of p + 1 rows if there are at most 100,000, else
        that many; all of them; or the six starts of Hubert, Rousseeuw and Verdonck (2012).
    scalefn : callable, "hrv2012" or "v2014", optional
        For "deterministic", a scale of a vector. The default, "hrv2012", is Qn below 1,000 rows and
        the τ-scale from there; "v2014" changes at 5,000.
    maxcsteps : int
        The most C-steps in the final descent.
    seed : int or Generator
        The source of the random starts.
    trace : bool
        Print a line on the finished fit.
    use_correction : bool
        Apply the small-sample factors of Pison, Van Aelst and Willems (2002).
    raw_only : bool
        Skip the reweighting step.
    consistency : {"current", "legacy"}
        Scale the reweighted covariance by c(0.975), as R does today, or by c(kept/n), as
        robustbase did before 0.99 and so in Zhang's paper. Correlations are the same.
    reweighting : {"chisq", "cerioli"}
        The cutoffs that decide which rows are kept, and which are flagged. R's are χ² quantiles,
        which flag too many clean rows unless there are some 20 rows for each column. "cerioli"
        takes the F and Beta quantiles of Cerioli (2010), which hold in small samples; with
        `raw_only`, the flags are those of its F cutoff for the reweighting.
    """

    traits = CovTraits("mcd")

    alpha: float = number_field(0.5, 0.5, 1, "[]")
    nsamp: int | Literal["best", "exact", "deterministic"] = nsamp_field(
        "best", "exact", "deterministic"
    )
    scalefn: ScaleFunction = callable_field(*SCALE_NAMES)
    maxcsteps: int = count_field(200)
    seed: Seed = seed_field()
    trace: bool = flag_field(False)
    use_correction: bool = flag_field(True)
    raw_only: bool = flag_field(False)
    consistency: Literal["current", "legacy"] = choice_field("current", "legacy")
    reweighting: Literal["chisq", "cerioli"] = choice_field("chisq", "cerioli")

    def _variant(self, n: int) -> Variant:
        chi_square = self.reweighting == "chisq"
        words = {
            "cerioli": not chi_square,
            "deterministic": chi_square and self.nsamp == "deterministic",
            "raw": self.raw_only,
            "legacy": chi_square and self.consistency == "legacy" and not self.raw_only,
            "uncorrected": not self.use_correction,
        }
        name = " ".join(["mcd", *(word for word, applies in words.items() if applies)])
        return Variant(name, self.alpha, plain=1)


class CovMcd(CovRobust):
    """The reweighted minimum covariance determinant estimator; rrcov's `CovMcd`.

    The raw estimate is the mean and covariance of the h rows whose covariance has the smallest
    determinant (Rousseeuw, 1985), found by FAST-MCD (Rousseeuw and Van Driessen, 1999). The final
    one uses all rows within χ²ₚ,₀.₉₇₅ of it, or within a finite-sample cutoff (see `reweighting`
    in `CovControlMcd`). `crit` is the log determinant of the h rows.

    If h rows lie on a hyperplane, the fit warns, describes it in `singularity`, and holds the
    mean and covariance of the rows on it. The other rows are at infinite distance.

    Parameters
    ----------
    x : DataFrame or array (n, p)
        The data, with a row for each observation.
    control : CovControlMcd, optional
        The settings, as an object.
    **settings
        The same by name; they win over `control`. As in R, ``cor=True`` is accepted; the slot
        `cor` has the correlations with or without it.

    See Also
    --------
    CovControlMcd, CovMrcd, CovCellMcd, FaCov

    References
    ----------
    Rousseeuw, P. J. (1985). Multivariate estimation with high breakdown point. In Mathematical
        Statistics and Applications B, 283-297. Reidel.
    Rousseeuw, P. J. and Van Driessen, K. (1999). A fast algorithm for the minimum covariance
        determinant estimator. Technometrics 41, 212-223.
    Cerioli, A. (2010). Multivariate outlier detection with high-breakdown estimators. Journal of
        the American Statistical Association 105, 147-156.

    Examples
    --------
    >>> from robustfa import CovMcd, data
    >>> fit = CovMcd(data("hbk").iloc[:, :3])
    >>> fit.outliers.tolist()
    [1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14]
    >>> round(fit.crit, 6)
    -1.047858
    >>> len(CovMcd(data("hbk").iloc[:, :3], reweighting="cerioli").outliers)
    14
    """

    _control_class = CovControlMcd

    @with_settings
    def __init__(
        self, x: Data, control: CovControlMcd | None = None, *, alpha: float = 0.5,
        nsamp: int | Literal["best", "exact", "deterministic"] = 500, scalefn: ScaleFunction = None,
        maxcsteps: int = 200, seed: Seed = 0, trace: bool = False, use_correction: bool = True,
        raw_only: bool = False, consistency: Literal["current", "legacy"] = "current",
        reweighting: Literal["chisq", "cerioli"] = "chisq", cor: bool = False,
    ) -> None: ...  # fmt: skip

    def _settled(self, control: object, settings: dict[str, object]) -> CovControl:
        check_flag("cor", settings.pop("cor", False))
        return super()._settled(control, settings)

    @staticmethod
    def _algorithm(data: Standardized, control: CovControlMcd) -> Estimate:
        return mcd(data, control)

    @property
    def cor(self) -> pd.DataFrame:
        """The correlations (p, p), as in robustbase's `covMcd`."""
        return generics.getCorr(self)

    @property
    def mcd_wt(self) -> pd.Series | None:
        """robustbase's name for `wt`."""
        return self.wt

    @property
    def raw_weights(self) -> pd.Series | None:
        """robustbase's name for `raw_wt`."""
        return self.raw_wt


def mcd(data: Standardized, control: CovControlMcd) -> Estimate:
    z = data.z
    h = subset_size(control.alpha, *z.shape)
    if control.nsamp == "deterministic":
        starts, method = 0, f"Deterministic MCD(alpha={control.alpha:g} ==> h={h})"
    else:
        starts = number_of_starts(control.nsamp, len(z), z.shape[1], BEST_STARTS)
        method = f"Fast MCD(alpha={control.alpha:g} ==> h={h}); nsamp = {control.nsamp}"
    try:
        require_untied(z, h)
        estimate = from_subset(data, best_subset(z, h, starts, control), control, method)
    except Degenerate as flat:
        estimate = _exact_fit(z, flat, method)
    return attrs.evolve(estimate, alpha=control.alpha, quan=h, iter=starts)


def best_subset(z: Array, h: int, starts: int, control: CovControlMcd) -> Subset:
    """The h rows of least determinant, from so many random starts, or else from the six."""
    if h == len(z):
        return settle(z, np.ones(h, bool), 1)
    if starts:
        return minimum_determinant(z, h, starts, generator(control.seed), control.maxcsteps)
    six = smallest(six_distances(z, row_scale(control.scalefn, len(z))), h)
    settled = (settle(z, rows, control.maxcsteps, shortcut=False) for rows in six)
    return min(settled, key=lambda subset: subset.fit.logdet)


def from_subset(
    data: Standardized, subset: Subset, control: CovControlMcd, method: str
) -> Estimate:
    """From the best subset to the raw and the reweighted estimates."""
    raw = _raw(subset, control)
    final = raw if control.raw_only else _reweighted(data.z, raw, control)
    return attrs.evolve(
        final,
        raw=raw,
        method=method,
        crit=subset.fit.logdet + data.log_volume,
        best=np.flatnonzero(subset.rows),
        unfinished=None if subset.converged else f"maxcsteps={control.maxcsteps}",
    )


def _raw(subset: Subset, control: CovControlMcd) -> Estimate:
    """The subset's mean and covariance, times a consistency factor and a small-sample factor."""
    n, p, share = len(subset.rows), len(subset.fit.center), float(subset.rows.mean())
    small = small_sample_factor("raw", n, p, control.alpha) if control.use_correction else 1
    factors = chisq.trimming_factor(share, p), small
    factor = math.prod(factors)
    raw = Estimate(
        subset.fit.center, subset.fit.cov * factor, subset.distances / factor, cnp2=factors
    )
    if control.reweighting == "cerioli":
        own = RawMcdRow(n, p, share)
        raw = attrs.evolve(raw, reference=own, new_reference=own if share < 1 else NewRow(n, p))
    return _weighted(raw)


def _reweighted(z: Array, raw: Estimate, control: CovControlMcd) -> Estimate:
    """The mean and covariance of the rows within the raw estimate's cutoff, with like factors."""
    n, p = z.shape
    step = reweight(z, raw.known_distances, _cutoffs(raw))
    share = step.kept.mean() if control.consistency == "legacy" else chisq.CUTOFF_LEVEL
    consistency = chisq.trimming_factor(share, p)
    if control.reweighting == "cerioli":
        # The Beta and F cutoffs allow for the sample's size, so there is no factor for that.
        own, new = FiniteSample(step.kept, p), NewRow(int(step.kept.sum()), p)
        fit = step.fit.inflated(consistency)
        return _weighted(
            Estimate.of(fit, z, reference=own, new_reference=new, cnp2=(consistency, 1.0))
        )
    small = small_sample_factor("reweighted", n, p, control.alpha) if control.use_correction else 1
    factors = (1.0, 1.0) if step.kept.all() else (consistency, small)
    return _weighted(Estimate.of(step.fit.inflated(math.prod(factors)), z, cnp2=factors))


def _cutoffs(estimate: Estimate) -> Array | float:
    return (estimate.reference or ChiSquare(len(estimate.center))).cutoffs(chisq.CUTOFF_LEVEL)


def _weighted(estimate: Estimate) -> Estimate:
    return attrs.evolve(estimate, wt=estimate.known_distances < _cutoffs(estimate))


def _exact_fit(z: Array, flat: Degenerate, method: str) -> Estimate:
    """The mean and covariance of the rows on the hyperplane, with distances within it."""
    plane = hyperplane(z, flat.center, flat.cov)
    if plane.rows.sum() < 2:
        raise flat
    center, cov = moments(z, plane.rows)
    centred = z[plane.rows] - center
    distances = np.full(len(z), np.inf)
    distances[plane.rows] = np.einsum(
        "ij,ij->i", centred @ np.linalg.pinv(cov, SINGULAR, hermitian=True), centred
    )
    raw = Estimate(center, cov, distances, wt=plane.rows, cnp2=(1.0, 1.0))
    return attrs.evolve(raw, raw=raw, method=method, crit=-np.inf, exact_fit=plane)
