"""Fit the latent model, leave out the people whom carelessness explains better, and fit again."""

import attrs
import numpy as np

from robustfa.numerics import Array
from robustfa.numerics.linalg import nearest_correlation
from robustfa.numerics.ordinal.contingency import thresholds_of
from robustfa.numerics.ordinal.levels import SKIPPED, Crossed, ItemLevels
from robustfa.numerics.ordinal.pairs import Discounting, Pairwise, fit_pairs
from robustfa.numerics.ordinal.persons import SMALLEST_P, LatentModel, level_shares
from robustfa.numerics.ordinal.skips import allowing_for_skips
from robustfa.numerics.ordinal.styles import StyleClasses, Styles, styles_of
from robustfa.numerics.scales.univariate import representative_rows

MOST_ROUNDS, SETTLED = 5, 0.002
"""The refits end after 5 rounds, or when another would change no more than this share of the people.
Both limits are judgements."""

FEWEST_ITEMS, MOST_PEOPLE = 3, 10_000
"""One factor needs 3 items. Styles and skips are learnt from a sample of a larger survey, for speed."""


@attrs.frozen(eq=False)
class Polychoric:
    """The fits of the `pairs`, the `model` that they make, and the `styles` that screened people."""

    pairs: Pairwise
    model: LatentModel
    styles: Styles | None = None

    def assessment(self, levels: Array) -> StyleClasses:
        """The classes of any people, by their levels (n, p). Without a screen all are honest."""
        if self.styles is None:
            return StyleClasses(np.ones(len(levels)), np.zeros(len(levels), int))
        return self.styles.scoring_rule(levels, self.model.scales)

    def p_values(self, levels: Array, surprise: Array) -> Array:
        """The model's p-values (n,), except for the careless.

        Theirs are beyond the cutoff, and the smaller the less likely it is that they are honest.
        """
        found, assessment = self.model.p_values(levels, surprise), self.assessment(levels)
        scaled = (1 - self.model.test.level) * assessment.honest / (1 - assessment.sure)
        at_most = np.maximum(scaled, SMALLEST_P)
        return np.where(assessment.careless, np.minimum(found, at_most), found)


def polychoric(
    scales: list[ItemLevels], levels: Array, crossed: Crossed, rule: Discounting
) -> Polychoric:
    """Fit all the people of `levels` (n, p), whose tables are `crossed`."""
    pairs = fit_pairs(crossed, rule)
    correlation = nearest_correlation(pairs.correlation)
    return Polychoric(pairs, LatentModel.of(scales, correlation, crossed.margins, levels))


def without_careless(
    fit: Polychoric, levels: Array, rule: Discounting, counts: Array | None = None
) -> tuple[Polychoric, Array]:
    """Fit again without the careless among `levels` (n, p); and a mask (n,) of the people kept.

    Any `counts` (n,) weigh the people in that fit. The ways of answering are learnt without them.
    """
    scales, pairs, margins = fit.model.scales, fit.pairs, fit.model.margins
    styles = _learnt_styles(fit, _sample(levels), rule)
    kept = ~attrs.evolve(fit, styles=styles).assessment(levels).careless
    counts = None if counts is None else counts[kept]
    if not kept.all():
        pairs, margins = _refitted(fit, levels[kept], rule, counts)
    shares = level_shares(margins, scales)
    pairs = allowing_for_skips(pairs, _sample(levels[kept]), shares)
    model = LatentModel.of(scales, nearest_correlation(pairs.correlation), margins, levels)
    return Polychoric(pairs, model, styles), kept


def _sample(levels: Array) -> Array:
    if len(levels) <= MOST_PEOPLE:
        return levels
    answers = np.where(levels == SKIPPED, np.float32(np.nan), levels)
    return np.asarray(levels[representative_rows(answers, MOST_PEOPLE)])


def _learnt_styles(fit: Polychoric, levels: Array, rule: Discounting) -> Styles | None:
    """Classify everyone by a model of the people kept so far, until the same ones are kept.

    None if there is no such model: too few items are ratings, or half of the people seem
    careless, so that the honest model is not that of a majority.
    """
    scales, pairs, margins = fit.model.scales, fit.pairs, fit.model.margins
    items = np.flatnonzero([(scale.lowest == scale.highest).all() for scale in scales])
    if len(items) < FEWEST_ITEMS:
        return None
    kept = np.ones(len(levels), bool)
    for done in range(MOST_ROUNDS):
        if done:
            pairs, margins = _refitted(fit, levels[kept], rule)
        thresholds = thresholds_of(level_shares(margins, scales))
        styles = styles_of(items, pairs.correlation, thresholds, int(kept.sum()))
        likelihoods = styles.likelihoods(levels, scales)
        styles = styles.learnt(likelihoods)
        before, kept = kept, ~styles.assessment(likelihoods).careless
        if kept.mean() <= 0.5:
            return None
        if (kept != before).mean() <= SETTLED:
            break
    return styles


def _refitted(
    fit: Polychoric, levels: Array, rule: Discounting, counts: Array | None = None
) -> tuple[Pairwise, Array]:
    """The pairs and margins of fewer people. A pair of which they say nothing stays as it was."""
    crossed = Crossed.of(levels, fit.model.scales, counts)
    pairs = fit_pairs(crossed, rule)
    pairs = attrs.evolve(
        pairs,
        correlation=np.where(pairs.uninformed, fit.pairs.correlation, pairs.correlation),
        uninformed=pairs.uninformed & fit.pairs.uninformed,
    )
    return pairs, crossed.margins
