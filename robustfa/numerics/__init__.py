"""Algorithms on bare arrays. Rows are observations; a leading axis is a batch of candidates."""

from typing import Any, TypeAlias

from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
