"""From a file's columns to a numeric frame with row labels."""

from bisect import bisect
from collections import Counter
from collections.abc import Mapping, Sequence

import attrs
import numpy as np
import pandas as pd

from robustfa.errors import (
    FileWarning,
    Remedy,
    RobustFaError,
    UnreadableError,
    UnreadableWarning,
    check_known,
    listing,
)
from robustfa.files.cells import is_number, shown
from robustfa.files.layout.body import mostly_numbers
from robustfa.files.layout.headers import service_columns
from robustfa.files.layout.row_labels import (
    as_index,
    best_label,
    first_repeat,
    is_identifier,
    told_apart,
)
from robustfa.files.options import Options
from robustfa.files.raw_tables import Column, RawSource
from robustfa.files.values import answers, censored, numbers, summary_rows
from robustfa.frames.roles import is_named_as_identifier
from robustfa.numerics import Array

MANY = 5
"""Faulty columns are left out if so many others remain, and twice as many as they are."""


@attrs.frozen(eq=False)
class Reading:
    """The numeric frame, and a note for each thing that was left out, renamed or guessed."""

    frame: pd.DataFrame
    notes: Sequence[FileWarning]


def left_out(name: object, reason: str) -> str:
    return f"Column {name!r} is left out: {reason}."


@attrs.frozen(eq=False)
class Roles:
    """What each column is for. `suspects` are the rows that are labelled like totals."""

    label: Column | None
    numeric: list[Column]
    others: list[Column]
    suspects: Mapping[int, str]
    notes: list[FileWarning]
    is_guess: bool = False
    """Whether the label was chosen among the named columns, and not by the user or the format."""


def assembled(source: RawSource, options: Options) -> Reading:
    """The frame, without the columns that cannot be read if those are few; else their error."""
    if options.precedent is not None:  # Every column that is read is needed.
        return _assembled(source, options)
    faults: list[UnreadableError] = []
    lost: list[str] = []
    while not lost or len(source.columns) - len(lost) >= max(MANY, 2 * len(lost)):
        try:
            reading = _assembled(source, attrs.evolve(options, exclude={*options.exclude, *lost}))
        except UnreadableError as fault:
            faults.append(fault.with_traceback(None))  # The traceback holds a whole table.
            lost += fault.names
            continue
        except RobustFaError:
            if not faults:
                raise
            break
        if lost and reading.frame.shape[1] < max(MANY, 2 * len(lost)):
            break
        return Reading(reading.frame, [*map(_unread_note, faults), *reading.notes])
    raise faults[0]


def _unread_note(fault: UnreadableError) -> UnreadableWarning:
    names = listing(map(repr, fault.names))
    start = f"Columns {names} are" if len(fault.names) > 1 else f"Column {names} is"
    remedies = (remedy for remedy in fault.remedies if "exclude" not in remedy.values)
    note = UnreadableWarning(f"{start} left out. ", *fault.cause, *remedies)
    note.fault = fault
    return note


