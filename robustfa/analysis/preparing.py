"""From the user's frame to the table that is fitted: its columns."""

from collections.abc import Hashable

import pandas as pd

from robustfa.analysis.columns import usable_columns
from robustfa.analysis.margins import transformation_code
from robustfa.analysis.request import Request
from robustfa.errors import Message, RobustFaError, check_known
from robustfa.frames.table import Table, Takes, as_table, check_filled, is_ordered
from robustfa.frames.transfo import Transfo

EVERYTHING = Takes(gaps=True, ordinal=True)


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
    return lines + transformation_code(transformation)
