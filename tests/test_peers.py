"""Each call of docs/from-python.md gives what its peer gave; see tests/reference/peers.py."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import linear_sum_assignment

import robustfa as rf
from tests.support import recorded

X = rf.data("bfi").iloc[:, :15].dropna()
ANALYZER, STATSMODELS, SKLEARN = map(
    recorded("peers").get, ("factor_analyzer", "statsmodels", "scikit-learn")
)
BY_N = np.sqrt(len(X) / (len(X) - 1))
"""factor_analyzer and scikit-learn divide a variance by n, and we by n − 1."""


def fitted(method, rotation="varimax", scores="regression"):
    return rf.FaClassic(X, 3, cor=True, method=method, rotation=rotation, scoresMethod=scores)


def order_of(fit, loadings, tolerance):
    """The signed permutation from our factors to the peer's, whose loadings must then be ours."""
    ours = fit.loadings.to_numpy()
    products, order = ours.T @ loadings, np.zeros((3, 3))
    pairs = linear_sum_assignment(-abs(products))
    order[pairs] = np.sign(products[pairs])
    assert_allclose(ours @ order, loadings, atol=tolerance)
    return order


@pytest.mark.parametrize(
    ("name", "method", "rotation"),
    [
        ("minres None", "minres", "none"),
        ("minres varimax", "minres", "varimax"),
        ("ml varimax", "mle", "varimax"),
    ],
)
def test_factor_analyzer(name, method, rotation):
    theirs, fit = ANALYZER[name], fitted(method, rotation)
    order = order_of(fit, theirs["loadings"], 1e-5)
    assert_allclose(fit.uniquenesses, theirs["uniquenesses"], atol=1e-5)
    assert_allclose(fit.communality, theirs["communalities"], atol=1e-5)
    assert_allclose(fit.eigenvalues, theirs["eigenvalues"], atol=1e-9)
    assert_allclose(rf.summary(fit).importance[:2] @ abs(order), theirs["variance"][:2], atol=1e-5)
    assert_allclose(rf.predict(fit, rawdata=X[:5]) @ order * BY_N, theirs["scores"], atol=1e-4)


def test_factor_analyzers_components():
    order_of(fitted("pca", "none"), ANALYZER["exact components"], 1e-9)
    # By default it takes a randomised SVD, which is good to three decimals.
    order_of(fitted("pca"), ANALYZER["principal varimax"]["loadings"], 1e-3)


@pytest.mark.parametrize(("rotation", "normalize"), [("promax", True), ("oblimin", None)])
def test_factor_analyzers_oblique_rotations(rotation, normalize):
    theirs = ANALYZER[f"minres {rotation}"]
    fit = rf.rotate(fitted("minres"), rotation, normalize=normalize)
    order = order_of(fit, theirs["loadings"], 1e-5)
    assert_allclose(fit.scores[:5] @ order * BY_N, theirs["scores"], atol=1e-4)
    # A rotation changes no uniqueness, but there it does: they ignore that the factors correlate.
    assert_allclose(fit.uniquenesses, ANALYZER["minres None"]["uniquenesses"], atol=1e-5)
    assert_allclose(1 - (fit.loadings**2).sum(axis=1), theirs["uniquenesses"], atol=1e-5)
    # It sorts the loadings and not phi_, so the correlations are ours, but maybe in other places.
    phi, above = order.T @ fit.Phi.to_numpy() @ order, np.triu_indices(3, 1)
    assert_allclose(np.sort(phi[above]), np.sort(np.array(theirs["phi"])[above]), atol=1e-5)
    assert np.allclose(phi, theirs["phi"], atol=1e-5) == (rotation == "promax")


def test_factor_analyzers_matrix_and_adequacy():
    order_of(rf.FaClassic(covmat=X.corr(), factors=3, method="minres"), ANALYZER["matrix"], 1e-5)
    adequacy = rf.Adequacy(X, cov_control=None)
    assert_allclose(adequacy.kmo_by_variable, ANALYZER["kmo"][0], atol=1e-9)
    assert_allclose(adequacy.kmo, ANALYZER["kmo"][1], atol=1e-9)
    assert_allclose([adequacy.statistic, adequacy.p_value], ANALYZER["bartlett"], atol=1e-6)


@pytest.mark.parametrize(("name", "method"), [("pa", "minres"), ("ml", "mle")])
def test_statsmodels(name, method):
    theirs, fit = STATSMODELS[name], fitted(method, "none", "Bartlett")
    order_of(fit, theirs["loadings"], 1e-5)
    assert_allclose(fit.uniquenesses, theirs["uniqueness"], atol=1e-5)
    # R's varimax stops short of the optimum, unless it has random starts.
    turned = rf.rotate(fit, "varimax", normalize=False, random_starts=1)
    order = order_of(turned, theirs["varimax"], 1e-4)
    assert_allclose(turned.scores[:5] @ order, theirs["bartlett"], atol=1e-4)


def test_scikit_learns_factor_analysis():
    fit, sd = fitted("mle", "none"), X.std(ddof=0).to_numpy()
    order = order_of(fit, np.transpose(SKLEARN["components"] / sd), 1e-5)
    assert_allclose(fit.uniquenesses * sd**2, SKLEARN["noise_variance"], atol=1e-5)
    assert_allclose(fit.scores[:5] @ order * BY_N, SKLEARN["scores"], atol=1e-4)


def test_scikit_learns_components_and_covariances():
    loadings = np.transpose(SKLEARN["pca_components"]) * np.sqrt(SKLEARN["pca_variance"])
    order_of(rf.FaClassic(X, 3, method="pca", rotation="none"), loadings, 1e-8)
    assert_allclose(rf.CovClassic(X).cov / BY_N**2, SKLEARN["covariance"], atol=1e-9)
    far = np.flatnonzero(np.array(SKLEARN["mcd_distances"]) > 9.348) + 1
    assert rf.CovMcd(rf.data("hbk").iloc[:, :3]).outliers.tolist() == far.tolist()
