"""Columns that do not suit cellMCD, whose model is a continuous, roughly normal core."""

import numpy as np

from robustfa.cov import gaps
from robustfa.errors import ExactFitWarning, RobustFaWarning, SingularMatrixError, listing, warn
from robustfa.frames.table import Table, without
from robustfa.numerics import Array
from robustfa.numerics.cells.cellmcd import MARGINAL_LIMIT
from robustfa.numerics.cells.judging import bad_as_a_whole
from robustfa.remedies import Remedy

DISCRETE = 5
"""A column with at most this many distinct values is too discrete, as in cellWise."""

MOST_CATEGORIES = 7

FLAT = 1e-3
"""An eigenvalue that `lmin` holds up shows a dependence only if it is below this."""

INVOLVED = 0.05
"""A column takes part in a dependence from this share of the largest coefficient."""


def check_continuous(table: Table, scale: Array) -> None:
    """Refuse columns without a robust `scale` (p,), and warn of those with few values."""
    ordered = np.sort(table.x, axis=0)
    distinct = 1 + np.count_nonzero(ordered[1:] > ordered[:-1], axis=0)
    tied, discrete = ~(scale > 0), distinct <= min(DISCRETE, len(ordered) / 2)
    if not (tied | discrete).any():
        return
    ratings = distinct.max() <= MOST_CATEGORIES
    remedies = [
        *[Remedy("which is made for ratings", estimator="polychoric")] * bool(ratings),
        *without(table, tied | discrete),
        Remedy("which is not robust", estimator="em"),
    ]
    if tied.any():
        raise SingularMatrixError(
            f"More than half of the values are the same in {listing(table.columns[tied])}. That "
            "is too discrete for CovCellMcd, which would flag all the others.",
            *remedies,
        )
    warn(
        RobustFaWarning(
            f"These columns have at most {DISCRETE} distinct values: "
            f"{listing(table.columns[discrete])}. That is too discrete for CovCellMcd, which may "
            "flag a whole category.",
            *remedies,
        )
    )


def check_tails(table: Table, z: Array, alpha: float) -> None:
    """Warn of columns with more far cells than cellMCD allows for, leaving bad rows aside."""
    plain = np.abs(z) <= MARGINAL_LIMIT
    bad = bad_as_a_whole(z, plain)
    rows = ~bad if 2 * bad.sum() < len(z) else np.ones(len(z), bool)
    present = np.count_nonzero(~np.isnan(z[rows]), axis=0)
    share = min(alpha, 0.75)
    if (heavy := plain[rows].sum(axis=0) < share * present).any():
        warn(
            RobustFaWarning(
                f"More than {1 - share:.0%} of the values of {listing(table.columns[heavy])} are "
                "far from the rest, and are all set aside. Such a column is very skewed, has many "
                "ties, or mixes two groups or units.",
                *without(table, heavy),
            )
        )


def check_floor(table: Table, cov: Array, lmin: float) -> None:
    """Say which columns are dependent, if only `lmin` keeps the standardised `cov` regular."""
    values, vectors = np.linalg.eigh(cov)
    flat = vectors[:, values < min(2 * lmin, FLAT)]
    if not flat.size:
        return
    share = np.linalg.norm(flat, axis=1)
    columns = share > INVOLVED * share.max()
    gaps.check_independent(table, columns)
    if len(table.x) >= gaps.ROWS_PER_COLUMN * len(cov):
        warn(
            ExactFitWarning(
                f"In most rows the columns {listing(table.columns[columns], 30)} are linearly "
                f"dependent, or very nearly so; only lmin={lmin:g} keeps the covariance regular.",
                *without(table, _pivots(flat)),
            )
        )


def _pivots(flat: Array) -> Array:
    """A mask (p,) of r columns without which the directions `flat` (p, r) are gone."""
    chosen = np.zeros(len(flat), bool)
    for _ in range(flat.shape[1]):
        lengths = np.linalg.norm(flat, axis=1)
        j = lengths.argmax()
        chosen[j], unit = True, flat[j] / lengths[j]
        flat = flat - np.outer(flat @ unit, unit)
    return chosen
