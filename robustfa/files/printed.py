"""Find a correlation or covariance matrix among cells, as programs and journals lay it out."""

import re
from collections.abc import Iterator
from itertools import pairwise, product

import attrs
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from robustfa.errors import listing
from robustfa.files import matrices
from robustfa.files.columns import Reading, check_known, distinct
from robustfa.files.messages import FileWarning
from robustfa.files.numbers import as_numbers, is_number, shown, value_of
from robustfa.files.options import Options
from robustfa.files.rows import Rows
from robustfa.files.source import Source
from robustfa.files.summaries import kind_of

MARGIN = 8
"""The most rows of titles, and the most columns of labels, means and the like, before a matrix."""

PROBE = 4
"""The size of the corner that is looked at first."""

Cells = list[list[str]]
_ENTRY = re.compile(
    r"([-−–]?) ?([0-9.,\u2396]*[0-9](?:[eE][-+]?[0-9]+)?) ?(\(?[*∗†‡+]+\)?|[a-c]|n\.?s\.?)?"
)
_NOTHING = re.compile(r"[-−–—_]+|[(\[][01]?[.,\u2396][0-9]+[)\]]")  # a dash, or a reliability
_ORDINAL = re.compile(r"\(?(\d+)(?:[.):]\s*|\s+|$)(.*)")
_ROW_TYPE = re.compile(r"(?i)corr?|cov|pearson correlation|correlation coefficient")
_SIZE = re.compile(r"(?i)n|n[._ ]?obs|sample size")
_STATED_SIZE = re.compile(r"\b[Nn] ?= ?(\d{1,3}(?:,\d{3})+|\d+)(?![-–\d]| to )")
_STATISTIC = re.compile(r"(?i)(cronbach.*)?(α|alpha)|reliability|ave|cr|stddev")


def matrix_in_rows(rows: Rows, options: Options, spaced: bool) -> Reading | None:
    width = max(
        (len(row.cells) for row in rows.part(0, MARGIN) + rows.sample()[-MARGIN:]), default=0
    )
    if not _may_be_square(len(rows), width):
        return None
    cells = [row.cells for row in rows]
    return _matrix([_with_one_label(row) for row in cells] if spaced else cells, options, cells)


def matrix_in_columns(source: Source, options: Options) -> Reading | None:
    if not _may_be_square(source.n, len(source.columns)):
        return None
    columns = [*filter(None, [source.row_names]), *source.columns]
    cells = [[c.name for c in columns], *map(list, zip(*(c.cells() for c in columns)))]
    found = _matrix(cells, options, cells)
    if found is not None:
        names = found.frame.columns
        if labels := {c.name: c.label for c in columns if c.label and c.name in names}:
            found.frame.attrs["labels"] = labels
        if source.n_obs:
            found.frame.attrs["n_obs"] = source.n_obs
    return found


def _may_be_square(n: int, width: int) -> bool:
    """SPSS has up to three rows for a variable."""
    return n > 1 and width - 2 * MARGIN <= n <= 3 * width + 2 * MARGIN


def _is_word(cell: str) -> bool:
    return bool(cell) and not (
        _ENTRY.fullmatch(cell) or _NOTHING.fullmatch(cell) or is_number(cell)
    )


def _is_entry(cell: str) -> bool:
    return _ENTRY.fullmatch(cell) is not None


def _with_one_label(cells: list[str]) -> list[str]:
    """Join the words of a label, which spaces have split, in a row that has entries."""
    words = [j for j, cell in enumerate(cells) if _is_word(cell) and cell != "NA"]
    numbered = len(cells) > 1 and re.fullmatch(r"\d+[.)]", cells[0])
    if not words or (words[-1] == len(cells) - 1 and not numbered):
        return cells
    return [" ".join(cells[: words[-1] + 1]), *cells[words[-1] + 1 :]]


def _matrix(cells: Cells, options: Options, original: Cells) -> Reading | None:
    cells = [["" if cell in options.na else cell for cell in row] for row in _of_one_type(cells)]
    for square in _squares(cells):
        if (found := _reading(square, options)) is not None:
            if n_obs := _sample_size(original, square):
                found.frame.attrs["n_obs"] = n_obs
            return found
    return None


def _of_one_type(cells: Cells) -> Cells:
    """Of SPSS's rows of correlations, significances, means and sizes, only the first kind."""
    for j in range(3):
        typed = [i for i, row in enumerate(cells) if len(row) > j and _ROW_TYPE.fullmatch(row[j])]
        if len(typed) > 1:
            heads = [row for row in cells[: typed[0]] if sum(map(_is_word, row)) > 2][-1:]
            rows = [cells[i] for i in typed if cells[i][j] == cells[typed[0]][j]]
            return [row[:j] + row[j + 1 :] for row in heads + rows]
    return cells


