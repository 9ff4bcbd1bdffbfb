"""Tell a file's format from its content, and hand it to that format's reader."""

from pathlib import Path

import attrs

from robustfa.errors import RobustFaError
from robustfa.files import archive, rfiles, typed
from robustfa.files.aligned import aligned
from robustfa.files.columns import Reading, assembled
from robustfa.files.decoding import decode
from robustfa.files.delimited import delimited
from robustfa.files.layout import layout
from robustfa.files.options import Options
from robustfa.files.printed import matrix_in_columns, matrix_in_rows
from robustfa.files.rows import Rows
from robustfa.files.source import Source
from robustfa.files.unpack import content, pick
from robustfa.files.workbook import workbook_rows
from robustfa.remedies import Remedy

ZIP = (b"PK\x03\x04", b"PK\x05\x06")
OLD_OFFICE = b"\xd0\xcf\x11\xe0"
PARQUET = b"PAR1\x15"


def read_file(path: Path, options: Options) -> Reading:
    # In two steps, so that the bytes and the rows are let go before the numbers are made.
    found = _found(content(path), path.name, options)
    return found if isinstance(found, Reading) else assembled(found, options)


def _found(raw: bytes, name: str, options: Options, zipped: bool = False) -> Source | Reading:
    """A matrix, which is read at once, or else the file's columns."""
    if raw.startswith(ZIP):
        names = archive.names_in(raw)
        if form := archive.workbook_format(names):
            return _in_sheet(workbook_rows(raw, form, options), options)
        if zipped:
            raise RobustFaError("It is an archive within an archive; unpack it first.")
        return _in_archive(raw, names, options)
    if raw.startswith(OLD_OFFICE):
        return _in_sheet(workbook_rows(raw, "xls", options), options)
    source = _typed(raw, name, options)
    if source is None:
        return _in_text(raw, options)
    return matrix_in_columns(source, options) or source


def _typed(raw: bytes, name: str, options: Options) -> Source | None:
    if raw.startswith(rfiles.SIGNATURES) or (
        raw.startswith(rfiles.TEXT_SIGNATURES) and name.lower().endswith(".rds")
    ):
        return rfiles.read_r(raw, options)
    if raw.startswith(PARQUET):
        return typed.read_parquet(raw)
    form = typed.format_of(raw)
    return None if form is None else typed.read_statistical(raw, form, options)


def _in_sheet(rows: Rows, options: Options) -> Source | Reading:
    return matrix_in_rows(rows, options, spaced=False) or layout(rows, options, sep="")


def _in_text(raw: bytes, options: Options) -> Source | Reading:
    decoded = decode(raw, options.encoding)
    text = delimited(decoded.lines, options)
    rows, spaced = Rows(text.rows()), text.sep == " "
    found = matrix_in_rows(rows, options, spaced) or layout(
        aligned(text, rows, options) if spaced else rows, options, text.sep
    )
    return attrs.evolve(found, notes=[*decoded.notes, *found.notes])


def _in_archive(raw: bytes, names: list[str], options: Options) -> Source | Reading:
    """`table` names a file, a sheet of the only file, or both as "file:sheet"."""
    tables = archive.tables_among(names)
    given, _, inner = (options.table or "").partition(":")
    if given in names:
        name = given
    else:
        name, inner = (
            pick([] if given and tables[1:] else tables, tables, "files"),
            options.table or "",
        )
    try:
        within = attrs.evolve(options, table=inner or None)
        return _found(archive.member(raw, name), name, within, zipped=True)
    except RobustFaError as error:
        parts = (
            Remedy(table=f"{name}:{part.values['table']}")
            if isinstance(part, Remedy) and "table" in part.values
            else part
            for part in error.args
        )
        raise RobustFaError(f"{name}: ", *parts) from error.__cause__
