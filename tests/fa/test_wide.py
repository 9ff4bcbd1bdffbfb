"""Common factors of tables with more columns than rows, against their defining equations."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import robustfa as rf
from robustfa.fa import extraction

pytestmark = pytest.mark.filterwarnings("ignore::robustfa.SmallSampleWarning")


def wide(n, p, k=3):
    """Rows (n, p) of a simple structure, and their true scores (n, k)."""
    rng = np.random.default_rng(0)
    loadings = np.eye(k)[np.arange(p) % k] * rng.uniform(0.5, 0.8, (p, 1))
    scores = rng.normal(size=(n, k))
    noise = rng.normal(size=(n, p)) * np.sqrt(1 - (loadings**2).sum(axis=1))
    return scores @ loadings.T + noise, scores


@pytest.mark.parametrize("shape", [(30, 45), (40, 40), (50, 240)], ids=str)
@pytest.mark.parametrize("method", ["minres", "pfa"])
def test_the_residuals_off_the_diagonal_are_at_a_minimum(shape, method):
    fit = rf.FaClassic(wide(*shape)[0], 3, True, method)
    gradient = fit.residuals.to_numpy() @ fit.loadings.to_numpy()
    assert_allclose(gradient, 0, atol=1e-8 if method == "minres" else 1e-4)


@pytest.mark.parametrize("cor", [True, False])
def test_large_matrices_get_the_answer_of_newtons_method(monkeypatch, cor):
    x = wide(400, 210)[0] * np.linspace(1, 2, 210)
    alternated = rf.FaClassic(x, 3, cor, "minres")
    monkeypatch.setattr(extraction, "LARGE", 1000)
    assert_allclose(alternated.loadings, rf.FaClassic(x, 3, cor, "minres").loadings, atol=1e-8)


def test_regression_scores_use_the_models_matrix():
    x, truth = wide(50, 90)
    fit = rf.FaClassic(x, 3, True, "minres", "regression", rotation="oblimin")
    structure = fit.structure.to_numpy()
    implied = structure @ fit.loadings.to_numpy().T + np.diag(fit.uniquenesses)
    assert_allclose(fit.scoringCoef, np.linalg.solve(implied, structure).T, atol=1e-10)
    assert np.abs(np.corrcoef(fit.scores.T, truth.T)[:3, 3:]).max(axis=0).min() > 0.95
    assert_allclose(rf.predict(fit, rawdata=x), fit.scores, atol=1e-10)
    again = rf.computeScores(fit, x, cor=True, scoresMethod="regression")
    assert_allclose(again.scores, fit.scores, atol=1e-10)


def test_the_scores_of_components_have_their_correlations():
    fit = rf.FaClassic(wide(30, 45)[0], 3, True, "pca", "regression", rotation="oblimin")
    assert_allclose(fit.scores.cov(), fit.Phi, atol=1e-10)


def test_maximum_likelihood_refuses_and_names_minres():
    with pytest.raises(rf.SingularMatrixError, match="method='minres'"):
        rf.FaClassic(wide(30, 45)[0], 3)


@pytest.mark.slow
@pytest.mark.parametrize("estimator", [None, "classical"])
def test_analysis_gives_common_factors_and_scores(estimator):
    options = {"estimator": estimator} if estimator else {}
    result = rf.Analysis(wide(40, 60)[0], 3, method="minres", **options)
    assert result.robust.method == result.classical.method == "minres"
    assert result.robust.scores.shape == (40, 3)
    assert result.robust.traits.title in str(result)


@pytest.mark.slow
def test_bootstrap():
    fit = rf.FaClassic(wide(40, 45)[0], 3, True, "minres")
    assert rf.Bootstrap(fit, 30).failed == 0
