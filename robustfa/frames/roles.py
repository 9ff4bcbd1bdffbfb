"""What a column is: an identifier, a rating, or one that holds codes for missing answers.

`read_table` and `Analysis` both ask here, so that a file and its frame get the same answer.
The thresholds are judgements, which no paper gives. Each says what it guards against.
"""

import re
from collections import defaultdict
from collections.abc import Hashable, Iterable
from enum import Enum, auto

import numpy as np
import pandas as pd

from robustfa.numerics import Array
from robustfa.numerics.ordinal.levels import MOST_LEVELS

FEWEST_VALUES = 8
"""Fewer values can count upwards by accident, and their range is too unsure to call one far."""

HOLE = 2.5
"""A rating scale has no step over this many times its usual one. That allows for an answer that nobody
chose."""


class Reason(Enum):
    """Why a column is left out, or is doubtful."""

    TEXT = auto()
    EMPTY = auto()
    CONSTANT = auto()
    ROW_NUMBER = auto()
    IDENTIFIER = auto()
    FOLLOW_UP = auto()
    TOTAL = auto()
    DETERMINED = auto()
    CONSTANT_WHERE_COMPLETE = auto()
    DATE = auto()
    RANK = auto()
    COORDINATE = auto()
    CLASS_CODE = auto()
    BACKGROUND = auto()
    MOSTLY_MISSING = auto()
    NAMED_LIKE_BACKGROUND = auto()
    OFF_SCALE = auto()
    UNNUMBERED = auto()
    CENSORED = auto()


def is_rating(column: pd.Series) -> bool:
    """Whether a column of numbers has a few values, each given many times."""
    return column.nunique() <= min(MOST_LEVELS, column.count() / 3)


def scale_ends(column: pd.Series) -> tuple[float, float]:
    """A rating's lowest and highest answer, short of any hole; NaN for a column that is no rating.

    A value beyond a hole, such as 55 among 1 to 6, is off the scale.
    """
    if not is_rating(column) or len(values := np.unique(column.dropna())) < 2:
        return np.nan, np.nan
    steps = np.diff(values)
    runs = np.split(values, np.flatnonzero(steps > HOLE * np.median(steps)) + 1)
    scale = max(runs, key=lambda run: column.isin(run).sum())
    return scale[0], scale[-1]


def spaced(name: object) -> str:
    """A name as words in lower case: SubjectID and subject_id both give "subject id"."""
    return re.sub(r"[\W_]+|(?<=[a-z])(?=[A-Z])", " ", str(name)).strip().lower()


# Identifiers.

_UNITS = (
    r"subj(ect)?|participant|resp(ondent|onse)?|case|person|patient|student|pupil|user|record|obs"
    r"|observation|sample|specimen|individual|employee|customer|serial|row|vp|proband|teilnehmer"
)
_IDENTIFIER = re.compile(
    rf"(.+ )?id|id( .+)?|identifier|({_UNITS})( ?(id|no|nr|num|number|code|key))?|[psu]id|uuid|seqn"
    r"|id(no|nr|num)|no|nr|lfd ?nr|rownames|unnamed 0|编号|序号"
)
_ALSO_MEASURED = re.compile(r"resp(onse)?|obs(ervation)?|serial|record")
_SERIAL = re.compile(r"(.+ )?(code|no|nr|number|index|key|row|case|subject)")


def is_named_as_identifier(name: object) -> bool:
    return _IDENTIFIER.fullmatch(spaced(name)) is not None


def identifies(name: object, different: int, rows: int, counts_rows: bool) -> bool:
    """Whether a column without fractions, which `is_named_as_identifier`, has the cells of one.

    It has so many `different` cells in so many `rows`. `counts_rows` says that they are 1, 2, ...
    """
    words = spaced(name)
    # NO is also a gas, and a response or an observation can be a measurement.
    if name == "NO" or _ALSO_MEASURED.fullmatch(words):
        return counts_rows
    explicit = "id" in words.split()
    if different < MOST_LEVELS:  # It may be a rating, whatever its name.
        return different == rows and (words == "id" or (explicit and rows > 5) or counts_rows)
    return explicit or different == rows


