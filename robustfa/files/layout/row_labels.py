"""Which column labels the rows. Throughout, `ignored` are the rows that may hold totals."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from itertools import compress, count

import numpy as np
import pandas as pd

from robustfa.errors import FileWarning, Remedy, listing
from robustfa.files.cells import POINT, shown
from robustfa.files.options import MISSING
from robustfa.files.raw_tables import DATES, Column
from robustfa.frames.roles import identifies, is_named_as_identifier, spaced

_HEADING = re.compile(
    r"(.+ )?(names?|code|label)|country|land|pays|pa[ií]s|region|state|city|town|firm|company"
    r"|species|site|station|item|variable|group|year|date|time|wavelength|wavenumber|nom|nombre"
)
_DATE = re.compile(r"\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4}\b.*")
_WHOLE = re.compile(r"(?:(?:0|-?[1-9][0-9]{0,17})\n)++")
_FRACTION = re.compile(rf"(?m)^-?[0-9]*[.,{POINT}][0-9]*[1-9][0-9]*$")
LONGEST_LABEL = 40
"""A longer cell is more likely a comment than a name."""

MOST_REPEATS = 1 / 4
"""Up to this share, repeated labels are slips or samples that were measured twice, and not groups."""


def is_heading(word: str) -> bool:
    """Whether a word is one that stands over row labels."""
    return is_named_as_identifier(word) or _HEADING.fullmatch(spaced(word)) is not None


def _repeats(column: Column, ignored: Collection[int]) -> tuple[int, int]:
    """How many cells are empty or repeat another, and of how many. Hashes take little memory."""
    hashes = np.delete(np.fromiter(map(hash, column.cells()), np.int64), list(ignored))
    hashes.sort()
    return int(np.count_nonzero(hashes[1:] == hashes[:-1]) + (hash("") in hashes)), len(hashes)


def first_repeat(column: Column) -> str | None:
    counts = Counter(filter(None, column.cells()))
    return next((shown(cell) for cell, times in counts.items() if times > 1), None)


def is_identifier(column: Column, ignored: Collection[int]) -> bool:
    """Whether a column is named like an identifier, and its cells could be one."""
    if not is_named_as_identifier(column.name) or _FRACTION.search(column.joined()):
        return False
    counts_rows = all(cell == str(i + 1) or i in ignored for i, cell in enumerate(column.cells()))
    repeats, n = _repeats(column, ignored)
    return identifies(column.name, n - repeats, n, counts_rows)


def best_label(
    row_names: Column | None,
    words: Sequence[Column],
    identifiers: Sequence[Column],
    ignored: Collection[int],
) -> Column | None:
    """Row names, else distinct words; but an identifier before row numbers, dates and prose.

    The last resort is words with a few repeats or gaps, in the first column or under a heading.
    """
    identifier = next((each for each in identifiers if not _repeats(each, ignored)[0]), None)
    if row_names is not None:
        return identifier if identifier and _is_whole(row_names.joined()) else row_names
    usable = (c for c in words if c.holds != DATES and (not identifier or _are_names(c)))
    best = next((column for column in usable if not _repeats(column, ignored)[0]), identifier)
    named = (c for c in words if (c.position == 1 or is_heading(c.name)) and _are_names(c))
    counts = ((column, *_repeats(column, ignored)) for column in named)
    return best or next((c for c, repeats, n in counts if repeats <= MOST_REPEATS * n), None)


def _are_names(column: Column) -> bool:
    sample = column.sample(MISSING)
    return not any(len(cell) > LONGEST_LABEL or _DATE.fullmatch(cell) for cell in sample)


def _is_whole(text: str) -> bool:
    return _WHOLE.fullmatch(text + "\n") is not None


def as_index(column: Column, dropped: Collection[int]) -> pd.Index:
    """Labels that are all plain whole numbers, like R's default row names, become integers."""
    kept = (i not in dropped for i in count())
    runs = (list(compress(piece.split("\n"), kept)) for piece in column.pieces())
    text = shown("\n".join("\n".join(run) for run in runs if run))
    if is_named_as_identifier(column.name):  # A column with a gap makes pandas write 43 as 43.0.
        text = re.sub(r"(?m)(?<=\d)[.,]0{1,2}$", "", text)
    whole = _is_whole(text)
    runs = (piece.split("\n") for piece in Column(column.name, text).pieces())
    first, *others = (pd.Index(np.array(run, np.int64) if whole else run) for run in runs)
    # Before pandas 3, append infers the type again, in three times the memory.
    if first.dtype == object:
        return pd.Index(np.concatenate([first, *others]), object, name=column.name or None)
    return first.append(others).rename(column.name or None)


def told_apart(index: pd.Index) -> tuple[pd.Index, list[FileWarning]]:
    """Labels that all differ, as S7 and S7 (2) do; and a note if some had to be changed."""
    if not index.has_duplicates and "" not in index:
        return index, []
    turns = index.to_series().groupby(level=0).cumcount() + 1
    labels = [
        f"row {i}" if label == "" else f"{label} ({turn})" if turn > 1 else str(label)
        for i, (label, turn) in enumerate(turns.items(), start=1)
    ]
    changed = listing((repr(new) for new, old in zip(labels, index) if new != str(old)), 5)
    cause = f"Column {index.name!r} labels the rows; its repeats and gaps become {changed}."
    remedy = Remedy("to keep the labels as they are", labels=index.name)
    return pd.Index(labels, name=index.name), [FileWarning(cause, remedy)]
