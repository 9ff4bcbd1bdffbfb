"""Refit cellMCD without the rows that are bad as a whole. The method is this library's own.

cellMCD misses rows that are a little off in every cell, and it trims the tails of clean columns.
So, as in the reweighted MCD, start again from the half of the rows that is surest to be clean, and
admit the others by Cerioli's (2010) cutoffs. Then, for a few rounds:

1. Take an EM step on the rows kept and their cells in use, and undo the trimming's shrinkage.
2. Judge all cells again, with a cutoff that is as wide as the share of doubtful ones allows.
3. Judge all rows again: by their distance, and along the axis on which the rejected rows lie.

The axis is what finds a shifted group. A shift of 5 deviations in one direction of 20 leaves half
of its rows within the cutoff for distances, and these draw the fit to the rest.
"""

import attrs
import numpy as np

from robustfa.numerics import Array, chisq
from robustfa.numerics.cells.cellmcd import REJECTION_LEVEL, Axis, Rule, Verdict, prices
from robustfa.numerics.cells.conditional import Normal, complete, predictions
from robustfa.numerics.loops import progress
from robustfa.numerics.subsets.reweighting import FiniteSample, reweighting_cutoff, subset_size
from robustfa.numerics.subsets.search import smallest

# The method has no paper, so its constants are judgements.

ROUNDS = 5

DOUBTFUL = (3.0**2, 7.0**2)
"""Squared residuals in this range are rare in clean data. A surplus of them suggests moderate
outliers, of which more lie hidden below the range."""

TRIMMED_PER_DOUBTFUL = 1 / 7
LEVELS = (0.99, 0.9998)
"""A cutoff gives up one clean value for every seven doubtful ones, within these levels."""

MOST_OPTIMISM = 2.0
"""The bound on `_optimism`, which would be infinite with as many columns as rows."""

GROUP_DEVIATIONS = 4
"""Doubtful rows are a group if their count is this many deviations above a clean sample's."""


@attrs.frozen(eq=False)
class Refit:
    """The final rule, the mask (n,) of the rows that it keeps, and whether EM converged."""

    rule: Rule
    kept: Array
    converged: bool


@attrs.frozen(eq=False)
class _Round:
    """A rule, the quantile behind its prices, and the rows (n,) and cells (n, p) that it keeps."""

    rule: Rule
    level: float
    kept: Array
    used: Array


def without_bad_rows(
    z: Array, first: Rule, level: float, floor: float, tolerance: float, max_steps: int
) -> Refit:
    """Refit z (n, p) after cellMCD, whose rule is `first`. No cell is flagged below `level`."""
    state = _from_surest_half(z, attrs.evolve(first, marginal=False), level, floor)
    for _ in progress(range(ROUNDS), "Screening"):
        state = _judged(z, state, _refitted(z, state, state.rule.normal, floor), level)
    normal, converged = state.rule.normal, False
    for _ in range(max_steps):
        previous, normal = normal, _refitted(z, state, normal, floor)
        if converged := bool(np.abs(normal.cov - previous.cov).max() < tolerance):
            break
    state = _judged(z, state, normal, level)
    return Refit(state.rule, state.kept, converged)


def _from_surest_half(z: Array, first: Rule, level: float, floor: float) -> _Round:
    """Fit the rows that are near both in cellMCD's metric and in the plain one.

    The second ranking shuts out a group that has stretched the first. The MCD's objective is no
    guide here: in 20 dimensions it often prefers a half that has some of such a group.
    """
    (n, p), verdict = z.shape, first(z)
    h, dof = subset_size(0.5, n, p), verdict.reference.dof
    lengths = (np.where(verdict.used, z, 0) ** 2).sum(axis=1)
    rankings = [_on_all_columns(each, dof, p) for each in (verdict.distances, lengths)]
    ranks = np.where(verdict.bad, np.inf, rankings).argsort(axis=1).argsort(axis=1)
    half = smallest(ranks.max(axis=0) + ranks.min(axis=0) / n, h)
    center, cov = complete(first.normal, z[half], verdict.used[half]).moments()
    normal = Normal.floored(center, cov * chisq.trimming_factor(h / n, p), floor)
    rows = complete(normal, z, verdict.used | (verdict.bad[:, None] & ~np.isnan(z)))
    near = _on_all_columns(rows.distances, dof, p) < reweighting_cutoff(n, p, h / n)
    kept, centred = near & ~verdict.bad, rows.filled - center
    axis = _common_axis(normal, centred, ~kept)
    if axis is not None:
        kept &= ~axis.beyond(centred)
    return _Round(Rule(normal, first.price, h, axis=axis), level, kept | half, verdict.used)


