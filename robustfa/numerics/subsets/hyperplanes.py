"""Find and describe linear dependence among all rows, or among most of them."""

import attrs
import numpy as np

from robustfa.numerics import Array
from robustfa.numerics.linalg import COLLAPSED, SINGULAR, Degenerate, involved, moments, null_space
from robustfa.numerics.scales.qn import qn
from robustfa.numerics.scales.univariate import subsample

THICKNESS = 1e-5
"""A row this near to a hyperplane, in standard deviations, lies on it. The value is a judgement
that leaves room for rounding in the data."""

LEAST_UNTIED = 0.25
"""A subset has collapsed onto a tied column's median if its share of other values is below this
fraction of the whole table's. The value is a judgement."""


@attrs.frozen(eq=False)
class Hyperplane:
    """A normal (p,), a mask (n,) of the rows on it, and a mask (p,) of the columns involved."""

    normal: Array
    rows: Array
    columns: Array


def hyperplane(z: Array, center: Array, cov: Array) -> Hyperplane:
    """The flat that a singular covariance of standardised rows spans."""
    null = null_space(cov, COLLAPSED)
    variances = np.diag(cov)
    normals = null / np.sqrt(np.where(variances > COLLAPSED, variances, 1))[:, None]
    offsets = np.abs(z @ normals - center @ normals).max(axis=1)
    return Hyperplane(normals[:, 0], offsets < THICKNESS, involved(null))


def dependent_columns(z: Array) -> Array | None:
    """A mask (p,) of the columns in an exact linear relation that all rows obey, or None."""
    for rows in (subsample(z), z):
        # Shrinking a row of (1, z) keeps every relation, and stops one far row from hiding the rest.
        size = np.maximum(1, np.maximum(rows.max(axis=1), -rows.min(axis=1)))
        _, cov = moments(rows, size**-2, ddof=0)
        null = null_space(cov, COLLAPSED * SINGULAR)
        if not null.size:
            return None
    return involved(null)


def collapsed_by_ties(z: Array, rows: Array) -> Array:
    """A mask (p,) of the tied columns in which a subset (n,) of the rows has lost its spread.

    A column is tied if its Qn is 0. The subset either holds hardly a row off that column's median,
    or lies on a hyperplane although it has over twice as many rows as columns.
    """
    off_median = z != 0  # in working units
    collapsed = off_median[rows].mean(axis=0) < LEAST_UNTIED * off_median.mean(axis=0)
    if rows.sum() > 2 * z.shape[1]:
        null = null_space(moments(z, rows)[1], COLLAPSED)
        collapsed |= involved(null)
    collapsed[collapsed] = qn(z.T[collapsed]) == 0
    return collapsed


def require_untied(z: Array, most: int) -> None:
    """Raise `Degenerate` if `most` rows, more than half, share a value in some column."""
    # Such a value is the median, which is 0 in working units.
    suspects = np.flatnonzero((subsample(z) == 0).mean(axis=0) > 0.4)
    ties = [np.count_nonzero(z[:, j] == 0) for j in suspects]
    if max(ties, default=0) >= most:
        raise Degenerate(*moments(z, z[:, suspects[np.argmax(ties)]] == 0))
