"""The robust polychoric correlation of every pair of items (Welz, Mair and Alfons, 2026)."""

from collections.abc import Iterator

import attrs
import numpy as np
import scipy

from robustfa.numerics import Array
from robustfa.numerics.loops import blocks
from robustfa.numerics.ordinal.contingency import (
    THINNEST,
    PairSearch,
    descend,
    interval_means,
    thresholds_of,
)
from robustfa.numerics.ordinal.levels import Crossed

LARGEST_CAP = 1e9
"""Stands for c = ∞. A larger cap would magnify the rounding error of a tiny probability."""

# The paper has none of the constants below. Their values are judgements.

SPARSE = 5
"""A table with fewer people than this for each cell has many cells overfull by chance."""

CHANCE = 0.01
"""In such a table, a count is discounted only if a Poisson count reaches it more rarely than this."""

RUNAWAY, RETREAT = 0.9, 0.05
"""A |ρ| above 0.9 is an artefact if it falls by 0.05 once chance counts are not discounted."""

CONTINUITY = 0.5
"""The people that the empty cells of a table get in all, if its likelihood peaks at |ρ| = 1."""

LARGEST_START, JACOBIAN_CELLS = 0.9, 2**18
"""The bound on the starting |ρ|, and the size of a block of tables × cells × parameters."""


@attrs.frozen
class Discounting:
    """Cells over 1 + c times too full count for less.

    If `cautious`, that holds only where the count is also beyond chance, in sparse tables or not.
    """

    c: float
    cautious: bool = False


@attrs.frozen(eq=False)
class Discounted:
    """Overfull cells: `items` and `levels` are (cells, 2), and the rest (cells,)."""

    items: Array
    levels: Array
    observed: Array
    expected: Array
    weight: Array


@attrs.frozen(eq=False)
class Pairwise:
    """The fits of all pairs.

    `correlation` (p, p) need not be positive definite. `thresholds` (p, most levels − 1) are each
    item's medians over its pairs, padded with NaN. The masks (p, p) mark pairs that are
    `unfinished`, and those `uninformed`: one item does not vary among the people who answered
    both. The correlation of these is 0.
    """

    correlation: Array
    thresholds: Array
    unfinished: Array
    uninformed: Array
    discounted: Discounted


def fit_pairs(crossed: Crossed, rule: Discounting) -> Pairwise:
    """Fit every table of two or more items."""
    p, most = crossed.places.shape
    correlation, unfinished = np.eye(p), np.zeros((p, p), bool)
    uninformed, shares = ~np.eye(p, dtype=bool), np.full((p, p, most), np.nan)
    margins = crossed.margins / np.maximum(crossed.margins.sum(axis=1, keepdims=True), 1)
    discounted = [Discounted(*np.empty((2, 0, 2), int), *np.empty((3, 0)))]
    for first, second in _batches(crossed.sizes):
        counts = crossed.tables(first, second)
        varied = _levels_used(counts).min(axis=0) > 1
        if not varied.any():
            continue
        first, second, counts = first[varied], second[varied], counts[varied]
        _, rows, columns = counts.shape
        answers = np.hstack([margins[first, :rows], margins[second, :columns]])
        fit, cap = fit_tables(counts, rule, answers)
        correlation[first, second] = correlation[second, first] = np.tanh(fit.theta[:, 0])
        unfinished[first, second] = unfinished[second, first] = ~fit.converged
        uninformed[first, second] = uninformed[second, first] = False
        shares[first, second, :rows] = fit.theta[:, 1 : 1 + rows]
        shares[second, first, :columns] = fit.theta[:, 1 + rows :]
        if np.isfinite(rule.c):
            discounted.append(_overfull(np.column_stack([first, second]), counts, fit.fitted, cap))
    cells = Discounted(*map(np.concatenate, zip(*map(attrs.astuple, discounted))))
    return Pairwise(correlation, _pooled(shares, crossed), unfinished, uninformed, cells)


def fit_tables(
    counts: Array, rule: Discounting, margins: Array | None = None
) -> tuple[PairSearch, Array]:
    """The fits of tables (m, A, B), and the cap (m, A, B) on each cell's observed over expected.

    The cap is 1 + c, except where that would discount what is mere chance. There the robust loss
    gains by giving up cells with one or two people, and runs off towards |ρ| = 1.

    `margins` (m, A + B) are the levels' shares among all who answered each item. Where gaps make
    them differ from a table's own, maximum likelihood takes its thresholds from them, as in lavaan.
    """
    people = counts.sum(axis=(1, 2))
    shares, corrected = _off_the_boundary(counts / people[:, None, None], people)
    start, cells = _start(shares), _levels_used(counts).prod(axis=0)
    pinned = np.zeros(len(counts), bool)
    if margins is not None and np.isinf(rule.c):
        pinned |= ~np.isclose(margins, start[:, 1:], rtol=1e-12, atol=0).all(axis=1)
        start[pinned, 1:] = margins[pinned]
    cap = np.full(counts.shape, min(1 + rule.c, LARGEST_CAP))
    sparse = (people < SPARSE * cells) | rule.cautious
    cap[sparse] = _beyond_chance(counts[sparse], cap[sparse])
    # The model fits a 2 × 2 table exactly, and no cell of a corrected table contradicts it.
    plain = corrected | (cells == 4)
    cap[plain] = LARGEST_CAP
    fit = descend(shares, start, cap, pinned)
    size = np.abs(np.tanh(fit.theta[:, 0]))
    suspects = np.flatnonzero((size > RUNAWAY) & ~sparse & ~plain & np.isfinite(rule.c))
    if len(suspects):
        wider = _beyond_chance(counts[suspects], cap[suspects])
        again = descend(shares[suspects], start[suspects], wider, pinned[suspects])
        fell = np.abs(np.tanh(again.theta[:, 0])) < size[suspects] - RETREAT
        ran = suspects[fell]
        fit.theta[ran], fit.fitted[ran] = again.theta[fell], again.fitted[fell]
        fit.converged[ran], cap[ran] = again.converged[fell], wider[fell]
    return fit, cap


