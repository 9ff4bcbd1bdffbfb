"""The transformation of skewed measurements: of which columns, and how."""

from collections.abc import Hashable

import attrs
import numpy as np

from robustfa import generics
from robustfa.analysis.estimators import (
    ordinal_reason,
    tied_columns,
)
from robustfa.analysis.request import Request
from robustfa.errors import Message, Remedy, Setting, collected, listing
from robustfa.frames.roles import is_rating
from robustfa.frames.table import Table
from robustfa.frames.transfo import Transfo, transfo
from robustfa.numerics import Array
from robustfa.numerics.cells.wrapping import in_units, location_scale
from robustfa.numerics.scales.univariate import median_mad, pilot


def chosen_transformation(
    request: Request, table: Table, measured: list[Hashable], notes: list[Message]
) -> Transfo | None:
    """Of the skewed measurements; of all if that is asked for."""
    if not (request.automatic if request.transform is None else request.transform):
        return None
    x = table.frame()
    ratings = [name for name, column in x.items() if is_rating(column)]
    tied = tied_columns(x)
    x = x.drop(columns=[*ratings, *tied])
    if request.transform is None and x.shape[1]:
        # Polychoric correlations go by ranks, so only a screen before them has anything to gain.
        matters = bool(measured) or ordinal_reason(table.frame()) is None
        x = x.loc[:, skewed_columns(x.to_numpy()) & matters]
        if x.shape[1] and not request.cor and not measured:
            cause = (
                f"There is skew in {listing(x.columns)}, so ordinary values may pass for outliers. It "
                "stays, because a transformation would take away the units that matter with "
            )
            notes.append(Message(cause, Setting(cor=False), "."))
            return None
    if not x.shape[1]:
        notes += [Message("No column has enough values to be transformed.")] * bool(
            request.transform
        )
        return None
    named = "All columns" if x.shape[1] == len(table.columns) else listing(x.columns)
    verb = "is" if x.shape[1] == 1 else "are"
    if request.transform:
        notes.append(Message(f"{named} {verb} transformed to a normal centre, by a robust power."))
    else:
        cause = (
            f"{named} {verb} transformed by a robust power, to take out skew; else ordinary values "
            "in the long tails would pass for outliers."
        )
        notes.append(Message(cause, Remedy("which keeps the raw values", transform=False)))
    with collected():
        return transfo(x, "bestObj")


def transformed(table: Table, transformation: Transfo | None) -> Table:
    if transformation is None:
        return table
    columns, values = transformation.lambdahats.index, table.values.copy()
    new = generics.predict(transformation, table.frame()[columns])
    values[:, table.columns.get_indexer(columns)] = new
    return attrs.evolve(table, values=values)


def transformation_code(transformation: Transfo | None) -> list[str]:
    """The lines that transform the frame x in place."""
    if transformation is None:
        return []
    skewed = transformation.lambdahats.index.tolist()
    return [f"skewed = {skewed!r}", "x[skewed] = transfo(x[skewed], 'bestObj').Y"]


# Which columns are skewed, as distinct from having outliers on one side.


FAR, APART = 5.0, 1.5
"""Cells beyond the first number of robust deviations say nothing about the shape of the rest. Nor
do rows with most of their cells beyond the second: a shifted group looks like skew in each column."""

ONE_COLUMN, WHOLE_TABLE = 0.25, 0.16
"""The octile skewness from which a column is transformed; and the median one from which all are."""

NOISE = 1.1
"""The standard deviation of a normal sample's octile skewness, times √n."""

FAR_IN_A_TAIL = 3.0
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
    logs = np.array([_tamed_by_logs(column[~np.isnan(column)]) for column in x.T])
    return logs | (skewness > np.maximum(ONE_COLUMN, 3.1 * noise))


def _tamed_by_logs(column: Array) -> bool:
    """Whether a positive column's far values are ordinary on the log scale, as sizes and counts are.

    In a short column that shows skew sooner than the octiles do.
    """
    if column.min() <= 0:
        return False

    def far(values: Array) -> int:
        center, spread = median_mad(values)
        return int(np.count_nonzero(np.abs(values - center) > FAR_IN_A_TAIL * spread))

    return far(column) >= max(3, len(column) / 25, 3 * far(np.log(column)) + 1)
