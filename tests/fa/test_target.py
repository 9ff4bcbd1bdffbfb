"""Equamax, target rotation and Anderson-Rubin scores, against psych and GPArotation."""

import pickle

import numpy as np
import pandas as pd
import pytest
import scipy.linalg
from numpy.testing import assert_allclose

import robustfa as rf
from robustfa.fa.rotation import PLAIN_ROTATIONS, ROTATIONS
from robustfa.numerics.rotations import matching
from tests.support import details, factor_data, recorded_input

FREE = np.nan
X = factor_data(300, 9, 3)
ZEROS = pd.DataFrame(np.tile(np.where(np.eye(3)[:, [2, 0, 1]], FREE, 0), (3, 1)), X.columns)
UNSPECIFIED = 99  # in the recorded targets


def components(case, **options):
    return rf.FaClassic(recorded_input(case["data"]), case["factors"], True, "pca", **options)


@pytest.fixture(scope="module")
def fit():
    return rf.FaClassic(X, 3, True, "pfa", "regression", control=rf.FaControlPfa(maxiter=200))


@details("equamax", "survey")
def test_equamax(case):
    loadings = components(case, rotation="equamax").loadings.to_numpy()
    expected = np.array(case["loadings"])
    assert_allclose(loadings, expected @ matching(expected, loadings), atol=1e-4)


@details("target", "survey")
def test_targets(case):
    target = np.where(np.equal(case["target"], UNSPECIFIED), FREE, case["target"])
    fit = rf.rotate(
        components(case), "target", target=target, oblique=case["rotation"] == "oblique"
    )
    # A column of zeros says nothing of its factor's sign.
    unsigned = ~np.nan_to_num(target).any(axis=0)
    signs = np.where(unsigned, np.sign(np.sum(case["loadings"], axis=0)), 1)
    assert_allclose(fit.loadings, case["loadings"] * signs, atol=1e-4)
    assert_allclose(fit.Phi, case["Phi"] * np.outer(signs, signs), atol=1e-4)


@pytest.mark.parametrize("factors", [1, 3])
def test_a_full_orthogonal_target_gives_procrustes(factors):
    fit = rf.FaClassic(X * 100, factors, method="pca")
    for seed in range(6):
        target = 100 * np.random.default_rng(seed).uniform(-1, 1, (9, factors))
        turn, _ = scipy.linalg.orthogonal_procrustes(fit.loadings, target)
        turned = rf.rotate(fit, "target", target=target)
        assert_allclose(turned.loadings, fit.loadings @ turn, atol=0.02)


def test_a_labelled_target_is_matched_by_name_and_copied(fit):
    expected = rf.rotate(fit, "target", target=ZEROS.to_numpy())
    assert expected.loadings.idxmax(axis=1).tolist()[:3] == ["Factor2", "Factor3", "Factor1"]
    target = ZEROS.set_axis(fit.loadings.columns, axis=1).iloc[::-1, ::-1].copy()
    target.loc["another"] = 0.0
    turned = rf.rotate(fit, "target", target=target)
    target.iloc[:] = 1
    assert_allclose(turned.loadings, expected.loadings)
    assert_allclose(rf.update(pickle.loads(pickle.dumps(turned))).loadings, expected.loadings)
    assert turned.rotation == "target" and "target=<9 x 3 array>" in turned.call


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [{}, {"target": ZEROS}, {"target": ZEROS, "oblique": True}],
    ids=["equamax", "orthogonal", "oblique"],
)
def test_what_builds_on_a_rotation(fit, options):
    turned = rf.rotate(fit, "target" if options else "equamax", **options)
    assert_allclose(rf.rotate(fit, "none").loadings @ turned.rotmat, turned.loadings, atol=1e-12)
    assert_allclose(turned.communality, fit.communality)
    assert_allclose(rf.update(turned, scoresMethod="Bartlett").loadings, turned.loadings)
    intervals = rf.Bootstrap(turned, replicates=60).loadings
    width = (intervals["upper"] - intervals["lower"]).mean()
    assert width == pytest.approx(2 * 1.96 * rf.standard_errors(turned).to_numpy().mean(), rel=0.2)