def _batches(sizes: Array) -> Iterator[tuple[Array, Array]]:
    """The pairs of items, in blocks whose tables are of about one shape."""
    first, second = np.triu_indices(len(sizes), 1)
    kind = np.ceil(np.log2(sizes)).astype(int)
    swap = kind[first] > kind[second]
    first, second = np.where(swap, second, first), np.where(swap, first, second)
    shape = kind[first] * (kind.max() + 1) + kind[second]
    for one in np.unique(shape):
        a, b = first[shape == one], second[shape == one]
        rows, columns = sizes[a].max(), sizes[b].max()
        for some in blocks(len(a), rows * columns * (rows + columns), JACOBIAN_CELLS):
            yield a[some], b[some]


def _levels_used(counts: Array) -> Array:
    """How many rows, and how many columns, of each table are not empty, (2, m)."""
    return np.array([counts.any(axis=axis).sum(axis=1) for axis in (2, 1)])


def _off_the_boundary(shares: Array, people: Array) -> tuple[Array, Array]:
    """Correct the tables in which no two people are ordered against the trend, and mark them (m,).

    Their likelihood peaks at |ρ| = 1, even if the items are just two rare answers that never met.
    Mixing in the table of independence keeps the margins, and never turns the sign. For 2 × 2 it
    is the usual half count. Items that determine each other stay as they are.
    """
    filled = shares > 0
    steps = np.zeros(len(shares), bool)
    for table in (filled, filled[:, :, ::-1]):
        before = np.logical_or.accumulate(np.logical_or.accumulate(table, axis=1), axis=2)
        steps |= ~(before[:, :-1, :-1] & table[:, 1:, 1:]).any(axis=(1, 2))
    steps &= filled.sum(axis=(1, 2)) > _levels_used(shares).min(axis=0)
    independent = shares.sum(axis=2, keepdims=True) * shares.sum(axis=1, keepdims=True)
    missing = people * (independent * ~filled).sum(axis=(1, 2))
    mixed = np.where(steps, CONTINUITY / np.maximum(missing, CONTINUITY), 0)
    return shares + mixed[:, None, None] * (independent - shares), steps


def _beyond_chance(counts: Array, cap: Array) -> Array:
    """Raise each cap to the count over the lowest mean that gives such a count by chance."""
    values, where = np.unique(np.maximum(counts, 1), return_inverse=True)
    ratios = values / scipy.special.gammaincinv(values, CHANCE)
    return np.maximum(cap, ratios[where].reshape(counts.shape))


def _start(shares: Array) -> Array:
    """The margins, and one scoring step from ρ = 0."""
    first, second = shares.sum(axis=2), shares.sum(axis=1)
    x, y = interval_means(first), interval_means(second)
    information = (first * x**2).sum(axis=1) * (second * y**2).sum(axis=1)
    rho = np.einsum("mab,ma,mb->m", shares, x, y) / information
    return np.column_stack([np.arctanh(np.clip(rho, -LARGEST_START, LARGEST_START)), first, second])


def _overfull(items: Array, counts: Array, fitted: Array, cap: Array) -> Discounted:
    expected = fitted * counts.sum(axis=(1, 2), keepdims=True)
    over = counts > cap * expected
    table, *levels = np.nonzero(over)
    weight = cap[over] * expected[over] / counts[over]
    return Discounted(items[table], np.column_stack(levels), counts[over], expected[over], weight)


def _pooled(shares: Array, crossed: Crossed) -> Array:
    """One set of thresholds for each item, from its levels' probabilities (p, p, K) in each pair.

    An item without a fitted pair has those of its margin. A level that only people who were left
    out gave keeps a small probability.
    """
    items, margins = np.arange(len(shares)), crossed.margins
    used = np.arange(margins.shape[1]) < crossed.sizes[:, None]
    fitted = ~np.isnan(shares[:, :, 0])
    fitted[items, items] = ~fitted.any(axis=1)
    least = THINNEST / np.maximum(margins.sum(axis=1), 1)
    found = np.fmax(shares, least[:, None, None])
    found[items, items] = np.maximum(margins, least[:, None])
    found *= used[:, None]
    cuts = thresholds_of(found / found.sum(axis=2, keepdims=True))
    cuts, count = np.sort(np.where(fitted[:, :, None], cuts, np.inf), axis=1), fitted.sum(axis=1)
    return np.where(
        used[:, 1:], (cuts[items, (count - 1) // 2] + cuts[items, count // 2]) / 2, np.nan
    )
