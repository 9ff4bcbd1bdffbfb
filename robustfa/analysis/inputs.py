"""Whatever the user passes as x, or names as a file, as a frame; and the code that makes it."""

import copy
import re
from collections.abc import Hashable, Sequence
from typing import Any, cast

import attrs
import numpy as np
import pandas as pd

from robustfa.analysis.columns import EVERYTHING
from robustfa.cov.base import Cov
from robustfa.errors import (
    ArgumentError,
    Message,
    RobustFaError,
    WordsWarning,
    check_known,
    collected,
    listing,
)
from robustfa.fa.covariance import Covmat, Input
from robustfa.files.read import read_table
from robustfa.frames import squares
from robustfa.frames.conversion import as_frame, is_labelled, library_of
from robustfa.frames.kinds import Data, Vector
from robustfa.frames.matrices import ROUNDING
from robustfa.frames.origin import Origin, changes_rows
from robustfa.frames.roles import is_named_as_identifier
from robustfa.frames.table import Table, as_table, is_ordered
from robustfa.frames.weights import as_weights
from robustfa.numerics import Array

FORMULA_DOT = re.compile(r"(?<![\w.`])\.(?![\w.])")
"""The dot for all other columns. A formula without one names exactly the columns to use."""


@attrs.frozen(eq=False)
class Given:
    """The user's rows as a `frame`, or a matrix as `covmat`, and the lines of `code` that make them.

    For a formula, `recipe` is the table that it gave, and `subject` is the text that can take the
    place of x in a fit's call, so that the code is not needed. A formula or an estimate `implies`
    some arguments of `Analysis`. `origin` has the rows as they came, for `update`, and `weighting`
    their weights as it passes them on. `droppable` says that x is a frame, which has `drop`.
    """

    frame: pd.DataFrame | None
    code: list[str]
    recipe: Table | None = None
    subject: str | None = None
    weights: Array | None = None
    covmat: Covmat | None = None
    implies: dict[str, Any] = attrs.field(factory=dict)
    origin: Origin = attrs.field(factory=Origin)
    weighting: Vector | Hashable = None
    droppable: bool = False


def given(
    x: Input | None, data: Data | None, covmat: Covmat | None, weights: Vector | Hashable
) -> Given:
    """What the arguments that bring the data come to."""
    code = []
    if isinstance(covmat, Cov) and (x is None or _is_of(covmat, x)):
        x, covmat, code = covmat, None, ["x = S"]
    rows = _weighted(_rows_of(x, data), weights, x, data)
    frame, code, implies = rows.frame, code + rows.code, {}
    if isinstance(x, Cov) and covmat is None:
        implies = {"estimator": x.control or "classical", "columns": list(x.center.index)}
    if rows.recipe is not None and isinstance(x, str) and not FORMULA_DOT.search(x):
        implies = {"columns": rows.recipe.columns.tolist()}
    if covmat is None and frame is not None and (matrix := as_matrix(frame)):
        implies["n_obs"] = frame.attrs.get("n_obs")
        frame, covmat, code = None, matrix[0], [*code, matrix[1]]
    elif not isinstance(covmat, Cov):
        covmat = copy.deepcopy(covmat)
    if frame is None and covmat is None:
        raise ArgumentError("There is nothing to analyse: pass a table as x, or covmat=.")
    droppable = isinstance(x, pd.DataFrame)
    return attrs.evolve(
        rows, frame=frame, code=code, covmat=covmat, implies=implies, droppable=droppable
    )


def _is_of(estimate: Cov, x: Input | None) -> bool:
    return isinstance(x, pd.DataFrame) and x.equals(estimate.X)


def _rows_of(x: Input | None, data: Data | None) -> Given:
    if x is None:
        return Given(None, [])
    if isinstance(x, Cov):
        return Given(frame := x.X, ["x = x.X"], origin=Origin(frame=frame))
    if isinstance(x, str) or data is not None:
        return attrs.evolve(_of_formula(x, data), origin=Origin.of(x, data))
    # From pandas 3 a shallow copy of a frame no longer follows the original.
    shallow = isinstance(x, pd.DataFrame) and int(pd.__version__.partition(".")[0]) >= 3
    frame = as_frame(x).copy(deep=not shallow)
    if frame.columns.has_duplicates:
        as_table(frame)  # This raises the error that names the repeated columns.
    return Given(frame, _to_pandas(x, "x", frame), origin=Origin(frame=frame))


def _weighted(rows: Given, weights: Vector | Hashable, x: Input | None, data: Data | None) -> Given:
    """The rows with their weights. A column that holds those is no variable."""
    frame, code = rows.frame, rows.code
    if weights is None and isinstance(x, Cov) and x.weights is not None:
        weights, code = x.weights, ["weights = x.weights", *code]
    if weights is None:
        return rows
    if frame is None:
        raise RobustFaError("Weights are for rows, and a given matrix is fitted as it is.")
    named = weights if pd.api.types.is_scalar(weights) else None
    if named is not None:
        source, name = (frame, "x") if data is None else (as_frame(data), "data")
        check_known([named], source.columns)
        weights, code = source[named], [*code, f"weights = {name}[{named!r}]"]
    values = as_weights(cast(Vector, weights), frame.index)
    column = getattr(weights, "name", None)
    weighting = pd.Series(values, frame.index, name=column) if named is None else named
    if column in frame.columns and np.array_equal(frame[column], values):
        frame, code = frame.drop(columns=[column]), [*code, f"x = x.drop(columns=[{column!r}])"]
    return attrs.evolve(
        rows, frame=frame, code=code, subject=None, weights=values, weighting=weighting
    )


