"""Robust locations, scales and covariances by wrapping (Raymaekers and Rousseeuw, 2021a)."""

import numpy as np

from robustfa.numerics import Array, chisq
from robustfa.numerics.scales.univariate import FARTHEST

LINEAR_UP_TO, ZERO_FROM = 1.5, 4.0
HEIGHT, STEEPNESS = 1.540793, 0.8622731
"""The paper's b and c, and its q₁ and q₂, which make ψ continuous."""

RAW_SHORTFALL, REWEIGHTED_SHORTFALL = 3.0, 1.4
"""The MCD's scale of n values is multiplied by n/(n − shortfall), which gives cellWise's."""

REACH = 1e4
"""Values are pulled in to this many median deviations, so that running sums keep their digits."""


def wrap(t: Array) -> Array:
    """ψ(t): t itself up to 1.5, then falling smoothly to 0 at 4. A gap becomes 0."""
    size = np.fmin(np.abs(t), ZERO_FROM)
    folded = np.copysign(HEIGHT * np.tanh(STEEPNESS * (ZERO_FROM - size)), t)
    return np.where(size <= LINEAR_UP_TO, t, folded)


def location_scale(x: Array) -> tuple[Array, Array]:
    """A location and a scale (p,) for each column of x (n, p), in which NaN is a gap.

    The scale is the reweighted univariate MCD's, and the location is one wrapping step from that
    MCD's centre. The scale is 0 where more than half of the values are equal.
    """
    ordered = np.sort(x.T, axis=1)
    counts = np.count_nonzero(~np.isnan(ordered), axis=1)
    middle = np.take_along_axis(ordered, counts[:, None] // 2, axis=1)
    with np.errstate(over="ignore"):
        ordered -= middle
        unit = _ranked(np.abs(ordered), counts // 2)
        ordered /= np.where(unit > 0, unit, 1)
    center, scale = _univariate_mcd(np.clip(ordered, -REACH, REACH, out=ordered), counts)
    t = (ordered - center) / scale
    psi = wrap(t)
    weights = np.divide(psi, t, out=(t == 0).astype(float), where=np.abs(t) > 0)
    center += scale * psi.sum(axis=1, keepdims=True) / weights.sum(axis=1, keepdims=True)
    return (middle + unit * center)[:, 0], (unit * scale)[:, 0]


def _ranked(rows: Array, ranks: Array) -> Array:
    """The value (p, 1) of a given 0-based rank in each row."""
    return np.take_along_axis(np.sort(rows, axis=1), ranks[:, None], axis=1)


def _univariate_mcd(ordered: Array, counts: Array) -> tuple[Array, Array]:
    """The reweighted centre and scale (p, 1) of sorted rows that have `counts` values each."""
    halves = counts // 2 + 1
    center = np.array([[_tightest_mean(row[:n], h)] for row, n, h in zip(ordered, counts, halves)])
    squares = (ordered - center) ** 2
    share = np.minimum(halves / counts, chisq.CUTOFF_LEVEL)[:, None]
    raw = _ranked(squares, halves - 1) / chisq.quantile(share, 1)
    kept = squares <= chisq.cutoff(1) * raw * _small_sample_factor(counts, RAW_SHORTFALL)
    size = kept.sum(axis=1, keepdims=True)
    center = np.where(kept, ordered, 0).sum(axis=1, keepdims=True) / size
    squares = np.where(kept, ordered - center, 0) ** 2
    variance = squares.sum(axis=1, keepdims=True) / np.maximum(size - 1, 1)
    variance *= chisq.trimming_factor(chisq.CUTOFF_LEVEL, 1)
    variance *= _small_sample_factor(counts, REWEIGHTED_SHORTFALL)
    return center, np.sqrt(np.where(variance > 0, variance, 1))


def _small_sample_factor(counts: Array, shortfall: float) -> Array:
    return (counts / np.maximum(counts - shortfall, 1))[:, None] ** 2


def _tightest_mean(ordered: Array, h: int) -> float:
    """The mean of the h consecutive values with the smallest variance."""
    sums = np.zeros((2, len(ordered) + 1))
    np.cumsum([ordered, ordered**2], axis=1, out=sums[:, 1:])
    total, squares = sums[:, h:] - sums[:, :-h]
    return total[np.argmin(squares - total**2 / h)] / h


def in_units(x: Array, location: Array, scale: Array) -> Array:
    """Standardised cells, cut off where their squares would overflow. Gaps stay."""
    with np.errstate(over="ignore"):
        return np.clip((x - location) / scale, -FARTHEST, FARTHEST)
