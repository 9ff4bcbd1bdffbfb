"""Files whose columns have types: SPSS, Stata and SAS (pyreadstat), Parquet (pyarrow), R (rdata)."""

import codecs
import io
import re
import warnings
from collections.abc import Callable, Iterator
from types import ModuleType
from typing import Any

import attrs
import numpy as np
import pandas as pd

from robustfa.errors import FileWarning, Remedy, RobustFaError, Setting, listing
from robustfa.files.binary import r_streams
from robustfa.files.cells import as_numbers, blanked
from robustfa.files.layout.row_labels import is_heading
from robustfa.files.options import Options
from robustfa.files.raw_tables import DATES, TEXT, Column, RawSource, one_line, text_column
from robustfa.files.unpacking import MOST_CELLS, check_bytes, check_cells, pick, reading
from robustfa.frames.conversion import is_number_column
from robustfa.frames.datasets import optional
from robustfa.numerics import Array

READERS = {
    "SPSS": "read_sav",
    "SPSS portable": "read_por",
    "Stata": "read_dta",
    "SAS": "read_sas7bdat",
    "SAS transport": "read_xport",
}
_DATE_FORMAT = re.compile(
    r"%-?(t[cCdwmqhb]|d).*"  # Stata
    r"|([AEJS]?DATE|DATETIME|[DM]?TIME|YMDHMS|QYR|MOYR|WKYR)[\d.]*"  # SPSS
    r"|(\w*DAT[EX]|YYMM|YYMON|YYQ|MMDDYY|DDMMYY|MMYY|MONYY|JULIAN|HHMM|MMSS|TOD|(B|E|IS)8601).*"
    r"|(NL)?TIME.*"  # These two lines are SAS's.
)
"""pyreadstat makes dates of only some of these."""

_ICONV = {"mac-roman": "macintosh", "mac-latin2": "mac-centraleurope", "utf-8-sig": "utf-8"}


def read_columns(raw: bytes, form: str, options: Options) -> RawSource:
    module = {"R": "rdata", "Parquet": "pyarrow"}.get(form, "pyreadstat")
    library = optional(module, f"Reading {'R data' if form == 'R' else form} files")
    with reading(form), warnings.catch_warnings(action="ignore"):  # They are about repeated names.
        if form == "R":
            source = _read_r(raw, library, options)
        elif form == "Parquet":
            source = _read_parquet(raw)
        else:
            encoding = None if form == "SPSS portable" else options.encoding
            source = _read_with_pyreadstat(raw, getattr(library, READERS[form]), encoding)
    columns = [_as_numbers(column, options) for column in source.columns]
    names = [new.name for new, old in zip(columns, source.columns) if new is not old]
    note = FileWarning(
        f"Text or categories are read as the numbers that they spell in {listing(map(repr, names))}.",
        options.excluding(*names, note="if these only name groups"),
    )
    return attrs.evolve(source, columns=columns, notes=[note] if names else [])


def _as_numbers(column: Column, options: Options) -> Column:
    """Text that only spells numbers is those numbers, as in a CSV file, unless it labels rows."""
    if column.holds != TEXT or column.order or column.name in (options.labels, *options.exclude):
        return column
    cells = [cell.strip() for cell in column.cells()]
    joined = blanked(cells, options.na)
    may_label = all(map(str.isdigit, cells)) and len(set(cells)) == len(cells)
    if may_label or "," in joined or not joined.strip() or is_heading(column.name):
        return column
    values = as_numbers(joined, ".")
    return column if values is None else Column(column.name, values=values, label=column.label)


def _for_iconv(encoding: str) -> str:
    """pyreadstat knows an encoding only by iconv's name, which may be none of Python's."""
    try:
        name = codecs.lookup(encoding).name
    except LookupError:
        return encoding
    return _ICONV.get(name, name.replace("euc_", "euc-").replace("iso8859", "iso-8859"))


