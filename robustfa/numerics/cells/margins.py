"""Each column's normal scores, in which a far value stays far: a step of `screen.py`.

Between two tail quantiles a value's score is the normal quantile of its weighted rank. Beyond them the
curve goes on along straight lines, so that an outlier is not drawn in as it is by ranks. A column with
little skew is only standardised, which keeps a linear model linear.
"""

from functools import cached_property

import attrs
import numpy as np
import scipy

from robustfa.numerics import Array
from robustfa.numerics.scales.univariate import FARTHEST

SKEWNESS = 0.08, 0.28
"""How far the median lies off the straight line between the tail quantiles ±z, over z². A column is
standardised up to the first number, and has its normal scores from the second. A lognormal has 0.4."""

KNOTS = 17
"""The curve is straight between so many quantiles."""


def fade(values: Array | float, ends: tuple[float, float] | Array) -> Array:
    """1 up to the first end and 0 from the second, with a smooth step between.

    Every decision of the estimator is such a weight, so that a small change of the data has a small effect.
    """
    t = np.clip((np.asarray(values) - ends[0]) / (ends[1] - ends[0]), 0, 1)
    return np.asarray(1 - t * t * (3 - 2 * t))


@attrs.frozen(eq=False)
class Margins:
    """For each column a rising curve through `knots` and their `scores` (p, m).

    Below the first knot and above the last, a score is worth so many of the data's `units` (p, 2).
    """

    knots: Array
    scores: Array
    units: Array

    def __call__(self, x: Array) -> Array:
        """The scores of rows (n, p). Gaps stay."""
        return np.clip(_curve(x, self.knots, self.scores, 1 / self.units), -FARTHEST, FARTHEST)

    def inverse(self, y: Array) -> Array:
        return _curve(y, self.scores, self.knots, self.units)

    @property
    def scale(self) -> Array:
        """The data's units (p,) for each score, on the line between the outer knots."""
        return np.ptp(self.knots, axis=1) / np.ptp(self.scores, axis=1)

    def in_units(self, y: Array) -> Array:
        """Scores, put back on that line. A column that was only standardised is then as it was."""
        with np.errstate(over="ignore"):
            return self.knots[:, 0] + self.scale * (y - self.scores[:, 0])

    @property
    def skewness(self) -> Array:
        """How much skew (p,) the curves take out, as `SKEWNESS` measures it."""
        return _skewness(self.knots, self.scores)

    @property
    def bent(self) -> Array:
        """A mask (p,) of the columns whose curves are not straight, but for rounding."""
        return np.asarray(np.abs(_off_the_line(self.knots, self.scores)).max(axis=1) > 1e-6)


def _curve(values: Array, knots: Array, heights: Array, slopes: Array) -> Array:
    result = np.column_stack([np.interp(*each) for each in zip(values.T, knots, heights)])
    with np.errstate(over="ignore"):
        result += np.minimum(values - knots[:, 0], 0) * slopes[:, 0]
        result += np.maximum(values - knots[:, -1], 0) * slopes[:, 1]
    return result


