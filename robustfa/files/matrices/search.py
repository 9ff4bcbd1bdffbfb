"""Find a correlation or covariance matrix among cells, as programs and journals lay one out.

Each `Square` is a place where it may be. One that holds only entries becomes a `Draft`, and the
first draft that can be completed to a symmetric matrix is read, with its names and sample size.
"""

import re
from collections.abc import Iterator
from functools import partial
from itertools import pairwise, product

import attrs
import numpy as np
import pandas as pd

from robustfa.errors import FileWarning, listing
from robustfa.files.cells import POINT, as_numbers, is_number, shown, value_of
from robustfa.files.options import Options
from robustfa.files.raw_tables import MARGIN, PackedRows, RawSource, may_be_square
from robustfa.files.values.assembly import Reading, distinct, left_out
from robustfa.files.values.summary_rows import kind_of
from robustfa.frames import squares
from robustfa.numerics import Array

Cells = list[list[str]]
SIZE = re.compile(r"(?i)n|n[._ ]?obs|sample size")
_ENTRY = re.compile(
    rf"([-−–]?) ?([0-9.,{POINT}]*[0-9](?:[eE][-+]?[0-9]+)?) ?(?:\(?[*∗†‡+]+\)?|[a-c]|n\.?s\.?)?"
)
_NOTHING = re.compile(rf"[-−–—_]+|[(\[][01]?[.,{POINT}][0-9]+[)\]]")  # a dash, or a reliability
_ORDINAL = re.compile(r"\(?(\d+)(?:[.):]\s*|\s+|$)(.*)")
_NOTE = re.compile(r"(?i)(notes?|source)[.:]|[*†]|n ?=")
_STATISTIC = re.compile(r"(?i)(cronbach.*)?(α|alpha)|reliability|ave|cr")


def _is_entry(cell: str) -> bool:
    """Whether a cell is a number, perhaps with marks of significance."""
    return _ENTRY.fullmatch(cell) is not None


def _is_word(cell: str) -> bool:
    return bool(cell) and not (_is_entry(cell) or _NOTHING.fullmatch(cell) or is_number(cell))


def _is_statistic(label: str) -> bool:
    return bool(kind_of(label) or _STATISTIC.fullmatch(label) or SIZE.fullmatch(label))


def _counts_up(cells: list[str], starts: tuple[int, ...] = (0, 1)) -> bool:
    """Whether the cells are 1, 2, 3, ..."""
    numbers = [cell.strip("().") for cell in cells]
    return any(numbers == [str(start + i) for i in range(len(cells))] for start in starts)


