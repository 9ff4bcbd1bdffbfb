"""Rows of cells from an xlsx file."""

import io
import warnings
from collections.abc import Iterator
from contextlib import closing
from typing import Any

from robustfa.errors import RobustFaError, listing
from robustfa.files.delimited import Row
from robustfa.files.numbers import is_number
from robustfa.files.options import Options
from robustfa.files.unpack import MOST_BYTES, check_archive, too_large
from robustfa.frames.datasets import optional
from robustfa.remedies import Remedy

MOST_CELLS = MOST_BYTES // 16
"""Empty cells count, because a few bytes can describe a vast empty grid."""


def workbook_rows(raw: bytes, options: Options) -> list[Row]:
    """The rows of the sheet that the user names, or of the only one with a table of numbers."""
    try:
        check_archive(raw)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which we do not read
            return _read(raw, options)
    except RobustFaError:
        raise
    except Exception as error:  # openpyxl passes on whatever its XML and zip readers raise
        raise RobustFaError(
            f"It is not a readable xlsx file ({error}); save it again, or as CSV."
        ) from error


def _read(raw: bytes, options: Options) -> list[Row]:
    load = optional("openpyxl", "Reading xlsx files").load_workbook
    with closing(load(io.BytesIO(raw), read_only=True, data_only=True)) as book:
        names = [sheet.title for sheet in book.worksheets]
        wanted = [name for name in names if options.table in (None, name)]
        sheets = {name: _rows(book[name], options) for name in wanted}
    tables = [
        name for name in wanted if sum(any(map(is_number, row.cells)) for row in sheets[name]) > 1
    ]
    name = pick(tables or wanted[:1], names, "sheets")
    if not all(all(row.cells) for row in sheets[name]):
        with closing(load(io.BytesIO(raw), read_only=True)) as book:
            _check_computed(book[name], sheets[name])
    return sheets[name]


def pick(candidates: list[str], names: list[str], what: str) -> str:
    """The one table that is meant."""
    if len(candidates) != 1:
        shown = candidates or names
        problem = "several tables" if candidates else "no such table"
        raise RobustFaError(
            f"It has {problem}; its {what} are {listing(shown)}.",
            *(Remedy(table=name) for name in shown[:2]),
        )
    return candidates[0]


def _values(sheet: Any) -> Iterator[tuple[int, tuple[Any, ...]]]:
    sheet.reset_dimensions()  # The stated size is often wrong.
    cells = 0
    for line, values in enumerate(sheet.iter_rows(values_only=True), start=1):
        cells += 1 + len(values)
        if cells > MOST_CELLS:
            raise too_large(" when unpacked")
        yield line, values


def _rows(sheet: Any, options: Options) -> list[Row]:
    def text(value: Any) -> str:
        if isinstance(value, float):
            return repr(value).replace(".", options.decimal or ".")
        return "" if value is None else " ".join(str(value).splitlines()).strip()

    rows = [
        Row(line, [text(value) for value in values])
        for line, values in _values(sheet)
        if line not in options.skip
    ]
    rows = [row for row in rows if any(row.cells)]
    used = sorted({j for row in rows for j, cell in enumerate(row.cells) if cell})
    width = used[-1] + 1 if used else 0
    if width * len(rows) > MOST_CELLS:
        raise too_large(" when unpacked")
    return [Row(row.line, (row.cells + [""] * (width - len(row.cells)))[:width]) for row in rows]


def _check_computed(formulas: Any, rows: list[Row]) -> None:
    """A formula that no spreadsheet program has evaluated has no value, and would pass for missing."""
    by_line = {row.line: row.cells for row in rows}
    for line, values in _values(formulas):
        for j, (value, cell) in enumerate(zip(values, by_line.get(line, []))):
            if not cell and isinstance(value, str) and value.startswith("=") and '""' not in value:
                raise RobustFaError(
                    f"Row {line}, column {j + 1} holds a formula without a stored value. Open the "
                    "file in a spreadsheet program, and save it again."
                )
