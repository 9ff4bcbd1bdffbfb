"""A table as the file has it: `Rows` of text cells, and a `Source` of named columns.

Text and sheets give rows, from which `layout` makes a source; the other formats give a source at
once. Both keep their cells packed in long strings, which take little more memory than the text.
"""

from array import array
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import chain, filterfalse, islice
from typing import NamedTuple

import attrs
import numpy as np
from numpy.typing import NDArray

from robustfa.errors import FileWarning
from robustfa.files.cells import stored
from robustfa.files.unpacking import check_bytes

SAMPLE_ROWS = 200
"""The rows that a guess looks at: enough for a few faulty ones not to decide it."""

SAMPLE_CELLS = 2**13
"""In a wide table, so many cells tell as much as those rows."""

MARGIN = 8
"""The most rows of titles or notes, and the most columns of labels and means, beside a matrix."""

PIECE_ROWS = 2048
PIECE_CELLS = 2**13
"""The most that are unpacked at once, as each cell then takes some 60 bytes as a Python string."""


class Row(NamedTuple):
    """The stripped cells of the record that starts on a line of the file, counted from 1."""

    line: int
    cells: list[str]

    @property
    def filled(self) -> int:
        return sum(map(bool, self.cells))


class Rows:
    """A packed list of rows. No cell holds a line break or a zero character.

    Of a row whose cells are all empty, only the line is kept, in `empty`.
    """

    def __init__(self, rows: Iterable[Row]) -> None:
        self._text, self._ends, self.lines = bytearray(), array("I", [0]), array("I")
        self.empty = array("I")
        for row in rows:
            if not any(row.cells):
                self.empty.append(row.line)
                continue
            self._text += ("\0".join(row.cells) + "\n").encode(errors="replace")
            check_bytes(len(self._text) / 3)  # UTF-8 needs up to 3 bytes for one of a code page.
            self._ends.append(len(self._text))
            self.lines.append(row.line)

    def __len__(self) -> int:
        return len(self.lines)

    def __getitem__(self, i: int) -> Row:
        return Row(self.lines[i], self._joined(i, i + 1).split("\0"))

    def __iter__(self) -> Iterator[Row]:
        return map(self.__getitem__, range(len(self)))

    def _joined(self, start: int, stop: int) -> str:
        return self._text[self._ends[start] : self._ends[stop] - 1].decode()

    def part(self, start: int, stop: int) -> list[Row]:
        return [self[i] for i in range(start, min(stop, len(self)))]

    def sample(self) -> list[Row]:
        """Rows at even steps, from the first."""
        return [self[i] for i in range(0, len(self), 1 + len(self) // SAMPLE_ROWS)]

    def may_be_square(self) -> bool:
        ends = self.part(0, MARGIN) + self.part(max(0, len(self) - MARGIN), len(self))
        return may_be_square(len(self), max((len(row.cells) for row in ends), default=0))

    def flat(self, span: range, width: int) -> list[str] | None:
        """The cells of these rows in one list, if each row has `width` of them."""
        text = self._joined(span.start, span.stop)
        if any(line.count("\0") != width - 1 for line in text.split("\n")):
            return None
        return text.replace("\n", "\0").split("\0")


def first_rows(rows: Iterable[Row]) -> Iterator[Row]:
    """A sample from the top."""
    cells = 0
    for i, row in enumerate(islice(rows, SAMPLE_ROWS)):
        if cells > SAMPLE_CELLS and i > 3:
            return
        cells += len(row.cells)
        yield row


def may_be_square(n: int, width: int) -> bool:
    """Whether so many rows could hold a matrix. SPSS has up to three rows for a variable."""
    return n > 1 and width - 2 * MARGIN <= n <= 3 * width + 2 * MARGIN


def spans(start: int, stop: int, width: int = 1) -> Iterator[range]:
    """Runs of rows that are few enough to unpack at once."""
    step = min(PIECE_ROWS, max(32, PIECE_CELLS // width))
    return (range(first, min(first + step, stop)) for first in range(start, stop, step))


TEXT, DATES = "text or categories", "dates"


@attrs.frozen(eq=False)
class Column:
    """A column has `values` if the file stores it as numbers, and else `pieces`."""

    name: str
    pieces: Sequence[str] = ()
    """Runs of cells, each joined by newlines."""
    values: NDArray[np.float64] | None = None
    holds: str = ""
    """What the file declares the column to hold, if that is not numbers."""
    label: str = ""
    order: tuple[str, ...] = ()
    """The categories, if the file declares them ordered."""
    position: int = 0
    """Its number in a sheet, from 1."""
    meanings: Mapping[float, str] = attrs.field(factory=dict)
    """The value labels, as SPSS and Stata have them."""

    def texts(self) -> Iterable[str]:
        """The pieces, or the stored numbers in that form."""
        if (values := self.values) is None:
            return self.pieces
        runs = (values[span.start : span.stop].tolist() for span in spans(0, len(values)))
        return ("\n".join(map(stored, run)) for run in runs)

    def cells(self) -> Iterator[str]:
        return chain.from_iterable(text.split("\n") for text in self.texts())

    def sample(self, missing: frozenset[str]) -> list[str]:
        """Some hundreds of the text cells that are not missing, from all along the column."""
        found: list[str] = []
        for step in (1 + len(self.pieces) // 4, 1):
            pieces = self.pieces[::step]
            for piece in pieces:
                present = list(filterfalse(missing.__contains__, piece.split("\n")))
                found += present[:: 1 + len(present) * len(pieces) // SAMPLE_ROWS]
            if found:
                break
        return found

    def words(self, most: int) -> set[str] | None:
        """The different text cells, unless there are more than `most`."""
        found: set[str] = set()
        for piece in self.pieces:
            found.update(piece.split("\n"))
            if len(found) > most:
                return None
        return found


@attrs.frozen(eq=False)
class Source:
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
    """The lines among the rows whose cells are all empty."""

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
    runs = (cells[span.start : span.stop] for span in spans(0, len(cells)))
    pieces = ["\n".join("" if cell is None else one_line(cell) for cell in run) for run in runs]
    return Column(name, pieces, holds=holds)
