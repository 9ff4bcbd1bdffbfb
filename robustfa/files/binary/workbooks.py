"""Rows of cells from a workbook: xlsx through openpyxl, xls and ods through calamine."""

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import Any
from xml.parsers import expat

from robustfa.files.cells import UNCOMPUTED, is_number, stored
from robustfa.files.options import Options
from robustfa.files.raw_tables import PackedRows, Row, one_line
from robustfa.files.unpacking import check_cells, member, names_in, pick, reading
from robustfa.frames.datasets import optional

Sheet = Callable[[], Iterable[Sequence[object]]]
"""Gives the values of each row of a sheet, from its first row and column."""


def workbook_rows(raw: bytes, form: str, options: Options) -> tuple[str, PackedRows]:
    """The name and rows of the sheet that the user names, or of the only one with a table of numbers.

    A sheet with rows of numbers is preferred to one with rows of words, and that to the first.
    Among several such, the hidden ones do not count.
    """
    with reading(form), warnings.catch_warnings(action="ignore"):  # They are about styles.
        sheets, shown = _xlsx_sheets(raw) if form == "xlsx" else _calamine_sheets(raw, form)
        wanted = {
            name: PackedRows(_rows(sheet, options), padded=True)
            for name, sheet in sheets.items()
            if options.table in (None, name)
        }
    samples = {name: rows.sample() for name, rows in wanted.items()}.items()
    tables = [name for name, rows in samples if sum(any(map(is_number, r.cells)) for r in rows) > 1]
    worded = [name for name, rows in samples if sum(row.filled > 1 for row in rows) > 2]
    best = tables or worded or list(wanted)[:1]
    chosen = pick([name for name in best if name in shown] or best, list(sheets), "sheets")
    return chosen, wanted[chosen]


def _rows(sheet: Sheet, options: Options) -> Iterator[Row]:
    """The rows without their trailing empty cells, of which a style can add thousands."""
    for line, values in enumerate(sheet(), start=1):
        if line not in options.skip:
            cells = ["" if value is None else _text(value) for value in values]
            while cells and not cells[-1]:
                cells.pop()
            yield Row(line, cells)


def _text(value: object) -> str:
    if isinstance(value, float):
        return stored(value)
    if type(value) is datetime.date:  # One library gives a day with its midnight, and one without.
        value = datetime.datetime.combine(value, datetime.time())
    return one_line(value).strip()


def _calamine_sheets(raw: bytes, form: str) -> tuple[dict[str, Sheet], set[str]]:
    calamine = optional("python_calamine", f"Reading {form} files")
    uncomputed = _OdsScan(raw).uncomputed if form == "ods" else {}
    book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(raw))

    def values(name: str) -> list[list[object]]:
        rows = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
        for i, j in uncomputed.get(name, ()):
            rows += [[] for _ in range(i + 1 - len(rows))]
            rows[i] += [None] * (j + 1 - len(rows[i]))
            rows[i][j] = UNCOMPUTED
        return list(rows)

    visible = calamine.SheetVisibleEnum.Visible
    shown = {sheet.name for sheet in book.sheets_metadata if sheet.visible == visible}
    return {name: partial(values, name) for name in book.sheet_names}, shown


def _xlsx_sheets(raw: bytes) -> tuple[dict[str, Sheet], set[str]]:
    load = partial(optional("openpyxl", "Reading xlsx files").load_workbook, read_only=True)

    def holds(part: str, pattern: bytes) -> bool:
        return any(re.search(pattern, member(raw, name)) for name in names_in(raw) if part in name)

    has_formulas = holds("sheet", rb"<(\w+:)?f[ >/]")
    # Libraries that cannot compute store 0, and ask the spreadsheet program to do it.
    has_placeholders = holds("workbook.xml", rb"""fullCalcOnLoad=["'](1|true)""")

    def values(sheet: Any) -> Iterator[list[object]]:
        sheet.reset_dimensions()  # The stated size is often wrong.
        marked = set()
        if has_formulas:
            marked = _uncomputed(sheet, load(io.BytesIO(raw))[sheet.title], has_placeholders)
        for i, row in enumerate(sheet.values):
            yield [UNCOMPUTED if (i, j) in marked else _unescaped(v) for j, v in enumerate(row)]

    sheets = load(io.BytesIO(raw), data_only=True).worksheets
    shown = {sheet.title for sheet in sheets if sheet.sheet_state == "visible"}
    return {sheet.title: partial(values, sheet) for sheet in sheets}, shown


def _unescaped(value: object) -> object:
    """Excel stores a control character in the form _x000D_, which openpyxl leaves as it is."""
    if not isinstance(value, str):
        return value
    return re.sub(r"_x(00[01][0-9A-Fa-f])_", lambda found: chr(int(found[1], 16)), value)


def _uncomputed(sheet: Any, formulas: Any, has_placeholders: bool) -> set[tuple[int, int]]:
    """The places of the formulas that have no value, or only a placeholder."""
    empty, zero, computed = set(), set(), set()
    formulas.reset_dimensions()
    for i, (written, cells) in enumerate(zip(formulas.values, sheet.iter_rows())):
        for j, (formula, cell) in enumerate(zip(written, cells)):
            if formula == cell.value:
                continue
            if cell.value is None and cell.data_type == "n":  # A computed "" is text.
                empty.add((i, j))
            elif cell.value in (0, None):
                zero.add((i, j))
            else:
                computed.add(j)
    return empty | {(i, j) for i, j in zero if has_placeholders and j not in computed}


class _OdsScan:
    """Finds what calamine does not tell: each sheet's formulas without a value, and whether the
    file spans too many cells. One element may repeat a row or a cell millions of times."""

    def __init__(self, raw: bytes) -> None:
        self.uncomputed: dict[str, set[tuple[int, int]]] = {}
        self._sheet: set[tuple[int, int]] = set()
        self._open: tuple[int, int] | None = None
        self._earlier = self._height = self._width = self._row = self._rows = self._column = 0
        parser = expat.ParserCreate()
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        with zipfile.ZipFile(io.BytesIO(raw)) as archive, archive.open("content.xml") as stream:
            parser.ParseFile(stream)

    def _start(self, tag: str, given: dict[str, str]) -> None:
        if tag == "table:table":
            self._sheet = self.uncomputed[given.get("table:name", "")] = set()
            self._earlier += self._height * self._width
            self._height = self._width = self._row = self._rows = 0
        elif tag == "table:table-row":
            self._row, self._column = self._row + self._rows, 0
            self._rows = int(given.get("table:number-rows-repeated", 1))
        elif tag in ("table:table-cell", "table:covered-table-cell"):
            self._cell(given)

    def _cell(self, given: dict[str, str]) -> None:
        place = self._row, self._column
        self._column += int(given.get("table:number-columns-repeated", 1))
        if "office:value-type" in given or "table:formula" in given:
            self._height, self._width = self._row + self._rows, max(self._width, self._column)
            check_cells(self._earlier + self._height * self._width)
        if "table:formula" in given and "office:value-type" not in given:
            self._sheet.add(place)
            self._open = place
        else:
            self._open = None

    def _end(self, tag: str) -> None:
        if tag == "text:p" and self._open:  # a computed "", which has no type
            self._sheet.discard(self._open)
