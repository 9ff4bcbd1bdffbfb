"""Rows of totals, means, detection limits and the like among the rows of data."""

import re
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from itertools import groupby, islice
from typing import Any

import numpy as np

from robustfa.errors import FileWarning, listing
from robustfa.files.cells import has_words
from robustfa.files.options import Options
from robustfa.files.raw_tables import Column, RawSource
from robustfa.numerics import Array

WORDS = {
    "total": r"(.* )?(sub-?)?total[es]?( .*)?|sum(me|a)?|somme|(ins)?gesamt.*|all|overall|合计|总计",
    "mean": r"(\w+ )?(means?|averages?)|avg|m|mittel(wert)?|durchschnitt|moyenne|m[eé]dia|平均值?|均值",
    "median": r"m[eé]dian[ae]?|mdn",
    "sd": r"s\.?d|st(an)?d(ard)?\.? ?(dev(iation)?|abw(eichung)?)?|stdev|[eé]cart.type|标准差",
    "limit": r"(l?lo[dqr]|lld|[mip]?[dqr]l|(\w+ )?(detection|reporting|quantifi\w+) limits?"
    r"|limits? of \w+|(nachweis|bestimmungs)grenze)( ?\(.*\))?",
    "other": r"min(imum)?|max(imum)?|n|count|var(iance)?|range|se|sem|skew(ness)?|kurtosis|[257][05]%",
}
_SUMMARY = re.compile(
    "(?im)^(?:" + "|".join(f"(?P<{kind}>{words})" for kind, words in WORDS.items()) + r")[.:]?$"
)
_UNMISTAKABLE = re.compile(r"(?i)(grand )?total[es]?:?|means?:?|average:?|(ins)?gesamt|合计|总计")
Statistic = Callable[[Array], Any]
STATISTICS: dict[str, list[Statistic]] = {
    "total": [np.sum, np.mean],  # A row of totals has the averages of rates.
    "mean": [np.mean],
    "median": [np.median],
    "sd": [np.std, partial(np.std, ddof=1)],
    "limit": [],
    "other": [],
}
OTHER_STATISTICS: list[Statistic] = [np.min, np.max, len, np.var, partial(np.var, ddof=1)]
FEWEST_ROWS = 3
"""Among fewer rows of data, one is too easily the sum or the mean of the others."""

MOST_ROWS = 200
"""A column with more labels such as "Total" holds categories."""

TOLERANCE = 0.01
"""The relative error allowed in a summary, which may have been computed before rounding."""

MOST_CLOSING = 3
"""The most summaries without labels at the end: a total, a mean and a standard deviation."""

BY_CHANCE = 1e-5
"""An unlabelled row is dropped as the means only if a row of data would match so rarely."""


def kind_of(label: str) -> str | None:
    found = _SUMMARY.fullmatch(label)
    return found.lastgroup if found else None


def suspects(columns: Sequence[Column], n: int) -> dict[int, str]:
    """The rows that one of these columns labels like a summary, with those labels."""
    result: dict[int, str] = {}
    for column in columns:
        matches = _SUMMARY.finditer(column.text) if has_words(column.text) else ()
        found = {
            column.text.count("\n", 0, m.start()): m[0] for m in islice(matches, MOST_ROWS + 1)
        }
        # Words that recur are categories, such as M for male, unless they are subtotals.
        words = list(found.values())
        kept = {i: w for i, w in found.items() if words.count(w) == 1 or kind_of(w) == "total"}
        if len(found) <= MOST_ROWS and len(kept) <= n - FEWEST_ROWS:
            result = kept | result
    return result


def confirmed(table: Array, labels: Mapping[int, str]) -> list[int]:
    """The runs of `suspects` in which one row has the values that its label promises.

    Here and below, `table` has a row for each column of the file.
    """
    n, result, start = table.shape[1], [], 0
    kinds = {row: kind_of(label) or "other" for row, label in labels.items()}
    data = np.ones(n, bool)
    data[list(labels)] = False
    for _, pairs in groupby(enumerate(sorted(labels)), lambda pair: pair[1] - pair[0]):
        run = [row for _, row in pairs]
        at_edge, since = run[0] == 0 or run[-1] == n - 1, slice(start, run[0])
        proofs = [
            row
            for row in run
            if (at_edge and _agrees(table, row, STATISTICS[kinds[row]], data))
            or (kinds[row] == "total" and _agrees(table, row, [np.sum], since, data))
            or (kinds[row] == "limit" and _is_lowest(table, row, data))
        ]
        # Each neighbour is tested too: Max and SD may be a person and a state.
        for row in run if proofs else ():
            closes = run[-1] == n - 1 and row > proofs[0]
            sure = row in proofs or closes or _UNMISTAKABLE.fullmatch(labels[row])
            if sure or _agrees(table, row, STATISTICS[kinds[row]] or OTHER_STATISTICS, data):
                result.append(row)
        start = run[-1] + 1
    return result


