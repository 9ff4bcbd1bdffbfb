"""The medcouple, and the outlyingness that it adjusts for skew."""

from typing import Self

import attrs
import numpy as np

from robustfa.numerics import Array
from robustfa.numerics.loops import blocks

WHISKER, LONG_SIDE, SHORT_SIDE = 1.5, 3, -4
"""The constants of Hubert and Vandervieren's (2008) adjusted boxplot."""

BISECTIONS = 30
"""Each halves the medcouple's error, which starts at 2."""


def medcouple(x: Array) -> float:
    """The median of (a − b)/(a + b), over all pairs of a value a above the median and one b below.

    From Brys, Hubert and Struyf (2004). The pairs under a trial value are counted, and not listed.
    """
    y = np.sort(x) - np.median(x)
    above, below, tied = y[y > 0], -y[y < 0], np.count_nonzero(y == 0)
    pairs = (len(above) + tied) * (len(below) + tied)
    # A pair of values at the median counts as −1, 0 or 1, in a symmetric way.
    lowest = tied * len(below) + tied * (tied - 1) // 2
    ranks, found, step = np.array([(pairs - 1) // 2, pairs // 2]), np.zeros(2), 0.5
    for _ in range(BISECTIONS):
        limits = np.outer((1 + found) / (1 - found), below)
        under = lowest + tied * (found >= 0) + above.searchsorted(limits, "right").sum(axis=1)
        found, step = found + np.where(under > ranks, -step, step), step / 2
    return float(found.mean())


def whiskers(x: Array, skew: float) -> tuple[float, float]:
    """The least and the greatest of the values (n,) within the adjusted boxplot's fences."""
    first, third = np.quantile(x, [0.25, 0.75])
    powers = (SHORT_SIDE, LONG_SIDE) if skew >= 0 else (-LONG_SIDE, -SHORT_SIDE)
    down, up = WHISKER * (third - first) * np.exp(np.multiply(powers, skew))
    inside = x[(x >= first - down) & (x <= third + up)]
    return float(inside.min()), float(inside.max())


def skewed_cutoff(distances: Array) -> float:
    """The largest distance that the adjusted boxplot does not call an outlier."""
    return whiskers(distances, max(medcouple(distances), 0))[1]


@attrs.frozen(eq=False)
class AdjustedOutlyingness:
    """A row's greatest distance from the median along `directions` (p, d), in whisker lengths.

    From Hubert and Van der Veeken (2008). The whiskers reach `below` and `above` (d,) the `middle`.
    """

    directions: Array
    middle: Array
    below: Array
    above: Array

    @classmethod
    def of(cls, x: Array, directions: Array) -> Self:
        """Fitted to rows (n, p). A direction on which half of them tie is left out."""
        projected = (x @ direction for direction in directions.T)
        ends = np.array([(np.median(y), *whiskers(y, medcouple(y))) for y in projected])
        middle, low, high = ends.T
        kept = np.minimum(middle - low, high - middle) > 1e-10 * (high - low)
        return cls(directions[:, kept], middle[kept], (middle - low)[kept], (high - middle)[kept])

    def __call__(self, x: Array) -> Array:
        found = np.empty(len(x))
        for rows in blocks(len(x), len(self.middle)):
            y = x[rows] @ self.directions - self.middle
            found[rows] = np.maximum(y / self.above, -y / self.below).max(axis=1, initial=0)
        return found
