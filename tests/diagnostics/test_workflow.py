"""Adequacy, parallel analysis, comparisons, and simulated data."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import robustfa as rf
from tests.support import details, factor_data, recorded_input, tolerating

LOADINGS = np.array([[0.8, 0], [0, 0.7]] * 3)
X = rf.simulate(LOADINGS, 150)


@details("adequacy", "workflow")
def test_adequacy_against_psych(case):
    x = recorded_input(case["data"])
    for result in (rf.Adequacy(x, cov_control=None), rf.Adequacy(covmat=x.corr(), n_obs=len(x))):
        assert_allclose(result.kmo_by_variable, case["by_variable"], rtol=1e-9)
        for name in ("kmo", "statistic", "dof", "p_value"):
            assert getattr(result, name) == pytest.approx(case[name], rel=1e-8, abs=0)


def test_outliers_fake_adequacy(hbk):
    assert rf.Adequacy(hbk, None).p_value < 1e-50 and rf.Adequacy(hbk).p_value > 0.3


@pytest.mark.slow
@pytest.mark.parametrize("factors", [1, 2, 3, 4])
def test_parallel_analysis_finds_the_planted_number(factors):
    x = rf.contaminate(
        factor_data(300, 12, factors, seed=factors), 0.1, shift=8 * np.resize([1, 1, -1, 1, -1], 12)
    ).data
    assert rf.ParallelAnalysis(x, replicates=20).factors == factors


def test_the_null_goes_through_the_same_estimator():
    noise = factor_data(100, loading=0)
    robust, classical = (
        rf.ParallelAnalysis(noise, control, replicates=60) for control in ("mcd", None)
    )
    assert robust.null[1].mean() > classical.null[1].mean() + 0.04
    assert robust.factors == classical.factors == 0


def test_comparison():
    spoilt = rf.contaminate(X, 0.1, shift=[6, 6, 6, -6, 6, 6])
    with tolerating(rf.HeywoodWarning):
        result = rf.Comparison(rf.FaClassic(spoilt.data), rf.FaCov(spoilt.data))
    a, b = result.loadings["classical"], result.loadings["robust"]
    assert_allclose(result.congruence, (a * b).sum() / np.sqrt((a**2).sum() * (b**2).sum()))
    assert result.congruence.min() < 0.85
    assert set(result.rows.index[:15]) == set(spoilt.rows)


def test_comparison_matches_order_and_signs():
    first = rf.FaClassic(covmat=LOADINGS @ LOADINGS.T + 0.4 * np.eye(6))
    swapped = LOADINGS[:, ::-1][[1, 0, 3, 2, 5, 4]] * [0.8, 1.2]
    result = rf.Comparison(first, rf.FaClassic(covmat=swapped @ swapped.T + 0.4 * np.eye(6)))
    assert result.matches.tolist() == ["Factor2", "Factor1"]
    assert_allclose(result.congruence, 1)


def test_simulate_has_the_models_covariance():
    phi = np.array([[1, 0.5], [0.5, 1]])
    x = rf.simulate(LOADINGS, 50_000, Phi=phi, uniquenesses=np.arange(6) / 5)
    assert_allclose(x.cov(), LOADINGS @ phi @ LOADINGS.T + np.diag(np.arange(6) / 5), atol=0.03)
    with pytest.raises(rf.RobustFaError, match="X1 is negative"):
        rf.simulate([[1.2], [0.5]], 10)


@pytest.mark.parametrize(("kind", "cells"), [("rows", 90), ("cells", 90), ("one_cell", 15)])
def test_contaminate(kind, cells):
    spoilt = rf.contaminate(X, 0.1, kind=kind)
    assert spoilt.cells.sum().sum() == cells
    assert_allclose(spoilt.data - X, 10 * spoilt.cells, atol=1e-12)
