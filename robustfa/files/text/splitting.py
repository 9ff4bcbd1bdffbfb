"""From text to rows of cells, at a separator or at the gaps between aligned columns."""

import csv
import io
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from itertools import chain, islice

import attrs
import numpy as np

from robustfa.errors import RobustFaError
from robustfa.files.cells import is_number
from robustfa.files.options import MISSING, Options
from robustfa.files.raw_tables import MARGIN, SAMPLE_ROWS, PackedRows, Row
from robustfa.files.unpacking import MOST_BYTES

SEPARATORS = "\t;,| "
SAMPLE_CHARACTERS = 2**16
"""In a wide table, so many tell the separator as well as more lines would."""

_RUN_TOGETHER = re.compile(r"(?=.*\d)(?=.*[\t;,| ])[-+\d.eE%*\t;,| \"NA]*")
_DECLARATION = re.compile(r'"?sep=(.)"?[;,\t]*\n?')


@contextmanager
def long_cells() -> Iterator[None]:
    """Lift the csv module's limit on a cell's length, which holds for the whole process."""
    before = csv.field_size_limit(MOST_BYTES)
    try:
        yield
    finally:
        csv.field_size_limit(before)


@attrs.frozen
class TextLines:
    """The lines of a file, which can be gone through again. Those to be ignored are empty."""

    raw: bytes
    encoding: str
    skip: frozenset[int]
    sep: str

    def lines(self) -> Iterator[str]:
        for i, line in enumerate(io.TextIOWrapper(io.BytesIO(self.raw), self.encoding), start=1):
            yield "\n" if i in self.skip else line.lstrip("\ufeff").rstrip("\x1a")

    def rows(self) -> Iterator[Row]:
        """The rows, without the blank lines."""
        return _split(self.lines(), self.sep)


def delimited(raw: bytes, encoding: str, options: Options) -> TextLines:
    """The text with its separator: the user's, that of Excel's `sep=` line, or the likeliest."""
    text = TextLines(raw, encoding, options.skip, options.sep or "")
    if declared := _DECLARATION.fullmatch(next(text.lines(), "")):
        text = TextLines(raw, encoding, options.skip | {1}, text.sep or declared[1])
    if text.sep:
        return text
    sample, size = list[str](), 0
    for line in islice(filter(str.strip, text.lines()), SAMPLE_ROWS):
        sample.append(line)
        size += len(line)
        if size > SAMPLE_CHARACTERS and len(sample) > MARGIN:
            break
    return attrs.evolve(text, sep=_separator(sample))


def _is_run_together(cell: str) -> bool:
    """Whether a cell looks like a line of numbers that was split at the wrong character."""
    return _RUN_TOGETHER.fullmatch(cell) is not None and not _is_entry(cell)


def _is_entry(cell: str) -> bool:
    return is_number(cell.rstrip("* "))


def _split(lines: Iterable[str], sep: str) -> Iterator[Row]:
    if sep == " ":
        lines = (line.replace("\t", " ").strip() + "\n" for line in lines)
    taken: list[str] = []

    def recorded() -> Iterator[str]:
        for line in lines:
            taken.append(line)
            yield line

    start = 1
    for record in csv.reader(recorded(), delimiter=sep, skipinitialspace=True):
        if len(taken) > 1:
            if not _is_closed(taken, sep) or any(_holds_rows(c, len(record), sep) for c in record):
                raise RobustFaError(
                    f"A quotation mark on line {start} is never closed; close or remove it."
                )
            record = [" ".join(cell.split()) for cell in record]
        cells = list(map(str.strip, record))
        if len(cells) > 1 or any(cells):
            yield Row(start, cells)
        start += len(taken)
        taken.clear()


def _is_closed(lines: list[str], sep: str) -> bool:
    """Whether a record of several lines is valid CSV, but for spaces after a quotation mark."""
    tight = (re.sub(rf'" +(?={re.escape(sep)}|$)', '"', line) for line in lines)
    try:
        return any(csv.reader(tight, delimiter=sep, skipinitialspace=True, strict=True))
    except csv.Error:
        return False


def _holds_rows(cell: str, width: int, sep: str) -> bool:
    """Whether a cell has the separators of a whole row for each line break, and is no prose. It
    then lies between two stray quotation marks, such as ditto marks."""
    if not 0 < cell.count(sep) == cell.count("\n") * (width - 1):
        return False
    numbers = sum(is_number(part.strip()) for part in cell.replace("\n", sep).split(sep))
    return numbers > 1 or (sep != " " and f"{sep} " not in cell)


def _separator(sample: list[str]) -> str:
    """The first character that gives rows with numbers in them, and none run together; or, before
    spaces are tried, rows of words that are all of one width."""
    doubtful = []
    for sep in SEPARATORS:
        if sep == " " and (even := _separator_of_words(sample)):
            return even
        if not any(sep in line for line in sample) and sep != " ":
            continue
        rows = [
            row for row in _trial_split(sample, sep) if len(row) > 1 and any(map(_is_entry, row))
        ]
        if not rows or len(rows) < min(len(sample) / 3, len(sample) - 1):
            continue
        if not _is_wrongly_split(rows):
            return sep
        doubtful.append(sep)
    return doubtful[0] if doubtful else "\t"


