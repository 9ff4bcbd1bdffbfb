"""Find the header and the body among the rows."""

from collections import Counter
from collections.abc import Sequence
from operator import itemgetter

import attrs

from robustfa.errors import FileWarning, Remedy, RobustFaError, Setting, listing
from robustfa.files.cells import is_number, shown, stands_for_number
from robustfa.files.layout.headers import (
    Header,
    descriptions,
    numbers_as_names,
    survey_header,
    two_row_header,
)
from robustfa.files.layout.stacks import chosen_table
from robustfa.files.options import Options
from robustfa.files.raw_tables import PIECE, SAMPLE_ROWS, Column, PackedRows, RawSource, Row

MOST_TITLES = 10
"""The most lines of titles above a survey's header, and the most that a remedy offers to skip."""

MOST_DESCRIPTIONS = 4
"""Units and methods may follow rows of detection limits, which look like data."""


@attrs.frozen
class Body:
    """The shape of the rows of data, from a sample: their width, and which columns hold numbers."""

    width: int
    numeric: list[int]
    sample: list[Row]
    missing: frozenset[str]

    def is_word(self, cell: str) -> bool:
        return cell not in self.missing and not is_number(cell) and not stands_for_number(cell)

    def has(self, row: Row) -> bool:
        """Whether the row is like the rows of data."""
        if len(row.cells) < self.width:  # a title, or a row that lacks a cell and must be reported
            numbers = sum(map(is_number, row.cells))
            return len(row.cells) > 1 and (2 * numbers > len(row.cells) or self._recurs(row))
        cells = [row.cells[j] for j in self.numeric]
        numbers = sum(map(is_number, cells))
        words = sum(map(self.is_word, cells))
        return numbers > words or (not words and any(cells)) or self._recurs(row)

    def is_unanswered(self, row: Row) -> bool:
        cells = (row.cells[j] for j in self.numeric)
        return len(row.cells) == self.width and bool(self.numeric) and not any(cells)

    def _recurs(self, row: Row) -> bool:
        """Whether the row's words recur in their columns, as answers do and names do not."""
        words = {j: cell for j, cell in enumerate(row.cells[: self.width]) if self.is_word(cell)}
        others = [other.cells for other in self.sample if other.cells != row.cells]
        again = sum(word in map(itemgetter(j), others) for j, word in words.items())
        return again >= max(2, len(words) / 2) or (again == len(words) == 1 and self.width > 2)

    def ends_before(self, row: Row, is_apart: bool) -> bool:
        """Whether the row is a note such as "Source: ...", and cannot be one of missing values."""
        if is_apart and self.numeric:
            return True
        if not self.is_word(row.cells[0]):
            return False
        if len(row.cells) != self.width:
            return 2 * sum(map(is_number, row.cells)) < len(row.cells) and not self._recurs(row)
        again = sum(other.cells[0] == row.cells[0] for other in self.sample if other != row)
        # Under labels, it must have more words than they have.
        labels = (other.cells[0].count(" ") for other in self.sample if other.filled > 1)
        is_prose = row.cells[0].count(" ") > max(labels, default=0) + 1 or ": " in row.cells[0]
        return row.filled == 1 and (0 in self.numeric or is_prose) and not again


def layout(rows: PackedRows, options: Options, sep: str, sheet: str = "") -> RawSource:
    """The table in rows whose cells `sep` separated ("" in a `sheet`)."""
    if not rows:
        raise RobustFaError("It is empty.")
    header = survey_header(rows.part(0, MOST_TITLES)) if options.header is not False else None
    stop, notes = len(rows), list[FileWarning]()
    if header is None:
        body = _body(rows, options)
        whole, (rows, described) = rows, _without_descriptions(rows, body, options)
        header, stop = _header(rows, body, options, spaced=sep == " "), len(rows)
        header = attrs.evolve(header, notes=[*described, *header.notes])
        if header.end < stop and (
            part := chosen_table(whole, header.names, rows.lines[header.end], options, sheet)
        ):
            return layout(part, attrs.evolve(options, table=None), sep)
        foot = _foot(rows, header.end, body)
        while stop > header.end and body.ends_before(last := rows[stop - 1], stop > foot):
            words = shown(" ".join(last.cells).strip())
            notes.append(FileWarning(f"Line {last.line}, below the table, is not data: {words!r}."))
            stop -= 1
    if stop <= header.end:
        raise RobustFaError("There is a header but no rows of numbers.")
    texts = _transposed(rows, range(header.end, stop), len(header.names), options)
    labels = header.labels or [""] * len(texts)
    columns = [
        Column(shown(name), text, label=label, position=j)
        for j, (name, text, label) in enumerate(zip(header.names, texts, labels), start=1)
        if name or text.strip("\n")
    ]
    lines, named = rows.lines[header.end : stop], any(header.names)
    # Under a sheet's last row, a style alone can make rows.
    top = rows.lines[header.end - 1] if named else lines[0]
    empty = [line for line in rows.empty if top < line and (sep or line < lines[-1])]
    notes = [*header.notes, *reversed(notes)]
    return RawSource(columns, len(lines), None, lines, sep, named, notes=notes, empty=empty)