def _read_with_pyreadstat(
    raw: bytes, reader: Callable[..., Any], encoding: str | None
) -> RawSource:
    """Declared missing codes become NaN, and labelled answers keep their numbers."""
    given = {"encoding": _for_iconv(encoding)} if encoding else {}

    def read(**settings: object) -> Any:
        try:
            return reader(io.BytesIO(raw), **settings, **given)
        except Exception as error:  # pyreadstat has no class of its own for this one.
            if not isinstance(error, UnicodeError) and not re.search(
                "encoding|character set", str(error)
            ):
                raise
            tried = Setting(encoding=encoding) if given else "the encoding that it declares"
            raise RobustFaError(
                "The text in it cannot be read with ",
                tried,
                ".",
                Remedy("or whichever it is", encoding="latin1"),
            ) from error

    _, about = read(metadataonly=True)
    n, p = max(about.number_rows or 0, 0), max(about.number_columns, 1)
    check_cells(n * p)
    if raw.startswith(b"$FL3"):  # SPSS's compressed format
        check_bytes(n * sum(about.variable_storage_width.values()))
    limit = 0 if n else MOST_CELLS // p + 1  # Some files state no number of rows; 0 reads all.
    try:
        frame, about = read(row_limit=limit)
    except (OverflowError, ValueError):  # A date is beyond Python's calendar.
        frame, about = read(row_limit=limit, disable_datetime_conversion=True)
    check_cells(frame.size)
    columns = []
    for name, series in frame.items():
        label = one_line(about.column_names_to_labels.get(name) or "")
        coded = about.variable_value_labels.get(name, {}).items()
        meanings = {float(code): text for code, text in coded if isinstance(code, int | float)}
        column = _column(name, series)
        if _DATE_FORMAT.fullmatch(about.original_variable_types.get(name) or ""):
            column = Column(name, column.joined(), holds=DATES)
        columns.append(attrs.evolve(column, label=label, meanings=meanings))
    return RawSource(columns, len(frame))


def _read_parquet(raw: bytes) -> RawSource:
    parquet = optional("pyarrow.parquet", "Reading Parquet files")
    about = parquet.read_metadata(io.BytesIO(raw))
    groups = [about.row_group(i) for i in range(about.num_row_groups)]
    check_cells(sum(g.column(j).num_values for g in groups for j in range(g.num_columns)))
    check_bytes(sum(group.total_byte_size for group in groups))
    # Read as categories, a text that the file stores once is also held once in memory.
    # A column that has an order is read so anyway, and would lose the order if it were named.
    fields = about.schema.to_arrow_schema()
    ordered = {field.name for field in fields if getattr(field.type, "ordered", False)}
    texts = {each.path for each in about.schema if each.physical_type == "BYTE_ARRAY"} - ordered
    table = parquet.ParquetFile(io.BytesIO(raw), read_dictionary=texts).read(use_threads=False)
    frame = table.to_pandas(use_threads=False)
    if frame.index.nlevels > 1:
        frame = frame.reset_index()
    columns = [_column(str(name), series) for name, series in frame.items()]
    # pandas stores its index in the file. One that only counts from 0 gives no labels.
    if frame.index.name is None and frame.index.equals(pd.RangeIndex(len(frame))):
        return RawSource(columns, len(frame))
    names = text_column(str(frame.index.name or ""), frame.index.astype(str).tolist())
    return RawSource(columns, len(frame), names)


def _column(name: str, series: pd.Series) -> Column:
    if is_number_column(series):
        return Column(name, values=series.astype("Float64").to_numpy(float, na_value=np.nan))
    kind = pd.api.types.infer_dtype(series, skipna=True)
    cells = series.astype(object).where(series.notna(), None).tolist()
    column = text_column(name, cells, DATES if kind.startswith(("date", "time")) else TEXT)
    if kind == "categorical" and series.cat.ordered:
        return attrs.evolve(column, order=tuple(map(one_line, series.cat.categories)))
    return column


