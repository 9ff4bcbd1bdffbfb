"""Parallel analysis, with any estimator: the data's eigenvalues beside those of noise.

`Noise` draws samples that have no correlation, but are otherwise like the data. `ParallelAnalysis`
fits a fixed number of them. For `FactorCount`, `simulate_null` fits no more than its decision needs.
"""

import math
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from functools import partial

import attrs
import numpy as np
import pandas as pd
import scipy

from robustfa import generics
from robustfa.arguments import Seed, check_count, check_number, spell_checked
from robustfa.cov.base import Cov
from robustfa.cov.estimate import CovControl, takes_of
from robustfa.cov.registry import Estimator, for_log_ratios, for_shuffled_rows
from robustfa.diagnostics.count_rules import leading, spectra
from robustfa.diagnostics.resampling import attempt, covariance_of, repeatable, replicate
from robustfa.diagnostics.subjects import source_of
from robustfa.errors import ArgumentError
from robustfa.fa.base import Fa, HoldsFit
from robustfa.fa.covariance import DEFAULT_ESTIMATOR, Covmat, Input, Source
from robustfa.frames.kinds import Data
from robustfa.numerics import Array
from robustfa.numerics.linalg import correlation
from robustfa.numerics.parts import unrelated

# The values are judgements. benchmarks/counting.py measures the counts that they lead to.

ENOUGH_ROWS, ENOUGH_PER_COLUMN = 1000, 10
"""From this size on, an estimator's correlations of noise shrink as 1/√n."""

RAREST_COUNT = 20
"""A sample with fewer rows than the data must still expect the rarest pair of cells this often."""

FEWEST, MOST, GROWTH = 4, 100, 1.5
"""The number of samples starts at 4, and grows by half in each round, up to 100."""

WIDE = 50
"""Beyond this many columns a fit is slow and its eigenvalues are steady, so `MOST` falls as 1/p²."""

WIDEST = 500
"""Beyond this many columns, classical noise is not decomposed in full, which would cost p³."""

BATCH_CELLS = 400_000
"""Classical samples are cheap, and come in batches of this many correlations."""

CONFIDENCE, CLOSE_ENOUGH = 0.975, 0.5
"""A threshold's error is bounded with this confidence. Half a standard deviation of the noise does
not count as error, because the data's own eigenvalue is less certain than that."""

TAIL_SAMPLES = 2
"""An empirical quantile needs this many samples beyond it."""


@attrs.frozen(eq=False)
class Noise:
    """Called with a random stream, it gives the estimator's correlations (p, p) of a noise sample.

    The sample stands for n rows, and has `rows` of them. Its columns are independent. They are
    normal, with the gaps of the data `like`; for an ordinal estimator, they are the data's own
    answers in a random order. For compositions they are the logarithms of unrelated parts, which
    `mixing` (p, p) turns into centred log ratios.
    """

    control: CovControl | None
    n: int
    p: int
    rows: int
    like: Array | None = None
    mixing: Array | None = None

    @classmethod
    def of(cls, source: Source, n: int) -> "Noise":
        control, like = repeatable(source), None
        if source.cov_fit is not None:
            table = source.cov_fit.table
            if table.takes.ordinal or table.has_gaps:
                like = table.x
        p, mixing = len(source.cov), None
        if takes_of(control).parts:
            control, mixing = for_log_ratios(control, n, p), unrelated(source.sd**2)
        return cls(control, n, p, n, like, mixing)

    @property
    def is_ordinal(self) -> bool:
        return takes_of(self.control).ordinal

    def cheapened(self) -> "Noise":
        """The same noise at less cost.

        An efficient estimator's noise is the classical noise of as many rows as a pair of columns
        has. Any other estimator gets fewer rows if n is large, and its correlations are scaled to n.
        """
        if self.control is not None and self.control.traits.efficient:
            cells = np.array(self.p) if self.like is None else (~np.isnan(self.like)).sum(axis=1)
            paired = (cells * (cells - 1)).mean() / (self.p * (self.p - 1))
            n = max(3, round(self.n * paired))
            return Noise(None, n, self.p, n, mixing=self.mixing)
        enough = max(ENOUGH_ROWS, ENOUGH_PER_COLUMN * self.p)
        if self.like is not None and self.n > enough:
            seen = ~np.isnan(self.like)
            shares = np.sort(self._minorities() if self.is_ordinal else seen.mean(axis=0))
            together = (seen.T.astype(np.float32) @ seen.astype(np.float32)).min() / len(seen)
            rarest = min(shares[0] * shares[1], together)
            enough = math.ceil(max(enough / seen.mean(), RAREST_COUNT / rarest))
        return attrs.evolve(self, control=for_shuffled_rows(self.control), rows=min(self.n, enough))

    def _minorities(self) -> Array:
        """The share (p,) of the rows that give each item an answer other than its commonest."""
        assert self.like is not None
        counts = (np.unique(each[~np.isnan(each)], return_counts=True)[1] for each in self.like.T)
        return np.array([each.sum() - each.max() for each in counts]) / len(self.like)

    def sample(self, rng: np.random.Generator) -> Array:
        if self.like is None:
            return rng.standard_normal((self.rows, self.p))
        like, total = self.like, len(self.like)
        if self.rows != total:
            like = like[rng.choice(total, self.rows, replace=self.rows > total)]
        seen = ~np.isnan(like)
        if not self.is_ordinal:
            return np.where(seen, rng.standard_normal(like.shape), np.nan)
        shuffled = like.copy()
        for column, answered in zip(shuffled.T, seen.T):
            column[answered] = rng.permutation(column[answered])
        return shuffled

    def __call__(self, rng: np.random.Generator) -> Array:
        cor = correlation(covariance_of(self.sample(rng), self.control))
        cor *= math.sqrt(self.rows / self.n)
        np.fill_diagonal(cor, 1)
        return cor if self.mixing is None else correlation(self.mixing @ cor @ self.mixing.T)

    def roots(self, count: int, rng: np.random.Generator) -> Array:
        """Roots (count, p, rank) of the classical correlations, which need no rows."""
        roots = classical_roots(self.n, self.p, count, rng)
        if self.mixing is None:
            return roots
        roots = self.mixing @ roots
        return roots / np.linalg.norm(roots, axis=2, keepdims=True)


