"""How time and memory grow with the rows. Writes docs/performance.md."""

import gc
import io
import statistics
import sys
import tempfile
import time
import tracemalloc
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import pandas as pd
from common import markdown, memory_mb, output_of, publish, shifted_rows
from speed import NAMES, ours

import robustfa as rf


def timed(task: Callable[[], Any], runs: int = 3) -> float:
    times = []
    for _ in range(runs):
        started = time.perf_counter()
        task()
        times.append(time.perf_counter() - started)
    return statistics.median(times)


def peak_mb(task: Callable[[], Any]) -> float:
    """What the task allocates at its peak, NumPy's arrays included."""
    gc.collect()
    tracemalloc.start()
    task()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 2**20


def growth() -> pd.DataFrame:
    rows = []
    for name, label in NAMES.items():
        n, p = (600, 10) if name == "sde" else (10_000, 20)
        tasks = [lambda x=shifted_rows(size, p), fit=ours(name): fit(x, 0) for size in (n, 10 * n)]  # noqa: B008
        seconds, megabytes = [timed(task) for task in tasks], [peak_mb(task) for task in tasks]
        rows.append(
            [
                label,
                f"{n:,} → {10 * n:,} × {p}",
                "{:.2f} → {:.2f}".format(*seconds),
                "{:.0f} → {:.0f}".format(*megabytes),
            ]
        )
    return pd.DataFrame(rows, columns=["Estimator", "n × p", "Seconds", "Peak MB"])


def large_tasks() -> pd.DataFrame:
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
        "`ForwardSearch`, 100 × 6": lambda: rf.ForwardSearch(shifted_rows(100, 6)),
    }
    rows = [[name, f"{timed(task):.2f}", f"{peak_mb(task):.0f}"] for name, task in tasks.items()]
    return pd.DataFrame(rows, columns=["Task", "Seconds", "Peak MB"])


def command_growth() -> pd.DataFrame:
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "x.csv")
        for n in (5_000, 50_000, 500_000):
            pd.DataFrame(shifted_rows(n, 10)).add_prefix("v").round(6).to_csv(file, index=False)
            arguments = [
                file,
                "--scores",
                Path(folder, "s.csv"),
                "--report",
                Path(folder, "r.html"),
            ]
            started = time.perf_counter()
            megabytes = output_of(sys.executable, __file__, "--command", *arguments).split()[-1]
            rows.append([f"{n:,} × 10", f"{time.perf_counter() - started:.1f}", megabytes])
    return pd.DataFrame(rows, columns=["CSV file", "Seconds", "Peak MB of the process"])


def imports() -> str:
    own, base = (
        timed(lambda code=code: output_of(sys.executable, "-c", code), runs=15)
        for code in ("import robustfa", "import pandas, scipy.linalg")
    )
    return (
        f"Starting Python with `import robustfa` takes {own:.2f} s, and with `import pandas, "
        f"scipy.linalg` {base:.2f} s: a ratio of {own / base:.2f}."
    )


if __name__ == "__main__":
    if sys.argv[1:2] == ["--command"]:
        from robustfa.cli import main

        main(sys.argv[2:])
        print(f"{memory_mb('VmHWM'):.0f}")
    else:
        warnings.simplefilter("ignore", rf.RobustFaWarning)
        publish("performance.md", "growth", markdown(growth()))
        publish("performance.md", "large", markdown(large_tasks()))
        publish("performance.md", "command", markdown(command_growth()))
        publish("performance.md", "import", imports())
