"""Tell a file's format from its content, and hand it to that format's reader."""

import re
from pathlib import Path

import attrs

from robustfa.errors import Remedy, RobustFaError
from robustfa.files import unpacking
from robustfa.files.binary.statistics_files import read_columns
from robustfa.files.binary.workbooks import workbook_rows
from robustfa.files.layout.body import layout
from robustfa.files.matrices.search import matrix_in_columns, matrix_in_rows
from robustfa.files.options import Options
from robustfa.files.raw_tables import PackedRows, RawSource
from robustfa.files.text.decoding import find_encoding
from robustfa.files.text.plain import plain_table
from robustfa.files.text.splitting import aligned, delimited, long_cells
from robustfa.files.values.assembly import Reading, assembled

ZIP = (b"PK\x03\x04", b"PK\x05\x06")
OLD_OFFICE = b"\xd0\xcf\x11\xe0"
R_TEXT = (b"A\n2\n", b"A\n3\n")
"""R's ASCII format. A column of text could begin so too, so the name must end in .rds."""

STATISTICS_FILES = {
    "R": rb"RD[XA][23]\n|X\n\x00{3}",
    "Parquet": rb"PAR1\x15",
    "SPSS": rb"\$FL[23]",
    "SPSS portable": rb"(?s).{40}ASCII SPSS PORT FILE",
    "Stata": rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01[\x00\x01]",
    "SAS": rb"\x00{12}\xc2\xea\x81\x60",
    "SAS transport": rb"HEADER RECORD\*{7}LIB",
}


def read_file(path: Path, options: Options) -> Reading:
    # In two steps, so that the bytes and the rows are let go before the numbers are made.
    found = _found(unpacking.content(path), path.name, options)
    return found if isinstance(found, Reading) else assembled(found, options)


def _found(raw: bytes, name: str, options: Options, zipped: bool = False) -> RawSource | Reading:
    """A matrix, which is read at once, or else the file's columns."""
    names = unpacking.names_in(raw) if raw.startswith(ZIP) else []
    if form := "xls" if raw.startswith(OLD_OFFICE) else unpacking.workbook_format(names):
        # "Sheet:2" is the second table on a sheet. A sheet's own name cannot hold a colon.
        wanted, _, inner = (options.table or "").partition(":")
        sheet, rows = workbook_rows(raw, form, attrs.evolve(options, table=wanted or None))
        options = attrs.evolve(options, table=inner or None)
        return matrix_in_rows(rows, options, spaced=False) or layout(rows, options, "", sheet)
    if raw.startswith(ZIP):
        if zipped:
            raise RobustFaError("It is an archive within an archive; unpack it first.")
        return _in_archive(raw, names, options)
    form = next((form for form, start in STATISTICS_FILES.items() if re.match(start, raw)), None)
    if form or (raw.startswith(R_TEXT) and name.lower().endswith(".rds")):
        source = read_columns(raw, form or "R", options)
        return matrix_in_columns(source, options) or source
    return _in_text(raw, options)


@long_cells()
def _in_text(raw: bytes, options: Options) -> RawSource | Reading:
    encoding, notes = find_encoding(raw, options.encoding)
    text = delimited(raw, encoding, options)
    found: RawSource | Reading | None = plain_table(text, options)
    if found is None:
        rows, spaced = PackedRows(text.rows()), text.sep == " "
        found = matrix_in_rows(rows, options, spaced) or layout(
            aligned(text, rows, options) if spaced else rows, options, text.sep
        )
    return attrs.evolve(found, notes=[*notes, *found.notes])


def _in_archive(raw: bytes, names: list[str], options: Options) -> RawSource | Reading:
    """`table` names a file, a sheet of the only file, or both as "file:sheet"."""
    tables = unpacking.tables_among(names)
    name, _, inner = (options.table or "").partition(":")
    if name not in names:
        candidates = [] if name and len(tables) > 1 else tables
        name, inner = unpacking.pick(candidates, tables, "files"), options.table or ""
    try:
        content = unpacking.decompressed(unpacking.member(raw, name))
        return _found(content, name, attrs.evolve(options, table=inner or None), zipped=True)
    except RobustFaError as error:
        parts = (
            Remedy(table=f"{name}:{part.values['table']}")
            if isinstance(part, Remedy) and "table" in part.values
            else part
            for part in error.args
        )
        raise RobustFaError(f"{name}: ", *parts) from error.__cause__
