"""What calamine does not tell of an ods file: its size, before it is read, and its uncomputed
formulas."""

import io
import zipfile
from xml.parsers import expat

from robustfa.files.numbers import UNCOMPUTED
from robustfa.files.unpack import check_cells

Marks = dict[tuple[int, int], str]


class _Survey:
    """Follows the rows and cells, any of which may be repeated millions of times."""

    def __init__(self) -> None:
        self.marks: dict[str, Marks] = {}
        self._sheet: Marks = {}
        self._open: tuple[int, int] | None = None
        self._earlier = self._height = self._width = self._row = self._rows = self._column = 0

    def start(self, tag: str, given: dict[str, str]) -> None:
        if tag == "table:table":
            self._sheet = self.marks[given.get("table:name", "")] = {}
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
            self._sheet[place] = UNCOMPUTED
            self._open = place
        else:
            self._open = None

    def end(self, tag: str) -> None:
        if tag == "text:p" and self._open:  # a computed "", which has no type
            self._sheet.pop(self._open, None)


def surveyed(raw: bytes) -> dict[str, Marks]:
    """For each sheet, the formulas without a value. A file that spans too many cells is refused."""
    survey, parser = _Survey(), expat.ParserCreate()
    parser.StartElementHandler, parser.EndElementHandler = survey.start, survey.end
    with zipfile.ZipFile(io.BytesIO(raw)) as archive, archive.open("content.xml") as stream:
        parser.ParseFile(stream)
    return survey.marks
