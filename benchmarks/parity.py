"""Compare the deterministic estimators with the installed rrcov, on its own data sets.

Run it as ``python benchmarks/parity.py [ANSWERS.json]``. parity.R exports the data and R's fits,
to ANSWERS.json if that is named and not there yet. Each pair of fits that differ is printed, and
the counts go into docs/differences.md.
"""

import json
import sys
import tempfile
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from common import HERE, markdown, output_of, publish

import robustfa as rf

TOLERANCE = 1e-4
"""For centres and covariances, in units of R's standard deviations."""

LOOSER = {"bisquare": 1e-2, "rocke": 1e-2}
"""Here R ends the descent at a loose tolerance, and we can be a step away."""

OUTCOMES = ["Agree", "Differ", "Only R fails", "Only we refuse", "Both fail"]


def estimators(start: dict, legacy: bool) -> dict[str, Callable[[np.ndarray], rf.Cov]]:
    """Our call for each name in parity.R."""
    mcd = partial(rf.CovMcd, consistency="legacy" if legacy else "current")
    return {
        "classic": rf.CovClassic,
        "ogk": rf.CovOgk,
        "ogk_mad": partial(rf.CovOgk, smrob="s_mad"),
        "ogk_qc": partial(rf.CovOgk, svrob="qc"),
        "ogk_once": partial(rf.CovOgk, niter=1, beta=0.975),
        "detmcd": partial(mcd, nsamp="deterministic"),
        "detmcd75": partial(mcd, nsamp="deterministic", alpha=0.75),
        "mrcd": rf.CovMrcd,
        "mrcd_equicorrelation": partial(rf.CovMrcd, target="equicorrelation"),
        "sdet": partial(rf.CovSest, method="sdet"),
        "m": partial(rf.CovMest, eps=1e-8, maxiter=5000, **start),
        "bisquare": partial(rf.CovSest, method="bisquare", **start),
        "rocke": partial(rf.CovSest, method="rocke", **start),
        "mcd": mcd,
        "mcd75": partial(mcd, alpha=0.75),
        "sde": rf.CovSde,
        "sfast": rf.CovSest,
        "mm": rf.CovMMest,
    }


def gap(fit: rf.Cov, theirs: dict) -> float:
    """The largest difference in centre or covariance, raw or final, in units of R's standard deviations."""
    gaps = []
    for stage in ("", "raw.") if "raw.cov" in theirs else ("",):
        center, cov = (getattr(fit, stage.replace(".", "_") + slot) for slot in ("center", "cov"))
        expected = np.atleast_2d(np.array(theirs[stage + "cov"], float))
        sd = np.sqrt(np.diag(expected))
        sd[sd == 0] = 1
        gaps.append((np.abs(center.to_numpy() - theirs[stage + "center"]) / sd).max())
        gaps.append((np.abs(cov.to_numpy() - expected) / np.outer(sd, sd)).max())
    return max(gaps)


def compare(name: str, call: Callable[[], rf.Cov], theirs: dict) -> tuple[str, str]:
    """One of OUTCOMES, and the particulars."""
    r_fails = "error" in theirs or "NA" in str(theirs["cov"])
    try:
        fit = call()
    except rf.RobustFaError as error:
        return "Both fail" if r_fails else "Only we refuse", str(error)[:90]
    if r_fails:
        return "Only R fails", theirs.get("error", "NA")
    distance = gap(fit, theirs)
    if distance < LOOSER.get(name, TOLERANCE):
        return "Agree", ""
    slots = [slot for slot in ("crit", "rho", "iter") if slot in theirs]
    pairs = (f"{slot} {getattr(fit, slot):.6g} (R {float(theirs[slot]):.6g})" for slot in slots)
    return "Differ", f"by {distance:.2g}; {', '.join(pairs)}"


def compare_all(answers: dict) -> pd.DataFrame:
    legacy = answers["made_with"]["robustbase"] < "0.99"
    records = []
    for case in answers["cases"]:
        x, start = np.array(case["x"], float), case["start"]
        start = {} if "error" in start else start
        calls = estimators({k: np.atleast_1d(v) for k, v in start.items()}, legacy)
        for name, theirs in case["fits"].items():
            outcome, detail = compare(name, partial(calls[name], x), theirs)
            records.append((name, case["data"], *x.shape, outcome, detail))
    return pd.DataFrame(records, columns=["Estimator", "data", "n", "p", "outcome", "detail"])


def summary(results: pd.DataFrame, versions: dict[str, str]) -> str:
    counts = pd.crosstab(results.Estimator, results.outcome)
    counts = counts.reindex(results.Estimator.unique()).reindex(columns=OUTCOMES, fill_value=0)
    tables = results.drop_duplicates("data")
    return (
        f"rrcov {versions['rrcov']} and robustbase {versions['robustbase']}: {len(tables)} tables, "
        f"{(tables.p == 1).sum()} of them with one column.\n\n"
        + markdown(counts.rename_axis("Estimator").reset_index())
    )


def main() -> None:
    warnings.simplefilter("ignore", rf.RobustFaWarning)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(sys.argv[1] if sys.argv[1:] else f"{folder}/answers.json")
        if not path.exists():
            output_of("Rscript", HERE / "parity.R", path)
        answers = json.loads(path.read_text())
    results = compare_all(answers)
    unlike = results[results.outcome.isin(["Differ", "Only we refuse"])]
    for row in unlike.sort_values("Estimator", kind="stable").itertuples():
        print(f"{row.Estimator} {row.data} {row.n}x{row.p}: {row.detail}")
    publish("differences.md", "parity", summary(results, answers["made_with"]))


if __name__ == "__main__":
    main()
