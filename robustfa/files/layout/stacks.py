"""Several tables, one under another, in a text file or a sheet."""

from bisect import bisect_left
from collections.abc import Iterator, Sequence

from robustfa.errors import Remedy, RobustFaError, listing
from robustfa.files.cells import is_number, shown, stands_for_number
from robustfa.files.options import Options
from robustfa.files.raw_tables import MARGIN, PackedRows, Row


def chosen_table(
    rows: PackedRows, names: list[str], line: int, options: Options, sheet: str
) -> PackedRows | None:
    """The rows of the table that the user numbers; None if there is only one table.

    The first has the column `names`, and its data start on `line`.
    """
    first = bisect_left(rows.lines, line)
    spans = list(_later_headings(rows, names, first, options))
    if not spans:
        return None
    starts = [0, *(span.start for span in spans), len(rows)]
    numbers = [str(k) for k in range(1, len(starts))]
    if options.table in numbers:
        k = int(options.table)
        return rows.only(range(starts[k - 1], starts[k]))
    top = [row.cells for row in rows.part(0, first)]
    remedies = [
        Remedy(_title(rows[start], names), table=f"{sheet}:{k}" if sheet else k)
        for k, start in zip(numbers[:2], starts)
    ]
    # Pages of one table repeat its heading. Under another title, the columns may mean other things.
    again = [
        rows[i] for span in spans for i in range(span.start, span.stop + MARGIN) if i < len(rows)
    ]
    is_paged = all(rows[i].cells in top for span in spans for i in span)
    if is_paged and not any(skipped > line for skipped in options.skip):
        lines = (row.line for row in again if row.cells in top)
        remedies.append(options.skipping(*lines, note="if they are parts of one table"))
    lines_text = listing(rows.lines[span[-1]] for span in spans)
    raise RobustFaError(
        f"It has {len(numbers)} tables, one under another: a header starts a new one on line "
        f"{lines_text}.",
        *remedies,
    )


def _title(row: Row, names: Sequence[str]) -> str:
    is_title = row.filled == 1 < len(names)
    return f"for {shown(''.join(row.cells))!r}" if is_title else ""


def _later_headings(
    rows: PackedRows, names: list[str], first: int, options: Options
) -> Iterator[range]:
    """The titles and header of each later table. The header is the first again, or is set apart."""
    is_worded = any(name and not is_number(name) for name in names)  # Else answers may match it.
    for i in filter(range(first + 1, len(rows) - 1).__contains__, rows.like_headers(names)):
        row = rows[i]
        repeats = any(names) and row.cells[-len(names) :] == names
        if not repeats and not _are_names(row, rows, i, options):
            continue
        start = i
        while start > first + 1 and _is_title(rows[start - 1], row):
            start -= 1
        if (repeats and is_worded) or row.line > rows.lines[start - 1] + 1:
            yield range(start, i + 1)


def _is_title(row: Row, header: Row) -> bool:
    return row.filled <= max(1, header.filled // 3) and not any(map(is_number, row.cells))


def _are_names(row: Row, rows: PackedRows, i: int, options: Options) -> bool:
    """Whether the ith row has only words, all different, and most stand over numbers."""
    if any(is_number(cell) or stands_for_number(cell) for cell in row.cells):
        return False
    words = {j: cell for j, cell in enumerate(row.cells) if cell not in options.na}
    if len(set(words.values())) < max(2, len(words)):
        return False
    below = (each.cells for each in rows.part(i + 1, i + 3))  # A row of units may come first.
    over = max(sum(is_number(cells[j]) for j in words if j < len(cells)) for cells in below)
    return over > 1 and 2 * over >= len(words)
