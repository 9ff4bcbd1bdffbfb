"""The one place where data come in, and where results get their labels back."""

import re
from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import cached_property
from itertools import islice

import attrs
import numpy as np
import pandas as pd

from robustfa.errors import (
    MissingValueWarning,
    Remedy,
    RobustFaError,
    SingularMatrixError,
    listing,
    spelt_for,
    warn,
)
from robustfa.frames.conversion import as_frame, as_pandas, check_numeric, default_names
from robustfa.frames.kinds import Data, Vector
from robustfa.frames.limits import (
    Censoring,
    FillRule,
    holds_limits,
    number_of_draws,
    with_text,
    without_text,
    written,
)
from robustfa.frames.weights import as_weights, effective_counts
from robustfa.numerics import Array
from robustfa.numerics.parts import are_centred

FEWEST_FOR_ALTERNATING = 5
"""`FaRar` is advised only with this many cells in each row and column. It is the size of the
smallest table that takes the default of two factors."""

FEWEST_EFFECTIVE = 4
"""Weighted rows must be worth so many, which is the least that `Analysis` takes unweighted."""


@attrs.frozen
class Takes:
    """What an estimator can use besides complete rows of numbers.

    With `gaps` it uses every row that has a cell. With `ordinal` it takes ordered categories. With
    `parts` the rows are compositions, so a row needs two cells, none may be negative, and a zero is
    below a detection limit.
    """

    gaps: bool = False
    ordinal: bool = False
    parts: bool = False

    @property
    def unusable(self) -> str:
        """What is wrong with the rows that are left out, as a phrase that follows "rows"."""
        return "are empty" if self.gaps else "have a missing or infinite cell"


COMPLETE = Takes()


