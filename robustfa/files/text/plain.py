"""A plain table, read by pandas' parser: one line of names, then one full line for each row.

Whatever is not plain is left to `layout`, which is slower, but can say what is wrong and where.
"""

import io
from itertools import islice

import numpy as np
import pandas as pd

from robustfa.files.cells import has_misfit, is_number
from robustfa.files.layout.row_labels import is_heading
from robustfa.files.options import Options
from robustfa.files.raw_tables import PIECE, SAMPLE_ROWS, Column, RawSource, may_be_square
from robustfa.files.text.splitting import TextLines

CHUNK_CELLS = 2**18
"""pandas takes some 30 bytes for each cell that it parses at once."""

# Before pandas 3.1, the default parser can miss a number's last bit.
_VERSION = tuple(map(int, pd.__version__.split(".")[:2]))
_EXACT = {"float_precision": "round_trip"} if _VERSION < (3, 1) else {}


def plain_table(text: TextLines, options: Options) -> RawSource | None:
    """The columns that `layout` would give, with the numbers parsed; None if it is not plain."""
    if text.sep not in ",;\t|" or text.skip or options.header is False:
        return None
    if options.precedent and options.precedent.decimal:  # Every cell must be held against it.
        return None
    rows = (row.cells for row in text.rows())
    names = next(rows, [""])
    top = list(islice(rows, min(SAMPLE_ROWS, 3 + PIECE // len(names))))
    n = _count(text.raw, "\n") - text.raw.endswith(b"\n")
    if len(top) < 2 or may_be_square(n + 1, len(names)) or any(len(r) != len(names) for r in top):
        return None
    if not all(names[1:]) or any(map(is_number, names)):
        return None
    numeric = [j for j in range(len(names)) if any(is_number(row[j]) for row in top)]
    sample = (row[j] for row in top for j in numeric if row[j] not in options.na)
    decimal = options.decimal or _decimal_mark("\n".join(sample), text.sep)
    # A column that may label the rows keeps its text, as 007 is not 7.
    labels = ("", options.labels)
    numeric = [j for j in numeric if names[j] not in labels and not is_heading(names[j])]
    if not numeric or decimal in (None, text.sep):
        return None
    try:
        columns = _columns(text, names, numeric, n, decimal, options)
    except ValueError:
        return None
    return RawSource(columns, n, lines=range(2, n + 2), sep=text.sep, decimal=decimal)


def _count(raw: bytes, character: str) -> int:
    """As `bytes.count`, in a fraction of its time."""
    codes, step = np.frombuffer(raw, np.uint8), 2**16
    blocks = (codes[start : start + step] for start in range(0, len(raw), step))
    return sum(int(np.count_nonzero(block == ord(character))) for block in blocks)


def _decimal_mark(cells: str, sep: str) -> str | None:
    """The mark, if the first rows settle it. Among semicolons, 1.234 may be a thousand."""
    if sep != ";" and "," not in cells:
        return "."
    marks = [mark for mark in ".," if not has_misfit(cells, mark)]
    return marks[0] if len(marks) == 1 else None


def _columns(
    text: TextLines,
    names: list[str],
    numeric: list[int],
    n: int,
    decimal: str | None,
    options: Options,
) -> list[Column]:
    """The `n` rows under the names, by column. A ValueError says that they are not plain."""
    table, start = np.empty((len(numeric), n)), 0
    pieces: dict[int, list[str]] = {j: [] for j in set(range(len(names))).difference(numeric)}
    with pd.read_csv(
        io.BytesIO(text.raw),
        sep=text.sep,
        decimal=decimal,
        encoding=text.encoding,
        header=None,
        skiprows=1,
        skipinitialspace=True,
        na_values=dict.fromkeys(numeric, options.na) if pieces else options.na,
        keep_default_na=False,
        dtype=dict.fromkeys(pieces, object) or None,
        low_memory=False,
        chunksize=max(128, min(n // 8, CHUNK_CELLS // len(names))),
        **_EXACT,
    ) as chunks:
        for chunk in chunks:
            for j, column in pieces.items():
                column.append("\n".join(str(cell).strip() for cell in chunk.pop(j).tolist()))
            if any(dtype.kind not in "iuf" for dtype in chunk.dtypes):
                raise ValueError("A cell among numbers is not one.")
            table[:, start : start + len(chunk)] = chunk.to_numpy().T
            start += len(chunk)
    # pandas fills up a short row, so the separators are counted.
    quoted = sum(cell.count(text.sep) for cells in (names, *pieces.values()) for cell in cells)
    if start != n or _count(text.raw, text.sep) - quoted != (n + 1) * (len(names) - 1):
        raise ValueError("A line is empty or short, or a cell has several lines.")
    if np.isnan(table[:, np.isnan(table[0])]).all(axis=0).any() or np.isinf(table).any():
        raise ValueError("A row without numbers may be a header or a note; INF may be a word.")
    values = dict(zip(numeric, table))
    return [
        Column(name, "\n".join(pieces.pop(j, ())), values.get(j), position=j + 1)
        for j, name in enumerate(names)
        if name or any(piece.strip("\n") for piece in pieces[j])
    ]