def _assembled(source: RawSource, options: Options) -> Reading:
    """Give each column its role, turn cells into numbers, and leave out the rows of totals."""
    if not (source.n and source.columns):
        raise RobustFaError("There is a header but no rows of numbers.")
    as_text = frozenset[str]() if isinstance(options.text, bool) else options.text
    options = attrs.evolve(options, exclude=options.exclude | as_text)
    source, text_cells = censored.set_apart(source, options)
    roles = _roles(source, options)
    variables = [column for column in source.columns if column is not roles.label]
    new_names, notes = distinct([column.name for column in variables])
    names = dict(zip(variables, new_names))
    options.check_excluded([*new_names, *([roles.label.name] if roles.label else [])])
    named = {c: attrs.evolve(c, name=names.get(c, c.name)) for c in source.columns}
    source = attrs.evolve(source, columns=list(named.values()))
    numeric, others = (
        [named[c] for c in group if names[c] not in options.exclude]
        for group in (roles.numeric, roles.others)
    )
    if (precedent := options.precedent) is None:
        coding = answers.coding(numeric, others, source, options)
    else:
        if lacking := [name for name in precedent.answers if name not in new_names]:
            raise RobustFaError(
                f"It lacks the column(s) {listing(lacking)}, which the model needs."
            )
        needed = [column for column in source.columns if column.name in precedent.answers]
        numeric, others = [c for c in needed if not c.holds], [c for c in needed if c.holds]
        coding = answers.coding_as_before(needed, precedent, options)
    wanted = {*numeric, *(column for column in others if column.name in coding.numbers)}
    kept = [column for column in source.columns if column in wanted]
    unused = [column for column in others if column not in wanted]
    text = unused if options.text is True else [c for c in source.columns if c.name in as_text]
    notes += [*roles.notes, *coding.notes]
    notes += [_unused_note(c, roles.label, options) for c in unused if c not in text]
    if not kept:
        advice = answers.advice(unused, options) or [f" {note}" for note in notes[:3]]
        raise RobustFaError("It has no column of numbers.", *advice)
    if advice := answers.advice(unused, options, fewest=answers.FEWEST_ITEMS):
        notes.append(FileWarning("Columns of words are left out.", *advice))
    headings = _summary_labels(roles, source)
    table, decimal = _table(kept, coding, numbers.NumberParser(source, options, headings), options)
    found = {column.name: own for column, own in zip(source.columns, text_cells)}
    apart = censored.Apart.from_table(table, [column.name for column in kept], found, options)
    confirmed = summary_rows.confirmed(table, roles.suspects)
    dropped = sorted({*confirmed, *headings.values()}) or summary_rows.closing_rows(table)
    notes += summary_rows.notes(dropped, roles.suspects, source, options)
    notes += _empty_rows(source, dropped, roles.label is not None, options)
    table = _without(table, dropped)
    notes += numbers.undeclared(kept, table, options) + numbers.far_zeros(kept, table, options)
    notes += numbers.serial_dates(kept, table, options)
    numbering = pd.RangeIndex(1, source.n + 1)
    index = as_index(roles.label, set(dropped)) if roles.label else numbering.delete(dropped)
    if roles.is_guess:
        index, repeated = told_apart(index)
        notes += repeated
    frame = pd.DataFrame(table.T, index, [column.name for column in kept], copy=False)
    notes += apart.notes(frame.columns, table, options)
    apart.put_back(frame, dropped, options)
    if text:
        frame = frame.assign(**{c.name: np.delete(_words(c, options), dropped) for c in text})
    if labels := {c.name: c.label for c in kept if c.label not in ("", c.name)}:
        frame.attrs["labels"] = labels
    if decimal == ",":
        frame.attrs["decimal"] = decimal
    return Reading(frame, [*source.notes, *notes])


def _words(column: Column, options: Options) -> Array:
    """The cells as text, with None in the gaps."""
    return np.array([None if c in options.na else shown(c) for c in column.cells()], object)


def _roles(source: RawSource, options: Options) -> Roles:
    columns = source.columns
    numeric = {column for column in columns if _is_numeric(column, options)}
    labelling = [column for column in columns if column not in numeric or column is columns[0]]
    suspects = summary_rows.suspects([*filter(None, [source.row_names]), *labelling], source.n)
    if columns[0] not in numeric and columns[0].text.endswith("\n"):
        suspects.setdefault(source.n - 1, "")  # Totals may have no label.
    row_names = source.row_names or _nameless_first_column(source, suspects)
    own = service_columns([column.name for column in columns])
    offered = [column for column in columns if column.name not in options.exclude]
    identifiers = [c for c in offered if options.labels is not False and is_identifier(c, suspects)]
    label, rest = None, columns
    if isinstance(options.labels, str):
        known = [*columns, *filter(None, [source.row_names])]
        check_known([options.labels], [column.name for column in known if column.name])
        label = next(column for column in known if column.name == options.labels)
        rest = [column for column in columns if column is not label]
    elif options.labels is not False and options.precedent is not None:
        label = next((c for c in columns if c.name == options.precedent.label), row_names)
    elif options.labels is not False:
        words = [column for column in offered if column not in numeric and column.name not in own]
        words = [column for column in words if not answers.are_answers(column, options)]
        label = best_label(row_names, words, identifiers, suspects)
        rest = [column for column in columns if column not in (label, row_names)]
    if options.precedent is not None:
        return Roles(label, [], [], suspects, [])
    spare = [c for c in identifiers if c in rest and c in numeric and c.name not in own]
    notes = [_identifier_note(column, label) for column in spare]
    if service := listing((column.name for column in rest if column.name in own), 20):
        notes.append(FileWarning(f"The survey service's own columns are left out: {service}."))
    rest = [column for column in rest if column.name not in own and column not in spare]
    others = [column for column in rest if column not in numeric]
    is_guess = (
        options.labels in (None, True) and label is not row_names and bool(label and label.name)
    )
    return Roles(label, [c for c in rest if c in numeric], others, suspects, notes, is_guess)


def _is_numeric(column: Column, options: Options) -> bool:
    if column.values is not None:
        return not np.isnan(column.values).all()
    return not column.holds and mostly_numbers(column.sample(options.na), options)


