"""Cronbach's α and McDonald's ω, against psych and their definitions."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import robustfa as rf
from tests.support import details, factor_data, tolerating


@pytest.fixture(scope="module")
def big_five():
    return rf.Reliability(rf.FaClassic(rf.data("bfi").iloc[:, :25].dropna(), 5, method="minres"))


@details("reliability", "survey")
def test_reliabilities_agree_with_psych(big_five, case):
    factor = big_five.items.loc[case["items"][0], "factor"]
    items = big_five.items[big_five.items["factor"] == factor]
    assert items.index.tolist() == case["items"]
    assert abs(items["sign"] @ case["signs"]) == len(items)
    assert big_five.alpha[factor] == pytest.approx(case["alpha"], abs=1e-9)
    assert big_five.raw_alpha[factor] == pytest.approx(case["raw_alpha"], abs=1e-9)
    assert big_five.omega[factor] == pytest.approx(case["omega"], abs=1e-5)


def test_omega_is_the_common_share_of_the_sum():
    loadings = np.array([0.9, -0.5, 0.7, 0.6, 0.1])
    cor = np.outer(loadings, loadings) + np.diag(1 - loadings**2)
    result = rf.Reliability(rf.FaClassic(covmat=cor, factors=1))
    common, unique = np.abs(loadings[:4]).sum() ** 2, (1 - loadings[:4] ** 2).sum()
    assert result.omega.item() == pytest.approx(common / (common + unique))
    assert result.items["sign"].to_dict() == {"X1": 1, "X2": -1, "X3": 1, "X4": 1}
    assert rf.summary(result).table.loc["Factor1", ["items", "reversed"]].tolist() == [4, 1]
    assert "X1, -X2, X3, X4." in str(result)
    assert len(rf.Reliability(rf.FaClassic(covmat=cor, factors=1), cutoff=0.05).items) == 5


def test_a_robust_fit_gives_robust_reliabilities():
    clean = factor_data(400)
    spoilt = rf.contaminate(clean, 0.1).data
    expected = rf.Reliability(rf.FaClassic(clean))
    assert_allclose(rf.Reliability(rf.FaCov(spoilt)).omega, expected.omega, atol=0.03)


def test_ratings_have_ordinal_reliabilities():
    latent = factor_data(1000)
    result = rf.Reliability(rf.FaCov((latent > 0.3).astype(int), cov_control="polychoric"))
    assert_allclose(result.alpha, 3 * 0.64 / (1 + 2 * 0.64), atol=0.04)
    assert result.ordinal and "ordinal" in str(result)


def test_too_few_items_are_named():
    x = factor_data(500, 9, 3).iloc[:, [0, 3, 6, 1, 4, 2]]
    result = rf.Reliability(rf.FaClassic(x, 3, True, "pca"))
    assert result.alpha.notna().tolist() == [True, True, False]
    assert result.omega.notna().tolist() == [True, False, False]
    assert "Factor2 has only 2 items" in str(result) and "Factor3 has only 1 item" in str(result)
    nothing = rf.Reliability(rf.FaClassic(x, 3, True, "pca"), cutoff=1)
    assert nothing.items.empty and "Factor1 has no items" in str(rf.summary(nothing))


def test_dependent_items_have_no_omega():
    x = factor_data(100, 3, 1).assign(total=lambda frame: frame.sum(axis=1))
    result = rf.Reliability(rf.FaClassic(x, 1, True, "pca"))
    assert result.omega.isna().all() and result.notes.index.tolist() == ["Factor1"]


def test_what_has_no_reliability():
    x = factor_data(40)
    with tolerating(rf.ConvergenceWarning):
        alternated = rf.FaRar(x)
    with pytest.raises(rf.RobustFaError, match="a FaRar has none"):
        rf.Reliability(alternated)
    with pytest.raises(rf.ArgumentError, match="DataFrame"):
        rf.Reliability(x)
    with pytest.raises(rf.RobustFaError, match="cutoff"):
        rf.Reliability(rf.FaClassic(x), cutoff=2)