def test_update_keeps_the_target_where_it_can(fit):
    turned, fewer = rf.rotate(fit, "target", target=ZEROS), X.iloc[:, :0:-1]
    expected = rf.rotate(rf.update(fit, fewer), "target", target=ZEROS)
    assert_allclose(rf.update(turned, fewer).loadings, expected.loadings)
    with pytest.raises(rf.RobustFaError, match="does not cover") as caught:
        rf.update(turned, factors=2, method="pca")
    assert (
        rf.update(turned, factors=2, method="pca", **caught.value.remedies[0].values).factors == 2
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "needs a target"),
        ({"target": ZEROS.iloc[1:]}, "no row for Q1"),
        ({"target": ZEROS.iloc[[0, *range(9)]]}, "several rows for Q1"),
        ({"target": ZEROS.to_numpy().T}, "is 3 x 9, and the loadings are 9 x 3"),
        ({"target": ZEROS.reset_index()}, "matrix of numbers"),
        ({"target": ZEROS.fillna(np.inf)}, "infinite"),
        ({"target": ZEROS * FREE}, "too few entries"),
        ({"target": np.zeros((9, 3))}, "equal columns"),
        ({"target": ZEROS, "oblique": "yes"}, "True or False"),
        ({"target": ZEROS, "rotation": "varimax"}, "go with rotation='target'"),
        ({"oblique": True, "rotation": "equamax"}, "go with rotation='target'"),
    ],
)
def test_bad_targets(fit, options, message):
    with pytest.raises(rf.RobustFaError, match=message):
        rf.rotate(fit, **{"rotation": "target"} | options)


def test_a_free_general_factor_must_be_orthogonal(fit):
    target = ZEROS * [FREE, 1, 1]
    with pytest.raises(rf.RobustFaError, match="2 in each column") as caught:
        rf.rotate(fit, "target", target=target, oblique=True)
    assert rf.rotate(fit, "target", target=target, **caught.value.remedies[0].values).converged


def test_a_fit_points_to_rotate_for_a_target():
    assert set(ROTATIONS) - set(PLAIN_ROTATIONS) == {"target"}
    with pytest.raises(rf.RobustFaError, match=r"rotate\(fit, 'target', target=T\)"):
        rf.FaCov(X, rotation="target")


@details("scores", "survey")
def test_anderson_rubin_scores(case):
    fit = components(case, rotation=case["rotation"], scoresMethod="Anderson-Rubin")
    order = matching(np.array(case["loadings"]), fit.loadings.to_numpy())
    assert_allclose(fit.scores[:3], case["first_scores"] @ order, atol=1e-5)


@pytest.mark.parametrize("cor", [False, True])
@pytest.mark.parametrize("method", ["mle", "pca", "minres"])
def test_anderson_rubin_scores_are_uncorrelated_and_the_same_by_every_door(method, cor):
    x = X * np.linspace(1, 2, 9) + 5
    fit = rf.FaClassic(x, 3, cor, method, "Anderson", rotation="promax")
    assert_allclose(fit.scores.cov(), np.eye(3), atol=1e-10)
    assert_allclose(rf.predict(fit, rawdata=x), fit.scores, atol=1e-10)
    again = rf.computeScores(fit, x, cor=cor, scoresMethod="Anderson-Rubin")
    assert_allclose(again.scores, fit.scores, atol=1e-10)


def test_robust_anderson_rubin_scores_are_uncorrelated_under_the_robust_matrix():
    fit = rf.FaCov(X, 3, cov_control="ogk", scoresMethod="Anderson-Rubin")
    assert_allclose(fit.scoringCoef @ fit.covariance @ fit.scoringCoef.T, np.eye(3), atol=1e-10)


def test_anderson_rubin_scores_need_uniquenesses():
    with pytest.raises(rf.RobustFaError, match="Anderson and Rubin's scores are undefined because"):
        rf.FaClassic(X, 9, method="pca", scoresMethod="Anderson-Rubin")
