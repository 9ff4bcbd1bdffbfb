"""How far each kind of trouble moves each estimator's loadings. Writes docs/estimators.md.

python benchmarks/accuracy.py [estimators] [designs] [coverage] [ratings]     # by default all
"""

import itertools
from collections.abc import Callable

import accuracy_ratings
import numpy as np
import pandas as pd
from common import markdown, publish, run_sections, simulated
from troubled_tables import DESIGNS, Design, skewed_factors

import robustfa as rf
from robustfa.numerics.rotations import procrustes

SAMPLES = 12
ROWS, COLUMNS, FACTORS = 400, 20, 4

Trouble = Callable[[np.ndarray, np.random.Generator], np.ndarray]
Contender = Callable[[np.ndarray], np.ndarray]


def true_loadings(seed: int, rng: np.random.Generator) -> np.ndarray:
    """Four patterns in turn: equal; uneven, with cross-loadings; strong; and with mixed signs."""
    loadings, j = np.zeros((COLUMNS, FACTORS)), np.arange(COLUMNS)
    low, high = [(0.7, 0.7), (0.5, 0.85), (0.75, 0.9), (0.5, 0.8)][seed % 4]
    loadings[j, j % FACTORS] = rng.uniform(low, high, COLUMNS)
    if seed % 4 == 1:
        loadings[j, (j + 1) % FACTORS] = rng.uniform(0, 0.35, COLUMNS)
    return loadings * rng.choice([-1, 1], (COLUMNS, 1)) if seed % 4 == 3 else loadings


