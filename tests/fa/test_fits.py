"""The objects: input forms, slots, prediction, extension, and what R gets wrong."""

import copy
import pickle

import attrs
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import robustfa as rf
from tests.support import factor_data, tolerating

METHODS = ["mle", "pca", "pfa"]
SCORES = ["regression", "Bartlett"]
X = factor_data() * [1, 10, 100, 0.1, 5, 2] + 50


def test_defaults_work():
    fit = rf.FaCov(X)
    assert (fit.method, fit.factors, fit.cor, fit.scores) == ("mle", 2, False, None)
    assert fit.cov_control == rf.CovControlMcd()
    assert isinstance(fit, rf.FaRobust) and isinstance(fit.cov_fit, rf.CovMcd)
    assert_allclose(fit.loadings.abs().max(axis=1), 0.8, atol=0.15)


@pytest.mark.parametrize("scores", SCORES)
def test_mle_scores_do_not_depend_on_cor(scores):
    plain, scaled = (rf.FaCov(X, cor=cor, scoresMethod=scores) for cor in (False, True))
    assert_allclose(plain.scores, scaled.scores, atol=1e-10)
    assert_allclose((X - plain.center) @ plain.scoringCoef.T, plain.scores, atol=1e-10)
    assert_allclose(rf.summary(plain).importance, rf.summary(scaled).importance)


def test_a_formula_keeps_cor_and_rotation():
    fit = rf.FaCov("~ .", data=X, cor=True, method="pca", rotation="none")
    assert_allclose(np.diag(fit.usedMatrix), 1)
    assert_allclose(fit.loadings.T @ fit.loadings, np.diag(fit.eigenvalues[:2]), atol=1e-12)


@pytest.mark.parametrize("method", METHODS)
def test_one_factor_and_names(method):
    fit = rf.FaCov(factor_data(factors=1), 1, method=method, scoresMethod="Bartlett")
    assert fit.loadings.index.tolist() == X.columns.tolist()
    assert rf.summary(fit).importance.shape == (3, 1)
    assert "Factor1" in str(rf.summary(fit))
    assert fit.corF.iloc[0, 0] == 1


def test_pfa_reports_its_iteration_limit():
    with pytest.warns(rf.ConvergenceWarning, match=r"2 rounds.*Q\d.*maxiter"):
        fit = rf.FaClassic(X, cor=True, method="pfa", control=rf.FaControlPfa(maxiter=2))
    assert not fit.converged


def test_pfa_solves_its_equations_from_either_start():
    for start in ("smc", "maxcor"):
        control = rf.FaControlPfa(start, maxiter=999, tol=1e-12)
        fit = rf.FaClassic(X, cor=True, method="pfa", control=control)
        assert_allclose(
            (fit.reducedCorrelation - fit.loadings @ fit.loadings.T) @ fit.loadings, 0, atol=1e-10
        )


def test_the_robust_test_is_marked_as_not_calibrated():
    assert "not calibrated" in str(rf.summary(rf.FaCov(X)))
    assert "not calibrated" not in str(rf.summary(rf.FaClassic(X)))


def test_objective_is_the_ml_discrepancy():
    fit = rf.FaClassic(X, control=rf.FaControlMle(nstart=3))
    ratio = np.linalg.solve(
        fit.loadings @ fit.loadings.T + np.diag(fit.uniquenesses), fit.correlation
    )
    expected = np.trace(ratio) - np.linalg.slogdet(ratio)[1] - 6
    assert fit.criteria["objective"] == pytest.approx(expected, abs=1e-10)


def test_input_forms_agree():
    frame = rf.FaCov(X, method="pca")
    array = rf.FaCov(X.to_numpy(), method="pca")
    formula = rf.FaCov("~ . - code", data=X.assign(code="a"), method="pca")
    assert array.loadings.index.tolist() == [f"X{j}" for j in range(1, 7)]
    assert_allclose(array.loadings, frame.loadings)
    assert_frame_equal(formula.loadings, frame.loadings)
    assert_frame_equal(rf.FaCov(X, cov_control=None).loadings, rf.FaClassic(X).loadings)
    assert rf.FaCov(X, cov_control="ogk").cov_control == rf.CovControlOgk()


def test_accessors():
    fit = rf.FaClassic(X, method="pca", scoresMethod="regression")
    assert_allclose(rf.getCenter(fit), X.mean())
    assert_allclose(rf.getSdev(fit) ** 2, np.linalg.eigvalsh(X.cov())[::-1])
    assert_allclose(fit.communality + fit.uniquenesses, X.var())
    assert_allclose(fit.corF, rf.getScores(fit).corr(), atol=1e-12)
    assert rf.getQuan(fit) == 200
    assert_frame_equal(rf.getFa(fit).loadings, rf.getLoadings(fit))
    assert rf.getFa(fit)["method"] == "pca"
    with pytest.raises(rf.RobustFaError, match="no method for int"):
        rf.getLoadings(3)


@pytest.mark.parametrize("cls", [rf.Fa, rf.FaRobust, rf.CovControl])
def test_abstract_classes_refuse(cls):
    with pytest.raises(TypeError, match="abstract"):
        cls()


