"""The cells of a file that stay text in its frame: censored values, and in a batch to score, faulty ones.

They are set apart before anything else is decided, and a limit is left in its cell as a number. So the
columns' roles and the decimal mark are found as in any file. At the end they are put back.
"""

from collections.abc import Mapping, Sequence

import attrs
import numpy as np
import pandas as pd

from robustfa.errors import FileWarning, Remedy, RobustFaError, listing
from robustfa.files.cells import (
    UNCOMPUTED,
    has_misfit,
    has_words,
    is_number,
    plain,
    shown,
    value_of,
)
from robustfa.files.options import NEGATIVE, Options
from robustfa.files.raw_tables import Column, RawSource
from robustfa.files.values.answers import numbers_as_before
from robustfa.frames.limits import Bound, bound_of, is_doubtful, with_text
from robustfa.frames.roles import has_minus_limits, is_other_scale
from robustfa.numerics import Array


@attrs.frozen(eq=False)
class TextCells:
    """A column's `sides` (n,), a mask (n,) of the cells that have no number of their own (`blank`),
    the `doubtful` words that are read as missing, and the `faulty` cells by their rows."""

    sides: Array
    blank: Array
    doubtful: list[str]
    faulty: dict[int, str]


def set_apart(source: RawSource, options: Options) -> tuple[RawSource, list[TextCells | None]]:
    """The source with numbers in the place of such cells, and what those were in each column."""
    mark = _usual_mark(source, options)
    found = [_of_column(column, options, mark) for column in source.columns]
    return attrs.evolve(source, columns=[each for each, _ in found]), [each for _, each in found]


def _usual_mark(source: RawSource, options: Options) -> str | None:
    """For a batch, the first file's decimal mark, unless more than a stray cell speaks for the other."""
    if options.precedent is None:
        return None
    needed = (c for c in source.columns if c.name in options.precedent.answers)
    cells = [cell for column in needed for cell in column.sample(options.na) if is_number(cell)]
    misfits = {mark: sum(has_misfit(cell, mark) for cell in cells) for mark in ".,"}
    before = options.decimal or options.precedent.decimal or "."
    return before if misfits[before] <= 1 else min(misfits, key=misfits.__getitem__)


def _of_column(
    column: Column, options: Options, mark: str | None
) -> tuple[Column, TextCells | None]:
    batch = options.precedent is not None and options.precedent.answers.get(column.name) == {}
    if not column.text or column.name == options.labels:
        return column, None
    if options.precedent is not None and not batch:
        return _without_strays(column, options.precedent.answers.get(column.name), options)
    if not batch and (column.order or not has_words(column.text)):
        return column, None
    sample = column.sample(options.na)
    words = (cell for cell in sample if not is_number(cell) and not _bound(cell, options))
    others = sum(not is_doubtful(cell) for cell in words)
    numbers = sum(map(is_number, sample))
    if not batch and (
        others > numbers or set(map(plain, sample)) & set(map(plain, options.levels))
    ):
        return column, None

    cells = list(column.cells())
    odd = {cell for cell in set(cells) - options.na if not _is_value(cell, mark)}
    odd |= _of_other_unit(cells) if batch else set()
    bounds = {cell: bound for cell in odd if (bound := _bound(cell, options))}
    doubtful = {cell for cell in odd - bounds.keys() if is_doubtful(cell)}
    faulty = odd - bounds.keys() if batch else set()
    # "<50" and ">50" without any number between them are classes.
    classes = not (batch or numbers) and len({bound.side for bound in bounds.values()}) != 1
    if classes or not (bounds or doubtful or faulty):
        return column, None
    limits = {cell: bound.limit for cell, bound in bounds.items() if bound.limit}
    blank = (bounds.keys() | doubtful | faulty) - limits.keys()
    # Zero is a number under either decimal mark, and with or without a per cent sign.
    numbered = limits | dict.fromkeys(blank, "0")
    found = TextCells(
        np.array([bounds[cell].side if cell in bounds else 0 for cell in cells], np.int8),
        np.array([cell in blank for cell in cells]),
        sorted(doubtful),
        {row: shown(cell) for row, cell in enumerate(cells) if cell in faulty},
    )
    text = "\n".join(numbered.get(cell, cell) for cell in cells)
    return attrs.evolve(column, text=text, holds=""), found


def _without_strays(
    column: Column, known: Mapping[str, float] | None, options: Options
) -> tuple[Column, TextCells | None]:
    """A batch's column of answers, without those that are not among the `known` ones."""
    cells = list(column.cells()) if known else []
    strays = {cell for cell in set(cells) - options.na if not is_answer(cell, known or {})}
    faulty = {row: shown(cell) for row, cell in enumerate(cells) if cell in strays}
    if not faulty or is_other_scale(len(faulty), sum(cell not in options.na for cell in cells)):
        return column, None
    found = TextCells(np.zeros(len(cells), np.int8), np.zeros(len(cells), bool), [], faulty)
    return attrs.evolve(column, text="\n".join("" if c in strays else c for c in cells)), found


