"""Every release opens the model files of the earlier ones, and gives the numbers that they gave.

If this fails, mend the code and not the files: see "What stays stable" in docs/architecture.md.
"""

import json
import re

import numpy as np
import pandas as pd
import pytest

import robustfa as rf
from robustfa.errors import collected
from robustfa.scoring import migration, schema
from tests.scoring.keep import KEPT
from tests.support import ROOT

FILES = sorted(KEPT.glob("*.json"))
TABLES = sorted(KEPT.rglob("*.csv"))


def differences(path, table):
    """The results by the model at `path` that are not those in the `table`."""
    scorer = rf.Scorer.load(path)
    expected = pd.read_csv(table, index_col=0).drop(columns=scorer.columns)
    with collected():  # Some models are of few rows, and some rows have answers off the scale.
        rows = scorer.read_table(table)
        found = scorer.assess(rows) if "outlier" in expected else rf.predict(scorer, rawdata=rows)
    assert found.index.equals(expected.index) and expected.notna().all(axis=None)
    found, expected = found[expected.columns].astype(float), expected.astype(float)
    return found.mask(np.isclose(found, expected, 1e-9, 1e-9), expected).compare(expected)


@pytest.mark.parametrize("table", TABLES, ids=lambda table: f"{table.parent.name}-{table.stem}")
def test_a_kept_file_gives_its_numbers(table):
    assert differences(KEPT / f"{table.stem}.json", table).to_dict() == {}


def saved_again(path, folder):
    rf.Scorer.load(path).save(folder / path.name)
    return folder / path.name


@pytest.mark.parametrize("path", FILES, ids=lambda path: path.stem)
def test_a_kept_file_that_is_saved_again_has_todays_version_and_the_same_numbers(path, tmp_path):
    again = saved_again(path, tmp_path)
    assert json.loads(again.read_text())["version"] == schema.VERSION
    for table in KEPT.rglob(f"{path.stem}.csv"):
        assert differences(again, table).to_dict() == {}


SCREENED = (
    *("large_cell", "cell_residual", "row_distance", "bad_cell_share", "membership", "clip"),
    *(
        "prediction_error",
        "prior_cells",
        "least_row_scale",
        "passes",
        "rows_for_tails",
        "rejection_level",
    ),
)


def cutoffs():
    yield from (("screened-t", name) for name in SCREENED)
    for kind, entries in {"linear": migration.OF_EVERY_FILE, **migration.BY_KIND}.items():
        for name, value in entries.items():
            if not isinstance(value, bool):
                yield from ((kind, key) for key in (value if isinstance(value, dict) else [name]))


def scaled(name, value, factor):
    """A value near 1 has its distance from 1 scaled."""
    near_one = name.endswith(("_level", "_probability", "straight_share", "tie_margin"))
    return (1 - (1 - value) * factor) if near_one else (np.array(value) * factor).tolist()


@pytest.mark.parametrize("factor", [0.5, 2])
@pytest.mark.parametrize(("kind", "name"), list(cutoffs()))
def test_each_cutoff_is_read_from_the_file_and_has_kept_rows_near_it(kind, name, factor, tmp_path):
    def changed(entries):
        if name in entries:
            entries[name] = scaled(name, entries[name], factor)
        return entries

    def moves_a_row(path):
        again = saved_again(path, tmp_path)
        document = json.loads(again.read_text(), object_hook=changed)
        again.write_text(json.dumps(document | {"checksum": None}))
        return any(not differences(again, table).empty for table in KEPT.rglob(f"{path.stem}.csv"))

    assert any(moves_a_row(path) for path in FILES if f'"kind": "{kind}"' in path.read_text())


def test_only_version_1_may_lack_a_cutoff(tmp_path):
    path = saved_again(KEPT / "cellwise-normal.json", tmp_path)
    document = json.loads(path.read_text()) | {"checksum": None}
    del document["scores"]["model"]["bad_share"]
    path.write_text(json.dumps(document))
    with pytest.raises(rf.RobustFaError, match=r"scores\.model\.bad_share must be there"):
        rf.Scorer.load(path)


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


def test_the_manual_describes_every_entry(tmp_path):
    page = (ROOT / "docs" / "scoring.md").read_text("utf-8")
    names = names_in([json.loads(saved_again(path, tmp_path).read_text()) for path in FILES])
    assert [name for name in names if f"`{name}`" not in page] == []