def why_no_variable(name: object, column: Array) -> Reason | None:
    """Why a column of numbers (n,), with NaN for gaps, measures nothing; None if it may."""
    values = column[~np.isnan(column)]
    if not len(values):
        return Reason.EMPTY
    if values.min() == values.max():
        return Reason.CONSTANT
    if (values != values.round()).any():
        return None
    enough, counts = len(values) >= FEWEST_VALUES, bool((np.diff(values) == 1).all())
    if enough and counts:
        return Reason.ROW_NUMBER
    if is_named_as_identifier(name):
        found = identifies(name, len(np.unique(values)), len(column), counts and values[0] == 1)
    else:
        serial = enough and _SERIAL.fullmatch(spaced(name)) is not None
        found = serial and len(np.unique(values)) == len(values)
    return Reason.IDENTIFIER if found else None


# Codes for missing answers.

# 99, 98, 97, 66, 77 and 88, and the same with up to nine digits.
_LONG_CODES = [
    code
    for digits in range(2, 10)
    for code in (*(10**digits - k for k in (1, 2, 3)), *(int(d * digits) for d in "678"))
]
SHORT_CODES = frozenset({9, -1, -7, -8})
"""These are ordinary values too, so they count only if several columns have them."""

USUAL_CODES = SHORT_CODES.union(
    _LONG_CODES, [-code for code in _LONG_CODES], [-9, -99.9, -999.9, 999.9, -99.99, -999.25]
)


MOST_OFF_SCALE = 0.1
"""A larger share of a rating's answers beyond a hole is a part of its scale, unless it is a usual code."""

MOST_LIMITS = 4
"""A column with more different negative values is not taken to have minus its limits."""

_SORTED_CODES = np.sort(list(USUAL_CODES))

FEWEST_REPEATS = 3
"""A far value that is no usual code must come so often, as two wild cells can agree by accident."""


def missing_codes(columns: Iterable[tuple[Hashable, Array]]) -> dict[float, list[Hashable]]:
    """The numbers that are no measurement and no answer, each with the names of its columns.

    This is the one rule for them. Such a number lies far from the other values of its column, or beyond
    a hole in its scale, and something else speaks against it: it is a usual code, or it is the same in
    several measurements, or the other items' scale does not have it either.
    """
    table = dict(columns)
    found = defaultdict(list)
    ends = {name: _scale_of(values) for name, values in table.items()}
    for name, values in table.items():
        for value in _apart(values, ends[name]):
            found[value].append(name)
    scales = np.array([each for each in ends.values() if each[0] < each[1]]).reshape(-1, 2)

    def holders(value: float, names: list[Hashable]) -> list[Hashable]:
        if _repeats_across(value, [table[name] for name in names]):
            return names
        if value in USUAL_CODES:
            names = [name for name in names if abs(value) > 9 or _takes_digit(table[name], value)]
            return names if value not in SHORT_CODES or len(names) > 1 else []
        if 2 * ((scales[:, 0] <= value) & (value <= scales[:, 1])).sum() > len(scales):
            return []
        return [
            name
            for name in names
            if (scales[:, 1] == ends[name][1]).sum() > 1
            and (table[name] == value).sum() <= MOST_OFF_SCALE * np.isfinite(table[name]).sum()
        ]

    return {value: names for value in sorted(found) if (names := holders(value, found[value]))}


def _scale_of(values: Array) -> tuple[float, float]:
    """The ends of a rating's scale. Mistyped answers do not count among its few values."""
    if len(np.unique(values[: 10 * MOST_LEVELS])) > 3 * MOST_LEVELS:
        return np.nan, np.nan
    column = pd.Series(values[np.isfinite(values)])
    common = column.isin(column.value_counts().index[:MOST_LEVELS])
    low, high = scale_ends(column[common] if common.mean() >= 1 - MOST_OFF_SCALE / 2 else column)
    # Among many values, the rare ones at the ends may be on the scale all the same.
    near = column[~common].between(2 * low - high, 2 * high - low).any()
    return (low, high) if low < high and not near else (np.nan, np.nan)


