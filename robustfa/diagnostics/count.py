"""The rules for the number of factors, side by side, and a recommendation."""

from concurrent.futures import Executor
from functools import cached_property
from typing import Literal

import attrs
import pandas as pd

from robustfa import generics
from robustfa.arguments import Seed, check_count, check_number, generator, spell_checked
from robustfa.cov.base import Cov
from robustfa.cov.estimate import CovControl
from robustfa.cov.registry import Estimator
from robustfa.diagnostics import count_rules as rules
from robustfa.diagnostics.ladder import Ladder
from robustfa.diagnostics.parallel import Noise, Null, simulate_null
from robustfa.diagnostics.subjects import source_of
from robustfa.errors import RobustFaWarning, warn
from robustfa.fa.base import Fa, HoldsFit
from robustfa.fa.covariance import DEFAULT_ESTIMATOR, Covmat, Input, Source
from robustfa.fa.likelihood import bartlett_multiplier, degrees_of_freedom, most_factors
from robustfa.fa.log_ratios import needs_a_factor
from robustfa.frames.kinds import Data
from robustfa.numerics import Array
from robustfa.numerics.linalg import SINGULAR, correlation

COMPONENTS, FACTORS = "parallel components", "parallel factors"
KAISER = "eigenvalues above 1"

Basis = Literal["ladder", "parallel", "components", "factors", "ekc", "kaiser"]

RULES: dict[Basis, str] = {
    "ladder": "the rule of well-defined factors",
    "parallel": "parallel analysis",
    "components": "parallel analysis of components",
    "factors": "parallel analysis of common factors",
    "ekc": "the empirical Kaiser criterion",
    "kaiser": f"the number of {KAISER}",
}

# The values are judgements. benchmarks/counting.py measures how often each rule is right.

MAP_REACH = 20
"""MAP is computed up to this many components, or as far as there are eigenvalues above 1."""

FEWEST_COLUMNS = 3
"""With fewer, neither MAP nor BIC has a value for one factor."""

BIC_REACH, BIC_RISES = 10, 2
"""BIC is computed within 10 factors of the recommendation, until it has twice failed to improve."""

SLIGHTEST = 0.1
"""A common eigenvalue below this makes no factor. In a huge sample the least misfit beats noise."""

TOLERATED_FAILURES = 0.25
"""A larger share of noise samples that cannot be fitted draws a warning."""


@attrs.frozen(eq=False, slots=False)
class _Recommender:
    """Called with the thresholds (2, p) of both parallel analyses, it gives the recommendation."""

    ladder: Ladder
    n: int | None
    log_ratios: Array | None = None
    """The covariance of the log ratios, if the data are compositions."""

    def __call__(self, thresholds: Array) -> int:
        return self.ladder.highest(self.bound(thresholds))

    def bound(self, thresholds: Array) -> int:
        """The larger of the two parallel analyses."""
        components, factors = rules.beating_noise(self.spectra, thresholds)
        # By itself, the first component of one noise sample in twenty would make a factor.
        if not components or not (factors or self._bic_allows_one):
            return 0
        p = len(self.ladder.cor)
        testable = most_factors(p) - (degrees_of_freedom(p, most_factors(p)) == 0)
        substantial = int((self.spectra[1] > SLIGHTEST).sum())
        return max(components, min(factors, testable, substantial))

    @cached_property
    def spectra(self) -> Array:
        return rules.spectra(self.ladder.cor, self.ladder.components)

    @cached_property
    def _bic_allows_one(self) -> bool:
        """False only if BIC can be computed, and prefers no factor to one."""
        cor = self.ladder.cor
        if self.n is None or not FEWEST_COLUMNS <= len(cor) < self.n:
            return True
        if self.log_ratios is not None:
            return needs_a_factor(self.log_ratios, self.n)
        if self.spectra[0, -1] < SINGULAR:
            return True
        return not rules.bic(cor, 0, self.n) < rules.bic(cor, 1, self.n)


