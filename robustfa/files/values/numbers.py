"""From columns of text to numbers: the decimal mark, faulty cells, and codes for missing values."""

import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from string import digits

import attrs
import numpy as np

from robustfa.errors import FileWarning, Remedy, RobustFaError, UnreadableError, listing
from robustfa.files.cells import (
    UNCOMPUTED,
    as_numbers,
    blanked,
    has_misfit,
    is_number,
    plain,
    value_of,
)
from robustfa.files.options import Options
from robustfa.files.raw_tables import Column, RawSource
from robustfa.files.values.answers import MOST_WORDS, NO_ANSWER, advice
from robustfa.frames.roles import USUAL_CODES, has_far_zeros, missing_codes
from robustfa.numerics import Array

MOST_OFFERED = 10
"""A remedy lists at most so many words or lines, so that it can still be typed."""

_WHOLE = re.compile(r"(?m)^-?[0-9]+$")
_MARKED = re.compile(r"(?m)^.*[.,].*$")


@attrs.frozen
class NumberParser:
    """Reads the columns of numbers of one table. The `headings` among them count as missing."""

    source: RawSource
    options: Options
    headings: Collection[str]

    def _missing(self, column: Column) -> frozenset[str]:
        return self.options.na.union(self.headings if column is self.source.columns[0] else ())

    def _texts(self, column: Column) -> Iterator[str]:
        return (blanked(piece.split("\n"), self._missing(column)) for piece in column.pieces())

    def _misfits(self, column: Column, decimal: str) -> bool:
        return any(has_misfit(text, decimal) for text in self._texts(column))

    def decimal_mark(self, columns: Sequence[Column]) -> str:
        """The mark under which the cells are numbers. Only forms like 1,234 and 1.234 allow both."""
        if known := self.options.decimal or self.source.decimal:
            return known
        sep, before = self.source.sep, self.options.precedent and self.options.precedent.decimal
        if before and not any(self._misfits(column, before) for column in columns):
            return before
        texts = [column.text for column in columns]
        # A sheet stores its fractions, so a typed 1.234 among whole numbers may be a thousand.
        typed = not sep and any("." in text and _WHOLE.search(text) for text in texts)
        if not (typed or sep == ";" or any("," in text for text in texts)):
            return "."
        misfits = {mark: sum(self._misfits(column, mark) for column in columns) for mark in ".,"}
        if misfits["."] != misfits[","]:
            return min(misfits, key=misfits.__getitem__)
        if misfits["."]:  # Some cell fails either way; report it under the likelier mark.
            return max(".,", key=lambda mark: sum(text.count(mark) for text in texts))
        # In a file of commas, a quoted 1,234 is Excel's way of writing a thousand.
        marked = [c for c in columns if sep != "," and any(map(_MARKED.search, self._texts(c)))]
        try:
            marks = set(map(self._mark_by_size, marked))
        except UnreadableError as error:
            raise error.of(column.name for column in marked) from None
        if len(marks) > 1:
            raise RobustFaError("Its cells disagree on the decimal mark.", *_either_mark())
        return "," if "," in marks else "."

    def _mark_by_size(self, column: Column) -> str:
        """The mark under which a cell such as 1,234 has the size of the numbers that the sheet
        stores beside it; an error if that does not settle it."""
        cells = "\n".join(self._texts(column)).split("\n")
        row, cell = next((i, cell) for i, cell in enumerate(cells) if _MARKED.match(cell))
        sizes = [abs(value_of(c)) for c in cells if c and not _MARKED.match(c)]
        if not self.source.sep and len(sizes) > len(cells) / 2:
            readings = {mark: np.abs(as_numbers(cell, mark) or 0) for mark in ".,"}
            near = [m for m, size in readings.items() if min(sizes) / 10 < size < 10 * max(sizes)]
            if len(near) == 1:
                return near[0]
        raise UnreadableError(
            f"Line {self.source.lines[row]}, column {column.name!r}: {cell!r} could have a decimal "
            "mark or a thousands separator, and no cell settles it.",
            *_either_mark(),
        )

    def fill(self, target: Array, column: Column, decimal: str) -> bool:
        """Write the column's values to `target`, and say whether every cell was a number."""
        start = 0
        for piece in column.pieces():
            cells = piece.split("\n")
            # Ratings recur, and each is parsed only once.
            once = set(cells) if len(set(cells[: MOST_WORDS * 2])) < MOST_WORDS else cells
            if (values := as_numbers(blanked(once, self._missing(column)), decimal)) is None:
                return False
            if once is not cells:
                values = np.fromiter(map(dict(zip(once, values)).__getitem__, cells), float)
            target[start : start + len(cells)] = values
            start += len(cells)
        return True

    def refusal(self, columns: Sequence[Column], decimal: str, good: int) -> UnreadableError:
        """The error for the first misfit in these columns, with remedies for all of them. `good` is
        the number of columns that have none."""
        found = [(c, row, cell) for c in columns for row, cell in self._first_misfits(c, decimal)]
        column, row, cell = found[0]
        lines = {self.source.lines[row] for _, row, _ in found}
        few = len(lines) <= min(MOST_OFFERED, self.source.n // 2)
        skipping = [self.options.skipping(*lines)] if few else []
        excluding = self.options.excluding(*(each.name for each in columns))
        others = [excluding] if good > 1 else []
        if cell == UNCOMPUTED:
            return UnreadableError(
                f"Row {self.source.lines[row]}, column {column.position} holds "
                "a formula without a stored value. Open the file in a spreadsheet program, have it "
                "recalculate, and save it again.",
                *others,
                *skipping,
            )
        cause = f"{self.source.place(row)}, column {column.name!r}: {cell!r} is not a number"
        if is_number(cell):
            return UnreadableError(
                f"{cause} when the decimal mark is {decimal!r}. Mend it.", *skipping, *others
            )
        words = list(dict.fromkeys(cell for _, _, cell in found))
        # Two words among a few numbers may be the ends of a scale, as "5+" may be; and if they
        # are frequent, `na` would throw many answers away.
        ends = sum(map(str.isalnum, (word[0] for word in words))) > 1 or cell[0] in digits
        ordering = advice(columns, self.options) if ends else []
        gaps = len(words) <= MOST_OFFERED and (few or not ordering)
        remedies = [self.options.as_missing(*words)] if gaps else []
        if lines == {self.source.lines[0]} and not self.source.has_header:
            remedies.append(Remedy("if this line holds the column names", header=True))
        whole_rows = len(found) > len(lines)
        return UnreadableError(
            f"{cause}.", *ordering, *(skipping if whole_rows else []), *remedies, *others
        )

    def _first_misfits(self, column: Column, decimal: str) -> Iterator[tuple[int, str]]:
        """The rows and cells that are no numbers, as far as a remedy could list them."""
        texts = (text for text in self._texts(column) if has_misfit(text, decimal))
        odd = {
            cell for text in texts for cell in set(text.split("\n")) if has_misfit(cell, decimal)
        }
        count, words = 0, set[str]()
        for row, cell in enumerate(column.cells()):
            if cell in odd and (count <= MOST_OFFERED or cell not in words):
                yield row, cell
                count += 1
                words.add(cell)
                if len(words) > MOST_OFFERED:
                    return

    def check_percents(self, columns: Iterable[tuple[Column, Array]]) -> None:
        found = {}
        for column, values in columns:
            if "%" in column.text:
                bare = np.fromiter(("%" not in cell for cell in column.cells()), bool)
                for row in np.flatnonzero(bare & (np.abs(values) > 0))[:1]:
                    found[column.name] = self.source.lines[row], values[row]
        if found:
            name, (line, value) = next(iter(found.items()))
            raise UnreadableError(
                f"Line {line}, column {name!r}: {value:g} has no % sign and other cells have one, "
                "so its scale is unclear. Write them alike.",
                self.options.excluding(*found),
            ).of(found)


def _either_mark() -> list[Remedy]:
    return [Remedy(decimal=mark) for mark in ",."]


SERIAL_DAYS = (18264, 54789)
"""A spreadsheet's numbers for the first days of 1950 and 2050."""

DECADE = 3653
"""Whole numbers of that size which lie so close together are likely days, whatever their name."""

_DATED = re.compile(r"(?i)(?<![a-z])(day|dob)$|date$|^date(?![a-z])|datum|timestamp")


def serial_dates(columns: Sequence[Column], table: Array, options: Options) -> list[FileWarning]:
    """A note on dates that lost their format. `table` has a row for each column."""
    names = []
    for column, values in zip(columns, table):
        low, high = np.fmin.reduce(values), np.fmax.reduce(values)
        close = low < high < low + DECADE and low.is_integer() and high.is_integer()
        if SERIAL_DAYS[0] <= low <= high < SERIAL_DAYS[1] and (close or _DATED.search(column.name)):
            names.append(column.name)
    cause = f"The numbers in {listing(map(repr, names))} are read as data."
    remedy = options.excluding(*names, note="if they are a spreadsheet's dates")
    return [FileWarning(cause, remedy)] if names else []


def declared(options: Options, name: str) -> list[float]:
    """The user's codes for a column, also as single precision has them. "bp=0" is only for bp."""
    words = (word.removeprefix(f"{name}=") for word in options.na)
    codes = [value_of(word) for word in words if is_number(word)]
    with np.errstate(over="ignore"):
        return [*codes, *np.array(codes, np.float32).tolist()]


def far_zeros(columns: Sequence[Column], table: Array, options: Options) -> list[FileWarning]:
    """A note on zeros far below their column's other values. Other columns may have true zeros."""
    names = [column.name for column, values in zip(columns, table) if has_far_zeros(values)]
    cause = f"0 is far below the other values in {listing(map(repr, names))}, and read as data."
    remedy = options.as_missing(*(f"{name}=0" for name in names))
    return [FileWarning(cause, remedy)] if names else []


def undeclared(columns: Sequence[Column], table: Array, options: Options) -> list[FileWarning]:
    """A note on the numbers that `missing_codes` finds, and on values that the file
    labels as no answer. `table` has a row for each column."""
    found, labelled = missing_codes(zip((column.name for column in columns), table)), set()
    # A lone slip is no code to declare for the whole file.
    found = {
        code: names
        for code, names in found.items()
        if code in USUAL_CODES or np.count_nonzero(table == code) > len(names)
    }
    for column, values in zip(columns, table):
        for code, text in column.meanings.items():
            if NO_ANSWER.fullmatch(plain(text)) and code in values:
                labelled.add(code)
                found.setdefault(code, []).append(column.name)
    codes = sorted(found)
    if not codes:
        return []
    holders = [c.name for c in columns if any(c.name in found[code] for code in codes)]
    others = [
        c.name for c, v in zip(columns, table) if c.name not in holders and np.isin(v, codes).any()
    ]
    words, one = [f"{code:.10g}" for code in codes], len(codes) == 1
    why = "labelled as no answer" if labelled.issuperset(codes) else "far from the other values"
    note = f"if {'it means' if one else 'they mean'} missing"
    if others:
        note += f" in {listing(map(repr, others))} too"
    cause = f"{listing(words)} {'is' if one else 'are'} {why} in {listing(map(repr, holders))}"
    return [FileWarning(f"{cause}.", options.as_missing(*words, note=note))]
