"""Which columns of a table belong in a factor analysis. docs/columns.md has the rules in order."""

import re
from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd

from robustfa.analysis.background import FEWEST_FOR_A_FACTOR, background
from robustfa.analysis.request import Request
from robustfa.cov.singularity import redundant_columns
from robustfa.errors import Message, Remedy, RobustFaError, check_known, listing
from robustfa.frames import roles
from robustfa.frames.conversion import is_number_column
from robustfa.frames.table import Table, Takes, as_table, check_filled, is_ordered
from robustfa.numerics.scales.univariate import subsample

Reasons = dict[Hashable, str]

EVERYTHING = Takes(gaps=True, ordinal=True)

CALENDAR = re.compile(r"year|quarter|month|week|weekday|day|hour")
AXES = (
    re.compile(r"(x ?coo(rd(inate)?)?|utm ?[xe]|easting|lon(g|gitude)?)( k?m)?"),
    re.compile(r"(y ?coo(rd(inate)?)?|utm ?[yn]|northing|lat(itude)?)( k?m)?"),
)

# The thresholds below are judgements, which no paper gives. Each says what it guards against.

COUNTING_SHARE = 0.8
"""A column that rises by 1 in this share of its rows is a count that skips or starts again."""

FEWEST_SHARED = 30
"""A correlation from fewer rows has a standard error near 0.2, and tells little."""

BY_CHANCE = 1e-4
"""Equal answers that are less likely than this, in the rows of another column, are no accident."""

TOTAL_R2, PART_CORRELATION = 0.99, 0.9
"""A total has this R² on the other columns, and this partial correlation with each of its parts.
Columns that are merely much alike can reach the first, but not the second."""


class CodeNote(Message):
    """A note on a code for a missing answer. The command drops it, as `read_table` gives its own."""


def missing_codes(numbers: pd.DataFrame) -> list[Message]:
    """A note on each usual code that is far from the other values of its columns."""
    found = roles.missing_codes(zip(numbers.columns, numbers.to_numpy().T))
    return [
        CodeNote(
            f"{code:.10g} is far from the other values in {listing(names)}, and is read as data. "
            "If it means missing, replace it with NaN."
        )
        for code, names in found.items()
    ]


def left_out(name: object, reason: str) -> Message:
    return Message(f"Column {name!r} is left out: {reason}.")


def chosen_columns(request: Request, x: pd.DataFrame, notes: list[Message]) -> Table:
    check_known([*(request.columns or []), *request.keep], x.columns)
    if request.columns is not None:
        x = x[list(dict.fromkeys([*request.columns, *request.keep]))]
    else:
        choose = request.automatic or request.estimator in ("polychoric", "classical")
        x = x[usable_columns(x, request.keep, choose, notes, request.composition)]
    if x.shape[1] < 2 or len(x) < 4:
        raise RobustFaError(
            f"A factor analysis needs at least 2 columns and 4 rows of numbers, and there are "
            f"{x.shape[1]} and {len(x)}. {' '.join(map(str, notes[:3]))}".strip()
        )
    table = as_table(x, takes=EVERYTHING)
    check_filled(table)
    return table


def usable_columns(
    x: pd.DataFrame,
    keep: Sequence[Hashable],
    choose: bool,
    notes: list[Message],
    parts: bool = False,
) -> list[Hashable]:
    """The columns that can be fitted together; with `choose`, only those that seem to be indicators.

    Those in `keep` stay, whatever they seem. `parts` of a whole may determine each other, and their
    correlations say nothing of which belong.
    """
    words = [name for name, each in x.items() if not (is_number_column(each) or is_ordered(each))]
    unfit: Reasons = {name: "it holds text or categories" for name in words if name not in keep}
    numbers = as_table(x.drop(columns=list(unfit)), takes=Takes(ordinal=True)).frame()

    def without(found: Reasons) -> pd.DataFrame:
        unfit.update({name: why for name, why in found.items() if name not in keep})
        return numbers.loc[:, [name not in unfit for name in numbers]]

    whys = {name: roles.why_no_variable(name, each.to_numpy()) for name, each in numbers.items()}
    numbers = without({name: why for name, why in whys.items() if why})
    others: Reasons = {}
    doubts: Reasons = {}
    if parts:
        numbers = without(_positions(numbers))
    elif choose and numbers.shape[1] > FEWEST_FOR_A_FACTOR:
        others, doubts = _no_indicators(numbers, keep)
        numbers = numbers.drop(columns=list(others))
    numbers = without(_follow_ups(numbers))
    if choose or parts:
        numbers = without(_totals(numbers))
    # The last column of a linear relation goes, so those to keep come first.
    ordered = sorted(numbers, key=lambda name: name not in keep)
    if not parts:
        numbers = without(_determined(numbers[ordered], choose))

    notes += [left_out(name, why) for name, why in unfit.items()]
    if others:
        back = Remedy("or the like, to put a column back", keep=[*keep, next(iter(others))])
        notes.append(Message(f"These columns are left out: {_by_reason(others)}.", back))
    if doubts := {
        name: why for name, why in doubts.items() if name in numbers and name not in keep
    }:
        cause = f"These columns are used, but are doubtful: {_by_reason(doubts)}."
        notes.append(Message(cause, Remedy("if they are no indicators", exclude=list(doubts))))
    return numbers.columns.tolist()


