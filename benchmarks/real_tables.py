"""Does `Analysis` find the published structure of real tables? Writes into docs/factors.md.

Usage: python benchmarks/real_tables.py FOLDER [--print]. With --print the docs are left alone.

The data are their authors', and are not part of the project. FOLDER holds CSV files and a
manifest.json with an entry for each: its `file`, `kind` ("rows" or "matrix"), `n_obs`,
`first_column_is_labels`, the `items` that belong in the analysis, the accepted numbers of `factors`,
and a `key` from items to scales, or null.
"""

import argparse
import json
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from common import markdown, output_of, publish, r_has
from scipy.optimize import linear_sum_assignment

import robustfa as rf
from robustfa import cli, flags
from robustfa.analysis.analysis import outcome_of
from robustfa.numerics.loops import progress

DROPS = (1.2, 1.3, 1.35, 1.4, 1.45, 1.5, 1.6, 1.8)
"""Other values of the rule's constant."""

PSYCH = """
args <- commandArgs(TRUE); set.seed(1); options(mc.cores = 1); sink(nullfile())
t <- jsonlite::fromJSON(args[2])
x <- read.csv(args[1], check.names = FALSE)[t$items]
r <- if (t$kind == "matrix") cov2cor(as.matrix(x)) else cor(x, use = "pairwise")
parallel <- psych::fa.parallel(r, n.obs = t$n_obs, fa = "fa", plot = FALSE)$nfact
most <- min(30, ncol(r) %/% 2)
map <- psych::VSS(r, most, rotate = "none", fm = "pc", n.obs = t$n_obs, plot = FALSE)$map
sink(); cat(parallel, which.min(map))
"""


def by_psych(path: Path, entry: dict) -> dict[str, int]:
    """psych's counts, from the Pearson correlations of the right columns."""
    if not r_has("psych", "jsonlite"):
        return {}
    facts = json.dumps({name: entry[name] for name in ("items", "kind", "n_obs")})
    counts = output_of("Rscript", "-e", PSYCH, path, facts).split()
    return dict(zip(("`fa.parallel`", "MAP"), map(int, counts)))


def key_match(loadings: pd.DataFrame, key: dict[str, str]) -> float:
    """The share of keyed items that load most on their scale's factor, with one scale to a factor."""
    scales = pd.Series(key)
    crossed = pd.crosstab(scales, loadings.abs().idxmax(axis=1)).to_numpy()
    return crossed[linear_sum_assignment(crossed, maximize=True)].sum() / len(scales)


def command_agrees(path: Path, n_obs: int | None, loadings: pd.DataFrame) -> bool:
    args = flags.parser().parse_args([str(path), *(["--n-obs", str(n_obs)] if n_obs else [])])
    try:
        own = cli.analysed(args, cli.load(args)).outcome.robust.loadings
    except rf.RobustFaError as error:
        print("The command refuses", error)
        return False
    alike = own.index.equals(loadings.index) and own.shape == loadings.shape
    return alike and np.allclose(own, loadings, atol=1e-6)


def count_with(ladder: pd.DataFrame, drop: float) -> int:
    fewest = ladder["fewest variables"]
    stands = (fewest >= 3) & (ladder["drop"] >= drop)
    stands |= (fewest >= 2) & (ladder["component drop"] >= drop)
    return max(ladder.index[stands], default=1)


def trial(folder: Path, entry: dict) -> tuple[dict, dict]:
    """A table's row of the results, and whether each of `DROPS` would have been right."""
    path, n_obs = folder / entry["file"], entry["n_obs"] if entry["kind"] == "matrix" else None
    analysis = rf.Analysis(pd.read_csv(path), n_obs=n_obs)
    loadings, items = analysis.robust.loadings, pd.Index(entry["items"])
    wrong = [f"+{name}" for name in loadings.index.difference(items)]
    wrong += [f"−{name}" for name in items.difference(loadings.index)]
    row = {
        "Table": path.stem,
        "Size": f"{entry['n_obs']:,} × {len(items)}",
        "Published": entry["factors"],
        "`Analysis`": analysis.factors,
        **by_psych(path, entry),
        "Key match": f"{key_match(loadings, entry['key']):.0%}" if entry["key"] else "",
        "Wrong columns": ", ".join(wrong[:4])
        + (f" and {len(wrong) - 4} more" if wrong[4:] else ""),
        "agrees": command_agrees(path, n_obs, loadings),
    }
    ladder = outcome_of(analysis).count.evidence.ladder
    return row, {drop: count_with(ladder, drop) in entry["factors"] for drop in DROPS}


def written(rows: pd.DataFrame, hits: pd.DataFrame) -> str:
    table, totals = (
        rows.drop(columns="agrees"),
        [{"Table": "**Right**"}, {"Table": "**Within one**"}],
    )
    for rule in rows.columns.intersection(["`Analysis`", "`fa.parallel`", "MAP"]):
        errors = np.array(
            [min(abs(k - np.array(ks))) for k, ks in zip(rows[rule], rows["Published"])]
        )
        table[rule] = [f"*{k}*" if error else str(k) for k, error in zip(rows[rule], errors)]
        for tolerance, total in enumerate(totals):
            total[rule] = f"**{(errors <= tolerance).sum()}**"
    table["Published"] = [", ".join(map(str, each)) for each in rows["Published"]]
    # Each table is judged by the values that do best on the others.
    others = hits.sum() - hits
    crossed = hits.where(others.eq(others.max(axis=1), axis=0)).mean(axis=1).sum()
    differing = ", ".join(rows["Table"][~rows["agrees"]])
    return (
        f"{markdown(pd.concat([table, pd.DataFrame(totals)]).fillna(''))}\n\n"
        f"The command gives the same columns and loadings on {rows['agrees'].sum()} of the "
        f"{len(rows)} tables{f' (not on {differing})' if differing else ''}. If the drop is chosen "
        f"on all tables but the one that is judged, {crossed:.0f} counts are right.\n\n"
        + markdown(pd.DataFrame([{"Least drop": "Right", **hits.sum()}]))
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--print", action="store_true")
    args = parser.parse_args()
    warnings.simplefilter("ignore", rf.RobustFaWarning)
    entries = json.loads((args.folder / "manifest.json").read_text("utf-8"))
    results = [trial(args.folder, entry) for entry in progress(entries, "Tables")]
    text = written(*(pd.DataFrame(each) for each in zip(*results)))
    if args.print:
        print(text)
    else:
        publish("factors.md", "real tables", text)


if __name__ == "__main__":
    main()
