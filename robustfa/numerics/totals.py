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

ROUNDED_R2, EXACT_R2, ROUNDED_SHARE = 0.999, 0.99999, 0.8
"""Any other relation, such as a copy in other units, needs the first R² and residuals of the size of
the columns' rounding, or else the second R²; and this share of the rows must obey it."""

CUTOFF, MOST_STEPS = 3, 12
"""A cell or a residual beyond 3 robust deviations is far. A regression is repeated at most 12 times."""

CANDIDATES, ROWS_PER_COLUMN = 5, 5
"""The columns with the 5 highest R² are tried. With 5 rows for each column, a high R² is no accident."""

RIDGE = 1e-8
"""Gives the correlations of an exact total an inverse too."""


@attrs.frozen(eq=False)
class Relation:
    """The regression of a `column` on `others` (k,), with their `partial` correlations (k,).

    `share` is that of the rows which obey it, and `rounded` says that rounding explains the rest.
    """

    column: int
    others: Array
    partial: Array
    r2: float
    share: float
    rounded: bool

    @property
    def parts(self) -> Array:
        """The positions of the columns that clearly take part."""
        size = np.abs(self.partial)
        return np.sort(self.others[size >= min(PART_CORRELATION, size.max())])

    @property
    def is_total(self) -> bool:
        """Shares of a whole determine each other too, but all with negative weights."""
        strong = self.partial[np.abs(self.partial) >= PART_CORRELATION]
        return bool(self.r2 >= TOTAL_R2 and len(strong) >= FEWEST_PARTS and strong.sum() > 0)

    @property
    def is_exact_but_for_rounding(self) -> bool:
        return self.share >= ROUNDED_SHARE and self.r2 >= (ROUNDED_R2 if self.rounded else EXACT_R2)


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
            if relation.is_total or (any_relation and relation.is_exact_but_for_rounding):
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
    return np.asarray((CUTOFF / np.maximum(np.abs(z).max(axis=1), CUTOFF)) ** 4)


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
            yield _relation(filled[seen[:, used].all(axis=1)][:, used], columns[used], columns[j])


def _relation(z: Array, columns: Array, column: int) -> Relation:
    """Regress one of the `columns` (k,) of the complete rows z (n, k) on the rest."""
    j, weights = int(columns.searchsorted(column)), _row_weights(z)
    values, kept, before = len(np.unique(z[:, j])), np.ones(len(z), bool), np.inf
    for _ in range(MOST_STEPS):
        precision, mean, sd = _precision(z, weights * kept)
        residuals = np.abs((z - mean) @ (precision[j] / sd)) / precision[j, j]
        scale = MAD_CONSISTENCY * np.median(residuals[weights >= np.median(weights)])
        near = residuals <= CUTOFF * scale + np.sqrt(RIDGE)
        # Ratings, and columns that are mostly one value, agree in most rows without any relation.
        tied = values <= MOST_LEVELS or 2 * len(np.unique(z[near, j])) < values
        if tied or near.sum() <= 2 * len(columns) or (near == kept).all() or scale > 0.95 * before:
            break
        kept, before = near, scale

    inflation = np.diag(precision)
    # The total has the largest standardised coefficient. Of a copy and its original, the later goes.
    related = inflation * (precision[j] ** 2 >= PART_CORRELATION**2 * inflation * inflation[j])
    j = int(np.flatnonzero(related >= 0.98 * related.max())[-1])
    partial, r2 = -precision[j] / np.sqrt(inflation * inflation[j]), 1 - 1 / inflation[j]
    rounded = r2 >= ROUNDED_R2 and 1 - r2 <= 4 * _rounding_variance(
        z, precision[j] / inflation[j] / sd
    )
    share = weights @ kept / weights.sum()
    others = np.delete(columns, j)
    return Relation(int(columns[j]), others, np.delete(partial, j), r2, share, bool(rounded))


def _rounding_variance(z: Array, coefficients: Array) -> float:
    """The variance that rounding adds to z @ coefficients. A column's unit is its smallest step."""
    steps = np.diff(np.sort(z, axis=0), axis=0)
    units = np.where(steps > RIDGE, steps, np.inf).min(axis=0)
    return float(np.sum((coefficients * np.where(np.isfinite(units), units, 0)) ** 2) / 12)
