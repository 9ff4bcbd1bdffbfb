"""The size and power of Bootstrap's test, and its intervals' coverage. Writes docs/simulations.md.

By the warp-speed method of Giacomini, Politis and White (2013): each sample is resampled only once
or twice, and the resamples of all the samples are pooled.
"""

import itertools

import numpy as np
import pandas as pd
from common import markdown, publish, simulated

import robustfa as rf
from robustfa.diagnostics.bootstrap import null_objective, null_sampler
from robustfa.diagnostics.resampling import FitSettings
from robustfa.fa.base import solution_of
from robustfa.numerics.rotations import matching

ROWS, SIZE_SAMPLES, POWER_SAMPLES, COVERAGE_SAMPLES = 100, 250, 100, 150
ESTIMATORS = {
    "classical": None,
    "MCD": rf.CovControlMcd(),
    "MCD, cerioli": rf.CovControlMcd(reweighting="cerioli"),
    "MM": rf.CovControlMMest(),
}
FACTORS = {6: 2, 15: 3}
ERROR_CORRELATION = 0.6


def true_loadings(p: int) -> np.ndarray:
    return np.kron(np.eye(FACTORS[p]), np.linspace(0.8, 0.6, p // FACTORS[p])[:, None])


def sample(p: int, tails: str, fault: str, rng: np.random.Generator) -> np.ndarray:
    loadings = true_loadings(p)
    cov = loadings @ loadings.T
    unique = 1 - np.diag(cov)
    np.fill_diagonal(cov, 1)
    if fault == "Correlated errors":  # of the last variable of one factor and the first of the next
        i, j = p // FACTORS[p] - 1, p // FACTORS[p]
        cov[i, j] = cov[j, i] = ERROR_CORRELATION * np.sqrt(unique[i] * unique[j])
    x = rng.standard_normal((ROWS, p)) @ np.linalg.cholesky(cov).T
    return x if tails == "normal" else x / np.sqrt(rng.chisquare(5, (ROWS, 1)) / 5)


def tested(estimator: str, p: int, tails: str, fault: str, seed: int) -> list[dict]:
    rng = np.random.default_rng([p, seed])
    factors = FACTORS[p] - (fault == "A missing factor")
    fit = rf.FaCov(sample(p, tails, fault, rng), factors, cov_control=ESTIMATORS[estimator])
    parts = solution_of(fit)
    return [
        {
            "Estimator": estimator,
            "Size": f"{ROWS} × {p}",
            "Data": tails,
            "Fault": fault,
            "PVAL": fit.PVAL,
            "RMSEA": fit.RMSEA,
            "own": parts.extraction.objective,
            "null": null_objective(FitSettings.of(parts), null_sampler(parts), rng),
        }
    ]


def rejected(cell: pd.DataFrame) -> str:
    return f"{(cell['own'] > cell['null'].quantile(0.95)).mean():.1%}"


def size() -> pd.DataFrame:
    cells = itertools.product(ESTIMATORS, FACTORS, ["normal", "t₅"], [""], range(SIZE_SAMPLES))
    rows = [
        (
            *key,
            f"{(cell['PVAL'] <= 0.05).mean():.1%}",
            f"{cell['RMSEA'].mean():.3f}",
            rejected(cell),
        )
        for key, cell in simulated(tested, cells).groupby(["Estimator", "Size", "Data"], sort=False)
    ]
    names = ["Estimator", "Size", "Data", "χ² test rejects", "Mean RMSEA", "`Bootstrap` rejects"]
    return pd.DataFrame(rows, columns=names)


def power() -> pd.DataFrame:
    faults = ["A missing factor", "Correlated errors"]
    cells = itertools.product(ESTIMATORS, [6], ["normal"], faults, range(POWER_SAMPLES))
    groups = simulated(tested, cells).groupby(["Estimator", "Fault"], sort=False)
    return groups[["own", "null"]].apply(rejected).unstack(sort=False).reset_index()


def errors(estimator: str, seed: int) -> list[dict]:
    """For each loading, how far the truth and two replicates are from the estimate."""
    rng, truth = np.random.default_rng(seed), true_loadings(6)
    x = sample(6, "normal", "", rng)
    fit = rf.FaCov(x, 2, cor=True, method="minres", cov_control=ESTIMATORS[estimator])
    estimate, draws = fit.loadings.to_numpy(), rf.Bootstrap(fit, 2, seed=rng).draws.to_numpy()
    order = matching(estimate, truth)
    off = (truth - estimate @ order).ravel()
    return [
        {"Estimator": estimator, "loading": j, "truth": off[j], "replicate": each}
        for draw in draws
        for j, each in enumerate(((draw.reshape(truth.shape) - estimate) @ order).ravel())
    ]


def coverage() -> pd.DataFrame:
    records = simulated(errors, itertools.product(ESTIMATORS, range(COVERAGE_SAMPLES)))
    pooled = records.groupby(["Estimator", "loading"])["replicate"]
    inside = records["truth"].between(*(pooled.transform("quantile", q) for q in (0.025, 0.975)))
    shares = inside.groupby(records["Estimator"], sort=False).mean()
    return shares.map("{:.1%}".format).reset_index(name="Loadings covered")


if __name__ == "__main__":
    publish("simulations.md", "calibration", markdown(size()))
    publish("simulations.md", "power", markdown(power().merge(coverage())))
