"""Honest and careless ways of answering, and which of them explains a person's answers.

People are a mixture of classes (after Arias et al., 2020). The honest ones follow an ordinal factor
model. The careless ones ignore what the items say, so only the counts of their answers matter.
"""

from collections import defaultdict

import attrs
import numpy as np
import scipy

from robustfa.numerics import Array
from robustfa.numerics.linalg import eigen
from robustfa.numerics.loops import blocks
from robustfa.numerics.ordinal.contingency import EMPTY, normal_density
from robustfa.numerics.ordinal.levels import SKIPPED, ItemLevels

# The mixture is this library's own. Its constants are judgements, made with the designs and the real
# questionnaires of benchmarks/accuracy_ratings.py in view.

HONEST = np.array([(1, 1), (1, 0.6), (1, 1.4), (0.6, 0.6), (1.5, 1.5), (2.5, 2.5)])
"""What each honest class multiplies the loadings and the unique deviations by. People are more or
less consistent, and keep to the middle of the scale or to its ends."""

REASONS = ("straight line", *["few favourite answers"] * 3, "at random")
"""The careless classes. The favourites are any answers, two neighbouring ones, or an answer and its
mirror image: that is what a straight line becomes once reverse-keyed items have been rescored."""

DIRICHLET = np.array([0.02, 0.3, 5.0, 50.0])
"""Dirichlet parameters for an answer that a careless person gives rarely, unevenly, often or evenly."""

SURE = 0.8
"""A person is careless if the careless classes together are more probable than this."""

SPARE_FACTORS, MOST_FACTORS = 3, 10
"""The model has 3 factors beyond those that stand out from noise, so that it explains people who
answer a small cluster of items alike. A person's likelihood costs the square of their number."""

LEAST_UNIQUENESS, FAR = 0.05, 9.0
"""No item is taken to be free of error; and beyond 9 deviations a normal tail is rounding error."""

FACTOR_STEPS, SHARE_STEPS = 15, 100
"""Steps of principal factors, and of EM for the classes' shares. Rough values of both will do."""


@attrs.frozen(eq=False)
class Styles:
    """A mixture for the q `items` at these positions.

    They have `thresholds` (q, most levels − 1) and `loadings` (q, k). `shares` are those of the
    honest classes, and then of the careless ones. The other fields hold the constants above.
    """

    items: Array
    thresholds: Array
    loadings: Array
    shares: Array
    honest: Array = attrs.field(factory=HONEST.copy)
    dirichlet: Array = attrs.field(factory=DIRICHLET.copy)
    sure: float = SURE
    least_uniqueness: float = LEAST_UNIQUENESS

    def likelihoods(
        self, levels: Array, scales: list[ItemLevels], honest: int | None = None
    ) -> Array:
        """The likelihoods (n, classes) of people's levels (n, p), relative to each person's largest.

        Only the first so many `honest` classes are computed, and the others get 0.
        """
        levels, scales = levels[:, self.items], [scales[j] for j in self.items]
        logs = np.full((len(levels), len(self.shares)), -np.inf)
        classes, least = self.honest[:honest], self.least_uniqueness
        logs[:, : len(classes)] = _honest(levels, self.thresholds, self.loadings, classes, least)
        logs[:, len(self.honest) :] = _careless(levels, scales, self.dirichlet)
        return np.exp(logs - logs.max(axis=1, keepdims=True))

    def scoring_rule(self, levels: Array, scales: list[ItemLevels]) -> "StyleClasses":
        """The first honest class alone clears most people, which saves computing the others."""
        likelihoods = self.likelihoods(levels, scales, honest=1)
        doubtful = self.assessment(likelihoods).careless
        likelihoods[doubtful] = self.likelihoods(levels[doubtful], scales)
        return self.assessment(likelihoods)

    def learnt(self, likelihoods: Array) -> "Styles":
        """The mixture whose shares make a sample most likely. An empty class stays possible."""
        styles = self
        for _ in range(SHARE_STEPS):
            shares = styles.posterior(likelihoods).mean(axis=0)
            styles = attrs.evolve(styles, shares=np.maximum(shares, EMPTY))
        return styles

    def posterior(self, likelihoods: Array) -> Array:
        joint = likelihoods * self.shares
        return joint / joint.sum(axis=1, keepdims=True)

    def assessment(self, likelihoods: Array) -> "StyleClasses":
        honest, careless = np.hsplit(self.posterior(likelihoods), [len(self.honest)])
        return StyleClasses(honest.sum(axis=1), careless.argmax(axis=1), self.sure)


@attrs.frozen(eq=False)
class StyleClasses:
    """The probability (n,) that each person is `honest`, and their likeliest of the `REASONS`.

    For those who are not careless, the probability may be a lower bound.
    """

    honest: Array
    reasons: Array
    sure: float = SURE

    @property
    def careless(self) -> Array:
        return self.honest < 1 - self.sure


