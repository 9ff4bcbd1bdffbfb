"""Time the estimators beside R and other Python packages. Writes docs/performance.md.

python benchmarks/speed.py [rrcov] [peers] [cells_and_ratings]     # by default all
python benchmarks/speed.py --only mcd ogk     # some estimators beside rrcov; only prints

ROBUSTFA_PEER_PYTHON names the interpreter that has scikit-learn and robpy; by default this one.
"""

import os
import re
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from common import (
    DOCS,
    HERE,
    machine,
    markdown,
    output_of,
    publish,
    r_has,
    run_sections,
    shifted_cells,
    shifted_rows,
)

import robustfa as rf

NAMES = {
    "mcd": "MCD",
    "sfast": "S (sfast)",
    "mm": "MM",
    "mve": "MVE",
    "m": "M",
    "sde": "Stahel-Donoho",
    "ogk": "OGK",
    "detmcd": "Deterministic MCD",
    "surreal": "S (surreal)",
    "bisquare": "S (bisquare)",
    "rocke": "S (rocke)",
    "sdet": "S (sdet)",
    "mrcd": "MRCD",
    "facov": "FaCov with scores",
}
MCD_SIZES = [(100, 5), (600, 10), (10_000, 20), (2_000, 60), (200_000, 20)]
CELLWISE_SIZES = [(400, 20), (2_000, 30)]
CASES = [
    *(("mcd", *size) for size in MCD_SIZES),
    *((name, 10_000, 20) for name in ("sfast", "mm", "mve", "m", "ogk", "detmcd")),
    *((name, 600, 10) for name in NAMES if name != "mcd"),
]
MINIMISED = ("mcd", "detmcd", "sfast", "mm", "mve", "surreal", "sdet", "mrcd", "facov")
"""For the others `crit` is a determinant or a constant, which nothing minimises."""

PEER_PYTHON = os.environ.get("ROBUSTFA_PEER_PYTHON", sys.executable)
PEER_SECONDS = 400
R_PACKAGES = ("rrcov", "lavaan")

TURN_SECONDS = 0.3
"""A process goes on to further seeds until its fits have taken this long."""

QUICK_SECONDS = 0.7
TURNS = 5
"""For the MCD and OGK, where R is that quick, the two take so many turns."""


class Timing(NamedTuple):
    seconds: float
    objective: float
    megabytes: float


Result = Timing | str
"""Medians over the runs, or why there are none."""


@cache
def version(package: str) -> str | None:
    """A peer's version; None if it is not installed."""
    if package in R_PACKAGES:
        code = f'cat(format(packageVersion("{package}")))'
        return output_of("Rscript", "-e", code) if r_has(package) else None
    code = f"import importlib.metadata as m; print(m.version('{package}'))"
    try:
        return output_of(PEER_PYTHON, "-c", code).strip()
    except subprocess.CalledProcessError:
        return None


def measured_on(*packages: str) -> str:
    parts = [machine()]
    if in_python := [each for each in packages if each not in R_PACKAGES and version(each)]:
        names = " and ".join(f"{each} {version(each)}" for each in in_python)
        parts.append(f"{names} on NumPy {version('numpy')}")
    for package in (each for each in packages if each in R_PACKAGES and version(each)):
        code = 'cat(format(getRversion()), extSoftVersion()[["BLAS"]], La_library(), sep = "\\n")'
        r, blas, lapack = output_of("Rscript", "-e", code).split("\n")[:3]
        release = re.search(r"openblas.*-r([\d.]+\d)", lapack)
        if "openblas" in blas:
            blas = f"OpenBLAS {release[1]}" if release else "OpenBLAS"
        parts.append(f"R {r} with {package} {version(package)} and {Path(blas).name}")
    return f"Measured on {'; '.join(parts)}."


def measure(who: str, name: str, x: np.ndarray) -> Result:
    if who != "robustfa" and not version(who):
        return "missing"
    python = sys.executable if who == "robustfa" else PEER_PYTHON
    command = (
        ["Rscript", HERE / "speed.R"] if who in R_PACKAGES else [python, HERE / "contender.py", who]
    )
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "x.bin")
        x.T.tofile(file)
        try:
            printed = output_of(*command, file, *x.shape, name, TURN_SECONDS, timeout=PEER_SECONDS)
        except subprocess.TimeoutExpired:
            return f"over {PEER_SECONDS} s"
        except subprocess.CalledProcessError as error:
            print(error.stderr[-500:], file=sys.stderr)
            return "failed"
    *runs, peak = printed.splitlines()
    return Timing(*np.median(np.array([run.split() for run in runs], float), axis=0), float(peak))


