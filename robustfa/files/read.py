"""Read a user's file."""

import os
from collections.abc import Iterable
from pathlib import Path

import attrs
import pandas as pd

from robustfa.arguments import spell_checked
from robustfa.errors import FileError, RobustFaError, UnknownColumnError, UnreadableError, warn
from robustfa.files.options import Options


@spell_checked
def read_table(
    path: str | os.PathLike[str],
    *,
    labels: str | bool | None = None,
    exclude: Iterable[str] = (),
    na: Iterable[str | float] = (),
    sep: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    header: bool | None = None,
    skip: Iterable[int] = (),
    table: str | None = None,
    levels: Iterable[str] | None = None,
    text: Iterable[str] | bool = False,
    censored: Iterable[str] = (),
    below_limit: float | None = None,
) -> pd.DataFrame:
    """Read a numeric table, with its row labels, from text, a workbook or a statistics file.

    It reads CSV, TSV and aligned text; xlsx, xls and ods; and the files of R, SPSS, Stata, SAS and
    Parquet; also compressed or zipped. The format, encoding, separator, decimal mark and header are
    worked out from the content. Where that is ambiguous, or a cell among numbers is not one, the
    error names the place and the option that settles it. Columns of text, rows of totals, and a few
    faulty columns beside many sound ones are left out, with a warning. See docs/files.md.

    Parameters
    ----------
    path : str or Path
        At most 512 MiB, on disk and unpacked. Formats other than text need the `files` extra.
    labels : str or False, optional
        The column of row labels, or False for rows numbered from 1. By default a first column
        without a name, or else the first column of distinct words, or else an identifier.
    exclude : list of str
        Columns to leave out.
    na : list of str or float
        More words for a missing cell, besides the empty cell, NA, N/A, #N/A, NaN, NULL and ".".
        A number matches by its value, and "bp=0" only in the column bp.
    sep : str, optional
        One character; " " means any run of spaces.
    decimal : {".", ","}, optional
        The decimal mark. The other of the two may then separate thousands.
    encoding : str, optional
        The encoding of the text, such as "cp1251". Workbooks and Parquet files state their own.
    header : bool, optional
        True takes a first row of numbers as the column names. False numbers the columns X1, X2, ...
    skip : list of int
        Lines to ignore, counted from 1.
    table : str, optional
        The sheet of a workbook, the object in an R file or the file in a zip archive, if there are
        several.
    levels : list of str, optional
        Answers in words, from the lowest to the highest; they become 1, 2, ... The usual English
        scales of agreement, satisfaction and frequency, and yes and no, need none.
    text : list of str or True, optional
        Columns to keep as text, such as the names of groups; they come last. True keeps every column
        of text that would be left out.
    censored : list of str
        More words for a value below its detection limit, such as "n.d.", besides <5, <LOD, BDL and the
        like. "negative" reads each negative number as minus a limit. See docs/limits.md.
    below_limit : float in [0, 1], optional
        The share of the limit to put in the place of such a value. By default it stays censored.

    Returns
    -------
    DataFrame
        Of floats, but for censored cells, which are text such as "<5".
        ``attrs["labels"]`` has the variable labels or question texts, if there are any,
        and ``attrs["decimal"]`` is "," if the numbers had decimal commas.
        A correlation or covariance matrix comes whole, with its columns' names as its index,
        ``attrs["matrix"] = True``, and ``attrs["n_obs"]`` if the file states it.

    See Also
    --------
    Analysis : A factor analysis of the table, with the choices made for you.
    FaCov : A robust factor analysis with the estimator that you name.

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
    options = Options(sep, decimal, encoding, header, labels, skip, na, exclude, table, levels)
    return read_with(
        path, attrs.evolve(options, text=text, censored=censored, below_limit=below_limit)
    )


def read_with(path: str | os.PathLike[str], options: Options) -> pd.DataFrame:
    # Imported here, so that `import robustfa` does not wait for the readers.
    from robustfa.files.formats import read_file

    try:
        reading = read_file(Path(path), options)
    except (UnknownColumnError, UnreadableError) as error:
        error.args = (f"{os.fspath(path)}: ", *error.args)
        raise
    except RobustFaError as error:
        raise FileError(f"{os.fspath(path)}: ", *error.args) from error.__cause__
    for note in reading.notes:
        warn(note)
    return reading.frame
