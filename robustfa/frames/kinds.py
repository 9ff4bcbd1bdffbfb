"""Names for the kinds of object that users pass in."""

from collections.abc import Hashable, Iterable, Mapping
from typing import TYPE_CHECKING, Any, NewType, TypeAlias

import pandas as pd
from numpy.typing import ArrayLike

Vector: TypeAlias = pd.Series | ArrayLike
"""A number for each column; a `Series` is matched by name."""

Matrix: TypeAlias = pd.DataFrame | ArrayLike
"""A square matrix over the columns; a `DataFrame` is matched by name."""

Data: TypeAlias = pd.DataFrame | pd.Series | Mapping[Any, Vector] | ArrayLike
"""A table with the variables in its columns. Polars, Arrow and xarray objects also serve."""

Labels: TypeAlias = Iterable[Hashable] | Hashable
"""The labels of some rows or columns, or of one."""

if not TYPE_CHECKING:  # Otherwise `help` spells out ArrayLike at every argument.
    Vector, Matrix, Data = (NewType(name, object) for name in ("Vector", "Matrix", "Data"))
