"""Bootstrap intervals for the loadings, and a bootstrap test of the model.

The intervals come from resampled rows. The test needs samples that are like the data except that the
fitted model is true of them: `FlippedRows` for measurements, and `CutLatent` for ratings.
"""

import copy
from collections.abc import Callable
from concurrent.futures import Executor
from functools import partial
from typing import cast

import attrs
import numpy as np
import pandas as pd

from robustfa import generics
from robustfa.arguments import Seed, check_count, check_flag, check_number, generator, spell_checked
from robustfa.cov.base import fitted
from robustfa.cov.polychoric import CovPolychoric
from robustfa.diagnostics.resampling import FitSettings, replicate
from robustfa.diagnostics.simulation import draw
from robustfa.diagnostics.subjects import rows_of, warn_of_other_rows
from robustfa.errors import ArgumentError, Remedy, RobustFaError, Setting
from robustfa.fa.base import Fa, HoldsFit, matrix_solution, require_fit
from robustfa.fa.covariance import Source
from robustfa.fa.extraction import Extraction
from robustfa.fa.likelihood import newton
from robustfa.fa.solution import Solution, extract
from robustfa.frames.table import Table
from robustfa.numerics import Array
from robustfa.numerics.cells.conditional import Normal, complete
from robustfa.numerics.linalg import correlation, eigen, matrix_root
from robustfa.numerics.ordinal.levels import ItemLevels
from robustfa.numerics.parts import logarithms
from robustfa.numerics.rotations import matching
from robustfa.pca.base import Pca

SMOOTHING = 2.5
"""Chosen so that the MCD's standard errors match its spread in normal samples of 100 × 6."""

MOST_LEVERAGE = 0.9
"""Leverages are cut off here, by judgement: near 1, dividing a residual by 1 − h would blow it up."""

WILD = 3.5
"""A flagged cell this many standard deviations from its prediction is an outlier, and not part of a
clean tail: only one normal value in 2000 is so far out."""


