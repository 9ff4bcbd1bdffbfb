"""When there are too few rows for an estimator's flags.

The share of clean normal rows that each estimator flags is interpolated in false_flags.csv, which
benchmarks/false_flags.py simulates.
"""

import csv
from functools import cache
from importlib import resources

import attrs
import numpy as np

from robustfa.errors import Remedy, SmallSampleWarning
from robustfa.numerics import Array, chisq

TOO_MANY = 0.1
"""A share of clean rows flagged that calls for a warning: four times the nominal one."""

FEW = 0.06
"""A remedy flags no more than this share, which Cerioli's cutoffs keep at most sizes in the table."""

NOMINAL = 1 - chisq.CUTOFF_LEVEL

ROWS_PER_COLUMN = 5
"""Below this, an estimate that is not regularised is unstable (Rousseeuw and van Zomeren, 1990)."""

COLUMNS = (1, 2, 3, 5, 8, 13, 22, 50)
RATIOS = (1, 1.5, 2, 3, 4.5, 7, 10, 15, 25, 100)
"""The table has the sizes p in `COLUMNS` and n = ratio · p + 2, from the least n that can be fitted."""

TABLE = "false_flags.csv"


@attrs.frozen
class Variant:
    """An estimator as the table knows it.

    `tuning` is the value of its one setting that matters most. `plain` is the value at which it
    flags no more than the nominal share, if there is one.
    """

    name: str
    tuning: float = 0
    plain: float | None = None


def expected_share(variant: Variant, n: int, p: int) -> float:
    """The share of the rows of a normal sample that get flagged. Past the table, that at its edge."""
    by_tuning = {
        tuning: _interpolated(grid, n, p) for tuning, grid in _table()[variant.name].items()
    }
    if variant.plain is not None:
        by_tuning.setdefault(variant.plain, NOMINAL)
    tunings = sorted(by_tuning)
    return float(np.interp(variant.tuning, tunings, [by_tuning[each] for each in tunings]))


def small_sample_warning(share: float, n: int, p: int, wide: bool) -> SmallSampleWarning | None:
    """What to say of an estimator that flags this share of clean n × p data, if anything."""
    unstable = n < ROWS_PER_COLUMN * p and not wide
    columns = "1 column" if p == 1 else f"{p} columns"
    opening = (
        f"{n} rows are few for {columns}: with fewer than {ROWS_PER_COLUMN} rows "
        "for each column the estimate is unstable"
    )
    if share <= TOO_MANY:
        return SmallSampleWarning(f"{opening}, and may miss outliers.") if unstable else None
    excess = f"about {share:.0%} of clean normal rows, so its flags overcount the outliers."
    cause = (
        f"{opening}. It flags {excess}"
        if unstable
        else f"With {n} rows and {columns} this estimator flags {excess}"
    )
    if n < p + 2:
        return SmallSampleWarning(
            f"{cause} No estimator that flags fewer can be fitted to under {p + 2} rows; go by the "
            "order of the distances, or use fewer columns."
        )
    return SmallSampleWarning(cause, *_remedies(n, p))


def _remedies(n: int, p: int) -> list[Remedy]:
    offers = {
        Variant("mcd cerioli", 0.5): {"estimator": "mcd", "reweighting": "cerioli"},
        Variant("mm", 0.5): {"estimator": "mm"},
    }
    return [
        Remedy(f"which flags about {max(share, 0.01):.0%}", **values)
        for variant, values in offers.items()
        if (share := expected_share(variant, n, p)) <= FEW
    ]


@cache
def _table() -> dict[str, dict[float, list[Array]]]:
    """Shares by estimator, tuning, position in `COLUMNS` and position in `RATIOS`."""
    lines = resources.files("robustfa.cov").joinpath(TABLE).read_text("utf-8").splitlines()
    table: dict[str, dict[float, list[Array]]] = {}
    for name, tuning, _, *percentages in csv.reader(lines[1:]):
        grid = table.setdefault(name, {}).setdefault(float(tuning), [])
        grid.append(np.array(percentages, float) / 100)
    return table


def _interpolated(grid: list[Array], n: int, p: int) -> float:
    """The share at n × p, linear in the logarithms of the columns and of the rows per column."""
    log_ratio, knots = np.log(max(n - 2, p) / p), np.log(RATIOS)
    by_columns = [np.interp(log_ratio, knots, shares) for shares in grid]
    return float(np.interp(np.log(p), np.log(COLUMNS), by_columns))