@attrs.frozen(eq=False, repr=False, init=False, slots=False)
class FactorCount(generics.Printable):
    """How many factors? Five rules on one correlation matrix, and a recommendation.

    The rules are parallel analysis of components (Horn, 1965) and of common factors, as in psych's
    `fa.parallel`; Velicer's (1976) minimum average partial correlation and the BIC of maximum
    likelihood fits, as in psych's `VSS`; and the empirical Kaiser criterion (Braeken and van Assen,
    2017).

    The recommendation is the largest solution whose factors are well defined: each is the main
    loading of three variables, and the last one's eigenvalue is 1.4 times the next. Two variables
    are enough if the components' eigenvalues drop as much. `ladder` has all the solutions.

    They go up to the larger of the two parallel analyses, because that of components misses
    correlated factors, and that of common factors a weak first one. That bound is 0 unless the first
    component beats noise, and either the first common factor does or BIC prefers one factor to none.
    Without a sample size it is the number of eigenvalues above 1.

    The noise has the data's gaps, for ratings their margins, and goes through the same estimator
    unless that is as efficient as the classical one. It also shows how many rows that estimator is
    worth, which is the n of EKC and BIC.

    Parameters
    ----------
    x : DataFrame, array (n, p), formula, Cov, Fa or Analysis
        The data; or an estimate of their covariance, or a fit that has one, which is not fitted again.
    cov_control : CovControl, str or None
        As in `FaCov`: MCD by default, and None for the classical estimate.
    data, covmat, n_obs
        As in `FaClassic`.
    replicates : int, optional
        The number of noise samples. By default, until the recommendation is settled; at most 100.
    level : float
        The quantile of the noise eigenvalues to beat.
    seed : int or Generator
        The source of the noise.
    executor : concurrent.futures.Executor, optional
        Where to fit the noise. The result does not depend on it.

    See Also
    --------
    ParallelAnalysis, Adequacy

    References
    ----------
    Braeken, J. and van Assen, M. A. L. M. (2017). An empirical Kaiser criterion. Psychological
        Methods 22, 450-466.
    Horn, J. L. (1965). A rationale and test for the number of factors in factor analysis.
        Psychometrika 30, 179-185.
    Velicer, W. F. (1976). Determining the number of components from the matrix of partial
        correlations. Psychometrika 41, 321-327.

    Examples
    --------
    >>> from robustfa import data
    >>> count = FactorCount(data("bfi").iloc[:, :25].dropna(), cov_control=None)
    >>> count.factors, count.rule
    (5, 'the rule of well-defined factors')
    >>> count.ladder["fewest variables"].to_dict()
    {1: 21, 2: 6, 3: 5, 4: 5, 5: 5, 6: 0}
    >>> count.counts.to_dict()
    {'parallel components': 5, 'parallel factors': 6, 'MAP': 5, 'EKC': 6, 'BIC': 8}
    """

    _recommend: _Recommender
    _source: Source
    _level: float
    _null: Null | None
    _no_noise: str

    @spell_checked
    def __init__(
        self,
        x: Input | Fa | HoldsFit | None = None,
        cov_control: Estimator = DEFAULT_ESTIMATOR,
        *,
        data: Data | None = None,
        covmat: Covmat | None = None,
        n_obs: int | None = None,
        replicates: int | None = None,
        level: float = 0.95,
        seed: Seed = 0,
        executor: Executor | None = None,
    ) -> None:
        count = None if replicates is None else check_count("replicates", replicates)
        check_number("level", level, 0, 1)
        rng, source = generator(seed), source_of(x, data, covmat, n_obs, cov_control, "FactorCount")
        ladder, null = Ladder(correlation(source.cov)), None
        recommend = _Recommender(ladder, source.n_obs, source.cov if source.parts else None)
        if not (reason := _why_no_noise(source)):
            assert source.n_obs is not None
            noise = Noise.of(source, source.n_obs).cheapened()
            null = simulate_null(noise, recommend, level, count, rng, executor)
            reason = _check_failures(null)
        self.__attrs_init__(recommend, source, level, None if reason else null, reason)

    @cached_property
    def factors(self) -> int:
        """The recommended number of factors; it can be 0."""
        return self._recommend.ladder.highest(self._bound)

    @property
    def rule(self) -> str:
        """How `factors` was chosen: a phrase that can follow "by"."""
        return RULES[self.basis]

    @property
    def basis(self) -> Basis:
        """What `rule` puts in words: "ladder" if that set the number below its bound; else the bound's
        "parallel" analyses, that of "components" or of "factors" alone, "ekc" or "kaiser"."""
        if self.factors < self._bound:
            return "ladder"
        if self._null is None:
            return "kaiser" if self._source.n_obs is None else "ekc"
        agree = [self._quick_counts[name] == self.factors for name in (COMPONENTS, FACTORS)]
        return "parallel" if all(agree) else "components" if agree[0] else "factors"

    @property
    def ladder(self) -> pd.DataFrame:
        """A row for each number of factors up to the bound, by principal factors and promax.

        `fewest variables` are those of the weakest factor: their largest loading is on it, and is
        at least 0.3. `drop` is the last common eigenvalue over the next, and `component drop` the
        same for the components. `explained` is the share of the variance, and `RMSR` the root mean
        square of the residual correlations. `stands` is whether the solution is well defined.
        """
        ladder, rows = self._recommend.ladder, {}
        for k in self._steps:
            rung = ladder.rung(k)
            rows[k] = {
                "fewest variables": rung.fewest,
                "drop": rung.drop,
                "component drop": rung.component_drop,
                "explained": (rung.unrotated**2).sum() / len(self._cor),
                "RMSR": ladder.misfit(k),
                "stands": k <= self._bound and rung.stands(),
            }
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis("factors")

    @property
    def ladder_loadings(self) -> dict[int, pd.DataFrame]:
        """The loadings (p, k) of each solution in `ladder`, by its number of factors k."""
        ladder, columns = self._recommend.ladder, self._source.columns
        return {
            k: pd.DataFrame(ladder.rung(k).loadings, columns, range(1, k + 1), copy=True)
            for k in self._steps
        }

    @property
    def counts(self) -> pd.Series:
        """Each rule's number of factors.

        The rules are "parallel components", "parallel factors", "MAP", "EKC" and "BIC", less those
        that are `omitted`. Without a sample size there is "eigenvalues above 1" as well.
        """
        counts = dict(self._quick_counts)
        if "BIC" not in self.omitted:
            counts["BIC"] = int(self._bics.idxmin())
        return pd.Series(counts, dtype=int)

    @property
    def omitted(self) -> dict[str, str]:
        """The rules that cannot be computed, each with the reason."""
        reasons = dict.fromkeys((COMPONENTS, FACTORS), self._no_noise) if self._no_noise else {}
        if self._observed[0, -1] < SINGULAR:
            reasons |= dict.fromkeys(("MAP", "BIC"), "the matrix is singular")
        elif len(self._cor) < FEWEST_COLUMNS:
            reasons |= dict.fromkeys(("MAP", "BIC"), f"there are under {FEWEST_COLUMNS} columns")
        if self._source.n_obs is None:
            reasons |= dict.fromkeys(("EKC", "BIC"), self._no_noise)
        elif self._rows <= len(self._cor):
            few = "there are too few rows for so many columns"
            reasons |= {name: reasons.get(name, few) for name in ("MAP", "BIC")}
        return reasons

    @property
    def criteria(self) -> pd.DataFrame:
        """What the rules look at, by number of factors from 0 to p; NaN where it was not computed.

        `eigenvalue` must exceed `noise` for parallel analysis and `EKC` for that rule;
        `common eigenvalue` must exceed `common noise`; `MAP` and `BIC` must be least. The columns of
        an omitted rule are absent.
        """
        places, omitted = pd.RangeIndex(1, len(self._cor) + 1), self.omitted
        noise = [None, None] if self._null is None else self._null.thresholds(self._level)
        curves = {
            "eigenvalue": self._observed[0],
            "noise": noise[0],
            "common eigenvalue": None if self._null is None else self._observed[1],
            "common noise": noise[1],
            "EKC": None if "EKC" in omitted else self._references,
        }
        columns = {name: pd.Series(v, places) for name, v in curves.items() if v is not None}
        if "MAP" not in omitted:
            columns["MAP"] = pd.Series(self._partials)
        if "BIC" not in omitted:
            columns["BIC"] = self._bics
        return pd.DataFrame(columns, pd.RangeIndex(len(places) + 1, name="factors"), copy=True)

    @property
    def eigenvalues(self) -> pd.Series:
        """The eigenvalues (p,) of the correlation matrix."""
        return pd.Series(self._observed[0], pd.RangeIndex(1, len(self._cor) + 1), copy=True)

    @property
    def effective_n(self) -> int | None:
        """The n of EKC and BIC: the rows, or fewer if the estimator's noise is clearly that of fewer."""
        if self._source.n_obs is None or self._null is None or self._source.control is None:
            return self._source.n_obs
        if self._source.parts:  # Their noise is correlated, and so no measure of its precision.
            return self._source.n_obs
        return self._null.effective_rows(self._source.n_obs)

    @property
    def replicates(self) -> int:
        """The number of noise samples behind the thresholds."""
        return 0 if self._null is None else len(self._null)

    @property
    def level(self) -> float:
        """The quantile of the noise eigenvalues to beat."""
        return self._level

    @property
    def cov_control(self) -> CovControl | None:
        """The settings of the covariance estimator; None for the classical one, or a bare matrix."""
        return self._source.control

    @property
    def cov_fit(self) -> Cov | None:
        """The covariance estimate that is examined; None for a bare matrix."""
        return self._source.cov_fit

    @property
    def _cor(self) -> Array:
        return self._recommend.ladder.cor

    @property
    def _observed(self) -> Array:
        return self._recommend.spectra

    @cached_property
    def _quick_counts(self) -> dict[str, int]:
        """The count of each rule but BIC, which takes a fit for each number of factors."""
        counts: dict[str, int] = {}
        eigenvalues = self._observed[0]
        if self._null is not None:
            both = rules.beating_noise(self._observed, self._null.thresholds(self._level))
            counts[COMPONENTS], counts[FACTORS] = both
        if "MAP" not in self.omitted:
            counts["MAP"] = int(self._partials.argmin())
        if self._source.n_obs is None:
            return counts | {KAISER: rules.above_one(eigenvalues)}
        return counts | {"EKC": rules.leading(eigenvalues > self._references)}

    @cached_property
    def _bound(self) -> int:
        """The most factors that can be told from noise."""
        if self._null is None:
            return self._quick_counts[KAISER if self._source.n_obs is None else "EKC"]
        return self._recommend.bound(self._null.thresholds(self._level))

    @property
    def _steps(self) -> range:
        return range(1, max(self._bound, 1) + 1)

    @property
    def _rows(self) -> int:
        assert self.effective_n is not None
        return self.effective_n

    @property
    def _references(self) -> Array:
        return rules.kaiser_references(self._observed[0], self._rows)

    @cached_property
    def _partials(self) -> Array:
        most = max(MAP_REACH, rules.above_one(self._observed[0]))
        components = self._recommend.ladder.components
        return rules.average_partials(self._cor, components, min(most, len(self._cor) - 2))

    @cached_property
    def _bics(self) -> pd.Series:
        n, p = self._rows, len(self._cor)
        values = {0: rules.bic(self._cor, 0, n)}
        last = min(self.factors + BIC_REACH, most_factors(p))
        for k in range(max(1, self.factors - BIC_REACH), last + 1):
            best = min(values, key=values.__getitem__)
            if (k > best + BIC_RISES and k > self.factors + 1) or bartlett_multiplier(n, p, k) <= 0:
                break
            values[k] = rules.bic(self._cor, k, n)
        return pd.Series(values)


def _why_no_noise(source: Source) -> str:
    """Why there can be no noise to compare with, if so."""
    if source.n_obs is None:
        return "the sample size is not known"
    if source.is_robust and source.control is None:
        return "the estimate was computed elsewhere, so it cannot be repeated on noise"
    return ""


def _check_failures(null: Null) -> str:
    """Warn if many noise samples failed. If none is left, that is a reason to do without."""
    failed, total = len(null.failures), len(null.failures) + len(null)
    if failed <= TOLERATED_FAILURES * total:
        return ""
    outcome = "may mislead" if len(null) else "is left out"
    warn(
        RobustFaWarning(
            f"{failed} of {total} noise samples could not be fitted, so parallel analysis "
            f"{outcome}. The first said: {null.failures[0]}"
        )
    )
    return "" if len(null) else "the estimator fails on noise"


@generics.summary.register
def _summary(obj: FactorCount) -> generics.Summary:
    table = obj.criteria.loc[: obj.counts.max() + BIC_RISES].dropna(how="all")
    return generics.Summary(obj, table, "Criteria, by number of factors")
