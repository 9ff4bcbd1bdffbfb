"""The cells of a batch that cannot be scored, and each row's status.

Such a cell becomes a gap, and counts as flagged. It never stops the other rows.
"""

from collections.abc import Callable, Iterator, Sequence

import numpy as np
import pandas as pd

from robustfa.cov.polychoric import Respondents
from robustfa.errors import RobustFaWarning, listing
from robustfa.fa.scores import Linear, Scoring
from robustfa.frames.limits import parsed, with_text
from robustfa.frames.roles import is_off_scale, is_other_scale
from robustfa.frames.table import Table
from robustfa.numerics import Array
from robustfa.numerics.parts import are_centred

UNUSABLE = "(?:^|; )(?:unreadable|infinite|negative|code or off the scale|beyond an unknown limit):"
"""Matches the status of a row with a cell that was given, and could not be used."""

MOST_NEGATIVE = 0.25
"""With a larger share of negative parts, a batch is of logarithms, and no single cell is to blame."""


def scale_ends(scoring: Scoring, p: int) -> Array:
    """The ends (p, 2) of each scale of whole numbers that a polychoric model knows; else NaN.

    An item's scale reaches as far as most items' do, as nobody may have chosen its last answers.
    """
    ends = np.full((p, 2), np.nan)
    if isinstance(scoring, Linear) and isinstance(scoring.scoring_rule, Respondents):
        for j, scale in enumerate(scoring.scoring_rule.fit.model.scales):
            if (scale.lowest == scale.highest).all() and not (scale.lowest % 1).any():
                ends[j] = scale.lowest[[0, -1]]
    low, high = pd.DataFrame(ends).median()
    return np.column_stack([np.minimum(ends[:, 0], low), np.maximum(ends[:, 1], high)])


def unknown_answers(column: pd.Series, knows: Callable[[object], bool]) -> Array:
    """A mask (n,) of the answers that have no number. Among numbers alone, a number is its own."""
    cells = column.astype(object).dropna().unique()
    strays = [cell for cell in cells if not knows(cell)]
    if len(strays) == len(cells):
        strays = [cell for cell in strays if not isinstance(cell, int | float)]
    unknown = column.isin(strays).to_numpy()
    return unknown & (not is_other_scale(unknown.sum(), column.count()))


def as_numbers(column: pd.Series) -> tuple[Array, Array, Array]:
    """A column's numbers or limits (n,), their sides, and a mask of the cells that are neither."""
    if column.dtype.kind in "fiub":
        numbers = column.to_numpy(float, na_value=np.nan)
        return numbers, np.zeros(len(column), np.int8), np.isinf(numbers)
    numbers, sides, unread = parsed(column)
    return numbers, sides, unread | np.isinf(numbers)


def without_faults(
    rows: pd.DataFrame,
    worded: Sequence[bool],
    codes: Sequence[Sequence[float]],
    ends: Array,
    parts: bool,
) -> tuple[pd.DataFrame, Array]:
    """The rows with gaps for the cells that are no finite numbers, or are among a column's `codes`, or
    are off the scale between its `ends` (p, 2), or are negative `parts`; and a mask (n, p) of those.

    `worded` columns stay."""
    result, faulty = rows.copy(deep=False), np.zeros(rows.shape, bool)
    x, sides = np.full(rows.shape, np.nan), np.zeros(rows.shape, np.int8)
    places = [j for j, words in enumerate(worded) if not words]
    for j in places:
        x[:, j], sides[:, j], faulty[:, j] = as_numbers(rows.iloc[:, j])
        off = np.isin(x[:, j], codes[j]) | is_off_scale(x[:, j], ends[j])
        faulty[:, j] |= off & (sides[:, j] == 0)
    x[faulty] = np.nan
    if parts and ((x < 0).sum() <= max(1, MOST_NEGATIVE * x.size)) and not are_centred(x):
        faulty |= x < 0
    x[faulty], sides[faulty] = np.nan, 0
    for j in places:
        result.isetitem(j, with_text(x[:, j], sides[:, j]) if sides[:, j].any() else x[:, j])
    return result, faulty


def warnings(table: Table, codes: Sequence[Sequence[float]]) -> list[RobustFaWarning]:
    """For scores that come without a status. The fit has already spoken of its own `codes`."""
    if table.faults is None:
        return []
    new = table.faulty.copy()
    for place, own in enumerate(codes):
        new[:, place] &= ~pd.Series(table.faults[:, place]).isin(own)
    i, j = np.nonzero(new)
    if not len(i):
        return []
    cells = zip(map(_shown, table.faults[i, j]), table.columns[j], table.index[i])
    return [
        RobustFaWarning(
            f"{len(i)} cell(s) hold no value that the model can use, and count as missing: "
            f"{listing((f'{cell} in column {name} of row {row}' for cell, name, row in cells), 5)}."
        )
    ]


def with_status(
    scores: pd.DataFrame, table: Table, flagged: Array, outlying: Array
) -> pd.DataFrame:
    """The scores with a last column: "ok", or all that is wrong, as in "outlier; missing: Cu, Zn".

    `flagged` (n, p) and `outlying` (n,) are masks.
    """
    scored = scores.iloc[:, 0].notna().to_numpy()
    result = np.where(scored, np.where(outlying, "; outlier", ""), "; not scored").astype(object)
    for kind, cells in _kinds(table, flagged):
        names = np.full(len(result), "", object)
        for j in np.flatnonzero(cells.any(axis=0)):
            names[cells[:, j]] += f", {table.columns[j]}"
            if table.faults is not None and (own := cells[:, j] & table.faulty[:, j]).any():
                names[own] += np.array([f" ({_shown(c)})" for c in table.faults[own, j]], object)
        some = cells.any(axis=1)
        result[some] += np.array([f"; {kind}: {each[2:]}" for each in names[some]], object)
    name = "row_status" if "status" in scores else "status"  # A factor may have that name.
    return scores.assign(**{name: [each[2:] or "ok" for each in result]})


def _kinds(table: Table, flagged: Array) -> Iterator[tuple[str, Array]]:
    faulty, sides, gaps = table.faulty, table.bounds()[1], np.isnan(table.values)
    numbers = np.full(gaps.shape, np.nan)
    if table.faults is not None:
        numbers[faulty] = parsed(pd.Series(table.faults[faulty])).numbers
    negative = table.takes.parts & np.isfinite(numbers) & (numbers < 0)
    yield "unreadable", faulty & np.isnan(numbers)
    yield "infinite", np.isinf(numbers)
    yield "negative", negative
    yield "code or off the scale", np.isfinite(numbers) & ~negative
    yield "flagged", flagged & ~gaps
    yield "below limit", (sides < 0) & ~gaps
    yield "above limit", (sides > 0) & ~gaps
    yield "beyond an unknown limit", (sides != 0) & gaps
    yield "missing", gaps & ~faulty & (sides == 0)


def _shown(cell: object) -> str:
    return f"{cell:.10g}" if isinstance(cell, float) else str(cell)
