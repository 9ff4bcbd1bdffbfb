"""Codes such as 99 among ratings. `roles.missing_codes` finds them, and here they become gaps.

That is done before the columns are chosen, so the fits, the scores and the reliabilities all lack them.
"""

from collections.abc import Hashable

import attrs
import numpy as np
import pandas as pd

from robustfa.analysis.request import Request
from robustfa.analysis.suspects import Suspects
from robustfa.errors import Message, Remedy, listing
from robustfa.frames import roles
from robustfa.frames.limits import holds_limits, parsed
from robustfa.frames.table import Table

Codes = dict[Hashable, list[float]]


def found_in(request: Request, x: pd.DataFrame) -> Codes:
    """Each column's codes. A named estimator gets the data as they are, and so does a column to keep."""
    if not request.automatic:
        return {}
    rows = x if request.weights is None else x[request.weights > 0]
    wanted = (name for name in x if request.columns is None or name in request.columns)
    columns = {name: _measured(rows[name]) for name in wanted if name not in request.keep}
    codes: Codes = {}
    numeric = ((name, values) for name, values in columns.items() if values is not None)
    for code, names in roles.missing_codes(numeric).items():
        for name in names:
            codes.setdefault(name, []).append(code)
    return codes


def _measured(column: pd.Series) -> np.ndarray | None:
    if column.dtype.kind in "fiu":
        return column.to_numpy(float, na_value=np.nan)
    if not holds_limits(column):
        return None
    numbers, sides, _ = parsed(column)
    return np.where(sides, np.nan, numbers)


def without(x: pd.DataFrame, codes: Codes) -> pd.DataFrame:
    result = x.copy(deep=False) if codes else x
    for name, own in codes.items():
        result[name] = x[name].mask(np.isin(_measured(x[name]), own))  # type: ignore[arg-type]
    return result


def recorded(table: Table, x: pd.DataFrame, codes: Codes) -> Table:
    """The table, which has gaps for them, with the codes of the frame x as its `faults`."""
    if not (names := [name for name in codes if name in table.columns]):
        return table
    faults = np.full(table.values.shape, None)
    for name in names:
        values = np.asarray(_measured(x[name]))
        faults[:, table.columns.get_loc(name)] = np.where(
            np.isin(values, codes[name]), values, np.array(None)
        )
    return attrs.evolve(table, faults=faults)


def of_table(table: Table) -> Codes:
    if table.faults is None:
        return {}
    found = zip(table.columns, table.faults.T, table.faulty.T)
    return {name: sorted(set(cells[here])) for name, cells, here in found if here.any()}


def notes(codes: Codes, request: Request) -> list[Message]:
    found = []
    for code in sorted(set().union(*codes.values())):
        names = [name for name in codes if code in codes[name]]
        cause = (
            f"{code:.10g} is far from the other values in {listing(names)}, so it is taken for a code "
            "or a slip, and left out of every result."
        )
        found.append(Message(cause, Remedy("if it is a true value", keep=[*request.keep, *names])))
    return found


def lines(table: Table, x: pd.DataFrame) -> list[str]:
    """The code that does the same to the frame x."""
    codes = of_table(table)
    for name in codes:
        if x[name].dtype.kind == "O":  # Beside a <5, a number may be text.
            codes[name] = x[name][table.faulty[:, table.columns.get_loc(name)]].unique().tolist()
    return [f"x = x.mask(x.isin({codes!r}))"] if codes else []


def among(suspects: Suspects, table: Table) -> Suspects:
    """The suspects with the table's codes, whose residuals are in their columns' deviations."""
    if table.faults is None:
        return suspects
    coded, values = table.faulty, table.frame()
    predictions = np.where(np.isnan(suspects.predictions), values.median(), suspects.predictions)
    residuals = (table.faults.astype(float) - predictions) / values.std().to_numpy()
    return attrs.evolve(
        suspects,
        cells=suspects.cells | coded,
        residuals=np.where(coded, residuals, suspects.residuals),
        predictions=np.where(coded, predictions, suspects.predictions),
    )
