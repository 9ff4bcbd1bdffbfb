"""What the latent normal model says of a person: their latent values, and how well they fit.

An answer to item j puts the latent zⱼ in an interval. Let m be that interval's mean, and rⱼ the
variance of m over people. Then yⱼ = m/rⱼ is zⱼ plus an uncorrelated error of variance 1/rⱼ − 1, so
y has about the covariance S = R + diag(1/r − 1). Both results below treat y as normal.
"""

from collections import defaultdict
from functools import cached_property
from typing import Self

import attrs
import numpy as np
import scipy

from robustfa.numerics import Array, chisq
from robustfa.numerics.cells.conditional import Normal, complete
from robustfa.numerics.loops import blocks
from robustfa.numerics.ordinal.contingency import interval_means, thresholds_of
from robustfa.numerics.ordinal.levels import INDICATOR_CELLS, SKIPPED, ItemLevels

# The test of a person's fit is this library's own, so its constants are judgements.

PRIOR_COUNT = 0.5
"""Added to each level, so that an answer is possible even if all who gave it were left out."""

SIMULATED = 8192
"""People drawn from the model, always with the same seed, to learn what is usual under it."""

LEAST_SKEWNESS, LEAST_WIDTH = 0.1, 0.25
"""Floors for the simulated surprise's skewness, and for the width of its lower half in standard
deviations. Where most people give the same answers, that half has no width."""

TIE_MARGIN = 1 + 1e-6
"""Widens the cutoff, so that people who are tied at it stay inside."""

NO_SPREAD, SMALLEST_P = 1e-9, 1e-300
"""A smaller spread is rounding error, and a smaller p-value would underflow."""

STRAIGHT, RARE_LINE = 0.9, 1e-3
"""A person who gives one answer to 90% of the items has drawn a straight line. That counts against
them if the model gives such a line to at most one person in a thousand."""


@attrs.frozen
class PersonTest:
    """The constants above, as a model holds them. The test is calibrated at the quantile `level`."""

    prior_count: float = PRIOR_COUNT
    simulated: int = attrs.field(default=SIMULATED, converter=int)
    level: float = chisq.CUTOFF_LEVEL
    least_skewness: float = LEAST_SKEWNESS
    least_width: float = LEAST_WIDTH
    tie_margin: float = TIE_MARGIN
    straight: float = STRAIGHT
    rare_line: float = RARE_LINE


@attrs.frozen(eq=False)
class Placed:
    """People's expected `latent` values (n, p), and the `surprise` (n,) of their answers."""

    latent: Array
    surprise: Array


@attrs.frozen(eq=False)
class _NullDistribution:
    """The surprise of people who obey the model is about `center` + `unit`·(χ² − `dof`)."""

    center: float
    unit: float
    dof: float


