"""The library's errors and warnings."""

import os
import sys
import warnings
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from robustfa.remedies import Message


class RobustFaError(Message, ValueError):
    """The base of every error: the message gives the cause and the remedy."""


class ArgumentError(RobustFaError, TypeError):
    """A call has an argument, or a kind of object, that it cannot take."""


class SingularMatrixError(RobustFaError):
    """A covariance matrix has no inverse: columns are constant, tied or dependent."""


class RobustFaWarning(Message, UserWarning):
    """The base of every warning."""


class ConvergenceWarning(RobustFaWarning):
    """An iteration ended at its limit, not at a solution."""


class ExactFitWarning(RobustFaWarning):
    """Most rows lie on a hyperplane, so their covariance is singular."""


class HeywoodWarning(RobustFaWarning):
    """A uniqueness is negative or at its lower bound."""


class MissingValueWarning(RobustFaWarning):
    """Rows were left out because they have missing or infinite cells."""


class SmallSampleWarning(RobustFaWarning):
    """There are too few rows for each column to trust the estimate."""


_PACKAGE = os.path.dirname(__file__) + os.sep
_collector: ContextVar[list[RobustFaWarning] | None] = ContextVar("collector", default=None)


def warn(warning: RobustFaWarning) -> None:
    """Issue a warning at the user's line, or hand it to the enclosing `collected`."""
    collector = _collector.get()
    if collector is not None:
        collector.append(warning)
        return
    frame, level = sys._getframe(), 1  # noqa: SLF001 (documented, despite its name)
    while frame.f_back and (
        frame.f_code.co_filename.startswith(_PACKAGE)
        or frame.f_globals.get("__name__") == "functools"
    ):
        frame, level = frame.f_back, level + 1
    warnings.warn(warning, stacklevel=level)


@contextmanager
def collected() -> Iterator[list[RobustFaWarning]]:
    """Gather our warnings in a list. Unlike `catch_warnings`, this is safe in threads."""
    found: list[RobustFaWarning] = []
    token = _collector.set(found)
    try:
        yield found
    finally:
        _collector.reset(token)


def listing(labels: Iterable[object], most: int = 12) -> str:
    """Name labels in a message, cutting a long list short."""
    names = [str(label) for label in labels]
    rest = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest


def check_known(wanted: Iterable[object], names: Collection[object]) -> None:
    """Require columns."""
    unknown = [name for name in wanted if name not in names]
    if unknown:
        raise RobustFaError(
            f"There is no column {unknown[0]!r}; the columns are {listing(names, 30)}."
        )
