"""The deterministic start of cellMCD: detect deviating cells, impute them, and wrap.

This follows DDCW (Raymaekers and Rousseeuw, 2021b), with the wrapped correlations of the fast DDC.
"""

import numpy as np

from robustfa.numerics import Array, chisq
from robustfa.numerics.cells.cellmcd import MARGINAL_LIMIT, choose_in_rows, prices
from robustfa.numerics.cells.conditional import Normal, complete
from robustfa.numerics.cells.wrapping import location_scale, wrap
from robustfa.numerics.linalg import correlation, moments
from robustfa.numerics.scales.univariate import median, subsample

LEVEL, PREDICTIVE, CLIP = 0.99, 0.5, 2.0
"""The papers' values: the χ² quantile that flags a cell or row, the absolute correlation from which
columns predict each other, and the bound on a cell when rows are measured."""

# The papers always impute. The EM start and its constants are this library's own judgement.

MOST_IMPUTED = 0.15
"""Imputed cells lie on a hyperplane, which would bias the start. If a column has a larger share of
gaps than this, EM is used instead."""

EM_RUNS, EM_STEPS, WIDE_LEVEL = 3, 5, 0.998
"""EM runs 3 times for 5 steps, and between the runs cells are flagged at this χ² quantile."""

EM_FLOOR = 0.1
"""EM leaves a nearly singular matrix slowly, so it starts from eigenvalues of at least this."""


def initial_normal(z: Array, floor: float) -> Normal:
    """Centre 0 and a robust correlation matrix for standardised z (n, p), with NaN in its gaps."""
    z = subsample(z)
    moderate = np.abs(z) <= np.sqrt(chisq.quantile(LEVEL, 1))
    pairwise = _pairwise_correlations(z, moderate)
    predicted, kept = _deviating_cells(z, moderate, pairwise)
    if np.isnan(z).mean(axis=0).max() > MOST_IMPUTED:
        cov = _without_imputing(z, kept, pairwise, floor)
    else:
        rows, mostly_kept = np.where(kept, z, predicted), 2 * kept.sum(axis=1) >= z.shape[1]
        enough = mostly_kept.sum() > max(len(z) / 2, z.shape[1])
        cov = _wrapped_twice(rows[mostly_kept] if enough else rows, floor)
    return Normal.floored(np.zeros(len(cov)), correlation(cov), floor)


def _deviating_cells(z: Array, moderate: Array, slopes: Array) -> tuple[Array, Array]:
    """Predictions (n, p) from correlated columns, and a mask of the cells that agree with them.

    This is DDC (Rousseeuw and Van den Bossche, 2018). Only the `moderate` cells take part: those
    that do not stand out in their own column.
    """
    u = np.where(moderate, z, 0)
    weights = np.where(np.abs(slopes) >= PREDICTIVE, np.abs(slopes), 0)
    predicted = _ratio(u @ (weights * slopes), moderate @ weights)
    # An average of predictions is shrunk towards 0; regressing the column on it undoes that.
    predicted *= _ratio((u * predicted).sum(axis=0), (moderate * predicted**2).sum(axis=0))
    np.fill_diagonal(weights, 0)
    testable = moderate & (moderate @ weights > 0)
    residuals = np.where(testable, z - predicted, np.nan)
    residuals[:, ~testable.any(axis=0)] = 0
    limits = np.sqrt(chisq.quantile(LEVEL, 1)) * location_scale(residuals)[1]
    return predicted, moderate & ~(np.abs(residuals) > limits)


def _wrapped_twice(rows: Array, floor: float) -> Array:
    """A covariance of complete rows: wrap, drop the rows that are far, and wrap again."""
    center, cov = _wrapped_along_axes(rows, moments(rows)[1], floor)
    clipped = np.clip(rows - center, -CLIP, CLIP)
    precision = Normal.floored(center, cov, floor).precision
    near = _near(np.einsum("ij,ij->i", clipped @ precision, clipped), len(cov))
    return _wrapped_along_axes(rows[near], cov, floor)[1]


def _without_imputing(z: Array, kept: Array, pairwise: Array, floor: float) -> Array:
    """A covariance by EM on the cells kept, and again without the rows that are far.

    DDC flags too many cells where it has few rows, so between the runs they are judged afresh.
    """
    normal = Normal.floored(np.zeros(len(pairwise)), pairwise, max(floor, EM_FLOOR))
    z, kept = z[kept.any(axis=1)], kept[kept.any(axis=1)]
    near = np.ones(len(z), bool)
    for run in range(EM_RUNS):
        if run:
            allowed = np.abs(z) <= MARGINAL_LIMIT
            kept = choose_in_rows(normal, z, kept, prices(normal, WIDE_LEVEL), allowed)
            near = _near(complete(normal, z, kept).distances, np.maximum(kept.sum(axis=1), 1))
        for _ in range(EM_STEPS):
            normal = Normal.floored(*complete(normal, z[near], kept[near]).moments(), floor)
    return normal.cov


def _near(distances: Array, dof: Array | int) -> Array:
    """A mask (n,) of the squared distances within a cutoff that is scaled by their median."""
    unit = median(distances / chisq.quantile(0.5, dof))
    return distances <= unit * chisq.quantile(LEVEL, dof)


def _pairwise_correlations(z: Array, moderate: Array) -> Array:
    """The correlations (p, p) of the wrapped columns, each from the rows that have both cells."""
    wrapped = wrap(z) * moderate
    squares = (wrapped**2).T @ moderate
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
