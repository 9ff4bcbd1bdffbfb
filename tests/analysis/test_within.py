"""Correlations pooled within known groups, and found groups that match the user's labels."""

import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import robustfa as rf
from robustfa import cli
from robustfa.analysis.analysis import outcome_of
from robustfa.analysis.evidence import Evidence
from robustfa.analysis.label_matches import Match, matching_column
from robustfa.errors import MissingValueWarning, RobustFaError, collected
from tests.support import factor_data, recorded

N = 240
PLAIN = factor_data(N, 9, 3)
CODES = np.arange(N) % 3
SITES = np.array(["north", "east", "west"])[CODES]
SHIFTS = 3 * CODES[:, None] * np.resize([1, -1], 9)
X = (PLAIN + SHIFTS).assign(site=SITES)
RESULT = rf.Analysis(X, within="site")
SAMPLING = np.random.default_rng(1).uniform(0.5, 2, N)
RATINGS = (PLAIN + 3 + 0.5 * CODES[:, None]).round().clip(1, 6)


@pytest.mark.parametrize("case", recorded("within"), ids=lambda case: case["data"])
def test_the_classical_estimate_is_that_of_psych(case):
    x = rf.data(case["data"])
    if case["data"] == "bfi":
        x = x[[*case["columns"], "education"]].dropna()
        groups = x["education"]
    else:
        groups = np.repeat([1, 2, 3], [30, 70, 100])
    options = {"within": groups, "columns": case["columns"]}
    plain = rf.Analysis(x, 2, estimator="classical", **options)
    assert_allclose(plain.robust.correlation, case["rwg"], atol=1e-9)
    assert_allclose(rf.Analysis(x, 2, **options).classical.correlation, case["rwg"], atol=1e-9)


@pytest.mark.parametrize("trouble", ["none", "cells", "skew", "ratios"])
def test_shifted_groups_cost_little(trouble):
    truth = np.kron(np.eye(3), np.full((3, 3), 0.64)) + 0.36 * np.eye(9)
    errors = []
    for seed in range(3):
        rng = np.random.default_rng(seed)
        z = rng.multivariate_normal(np.zeros(9), truth, N)
        if trouble == "cells":
            z = np.where(rng.random(z.shape) < 0.05, 6, z)
        same = np.exp(0.7 * z) if trouble in ("skew", "ratios") else z
        apart = same * np.exp(0.7 * SHIFTS) if trouble == "ratios" else same + SHIFTS + 7
        fits = rf.Analysis(same, 3), rf.Analysis(apart, 3, within=CODES)
        errors.append([np.linalg.norm(each.robust.correlation - truth) for each in fits])
    unshifted, pooled = np.mean(errors, axis=0)
    assert pooled < 1.25 * unshifted


def test_a_wild_cell_moves_no_centre():
    wild = X.assign(Q1=X["Q1"].mask(X.index == X.index[5], 1e6))
    result = rf.Analysis(wild, within="site")
    assert_allclose(result.robust.correlation, RESULT.robust.correlation, atol=0.02)
    cell = result.cells.iloc[0]  # In the data's units, and so near the row's own group.
    assert cell["value"] == 1e6 and cell["prediction"] == pytest.approx(X["Q1"].iloc[5], abs=2)


CASES = {
    "plain": (X, {}),
    "gaps": (X.mask(np.random.default_rng(0).random(X.shape) < np.r_[[0.1] * 9, 0]), {}),
    "weights": (X, {"weights": SAMPLING}),
    "ratings": (RATINGS.assign(site=SITES), {}),
    "a rare answer": (X.assign(Q1=1 * (PLAIN["Q1"] > 0.8)), {"keep": ["Q1"]}),
    "skewed": (np.exp(PLAIN + SHIFTS).assign(site=SITES), {}),
    "parts": (np.exp(PLAIN + SHIFTS).assign(site=SITES), {"composition": True}),
    "a power": (np.exp(PLAIN + SHIFTS).assign(site=SITES), {"estimator": "ogk", "transform": True}),
    "rare answers": ((1 * (PLAIN > 0.8)).assign(site=SITES), {}),
    "classical": (X, {"estimator": "classical"}),
    "alternating": (X, {"estimator": "rar"}),
}


