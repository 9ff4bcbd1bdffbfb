"""The minimum regularized covariance determinant estimator."""

from collections.abc import Hashable
from itertools import compress
from typing import Any, Literal

import attrs
import numpy as np
import pandas as pd
import scipy

from robustfa.arguments import choice_field, count_field, flag_field, number_field
from robustfa.cov.base import with_settings
from robustfa.cov.estimate import CovControl, CovTraits, Estimate
from robustfa.cov.robust import CovRobust
from robustfa.cov.small_samples import Variant
from robustfa.errors import Remedy, RobustFaError, RobustFaWarning, Setting, listing, warn
from robustfa.frames.kinds import Data
from robustfa.numerics import Array, chisq
from robustfa.numerics.linalg import SINGULAR, Ellipsoid, moments
from robustfa.numerics.loops import progress
from robustfa.numerics.scales.qn import qn
from robustfa.numerics.scales.univariate import Standardized, median
from robustfa.numerics.solvers import brent
from robustfa.numerics.subsets.hyperplanes import collapsed_by_ties
from robustfa.numerics.subsets.search import coverage, smallest
from robustfa.numerics.subsets.starts import column_scales, doubled_ranks, six_distances

LEAST_RHO = 1e-6
"""What rrcov reports as ρ where no regularisation is needed."""

SMALL_RHO = 0.1
"""A start that needs no more than this is always used (Boudt et al., 2020)."""

RHO_RANGE, RHO_TOLERANCE = (1e-5, 0.99), np.finfo(float).eps ** 0.25
"""With this interval and the tolerance of R's `uniroot`, ρ equals R's."""

WIDER_ALPHAS = (0.75, 0.9, 0.95, 1.0)
"""Round shares of the rows to try in turn, if ties collapse the subset."""

PERFECT_RANKS = 0.999
"""The target's correlation for columns that all have the same ranks."""

R_LEAST_SCALE = 1e-3
"""R raises a Qn below this to it, in the data's own units. We follow as long as that less than
doubles the scale. In smaller units the floor would swamp the column, and we use Qn itself."""


@attrs.frozen(repr=False)
class CovControlMrcd(CovControl):
    """Settings of `CovMrcd`.

    Parameters
    ----------
    alpha : float in [0.5, 1]
        The subset has ⌈alpha · n⌉ rows.
    h : int, optional
        The subset's size, instead of `alpha`.
    maxcsteps : int
        The most C-steps from each start.
    rho : float in [0, 1), optional
        The weight of the target; by default the least that brings the condition number down to
        `maxcond`.
    target : {"identity", "equicorrelation"}
        On the standardised scale: no correlation, or the mean robust correlation everywhere.
    maxcond : float
        The condition number that the default `rho` aims at.
    trace : bool
        Print a line on the finished fit.
    """

    traits = CovTraits("mrcd", wide=True)

    alpha: float = number_field(0.5, 0.5, 1, "[]")
    h: int | None = count_field(None, least=2)
    maxcsteps: int = count_field(200)
    rho: float | None = number_field(None, 0, 1, "[)")
    target: Literal["identity", "equicorrelation"] = choice_field("identity", "equicorrelation")
    maxcond: float = number_field(50, 1)
    trace: bool = flag_field(False)

    def _variant(self, n: int) -> Variant:
        return Variant("mrcd", self.h / n if self.h else self.alpha, plain=1)