@attrs.frozen(eq=False, slots=False)
class Table:
    """A checked, private copy of the user's data.

    `values` is (rows, columns), with NaN for every cell that was missing or infinite. `spec` is
    the formula's recipe for the columns, if a formula made them. `levels` has the words of each
    ordered column, whose values count them from 1. `takes` decides which rows are `used`; one
    whose survey weight is 0 never is. `weights` (rows,) are as they were given, or None.

    With a `censoring`, `values` has the expectation of each cell that is beyond a limit. `copies`
    (m, rows, columns) then has those values first, and the rest with random draws in such cells.
    `faults` (rows, columns) has each cell that was made a gap for being unusable, and else None.
    """

    values: Array
    index: pd.Index
    columns: pd.Index
    complete: Array
    spec: object = None
    levels: Mapping[Hashable, pd.Index] = attrs.field(factory=dict)
    takes: Takes = COMPLETE
    weights: Array | None = None
    censoring: Censoring | None = None
    copies: Array | None = None
    faults: Array | None = None

    def __attrs_post_init__(self) -> None:
        if self.takes.parts:
            _check_positive(self)

    @cached_property
    def used(self) -> Array:
        """A mask of the rows that go into a fit."""
        usable = self.complete
        if self.takes.gaps:
            usable = np.asarray((~np.isnan(self.values)).sum(axis=1) > self.takes.parts)
        return usable if self.weights is None else usable & (self.weights > 0)

    @cached_property
    def counts(self) -> Array | None:
        """How many times each row in use counts, so that all add up to Kish's n; None unweighted."""
        return None if self.weights is None else effective_counts(self.weights[self.used])

    @property
    def size(self) -> int:
        """The n of tests and of noise: the number of rows in use, or with weights Kish's."""
        return len(self.x) if self.counts is None else round(self.counts.sum())

    @property
    def size_in_words(self) -> str:
        return f"{self.size} rows" if self.weights is None else f"{self.size} effective rows"

    def weighted(self, weights: Vector | None) -> "Table":
        """The table with these weights, or with none."""
        if weights is None and self.weights is None:
            return self
        table = attrs.evolve(
            self, weights=None if weights is None else as_weights(weights, self.index)
        )
        refill = self.censoring is not None and self.draws is not None
        return table.censored(*self.bounds()) if refill else table

    @cached_property
    def faulty(self) -> Array:
        """A mask of the `faults`."""
        return np.zeros(self.values.shape, bool) if self.faults is None else pd.notna(self.faults)

    def bounds(self) -> tuple[Array, Array]:
        """The values with the limits in the censored cells, and the cells' sides."""
        if (known := self.censoring) is None:
            return self.values, np.zeros(self.values.shape, np.int8)
        return np.where(known.sides, known.limits, self.values), known.sides

    def shown(self, i: int, j: int) -> str:
        """A cell for a sentence, as it was given: a censored one as its bound, and a code as itself."""
        if self.censoring is not None and (side := self.censoring.sides[i, j]):
            return written(side, self.censoring.limits[i, j])
        code = None if self.faults is None else self.faults[i, j]
        return f"{self.values[i, j] if code is None else code:.4g}"

    def censored(self, x: Array, sides: Array, rule: FillRule | None = None) -> "Table":
        """The table of these `bounds`, filled in by a fit's rule, or else by one of its own."""
        draws = number_of_draws(len(x)) if rule is None else 0
        if rule is None:
            counts = np.ones(len(x)) if self.weights is None else effective_counts(self.weights)
            rule = FillRule.of(x, sides, counts)
        copies = rule.filled(x, sides, draws)
        values, complete = _finite(copies[0])
        censoring = Censoring(sides, np.where(sides, x, np.nan), rule)
        return attrs.evolve(
            self, values=values, complete=complete, censoring=censoring, copies=copies
        )

    @property
    def draws(self) -> Array | None:
        """Copies (m, n, p) of the rows in use, whose censored cells vary as they would if measured.

        None if no cell is censored, or if the values have been replaced since they were filled in.
        """
        if self.copies is None or len(self.copies) == 1:
            return None
        current = np.array_equal(self.copies[0], self.values, equal_nan=True)
        return self.copies[1:, self.used] if current else None

    def mapped(self, change: Callable[[Array], Array]) -> "Table":
        """The table with its values (rows, columns), limits and draws under a rising `change`."""
        copies = None if self.copies is None else np.array(list(map(change, self.copies)))
        known = self.censoring and attrs.evolve(
            self.censoring, limits=change(self.censoring.limits)
        )
        return attrs.evolve(self, values=change(self.values), censoring=known, copies=copies)

    @cached_property
    def x(self) -> Array:
        """The rows in use."""
        return self.values if self.used.all() else self.values[self.used]

    @property
    def complete_rows(self) -> Array:
        """The rows in use that have no missing cell."""
        return self.values[self.used & self.complete]

    @property
    def has_gaps(self) -> bool:
        """Whether a row in use has a missing cell."""
        return bool((self.used & ~self.complete).any())

    def frame(self) -> pd.DataFrame:
        return self.by_cell(self.values)

    def as_given(self) -> pd.DataFrame:
        """The frame, with ordered columns in their own words again, and censored cells as text."""
        frame, (x, sides) = self.frame(), self.bounds()
        for j in np.flatnonzero(sides.any(axis=0)):
            frame.isetitem(j, with_text(x[:, j], sides[:, j]))
        for name, words in self.levels.items():
            codes = frame[name].fillna(0).to_numpy(int) - 1
            frame[name] = pd.Categorical.from_codes(codes, words, ordered=True)
        return frame

    def by_cell(self, values: Array) -> pd.DataFrame:
        return pd.DataFrame(values, self.index, self.columns, copy=True)

    def by_column(self, values: Array) -> pd.Series:
        return pd.Series(values, self.columns, copy=True)

    def square(self, values: Array) -> pd.DataFrame:
        return pd.DataFrame(values, self.columns, self.columns, copy=True)

    def by_row(
        self, values: Array, columns: Sequence[Hashable] | None = None
    ) -> pd.DataFrame | pd.Series:
        """Label results for the rows in use; the other rows keep their place, as missing."""
        flags = values.dtype == bool
        if self.used.all():
            full = values.copy()
        else:
            full = np.full((len(self.index), *values.shape[1:]), np.nan)
            full[self.used] = values
        if full.ndim == 2:
            return pd.DataFrame(full, self.index, columns, copy=False)
        series = pd.Series(full, self.index, copy=False)
        return series.astype("boolean") if flags and not self.used.all() else series

    def labels(self, chosen: Array) -> pd.Index:
        """The labels of the rows in use that a mask, or positions among them, pick."""
        return self.index[np.flatnonzero(self.used)[chosen]]


