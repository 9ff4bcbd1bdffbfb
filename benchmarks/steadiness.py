"""How far the correlations move when little or nothing true changes. Writes docs/estimators.md.

Usage: python benchmarks/steadiness.py [FOLDER]. Without a folder, only the simulated steps are run.

The data are their authors', and are not part of the project. FOLDER holds CSV files and a
manifest.json with an entry for each: its `file`, and the `items` that belong in the analysis.

A real table has no known truth, but halving it, or planting a fault in it, should change little. Each
figure is a root mean square difference of correlations. The identity matrix would never move, so
the distance from Spearman's correlations is shown too.
"""

import argparse
import itertools
import json
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
from common import markdown, publish, simulated

import robustfa as rf

MOST_ROWS, MOST_COLUMNS, REPEATS = 500, 30, 2

Estimate = tuple[np.ndarray, float]
"""The correlations, and the share of the rows that are set aside."""


def analysed(x: pd.DataFrame, keep_groups: bool = False) -> Estimate:
    result = rf.Analysis(x, 1, columns=list(x.columns), keep_groups=keep_groups)
    return np.asarray(result.robust.correlation), len(result.set_aside) / len(x)


CONTENDERS: dict[str, Callable[[pd.DataFrame], Estimate]] = {
    "Pearson": lambda x: (x.corr().to_numpy(), 0),
    "Spearman": lambda x: (x.corr("spearman").to_numpy(), 0),
    "`Analysis`": analysed,
    "`keep_groups=True`": lambda x: analysed(x, keep_groups=True),
}


def difference(a: np.ndarray, b: np.ndarray) -> float:
    return float(np.sqrt(np.mean((a - b)[np.triu_indices(len(a), 1)] ** 2)))


# Faults, each planted in a copy of a real table.


def deviations(x: np.ndarray) -> np.ndarray:
    """By the quartiles, but at least half the standard deviation, as most values may be tied."""
    lower, upper = np.quantile(x, [0.25, 0.75], axis=0)
    return np.maximum((upper - lower) / 1.349, x.std(axis=0) / 2)


def some_rows(n: int, share: float, rng: np.random.Generator) -> np.ndarray:
    return rng.choice(n, max(1, round(share * n)), replace=False)


def slips(x: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """In 2% of the cells the decimal point is one place off."""
    return np.where(rng.random(x.shape) < 0.02, x * rng.choice([10, 0.1], x.shape), x)


def far_cells(x: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """5% of the cells lie six deviations from the median."""
    bad = rng.random(x.shape) < 0.05
    return np.where(bad, np.median(x, axis=0) + 6 * deviations(x) * rng.choice([-1, 1], x.shape), x)


def batch(x: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """10% of the rows are shifted by three deviations, up in some columns and down in the others."""
    rows = some_rows(len(x), 0.1, rng)
    x[rows] += 3 * deviations(x) * rng.choice([-1, 1], x.shape[1])
    return x


def units(x: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """5% of the rows are multiplied by 1,000."""
    x[some_rows(len(x), 0.05, rng)] *= 1000
    return x


def shuffled(x: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """In 10% of the rows, every cell is drawn from its column at random."""
    (n, p), rows = x.shape, some_rows(len(x), 0.1, rng)
    x[rows] = x[rng.integers(n, size=(len(rows), p)), np.arange(p)]
    return x


FAULTS = {
    "Slips": slips,
    "Far cells": far_cells,
    "Batch": batch,
    "Units": units,
    "Shuffled": shuffled,
}


def movements(path: Path, items: list[str], name: str) -> list[dict]:
    """One contender's figures on one table."""
    whole = pd.read_csv(path)[items]
    x = whole.iloc[:, :MOST_COLUMNS].dropna().astype(float)
    x = x.sample(min(len(x), MOST_ROWS), random_state=0).reset_index(drop=True)
    contender, rng, n = CONTENDERS[name], np.random.default_rng(0), len(x)
    original = contender(x)[0]

    def moved(rows: pd.DataFrame) -> float:
        return difference(original, contender(rows)[0])

    def between_halves(order: np.ndarray) -> float:
        return difference(contender(x.iloc[order[::2]])[0], contender(x.iloc[order[1::2]])[0])

    figures = {
        "From ranks": difference(original, x.corr("spearman").to_numpy()),
        "Halves": np.mean([between_halves(rng.permutation(n)) for _ in range(REPEATS)]),
        "Drop": max(moved(x.drop(some_rows(n, 0.01, rng))) for _ in range(REPEATS + 1)),
    }
    for label, fault in FAULTS.items():
        spoilt = (fault(x.to_numpy(copy=True), rng) for _ in range(REPEATS))
        figures[label] = np.mean([moved(pd.DataFrame(y, columns=x.columns)) for y in spoilt])
    return [{"Estimator": name, "table": path.stem, "aside": contender(whole)[1], **figures}]


def real_tables(folder: Path) -> None:
    entries = json.loads((folder / "manifest.json").read_text("utf-8"))
    settings = [(folder / e["file"], e["items"], name) for e in entries for name in CONTENDERS]
    records = simulated(movements, settings).set_index("table").groupby("Estimator", sort=False)

    def worst(column: str, form: str) -> pd.Series:
        return records[column].agg(lambda v: f"{v.max():{form}} ({v.idxmax()})" if v.any() else "0")

    table = records.mean().drop(columns="aside").map("{:.3f}".format)
    table["Largest drop"] = worst("Drop", ".3f")
    table["Most rows set aside"] = worst("aside", ".0%")
    publish("estimators.md", "steadiness", markdown(table.reset_index()))


# A group that grows, or moves away, in small steps.

ROWS, COLUMNS, FACTORS, SAMPLES = 400, 12, 3, 2
SHARES, DISTANCES = np.arange(46) / 100, np.arange(33) / 4
PATHS = {
    **{f"0 to 45% of the rows, {d} away": [(share, d) for share in SHARES] for d in (3, 8)},
    **{
        f"{share:.0%} of the rows, 0 to 8 away": [(share, d) for d in DISTANCES]
        for share in (0.1, 0.3)
    },
}
"""The group's share of the rows at each step, and its shift in every column, in deviations."""


def largest_step(path: str, seed: int, name: str) -> list[dict]:
    rng = np.random.default_rng(seed)
    clean = rf.simulate(0.7 * np.eye(FACTORS)[np.arange(COLUMNS) % FACTORS], ROWS, seed=rng)
    signs = rng.choice([-1, 1], COLUMNS)
    estimates = [
        CONTENDERS[name](clean + np.outer(np.arange(ROWS) < round(share * ROWS), by * signs))[0]
        for share, by in PATHS[path]
    ]
    step = max(itertools.starmap(difference, itertools.pairwise(estimates)))
    return [{"The group": path, "Estimator": name, "step": step}]


def steps() -> None:
    records = simulated(largest_step, itertools.product(PATHS, range(SAMPLES), CONTENDERS))
    table = (
        records.groupby(["The group", "Estimator"], sort=False)["step"].max().unstack(sort=False)
    )
    publish("estimators.md", "steps", markdown(table.map("{:.3f}".format).reset_index()))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, nargs="?")
    if folder := parser.parse_args().folder:
        real_tables(folder)
    steps()
