"""Data frames and matrices from .rda, .RData and .rds files."""

import warnings
from typing import Any

import numpy as np
import pandas as pd

from robustfa.errors import RobustFaError
from robustfa.files.columns import (
    Reading,
    as_index,
    check_known,
    finished,
    left_out,
    names_rows,
)
from robustfa.files.options import Options
from robustfa.files.unpack import MOST_BYTES, too_large
from robustfa.files.workbook import pick
from robustfa.frames.conversion import is_number_column
from robustfa.frames.datasets import optional

SIGNATURES = (b"RDX2\n", b"RDX3\n", b"RDA2\n", b"RDA3\n", b"X\n\0\0\0", b"A\n2\n", b"A\n3\n")


def read_r(raw: bytes, options: Options) -> Reading:
    stored = _objects(raw, options.encoding)
    tables = {name: frame for name, obj in stored.items() if (frame := _as_frame(obj)) is not None}
    if not tables:
        raise RobustFaError("It holds no data frame or matrix; save one from R with saveRDS().")
    frame = tables[
        pick([name for name in tables if options.table in (None, name)], list(tables), "tables")
    ]
    return from_frame(frame.rename(columns=str).set_axis(as_index(frame.index)), options)


def _objects(raw: bytes, encoding: str | None) -> dict[str, Any]:
    rdata = optional("rdata", "Reading R data files")
    workspace = raw.startswith(b"RD")
    # Dates are numbers in R; without these they would pass for measurements.
    constructors = dict(rdata.conversion.DEFAULT_CLASS_MAP) | {
        "Date": lambda days, _: pd.to_datetime(
            np.ma.filled(days.astype(float), np.nan), unit="D"
        ).to_numpy(),
        "POSIXct": lambda seconds, _: pd.to_datetime(
            np.ma.filled(seconds.astype(float), np.nan), unit="s"
        ).to_numpy(),
    }
    try:
        with warnings.catch_warnings():
            warnings.simplefilter(
                "ignore"
            )  # about classes, such as tibbles, that are read as their parents
            parsed = rdata.parser.parse_data(
                raw,
                extension=".rda" if workspace else ".rds",
                altrep_constructor_dict={
                    name: _bounded(name, make)
                    for name, make in rdata.parser.DEFAULT_ALTREP_MAP.items()
                },
            )
            result = rdata.conversion.convert(parsed, constructors, default_encoding=encoding)
    except RobustFaError:
        raise
    except Exception as error:  # The parser has no error class of its own.
        raise RobustFaError(
            f"The R file cannot be read ({type(error).__name__}: {error}). Save just the table from "
            "R, with saveRDS() or write.csv()."
        ) from error
    if isinstance(result, dict):
        return {str(name): obj for name, obj in result.items()}
    return {"data": result}


def _bounded(name: bytes, make: Any) -> Any:
    """R stores 1:n in a few bytes, whatever n is."""

    def checked(state: Any) -> Any:
        if name.startswith(b"compact_") and 8 * state.value[0] > MOST_BYTES:
            raise too_large(" when unpacked")
        return make(state)

    return checked


def _as_frame(obj: Any) -> pd.DataFrame | None:
    if isinstance(obj, pd.DataFrame):
        return obj
    if getattr(obj, "ndim", 0) != 2:
        return None
    values = getattr(obj, "values", obj)
    values = np.ma.filled(values.astype(float), np.nan) if values.dtype.kind in "fiub" else values
    n, p = values.shape
    coords, dims = getattr(obj, "coords", {}), getattr(obj, "dims", ("", ""))
    rows = coords[dims[0]].values if dims[0] in coords else range(1, n + 1)
    columns = coords[dims[1]].values if dims[1] in coords else [f"X{j + 1}" for j in range(p)]
    return pd.DataFrame(values, rows, columns)


def from_frame(frame: pd.DataFrame, options: Options) -> Reading:
    """The numeric columns of a frame whose columns have types already."""
    check_known(options.exclude, list(frame.columns))
    frame = frame.drop(columns=list(options.exclude))
    label = options.labels if isinstance(options.labels, str) else None
    if options.labels is None and frame.index.equals(pd.RangeIndex(1, len(frame) + 1)):
        words = (
            name
            for name, column in frame.items()
            if column.dtype.kind in "OUT" and column.notna().all()
        )
        label = next((name for name in words if names_rows(frame[name].astype(str).tolist())), None)
    if label is not None:
        check_known([label], list(frame.columns))
        frame = frame.set_axis(as_index(frame[label], label)).drop(columns=label)
    values, notes = {}, []
    for name, column in frame.items():
        if not is_number_column(column):
            kind = {"M": "dates", "c": "complex numbers"}.get(
                column.dtype.kind, "text or categories"
            )
            notes.append(left_out(name, f"it holds {kind}"))
        elif column.isna().all():
            notes.append(left_out(name, "it is empty"))
        else:
            values[name] = column.to_numpy(float, na_value=np.nan)
    return finished(values, None if options.labels is False else frame.index, len(frame), notes)
