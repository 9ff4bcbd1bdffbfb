"""Read a user's file."""

import os
from collections.abc import Iterable
from pathlib import Path

import pandas as pd

from robustfa.arguments import spell_checked
from robustfa.errors import RobustFaError, warn
from robustfa.files.columns import Reading, from_cells
from robustfa.files.decoding import decode
from robustfa.files.delimited import rows_of
from robustfa.files.layout import layout
from robustfa.files.messages import FileError, FileWarning
from robustfa.files.options import Options
from robustfa.files.rfiles import SIGNATURES, read_r
from robustfa.files.unpack import content
from robustfa.files.workbook import workbook_rows


@spell_checked
def read_table(
    path: str | os.PathLike[str],
    *,
    labels: str | bool | None = None,
    exclude: Iterable[str] = (),
    na: Iterable[str] = (),
    sep: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    header: bool | None = None,
    skip: Iterable[int] = (),
    table: str | None = None,
) -> pd.DataFrame:
    """Read a numeric table, with its row labels, from CSV, TSV, aligned text, xlsx or an R file.

    The format, encoding, separator, decimal mark and header are worked out from the content. Where
    that is ambiguous, or a cell among numbers is not one, the error names the place and the option
    that settles it. Columns of text are left out, with a warning. See docs/files.md.

    Parameters
    ----------
    path : str or Path
        At most 512 MiB, on disk and unpacked. xlsx and R files need the `files` extra.
    labels : str or False, optional
        The column of row labels, or False for rows numbered from 1. By default a first column
        without a name, or else the first column of distinct words.
    exclude : list of str
        Columns to leave out.
    na : list of str
        More words for a missing cell, besides the empty cell, NA, N/A, #N/A, NaN, NULL and ".".
    sep : str, optional
        One character; " " means any run of spaces.
    decimal : {".", ","}, optional
    encoding : str, optional
    header : bool, optional
    skip : list of int
        Lines to ignore, counted from 1.
    table : str, optional
        The sheet of a workbook, or the object in an R file, if there are several.

    Examples
    --------
    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     _ = Path(folder, "x.csv").write_text("town;a;b\\nAyr;1,5;1.200\\nEly;2,5;NA\\n")
    ...     read_table(Path(folder, "x.csv"))
            a       b
    town
    Ayr   1.5  1200.0
    Ely   2.5     NaN
    """
    excluded = frozenset([exclude] if isinstance(exclude, str) else exclude)
    options = Options(sep, decimal, encoding, header, labels, skip, na, excluded, table)
    try:
        reading = _read(Path(path), options)
    except RobustFaError as error:
        raise FileError(f"{os.fspath(path)}: ", *error.args) from error.__cause__
    for note in reading.notes:
        warn(FileWarning(note))
    return reading.frame


def _read(path: Path, options: Options) -> Reading:
    raw = content(path)
    if raw.startswith(SIGNATURES[:5]) or (
        raw.startswith(SIGNATURES) and path.suffix.lower() == ".rds"
    ):
        return read_r(raw, options)
    if raw.startswith(b"\xd0\xcf\x11\xe0"):
        raise RobustFaError(
            "It is an old or password-protected Excel file; save it as xlsx or CSV."
        )
    if raw.startswith(b"PK\x03\x04"):
        rows, sep = workbook_rows(raw, options), ""
    else:
        rows, sep = rows_of(decode(raw, options.encoding), options)
    return from_cells(layout(rows, options, spaced=sep == " "), options, sep)
