"""From text to rows of cells."""

import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Iterable, Iterator

import attrs
import numpy as np

from robustfa.errors import RobustFaError
from robustfa.files.numbers import is_number
from robustfa.files.options import MISSING, Options
from robustfa.remedies import Remedy

SEPARATORS = "\t;,| "
SAMPLE_LINES = 200
_RUN_TOGETHER = re.compile(r"(?=.*\d)(?=.*[\t;,| ])[-+\d.eE%\t;,| \"NA]*")
"""What a cell looks like when a line of numbers is split at the wrong character."""


@attrs.frozen
class Row:
    """The stripped cells of the record that starts on a line of the file, counted from 1."""

    line: int
    cells: list[str]


def rows_of(text: str, options: Options) -> tuple[list[Row], str]:
    """The rows that are not empty, and the separator."""
    lines = io.StringIO(text, newline=None).readlines()
    for number in options.skip:
        lines[number - 1 : number] = ["\n"] * (number <= len(lines))
    sep = options.sep
    declared = re.fullmatch(r'"?sep=(.)"?[;,\t]*\n?', lines[0]) if lines else None
    if declared:
        lines[0], sep = "\n", sep or declared[1]
    sep = sep or _separator(list(itertools.islice(filter(str.strip, lines), SAMPLE_LINES)))
    return (_aligned(lines) if sep == " " else list(_split(lines, sep))), sep


def _split(lines: Iterable[str], sep: str) -> Iterator[Row]:
    if sep == " ":
        lines = (line.replace("\t", " ").strip() + "\n" for line in lines)
    reader, start = csv.reader(lines, delimiter=sep, skipinitialspace=True), 1
    try:
        for record in reader:
            cells = [cell.strip() for cell in record]
            if reader.line_num > start:
                cells = [_one_line(cell, start, sep) for cell in cells]
            if any(cells):
                yield Row(start, cells)
            start = reader.line_num + 1
    except csv.Error as error:
        raise _open_quote(start) from error


def _one_line(cell: str, line: int, sep: str) -> str:
    """A quoted cell may hold line breaks, but one that holds rows of numbers was never closed."""
    if any(sum(map(is_number, part.split(sep))) > 1 for part in cell.split("\n")[1:]):
        raise _open_quote(line)
    return " ".join(cell.split())


def _open_quote(line: int) -> RobustFaError:
    return RobustFaError(f"A quotation mark on line {line} is never closed; close or remove it.")


def _separator(sample: list[str]) -> str:
    """The character that gives rows of one width with numbers in them, and none run together."""

    def faults(sep: str) -> tuple[bool, float]:
        try:
            rows = [row.cells for row in _split(sample, sep)]
        except RobustFaError:
            rows = [line.strip().split(sep) for line in sample]
        rows = [cells for cells in rows if len(cells) > 1 and any(map(is_number, cells))]
        garbled = sum(
            any(not is_number(c) and _RUN_TOGETHER.fullmatch(c) for c in cells) for cells in rows
        )
        # A few faulty lines must not decide: they are reported later, by line and column.
        too_few = len(rows) < min(len(sample) / 3, len(sample) - 1) or not rows
        return too_few, garbled > len(rows) / 4

    found = {sep: faults(sep) for sep in SEPARATORS}
    best = min(found, key=found.__getitem__)
    return "\t" if found[best][0] else best


def _aligned(lines: list[str]) -> list[Row]:
    """Split at spaces or, if cells hold spaces or are blank, at the gaps that all lines share."""
    rows = list(_split(lines, " "))
    counts = [sum(is_number(cell) or cell in MISSING for cell in row.cells) for row in rows]
    usual = max(2, Counter(counts).most_common(1)[0][0]) if rows else 0
    numeric = [n >= usual or 2 * n >= len(row.cells) > 1 for n, row in zip(counts, rows)]
    if not any(numeric):
        return rows
    first, last = numeric.index(True), len(rows) - numeric[::-1].index(True)
    widths = Counter(len(row.cells) for row in rows[first:last])
    width, start = widths.most_common(1)[0][0], max(0, first - 1)
    if len(widths) == 1 and len(rows[start].cells) <= width:
        return rows
    while start > 0 and any(map(is_number, rows[start].cells)):
        start -= 1
    texts = [lines[row.line - 1].rstrip().expandtabs() for row in rows[start:last]]
    spans = _spans(texts)
    fixed = [
        Row(row.line, [text[a:b].strip() for a, b in spans])
        for row, text in zip(rows[start:last], texts)
    ]
    if any(
        not is_number(cell) and _RUN_TOGETHER.fullmatch(cell)
        for row in fixed[1:]
        for cell in row.cells
    ):
        if len(widths) == 1:
            return rows
        odd = next(row for row in rows[first:last] if len(row.cells) != width)
        raise RobustFaError(
            f"Line {odd.line} has {len(odd.cells)} cells where the others have {width}, and the "
            f"columns are not aligned. Write NA for a missing cell, and quote a name with spaces.",
            Remedy(skip=[odd.line]),
        )
    return rows[:start] + fixed + rows[last:]


def _spans(texts: list[str]) -> list[list[int]]:
    """The start and end of each column of aligned lines, of which the first may be a header."""
    used = np.zeros(max(map(len, texts)) + 1, bool)
    for text in texts:
        used[: len(text)] |= np.frombuffer(text.encode("utf-32-le"), np.uint32) != ord(" ")
    spans: list[list[int]] = []
    for a, b in np.flatnonzero(np.diff(used, prepend=False)).reshape(-1, 2).tolist():
        # The spaces within names can line up by chance; what follows has no heading and gaps.
        cells = [text[a:b].strip() for text in texts]
        if spans and not cells[0] and not all(cells[1:]) and not any(map(is_number, cells)):
            spans[-1][1] = b
        else:
            spans.append([a, b])
    return spans
