"""The transformation of skewed measurements: of which columns, and how.

Neither choice depends on a column's sign, origin or units.
"""

from collections.abc import Hashable
from typing import Any

import attrs
import numpy as np
import pandas as pd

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
from robustfa.numerics.parts import are_centred
from robustfa.numerics.scales.univariate import median_mad, subsample

AUTOMATIC: dict[str, Any] = {"quant": 0.95, "nbsteps": 1}
"""The family is Yeo-Johnson's, of the standardised column. Box-Cox would give 0 a meaning, and so take
values below a detection limit for outliers. A wider cutoff, or a second step that judges by the bent
curve, would let bad cells in the long tail into the fit of the power, which then draws them in."""

FOR_A_NAMED_ESTIMATOR: dict[str, Any] = {"type": "bestObj"}


def chosen_transformation(
    request: Request, table: Table, measured: list[Hashable], notes: list[Message]
) -> Transfo | None:
    """Of the skewed measurements; of all if that is asked for."""
    wanted = request.automatic if request.transform is None else request.transform
    if not wanted or request.composition:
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
        if request.transform:
            notes.append(Message("No column has enough values to be transformed."))
        return None
    with collected():
        transformation = transfo(x, **(AUTOMATIC if request.automatic else FOR_A_NAMED_ESTIMATOR))
    if request.transform is None and weakens(table, transformation):
        cause = (
            f"There is skew in {listing(x.columns)}. It stays, because it seems to be the factors' "
            "own: a transformation would weaken the correlations."
        )
        notes.append(Message(cause))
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
    return transformation


def transformed(table: Table, transformation: Transfo | None) -> Table:
    if transformation is None:
        return table
    columns, values = transformation.lambdahats.index, table.values.copy()
    new = generics.predict(transformation, table.frame()[columns])
    values[:, table.columns.get_indexer(columns)] = new
    return attrs.evolve(table, values=values)


def transformation_code(transformation: Transfo | None, automatic: bool) -> list[str]:
    """The lines that transform the frame x in place."""
    if transformation is None:
        return []
    skewed = transformation.lambdahats.index.tolist()
    settings = ", 'bestObj'" if (transformation.ttypes == "BC").any() else ""
    if automatic:
        settings = "".join(f", {name}={value}" for name, value in AUTOMATIC.items())
    return [f"skewed = {skewed!r}", f"x[skewed] = transfo(x[skewed]{settings}).Y"]


CONSTANT_SUM, FAR_STEADIER = 0.02, 0.25
"""Nine in ten rows of shares add up to within 2% of one total, which allows for rounding; and to
within a quarter of the deviation that a sum of unrelated columns has. Both are judgements."""


def constant_sum(table: Table, given: pd.DataFrame) -> list[Message]:
    """A note if the columns are parts of a whole.

    Exact parts determine each other, so one of them may be among the `given` columns left out.
    """
    others = given.select_dtypes("number").drop(columns=table.columns, errors="ignore")
    x, others = subsample(table.values), subsample(others.to_numpy(float, na_value=np.nan))
    advice = Remedy("which takes all the parts, as log ratios", composition=True)
    wholes = (x, *(np.column_stack([x, other]) for other in others.T))
    if x.shape[1] >= 2 and any(whole.shape[1] > 2 and are_centred(whole) for whole in wholes):
        cause = "The rows add up to 0, as centred log ratios do, so this fit distorts the factors."
        return [Message(cause, advice)]
    if x.shape[1] < 3 or np.nanmin(x) < 0:
        return []
    with np.errstate(over="ignore", invalid="ignore"):
        sums = pd.DataFrame(x.sum(axis=1)[:, None] + np.column_stack([np.zeros(len(x)), others]))
        sums = sums.loc[:, sums.count() >= FEWEST_ROWS]
        off = (sums - sums.median()).abs().quantile(0.9).dropna()
        if off.empty:
            return []
        total, unrelated = sums[off.idxmin()].median(), np.linalg.norm(location_scale(x)[1])
    if not off.min() < min(CONSTANT_SUM * total, FAR_STEADIER * unrelated):
        return []
    cause = (
        f"The rows add up to about {total:.3g}, so the columns are parts of a whole. One part can "
        "grow only at the cost of the others, which by itself makes correlations, and factors that "
        "contrast the parts. Log ratios are free of that."
    )
    return [Message(cause, advice)]


# Which columns are skewed, as distinct from having outliers on one side.


FAR, APART = 5.0, 1.5
"""Cells beyond the first number of robust deviations say nothing about the shape of the rest. Nor
do rows with most of their cells beyond the second: a shifted group looks like skew in each column."""