@pytest.mark.parametrize("name", CASES)
def test_the_code_and_a_saved_model_give_the_fit_again(name, tmp_path):
    x, options = CASES[name]
    result = rf.Analysis(x, 3, within="site", **options)
    assert result.scores.groupby(SITES).mean().abs().max(axis=None) < 0.25
    names = vars(rf) | {"x": x, "weights": SAMPLING}
    with collected():
        exec(result.code, names)
    assert_allclose(names["robust"].loadings, result.robust.loadings, atol=1e-8)
    assert_allclose(names["classical"].loadings, result.classical.loadings, atol=1e-8)
    rf.Scorer(result).save(tmp_path / "m.json")
    again = rf.predict(rf.Scorer.load(tmp_path / "m.json"), rawdata=x[:20])
    assert_allclose(again, result.scores[:20], atol=1e-3 if name == "alternating" else 1e-8)


@pytest.mark.parametrize("binary", [["Q1", "Q4"], list(PLAIN)], ids=["two", "all"])
def test_rare_answers_are_no_outliers(binary):
    x = PLAIN + 0.3 * CODES[:, None]
    x[binary] = 1 * (x[binary] > 1.1)
    result = rf.Analysis(x, 3, within=CODES, columns=list(x))
    assert_allclose(result.robust.correlation, result.classical.correlation, atol=0.1)


def test_the_totals_of_parts_do_not_matter():
    amounts = np.exp(PLAIN + SHIFTS)
    shares = amounts.div(amounts.sum(axis=1), axis=0)
    first, second = (rf.Analysis(x, 2, within=SITES, composition=True) for x in (amounts, shares))
    assert_allclose(first.robust.loadings, second.robust.loadings, atol=1e-6)


@pytest.mark.parametrize("limit", [0, "<0.03"])
def test_new_rows_below_a_limit_are_scored_as_the_fitted_ones(limit):
    amounts = np.exp(PLAIN + SHIFTS / 3)
    x = amounts.astype(object).mask(amounts < 0.03, limit).infer_objects().assign(site=SITES)
    result = rf.Analysis(x, 2, within="site", composition=True)
    assert (amounts < 0.03).any(axis=None)
    assert_allclose(rf.predict(result, rawdata=x), result.scores, atol=1e-8)


def test_the_groups_may_be_values_an_index_or_a_formulas_column():
    shuffled = pd.Series(SITES, X.index).sample(frac=1, random_state=0)
    for result in (
        rf.Analysis(X.drop(columns="site"), within=shuffled),
        rf.Analysis(X, within=X["site"]),
        rf.Analysis(X.set_index("site"), within="site"),
        rf.Analysis(f"~ {' + '.join(PLAIN)}", data=X, within="site"),
    ):
        assert_allclose(result.robust.loadings, RESULT.robust.loadings)


def test_update_and_bootstrap_stay_within_the_groups():
    assert RESULT.factors == 3
    half = rf.update(rf.Analysis(X, 3, within=SITES), X[:120])
    assert_allclose(half.robust.loadings, rf.Analysis(X[:120], 3, within="site").robust.loadings)
    assert rf.update(RESULT, within=None).robust.explained.iloc[0] > 5
    intervals = rf.Bootstrap(RESULT, 20).loadings
    assert intervals["se"].max() < 0.15
    assert intervals["estimate"].between(intervals["lower"], intervals["upper"]).mean() > 0.9