@attrs.frozen(eq=False, repr=False, init=False)
class Bootstrap(generics.Printable):
    """Percentile intervals for loadings and uniquenesses, and a calibrated test of the model.

    Each replicate resamples the rows, repeats the whole fit with its estimator and rotation, and
    takes the fit's order and signs of the factors. A row keeps its gaps and its survey weight. A fit
    that has no matrix, such as a `FaRar`, is repeated by `update`, without smoothing.

    For an mle fit, as many samples again show how large its test statistic is when the model is
    true. As in Bollen and Stine (1992), they are the data's own rows, rotated to fit the model, so
    they have the data's tails. But they are not drawn with replacement, because a robust estimator
    is drawn to repeated rows, and the test would then hardly ever reject. Instead each row is used
    once, and the rotation is random: the row is whitened by the fitted model, each of its cells
    gets a random sign, and it is coloured by the model again. Gaps and wild cells stay in place.
    Ratings cannot be rotated, so for `CovPolychoric` the samples are drawn from the latent normal
    model, and cut at the items' thresholds.

    Parameters
    ----------
    fit : Fa, Pca or Analysis
        A fit that has its rows. For an `Analysis` it is the robust fit, whose estimator transforms
        and weighs each resample afresh. The columns, the number of factors, and any cells that were
        cleaned or transformed before that fit stay as they are.
    replicates : int
        The number of resamples, and of samples for the test.
    level : float
        The coverage of the intervals.
    smoothing : float, optional
        Normal noise of this many standard deviations, in the shape of the fit's covariance, is
        added to each resampled row, and the sum is shrunk to keep that covariance. A robust
        estimator is drawn to repeated rows, so without it the intervals are far too wide. The
        default is 2.5·√(p/n), at most 1; and 0, the plain bootstrap, for classical, EM, MRCD and
        polychoric fits. Ratings take no noise.
    seed : int or Generator
        The source of the samples.
    executor : concurrent.futures.Executor, optional
        Where to run the replicates. The result does not depend on it.
    test : bool
        False leaves out the test of an mle fit, which is half of the work.

    Attributes
    ----------
    fit, replicates, level, smoothing
        As they were used.
    p_value : float or None
        The share of model samples, counting the data as one, with a statistic at least the fit's.

    See Also
    --------
    standard_errors, Comparison

    References
    ----------
    Bollen, K. A. and Stine, R. A. (1992). Bootstrapping goodness-of-fit measures in structural
        equation models. Sociological Methods and Research 21, 205-229.

    Examples
    --------
    >>> from robustfa import Bootstrap, FaClassic, simulate
    >>> result = Bootstrap(FaClassic(simulate([[0.8]] * 4, 200), factors=1), replicates=50)
    >>> result.loadings.columns.tolist(), result.failed
    (['estimate', 'se', 'lower', 'upper'], 0)
    """

    fit: Fa
    replicates: int
    level: float
    smoothing: float
    p_value: float | None
    _draws: Array
    _failures: tuple[str, ...]

    @spell_checked
    def __init__(
        self,
        fit: Fa | Pca | HoldsFit,
        replicates: int = 500,
        *,
        level: float = 0.95,
        smoothing: float | None = None,
        seed: Seed = 0,
        executor: Executor | None = None,
        test: bool = True,
    ) -> None:
        fit = require_fit(fit, "Bootstrap")
        table = rows_of(fit, "Bootstrap")
        count = check_count("replicates", replicates, 2)
        check_number("level", level, 0, 1)
        smoothing = _smoothing(fit, table, smoothing)
        warn_of_other_rows(fit, "Bootstrap")
        rng = generator(seed)
        resampled = replicate(_resampling(fit, table, smoothing), count, rng, executor, "Bootstrap")
        p_value, failures = None, resampled.failures
        if check_flag("test", test) and fit.settings.uses("mle") and fit.STATISTIC is not None:
            parts = matrix_solution(fit, "Bootstrap")
            samples = null_sampler(parts)
            statistic = partial(null_objective, _recipe(parts), samples, weights=table.counts)
            null = replicate(statistic, count, rng, executor, "Model test")
            beyond = sum(each >= parts.extraction.objective for each in null.results)
            p_value, failures = (1 + beyond) / (1 + len(null.results)), failures + null.failures
        draws, errors = np.array(resampled.results), tuple(map(str, failures))
        self.__attrs_init__(fit, count, level, smoothing, p_value, draws, errors)

    @property
    def failed(self) -> int:
        """Replicates that could not be fitted. They are left out; more than 5% draw a warning."""
        return len(self._failures)

    @property
    def failures(self) -> pd.Series:
        """The number of failed replicates, by cause."""
        causes = [text.split(". ")[0] for text in self._failures]
        return pd.Series(causes, dtype=object).value_counts()

    @property
    def draws(self) -> pd.DataFrame:
        """The aligned loadings (replicates that worked, p·k)."""
        labels = pd.MultiIndex.from_product([self.fit.loadings.index, self.fit.loadings.columns])
        return pd.DataFrame(
            self._draws[:, :, :-2].reshape(-1, len(labels)), columns=labels, copy=True
        )

    @property
    def loadings(self) -> pd.DataFrame:
        """(p·k, 4): "estimate", "se", "lower" and "upper", for each (variable, factor)."""
        return self._intervals(self.fit.loadings.to_numpy().ravel(), self.draws)

    @property
    def standardized_loadings(self) -> pd.DataFrame:
        """As `loadings`, for variables with variance 1 in the fit and in each replicate."""
        draws = self.draws / np.repeat(self._draws[:, :, -1], self.fit.factors, axis=1)
        return self._intervals(self.fit.standardized_loadings.to_numpy().ravel(), draws)

    @property
    def uniquenesses(self) -> pd.DataFrame:
        """(p, 4): "estimate", "se", "lower" and "upper", for each variable's uniqueness."""
        draws = pd.DataFrame(self._draws[:, :, -2], columns=self.fit.loadings.index)
        return self._intervals(self.fit.uniquenesses.to_numpy(), draws)

    def _intervals(self, estimate: Array, draws: pd.DataFrame) -> pd.DataFrame:
        lower, upper = np.quantile(draws, [(1 - self.level) / 2, (1 + self.level) / 2], axis=0)
        columns = {
            "estimate": estimate,
            "se": draws.std().to_numpy(),
            "lower": lower,
            "upper": upper,
        }
        return pd.DataFrame(columns, index=draws.columns)


def _smoothing(fit: Fa, table: Table, given: float | None) -> float:
    if given is not None:
        check_number("smoothing", given, 0, ends="[)")
        if given:
            fit.require("matrix", "Smoothing")
        if given and table.takes.ordinal:
            raise ArgumentError(
                Setting(smoothing=given),
                " would add noise to ratings, which then have no levels.",
                Remedy(smoothing=0),
            )
        return given
    regularised = fit.cov_fit is not None and fit.cov_fit.traits.wide
    plain = generics.isClassic(fit) or regularised or table.takes.ordinal
    if plain or fit.n_obs is None or not fit.has("matrix"):
        return 0.0
    return min(1.0, SMOOTHING * (len(table.columns) / fit.n_obs) ** 0.5)


def _resampling(fit: Fa, table: Table, smoothing: float) -> Callable[[np.random.Generator], Array]:
    """The task that draws one resample and fits it."""
    target = fit.standardized_loadings.to_numpy()
    if not fit.has("matrix"):
        return partial(_updated, fit, table.frame()[table.used], target)
    parts = matrix_solution(fit, "Bootstrap")
    rows = _Rows.of(parts.source, table.x, smoothing)
    return partial(_resampled, _recipe(parts), rows, table.counts, target)