def _agrees(table: Array, row: int, statistics: Sequence[Statistic], *parts: slice | Array) -> bool:
    """Whether, for one of the `parts`, most of the row's cells are one of the statistics."""
    present = [column for column in table if np.isfinite(column[row])]
    counts = (sum(_is_one_of(c[row], statistics, c[part]) for c in present) for part in parts)
    return any(2 * count > len(present) for count in counts)


def _is_lowest(table: Array, row: int, data: Array) -> bool:
    """Whether most of the row's cells are as low as detection limits are: under the lower quartile."""
    present = [column for column in table if np.isfinite(column[row])]
    low = sum(np.mean(c[data] < c[row]) < 0.25 * np.isfinite(c[data]).mean() for c in present)
    return bool(3 * low > 2 * len(present))


def _is_one_of(value: float, statistics: Sequence[Statistic], cells: Array) -> bool:
    cells = cells[np.isfinite(cells)]
    if len(cells) < 2:
        return False
    slack = max(
        min(_rounding(value), cells.std() / 4), TOLERANCE * min(abs(value), 10 * cells.std())
    )
    return any(bool(abs(statistic(cells) - value) <= slack) for statistic in statistics)


def closing_rows(table: Array) -> list[int]:
    """The last rows, whatever their labels, if they have the totals or the means of those above.

    Standard deviations and the like may follow.
    """
    n = table.shape[1]
    others = [each for kind in ("total", "median", "sd") for each in STATISTICS[kind]]
    for start in range(max(n - MOST_CLOSING, FEWEST_ROWS), n):
        if (_ends_with_totals(part := table[:, : start + 1]) or _ends_with_means(part)) and all(
            _is_one_of(column[row], others, column[:start])
            for row in range(start + 1, n)
            for column in table
            if np.isfinite(column[row])
        ):
            return list(range(start, n))
    return []


def _ends_with_means(table: Array) -> bool:
    """Whether the last row has every column's mean, to more digits than chance would match."""
    chance = 1.0
    for column in table:
        value, cells = column[-1], column[:-1][np.isfinite(column[:-1])]
        if not np.isfinite(value) or len(cells) < FEWEST_ROWS:
            continue
        with np.errstate(all="ignore"):
            miss, spread = abs(cells.mean() - value), cells.std()
        slack = max(_rounding(value), 1e-9 * spread)
        if not miss <= slack * (1 + 1e-6):
            return False
        # A middle answer, or the centre point of a design, also stands in other rows.
        if 0 < spread < np.inf and np.count_nonzero(cells == value) <= len(cells) / 50:
            chance *= min(1, slack / spread) if slack < spread / 4 else 1
    return chance < BY_CHANCE


def _rounding(value: float) -> float:
    """Half a unit of a number's last decimal."""
    return 0.5 * 10.0 ** -len(np.format_float_positional(value, trim="-").partition(".")[2])


def _ends_with_totals(table: Array) -> bool:
    """Whether the last row, whatever its label, has the sum of every column."""
    present = [column for column in table if np.isfinite(column[-1])]
    with np.errstate(all="ignore"):
        if not all(np.isclose(np.nansum(c[:-1]), c[-1], rtol=1e-3, atol=0) for c in present):
            return False
    # A sum of one or two cells, or of zero, can be chance.
    telling = [c for c in present if c[-1] and np.count_nonzero(c[:-1]) > FEWEST_ROWS]
    return len(telling) > 1


def notes(
    dropped: Sequence[int], labels: Mapping[int, str], source: RawSource, options: Options
) -> list[FileWarning]:
    """A note on the rows that were dropped, and on any that is labelled a total but was kept."""
    limits = [row for row in dropped if kind_of(labels.get(row, "")) == "limit"]
    result = [
        FileWarning(f"The row {labels[row]!r} is left out: it gives the limits of detection.")
        for row in limits
    ]
    if sums := [row for row in dropped if row not in limits]:
        names = listing(dict.fromkeys(repr(labels[row]) for row in sums if labels.get(row)))
        many = len(sums) > 1
        rows = f"{len(sums)} rows" if many else "row"
        last = "last " if sums[0] + len(sums) == source.n else ""
        what = "are left out: they sum" if many else "is left out: it sums"
        result.append(
            FileWarning(f"The {last}{rows}{names and f', {names},'} {what} up the others.")
        )
    for row in sorted(set(labels) - set(dropped)):
        if _UNMISTAKABLE.fullmatch(labels[row]) and (row == 0 or source.n - row <= len(labels)):
            cause = (
                f"{source.place(row)} is labelled {labels[row]!r}, but its values are not that of "
                "the other rows, so it is read as data."
            )
            lines = source.lines[row : row + 1]  # Only text and sheets have lines to skip.
            remedies = [options.skipping(line, note="to leave it out") for line in lines]
            result.append(FileWarning(cause, *remedies))
    return result