def _on_all_columns(distances: Array, dof: Array, p: int) -> Array:
    """Squared distances (n,) on `dof` cells, as the equally rare ones on p.

    The cube root of a χ² variable is nearly normal (Wilson and Hilferty, 1931); unlike a p-value,
    it does not underflow.
    """
    score = (np.cbrt(distances / dof) - 1 + 2 / (9 * dof)) * np.sqrt(dof / p)
    return p * (score + 1 - 2 / (9 * p)) ** 3


def _refitted(z: Array, state: _Round, normal: Normal, floor: float) -> Normal:
    """An EM step from `normal`, with the variance put back that each kind of trimming takes."""
    used, axis = state.used[state.kept], state.rule.axis
    center, cov = complete(normal, z[state.kept], used).moments()
    cov *= chisq.trimming_factor(REJECTION_LEVEL, len(cov))
    cov += np.diag(_lost(state.level) * used.mean(axis=0) / np.diag(normal.precision))
    if axis is not None:
        along = state.rule.normal.cov @ axis.weights
        cov += _lost(chisq.cdf(axis.limit, 1)) * np.outer(along, along)
    return Normal.floored(center, cov, floor)


def _lost(level: float) -> float:
    """The share of a normal variance that is lost by trimming at a χ²₁ quantile."""
    return 1 - 1 / chisq.trimming_factor(level, 1)


def _judged(z: Array, state: _Round, normal: Normal, lowest: float) -> _Round:
    """The next round: judge every cell and row by `normal`, which was fitted to those of `state`."""
    n, p = z.shape
    rows, used = z[state.kept], state.used[state.kept]
    predicted = predictions(normal, rows, used)
    squares = (rows - predicted.mean) ** 2 / predicted.variance
    optimism = _optimism(len(rows), p)
    level = max(lowest, _level((squares / np.where(used, 1, optimism))[~np.isnan(rows)]))
    price = prices(normal, level) + (optimism - 1) * chisq.quantile(level, 1)
    rule = Rule(normal, price, len(rows))
    verdict = rule(z)
    kept = ~verdict.bad & (verdict.distances < _row_cutoffs(verdict, state.kept))
    axis = _common_axis(normal, verdict.measured, ~(kept & state.kept))
    if axis is not None:
        kept &= ~axis.beyond(verdict.measured)
    if kept.sum() < (h := subset_size(0.5, n, p)):
        distances = _on_all_columns(verdict.distances, verdict.reference.dof, p)
        kept |= smallest(np.where(kept, -np.inf, distances), h)
    return _Round(attrs.evolve(rule, axis=axis), level, kept, verdict.used)


def _optimism(size: int, p: int) -> float:
    """How much larger a squared residual is when its value is not among the `size` in the fit."""
    return min((size / (size - p)) ** 2, MOST_OPTIMISM)


def _row_cutoffs(verdict: Verdict, members: Array) -> Array:
    """Cerioli's cutoffs (n,), but never so low as to reject a row that would not be flagged."""
    cutoffs, dof = verdict.reference.cutoffs(chisq.CUTOFF_LEVEL), verdict.reference.dof
    for k in np.unique(dof):
        own = FiniteSample(members, k).cutoffs(REJECTION_LEVEL)
        np.maximum(cutoffs, own, out=cutoffs, where=dof == k)
    return cutoffs


def _surplus(squares: Array) -> float:
    """The share of doubtful values among squared residuals, beyond that of a normal sample."""
    low, high = DOUBTFUL
    return float(np.mean((low < squares) & (squares < high)) - chisq.tail(low, 1))


def _level(squares: Array) -> float:
    return float(np.clip(1 - TRIMMED_PER_DOUBTFUL * _surplus(squares), *LEVELS))


def _common_axis(normal: Normal, centred: Array, rejected: Array) -> Axis | None:
    """The main axis of the rejected rows' directions, if a group of doubtful rows lies along it."""
    root = np.linalg.cholesky(normal.precision)
    white = centred[rejected] @ root
    signs = _directions(white)
    values, vectors = np.linalg.eigh(signs.T @ signs)
    weights = root @ vectors[:, -1]
    squares = (centred @ weights) ** 2
    # A rejected row has drawn the axis to itself, so measure it along the others' axis.
    others = values[-1] * vectors[:, -1] - signs * (signs @ vectors[:, -1:])
    squares[rejected] = np.einsum("ij,ij->i", white, _directions(others)) ** 2
    squares[rejected] /= _optimism(max(len(centred) - len(white), len(root) + 1), len(root))
    chance = np.sqrt(chisq.tail(DOUBTFUL[0], 1) / len(centred))
    if len(white) < 2 or _surplus(squares) < GROUP_DEVIATIONS * chance:
        return None
    return Axis(weights, chisq.quantile(_level(squares), 1))


def _directions(rows: Array) -> Array:
    lengths = np.linalg.norm(rows, axis=1, keepdims=True)
    return rows / np.where(lengths > 0, lengths, 1)
