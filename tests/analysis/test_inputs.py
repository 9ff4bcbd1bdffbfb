"""`Analysis` on mixed tables, and on every kind of input."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose

import robustfa as rf
from robustfa.analysis.analysis import outcome_of
from tests.analysis.test_analysis import RATINGS, RNG, WORDS, X, error, evidence, said, with_gaps
from tests.support import factor_data

SMALL = factor_data(100)
FAR = rf.contaminate(X, 0.3, shift=8)
ANSWERS = (SMALL + 2).round().clip(0, 4).astype(int).map(WORDS.__getitem__)


def check_code(result, **given):
    names = {name: getattr(rf, name) for name in rf.__all__} | given
    with rf.errors.collected():
        exec(result.code, names)
    assert "Analysis" not in result.code
    assert_allclose(names["robust"].loadings, result.robust.loadings, atol=1e-8)
    assert_allclose(names["classical"].loadings, result.classical.loadings, atol=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize(
    "x",
    [
        FAR.data.assign(Q9=X.Q9 > 0),
        FAR.data.assign(**{name: X[name] > 0 for name in X.columns[4:]}),
        with_gaps(np.exp(FAR.data).assign(Q9=(X.Q9 + 3).round().clip(1, 5)), 0.03),
    ],
    ids=["binary", "mostly binary", "a rating, skew and gaps"],
)
def test_a_tied_column_does_not_hide_far_rows(x, tmp_path):
    result = rf.Analysis(x, 3, method="minres")
    assert set(FAR.rows) <= set(result.outliers) and len(result.outliers) <= 90 + 0.05 * 210
    assert error(result) < 0.07 and evidence(result).change.alters_conclusion
    assert outcome_of(result).distances.idxmax() in FAR.rows
    assert result.scores.notna().all(axis=None)
    assert_allclose(rf.predict(result, rawdata=x), result.scores, atol=1e-8)
    assert rf.Scorer(result).assess(x).outlier[FAR.rows].all()
    check_code(result, x=x)
    rf.report(result, tmp_path / "a.html")


def test_rounding_to_a_few_values_does_not_hide_bad_cells():
    bad = RNG(1).random(X.shape) < 0.05
    x = (1.2 * X).round().mask(bad, 9)
    result = rf.Analysis(x, 3, method="minres")
    assert (result.cells["value"] == 9).sum() == bad.sum() and error(result) < 0.07
    check_code(result, x=x)


def test_a_tied_column_does_not_hide_a_wild_cell():
    x = X.assign(Q9=X.Q9 > 0)
    x.loc[7, "Q2"] = 50
    assert rf.Analysis(x, 3).cells.iloc[0, :3].tolist() == [7, "Q2", 50]


@pytest.mark.parametrize(
    "given",
    [
        {"x": pl.DataFrame(SMALL.to_dict("list"))},
        {"x": pl.DataFrame(ANSWERS.to_dict("list"), dict.fromkeys(SMALL, pl.Enum(WORDS)))},
        {"x": SMALL.to_dict("records")},
        {"x": SMALL.to_numpy().tolist()},
        {"x": "~ . - Q6", "data": SMALL.to_dict("list")},
        {"x": "~ log(Q1) + Q2 + Q3 + Q4", "data": SMALL + 9},
        {"x": "~ log(Q1) + Q2 + Q3 + Q4", "data": with_gaps(SMALL + 9)},
        {"x": "~ I(2 * Q1) + Q2 + Q3 + Q4", "data": with_gaps(SMALL), "transform": True},
        {"x": "~ I(2 * Q1) + Q2 + Q3 + Q4", "data": SMALL, "transform": True},
        {"x": "~ I(2 * Q1) + Q2 + Q3 + Q4 + Q5", "data": SMALL[:30], "estimator": "rar"},
        {"x": RATINGS.astype(pd.CategoricalDtype([1.0, 2, 3, 4, 5], True)), "estimator": "em"},
        {"covmat": rf.Cov(SMALL)},
        {"x": SMALL, "covmat": rf.Cov(SMALL)},
        {"x": SMALL, "covmat": SMALL.cov(), "columns": ["Q4", "Q1", "Q2", "Q3"]},
        {"x": SMALL.corr().where(np.tri(6, dtype=bool))},
    ],
)
def test_the_code_is_plain_and_runs(given):
    result = rf.Analysis(factors=2, **given)
    check_code(result, x=given.get("x"), data=given.get("data"), S=given.get("covmat"))


def test_columns_are_never_ignored():
    assert rf.Analysis(rf.Cov(SMALL), 1, columns=["Q1", "Q3", "Q5"]).X.shape[1] == 3
    with pytest.raises(rf.RobustFaError, match="is a DataFrame"):
        rf.Analysis(covmat=SMALL.cov().to_numpy(), columns=["X1", "X2"])


@pytest.mark.parametrize("kind", ["array", "formula", "frame"])
def test_leaving_a_column_out_is_advised_in_the_calls_terms(kind):
    x, given = SMALL.assign(Q7=1), {"factors": 2, "estimator": "classical"}
    if kind == "array":
        given |= {"x": x.to_numpy(), "columns": ["X1", "X2", "X3", "X7"]}
    elif kind == "formula":
        given |= {"x": "~ Q1 + Q2 + Q3 + Q7", "data": x}
    else:
        given |= {"x": x, "columns": ["Q1", "Q2", "Q3", "Q7"]}
    with pytest.raises(rf.RobustFaError) as caught:
        rf.Analysis(**given)
    advice = str(pickle.loads(pickle.dumps(caught.value))).partition(" Use ")[2][:-1]
    assert rf.Analysis(**given | eval(f"dict({advice})")).X.shape[1] == 3


@pytest.mark.parametrize("x", [X, RATINGS, 1 * (X > 0)], ids=["measures", "ratings", "binary"])
def test_items_may_be_named_like_background(x):
    names = [f"{stem}_{j}" for j in range(3) for stem in ("school", "home", "peer")]
    region = np.eye(3)[RNG(0).integers(0, 3, len(x))]
    x = x.set_axis(names, axis=1).assign(region_1=region[:, 0], region_2=region[:, 1])
    x = x.assign(age=x.home_0 + RNG(0).normal(size=len(x)), weight=RNG(1).random(len(x)))
    assert rf.Analysis(x, 3, estimator="classical").X.columns.tolist() == names


def test_a_rounded_total_is_left_out():
    result = rf.Analysis(SMALL.assign(mean=SMALL.mean(axis=1).round(2)), 2)
    assert result.scores.equals(rf.Analysis(SMALL, 2).scores) and "'mean'" in result.notes[0]


def test_an_empty_row_changes_nothing():
    result = rf.Analysis(SMALL[:20].reindex(range(21)), 2)
    assert_allclose(result.robust.loadings, rf.Analysis(SMALL[:20], 2).robust.loadings)
    assert said(result).count("left out of the fit") == 1


def test_covariances_keep_their_units():
    skewed = rf.Analysis(np.exp(X), 3, cor=False)
    assert not skewed.robust.cov_control.transform and "skew stays" in " ".join(skewed.notes)
    assert "have no units" in said(rf.Analysis(RATINGS, 3, cor=False))


def test_a_code_among_ratings_gets_a_note():
    x = RATINGS.assign(Q2=RATINGS.Q2.mask(RATINGS.index < 9, -99))
    assert "-99 is far from the other values in Q2" in said(rf.Analysis(x, 3))


def test_a_bad_cell_is_listed_though_a_suspect_row_has_its_label():
    x = SMALL.copy()
    x.iloc[0], x.iloc[1, 1] = [9, -9, -9, 9, 9, -9], 6
    result = rf.Analysis(x.set_axis(["a"] * 100), 2)
    assert result.cells["value"].eq(6).any()
    assert "a Q2 6" in said(rf.summary(result)).partition("cells of other rows")[2]


def test_long_names_leave_the_findings_legible():
    names = [f"When I think about my work, I feel that statement {j} fits me" for j in range(6)]
    text = str(rf.Analysis(SMALL.set_axis(names, axis=1), 2))
    assert "When I think" not in text and all(f"{j} fits me" in text for j in range(6))
    assert "Factor1 Factor2 communality" in text
