"""Rows of text cells, held in little more memory than their text."""

from array import array
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from robustfa.files.unpack import MOST_BYTES, too_large

SAMPLE_ROWS = 200
MARGIN = 8
"""The most rows of titles or notes, and the most columns of labels and means, beside a matrix."""

PIECE_ROWS = 2048
PIECE_CELLS = 2**13
"""So many cells at a time become Python strings, each of which takes some 60 bytes."""

MOST_TEXT = 3 * MOST_BYTES
"""In UTF-8, which needs up to three bytes for one of a code page."""


class Row(NamedTuple):
    """The stripped cells of the record that starts on a line of the file, counted from 1."""

    line: int
    cells: list[str]

    @property
    def filled(self) -> int:
        return sum(map(bool, self.cells))


class Rows:
    """A packed list of rows. No cell holds a line break or a zero character."""

    def __init__(self, rows: Iterable[Row]) -> None:
        self._text, self._ends, self.lines = bytearray(), array("I", [0]), array("I")
        for row in rows:
            self._text += ("\0".join(row.cells) + "\n").encode(errors="replace")
            if len(self._text) > MOST_TEXT:
                raise too_large(" when unpacked")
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


def may_be_square(n: int, width: int) -> bool:
    """Whether so many rows could hold a matrix. SPSS has up to three rows for a variable."""
    return n > 1 and width - 2 * MARGIN <= n <= 3 * width + 2 * MARGIN


def spans(start: int, stop: int, width: int = 1) -> Iterator[range]:
    """Runs of rows that are few enough to unpack at once."""
    step = min(PIECE_ROWS, max(32, PIECE_CELLS // width))
    return (range(first, min(first + step, stop)) for first in range(start, stop, step))