def styles_of(items: Array, correlation: Array, thresholds: Array, people: int) -> Styles:
    """Equal classes, for some `items` of a latent model that was fitted to so many `people`."""
    correlation, p = correlation[np.ix_(items, items)], len(items)
    # Noise has no eigenvalue beyond this (Marchenko and Pastur, 1967).
    clear = np.count_nonzero(np.linalg.eigvalsh(correlation) > (1 + np.sqrt(p / people)) ** 2)
    k = min(clear + SPARE_FACTORS, p // 2, MOST_FACTORS)
    uniqueness = 1 - np.abs(correlation - np.eye(p)).max(axis=1)
    for _ in range(FACTOR_STEPS):
        values, vectors = eigen(correlation - np.diag(uniqueness))
        loadings = vectors[:, :k] * np.sqrt(np.maximum(values[:k], 0))
        uniqueness = _uniqueness(loadings)
    classes = len(HONEST) + len(REASONS)
    return Styles(items, thresholds[items], loadings, np.full(classes, 1 / classes))


def _uniqueness(loadings: Array, least: float = LEAST_UNIQUENESS) -> Array:
    return np.maximum(1 - (loadings**2).sum(axis=1), least)


def _honest(
    levels: Array,
    thresholds: Array,
    loadings: Array,
    classes: Array,
    least: float = LEAST_UNIQUENESS,
) -> Array:
    """Log likelihoods (n, honest classes), by assumed density filtering.

    A person's factors have a normal distribution, which gives the chance of their next answer. That
    answer truncates the item's latent variable, whose new mean and variance update the distribution.
    The weakest items go first, so the order of the columns does not matter.
    """
    edges = np.pad(thresholds, ((0, 0), (1, 1)), constant_values=(-np.inf, np.inf))
    uniqueness, k = _uniqueness(loadings, least), loadings.shape[1]
    common, unique = classes.T[:, :, None]
    logs = np.zeros((len(classes), len(levels)))
    for rows in blocks(len(levels), len(classes) * k * k):
        mean = np.zeros((k, *logs[:, rows].shape))
        cov = np.eye(k)[:, :, None, None] * common**2 * np.ones(mean.shape[1:])
        for j in np.argsort(-uniqueness):
            given = levels[rows, j]
            ends = np.where(given == SKIPPED, [[-np.inf], [np.inf]], edges[j, [given, given + 1]])
            pull = np.tensordot(loadings[j], cov, 1)
            sd = np.sqrt(np.tensordot(loadings[j], pull, 1) + uniqueness[j] * unique**2)
            a, b = np.clip((ends[:, None] - np.tensordot(loadings[j], mean, 1)) / sd, -FAR, FAR)
            chance = np.maximum(scipy.special.ndtr(b) - scipy.special.ndtr(a), EMPTY)
            at_a, at_b = normal_density(a) / chance, normal_density(b) / chance
            variance_lost = np.clip((at_a - at_b) ** 2 - a * at_a + b * at_b, 0, 1)
            logs[:, rows] += np.log(chance)
            pull /= sd
            mean += pull * (at_a - at_b)
            cov -= pull[:, None] * (pull * variance_lost)
    return logs.T


def _careless(levels: Array, scales: list[ItemLevels], dirichlet: Array = DIRICHLET) -> Array:
    """Log likelihoods (n, careless classes). Items with the same two ends share a set of answers."""
    alike = defaultdict(list)
    for j, scale in enumerate(scales):
        alike[scale.lowest[0], scale.lowest[-1]].append(j)
    logs = np.zeros((len(levels), len(REASONS)))
    for items in alike.values():
        answers = np.unique(np.concatenate([scales[j].lowest for j in items]))
        given = np.column_stack([np.append(scales[j].lowest, np.nan)[levels[:, j]] for j in items])
        counts = np.column_stack([(given == answer).sum(axis=1) for answer in answers])
        for column, priors in zip(logs.T, _priors(len(answers), *dirichlet)):
            each = [_dirichlet_multinomial(counts, prior) for prior in priors]
            column += scipy.special.logsumexp(each, axis=0) - np.log(len(each))
    return logs


def _priors(size: int, rarely: float, unevenly: float, often: float, evenly: float) -> list[Array]:
    """For each careless class, its equally likely Dirichlet parameters (variants, size)."""
    every, each = np.ones((1, size)), np.eye(size)
    neighbours = rarely + often * (each[:-1] + each[1:])
    mirrored = rarely + often * (each + each[::-1])[: size // 2]
    if size <= 3:  # Two answers are most of such a scale.
        neighbours = mirrored = unevenly * every
    return [rarely * every, unevenly * every, neighbours, mirrored, evenly * every]


def _dirichlet_multinomial(counts: Array, prior: Array) -> Array:
    """The log probability (n,) of a sequence of answers with these counts (n, size)."""
    log_gamma, total = scipy.special.gammaln, prior.sum()
    each = (log_gamma(counts + prior) - log_gamma(prior)).sum(axis=1)
    return each + log_gamma(total) - log_gamma(total + counts.sum(axis=1))
