"""Formats whose columns have types: SPSS, Stata and SAS through pyreadstat, and Parquet."""

import io
import warnings
from collections.abc import Callable
from typing import Any

import attrs
import pandas as pd

from robustfa.errors import Remedy, RobustFaError
from robustfa.files.options import Options
from robustfa.files.source import Source, one_line, text_column, typed_column
from robustfa.files.unpack import MOST_BYTES, MOST_CELLS, check_cells, too_large
from robustfa.frames.datasets import optional

READERS = {
    "SPSS": "read_sav",
    "SPSS portable": "read_por",
    "Stata": "read_dta",
    "SAS": "read_sas7bdat",
    "SAS transport": "read_xport",
}


def read_statistical(raw: bytes, form: str, options: Options) -> Source:
    """Declared missing codes become NaN, and labelled answers keep their numbers."""
    pyreadstat = optional("pyreadstat", f"Reading {form} files")
    given = {"encoding": options.encoding} if options.encoding and form != "SPSS portable" else {}

    def read(**settings: object) -> Any:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about repeated names, which it numbers
            return getattr(pyreadstat, READERS[form])(io.BytesIO(raw), **given, **settings)

    try:
        frame, about = _within_limits(read, zipped=raw.startswith(b"$FL3"))
    except RobustFaError:
        raise
    except Exception as error:  # Damage shows as errors of many classes.
        if not given and (isinstance(error, UnicodeError) or "encoding" in str(error)):
            raise RobustFaError(
                f"The text in this {form} file is not in the encoding that it declares.",
                Remedy("or whichever it is", encoding="latin1"),
            ) from error
        raise _unreadable(form, error) from error
    columns = [
        attrs.evolve(
            typed_column(name, series),
            label=one_line(about.column_names_to_labels.get(name) or ""),
            meanings=_meanings(about.variable_value_labels.get(name, {})),
        )
        for name, series in frame.items()
    ]
    return Source(columns, len(frame))


def _within_limits(read: Callable[..., Any], zipped: bool) -> Any:
    _, about = read(metadataonly=True)
    n, p = max(about.number_rows or 0, 0), max(about.number_columns, 1)
    check_cells(n * p)
    if zipped and n * sum(about.variable_storage_width.values()) > MOST_BYTES:
        raise too_large(" when unpacked")
    frame, about = read() if n else read(row_limit=MOST_CELLS // p + 1)  # Some state no count.
    check_cells(frame.size)
    return frame, about


def _meanings(labels: dict[object, str]) -> dict[float, str]:
    return {float(code): text for code, text in labels.items() if isinstance(code, int | float)}


def _unreadable(name: str, error: Exception) -> RobustFaError:
    return RobustFaError(f"It is not a readable {name} file ({error}); save it again, or as CSV.")


def read_parquet(raw: bytes) -> Source:
    optional("pyarrow", "Reading Parquet files")
    parquet = optional("pyarrow.parquet", "Reading Parquet files")
    try:
        about = parquet.read_metadata(io.BytesIO(raw))
        groups = [about.row_group(i) for i in range(about.num_row_groups)]
        check_cells(sum(g.column(j).num_values for g in groups for j in range(g.num_columns)))
        if sum(group.total_byte_size for group in groups) > MOST_BYTES:
            raise too_large(" when unpacked")
        # As categories, a text that is stored once is also held once.
        texts = [each.path for each in about.schema if each.physical_type == "BYTE_ARRAY"]
        table = parquet.ParquetFile(io.BytesIO(raw), read_dictionary=texts).read(use_threads=False)
        frame = table.to_pandas(use_threads=False)
    except RobustFaError:
        raise
    except Exception as error:
        raise _unreadable("Parquet", error) from error
    return _from_frame(frame)


def _from_frame(frame: pd.DataFrame) -> Source:
    """pandas stores its index in the file. One that only counts from 0 gives no labels."""
    if frame.index.nlevels > 1:
        frame = frame.reset_index()
    columns = [typed_column(str(name), series) for name, series in frame.items()]
    if frame.index.name is None and frame.index.equals(pd.RangeIndex(len(frame))):
        return Source(columns, len(frame))
    names = text_column(str(frame.index.name or ""), frame.index.astype(str).tolist())
    return Source(columns, len(frame), names)
