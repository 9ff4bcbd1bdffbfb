"""The sample mean and covariance."""

from typing import Any

import numpy as np

from robustfa import generics
from robustfa.arguments import call_text, check_flag, spell_checked
from robustfa.cov.base import Cov, Fitted, fitted
from robustfa.cov.estimate import Estimate, Scatter
from robustfa.cov.singularity import Singularity, dependence, labelled, wide_remedies
from robustfa.errors import Remedy, RobustFaError, SmallSampleWarning, listing, warn
from robustfa.frames.kinds import Data
from robustfa.frames.table import Table, usable_table
from robustfa.numerics import Array
from robustfa.numerics.linalg import involved, moments, null_space
from robustfa.numerics.scales.univariate import median_mad


class CovClassic(Cov):
    """The sample mean and covariance; rrcov's `CovClassic`.

    Dependent columns are recorded in `singularity`, and are an error only where an inverse is
    needed.

    Parameters
    ----------
    x : DataFrame or array (n, p)
    unbiased : bool
        Divide by n − 1, or else by n.

    Examples
    --------
    >>> from robustfa import CovClassic, data, getEvals
    >>> getEvals(CovClassic(data("hbk").iloc[:, :3])).round(4).tolist()
    [216.1621, 1.9811, 0.9163]
    """

    @spell_checked
    def __init__(self, x: Data, unbiased: bool = True) -> None:
        if self._is_fitted():
            return
        table = usable_table(x)
        with np.errstate(over="ignore", invalid="ignore"):
            center, cov = moments(table.x, ddof=int(check_flag("unbiased", unbiased)))
        check_representable(table, cov, plain=True)
        n, p = table.x.shape
        if n <= 2 * p:
            warn(
                SmallSampleWarning(
                    f"{n} rows are few for {p} columns: with no more than 2 rows for each column "
                    "the sample covariance is unstable.",
                    *wide_remedies(table),
                )
            )
        call = call_text(self, "x", unbiased=bool(unbiased))
        estimate = Estimate(
            method="Classical Estimator.",
            final=Scatter(center, cov),
            singularity=singularity_of(table, cov),
        )
        self.__attrs_init__(call, Fitted(table, estimate))


def check_representable(table: Table, cov: Array, plain: bool = False) -> None:
    """Refuse variances that overflow or underflow. `plain` says that they are not robust ones."""
    beyond = ~representable(np.diag(cov))
    if beyond.any():
        raise RobustFaError(
            f"The variance of {listing(table.columns[beyond])} is beyond the range of floating "
            "point. Change the units, or mend the wild cells.",
            *[Remedy("which sets wild rows aside", estimator="mcd")]
            * (plain and _is_tame(table.x)),
        )


def _is_tame(x: Array) -> bool:
    """Whether the MCD has enough rows, and the bulk of each column a representable variance."""
    with np.errstate(over="ignore"):
        variances = median_mad(np.ascontiguousarray(x.T))[1] ** 2
    return len(x) > 2 * x.shape[1] and bool(representable(variances).all())


def representable(variances: Array) -> Array:
    return np.isfinite(variances) & (variances > np.finfo(float).tiny)


def singularity_of(table: Table, cov: Array) -> Singularity | None:
    """Describe the dependence in a covariance matrix that is in the data's own units."""
    null = null_space(cov)
    if not null.size:
        return None
    normal, columns = null[:, 0] / np.sqrt(np.diag(cov)), involved(null)
    return labelled(table, len(table.x), normal, columns, dependence(table, columns))


@generics.update.register
def _update(obj: CovClassic, x: Data | None = None, **changes: Any) -> CovClassic:
    settings = {"unbiased": "unbiased=False" not in obj.call} | changes
    return CovClassic(fitted(obj).table if x is None else x, **settings)


generics.restimate.register(type(None), lambda control, x: CovClassic(x))
generics.isClassic.register(CovClassic, lambda obj: True)