def classical_roots(n: int, p: int, count: int, rng: np.random.Generator) -> Array:
    """Roots (count, p, rank) of the correlations of n independent normal rows, without the rows.

    The scatter matrix is TTᵀ for a triangle T of normal and χ variables (Bartlett's decomposition).
    """
    rank = min(n - 1, p)
    root = np.tril(rng.standard_normal((count, p, rank)), -1)
    steps = np.arange(rank)
    root[:, steps, steps] = np.sqrt(rng.chisquare(n - 1 - steps, (count, rank)))
    return root / np.linalg.norm(root, axis=2, keepdims=True)


@attrs.frozen(eq=False)
class Null:
    """The null distribution of the eigenvalues, as r samples of noise.

    Each has its `spectra` (r, 2, p), and the mean `squares` (r,) of its correlations. `failures` are
    the errors of the samples that could not be fitted.
    """

    spectra: Array
    squares: Array
    failures: tuple[str, ...] = ()

    @classmethod
    def of(cls, matrices: Array, failures: tuple[str, ...] = ()) -> "Null":
        p = matrices.shape[-1]
        squares = ((matrices - np.eye(p)) ** 2).sum(axis=(1, 2)) / (p * (p - 1))
        return cls(spectra(matrices), squares, failures)

    @classmethod
    def of_roots(cls, roots: Array) -> "Null":
        """The same as `of` for the matrices TTᵀ, given their roots T (r, p, rank)."""
        _, p, rank = roots.shape
        if p <= WIDEST:
            return cls.of(roots @ roots.transpose(0, 2, 1))
        values = np.linalg.eigvalsh(roots.transpose(0, 2, 1) @ roots)[:, ::-1]
        values = np.pad(values, ((0, 0), (0, p - rank)))
        # One factor of so many columns of noise gives each a tiny communality; their mean will do.
        common = values - 1 + (values[:, :1] - 1) / (p - 1)
        squares = ((values - 1) ** 2).sum(axis=1) / (p * (p - 1))
        return cls(np.stack([values, common], axis=1), squares)

    def __len__(self) -> int:
        return len(self.squares)

    def __add__(self, other: "Null") -> "Null":
        return Null(
            np.concatenate([self.spectra, other.spectra]),
            np.concatenate([self.squares, other.squares]),
            self.failures + other.failures,
        )

    def effective_rows(self, n: int) -> int:
        """The rows whose sample correlations are as precise, if those are clearly fewer than n.

        The variance of a sample correlation of noise is 1/(n − 1).
        """
        p, variance = self.spectra.shape[-1], float(self.squares.mean())
        error = math.sqrt(4 / (len(self) * p * (p - 1)))  # relative, of a mean of χ²₁ variables
        clearly = variance * (n - 1) > 1 + scipy.special.ndtri(CONFIDENCE) * error
        return round(1 + 1 / variance) if clearly else n

    def thresholds(self, level: float) -> Array:
        """The eigenvalues (2, p) that another noise sample stays below with probability `level`.

        From a few samples it is the normal prediction limit, which allows for how few they are.
        """
        r = len(self)
        if r == 1 or r * min(level, 1 - level) >= TAIL_SAMPLES:
            return np.quantile(self.spectra, level, axis=0)
        reach = scipy.special.stdtrit(r - 1, level) * math.sqrt(1 + 1 / r)
        return self.spectra.mean(axis=0) + reach * self.spectra.std(axis=0, ddof=1)

    def uncertainty(self, level: float) -> Array:
        """A bound (2, p) on the thresholds' sampling error, less `CLOSE_ENOUGH`."""
        r, z = len(self), scipy.special.ndtri(level)
        error = math.sqrt(1 / r + z**2 / (2 * (r - 1)))  # of mean + z · sd, in units of sd
        reach = scipy.special.stdtrit(r - 1, CONFIDENCE) * error - CLOSE_ENOUGH
        return max(reach, 0) * self.spectra.std(axis=0, ddof=1)


