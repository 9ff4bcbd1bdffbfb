"""Headers that are not one row of words: numbers such as years, two rows, and surveys' exports."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise

import attrs
import numpy as np

from robustfa.errors import FileWarning, Remedy, RobustFaError
from robustfa.files.cells import is_number, shown, value_of
from robustfa.files.layout.row_labels import is_heading
from robustfa.files.options import MISSING
from robustfa.files.raw_tables import Row
from robustfa.numerics import Array

YEARS = (1700, 2100)
"""The years that a table is likely to have as column names."""

FAR = 5
"""In interquartile ranges beyond a quartile: more than Tukey's 3 for a value that is far out."""

FEWEST_TO_DECIDE = 5
"""With fewer rows under it, we ask about a row that looks like a header."""

FEWEST_TIED = 20
"""Among fewer rows of ratings, the first is too often the only one without a tie by chance."""

_NO_NAME = re.compile(r"(?i)(open-ended )?response|")


_MEASURE = (
    r"(?:[kdcmµμunp]?(?:g|m|l|L|s|S|eq|Eq|val|mol|M|Bq|Pa|Hz)|[kmµμ][VWJN]|pp[mbt]v?|h|hr|min|sec|d"
    r"|days?|yrs?|years?|t|ha|ft|in|lbs?|oz|bpm|mmHg|kcal|dB|[NF][TN]U|[CM][FP][UN]|I?U(?=/)|pCi|[µμu]mhos?"
    r"|(?:wt|vol|mass|Gew)?[-. ]*(?:[%‰]|pct|percent)|(?:[°º]|[dD]eg ?)[CF]?|degrees|(?:pH )?units?)"
    r"(?:\^?[-−⁻]?[123¹²³])?"
)
_UNIT = re.compile(
    # Anything in brackets is a unit, but for an interval such as (4, 5].
    r"[(\[](?!.*, ?(?:-?[\d.]+|inf)[)\]]$).*[)\]]"
    rf"|{_MEASURE}(?:[ ·]{_MEASURE})*|{_MEASURE}(?: ?\w+)? ?/ ?(?:100 ?)?{_MEASURE}\b.*"
    r"|(?i:pp[mbt]|[mu]g/(l|kg))"
)
_DESCRIPTION = re.compile(
    r"(?i)(units?|einheit(en)?|unit[eé]s?|unidad(es)?|(analy\w+ )?(methode?|technique)s?( code)?):?"
)


@attrs.frozen
class Header:
    """Column names ("" where there is none), and the position of the first row after them."""

    names: list[str]
    end: int
    labels: list[str] | None = None
    notes: Sequence[FileWarning] = ()


def descriptions(top: list[Row], first: int, width: int) -> list[int]:
    """The positions of the rows that give the columns' units or methods, and not their names.

    The names are the row with the most different cells above the `first` of data, or above units.
    """
    words = {
        i: [cell for cell in row.cells[1:] if cell.strip("-–—") not in MISSING]
        for i, row in enumerate(top)
        if len(row.cells) >= width - 1
    }
    units = [i for i in words if _are_units(top[i], words[i])]
    above = max([first, *units[:1]])
    others = [i for i in words if i < above and i not in units and len(words[i]) > 1]
    if not others:
        return []
    names = max(others, key=lambda i: len(set(words[i])))
    worded = (i for i in words if 2 * sum(map(is_number, top[i].cells)) < top[i].filled)
    labelled = [i for i in worded if any(map(_DESCRIPTION.fullmatch, top[i].cells))]
    # A laboratory's codes for its methods stand above the names, and repeat.
    codes = [i for i in others if units and i < names and 2 * len(set(words[i])) <= len(words[i])]
    found = {*units, *codes, *labelled} - {names}
    return sorted(i for i in found if len(words[i]) <= len(words[names]) + 1)


def _are_units(row: Row, words: list[str]) -> bool:
    """Whether most of a row's `words` are units. Dashes alone are too, if no label is before them."""
    if not words:
        return not row.cells[0].strip("-–—") and "-" in "".join(row.cells)
    return 2 * sum(bool(_UNIT.fullmatch(w)) and not is_number(w) for w in words) > len(words)


def two_row_header(above: list[Row], width: int, measured: list[int]) -> Header | None:
    """The header, if a column of values has its name in the upper of two rows and not the lower."""
    if len(above) < 2 or any(len(row.cells) != width or row.filled < 2 for row in above[-2:]):
        return None
    upper, lower = above[-2].cells, above[-1].cells
    if is_heading(upper[0]):
        measured = [0, *measured]
    alone = any(upper[j] and not lower[j] for j in measured)
    spanning = any(item and not top for top, item in zip(upper[1:], lower[1:]))
    if not (alone and spanning) or any(map(is_number, upper + lower)):
        return None
    return _merged(upper, lower, len(above))