def as_table(
    x: Data | Table | str,
    data: Data | None = None,
    takes: Takes = COMPLETE,
    rule: FillRule | None = None,
) -> Table:
    """Check and copy an array, a frame, or a formula with its `data`.

    A fit's `rule` fills in the censored cells of new rows.
    """
    if isinstance(x, Table):
        return x if x.takes == takes else _taking(x, takes)
    if isinstance(x, str):
        frame, spec = _evaluated(x, data, takes.ordinal)
        return attrs.evolve(as_table(frame, takes=takes), spec=spec)
    if data is not None:
        raise RobustFaError("data= goes with a formula, such as '~ .'; else pass the table as x.")
    first = attrs.evolve(takes, parts=False) if takes.parts else takes
    if type(x) is np.ndarray and x.ndim == 2 and x.dtype.kind in "fiub":
        values, complete = _finite(x)
        names = default_names(x.shape[1]).copy()
        table = Table(values, pd.RangeIndex(len(x)), names, complete, takes=first)
        return _taking(table, takes, rule=rule)
    frame = as_frame(x)
    if frame.columns.has_duplicates:
        repeated = frame.columns[frame.columns.duplicated()].unique()
        raise RobustFaError(
            f"Column names must differ, but {listing(repeated)} repeat; rename them."
        )
    frame, levels = _numbered(frame) if takes.ordinal else (frame, {})
    frame, sides = without_text(frame, any_mix=rule is not None)
    check_numeric(frame)
    values, complete = _finite(frame.to_numpy(dtype=float, na_value=np.nan))
    table = Table(values, frame.index.copy(), frame.columns.copy(), complete, None, levels, first)
    return _taking(table, takes, sides, rule)


def _evaluated(formula: str, data: Data | None, ordinal: bool) -> tuple[pd.DataFrame, object]:
    """A formula's columns and its recipe. It can pick a column with censored cells, and no more."""
    from robustfa.frames.formula import evaluate

    given = pd.DataFrame() if data is None else as_frame(data)
    if not (names := [name for name, column in given.items() if holds_limits(column)]):
        return evaluate(formula, data, ordinal)
    frame, spec = evaluate(formula, given.assign(**dict.fromkeys(map(str, names), 1.0)), ordinal)
    made = " ".join(str(name) for name in frame if name not in given)
    if used := [
        name for name in names if re.search(rf"(?<![\w.]){re.escape(str(name))}(?![\w.])", made)
    ]:
        raise RobustFaError(
            f"The formula computes with {listing(used)}, where some cells are text such as '<5'. Name "
            "the columns as they are, or read the file with read_table(..., below_limit=0.65)."
        )
    return frame.assign(
        **{str(name): given[name].to_numpy() for name in names if name in frame}
    ), spec


def _taking(
    table: Table, takes: Takes, sides: Array | None = None, rule: FillRule | None = None
) -> Table:
    """The table for an estimator, with its censored cells filled in. A zero part is one."""
    x = table.values
    if takes.parts and (zeros := x == 0).any() and not (x < 0).any():
        x, sides = table.bounds() if sides is None else (x, sides)
        # A row of nothing but zeros was not measured.
        sides = np.where(zeros & (x > 0).any(axis=1, keepdims=True), -1, sides)
        x = np.where(zeros, np.nan, x)
    if sides is not None:
        table = table.censored(x, sides, rule)
    return table if table.takes == takes else attrs.evolve(table, takes=takes)


def _finite(cells: Array) -> tuple[Array, Array]:
    """A read-only copy with NaN for infinite cells, and a mask of the complete rows."""
    values = np.array(cells, dtype=float, order="C")
    finite = np.isfinite(values)
    complete = np.ones(len(values), bool)
    if not finite.all():
        values[~finite] = np.nan
        complete = finite.all(axis=1)
    values.flags.writeable = False
    return values, complete


def _check_positive(table: Table) -> None:
    """Refuse parts that have no logarithm."""
    faulty = table.values < 0
    if not faulty.any() or are_centred(table.values):
        return
    i, j = np.nonzero(faulty)
    cells = zip(table.columns[j], table.index[i], table.values[i, j])
    columns = np.asarray(faulty.any(axis=0))
    raise RobustFaError(
        f"Log ratios need positive parts, and {len(i)} cell(s) are negative: "
        f"{listing((f'{name} in row {row} ({value:g})' for name, row, value in islice(cells, 5)))}"
        f"{' and others' if len(i) > 5 else ''}. Write a value below a detection limit as '<5' or "
        "as 0, and make one that was not measured missing.",
        *(without(table, columns) if (~columns).sum() > 2 else []),
    )


def is_ordered(column: pd.Series) -> bool:
    return isinstance(column.dtype, pd.CategoricalDtype) and bool(column.cat.ordered)


def _numbered(frame: pd.DataFrame) -> tuple[pd.DataFrame, dict[Hashable, pd.Index]]:
    """Ordered categories as numbers: their own if they are increasing numbers, else 1, 2, ..."""
    result, levels = frame.copy(deep=False), {}
    for name, column in frame.items():
        if is_ordered(column):
            words = column.cat.categories
            if words.dtype.kind in "fiu" and words.is_monotonic_increasing:
                result[name] = column.astype(float)
            else:
                result[name], levels[name] = _counted(column, words), words
    return result, levels


