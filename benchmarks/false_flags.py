"""The share of clean rows that each estimator flags.

    python benchmarks/false_flags.py [ESTIMATOR ...]   simulate robustfa/cov/false_flags.csv anew
    python benchmarks/false_flags.py check             try it on other sizes; writes docs/small-samples.md
    python benchmarks/false_flags.py cerioli           the remedy, with more samples; the same page

It uses one core: about five minutes for the whole table, and half a minute for the check.
"""

import itertools
import math
import sys
import warnings
from functools import partial

import attrs
import numpy as np
import pandas as pd
from common import HERE, markdown, publish

import robustfa as rf
from robustfa.cov.mcd import best_subset, from_subset
from robustfa.cov.registry import CONTROLS
from robustfa.cov.small_samples import (
    COLUMNS,
    NOMINAL,
    RATIOS,
    TABLE,
    TOO_MANY,
    Variant,
    expected_share,
)
from robustfa.numerics.scales.univariate import standardize
from robustfa.numerics.subsets.reweighting import subset_size

PATH = HERE.parent / "robustfa" / "cov" / TABLE
ROWS, MOST_SAMPLES = 500, 30
"""Each size gets samples with this many rows in all, times the estimator's effort."""

Flagged = partial[dict[Variant, float]]
"""From a sample to the shares flagged, for the control that is its first argument."""


