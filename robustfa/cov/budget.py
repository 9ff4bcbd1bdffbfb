"""How many subsets a search may try."""

import math
from typing import Any

import attrs

from robustfa.arguments import check_choice, check_count
from robustfa.errors import RobustFaError
from robustfa.numerics.subsets.search import group_rows
from robustfa.remedies import Remedy, Setting

DEFAULT_STARTS = 500

MOST_WORK = 5e11
"""Of starts × rows × (p + 10)², which is a few minutes."""


def nsamp_field(*names: str) -> Any:
    """A control's `nsamp`: a count, or one of some names."""

    def convert(value: object) -> int | str:
        if isinstance(value, str):
            check_choice("nsamp", value, names)
            return value
        return check_count("nsamp", value)

    return attrs.field(default=DEFAULT_STARTS, converter=convert)


def number_of_starts(nsamp: int | str, n: int, p: int, best: int = DEFAULT_STARTS) -> int:
    """Resolve "exact" (every subset) and "best" (up to `best` of them); refuse hours of work."""
    every = math.comb(n, p + 1)
    starts = min(every, nsamp if isinstance(nsamp, int) else {"exact": every, "best": best}[nsamp])
    rows = n if starts == every else min(n, 2 * group_rows(p))
    most = max(DEFAULT_STARTS, int(MOST_WORK / (rows * (p + 10) ** 2)))
    if starts > most:
        raise RobustFaError(
            Setting(nsamp=nsamp),
            f" means about 1e{round(math.log10(starts))} subsets of {n} rows and {p} columns, "
            f"which would take too long; the most is {most}.",
            Remedy("which is usually enough", nsamp=DEFAULT_STARTS),
        )
    return starts
