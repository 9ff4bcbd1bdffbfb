"""What `Analysis` does to the columns' margins."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import robustfa as rf
from robustfa.analysis.analysis import outcome_of
from tests.analysis.test_analysis import evidence
from tests.support import factor_data

X = factor_data(400, 9, 3)
LIMIT = np.exp(-0.9)


@pytest.mark.parametrize("skewed", [X.columns, ["Q2"]], ids=["all", "one"])
def test_sign_origin_and_units_change_nothing(skewed):
    x = X.copy()
    x[skewed] = np.exp(x[skewed])
    units = np.array([1, -1, 1e3, -1e-3, 2, -5, 1, -1, 7])
    first, second = rf.Analysis(x, 3), rf.Analysis(x * units + 100 * np.arange(-4, 5), 3)
    for result in (first, second):
        assert evidence(result).normal_scores.tolist() == list(skewed)
    signs = np.outer(np.sign(units), np.sign(units))
    assert_allclose(second.robust.correlation * signs, first.robust.correlation, atol=1e-3)


def test_the_classical_fit_is_of_the_values_as_recorded():
    result = rf.Analysis(np.exp(X), 3)
    assert_allclose(result.classical.correlation, np.exp(X).corr(), atol=1e-12)
    assert_allclose(result.robust.correlation, X.corr(), atol=0.07)


@pytest.mark.parametrize(
    ("arguments", "transform"),
    [
        ({}, True),
        ({"transform": False}, False),
        ({"cor": False}, False),
        ({"cor": False, "transform": True}, True),
        ({"estimator": "student"}, False),
    ],
)
def test_the_margins_stay_where_that_is_asked_for(arguments, transform):
    result = rf.Analysis(np.exp(X), 3, **arguments)
    assert result.robust.cov_control.transform == transform
    assert outcome_of(result).transformation is None


def test_log_ratios_are_not_transformed():
    assert not rf.Analysis(np.exp(X), 2, composition=True).robust.cov_control.control.transform


@pytest.mark.parametrize("reported", [0, LIMIT / 2, LIMIT])
def test_values_below_a_detection_limit_stay_in_the_fit(reported):
    result = rf.Analysis(np.exp(X).mask(np.exp(X) < LIMIT, reported), 3)
    assert (result.cells["value"] == reported).sum() < 10
    assert_allclose(result.robust.correlation, X.corr(), atol=0.07)


def test_normal_scores_do_not_draw_in_bad_cells_of_the_long_tail():
    bad = np.random.default_rng(1).random(X.shape) < 0.05
    result = rf.Analysis(np.exp(X).mask(bad, 50), 3)
    assert (result.cells["value"] == 50).sum() > 0.8 * bad.sum()
    assert_allclose(result.robust.correlation, X.corr(), atol=0.1)


def test_a_named_estimator_gets_the_best_robust_power():
    result = rf.Analysis(np.exp(X), 3, estimator="ogk", transform=True)
    transformed = rf.transfo(np.exp(X), "bestObj").Y
    assert_allclose(result.robust.covariance, rf.CovOgk(transformed).cov, atol=1e-10)
    assert_allclose(result.classical.correlation, transformed.corr(), atol=1e-10)


@pytest.mark.parametrize("decimals", [0, 1, 12])
def test_parts_of_a_whole_get_a_note(decimals):
    shares = (100 * np.exp(X).div(np.exp(X).sum(axis=1), axis=0)).round(decimals)
    assert any("add up to about 100," in note for note in rf.Analysis(shares, 2).notes)


def test_large_values_alone_make_no_constant_sum():
    assert not any("add up" in note for note in rf.Analysis(X + 1000, 3).notes)
