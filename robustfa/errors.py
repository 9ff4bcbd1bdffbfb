"""The library's errors and warnings, and the advice that they give.

A message is a sequence of prose, `Setting`s that it mentions, and `Remedy`s that it offers. The
last two are data, so that each interface can write them in its own terms: see `Spelling`.
"""

import os
import sys
import warnings
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar
from typing import Any, Self

import attrs

CONTROL_NAMES: dict[str, str] = {}
"""The class of each estimator's control, for spelling a remedy. `cov.registry` fills it in."""


class Setting:
    """Arguments with their values.

    Two names are special. `estimator` is a name as the command takes it, and the other arguments
    are then its settings. `exclude` is a list of columns to leave out.
    """

    def __init__(self, **values: object) -> None:
        self.values = values


class Remedy(Setting):
    """A change that works on the user's data. `note` follows it in the sentence."""

    def __init__(self, note: str = "", /, **values: object) -> None:
        super().__init__(**values)
        self.note = note


Part = str | Setting


def more_steps(limit: int) -> int:
    """The limit to advise for an iteration that has reached its own.

    The numbers are a judgement: generous, since a run that converges stops before its limit.
    """
    return max(1000, 20 * limit)


def _keyword(name: str, value: object) -> str:
    return f"{name}={value!r}"


def drop_columns(names: list[Any]) -> str:
    return f"x.drop(columns={names!r})"


@attrs.frozen(eq=False)
class Spelling:
    """The vocabulary of one interface. Calling it writes a setting's values in that vocabulary.

    The defaults are those of a plain call of the library. Messages are pickled with their
    spelling, so its functions must not be lambdas.
    """

    argument: Callable[[str, Any], str | None] = _keyword
    """Writes one argument, or gives None if the interface has no such argument."""
    separator: str = ", "
    renamed: Mapping[str, str] = attrs.Factory(dict)
    control: Callable[[str], str] | None = "cov_control={}".format
    """Writes the choice of a control, given its code; None if the interface takes no controls."""
    takes_names: bool = False
    """Whether an estimator without settings is chosen by its name."""
    exclude: Callable[[list[Any]], str] | None = drop_columns
    """Writes the table without some columns; None if `exclude` is an argument like any other."""
    method: str | None = None
    of_method: Collection[str] = ()
    """The arguments given that go with `method` only, which another method must set to None."""
    obstacles: Mapping[str, str] = attrs.Factory(dict)
    """For each estimator that would refuse something that was given, the name of that thing."""
    parts: bool = False
    """Whether the data are compositions, so that an estimator must be one of their log ratios."""

    def __call__(self, setting: Mapping[str, Any]) -> str | None:
        """The text of a setting, or None if the interface cannot follow it."""
        values = dict(setting)
        if "exclude" in values and self.exclude is not None:
            return self.exclude(values["exclude"])
        if values.get("composition") and self.control is not None and not self.takes_names:
            return self.control("CovControlComposition()")
        estimator = values.get("estimator", "")
        by_name = self.takes_names and len(values) == 1
        if estimator and self.control is not None and not by_name:
            if estimator == "rar":
                return None if self.parts else "FaRar"
            settings = [_keyword(name, values[name]) for name in values if name != "estimator"]
            code = "None"
            if estimator != "classical":
                code = f"{CONTROL_NAMES[estimator]}({', '.join(settings)})"
            return self.control(f"CovControlComposition({code})" if self.parts else code)
        if values.get("method", self.method) != self.method:
            values |= dict.fromkeys(self.of_method)
        words = [self.argument(self.renamed.get(name, name), values[name]) for name in values]
        text = self.separator.join(filter(None, words))
        if not text or None in words:
            return None
        return (
            f"{text} without {self.obstacles[estimator]}" if estimator in self.obstacles else text
        )


in_python = Spelling()
in_read_table = Spelling(control=None, exclude=None)

_spelling: ContextVar[Spelling] = ContextVar("spelling", default=in_python)


@contextmanager
def spelt_by(spelling: Spelling) -> Iterator[None]:
    """Have the messages that are made within print in the terms of one call."""
    token = _spelling.set(spelling)
    try:
        yield
    finally:
        _spelling.reset(token)


def spelt_for(parts: bool) -> AbstractContextManager[None]:
    """Have the remedies that are made within say whether they are for compositions."""
    return spelt_by(attrs.evolve(_spelling.get(), parts=True)) if parts else nullcontext()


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
            part if isinstance(part, str) else spelling(part.values) or str(in_python(part.values))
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


class FileMessage(Message):
    """The base of the messages whose settings are the arguments of `read_table`."""

    def __str__(self) -> str:
        return self.spelt(in_read_table)


class FileError(FileMessage, RobustFaError):
    """A file cannot be read, or could be read in two ways."""


class UnknownColumnError(FileError):
    """An option names a column that is not among the file's `names`."""

    names: Sequence[str] = ()


class UnreadableError(FileError):
    """The columns `names` cannot be turned into numbers; the rest of the file perhaps can."""

    names: Sequence[str] = ()

    def of(self, names: Iterable[str]) -> Self:
        self.names = list(names)
        return self


class FileWarning(FileMessage, RobustFaWarning):
    """Something in a file was left out, renamed or guessed."""


class UnreadableWarning(FileWarning):
    """Columns are left out, for a `fault` that would have stopped a file with few others."""

    fault: UnreadableError


class WordsWarning(FileWarning):
    """Answers became numbers. `names` are the columns among them that held only words."""

    names: Sequence[str] = ()
    numbers: dict[str, dict[str, float]]
    """For each column, the number of each answer, also of those that nobody chose."""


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
