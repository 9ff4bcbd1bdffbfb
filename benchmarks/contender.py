"""Time one Python contender in a process of its own, and print what speed.R prints.

python contender.py WHO FILE N P CASE SECONDS

The peers' interpreter need not have robustfa, so each package is imported only when it is asked for.
"""

import re
import sys
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

FEWEST_RUNS, MOST_RUNS = 3, 21
SLOW_SECONDS = 2
"""Whoever has taken this long gets no further run."""

Fit = Callable[[np.ndarray, int], Any]


class Contender(NamedTuple):
    """`fit(x, seed)`, and `objective(fit, x)` on R's scale."""

    fit: Fit
    objective: Callable[[Any, np.ndarray], float] = lambda fit, x: np.nan


def memory_mb(field: str) -> float:
    """VmRSS (now) or VmHWM (the peak) of this process. Linux only; NaN elsewhere."""
    status = Path("/proc/self/status")
    found = re.search(rf"{field}:\s+(\d+)", status.read_text()) if status.exists() else None
    return int(found[1]) / 1024 if found else np.nan


def ours(name: str) -> Fit:
    import robustfa as rf

    seeded = {
        "mcd": rf.CovMcd,
        "mm": rf.CovMMest,
        "mve": rf.CovMve,
        "m": rf.CovMest,
        "sde": rf.CovSde,
    }

    def fit(x: np.ndarray, seed: int) -> Any:
        if name == "facov":
            control = rf.CovControlMcd(seed=seed)
            return rf.FaCov(x, 3, cov_control=control, scoresMethod="regression").cov_fit
        if name == "detmcd":
            return rf.CovMcd(x, nsamp="deterministic")
        if name in ("ogk", "mrcd", "cellmcd", "student", "polychoric"):
            return rf.CovRobust(x, name)
        return (
            seeded[name](x, seed=seed) if name in seeded else rf.CovSest(x, method=name, seed=seed)
        )

    return fit


def logdet(rows: np.ndarray) -> float:
    return np.linalg.slogdet(np.cov(rows.T))[1]


def contender(who: str, name: str) -> Contender:
    if who == "robustfa":
        return Contender(ours(name), lambda fit, x: np.nan if fit.crit is None else fit.crit)
    if who == "scikit-learn":
        from sklearn.covariance import MinCovDet

        def fit(x: np.ndarray, seed: int) -> Any:
            h = (sum(x.shape) + 1) // 2
            return MinCovDet(support_fraction=(h + 0.5) / len(x), random_state=seed).fit(x)

        return Contender(fit, lambda fit, x: logdet(x[fit.raw_support_]))
    from robpy.covariance import CellMCD, FastMCD

    if name == "cellmcd":
        return Contender(lambda x, seed: CellMCD().fit(x))
    return Contender(
        lambda x, seed: FastMCD(random_seed=seed).fit(x),
        lambda fit, x: logdet(x[fit.best_subset.indices]),
    )


def main(who: str, file: str, n: str, p: str, name: str, seconds: str) -> None:
    warnings.simplefilter("ignore")
    x = np.fromfile(file).reshape(int(p), int(n)).T
    fit, objective = contender(who, name)
    fit(x[:60, :6].copy(), 0)
    before, spent = memory_mb("VmRSS"), 0.0
    for run in range(1, MOST_RUNS + 1):
        started = time.perf_counter()
        result = fit(x, run)
        took = time.perf_counter() - started
        if run == 1:
            peak = memory_mb("VmHWM") - before
        print(took, objective(result, x))
        spent += took
        if spent > (SLOW_SECONDS if run < FEWEST_RUNS else float(seconds)):
            break
    print(peak)


if __name__ == "__main__":
    main(*sys.argv[1:])
