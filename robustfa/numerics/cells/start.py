"""The deterministic start of cellMCD: detect deviating cells, impute them, and wrap.

This follows DDCW (Raymaekers and Rousseeuw, 2021), with the wrapped correlations of the fast DDC.
"""

import numpy as np

from robustfa.numerics import Array, chisq
from robustfa.numerics.cells.conditional import Normal
from robustfa.numerics.cells.wrapping import location_scale, wrap
from robustfa.numerics.linalg import correlation, moments
from robustfa.numerics.scales.univariate import median, pilot

LEVEL = 0.99
NEIGHBOURLY = 0.5
"""Columns help to predict each other from this absolute correlation."""

CLIP = 2.0


def initial_normal(z: Array, floor: float) -> Normal:
    """Centre 0 and a robust correlation matrix for standardised z (n, p), with NaN in its gaps."""
    p = z.shape[1]
    rows = _imputed(pilot(z))
    center, cov = _wrapped_along_axes(rows, moments(rows)[1], floor)
    clipped = np.clip(rows - center, -CLIP, CLIP)
    distances = np.einsum(
        "ij,ij->i", clipped @ Normal.floored(center, cov, floor).precision, clipped
    )
    near = distances <= median(distances) * chisq.quantile(LEVEL, p) / chisq.quantile(0.5, p)
    _, cov = _wrapped_along_axes(rows[near], cov, floor)
    return Normal.floored(np.zeros(p), correlation(cov), floor)


def _imputed(z: Array) -> Array:
    """Replace gaps and deviating cells by predictions from correlated columns.

    This is DDC (Rousseeuw and Van den Bossche, 2018). Rows that would be mostly made up are left
    out, if enough others remain.
    """
    limit = np.sqrt(chisq.quantile(LEVEL, 1))
    plain = np.abs(z) <= limit
    u = np.where(plain, z, 0)
    slopes = _pairwise_correlations(z, plain)
    weights = np.where(np.abs(slopes) >= NEIGHBOURLY, np.abs(slopes), 0)
    predicted = _ratio(u @ (weights * slopes), plain @ weights)
    # An average of predictions is shrunk towards 0; regressing the column on it undoes that.
    predicted *= _ratio((u * predicted).sum(axis=0), (plain * predicted**2).sum(axis=0))
    alone = np.count_nonzero(weights, axis=0) <= 1
    predicted[:, alone] = 0
    residuals = np.where(plain, z - predicted, np.nan)
    residuals[:, ~plain.any(axis=0)] = 0
    kept = plain & (alone | (np.abs(residuals) <= limit * location_scale(residuals)[1]))
    genuine = 2 * kept.sum(axis=1) >= z.shape[1]
    rows = np.where(kept, z, predicted)
    return rows[genuine] if genuine.sum() > max(len(z) / 2, z.shape[1]) else rows


def _pairwise_correlations(z: Array, plain: Array) -> Array:
    """The correlations (p, p) of the wrapped columns, each from the rows that have both cells."""
    wrapped = wrap(z) * plain
    squares = (wrapped**2).T @ plain
    return _ratio(wrapped.T @ wrapped, np.sqrt(squares * squares.T))


def _ratio(top: Array, bottom: Array) -> Array:
    return top / np.where(bottom > 0, bottom, np.inf)


def _wrapped_along_axes(rows: Array, guide: Array, floor: float) -> tuple[Array, Array]:
    """The wrapped centre and covariance, taken along the eigenvectors of `guide`."""
    axes = np.linalg.eigh(guide)[1]
    rotated = rows @ axes
    location, scale = location_scale(rotated)
    scale = np.maximum(scale, np.sqrt(floor))
    cov = moments(wrap((rotated - location) / scale))[1]
    cov[np.diag_indices_from(cov)] += floor
    back = axes * scale
    return axes @ location, back @ correlation(cov) @ back.T
