"""The library's errors and warnings."""

import os
import sys
import warnings
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Self

# What a message advises, as data: which arguments to change, and to what.
#
# A message is a sequence of prose, `Setting`s that it mentions, and `Remedy`s that it offers. Each
# interface spells the last two in its own way, and drops a remedy that it cannot follow.


CONTROL_NAMES = {
    "mcd": "CovControlMcd",
    "mrcd": "CovControlMrcd",
    "mm": "CovControlMMest",
    "ogk": "CovControlOgk",
    "sde": "CovControlSde",
    "em": "CovControlEm",
    "cellmcd": "CovControlCellMcd",
    "polychoric": "CovControlPolychoric",
}
"""The estimators that a remedy may name, besides "classical" and "rar"."""


class Setting:
    """Arguments with their values.

    Three names are special. `estimator` is a name as the command takes it, and what follows it
    are its settings. `exclude` is a list of columns to leave out. `x` is a line of Python that
    makes a better table.
    """

    def __init__(self, **values: object) -> None:
        self.values = values


class Remedy(Setting):
    """A change that works on the user's data. `note` follows it in the sentence."""

    def __init__(self, note: str = "", /, **values: object) -> None:
        super().__init__(**values)
        self.note = note


def more_steps(limit: int) -> int:
    """The limit to advise for an iteration that has reached its own."""
    return max(1000, 20 * limit)


Part = str | Setting
Spelling = Callable[[Mapping[str, object]], str | None]


def keywords(values: Mapping[str, object]) -> str:
    return ", ".join(f"{name}={value!r}" for name, value in values.items())


def in_python(values: Mapping[str, object]) -> str:
    """A setting as it is written in a call of the library."""
    rest = dict(values)
    name = rest.pop("estimator", None)
    if name == "rar":
        return f"FaRar(x, {keywords(rest)})" if rest else "FaRar"
    if name == "classical":
        return "cov_control=None"
    if name is not None:
        return f"cov_control={CONTROL_NAMES[str(name)]}({keywords(rest)})"
    if "exclude" in rest:
        return f"x.drop(columns={rest['exclude']!r})"
    return str(rest["x"]) if "x" in rest else keywords(rest)


_spelling: ContextVar[Spelling] = ContextVar("spelling", default=in_python)


@contextmanager
def spelt_by(spelling: Spelling) -> Iterator[None]:
    """Have the messages that are made within print in the terms of one call."""
    token = _spelling.set(spelling)
    try:
        yield
    finally:
        _spelling.reset(token)


class Message(Exception):
    """The base of errors and warnings. The parts are joined as they are; the remedies come last."""

    def __init__(self, *parts: Part) -> None:
        super().__init__(*parts)
        self.spelling = _spelling.get()

    @property
    def cause(self) -> list[Part]:
        """The parts that say what is wrong."""
        return [part for part in self.args if not isinstance(part, Remedy)]

    @property
    def remedies(self) -> list[Remedy]:
        """The changes that the message offers, the best first."""
        return [part for part in self.args if isinstance(part, Remedy)]

    def offering(self, remedies: Iterable[Remedy], spelling: Spelling) -> Self:
        """The same cause with other remedies, which prints in the terms of another interface."""
        result = type(self)(*self.cause, *remedies)
        result.spelling = spelling
        return result

    def spelt(self, spelling: Spelling) -> str:
        """The text, with its settings in the terms of one interface."""
        cause = "".join(
            spelling(part.values) or in_python(part.values) if isinstance(part, Setting) else part
            for part in self.cause
        )
        offers = [
            f"{text}, {remedy.note}" if remedy.note else text
            for remedy in self.remedies
            if (text := spelling(remedy.values))
        ]
        return f"{cause} Use {'; or '.join(offers)}." if offers else cause

    def __str__(self) -> str:
        return self.spelt(self.spelling)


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