class CovMrcd(CovRobust):
    """The minimum regularized covariance determinant estimator; rrcov's `CovMrcd`.

    The MCD of ρT + (1 − ρ)cS, where S is the subset's covariance on the scale of Qn, c its
    consistency factor and T a well-conditioned target (Boudt, Rousseeuw, Vanduffel and Verdonck,
    2020). It exists with more columns than rows. It is deterministic, and equivariant to shifts
    and scales only. `crit` is the log determinant of `cov`.

    Where Qn is 0, as on a five-point scale, a quantile of the absolute deviations stands in. If
    ties leave the subset next to no variance in some column, the fit takes more rows, and warns.

    Parameters
    ----------
    x : DataFrame or array (n, p)
        The data, with a row for each observation.
    control : CovControlMrcd, optional
        The settings, as an object.
    **settings
        The same by name; they win over `control`.

    See Also
    --------
    CovControlMrcd, CovMcd, FaRar

    References
    ----------
    Boudt, K., Rousseeuw, P. J., Vanduffel, S. and Verdonck, T. (2020). The minimum regularized
        covariance determinant estimator. Statistics and Computing 30, 113-128.

    Examples
    --------
    >>> from robustfa import CovMrcd, data
    >>> fit = CovMrcd(data("hbk").iloc[:, :3])
    >>> fit.quan, fit.rho
    (38, 1e-06)
    """

    _control_class = CovControlMrcd

    @with_settings
    def __init__(
        self, x: Data, control: CovControlMrcd | None = None, *, alpha: float = 0.5,
        h: int | None = None, maxcsteps: int = 200, rho: float | None = None,
        target: Literal["identity", "equicorrelation"] = "identity", maxcond: float = 50,
        trace: bool = False,
    ) -> None: ...  # fmt: skip

    @staticmethod
    def _algorithm(data: Standardized, control: CovControlMrcd) -> Estimate:
        return mrcd(data, control)

    @property
    def cnp2(self) -> Array:
        """The consistency factor (1,). As in R it recycles, so that ``cov / cnp2`` works."""
        return np.array(super().cnp2).view(_Recycled)


class _Recycled(np.ndarray):
    """An array of length 1 that acts as a number on a pandas object."""

    __pandas_priority__ = 5000  # above a DataFrame's, so pandas leaves the arithmetic to us

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **kwargs: Any) -> Any:
        labelled = any(isinstance(each, pd.DataFrame | pd.Series) for each in inputs)

        def plain(value: Any) -> Any:
            if not isinstance(value, _Recycled):
                return value
            return value.item() if labelled else np.asarray(value)

        if "out" in kwargs:
            kwargs["out"] = tuple(map(plain, kwargs["out"]))
        return getattr(ufunc, method)(*map(plain, inputs), **kwargs)

    def __repr__(self) -> str:
        return repr(np.asarray(self))


@attrs.frozen(eq=False)
class Regularized:
    """A mask (n,) of rows, and their regularised mean and covariance.

    `fit` has the divisor h − 1. The C-steps use h, and `objective` is that log determinant.
    """

    rows: Array
    fit: Ellipsoid
    objective: float
    rho: float
    steps: int
    converged: bool


def mrcd(data: Standardized, control: CovControlMrcd) -> Estimate:
    n, p = data.z.shape
    asked = control.h or coverage(control.alpha, n)
    if not n / 2 <= asked <= n:
        raise RobustFaError(
            Setting(h=asked), f" is not allowed with {n} rows; use {(n + 1) // 2} to {n}."
        )
    location, unit = _location_and_scale(data)
    u = (data.z - location) / unit
    # Whitened by the target T = root · rootᵀ, the problem is that of the identity.
    root = np.eye(p) if control.target == "identity" or p == 1 else _equicorrelation_root(u)
    w, back = np.linalg.solve(root, u.T).T, unit[:, None] * root
    alpha, best = _wide_enough(data, w, asked / n if control.h else control.alpha, control)
    h = int(best.rows.sum())
    fit = Ellipsoid.of(location + back @ best.fit.center, back @ best.fit.cov @ back.T)
    return Estimate.of(
        fit,
        data.z,
        method=f"Minimum Regularized Covariance Determinant MRCD(alpha={alpha:g} ==> h={h})",
        crit=fit.logdet + data.log_volume,
        iter=best.steps,
        wt=best.rows,
        cnp2=(chisq.trimming_factor(h / n, p),),
        best=np.flatnonzero(best.rows),
        alpha=alpha,
        quan=h,
        rho=best.rho,
        unfinished=None if best.converged else f"maxcsteps={control.maxcsteps}",
    )


def _best_of_six(w: Array, distances: Array, h: int, control: CovControlMrcd) -> Regularized:
    """C-steps from the h nearest rows of each start, given by its distances (6, n)."""
    c = chisq.trimming_factor(h / len(w), w.shape[1])
    starts, rho = smallest(distances, h), control.rho
    if rho is None:
        needed = np.array([_least_rho(c * moments(w, rows)[1], control.maxcond) for rows in starts])
        # A start that needs much more regularisation than the others is a poor one.
        usable = needed <= max(SMALL_RHO, float(median(needed)))
        rho, starts = float(needed[usable].max()), starts[usable]
    runs = [_concentrate(w, rows, rho, c, control.maxcsteps) for rows in progress(starts, "Starts")]
    return min(runs, key=lambda run: run.objective)


