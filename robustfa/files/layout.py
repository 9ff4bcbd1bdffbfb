"""Find the header and the body among the rows."""

import re
from collections import Counter

import attrs
import numpy as np

from robustfa.errors import RobustFaError
from robustfa.files.delimited import Row
from robustfa.files.numbers import is_number
from robustfa.files.options import Options
from robustfa.remedies import Remedy, Setting

SAMPLE_ROWS = 200


@attrs.frozen
class Layout:
    """Column names ("" where there is none), the body, and remarks on what was passed over."""

    names: list[str]
    body: list[Row]
    has_header: bool
    notes: list[str]


def layout(rows: list[Row], options: Options, spaced: bool = False) -> Layout:
    """`spaced` says that spaces separate the cells, so that a title can have any width."""
    sample = [
        row for row in rows[:: 1 + len(rows) // SAMPLE_ROWS] if any(map(is_number, row.cells))
    ]
    if not sample:
        raise RobustFaError(
            "There is no table of numbers in it. If there should be, name the separator, as in ",
            Setting(sep=";"),
            ".",
        )
    width = Counter(len(row.cells) for row in reversed(sample)).most_common(1)[0][0]
    numeric = _numeric_columns([row for row in sample if len(row.cells) == width], options)
    first = _first_data_row(rows, numeric, width, options)
    above, body = rows[:first], rows[first:]
    header = _take_header(above, body, numeric, width, options, spaced)
    notes = []
    while body and _is_note(body[-1], numeric, width, options):
        notes.append(
            f"Line {body[-1].line}, below the table, is not data: {' '.join(body.pop().cells).strip()!r}."
        )
    names = [""] * width if header is None else _names(header, width)
    body = [_of_width(row, len(names)) if len(row.cells) != len(names) else row for row in body]
    if not body:
        raise RobustFaError("There is a header but no rows of numbers.")
    return Layout(names, body, header is not None, notes[::-1])


def _numeric_columns(sample: list[Row], options: Options) -> list[int]:
    rows = sample[1:] or sample  # the first may be a header of numbers
    columns = (
        [cell for cell in column if cell not in options.na]
        for column in zip(*(row.cells for row in rows))
    )
    return [
        j
        for j, cells in enumerate(columns)
        if cells and 2 * sum(map(is_number, cells)) >= len(cells)
    ]


def _filled(row: Row) -> int:
    return sum(map(bool, row.cells))


def _first_data_row(rows: list[Row], numeric: list[int], width: int, options: Options) -> int:
    start = 0
    for i, row in enumerate(rows[:SAMPLE_ROWS]):
        # Above a row of names, a sparse line such as "Year:, 2020" is a title and not data.
        if _filled(row) > 2 or _filled(row) == width:
            start = 0 if _is_data(row, numeric, width, options) else i
            break
    data = (i for i in range(start, len(rows)) if _is_data(rows[i], numeric, width, options))
    return next(data, len(rows))


def _is_data(row: Row, numeric: list[int], width: int, options: Options) -> bool:
    if len(row.cells) < width:  # a title, or a row that lacks a cell and must be reported
        return len(row.cells) > 1 and 2 * sum(map(is_number, row.cells)) > len(row.cells)
    cells = [row.cells[j] for j in numeric]
    numbers = sum(map(is_number, cells))
    words = sum(cell not in options.na for cell in cells) - numbers
    return numbers > words or (not words and any(cells))


def _is_note(row: Row, numeric: list[int], width: int, options: Options) -> bool:
    """A line of words such as "Source: ...", which cannot be a row with all its values missing."""
    if is_number(row.cells[0]) or row.cells[0] in options.na:
        return False
    if len(row.cells) != width:
        return 2 * sum(map(is_number, row.cells)) < len(row.cells)
    return _filled(row) == 1 and 0 in numeric


def _take_header(
    above: list[Row],
    body: list[Row],
    numeric: list[int],
    width: int,
    options: Options,
    spaced: bool,
) -> Row | None:
    """Remove the header from `above` or `body`. Whatever else is above it must be a title."""
    least = max(1, len(numeric) - 1, width // 2 if len(numeric) > 1 else 1)
    wide = [
        row
        for row in above
        if _filled(row) >= least and (_filled(row) > 1 or not row.cells[0] or width == 1)
    ]
    full = [row for row in wide if len(row.cells) >= width and _filled(row) >= len(numeric)]
    if options.header is False:
        body[:0] = full
        return None
    if len(full) > 1 and not spaced:
        raise RobustFaError(
            f"Lines {full[0].line} and {full[1].line} could both be the header.",
            Remedy(skip=[full[1].line]),
            Remedy(skip=[full[0].line]),
        )
    if wide:
        header = full[-1] if full and not spaced else wide[-1]
        # Whatever stands between it and the first numbers is judged as a row of the table.
        body[:0] = [row for row in above if row.line > header.line]
        return header
    return (
        body.pop(0)
        if body and (options.header or _numbers_as_names(body, numeric, options))
        else None
    )


def _numbers_as_names(body: list[Row], numeric: list[int], options: Options) -> bool:
    """Whether a first row of numbers is a header, such as years. If it only may be, ask."""
    first, rest = body[0], body[1:SAMPLE_ROWS]
    if len(rest) < 2 or any(len(row.cells) != len(rest[0].cells) for row in rest):
        return False
    if len(first.cells) < len(rest[0].cells):
        return False
    if not first.cells[0] and _labels_below(rest):
        return True
    plain = re.compile(r"-?\d+([.,]\d+)?")
    columns = [
        [row.cells[j] for row in [first, *rest] if plain.fullmatch(row.cells[j])]
        for j in numeric
        if plain.fullmatch(first.cells[j])
    ]
    values = [
        np.array([cell.replace(",", ".") for cell in column], float)
        for column in columns
        if len(column) > 2
    ]
    steps = np.diff([column[0] for column in values])
    regular = len(steps) and steps.min() > 0 and np.ptp(steps) < 0.01 * steps[0]
    if not regular:
        return False
    whole = all(column[0] % 1 == 0 for column in values)
    fractional = np.mean(np.concatenate([column[1:] % 1 != 0 for column in values])) > 0.75
    apart = all(
        abs(column[0] - np.median(column[1:])) > 3 * np.ptp(column[1:]) + 10 for column in values
    )
    if apart or (whole and fractional and len(steps) > 1):
        raise RobustFaError(
            f"Line {first.line} ({', '.join(first.cells[:4])}, ...) could be column names or data.",
            Remedy(header=True),
            Remedy(header=False),
        )
    return False


def _labels_below(rows: list[Row]) -> bool:
    """Whether the first column counts the rows or names them, as under pandas' and R's blank corner."""
    cells = [row.cells[0] for row in rows]
    counting = any(cells == [str(i + start) for i in range(len(cells))] for start in (0, 1))
    return all(cells) and (counting or not any(map(is_number, cells)))


def _names(header: Row, width: int) -> list[str]:
    if len(header.cells) == width - 1:  # R's write.table has no name over the row names
        return ["", *header.cells]
    if len(header.cells) < width:
        raise RobustFaError(
            f"Line {header.line} has {len(header.cells)} names for {width} columns.",
            Remedy("if it is a title", header=False),
        )
    names = list(header.cells)
    while len(names) > width and not names[-1]:
        names.pop()
    return names


def _of_width(row: Row, width: int) -> Row:
    if len(row.cells) < width or any(row.cells[width:]):
        raise RobustFaError(
            f"Line {row.line} has {len(row.cells)} cells, and the table has {width} columns.",
            Remedy(skip=[row.line]),
        )
    return Row(row.line, row.cells[:width])