def _foot(rows: PackedRows, start: int, body: Body) -> int:
    """The position of the first of the closing rows of words that an empty line sets apart."""
    foot = len(rows)
    for i in range(len(rows) - 1, start, -1):
        if 2 * rows[i].filled > max(body.width, 2) or body.has(rows[i]):
            break
        if rows.lines[i] > rows.lines[i - 1] + 1:
            foot = i
    return foot


def _body(rows: PackedRows, options: Options) -> Body:
    sample = rows.sample()
    with_numbers = [row for row in sample if any(map(is_number, row.cells))]
    even = _of_usual_width(sample)
    is_regular = len(even) >= max(2, 0.8 * len(sample)) and len(even[0].cells) > 1
    if not is_regular and not with_numbers:
        raise RobustFaError(
            "There is no table of numbers in it. If there should be, name the separator, as in ",
            Setting(sep=";"),
            ".",
        )
    if is_regular and not _numeric_columns(even, options):
        return Body(len(even[0].cells), [], even, options.na)
    usual = _of_usual_width(with_numbers)
    width = len(usual[0].cells)
    sample = [row for row in sample if len(row.cells) == width]
    return Body(width, _numeric_columns(usual, options), sample, options.na)


def _of_usual_width(rows: list[Row]) -> list[Row]:
    widths = Counter(len(row.cells) for row in reversed(rows)).most_common(1)
    return [row for row in rows if len(row.cells) == widths[0][0]]


def _numeric_columns(sample: list[Row], options: Options) -> list[int]:
    rows = sample[1:] or sample  # the first may be a header of numbers
    columns = zip(*(row.cells for row in rows))
    return [j for j, cells in enumerate(columns) if mostly_numbers(cells, options)]


def mostly_numbers(cells: Sequence[str], options: Options) -> bool:
    counts = {cell: n for cell, n in Counter(cells).items() if cell not in options.na}
    numbers = sum(n for cell, n in counts.items() if is_number(cell))
    others = sum(n for cell, n in counts.items() if is_number(cell) or not stands_for_number(cell))
    return 2 * numbers >= others > 0


def _first_data_row(rows: PackedRows, body: Body) -> int:
    start = 0
    for i, row in enumerate(rows.part(0, SAMPLE_ROWS)):
        # Above a row of names, a sparse line such as "Year:, 2020" is a title and not data.
        if row.filled > 2 or row.filled == body.width:
            start = 0 if body.has(row) else i
            break
    if not body.numeric and not any(map(body.has, rows.part(start, start + 3))):
        return start + 1  # Among words that do not recur, the first row is the header.
    return next((i for i in range(start, len(rows)) if body.has(rows[i])), len(rows))


def _without_descriptions(
    rows: PackedRows, body: Body, options: Options
) -> tuple[PackedRows, list[FileWarning]]:
    """The rows but for those of units or methods beside the header, and a note on each of those."""
    first = _first_data_row(rows, body)
    top = rows.part(0, min(first + MOST_DESCRIPTIONS, SAMPLE_ROWS))
    found = descriptions(top, first, body.width) if body.numeric else []
    if not found or options.header is False:
        return rows, []
    notes = [
        FileWarning(
            f"Line {top[i].line} describes the columns, and is not data: "
            f"{listing(map(repr, dict.fromkeys(filter(None, top[i].cells))), 4)}."
        )
        for i in found
    ]
    return rows.only(i for i in range(len(rows)) if i not in found), notes


