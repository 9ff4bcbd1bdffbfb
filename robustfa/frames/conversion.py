"""From whatever holds a user's table to a pandas frame of numbers."""

from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from robustfa.errors import RobustFaError, listing


@lru_cache(maxsize=16)
def default_names(p: int) -> pd.Index:
    return pd.Index([f"X{j + 1}" for j in range(p)])


def as_frame(x: Any) -> pd.DataFrame:
    """View any two-dimensional input as a frame. An array's columns become X1, X2, ..."""
    if isinstance(x, pd.DataFrame):
        return x.infer_objects() if (x.dtypes == "object").any() else x
    if isinstance(x, pd.Series | dict):
        return as_frame(pd.DataFrame(x))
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
    return as_frame(pd.DataFrame(array, columns=names, copy=False))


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
        names = [name for name, _ in others]
        raise RobustFaError(
            f"Every column must hold numbers, and these do not: "
            f"{listing(f'{name} ({dtype})' for name, dtype in others)}. Leave them out with "
            f"x.drop(columns={names[:12]!r}), or in a formula with '~ . - {names[0]}'."
        )
