"""The share of clean new rows that a model flags. It writes a table of docs/scoring.md."""

import warnings

import numpy as np
import pandas as pd
from common import markdown, publish

import robustfa as rf

SIZES = [(60, 12), (125, 12), (500, 12), (100, 30), (500, 30), (300, 60), (1400, 60)]
SAMPLES, NEW = 5, 1000
CUTS = [-1.3, -0.5, 0.3, 1.2]


def flagged(n: int, p: int, seed: int) -> dict[str, float]:
    """Three factors with loadings of 0.7, as measurements and on a five-point scale."""
    x = rf.simulate(np.tile(0.7 * np.eye(3), (p // 3, 1)), n + NEW, seed=seed).to_numpy()
    ways = {
        "`CovStudent`": (x, "student"),
        "Classical": (x, "classical"),
        "Ratings": (np.digitize(x, CUTS), None),
    }
    shares = {}
    for name, (rows, estimator) in ways.items():
        scorer = rf.Scorer(rf.Analysis(rows[:n], 3, estimator=estimator))
        shares[name] = scorer.assess(rows[n:])["outlier"].mean()
    return shares


if __name__ == "__main__":
    warnings.simplefilter("ignore", rf.RobustFaWarning)
    means = {
        f"{n:,} × {p}": pd.DataFrame(flagged(n, p, seed) for seed in range(SAMPLES)).mean()
        for n, p in SIZES
    }
    table = pd.DataFrame(means).T.map("{:.1%}".format).rename_axis("Fitted table").reset_index()
    publish("scoring.md", "new-rows", markdown(table))