def given_again(old: Given, columns: pd.Index, x: Input | None, changes: dict[str, Any]) -> Given:
    """The data of an update. The dot of its formula stands for the `columns` that were used."""
    origin = old.origin
    if isinstance(x, str) and origin.formula is None:
        origin = attrs.evolve(origin, formula=f"~ {' + '.join(f'`{name}`' for name in columns)}")
    rows = {"x": origin.formula or origin.frame, "data": origin.frame if origin.formula else None}
    if changes_rows(x, changes):
        rows = origin.changed(None, x, changes)
    weights, covmat = changes.get("weights", old.weighting), changes.get("covmat", old.covmat)
    if old.frame is None and x is not None:  # The old matrix gives way to the new data.
        covmat = changes.get("covmat")
    elif old.frame is None:
        rows = {"x": None}
    return given(rows["x"], rows.get("data"), covmat, weights)


def _of_formula(formula: Data | str, data: Data | None) -> Given:
    table = as_table(formula, data, EVERYTHING)
    names = table.columns.tolist()
    if data is not None and table.columns.isin((frame := as_frame(data)).columns).all():
        code = [*_to_pandas(data, "data", frame), f"x = data[{names!r}]"]
        return Given(frame[names], code, table)
    # No public function evaluates a formula, so the code takes the columns from a fit of it.
    control = "polychoric" if table.levels else None if table.complete.all() else "em"
    fit = f"FaCov({formula!r}, 1, cov_control={control!r}, method='pca', data=data)"
    subject = None if table.levels else f"{formula!r}, data=data"
    return Given(table.frame(), [f"x = {fit}.cov_fit.X"], table, subject)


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
    elif library_of(x) == "dask":
        made = f"{name}.compute()"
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
    """The covariances and their code, if a frame holds such a matrix or one triangle of it.

    The variables' names may be a first column, as `pandas.read_csv` leaves them.
    """
    code = ["S = x"]
    if frame.shape[1] == len(frame) + 1 and _names_the_rows(frame):
        code, frame = [f"S = x.set_index({frame.columns[0]!r})"], frame.set_index(frame.columns[0])
    p = frame.shape[1]
    if len(frame) != p or p < 2 or not all(dtype.kind in "fiu" for dtype in frame.dtypes):
        return None
    shuffled = not frame.index.equals(frame.columns) and set(frame.index) == set(frame.columns)
    if shuffled and frame.columns.dtype.kind not in "iu":
        code, frame = [*code, "S = S[S.index]"], frame[frame.index]
    values, names = frame.to_numpy(float, na_value=np.nan), frame.columns.tolist()
    named = _is_named(frame.index, frame.columns)
    # Only a matrix is symmetric to the last digit, or has exactly one side empty.
    below, gaps = np.tri(p, k=-1, dtype=bool), np.isnan(values)
    symmetric = np.allclose(values, values.T, rtol=ROUNDING, atol=0)
    plain = symmetric or (gaps == below).all() or (gaps == below.T).all()
    whole = squares.completed(values, bool(named or plain))
    if whole is None:
        if squares.is_faulty(values, named):
            raise squares.fault(values, names)
        return None
    if not symmetric:
        code.append("S = S.where(S.abs() > 0, S.to_numpy().T).fillna(S).fillna(1)")
        code.append("S = (S + S.to_numpy().T) / 2")
    matrix = pd.DataFrame(whole, frame.columns, frame.columns)
    matrix.attrs = frame.attrs
    return matrix, "\n".join(code)


def _is_named(rows: pd.Index, columns: pd.Index) -> bool:
    """Whether the rows have the columns' names, and those are more than the default numbers."""
    alike = squares.same_names(list(map(str, rows)), list(map(str, columns)))
    return alike and columns.dtype.kind not in "iu"


def _names_the_rows(frame: pd.DataFrame) -> bool:
    first = frame.iloc[:, 0]
    return first.dtype.kind not in "fiu" or is_named_as_identifier(first.name)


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


def suited(
    path: str, table: Loaded, columns: list[str] | None, keep: list[str], for_measurements: bool
) -> Loaded:
    """A file's table, read again if the columns named or the estimator call for other columns."""
    named = [*(columns or []), *keep]
    if "labels" not in table.options and set(named) - {*table.x.columns, *table.excluded}:
        table = _with_identifiers(path, table, named)
    if for_measurements and columns is None and not table.options.get("levels"):
        return _without_stray_words(path, table, keep)
    return table


def _with_identifiers(path: str, table: Loaded, columns: list[str]) -> Loaded:
    """A column that looks like an identifier is data, if the user names it."""
    whole = read_file(path, table.options | {"labels": False})
    if table.x.index.name in columns or len(whole.x) != len(table.x):
        return whole
    return attrs.evolve(whole, x=whole.x.set_axis(table.x.index))


def _without_stray_words(path: str, table: Loaded, keep: list[str]) -> Loaded:
    """Estimators for measurements take answers in words only where those are most of the table."""
    names = [name for note in table.notes if isinstance(note, WordsWarning) for name in note.names]
    names = [name for name in names if name not in keep]
    if not names or table.x.shape[1] - len(names) < max(2, len(names)):
        return table
    table = read_file(path, table.options | {"exclude": [*table.excluded, *names]})
    text = f"The answers in words are left out, unless --columns names them: {listing(names)}."
    return attrs.evolve(table, notes=[*table.notes, Message(text)])