def test_fits_are_frozen_and_own_their_data():
    x = X.to_numpy(copy=True)
    fit = rf.FaCov(x, scoresMethod="regression")
    assert_allclose(x, X)
    x[:] = 0
    loadings = fit.loadings
    loadings.iloc[0, 0] = 99
    assert_allclose(fit.cov_fit.X, X)
    assert fit.loadings.iloc[0, 0] < 1
    for obj, name in (
        (fit, "loadings"),
        (fit, "call"),
        (fit.cov_fit, "crit"),
        (fit.cov_control, "alpha"),
    ):
        with pytest.raises(attrs.exceptions.FrozenInstanceError):
            setattr(obj, name, 1)


@pytest.mark.parametrize(
    "clone", [copy.copy, copy.deepcopy, lambda x: pickle.loads(pickle.dumps(x))]
)
def test_fits_survive_pickling_and_copying(clone):
    fit = rf.FaCov("~ Q1 + Q2 + Q3 + Q4 + log(Q5) + Q6", data=X, scoresMethod="Bartlett")
    assert_frame_equal(rf.predict(clone(fit), rawdata=X), fit.scores)
    for obj in (fit, fit.cov_fit, fit.cov_control, rf.summary(fit), rf.Cov(X), rf.Combinations(X)):
        assert type(clone(obj)) is type(obj)
        assert str(clone(obj)) == str(obj)
    assert clone(rf.getFa(fit)).factors == 2


@pytest.mark.parametrize("cor", [False, True])
@pytest.mark.parametrize("method", ["mle", "pca"])
def test_predict(cor, method):
    fit = rf.FaCov(X, cor=cor, method=method, scoresMethod="regression")
    prepared = rf.scale(X, fit.center, np.sqrt(np.diag(fit.covariance)) if cor else False)
    assert_frame_equal(rf.predict(fit, prepared), fit.scores)
    for row in (X.loc[7], X.loc[[7], ::-1], X.loc[7].to_numpy(), X.loc[[7]].assign(note="a")):
        assert_allclose(rf.predict(fit, rawdata=row), fit.scores.loc[[7]])
    for raw in (X, X.loc[7], X.loc[7] + 0.01):
        with pytest.warns(rf.RobustFaWarning, match="rawdata="):
            rf.predict(fit, raw)
    with pytest.raises(rf.RobustFaError, match=r"lack the column\(s\) Q3"):
        rf.predict(fit, rawdata=X.drop(columns="Q3"))


@pytest.mark.parametrize("cls", [rf.FaClassic, rf.FaCov])
def test_no_centred_hbk_row_is_taken_for_raw(hbk, cls):
    fit = cls(hbk, method="pca", scoresMethod="regression")
    for label, row in (hbk - fit.center).iterrows():
        assert_allclose(rf.predict(fit, row), fit.scores.loc[[label]])


def test_predict_without_scores_says_what_to_do():
    with pytest.raises(rf.RobustFaError, match="scoresMethod="):
        rf.predict(rf.FaClassic(X))


@attrs.frozen
class Trimmed(rf.CovControl):
    share: float = 0.2


@rf.restimate.register
def _(control: Trimmed, x):
    size = (x - x.median()).abs().sum(axis=1)
    kept = x[size <= size.quantile(1 - control.share)]
    return rf.CovRobust.from_estimate(x, kept.mean(), kept.cov(), "Trimmed")


def test_an_estimator_from_outside(hbk):
    hbk.loc[20, "X1"] = np.nan
    with pytest.warns(rf.MissingValueWarning):
        fit = rf.FaCov(hbk, cov_control=Trimmed(), method="pca", scoresMethod="regression")
    assert fit.cov_control == Trimmed(0.2)
    assert set(range(1, 15)) <= set(fit.cov_fit.outliers)
    assert fit.scores.index.equals(hbk.index) and pd.isna(fit.cov_fit.mah[20])
    assert rf.CovRobust(hbk.dropna(), Trimmed()).method == "Trimmed"


@pytest.mark.parametrize("method", ["pca", "pfa"])
@pytest.mark.parametrize("cor", [False, True])
def test_r_helper_functions(method, cor):
    function = {"pca": rf.factorScorePca, "pfa": rf.factorScorePfa}[method]
    robust = rf.CovOgk(X)
    with tolerating(rf.ConvergenceWarning, rf.HeywoodWarning):
        fit = rf.FaCov(X, 2, cor, "ogk", method, "Bartlett")
        for covmat in (robust, {"cov": robust.cov, "center": robust.center}):
            assert_frame_equal(
                function(X, 2, covmat, cor, scoresMethod="Bartlett").scores, fit.scores
            )
        added = rf.computeScores(function(X, 2, robust, cor), X, robust, cor, "Bartlett")
    for slot in ("scores", "scoringCoef", "corF", "reducedCorrelation", "eigenvalues"):
        assert_allclose(added[slot], getattr(fit, slot), atol=1e-9)


def test_detail():
    facts = rf.detail(rf.FaClassic(X))
    assert facts["class"] == "FaClassic" and facts.isS4
    assert facts.attributes["n_obs"] == 200
    assert rf.detail(X).attributes["dim"] == (200, 6)
