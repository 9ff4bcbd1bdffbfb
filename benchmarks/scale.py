"""How time and memory grow with the rows. Writes docs/performance.md.

python benchmarks/scale.py [growth] [large]     # by default both
"""

import gc
import io
import tracemalloc
from collections.abc import Callable
from functools import partial
from typing import Any

import matplotlib.pyplot as plt
import pandas as pd
from common import markdown, publish, ratings, run_sections, shifted_cells, shifted_rows, timed
from contender import ours
from speed import NAMES

import robustfa as rf

SIZES = {"sde": (600, 10), "cellmcd": (2_000, 30)}
"""The smaller table, where it is not 10,000 × 20."""


def peak_mb(task: Callable[[], Any]) -> float:
    """What the task allocates at its peak, NumPy's arrays included."""
    gc.collect()
    tracemalloc.start()
    task()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 2**20


def growth() -> None:
    rows = []
    for name, label in {**NAMES, "cellmcd": "Cellwise MCD", "student": "Student-t"}.items():
        n, p = SIZES.get(name, (10_000, 20))
        table = shifted_cells if name == "cellmcd" else shifted_rows
        tasks = [partial(ours(name), table(size, p), 0) for size in (n, 10 * n)]
        megabytes, seconds = [peak_mb(task) for task in tasks], [timed(task) for task in tasks]
        rows.append(
            [
                label,
                f"{n:,} → {10 * n:,} × {p}",
                "{:.2f} → {:.2f}".format(*seconds),
                f"{seconds[1] / seconds[0]:.1f}×",
                "{:.0f} → {:.0f}".format(*megabytes),
            ]
        )
    columns = ["Estimator", "n × p", "Seconds", "Growth", "Peak MB"]
    publish("performance.md", "growth", markdown(pd.DataFrame(rows, columns=columns)))


def large() -> None:
    x = shifted_rows(1_000_000, 20)
    fit = rf.FaCov(x, 3, scoresMethod="regression")
    pfa = rf.FaCov(x[:100_000], 3, cor=True, method="pfa")

    def draw() -> None:
        for which in ("factorScore", "dd", "biplot"):
            rf.plot(fit, which).figure.savefig(io.BytesIO())
        plt.close("all")

    tasks = {
        f"`FaCov` with scores, 1,000,000 × 20 ({x.nbytes / 2**20:.0f} MB of data)": lambda: (
            rf.FaCov(x, 3, scoresMethod="regression")
        ),
        "Printing its summary and its `cov_fit`'s": lambda: (
            str(rf.summary(fit)) + str(rf.summary(fit.cov_fit))
        ),
        "Drawing its score plot, distance plot and biplot": draw,
        "`Eif` with its cutoff, 100,000 × 20": lambda: rf.Eif(pfa),
        "`CovPolychoric`, 20,000 × 100 five-point items": partial(
            rf.CovPolychoric, ratings(20_000, 100)
        ),
        "`ForwardSearch`, 100 × 6": lambda: rf.ForwardSearch(shifted_rows(100, 6)),
    }
    rows = [[name, f"{timed(task):.2f}", f"{peak_mb(task):.0f}"] for name, task in tasks.items()]
    table = pd.DataFrame(rows, columns=["Task", "Seconds", "Peak MB"])
    publish("performance.md", "large", markdown(table))


if __name__ == "__main__":
    run_sections(growth, large)
