"""Find the columns that others all but determine, as they do a rounded total.

A column is regressed on the others, without the rows that break the relation, so that bad cells and
bad rows do not hide it. The thresholds are this library's own.
"""

from collections.abc import Iterator

import attrs
import numpy as np

from robustfa.numerics import Array
from robustfa.numerics.ordinal.levels import MOST_LEVELS
from robustfa.numerics.scales.univariate import MAD_CONSISTENCY

TOTAL_R2, PART_CORRELATION, FEWEST_PARTS = 0.99, 0.9, 3
"""A total has this R² on the other columns, and this partial correlation with so many of them.
Columns that are merely much alike can reach the first, but not the second."""

ROUNDED_R2, EXACT_R2, EXACT_SHARE = 0.9995, 0.99999, 0.7
"""Any other relation, such as a copy in other units, needs the first R² and residuals of the size of
the columns' rounding, or else the second R²; and this share of the rows must obey it.
Leaving rows out raises any R², so a total too then needs the first."""

CUTOFF, MOST_STEPS = 3, 12
"""A cell or a residual beyond 3 robust deviations is far. A regression is repeated at most 12 times."""

CANDIDATES, ROWS_PER_COLUMN = 5, 5
"""The columns with the 5 highest R² are tried. With 5 rows for each column, a high R² is no accident."""

RIDGE = 1e-8
"""Gives the correlations of an exact total an inverse too."""


@attrs.frozen(eq=False)
class Relation:
    """A `column` and the positions of the `parts` that it depends on most.

    `is_exact` says that the relation holds in most rows, but for rounding.
    """

    column: int
    parts: Array
    is_total: bool
    is_exact: bool


def totals(x: Array, any_relation: bool) -> Iterator[Relation]:
    """The totals among the columns of x (n, p), with NaN for gaps; each is then taken out.

    With `any_relation`, also the columns that are exact functions of others but for rounding.
    """
    x = np.where(np.isfinite(x), x, np.nan)
    left = np.flatnonzero(np.fmax.reduce(x, initial=-np.inf) > np.fmin.reduce(x, initial=np.inf))
    if len(x) <= 2 * len(left) or len(left) <= FEWEST_PARTS:
        return
    z = np.full(x.shape, np.nan)
    z[:, left] = np.column_stack([_standardized(x[:, j]) for j in left])
    any_relation &= len(x) >= ROWS_PER_COLUMN * len(left)
    while len(left) > FEWEST_PARTS:
        for relation in _relations(z, left):
            if relation.is_total or (any_relation and relation.is_exact):
                break
        else:
            return
        yield relation
        left = left[left != relation.column]


def _standardized(column: Array) -> Array:
    deviations = column / 2 - np.nanmedian(column) / 2
    size = np.abs(deviations)
    with np.errstate(over="ignore"):
        return np.asarray(deviations / MAD_CONSISTENCY / np.median(size[size > 0])).clip(
            -1e30, 1e30
        )


def _row_weights(z: Array) -> Array:
    """Weights (n,) that fall with a row's farthest cell. No weights can spoil a linear relation."""
    return np.asarray((CUTOFF / np.maximum(np.abs(z).max(axis=1), CUTOFF)) ** 8)


def _precision(z: Array, weights: Array) -> tuple[Array, Array, Array]:
    """The inverse correlations (p, p) of weighted rows, their means (p,) and deviations (p,)."""
    mean = weights @ z / weights.sum()
    centred = (z - mean) * np.sqrt(weights / weights.sum())[:, None]
    cov = centred.T @ centred
    sd = np.sqrt(np.maximum(np.diag(cov), RIDGE**2))
    correlation = cov / np.outer(sd, sd)
    np.fill_diagonal(correlation, 1 + RIDGE)
    return np.linalg.inv(correlation), mean, sd