def _merged(upper: list[str], lower: list[str], end: int) -> Header:
    """An upper cell is a question, which reaches to the next; the lower cells are its items."""
    names, labels, question = [], [], ""
    for top, item in zip(upper, lower):
        question, nameless = top or question, _NO_NAME.fullmatch(item)
        names.append(top if nameless else item)
        labels.append("" if nameless or not question else f"{question} - {item}")
    return Header(names, end, labels)


def numbers_as_names(rows: list[Row], numeric: list[int], notes: list[FileWarning]) -> bool:
    """Whether the first of these rows, although of numbers, is a header.

    There are three signs: a word beside the numbers, their order, and their unlikeness to those
    below. Two make a header. For one we ask, or add to `notes` if data often show it too.
    """
    first, rest = rows[0].cells, [row.cells for row in rows[1:]]
    if len(rest) < 2:
        return False
    width = max(len(first), len(rest[0]))
    rest = [cells for cells in rest if len(cells) >= len(rest[0])]
    short = len(first) == width - 1  # R's write.table has no name over the row names
    if short:
        first = ["", *first]
    if len(first) != width or len(rest[0]) < max(numeric, default=0) + 1:
        return False
    if not first[0] and not short and _labels_below([cells[0] for cells in rest]):
        return True
    named = [j for j in numeric if is_number(first[j])]
    if len(named) < 2 or len({first[j] for j in named}) < len(named):
        return False
    table = np.array([[value_of(cells[j]) for j in named] for cells in [first, *rest]])
    table[np.isinf(table)] = np.nan
    beside = [(word, [cells[j] for cells in rest]) for j, word in enumerate(first[: len(rest[0])])]
    words = [(w, below) for w, below in beside if not (is_number(w) or w in MISSING or w in below)]
    misplaced = any(all(map(is_number, below[:2])) for _, below in words)
    heading = any(is_heading(word) for word, _ in words)
    worded = heading or misplaced or any(_is_unlike_labels(*each) for each in words)
    p, whole = len(named), bool((table[0] % 1 == 0).all())
    is_year = (YEARS[0] <= table) & (table <= YEARS[1]) & (table % 1 == 0)
    years = is_year[0].all() and is_year[1:].mean() < 0.5
    series = _series(table) if p > 2 else 0
    if series == 1 and not (whole or worded or p > 7):  # A few fractions are often in order.
        series = 0
    foreign = p > 2 and _is_foreign(table)
    apart = np.mean([_is_far(column[0], column[1:]) for column in table.T]) > 0.6
    signs = sum(map(bool, (worded, years or series, foreign or apart))) + (series > 1 and p > 7)
    line = f"Line {rows[0].line} ({shown(', '.join(rows[0].cells[:4]))}, ...)"
    if signs > 1 and len(rest) >= FEWEST_TO_DECIDE and (p > 2 or (years and worded)):
        if not (heading or misplaced or years or series > 1 or short):
            notes.append(FileWarning(f"{line} is read as the column names.", Remedy(header=False)))
        return True
    strong = ((foreign or series > 1) and p > 3) or (series and p > 7)
    if (signs > 1 and (p > 2 or whole)) or strong or heading:
        as_data = [] if short or misplaced else [Remedy(header=False)]
        raise RobustFaError(f"{line} could be column names or data.", Remedy(header=True), *as_data)
    if (worded and not misplaced) or years or foreign or (whole and apart):
        notes.append(FileWarning(f"{line} is read as data, not as names.", Remedy(header=True)))
    return False


def _series(table: Array) -> int:
    """2 if the first row goes in equal steps, 1 if it only rises or falls, and 0 if it does not or
    the other rows often do the same."""
    steps, below = np.diff(table[0]), np.diff(table[1:], axis=1)
    if table[0, 0] in (0, 1) and (steps == 1).all() and _is_rare(below == 1):
        return 2
    if abs(np.sign(steps).sum()) != len(steps) or not _is_rare(np.sign(below) == np.sign(steps)):
        return 0
    return 2 if np.ptp(steps) < 0.01 * abs(steps[0]) else 1