def _wide_enough(
    data: Standardized, w: Array, asked: float, control: CovControlMrcd
) -> tuple[float, Regularized]:
    """The share of the rows, and their fit: as asked, or more if ties collapse that subset."""
    distances = six_distances(w, qn, allow_flat=True)
    causes: list[Hashable] = []
    for alpha in (asked, *(wider for wider in WIDER_ALPHAS if wider > asked)):
        best = _best_of_six(w, distances, coverage(alpha, len(w)), control)
        collapsed = collapsed_by_ties(data.z, best.rows)
        if alpha == 1 or not collapsed.any():
            break
        causes = list(compress(data.names, collapsed))
    if causes:
        warn(
            RobustFaWarning(
                f"So many values tie in {listing(causes)} that MRCD's subset has next to no "
                "variance there. It was widened to ",
                Setting(alpha=alpha),
                f", which resists {1 - alpha:.0%} of outliers.",
                Remedy("for the same fit", estimator="mrcd", **_same_fit(control, alpha)),
            )
        )
    return alpha, best


def _same_fit(control: CovControlMrcd, alpha: float) -> dict[str, object]:
    """The settings that differ from the defaults, with another alpha."""
    wider = attrs.evolve(control, alpha=alpha, h=None)
    return attrs.asdict(wider, filter=lambda field, value: value != field.default)


def _location_and_scale(data: Standardized) -> tuple[Array, Array]:
    columns = np.ascontiguousarray(data.z.T)
    location, unit = median(columns), column_scales(columns, qn)
    for j in np.flatnonzero((columns == 0).mean(axis=1) >= 0.5):
        # The first quantile past the ties can be next to 0, and would inflate ρ as R's floor does.
        # So take at least the one halfway through the other values.
        deviations = np.abs(columns[j, columns[j] != 0])
        level = 1 - len(deviations) / (2 * len(data.z))
        unit[j] = max(unit[j], median(deviations) / scipy.special.ndtri((1 + level) / 2))
    floor = R_LEAST_SCALE / data.scale
    return location, np.where((unit < floor) & (2 * unit > floor), floor, unit)


def _equicorrelation_root(u: Array) -> Array:
    """The mean of sin(πr/2) over the Spearman correlations r, as in R; kept positive definite."""
    p = u.shape[1]
    robust = np.sin(np.pi / 2 * np.corrcoef(doubled_ranks(u.T)))
    mean = robust[np.triu_indices(p, 1)].mean()
    # Where all ranks agree the target would be singular.
    common = max(mean, min(0, 0.01 - 1 / (p - 1))) if mean < 1 - SINGULAR else PERFECT_RANKS
    values = np.array([1 + (p - 1) * common] + [1 - common] * (p - 1))
    return scipy.linalg.helmert(p, full=True).T * np.sqrt(values)


def _least_rho(cov: Array, maxcond: float) -> float:
    """The ρ at which ρI + (1 − ρ)·cov has the condition number `maxcond`.

    There is a closed form, but R finds the root only to its default tolerance, and its covariance
    shows that in the fourth digit. So we search as it does.
    """
    values = np.maximum(np.linalg.eigvalsh(cov), 0)

    def excess(rho: float) -> float:
        return (rho + (1 - rho) * values[-1]) / (rho + (1 - rho) * values[0]) - maxcond

    low, high = RHO_RANGE
    if excess(low) <= 0:
        return LEAST_RHO
    if excess(high) >= 0:
        return 1 - LEAST_RHO
    return brent(excess, low, high, RHO_TOLERANCE)


def _concentrate(w: Array, rows: Array, rho: float, c: float, max_steps: int) -> Regularized:
    h, identity = int(rows.sum()), np.eye(w.shape[1])

    def regularized(rows: Array, ddof: int) -> Ellipsoid:
        center, cov = moments(w, rows, ddof)
        return Ellipsoid.of(center, rho * identity + (1 - rho) * c * cov)

    for steps in range(1, max_steps + 1):
        fit = regularized(rows, ddof=0)
        nearest = smallest(fit.distances(w), h)
        converged = bool((nearest == rows).all())
        if converged or steps == max_steps:
            break
        rows = nearest
    return Regularized(rows, regularized(rows, ddof=1), fit.logdet, rho, steps, converged)
