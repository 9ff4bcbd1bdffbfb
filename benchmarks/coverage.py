"""How often loading ± 1.96 standard errors covers the truth. Writes docs/small-samples.md.

It uses one core, for about a minute.
"""

import math

import numpy as np
import pandas as pd
from common import markdown, publish

import robustfa as rf
from robustfa.errors import collected
from robustfa.numerics.rotations import matching

SIZES = [(100, 6), (100, 15)]
ESTIMATORS = {
    "MCD": (rf.CovControlMcd(), SIZES),
    'MCD, `reweighting="cerioli"`': (rf.CovControlMcd(reweighting="cerioli"), SIZES),
    "MCD, `alpha=0.75`": (rf.CovControlMcd(alpha=0.75), SIZES[:1]),
    "MCD, deterministic": (rf.CovControlMcd(nsamp="deterministic"), SIZES[:1]),
}
INTERVALS = 720
"""Each cell has enough samples for this many loadings."""


def true_loadings(p: int) -> np.ndarray:
    """Two factors for six columns and three for more; each column has 0.8, 0.7 or 0.6 on one."""
    k = min(3, p // 3)
    return np.kron(np.eye(k), np.resize([0.8, 0.7, 0.6], p // k)[:, None])


def studentized(control: rf.CovControl, n: int, p: int) -> tuple[np.ndarray, bool]:
    """The loadings' errors over their standard errors, and whether those came with a warning."""
    truth, rng, ratios = true_loadings(p), np.random.default_rng([1, n, p]), []
    for _ in range(math.ceil(INTERVALS / truth.size)):
        x = rf.simulate(truth, n, seed=rng)
        with collected():
            fit = rf.FaCov(x, truth.shape[1], cor=True, cov_control=control, method="minres")
        with collected() as warned:
            errors = rf.standard_errors(fit).to_numpy()
        loadings = fit.loadings.to_numpy()
        ratios.append((loadings - truth @ matching(truth, loadings)) / errors)
    return np.array(ratios), bool(warned)


def cell(control: rf.CovControl, n: int, p: int) -> str:
    ratios, warned = studentized(control, n, p)
    return f"{100 * np.mean(np.abs(ratios) <= 1.96):.0f}" + " (warns)" * warned


if __name__ == "__main__":
    lines = [
        {"Estimator": label} | {f"{n} × {p}": cell(control, n, p) for n, p in sizes}
        for label, (control, sizes) in ESTIMATORS.items()
    ]
    publish("small-samples.md", "coverage", markdown(pd.DataFrame(lines).fillna("")))
