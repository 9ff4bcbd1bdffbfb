"""Single cells: numbers, with a decimal point or a decimal comma, and the plain form of words."""

import re
from collections.abc import Collection, Iterable
from functools import cache

import numpy as np

from robustfa.frames.limits import bound_of, is_doubtful
from robustfa.numerics import Array

SPACES = " \xa0\u202f\u2009"
CURRENCIES = "$€£¥"
POINT = "\u2396"
"""The decimal mark of a number that the file stores as one. It is valid under either convention,
so that no guess about the cells that were typed as text can change a stored value."""

UNCOMPUTED = "\ufffc"
"""Stands for a formula without a value. It counts as a number for the layout, but has no value."""


def _pattern(decimal: str, group: str) -> str:
    marks = f"{group}{SPACES}'’"
    whole = rf"(?:[1-9][0-9]{{0,2}}(?:[{marks}][0-9]{{3}})+|[0-9]+)"
    point = f"[{decimal}{POINT}]"
    digits = rf"(?:{whole}(?:{point}[0-9]*)?|{point}[0-9]+)(?:[eE][-+]?[0-9]+)?"
    plain = rf"-?[0-9]+(?:{point}[0-9]+)?"
    gap = f"[{SPACES}]?"
    with_unit = rf"(?:[{CURRENCIES}]{gap}[-−]?)?{digits}(?:{gap}[%{CURRENCIES}])?"
    return rf"(?:{plain}|[-+−]?{with_unit}|\({with_unit}\)|[-+]?[Ii]nf)"


PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_MISFITS = {mark: rf"(?m)^(?!{pattern}$).+$" for mark, pattern in PATTERNS.items()}
_SYMBOLS = dict.fromkeys(map(ord, f"{SPACES}{CURRENCIES}%)'’")) | str.maketrans(f"−({POINT}", "--.")
_TRANSLATIONS = {
    ".": _SYMBOLS | {ord(","): None},
    ",": _SYMBOLS | {ord("."): None, ord(","): ord(".")},
}
_BARE = {mark: re.compile(f"[-+0-9eE\n{mark}{POINT}]*") for mark in ".,"}
_NOT_BARE = re.compile(f"[^-+0-9e\n.,{POINT}]")


@cache
def _any_number() -> re.Pattern[str]:
    """It is slow to compile, so that waits for the first file."""
    return re.compile("|".join([*PATTERNS.values(), UNCOMPUTED]))


def is_number(cell: str) -> bool:
    """Whether a cell is a number under either convention."""
    return _any_number().fullmatch(cell) is not None


def stands_for_number(cell: str) -> bool:
    """Whether a word, such as <5, is at home among numbers, and so no sign of a header or of text."""
    return bound_of(cell) is not None or is_doubtful(cell)


def has_words(joined: str) -> bool:
    """A quick test, which is false for cells that are plain numbers or NA."""
    return _NOT_BARE.search(joined.replace("NA", "")) is not None


def stored(value: float) -> str:
    """The cell for a stored number; `as_numbers` gives back every bit of it."""
    return "" if value != value else repr(float(value)).removesuffix(".0").replace(".", POINT)


def shown(text: str) -> str:
    """A cell as a message shows it."""
    return text.replace(POINT, ".")


def plain(answer: str) -> str:
    """An answer without its capitals, and the variations of spacing and punctuation."""
    return " ".join(re.sub(r"[_,.]", " ", answer).replace("’", "'").casefold().split())


def blanked(cells: Iterable[str], missing: Collection[str]) -> str:
    """Cells, joined by newlines, with the missing ones made empty."""
    return "\n".join(["" if cell in missing else cell for cell in cells])


def has_misfit(joined: str, decimal: str) -> bool:
    """Whether a cell that is not empty is no number; cells are joined by newlines."""
    return re.search(_MISFITS[decimal], joined) is not None


def as_numbers(joined: str, decimal: str) -> Array | None:
    """The values of cells joined by newlines, or None if one of them is not a number."""
    if _BARE[decimal].fullmatch(joined):  # With only these characters, float() agrees with us.
        bare = joined.replace(decimal, ".").replace(POINT, ".")
    elif not has_misfit(joined, decimal):
        bare = joined.translate(_TRANSLATIONS[decimal])
    else:
        return None
    try:
        return np.array([cell or "nan" for cell in bare.split("\n")], dtype=float)
    except ValueError:
        return None


def value_of(cell: str) -> float:
    """One cell's value, with a decimal point if it can have one; NaN if it is no number."""
    for decimal in ".,":
        if (values := as_numbers(cell, decimal)) is not None:
            return float(values[0])
    return np.nan