def _counted(column: pd.Series, words: pd.Index) -> Array:
    """Each answer's place among the `words`, from 1."""
    places = words.get_indexer(column.astype(object))
    if words.inferred_type == "string" and (odd := (places < 0) & column.notna().to_numpy()).any():
        places[odd] = words.get_indexer(list(map(str, column[odd])))
    unknown = column[(places < 0) & column.notna().to_numpy()]
    if len(unknown):
        raise RobustFaError(
            f"Column {column.name} has the answer {unknown.iloc[0]!r}, and the fit knows only "
            f"{listing(words)}. Use one of those, or leave the cell empty."
        )
    return np.where(places < 0, np.nan, places + 1)


def check_size(table: Table, rows: int, columns: int = 2) -> None:
    """Require as many rows and columns as any fit of the kind needs."""
    n, p = table.values.shape
    if n < rows or p < columns:
        noun = "columns" if columns > 1 else "column"
        raise RobustFaError(
            f"The data have {n} row(s) and {p} column(s); at least {rows} rows and {columns} "
            f"{noun} are needed, with the variables in the columns."
        )


def usable_table(
    x: Data | Table | str,
    data: Data | None = None,
    takes: Takes = COMPLETE,
    columns: int = 1,
    weights: Vector | None = None,
) -> Table:
    """A table from which a covariance can be estimated. A `Table` is not checked a second time."""
    if isinstance(x, Table) and x.takes == takes and weights is None:
        return x
    with spelt_for(takes.parts):
        table = as_table(x, data, takes)
        return checked(table if weights is None else table.weighted(weights), columns)


def checked(table: Table, columns: int = 1) -> Table:
    """Refuse a table that gives no covariance, and warn once of the rows left out."""
    takes = table.takes
    if takes.parts and (p := len(table.columns)) < 3:
        raise RobustFaError(f"A composition needs at least 3 parts, and there are {p}.")
    check_size(table, rows=2, columns=columns)
    wanted = np.ones(len(table.index), bool) if table.weights is None else table.weights > 0
    n, total = len(table.x), wanted.sum()
    check_filled(table)
    if table.weights is not None and (n < 2 or table.size < min(n, FEWEST_EFFECTIVE)):
        raise RobustFaError(
            f"Next to all the weight is on {table.size if n else 0} usable row(s), which give no "
            "covariance. Check the weights, and trim the largest."
        )
    if n < 2 and not takes.gaps:
        gaps = np.isnan(table.values).sum(axis=0)
        raise RobustFaError(
            f"Only {n} of the {total} rows are complete, and at least 2 are needed. Column "
            f"{table.columns[gaps.argmax()]} misses the most ({gaps.max()}).",
            *gap_remedies(table),
        )
    _check_varying(table)
    if n < total:
        warn(
            MissingValueWarning(
                f"{total - n} of {total} rows {takes.unusable} and are left out of the fit: "
                f"{listing(table.index[wanted & ~table.used])}.",
                *([] if takes.gaps else gap_remedies(table)),
            )
        )
    return table


def check_filled(table: Table) -> None:
    """Refuse columns without a single value."""
    empty = np.isnan(table.values[~table.complete]).sum(axis=0) == len(table.index)
    if table.weights is not None:
        empty = np.isnan(table.values[table.weights > 0]).all(axis=0)
    if empty.any():
        raise RobustFaError(
            f"These columns are empty: {listing(table.columns[empty])}.", *without(table, empty)
        )


def gap_remedies(table: Table) -> list[Remedy]:
    """An estimator that takes missing cells: EM, if each pair of columns shares over 2p rows.

    That bound is a judgement, to keep EM well away from a singular estimate. Below it, try `FaRar`.
    """
    seen = np.isfinite(table.values).astype(float)
    together, p = seen.T @ seen, seen.shape[1]
    if together.min() > 2 * p:
        return [Remedy("which takes missing cells", estimator="em")]
    return alternating_remedies(table, "takes missing cells")


