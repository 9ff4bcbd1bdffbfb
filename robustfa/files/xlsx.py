"""The values of an xlsx file's sheets, with a mark for each formula that was never computed."""

import io
import re
import zipfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing
from functools import partial
from typing import Any

from robustfa.files.numbers import UNCOMPUTED
from robustfa.frames.datasets import optional

_FORMULA = re.compile(rb"<(\w+:)?f[ >/]")
_RECALCULATE = re.compile(rb"""fullCalcOnLoad=["'](1|true)""")
STEP = 256


class Book:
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
            self._has_stand_ins = holds("workbook.xml", _RECALCULATE)
        self._book = self._load(True)

    def close(self) -> None:
        self._book.close()

    def sheets(self) -> dict[str, Callable[[], Iterable[Sequence[object]]]]:
        return {sheet.title: partial(self._values, sheet) for sheet in self._book.worksheets}

    def _values(self, sheet: Any) -> Iterator[list[object]]:
        marked = self._uncomputed(sheet) if self._has_formulas else {}
        for i, values in enumerate(_rows(sheet, values_only=True)):
            row = _trimmed(values)
            for j in marked.get(i, ()):
                row += [None] * (j + 1 - len(row))
                row[j] = UNCOMPUTED
            yield row

    def _uncomputed(self, sheet: Any) -> dict[int, list[int]]:
        """For each row, the columns whose formulas have no value, or a stand-in."""
        empty, zero, computed = [], [], set()
        with closing(self._load(False)) as book:
            pairs = zip(_rows(book[sheet.title], values_only=True), _rows(sheet, values_only=False))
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
        for i, j in empty + [(i, j) for i, j in zero if self._has_stand_ins and j not in computed]:
            result.setdefault(i, []).append(j)
        return result


def _rows(sheet: Any, values_only: bool) -> Iterable[tuple[Any, ...]]:
    sheet.reset_dimensions()  # The stated size is often wrong.
    rows: Iterable[tuple[Any, ...]] = sheet.iter_rows(values_only=values_only)
    return rows


def _trimmed(values: Sequence[object]) -> list[object]:
    """Without most of the thousands of empty cells that a style can add to each row."""
    filled, end = len(values) - values.count(None), STEP
    while len(values[:end]) - values[:end].count(None) < filled:
        end *= 2
    return list(values[:end]) if filled else []
