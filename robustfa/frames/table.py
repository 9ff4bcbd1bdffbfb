"""The one place where data come in, and where results get their labels back."""

from collections.abc import Hashable, Sequence
from functools import cached_property
from typing import Any, TypeAlias

import attrs
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from robustfa.errors import MissingValueWarning, RobustFaError, SingularMatrixError, listing, warn
from robustfa.frames.conversion import as_frame, check_numeric, default_names


@attrs.frozen(eq=False, slots=False)
class Table:
    """A checked, private copy of the user's data.

    `values` is (rows, columns), with NaN for every cell that was missing or infinite. `spec` is
    the formula's recipe for the columns, if a formula made them.
    """

    values: NDArray[np.float64]
    index: pd.Index
    columns: pd.Index
    complete: NDArray[np.bool_]
    spec: Any = None

    @cached_property
    def x(self) -> NDArray[np.float64]:
        """The complete rows."""
        return self.values if self.complete.all() else self.values[self.complete]

    def frame(self) -> pd.DataFrame:
        return self.by_cell(self.values)

    def by_cell(self, values: NDArray[Any]) -> pd.DataFrame:
        return pd.DataFrame(values, self.index, self.columns, copy=True)

    def by_column(self, values: NDArray[Any]) -> pd.Series:
        return pd.Series(values, self.columns, copy=True)

    def square(self, values: NDArray[Any]) -> pd.DataFrame:
        return pd.DataFrame(values, self.columns, self.columns, copy=True)

    def by_row(self, values: NDArray[Any], columns: Sequence[Hashable] | None = None) -> Any:
        """Label results for the complete rows; the other rows keep their place, as missing."""
        flags = values.dtype == bool
        if self.complete.all():
            full = values.copy()
        else:
            full = np.full((len(self.index), *values.shape[1:]), np.nan)
            full[self.complete] = values
        if full.ndim == 2:
            return pd.DataFrame(full, self.index, columns, copy=False)
        series = pd.Series(full, self.index, copy=False)
        return series.astype("boolean") if flags and not self.complete.all() else series

    def labels(self, chosen: NDArray[Any]) -> pd.Index:
        """The labels of the complete rows that a mask, or positions among them, pick."""
        return self.index[np.flatnonzero(self.complete)[chosen]]


Data: TypeAlias = pd.DataFrame | ArrayLike | Table


def as_table(x: Any, data: pd.DataFrame | None = None) -> Table:
    """Check and copy an array, a frame, or a formula with its `data`."""
    if isinstance(x, Table):
        return x
    if isinstance(x, str):
        from robustfa.frames.formula import evaluate

        frame, spec = evaluate(x, data)
        return attrs.evolve(as_table(frame), spec=spec)
    if data is not None:
        raise RobustFaError("data= goes with a formula, such as '~ .'; else pass the table as x.")
    if type(x) is np.ndarray and x.ndim == 2 and x.dtype.kind in "fiub":
        return _checked(x, pd.RangeIndex(len(x)), default_names(x.shape[1]).copy())
    frame = as_frame(x)
    check_numeric(frame)
    if frame.columns.has_duplicates:
        repeated = frame.columns[frame.columns.duplicated()].unique()
        raise RobustFaError(
            f"Column names must differ, but {listing(repeated)} repeat; rename them."
        )
    values = frame.to_numpy(dtype=float, na_value=np.nan)
    return _checked(values, frame.index.copy(), frame.columns.copy())


def _checked(values: NDArray[Any], index: pd.Index, columns: pd.Index) -> Table:
    values = np.array(values, dtype=float, order="C")
    finite = np.isfinite(values)
    complete = np.ones(len(values), bool)
    if not finite.all():
        values[~finite] = np.nan
        complete = finite.all(axis=1)
    values.flags.writeable = False
    return Table(values, index, columns, complete)


def check_size(table: Table, rows: int, columns: int = 2) -> None:
    """Require as many rows and columns as any fit of the kind needs."""
    n, p = table.values.shape
    if n < rows or p < columns:
        raise RobustFaError(
            f"The data have {n} row(s) and {p} column(s); at least {rows} rows and {columns} "
            f"column{'s' * (columns > 1)} are needed, with the variables in the columns."
        )


def usable_table(x: Any, data: pd.DataFrame | None = None) -> Table:
    """A table fit to estimate a covariance from, with one warning for the rows left out."""
    if isinstance(x, Table):
        return x
    table = as_table(x, data)
    check_size(table, rows=2, columns=1)
    n, total = len(table.x), len(table.index)
    if n < 2:
        gaps = np.isnan(table.values).sum(axis=0)
        raise RobustFaError(
            f"Only {n} of the {total} rows are complete, and at least 2 are needed. Column "
            f"{table.columns[gaps.argmax()]} misses the most ({gaps.max()}): leave it out, or use "
            "FaRar, which takes missing cells."
        )
    _check_varying(table)
    if n < total:
        warn(
            MissingValueWarning(
                f"{total - n} of {total} rows have a missing or infinite cell and are left out of "
                f"the fit: {listing(table.index[~table.complete])}."
            )
        )
    return table


def _check_varying(table: Table) -> None:
    x = table.x
    suspects = np.flatnonzero((x[:100] == x[0]).all(axis=0))
    constant = [table.columns[j] for j in suspects if (x[:, j] == x[0, j]).all()]
    if constant:
        raise SingularMatrixError(
            f"Every column must vary, and these are constant: {listing(constant)}. Leave them out "
            f"with x.drop(columns={constant[:12]!r})."
        )


def matched_rows(rows: Any, columns: pd.Index, spec: Any = None) -> Table:
    """New rows with the columns of a fit: matched by name if they have names, else by position."""
    if isinstance(rows, pd.Series | dict) and np.ndim(next(iter(dict(rows).values()), 0)) == 0:
        rows = pd.DataFrame([rows])
    elif not isinstance(rows, pd.DataFrame | dict):
        rows = as_frame(np.atleast_2d(rows))
        if rows.shape[1] != len(columns):
            raise RobustFaError(
                f"The new rows have {rows.shape[1]} columns, and the fit has {len(columns)}: "
                f"{listing(columns)}."
            )
        rows = rows.set_axis(columns, axis=1)
    frame = as_frame(rows)
    absent = [name for name in columns if name not in frame.columns]
    if absent and spec is not None:
        from robustfa.frames.formula import reevaluate

        return as_table(reevaluate(spec, frame))
    if absent:
        raise RobustFaError(
            f"The new rows lack the column(s) {listing(absent)}; the fit needs {listing(columns)}."
        )
    return as_table(frame[columns])