def simulate_null(
    noise: Noise,
    decide: Callable[[Array], int],
    level: float,
    replicates: int | None,
    rng: np.random.Generator,
    executor: Executor | None,
) -> Null:
    """Fit `replicates` samples or, if None, until `decide` gives one count for all likely thresholds."""
    null = Null.of(np.empty((0, noise.p, noise.p)))
    for size in _rounds(noise, replicates):
        if noise.control is None:
            null += Null.of_roots(noise.roots(size, rng))
        else:
            null += _fit_samples(noise, size, rng, executor)
        if replicates is None and len(null) >= FEWEST:
            thresholds, uncertainty = null.thresholds(level), null.uncertainty(level)
            if decide(thresholds - uncertainty) == decide(thresholds + uncertainty):
                break
        if len(null.failures) >= 2 * FEWEST and not len(null):
            break
    return null


def _rounds(noise: Noise, replicates: int | None) -> Iterator[int]:
    """The number of samples in each round."""
    batch, most = max(FEWEST, BATCH_CELLS // noise.p**2), replicates or MOST
    stepwise = replicates is None and noise.control is not None
    if stepwise and noise.p > WIDE:
        most = max(FEWEST, int(MOST * (WIDE / noise.p) ** 2))
    done = 0
    while done < most:
        size = min(max(FEWEST, int(done * (GROWTH - 1))) if stepwise else batch, most - done)
        yield size
        done += size


def _fit_samples(
    noise: Noise, count: int, rng: np.random.Generator, executor: Executor | None
) -> Null:
    """One round of samples. The caller counts their failures over all rounds."""
    found = attempt(noise, count, rng, executor, "Noise")
    matrices = np.reshape(found.results, (-1, noise.p, noise.p))
    return Null.of(matrices, tuple(map(str, found.failures)))


@attrs.frozen(eq=False, repr=False, init=False)
class ParallelAnalysis(generics.Printable):
    """Horn's (1965) parallel analysis: keep the eigenvalues that beat those of pure noise.

    The eigenvalues are those of the correlation matrix. The noise samples have the data's size and
    go through the same estimator, because a robust estimate's eigenvalues spread more. They have
    the data's gaps, if the estimator takes those; for ratings, they are each item's own answers in
    a random order. This rule misses correlated factors; `FactorCount` has others.

    Parameters
    ----------
    x, cov_control, data, covmat, n_obs
        As in `FactorCount`.
    replicates : int
        The number of noise samples.
    level, seed, executor
        As in `FactorCount`.

    Attributes
    ----------
    level, cov_control
        As they were used.
    cov_fit : Cov or None
        The estimate that is examined; None for a bare matrix.
    failed : int
        The number of noise samples that could not be fitted.

    See Also
    --------
    FactorCount, Adequacy

    References
    ----------
    Horn, J. L. (1965). A rationale and test for the number of factors in factor analysis.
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
        x: Input | Fa | HoldsFit | None = None,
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
        source = source_of(x, data, covmat, n_obs, cov_control, "ParallelAnalysis")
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
