"""Can these data be factored at all?"""

from typing import Any

import attrs
import numpy as np
import pandas as pd

from robustfa import generics
from robustfa.arguments import spell_checked
from robustfa.cov.choice import Estimator
from robustfa.fa.likelihood import bartlett_multiplier, degrees_of_freedom
from robustfa.fa.source import DEFAULT_ESTIMATOR, Source, resolve
from robustfa.numerics import Array, chisq
from robustfa.numerics.linalg import correlation


@attrs.frozen(eq=False, repr=False, init=False)
class Adequacy(generics.Printable):
    """The Kaiser-Meyer-Olkin measure and Bartlett's test of sphericity; psych's `KMO` and
    `cortest.bartlett`.

    KMO is Σr²/(Σr² + Σq²) over the correlations r and the partial correlations q. It is near 1
    when a few factors can explain the correlations, and below 0.5 when they cannot.

    Parameters
    ----------
    x : DataFrame, array (n, p), formula or Cov
    cov_control : CovControl, str or None
        As in `FaCov`: MCD by default, and None for the classical estimate.
    data, covmat, n_obs
        As in `FaClassic`.

    Attributes
    ----------
    kmo : float
    kmo_by_variable : Series (p,)
    statistic, p_value : float or None
        −(n − 1 − (2p + 5)/6) log det R, against χ² on `dof`. The p-value is too small for a robust
        estimate; `ParallelAnalysis` is a calibrated check.
    dof : int

    Examples
    --------
    >>> from robustfa import Adequacy, data
    >>> round(Adequacy(data("attitude"), cov_control=None).kmo, 2)
    0.76
    """

    _source: Source

    @spell_checked
    def __init__(
        self,
        x: Any = None,
        cov_control: Estimator = DEFAULT_ESTIMATOR,
        *,
        data: pd.DataFrame | None = None,
        covmat: Any = None,
        n_obs: int | None = None,
    ) -> None:
        source = resolve(x, data, covmat, n_obs, cov_control)
        source.require_inverse()
        self.__attrs_init__(source)

    def _sums(self) -> tuple[Array, Array]:
        """Each variable's sum of squared correlations, and that with the partial ones added."""
        cor = correlation(self._source.cov)
        plain, partial = (
            ((m - np.eye(len(m))) ** 2).sum(axis=1) for m in (cor, correlation(np.linalg.inv(cor)))
        )
        # Without any correlation the ratio is 0/0; its limit is one half.
        tiny = np.finfo(float).tiny
        return plain + tiny, plain + partial + 2 * tiny

    @property
    def kmo(self) -> float:
        plain, total = self._sums()
        return float(plain.sum() / total.sum())

    @property
    def kmo_by_variable(self) -> pd.Series:
        return pd.Series(np.divide(*self._sums()), self._source.columns)

    @property
    def dof(self) -> int:
        return degrees_of_freedom(len(self._source.cov), 0)

    @property
    def statistic(self) -> float | None:
        n, cor = self._source.n_obs, correlation(self._source.cov)
        multiplier = 0 if n is None else bartlett_multiplier(n, len(cor), 0)
        return float(-multiplier * np.linalg.slogdet(cor)[1]) if multiplier > 0 else None

    @property
    def p_value(self) -> float | None:
        return (
            None if self.statistic is None else float(chisq.tail(max(self.statistic, 0), self.dof))
        )


generics.summary.register(
    Adequacy, lambda obj: generics.Summary(obj, obj.kmo_by_variable.to_frame("KMO"), "By variable")
)