def _by_reason(reasons: Reasons) -> str:
    groups = {why: [name for name in reasons if reasons[name] == why] for why in reasons.values()}
    return "; ".join(f"{listing(names)} ({why})" for why, names in groups.items())


def _no_indicators(x: pd.DataFrame, keep: Sequence[Hashable]) -> tuple[Reasons, Reasons]:
    """The columns to leave out, if enough others remain; and the doubtful ones that stay."""
    reasons = _positions(x)
    unrelated, doubts = background(x.drop(columns=list(reasons)))
    reasons |= dict.fromkeys(unrelated, "background")
    rest = x.drop(columns=list(reasons))
    thin = rest.columns[rest.count() < len(x) / 2]
    if 2 * len(thin) < rest.shape[1]:  # Else the gaps are the table's design.
        doubts |= dict.fromkeys(thin, "mostly missing")
        reasons |= dict.fromkeys(_too_thin(rest, thin), "mostly missing")
    reasons = {name: why for name, why in reasons.items() if name not in keep}
    return (reasons, doubts) if x.shape[1] - len(reasons) >= FEWEST_FOR_A_FACTOR else ({}, {})


def _positions(x: pd.DataFrame) -> Reasons:
    """The columns that place a row: in time, on a map, or in a list."""
    reasons: Reasons = {}
    for name, column in x.items():
        values = column.dropna().to_numpy()
        if CALENDAR.fullmatch(roles.spaced(name)) and not (values % 1).any():
            reasons[name] = "part of a date"
        elif len(values) >= roles.FEWEST_VALUES and (np.diff(values) == 1).mean() >= COUNTING_SHARE:
            reasons[name] = "a running number or rank"
    axes = [[name for name in x if axis.fullmatch(roles.spaced(name))] for axis in AXES]
    if all(axes):
        reasons |= dict.fromkeys(axes[0] + axes[1], "coordinates")
    return reasons


def _too_thin(x: pd.DataFrame, thin: pd.Index) -> list[Hashable]:
    """Those of the `thin` columns that share too few rows with another column, the emptiest first."""
    seen, staying = x.notna().to_numpy(float), np.ones(x.shape[1], bool)
    for j in sorted(x.columns.get_indexer(thin), key=lambda j: seen[:, j].sum()):
        staying[j] = (seen[:, j] @ seen)[staying].min() >= FEWEST_SHARED
    return x.columns[~staying].tolist()


def _follow_ups(x: pd.DataFrame) -> Reasons:
    """Columns that are filled in for one value of another column only, so the two have no correlation."""
    values, reasons = subsample(x.to_numpy()), {}
    seen = ~np.isnan(values)
    for j in np.flatnonzero(seen.any(axis=0) & ~seen.all(axis=0)):
        asked = values[seen[:, j]]
        for i in np.flatnonzero((asked == asked[0]).all(axis=0)):
            share = (values[seen[:, i], i] == asked[0, i]).mean()
            if share ** len(asked) < BY_CHANCE and seen[:, i].sum() > len(asked) > 1:
                reasons[x.columns[j]] = f"it is filled in for only one value of {x.columns[i]}"
    return reasons


def _totals(x: pd.DataFrame) -> Reasons:
    """Columns that are sums or means of others, even if rounded, weighted or slightly curved."""
    values, names = subsample(x.dropna().to_numpy()), x.columns
    if len(values) <= 2 * len(names):
        return {}
    varying = values.max(axis=0) > values.min(axis=0)
    values, names = values[:, varying], names[varying]
    reasons: Reasons = {}
    while len(names) > FEWEST_FOR_A_FACTOR:
        z = values / np.abs(values).max(axis=0)
        # The small ridge gives an exact total an inverse too.
        precision = np.linalg.inv(np.corrcoef(z.T) + 1e-8 * np.eye(len(names)))
        inflation = np.diag(precision)
        j = int(inflation.argmax())
        partial = np.delete(-precision[j] / np.sqrt(inflation * inflation[j]), j)
        parts = np.abs(partial) >= PART_CORRELATION
        # Shares of a whole determine each other too, but all with negative weights.
        is_sum = parts.sum() >= FEWEST_FOR_A_FACTOR and partial[parts].sum() > 0
        if 1 - 1 / inflation[j] < TOTAL_R2 or not is_sum:
            break
        reasons[names[j]] = f"it is determined by {listing(names.delete(j)[parts])}, as a total is"
        values, names = np.delete(values, j, axis=1), names.delete(j)
    return reasons


def _determined(x: pd.DataFrame, all_rows: bool) -> Reasons:
    """The columns that earlier ones determine in the complete rows.

    One that is constant there does no harm if `all_rows` are used.
    """
    complete = x.dropna().to_numpy()
    if len(complete) <= x.shape[1] + 1:
        return {}
    reasons: Reasons = {}
    for last, others in redundant_columns(complete).items():
        if len(others):
            reasons[x.columns[last]] = f"it is determined by {listing(x.columns[others])}"
        elif not all_rows:
            reasons[x.columns[last]] = "it is constant in the complete rows"
    return reasons
