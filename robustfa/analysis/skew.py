"""Which columns are skewed, as distinct from having outliers on one side."""

import numpy as np

from robustfa.numerics import Array
from robustfa.numerics.cells.wrapping import in_units, location_scale
from robustfa.numerics.scales.univariate import pilot

FAR, APART = 5.0, 1.5
"""Cells beyond the first number of robust deviations say nothing about the shape of the rest. Nor
do rows with most of their cells beyond the second: a shifted group looks like skew in each column."""

ONE_COLUMN, WHOLE_TABLE = 0.25, 0.16
"""The octile skewness from which a column is transformed; and the median one from which all are."""

NOISE = 1.1
"""The standard deviation of a normal sample's octile skewness, times √n."""

FEWEST_ROWS = 20


def octile_skewness(x: Array) -> Array:
    """((Q₈₇.₅ − Q₅₀) − (Q₅₀ − Q₁₂.₅))/(Q₈₇.₅ − Q₁₂.₅) of each column (Hinkley, 1975), less far cells."""
    location, scale = location_scale(x)
    z = in_units(x, location, np.where(scale > 0, scale, np.inf))
    z = z[2 * (np.abs(z) > APART).sum(axis=1) <= max(z.shape[1], 4)]
    low, middle, high = np.nanquantile(
        np.where(np.abs(z) <= FAR, z, np.nan), [1 / 8, 0.5, 7 / 8], axis=0
    )
    return (high + low - 2 * middle) / np.where(high > low, high - low, np.inf)


def skewed_columns(x: Array) -> Array:
    """A mask (p,) of the columns of x (n, p), which may have gaps, that are worth transforming."""
    x, p = pilot(x), x.shape[1]
    counts = np.count_nonzero(~np.isnan(x), axis=0)
    if counts.min() < FEWEST_ROWS:
        return np.zeros(p, bool)
    skewness, noise = np.abs(octile_skewness(x)), NOISE / np.sqrt(counts)
    # The median of p absolute normals is 0.67, with a standard error of 0.79/√p.
    if np.median(skewness) > max(WHOLE_TABLE, np.median(noise) * (0.67 + 2.4 / np.sqrt(p))):
        return np.ones(p, bool)
    return skewness > np.maximum(ONE_COLUMN, 3.1 * noise)
