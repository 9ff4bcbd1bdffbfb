"""Which columns of a table belong in a factor analysis. docs/columns.md has the rules in order."""

import re
from collections.abc import Hashable, Iterable, Iterator, Sequence

import attrs
import numpy as np
import pandas as pd

from robustfa.analysis.background import (
    FEWEST_FOR_A_FACTOR,
    background,
    class_codes,
    coordinates,
    no_parts,
)
from robustfa.analysis.request import Request
from robustfa.cov.singularity import redundant_columns
from robustfa.errors import Message, Remedy, RobustFaError, check_known, listing
from robustfa.frames import roles
from robustfa.frames.conversion import is_number_column
from robustfa.frames.limits import CensoredNote, holds_limits, is_mostly_censored, parsed
from robustfa.frames.roles import Reason
from robustfa.frames.table import Table, Takes, as_table, check_filled, is_ordered
from robustfa.numerics import Array
from robustfa.numerics.scales.univariate import SUBSAMPLE_ROWS, representative_rows
from robustfa.numerics.totals import totals

EVERYTHING = Takes(gaps=True, ordinal=True)

CALENDAR = re.compile(r"year|quarter|month|week|weekday|day|hour")
TOTAL = re.compile(r"(.+ )?(totale?|sum(me|a)?|somme|gesamt|tot)( .+)?|[σς].*")

# The thresholds below are judgements, which no paper gives. Each says what it guards against.

COUNTING_SHARE = 0.8
"""A column that rises by 1 in this share of its rows is a count that skips or starts again."""

FEWEST_SHARED = 30
"""A correlation from fewer rows has a standard error near 0.2, and tells little."""

BY_CHANCE = 1e-4
"""Equal answers that are less likely than this, in the rows of another column, are no accident."""

WHOLE_TOLERANCE = 0.03
"""In most rows, the whole of rounded parts is within this share of their sum."""


@attrs.frozen
class Decision:
    """A `column` that is left out or doubtful, the `reason`, and the `others` that it rests on."""

    column: Hashable
    reason: Reason
    others: tuple[Hashable, ...] = ()


@attrs.frozen
class ColumnChoice:
    """The columns `used`, those `left_out`, and the `doubtful` ones among the first.

    `repeats` are the labels of the rows that repeat an earlier one, where chance would not.
    """

    used: Sequence[Hashable]
    left_out: Sequence[Decision] = ()
    doubtful: Sequence[Decision] = ()
    repeats: Sequence[Hashable] = ()


def chosen_columns(request: Request, x: pd.DataFrame, notes: list[Message]) -> Table:
    """The table to fit. What the user should know of the choice is added to `notes`."""
    choice = column_choice(request, x)
    notes += worded(choice, request.keep)
    if len(choice.used) < 2 or len(x) < 4:
        raise RobustFaError(
            f"A factor analysis needs at least 2 columns and 4 rows of numbers, and there are "
            f"{len(choice.used)} and {len(x)}. {' '.join(map(str, notes[:3]))}".strip()
        )
    table = as_table(x[list(choice.used)], takes=EVERYTHING)
    check_filled(table)
    return table


def column_choice(request: Request, x: pd.DataFrame) -> ColumnChoice:
    """Decide on the columns, by the rows of positive weight. Those in `request.keep` stay."""
    keep, parts = request.keep, request.composition
    check_known([*(request.columns or []), *keep], x.columns)
    if request.weights is not None and not request.weights.all():
        x = x[request.weights > 0]
    if request.columns is not None:
        x = x[list(dict.fromkeys([*request.columns, *keep]))]
        repeats = x.index[_repeats(x.select_dtypes("number"))]
        return ColumnChoice(x.columns.tolist(), repeats=repeats.tolist())

    words = [name for name, each in x.items() if not _is_variable(each)]
    out = [Decision(name, Reason.TEXT) for name in words if name not in keep]
    out += [
        Decision(name, Reason.CENSORED)
        for name, each in x.items()
        if name not in [*words, *keep] and not is_ordered(each) and is_mostly_censored(each, parts)
    ]
    given, x = x, as_table(x.drop(columns=_names(out)), takes=Takes(ordinal=True)).frame()

    def without(found: Iterable[Decision]) -> pd.DataFrame:
        going = [each for each in found if each.column not in keep]
        out.extend(going)
        return x.drop(columns=_names(going)) if going else x

    whys = {name: roles.why_no_variable(name, each.to_numpy()) for name, each in x.items()}
    x = without(Decision(name, why) for name, why in whys.items() if why)
    choose = request.automatic or request.estimator in ("polychoric", "classical")
    doubts: list[Decision] = []
    if parts:  # Their correlations say nothing of which belong.
        x = without(_descriptors(x, parts=True))
    elif choose and x.shape[1] > FEWEST_FOR_A_FACTOR:
        others, doubts = _no_indicators(x, keep)
        x = without(others)
    for summed in _as_summed(x, given) if choose or parts else ():
        x = without(each for each in _wholes(summed, parts) if each.column in x)
    repeated = _repeats(x)
    repeats, x = x.index[repeated].tolist(), x[~repeated] if repeated.any() else x
    x = without(_follow_ups(x))
    if choose or parts:
        x = without(_totals(x, any_relation=request.automatic and not parts))
    if not parts:  # The last column of a linear relation goes, so those to keep come first.
        x = without(_determined(x[sorted(x, key=lambda name: name not in keep)], choose))
    doubts = [each for each in doubts if each.column in x and each.column not in keep]
    return ColumnChoice(x.columns.tolist(), out, doubts, repeats)


