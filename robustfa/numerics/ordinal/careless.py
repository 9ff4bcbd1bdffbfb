"""Fit the latent model, leave out the people who contradict it, and fit again."""

import attrs
import numpy as np

from robustfa.numerics import Array, chisq
from robustfa.numerics.linalg import nearest_correlation
from robustfa.numerics.ordinal.levels import Crossed, Scale
from robustfa.numerics.ordinal.pairs import Discounting, Pairwise, fit_pairs
from robustfa.numerics.ordinal.persons import LatentModel

FALSE_DISCOVERIES = 0.05
"""At most about this share of the people left out obey the model. It is the customary rate."""

MOST_ROUNDS = 5
SETTLED = 0.002
"""The refits end after 5 rounds, or when another would change no more than this share of the people.
Both limits are judgements."""


@attrs.frozen(eq=False)
class Polychoric:
    """The fits of the `pairs` to the people `kept` (n,), and the `model` that they make."""

    pairs: Pairwise
    model: LatentModel
    kept: Array


def polychoric(
    scales: list[Scale], levels: Array, crossed: Crossed, rule: Discounting
) -> Polychoric:
    """Fit all the people of `levels` (n, p), whose tables are `crossed`."""
    pairs = fit_pairs(crossed, rule)
    model = LatentModel(scales, nearest_correlation(pairs.correlation), crossed.margins, levels)
    return Polychoric(pairs, model, np.ones(len(levels), bool))


def without_careless(fit: Polychoric, rule: Discounting) -> Polychoric:
    """Refit without the people who contradict the model. Each round judges everyone afresh."""
    for done in range(MOST_ROUNDS):
        model = fit.model
        kept = ~discoveries(model.p_values(model.sample, model.placed.surprise))
        if (kept != fit.kept).mean() <= (SETTLED if done else 0):
            break
        fit = _refitted(fit, kept, rule)
    return fit


def _refitted(fit: Polychoric, kept: Array, rule: Discounting) -> Polychoric:
    """The fit to the people `kept`. A pair of which they say nothing keeps its earlier estimate."""
    scales, levels = fit.model.scales, fit.model.sample
    crossed = Crossed.of(levels[kept], scales)
    pairs = fit_pairs(crossed, rule)
    pairs = attrs.evolve(
        pairs,
        correlation=np.where(pairs.uninformed, fit.pairs.correlation, pairs.correlation),
        uninformed=pairs.uninformed & fit.pairs.uninformed,
    )
    model = LatentModel(scales, nearest_correlation(pairs.correlation), crossed.margins, levels)
    return Polychoric(pairs, model, kept)


def discoveries(p_values: Array) -> Array:
    """Benjamini and Hochberg's (1995) rule, among the people beyond the cutoff; under half of all.

    Leaving out all who are beyond the cutoff would trim the tails of clean data, and so inflate
    their correlations. This rule leaves out more, the more there are who do not fit.
    """
    n, ordered = len(p_values), np.sort(p_values)
    limits = np.minimum(FALSE_DISCOVERIES * np.arange(1, n + 1) / n, 1 - chisq.CUTOFF_LEVEL)
    last = ordered[ordered < limits].max(initial=0)
    return (p_values <= last) & (p_values < ordered[(n - 1) // 2])
