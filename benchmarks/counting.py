"""How often each rule finds the number of factors; writes the tables into docs/factors.md."""

import warnings
from itertools import product

import numpy as np
import pandas as pd
from common import markdown, publish, run_sections

import robustfa as rf
from robustfa.numerics.loops import progress

CORRELATIONS = (0, 0.3, 0.6, None)
"""Between the factors. None stands for pure noise."""

ESTIMATORS = {
    "Classical": (None, 100),
    "Student-t": (rf.CovControlStudent(), 30),
    "MCD": (rf.CovControlMcd(reweighting="cerioli"), 30),
    "Polychoric": (rf.CovControlPolychoric(c=np.inf, screen=True), 30),
}
"""Each with its number of samples."""

DESIGNS = ("Equal factors", "Unequal factors", "Minor factors", "Pairs of items")
DESIGN_SAMPLES = 100

CUTS = np.array([-1.3, -0.5, 0.5, 1.3])


def sample(correlation: float | None, rng: np.random.Generator) -> tuple[np.ndarray, int]:
    """Normal rows, and their number of factors."""
    n, p, k = rng.integers(300, 401), rng.integers(12, 21), int(rng.integers(3, 5))
    if correlation is None:
        return rng.standard_normal((n, p)), 0
    loadings = np.eye(k)[np.arange(p) % k] * rng.uniform(0.5, 0.8, (p, 1))
    phi = correlation + (1 - correlation) * np.eye(k)
    return rf.simulate(loadings, n, Phi=phi, seed=rng).to_numpy(), k


def as_ratings(x: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Five-point items that lean either way, with 2% of the answers skipped."""
    answers = np.digitize(x + rng.uniform(-0.8, 0.8, x.shape[1]), CUTS)
    return np.where(rng.random(x.shape) < 0.02, np.nan, answers)


def trial(name: str, correlation: float | None, seed: int) -> dict[str, object]:
    rng = np.random.default_rng([seed, CORRELATIONS.index(correlation)])
    x, truth = sample(correlation, rng)
    count = rf.FactorCount(
        as_ratings(x, rng) if name == "Polychoric" else x, ESTIMATORS[name][0], seed=rng
    )
    return {
        "Estimator": name,
        "Factors correlate": "noise" if correlation is None else f"{correlation:g}",
        "Simulated samples": count.replicates,
        "truth": truth,
        "Recommended": count.factors,
        **count.counts,
    }


def trials() -> pd.DataFrame:
    settings = [
        (name, correlation, seed)
        for name, correlation in product(ESTIMATORS, CORRELATIONS)
        for seed in range(ESTIMATORS[name][1])
    ]
    warnings.simplefilter("ignore", rf.RobustFaWarning)
    return pd.DataFrame([trial(*setting) for setting in progress(settings, "Samples")])


def hit_rates(records: pd.DataFrame) -> str:
    keys = [records["Estimator"], records["Factors correlate"]]
    hits = records.loc[:, "Recommended":].eq(records["truth"], axis=0).groupby(keys, sort=False)
    table = hits.mean().map("{:.0%}".format)
    table.insert(0, "Samples", hits.size())
    table["Simulated samples"] = (
        records.groupby(keys)["Simulated samples"].mean().map("{:.0f}".format)
    )
    return markdown(table.reset_index())


def population(design: str, phi: float, rng: np.random.Generator) -> tuple[np.ndarray, int]:
    """A correlation matrix, and its number of major factors."""
    k = int(rng.integers(2, 7))
    sizes = {
        "Equal factors": [rng.integers(3, 9)] * k,
        "Unequal factors": [rng.integers(8, 21), *rng.integers(3, 8, k - 1)],
    }.get(design, rng.integers(4, 9, k))
    p = sum(sizes)
    loadings = np.repeat(np.eye(k), sizes, axis=0) * rng.uniform(0.5, 0.8, (p, 1))
    cor = loadings @ (phi + (1 - phi) * np.eye(k)) @ loadings.T
    unique = 1 - np.diag(cor)
    if design == "Minor factors":
        minor = rng.standard_normal((p, 50)) * 0.85 ** np.arange(50)
        minor *= np.sqrt(0.2 * unique / (minor**2).sum(axis=1))[:, None]
        cor += minor @ minor.T
    if design == "Pairs of items":
        for i in 2 * rng.choice(p // 2, p // 6, replace=False):
            cor[[i, i + 1], [i + 1, i]] += rng.uniform(0.2, 0.4) * np.sqrt(
                unique[i] * unique[i + 1]
            )
    np.fill_diagonal(cor, 1)
    return cor, k


def designs() -> None:
    rng, rows = np.random.default_rng(1), []
    for design, phi in progress(list(product(DESIGNS, (0, 0.3, 0.6))), "Designs"):
        hits = []
        for _ in range(DESIGN_SAMPLES):
            cor, k = population(design, phi, rng)
            n = rng.choice([300, 500, 1000]) if design in DESIGNS[:2] else 2000
            x = rng.standard_normal((n, len(cor))) @ np.linalg.cholesky(cor).T
            count = rf.FactorCount(x, None, replicates=40, seed=rng)
            hits.append(pd.Series({"Recommended": count.factors, **count.counts}) == k)
        rates = pd.DataFrame(hits).mean().map("{:.0%}".format)
        rows.append({"Design": design, "Factors correlate": f"{phi:g}", **rates})
    publish("factors.md", "designs", markdown(pd.DataFrame(rows)))


def estimators() -> None:
    publish("factors.md", "counting", hit_rates(trials()))


if __name__ == "__main__":
    run_sections(designs, estimators)
