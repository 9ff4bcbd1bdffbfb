"""What the user has settled, and how messages name it."""

from collections.abc import Iterable
from typing import Any

import attrs

from robustfa.arguments import check_choice, check_count, check_flag
from robustfa.errors import RobustFaError

MISSING = frozenset({"", "NA", "N/A", "n/a", "#N/A", "#NV", ".", "NaN", "nan", "NULL", "null"})


def _lines(skip: Any) -> frozenset[int]:
    if isinstance(skip, str) or not isinstance(skip, Iterable):
        raise RobustFaError(f"skip={skip!r} is not allowed; use a list of line numbers, from 1.")
    return frozenset(check_count("skip", line) for line in skip)


def _missing(na: str | Iterable[object]) -> frozenset[str]:
    return MISSING | {str(word).strip() for word in ([na] if isinstance(na, str) else na)}


@attrs.frozen
class Options:
    """See `read_table`."""

    sep: str | None
    decimal: str | None
    encoding: str | None
    header: bool | None
    labels: str | bool | None
    skip: frozenset[int] = attrs.field(converter=_lines)
    na: frozenset[str] = attrs.field(converter=_missing)
    exclude: frozenset[str]
    table: str | None

    def __attrs_post_init__(self) -> None:
        if self.sep is not None and (
            not isinstance(self.sep, str) or len(self.sep) != 1 or self.sep in '"\r\n'
        ):
            raise RobustFaError(f"sep={self.sep!r} is not allowed; use one character, such as ';'.")
        if self.decimal is not None:
            check_choice("decimal", self.decimal, (".", ","))
        if self.header is not None:
            check_flag("header", self.header)
