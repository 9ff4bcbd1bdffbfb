"""Add a model file to kept/, with six new rows and what they got from the fit that it was saved from.

    python -m tests.scoring.keep NAME ...

NAME is one of `CASES`, or "command". A case also gets a table in kept/cutoffs/, of rows on
both sides of its cutoffs. A kept file stands for its release, so none is made again.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import robustfa as rf
from robustfa import cli
from tests.scoring.cases import case, in_words
from tests.scoring.probes import across_cutoffs, assessed

KEPT = Path(__file__).with_name("kept")


def keep(name):
    result, own, rows = case(name)
    scorer = rf.Scorer(result)
    scorer.save(KEPT / f"{name}.json")
    found = rf.predict(result, rawdata=rows) if name == "singular" else scorer.assess(rows)
    found = found.drop(columns="status", errors="ignore")
    rows.join(found).to_csv(KEPT / f"{name}.csv")
    if "outlier" in found:
        numbers = own.apply(
            lambda x: x.cat.codes.replace(-1, np.nan) + 1 if x.dtype == "category" else x
        )
        numbers = numbers.apply(pd.to_numeric, errors="coerce")
        probes = across_cutoffs(scorer, numbers, gaps=own.isna().any(axis=None))
        table = pd.DataFrame(probes, columns=scorer.columns).join(assessed(scorer, probes))
        table.rename(index="r{}".format).to_csv(KEPT / "cutoffs" / f"{name}.csv")


def keep_command():
    """The expected numbers are from the scores file of the run that fitted these rows."""
    x = in_words(120).astype(object).iloc[:, :6].rename(index="p{}".format).rename_axis("person")
    x.iloc[4, 1], x.iloc[5, 2] = "??", "Don't know"
    with tempfile.TemporaryDirectory() as folder:
        x.to_csv(table := f"{folder}/x.csv")
        outputs = ["--scores", f"{folder}/s.csv", "--save-model", str(KEPT / "command.json")]
        assert cli.main([table, "--factors", "2", "--na", "??", *outputs]) == 0
        found = pd.read_csv(f"{folder}/s.csv", index_col=0)
    found = found[["Factor1", "Factor2", "robust_distance", "outlier"]]
    x.head(6).join(found).to_csv(KEPT / "command.csv")


if __name__ == "__main__":
    for name in sys.argv[1:]:
        if (KEPT / f"{name}.json").exists():
            sys.exit(f"{name}.json is kept already; give the new case another name.")
        keep_command() if name == "command" else keep(name)