@attrs.frozen
class Square:
    """A place where a matrix may be: `p` rows from `top`, and `p` columns from `left`."""

    cells: Cells
    top: int
    left: int
    p: int

    @property
    def rows(self) -> Cells:
        return self.cells[self.top : self.top + self.p]

    def block(self, size: int) -> Cells:
        """The entries of its first `size` rows and columns."""
        rows = [row[self.left :] for row in self.rows[:size]]
        if all(len(a) == len(b) + 1 for a, b in pairwise(rows)):  # an upper triangle, unindented
            rows = [[""] * (self.p - len(row)) + row for row in rows]
        return [(row + [""] * size)[:size] for row in rows]

    def values(self, size: int, decimal: str | None) -> NDArray[np.float64] | None:
        texts = []
        for cell in (cell for row in self.block(size) for cell in row):
            if found := _ENTRY.fullmatch(cell):
                texts.append("-" * bool(found[1]) + found[2])
            elif not cell or _NOTHING.fullmatch(cell):
                texts.append("")
            else:
                return None
        readings = (as_numbers("\n".join(texts), mark) for mark in decimal or ".,")
        fitting = [values.reshape(size, size) for values in readings if values is not None]
        # 1,000 on the diagonal is a one; under the other mark it would be a thousand.
        return next(filter(matrices.has_correlations, fitting), fitting[0] if fitting else None)

    def row_names(self) -> list[str]:
        """The last word before each row's entries, without the numbering of a journal's table."""
        names = [next(filter(_is_word, reversed(row[: self.left])), "") for row in self.rows]
        if not any(names) and self.left:
            return [shown(row[0]) for row in self.rows]
        found = [_ORDINAL.fullmatch(name) for name in names]
        numbers = [int(each[1]) for each in found if each and each[2]]
        if len(numbers) == self.p and all(b == a + 1 for a, b in pairwise(numbers)):
            return [each[2] for each in found if each]
        return names

    def column_names(self) -> list[str]:
        """The cells above the entries; a header that spaces separate is set to the right."""
        header = self.cells[self.top - 1] if self.top else []
        width = max(map(len, self.rows))
        header = [""] * (width - len(header)) + header if len(header) >= self.p - 1 else []
        return [shown(name) for name in (header[self.left :] + [""] * self.p)[: self.p]]

    def margins(self) -> list[int]:
        """The columns beside it that hold numbers, other than those of the rows."""
        outside = [j for j in range(max(map(len, self.rows))) if not 0 <= j - self.left < self.p]
        columns = {j: [row[j] for row in self.rows if j < len(row)] for j in outside}
        counted = [str(i + 1) for i in range(self.p)]
        return [
            j
            for j, cells in columns.items()
            if any(map(_is_entry, cells))
            and cells != counted
            and (j or cells != self.column_names())
        ]


def _is_statistic(label: str) -> bool:
    return bool(kind_of(label) or _STATISTIC.fullmatch(label) or _SIZE.fullmatch(label))


def _squares(cells: Cells) -> Iterator[Square]:
    """Every place that leaves only titles and a header above, and only notes and means below."""
    ends = [len(cells)]
    while ends[-1] > 2 and len(ends) <= MARGIN:
        last = cells[ends[-1] - 1]
        entries, words = sum(map(_is_entry, last)), sum(map(_is_word, last))
        is_note = not entries or last[0].lower().startswith(("note", "*", "n =", "n="))
        if not (is_note or words > entries or _is_statistic(next(filter(None, last), ""))):
            break
        ends.append(ends[-1] - 1)
    for top in range(min(MARGIN, len(cells))):
        for end, left in product(ends, range(MARGIN)):
            if end - top > 1 and max(map(len, cells[top:end])) >= left + end - top - 1:
                yield Square(cells, top, left, end - top)
        values = [value_of(cell) for cell in cells[top] if _is_entry(cell)]
        if any(value % 1 for value in values) and len(values) > sum(map(_is_word, cells[top])):
            return


def _reading(square: Square, options: Options) -> Reading | None:
    corner = square.values(min(PROBE, square.p), options.decimal)
    if corner is None or np.isnan(corner).all():
        return None
    rows, columns = square.row_names(), square.column_names()
    ordinals = [
        (found := _ORDINAL.fullmatch(name)) and not found[2] and int(found[1]) for name in columns
    ]
    numbered = ordinals[:-1] == list(range(1, square.p)) and ordinals[-1] in (square.p, None)
    named = all(rows) and (list(map(_key, rows[:-1])) == list(map(_key, columns[:-1])))
    named = (
        named and _key(columns[-1]) in ("", _key(rows[-1])) and (square.p > 2 or rows == columns)
    )
    names = rows if all(rows) and (numbered or not all(columns)) else columns
    shifted = _shifted(rows, columns) if all(rows) and all(columns) and not named else None
    if not (named or shifted or _is_promising(corner)):
        return None
    values = square.values(square.p, options.decimal)
    if values is None or not _stands_alone(square, values, named or numbered):
        return None
    if not named and _lacks_diagonal(values, bool(shifted), all(rows) and not numbered):
        is_lower = np.isfinite(values[-1, 0])
        names = shifted or (["", *rows] if is_lower and numbered else [""] * (square.p + 1))
        values = matrices.with_diagonal(values)
    sure = (named and not rows[0].isdecimal()) or bool(shifted)
    return _framed(values, names, sure, square, options)


