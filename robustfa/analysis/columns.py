"""Which columns of a table belong in a factor analysis."""

import re
from collections import Counter
from collections.abc import Hashable

import numpy as np
import pandas as pd

from robustfa.cov.singularity import redundant_columns
from robustfa.errors import Message, Remedy, listing
from robustfa.frames import roles
from robustfa.frames.conversion import is_number_column
from robustfa.frames.roles import is_rating
from robustfa.frames.table import Takes, as_table, is_ordered

BACKGROUND = re.compile(
    r"(?i)(.*[ _.-])?(age(yrs?|years|mo|months|group|cat)?|gender|sex|(fe)?male|edu(c|cation)?|income"
    r"|race|ethnicity|marital|country|region|school|grade|group|condition|wave|site|weights?)([ _.-].*)?"
)
PERSONAL = re.compile(r"(?i)age[ _.-]?(yrs?|years|mo|months|group|cat)?|gender|sex|(fe)?male")
"""Columns with these names are background, however well they correlate with the items."""

CALENDAR = re.compile(r"(?i)year|quarter|month|week|weekday|day|hour")
IN_A_SERIES = re.compile(r"[^\W\d]+[ _.-]?\d+([_.]\d+)?[ _.]?[a-zA-Z]?")
"""Names such as x1, Q12, item_3r."""

# The thresholds below are judgements, which no paper gives. Each says what it guards against.

ITEM_SHARE, FEWEST_ITEMS = 0.6, 4
"""A table is one of items if at least this share and this number of its columns are items. A clear
majority is asked for, so that a few ratings among measurements don't turn those out."""

UNRELATED = 0.2
"""A column whose rank correlations with the items are all below this measures something else."""

BELONGS = 0.3
"""A column with this rank correlation with an item of its own kind is an item, whatever its name."""


class CodeNote(Message):
    """A note on a code for a missing answer. The command drops it, as `read_table` gives its own."""


def missing_codes(numbers: pd.DataFrame) -> list[Message]:
    """A note on each usual code that is far from the other values of its columns."""
    found = roles.missing_codes(zip(numbers.columns, numbers.to_numpy().T))
    return [
        CodeNote(
            f"{code:.10g} is far from the other values in {listing(names)}, and is read as data. "
            "If it means missing, replace it with NaN."
        )
        for code, names in found.items()
    ]


def left_out(name: object, reason: str) -> Message:
    return Message(f"Column {name!r} is left out: {reason}.")


def usable_columns(x: pd.DataFrame, notes: list[Message]) -> pd.DataFrame:
    """Leave out text, identifiers, constants, and columns that earlier ones determine."""
    words = [
        name for name, column in x.items() if not (is_number_column(column) or is_ordered(column))
    ]
    reasons = dict.fromkeys(words, "it holds text or categories")
    numbers = as_table(x.drop(columns=words), takes=Takes(ordinal=True)).frame()
    reasons |= {
        name: why
        for name, each in numbers.items()
        if (why := roles.why_no_variable(name, each.to_numpy()))
    }
    numbers = numbers.drop(columns=list(reasons), errors="ignore")
    complete = numbers.dropna().to_numpy()
    if len(complete) > numbers.shape[1] + 1:
        for last, others in redundant_columns(complete).items():
            reasons[numbers.columns[last]] = (
                f"it is determined by {listing(numbers.columns[others])}"
                if len(others)
                else "it is constant in the complete rows"
            )
    notes += [left_out(name, why) for name, why in reasons.items()]
    return x.drop(columns=list(reasons))


def indicators(numbers: pd.DataFrame, notes: list[Message]) -> list[Hashable]:
    """The columns without those that describe a row and measure nothing, or are mostly missing."""
    thin = numbers.columns[numbers.count() < len(numbers) / 2]
    reasons = dict.fromkeys(thin if 2 * len(thin) < numbers.shape[1] else [], "mostly missing")
    reasons |= dict.fromkeys(_background(numbers), "background, not a measure")
    reasons |= dict.fromkeys(_not_items(numbers, list(reasons)), "not on the items' scale")
    kept = [name for name in numbers.columns if name not in reasons]
    if len(kept) < 3 or not reasons:
        return list(numbers.columns)
    groups = {why: [name for name in reasons if reasons[name] == why] for why in reasons.values()}
    named = "; ".join(f"{listing(names)} ({why})" for why, names in groups.items())
    keep = Remedy("which keeps them", columns=numbers.columns.tolist())
    notes.append(Message(f"These columns are left out: {named}.", keep))
    return kept


