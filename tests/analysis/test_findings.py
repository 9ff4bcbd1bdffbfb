"""The wording of the findings. test_rows.py and test_analysis.py test the decisions behind it."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import robustfa as rf
from robustfa.analysis.analysis import outcome_of
from robustfa.analysis.evidence import Evidence
from robustfa.cli import main
from tests.analysis.test_rows import mostly_binary, with_group
from tests.support import factor_data

RNG = np.random.default_rng
X = factor_data(300, 9, 3)


def said(obj):
    return " ".join(str(obj).split())


def test_the_comparison_plot_has_the_robust_order_and_signs():
    result = rf.Analysis(rf.contaminate(X, 0.2, shift=[0, 9, 0] * 3).data, 3, estimator="mcd")
    assert not rf.Comparison(result.classical, result.robust).matches.is_monotonic_increasing
    filled = [
        each for each in rf.plot(result, "comparison").collections if "Fac" in each.get_label()
    ]
    drawn = np.column_stack([each.get_offsets()[:, 0] for each in filled])
    assert_allclose(drawn, result.robust.standardized_loadings)


def test_a_one_among_zeros_is_not_called_low():
    x = (factor_data(400, 12, 2) > 0.8).astype(int)
    text = said(rf.summary(rf.Analysis(x, 2)))
    assert "= 1 (high)" in text and "= 1 (low)" not in text and "= 0 (high)" not in text


def number(pattern, result):
    return float(re.search(pattern, said(result))[1])


def with_rare_condition():
    """The first of three factors is a condition that the first 40 of 400 rows have."""
    factors = RNG(0).standard_normal((400, 3))
    factors[:, 0] = ((np.arange(400) < 40) - 0.1) / 0.3
    values = 0.7 * np.tile(factors, 6) + 0.7 * RNG(1).standard_normal((400, 18))
    return pd.DataFrame(values, columns=[f"Q{j + 1}" for j in range(18)])


@pytest.mark.parametrize("estimator", ["mcd", "ogk", "mve", "mrcd"])
def test_the_rows_not_set_aside_are_those_behind_the_estimate(hbk, estimator):
    result = rf.Analysis(hbk, 1, estimator=estimator)
    used = hbk.drop(result.set_aside)
    assert_allclose(result.robust.center, used.mean())
    assert f"{len(used)} of the 75 rows were used" in said(result)


def test_each_row_set_aside_has_its_reason(hbk):
    x = hbk.copy()
    x.loc[20, :], x.loc[[21, 22], "X1"] = np.nan, np.nan
    result = rf.Analysis(x, 1, estimator="mcd")
    assert {*range(1, 15), 20, 21, 22} <= set(result.set_aside)
    far = len(result.set_aside) - 3
    assert f"1 with no values; 2 with gaps, which this estimator cannot use; {far} far" in said(
        result
    )


@pytest.mark.parametrize("estimator", ["classical", "rar"])
def test_no_row_is_set_aside(estimator):
    result = rf.Analysis(X[:60], 2, estimator=estimator)
    assert result.set_aside.empty and "All 60 rows were used" in said(result)
    assert rf.Analysis(X.corr(), 2).set_aside.empty


def test_the_scores_file_marks_the_rows_set_aside(hbk, tmp_path):
    main(["hbk", "--scores", str(tmp_path / "s.csv")])
    table = pd.read_csv(tmp_path / "s.csv", index_col=0)
    assert table.columns[-1] == "status"
    assert table.index[table["set_aside"]].tolist() == list(range(1, 15))


@pytest.mark.slow
def test_a_group_is_described_with_the_answer_that_includes_it():
    result = rf.Analysis(with_rare_condition())
    assert (result.set_aside < 40).sum() >= 35
    assert "With them, the classical fit has 3 components" in said(result)
    for pattern in (r"is higher in (.*?) \(", r"robust fit lacks is made of (.*?)\."):
        names = re.search(pattern, said(result))[1].split(", ")
        assert set(names) == {f"Q{j}" for j in range(1, 19, 3)}


def test_scattered_rows_are_no_group():
    x = X.copy()
    x.iloc[:30] = 8 * RNG(3).standard_normal((30, 9))
    result = rf.Analysis(x, 3, estimator="mcd")
    assert set(range(30)) <= set(result.set_aside) and "under study" not in said(result)


def test_chance_is_the_estimators_own_rate():
    result = rf.Analysis(factor_data(60, 12, 2), 2, estimator="mcd")
    expected = 60 * rf.CovControlMcd().false_flags(60, 12)
    assert number(r"chance alone gives about (\d+)", result) == round(expected) > 15


def test_a_change_of_correlations_is_told_though_the_loadings_stay():
    x = factor_data(400, 30, 1, loading=0.8)
    x.iloc[:8, :2] += [4, -4]
    result = rf.Analysis(x, 1, estimator="mcd")
    before, after = (fit.correlation.Q1.Q2 for fit in (result.classical, result.robust))
    assert "Robustness changed the correlations" in said(result)
    assert f"Q1 and Q2: from {before:.2f} to {after:.2f}" in said(result)


def test_what_did_not_change_is_bounded():
    result = rf.Analysis(X, 3)
    moved = (result.robust.correlation - result.classical.correlation).abs().max(axis=None)
    assert 0 <= number(r"No correlation moved by more than (0\.\d+)", result) - moved <= 0.01
    assert "did not change any loading" in said(result)


@pytest.mark.parametrize("cor", [True, False])
def test_components_are_told_from_common_factors(cor):
    x = X.add(0.7 * X.mean(axis=1), axis=0) * np.linspace(1, 2, 9)
    given = {"factors": 3, "estimator": "classical", "cor": cor}
    result = rf.Analysis(x, **given)
    advised = rf.Analysis(x, **given, method="minres", rotation="oblimin")
    assert "3 components" in said(result) and "omponent" not in said(advised)
    share = rf.summary(advised.robust).importance.loc["Proportion Var"].sum()
    assert f"common factors (method='minres') would explain {share:.0%}" in said(result)
    assert f"by up to {np.triu(advised.robust.Phi.abs(), 1).max():.2f}" in said(result)


def test_a_factor_of_two_variables_draws_a_note():
    result = rf.Analysis(X.drop(columns="Q9"), 3)
    assert sum("A factor of only Q3 and Q6" in note for note in result.notes) == 1
    assert "too few variables to define it" in said(result)
    assert "too few" not in said(rf.Analysis(X, 3))


def test_heavy_tails_are_named_and_cost_few_rows():
    x = X.div(np.sqrt(RNG(4).chisquare(3, len(X)) / 3), axis=0)
    result = rf.Analysis(x, 3)
    assert 2 <= number(r"heavy tails, like a t with ([\d.]+) degrees", result) <= 5
    assert len(result.set_aside) <= 0.02 * len(x)
    assert "The data have heavy tails" not in said(rf.Analysis(X, 3))


def test_rows_that_a_mixed_table_loses_are_not_called_empty():
    result = rf.Analysis(mostly_binary(), 2)
    assert f"Set aside: {len(result.set_aside)} in group 1" in said(result)
    assert "empty" not in said(result)


def test_the_runner_up_is_named_only_where_the_rules_disagree():
    x = rf.data("bfi").iloc[:, :25].dropna()
    # As in psych, parallel analysis of the common factors finds 6.
    assert "runner-up is 6, by parallel analysis of common" in said(
        rf.Analysis(x.corr(), n_obs=len(x))
    )
    assert "runner-up" not in said(rf.Analysis(X))


def test_careless_rows_are_counted_by_kind():
    x = (1.1 * factor_data(500, 18, 3) + 3).round().clip(1, 5)
    x.iloc[:, ::4] = 6 - x.iloc[:, ::4]
    x.iloc[:30], x.iloc[40] = 5, np.nan
    result = rf.Analysis(x, 3)
    assert {*range(30), 40} <= set(result.set_aside)
    assert number(r"1 with no values; (\d+) with much the same answer", result) == 30
    assert ": a row with much the same answer throughout" in said(rf.summary(result))


@pytest.mark.slow
def test_a_wide_table_is_told_of_a_rotation_that_is_quick():
    x = factor_data(80, 540, 4)
    x = x.add(x.mean(axis=1), axis=0)
    result = rf.Analysis(x, 4, estimator="classical")
    advised = rf.Analysis(x, 4, estimator="classical", method="minres", rotation="promax")
    largest = np.triu(advised.robust.Phi.abs(), 1).max()
    assert f"by up to {largest:.2f}. Use method='minres', rotation='promax'" in said(result)


@pytest.mark.slow
def test_the_manual_shows_todays_findings():
    page = (Path(__file__).parents[2] / "docs" / "analysis.md").read_text("utf-8")
    assert str(rf.Analysis(rf.data("bfi"))).partition("\n\n")[0] in page


def test_rows_beside_a_given_matrix_are_not_called_used():
    text = said(rf.Analysis(X[:100], 3, covmat=X.corr(), n_obs=300)).partition("Notes:")[0]
    assert "only scored" in text and "were used" not in text and "still uses" not in text


def test_tails_that_the_user_assumed_are_no_finding():
    assert "heavy tails" not in said(rf.Analysis(X, 3, estimator=rf.CovControlStudent(nu=3)))


def test_a_large_group_is_named_and_never_called_harmless():
    result = rf.Analysis(with_group(0.35), 3)
    text = said(result)
    assert (
        f"Group 1, of {(result.groups == 1).sum()} rows" in text and "It stays in the fit" in text
    )
    assert "without it, " in text and "did not change" not in text and "To keep them" not in text


def test_the_way_to_keep_a_group_is_one_that_keeps_it():
    assert "To keep them, use keep_groups=True" in said(rf.Analysis(with_group(0.1), 3))
    assert "use estimator='classical'" in said(rf.Analysis(with_group(0.1), 3, estimator="mcd"))


def test_skew_is_told_of_both_fits():
    text = said(rf.Analysis(np.exp(X), 3))
    assert "9 skewed columns were taken as normal scores" in text
    assert "The classical fit is of the values as recorded" in text
    assert "normal scores" not in said(rf.Analysis(np.exp(X), 3, transform=False))


def test_a_weight_that_dominates_is_named():
    result = rf.Analysis(X, 2, weights=np.r_[299, np.ones(299)] ** 0.85)
    assert re.search(r"Row 0 has 30% of the survey weight", said(result))


def test_a_screened_cellwise_mcd_is_called_what_it_is():
    text = said(rf.Analysis(X, 3, estimator=rf.CovControlCellMcd(screen=True)))
    assert "on the Student-t correlations" in text and "cellwise MCD" not in text


def test_rows_of_little_weight_are_not_called_used():
    text = said(rf.Analysis(rf.data("banknote")[:115].drop(columns="Status")))
    assert "of the usual weight" in text and "still uses" not in text


def test_the_tails_behind_the_cutoff_are_named_if_they_are_lighter():
    rng = np.random.default_rng(0)
    for n, expected in ((100, 20), (1000, None)):
        x = factor_data(n) / np.sqrt(rng.chisquare(3, (n, 1)) / 3)
        evidence = Evidence(outcome_of(rf.Analysis(x, 2)))
        assert evidence.heavy_tails < 10
        assert evidence.cutoff_tails == (expected and pytest.approx(expected, rel=0.1))