def alternately(name: str, x: np.ndarray) -> list[Result]:
    """Ours and rrcov's. Quick cases take turns, so that the machine's drift hits both."""
    turns: list[list[Result]] = []
    for _ in range(TURNS if name in ("mcd", "ogk") else 1):
        turns.append([measure(who, name, x) for who in ("robustfa", "rrcov")])
        if any(isinstance(each, str) for each in turns[-1]):
            return turns[-1]
        if turns[0][1].seconds > QUICK_SECONDS:
            break
    return [Timing(*medians) for medians in np.median(np.array(turns), axis=0)]


def duration(result: Result) -> str:
    if isinstance(result, str):
        return result
    seconds = result.seconds
    return f"{seconds:.3g} s" if seconds >= 0.9995 else f"{1000 * seconds:.3g} ms"


def row(
    labels: dict[str, str], name: str, x: np.ndarray, own: Result, peer: Result
) -> dict[str, str]:
    cells = {
        **labels,
        "n × p": "{:,} × {}".format(*x.shape),
        "Ours": duration(own),
        "Theirs": duration(peer),
        "Ratio": "",
    }
    if isinstance(own, Timing) and isinstance(peer, Timing):
        cells["Ratio"] = f"**{peer.seconds / own.seconds:.1f}×**"
        if name in MINIMISED:
            cells["Objective, ours / theirs"] = f"{own.objective:.7g} / {peer.objective:.7g}"
        cells["Extra MB, ours / theirs"] = f"{own.megabytes:.0f} / {peer.megabytes:.0f}"
    print(*cells.values(), sep="  ", flush=True)
    return cells


def write(marker: str, rows: list[dict[str, str]], *packages: str) -> None:
    table = markdown(pd.DataFrame(rows).fillna(""))
    publish("performance.md", marker, f"{table}\n\n{measured_on(*packages)}")


def chart(table: pd.DataFrame) -> None:
    import matplotlib.pyplot as plt

    table = table[table["Ratio"] != ""][::-1]
    figure, ax = plt.subplots(figsize=(7.5, 1 + 0.25 * len(table)), layout="constrained")
    ratios = table["Ratio"].str.strip("*×").astype(float)
    bars = ax.barh(table["Estimator"] + ", " + table["n × p"], ratios - 1, left=1, color="#1f6fb2")
    ax.bar_label(bars, [f"{ratio:.1f}×" for ratio in ratios], padding=3, fontsize=8)
    ax.set(
        xscale="log",
        xlabel="R's time over ours",
        xlim=(min(1, 0.9 * ratios.min()), 2 * ratios.max()),
    )
    ax.margins(y=0.01)
    ax.xaxis.set_major_formatter("{x:g}×")
    (DOCS / "figures").mkdir(exist_ok=True)
    figure.savefig(DOCS / "figures" / "speed.png", dpi=100)


def beside_rrcov(names: Sequence[str]) -> list[dict[str, str]]:
    tables = ((name, shifted_rows(n, p)) for name, n, p in CASES if name in names)
    return [row({"Estimator": NAMES[name]}, name, x, *alternately(name, x)) for name, x in tables]


def rrcov() -> None:
    rows = beside_rrcov(list(NAMES))
    if version("rrcov"):
        chart(pd.DataFrame(rows))
    write("speed", rows, "rrcov")


def peers() -> None:
    rows, packages = [], ("robpy", "scikit-learn")
    for x in (shifted_rows(*size) for size in MCD_SIZES):
        own = measure("robustfa", "mcd", x)
        rows += [row({"Peer": who}, "mcd", x, own, measure(who, "mcd", x)) for who in packages]
    write("peers", sorted(rows, key=lambda cells: cells["Peer"]), *packages)


def cells_and_ratings() -> None:
    items = rf.data("bfi").loc[:, "A1":"O5"].to_numpy(float, na_value=np.nan)
    cellwise = {"Estimator": "`CovCellMcd`", "Peer": "robpy's `CellMCD`"}
    ordinal = {"Estimator": "`CovPolychoric` on bfi", "Peer": "`lavaan::lavCor`"}
    cases = [
        *((cellwise, "cellmcd", "robpy", shifted_cells(*size)) for size in CELLWISE_SIZES),
        (ordinal, "polychoric", "lavaan", items),
    ]
    rows = [
        row(labels, name, x, measure("robustfa", name, x), measure(who, name, x))
        for labels, name, who, x in cases
    ]
    write("cells", rows, "robpy", "lavaan")


if __name__ == "__main__":
    if sys.argv[1:2] == ["--only"]:
        beside_rrcov(sys.argv[2:])
    else:
        run_sections(rrcov, peers, cells_and_ratings)