def test_rows_without_a_label_and_groups_of_one_are_left_out():
    x = X.assign(site=[None, "", "south", *SITES[3:]])
    result = rf.Analysis(x, within="site")
    reasons = {each.reason: each.rows.sum() for each in Evidence(outcome_of(result)).set_aside}
    assert reasons == {"no label": 2, "alone": 1}
    assert_allclose(result.robust.loadings, rf.Analysis(X[3:], within="site").robust.loadings)
    notes = " ".join(result.notes)
    assert "2 row(s) have no group" in notes and "'south'" in notes and "empty" not in notes


def test_a_column_that_describes_the_groups_is_left_out():
    result = rf.Analysis(X.assign(depth=CODES * 1.7), within="site", keep=["depth"])
    assert result.robust.columns.tolist() == list(PLAIN)


def test_pairs_make_no_factors_of_noise():
    noise = np.random.default_rng(3).normal(size=(200, 10))
    count = outcome_of(rf.Analysis(noise, within=np.arange(200) // 2)).count
    assert count.evidence.factors == 0 and count.evidence.effective_n <= 101


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"within": "place"}, "no column 'place'"),
        ({"within": SITES[:5]}, "a label for each of the 240 rows"),
        ({"within": "Q1"}, "240 are alone"),
        ({"within": "site", "covmat": PLAIN.corr()}, "a given matrix"),
        ({"within": "site", "estimator": "polychoric"}, "estimator='student'"),
    ],
)
def test_refusals(options, words):
    with pytest.raises(RobustFaError, match=words):
        rf.Analysis(X, **options)


def test_a_new_group_gets_no_scores():
    new = X[:3].assign(site=["north", "south", None])
    with pytest.warns(MissingValueWarning) as warnings:
        assessed = rf.Scorer(RESULT).assess(new)
    assert "south" in str(warnings[0].message)
    assert assessed["Factor1"].isna().tolist() == [False, True, True]
    assert assessed["status"].tolist()[1:] == [
        "not scored; new group: south",
        "not scored; no group",
    ]
    with pytest.raises(RobustFaError, match="need the column 'site'"):
        rf.predict(RESULT, rawdata=PLAIN)


@pytest.mark.parametrize("labels", [SITES, CODES], ids=["words", "numbers"])
def test_the_command_fits_saves_and_scores(labels, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    X.assign(site=labels).to_csv("x.csv", index=False)
    X.assign(site=labels)[:7].to_csv("new.csv", index=False)
    assert cli.main(["x.csv", "--within", "site", "--save-model", "m.json"]) == 0
    assert len(json.loads((tmp_path / "m.json").read_text())["within"]["labels"]) == 3
    assert cli.main(["new.csv", "--model", "m.json", "--scores", "s.csv"]) == 0
    assert_allclose(pd.read_csv("s.csv").iloc[:, 1:4], RESULT.scores[:7], atol=1e-6)


def test_a_found_group_is_named_by_its_label(tmp_path, capsys):
    notes = rf.data("banknote")
    column = Evidence(outcome_of(rf.Analysis(notes))).label_column
    assert column.name == "Status" and len(column.matches[1].labels) == 1
    notes.to_csv(tmp_path / "x.csv", index=False)
    assert cli.main([str(tmp_path / "x.csv")]) == 0
    text = " ".join(capsys.readouterr().out.split())
    assert "rows with Status = " in text and "use --within Status" in text


def test_labels_match_only_if_they_mostly_agree():
    groups, rng = np.repeat([0, 1], [160, 80]), np.random.default_rng(0)
    columns = pd.DataFrame({f"c{k}": rng.integers(k, size=N) for k in (2, 5, 20, 48, 200)})
    assert matching_column(columns, groups) is None
    columns = columns.assign(fine=np.arange(N) // 10, coarse=np.arange(N) // 80)
    found = matching_column(columns, groups)
    assert found.name == "coarse" and found.matches == {1: Match(("2",), 80, 80)}
    assert matching_column(pd.DataFrame({"wide": np.arange(N) >= 120}), groups) is None
