"""What every reader gives: named columns, of text or of stored numbers."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import chain, filterfalse

import attrs
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from robustfa.files.messages import FileWarning
from robustfa.files.numbers import stored
from robustfa.files.rows import SAMPLE_ROWS, spans
from robustfa.files.unpack import MOST_BYTES, too_large
from robustfa.frames.conversion import is_number_column

TEXT, DATES = "text or categories", "dates"


@attrs.frozen(eq=False)
class Column:
    """A column has `values` if the file stores it as numbers, and else `pieces`."""

    name: str
    pieces: Sequence[str] = ()
    """Runs of cells, each joined by newlines."""
    values: NDArray[np.float64] | None = None
    holds: str = ""
    """What the file declares the column to hold, if that is not numbers."""
    label: str = ""
    order: tuple[str, ...] = ()
    """The categories, if the file declares them ordered."""
    position: int = 0
    """Its number in a sheet, from 1."""
    meanings: Mapping[float, str] = attrs.field(factory=dict)
    """The labels of single values."""

    def texts(self) -> Iterable[str]:
        """The pieces, or the stored numbers in that form."""
        if (values := self.values) is None:
            return self.pieces
        runs = (values[span.start : span.stop].tolist() for span in spans(0, len(values)))
        return ("\n".join(map(stored, run)) for run in runs)

    def cells(self) -> Iterator[str]:
        return chain.from_iterable(text.split("\n") for text in self.texts())

    def sample(self, missing: frozenset[str]) -> list[str]:
        """Some hundreds of the text cells that are not missing, from all along the column."""
        found: list[str] = []
        for step in (1 + len(self.pieces) // 4, 1):
            pieces = self.pieces[::step]
            for piece in pieces:
                present = list(filterfalse(missing.__contains__, piece.split("\n")))
                found += present[:: 1 + len(present) * len(pieces) // SAMPLE_ROWS]
            if found:
                break
        return found

    def words(self, most: int) -> set[str] | None:
        """The different text cells, unless there are more than `most`."""
        found: set[str] = set()
        for piece in self.pieces:
            found.update(piece.split("\n"))
            if len(found) > most:
                return None
        return found


@attrs.frozen(eq=False)
class Source:
    """A table as the file has it, with `n` rows."""

    columns: list[Column]
    n: int
    row_names: Column | None = None
    """Those that the format keeps apart from the columns."""
    lines: Sequence[int] = ()
    """Each row's line, in text and sheets."""
    sep: str = ""
    has_header: bool = True
    n_obs: int | None = None
    notes: Sequence[FileWarning] = ()

    def place(self, row: int) -> str:
        return f"Line {self.lines[row]} (data row {row + 1})" if self.lines else f"Row {row + 1}"


def one_line(value: object) -> str:
    """Any value as the text of a cell."""
    text = " ".join(str(value).replace("\0", " ").splitlines())
    return "" if text.isspace() else text


def text_column(name: str, cells: Sequence[object], holds: str = TEXT) -> Column:
    """A column that is declared not to hold numbers. None is a missing cell."""
    # Formats keep a repeated text once, so a small file can describe a vast column.
    if sum(len(cell) for cell in cells if isinstance(cell, str | bytes)) > MOST_BYTES:
        raise too_large(" when unpacked")
    runs = (cells[span.start : span.stop] for span in spans(0, len(cells)))
    pieces = ["\n".join("" if cell is None else one_line(cell) for cell in run) for run in runs]
    return Column(name, pieces, holds=holds)


def typed_column(name: str, series: pd.Series) -> Column:
    if is_number_column(series):
        return Column(name, values=series.astype("Float64").to_numpy(float, na_value=np.nan))
    kind = pd.api.types.infer_dtype(series, skipna=True)
    cells = series.astype(object).where(series.notna(), None).tolist()
    column = text_column(name, cells, DATES if kind.startswith(("date", "time")) else TEXT)
    if kind == "categorical" and series.cat.ordered:
        return attrs.evolve(column, order=tuple(map(one_line, series.cat.categories)))
    return column