def _is_variable(column: pd.Series) -> bool:
    return is_number_column(column) or is_ordered(column) or holds_limits(column)


def _names(decisions: Iterable[Decision]) -> list[Hashable]:
    return [each.column for each in decisions]


def _no_indicators(
    x: pd.DataFrame, keep: Sequence[Hashable]
) -> tuple[list[Decision], list[Decision]]:
    """The columns to leave out, if enough others remain; and the doubtful ones that stay."""
    out = _descriptors(x)
    rest = x.drop(columns=_names(out))
    unrelated, doubts = background(rest)
    out += [Decision(name, Reason.BACKGROUND) for name in unrelated]
    rest = rest.drop(columns=unrelated)
    thin = rest.columns[rest.count() < len(x) / 2]
    if 2 * len(thin) < rest.shape[1]:  # Else the gaps are the table's design.
        doubts |= dict.fromkeys(thin, Reason.MOSTLY_MISSING)
        out += [Decision(name, Reason.MOSTLY_MISSING) for name in _too_thin(rest, thin)]
    out = [each for each in out if each.column not in keep]
    if x.shape[1] - len(out) < FEWEST_FOR_A_FACTOR:
        return [], []
    return out, [Decision(name, why) for name, why in doubts.items()]


def _descriptors(x: pd.DataFrame, parts: bool = False) -> list[Decision]:
    """The columns that place a row: in time, in a list, on a map, or in a class."""
    reasons: dict[Hashable, Reason] = {}
    for name, column in x.items():
        values = column.dropna().to_numpy()
        if CALENDAR.fullmatch(roles.spaced(name)) and not (values % 1).any():
            reasons[name] = Reason.DATE
        elif len(values) >= roles.FEWEST_VALUES and (np.diff(values) == 1).mean() >= COUNTING_SHARE:
            reasons[name] = Reason.RANK
    reasons |= dict.fromkeys(coordinates(x, parts), Reason.COORDINATE)
    if parts:
        reasons |= dict.fromkeys(no_parts(x.columns), Reason.BACKGROUND)
    reasons |= dict.fromkeys(class_codes(x.drop(columns=list(reasons))), Reason.CLASS_CODE)
    return [Decision(name, why) for name, why in reasons.items()]


def _too_thin(x: pd.DataFrame, thin: pd.Index) -> list[Hashable]:
    """Those of the `thin` columns that share too few rows with another column, the emptiest first."""
    seen, staying = x.notna().to_numpy(float), np.ones(x.shape[1], bool)
    for j in sorted(x.columns.get_indexer(thin), key=lambda j: seen[:, j].sum()):
        staying[j] = (seen[:, j] @ seen)[staying].min() >= FEWEST_SHARED
    return x.columns[~staying].tolist()


def _repeats(x: pd.DataFrame) -> Array:
    """A mask (n,) of the rows that repeat an earlier one, if there are too many values for chance.

    Ratings count only in a wide table: among many people, some give the same answers.
    """
    n, p = x.shape
    if not x.size:
        return np.zeros(n, bool)
    for some in (x.iloc[:, :8], x):  # A few columns mostly show that there are none.
        repeated = pd.util.hash_pandas_object(some, index=False).duplicated().to_numpy()
        if not repeated.any():
            return repeated
    telling = [n <= 2 * p or not roles.is_rating(column) for _, column in x.items()]
    # Gaps and zeros are common in any column, so they tell nothing.
    filled = x[repeated].fillna(0).to_numpy(float) != 0
    log_patterns = filled @ (np.log(np.maximum(x.nunique().to_numpy(), 1)) * telling)
    beyond_chance = np.zeros(n, bool)
    beyond_chance[repeated] = log_patterns > np.log(n**2 / BY_CHANCE)
    return beyond_chance