def _key(name: str) -> str:
    """R puts dots for spaces in column names, and an X before digits."""
    return re.sub(r"^x(?=\d)|[\W_]", "", name.casefold())


def _is_promising(corner: NDArray[np.float64]) -> bool:
    close = np.isclose(corner, corner.T, rtol=0.1, atol=matrices.ROUNDING, equal_nan=True)
    return matrices.is_triangle(corner) or matrices.has_correlations(corner) or bool(close.all())


def _stands_alone(square: Square, values: NDArray[np.float64], headed: bool) -> bool:
    """Whether it is more than a part of a larger table of numbers."""
    above = square.cells[square.top - 1] if square.top else []
    if not headed and sum(map(_is_entry, above)) > sum(map(_is_word, above)):
        counted = [cell for cell in above if cell] == [str(j) for j in range(square.p)]
        if not counted and [cell for cell in above if cell] != [
            str(j + 1) for j in range(square.p)
        ]:
            return False
    margins = square.margins()
    header = [""] * (max(map(len, square.rows)) - len(above)) + above
    indexed = [row[0] for row in square.rows] == [str(i) for i in range(square.p)]
    return all(_is_statistic(header[j]) or (j == 0 and indexed) for j in margins) or (
        headed and square.p > 3 and matrices.has_correlations(values)
    )


def _shifted(rows: list[str], columns: list[str]) -> list[str] | None:
    """The variables, if a triangle leaves out the row and the column that would be empty."""
    if rows[:-1] == columns[1:]:
        return [*columns, rows[-1]]
    return [*rows, columns[-1]] if rows[1:] == columns[:-1] else None


def _lacks_diagonal(values: NDArray[np.float64], shifted: bool, labelled: bool) -> bool:
    gaps = np.isnan(values).sum() == len(values) * (len(values) - 1) // 2
    if not (gaps and matrices.is_triangle(values)) or (abs(values) > 1).any():
        return False
    if shifted or labelled or matrices.has_correlations(values):
        return shifted
    return matrices.completed(values, named=False) is None


def _framed(
    values: NDArray[np.float64], names: list[str], named: bool, square: Square, options: Options
) -> Reading | None:
    names, notes = distinct(names)
    kept = [j for j, name in enumerate(names) if name not in options.exclude]
    values, chosen = values[np.ix_(kept, kept)], [names[j] for j in kept]
    if len(kept) < 2:
        return None
    whole = matrices.completed(values, named)
    if whole is None:
        unit = (np.diag(values) == 1).all() and (values % 1 > 0).any()
        bounded = np.mean(abs(values) > 1) < 0.1
        if len(kept) > 2 and unit and bounded and (named or len(kept) > PROBE):
            raise matrices.fault(values, chosen, options)
        return None
    check_known(options.exclude, names)
    starred = any(cell.endswith("*") for row in square.rows for cell in row)
    if starred and (np.diag(whole) < 1).all():
        np.fill_diagonal(whole, 1)
        notes.append(FileWarning("The diagonal is taken to hold reliabilities, and is set to 1."))
    elif (
        not named
        and not matrices.has_correlations(whole)
        and (np.diag(whole) < 1).all()
        and np.isnan(values).any()
    ):
        notes.append(
            FileWarning(
                f"The last entries of the rows ({listing((f'{v:g}' for v in np.diag(whole)), 3)}) are "
                "taken for variances. If they are correlations, add the diagonal of ones."
            )
        )
    frame = pd.DataFrame(whole, chosen, chosen)
    frame.attrs["matrix"] = True
    return Reading(frame, notes)


def _sample_size(cells: Cells, square: Square) -> int | None:
    """From rows or a column headed N, the least; else from "N = 200" in a title or a note."""
    inner = {id(row) for row in square.rows}
    sized = [row for row in cells if id(row) not in inner and any(map(_SIZE.fullmatch, row[:3]))]
    found = [
        cell
        for row in sized
        if sum(map(_is_word, row)) < 3
        and row is not square.cells[square.top - 1 if square.top else 0]
        for cell in row
    ]
    header = square.cells[square.top - 1] if square.top else []
    for j in square.margins():
        if j < len(header) and _SIZE.fullmatch(header[j]):
            found += [row[j] for row in square.rows if j < len(row)]
    sizes = {value_of(cell) for cell in found if is_number(cell)}
    if not sizes:
        stated = _STATED_SIZE.findall("\n".join(map(" ".join, cells)))
        sizes = {value_of(size) for size in stated} if len(set(stated)) == 1 else set()
    least = min(sizes, default=0.0)
    return int(least) if least > 1 and least.is_integer() else None
