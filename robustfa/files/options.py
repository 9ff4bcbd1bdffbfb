"""The arguments of `read_table`, checked, and the remedies that add to them."""

from collections.abc import Iterable, Mapping

import attrs

from robustfa.arguments import check_choice, check_count, check_flag, check_number
from robustfa.errors import Remedy, RobustFaError, Setting, UnknownColumnError, check_known
from robustfa.files.cells import plain

MISSING = frozenset(
    {"", "NA", "N/A", "n/a", "#N/A", "#NV", ".", "NaN", "nan", "NULL", "null", "#NULL!"}
)

NEGATIVE = "negative"
"""Among the words for a censored value, this stands for minus the limit."""


def _lines(skip: object) -> frozenset[int]:
    if isinstance(skip, str) or not isinstance(skip, Iterable):
        raise RobustFaError(
            Setting(skip=skip), " is not allowed; use a list of line numbers, from 1."
        )
    return frozenset(check_count("skip", line) for line in skip)


def _listed(given: object) -> list[str]:
    single = isinstance(given, str) or not isinstance(given, Iterable)
    return [str(each) for each in ([given] if single else given)]  # type: ignore[attr-defined]


def _names(exclude: object) -> frozenset[str]:
    return frozenset(_listed(exclude))


def _text(text: object) -> frozenset[str] | bool:
    return text if isinstance(text, bool) else _names(text)


def _missing(na: object) -> frozenset[str]:
    return MISSING | {word.strip() for word in _listed(na)}


def _levels(levels: object) -> tuple[str, ...]:
    words = () if levels is None else tuple(_listed(levels))
    if words and not 2 <= len(words) == len({plain(word) for word in words} - {""}):
        raise RobustFaError(
            Setting(levels=levels),
            " is not allowed; use a list of two or more different answers, from "
            "the lowest to the highest.",
        )
    return words


@attrs.frozen
class Precedent:
    """How a first file was read, so that a second is read alike and nothing is guessed again.

    `answers` has the columns to read, each with the numbers of its words, if it had any. `label` is
    the column of row labels. The rest are the options that were given, or a decimal comma that was
    found; lines to skip and the name of a sheet are a file's own.
    """

    answers: Mapping[str, Mapping[str, float]]
    label: str | None = None
    na: Iterable[str] = ()
    sep: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    header: bool | None = None
    censored: Iterable[str] = ()
    below_limit: float | None = None


@attrs.frozen
class Options:
    """See `read_table`."""

    sep: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    header: bool | None = None
    labels: str | bool | None = None
    skip: frozenset[int] = attrs.field(default=(), converter=_lines)
    na: frozenset[str] = attrs.field(default=(), converter=_missing)
    exclude: frozenset[str] = attrs.field(default=(), converter=_names)
    table: str | None = None
    levels: tuple[str, ...] = attrs.field(default=None, converter=_levels)
    precedent: Precedent | None = None
    text: frozenset[str] | bool = attrs.field(default=False, converter=_text, kw_only=True)
    censored: frozenset[str] = attrs.field(default=(), converter=_names, kw_only=True)
    below_limit: float | None = attrs.field(default=None, kw_only=True)

    def __attrs_post_init__(self) -> None:
        if self.below_limit is not None:
            check_number("below_limit", self.below_limit, 0, 1, "[]")
        if self.sep is not None and (
            not isinstance(self.sep, str) or len(self.sep) != 1 or self.sep in '"\r\n'
        ):
            raise RobustFaError(
                Setting(sep=self.sep), " is not allowed; use one character, such as ';'."
            )
        if self.decimal is not None:
            check_choice("decimal", self.decimal, (".", ","))
        if self.header is not None:
            check_flag("header", self.header)

    def check_excluded(self, names: list[str]) -> None:
        try:
            check_known(self.exclude, names)
        except RobustFaError as error:
            unknown = UnknownColumnError(*error.args)
            unknown.names = names
            raise unknown from None

    # A remedy's list replaces the user's, so it must hold the user's too.

    def skipping(self, *lines: int, note: str = "") -> Remedy:
        return Remedy(note, skip=sorted({*self.skip, *lines}))

    def excluding(self, *names: str, note: str = "") -> Remedy:
        return Remedy(note, exclude=sorted({*self.exclude, *names}))

    def as_missing(self, *words: str, note: str = "if it means missing") -> Remedy:
        return Remedy(note, na=[*sorted(self.na - MISSING), *words])