ONE_COLUMN, WHOLE_TABLE = 0.25, 0.16
"""The octile skewness from which a column is transformed; and the median one from which all are."""

NOISE = 1.1
"""The standard deviation of a normal sample's octile skewness, times √n."""

FAR_IN_A_TAIL, WALL, BEHIND_THE_WALL = 3.0, 1.5, 0.25
"""A value is in a long tail beyond 3 robust deviations. A side is a wall if it ends within 1.5, as a
normal sample's seldom does; the logarithm's origin is then a quarter farther out. All are judgements."""

WEAKER = 0.95
"""A transformation weakens squared correlations if under this share of them is left. In simulation,
skewed factors left at most 0.87, and skewed margins at least 1.1."""

FEWEST_ROWS = 20


def _in_robust_units(x: Array) -> tuple[Array, Array]:
    """x (n, p) standardised, and a mask (n,) of the rows that do not lie apart."""
    location, scale = location_scale(x)
    z = in_units(x, location, np.where(scale > 0, scale, np.inf))
    return z, 2 * (np.abs(z) > APART).sum(axis=1) <= max(z.shape[1], 4)


def octile_skewness(z: Array) -> Array:
    """((Q₈₇.₅ − Q₅₀) − (Q₅₀ − Q₁₂.₅))/(Q₈₇.₅ − Q₁₂.₅) of each column (Hinkley, 1975), less far cells."""
    low, middle, high = np.nanquantile(
        np.where(np.abs(z) <= FAR, z, np.nan), [1 / 8, 0.5, 7 / 8], axis=0
    )
    return (high + low - 2 * middle) / np.where(high > low, high - low, np.inf)


def skewed_columns(x: Array) -> Array:
    """A mask (p,) of the columns of x (n, p), which may have gaps, that are worth transforming."""
    x, p = subsample(x), x.shape[1]
    counts = np.count_nonzero(~np.isnan(x), axis=0)
    if counts.min() < FEWEST_ROWS:
        return np.zeros(p, bool)
    z, central = _in_robust_units(x)
    z = z[central]
    skewness, noise = np.abs(octile_skewness(z)), NOISE / np.sqrt(counts)
    # The median of p absolute normals is 0.67, with a standard error of 0.79/√p.
    if np.median(skewness) > max(WHOLE_TABLE, np.median(noise) * (0.67 + 2.4 / np.sqrt(p))):
        return np.ones(p, bool)
    columns = [column[~np.isnan(column)] for column in z.T]
    logs = np.array([_tamed_by_logs(column) or _tamed_by_logs(-column) for column in columns])
    return logs | (skewness > np.maximum(ONE_COLUMN, 3.1 * noise))


def _tamed_by_logs(column: Array) -> bool:
    """Whether a column starts at a wall, and its far values are ordinary on the log scale.

    So it is with sizes and counts. In a short column that shows skew sooner than the octiles do.
    """
    if len(column) < FEWEST_ROWS:
        return False
    center, spread = median_mad(column)
    reach = center - column.min()
    if not 0 < reach < WALL * spread:
        return False

    def far(values: Array) -> int:
        center, spread = median_mad(values)
        return int(np.count_nonzero(np.abs(values - center) > FAR_IN_A_TAIL * spread))

    logs = np.log(column - column.min() + BEHIND_THE_WALL * reach)
    return far(column) >= max(3, len(column) / 25, 3 * far(logs) + 1)


def weakens(table: Table, transformation: Transfo) -> bool:
    """Whether the transformed columns correlate less with the others than the raw ones, beyond chance.

    Skewed readings of normal variables correlate more once they are transformed. Skew that comes
    from the factors is different: those relations are straight already, and would be bent.
    """
    raw, central = _in_robust_units(subsample(table.values))
    new = _in_robust_units(subsample(transformed(table, transformation).values))[0]
    used = (np.abs(raw) <= FAR) & central[:, None]
    changed = table.columns.get_indexer(transformation.lambdahats.index)

    def squared_correlations(z: Array) -> float:
        z = np.where(used, z, 0)
        z = used * (z - z.sum(axis=0) / np.maximum(used.sum(axis=0), 1))
        z /= np.maximum(np.linalg.norm(z, axis=0), np.finfo(float).tiny)
        return float(((z[:, changed].T @ z) ** 2).sum() - len(changed))

    # A squared correlation of unrelated columns changes by about 1/n, and counts up to twice.
    chance = 4 * np.sqrt(len(changed) * raw.shape[1]) / len(raw)
    return bool(squared_correlations(new) < WEAKER * squared_correlations(raw) - chance)
