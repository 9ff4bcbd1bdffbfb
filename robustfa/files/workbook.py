"""Rows of cells from a workbook: xlsx through openpyxl, xls and ods through calamine."""

import datetime
import io
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing

from robustfa.errors import RobustFaError
from robustfa.files import ods, xlsx
from robustfa.files.numbers import is_number, stored
from robustfa.files.options import Options
from robustfa.files.rows import Row, Rows
from robustfa.files.source import one_line
from robustfa.files.unpack import check_cells, pick
from robustfa.frames.datasets import optional

Sheet = Callable[[], Iterable[Sequence[object]]]
"""Gives the values of each row of a sheet, from its first row and column."""


def workbook_rows(raw: bytes, form: str, options: Options) -> Rows:
    """The rows of the sheet that the user names, or of the only one with a table of numbers."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which we do not read
            if form != "xlsx":
                return _chosen(_calamine_sheets(raw, form), options)
            with closing(xlsx.Book(raw)) as book:
                return _chosen(book.sheets(), options)
    except (RobustFaError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # Damage shows as errors of many classes, and as Rust's panics.
        if "password" in str(error).lower():
            raise RobustFaError("It is protected by a password; save it without one.") from error
        raise RobustFaError(
            f"It is not a readable {form} file ({error}); save it again, or as CSV."
        ) from error


def _calamine_sheets(raw: bytes, form: str) -> dict[str, Sheet]:
    calamine = optional("python_calamine", f"Reading {form} files")
    marks = ods.surveyed(raw) if form == "ods" else {}
    book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(raw))

    def sheet(name: str) -> Sheet:
        def values() -> list[list[object]]:
            rows = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
            for (i, j), mark in marks.get(name, {}).items():
                rows += [[] for _ in range(i + 1 - len(rows))]
                rows[i] += [""] * (j + 1 - len(rows[i]))
                rows[i][j] = mark
            return list(rows)

        return values

    return {name: sheet(name) for name in book.sheet_names}


def _chosen(sheets: dict[str, Sheet], options: Options) -> Rows:
    wanted = {
        name: _rows(sheet, options)
        for name, sheet in sheets.items()
        if options.table in (None, name)
    }
    samples = {name: rows.sample() for name, rows in wanted.items()}
    tables = [
        name for name in wanted if sum(any(map(is_number, r.cells)) for r in samples[name]) > 1
    ]
    worded = [name for name in wanted if sum(row.filled > 1 for row in samples[name]) > 2]
    return wanted[pick(tables or worded or list(wanted)[:1], list(sheets), "sheets")]


def _text(value: object) -> str:
    if isinstance(value, float):
        return stored(value)
    if type(value) is datetime.date:  # One library gives a day with its midnight, and one without.
        value = datetime.datetime.combine(value, datetime.time())
    return "" if value is None else one_line(value).strip()


def _rows(sheet: Sheet, options: Options) -> Rows:
    """Empty cells count towards the size only between those that are filled."""
    width = 0

    def trimmed() -> Iterator[Row]:
        nonlocal width
        count = 0
        for line, values in enumerate(sheet(), start=1):
            cells = [] if line in options.skip else list(map(_text, values))
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                width, count = max(width, len(cells)), count + 1
                check_cells(width * count)
                yield Row(line, cells)

    rows = Rows(trimmed())
    return Rows(Row(row.line, row.cells + [""] * (width - len(row.cells))) for row in rows)
