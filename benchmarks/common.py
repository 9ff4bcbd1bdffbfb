"""What the benchmarks share: data, child processes, and writing their results into docs/."""

import multiprocessing
import os
import platform
import re
import shutil
import statistics
import subprocess
import sys
import time
import warnings
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

import robustfa as rf

HERE = Path(__file__).parent
DOCS = HERE.parent / "docs"
PATIENCE = 4
"""Seconds after which a timed task is not run again."""

SWITCHES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NPY_DISABLE_CPU_FEATURES")
STYLES = [
    ("k", "-", "o"),
    ("#1f6fb2", "--", "s"),
    ("#c0392b", "-.", "^"),
    ("#8c8c8c", ":", "D"),
    ("#2e8b57", "-", "v"),
    ("#b8860b", "--", "x"),
]


def shifted_rows(n: int, p: int, seed: int = 0) -> np.ndarray:
    """Three factors, with 10% of the rows shifted."""
    rng = np.random.default_rng(seed)
    clean = _three_factors(n, p, rng)
    spoilt = rf.contaminate(clean, 0.1, shift=5 * rng.choice([-1, 1], p), seed=rng)
    return np.ascontiguousarray(spoilt.data)


def shifted_cells(n: int, p: int, seed: int = 0) -> np.ndarray:
    """Three factors, with 5% of the cells shifted."""
    rng = np.random.default_rng(seed)
    spoilt = rf.contaminate(
        _three_factors(n, p, rng), 0.05, kind="cells", shift=5 * rng.choice([-1, 1], p), seed=rng
    )
    return np.ascontiguousarray(spoilt.data)


def _three_factors(n: int, p: int, rng: np.random.Generator) -> pd.DataFrame:
    return rf.simulate(
        rng.uniform(-1, 1, (p, 3)), n, uniquenesses=rng.uniform(0.3, 0.8, p), seed=rng
    )


def ratings(n: int, p: int) -> np.ndarray:
    """`shifted_rows` on a five-point scale."""
    return np.digitize(shifted_rows(n, p), [-1.5, -0.5, 0.5, 1.5]) + 1.0


def _quiet() -> None:
    warnings.simplefilter("ignore", rf.RobustFaWarning)


def simulated(replicate: Callable[..., list[dict]], settings: Iterable[tuple]) -> pd.DataFrame:
    """The records of `replicate(*setting)` for every setting, computed on all cores."""
    os.environ["OMP_NUM_THREADS"] = "1"
    with ProcessPoolExecutor(None, multiprocessing.get_context("spawn"), _quiet) as pool:
        results = pool.map(replicate, *zip(*settings), chunksize=5)
        return pd.DataFrame([record for records in results for record in records])


def averaged(records: pd.DataFrame, x: str) -> pd.DataFrame:
    """Means by method and x. A fit that failed has no errors recorded, and is left out."""
    return records.groupby(["method", x], sort=False).mean()


def at_levels(
    means: pd.DataFrame, records: pd.DataFrame, columns: dict[str, str], levels: list
) -> str:
    """A table of some levels of the curves, with the number of fits that failed."""
    table = {
        f"{label}, {level}%": means[column].xs(level, level=1).map("{:.3g}".format)
        for column, label in columns.items()
        for level in levels
    }
    failed = records[next(iter(columns))].isna().groupby(records["method"], sort=False).sum()
    return markdown(
        pd.DataFrame(table).assign(**{"Failed fits": failed}).rename_axis("Method").reset_index()
    )


@cache
def r_has(*packages: str) -> bool:
    if shutil.which("Rscript") is None:
        return False
    code = "; ".join(f"library({package})" for package in packages)
    return subprocess.run(["Rscript", "-e", code], capture_output=True).returncode == 0


def output_of(*command: object, timeout: float | None = None) -> str:
    return subprocess.run(
        list(map(str, command)), capture_output=True, text=True, check=True, timeout=timeout
    ).stdout


def timed(task: Callable[[], object], runs: int = 3) -> float:
    """The median of the seconds that the runs take; they stop once `PATIENCE` is used up."""
    times: list[float] = []
    while len(times) < runs and sum(times) < PATIENCE:
        started = time.perf_counter()
        task()
        times.append(time.perf_counter() - started)
    return statistics.median(times)


def run_sections(*sections: Callable[[], None]) -> None:
    """Run the sections that the command line names, or else all."""
    known = {section.__name__: section for section in sections}
    if unknown := set(sys.argv[1:]) - set(known):
        sys.exit(f"There is no section {', '.join(sorted(unknown))}; use {', '.join(known)}.")
    _quiet()
    for name in sys.argv[1:] or known:
        print(f"Section {name} took {timed(known[name], 1):.0f} s.", flush=True)


def processor() -> str:
    """Its name and, as a virtual machine may give no model number there, its family and model."""
    file = Path("/proc/cpuinfo")
    facts = dict(re.findall(r"(.*?)\s*: (.*)", file.read_text() if file.exists() else ""))
    name = facts.get("model name") or platform.processor() or platform.machine()
    if "cpu family" in facts and not re.search(r"\d{3}", name):
        name += f" (family {facts['cpu family']}, model {facts['model']})"
    return name + (" with AVX-512" if "avx512f" in facts.get("flags", "") else "")


def machine() -> str:
    switches = "".join(f"; `{name}={os.environ[name]}`" for name in SWITCHES if name in os.environ)
    return (
        f"{processor()}, {os.cpu_count()} cores; Python {platform.python_version()}, "
        f"NumPy {np.__version__}{switches}"
    )


def markdown(table: pd.DataFrame) -> str:
    rows = [table.columns, ["---"] * table.shape[1], *table.to_numpy()]
    return "\n".join("| " + " | ".join(map(str, row)) + " |" for row in rows)


def publish(page: str, name: str, text: str) -> None:
    """Print a result, and put it between its markers in a page of the docs."""
    print(text, flush=True)
    path, begin, end = DOCS / page, f"<!-- {name} -->", f"<!-- /{name} -->"
    before, _, rest = path.read_text("utf-8").partition(begin)
    path.write_text(f"{before}{begin}\n{text}\n{end}{rest.partition(end)[2]}", "utf-8")


def curves(results: pd.DataFrame, name: str, xlabel: str, panels: dict[str, str]) -> None:
    """Draw mean `results`, indexed by (method, x), as one panel for each column in `panels`."""
    import matplotlib.pyplot as plt

    figure, cells = plt.subplots(
        -(-len(panels) // 2), 2, figsize=(9, 3.4 * -(-len(panels) // 2)), layout="constrained"
    )
    for ax, (column, label) in zip(cells.flat, panels.items()):
        for (method, values), (colour, dashes, marker) in zip(
            results[column].groupby(level=0, sort=False), STYLES
        ):
            ax.plot(
                values.droplevel(0),
                color=colour,
                linestyle=dashes,
                marker=marker,
                markersize=4,
                label=method,
            )
        ax.set(xlabel=xlabel, ylabel=label, yscale="log")
    figure.legend(*ax.get_legend_handles_labels(), loc="outside lower center", ncols=3)
    (DOCS / "figures").mkdir(exist_ok=True)
    figure.savefig(DOCS / "figures" / f"{name}.png", dpi=90)
    plt.close(figure)
