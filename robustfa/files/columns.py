"""From columns of cells to a numeric frame with row labels."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np
import pandas as pd

from robustfa.errors import RobustFaError, listing
from robustfa.files.layout import SAMPLE_ROWS, Layout
from robustfa.files.numbers import as_numbers, first_misfit, is_number
from robustfa.files.options import Options
from robustfa.remedies import Remedy


@attrs.frozen(eq=False)
class Reading:
    """The numeric frame, and a sentence for each thing that was left out or renamed."""

    frame: pd.DataFrame
    notes: list[str]


def from_cells(found: Layout, options: Options, sep: str) -> Reading:
    """Read a body of text cells, which `sep` separated ("" in a workbook)."""
    cells = list(zip(*(row.cells for row in found.body)))
    kept = [j for j, name in enumerate(found.names) if name or any(cells[j])]
    cells, names = [cells[j] for j in kept], [found.names[j] for j in kept]
    numeric = [_mostly_numbers(column, options) for column in cells]
    cornered = found.has_header and not names[0] and all(cells[0]) and len(names) > 1
    label = _label_column(names, cells, numeric, cornered, options)
    index = as_index(cells.pop(label), names.pop(label) or None) if label is not None else None
    numeric = [each for j, each in enumerate(numeric) if j != label]
    names, notes = _distinct(names)
    check_known(options.exclude, names)
    texts = {
        name: "\n".join(["" if cell in options.na else cell for cell in column])
        for name, column, numbers in zip(names, cells, numeric)
        if numbers and name not in options.exclude
    }
    decimal = options.decimal or _decimal_mark(texts, sep, found)
    values = {name: _numbers(name, text, decimal, found, options) for name, text in texts.items()}
    for name, column in zip(names, cells):
        if name not in values and name not in options.exclude:
            example = next(
                (cell for cell in column if cell not in options.na and not is_number(cell)), None
            )
            notes.append(
                left_out(name, f"it holds text, such as {example!r}" if example else "it is empty")
            )
    return finished(values, index, len(found.body), found.notes + notes)


def left_out(name: object, reason: str) -> str:
    return f"Column {name!r} is left out: {reason}."


def check_known(wanted: Any, names: Sequence[Any]) -> None:
    unknown = [name for name in wanted if name not in names]
    if unknown:
        raise RobustFaError(
            f"There is no column {unknown[0]!r}; the columns are {listing(names, 30)}."
        )


def finished(values: dict[Any, Any], index: pd.Index | None, n: int, notes: list[str]) -> Reading:
    if not values:
        raise RobustFaError(f"It has no column of numbers. {' '.join(notes[:3])}".strip())
    frame = pd.DataFrame(values, pd.RangeIndex(1, n + 1) if index is None else index)
    if _ends_with_totals(frame):
        label = str(frame.index[-1])
        return Reading(
            frame[:-1], [*notes, f"The last row, {label!r}, is left out: it holds the totals."]
        )
    return Reading(frame, notes)


def _ends_with_totals(frame: pd.DataFrame) -> bool:
    if len(frame) < 4 or not re.search(r"(?i)total|sum|gesamt|合计|总计", str(frame.index[-1])):
        return False
    last, sums = frame.iloc[-1].dropna(), frame[:-1].sum()
    return len(last) > 0 and np.allclose(last, sums[last.index], rtol=0.01, atol=0)


def _mostly_numbers(column: Sequence[str], options: Options) -> bool:
    present = [cell for cell in column if cell not in options.na]
    sample = present[:: 1 + len(present) // SAMPLE_ROWS]
    return bool(sample) and 2 * sum(map(is_number, sample)) >= len(sample)


def _label_column(
    names: list[str], cells: list[Any], numeric: list[bool], cornered: bool, options: Options
) -> int | None:
    """The column that the user names; else one without a name, or the first of distinct words."""
    if options.labels is False:
        return None
    if isinstance(options.labels, str):
        check_known([options.labels], names)
        return names.index(options.labels)
    if cornered:
        return 0
    distinct = (j for j, column in enumerate(cells) if not numeric[j] and names_rows(column))
    return next((j for j in distinct if names[j] not in options.exclude), None)


def names_rows(column: Sequence[Any]) -> bool:
    return all(column) and len(set(column)) == len(column)


def as_index(labels: Sequence[Any], name: str | None = None) -> pd.Index:
    """Labels that are all plain whole numbers, like R's default row names, become integers."""
    texts = [str(label) for label in labels]
    whole = all(re.fullmatch(r"0|-?[1-9][0-9]{0,17}", text) for text in texts)
    return pd.Index([int(text) for text in texts] if whole else texts, name=name)


def _distinct(names: list[str]) -> tuple[list[str], list[str]]:
    """Name the nameless X1, X2, ... by position, and number repeated names as R does."""
    result, notes, seen, taken = [], [], Counter[str](), set(names)
    for j, given in enumerate(names):
        name = base = given or f"X{j + 1}"
        while seen[name] or (name != given and name in taken):
            seen[base] += not seen[base]
            name, seen[base] = f"{base}.{seen[base]}", seen[base] + 1
        seen[name] += 1
        if given and name != given:
            notes.append(f"A second column {given!r} is renamed {name!r}.")
        result.append(name)
    return result, notes


def _decimal_mark(texts: dict[str, str], sep: str, found: Layout) -> str:
    """The mark under which the cells are numbers. Only forms like 1,234 and 1.234 allow both."""
    if sep != ";" and not any("," in text for text in texts.values()):
        return "."
    misfits = {
        mark: sum(first_misfit(text, mark) is not None for text in texts.values()) for mark in ".,"
    }
    if misfits["."] != misfits[","]:
        return min(misfits, key=misfits.__getitem__)
    if misfits["."]:  # Some cell fails either way; report it under the likelier mark.
        return max(".,", key=lambda mark: sum(text.count(mark) for text in texts.values()))
    for name, text in texts.items():
        # In a file of commas, a quoted 1,234 is Excel's way of writing a thousand.
        if sep != "," and (match := re.search(r"^.*[.,].*$", text, re.MULTILINE)):
            line = found.body[text.count("\n", 0, match.start())].line
            raise RobustFaError(
                f"Line {line}, column {name!r}: {match[0]!r} could have a decimal mark or a "
                f"thousands separator, and no cell settles it.",
                Remedy(decimal=","),
                Remedy(decimal="."),
            )
    return "."


def _numbers(name: str, text: str, decimal: str, found: Layout, options: Options) -> np.ndarray:
    position = first_misfit(text, decimal)
    if position is not None:
        cell, line = text.split("\n")[position], found.body[position].line
        cause = f"Line {line} (data row {position + 1}), column {name!r}: {cell!r} is not a number"
        if is_number(cell):
            cause += f" when the decimal mark is {decimal!r}"
            remedies = [Remedy(skip=sorted({*options.skip, line}))]
        else:
            remedies = [Remedy("if it means missing", na=[cell]), Remedy(exclude=[name])]
        if position == 0 and not found.has_header:
            remedies.append(Remedy("if this line holds the column names", header=True))
        raise RobustFaError(f"{cause}.", *remedies)
    values = as_numbers(text, decimal)
    if "%" in text:
        bare = [
            i for i, cell in enumerate(text.split("\n")) if cell and "%" not in cell and values[i]
        ]
        if bare:
            raise RobustFaError(
                f"Line {found.body[bare[0]].line}, column {name!r}: {values[bare[0]]:g} has no % sign "
                f"and other cells have one, so its scale is unclear. Write them alike.",
                Remedy(exclude=[name]),
            )
    return values
