"""Rows of cells from a workbook: xlsx through openpyxl, xls and ods through calamine."""

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing
from functools import partial
from itertools import pairwise
from typing import Any
from xml.parsers import expat

from robustfa.errors import RobustFaError
from robustfa.files.cells import UNCOMPUTED, is_number, stored
from robustfa.files.options import Options
from robustfa.files.raw_tables import Row, Rows, one_line
from robustfa.files.unpacking import check_cells, pick
from robustfa.frames.datasets import optional

Sheet = Callable[[], Iterable[Sequence[object]]]
"""Gives the values of each row of a sheet, from its first row and column."""


def workbook_rows(raw: bytes, form: str, options: Options) -> Rows:
    """The rows of the sheet that the user names, or of the only one with a table of numbers."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which we do not read
            if form != "xlsx":
                return _chosen(*_calamine_sheets(raw, form), options)
            with closing(_Xlsx(raw)) as book:
                return _chosen(*book.sheets(), options)
    except (RobustFaError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # Damage shows as errors of many classes, and as Rust's panics.
        if "password" in str(error).lower():
            raise RobustFaError("It is protected by a password; save it without one.") from error
        raise RobustFaError(
            f"It is not a readable {form} file ({error}); save it again, or as CSV."
        ) from error


def _calamine_sheets(raw: bytes, form: str) -> tuple[dict[str, Sheet], set[str]]:
    calamine = optional("python_calamine", f"Reading {form} files")
    uncomputed = _OdsScan(raw).uncomputed if form == "ods" else {}
    book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(raw))

    def values(name: str) -> list[list[object]]:
        rows = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
        for i, j in uncomputed.get(name, ()):
            rows += [[] for _ in range(i + 1 - len(rows))]
            _mark_uncomputed(rows[i], j)
        return list(rows)

    visible = calamine.SheetVisibleEnum.Visible
    shown = {sheet.name for sheet in book.sheets_metadata if sheet.visible == visible}
    return {name: partial(values, name) for name in book.sheet_names}, shown


def _mark_uncomputed(row: list[object], j: int) -> None:
    row += [None] * (j + 1 - len(row))
    row[j] = UNCOMPUTED


def _chosen(sheets: dict[str, Sheet], shown: set[str], options: Options) -> Rows:
    """A sheet with rows of numbers is preferred to one with rows of words, and that to the first.
    Among several such, those that are not `shown` do not count."""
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
    best = tables or worded or list(wanted)[:1]
    return wanted[pick([name for name in best if name in shown] or best, list(sheets), "sheets")]


def _text(value: object) -> str:
    if isinstance(value, float):
        return stored(value)
    if type(value) is datetime.date:  # One library gives a day with its midnight, and one without.
        value = datetime.datetime.combine(value, datetime.time())
    return "" if value is None else one_line(value).strip()


def _rows(sheet: Sheet, options: Options) -> Rows:
    """The filled rows, at one width. Trailing empty cells do not count towards the limit."""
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
    padded = Rows(Row(row.line, row.cells + [""] * (width - len(row.cells))) for row in rows)
    # A sheet has no blank lines or line breaks, so any row that is absent is a row of empty cells.
    absent = (line for a, b in pairwise(rows.lines) for line in range(a + 1, b))
    padded.empty.extend(line for line in absent if line not in options.skip)
    return padded


_FORMULA = re.compile(rb"<(\w+:)?f[ >/]")
_RECALCULATE = re.compile(rb"""fullCalcOnLoad=["'](1|true)""")


class _Xlsx:
    """The values of an xlsx file's sheets, with a mark for each formula that was never computed."""

    def __init__(self, raw: bytes) -> None:
        load = optional("openpyxl", "Reading xlsx files").load_workbook
        self._load = lambda values: load(io.BytesIO(raw), read_only=True, data_only=values)
        with zipfile.ZipFile(io.BytesIO(raw)) as archive:

            def holds(part: str, pattern: re.Pattern[bytes]) -> bool:
                members = (each for each in archive.infolist() if part in each.filename)
                return any(
                    pattern.search(archive.open(each).read(each.file_size)) for each in members
                )

            self._has_formulas = holds("sheet", _FORMULA)
            # Libraries that cannot compute store 0, and ask the spreadsheet program to do it.
            self._has_placeholders = holds("workbook.xml", _RECALCULATE)
        self._book = self._load(True)

    def close(self) -> None:
        self._book.close()

    def sheets(self) -> tuple[dict[str, Sheet], set[str]]:
        sheets = self._book.worksheets
        shown = {sheet.title for sheet in sheets if sheet.sheet_state == "visible"}
        return {sheet.title: partial(self._values, sheet) for sheet in sheets}, shown

    def _values(self, sheet: Any) -> Iterator[list[object]]:
        marked = self._uncomputed(sheet) if self._has_formulas else {}
        for i, values in enumerate(_xlsx_rows(sheet, values_only=True)):
            row = _trimmed(values)
            for j in marked.get(i, ()):
                _mark_uncomputed(row, j)
            yield row

    def _uncomputed(self, sheet: Any) -> dict[int, list[int]]:
        """For each row, the columns whose formulas have no value, or only a placeholder."""
        empty, zero, computed = [], [], set()
        with closing(self._load(False)) as book:
            pairs = zip(
                _xlsx_rows(book[sheet.title], values_only=True),
                _xlsx_rows(sheet, values_only=False),
            )
            for i, (written, cells) in enumerate(pairs):
                for j, (formula, cell) in enumerate(zip(_trimmed(written), cells)):
                    if formula == cell.value:
                        continue
                    if cell.value is None and cell.data_type == "n":  # A computed "" is text.
                        empty.append((i, j))
                    elif cell.value in (0, None):
                        zero.append((i, j))
                    else:
                        computed.add(j)
        result: dict[int, list[int]] = {}
        for i, j in empty + [
            (i, j) for i, j in zero if self._has_placeholders and j not in computed
        ]:
            result.setdefault(i, []).append(j)
        return result


def _xlsx_rows(sheet: Any, values_only: bool) -> Iterable[tuple[Any, ...]]:
    sheet.reset_dimensions()  # The stated size is often wrong.
    rows: Iterable[tuple[Any, ...]] = sheet.iter_rows(values_only=values_only)
    return rows


def _trimmed(values: Sequence[object]) -> list[object]:
    """Without most of the thousands of empty cells that a style can add to each row."""
    filled, end = len(values) - values.count(None), 256
    while len(values[:end]) - values[:end].count(None) < filled:
        end *= 2
    return list(values[:end]) if filled else []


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
