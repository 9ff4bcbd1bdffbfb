"""From a path to bytes: compressed files, zip archives, and the limits on their size."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from robustfa.errors import Remedy, RobustFaError, listing

MOST_BYTES = 2**29
"""512 MiB, on disk or unpacked: more than a million rows of 20 numbers at full precision."""

MOST_CELLS = MOST_BYTES // 16
"""At 8 bytes a number, half of that. Empty cells count, as a few bytes can describe a vast grid."""

COMPRESSIONS: dict[bytes, Callable[[Any], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh.1AY&SY": bz2.open,
    rb"\xfd7zXZ\x00": lzma.open,
}


@contextmanager
def reading(form: str) -> Iterator[None]:
    """Turn a library's failure on a file into an error of ours."""
    try:
        yield
    except (RobustFaError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # Damage shows as errors of many classes, and as Rust's panics.
        if "password" in str(error).lower():
            raise RobustFaError("It is protected by a password; save it without one.") from error
        raise RobustFaError(
            f"It is not a readable {form} file ({error}); save it again, or as CSV."
        ) from error


def check_bytes(count: float, unpacked: bool = True) -> None:
    if count > MOST_BYTES:
        raise RobustFaError(
            f"The file is larger than the limit of {MOST_BYTES // 2**20} MiB"
            f"{' when unpacked' if unpacked else ''}. Load it yourself, with pandas for instance, "
            "and pass the table to FaCov."
        )


def check_cells(count: int) -> None:
    if count > MOST_CELLS:
        raise RobustFaError(
            f"The table spans more than the limit of {MOST_CELLS:,} cells when unpacked. Load it "
            "yourself, with pandas for instance, and pass it to FaCov."
        )


def pick(candidates: list[str], names: list[str], what: str) -> str:
    """The only one of the `candidates`; else an error that lists them, or all the `names`."""
    if len(candidates) != 1:
        shown = candidates or names
        problem = "several tables" if candidates else "no such table"
        raise RobustFaError(
            f"It has {problem}; its {what} are {listing(shown)}.",
            *(Remedy(table=name) for name in shown[:2]),
        )
    return candidates[0]


def content(path: Path) -> bytes:
    """The file's bytes, with gzip, bzip2 or xz compression undone."""
    try:
        if not path.is_file():
            cause = "It is not a regular file" if path.exists() else "There is no such file"
            raise RobustFaError(f"{cause}; check the path.")
        check_bytes(path.stat().st_size, unpacked=False)
        raw = path.read_bytes()
    except OSError as error:
        raise RobustFaError(f"It cannot be opened: {error.strerror}.") from error
    return decompressed(raw)


def decompressed(raw: bytes) -> bytes:
    for start, opener in COMPRESSIONS.items():
        if re.match(start, raw):
            # Measured first and kept only then, so that a file that is refused takes no memory.
            with reading("compressed"), opener(io.BytesIO(raw)) as stream:
                check_bytes(stream.seek(MOST_BYTES + 1))  # A seek stops at the end of the data.
                stream.seek(0)
                return bytes(stream.read())
    return raw


_HIDDEN = re.compile(r"(.*/)?(__MACOSX/|\.|~\$).*|.*/")
_TABLE = re.compile(
    r"(?i)(?!(.*/)?(read.?me|licen[cs]e)[^/]*$).*\.(csv|tsv|tab|txt|dat|xls[xm]?|ods|z?sav|por|dta"
    r"|sas7bdat|xpt|parquet|rd[as]|rdata)(\.(gz|bz2|xz))?"
)
BOUNDED_METHODS = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
"""Under these, no member takes more memory than it declares."""


def names_in(raw: bytes) -> list[str]:
    """The files in an archive that can be unpacked within the limit."""
    with reading("zip"), zipfile.ZipFile(io.BytesIO(raw)) as archive:
        members = archive.infolist()
    check_bytes(sum(member.file_size for member in members))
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
    """The files whose names end like a table's, or all files if there is none."""
    if not names:
        raise RobustFaError("The zip archive is empty.")
    return [name for name in names if _TABLE.fullmatch(name)] or names


def member(raw: bytes, name: str) -> bytes:
    """A file's bytes, and never more of them than the archive declares."""
    with reading("zip"), zipfile.ZipFile(io.BytesIO(raw)) as archive, archive.open(name) as stream:
        return stream.read(archive.getinfo(name).file_size)
