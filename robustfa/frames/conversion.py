"""From whatever holds a user's table to a pandas frame of numbers."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from robustfa.errors import Remedy, RobustFaError, listing
from robustfa.frames.kinds import Data


@lru_cache(maxsize=16)
def default_names(p: int) -> pd.Index:
    return pd.Index([f"X{j + 1}" for j in range(p)])


def is_labelled(x: object) -> bool:
    """Whether `x` names its variables, so that they are matched by name and not by position."""
    if isinstance(x, pd.DataFrame | pd.Series | dict) or _is_records(x):
        return True
    if library_of(x) == "xarray":
        return _is_labelled_xarray(x)
    # Asked of the class, since a lazy frame would run its query to answer.
    return any(hasattr(type(x), name) for name in ("columns", "column_names"))


def as_pandas(x: Any) -> Any:
    """Labelled input as a frame, or as a `Series` if it is one row. Other input stays as it is."""
    if isinstance(x, pd.DataFrame | pd.Series | dict) or not is_labelled(x):
        return x
    if isinstance(x, np.void):
        return _from_records(np.array([x])).iloc[0]
    if _is_records(x):
        return _from_records(x)
    if library_of(x) == "xarray":
        return _from_xarray(x)
    if library_of(x) == "dask":
        return x.compute()
    return x.to_pandas() if library_of(x) == "pyarrow" else _through_narwhals(x)


def as_frame(x: Data) -> pd.DataFrame:
    """View any table, or one column, as a frame. An array's columns become X1, X2, ..."""
    x = as_pandas(x)
    if isinstance(x, pd.DataFrame):
        return x.infer_objects() if (x.dtypes == "object").any() else x
    if isinstance(x, pd.Series | dict):
        return as_frame(_from_columns(x))
    return as_frame(_from_unlabelled(x))


def library_of(x: object) -> str:
    """The package that defines the class of x, found without importing any."""
    return type(x).__module__.partition(".")[0]


def _is_records(x: object) -> bool:
    if isinstance(x, np.ndarray | np.void):
        return x.dtype.names is not None
    return isinstance(x, list | tuple) and bool(x) and all(isinstance(row, Mapping) for row in x)


def _is_labelled_xarray(x: Any) -> bool:
    return hasattr(type(x), "data_vars") or (x.ndim in (1, 2) and x.dims[-1] in x.indexes)


def _from_columns(x: pd.Series | dict) -> pd.DataFrame:
    try:
        return pd.DataFrame(x)
    except ValueError as error:
        raise RobustFaError("A dict must hold columns that are all of one length.") from error


def _from_records(x: Any) -> pd.DataFrame:
    if not isinstance(x, np.ndarray):
        return pd.DataFrame([dict(row) for row in x])
    if x.ndim != 1 or any(x.dtype[name].shape for name in x.dtype.names):
        raise RobustFaError("A record array must have one dimension, and one value in each field.")
    return pd.DataFrame({name: pd.Series(x[name]) for name in x.dtype.names})


def _from_xarray(x: Any) -> pd.DataFrame | pd.Series:
    if not hasattr(type(x), "data_vars"):
        return x.to_pandas()
    if len({variable.dims for variable in x.data_vars.values()}) != 1 or not x.dims:
        raise RobustFaError(
            "The variables of a Dataset must all run along the same dimensions; select some that "
            "do, as in x[['a', 'b']]."
        )
    names = list(x.data_vars)
    return x[names].to_dataframe()[names]


def _through_narwhals(x: Any) -> Any:
    """Polars and the like, a column at a time: their own way to pandas needs pyarrow."""
    import narwhals

    frame = narwhals.from_native(x, pass_through=True)
    if isinstance(frame, narwhals.LazyFrame):
        frame = frame.collect()
    if not isinstance(frame, narwhals.DataFrame):
        return pd.DataFrame(np.asarray(x), columns=list(x.columns))
    return pd.DataFrame({name: _column(frame.get_column(name)) for name in frame.columns})


def _column(series: Any) -> pd.Series:
    """A narwhals series in pandas, with its nulls as gaps."""
    import narwhals

    kind = series.dtype
    if kind == narwhals.Enum:
        levels = list(series.to_native().dtype.categories)
        return pd.Series(pd.Categorical(series.to_list(), levels, ordered=True))
    if kind == narwhals.Categorical:
        return pd.Series(series.to_list(), dtype="category")
    if kind == narwhals.Boolean and series.null_count():
        return pd.Series(series.to_list(), dtype="boolean")
    if kind in (narwhals.Decimal, narwhals.Int128, narwhals.UInt128):
        series = series.cast(narwhals.Float64)
    return pd.Series(series.to_numpy() if kind.is_numeric() else series.to_list())


def _from_unlabelled(x: Any) -> pd.DataFrame:
    """An array. A lone column of another library keeps its name, and xarray's rows their labels."""
    library = library_of(x)
    if library == "polars" and hasattr(x, "to_frame"):
        return as_pandas(x.to_frame(x.name or "X1"))
    if library == "dask" and hasattr(x, "to_frame"):
        return x.compute().to_frame(x.name or "X1")
    if library == "pyarrow" and hasattr(x, "to_pandas"):
        return x.to_pandas().to_frame("X1")
    frame = _from_array(x)
    if library == "xarray":
        frame.index = x.get_index(x.dims[0])
        if x.ndim == 1 and x.name is not None:
            frame.columns = [x.name]
    return frame


def _from_array(x: Any) -> pd.DataFrame:
    try:
        array = np.ma.filled(x.astype(float), np.nan) if np.ma.isMaskedArray(x) else np.asarray(x)
    except ValueError as error:
        raise RobustFaError("x must be a table whose rows are all of one length.") from error
    if array.ndim not in (1, 2):
        raise RobustFaError(
            f"x must be a DataFrame, a two-dimensional array, or a formula with data=; "
            f"this {type(x).__name__} has {array.ndim} dimensions."
        )
    array = array[:, None] if array.ndim == 1 else array
    names = default_names(array.shape[1]).copy()
    return pd.DataFrame(array, columns=names, copy=False)


def is_number_column(column: pd.Series) -> bool:
    if types.is_object_dtype(column.dtype):
        kinds = ("integer", "floating", "mixed-integer-float", "decimal", "boolean", "empty")
        return types.infer_dtype(column, skipna=True) in kinds
    return types.is_numeric_dtype(column.dtype) and not types.is_complex_dtype(column.dtype)


def check_numeric(frame: pd.DataFrame) -> None:
    if all(dtype.kind in "fiub" for dtype in frame.dtypes):
        return
    others = [
        (name, column.dtype) for name, column in frame.items() if not is_number_column(column)
    ]
    if others:
        text = (
            "Every column must hold numbers, and these do not: "
            f"{listing(f'{name} ({dtype})' for name, dtype in others)}. "
        )
        if any(isinstance(dtype, pd.CategoricalDtype) for _, dtype in others):
            text += "Only polychoric correlations take categories, and only ordered ones. "
        names = [name for name, _ in others]
        remedies = [Remedy(exclude=names)] if frame.shape[1] - len(names) > 1 else []
        raise RobustFaError(f"{text}Leave them out.", *remedies)