def alternating_remedies(table: Table, merit: str) -> list[Remedy]:
    """`FaRar`, which uses every row, if each row and column has enough cells and no MAD is 0."""
    seen = np.isfinite(table.values)
    fewest = min(seen.sum(axis=0).min(), seen.sum(axis=1).min())
    if fewest < FEWEST_FOR_ALTERNATING or table.weights is not None:
        return []
    with np.errstate(over="ignore"):
        mads = np.nanmedian(np.abs(table.values - np.nanmedian(table.values, axis=0)), axis=0)
    if not mads.all():
        return []
    most = min((min(seen.shape) - 1) // 2, fewest - 1)
    return [Remedy(f"which {merit}, for up to {most} factors", estimator="rar")]


def without(table: Table, columns: Array) -> list[Remedy]:
    """The remedy of leaving out some columns, a mask (p,), if two others remain."""
    return [Remedy(exclude=table.columns[columns].tolist())] if (~columns).sum() > 1 else []


def _check_varying(table: Table) -> None:
    x = table.x
    # Most columns vary within their first rows, so only the others are read to the end.
    constant = ~(np.fmax.reduce(x[:100]) > np.fmin.reduce(x[:100]))
    for j in np.flatnonzero(constant):
        constant[j] = np.nanmin(x[:, j]) == np.nanmax(x[:, j])
    if constant.any():
        raise SingularMatrixError(
            f"Every column must vary, and these are constant: {listing(table.columns[constant])}.",
            *without(table, constant),
        )


def matched_rows(
    rows: Data, columns: pd.Index, like: Table | None = None, rule: FillRule | None = None
) -> Table:
    """New rows with the columns of a fit: matched by name if they have names, else by position.

    `like` is the fit's own table. The new rows go through its formula, their ordered categories are
    numbered and their censored cells filled in as there, and the same rule decides which of them are in use.
    """
    frame = matched_frame(rows, columns, like)
    if like is None:
        return as_table(frame)
    for name, words in like.levels.items():
        if frame[name].dtype.kind not in "fiu" or words.dtype.kind in "fiu":
            frame[name] = _counted(frame[name], words)
    rule = rule if like.censoring is None else like.censoring.rule
    return as_table(frame, takes=like.takes, rule=rule or FillRule.plain(len(columns)))


def matched_frame(rows: Data, columns: pd.Index, like: Table | None) -> pd.DataFrame:
    """The columns of a fit, with their cells as they were given.

    A label that is not found matches one with the same text, as a file turns 2020 into "2020".
    """
    rows = as_pandas(rows)
    if isinstance(rows, pd.Series | dict) and np.ndim(next(iter(dict(rows).values()), 0)) == 0:
        rows = pd.DataFrame([rows])
    elif not isinstance(rows, pd.DataFrame | dict):
        # In a list that holds words, numpy would turn NaN into the word "nan".
        words_in_list = like is not None and like.levels and isinstance(rows, list | tuple)
        rows = as_frame(np.atleast_2d(np.asanyarray(rows, object if words_in_list else None)))
        if rows.shape[1] != len(columns):
            raise RobustFaError(
                f"The new rows have {rows.shape[1]} columns, and the fit has {len(columns)}: "
                f"{listing(columns)}."
            )
        rows = rows.set_axis(columns, axis=1)
    frame = as_frame(rows)
    if absent := {str(name): name for name in columns if name not in frame.columns}:
        names = [name if name in columns else absent.get(str(name), name) for name in frame.columns]
        frame = frame.set_axis(names, axis=1) if set(columns) <= set(names) else frame
    lacking = [name for name in columns if name not in frame.columns]
    if lacking and like is not None and like.spec is not None:
        from robustfa.frames.formula import reevaluate

        frame = reevaluate(like.spec, frame)
    elif lacking:
        raise RobustFaError(
            f"The new rows lack the column(s) {listing(lacking)}; the fit needs {listing(columns)}."
        )
    return frame[columns].copy(deep=False)


def worst_first(flagged: Array, residuals: Array) -> tuple[Array, Array]:
    """The row and the column of each `flagged` cell (n, p), by the size of its residual."""
    i, j = np.nonzero(flagged)
    order = np.argsort(-np.abs(residuals[i, j]), kind="stable")
    return i[order], j[order]


def cell_list(table: Table, flagged: Array, predictions: Array, residuals: Array) -> pd.DataFrame:
    """A line for each flagged cell, from arrays (n, p) over all of the table's rows.

    The value of a censored cell is its limit.
    """
    i, j = worst_first(flagged, residuals)
    limits = table.bounds()[0]
    values = np.where(np.isnan(limits), table.values, limits)
    if table.faults is not None:
        values = np.where(table.faulty, table.faults.astype(float), values)
    columns = {
        "row": table.index.to_flat_index()[i],
        "column": table.columns.to_flat_index()[j],
        "value": values[i, j],
        "prediction": predictions[i, j],
        "residual": residuals[i, j],
    }
    return pd.DataFrame(columns)