@attrs.frozen(eq=False, slots=False)
class LatentModel:
    """Items with their `scales`, latent `correlation` (p, p) and `margins` (p, most levels).

    `usual` is the median surprise of the people surveyed, and the width of its lower half.
    `invariant` is False only for older model files, whose simulation takes the items as they stand.
    """

    scales: list[ItemLevels]
    correlation: Array
    margins: Array
    usual: tuple[float, float] = (-np.inf, 0.0)
    invariant: bool = False
    test: PersonTest = PersonTest()

    @classmethod
    def of(
        cls, scales: list[ItemLevels], correlation: Array, margins: Array, sample: Array
    ) -> Self:
        """`sample` (n, p) has the levels of all the people surveyed, whether they fit or not."""
        model, answered = (
            cls(scales, correlation, margins, invariant=True),
            (sample != SKIPPED).mean(axis=1),
        )
        usual = _lower_half(model.place(sample).surprise / np.sqrt(answered))
        return attrs.evolve(model, usual=usual)

    def place(self, levels: Array) -> Placed:
        """Place people by their levels (n, p), from the answers that they gave.

        The latent values are the best linear predictions R S⁻¹ y. The surprise is −log P(answers),
        less its mean: the answers' own log probabilities, and the normal copula's log density at y.
        """
        latent, surprise = np.empty(levels.shape), np.empty(len(levels))
        items, weights = np.arange(levels.shape[1]), self._normal.precision @ self.correlation
        for rows in blocks(*levels.shape):
            some = levels[rows]
            full = complete(self._normal, self._level_scores[items, some], some != SKIPPED)
            latent[rows] = full.filled @ weights
            surprise[rows] = full.distances / 2 + self._own_surprise[items, some].sum(axis=1)
        return Placed(latent, surprise)

    def p_values(self, levels: Array, surprise: Array) -> Array:
        """The chance (n,) that someone who obeys the model fits as badly, on the same items."""
        reference, answered = self._reference, (levels != SKIPPED).mean(axis=1)
        dof = reference.dof * answered
        statistic = np.maximum(dof + (surprise - reference.center * answered) / reference.unit, 0)
        found = np.minimum(chisq.tail(statistic, dof), self._line_p_values(levels))
        return np.maximum(found, SMALLEST_P)

    @cached_property
    def _shares(self) -> Array:
        """The levels' probabilities (p, most levels + 1); the last column stands for a gap."""
        shares = level_shares(self.margins, self.scales, self.test.prior_count)
        return np.pad(shares, ((0, 0), (0, 1)))

    @cached_property
    def _reliability(self) -> Array:
        return (self._shares * interval_means(self._shares) ** 2).sum(axis=1)

    @cached_property
    def _level_scores(self) -> Array:
        """The value y that stands for each level; see the module's docstring."""
        return interval_means(self._shares) / self._reliability[:, None]

    @cached_property
    def _normal(self) -> Normal:
        noise = np.diag(1 / self._reliability - 1)
        return Normal.of(np.zeros(len(noise)), self.correlation + noise)

    @cached_property
    def _own_surprise(self) -> Array:
        """The part of the surprise that each level adds by itself."""
        used = self._shares > 0
        own = -np.log(np.where(used, self._shares, 1))
        own -= (self._shares * own).sum(axis=1, keepdims=True)
        return used * (own - self._reliability[:, None] * self._level_scores**2 / 2)

    @cached_property
    def _simulated(self) -> Array:
        """The levels (simulated, p) of people who obey the model."""
        noise = np.random.default_rng(0).standard_normal((len(self.scales), self.test.simulated))
        order, signs = self._arrangement()
        arranged = (self.correlation * np.outer(signs, signs))[np.ix_(order, order)]
        latent = (np.linalg.cholesky(arranged) @ noise)[np.argsort(order)] * signs[:, None]
        levels = np.zeros(latent.shape, np.int8)
        for cut in thresholds_of(self._shares[:, :-1]).T:
            levels += latent > cut[:, None]
        return np.ascontiguousarray(levels.T)

    def _arrangement(self) -> tuple[Array, Array]:
        """An order (p,) and signs (p,) of the items that follow from the model alone.

        With them, the same people are simulated however the columns are ordered or keyed.
        """
        if not self.invariant:
            return np.arange(len(self.scales)), np.ones(len(self.scales))
        order = np.argsort(-(self.correlation**2).sum(axis=1) - self._reliability)
        signs = np.where(self.correlation[order[0]] < 0, -1.0, 1.0)
        skewness = (self._shares * self._level_scores**3).sum(axis=1)
        return order, -signs if signs @ skewness < 0 else signs

    @cached_property
    def _reference(self) -> _NullDistribution:
        """Match the mean, skewness and cutoff of the simulated people, then allow for the sample.

        The model is only estimated, and real people differ in their use of the scale. So if the
        better-fitting half of the sample lies higher or spreads wider, the distribution follows.
        """
        simulated, test = self.place(self._simulated).surprise, self.test
        center, spread = simulated.mean(), simulated.std()
        if not spread > NO_SPREAD:
            return _NullDistribution(center, 1, 1)
        skewness = np.mean((simulated - center) ** 3) / spread**3
        dof = max(8 / max(skewness, test.least_skewness) ** 2, 1)
        cutoff = max(np.quantile(simulated, test.level, method="higher") - center, spread)
        unit = test.tie_margin * cutoff / (chisq.quantile(test.level, dof) - dof)
        middle, width = _lower_half(simulated)
        seen_middle, seen_width = self.usual
        widening = max(seen_width / max(width, test.least_width * spread), 1)
        return _NullDistribution(
            max(middle, seen_middle) + widening * (center - middle), widening * unit, dof
        )

    def _line_p_values(self, levels: Array) -> Array:
        """For people on a rare straight line, the chance of one; 1 for the others.

        The surprise misses them if their answer is a common one, such as the middle of the scale.
        """
        test = self.test
        result, lines = np.ones(len(levels)), _lines(self.scales, test.straight)
        for line in lines:
            given = levels[:, line.items]
            answered = given != SKIPPED
            count, strays = answered.sum(axis=1), (answered & line.off(given)).sum(axis=1)
            people = np.flatnonzero((count - strays >= line.share * count) & (count > 1))
            if not len(people):
                continue
            simulated = line.off(self._simulated[:, line.items]).T.astype(np.float32)
            for some in blocks(len(people), test.simulated, INDICATOR_CELLS):
                who = people[some]
                as_straight = answered[who].astype(np.float32) @ simulated <= strays[who, None]
                rate = (as_straight.sum(axis=1) + test.prior_count) / test.simulated
                chance = np.where(rate <= test.rare_line, rate * len(lines), 1)
                result[who] = np.minimum(result[who], chance)
        return result