def _sample(x: pd.DataFrame) -> Array:
    values = x.to_numpy()
    return np.asarray(values[representative_rows(values)])


def _follow_ups(x: pd.DataFrame) -> list[Decision]:
    """Columns that are filled in for one value of another column only, so the two have no correlation."""
    if x.notna().all(axis=None):
        return []
    values, found = _sample(x), {}
    seen = ~np.isnan(values)
    for j in np.flatnonzero(seen.any(axis=0) & ~seen.all(axis=0)):
        asked = values[seen[:, j]]
        for i in np.flatnonzero((asked == asked[0]).all(axis=0)):
            share = (values[seen[:, i], i] == asked[0, i]).mean()
            if share ** len(asked) < BY_CHANCE and seen[:, i].sum() > len(asked) > 1:
                found[j] = Decision(x.columns[j], Reason.FOLLOW_UP, (x.columns[i],))
    return list(found.values())


def _totals(x: pd.DataFrame, any_relation: bool) -> list[Decision]:
    """Columns that are sums or means of others, even if rounded, weighted or slightly curved."""
    complete = x.notna().all(axis=1)
    if SUBSAMPLE_ROWS <= complete.sum() < len(x):
        x = x[complete]
    return [
        Decision(
            x.columns[each.column],
            Reason.TOTAL if each.is_total else Reason.DETERMINED,
            tuple(x.columns[each.parts]),
        )
        for each in totals(_sample(x), any_relation)
    ]


def _as_summed(x: pd.DataFrame, given: pd.DataFrame) -> Iterator[pd.DataFrame]:
    """x, and then the ways in which a laboratory may have counted the `given` cells below a limit."""
    yield x
    censored = [name for name, column in given.items() if holds_limits(column)]
    if censored:
        cells = [parsed(given[name]) for name in censored]
        below = np.column_stack([each.sides < 0 for each in cells])
        limits = np.column_stack([each.numbers for each in cells])
        limits = np.where(below & np.isnan(limits), np.fmin.reduce(limits), limits)
        names = [name for name in given if name in x or name in censored]
        for share in (0, 0.5, 1):
            summed = x.copy()
            summed[censored] = limits * np.where(below, share, 1)
            yield summed[names]


def _wholes(x: pd.DataFrame, parts: bool) -> list[Decision]:
    """The columns that are the sum of all others, or of a run of their neighbours.

    No regression finds a sum that is near 100, or one of parts that differ much in size. So those
    named like a total are tried, and the largest of a composition.
    """
    names = [name for name in x if TOTAL.fullmatch(roles.spaced(name))]
    if x.shape[1] <= FEWEST_FOR_A_FACTOR or not (names or parts):
        return []
    x, found = pd.DataFrame(_sample(x), columns=x.columns), list[Decision]()
    for name in dict.fromkeys([*names, *([x.median().idxmax()] if parts else [])]):
        j, whole = x.columns.get_loc(name), x[name].to_numpy()[:, None]
        # A column that is no total can be near the sum of a few others by chance, if all are steady.
        slack = WHOLE_TOLERANCE * np.abs(whole)
        if not parts:
            slack = np.minimum(slack, (x[name] - x[name].median()).abs().median() / 4)
        before, after = x.columns[:j][::-1], x.columns[j + 1 :]
        for run in (before.append(after), after):
            run = run.difference(_names(found), sort=False)
            near = (np.abs(x[run].fillna(0).to_numpy().cumsum(axis=1) - whole) <= slack).sum(axis=0)
            near[: FEWEST_FOR_A_FACTOR - 1 if name in names else -1] = 0
            if 2 * near.max(initial=0) > x[name].count():
                summed = x.columns.intersection(run[: near.argmax() + 1], sort=False)
                found.append(Decision(name, Reason.TOTAL, tuple(summed)))
                break
    return found