def _skewness(knots: Array, scores: Array) -> Array:
    off = _off_the_line(knots, scores)[:, KNOTS // 2]
    return np.asarray(np.abs(off) / (np.ptp(scores, axis=1) / 2) ** 2)


def _off_the_line(knots: Array, scores: Array) -> Array:
    """How far each score (p, m) lies above the straight line between the first and the last."""
    way = (knots - knots[:, :1]) / np.ptp(knots, axis=1, keepdims=True)
    return scores - scores[:, :1] - way * np.ptp(scores, axis=1, keepdims=True)


@attrs.frozen(eq=False, slots=False)
class SortedColumns:
    """A table's columns (p, n) in rising order with the gaps last, and the `order` of their rows.

    Each cell's ties take up the places from `first` up to `last` (p, n), and it counts `counts` (p, n)
    times, or not at all if it is a gap.
    """

    values: Array
    order: Array
    first: Array
    last: Array
    counts: Array

    @classmethod
    def of(cls, x: Array, counts: Array) -> "SortedColumns":
        order = np.argsort(x.T, axis=1, kind="stable")
        values = np.take_along_axis(x.T, order, axis=1)
        first, last = (
            np.array([each.searchsorted(each, side) for each in values])
            for side in ("left", "right")
        )
        return cls(values, order, first, last, (counts[order] + 1e-9) * ~np.isnan(values))

    @cached_property
    def ties(self) -> Array:
        """The sum (p,) of the cubed shares of a column's values.

        As in Spearman's correction, that is the share of the ranks' variance which ties have taken away.
        """
        below, above = self._levels(self.counts)
        return np.asarray(np.average((above - below) ** 2, 1, self.counts))

    def _levels(self, weights: Array) -> tuple[Array, Array]:
        """The shares (p, n) of a column's weight below each cell, and up to the last of its ties."""
        shares = np.pad(
            weights.cumsum(axis=1) / weights.sum(axis=1, keepdims=True), [(0, 0), (1, 0)]
        )
        return np.take_along_axis(shares, self.first, 1), np.take_along_axis(shares, self.last, 1)

    def margins(self, weights: Array, tail: float, transform: bool) -> Margins:
        """For cells with `weights` (n, p), and straight beyond the share `tail` at each end."""
        sizes = np.count_nonzero(self.counts, axis=1)
        # The tails of a tied column start farther out, so that its other values have knots.
        tails = np.maximum(tail * (1 - self.ties), np.minimum(1.5 / sizes, 1 / 3))[:, None]
        lost = self.counts * (1 - np.take_along_axis(weights.T, self.order, axis=1))
        # Cells that have lost weight keep their ranks as long as they fill at most half of the tail.
        # Else the loss of an honest tail would stretch the scores, and cost the next cells too.
        share = lost.sum(axis=1, keepdims=True) / self.counts.sum(axis=1, keepdims=True)
        own = self.counts - lost * (1 - tails / np.maximum(2 * share, tails))

        # A run of ties is flat in the quantile function, and its score is that of its middle.
        below, above = self._levels(own)
        half = np.minimum(above - below, (own.max(axis=1) / own.sum(axis=1))[:, None]) / 2
        places = np.where(self.first == np.arange(own.shape[1]), below + half, above - half)
        middles, normal = (
            (below + above) / 2,
            scipy.special.ndtri(tails) * np.linspace(1, -1, KNOTS),
        )
        knots, levels = np.empty(normal.shape), scipy.special.ndtr(normal)
        for j, size in enumerate(sizes):
            knots[j] = np.interp(levels[j], places[j, :size], self.values[j, :size])
            levels[j] = np.interp(levels[j], places[j, :size], middles[j, :size])
        scores = scipy.special.ndtri(levels)
        for j in np.flatnonzero(
            knots[:, 0] == knots[:, -1]
        ).tolist():  # Nearly all values are the same.
            with np.errstate(over="ignore"):
                knots[j], scores[j] = knots[j] + normal[j] * np.nanstd(self.values[j]), normal[j]

        off = _off_the_line(knots, scores)
        bend = transform * (1 - fade(_skewness(knots, scores), SKEWNESS))[:, None]
        # A tail has the slope of the curve's last half deviation, but at most four times the line's.
        outer = round((KNOTS - 1) / 4 / -scipy.special.ndtri(tail))
        line = np.ptp(knots, axis=1, keepdims=True) / np.ptp(scores, axis=1, keepdims=True)
        run, rise = (each[:, [outer, -1]] - each[:, [0, -1 - outer]] for each in (knots, scores))
        units = np.maximum(run / np.maximum(rise, 1e-9), line / 4)
        return Margins(knots, scores - (1 - bend) * off, 1 / (bend / units + (1 - bend) / line))
