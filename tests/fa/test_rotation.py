"""Rotations, minres, fit indices and fits from a matrix, against stats, psych and GPArotation."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import robustfa as rf
from robustfa.display.text.fits import STALLED
from robustfa.fa.indices import caveat, likelihood_indices
from robustfa.numerics.rotations import matching
from tests.support import details, recorded_input, tolerating

PATTERN = np.kron(np.eye(3), np.ones((3, 1))) * np.repeat([0.55, 0.9, 0.7], 3)[:, None] * [1, -1, 1]
PHI = np.array([[1, 0.2, 0.5], [0.2, 1, -0.3], [0.5, -0.3, 1]])
X = rf.simulate(PATTERN, 3000, Phi=PHI)
OBLIQUE = ["promax", "oblimin", "geomin"]


def fit_case(case, **options):
    with tolerating(rf.HeywoodWarning):
        return rf.FaClassic(recorded_input(case["data"]), case["factors"], cor=True, **options)


@details("rotation", "workflow")
def test_rotations(case):
    fit = rf.rotate(fit_case(case, method="pca"), case["rotation"], normalize=case["normalize"])
    order = matching(np.array(case["loadings"]), fit.loadings.to_numpy())
    assert_allclose(fit.loadings, case["loadings"] @ order, atol=1e-6)
    assert_allclose(fit.Phi, order.T @ case["Phi"] @ order, atol=1e-6)


@details("factanal", "workflow")
def test_promax_has_the_order_and_signs_of_factanal(case):
    assert_allclose(fit_case(case, rotation="promax").loadings, case["loadings"], atol=5e-3)


@details("minres", "workflow")
def test_minres(case):
    fit = fit_case(case, method="minres", rotation=case["rotation"])
    assert fit.converged and fit.RMSR == pytest.approx(case["RMSR"], abs=1e-5)
    assert_allclose(fit.loadings, case["loadings"], atol=5e-3)
    assert_allclose(fit.uniquenesses, case["uniquenesses"], atol=5e-3)
    assert_allclose(rf.summary(fit).importance.iloc[0], case["explained"], rtol=5e-3)


def test_minres_is_where_pfa_converges():
    control = rf.FaControlPfa(maxiter=9999, tol=1e-12)
    for cor in (False, True):
        fits = (
            rf.FaClassic(X * np.linspace(1, 2, 9), 3, cor, m, control=c)
            for m, c in (("minres", None), ("pfa", control))
        )
        assert_allclose(*(fit.uniquenesses for fit in fits), atol=1e-8)


@details("indices", "workflow")
def test_fit_indices(case):
    fit = indices = fit_case(case)
    assert fit.RMSR == pytest.approx(case["RMSR"], abs=1e-4)
    if case["data"] == "bushfire":
        # In a Heywood case psych puts 1 − communality for the uniquenesses at the bound, and gets
        # another discrepancy than factanal's, which is ours. From its own, the indices follow.
        assert fit.criteria["objective"] == pytest.approx(1.697495, abs=1e-6)
        indices = likelihood_indices(fit.correlation, 2, case["objective"], fit.n_obs, fit.dof)
    for name in ("RMSEA", "TLI", "BIC"):
        assert getattr(indices, name) == pytest.approx(case[name], abs=1e-3), name


@details("covmat", "workflow")
def test_a_published_matrix(case):
    fit = rf.FaClassic(covmat=case["cov"], n_obs=case["n_obs"], scoresMethod="regression")
    assert_allclose(fit.loadings, case["loadings"], atol=1e-3)
    assert pytest.approx(case["STATISTIC"], abs=1e-5) == fit.STATISTIC
    assert fit.scores is None and fit.center is None and fit.scoringCoef.shape == (2, 6)
    assert rf.FaClassic(covmat=case["cov"]).PVAL is None


def test_a_fit_from_a_cov():
    x = X[:300]
    expected = rf.FaCov(x, 3, cov_control="ogk", scoresMethod="Bartlett")
    for options in ({"x": rf.CovOgk(x)}, {"covmat": rf.CovOgk(x)}):
        for cls in (rf.FaCov, rf.FaClassic):
            fit = cls(factors=3, scoresMethod="Bartlett", **options)
            assert_allclose(fit.scores, expected.scores, atol=1e-7)
            assert caveat(fit.cov_fit) is not None


@pytest.mark.parametrize(
    ("matrix", "message"),
    [
        ([[1, 0, 0], [0.5, 1, 0], [0.2, 0.3, 1]], "symmetric"),
        ([[1, 1.9, 0], [1.9, 1, 0], [0, 0, 1]], "negative eigenvalue"),
        (np.ones((3, 3)), "singular"),
        (np.ones((2, 3)), "3 x 3"),
    ],
)
def test_bad_matrices(matrix, message):
    with pytest.raises(rf.RobustFaError, match=message):
        rf.FaClassic(covmat=matrix, factors=1)


@pytest.mark.parametrize("rotation", OBLIQUE)
@pytest.mark.parametrize("method", ["mle", "minres", "pfa"])
@pytest.mark.parametrize("scores", ["regression", "Bartlett"])
def test_everything_follows_the_order_and_signs_of_oblique_loadings(rotation, method, scores):
    options = {"cor": True, "method": method, "scoresMethod": scores}
    with tolerating(rf.ConvergenceWarning):
        fit, plain = (rf.FaClassic(X, 3, rotation=name, **options) for name in (rotation, "none"))
    order = matching(PATTERN, fit.loadings.to_numpy())
    assert not np.array_equal(order, np.eye(3))
    assert_allclose(fit.loadings, PATTERN @ order, atol=0.07)
    assert_allclose(fit.Phi, order.T @ PHI @ order, atol=0.07)
    assert_allclose(fit.structure, fit.loadings @ fit.Phi)
    assert_allclose(fit.communality, plain.communality)
    assert_allclose(fit.residuals, plain.residuals, atol=1e-12)
    assert_allclose(fit.scores @ fit.loadings.T, plain.scores @ plain.loadings.T, atol=1e-9)
    assert_allclose(rf.predict(fit, rawdata=X), fit.scores)
    assert_allclose(rf.rotate(plain, rotation).scores, fit.scores)
    assert_allclose(rf.computeScores(fit, X, cor=True, scoresMethod=scores).scores, fit.scores)
    assert rf.summary(fit).importance.iloc[0].sum() == pytest.approx(fit.communality.sum())
    assert "Factor correlations" in str(fit)
    if scores == "regression":  # Their covariance with the variables is the structure.
        assert_allclose(rf.scale(X).T @ fit.scores / (len(X) - 1), fit.structure, atol=1e-9)


@pytest.mark.parametrize("rotation", ["promax", "oblimin", "quartimax"])
@pytest.mark.parametrize("unit", [1e-9, 1e12])
def test_rotations_in_any_units(rotation, unit):
    plain, scaled = (rf.FaClassic(x, 3, method="pca", rotation=rotation) for x in (X, X * unit))
    assert_allclose(scaled.loadings / unit, plain.loadings, atol=1e-3)


def test_random_starts_take_varimax_to_its_optimum(hbk):
    def criterion(fit):
        return (fit.loadings**2).div(fit.communality, axis=0).var(ddof=0).sum()

    fit = rf.FaClassic(hbk, method="pca")
    assert STALLED in " ".join(str(rf.summary(fit)).split())
    squares = [
        (fit.loadings.to_numpy() @ [[np.cos(t), -np.sin(t)], [np.sin(t), np.cos(t)]]) ** 2
        for t in np.linspace(0, np.pi / 2, 2000)
    ]
    best = max((each / each.sum(axis=1, keepdims=True)).var(axis=0).sum() for each in squares)
    assert criterion(rf.rotate(fit, random_starts=3)) == pytest.approx(best, rel=1e-5)
