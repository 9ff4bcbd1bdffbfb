"""The size, coverage and power of `Analysis(model=)`, and the time of a fit beside lavaan's.

    python benchmarks/confirm.py [samples]    # the rates; 200 samples take about ten minutes
    python benchmarks/confirm.py speed

The factors correlate at 0.3, and each has loadings from 0.8 down to 0.6. For the power, the last item
of the first factor is put on the second. The intervals are those of the standardised loadings.
"""

import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

from robustfa import Analysis, CovControlStudent, FaConfirm
from robustfa.confirm.fit import confirmed_of, of_sources
from robustfa.confirm.syntax import Specification
from robustfa.numerics.loops import progress

SHAPES = (300, 12, 3), (1000, 30, 5)
CONDITIONS = "clean", "t4 tails", "5% bad cells", "10% shifted rows"

IN_R = """suppressMessages(library(lavaan)); a <- commandArgs(TRUE); x <- read.csv(a[1])
once <- function() sum(system.time(fitMeasures(cfa(a[2], x), c("cfi", "rmsea", "srmr")))[1:2])
cat(median(replicate(6, once())[-1]))"""


def sample(n, p, k, condition, seed):
    """The table, its true model, and the true loadings (p,)."""
    rng, home = np.random.default_rng(seed), np.repeat(np.arange(k), p // k)
    loadings = np.tile(np.linspace(0.8, 0.6, p // k), k)
    factors = rng.multivariate_normal(np.zeros(k), 0.3 + 0.7 * np.eye(k), n, method="cholesky")
    x = factors[:, home] * loadings + rng.standard_normal((n, p)) * np.sqrt(1 - loadings**2)
    if condition == "t4 tails":
        x /= np.sqrt(rng.chisquare(4, (n, 1)) / 4)
    elif condition == "5% bad cells":
        bad = rng.random((n, p)) < 0.05
        x[bad] = rng.choice([-1, 1], bad.sum()) * rng.uniform(3, 8, bad.sum())
    elif condition == "10% shifted rows":
        x[: n // 10] += 3 * rng.choice([-1, 1], p)
    frame = pd.DataFrame(x).add_prefix("x")
    return frame, {f"f{j}": list(frame.columns[home == j]) for j in range(k)}, loadings


def rates(n, p, k, condition, seed):
    x, model, truth = sample(n, p, k, condition, seed)
    wrong = model | {"f0": model["f0"][:-1], "f1": [model["f0"][-1], *model["f1"]]}
    result, found = Analysis(x, model=model), {}
    for kind, fit in {"classical": result.classical, "robust": result.robust}.items():
        ends = fit.standardized.head(p)
        found[kind, "size"] = fit.PVAL < 0.05
        found[kind, "coverage"] = ((ends["ci_lower"] < truth) & (truth < ends["ci_upper"])).mean()
        parts = confirmed_of(
            fit
        )  # The variables keep their order, so the estimate and its Γ serve again.
        misplaced = of_sources(
            Specification.of(wrong), parts.sources, {}, parts.inference.point.samples
        )
        found[kind, "power"] = misplaced.PVAL < 0.05
    return found


def speed(condition):
    x, model, _ = sample(*SHAPES[-1], condition, 0)

    def seconds(task):
        times = []
        for _ in range(6):
            start = time.process_time()
            fit = task()
            _ = fit.parameters, fit.fit_measures
            times.append(time.process_time() - start)
        return np.median(times[1:])

    with tempfile.TemporaryDirectory() as folder:
        x.to_csv(path := Path(folder, "x.csv"), index=False)
        command = [
            "Rscript",
            "-e",
            IN_R.replace("\n", ";"),
            path,
            FaConfirm(x, model).model.replace("\n", ";"),
        ]
        lavaan = float(subprocess.run(command, capture_output=True, text=True, check=True).stdout)
    times = {
        "lavaan": lavaan,
        "FaConfirm, classical": seconds(lambda: FaConfirm(x, model)),
        "FaConfirm, Student-t": seconds(
            lambda: FaConfirm(x, model, CovControlStudent(transform=True))
        ),
        "Analysis, both": seconds(lambda: Analysis(x, model=model).robust),
    }
    for name, value in times.items():
        print(f"{condition:17} {name:22} {value:.3f} s  {value / lavaan:.2f} times lavaan's")


def main(samples):
    for n, p, k in SHAPES:
        for condition in CONDITIONS:
            seeds = progress(range(1000, 1000 + samples), condition)
            means = pd.DataFrame([rates(n, p, k, condition, seed) for seed in seeds]).mean()
            cells = ", ".join(f"{' '.join(key)} {value:.1%}" for key, value in means.items())
            print(f"{n} x {p}, {condition}: {cells}", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    if sys.argv[1:] == ["speed"]:
        speed("clean")
        speed("t4 tails")
    else:
        main(int(sys.argv[1]) if sys.argv[1:] else 200)
