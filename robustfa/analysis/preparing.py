"""From the user's frame to the table that is fitted: its columns, and their transformation."""

from collections.abc import Hashable

import attrs
import pandas as pd

from robustfa import generics
from robustfa.analysis.columns import indicators, is_rating, usable_columns
from robustfa.analysis.estimators import (
    ordinal_reason,
    tied_columns,
)
from robustfa.analysis.request import Request
from robustfa.analysis.skew import skewed_columns
from robustfa.errors import (
    RobustFaError,
    check_known,
    collected,
    listing,
)
from robustfa.frames.table import Table, Takes, as_table, is_ordered
from robustfa.frames.transfo import Transfo, transfo
from robustfa.remedies import Message, Remedy, Setting

EVERYTHING = Takes(gaps=True, ordinal=True)


def chosen_columns(request: Request, x: pd.DataFrame, notes: list[Message]) -> Table:
    if request.columns is not None:
        check_known(request.columns, x.columns)
        x = x[list(dict.fromkeys(request.columns))]
    else:
        x = usable_columns(x, notes)
    if x.shape[1] < 2 or len(x) < 4:
        raise RobustFaError(
            f"A factor analysis needs at least 2 columns and 4 rows of numbers, and there are "
            f"{x.shape[1]} and {len(x)}. {' '.join(map(str, notes[:3]))}".strip()
        )
    table = as_table(x, takes=EVERYTHING)
    if request.columns is None and (
        request.automatic or request.estimator in ("polychoric", "classical")
    ):
        table = as_table(x[indicators(table.frame(), notes)], takes=EVERYTHING)
    return table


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


def setup_code(x: pd.DataFrame, table: Table, transformation: Transfo | None) -> list[str]:
    """The lines that turn the user's frame into the table that was fitted."""
    columns: list[Hashable] = table.columns.tolist()
    numbered = [name for name in columns if is_ordered(x[name]) and name not in table.levels]
    changed = transformation is not None or bool(table.levels) or bool(numbered)
    lines = [f"x = x[{columns!r}]"] * (columns != x.columns.tolist()) + ["x = x.copy()"] * changed
    if numbered:
        lines.append(f"x[{numbered!r}] = x[{numbered!r}].astype(float)")
    if table.levels:
        words = list(table.levels)
        lines.append(
            f"x[{words!r}] = x[{words!r}].apply(lambda c: c.cat.codes.where(c.notna()) + 1)"
        )
    if transformation is not None:
        skewed = transformation.lambdahats.index.tolist()
        lines += [f"skewed = {skewed!r}", "x[skewed] = transfo(x[skewed], 'bestObj').Y"]
    return lines
