"""Every release opens the model files of the earlier ones, and gives the numbers that they gave.

If this fails, mend the code and not the files: see "What stays stable" in docs/architecture.md.
"""

import json
import re

import pandas as pd
import pytest
from numpy.testing import assert_allclose

import robustfa as rf
from robustfa.errors import collected
from robustfa.scoring import schema
from tests.scoring.keep import KEPT
from tests.support import ROOT

FILES = sorted(KEPT.glob("*.json"))
TABLES = sorted(KEPT.rglob("*.csv"))


@pytest.mark.parametrize("table", TABLES, ids=lambda table: f"{table.parent.name}-{table.stem}")
def test_a_kept_file_gives_its_numbers(table):
    scorer = rf.Scorer.load(KEPT / f"{table.stem}.json")
    expected = pd.read_csv(table, index_col=0).drop(columns=scorer.columns)
    with collected():  # Some models are of few rows, and some rows have answers off the scale.
        rows = scorer.read_table(table)
        found = scorer.assess(rows) if "outlier" in expected else rf.predict(scorer, rawdata=rows)
    assert found.index.equals(expected.index) and expected.notna().all(axis=None)
    assert_allclose(found[expected.columns].astype(float), expected.astype(float), 1e-9, 1e-9)


def test_every_file_with_distances_has_rows_at_its_cutoffs():
    for path in FILES:
        if "outlier" in pd.read_csv(path.with_suffix(".csv")):
            outlier = pd.read_csv(KEPT / "cutoffs" / f"{path.stem}.csv").outlier
            # By that model, none of the 32 patterns of answers is an outlier.
            assert not outlier.all() and outlier.any() == (path.stem != "polychoric-tied")


def test_every_kind_is_kept():
    kinds = {"linear", "response-styles", *schema.MODELS}
    for names in (schema.FAMILIES, schema.CUTOFFS, schema.LOSSES):
        kinds |= set(names.values())
    assert kinds == {k for path in FILES for k in re.findall(r'"kind": "(.*?)"', path.read_text())}


def names_in(value):
    """The keys and kinds of a document, without the user's own names."""
    if isinstance(value, list):
        return set().union(*map(names_in, value))
    if not isinstance(value, dict):
        return set()
    inner = [each for key, each in value.items() if key != "answers"]
    return {*value, value.get("kind", "kind")} | names_in(inner)


def test_the_manual_describes_every_entry():
    page = (ROOT / "docs" / "scoring.md").read_text("utf-8")
    names = names_in([json.loads(path.read_text()) for path in FILES])
    assert [name for name in names if f"`{name}`" not in page] == []
