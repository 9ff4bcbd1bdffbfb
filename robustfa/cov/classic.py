"""The sample mean and covariance."""

from typing import Any

import numpy as np

from robustfa import generics
from robustfa.arguments import call_text, check_flag, spell_checked
from robustfa.cov.base import Cov, rows_in_call, rows_to_update
from robustfa.cov.estimate import CLASSICAL, Estimate, check_representable, representable
from robustfa.cov.singularity import singularity_of, wide_remedies
from robustfa.errors import Remedy, SmallSampleWarning, warn
from robustfa.frames.kinds import Data, Vector
from robustfa.frames.table import usable_table
from robustfa.numerics import Array
from robustfa.numerics.linalg import moments
from robustfa.numerics.scales.univariate import median_mad


class CovClassic(Cov):
    """The sample mean and covariance; rrcov's `CovClassic`.

    Dependent columns are recorded in `singularity`, and are an error only where an inverse is
    needed.

    Parameters
    ----------
    x : DataFrame or array (n, p)
        The data, with a row for each observation.
    unbiased : bool
        Divide by n − 1, or else by n.
    weights : vector (n,), optional
        Survey weights; a Series is matched by label. As in R's `cov.wt`, n is then Kish's.

    See Also
    --------
    CovEm, CovRobust, FaClassic

    References
    ----------
    Todorov, V. and Filzmoser, P. (2009). An object-oriented framework for robust multivariate
        analysis. Journal of Statistical Software 32(3).

    Examples
    --------
    >>> from robustfa import CovClassic, data, getEvals
    >>> getEvals(CovClassic(data("hbk").iloc[:, :3])).round(4).tolist()
    [216.1621, 1.9811, 0.9163]
    """

    @spell_checked
    def __init__(self, x: Data, unbiased: bool = True, *, weights: Vector | None = None) -> None:
        if self._is_fitted():
            return
        table = usable_table(x, weights=weights)
        with np.errstate(over="ignore", invalid="ignore"):
            center, cov = moments(table.x, table.counts, ddof=int(check_flag("unbiased", unbiased)))
        if not representable(np.diag(cov)).all():
            check_representable(table, cov, *_robust_remedies(table.x))
        n, p = table.size, len(table.columns)
        if n <= 2 * p:
            warn(
                SmallSampleWarning(
                    f"{table.size_in_words} are few for {p} columns: with no more than 2 rows for "
                    "each column the sample covariance is unstable.",
                    *wide_remedies(table),
                )
            )
        call = call_text(self, rows_in_call(table), unbiased=bool(unbiased))
        estimate = Estimate(
            center,
            cov,
            method="Classical Estimator.",
            table=table,
            traits=CLASSICAL,
            singularity=singularity_of(table, cov),
        )
        self.__attrs_init__(call, estimate)


def _robust_remedies(x: Array) -> list[Remedy]:
    """The MCD, if it has enough rows, and the bulk of each column has a representable variance."""
    with np.errstate(over="ignore"):
        variances = median_mad(np.ascontiguousarray(x.T))[1] ** 2
    if len(x) > 2 * x.shape[1] and representable(variances).all():
        return [Remedy("which sets wild rows aside", estimator="mcd")]
    return []


@generics.update.register
def _update(obj: CovClassic, x: Data | None = None, **changes: Any) -> CovClassic:
    rows = rows_to_update(obj, x, changes)
    settings = {"unbiased": "unbiased=False" not in obj.call} | changes
    return CovClassic(rows, **settings)


generics.restimate.register(type(None), lambda control, x: CovClassic(x))
generics.isClassic.register(CovClassic, lambda obj: True)
