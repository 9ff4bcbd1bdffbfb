"""Which columns `Analysis` transforms, and how."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import robustfa as rf
from tests.support import factor_data

X = factor_data(400, 9, 3)
LIMIT = np.exp(-0.9)


@pytest.mark.parametrize("skewed", [X.columns, ["Q2"]], ids=["all", "one"])
def test_sign_origin_and_units_change_nothing(skewed):
    x = X.copy()
    x[skewed] = np.exp(x[skewed])
    units = np.array([1, -1, 1e3, -1e-3, 2, -5, 1, -1, 7])
    first, second = rf.Analysis(x, 3), rf.Analysis(x * units + 100 * np.arange(-4, 5), 3)
    assert first.code == second.code and f"skewed = {list(skewed)}" in first.code
    signs = np.outer(np.sign(units), np.sign(units))
    assert_allclose(second.robust.correlation * signs, first.robust.correlation, atol=1e-3)


def test_a_short_column_of_sizes_is_transformed_upside_down_too():
    sizes = np.r_[np.linspace(1, 6, 44), 11, 12, 13, 18, 20, 22]
    x = X[:50].assign(Q1=100 - sizes[X.Q1[:50].rank().astype(int) - 1])
    assert "skewed = ['Q1']" in rf.Analysis(x, 3).code


@pytest.mark.parametrize("reported", [0, LIMIT / 2, LIMIT])
def test_values_below_a_detection_limit_stay_in_the_fit(reported):
    result = rf.Analysis(np.exp(X).mask(np.exp(X) < LIMIT, reported), 3)
    assert (result.cells["value"] == reported).sum() < 10
    assert_allclose(result.robust.correlation, X.corr(), atol=0.07)


def test_the_power_does_not_draw_in_bad_cells_of_the_long_tail():
    bad = np.random.default_rng(1).random(X.shape) < 0.05
    result = rf.Analysis(np.exp(X).mask(bad, 50), 3)
    assert (result.cells["value"] == 50).sum() > 0.8 * bad.sum()
    assert_allclose(result.robust.correlation, X.corr(), atol=0.1)


def test_the_skew_of_the_factors_stays():
    rng = np.random.default_rng(0)
    x = np.tile(rng.exponential(size=(1000, 3)), 3) + 0.3 * rng.standard_normal((1000, 9))
    result = rf.Analysis(x, 3)
    assert "transfo" not in result.code
    assert any("the factors' own" in note for note in result.notes)


def test_unrelated_skewed_columns_are_transformed():
    for seed in range(4):
        x = np.random.default_rng(seed).lognormal(size=(150, 5))
        assert "transfo" in rf.Analysis(x, 1).code


def test_a_named_estimator_keeps_box_cox():
    assert "'bestObj'" in rf.Analysis(np.exp(X), 3, estimator="ogk", transform=True).code


@pytest.mark.parametrize("decimals", [0, 1, 12])
def test_parts_of_a_whole_get_a_note(decimals):
    shares = (100 * np.exp(X).div(np.exp(X).sum(axis=1), axis=0)).round(decimals)
    assert any("add up to about 100," in note for note in rf.Analysis(shares, 2).notes)


def test_large_values_alone_make_no_constant_sum():
    assert not any("add up" in note for note in rf.Analysis(X + 1000, 3).notes)