def _background(numbers: pd.DataFrame) -> list[Hashable]:
    """Dates; and beside ratings or a numbered series of tests, columns such as age and sex."""
    whole = [name for name, column in numbers.items() if not (column.dropna() % 1).any()]
    dates = [name for name in whole if CALENDAR.fullmatch(str(name))]
    named = [name for name in numbers if BACKGROUND.fullmatch(str(name))]
    named = [name for name in named if not _is_an_item(name, numbers, named)]
    others = numbers.drop(columns=named)
    series = sum(bool(IN_A_SERIES.fullmatch(str(name))) for name in others)
    if series >= max(FEWEST_ITEMS, ITEM_SHARE * others.shape[1]):
        return dates + named
    scale = _common_scale(others)
    if scale is None:
        return dates
    # An item can be about school or age. One that is on the items' scale stays, unless that is 0/1.
    return dates + [name for name in named if len(scale) == 2 or _levels(numbers[name]) != scale]


def _is_an_item(name: Hashable, numbers: pd.DataFrame, named: list[Hashable]) -> bool:
    """Whether a column that is named like background goes with others of its kind, as school_1 may.

    The dummies of one question, such as region_1 and region_2, go against each other.
    """
    if PERSONAL.fullmatch(str(name)):
        return False

    def stem(each: Hashable) -> str:
        return re.sub(r"\d+", "", str(each))

    column, kind = numbers[name], _kind(numbers[name])
    alike = [other for other in numbers if other != name and _kind(numbers[other]) == kind]
    family = [other for other in alike if stem(other) == stem(name)]
    items = [other for other in alike if other not in named]
    with np.errstate(invalid="ignore", divide="ignore"):
        related = numbers[family + items].rank().corrwith(column.rank())
    least = max(BELONGS, _chance(numbers))
    return bool((related.loc[family] >= least).any() or (related.loc[items].abs() >= least).any())


def _chance(numbers: pd.DataFrame) -> float:
    """Three standard errors of a correlation between independent columns."""
    return 3 / np.sqrt(len(numbers))


def _kind(column: pd.Series) -> str:
    return "binary" if column.nunique() == 2 else "rating" if is_rating(column) else "measurement"


def _levels(column: pd.Series) -> frozenset[float]:
    return frozenset(column.dropna().unique())


def _common_scale(numbers: pd.DataFrame) -> frozenset[float] | None:
    """The commonest set of answers, if this is a table of rating items."""
    scales = [_levels(column) for _, column in numbers.items() if is_rating(column)]
    if len(scales) < max(FEWEST_ITEMS, ITEM_SHARE * numbers.shape[1]):
        return None
    return Counter(scales).most_common(1)[0][0]


def _not_items(numbers: pd.DataFrame, gone: list[Hashable]) -> list[Hashable]:
    """Among rating items, the columns off their scale that have nothing to do with them."""
    numbers = numbers.drop(columns=gone)
    scale = _common_scale(numbers)
    if scale is None:
        return []
    levels = {name: _levels(column) for name, column in numbers.items()}
    odd = [name for name, own in levels.items() if not own <= scale or len(own) == 2 < len(scale)]
    if not odd or len(odd) > (1 - ITEM_SHARE) * len(levels):
        return []
    ranks = numbers.rank()
    related = np.abs(np.corrcoef(ranks.fillna(ranks.mean()).to_numpy().T))
    np.fill_diagonal(related, 0)
    strongest = pd.Series(related.max(axis=0), numbers.columns)
    least = max(UNRELATED, _chance(numbers))
    many = [name for name in odd if not is_rating(numbers[name])]
    # A few measurements among many ratings are times, ages or totals, however well they correlate.
    stray = many if len(many) <= len(levels) / 8 else []
    return [name for name in odd if name in stray or strongest[name] < least]