def _updated(fit: Fa, rows: pd.DataFrame, target: Array, rng: np.random.Generator) -> Array:
    """As `_resampled`, by the whole call. A copy keeps a seed that is a `Generator` from moving."""
    sample = rows.iloc[rng.integers(len(rows), size=len(rows))].reset_index(drop=True)
    new = generics.update(copy.deepcopy(fit), sample)
    if not new.converged:
        raise RobustFaError("The fit did not converge.")
    aligned = new.loadings.to_numpy() @ matching(new.standardized_loadings.to_numpy(), target)
    return np.column_stack([aligned, new.uniquenesses, np.sqrt(new.variances)])


def _recipe(fit: Solution[Source]) -> FitSettings:
    """If a correlation matrix was given for rows in other units, each sample gives its own."""
    recipe = FitSettings.of(fit)
    if np.allclose(fit.source.unit, 1):
        return recipe
    return attrs.evolve(recipe, model=attrs.evolve(recipe.model, cor=True))


@attrs.frozen(eq=False)
class _Rows:
    """The rows (n, p) to resample, and a root (p, p) of the covariance of the noise to add.

    For compositions the noise is added to the logarithms, and then the rows are `logged`.
    """

    x: Array
    noise: Array | None
    logged: bool = False

    @classmethod
    def of(cls, source: Source, x: Array, smoothing: float) -> "_Rows":
        if not smoothing:
            return cls(x, None)
        cov, shrink = source.row_cov, (1 + smoothing**2) ** -0.5
        root = matrix_root(correlation(cov)).T * np.sqrt(np.diag(cov))
        rows = logarithms(x) if source.parts else source.scaled_rows
        return cls(shrink * (rows - source.center), shrink * smoothing * root, source.parts)

    def sample(self, chosen: Array, rng: np.random.Generator) -> Array:
        rows = self.x[chosen]
        if self.noise is not None:
            rows += rng.standard_normal(rows.shape) @ self.noise
        return np.exp(rows) if self.logged else rows


def _resampled(
    recipe: FitSettings, rows: _Rows, weights: Array | None, target: Array, rng: np.random.Generator
) -> Array:
    """The aligned loadings, the uniquenesses and the standard deviations, (p, k + 2)."""
    chosen = rng.integers(len(rows.x), size=len(rows.x))
    cov = recipe.covariance(rows.sample(chosen, rng), None if weights is None else weights[chosen])
    extraction = extract(cov, recipe.model, recipe.columns)
    rotated = recipe.model.rotated(extraction)
    # pfa's limit on rounds is part of its definition, as in R.
    if not rotated.converged or not (extraction.converged or recipe.model.uses("pfa")):
        raise RobustFaError("The extraction or the rotation did not converge.")
    sd = np.sqrt(np.diag(recipe.model.matrix(cov)))
    loadings = extraction.loadings @ rotated.transform
    aligned = loadings @ matching(loadings / sd[:, None], target)
    return np.column_stack([aligned, extraction.uniquenesses, sd])


@attrs.frozen(eq=False)
class Whitening:
    """The model's correlation matrix Σ = LLᵀ + Ψ as `root`ᵀ `root`, and the root's `inverse`.

    The root (p, p) is (Ψ^-½ Σ Ψ^-½)^½ Ψ^½. It keeps the j-th whitened cell close to the j-th unique
    factor, so cells are not only uncorrelated but as nearly independent as the unique factors are.
    `common` (p, k) has the orthonormal directions of the factors among the whitened rows.
    """

    root: Array
    inverse: Array
    common: Array

    @classmethod
    def of(cls, model: Extraction) -> "Whitening":
        (p, k), unique = model.loadings.shape, np.sqrt(model.uniquenesses)
        scaled = model.loadings / unique[:, None]
        values, vectors = eigen(np.eye(p) + scaled @ scaled.T)
        root = vectors * np.sqrt(values) @ vectors.T * unique
        return cls(root, np.linalg.inv(root), vectors[:, :k])

    def white(self, rows: Array, counted: Array) -> Array:
        """Whiten standardised rows (n, p). The model was fitted to those `counted` (n,).

        The loadings lean towards a row with large scores, and so shrink its residual by its
        leverage h. Dividing by 1 − h undoes that, as in the wild bootstrap of a regression
        (Davidson and Flachaire, 2008). Without it, heavy tails come out too light.
        """
        white = rows @ self.inverse
        scores, leverage = white @ self.common, np.zeros((len(rows), 1))
        basis, _ = np.linalg.qr(np.insert(scores[counted], 0, 1, axis=1))
        leverage[counted, 0] = np.minimum((basis**2).sum(axis=1), MOST_LEVERAGE)
        common = scores @ self.common.T
        return common + (white - common) / (1 - leverage)


