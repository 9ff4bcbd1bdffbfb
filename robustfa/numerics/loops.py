"""Long loops: work in blocks that fit the cache, and a progress bar if somebody is watching."""

import sys
import time
from collections.abc import Iterable, Iterator, Sized
from contextlib import AbstractContextManager, nullcontext
from functools import cache
from importlib import import_module
from importlib.util import find_spec
from typing import Any, TypeVar

import numpy as np

Item = TypeVar("Item")

PATIENCE = 1.0
"""Seconds that a loop runs before its bar appears: about when a user starts to wait. Quick loops
never load tqdm."""

BLOCK_CELLS = 2**17
"""Cells in one block of work: a megabyte of doubles, which stays in the processor's cache."""

THREADED_SIZE = 200
"""Smaller matrices gain little from threads. It is a judgement that affects only speed."""


def blocks(count: int, width: int, cells: int = BLOCK_CELLS) -> Iterator[slice]:
    """Cut `count` items of `width` cells each into blocks of about `cells` cells."""
    size = max(1, cells // max(1, width))
    return (slice(start, min(start + size, count)) for start in range(0, count, size))


def keep_freed_memory() -> None:
    """Allocate and free 16 MB, which costs nothing, before a loop that makes many arrays.

    glibc hands freed memory back to the system until it has once freed a large block. Until then
    every step pays for fresh pages: a quarter of the subset search's time on small tables.
    """
    np.empty(16 * BLOCK_CELLS)


def one_thread_if_small(size: int) -> AbstractContextManager[object]:
    """For a loop that calls NumPy's and SciPy's linear algebra in turn, on matrices of this size.

    Each has threads of its own, which spin after a call and take the cores from the other's.
    """
    return _thread_pools().limit(limits=1) if size < THREADED_SIZE else nullcontext()


@cache
def _thread_pools() -> Any:
    import scipy.linalg  # noqa: F401  (Only libraries that are loaded are found.)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


def progress(items: Iterable[Item], label: str, total: int | None = None) -> Iterator[Item]:
    """Yield the items, with a bar in a terminal or notebook and silence in a pipe."""
    if total is None and isinstance(items, Sized):
        total = len(items)
    started, bar = time.monotonic(), None
    try:
        for done, item in enumerate(items, start=1):
            yield item
            if bar is not None:
                bar.update()
            elif time.monotonic() - started > PATIENCE and done != total and _watched():
                # In a notebook that lacks ipywidgets, tqdm.auto would warn of that.
                tqdm = import_module("tqdm.auto" if find_spec("ipywidgets") else "tqdm").tqdm
                bar = tqdm(desc=label, total=total, initial=done, leave=False)
    finally:
        if bar is not None:
            bar.close()


def _watched() -> bool:
    return "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