def _header(rows: PackedRows, body: Body, options: Options, spaced: bool) -> Header:
    """Whatever is above the header must be a title; whatever is below is checked as data."""
    first, width, numeric = _first_data_row(rows, body), body.width, len(body.numeric)
    above = rows.part(0, first)
    least = max(1, numeric - 1, width // 2 if numeric > 1 else 1)
    # A wide row has names for most columns, and a full one for all. A lone first cell is a title.
    wide = [i for i, row in enumerate(above) if row.filled >= least]
    wide = [i for i in wide if above[i].filled > 1 or not above[i].cells[0] or width == 1]
    # Under a header, a row with nothing in the columns of numbers is a row of missing values.
    wide = wide[:1] + [i for i in wide[1:] if not body.is_unanswered(above[i])]
    full = [i for i in wide if len(above[i].cells) >= width and above[i].filled >= numeric]
    if options.header is False:
        return Header([""] * width, full[0] if full else first)
    if not spaced and (merged := two_row_header(above, width, _value_columns(body))):
        return merged
    if options.precedent is not None:  # The names are known, however few rows are under them.
        for i, row in enumerate(rows.part(0, MOST_TITLES)):
            if options.precedent.answers.keys() <= set(map(shown, row.cells)):
                return Header(_names(row, width), i + 1)
    if len(full) > 1 and not spaced:
        one, two = (rows.lines[i] for i in full[:2])
        raise RobustFaError(
            f"Lines {one} and {two} could both be the header.",
            options.skipping(*(rows.lines[i] for i in full[1:])),
            options.skipping(*(rows.lines[i] for i in full[:-1])),
        )
    top, notes = rows.part(first, first + SAMPLE_ROWS), list[FileWarning]()
    if wide:
        position = full[-1] if full and not spaced else wide[-1]
    elif top and (options.header or numbers_as_names(top, body.numeric, notes)):
        position = first
    elif above and not spaced and _has_some_names(above[-1], body):
        position = first - 1
    else:
        return Header([""] * width, first, notes=notes)
    if {len(row.cells) for row in rows.part(position, position + 3)} == {len(rows[position].cells)}:
        width = min(width, len(rows[position].cells))  # A wider table may follow this one.
    return Header(_names(rows[position], width), position + 1, notes=notes)


def _value_columns(body: Body) -> list[int]:
    """The columns of values. A first one whose cells all differ may number the rows."""
    numbering = len({row.cells[0] for row in body.sample}) == len(body.sample)
    return [j for j in body.numeric or range(body.width) if j or not numbering]


def _has_some_names(row: Row, body: Body) -> bool:
    """Whether a row with gaps, or a short one, is more like a header than a title with commas."""
    if not all(body.is_word(cell) for cell in row.cells if cell):
        return False
    if len(row.cells) == body.width:
        return row.filled > 1
    return row.filled >= max(3, body.width / 2) and not any(" " in cell for cell in row.cells)


def _names(header: Row, width: int) -> list[str]:
    if len(header.cells) == width - 1:  # R's write.table has no name over the row names
        return ["", *header.cells]
    if len(header.cells) < width:
        raise RobustFaError(
            f"Line {header.line} has {len(header.cells)} names for {width} columns.",
            Remedy("which numbers the columns instead", header=False),
        )
    names = list(header.cells)
    while len(names) > width and not names[-1]:
        names.pop()
    return names


def _transposed(rows: PackedRows, body: range, width: int, options: Options) -> list[str]:
    """The cells of these rows by column, joined by newlines."""
    columns, step = [list[str]() for _ in range(width)], max(32, PIECE // (width + 4))
    for start in body[::step]:
        run = rows.part(start, min(start + step, body.stop))
        if not all(_fits(row, width) for row in run):
            raise _uneven([rows[i] for i in body if not _fits(rows[i], width)], width, options)
        for pieces, cells in zip(columns, zip(*(row.cells for row in run))):
            pieces.append("\n".join(cells))
    return ["\n".join(columns.pop(0)) for _ in range(width)]


def _fits(row: Row, width: int) -> bool:
    return len(row.cells) >= width and not any(row.cells[width:])


def _uneven(odd: list[Row], width: int, options: Options) -> RobustFaError:
    cause = f"Line {odd[0].line} has {len(odd[0].cells)} cells, and the table has {width} columns."
    if len(odd) > MOST_TITLES:
        return RobustFaError(f"{cause} {len(odd) - 1} more lines do not fit; mend the file.")
    return RobustFaError(cause, options.skipping(*(row.line for row in odd)))
