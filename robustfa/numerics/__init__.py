"""Algorithms on bare arrays. Rows are observations; a leading axis is a batch of candidates."""

from collections.abc import Iterator
from typing import Any, TypeAlias

from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]

BLOCK_CELLS = 2**17
"""Cells in one block of work: a megabyte of doubles, which stays in the processor's cache."""


def blocks(count: int, width: int, cells: int = BLOCK_CELLS) -> Iterator[slice]:
    """Cut `count` items of `width` cells each into blocks of about `cells` cells."""
    size = max(1, cells // max(1, width))
    return (slice(start, min(start + size, count)) for start in range(0, count, size))
