"""How a fit's table came from the user's call: its formula, and the rows that `subset` picks.

`update` needs that to make the table differently, and a remedy to say how the call should change.
"""

import copy
import re
from collections.abc import Mapping
from functools import partial
from typing import Any, TypeAlias

import attrs
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from robustfa.errors import ArgumentError, RobustFaError, Spelling, drop_columns, listing
from robustfa.frames import expression
from robustfa.frames.conversion import as_frame, default_names
from robustfa.frames.kinds import Data, Labels, Vector
from robustfa.frames.table import Table

Subset: TypeAlias = Labels | pd.Series | str | None


@attrs.frozen(eq=False)
class Origin:
    """A call's `formula` and `subset`, and if it has either, a copy of the `frame` they work on."""

    formula: str | None = None
    subset: Subset = None
    frame: pd.DataFrame | None = None

    @classmethod
    def of(cls, x: Any, data: Data | None, subset: Subset = None) -> "Origin":
        if isinstance(x, str):
            return cls(x, copy.copy(subset), as_frame(data).copy())
        return cls() if subset is None else cls(None, copy.copy(subset), as_frame(x).copy())

    def changed(self, table: Table | None, x: Any, changes: Mapping[str, Any]) -> dict[str, Any]:
        """The arguments x, data and subset of a new call. As in R, those not named stay."""
        if not changes_rows(x, changes):
            return {"x": table}
        rows = table.as_given() if self.frame is None and table is not None else self.frame
        if isinstance(x, str):
            from robustfa.frames.formula import substituted

            arguments = {"x": substituted(x, self.formula or "~ ."), "data": rows}
        elif x is not None:
            arguments = {"x": x}
        elif self.formula is not None or "data" in changes:
            arguments = {"x": self.formula or "~ .", "data": rows}
        else:
            arguments = {"x": rows}
        if self.subset is not None:
            arguments["subset"] = self.subset
        return arguments | {name: changes[name] for name in changes.keys() & {"data", "subset"}}


def changes_rows(x: object, changes: Mapping[str, object]) -> bool:
    """Whether an update asks for another table."""
    return x is not None or "data" in changes or "subset" in changes


def spelling_of_call(
    x: object, takes_estimator: bool = False, method: str | None = None, **of_method: object
) -> Spelling:
    """How remedies read in a factor analysis of x, which may be a formula or an array.

    A call that has no `cov_control` gets an estimator by becoming `FaCov`. `of_method` are the
    call's arguments that go with its `method` only.
    """
    formula = x if isinstance(x, str) else None
    width = x.shape[1] if isinstance(x, np.ndarray) and x.ndim == 2 else 0
    return Spelling(
        control=partial(_with_control, formula, takes_estimator),
        exclude=partial(_without_columns, formula, width),
        method=method,
        of_method=[name for name, value in of_method.items() if value is not None],
    )


def _with_control(formula: str | None, takes_estimator: bool, control: str) -> str:
    rows = "x" if formula is None else f"{formula!r}, data=data"
    return f"cov_control={control}" if takes_estimator else f"FaCov({rows}, cov_control={control})"


def _without_columns(formula: str | None, array_width: int, names: list[str]) -> str:
    if formula is not None:
        # A call or a product stays as it is; a name with spaces or signs needs backticks.
        plain = re.compile(r"[^\W\d][\w.:]*(\(.*\))?")
        terms = [name if plain.fullmatch(name) else f"`{name}`" for name in names]
        return f"x={' - '.join([formula, *terms])!r}"
    columns = default_names(array_width).tolist()
    if all(name in columns for name in names):
        return f"np.delete(x, {[columns.index(name) for name in names]}, axis=1)"
    return drop_columns(names)


def restricted(x: Any, data: Data | None, subset: Subset) -> tuple[Any, Data | None]:
    """A table x, or a formula x and its data, with only the rows that `subset` picks."""
    rows = data if isinstance(x, str) else x
    if subset is None:
        return x, data
    if rows is None:
        raise ArgumentError("subset= picks rows, so it goes with a table as x, or with data=.")
    frame = as_frame(rows)
    frame = frame.iloc[row_positions(subset, frame)]
    return (x, frame) if isinstance(x, str) else (frame, data)


def row_positions(subset: str | Vector | Labels, frame: pd.DataFrame) -> NDArray[np.intp]:
    """The positions of the rows that `subset` picks.

    It is a condition on the columns, such as ``"Species == 'setosa' & Width > 3"``; or True or
    False for each row, where a `Series` is matched by label and a gap is False; or row labels,
    whose order and repeats are kept, as in R.
    """
    if isinstance(subset, str):
        positions = _by_condition(subset, frame)
    else:
        values = _as_series(subset)
        if pd.api.types.infer_dtype(values.dropna()) == "boolean":
            positions = _by_truth(values, frame.index, isinstance(subset, pd.Series))
        else:
            positions = _by_label(values, frame.index)
    if not len(positions):
        raise RobustFaError(f"subset picks none of the {len(frame)} rows.")
    return positions


def _as_series(subset: object) -> pd.Series:
    if isinstance(subset, pd.Series):
        return subset
    if not pd.api.types.is_list_like(subset) or getattr(subset, "ndim", 1) != 1:
        raise ArgumentError(
            "subset must be a condition such as 'a > 0', True or False for each row, or a list of "
            f"row labels; its type is {type(subset).__name__}."
        )
    for method in ("to_pylist", "tolist", "to_list", "to_numpy"):  # these keep the gaps
        if hasattr(subset, method):
            return pd.Series(getattr(subset, method)(), dtype=object)
    return pd.Series(list(subset), dtype=object)  # type: ignore[call-overload]


def _by_condition(text: str, frame: pd.DataFrame) -> NDArray[np.intp]:
    frame = expression.named_by_text(frame)
    holds = expression.parse(text, frame.columns).evaluate(frame, {})
    by_row = isinstance(holds, pd.Series) and holds.index.equals(pd.RangeIndex(len(frame)))
    if not by_row or not holds.dropna().isin([0, 1]).all():
        raise RobustFaError(
            f"subset={text!r} is not true or false for each row; use a condition such as 'a > 0'."
        )
    return np.flatnonzero(holds.isin([1]))


def _by_truth(truth: pd.Series, rows: pd.Index, labelled: bool) -> NDArray[np.intp]:
    if labelled and not truth.index.equals(rows):
        if truth.index.has_duplicates or not rows.isin(truth.index).all():
            raise RobustFaError(
                "subset is matched to the rows by label, and must have each row's label once; to "
                "match by position, pass subset.to_numpy()."
            )
        truth = truth.reindex(rows)
    if len(truth) != len(rows):
        raise RobustFaError(f"subset has {len(truth)} values, and there are {len(rows)} rows.")
    return np.flatnonzero(truth.isin([True]))


def _by_label(labels: pd.Series, rows: pd.Index) -> NDArray[np.intp]:
    if len(labels) == len(rows) > 2 and labels.dropna().isin([0, 1]).all():
        raise RobustFaError(
            "subset has 0 or 1 for each row, and numbers are read as row labels; pass True or "
            "False, as in subset == 1."
        )
    wanted = pd.Index(labels.tolist())
    absent = wanted[~wanted.isin(rows)]
    if len(absent):
        raise RobustFaError(
            f"subset names rows that are not there: {listing(absent)}. It takes row labels, "
            f"which are {listing(rows, 5)}."
        )
    return rows.get_indexer_for(wanted)
