"""Time every estimator beside R's rrcov, and the MCD beside scikit-learn and robpy too.

python benchmarks/speed.py             # everything; writes docs/performance.md and its chart
python benchmarks/speed.py mcd ogk     # some estimators; only prints
"""

import importlib.metadata
import importlib.util
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from common import DOCS, HERE, machine, markdown, memory_mb, output_of, publish, r_has, shifted_rows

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
CASES = [
    *(("mcd", *size) for size in MCD_SIZES),
    *((name, 10_000, 20) for name in ("sfast", "mm", "mve", "m", "ogk", "detmcd")),
    *((name, 600, 10) for name in NAMES if name != "mcd"),
]
MINIMISED = ("mcd", "detmcd", "sfast", "mm", "mve", "surreal", "sdet", "mrcd", "facov")
"""For the others `crit` is a determinant or a constant, which nothing minimises."""

PEER_SECONDS = 90


class Timing(NamedTuple):
    seconds: float
    objective: float
    megabytes: float


def ours(name: str) -> Callable[[np.ndarray, int], Any]:
    def fit(x: np.ndarray, seed: int) -> Any:
        if name == "facov":
            return rf.FaCov(
                x, 3, cov_control=rf.CovControlMcd(seed=seed), scoresMethod="regression"
            ).cov_fit
        if name in ("detmcd", "ogk", "mrcd"):
            return (
                rf.CovMcd(x, nsamp="deterministic") if name == "detmcd" else rf.CovRobust(x, name)
            )
        classes = {
            "mcd": rf.CovMcd,
            "mm": rf.CovMMest,
            "mve": rf.CovMve,
            "m": rf.CovMest,
            "sde": rf.CovSde,
        }
        return (
            classes[name](x, seed=seed)
            if name in classes
            else rf.CovSest(x, method=name, seed=seed)
        )

    return fit


def contender(
    who: str, name: str
) -> tuple[Callable[[np.ndarray, int], Any], Callable[[Any, np.ndarray], float]]:
    """A function that fits, and one that gives the fit's objective on R's scale."""
    if who == "robustfa":
        return ours(name), lambda fit, x: fit.crit

    def half(x: np.ndarray) -> int:
        return (sum(x.shape) + 1) // 2

    def logdet(rows: np.ndarray) -> float:
        return np.linalg.slogdet(np.cov(rows.T))[1]

    if who == "sklearn":
        from sklearn.covariance import MinCovDet

        return (
            lambda x, seed: MinCovDet(
                support_fraction=(half(x) + 0.5) / len(x), random_state=seed
            ).fit(x),
            lambda fit, x: logdet(x[fit.raw_support_]),
        )
    from robpy.covariance import FastMCD

    return (
        lambda x, seed: FastMCD(random_seed=seed).fit(x),
        lambda fit, x: logdet(x[fit.best_subset.indices]),
    )


def child(who: str, file: str, n: str, p: str, name: str) -> None:
    """Measure one contender in this process, and print what speed.R prints."""
    warnings.simplefilter("ignore")
    x = np.fromfile(file).reshape(int(p), int(n)).T
    fit, objective = contender(who, name)
    fit(shifted_rows(60, 6), 0)
    before, spent, run = memory_mb("VmRSS"), 0.0, 0
    while run < (3 if who == "robustfa" else 1) or (spent < 3 and run < 21):
        run, started = run + 1, time.perf_counter()
        result = fit(x, run)
        seconds = time.perf_counter() - started
        spent += seconds
        if run == 1:
            peak = memory_mb("VmHWM") - before
        print(seconds, objective(result, x))
    print(peak)


def measure(who: str, file: Path, name: str, n: int, p: int) -> Timing | str:
    """Medians over the runs, or why there are none."""
    if not (r_has("rrcov") if who == "R" else importlib.util.find_spec(who)):
        return "missing"
    command = (
        ["Rscript", HERE / "speed.R"] if who == "R" else [sys.executable, __file__, "--child", who]
    )
    try:
        limit = None if who in ("R", "robustfa") else PEER_SECONDS
        *runs, peak = output_of(*command, file, n, p, name, timeout=limit).splitlines()
    except subprocess.TimeoutExpired:
        return f"over {PEER_SECONDS} s"
    except subprocess.CalledProcessError as error:
        print(error.stderr[-500:], file=sys.stderr)
        return "failed"
    return Timing(*np.median(np.array([run.split() for run in runs], float), axis=0), float(peak))