def clean(n: int, p: int, rng: np.random.Generator) -> np.ndarray:
    """Normal rows with up to three factors, on which the loadings are 0.7."""
    factors = min(3, max(1, p // 3))
    common = rng.normal(size=(n, factors))[:, np.arange(p) % factors]
    return 0.7 * common + math.sqrt(1 - 0.7**2) * rng.normal(size=(n, p))


def variant_of(control: rf.CovControl, n: int) -> Variant:
    return control._variant(n)  # noqa: SLF001


def flagged(control: rf.CovControl, x: np.ndarray) -> dict[Variant, float]:
    try:
        share = len(rf.restimate(control, x).outliers) / len(x)
    except ValueError:  # a fit that fails is left out
        share = np.nan
    return {variant_of(control, len(x)): share}


def flagged_by_mcds(control: rf.CovControlMcd, x: np.ndarray) -> dict[Variant, float]:
    """One search for the subset serves every way of going on from it."""
    data, random = standardize(x, list(range(x.shape[1]))), control.nsamp != "deterministic"
    h = subset_size(control.alpha, *x.shape)
    subset = best_subset(data.z, h, control.nsamp if random else 0, control)
    ways = {
        "reweighting": ["chisq", "cerioli"] if random else ["chisq"],
        "raw_only": [False, True],
        "use_correction": [True, False],
        "consistency": ["current", "legacy"],
    }
    shares = {}
    for values in itertools.product(*ways.values()):
        each = attrs.evolve(control, **dict(zip(ways, values)))
        if (variant := variant_of(each, len(x))) not in shares:
            shares[variant] = 1 - from_subset(data, subset, each, "").wt.mean()
    return shares


def mcds(**settings: object) -> list[Flagged]:
    return [partial(flagged_by_mcds, rf.CovControlMcd(a, **settings)) for a in (0.5, 0.75)]


def each_of(*controls: rf.CovControl) -> list[Flagged]:
    return [partial(flagged, control) for control in controls]


ESTIMATORS = {
    "mcd": mcds(),
    "deterministic": mcds(nsamp="deterministic"),
    "mve": each_of(rf.CovControlMve(0.5), rf.CovControlMve(0.75)),
    "ogk": each_of(*(rf.CovControlOgk(beta=beta) for beta in (0.75, 0.9, 0.975))),
    "mrcd": each_of(rf.CovControlMrcd(0.5), rf.CovControlMrcd(0.75)),
    **{
        name: each_of(CONTROLS[name]())
        for name in ("m", "sfast", "bisquare", "rocke", "sdet", "mm", "sde")
    },
}
EFFORT = {"mcd": 1.5, "ogk": 3, "sdet": 0.6, "mrcd": 0.4}
DEAR_COLUMNS = 8
"""Past this, Stahel-Donoho takes up to 100,000 directions, and gets a tenth of the samples."""
USUAL_EFFORT = 0.8
PAST_THE_PEAK, SMALL = 4.5, 0.045


def mean_shares(run: Flagged, n: int, p: int, effort: float, seed: int) -> pd.Series:
    rng = np.random.default_rng([seed, n, p])
    if p > DEAR_COLUMNS and isinstance(run.args[0], rf.CovControlSde):
        effort /= 10
    samples = math.ceil(effort * min(ROWS / n, MOST_SAMPLES))
    return pd.DataFrame([run(clean(n, p, rng)) for _ in range(samples)]).mean()


def smoothed(grid: np.ndarray) -> np.ndarray:
    """Penalise second differences along both axes, as much as leave-one-out errors favour."""
    rows, columns = (np.eye(size) for size in grid.shape)
    bends = np.kron(np.diff(rows, 2, 0), columns), np.kron(rows, np.diff(columns, 2, 0))
    known = np.isfinite(grid.ravel())
    precision = known * np.repeat(COLUMNS, len(RATIOS)) / 3  # shares vary less with more columns
    y, weights = np.nan_to_num(grid.ravel()), np.diag(precision)

    def hat(penalties: tuple[float, float]) -> np.ndarray:
        roughness = sum(penalty * bend.T @ bend for penalty, bend in zip(penalties, bends))
        return np.linalg.solve(weights + roughness, weights)

    def left_out_error(matrix: np.ndarray) -> float:
        return precision @ ((y - matrix @ y) / (1 - np.diag(matrix))) ** 2

    best = min(map(hat, itertools.product([0.03, 0.1, 0.3, 1], repeat=2)), key=left_out_error)
    return np.maximum(best @ y, 0).reshape(grid.shape)


def along_rows(run: Flagged, p: int, effort: float) -> list[pd.Series]:
    """Shares for each ratio. Once past their peak and small, they fall as 1/n to the nominal one."""
    sizes, shares = [round(ratio * p) + 2 for ratio in RATIOS], []
    for ratio, n in zip(RATIOS, sizes):
        shares.append(mean_shares(run, n, p, effort, 0))
        if ratio >= PAST_THE_PEAK and shares[-1].max() < SMALL:
            break
    return shares + [NOMINAL + (shares[-1] - NOMINAL) * n / more for more in sizes[len(shares) :]]


def simulate(name: str) -> pd.DataFrame:
    """An estimator's lines of the table, in percent."""
    lines, effort = {}, EFFORT.get(name, USUAL_EFFORT)
    for run in ESTIMATORS[name]:
        shares = pd.DataFrame([share for p in COLUMNS for share in along_rows(run, p, effort)])
        for variant, values in shares.items():
            grid = smoothed(values.to_numpy().reshape(len(COLUMNS), -1))
            lines |= {(variant.name, variant.tuning, p): 100 * row for p, row in zip(COLUMNS, grid)}
    index = pd.MultiIndex.from_tuples(lines, names=["estimator", "tuning", "p"])
    return pd.DataFrame(lines.values(), index, list(map(str, RATIOS))).round(1)


def tabulate(names: list[str]) -> None:
    for name in names:
        table = simulate(name).combine_first(pd.read_csv(PATH, index_col=[0, 1, 2]))
        table[list(map(str, RATIOS))].sort_index().to_csv(PATH)
        print(name, flush=True)


CHECKED_SIZES = [(25, 4), (75, 4), (30, 10), (50, 10), (100, 15), (125, 25), (300, 25)]
CHECKED = {
    "MCD": rf.CovControlMcd(),
    'MCD, `reweighting="cerioli"`': rf.CovControlMcd(reweighting="cerioli"),
    "MCD, `alpha=0.65`": rf.CovControlMcd(alpha=0.65),
    "MCD, deterministic": rf.CovControlMcd(nsamp="deterministic"),
    "MCD, raw": rf.CovControlMcd(raw_only=True),
    "MVE": rf.CovControlMve(),
    "OGK": rf.CovControlOgk(),
    "M": rf.CovControlMest(),
    **{
        f"S, {name}": CONTROLS[name]() for name in ("sfast", "surreal", "bisquare", "rocke", "sdet")
    },
    "MM": rf.CovControlMMest(),
    "Stahel-Donoho": rf.CovControlSde(),
    "MRCD": rf.CovControlMrcd(),
}
CHECK_EFFORT = 1


def check() -> None:
    cells, errors, wrong = {}, [], []
    for (label, control), (n, p) in itertools.product(CHECKED.items(), CHECKED_SIZES):
        [(variant, share)] = mean_shares(partial(flagged, control), n, p, CHECK_EFFORT, 1).items()
        expected = expected_share(variant, n, p)
        row = cells.setdefault(label, {"Estimator": label})
        row[f"{n} × {p}"] = f"{100 * share:.0f} ({100 * expected:.0f})"
        errors.append(abs(share - expected))
        if (share > TOO_MANY) != (expected > TOO_MANY):
            wrong.append(share)
    verdict = f"The mean absolute difference is {100 * np.mean(errors):.1f} points."
    if wrong:
        verdict += (
            f" In {len(wrong)} of the {len(errors)} cells the two are on different sides of a "
            f"tenth; there {', '.join(f'{share:.0%}' for share in wrong)} were flagged."
        )
    publish("small-samples.md", "flags", f"{markdown(pd.DataFrame(cells.values()))}\n\n{verdict}")


CERIOLI_SIZES = [(20, 2), (25, 4), (30, 10), (50, 10), (100, 15), (125, 25), (300, 25)]
CERIOLI_ROWS, SPOILT, SHIFT = 5000, 0.1, 3


def cerioli() -> None:
    """Clean rows flagged, and the outliers found when a tenth of the rows are shifted."""
    lines = []
    for n, p in CERIOLI_SIZES:
        rng, bad, false, found = np.random.default_rng([2, n, p]), round(SPOILT * n), [], []
        for sample in range(math.ceil(CERIOLI_ROWS / n)):
            x = clean(n, p, rng)
            false.append(1 - rf.CovMcd(x, reweighting="cerioli").flag.mean())
            if sample % 4 == 0:
                x[:bad] += SHIFT * rng.choice([-1, 1], (bad, p))
                found.append(1 - rf.CovMcd(x, reweighting="cerioli").flag[:bad].mean())
        lines.append([f"{n} × {p}", f"{np.mean(false):.1%}", f"{np.mean(found):.0%}"])
    table = pd.DataFrame(lines, columns=["Size", "Clean rows flagged", "Outliers found"])
    publish("small-samples.md", "cerioli", markdown(table))


if __name__ == "__main__":
    warnings.simplefilter("ignore", rf.RobustFaWarning)
    if sys.argv[1:] == ["check"]:
        check()
    elif sys.argv[1:] == ["cerioli"]:
        cerioli()
    else:
        tabulate(sys.argv[1:] or list(ESTIMATORS))