def _determined(x: pd.DataFrame, all_rows: bool) -> list[Decision]:
    """The columns that earlier ones determine exactly in the complete rows.

    One that is constant there does no harm if `all_rows` are used.
    """
    complete = x.dropna().to_numpy()
    if len(complete) <= x.shape[1] + 1:
        return []
    found = []
    for last, others in redundant_columns(complete).items():
        if len(others):
            found.append(Decision(x.columns[last], Reason.DETERMINED, tuple(x.columns[others])))
        elif not all_rows:
            found.append(Decision(x.columns[last], Reason.CONSTANT_WHERE_COMPLETE))
    return found


# The wording.

CLAUSES = {
    Reason.TEXT: "it holds text or categories",
    Reason.EMPTY: "it is empty",
    Reason.CONSTANT: "it is constant",
    Reason.ROW_NUMBER: "it only counts the rows",
    Reason.IDENTIFIER: "it looks like an identifier",
    Reason.FOLLOW_UP: "it is filled in for only one value of {}",
    Reason.TOTAL: "it is determined by {}, as a total is",
    Reason.DETERMINED: "it is determined by {}",
    Reason.CONSTANT_WHERE_COMPLETE: "it is constant in the complete rows",
}
"""A column that cannot be fitted with the rest gets a note of its own."""

PHRASES = {
    Reason.DATE: "part of a date",
    Reason.RANK: "a running number or rank",
    Reason.COORDINATE: "coordinates",
    Reason.CLASS_CODE: "class codes",
    Reason.BACKGROUND: "background",
    Reason.MOSTLY_MISSING: "mostly missing",
    Reason.NAMED_LIKE_BACKGROUND: "named like background",
    Reason.OFF_SCALE: "not on the items' scale",
    Reason.UNNUMBERED: "not numbered as the others are",
}
"""Columns that only seem to be no indicators share a note, with a remedy."""


def worded(choice: ColumnChoice, keep: Sequence[Hashable] = ()) -> list[Message]:
    """The notes on a choice of columns. A remedy adds to the user's own `keep`."""
    notes = [
        Message(f"Column {each.column!r} is left out: {_clause(each)}.")
        for each in choice.left_out
        if each.reason in CLAUSES
    ]
    if others := [each for each in choice.left_out if each.reason in PHRASES]:
        back = Remedy("or the like, to put a column back", keep=[*keep, others[0].column])
        notes.append(Message(f"These columns are left out: {_by_reason(others)}.", back))
    if names := [each.column for each in choice.left_out if each.reason is Reason.CENSORED]:
        note = CensoredNote(
            f"Too little of these is measured, so they are left out: {listing(names)}."
        )
        note.names = names
        notes.append(note)
    if choice.doubtful:
        cause = f"These columns are used, but are doubtful: {_by_reason(choice.doubtful)}."
        remedy = Remedy("if they are no indicators", exclude=_names(choice.doubtful))
        notes.append(Message(cause, remedy))
    if choice.repeats:
        rows = listing(choice.repeats)
        notes.append(Message(f"These rows repeat an earlier one exactly, and are used: {rows}."))
    return notes


def _clause(decision: Decision) -> str:
    return CLAUSES[decision.reason].format(listing(decision.others))


def _by_reason(decisions: Sequence[Decision]) -> str:
    groups: dict[Reason, list[Hashable]] = {}
    for each in decisions:
        groups.setdefault(each.reason, []).append(each.column)
    return "; ".join(f"{listing(names)} ({PHRASES[why]})" for why, names in groups.items())


class CodeNote(Message):
    """A note on a code for a missing answer. The command drops it, as `read_table` gives its own."""


def missing_codes(numbers: pd.DataFrame) -> list[Message]:
    """Notes on the codes that are still in a table, on far zeros, and on minus a detection limit."""
    columns = list(zip(numbers.columns, numbers.to_numpy().T))
    notes: list[Message] = [
        CodeNote(
            f"{code:.10g} is far from the other values in {listing(names)}, and the estimator gets it as "
            "it is. If it means missing, replace it with NaN."
        )
        for code, names in roles.missing_codes(columns).items()
    ]
    if signed := [name for name, values in columns if roles.has_minus_limits(values)]:
        notes.append(
            CodeNote(
                f"The negative numbers in {listing(signed)} look like minus a detection limit. If "
                f"they are, use x[{signed!r}] = x[{signed!r}].map(lambda v: f'<{{-v}}' if v < 0 else v)."
            )
        )
    if zeros := {name: 0 for name, values in columns if roles.has_far_zeros(values)}:
        notes.append(
            CodeNote(
                f"0 is far below the other values in {listing(zeros)}, and is read as data. "
                f"If it means missing, use x.replace({zeros!r}, float('nan'))."
            )
        )
    return notes
