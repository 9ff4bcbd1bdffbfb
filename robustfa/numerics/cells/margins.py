"""Each column's normal scores, in which a far value stays far: a step of `screen.py`.

Between two tail quantiles a value's score is the normal quantile of its weighted rank. Beyond them the
curve goes on along straight lines, so that an outlier is not drawn in as it is by ranks. A column with
little skew is only standardised, which keeps a linear model linear.
"""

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
    def bent(self) -> Array:
        """A mask (p,) of the columns whose curves are not straight, but for rounding."""
        return np.asarray(np.abs(_off_the_line(self.knots, self.scores)).max(axis=1) > 1e-6)


def _curve(values: Array, knots: Array, heights: Array, slopes: Array) -> Array:
    result = np.column_stack([np.interp(*each) for each in zip(values.T, knots, heights)])
    with np.errstate(over="ignore"):
        result += np.minimum(values - knots[:, 0], 0) * slopes[:, 0]
        result += np.maximum(values - knots[:, -1], 0) * slopes[:, 1]
    return result


def _off_the_line(knots: Array, scores: Array) -> Array:
    """How far each score (p, m) lies above the straight line between the first and the last."""
    way = (knots - knots[:, :1]) / np.ptp(knots, axis=1, keepdims=True)
    return scores - scores[:, :1] - way * np.ptp(scores, axis=1, keepdims=True)


@attrs.frozen(eq=False)
class SortedColumns:
    """A table's columns in rising order with the gaps last (p, n), and the rows that they came from.

    `ties` (p,) is the sum of the cubed shares of a column's values. As in Spearman's correction, that
    is the share of the ranks' variance which ties have taken away.
    """

    values: Array
    order: Array
    ties: Array

    @classmethod
    def of(cls, x: Array, counts: Array) -> "SortedColumns":
        order, ties = np.argsort(x.T, axis=1, kind="stable"), []
        values = np.take_along_axis(x.T, order, axis=1)
        for column, own in zip(values, counts[order] * ~np.isnan(values)):
            sizes = np.add.reduceat(own, np.flatnonzero(np.append(True, column[1:] != column[:-1])))
            ties.append(((sizes / sizes.sum()) ** 3).sum())
        return cls(values, order, np.array(ties))

    def margins(self, weights: Array, counts: Array, tail: float, transform: bool) -> Margins:
        """For cells with `weights` (n, p), and straight beyond the share `tail` at each end."""
        sizes = np.count_nonzero(~np.isnan(self.values), axis=1)
        # The tails of a tied column start farther out, so that its other values have knots.
        tails = np.clip(tail * (1 - self.ties), np.minimum(1.5 / sizes, 1 / 3), None)
        normal = scipy.special.ndtri(tails)[:, None] * np.linspace(1, -1, KNOTS)
        knots, levels = np.empty(normal.shape), scipy.special.ndtr(normal)
        for j, size in enumerate(sizes):
            rows = self.order[j, :size]
            full, own = counts[rows] + 1e-9, counts[rows] * weights[rows, j]
            # Cells that have lost weight keep their ranks as long as they fill at most half of the tail.
            # Else the loss of an honest tail would stretch the scores, and cost the next cells too.
            own += (full - own) * min(1, tails[j] / 2 * full.sum() / (full - own).sum())
            knots[j], levels[j] = _quantiles(self.values[j, :size], own, levels[j])
        scores = scipy.special.ndtri(levels)
        for j in np.flatnonzero(
            knots[:, 0] == knots[:, -1]
        ).tolist():  # Nearly all values are the same.
            with np.errstate(over="ignore"):
                knots[j], scores[j] = knots[j] + normal[j] * np.nanstd(self.values[j]), normal[j]

        off, outer = _off_the_line(knots, scores), KNOTS // 8
        skewness = np.abs(off[:, KNOTS // 2]) / (np.ptp(scores, axis=1) / 2) ** 2
        bend = transform * (1 - fade(skewness, SKEWNESS))[:, None]
        # A tail has the slope of the curve's outer eighth, but is at most four times as steep as the line.
        line = np.ptp(knots, axis=1, keepdims=True) / np.ptp(scores, axis=1, keepdims=True)
        run, rise = (each[:, [outer, -1]] - each[:, [0, -1 - outer]] for each in (knots, scores))
        units = np.maximum(run / np.maximum(rise, 1e-9), line / 4)
        return Margins(knots, scores - (1 - bend) * off, 1 / (bend / units + (1 - bend) / line))


def _quantiles(values: Array, weights: Array, levels: Array) -> tuple[Array, Array]:
    """Quantiles of sorted values, and their levels again: for a tied value, the middle of its ties."""
    below = np.append(0, np.cumsum(weights / weights.sum()))
    # Tied values share their weights evenly, so that the order of the rows does not matter.
    first, last = below[values.searchsorted(values)], below[values.searchsorted(values, "right")]
    half = np.minimum(last - first, weights.max() / weights.sum()) / 2
    new = np.append(True, values[1:] != values[:-1])
    ends = np.column_stack([first + half, last - half])[new].ravel()
    middles = np.repeat((first + last)[new] / 2, 2)
    return np.interp(levels, ends, np.repeat(values[new], 2)), np.interp(levels, ends, middles)