@attrs.frozen(eq=False)
class FlippedRows:
    """The data's own rows: whitened, given a random sign in each cell, and coloured by the model.

    The signs remove any correlation that the model does not explain. Each row keeps its distance,
    so the tails and the outliers stay, and no row is repeated.

    `rows` (n, p) are standardised by `center` and `sd` (p,). Only the `sound` (n, p) cells are
    mixed; a gap stays a gap, and a wild cell stays wild, in its own place.
    """

    rows: Array
    center: Array
    sd: Array
    whitening: Whitening
    normal: Normal
    counted: Array
    sound: Array

    @classmethod
    def of(cls, source: Source, model: Extraction) -> "FlippedRows":
        assert source.center is not None
        x, whitening = source.scaled_rows, Whitening.of(model)
        normal = Normal.of(np.zeros(x.shape[1]), whitening.root.T @ whitening.root)
        counted = source.rows.regular() if source.is_robust else np.ones(len(x), bool)
        with np.errstate(over="ignore", invalid="ignore"):
            rows = (x - source.center) / source.sd
            surprise = np.abs(x - source.completed) / source.sd * np.sqrt(np.diag(normal.precision))
        return cls(rows, source.center, source.sd, whitening, normal, counted, surprise < WILD)

    def sample(self, rng: np.random.Generator) -> Array:
        signs = 2 * rng.integers(2, size=self.rows.shape) - 1
        with np.errstate(over="ignore", invalid="ignore"):
            flipped = signs * self.whitening.white(self._filled(rng), self.counted)
            rows = np.where(self.sound, flipped @ self.whitening.root, signs * self.rows)
            return self.center + self.sd * rows

    def _filled(self, rng: np.random.Generator) -> Array:
        """The rows, with the other cells drawn from the model, given the sound ones."""
        if self.sound.all():
            return self.rows
        drawn = rng.standard_normal(self.rows.shape) @ self.whitening.root
        return drawn + complete(self.normal, self.rows - drawn, self.sound).filled


@attrs.frozen(eq=False)
class CutLatent:
    """Normal rows from the model, cut at the items' `thresholds` into their `answers`.

    Both have an array for each item. Only the cells `drawn` (n, p) are new: the gaps of `x`, and
    the respondents whom screening left out, stay as they are.
    """

    x: Array
    model: Extraction
    thresholds: list[Array]
    answers: list[Array]
    drawn: Array

    @classmethod
    def of(cls, source: Source, fit: CovPolychoric, model: Extraction) -> "CutLatent":
        assert source.table is not None
        x, own = source.table.x, fitted(fit)
        thresholds = [np.sort(each[~np.isnan(each)]) for each in fit.thresholds.to_numpy()]
        answers = [ItemLevels.of(column, own.table.counts).lowest for column in own.table.x.T]
        drawn, kept = ~np.isnan(x), own.wt
        if kept is not None and len(kept) == len(x):
            drawn[kept == 0] = False
        return cls(x, model, thresholds, answers, drawn)

    def sample(self, rng: np.random.Generator) -> Array:
        latent = draw(self.model.loadings, self.model.uniquenesses, len(self.x), rng)
        items = zip(self.answers, self.thresholds, latent.T)
        given = [answers[cuts.searchsorted(values)] for answers, cuts, values in items]
        return np.where(self.drawn, np.column_stack(given), self.x)


def null_sampler(fit: Solution[Source]) -> FlippedRows | CutLatent:
    """The samples to hold the statistic of a maximum likelihood fit against."""
    source, model = fit.source, fit.extraction
    if source.cov_fit is not None and source.cov_fit.traits.ordinal:
        return CutLatent.of(source, cast(CovPolychoric, source.cov_fit), model)
    return FlippedRows.of(source, model)


def null_objective(
    recipe: FitSettings,
    null: FlippedRows | CutLatent,
    rng: np.random.Generator,
    weights: Array | None = None,
) -> float:
    """The discrepancy that the whole fit leaves in one sample of which the model is true."""
    cov, model = recipe.covariance(null.sample(rng), weights), recipe.model
    if model.control is None and model.start is None:
        # Newton's method alone is much quicker. The whole search is for awkward samples.
        quick = newton(correlation(cov), model.factors)
        if quick.converged and not quick.improper.any():
            return quick.objective
    extraction = extract(cov, model, recipe.columns)
    if not extraction.converged:
        raise RobustFaError("The extraction did not converge.")
    return extraction.objective


@generics.summary.register
def _summary(obj: Bootstrap) -> generics.Summary:
    unique = pd.concat({"uniqueness": obj.uniquenesses}).swaplevel()
    table = pd.concat([obj.loadings, unique])
    return generics.Summary(obj, table, f"{100 * obj.level:g}% percentile intervals")