@attrs.frozen
class Square:
    """The `p` rows from `top`, and the `p` columns from `left`."""

    cells: Cells
    top: int
    left: int
    p: int

    @property
    def rows(self) -> Cells:
        return self.cells[self.top : self.top + self.p]

    @property
    def header(self) -> list[str]:
        """The row above. A short one, as R writes it, is aligned with the last column."""
        above = self.cells[self.top - 1] if self.top else []
        width = max(map(len, self.rows))
        if len(above) < self.p - 1:
            return [""] * max(width, self.left + self.p)
        above = [""] * (width - len(above)) + above
        return above + [""] * (self.left + self.p - len(above))

    def values(self, size: int, decimal: str | None, named: bool) -> Array | None:
        """The entries of the first `size` rows and columns. A word among them, such as #DIV/0!, is
        a gap if the rows are `named` like the columns, and else shows that it is no matrix."""
        rows, texts = [row[self.left :] for row in self.rows[:size]], []
        if all(len(a) == len(b) + 1 for a, b in pairwise(rows)):  # an upper triangle, unindented
            rows = [[""] * (self.p - len(row)) + row for row in rows]
        for k, cell in enumerate(cell for row in rows for cell in (row + [""] * size)[:size]):
            if found := _ENTRY.fullmatch(cell):
                texts.append(f"-{found[2]}" if found[1] else found[2])
            elif is_number(cell) and (cell.endswith("nf") or (cell[0] == "(" and k % (size + 1))):
                texts.append(cell)  # Infinity, or a negative number in brackets off the diagonal.
            elif named or not cell or _NOTHING.fullmatch(cell):
                texts.append("")
            else:
                return None
        readings = (as_numbers("\n".join(texts), mark) for mark in decimal or ".,")
        fitting = [values.reshape(size, size) for values in readings if values is not None]
        # 1,000 on the diagonal is a one; under the other mark it would be a thousand.
        return next(filter(squares.has_correlations, fitting), fitting[0] if fitting else None)

    def row_names(self) -> list[str]:
        """The last word before each row's entries, without the numbering of a journal's table."""
        names = [next(filter(_is_word, reversed(row[: self.left])), "") for row in self.rows]
        if not any(names) and self.left:
            return [shown(row[0]) for row in self.rows]
        found = [each for name in names if (each := _ORDINAL.fullmatch(name)) and each[2]]
        if len(found) == self.p and _counts_up([each[1] for each in found], (1, 2)):
            return [each[2] for each in found]
        return names

    def column_names(self) -> list[str]:
        return [shown(name) for name in self.header[self.left : self.left + self.p]]

    @property
    def is_numbered(self) -> bool:
        """Whether its columns are headed 1, 2, ...; a last one without entries need not be."""
        names = self.column_names()
        return _counts_up(names if names[-1] else names[:-1])

    def has_twin_row(self) -> bool:
        """Whether a row has the cells of the first column, as in a matrix in any order."""
        rows = [row[self.left : self.left + self.p] for row in self.rows]
        first = sorted(row[0] for row in rows if row)
        return any(max(row, default="") == first[-1] and sorted(row) == first for row in rows)

    def margins(self) -> dict[int, list[str]]:
        """The columns beside it that hold numbers, other than the rows' own."""
        rows = self.rows
        outside = (j for j in range(max(map(len, rows))) if not 0 <= j - self.left < self.p)
        columns = {j: [row[j] for row in rows if j < len(row)] for j in outside}
        return {
            j: cells
            for j, cells in columns.items()
            if any(map(_is_entry, cells))
            and not _counts_up(cells)
            and (j or list(map(shown, cells)) != self.column_names())
        }


def _squares(cells: Cells) -> Iterator[Square]:
    """Every place that leaves only titles and a header above, and only notes and means below."""
    ends = [next((i for i, row in enumerate(cells) if i > 2 and _is_note(row)), len(cells))]
    if not all(map(_is_footer, cells[ends[0] :])):
        ends = [len(cells)]
    while ends[-1] > 2 and len(ends) <= MARGIN and _is_footer(cells[ends[-1] - 1]):
        ends.append(ends[-1] - 1)
    for top, row in enumerate(cells[:MARGIN]):
        for end, left in product(ends, range(MARGIN)):
            spare = max(map(len, cells[top:end]), default=0) - left - (end - top)
            if end - top > 1 and -1 <= spare <= MARGIN:
                yield Square(cells, top, left, end - top)
        entries = [value_of(cell) for cell in row if _is_entry(cell)]
        if len(entries) > sum(map(_is_word, row)) and (
            any(value % 1 for value in entries) or len(set(entries)) < len(entries)
        ):
            return  # This row is no header, so the matrix cannot begin further down.


def _is_note(row: list[str]) -> bool:
    return _NOTE.match(next(filter(None, row), "")) is not None


def _is_footer(row: list[str]) -> bool:
    entries, words = sum(map(_is_entry, row)), sum(map(_is_word, row))
    return not entries or words > entries or _is_note(row) or _is_statistic(next(filter(None, row)))


PROBE = 4
"""The size of the corner that is looked at first, so that ordinary data are turned away quickly."""

_ROW_TYPE = re.compile(r"(?i)corr?|cov|pearson correlation|correlation coefficient")
_STATED_SIZE = re.compile(r"\b[Nn] ?= ?(\d{1,3}(?:,\d{3})+|\d+)(?![-–\d]| to )")


