"""Calls that an R user writes: each gives R's result, or says what is wrong with it."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import robustfa as rf
from robustfa.cov.registry import CONTROLS
from robustfa.frames.formula import evaluate
from tests.support import details, factor_data, tolerating

X = factor_data()
HBK, ATTITUDE = rf.data("hbk").iloc[:, :3], rf.data("attitude")
SCORED = {"cor": True, "method": "pca", "scoresMethod": "regression"}


@pytest.mark.parametrize("rows", [HBK, X + 5, X * 10, X / 10], ids=["hbk", "far", "large", "small"])
def test_scaled_rows_with_the_covariance_of_raw_ones(rows):
    estimate, scaled = rf.CovMcd(rows), rf.scale(rows)
    for covmat in (estimate, {"cov": estimate.cov, "center": estimate.center}):
        with pytest.warns(rf.RobustFaWarning, match="x looks centred or scaled"):
            rf.FaClassic(scaled, 2, covmat=covmat, **SCORED)
    fit = rf.FaClassic(rows, 2, covmat=estimate, **SCORED)
    with pytest.warns(rf.RobustFaWarning, match="x looks centred or scaled"):
        rf.computeScores(fit, scaled, estimate, True, "regression")


def test_rows_in_the_covariances_units_get_no_warning():
    rows = X * 10 + 5
    for some in (rows[:2], rows[:12], rows + 20, rows * 3):
        assert rf.FaClassic(some, covmat=rf.CovMcd(rows), **SCORED).scores is not None
    assert rf.FaClassic(rf.scale(rows), covmat=rows.corr(), **SCORED).scores is not None


@pytest.mark.parametrize("share", [0.45, 0.6])
def test_a_variance_that_collapses_onto_ties(share):
    x = X.assign(Q6=X["Q6"].mask(np.arange(200) < 200 * share, 0))
    with pytest.warns(rf.RobustFaWarning, match="variance of Q6 has collapsed"):
        collapsed = rf.CovMcd(x, alpha=0.5 if share < 0.5 else 0.75)
    assert collapsed.cov.loc["Q6", "Q6"] < 0.05 * x["Q6"].var()
    with pytest.warns(rf.RobustFaWarning) as caught:
        rf.CovMcd(x)
    advised = rf.CovMcd(x, alpha=caught[0].message.remedies[0].values["alpha"])
    assert advised.cov.loc["Q6", "Q6"] > 0.3 * x["Q6"].var()


@pytest.mark.parametrize("term", ["I(a^2)", "ifelse(a > 0, a, 0)", "pmax(a, 0)"])
def test_rs_notation_does_not_bring_back_redundant_dummies(term):
    row = np.arange(200)
    d = pd.DataFrame(
        {"a": X["Q1"], "g": np.array([*"uvw"])[row % 3], "h": np.array([*"xy"])[row % 2]}
    )
    made, _ = evaluate(f"~ C(g) + C(h) + {term}", d)
    assert made.columns[:-1].tolist() == ["C(g)[u]", "C(g)[v]", "C(g)[w]", "C(h)[T.y]"]
    assert_allclose(made["C(h)[T.y]"], row % 2)
    fit = rf.FaClassic(f"~ C(g) + C(h) + {term}", data=d, **SCORED)
    assert_allclose(rf.predict(fit, rawdata=d[1:2]), fit.scores[1:2])


@pytest.mark.parametrize("argument", ["rawdata", "newdata"])
def test_a_new_row_with_a_gap(argument):
    new = (X[:3] / 2).mask(np.eye(3, 6, 5, dtype=bool))
    with pytest.warns(rf.MissingValueWarning, match="1 of 3 new rows have a missing"):
        scores = rf.predict(rf.FaClassic(X, **SCORED), **{argument: new})
    assert scores.isna().any(axis=1).tolist() == [True, False, False]
    assert (
        rf.predict(rf.FaCov(X, cov_control="em", **SCORED), **{argument: new})
        .notna()
        .all(axis=None)
    )


def test_rs_spellings_of_settings():
    assert rf.CovMcd(HBK, cor=True).cov.equals(rf.CovMcd(HBK).cov)
    assert rf.CovControlSest(method="biweight") == rf.CovControlSest(method="bisquare")
    listed = rf.FaClassic(X, control={"nstart": 5})
    assert listed.call == rf.FaClassic(X, control=rf.FaControlMle(nstart=5)).call
    with pytest.raises(rf.ArgumentError, match="nstart"):
        rf.FaClassic(X, control={"nstrat": 5})
    with pytest.raises(rf.ArgumentError, match="does not go with"):
        rf.FaClassic(X, method="pca", control={"nstart": 5})


@pytest.mark.parametrize("name", CONTROLS)
def test_every_estimator_but_the_polychoric_takes_one_column(name):
    if name == "polychoric":
        with pytest.raises(rf.RobustFaError, match="2 columns are needed"):
            rf.CovRobust(X[["Q1"]].round(), name)
    else:
        assert rf.CovRobust(X[["Q1"]], name).cov.shape == (1, 1)


@details("lines", "paper")
def test_psychs_lines(case):
    assert_allclose(rf.FaClassic(ATTITUDE, 2, True, "pca").loadings, case["principal"], atol=1e-4)
    with tolerating(rf.HeywoodWarning):
        fit = rf.FaClassic(ATTITUDE, 2, cor=True, method="minres")
    assert_allclose(rf.rotate(fit, "promax", normalize=True).loadings, case["promax"], atol=1e-4)
    assert_allclose(rf.rotate(fit, "promax").loadings, case["Promax"], atol=1e-4)
    for x, name in ((ATTITUDE, "alpha"), (ATTITUDE * [1, -1, 1, 1, 1, 1, 1], "keyed_alpha")):
        scale = rf.Reliability(rf.FaClassic(x, 1, cor=True, method="pca"), cutoff=0)
        assert_allclose(scale.raw_alpha, case[name], atol=1e-8)
        assert_allclose(scale.omega, case["omega"], atol=1e-4)


@details("lines", "paper")
def test_the_lines_of_rrcov_stats_and_mass(case):
    fit = rf.FaCov(HBK, 3, cov_control="ogk", method="pca", rotation="none")
    assert_allclose(fit.eigenvalues, case["eigenvalues"], atol=1e-8)
    assert_allclose(np.abs(fit.loadings / rf.getSdev(fit)), np.abs(case["PcaCov"]), atol=1e-8)
    given = rf.FaClassic(covmat=rf.CovOgk(HBK), factors=3, method="pca", rotation="none")
    assert_allclose(rf.getSdev(given), case["princomp"], atol=1e-8)
    assert_allclose(rf.CovClassic(HBK[rf.CovMve(HBK).flag]).cov, case["cov_rob"], atol=1e-8)
