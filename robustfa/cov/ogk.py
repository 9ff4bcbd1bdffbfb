"""The orthogonalized Gnanadesikan-Kettenring estimator."""

from collections.abc import Callable
from typing import Literal

import attrs
import numpy as np

from robustfa.arguments import callable_field, choice_field, count_field, number_field
from robustfa.cov.base import with_settings
from robustfa.cov.estimate import CovControl, CovTraits, Estimate
from robustfa.cov.robust import CovRobust
from robustfa.cov.small_samples import Variant
from robustfa.frames.kinds import Data
from robustfa.numerics import Array, chisq
from robustfa.numerics.scales.pairwise import (
    LocationScale,
    gnanadesikan_kettenring,
    orthogonalize,
    quadrant,
)
from robustfa.numerics.scales.univariate import Standardized, median, median_mad, tau
from robustfa.numerics.subsets.hyperplanes import require_untied
from robustfa.numerics.subsets.reweighting import reweight


@attrs.frozen(repr=False)
class CovControlOgk(CovControl):
    """Settings of `CovOgk`.

    Parameters
    ----------
    niter : int
        Rounds of orthogonalisation.
    beta : float in (0, 1)
        The χ² level at which reweighting drops a row.
    mrob : callable, optional
        Your own ``mrob(values) -> (location, scale)``, instead of `smrob`.
    vrob : callable, optional
        Your own ``vrob(a, b) -> covariance``, instead of `svrob`.
    smrob : {"scaleTau2", "s_mad"}
        The τ-scale, or the median and MAD.
    svrob : {"gk", "qc"}
        The Gnanadesikan-Kettenring identity, or the quadrant correlation.
    """

    traits = CovTraits("ogk")

    niter: int = count_field(2)
    beta: float = number_field(0.9, 0, 1)
    mrob: Callable[[Array], tuple[float, float]] | None = callable_field()
    vrob: Callable[[Array, Array], float] | None = callable_field()
    smrob: Literal["scaleTau2", "s_mad"] = choice_field("scaleTau2", "s_mad")
    svrob: Literal["gk", "qc"] = choice_field("gk", "qc")

    def _variant(self, n: int) -> Variant:
        return Variant("ogk", self.beta)


class CovOgk(CovRobust):
    """The orthogonalized Gnanadesikan-Kettenring estimator; rrcov's `CovOgk`.

    Robust pairwise covariances, cov(a, b) = (σ(a + b)² − σ(a − b)²)/4, give a matrix that need
    not be positive definite. Maronna and Zamar (2002) keep its eigenvectors and estimate the
    variances along them afresh. Then the rows within χ²ₚ,β · median(d²)/χ²ₚ,₀.₅ give the final
    mean and covariance. It is deterministic, and equivariant to shifts and scales only.

    Parameters
    ----------
    x : DataFrame or array (n, p)
        The data, with a row for each observation.
    control : CovControlOgk, optional
        The settings, as an object.
    **settings
        The same by name; they win over `control`.

    See Also
    --------
    CovControlOgk, CovMcd, FaCov

    References
    ----------
    Maronna, R. A. and Zamar, R. H. (2002). Robust estimates of location and dispersion for
        high-dimensional datasets. Technometrics 44, 307-317.

    Examples
    --------
    >>> from robustfa import CovOgk, data
    >>> CovOgk(data("hbk").iloc[:, :3]).center.round(4).tolist()
    [1.5377, 1.7803, 1.6869]
    """

    _control_class = CovControlOgk

    @with_settings
    def __init__(
        self, x: Data, control: CovControlOgk | None = None, *, niter: int = 2, beta: float = 0.9,
        mrob: Callable[[Array], tuple[float, float]] | None = None,
        vrob: Callable[[Array, Array], float] | None = None,
        smrob: Literal["scaleTau2", "s_mad"] = "scaleTau2", svrob: Literal["gk", "qc"] = "gk",
    ) -> None: ...  # fmt: skip

    @staticmethod
    def _algorithm(data: Standardized, control: CovControlOgk) -> Estimate:
        return ogk(data.z, control)


def ogk(z: Array, control: CovControlOgk) -> Estimate:
    n, p = z.shape
    if control.mrob is None:
        require_untied(z, n // 2 + 1)
    estimator = _univariate(control)
    raw = orthogonalize(z, estimator, _pairwise(control, estimator), control.niter)
    inflation = float(median(raw.distances) / chisq.quantile(0.5, p))
    step = reweight(z, raw.distances / inflation, chisq.quantile(control.beta, p), ddof=0)
    return Estimate.of(
        step.fit,
        z,
        method="Orthogonalized Gnanadesikan-Kettenring Estimator",
        # As in R, raw_cov has the inflation and raw_mah has not.
        raw=Estimate(raw.center, raw.cov * inflation, raw.distances, wt=step.kept),
        wt=step.kept,
        crit=1.0,
        iter=control.niter,
    )


def _univariate(control: CovControlOgk) -> LocationScale:
    mrob = control.mrob
    if mrob is None:
        return tau if control.smrob == "scaleTau2" else median_mad

    def each_row(rows: Array) -> tuple[Array, Array]:
        location, scale = np.array([mrob(row) for row in rows], dtype=float).T
        return location, scale

    return each_row


def _pairwise(control: CovControlOgk, estimator: LocationScale) -> Callable[[Array], Array]:
    vrob = control.vrob
    if vrob is None:
        if control.svrob == "qc":
            return quadrant
        return lambda columns: gnanadesikan_kettenring(columns, lambda rows: estimator(rows)[1])

    def each_pair(columns: Array) -> Array:
        matrix = np.eye(len(columns))
        for j, k in zip(*np.triu_indices(len(columns), 1)):
            matrix[j, k] = matrix[k, j] = vrob(columns[j], columns[k])
        return matrix

    return each_pair
