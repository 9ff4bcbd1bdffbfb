"""Where formulas, subsets, finished estimates and ordered answers meet."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import robustfa as rf
from tests.support import factor_data

X = factor_data(200, 6) + 10
DATA = X.assign(age=np.arange(200.0))
WORDS = ["never", "rarely", "sometimes", "often", "always"]
ANSWERS = X.apply(lambda column: pd.cut(column, [0, 8.8, 9.6, 10.4, 11.2, 20], labels=WORDS))
SCORED = {"factors": 1, "method": "pca", "scoresMethod": "regression"}


def assert_same(fit, expected):
    assert fit.loadings.index.equals(expected.loadings.index)
    assert fit.scores.index.equals(expected.scores.index)
    assert_allclose(fit.scores, expected.scores, atol=1e-8)


def test_update_keeps_the_subset_and_the_data():
    def fit(data=DATA, subset="age < 150"):
        return rf.FaClassic("~ . - age", data=data, subset=subset, **SCORED)

    first = rf.update(fit(), cor=False)
    assert_same(rf.update(first, data=DATA[50:]), fit(DATA[50:]))
    assert_same(rf.update(first, subset="age >= 100"), fit(subset="age >= 100"))
    assert_same(rf.update(first, subset=None), fit(subset=None))
    assert_same(rf.update(first, "~ . - Q1"), rf.FaClassic(X.iloc[:150, 1:], **SCORED))
    plain = rf.FaClassic(X, subset=X.index[:50], **SCORED)
    assert_same(rf.update(plain, subset=X.index[50:]), rf.FaClassic(X[50:], **SCORED))


def test_update_does_not_follow_the_callers_data():
    data = DATA.copy()
    fit = rf.FaClassic("~ . - age", data=data, **SCORED)
    data.iloc[:9, 1] = 0
    assert_same(rf.update(fit, "~ . - Q1"), rf.FaClassic(X.iloc[:, 1:], **SCORED))


@pytest.mark.parametrize(
    ("kind", "options"), [(rf.FaClassic, SCORED), (rf.FaRar, {"factors": 1, "method": "ls"})]
)
@pytest.mark.parametrize(
    ("change", "whole"),
    [
        ("~ . + Q6", "~ log(Q1) + Q2 + Q3 + Q4 + Q5 + Q6"),
        ("~ . - Q2", "~ log(Q1) + Q3 + Q4 + Q5"),
        ("~ . - log(Q1) + Q1", "~ Q2 + Q3 + Q4 + Q5 + Q1"),
    ],
)
def test_the_dot_of_an_update_is_the_old_formula(kind, options, change, whole):
    old = rf.update(kind("~ log(Q1) + Q2 + Q3 + Q4 + Q5", data=DATA, **options), factors=1)
    fit, expected = rf.update(old, change), kind(whole, data=DATA, **options)
    assert_same(fit, expected)
    assert_allclose(rf.predict(fit, rawdata=DATA[:3]), rf.predict(expected, rawdata=DATA[:3]))


@pytest.mark.parametrize("estimate", [rf.CovEm, lambda x: rf.CovClassic(x, unbiased=False)])
def test_update_of_a_fit_to_an_estimate_estimates_again(estimate):
    fit = rf.update(rf.FaClassic(estimate(X), **SCORED), cor=False)
    assert_same(rf.update(fit, X[:80]), rf.FaClassic(estimate(X[:80]), **SCORED))
    assert_same(rf.update(fit, subset=X.index[:80]), rf.FaClassic(estimate(X[:80]), **SCORED))
    assert_same(rf.update(fit, "~ . - Q1"), rf.FaClassic(estimate(X.iloc[:, 1:]), **SCORED))
    other = estimate(X[80:])
    assert_same(
        rf.update(rf.FaCov(X, cov_control="ogk", **SCORED), other), rf.FaCov(other, **SCORED)
    )


def test_update_of_the_classical_estimate():
    assert_allclose(rf.update(rf.CovClassic(X), unbiased=False).cov, X.cov(ddof=0))


def test_update_keeps_the_words_of_the_answers():
    fit = rf.update(rf.FaCov(ANSWERS, cov_control="polychoric", **SCORED), "~ . - Q1")
    assert_allclose(rf.predict(fit, rawdata=ANSWERS.astype(object)), fit.scores)


@pytest.mark.parametrize("names", [list(X), list(X)[::-1], None])
def test_answers_beside_an_estimate_are_read_by_its_levels(names):
    estimate = rf.CovPolychoric(ANSWERS)
    chosen = (ANSWERS != "never").all(axis=1)
    rows = ANSWERS[chosen].apply(lambda column: column.cat.remove_unused_categories())
    rows = rows.set_axis(list("abcdef"), axis=1) if names is None else rows[names]
    fit = rf.FaCov(rows, covmat=estimate, **SCORED)
    assert_allclose(fit.scores, rf.FaCov(estimate, **SCORED).scores[chosen])
    assert_allclose(rf.predict(fit, rawdata=rows), fit.scores)


def test_a_list_of_words_may_have_a_gap():
    fit = rf.FaCov(ANSWERS, cov_control="polychoric", **SCORED)
    row = ["often", np.nan, *["never"] * 4]
    expected = rf.predict(fit, rawdata=pd.Series(row, X.columns))
    assert_allclose(rf.predict(fit, rawdata=row), expected)


def test_rows_beside_an_estimate_are_held_against_its_cutoffs():
    estimate = rf.CovMcd(X[:40], reweighting="cerioli")
    rows = (X[40:] - 10) * 1.3 + 10
    expected = rf.predict(estimate, rows)
    assert (expected.flag & (expected.mah > 14.45)).any()  # beyond χ²₆ at 0.975
    assert rf.FaCov(rows.iloc[:, ::-1], covmat=estimate, **SCORED).flag.equals(expected.flag)
    assert rf.FaCov(X[:40], covmat=estimate, **SCORED).flag.equals(estimate.flag)


def test_combinations_take_a_subset_before_scaling():
    fits = rf.Combinations("~ . - age", 1, data=DATA, subset="age < 150", cov_control="em")
    assert_same(fits[3], rf.FaClassic(rf.scale(X[:150]), **SCORED))
    assert_same(rf.Combination(3).fit(X, subset=X.index[:150], **SCORED), fits[3])


def test_scaled_answers_are_not_taken_for_words():
    fit = rf.Combination(8).fit(ANSWERS, cov_control=rf.CovControlPolychoric(c=0.1), **SCORED)
    found = fit.cov_fit.discounted
    assert len(found) and all(
        answer in fit.cov_fit.X[item].tolist() for item, answer in zip(found.item1, found.answer1)
    )


def test_a_subclass_may_have_arguments_of_its_own():
    class Components(rf.FaClassic):
        def __init__(self, x):
            super().__init__(x, **SCORED)

    assert_same(Components(X), rf.FaClassic(X, **SCORED))


@pytest.mark.parametrize(
    ("extra", "named"), [("Q1", "Q1, t"), ("6 - Q1", "Q1, t"), ("Q1 + Q2", "Q1, Q2, t")]
)
def test_polychoric_names_dependent_items(extra, named):
    items = ANSWERS.apply(lambda column: column.cat.codes + 1.0)
    items["t"] = items.eval(extra)
    items.iloc[:5, 3] = np.nan
    with pytest.warns(rf.RobustFaWarning) as caught:
        fit = rf.CovPolychoric(items)
    assert f"columns {named} are linearly dependent" in str(caught[0].message)
    assert "x.drop(columns=['t'])" in str(caught[0].message) and fit.cov.notna().all(axis=None)


def test_polychoric_warns_of_few_rows():
    with pytest.warns(rf.RobustFaWarning) as caught:
        rf.CovPolychoric(factor_data(60, 30).round())
    assert caught[0].category is rf.SmallSampleWarning


@pytest.mark.parametrize("which", ["xydist", "xyqqchi2"])
def test_lattice_plots_have_both_fits_on_one_scale(which):
    x = rf.data("hbk").iloc[:, :3]
    fit = rf.CovSest(x)
    left, right = rf.plot(fit, which=which).axes
    assert left.get_ylim() == right.get_ylim()
    for ax, each in ((left, fit), (right, rf.CovClassic(x))):
        heights = np.concatenate([points.get_offsets()[:, 1] for points in ax.collections])
        assert_allclose(np.sort(heights), np.sort(np.sqrt(each.mah)))


def test_rare_answers_that_agree_in_the_complete_rows_are_not_a_copy():
    items = (X > 10).astype(float).assign(Q1=0.0, Q2=0.0)
    items.iloc[:2, :2], items.iloc[2:12, 0], items.iloc[12:22, 1] = 1, 1, 1
    items.iloc[2:22, 5] = np.nan
    assert rf.CovPolychoric(items).cov.iloc[0, 1] < 0.9


def test_values_that_are_no_answers_are_named():
    items = ANSWERS.apply(lambda column: column.cat.codes + 1.0)
    fit = rf.FaCov(items, cov_control="polychoric", **SCORED)
    with pytest.warns(rf.RobustFaWarning, match="no answers to Q1, Q2, Q3"):
        rf.predict(fit, rf.scale(items))
    with pytest.warns(rf.RobustFaWarning, match="no answers to Q2;"):
        rf.predict(fit.cov_fit, items.assign(Q2=99))
    unused = rf.predict(fit, rawdata=items.assign(Q2=6))
    assert_allclose(unused, rf.predict(fit, rawdata=items.assign(Q2=5)))


def test_the_error_for_categories_says_what_takes_them():
    with pytest.raises(rf.RobustFaError, match="polychoric correlations take categories"):
        rf.FaCov(ANSWERS)


@pytest.mark.parametrize("precision", [rf.standard_errors, lambda fit: rf.Bootstrap(fit, 5)])
def test_precision_from_other_rows_than_the_estimates_draws_a_warning(precision):
    estimate = rf.CovClassic(X)
    precision(rf.FaClassic(X.iloc[::-1, ::-1], covmat=estimate, **SCORED))
    with pytest.warns(rf.RobustFaWarning, match="estimated from others"):
        precision(rf.FaClassic(X[:60], covmat=estimate, **SCORED))
