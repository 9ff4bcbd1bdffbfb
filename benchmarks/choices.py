"""How often `Analysis` flags clean rows, and counts the factors rightly. Writes docs/analysis.md."""

import itertools

import numpy as np
from common import markdown, publish, simulated

import robustfa as rf
from robustfa.analysis.estimators import normal_scores

SAMPLES = 10
"""For each size and each correlation of the factors."""

SIZES = [(50, 10, 2), (60, 24, 3), (100, 15, 3), (125, 25, 4), (300, 12, 3), (400, 20, 4)]
CORRELATIONS = (0, 0.3, 0.6)


def replicate(size: tuple[int, int, int], phi: float, seed: int) -> list[dict]:
    (n, p, k), rng = size, np.random.default_rng([seed, *size, int(10 * phi)])
    loadings = np.eye(k)[np.arange(p) % k] * rng.uniform(0.6, 0.8, (p, 1))
    result = rf.Analysis(rf.simulate(loadings, n, Phi=phi + (1 - phi) * np.eye(k), seed=rng))
    return [
        {
            "Size": f"{n} × {p}, {k} factors",
            "Clean rows flagged": len(result.outliers) / n,
            "Any column transformed": len(normal_scores(result.robust.cov_fit)) > 0,
            f"Count right, Φ = {phi}": result.factors == k,
        }
    ]


if __name__ == "__main__":
    records = simulated(replicate, itertools.product(SIZES, CORRELATIONS, range(SAMPLES)))
    table = records.set_index("Size").astype(float).groupby("Size", sort=False).mean()
    shown = table.map("{:.0%}".format).assign(**table.iloc[:, :1].map("{:.1%}".format))
    publish("analysis.md", "choices", markdown(shown.reset_index()))
