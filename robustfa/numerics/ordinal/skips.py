"""Allow for who skipped an item.

A pair's table holds only those who answered both items. If an item is put only to people with
certain earlier answers, that is a narrower group, whose correlations are too small. EM on all items
at once is free of this bias, but it gives only Pearson's correlations. So the
change that it makes to those is added to the polychoric ones.
"""

import attrs
import numpy as np

from robustfa.numerics import Array
from robustfa.numerics.cells.conditional import Normal, complete
from robustfa.numerics.linalg import EIGENVALUE_FLOOR, correlation
from robustfa.numerics.ordinal.contingency import LARGEST_CORRELATION, interval_means
from robustfa.numerics.ordinal.levels import SKIPPED
from robustfa.numerics.ordinal.pairs import Pairwise

STEPS = 20
"""EM starts from the pairs' correlations, so stopping early only leaves a little of their bias."""

NO_VARIANCE = 1e-9
"""A smaller variance of normal scores is rounding error."""


def allowing_for_skips(pairs: Pairwise, levels: Array, shares: Array) -> Pairwise:
    """Correct the pairs of the people with `levels` (n, p), which have these `shares` (p, most).

    EM is noisy with few people, so the correction fades out towards two for each item.
    """
    (n, p), seen = levels.shape, levels != SKIPPED
    if seen.all() or n <= 2 * p:
        return pairs
    scores = interval_means(shares)
    scores /= np.sqrt(np.maximum((shares * scores**2).sum(axis=1, keepdims=True), NO_VARIANCE))
    y = np.where(seen, scores[np.arange(p), levels], 0)
    pairwise = _pairwise(y, seen.astype(float))
    normal = Normal.floored(np.zeros(p), pairwise, EIGENVALUE_FLOOR)
    for _ in range(STEPS):
        normal = Normal.floored(*complete(normal, y, seen).moments(), EIGENVALUE_FLOOR)
    change = np.where(pairs.uninformed, 0, (1 - 2 * p / n) * (correlation(normal.cov) - pairwise))
    corrected = np.clip(pairs.correlation + change, -LARGEST_CORRELATION, LARGEST_CORRELATION)
    np.fill_diagonal(corrected, 1)
    return attrs.evolve(pairs, correlation=corrected)


def _pairwise(y: Array, seen: Array) -> Array:
    """Pearson's correlations (p, p), each from the rows that have both cells. y is 0 at a gap."""
    together = np.maximum(seen.T @ seen, 1)
    means = y.T @ seen / together
    variances = np.maximum((y**2).T @ seen / together - means**2, NO_VARIANCE)
    found = (y.T @ y / together - means * means.T) / np.sqrt(variances * variances.T)
    np.fill_diagonal(found, 1)
    return found
