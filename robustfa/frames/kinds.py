"""Names for the kinds of object that users pass in."""

from collections.abc import Hashable, Iterable, Mapping
from typing import TypeAlias

import pandas as pd
from numpy.typing import ArrayLike

Vector: TypeAlias = pd.Series | ArrayLike
"""A number for each column; a `Series` is matched by name."""

Matrix: TypeAlias = pd.DataFrame | ArrayLike
"""A square matrix over the columns; a `DataFrame` is matched by name."""

Data: TypeAlias = pd.DataFrame | pd.Series | Mapping[Hashable, Vector] | ArrayLike
"""A table with the variables in its columns. Polars, Arrow and xarray objects also serve."""

Labels: TypeAlias = Iterable[Hashable] | Hashable
"""The labels of some rows or columns, or of one."""