NUMBERS = ("LGL", "INT", "REAL")
TIME_UNITS = {"Date": 86400, "POSIXct": 1}  # in seconds


@attrs.frozen
class RObject:
    """A view of what the library rdata has parsed. Only tables are converted, so that functions
    and models in a workspace do no harm."""

    parsed: Any
    rdata: ModuleType
    encoding: str

    def _of(self, parsed: Any) -> "RObject":
        while parsed.referenced_object is not None:
            parsed = parsed.referenced_object
        return attrs.evolve(self, parsed=parsed)

    @property
    def type(self) -> str:
        return str(self.parsed.info.type.name)

    def _pairs(self, node: Any) -> Iterator[tuple[str, "RObject"]]:
        while node is not None and node.info.type.name == "LIST":
            yield self._text(self._of(node.tag).parsed.value) or "", self._of(node.value[0])
            node = node.value[1]

    def _text(self, char: Any) -> str | None:
        text = self.rdata.conversion.convert_char(char, default_encoding=self.encoding)
        return text.decode("latin-1") if isinstance(text, bytes) else text

    def attribute(self, name: str) -> "RObject | None":
        return dict(self._pairs(self.parsed.attributes)).get(name)

    def strings(self, attribute: str | None = None) -> list[str | None]:
        """The object, or one of its attributes, as text."""
        obj = self.attribute(attribute) if attribute else self
        if obj is None or obj.type not in ("STR", *NUMBERS):
            return []
        if obj.type == "STR":
            return [self._text(char) for char in obj.parsed.value]
        return [None if np.isnan(value) else f"{value:.15g}" for value in obj.numbers()]

    def numbers(self, attribute: str | None = None) -> Array:
        """The object, or one of its attributes, with NaN for NA."""
        obj = self.attribute(attribute) if attribute else self
        if obj is None or obj.type not in NUMBERS:
            return np.empty(0)
        values = obj.parsed.value
        if "integer64" in obj.strings("class"):  # bit64 keeps its integers in doubles' bits
            values = np.ma.masked_equal(np.asarray(values, float).view(np.int64), -(2**63))
        with np.errstate(invalid="ignore"):  # R's NA is a signalling NaN.
            return np.ma.filled(values.astype(float), np.nan) * 1.0

    def members(self) -> list[tuple[str, "RObject"]]:
        if self.type != "VEC":
            return list(self._pairs(self.parsed))
        names = self.strings("names") or [None] * len(self.parsed.value)
        return [(name or "", self._of(member)) for name, member in zip(names, self.parsed.value)]

    @property
    def is_frame(self) -> bool:
        return self.type == "VEC" and "data.frame" in self.strings("class")

    @property
    def is_matrix(self) -> bool:
        return self.type in ("STR", *NUMBERS) and len(self.numbers("dim")) == 2

    def dimnames(self, axis: int) -> list[str | None]:
        names = self.attribute("dimnames")
        return names.members()[axis][1].strings() if names and names.type == "VEC" else []


def _read_r(raw: bytes, rdata: ModuleType, options: Options) -> RawSource:
    parsed = r_streams.parsed(raw, rdata)
    encoding = options.encoding or parsed.extra.encoding or "utf-8"
    top = RObject(parsed.object, rdata, encoding)
    whole = top.is_frame or top.is_matrix or (_cov(top) is not None and options.table is None)
    members = [("data", top)] if whole else top.members()
    objects = {name or str(i + 1): obj for i, (name, obj) in enumerate(members)}
    tables = [name for name, obj in objects.items() if obj.is_frame or obj.is_matrix]
    lists = [name for name, obj in objects.items() if _cov(obj) is not None]
    if not tables + lists:
        raise RobustFaError("It holds no data frame or matrix; save one from R with saveRDS().")
    named = [name for name in tables + lists if name == options.table]
    obj = objects[pick(named if options.table else tables or lists, tables + lists, "tables")]
    if (cov := _cov(obj)) is None:
        return _source(obj)
    size = dict(obj.members()).get("n.obs")
    sizes = size.numbers() if size else np.empty(0)
    n_obs = int(sizes[0]) if len(sizes) == 1 and sizes[0] > 1 else None
    return attrs.evolve(_source(cov), n_obs=n_obs)


