"""From cells to numbers, with a decimal point or a decimal comma."""

import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

SPACES = " \xa0\u202f\u2009"
CURRENCIES = "$€£¥"


def _pattern(decimal: str, group: str) -> str:
    marks = f"{group}{SPACES}'’"
    whole = rf"(?:[1-9][0-9]{{0,2}}(?:[{marks}][0-9]{{3}})+|[0-9]+)"
    digits = rf"(?:{whole}(?:[{decimal}][0-9]*)?|[{decimal}][0-9]+)(?:[eE][-+]?[0-9]+)?"
    plain = rf"-?[0-9]+(?:[{decimal}][0-9]+)?"
    gap = f"[{SPACES}]?"
    dressed = rf"(?:[{CURRENCIES}]{gap}[-−]?)?{digits}(?:{gap}[%{CURRENCIES}])?"
    return rf"(?:{plain}|[-+−]?{dressed}|\({dressed}\)|[-+]?[Ii]nf)"


PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_ANY = re.compile("|".join(PATTERNS.values()))
_MISFITS = {
    mark: re.compile(rf"^(?!{pattern}$).+$", re.MULTILINE) for mark, pattern in PATTERNS.items()
}
_DRESSING = dict.fromkeys(map(ord, f"{SPACES}{CURRENCIES}%)'’")) | {ord("−"): "-", ord("("): "-"}
_TRANSLATIONS = {
    ".": _DRESSING | {ord(","): None},
    ",": _DRESSING | {ord("."): None, ord(","): "."},
}


def is_number(cell: str) -> bool:
    """Whether a cell is a number under either convention."""
    return _ANY.fullmatch(cell) is not None


def first_misfit(joined: str, decimal: str) -> int | None:
    """The position of the first non-empty cell that is no number; cells are joined by newlines."""
    found = _MISFITS[decimal].search(joined)
    return None if found is None else joined.count("\n", 0, found.start())


def as_numbers(joined: str, decimal: str) -> NDArray[np.float64]:
    cells: Sequence[str] = joined.translate(_TRANSLATIONS[decimal]).split("\n")
    return np.array([cell or "nan" for cell in cells], dtype=float)