def clean_rows(loadings: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Normal rows with unit variances."""
    unique = np.sqrt(1 - (loadings**2).sum(axis=1)) * rng.standard_normal((ROWS, COLUMNS))
    return rng.standard_normal((ROWS, FACTORS)) @ loadings.T + unique


def shifted(share: float, by: float) -> Trouble:
    """Add `by` to every cell of a share of the rows."""
    return lambda x, rng: x + by * (rng.permutation(len(x)) < share * len(x))[:, None]


def replaced(share: float, *values: float) -> Trouble:
    """Put one of the values in each cell, with probability `share`."""
    return lambda x, rng: np.where(rng.random(x.shape) < share, rng.choice(values, x.shape), x)


def mixed(x: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    for trouble in (shifted(0.05, 2), shifted(0.05, 8), replaced(0.025, 8), replaced(0.05, np.nan)):
        x = trouble(x, rng)
    return x


TROUBLES: dict[str, Trouble] = {
    "Clean": lambda x, rng: x,
    "10% of rows + 2": shifted(0.1, 2),
    "10% of rows + 8": shifted(0.1, 8),
    "30% of rows + 8": shifted(0.3, 8),
    "5% of cells at 8": replaced(0.05, 8),
    "5% of cells at ±3": replaced(0.05, -3, 3),
    "10% missing": replaced(0.1, np.nan),
    "Mix": mixed,
    "Lognormal": lambda x, rng: np.exp(x),
}


def fitted_by(control: object) -> Contender:
    """The standardised minres loadings on an estimator's matrix."""

    def loadings(x: np.ndarray) -> np.ndarray:
        fit = rf.FaCov(x, FACTORS, cor=True, cov_control=control, method="minres", rotation="none")
        return np.asarray(fit.loadings)

    return loadings


CONTENDERS: dict[str, Contender] = {
    "classical": fitted_by(None),
    **{name: fitted_by(name) for name in ("em", "mcd")},
    "mcd, cerioli": fitted_by(rf.CovControlMcd(reweighting="cerioli")),
    **{
        name: fitted_by(name)
        for name in ("mve", "ogk", "m", "sfast", "bisquare", "rocke", "mm", "mrcd")
    },
    "sde, nsamp=1000": fitted_by(rf.CovControlSde(nsamp=1000)),
    "cellmcd": fitted_by("cellmcd"),
    "student": fitted_by("student"),
    "`Analysis`": lambda x: np.asarray(rf.Analysis(x, FACTORS, method="minres").robust.loadings),
}


def error(contender: Contender, x: np.ndarray, truth: np.ndarray) -> float:
    """The loadings' root mean squared error after Procrustes, or NaN if the fit is refused."""
    try:
        return float(np.sqrt(np.mean((procrustes(contender(x), truth) - truth) ** 2)))
    except rf.RobustFaError:
        return np.nan


def replicate(trouble: str, seed: int) -> list[dict]:
    rng = np.random.default_rng(seed)
    truth = true_loadings(seed, rng)
    clean = clean_rows(truth, rng)
    x, baseline = TROUBLES[trouble](clean, rng), error(fitted_by(None), clean, truth)
    return [
        {"Estimator": name, "trouble": trouble, "error": error(fit, x, truth), "clean": baseline}
        for name, fit in CONTENDERS.items()
    ]


def ratios(records: pd.DataFrame) -> pd.DataFrame:
    """Mean error over the clean fits' mean error, and in brackets how many fits were refused."""

    def cell(group: pd.DataFrame) -> str:
        done, refused = group.dropna(), group["error"].isna().sum()
        ratio = f"{done['error'].mean() / done['clean'].mean():.2f}"
        return f"{ratio} ({refused})" if refused else ratio

    groups = records.groupby(["Estimator", "trouble"], sort=False)[["error", "clean"]]
    return groups.apply(cell).unstack(sort=False).reset_index()


def estimators() -> None:
    records = simulated(replicate, itertools.product(TROUBLES, range(SAMPLES)))
    publish("estimators.md", "accuracy", markdown(ratios(records)))


# `Analysis` beside the classical fit, on many kinds of table.

DESIGN_SAMPLES, HARM = 8, 1.25


def classical(x: np.ndarray, factors: int) -> np.ndarray:
    """Pearson's correlations: by EM if there are gaps, or with means in them if EM is refused."""
    settings = {"cor": True, "method": "minres", "rotation": "none"}
    try:
        fit = rf.FaCov(x, factors, cov_control="em" if np.isnan(x).any() else None, **settings)
    except rf.RobustFaError:
        fit = rf.FaClassic(np.where(np.isnan(x), np.nanmean(x, axis=0), x), factors, **settings)
    return np.asarray(fit.loadings)


def replicate_design(number: int, seed: int) -> list[dict]:
    design = DESIGNS[number]
    x, clean, truth = design.sample(np.random.default_rng([seed, design.n, design.p]))
    result = rf.Analysis(x, design.k, method="minres")
    return [
        {
            "number": number,
            "clean": error(lambda rows: classical(rows, design.k), clean, truth),
            "classical": error(lambda rows: classical(rows, design.k), x, truth),
            "ours": error(lambda _: np.asarray(result.robust.loadings), x, truth),
            "aside": len(result.set_aside) / design.n,
        }
    ]


def designs() -> None:
    settings = itertools.product(range(len(DESIGNS)), range(DESIGN_SAMPLES))
    means = simulated(replicate_design, settings).groupby("number").mean()
    table = pd.DataFrame(
        {
            "Table": [design.name for design in DESIGNS],
            "n × p, factors": [f"{each.n:,} × {each.p}, {each.k}" for each in DESIGNS],
            "Classical": (means["classical"] / means["clean"]).map("{:.2f}".format),
            "`Analysis`": (means["ours"] / means["clean"]).map("{:.2f}".format),
            "Rows set aside": means["aside"].map("{:.1%}".format),
        }
    )
    worse = table[means["ours"] > HARM * means["classical"]]
    names = "; ".join(f"{name} ({size})" for name, size in worse.iloc[:, :2].to_numpy())
    verdict = (
        f"Designs on which `Analysis` has over {HARM} times the classical error: {names or 'none'}."
    )
    publish("estimators.md", "designs", f"{markdown(table)}\n\n{verdict}")


COVERAGE_SAMPLES, RESAMPLES = 10, 99


def replicate_intervals(seed: int) -> list[dict]:
    design = Design("", 400, 18, 3, skewed_factors)
    x, _, truth = design.sample(np.random.default_rng(seed))
    fit = rf.Analysis(x, design.k, method="minres").robust
    intervals = rf.Bootstrap(fit, RESAMPLES, seed=seed).loadings
    target = procrustes(truth, np.asarray(fit.loadings)).ravel()
    covered = (intervals["lower"] <= target) & (target <= intervals["upper"])
    return [{"all": covered.mean(), "main": covered[np.abs(target) > 0.3].mean()}]


def coverage() -> None:
    shares = simulated(replicate_intervals, [(seed,) for seed in range(COVERAGE_SAMPLES)]).mean()
    text = (
        f"Under skewed factors at 400 × 18, `Bootstrap`'s 95% intervals for the robust fit cover "
        f"{shares['all']:.0%} of the true loadings,\nand {shares['main']:.0%} of the main ones "
        f"({COVERAGE_SAMPLES} samples, each resampled {RESAMPLES} times)."
    )
    publish("estimators.md", "coverage", text)


def ratings() -> None:
    accuracy_ratings.main()


if __name__ == "__main__":
    run_sections(estimators, designs, coverage, ratings)