def is_answer(cell: object, known: Mapping[str, float]) -> bool:
    try:
        return bool(numbers_as_before("", [cell], known))
    except RobustFaError:
        return False


def _of_other_unit(cells: list[str]) -> set[str]:
    """The numbers with a per cent sign, or else those without, whichever are fewer."""
    if not any("%" in cell for cell in cells):
        return set()
    numbers = [cell for cell in cells if is_number(cell) and value_of(cell)]
    usual = 2 * sum("%" in cell for cell in numbers) > len(numbers)
    return {cell for cell in numbers if ("%" in cell) != usual}


def _is_value(cell: str, mark: str | None) -> bool:
    return is_number(cell) and cell != UNCOMPUTED and not (mark and has_misfit(cell, mark))


def _bound(cell: str, options: Options) -> Bound | None:
    if cell in options.censored:
        return Bound(-1, "")
    bound = bound_of(cell)
    return bound if bound and (not bound.limit or is_number(bound.limit)) else None


@attrs.frozen(eq=False)
class Apart:
    """What was taken out of a table: for each column that had any, its `cells` and their `limits` (n,)."""

    cells: dict[str, TextCells]
    limits: dict[str, Array]

    @classmethod
    def from_table(
        cls,
        table: Array,
        names: Sequence[str],
        found: dict[str, TextCells | None],
        options: Options,
    ) -> "Apart":
        """Leave gaps in the place of such cells. `table` has a row for each column."""
        result = cls({}, {})
        for name, values in zip(names, table):
            own = found[name]
            if NEGATIVE in options.censored and (below := values < 0).any():
                own = own or TextCells(np.zeros(len(values), np.int8), below & False, [], {})
                below &= own.sides == 0
                own.sides[below], values[below] = -1, -values[below]
            if own is not None:
                values[own.blank] = np.nan
                result.cells[name], result.limits[name] = own, np.where(own.sides, values, np.nan)
                values[own.sides != 0] = np.nan
        return result

    def put_back(self, frame: pd.DataFrame, dropped: list[int], options: Options) -> None:
        """Write the cells into the frame, which lacks the `dropped` rows of the file."""
        for name, own in self.cells.items():
            rows = np.delete(np.arange(len(own.sides)), dropped)
            sides, values = own.sides[rows], frame[name].to_numpy()
            values = np.where(sides, self.limits[name][rows], values)
            if options.below_limit is not None:
                values, sides = _substituted(values, sides, options)
            if sides.any() or own.faulty:
                pairs = zip(rows.tolist(), with_text(values, sides))
                values = np.array([own.faulty.get(row, cell) for row, cell in pairs], object)
            frame[name] = pd.Series(values, frame.index, values.dtype)

    def notes(self, names: Sequence[str], table: Array, options: Options) -> list[FileWarning]:
        """On substitution, and on the words and the negative numbers that may be censored values."""
        notes = []
        if options.below_limit is not None and (
            some := [name for name, own in self.cells.items() if own.sides.any()]
        ):
            cause = (
                f"In {listing(map(repr, some))}, a value below a limit is taken as "
                f"{options.below_limit:.3g} times the limit, and one above a limit as the limit."
            )
            notes.append(FileWarning(cause))
        if holders := {name: own.doubtful for name, own in self.cells.items() if own.doubtful}:
            words = sorted({word for own in holders.values() for word in own})
            cause = (
                f"{listing(map(repr, words))} in {listing(map(repr, holders))} is read as missing, "
                "which weakens the correlations if it means below the detection limit."
            )
            notes.append(
                FileWarning(cause, _censoring(options, *words), options.as_missing(*words))
            )
        if signed := [name for name, values in zip(names, table) if has_minus_limits(values)]:
            cause = (
                f"The negative numbers in {listing(map(repr, signed))} look like minus a detection "
                "limit, which some laboratories write for a value below it."
            )
            notes.append(FileWarning(cause, _censoring(options, NEGATIVE)))
        return notes


def _censoring(options: Options, *words: str) -> Remedy:
    return Remedy("if it means below the limit", censored=[*sorted(options.censored), *words])


def _substituted(values: Array, sides: Array, options: Options) -> tuple[Array, Array]:
    """A limit that is only named is the nearest measured value. A batch's own values do not tell it,
    so there such a cell stays censored."""
    measured = pd.Series(values[(sides == 0) & (options.precedent is None)])
    named = np.where(sides < 0, measured.min(), measured.max())
    values = np.where(np.isnan(values) & (sides != 0), named, values)
    return np.where(sides < 0, options.below_limit * values, values), np.where(
        np.isnan(values), sides, 0
    )