def alternately(file: Path, name: str, n: int, p: int) -> list[Timing | str]:
    """Ours and R's. Quick cases take turns, so that the machine's drift hits both."""
    turns = [[measure(who, file, name, n, p) for who in ("robustfa", "R")]]
    if any(isinstance(each, str) or each.seconds > 1 for each in turns[0]):
        return turns[0]
    turns += [
        [measure(who, file, name, n, p) for who in ("robustfa", "R")]
        for _ in range(8 if name == "mcd" else 2)
    ]
    return [Timing(*medians) for medians in np.median(np.array(turns), axis=0)]


def duration(timing: Timing | str) -> str:
    if isinstance(timing, str):
        return timing
    return (
        f"{timing.seconds:.3g} s" if timing.seconds >= 0.9995 else f"{1000 * timing.seconds:.3g} ms"
    )


def row(name: str, n: int, p: int, own: Any, peer: Any, label: str) -> dict[str, str]:
    both = isinstance(own, Timing) and isinstance(peer, Timing)
    return {
        "Estimator" if label == "R" else "Peer": NAMES[name] if label == "R" else label,
        "n × p": f"{n:,} × {p}",
        "Ours": duration(own),
        "Theirs": duration(peer),
        "Ratio": f"**{peer.seconds / own.seconds:.1f}×**" if both else "",
        "Objective, ours / theirs": f"{own.objective:.7g} / {peer.objective:.7g}"
        if both and name in MINIMISED
        else "",
        "Extra MB, ours / theirs": f"{own.megabytes:.0f} / {peer.megabytes:.0f}" if both else "",
    }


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
        xlim=(min(1, 0.9 * ratios.min()), 1.6 * ratios.max()),
    )
    ax.margins(y=0.01)
    ax.xaxis.set_major_formatter("{x:g}×")
    (DOCS / "figures").mkdir(exist_ok=True)
    figure.savefig(DOCS / "figures" / "speed.png", dpi=100)


def main(only: list[str]) -> None:
    against_r, against_python = [], []
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "x.bin")
        for name, n, p in (case for case in CASES if not only or case[0] in only):
            shifted_rows(n, p).T.tofile(file)
            own, theirs = alternately(file, name, n, p)
            against_r.append(row(name, n, p, own, theirs, "R"))
            print(*against_r[-1].values(), sep="  ", flush=True)
            for who, label in (
                (("sklearn", "scikit-learn"), ("robpy", "robpy"))
                if name == "mcd" and not only
                else ()
            ):
                against_python.append(row(name, n, p, own, measure(who, file, name, n, p), label))
    if only:
        return
    versions = [machine()] + [
        f"{name} {importlib.metadata.version(name)}"
        for module, name in (("sklearn", "scikit-learn"), ("robpy", "robpy"))
        if importlib.util.find_spec(module)
    ]
    if r_has("rrcov"):
        code = 'cat("R", format(getRversion()), "with rrcov", format(packageVersion("rrcov")), '
        code += '"and", basename(extSoftVersion()[["BLAS"]]))'
        versions.append(output_of("Rscript", "-e", code))
        chart(pd.DataFrame(against_r))
    publish(
        "performance.md",
        "speed",
        f"{markdown(pd.DataFrame(against_r))}\n\nMeasured on {'; '.join(versions)}.",
    )
    publish(
        "performance.md",
        "peers",
        markdown(pd.DataFrame(against_python).sort_values("Peer", kind="stable")),
    )


if __name__ == "__main__":
    if sys.argv[1:2] == ["--child"]:
        child(*sys.argv[2:])
    else:
        main(sys.argv[1:])
