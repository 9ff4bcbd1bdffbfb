"""The places among cells where a matrix may be, as programs and journals lay one out."""

import re
from collections.abc import Iterator
from itertools import pairwise, product

import attrs
import numpy as np
from numpy.typing import NDArray

from robustfa.files.matrices import has_correlations
from robustfa.files.numbers import POINT, as_numbers, is_number, shown, value_of
from robustfa.files.rows import MARGIN
from robustfa.files.summaries import kind_of

Cells = list[list[str]]
SIZE = re.compile(r"(?i)n|n[._ ]?obs|sample size")
_ENTRY = re.compile(
    rf"([-−–]?) ?([0-9.,{POINT}]*[0-9](?:[eE][-+]?[0-9]+)?) ?(?:\(?[*∗†‡+]+\)?|[a-c]|n\.?s\.?)?"
)
_NOTHING = re.compile(rf"[-−–—_]+|[(\[][01]?[.,{POINT}][0-9]+[)\]]")  # a dash, or a reliability
_ORDINAL = re.compile(r"\(?(\d+)(?:[.):]\s*|\s+|$)(.*)")
_NOTE = re.compile(r"(?i)(notes?|source)[.:]|[*†]|n ?=")
_STATISTIC = re.compile(r"(?i)(cronbach.*)?(α|alpha)|reliability|ave|cr")


def is_entry(cell: str) -> bool:
    """Whether a cell is a number, perhaps with marks of significance."""
    return _ENTRY.fullmatch(cell) is not None


def is_word(cell: str) -> bool:
    return bool(cell) and not (is_entry(cell) or _NOTHING.fullmatch(cell) or is_number(cell))


def is_statistic(label: str) -> bool:
    return bool(kind_of(label) or _STATISTIC.fullmatch(label) or SIZE.fullmatch(label))


def counts(cells: list[str], starts: tuple[int, ...] = (0, 1)) -> bool:
    """Whether the cells are 1, 2, 3, ..."""
    numbers = [cell.strip("().") for cell in cells]
    return any(numbers == [str(start + i) for i in range(len(cells))] for start in starts)


@attrs.frozen
class Square:
    """The `p` rows from `top`, and the `p` columns from `left`."""

    cells: Cells
    top: int
    left: int
    p: int

    @property
    def rows(self) -> Cells:
        return self.cells[self.top : self.top + self.p]

    @property
    def header(self) -> list[str]:
        """The row above. One that is short, as R and spaces leave it, is set to the right."""
        above = self.cells[self.top - 1] if self.top else []
        width = max(map(len, self.rows))
        if len(above) < self.p - 1:
            return [""] * max(width, self.left + self.p)
        above = [""] * (width - len(above)) + above
        return above + [""] * (self.left + self.p - len(above))

    def values(self, size: int, decimal: str | None) -> NDArray[np.float64] | None:
        """The entries of the first `size` rows and columns, unless there is a word among them."""
        rows, texts = [row[self.left :] for row in self.rows[:size]], []
        if all(len(a) == len(b) + 1 for a, b in pairwise(rows)):  # an upper triangle, unindented
            rows = [[""] * (self.p - len(row)) + row for row in rows]
        for k, cell in enumerate(cell for row in rows for cell in (row + [""] * size)[:size]):
            if found := _ENTRY.fullmatch(cell):
                texts.append("-" * bool(found[1]) + found[2])
            elif k % (size + 1) and cell.startswith("(") and is_number(cell):  # off the diagonal
                texts.append(cell)
            elif not cell or _NOTHING.fullmatch(cell):
                texts.append("")
            else:
                return None
        readings = (as_numbers("\n".join(texts), mark) for mark in decimal or ".,")
        fitting = [values.reshape(size, size) for values in readings if values is not None]
        fitting = [values for values in fitting if not np.isinf(values).any()]
        # 1,000 on the diagonal is a one; under the other mark it would be a thousand.
        return next(filter(has_correlations, fitting), fitting[0] if fitting else None)

    def row_names(self) -> list[str]:
        """The last word before each row's entries, without the numbering of a journal's table."""
        names = [next(filter(is_word, reversed(row[: self.left])), "") for row in self.rows]
        if not any(names) and self.left:
            return [shown(row[0]) for row in self.rows]
        found = [each for name in names if (each := _ORDINAL.fullmatch(name)) and each[2]]
        if len(found) == self.p and counts([each[1] for each in found], (1, 2)):
            return [each[2] for each in found]
        return names

    def column_names(self) -> list[str]:
        return [shown(name) for name in self.header[self.left : self.left + self.p]]

    @property
    def is_numbered(self) -> bool:
        """Whether its columns are headed 1, 2, ...; a last one without entries need not be."""
        names = self.column_names()
        return counts(names if names[-1] else names[:-1])

    def margins(self) -> dict[int, list[str]]:
        """The columns beside it that hold numbers, other than the rows' own."""
        rows = self.rows
        outside = (j for j in range(max(map(len, rows))) if not 0 <= j - self.left < self.p)
        columns = {j: [row[j] for row in rows if j < len(row)] for j in outside}
        return {
            j: cells
            for j, cells in columns.items()
            if any(map(is_entry, cells))
            and not counts(cells)
            and (j or list(map(shown, cells)) != self.column_names())
        }


def squares(cells: Cells) -> Iterator[Square]:
    """Every place that leaves only titles and a header above, and only notes and means below."""
    ends = [next((i for i, row in enumerate(cells) if i > 2 and _is_note(row)), len(cells))]
    if not all(map(_is_footer, cells[ends[0] :])):
        ends = [len(cells)]
    while ends[-1] > 2 and len(ends) <= MARGIN and _is_footer(cells[ends[-1] - 1]):
        ends.append(ends[-1] - 1)
    for top, row in enumerate(cells[:MARGIN]):
        for end, left in product(ends, range(MARGIN)):
            spare = max(map(len, cells[top:end]), default=0) - left - (end - top)
            if end - top > 1 and -1 <= spare <= MARGIN:
                yield Square(cells, top, left, end - top)
        entries = [value_of(cell) for cell in row if is_entry(cell)]
        if len(entries) > sum(map(is_word, row)) and (
            any(value % 1 for value in entries) or len(set(entries)) < len(entries)
        ):
            return  # This row is no header, so the matrix cannot begin further down.


def _is_note(row: list[str]) -> bool:
    return _NOTE.match(next(filter(None, row), "")) is not None


def _is_footer(row: list[str]) -> bool:
    entries, words = sum(map(is_entry, row)), sum(map(is_word, row))
    return not entries or words > entries or _is_note(row) or is_statistic(next(filter(None, row)))
