"""Samples with no correlation, but otherwise like the data: what parallel analysis compares with."""

import math

import attrs
import numpy as np

from robustfa.cov.base import CovControl, fitted, takes_of
from robustfa.diagnostics.resampling import covariance_of, repeatable
from robustfa.fa.source import Source
from robustfa.numerics import Array
from robustfa.numerics.linalg import correlation

ENOUGH_ROWS, ENOUGH_PER_COLUMN = 1000, 10
"""From this size on, an estimator's correlations of noise shrink as 1/√n."""

RAREST_COUNT = 20
"""A smaller sample must be expected to have the rarest pair of cells so many times."""


@attrs.frozen(eq=False)
class Noise:
    """Called with a random stream, it gives the estimator's correlations (p, p) of a noise sample.

    The sample stands for n rows, and has `rows` of them. Its columns are independent. They are
    normal, with the gaps of the data `like`; for an ordinal estimator, they are the data's own
    answers in a random order.
    """

    control: CovControl | None
    n: int
    p: int
    rows: int
    like: Array | None = None

    @classmethod
    def of(cls, source: Source, n: int) -> "Noise":
        control, like = repeatable(source), None
        if source.cov_fit is not None:
            table = fitted(source.cov_fit).table
            if table.takes.ordinal or table.has_gaps:
                like = table.x
        return cls(control, n, len(source.cov), n, like)

    @property
    def is_ordinal(self) -> bool:
        return takes_of(self.control).ordinal

    def capped(self) -> "Noise":
        """The same noise from no more rows than it takes to scale the correlations to n."""
        enough = max(ENOUGH_ROWS, ENOUGH_PER_COLUMN * self.p)
        if self.like is not None and self.n > enough:
            seen = ~np.isnan(self.like)
            shares = np.sort(self._minorities() if self.is_ordinal else seen.mean(axis=0))
            together = (seen.T.astype(np.float32) @ seen.astype(np.float32)).min() / len(seen)
            rarest = min(shares[0] * shares[1], together)
            enough = math.ceil(max(enough / seen.mean(), RAREST_COUNT / rarest))
        return attrs.evolve(self, rows=min(self.n, enough))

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
        return cor


def classical_noise(n: int, p: int, count: int, rng: np.random.Generator) -> Array:
    """Sample correlations (count, p, p) of n independent normal rows, without drawing the rows.

    The scatter matrix is TTᵀ for a triangle T of normal and χ variables (Bartlett's decomposition).
    """
    rank = min(n - 1, p)
    root = np.tril(rng.standard_normal((count, p, rank)), -1)
    steps = np.arange(rank)
    root[:, steps, steps] = np.sqrt(rng.chisquare(n - 1 - steps, (count, rank)))
    root /= np.linalg.norm(root, axis=2, keepdims=True)
    return root @ root.transpose(0, 2, 1)