def matrix_in_rows(rows: PackedRows, options: Options, spaced: bool) -> Reading | None:
    ends = rows.part(0, MARGIN) + rows.part(max(0, len(rows) - MARGIN), len(rows))
    if not may_be_square(len(rows), max((len(row.cells) for row in ends), default=0)):
        return None
    cells = [_blanked(row.cells, options) for row in rows]
    return _matrix(list(map(_with_one_label, cells)) if spaced else cells, options)


def matrix_in_columns(source: RawSource, options: Options) -> Reading | None:
    if not may_be_square(source.n, len(source.columns)):
        return None
    columns = [*filter(None, [source.row_names]), *source.columns]
    rows = (_blanked(list(row), options) for row in zip(*(column.cells() for column in columns)))
    found = _matrix([[column.name for column in columns], *rows], options)
    if found is not None:
        names = found.frame.columns
        if labels := {c.name: c.label for c in columns if c.label and c.name in names}:
            found.frame.attrs["labels"] = labels
        if source.n_obs:
            found.frame.attrs["n_obs"] = source.n_obs
    return found


def _blanked(cells: list[str], options: Options) -> list[str]:
    return ["" if cell in options.na else cell for cell in cells]


def _with_one_label(cells: list[str]) -> list[str]:
    """Join the words of a label, which spaces have split, in a row that has entries."""
    last = max((j for j, cell in enumerate(cells) if _is_word(cell)), default=0)
    is_header = last == len(cells) - 1 or (last + 2 < len(cells) and _counts_up(cells[last + 1 :]))
    if is_header and not re.fullmatch(r"\d+[.)]", cells[0]):
        return cells
    return [" ".join(cells[: last + 1]), *cells[last + 1 :]]


def _matrix(cells: Cells, options: Options) -> Reading | None:
    faulty = []
    for square in _squares(_correlation_rows(cells)):
        if (draft := _draft(square, options)) is None:
            continue
        if found := _reading(draft, square, options):
            if n_obs := _sample_size(cells, square):
                found.frame.attrs["n_obs"] = n_obs
            return found
        values, _ = draft.without(options.exclude)
        if squares.is_faulty(values, draft.named or square.is_numbered):
            faulty.append(draft)
    if faulty:
        values, names = max(faulty, key=lambda draft: draft.named).without(options.exclude)
        raise squares.fault(values, names, options.excluding)
    return None


def _correlation_rows(cells: Cells) -> Cells:
    """SPSS has rows of correlations, significances and sizes; keep only the correlations."""
    for j in range(3):
        typed = [i for i, row in enumerate(cells) if len(row) > j and _ROW_TYPE.fullmatch(row[j])]
        if len(typed) > 1:
            heads = [row for row in cells[: typed[0]] if sum(map(_is_word, row)) > 2][-1:]
            rows = [cells[i] for i in typed if cells[i][j] == cells[typed[0]][j]]
            return [row[:j] + row[j + 1 :] for row in heads + rows]
    return cells


@attrs.frozen(eq=False)
class Draft:
    """Entries, with gaps, that may be a matrix. `named` says that rows and columns agree in name."""

    values: Array
    names: list[str]
    named: bool

    def without(self, excluded: frozenset[str]) -> tuple[Array, list[str]]:
        names, _ = distinct(self.names)
        kept = [j for j, name in enumerate(names) if name not in excluded]
        return self.values[np.ix_(kept, kept)], [names[j] for j in kept]


