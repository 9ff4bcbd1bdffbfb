"""A table as the file has it: `PackedRows` of text cells, and a `RawSource` of named columns.

Text and sheets give rows, from which `layout` makes a source; the other formats give a source at
once. Both keep their cells packed in long strings, which take little more memory than the text. As
a Python string of its own, a cell would take some 60 bytes.
"""

import re
from array import array
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import chain, filterfalse, pairwise
from typing import NamedTuple

import attrs

from robustfa.errors import FileWarning
from robustfa.files.cells import stored
from robustfa.files.unpacking import check_bytes, check_cells
from robustfa.numerics import Array

SAMPLE_ROWS = 200
"""The rows that a guess looks at: enough for a few faulty ones not to decide it."""

MARGIN = 8
"""The most rows of titles or notes, and the most columns of labels and means, beside a matrix."""

PIECE = 2**13
"""About so many cells are unpacked at once."""

_NUMBER = re.compile(rb"\0-?[0-9][^A-Za-z\0]*(?:\0|$)")


class Row(NamedTuple):
    """The stripped cells of the record that starts on a line of the file, counted from 1."""

    line: int
    cells: list[str]

    @property
    def filled(self) -> int:
        return sum(map(bool, self.cells))


class PackedRows:
    """A packed list of rows. No cell holds a line break or a zero character.

    Of a row whose cells are all empty, only the line is kept, in `empty`. The rows of a sheet are
    `padded` with empty cells to the width of the longest.
    """

    def __init__(self, rows: Iterable[Row], padded: bool = False) -> None:
        self._text, self._ends, self.lines = bytearray(), array("I", [0]), array("I")
        self.empty, self._width = array("I"), 0
        for row in rows:
            if not any(row.cells):
                self.empty.append(row.line)
                continue
            self._text += "\0".join(row.cells).encode(errors="replace")
            check_bytes(len(self._text) / 3)  # UTF-8 needs up to 3 bytes for one of a code page.
            self._ends.append(len(self._text))
            self.lines.append(row.line)
            if padded:
                self._width = max(self._width, len(row.cells))
                check_cells(self._width * len(self))

    def __len__(self) -> int:
        return len(self.lines)

    def __getitem__(self, i: int) -> Row:
        cells = self._text[self._ends[i] : self._ends[i + 1]].decode().split("\0")
        return Row(self.lines[i], cells + [""] * (self._width - len(cells)))

    def __iter__(self) -> Iterator[Row]:
        return map(self.__getitem__, range(len(self)))

    def part(self, start: int, stop: int) -> list[Row]:
        return [self[i] for i in range(start, min(stop, len(self)))]

    def like_headers(self, names: list[str]) -> Iterator[int]:
        """The positions of the rows that end in these names or have no number, without unpacking any."""
        ending = "\0".join(names).encode(errors="replace")
        for i, span in enumerate(pairwise(self._ends)):
            if not _NUMBER.search(self._text, *span) or self._text.endswith(ending, *span):
                yield i

    def only(self, positions: Iterable[int]) -> "PackedRows":
        kept = PackedRows(map(self.__getitem__, positions))
        kept.empty.extend(line for line in self.empty if line < kept.lines[-1])
        return kept

    def sample(self) -> list[Row]:
        """Rows at even steps, from the first."""
        return [self[i] for i in range(0, len(self), 1 + len(self) // SAMPLE_ROWS)]


def may_be_square(n: int, width: int) -> bool:
    """Whether so many rows could hold a matrix. SPSS has up to three rows for a variable."""
    return n > 1 and width - 2 * MARGIN <= n <= 3 * width + 2 * MARGIN


TEXT, DATES = "text or categories", "dates"


@attrs.frozen(eq=False)
class Column:
    """A column has `values` if the file stores it as numbers, and else `text`."""

    name: str
    text: str = ""
    """The cells, joined by newlines."""
    values: Array | None = None
    holds: str = ""
    """What the file declares the column to hold, if that is not numbers."""
    label: str = ""
    order: tuple[str, ...] = ()
    """The categories, if the file declares them ordered."""
    position: int = 0
    """Its number in a sheet, from 1."""
    meanings: Mapping[float, str] = attrs.field(factory=dict)
    """The value labels, as SPSS and Stata have them."""

    def pieces(self) -> Iterator[str]:
        """The text in runs of cells that are few enough to unpack, or the stored numbers so."""
        if self.values is not None:
            for start in range(0, len(self.values), PIECE):
                yield "\n".join(map(stored, self.values[start : start + PIECE].tolist()))
            return
        start = 0
        while (end := self.text.find("\n", start + PIECE)) >= 0:
            yield self.text[start:end]
            start = end + 1
        yield self.text[start:]

    def cells(self) -> Iterator[str]:
        return chain.from_iterable(piece.split("\n") for piece in self.pieces())

    def joined(self) -> str:
        return self.text or "\n".join(self.pieces())

    def sample(self, missing: frozenset[str]) -> list[str]:
        """Some hundreds of the cells that are not missing, from all along the column."""
        found, share = list[str](), 1 + len(self.text) // PIECE
        for piece in self.pieces():
            present = list(filterfalse(missing.__contains__, piece.split("\n")))
            found += present[:: 1 + len(present) * share // SAMPLE_ROWS]
        return found


@attrs.frozen(eq=False)
class RawSource:
    """A table as the file has it, with `n` rows."""

    columns: list[Column]
    n: int
    row_names: Column | None = None
    """The row names, if the format keeps them apart from the columns, as R does."""
    lines: Sequence[int] = ()
    """Each row's line, in text and sheets."""
    sep: str = ""
    has_header: bool = True
    n_obs: int | None = None
    notes: Sequence[FileWarning] = ()
    decimal: str | None = None
    """The decimal mark, if some columns were already parsed with it."""
    empty: Sequence[int] = ()
    """The lines under the header whose cells are all empty."""

    def place(self, row: int) -> str:
        return f"Line {self.lines[row]} (data row {row + 1})" if self.lines else f"Row {row + 1}"


def one_line(value: object) -> str:
    """Any value as the text of a cell."""
    text = " ".join(str(value).replace("\0", " ").splitlines())
    return "" if text.isspace() else text


def text_column(name: str, cells: Sequence[object], holds: str = TEXT) -> Column:
    """A column that is declared not to hold numbers. None is a missing cell."""
    # Formats keep a repeated text once, so a small file can describe a vast column.
    check_bytes(sum(len(cell) for cell in cells if isinstance(cell, str | bytes)))
    text = "\n".join("" if cell is None else one_line(cell) for cell in cells)
    return Column(name, text, holds=holds)