def _trial_split(sample: list[str], sep: str) -> list[list[str]]:
    try:
        return [row.cells for row in _split(sample, sep) if row.filled]
    except RobustFaError:
        return [line.strip().split(sep) for line in sample]


def _is_wrongly_split(rows: list[list[str]]) -> bool:
    """Whether many rows have numbers run together. A few faulty lines are reported later."""
    suspect = {cell for cell in set().union(*rows) if _is_run_together(cell)}
    return sum(not suspect.isdisjoint(row) for row in rows) > len(rows) / 4


def _separator_of_words(sample: list[str]) -> str | None:
    """A separator that gives most rows the same number of cells, if there is one."""
    for sep in SEPARATORS.strip(" "):
        rows = _trial_split(sample, sep)
        width, count = Counter(map(len, rows)).most_common(1)[0] if rows else (0, 0)
        # Aligned text with a comma in each label gives few cells, and the last ends in numbers.
        ends = sum(" " in row[-1] and _is_entry(row[-1].split()[-1]) for row in rows)
        spaced = width < 4 and 2 * ends > len(rows)
        if width > 1 and count >= 0.8 * len(rows) and not spaced and not _is_wrongly_split(rows):
            return sep
    return None


Lines = Callable[[], Iterator[tuple[int, str]]]


def aligned(text: TextLines, rows: PackedRows, options: Options) -> PackedRows:
    """The rows as split at spaces or, if cells hold spaces or are blank, at the gaps that all
    lines share."""
    sizes = np.fromiter((len(row.cells) for row in rows), np.int32)
    if len(rows) < 2 or (sizes[0] <= sizes[1] and (sizes[1:] == sizes[1]).all()):
        return rows
    body = _numeric_rows(rows, sizes)
    if not body:
        return rows
    widths = Counter(map(int, sizes[body.start : body.stop]))
    width, start = widths.most_common(1)[0][0], max(0, body.start - 1)
    if len(widths) == 1 and sizes[start] <= width:
        return rows
    while start > 0 and any(map(is_number, rows[start].cells)):
        start -= 1

    def lines() -> Iterator[tuple[int, str]]:
        wanted = range(rows.lines[start], rows.lines[body.stop - 1] + 1)
        numbered = enumerate(text.lines(), start=1)
        return (
            (i, line.rstrip().expandtabs()) for i, line in numbered if i in wanted and line.strip()
        )

    spans = _column_limits(lines)
    cut = (Row(i, [line[a:b].strip() for a, b in spans]) for i, line in lines())
    fixed = PackedRows(chain(rows.part(0, start), cut, rows.part(body.stop, len(rows))))
    below = (fixed[i] for i in range(start + 1, min(body.stop, len(fixed))))
    if not any(_is_run_together(cell) for row in below for cell in row.cells):
        return fixed
    if len(widths) == 1:
        return rows
    odd = next(i for i in body if sizes[i] != width)
    raise RobustFaError(
        f"Line {rows.lines[odd]} has {sizes[odd]} cells where the others have {width}, and the "
        "columns are not aligned. Write NA for a missing cell, and quote a name with spaces.",
        options.skipping(rows.lines[odd]),
    )


def _numeric_rows(rows: PackedRows, sizes: np.ndarray) -> range:
    """From the first row of numbers to the last."""
    counts = np.fromiter(
        (sum(cell in MISSING or is_number(cell) for cell in row.cells) for row in rows), np.int32
    )
    usual = max(2, Counter(map(int, counts)).most_common(1)[0][0])
    numeric = (counts >= usual) | ((2 * counts >= sizes) & (sizes > 1))
    return (
        range(numeric.argmax(), len(rows) - numeric[::-1].argmax()) if numeric.any() else range(0)
    )


def _column_limits(lines: Lines) -> list[list[int]]:
    """The start and end of each column of aligned lines, of which the first may be a header."""
    used = np.zeros(max(len(line) for _, line in lines()) + 1, bool)
    for _, line in lines():
        used[: len(line)] |= np.frombuffer(line.encode("utf-32-le"), np.uint32) != ord(" ")
    spans: list[list[int]] = []
    for a, b in np.flatnonzero(np.diff(used, prepend=False)).reshape(-1, 2).tolist():
        if spans and _continues_last_column(line[a:b].strip() for _, line in lines()):
            spans[-1][1] = b
        else:
            spans.append([a, b])
    return spans


def _continues_last_column(cells: Iterator[str]) -> bool:
    """Whether these cells, without a heading and with gaps, are the second words of names."""
    if next(cells):
        return False
    gaps = False
    for cell in cells:
        if is_number(cell):
            return False
        gaps |= not cell
    return gaps
