"""Headers that are not one row of words: numbers such as years, two rows, and surveys' exports."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise

import attrs
import numpy as np
from numpy.typing import NDArray

from robustfa.errors import Remedy, RobustFaError
from robustfa.files.cells import is_number, shown, value_of
from robustfa.files.layout.row_labels import is_heading
from robustfa.files.options import MISSING
from robustfa.files.raw_tables import Row

YEARS = (1700, 2100)
"""The years that a table is likely to have as column names."""

FAR = 5
"""In interquartile ranges beyond a quartile: more than Tukey's 3 for a value that is far out."""

FEWEST_TO_DECIDE = 5
"""With fewer rows under it, we ask about a row that looks like a header."""

_NO_NAME = re.compile(r"(?i)(open-ended )?response|")


@attrs.frozen
class Header:
    """Column names ("" where there is none), and the position of the first row after them."""

    names: list[str]
    end: int
    labels: list[str] | None = None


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


def numbers_as_names(rows: list[Row], numeric: list[int]) -> bool:
    """Whether the first of these rows, although of numbers, is a header. If it only may be, ask."""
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
    words = [(word, [cells[j] for cells in rest]) for j, word in enumerate(first[: len(rest[0])])]
    signs = Signs.of(table, [(word, below) for word, below in words if not is_number(word)])
    if signs.certain and len(rest) >= FEWEST_TO_DECIDE:
        return True
    if signs.certain or signs.possible:
        raise RobustFaError(
            f"Line {rows[0].line} ({shown(', '.join(rows[0].cells[:4]))}, ...) could be column "
            "names or data.",
            Remedy(header=True),
            *([] if short or signs.misplaced else [Remedy(header=False)]),
        )
    return False


@attrs.frozen
class Signs:
    """How a first row of `p` different numbers is unlike the rows below."""

    p: int
    whole: bool
    ordered: bool
    """They rise or fall, and those of most other rows do not."""
    even: bool
    """They do so in equal steps."""
    counting: bool
    years: bool
    apart: bool
    """Each is far outside its column."""
    rounder: bool
    """They are whole, and the cells below are not."""
    heading: bool
    """A word beside them is one such as "name"."""
    misplaced: bool
    """A word beside them stands over numbers."""
    odd_label: bool
    """A word beside them lacks a form that all those below it share."""

    @classmethod
    def of(cls, table: NDArray[np.float64], words: list[tuple[str, list[str]]]) -> "Signs":
        """`words` has the first row's other cells, each with those below it."""
        table = np.where(np.isfinite(table), table, np.nan)
        first, body = table[0], table[1:]
        steps, below, cells = np.diff(first), np.diff(body, axis=1), body[np.isfinite(body)]
        whole, monotone = bool((first % 1 == 0).all()), bool((steps > 0).all() or (steps < 0).all())
        ordered = monotone and _is_rare(np.sign(below) == np.sign(steps))
        is_year = (YEARS[0] <= table) & (table <= YEARS[1]) & (table % 1 == 0)
        words = [(word, rest) for word, rest in words if word not in MISSING and word not in rest]
        return cls(
            p=len(first),
            whole=whole,
            ordered=ordered,
            even=ordered and bool(np.ptp(steps) < 0.01 * abs(steps[0])),
            counting=first[0] in (0, 1) and bool((steps == 1).all()) and _is_rare(below == 1),
            years=bool(is_year[0].all() and is_year[1:].mean() < 0.5),
            apart=bool(np.mean([_is_far(*each) for each in zip(first, body.T)]) > 0.6),
            rounder=whole and len(cells) > 0 and bool(np.mean(cells % 1 != 0) > 0.75),
            heading=any(is_heading(word) for word, _ in words),
            misplaced=any(all(map(is_number, rest[:2])) for _, rest in words),
            odd_label=any(_is_unlike_labels(word, rest) for word, rest in words),
        )

    @property
    def certain(self) -> bool:
        """Whether the signs prove a header. The fewer the numbers, the more signs it takes."""
        worded = self.heading or self.misplaced or self.odd_label
        unlike = self.apart or self.rounder
        if self.years and (worded or unlike):
            return self.p > 2 or worded
        if self.p < 3:
            return False
        if self.heading and (unlike or self.even):
            return True
        if worded:
            return self.counting or (self.ordered and unlike)
        if self.counting:
            return self.rounder or self.p > 7
        return self.even and self.apart and self.p > 3

    @property
    def possible(self) -> bool:
        """Whether the signs are enough to ask the user."""
        unlike = self.apart or self.rounder
        if (self.years and self.ordered) or (self.heading and (self.whole or self.ordered)):
            return True
        if self.odd_label and (self.rounder or (self.ordered and self.p > 4)):
            return True
        if self.even and (self.p > 4 or (unlike and (self.p > 2 or (self.whole and self.apart)))):
            return True
        if self.ordered and (self.p > 7 or (self.p > 2 and self.whole and self.apart)):
            return True
        return (self.counting or self.rounder) and self.p > 3


def _is_rare(likeness: NDArray[np.bool_]) -> bool:
    """Whether few rows are like the first in every step."""
    return bool(likeness.all(axis=1).mean() < 0.25)


def _is_far(value: float, column: NDArray[np.float64]) -> bool:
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