@attrs.frozen(eq=False)
class _Line:
    """A straight line: this `share` of the `items` (k,) answered with one of two `levels` (2, k)."""

    items: Array
    levels: Array
    share: float

    def off(self, given: Array) -> Array:
        return (given != self.levels[0]) & (given != self.levels[1])


def _lines(scales: list[ItemLevels], straight: float) -> list[_Line]:
    """A line for each answer that most items have, and one for it together with its mirror image.

    The second is what a straight line becomes once reverse-keyed items have been rescored.
    """
    places: dict[float, Array] = defaultdict(lambda: np.full(len(scales), SKIPPED))
    for item, scale in enumerate(scales):
        for level in np.flatnonzero(scale.lowest == scale.highest):
            places[scale.lowest[level]][item] = level
    answers = [places[a] for a in sorted(places) if (places[a] != SKIPPED).mean() > 0.5]
    choices = [(np.array([each, each]), straight) for each in answers]
    if len(answers) > 2:
        choices += [(np.array([answers[a], answers[-1 - a]]), 1) for a in range(len(answers) // 2)]
    result = []
    for levels, share in choices:
        items = np.flatnonzero((levels != SKIPPED).any(axis=0))
        result.append(_Line(items, levels[:, items], share))
    return result


def level_shares(margins: Array, scales: list[ItemLevels], prior: float = PRIOR_COUNT) -> Array:
    """The probabilities (p, most levels) of levels with these counts."""
    sizes = np.array([len(scale) for scale in scales])
    counts = margins + prior * (np.arange(margins.shape[1]) < sizes[:, None])
    return counts / counts.sum(axis=1, keepdims=True)


def _lower_half(values: Array) -> tuple[float, float]:
    """The median, and the mean distance to it of the values below."""
    middle = float(np.median(values))
    return middle, 2 * float(np.maximum(middle - values, 0).mean())


def as_distances(p_values: Array, p: int) -> Array:
    """The squared distances in p dimensions that have these p-values."""
    return 2 * scipy.special.gammainccinv(p / 2, p_values)
