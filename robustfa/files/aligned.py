"""Columns that spaces separate."""

from collections import Counter
from collections.abc import Callable, Iterator
from itertools import chain

import numpy as np

from robustfa.errors import RobustFaError
from robustfa.files.delimited import Text, is_run_together
from robustfa.files.numbers import is_number
from robustfa.files.options import MISSING, Options
from robustfa.files.rows import Row, Rows

Lines = Callable[[], Iterator[tuple[int, str]]]


def aligned(text: Text, rows: Rows, options: Options) -> Rows:
    """The rows as split at spaces or, if cells hold spaces or are blank, at the gaps that all
    lines share."""
    sizes = np.fromiter((len(row.cells) for row in rows), np.int32)
    if len(rows) < 2 or (sizes[0] <= sizes[1] and (sizes[1:] == sizes[1]).all()):
        return rows
    body = _body(rows, sizes)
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

    spans = _spans(lines)
    cut = (Row(i, [line[a:b].strip() for a, b in spans]) for i, line in lines())
    fixed = Rows(chain(rows.part(0, start), cut, rows.part(body.stop, len(rows))))
    below = (fixed[i] for i in range(start + 1, min(body.stop, len(fixed))))
    if not any(is_run_together(cell) for row in below for cell in row.cells):
        return fixed
    if len(widths) == 1:
        return rows
    odd = next(i for i in body if sizes[i] != width)
    raise RobustFaError(
        f"Line {rows.lines[odd]} has {sizes[odd]} cells where the others have {width}, and the "
        "columns are not aligned. Write NA for a missing cell, and quote a name with spaces.",
        options.skipping(rows.lines[odd]),
    )


def _body(rows: Rows, sizes: np.ndarray) -> range:
    """From the first row of numbers to the last."""
    counts = np.fromiter(
        (sum(cell in MISSING or is_number(cell) for cell in row.cells) for row in rows), np.int32
    )
    usual = max(2, Counter(map(int, counts)).most_common(1)[0][0])
    numeric = (counts >= usual) | ((2 * counts >= sizes) & (sizes > 1))
    return (
        range(numeric.argmax(), len(rows) - numeric[::-1].argmax()) if numeric.any() else range(0)
    )


def _spans(lines: Lines) -> list[list[int]]:
    """The start and end of each column of aligned lines, of which the first may be a header."""
    used = np.zeros(max(len(line) for _, line in lines()) + 1, bool)
    for _, line in lines():
        used[: len(line)] |= np.frombuffer(line.encode("utf-32-le"), np.uint32) != ord(" ")
    spans: list[list[int]] = []
    for a, b in np.flatnonzero(np.diff(used, prepend=False)).reshape(-1, 2).tolist():
        if spans and _continues(line[a:b].strip() for _, line in lines()):
            spans[-1][1] = b
        else:
            spans.append([a, b])
    return spans


def _continues(cells: Iterator[str]) -> bool:
    """The spaces within names can line up by chance; what follows has no heading, and has gaps."""
    if next(cells):
        return False
    gaps = False
    for cell in cells:
        if is_number(cell):
            return False
        gaps |= not cell
    return gaps
