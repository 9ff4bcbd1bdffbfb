"""Whatever the user passes as x, or names as a file, as a frame; and the code that makes it."""

from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np
import pandas as pd

from robustfa.analysis.preparing import EVERYTHING
from robustfa.cov.base import Cov
from robustfa.errors import Message, WordsWarning, collected, listing
from robustfa.fa.covariance import Input
from robustfa.files.read import read_table
from robustfa.frames.conversion import as_frame, is_labelled, library_of
from robustfa.frames.kinds import Data
from robustfa.frames.matrices import ROUNDING
from robustfa.frames.table import Table, as_table, is_ordered


@attrs.frozen(eq=False)
class Rows:
    """The user's rows as a `frame`, and the lines of `code` that make it.

    For a formula, `recipe` is the table that it gave, and `subject` is the text that can take the
    place of x in a fit's call, so that the code is not needed.
    """

    frame: pd.DataFrame | None
    code: list[str]
    recipe: Table | None = None
    subject: str | None = None


def rows_of(x: Input | None, data: Data | None) -> Rows:
    if x is None:
        return Rows(None, [])
    if isinstance(x, Cov):
        return Rows(x.X, ["x = x.X"])
    if isinstance(x, str) or data is not None:
        return _of_formula(x, data)
    frame = as_frame(x)
    if frame.columns.has_duplicates:
        as_table(frame)  # This raises the error that names the repeated columns.
    return Rows(frame, _to_pandas(x, "x", frame))


def _of_formula(formula: Data | str, data: Data | None) -> Rows:
    table = as_table(formula, data, EVERYTHING)
    names = table.columns.tolist()
    if data is not None and table.columns.isin((frame := as_frame(data)).columns).all():
        code = [*_to_pandas(data, "data", frame), f"x = data[{names!r}]"]
        return Rows(frame[names], code, table)
    # No public function evaluates a formula, so the code takes the columns from a fit of it.
    control = "polychoric" if table.levels else None if table.complete.all() else "em"
    fit = f"FaCov({formula!r}, 1, cov_control={control!r}, method='pca', data=data)"
    subject = None if table.levels else f"{formula!r}, data=data"
    return Rows(table.frame(), [f"x = {fit}.cov_fit.X"], table, subject)


def _to_pandas(x: Data, name: str, frame: pd.DataFrame) -> list[str]:
    """The lines that turn the variable `name`, which holds x, into `frame`."""
    if isinstance(x, pd.DataFrame):
        return []
    ordered = {}
    if not is_labelled(x):
        made = f"pd.DataFrame({name}).set_axis({frame.columns.tolist()!r}, axis=1)"
    elif library_of(x) == "polars":
        made = f"pd.DataFrame({name}.lazy().collect().to_dict(as_series=False))"
        ordered = {key: each.cat.categories for key, each in frame.items() if is_ordered(each)}
    elif hasattr(x, "to_pandas"):
        made = f"{name}.to_pandas()"
    else:
        made = f"pd.DataFrame({name})"
    orders = [
        f"{name}[{key!r}] = pd.Categorical({name}[{key!r}], {words.tolist()!r}, ordered=True)"
        for key, words in ordered.items()
    ]
    return ["import pandas as pd", f"{name} = {made}", *orders]


def as_matrix(frame: pd.DataFrame) -> tuple[pd.DataFrame, str] | None:
    """The covariances and their code, if a frame, or one triangle of it, could be such a matrix."""
    p = frame.shape[1]
    if len(frame) != p or p < 2 or not all(dtype.kind in "fiu" for dtype in frame.dtypes):
        return None
    values, code = frame.to_numpy(float, na_value=np.nan), "S = x"
    below, gaps = np.tri(p, k=-1, dtype=bool), np.isnan(values)
    if (gaps == below).all() or (gaps == below.T).all():
        values, code = np.where(gaps, values.T, values), "S = x.where(x.notna(), x.to_numpy().T)"
        frame = frame.where(~gaps, values)
    if not (np.diag(values) > 0).all():
        return None
    sd = np.sqrt(np.diag(values))
    scaled = values / sd / sd[:, None]
    fits = np.abs(scaled - scaled.T).max() < ROUNDING and np.abs(scaled).max() <= 1 + ROUNDING
    return (frame, code) if fits else None


@attrs.frozen(eq=False)
class Loaded:
    """A file's table, the line of Python that makes it, and the reader's notes and options."""

    x: pd.DataFrame
    code: str
    notes: Sequence[Message] = ()
    options: dict[str, Any] = attrs.field(factory=dict)

    @property
    def excluded(self) -> list[str]:
        return self.options.get("exclude", [])


def read_file(path: str, options: dict[str, Any]) -> Loaded:
    with collected() as notes:
        x = read_table(path, **options)
    arguments = [repr(path), *(f"{name}={value!r}" for name, value in options.items())]
    return Loaded(x, f"x = read_table({', '.join(arguments)})", notes, options)


def suited(path: str, table: Loaded, columns: list[str] | None, for_measurements: bool) -> Loaded:
    """A file's table, read again if the `columns` named or the estimator call for other columns."""
    if "labels" not in table.options and set(columns or []) - {*table.x.columns, *table.excluded}:
        return _with_identifiers(path, table, columns or [])
    if for_measurements and columns is None and not table.options.get("levels"):
        return _without_stray_words(path, table)
    return table


def _with_identifiers(path: str, table: Loaded, columns: list[str]) -> Loaded:
    """A column that looks like an identifier is data, if the user names it."""
    whole = read_file(path, table.options | {"labels": False})
    if table.x.index.name in columns or len(whole.x) != len(table.x):
        return whole
    return attrs.evolve(whole, x=whole.x.set_axis(table.x.index))


def _without_stray_words(path: str, table: Loaded) -> Loaded:
    """Estimators for measurements take answers in words only where those are most of the table."""
    names = [name for note in table.notes if isinstance(note, WordsWarning) for name in note.names]
    if not names or table.x.shape[1] - len(names) < max(2, len(names)):
        return table
    table = read_file(path, table.options | {"exclude": [*table.excluded, *names]})
    text = f"The answers in words are left out, unless --columns names them: {listing(names)}."
    return attrs.evolve(table, notes=[*table.notes, Message(text)])