def _nameless_first_column(source: RawSource, suspects: Mapping[int, str]) -> Column | None:
    """The row labels of R and pandas: a first column without a name and without gaps."""
    if not source.has_header or len(source.columns) < 2 or source.columns[0].name:
        return None
    full = all(cell or i in suspects for i, cell in enumerate(source.columns[0].cells()))
    return source.columns[0] if full else None


def distinct(names: list[str]) -> tuple[list[str], list[FileWarning]]:
    """Name the nameless X1, X2, ... by position, and number repeated names as R does."""
    result, notes, seen, taken = [], [], Counter[str](), set(names)
    for j, given in enumerate(names):
        name = base = given or f"X{j + 1}"
        while seen[name] or (name != given and name in taken):
            number = max(1, seen[base])
            name, seen[base] = f"{base}.{number}", number + 1
        seen[name] += 1
        if given and name != given:
            notes.append(FileWarning(f"A second column {given!r} is renamed {name!r}."))
        result.append(name)
    return result, notes


def _identifier_note(column: Column, label: Column | None) -> FileWarning:
    twice = None if label else first_repeat(column)
    reason = f"it is an identifier, and repeats {twice!r}" if twice else "it is an identifier"
    remedy = Remedy("to label the rows with it", labels=column.name)
    return FileWarning(left_out(column.name, reason), remedy)


def _unused_note(column: Column, label: Column | None, options: Options) -> FileWarning:
    is_wanted = label is None and options.labels is not False
    if is_wanted and is_named_as_identifier(column.name) and first_repeat(column):
        return _identifier_note(column, label)
    words = (cell for cell in column.cells() if cell not in options.na and not is_number(cell))
    if column.holds:
        reason = f"it holds {column.holds}"
    elif example := next(words, None):
        reason = f"it holds text, such as {shown(example)!r}"
    else:
        reason = "it is empty"
    return FileWarning(left_out(column.name, reason))


def _summary_labels(roles: Roles, source: RawSource) -> dict[str, int]:
    """Words such as "Total" that end a first column of numbers, with their rows."""
    first = source.columns[0]
    if not (roles.suspects and roles.numeric and roles.numeric[0].text == first.text):
        return {}
    last = {}
    for row, cell in enumerate(first.cells()):
        if roles.suspects.get(row) == cell and not is_number(cell):
            last[cell] = row
        elif last:
            return {}
    return last


def _table(
    columns: list[Column], coding: answers.Coding, parser: numbers.NumberParser, options: Options
) -> tuple[Array, str]:
    """The values, with a row for each column; and the decimal mark."""
    table = np.empty((len(columns), parser.source.n))
    typed = [column for column in columns if column.text and column.name not in coding.numbers]
    decimal, faulty = parser.decimal_mark(typed), []
    for values, column in zip(table, columns):
        if (known := coding.numbers.get(column.name)) is not None:
            values[:] = np.fromiter((known.get(cell, np.nan) for cell in column.cells()), float)
            continue
        if column.values is not None:
            values[:] = column.values
        elif not parser.fill(values, column, decimal):
            faulty.append(column)
            continue
        if missing := numbers.declared(options, column.name):
            values[np.isin(values, missing)] = np.nan
    if faulty:
        refusal = parser.refusal(faulty, decimal, good=len(columns) - len(faulty))
        raise refusal.of(column.name for column in faulty)
    parser.check_percents((c, v) for c, v in zip(columns, table) if c.name not in coding.numbers)
    return table, decimal


def _empty_rows(
    source: RawSource, dropped: list[int], labelled: bool, options: Options
) -> list[FileWarning]:
    """A note if empty rows set the last few apart, or shift the numbers that label the rows."""
    start = bisect(source.lines, source.empty[0]) if source.empty else source.n
    below = [source.lines[row] for row in range(start, source.n) if row not in dropped]
    if not below:
        return []
    count = "1 empty row is" if len(source.empty) == 1 else f"{len(source.empty):,} empty rows are"
    cause = f"{count} left out (line {listing(source.empty, 5)})"
    if len(below) <= min(summary_rows.MOST_CLOSING, source.n // 3):
        remedy = options.skipping(*below, note="if that is not part of the table")
        return [FileWarning(f"{cause}, and what follows is read as data.", remedy)]
    return (
        [] if labelled else [FileWarning(f"{cause}; the other {source.n:,} are numbered from 1.")]
    )


def _without(table: Array, rows: list[int]) -> Array:
    """Drop rows of the file without a second copy of the table."""
    n = table.shape[1] - len(rows)
    for values in table if rows else ():
        values[:n] = np.delete(values, rows)
    return table[:, :n]
