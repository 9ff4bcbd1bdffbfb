"""Files that we write: whole or not at all, and with users' names kept as text."""

import csv
import io
import math
import os
import re
import secrets
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from robustfa.errors import RobustFaError
from robustfa.files.cells import is_number
from robustfa.frames.datasets import optional

UNWRITABLE = re.compile(
    r"(?i)\.(xls[mb]?|ods|z?sav|por|dta|sas7bdat|xpt|parquet|feather|rd[sa]|rdata|zip|gz|bz2|xz"
    r"|json|html?|pdf|docx?)"
)
"""Endings that promise a format other than CSV and xlsx."""

SHEET_SHAPE = (2**20, 2**14)
_NOT_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def check_target(path: Path) -> None:
    if path.exists() and not path.is_file():
        raise RobustFaError(f"Cannot write {path}: it is not a regular file. Give a file name.")
    if not path.resolve().parent.is_dir():
        raise RobustFaError(f"Cannot write {path}: the folder does not exist. Create it first.")
    # Moving a draft into place needs no right to the file itself, and root has every right.
    if path.exists() and not (path.stat().st_mode & 0o222 and os.access(path, os.W_OK)):
        raise RobustFaError(f"Cannot write {path}: it is read-only. Give another name.")


def check_table_target(path: Path) -> None:
    """Refuse, before any work is done, a file that `table_bytes` and `write_whole` cannot make."""
    check_target(path)
    if UNWRITABLE.fullmatch(path.suffix):
        raise RobustFaError(
            f"Cannot write {path}: tables are written as CSV or xlsx. End the name in .csv or .xlsx."
        )
    if path.suffix.lower() == ".xlsx":
        optional("openpyxl", "Writing xlsx files")


def write_whole(files: Mapping[Path, str | bytes]) -> None:
    """Write every content beside its target, and only then move them all into place."""
    drafts: dict[Path, Path] = {}
    try:
        for path, content in files.items():
            check_target(path)
            drafts[path] = path.resolve().with_name(f".robustfa-{secrets.token_hex(6)}.tmp")
            with drafts[path].open("xb") as stream:
                if path.exists():
                    drafts[path].chmod(path.stat().st_mode)
                stream.write(_encoded(content) if isinstance(content, str) else content)
                stream.flush()
                os.fsync(stream.fileno())
        for path, draft in drafts.items():
            draft.replace(path.resolve())
    except OSError as error:
        raise RobustFaError(f"Cannot write {path}: {error.strerror}.") from error
    finally:
        for draft in drafts.values():
            draft.unlink(missing_ok=True)


def _encoded(text: str) -> bytes:
    return text.encode("utf-8", errors="replace")


def table_bytes(frame: pd.DataFrame, path: Path) -> bytes:
    """A frame with its row labels: as a workbook if the name ends in .xlsx, else as CSV."""
    if path.suffix.lower() != ".xlsx":
        return _encoded(csv_text(frame))
    if len(frame) >= SHEET_SHAPE[0] or frame.shape[1] >= SHEET_SHAPE[1]:
        raise RobustFaError("The table is too large for a sheet. End the file's name in .csv.")
    with workbook() as (book, stream):
        sheet = book.create_sheet()
        for row in [(frame.index.name or "row", *frame.columns), *frame.itertuples(name=None)]:
            sheet.append([sheet_value(sheet, value) for value in row])
    return stream.getvalue()


@contextmanager
def workbook() -> Iterator[tuple[Any, io.BytesIO]]:
    """An openpyxl workbook to append rows to, and the stream that has it after the block."""
    book = optional("openpyxl", "Writing xlsx files").Workbook(write_only=True)
    stream = io.BytesIO()
    try:
        yield book, stream
        # The sheets go through temporary files. They are ended before the archive is begun, so
        # that a full disk cannot leave that half open.
        for sheet in book:
            sheet.close()
        book.save(stream)
    except Exception as error:  # lxml's errors of writing are not OSErrors.
        raise RobustFaError(
            f"Cannot make the workbook: {error}. Check that {tempfile.gettempdir()} has room."
        ) from error
    finally:
        for sheet in book:  # A sheet that is left open prints a traceback when it is collected.
            with suppress(Exception):
                sheet.close()


def sheet_value(sheet: Any, value: object) -> Any:
    """What to append to a sheet. Text stays text, even if it starts like a formula."""
    if pd.isna(value):
        return None
    if isinstance(value, bool | np.bool_):
        return bool(value)
    if isinstance(value, Real) and math.isfinite(value):
        return value
    from openpyxl.cell import WriteOnlyCell

    text = WriteOnlyCell(sheet, xml_text(str(value)))
    text.data_type, text.quotePrefix = "s", True
    return text


def xml_text(text: str) -> str:
    """With a replacement mark for each character that XML cannot hold."""
    return _NOT_XML.sub("\ufffd", text)


def _inert(label: object) -> str:
    """A spreadsheet runs a cell that starts like a formula; an apostrophe makes it text."""
    text = str(label)
    risky = text.lstrip().startswith(("=", "+", "-", "@")) or text.startswith(("\t", "\r"))
    return f"'{text}" if risky and not is_number(text) else text


def csv_text(frame: pd.DataFrame) -> str:
    index = pd.Index(
        [_inert(label) for label in frame.index], name=_inert(frame.index.name or "row")
    )
    stream = io.StringIO()
    # Quoted, so that a semicolon in a name does not start a new cell in a European Excel.
    quoting = csv.QUOTE_NONNUMERIC if index.str.contains(r"[;\t]").any() else csv.QUOTE_MINIMAL
    frame.set_axis(index).rename(columns=_inert).to_csv(
        stream, lineterminator="\r\n", quoting=quoting
    )
    text = stream.getvalue()
    return text if text.isascii() else "\ufeff" + text  # Excel needs the mark to read UTF-8
