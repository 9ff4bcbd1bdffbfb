"""Zip archives: workbooks, and files that were zipped."""

import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager

from robustfa.errors import RobustFaError
from robustfa.files import unpack

_HIDDEN = re.compile(r"(.*/)?(__MACOSX/|\.|~\$).*|.*/")
_TABLE = re.compile(
    r"(?i)(?!(.*/)?(read.?me|licen[cs]e)[^/]*$).*\.(csv|tsv|tab|txt|dat|xls[xm]?|ods|z?sav|por|dta"
    r"|sas7bdat|xpt|parquet|rd[as]|rdata)(\.(gz|bz2|xz))?"
)
BOUNDED_METHODS = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
"""Under these, no member takes more memory than it declares."""


@contextmanager
def _opened(raw: bytes) -> Iterator[zipfile.ZipFile]:
    try:
        with zipfile.ZipFile(io.BytesIO(raw)) as archive:
            yield archive
    except (
        zipfile.BadZipFile,
        zlib.error,
        EOFError,
        OSError,
        NotImplementedError,
        UnicodeError,
    ) as error:
        raise RobustFaError(
            f"The zip archive or workbook is damaged ({error}); save it again."
        ) from error


def names_in(raw: bytes) -> list[str]:
    """The files in an archive that can be unpacked within the limit."""
    with _opened(raw) as archive:
        members = archive.infolist()
    if sum(member.file_size for member in members) > unpack.MOST_BYTES:
        raise unpack.too_large(" when unpacked")
    if any(each.flag_bits & 1 or each.compress_type not in BOUNDED_METHODS for each in members):
        raise RobustFaError(
            "The zip archive has a password or a rare compression; unpack it first."
        )
    return [member.filename for member in members if not _HIDDEN.fullmatch(member.filename)]


def workbook_format(names: list[str]) -> str | None:
    if "xl/workbook.bin" in names:
        raise RobustFaError("It is a binary workbook (xlsb); save it as xlsx.")
    if "[Content_Types].xml" in names:
        return "xlsx"
    return "ods" if "content.xml" in names else None


def tables_among(names: list[str]) -> list[str]:
    if not names:
        raise RobustFaError("The zip archive is empty.")
    return [name for name in names if _TABLE.fullmatch(name)] or names


def member(raw: bytes, name: str) -> bytes:
    with _opened(raw) as archive, archive.open(name) as stream:
        return unpack.decompressed(stream.read(archive.getinfo(name).file_size))
