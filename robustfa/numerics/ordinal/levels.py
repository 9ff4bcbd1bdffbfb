"""From answers to numbered levels, and from those to every two-way table."""

import attrs
import numpy as np

from robustfa.numerics import Array
from robustfa.numerics.loops import blocks

MOST_LEVELS, DECILES = 12, 10
"""A column with more distinct values is no rating scale, and is cut at its deciles. The limit is a
judgement that leaves room for scales from 0 to 10."""

SKIPPED = -1
"""The level of a missing answer. Arrays by level have a last entry for it, which this index picks."""

INDICATOR_CELLS = 2**21
"""The size of a block of indicators: 8 MB in single precision."""


@attrs.frozen(eq=False)
class ItemLevels:
    """The levels of one item: the `lowest` and `highest` answer (levels,) seen in each."""

    lowest: Array
    highest: Array

    @classmethod
    def of(cls, answers: Array, counts: Array | None = None) -> "ItemLevels":
        """The levels of a column (n,) with at least one answer; NaN is a gap. Rows may have `counts`."""
        seen = ~np.isnan(answers)
        values = np.unique(answers[seen])
        if len(values) <= MOST_LEVELS:
            return cls(values, values)
        places = values.searchsorted(answers[seen])
        counts = np.bincount(places, None if counts is None else counts[seen])
        # Tied answers go together to the decile of their middle rank, so a heap stays apart.
        decile = DECILES * (2 * counts.cumsum() - counts) // (2 * counts.sum())
        last = np.flatnonzero(np.diff(decile))
        return cls(values[np.append(0, last + 1)], values[np.append(last, -1)])

    def __len__(self) -> int:
        return len(self.lowest)

    def levels(self, answers: Array) -> Array:
        """Each answer's level (n,), from 0. An answer never seen gets the nearest level."""
        found = np.zeros(len(answers), np.int8)
        for below, above in zip(self.highest, self.lowest[1:]):
            middle = below / 2 + above / 2
            found += answers > (middle if middle < above else below)
        found[np.isnan(answers)] = SKIPPED
        return found


def levels_of(x: Array, scales: list[ItemLevels]) -> Array:
    """The levels (n, p) of the answers x (n, p)."""
    return np.column_stack([scale.levels(column) for scale, column in zip(scales, x.T)])


def off_scale(x: Array, scales: list[ItemLevels]) -> Array:
    """A mask (p,) of the whole-number items for which x (n, p) has values that cannot be answers.

    Those are fractions, and codes such as 99 that lie over a scale's length beyond all such items.
    """
    whole = np.array([(s.lowest == s.highest).all() and not (s.lowest % 1).any() for s in scales])
    if whole.any():
        known = np.concatenate([scales[j].lowest for j in np.flatnonzero(whole)])
        low, high = known.min() - np.ptp(known), known.max() + np.ptp(known)
        for j in np.flatnonzero(whole):
            answers = x[:, j]
            whole[j] = ((answers > np.floor(answers)) | (answers < low) | (answers > high)).any()
    return whole


@attrs.frozen(eq=False)
class Crossed:
    """All two-way tables, as the blocks of one matrix.

    `counts` has a row and a column for each level of each item, and a last one of zeros.
    `places` (p, most levels) says where each item's are, or points to the zeros.
    """

    counts: Array
    places: Array
    sizes: Array

    @classmethod
    def of(cls, levels: Array, scales: list[ItemLevels], weights: Array | None = None) -> "Crossed":
        """Multiply the indicators of `levels` (n, p) by themselves, with any `weights` (n,)."""
        sizes = np.array([len(scale) for scale in scales])
        total, steps = int(sizes.sum()), np.arange(sizes.max())
        used = steps < sizes[:, None]
        item, level = np.nonzero(used)
        counts = np.zeros((total + 1, total + 1))
        for rows in blocks(len(levels), total, INDICATOR_CELLS):
            # Single precision counts exactly to 2²⁴, which is more than a block has rows.
            chosen = (levels[rows].T[item] == level.astype(np.int8)[:, None]).astype(np.float32)
            if weights is not None:
                chosen = chosen * np.sqrt(weights[rows])
            counts[:total, :total] += chosen @ chosen.T
        return cls(counts, np.where(used, (sizes.cumsum() - sizes)[:, None] + steps, total), sizes)

    @property
    def margins(self) -> Array:
        """How many gave each answer to each item, (p, most levels)."""
        return np.diag(self.counts)[self.places]

    @property
    def together(self) -> Array:
        """How many answered both items, (p, p)."""
        starts = self.places[:, 0]
        return np.add.reduceat(np.add.reduceat(self.counts, starts), starts, axis=1)

    def tables(self, first: Array, second: Array) -> Array:
        """The tables (m, A, B) of m pairs of items, padded with zeros to the largest of them."""
        rows = self.places[first, : self.sizes[first].max()]
        columns = self.places[second, : self.sizes[second].max()]
        return self.counts[rows[:, :, None], columns[:, None, :]]