def _apart(values: Array, ends: tuple[float, float]) -> list[float]:
    """The values of a column that may be codes.

    They lie a whole spread beyond the others. A usual code may also be just off a scale, or be −9 or
    less where no other value is negative.
    """
    values = values[np.isfinite(values)]
    if len(values) < FEWEST_VALUES:
        return []
    different = np.unique(values)
    # A wide table has thousands of columns, so this makes use of their being sorted.
    usual = different == _SORTED_CODES.take(_SORTED_CODES.searchsorted(different), mode="clip")
    off = (different < ends[0]) | (different > ends[1])
    outermost = (different == different[0]) | (different == different[-1])
    found = set()
    for doubted in (usual | off, usual | off | outermost):
        if len(others := different[~doubted]) < 2:
            continue
        low, high = others[0], others[-1]
        with np.errstate(over="ignore", invalid="ignore"):
            lower, upper = np.interp([0.05, 0.95], np.linspace(0, 1, len(others)), others)
            spread = max(upper - lower, 2)
            far = np.maximum(low - different, different - high) >= spread
        found |= {*different[far | (usual & (off | ((different <= -9) & (low >= 0))))].tolist()}
        if ends[0] < ends[1] and len(values) > 3 * MOST_LEVELS:  # The ends of a scale are answers.
            break
    return sorted(found)


def _takes_digit(values: Array, code: float) -> bool:
    """Whether a code of one digit suits a column: one of whole numbers, or else of the other sign."""
    others = values[np.isfinite(values) & (values != code)]
    return bool(code < 0 <= others.min() or not (others % 1).any())


def _repeats_across(value: float, holders: list[Array]) -> bool:
    """Whether one far value is in several measurements. Zeros and minus a limit have their own notes,
    and rows that have it in all those columns alike are a cluster."""
    measured = [each for each in holders if len(np.unique(each)) > MOST_LEVELS + 1]
    if value == 0 or len(measured) < 2 or all(map(has_minus_limits, measured)):
        return False
    cells = np.array([each == value for each in holders])
    return bool(cells.sum() >= FEWEST_REPEATS and (cells.any(axis=0) & ~cells.all(axis=0)).any())


def is_off_scale(answers: Array, ends: tuple[float, float]) -> Array:
    """The same rule for new `answers` to an item whose scale of whole numbers has these `ends`."""
    beyond = np.maximum(ends[0] - answers, answers - ends[1])
    usual = np.isin(answers, list(USUAL_CODES))
    return np.asarray((beyond > HOLE) & (usual | (beyond >= ends[1] - ends[0])))


def is_other_scale(unknown: int, answers: int) -> bool:
    """Whether so many of a batch's answers to an item are unknown that the column is wrong, not a cell."""
    return unknown == answers >= FEWEST_VALUES


def has_minus_limits(values: Array) -> bool:
    """Whether a measurement (n,) has a few negative values whose sizes are those of detection limits:
    they repeat, and the least is no larger than the positive values."""
    if not np.fmin.reduce(values) < 0:
        return False
    sizes, positive = -values[values < 0], values[values > 0]
    if len(np.unique(positive)) <= MOST_LEVELS or (values == 0).any():
        return False
    few = len(np.unique(sizes)) <= min(MOST_LIMITS, len(sizes) / 2)
    return bool(few and sizes.min() <= positive.min() and sizes.max() <= np.quantile(positive, 0.9))


def has_far_zeros(values: Array) -> bool:
    """Whether a measurement (n,) has repeated zeros far below its other values, as gaps often are.

    The step up from 0 is wider than the lowest twentieth of the others, and than 4 of their steps.
    Zeros that are most of a column are its usual value.
    """
    if not 2 <= np.count_nonzero(values == 0) < len(values) / 2 or np.fmin.reduce(values) < 0:
        return False
    others = values[(values > 0) & np.isfinite(values)]
    different = np.unique(others)
    if len(different) <= MOST_LEVELS:
        return False
    low, step = different[0], np.median(np.diff(different[:MOST_LEVELS]))
    return bool(low >= max(np.quantile(others, 0.05) - low, 4 * step))
