"""How long the command takes. Writes docs/performance.md.

python benchmarks/command.py [waits] [growth] [shapes] [threads] [reading]     # by default all
"""

import compileall
import os
import statistics
import subprocess
import sys
import tempfile
import time
import timeit
from functools import partial
from pathlib import Path

import pandas as pd
from common import (
    HERE,
    machine,
    markdown,
    output_of,
    publish,
    ratings,
    run_sections,
    shifted_rows,
)

import robustfa as rf

ROUNDS = 5
BASELINE = "import pandas, scipy.linalg"
SIZES = (5_000, 50_000)
SHAPES = ((300, 300), (100, 2_000), (100_000, 20))

WITH_PEAK = f"""
import sys
sys.path.append({str(HERE)!r})
from contender import memory_mb
from robustfa.cli import main
status = main(sys.argv[1:])
print(memory_mb("VmHWM"))
sys.exit(status)
"""

IN_TURNS = f"""
import sys
sys.path.append({str(HERE)!r})
import numpy as np
from common import shifted_rows, timed
from robustfa import CovMcd, FaCov
x = shifted_rows(600, 10)
tasks = [lambda: CovMcd(x), lambda: FaCov(x, 3, cov_control="mcd", scoresMethod="regression")]
print(*np.median([[timed(task, 1) for task in tasks] for _ in range(21)], axis=0))
"""


def process(*arguments: object) -> tuple[float, str]:
    """The seconds that a Python process takes, and its output."""
    start, printed = time.perf_counter(), output_of(sys.executable, *arguments)
    return time.perf_counter() - start, printed


def waits() -> None:
    """Whole processes, which take turns so that the machine's drift hits all alike."""
    with tempfile.TemporaryDirectory() as folder:
        command, report = ["-m", "robustfa"], Path(folder, "report.html")
        tasks = {
            f'python -c "{BASELINE}"': ["-c", BASELINE],
            'python -c "import robustfa"': ["-c", "import robustfa"],
            "robustfa hbk": [*command, "hbk"],
            "robustfa bfi": [*command, "bfi"],
            "robustfa bfi --report report.html": [*command, "bfi", "--report", report],
        }
        rounds = [[process(*task)[0] for task in tasks.values()] for _ in range(ROUNDS)]
    seconds = [statistics.median(times) for times in zip(*rounds)]
    rows = [
        [f"`{name}`", f"{own:.2f}", f"**{own / seconds[0]:.1f}×**"]
        for name, own in zip(tasks, seconds)
    ]
    table = markdown(pd.DataFrame(rows, columns=["Command", "Seconds", "Time over the first"]))
    publish("performance.md", "waits", f"{table}\n\nMeasured on {machine()}.")


def with_scores_and_report(n: int) -> list[str]:
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "x.csv")
        pd.DataFrame(shifted_rows(n, 10)).add_prefix("v").round(6).to_csv(file, index=False)
        flags = ["--scores", Path(folder, "s.csv"), "--report", Path(folder, "r.html")]
        seconds, printed = process("-c", WITH_PEAK, file, *flags)
    return [f"{n:,} × 10", f"{seconds:.1f}", f"{float(printed.split()[-1]):.0f}"]


def growth() -> None:
    rows = [with_scores_and_report(n) for n in SIZES]
    table = pd.DataFrame(rows, columns=["CSV file", "Seconds", "Peak MB of the process"])
    publish("performance.md", "command", markdown(table))


def shapes() -> None:
    """The command and the import take turns, as in `waits`."""
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "x.csv")
        for n, p in SHAPES:
            pd.DataFrame(shifted_rows(n, p)).add_prefix("v").round(4).to_csv(file, index=False)
            rounds = [
                (process("-c", BASELINE)[0], *process("-c", WITH_PEAK, file)) for _ in range(3)
            ]
            imports, runs, printouts = zip(*rounds)
            least, seconds = statistics.median(imports), statistics.median(runs)
            peak = max(float(printed.split()[-1]) for printed in printouts)
            rows.append(
                [f"{n:,} × {p:,}", f"{seconds:.1f}", f"**{seconds / least:.1f}×**", f"{peak:.0f}"]
            )
    table = pd.DataFrame(rows, columns=["CSV file", "Seconds", "Time over the import", "Peak MB"])
    publish("performance.md", "shapes", f"{markdown(table)}\n\nMeasured on {machine()}.")


def threads() -> None:
    """In a process of its own, since the number of threads is read when NumPy is imported."""
    defaults = {name: value for name, value in os.environ.items() if "NUM_THREADS" not in name}
    done = subprocess.run(
        [sys.executable, "-c", IN_TURNS], env=defaults, capture_output=True, text=True, check=True
    )
    estimate, whole = map(float, done.stdout.split())
    text = (
        f"With the default threads on {os.cpu_count()} cores, `FaCov` with scores at 600 × 10 takes "
        f"{1000 * whole:.0f} ms,\nwhich is **{whole / estimate:.2f}×** its `CovMcd` (medians of 21 runs)."
    )
    publish("performance.md", "threads", text)


def reading() -> None:
    measurements = pd.DataFrame(shifted_rows(100_000, 20))
    tables = {
        "100,000 × 20, all digits": measurements,
        "100,000 × 20, 3 decimals": measurements.round(3),
        "100,000 × 20, ratings": pd.DataFrame(ratings(100_000, 20)).astype(int),
        "100 × 2,000, 3 decimals": pd.DataFrame(shifted_rows(2_000, 100).T).round(3),
    }
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "x.csv")
        for name, table in tables.items():
            table.add_prefix("v").to_csv(file, index=False)
            theirs, ours = (
                min(timeit.repeat(partial(read, file), timer=time.process_time, number=1))
                for read in (pd.read_csv, rf.read_table)
            )
            rows.append([name, f"{theirs:.3f}", f"{ours:.3f}", f"**{ours / theirs:.1f}×**"])
    table = pd.DataFrame(rows, columns=["CSV file", "`read_csv`", "`read_table`", "Ratio"])
    where = f"Measured on {machine()}, pandas {pd.__version__}."
    publish("performance.md", "reading", f"{markdown(table)}\n\n{where}")


if __name__ == "__main__":
    compileall.compile_dir(Path(rf.__file__).parent, quiet=1)  # As pip leaves it.
    run_sections(waits, growth, shapes, threads, reading)