def _cov(obj: RObject) -> RObject | None:
    """The matrix of a list such as cov.wt gives and factanal takes."""
    members = dict(obj.members()) if obj.type == "VEC" and not obj.is_frame else {}
    found = (members[name] for name in ("cov", "cor") if name in members)
    return next((member for member in found if member.is_matrix), None)


def _source(obj: RObject) -> RawSource:
    if obj.is_matrix:
        n, names = int(obj.numbers("dim")[0]), obj.dimnames(0)
    else:
        # Rows that are only numbered are stored as NA and their count.
        numbers = obj.numbers("row.names")
        counted = len(numbers) == 2 and np.isnan(numbers[0])
        names = [] if counted else obj.strings("row.names")
        n = abs(int(numbers[1])) if counted else len(names)
    numbered = all(name == str(i + 1) for i, name in enumerate(names))
    return RawSource(list(_columns("", obj, n)), n, None if numbered else text_column("", names))


def _columns(name: str, obj: RObject, n: int) -> Iterator[Column]:
    """One column, or those of a frame or matrix, which may itself be a column, as from scale()."""
    if obj.is_frame:
        # Package foreign keeps the variable labels of SPSS and Stata with the frame.
        labels = obj.strings("variable.labels") or obj.strings("var.labels")
        members = obj.members()
        for j, (inner, member) in enumerate(members):
            for column in _columns(f"{name}.{inner}" if name else inner, member, n):
                label = labels[j] if len(labels) == len(members) else None
                yield attrs.evolve(column, label=column.label or label or "")
    elif obj.is_matrix:
        p = int(obj.numbers("dim")[1])
        inner_names = obj.dimnames(1) or [f"{'' if name else 'X'}{j + 1}" for j in range(p)]
        cells = obj.strings() if obj.type == "STR" else obj.numbers()
        for j, given in enumerate(inner_names):
            full = (name if p == 1 else f"{name}.{given}") if name else given or ""
            part = cells[j * n : (j + 1) * n]
            yield text_column(full, part) if isinstance(part, list) else Column(full, values=part)
    else:
        label = next(iter(obj.strings("label")), None)
        yield attrs.evolve(_vector(name, obj, n), label=label or "")


def _vector(name: str, obj: RObject, n: int) -> Column:
    classes = obj.strings("class")
    if obj.type == "STR":
        return text_column(name, obj.strings())
    if obj.type not in NUMBERS or len(obj.parsed.value) != n:
        holds = {"CPLX": "complex numbers", "CHAR": "raw bytes"}.get(obj.type, "lists")
        return text_column(name, [None] * n, holds)
    values = obj.numbers()
    if "factor" in classes:
        levels = obj.strings("levels")
        column = text_column(name, [levels[int(code) - 1] if code > 0 else None for code in values])
        order = tuple(filter(None, levels)) if "ordered" in classes else ()
        return attrs.evolve(column, order=order)
    if unit := next((TIME_UNITS[each] for each in classes if each in TIME_UNITS), None):
        times = np.where(np.isfinite(values), values * unit, np.nan).astype("datetime64[s]")
        texts = [None if np.isnat(time) else str(time).replace("T", " ") for time in times]
        return text_column(name, [text and text.removesuffix(" 00:00:00") for text in texts], DATES)
    # These attributes are package haven's, for what SPSS declares.
    values[np.isin(values, obj.numbers("na_values"))] = np.nan
    if len(limits := obj.numbers("na_range")) == 2:
        values[(limits[0] <= values) & (values <= limits[1])] = np.nan
    labels = obj.attribute("labels")
    pairs = zip(labels.numbers().tolist(), labels.strings("names")) if labels else ()
    return Column(name, values=values, meanings={code: text for code, text in pairs if text})
