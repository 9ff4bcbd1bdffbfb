"""The size of the model test and the coverage of Bootstrap's intervals. Writes docs/simulations.md."""

import itertools

import numpy as np
import pandas as pd
from common import markdown, publish, simulated

import robustfa as rf
from robustfa.numerics.loadings.alignment import matching

SAMPLES, REPLICATES = 250, 199
LOADINGS = np.array([[0.8, 0], [0.7, 0], [0.6, 0], [0, 0.8], [0, 0.7], [0, 0.6]])
UNIQUENESSES = 1 - (LOADINGS**2).sum(axis=1)


def covered(table: pd.DataFrame, truth: np.ndarray) -> float:
    return ((table["lower"] <= truth) & (truth <= table["upper"])).mean()


def replicate(estimator: str, seed: int) -> list[dict]:
    rng = np.random.default_rng(seed)
    fit = rf.FaCov(
        rf.simulate(LOADINGS, 100, seed=rng), cov_control="mcd" if estimator == "MCD" else None
    )
    result = rf.Bootstrap(fit, REPLICATES, seed=rng)
    truth = LOADINGS @ matching(LOADINGS, fit.loadings.to_numpy())
    return [
        {
            "Estimator": estimator,
            "χ² test rejects": fit.PVAL <= 0.05,
            "Calibrated test rejects": result.p_value <= 0.05,
            "Loadings covered": covered(result.loadings, truth.ravel()),
            "Uniquenesses covered": covered(result.uniquenesses, UNIQUENESSES),
            "Replicates failed": result.failed / (2 * REPLICATES),
        }
    ]


if __name__ == "__main__":
    records = simulated(replicate, itertools.product(["classical", "MCD"], range(SAMPLES)))
    table = records.groupby("Estimator", sort=False).mean().map("{:.1%}".format)
    publish("simulations.md", "calibration", markdown(table.reset_index()))
