"""The sensitivity and Monte Carlo studies of Pison et al. (2003), section 3. Writes docs/simulations.md."""

import itertools
from functools import cache

import numpy as np
from common import at_levels, averaged, curves, publish, simulated

import robustfa as rf

REPLICATES = 500
PERCENTS = [0, 2, 5, 10, 15, 20]
ESTIMATORS = {"classical": None, "MCD50": rf.CovControlMcd(), "MCD75": rf.CovControlMcd(alpha=0.75)}
METHODS = list(itertools.product(ESTIMATORS, ["mle", "pfa"]))
NOTES = rf.scale(rf.data("banknote").iloc[:100, 1:])

_rng = np.random.default_rng(0)
LOADINGS, UNIQUENESSES = _rng.normal(0, 1 / 3, (5, 2)), _rng.random(5)
VARIANCES = (LOADINGS**2).sum(axis=1) + UNIQUENESSES


def estimates(x, estimator: str, method: str) -> tuple[np.ndarray, np.ndarray]:
    """LLᵀ and the roots of the uniquenesses, negative ones counting as 0."""
    fit = rf.FaCov(x, 2, True, ESTIMATORS[estimator], method, rotation="none")
    return (fit.loadings @ fit.loadings.T).to_numpy(), np.sqrt(
        fit.uniquenesses.clip(lower=0).to_numpy()
    )


@cache
def undisturbed(estimator: str, method: str) -> tuple[np.ndarray, np.ndarray]:
    return estimates(NOTES, estimator, method)


def replicate(study: str, percent: int, seed: int) -> list[dict]:
    rng = np.random.default_rng([seed, percent])
    if study == "sensitivity":
        clean = NOTES + rng.normal(0, 0.05, NOTES.shape)
    else:
        clean = rf.simulate(LOADINGS, 100, uniquenesses=UNIQUENESSES, seed=rng)
    x = rf.contaminate(clean, percent / 100, kind="one_cell", shift=10, spread=0.05, seed=rng).data
    standard = LOADINGS / np.sqrt(VARIANCES)[:, None]
    records = []
    for each in METHODS:
        truth = (
            undisturbed(*each)
            if study == "sensitivity"
            else (standard @ standard.T, np.sqrt(UNIQUENESSES / VARIANCES))
        )
        try:
            errors = [
                np.mean((found - true) ** 2) for found, true in zip(estimates(x, *each), truth)
            ]
        except rf.RobustFaError:
            errors = [np.nan, np.nan]
        records.append(
            {"method": " ".join(each), "percent": percent, "A": errors[0], "P": errors[1]}
        )
    return records


if __name__ == "__main__":
    panels = {"A": "MSE of LLᵀ", "P": "MSE of √Ψ"}
    for study in ("sensitivity", "monte-carlo"):
        records = simulated(replicate, itertools.product([study], PERCENTS, range(REPLICATES)))
        means = averaged(records, "percent")
        curves(means, f"pison-{study}", "Outlying rows, %", panels)
        publish("simulations.md", study, at_levels(means, records, panels, [0, 10, 20]))
