"""Each column's centre in each of some known groups. `codes` (n,) number the groups from 0."""

import numpy as np
import pandas as pd

from robustfa.numerics import Array

BIWEIGHT = 4.685 * 1.4826
"""A cell has no weight at so many median absolute deviations. That is 95% efficient for normal data."""

STEPS = 10
"""From the median, the biweight's steps leave little to change after so many. A fixed number keeps the
centres continuous in the data."""


def group_means(x: Array, codes: Array, weights: Array) -> Array:
    """The means (g, p) of x (n, p), with `weights` (n,) or (n, p). A group without a cell has NaN."""
    weights = np.where(np.isnan(x), 0, weights.reshape(len(x), -1))
    sums = pd.DataFrame(weights * np.where(weights > 0, x, 0)).groupby(codes).sum()
    return (sums / pd.DataFrame(weights).groupby(codes).sum()).to_numpy()


def _medians(x: Array, codes: Array) -> Array:
    return pd.DataFrame(x).groupby(codes).median().to_numpy()


def biweight_centers(x: Array, codes: Array, weights: Array) -> Array:
    """Tukey's biweight estimates of location (g, p).

    A small group tells little of its own spread, so its scale is at least that of all groups together.
    That leaves out the deviations of 0, so that a rating or a binary column gets nearly its mean.
    """
    start = _medians(x, codes)
    deviations = x - start[codes]
    sizes = np.abs(deviations)
    pooled = pd.DataFrame(np.where(sizes > 0, sizes, np.nan)).median().fillna(1).to_numpy()
    limits = BIWEIGHT * np.fmax(_medians(sizes, codes), pooled)[codes]
    steps = np.zeros(start.shape)
    for _ in range(STEPS):
        near = np.minimum(np.abs(deviations - steps[codes]), limits) / limits
        steps = group_means(deviations, codes, weights[:, None] * (1 - near**2) ** 2)
    return start + steps


def spread_grows_with_level(x: Array, codes: Array) -> Array:
    """A mask (p,) of the columns whose groups' spreads are more alike as shares of their medians.

    That is so if Tukey's plot of log spread against log level has a slope above a half. Every
    group's median must be positive.
    """
    levels = _medians(x, codes)
    spreads = _medians(np.abs(x - levels[codes]), codes)
    known = (levels > 0) & (spreads > 0)
    weights = known * np.bincount(codes)[:, None]
    level, spread = (np.log(np.where(known, each, 1)) for each in (levels, spreads))
    level -= (weights * level).sum(axis=0) / np.maximum(weights.sum(axis=0), 1)
    steep = (weights * level * (spread - level / 2)).sum(axis=0) > 0
    return steep & (known.sum(axis=0) > 1) & ~(levels <= 0).any(axis=0)