def _draft(square: Square, options: Options) -> Draft | None:
    rows, columns = square.row_names(), square.column_names()
    named, shifted = squares.same_names(rows, columns), _shifted(rows, columns)
    telling = square.p >= PROBE or all(map(_is_word, rows))  # A few numbers can agree by chance.
    order = squares.order_by_name(rows, columns) if telling else None
    entries = partial(square.values, decimal=options.decimal, named=named and square.p > PROBE)
    corner = entries(min(PROBE, square.p))
    if corner is None or (not order and np.isnan(corner).all()):
        return None
    if not (named or shifted or order or squares.is_promising(corner) or square.has_twin_row()):
        return None
    values = entries(square.p)
    if values is None or not _stands_alone(square, values, named or bool(order)):
        return None
    if order:
        return Draft(values[:, order], rows, named=True)
    by_rows = all(rows) and (square.is_numbered or not all(map(_is_word, columns)))
    if not named and squares.may_lack_diagonal(values):
        if shifted:
            return Draft(squares.with_diagonal(values), shifted, named=True)
        if squares.completed(values, named=False) is None and (by_rows or not any(rows)):
            is_lower = np.isfinite(values[-1, 0])
            names = ["", *rows] if is_lower else [*rows, ""]
            return Draft(squares.with_diagonal(values), names, named=False)
    return Draft(values, rows if by_rows else columns, named and not square.is_numbered)


def _shifted(rows: list[str], columns: list[str]) -> list[str]:
    """The variables, if a triangle leaves out the row and the column that would be empty."""
    if not all(map(_is_word, rows + columns)):
        return []
    if rows[:-1] == columns[1:]:
        return [*columns, rows[-1]]
    return [*rows, columns[-1]] if rows[1:] == columns[:-1] else []


def _stands_alone(square: Square, values: Array, named: bool) -> bool:
    """Whether the square is the whole table, and not a part of a larger table of numbers."""
    header, headed = square.header, named or square.is_numbered
    if not headed and sum(map(_is_entry, header)) > sum(map(_is_word, header)):
        return False
    if headed and square.p >= PROBE and squares.has_correlations(values):
        return True
    return all(_is_statistic(header[j]) for j in square.margins())


def _reading(draft: Draft, square: Square, options: Options) -> Reading | None:
    everything, notes = distinct(draft.names)
    values, names = draft.without(options.exclude)
    whole = squares.completed(values, draft.named) if len(names) > 1 else None
    if whole is None:
        return None
    beside = [square.header[j] for j in square.margins()]
    options.check_excluded([*everything, *beside])
    others = [name for name in beside if not _is_statistic(name) and name not in options.exclude]
    notes += [FileWarning(left_out(name, "it has no row in the matrix")) for name in others]
    if (np.diag(whole) < 1).all():
        doubtful = not draft.named and bool(np.isnan(values).any())
        notes += _small_diagonal(whole, square, doubtful)
    frame = pd.DataFrame(whole, names, names)
    frame.attrs["matrix"] = True
    return Reading(frame, notes)


def _small_diagonal(whole: Array, square: Square, doubtful: bool) -> list[FileWarning]:
    """A journal's correlations may have reliabilities on the diagonal; those are replaced."""
    starred = any(cell.endswith("*") for row in square.rows for cell in row)
    if starred or "SD" in square.header[: square.left]:
        np.fill_diagonal(whole, 1)
        return [FileWarning("The diagonal is taken to hold reliabilities, and is set to 1.")]
    ends = listing((f"{value:g}" for value in np.diag(whole)), 3)
    note = (
        f"The triangle's diagonal ({ends}) is taken to hold variances. If these are correlations, "
        "add the diagonal of ones."
    )
    return [FileWarning(note)] if doubtful else []


def _sample_size(cells: Cells, square: Square) -> int | None:
    """The "N = 200" of a title or a note; else the least value in a row or column headed N."""
    inner = {id(row) for row in square.cells[max(0, square.top - 1) : square.top + square.p]}
    sized = [row for row in cells if id(row) not in inner and any(map(SIZE.fullmatch, row[:3]))]
    sized += [column for j, column in square.margins().items() if SIZE.fullmatch(square.header[j])]
    text = "\n".join(map(" ".join, cells))
    stated = set(_STATED_SIZE.findall(text))
    groups = [[value_of(cell) for cell in row if _is_entry(cell)] for row in sized]
    sizes = [g for g in groups if g and all(size > 1 and size.is_integer() for size in g)]
    if stated:
        return int(stated.pop().replace(",", "")) if len(stated) == 1 else None
    return int(min(map(min, sizes))) if sizes else None
