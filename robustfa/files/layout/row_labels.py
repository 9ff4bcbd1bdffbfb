"""Which column labels the rows. Throughout, `ignored` are the rows that may hold totals."""

import re
from collections.abc import Collection, Sequence

import numpy as np
import pandas as pd

from robustfa.files.cells import POINT, shown
from robustfa.files.options import MISSING
from robustfa.files.raw_tables import DATES, Column
from robustfa.frames.roles import identifies, is_named_as_identifier, spaced

_HEADING = re.compile(
    r"(.+ )?(names?|code|label)|country|land|pays|pa[ií]s|region|state|city|town|firm|company"
    r"|species|site|station|item|variable|group|year|date|time|wavelength|wavenumber|nom|nombre"
)
_DATE = re.compile(r"\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4}\b.*")
_WHOLE = re.compile(r"(?:(?:0|-?[1-9][0-9]{0,17})(?:\n|\Z))++")
_FRACTION = re.compile(rf"(?m)^-?[0-9]*[.,{POINT}][0-9]*[1-9][0-9]*$")
LONGEST_LABEL = 40
"""A longer cell is more likely a comment than a name."""


def is_heading(word: str) -> bool:
    """Whether a word is one that stands over row labels."""
    return is_named_as_identifier(word) or _HEADING.fullmatch(spaced(word)) is not None


def _counted(column: Column, ignored: Collection[int]) -> tuple[int, int]:
    """How many different cells there are, and how many rows. An empty cell is not counted."""
    hashes = np.delete(np.fromiter(map(hash, column.cells()), np.int64), list(ignored))
    hashes.sort()
    different = 1 + np.count_nonzero(hashes[1:] != hashes[:-1]) - (hash("") in hashes)
    return int(different), len(hashes)


def _all_differ(column: Column, ignored: Collection[int] = ()) -> bool:
    different, n = _counted(column, ignored)
    return different == n


def is_identifier(column: Column, ignored: Collection[int]) -> bool:
    """Whether a column is named like an identifier, and its cells could be one."""
    if not is_named_as_identifier(column.name) or any(map(_FRACTION.search, column.texts())):
        return False
    counts_rows = all(cell == str(i + 1) or i in ignored for i, cell in enumerate(column.cells()))
    return identifies(column.name, *_counted(column, ignored), counts_rows)


def best_label(
    row_names: Column | None,
    words: Sequence[Column],
    identifiers: Sequence[Column],
    ignored: Collection[int],
) -> Column | None:
    """Row names, else distinct words; but an identifier before row numbers, dates and prose."""
    identifier = next((column for column in identifiers if _all_differ(column, ignored)), None)
    if row_names is not None:
        return identifier if identifier and _is_whole(row_names) else row_names
    usable = (c for c in words if c.holds != DATES and (not identifier or _are_names(c)))
    return next((column for column in usable if _all_differ(column, ignored)), identifier)


def _are_names(column: Column) -> bool:
    sample = column.sample(MISSING)
    return not any(len(cell) > LONGEST_LABEL or _DATE.fullmatch(cell) for cell in sample)


def _is_whole(column: Column) -> bool:
    return all(_WHOLE.fullmatch(text) and not text.endswith("\n") for text in column.texts())


def as_index(column: Column, dropped: Collection[int] = ()) -> pd.Index:
    """Labels that are all plain whole numbers, like R's default row names, become integers."""
    pieces, start = [], 0
    # A column with a gap makes pandas write 43 as 43.0.
    zeros = r"(?m)(?<=\d)[.,]0{1,2}$" if is_named_as_identifier(column.name) else r"\Z"
    for text in column.texts():
        cells = re.sub(zeros, "", shown(text)).split("\n")
        kept = [c for i, c in enumerate(cells, start) if i not in dropped] if dropped else cells
        if kept:
            pieces.append("\n".join(kept))
        start += len(cells)
    whole = _is_whole(Column(column.name, pieces))
    runs = (piece.split("\n") for piece in pieces)
    first, *others = (pd.Index(np.array(run, np.int64) if whole else run) for run in runs)
    # Before pandas 3, append infers the type again, in three times the memory.
    if first.dtype == object:
        return pd.Index(np.concatenate([first, *others]), object, name=column.name or None)
    return first.append(others).rename(column.name or None)
