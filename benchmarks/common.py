"""What the benchmarks share: data, child processes, and writing their results into docs/."""

import multiprocessing
import os
import platform
import re
import shutil
import subprocess
import warnings
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd

import robustfa as rf

HERE = Path(__file__).parent
DOCS = HERE.parent / "docs"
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
    clean = rf.simulate(
        rng.uniform(-1, 1, (p, 3)), n, uniquenesses=rng.uniform(0.3, 0.8, p), seed=rng
    )
    spoilt = rf.contaminate(clean, 0.1, shift=5 * rng.choice([-1, 1], p), seed=rng)
    return np.ascontiguousarray(spoilt.data)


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


def r_has(*packages: str) -> bool:
    if shutil.which("Rscript") is None:
        return False
    code = "; ".join(f"library({package})" for package in packages)
    return subprocess.run(["Rscript", "-e", code], capture_output=True).returncode == 0


def output_of(*command: object, timeout: float | None = None) -> str:
    return subprocess.run(
        list(map(str, command)), capture_output=True, text=True, check=True, timeout=timeout
    ).stdout


def memory_mb(field: str) -> float:
    """VmRSS (now) or VmHWM (the peak) of this process. Linux only; NaN elsewhere."""
    status = Path("/proc/self/status")
    found = re.search(rf"{field}:\s+(\d+)", status.read_text()) if status.exists() else None
    return int(found[1]) / 1024 if found else np.nan


def machine() -> str:
    cpu = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", cpu.read_text()) if cpu.exists() else None
    return (
        f"{model[1] if model else platform.machine()}, {os.cpu_count()} cores; Python "
        f"{platform.python_version()}, NumPy {np.__version__}"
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
