"""Numbers that stand for a missing value."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from robustfa.errors import listing
from robustfa.files.messages import FileWarning
from robustfa.files.numbers import is_number, value_of
from robustfa.files.options import Options
from robustfa.files.scales import NO_ANSWER, plain
from robustfa.files.source import Column

_LONG = [
    code
    for digits in range(2, 10)
    for code in (*(10**digits - k for k in (1, 2, 3)), *(int(d * digits) for d in "678"))
]
SHORT_CODES = frozenset({9, -1, -7, -8})
"""Ordinary values too, so one column that has them proves nothing."""

USUAL_CODES = frozenset(
    {*SHORT_CODES, -9, *_LONG, *(-code for code in _LONG), -99.9, -999.9, 999.9, -99.99, -999.25}
)
FEWEST_VALUES = 8


def declared(options: Options) -> list[float]:
    """The user's codes, also as a column of single precision has them."""
    codes = [value_of(word) for word in options.na if is_number(word)]
    with np.errstate(over="ignore"):
        return [*codes, *np.array(codes, np.float32).tolist()]


def undeclared(
    columns: Sequence[Column], table: NDArray[np.float64], options: Options
) -> list[FileWarning]:
    """A note on usual codes far from their column's other values, and on values that the file
    labels as no answer. `table` has a row for each column."""
    found, labelled = defaultdict(list), set()
    for column, values in zip(columns, table):
        own = [
            v
            for v, text in column.meanings.items()
            if NO_ANSWER.fullmatch(plain(text)) and v in values
        ]
        labelled.update(own)
        for code in {*own, *_far_codes(values)}:
            found[code].append(column.name)
    codes = sorted(c for c in found if c not in SHORT_CODES or c in labelled or len(found[c]) > 1)
    if not codes:
        return []
    holders = [c.name for c in columns if any(c.name in found[code] for code in codes)]
    others = [
        c.name for c, v in zip(columns, table) if c.name not in holders and np.isin(v, codes).any()
    ]
    words, one = [f"{code:.10g}" for code in codes], len(codes) == 1
    why = "labelled as no answer" if labelled.issuperset(codes) else "far from the other values"
    note = f"if {'it means' if one else 'they mean'} missing"
    return [
        FileWarning(
            f"{listing(words)} {'is' if one else 'are'} {why} in {listing(map(repr, holders))}, "
            "and read as data.",
            options.as_missing(
                *words, note=f"{note} in {listing(map(repr, others))} too" if others else note
            ),
        )
    ]


def _far_codes(values: NDArray[np.float64]) -> list[float]:
    if USUAL_CODES.isdisjoint((np.fmin.reduce(values), np.fmax.reduce(values))):
        return []
    different = np.unique(values[np.isfinite(values)])
    coded = np.isin(different, list(USUAL_CODES))
    others = different[~coded]
    if len(others) < 2 or np.isfinite(values).sum() < FEWEST_VALUES:
        return []
    low, high = others[0], others[-1]
    spread = np.ptp(np.quantile(others, [0.05, 0.95]))
    return [
        code
        for code in different[coded].tolist()
        if max(low - code, code - high) >= max(spread, 2) or (code <= -9 and low >= 0)
    ]