def _relations(z: Array, columns: Array) -> Iterator[Relation]:
    """The regressions of the best explained `columns` of z (n, p), each on the rest."""
    filled, seen = np.nan_to_num(z[:, columns]), ~np.isnan(z[:, columns])
    precision = _precision(filled, _row_weights(filled))[0]
    inflation = np.diag(precision)
    for j in np.argsort(-inflation)[:CANDIDATES]:
        # The column itself comes first. If gaps leave too few rows, the least related ones go.
        order = np.argsort(-np.abs(precision[j]) / np.sqrt(inflation))
        complete = np.logical_and.accumulate(seen[:, order], axis=1).sum(axis=0)
        k = np.count_nonzero(complete >= ROWS_PER_COLUMN * np.arange(1, len(order) + 1))
        used = order if complete[-1] > 2 * len(order) else order[:k]
        if len(used) > 1:
            used = np.sort(used)
            yield from _regressions(
                filled[seen[:, used].all(axis=1)][:, used], columns[used], columns[j]
            )


def _regressions(z: Array, columns: Array, column: int) -> Iterator[Relation]:
    """Regress one of the `columns` (k,) of the complete rows z (n, k) on the rest.

    First by weighted least squares; then again and again without the rows whose residuals are far.
    """
    j = int(columns.searchsorted(column))
    weights, kept, before = _row_weights(z), np.ones(len(z), bool), np.inf
    yield _relation(z, weights, columns, j, share=1, least_r2=TOTAL_R2)
    for _ in range(MOST_STEPS):
        precision, mean, sd = _precision(z, weights * kept)
        residuals = np.abs((z - mean) @ (precision[j] / sd)) / precision[j, j]
        order = residuals.argsort()
        middle = order[(weights * kept)[order].cumsum().searchsorted(weights @ kept / 2)]
        scale = MAD_CONSISTENCY * residuals[middle]
        near = residuals <= CUTOFF * scale + np.sqrt(RIDGE)
        # Ratings, and columns that are mostly one value, agree in most rows without any relation.
        counts = np.unique(z[near, j], return_counts=True)[1]
        tied = len(counts) <= MOST_LEVELS or 2 * counts.max() > near.sum()
        if tied or near.sum() <= 2 * len(columns) or (near == kept).all() or scale >= before:
            break
        kept, before = near, scale
    share = weights @ kept / weights.sum()
    yield _relation(z, weights * kept, columns, j, share, least_r2=ROUNDED_R2)


def _relation(
    z: Array, weights: Array, columns: Array, j: int, share: float, least_r2: float
) -> Relation:
    """The relation in which the jth column takes part, in the weighted rows of z (n, k)."""
    precision, _, sd = _precision(z, weights)
    inflation = np.diag(precision)
    # The total has the largest standardised coefficient. Of a copy and its original, the later goes.
    related = inflation * (precision[j] ** 2 >= PART_CORRELATION**2 * inflation * inflation[j])
    j = int(np.flatnonzero(related >= 0.98 * related.max())[-1])
    partial = np.delete(-precision[j] / np.sqrt(inflation * inflation[j]), j)
    coefficients, size = precision[j] / inflation[j] / sd, np.abs(partial)
    rows = weights.sum() ** 2 / (weights @ weights)
    r2 = 1 - rows / max(rows - len(columns), 1) / inflation[j]  # Adjusted for the fitted terms.
    strong = partial[size >= PART_CORRELATION]
    # Shares of a whole determine each other too, but all with negative weights.
    is_total = r2 >= least_r2 and len(strong) >= FEWEST_PARTS and strong.sum() > 0
    is_exact = r2 >= EXACT_R2 or (
        r2 >= ROUNDED_R2 and 1 - r2 <= 2 * _rounding_variance(z[weights > 0], coefficients)
    )
    parts = np.delete(columns, j)[size >= min(PART_CORRELATION, size.max())]
    return Relation(int(columns[j]), parts, bool(is_total), bool(is_exact and share >= EXACT_SHARE))


def _rounding_variance(z: Array, coefficients: Array) -> float:
    """The variance that rounding adds to z @ coefficients. A column's unit is its smallest step."""
    steps = np.diff(np.sort(z, axis=0), axis=0)
    units = np.where(steps > RIDGE, steps, np.inf).min(axis=0)
    return float(np.sum((coefficients * np.where(np.isfinite(units), units, 0)) ** 2) / 12)
