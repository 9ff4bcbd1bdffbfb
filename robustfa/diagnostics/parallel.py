"""Horn's parallel analysis, with any estimator."""

from concurrent.futures import Executor
from functools import partial

import attrs
import numpy as np
import pandas as pd

from robustfa import generics
from robustfa.arguments import Seed, check_count, check_number, spell_checked
from robustfa.cov.base import Cov
from robustfa.cov.estimate import CovControl
from robustfa.cov.registry import Estimator
from robustfa.diagnostics.count_rules import leading
from robustfa.diagnostics.noise import Noise
from robustfa.diagnostics.resampling import replicate
from robustfa.errors import ArgumentError
from robustfa.fa.covariance import DEFAULT_ESTIMATOR, Covmat, Input, resolve
from robustfa.frames.kinds import Data
from robustfa.numerics import Array
from robustfa.numerics.linalg import correlation


@attrs.frozen(eq=False, repr=False, init=False)
class ParallelAnalysis(generics.Printable):
    """Horn's (1965) parallel analysis: keep the eigenvalues that beat those of pure noise.

    The eigenvalues are those of the correlation matrix. The noise samples have the data's size and
    go through the same estimator, because a robust estimate's eigenvalues spread more. They have
    the data's gaps, if the estimator takes those; for ratings, they are each item's own answers in
    a random order. This rule misses correlated factors; `FactorCount` has others.

    Parameters
    ----------
    x : DataFrame, array (n, p), formula or Cov
        The data, or an estimate of their covariance, which is not fitted again.
    cov_control : CovControl, str or None
        As in `FaCov`: MCD by default, and None for the classical estimate.
    data, covmat, n_obs
        As in `FaClassic`.
    replicates : int
        The number of noise samples.
    level : float
        The quantile of the noise eigenvalues to beat.
    seed : int or Generator
        The source of the noise.
    executor : concurrent.futures.Executor, optional
        Where to run the replicates. The result does not depend on it.

    Attributes
    ----------
    level, cov_control
        As they were used.
    cov_fit : Cov or None
        The estimate that is judged; None for a bare matrix.
    failed : int
        The number of noise samples that could not be fitted.

    See Also
    --------
    FactorCount, Adequacy

    References
    ----------
    Horn, J. (1965). A rationale and test for the number of factors in factor analysis.
        Psychometrika 30, 179-185.

    Examples
    --------
    >>> from robustfa import ParallelAnalysis, contaminate, simulate
    >>> x = contaminate(simulate([[0.8, 0], [0, 0.8]] * 3, 200), 0.1).data
    >>> ParallelAnalysis(x, replicates=20).factors, ParallelAnalysis(x, None, replicates=20).factors
    (2, 1)
    """

    level: float
    failed: int
    cov_control: CovControl | None
    cov_fit: Cov | None
    _observed: Array
    _null: Array

    @spell_checked
    def __init__(
        self,
        x: Input | None = None,
        cov_control: Estimator = DEFAULT_ESTIMATOR,
        *,
        data: Data | None = None,
        covmat: Covmat | None = None,
        n_obs: int | None = None,
        replicates: int = 100,
        level: float = 0.95,
        seed: Seed = 0,
        executor: Executor | None = None,
    ) -> None:
        count = check_count("replicates", replicates)
        check_number("level", level, 0, 1)
        source = resolve(x, data, covmat, n_obs, cov_control)
        if source.n_obs is None:
            raise ArgumentError("Parallel analysis of a matrix needs its sample size: pass n_obs=.")
        task = partial(_noise_eigenvalues, Noise.of(source, source.n_obs))
        null = replicate(task, count, seed, executor, "Parallel analysis")
        observed, noise = _eigenvalues(correlation(source.cov)), np.array(null.results)
        failed = len(null.failures)
        self.__attrs_init__(level, failed, source.control, source.cov_fit, observed, noise)

    @property
    def null(self) -> pd.DataFrame:
        """The eigenvalues (replicates, p) of the noise samples."""
        return pd.DataFrame(self._null, columns=self.eigenvalues.index, copy=True)

    @property
    def eigenvalues(self) -> pd.Series:
        """The data's eigenvalues (p,)."""
        return pd.Series(self._observed, pd.RangeIndex(1, len(self._observed) + 1), copy=True)

    @property
    def threshold(self) -> pd.Series:
        """The quantile (p,) of the noise eigenvalues that each must exceed."""
        return self.null.quantile(self.level).rename(None)

    @property
    def factors(self) -> int:
        """How many leading eigenvalues exceed their thresholds; it can be 0."""
        return leading(self._observed > self.threshold.to_numpy())


def _eigenvalues(cor: Array) -> Array:
    return np.linalg.eigvalsh(cor)[::-1]


def _noise_eigenvalues(noise: Noise, rng: np.random.Generator) -> Array:
    return _eigenvalues(noise(rng))


@generics.summary.register
def _summary(obj: ParallelAnalysis) -> generics.Summary:
    columns = {"data": obj.eigenvalues, "noise mean": obj.null.mean(), "threshold": obj.threshold}
    return generics.Summary(obj, pd.DataFrame(columns), "Eigenvalues")
