"""Can these data be factored at all?"""

from functools import cached_property

import attrs
import numpy as np
import pandas as pd

from robustfa import generics
from robustfa.arguments import spell_checked
from robustfa.cov.base import Cov
from robustfa.cov.registry import Estimator
from robustfa.diagnostics.subjects import source_of
from robustfa.fa.base import Fa, HoldsFit
from robustfa.fa.covariance import DEFAULT_ESTIMATOR, Covmat, Input, Source
from robustfa.fa.likelihood import bartlett_multiplier, degrees_of_freedom
from robustfa.frames.kinds import Data
from robustfa.frames.weights import pairwise
from robustfa.numerics import Array, chisq
from robustfa.numerics.linalg import correlation, null_space


@attrs.frozen(eq=False, repr=False, slots=False, init=False)
class Adequacy(generics.Printable):
    """The Kaiser-Meyer-Olkin measure and Bartlett's test of sphericity; psych's `KMO` and
    `cortest.bartlett`.

    KMO is Σr²/(Σr² + Σq²) over the correlations r and the partial correlations q. It is near 1
    when a few factors can explain the correlations, and below 0.5 when they cannot. A matrix of
    polychoric correlations is often nearly singular, which makes its KMO far too low; so for ratings
    `tables` gives that of Pearson's correlations.

    Parameters
    ----------
    x : DataFrame, array (n, p), formula, Cov, Fa or Analysis
        The data; or an estimate of their covariance, or a fit that has one, which is not fitted again.
    cov_control : CovControl, str or None
        As in `FaCov`: MCD by default, and None for the classical estimate.
    data, covmat, n_obs
        As in `FaClassic`.

    See Also
    --------
    FactorCount, ParallelAnalysis

    References
    ----------
    Bartlett, M. S. (1951). The effect of standardization on a χ² approximation in factor analysis.
        Biometrika 38, 337-344.
    Kaiser, H. F. and Rice, J. (1974). Little Jiffy, Mark IV. Educational and Psychological
        Measurement 34, 111-117.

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
        x: Input | Fa | HoldsFit | None = None,
        cov_control: Estimator = DEFAULT_ESTIMATOR,
        *,
        data: Data | None = None,
        covmat: Covmat | None = None,
        n_obs: int | None = None,
    ) -> None:
        source = source_of(x, data, covmat, n_obs, cov_control, "Adequacy", "None")
        source.require_inverse()
        self.__attrs_init__(source)

    @cached_property
    def _sums(self) -> tuple[Array, Array]:
        """Each variable's sum of squared correlations, and that with the partial ones added."""
        plain = _off_diagonal_squares(self._source.cov)
        partial = _off_diagonal_squares(np.linalg.inv(correlation(self._source.cov)))
        # Without any correlation the ratio is 0/0; its limit is one half.
        tiny = np.finfo(float).tiny
        return plain + tiny, plain + partial + 2 * tiny

    @property
    def cov_fit(self) -> Cov | None:
        """The covariance estimate that is examined; None for a bare matrix."""
        return self._source.cov_fit

    @property
    def kmo(self) -> float:
        """The overall measure."""
        plain, total = self._sums
        return float(plain.sum() / total.sum())

    @property
    def kmo_by_variable(self) -> pd.Series:
        """Each variable's measure (p,)."""
        return pd.Series(np.divide(*self._sums), self._source.columns)

    @property
    def anti_image(self) -> pd.DataFrame:
        """The partial correlations (p, p) with their signs reversed; as in SPSS, the diagonal has
        `kmo_by_variable`."""
        image = correlation(np.linalg.inv(correlation(self._source.cov)))
        np.fill_diagonal(image, self.kmo_by_variable)
        return pd.DataFrame(image, self._source.columns, self._source.columns)

    @property
    def determinant(self) -> float:
        """The determinant of the correlation matrix."""
        return float(np.linalg.det(correlation(self._source.cov)))

    @property
    def dof(self) -> int:
        """The degrees of freedom of Bartlett's test, p(p − 1)/2."""
        return degrees_of_freedom(len(self._source.cov), 0)

    @property
    def statistic(self) -> float | None:
        """−(n − 1 − (2p + 5)/6) log det R, if the sample size is known.

        With gaps, n is the harmonic mean of the numbers of rows that have each pair of variables.
        """
        n, cor = self._source.n_obs, correlation(self._source.cov)
        if n is not None and self.cov_fit is not None and self.cov_fit.table.has_gaps:
            n = round(n * _pair_share(self.cov_fit.table.x))
        multiplier = 0 if n is None else bartlett_multiplier(n, len(cor), 0)
        return float(-multiplier * np.linalg.slogdet(cor)[1]) if multiplier > 0 else None

    @property
    def p_value(self) -> float | None:
        """The p-value of Bartlett's test, from χ². It is too small for a robust or polychoric
        estimate; `ParallelAnalysis` is a calibrated check."""
        statistic = self.statistic
        return None if statistic is None else float(chisq.tail(max(statistic, 0), self.dof))


def pearson_adequacy(rows: pd.DataFrame, counts: Array | None = None) -> Adequacy | None:
    """The adequacy of Pearson's correlations, each from the rows with both variables, as in psych.

    The rows may be weighted by `counts` (n,). None if they do not make a positive definite matrix.
    """
    n, p = rows.shape
    if n <= p:
        return None
    cor = pairwise(rows, counts, correlations=True).to_numpy()
    if not np.isfinite(cor).all() or np.linalg.eigvalsh(cor)[0] <= 0 or null_space(cor).size:
        return None
    size = max(2, round((n if counts is None else counts.sum()) * _pair_share(rows.to_numpy())))
    return Adequacy(covmat=pd.DataFrame(cor, rows.columns, rows.columns), n_obs=size)


def _pair_share(x: Array) -> float:
    """The harmonic mean, over the pairs of columns, of the share of the rows that have both."""
    seen = (~np.isnan(x)).astype(float)
    together = (seen.T @ seen)[np.triu_indices(x.shape[1], 1)]
    return float(1 / (len(x) / together).mean())


generics.isClassic.register(
    Adequacy, lambda obj: obj.cov_fit is None or generics.isClassic(obj.cov_fit)
)
generics.summary.register(
    Adequacy, lambda obj: generics.Summary(obj, obj.kmo_by_variable.to_frame("KMO"), "By variable")
)


def _off_diagonal_squares(cov: Array) -> Array:
    """Each variable's sum (p,) of squared correlations with the others."""
    cor = correlation(cov)
    np.fill_diagonal(cor, 0)
    return np.einsum("ij,ij->i", cor, cor)