def _is_foreign(table: Array) -> bool:
    """Whether the first row has whole numbers over fractions, or the reverse; or is the only one
    without a tie, as item numbers over ratings are."""
    first, body = table[0], table[1:]
    fractions = body[np.isfinite(body)] % 1 != 0
    if not (first % 1).any() and fractions.sum() > 0.75 * len(fractions):
        return True
    if np.mean(first % 1 != 0) > 0.5 and not fractions.any():
        return True
    tied = (np.diff(np.sort(body, axis=1), axis=1) == 0).any(axis=1)
    return len(body) >= FEWEST_TIED and bool(tied.all())


def _is_rare(likeness: Array) -> bool:
    """Whether few rows are like the first in every step."""
    return bool(likeness.all(axis=1).mean() < 0.25)


def _is_far(value: float, column: Array) -> bool:
    """Whether a value is far from the column's quartiles, which totals and codes do not move."""
    cells = np.sort(column[np.isfinite(column)])
    if not len(cells):
        return True
    low, high = cells[len(cells) // 4], cells[-1 - len(cells) // 4]
    return bool(max(low - value, value - high) > FAR * (high - low) + 0.1 * abs(value))


def _is_unlike_labels(word: str, below: list[str]) -> bool:
    _, count = Counter(re.sub(r"\d+", "0", label) for label in below).most_common(1)[0]
    shared = count >= 0.8 * len(below) and 2 * len(set(below)) > len(below)
    return shared and not any(map(str.isdigit, word))


def _labels_below(cells: list[str]) -> bool:
    """Whether a column counts the rows or names them, as under pandas' and R's blank corner."""
    counting = cells[0] in ("0", "1") and all(map(str.isdecimal, cells))
    counting = counting and all(int(b) == int(a) + 1 for a, b in pairwise(cells))
    return all(cells) and (counting or not any(map(is_number, cells)))


# The columns that survey services add. Those of the first pattern occur in no ordinary table.
_SERVICE_ONLY = re.compile(
    r"respon(se|dent)id|collectorid|ipaddress|recordeddate|submitdate|distributionchannel"
    r"|durationinseconds|userlanguage|startlanguage|locationl(at|ong)itude"
)
_SERVICE = re.compile(
    rf"{_SERVICE_ONLY.pattern}|(start|end)date|date(created|modified|stamp)|status|progress|finished"
    r"|(recipient)?((first|last)name|email(address)?)|external(data)?reference|custom(data)?\d"
    r"|responseset|locationaccuracy|lastpage|seed|token|ipaddr|interviewtime"
    r"|q(recaptcha|relevantid|ballotbox|totalduration).*|.*(firstclick|lastclick|pagesubmit|clickcount)"
)
_DISPLAY_ORDER = re.compile(r".+_DO(_.+)?")
_IMPORT_ID = re.compile(r"""\{["']ImportId["']""")


def _key(name: str) -> str:
    return re.sub(r"[\W_]", "", name).lower()


def service_columns(names: Sequence[str]) -> list[str]:
    """In an export from Qualtrics, SurveyMonkey or LimeSurvey, the service's own columns."""
    found = [name for name in names if _SERVICE.fullmatch(_key(name))]
    if len(found) < 3 or not any(_SERVICE_ONLY.fullmatch(_key(name)) for name in found):
        return []
    return [name for name in names if name in found or _DISPLAY_ORDER.fullmatch(name)]


def survey_header(top: list[Row]) -> Header | None:
    """The header of an export that has question texts, or items, in a second row."""
    for i, (names, second) in enumerate(pairwise(top)):
        if len(names.cells) != len(second.cells):
            continue
        if _IMPORT_ID.match(second.cells[0]):
            return Header(names.cells, i + 2)
        imported = i + 2 < len(top) and bool(_IMPORT_ID.match(top[i + 2].cells[0]))
        # Qualtrics' older exports call their own columns V1 to V10, and name them below.
        old = names.cells[0] == "V1" and bool(service_columns(second.cells))
        own = service_columns(names.cells)
        under = [cell for name, cell in zip(names.cells, second.cells) if name in own]
        generic = any(cell.lower().endswith("response") for cell in second.cells)
        if own and not any(under) and (generic or not all(names.cells)):
            return _merged(names.cells, second.cells, i + 2)
        repeated = any(_key(name) == _key(cell) for name, cell in zip(own, under))
        if imported or old or repeated:
            kept = [
                text if old and re.fullmatch(r"V\d+", name) else name
                for name, text in zip(names.cells, second.cells)
            ]
            return Header(kept, i + 3 if imported else i + 2, second.cells)
    return None
