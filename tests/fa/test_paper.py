"""What a paper reports, against psych, GPArotation and the defining equations."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import robustfa as rf
from robustfa.cli import main
from robustfa.display.text.fits import IN_UNITS, PATTERN
from robustfa.numerics.rotations import matching
from tests.support import details, factor_data, recorded, with_covariance

MATRICES = {case["data"]: case for case in recorded("paper") if case["kind"] == "matrix"}
X = factor_data(300, 9, 3)


def fit_of(case, **options):
    given = MATRICES[case["data"]]
    model = {"factors": case["factors"], "method": case["method"]} | options
    return rf.FaClassic(covmat=given["cor"], n_obs=given["n_obs"], **model)


def words(result):
    return " ".join(str(result).split())


@details("indices", "paper")
def test_indices_are_psychs(case):
    fit = fit_of(case)
    for name in ("PVAL", "TLI", "RMSEA", "RMSEA_interval"):
        assert getattr(fit, name) == pytest.approx(case[name], abs=1e-4), name
    for name in ("STATISTIC", "BIC"):
        assert getattr(fit, name) == pytest.approx(case[name], rel=1e-4), name
    excess = case["STATISTIC"] - case["dof"]
    cfi = 1 - max(excess, 0) / max(case["null_chisq"] - case["null_dof"], excess)
    assert pytest.approx(cfi, abs=1e-4) == fit.CFI


@pytest.mark.parametrize("n", [200, 10**4, 10**7])
def test_the_interval_inverts_the_noncentral_distribution(n):
    fit = rf.FaClassic(covmat=X.corr(), factors=1, n_obs=n)
    noncentralities = np.square(fit.RMSEA_interval) * fit.dof * (n - 1)
    assert_allclose(stats.ncx2.cdf(fit.STATISTIC, fit.dof, noncentralities), [0.95, 0.05], 1e-4)


@pytest.mark.parametrize("method", ["mle", "minres"])
def test_a_model_that_holds_exactly(method):
    fit = rf.FaClassic(with_covariance(0.5 + 0.5 * np.eye(5)), 1, method=method)
    assert (fit.CFI, fit.RMSEA, fit.RMSEA_interval) == (1, 0, (0, 0))
    assert pytest.approx(1) == fit.PVAL


def test_where_there_are_no_indices():
    with pytest.warns(rf.SmallSampleWarning):
        wide = rf.FaClassic(factor_data(20, 24), 1, True, "minres")
    for fit in (wide, rf.FaClassic(X, 3, method="pca"), rf.FaClassic(covmat=X.corr(), factors=3)):
        assert fit.CFI is fit.RMSEA_interval is fit.STATISTIC is None
        assert "CFI" not in str(rf.summary(fit))


def test_the_summary_says_where_the_indices_do_not_hold():
    assert "calibrated" not in words(rf.summary(rf.FaClassic(X, 3, True, "minres")))
    for estimator, reason in (("ogk", "robust covariance"), ("polychoric", "polychoric corr")):
        fit = rf.FaCov(
            X.round().clip(-2, 2) if "poly" in reason else X, 3, True, estimator, "minres"
        )
        text = words(rf.summary(fit))
        assert f"CFI {fit.CFI:.3f}" in text and reason in text


def test_oblique_loadings_are_called_pattern_coefficients_in_the_summary():
    fit = rf.FaClassic(X, 3, rotation="promax")
    assert PATTERN in words(rf.summary(fit)) and PATTERN not in words(fit)
    assert "pattern" not in str(rf.summary(rf.rotate(fit)))


def test_minres_says_when_it_is_in_the_datas_units():
    fit = rf.FaClassic(3 * X, 3, method="minres")
    for printed in (fit, rf.summary(fit)):
        assert IN_UNITS in words(printed)
    assert "units" not in str(rf.update(fit, cor=True))


@details("bifactor", "paper")
def test_bifactor_rotation_is_gparotations(case):
    fit = rf.rotate(fit_of(case), "bifactor", oblique=case["rotation"] == "Q")
    order = matching(fit.loadings.to_numpy(), np.array(case["loadings"]))
    assert abs(order[0, 0]) == 1
    assert_allclose(fit.loadings.to_numpy() @ order, case["loadings"], atol=1e-4)
    assert_allclose(order.T @ fit.Phi.to_numpy() @ order, case["Phi"], atol=1e-4)


@pytest.mark.parametrize("method", ["mle", "minres"])
def test_bifactor_rotation_finds_a_weak_general_factor_and_keeps_it_first(method):
    groups = (
        np.kron(np.diag([0.8, 0.6, 0.5]), np.ones((4, 1))) * np.tile([1, 0.9, 0.7, 0.8], 3)[:, None]
    )
    truth = np.column_stack([np.tile([0.2, 0.5, 0.45, 0.3], 3), groups])
    cor = truth @ truth.T + np.diag(1 - (truth**2).sum(axis=1))
    fit = rf.rotate(
        rf.FaClassic(covmat=cor, factors=4, method=method), "bifactor", random_starts=20
    )
    assert_allclose(fit.loadings, truth, atol=1e-3)
    ordered = rf.rotate(fit, "bifactor", random_starts=20, sort=True)
    assert_allclose(ordered.loadings, truth, atol=1e-3)


@pytest.mark.parametrize("factors", [1, 2])
def test_bifactor_rotation_needs_three_factors(factors):
    with pytest.raises(rf.RobustFaError, match=r"too few .* needs 3.*rotation='varimax'"):
        rf.FaClassic(X, factors, method="pca", rotation="bifactor")


@details("omega", "paper")
def test_schmid_leiman_is_psychs(case):
    result = rf.SchmidLeiman(fit_of(case))
    for name in ("omega_h", "omega_t", "ecv"):
        assert getattr(result, name) == pytest.approx(case[name], abs=1e-4), name
    order = matching(result.loadings.to_numpy(), np.array(case["loadings"]))
    assert order[0, 0] == 1
    assert_allclose(result.loadings.to_numpy() @ order, case["loadings"], atol=1e-4)


def test_omega_is_free_of_units_and_keys():
    cor = np.array(MATRICES["thurstone"]["cor"])
    units = np.array([1, -2, 30, 1, 1, -1, 5, 1, 1])
    plain, other = (
        rf.SchmidLeiman(rf.FaClassic(covmat=cov, factors=3))
        for cov in (cor, cor * np.outer(units, units))
    )
    assert other.omega_h == pytest.approx(plain.omega_h, abs=1e-5)
    assert other.omega_t == pytest.approx(plain.omega_t, abs=1e-5)
    assert "reversed: X2, X6" in words(other) and "reversed" not in words(rf.summary(plain))


def test_schmid_leiman_keeps_an_oblique_rotation_and_the_common_part():
    fit = fit_of({"data": "thurstone", "factors": 3, "method": "minres"}, rotation="promax")
    loadings = rf.SchmidLeiman(fit).loadings.to_numpy()
    assert_allclose(loadings @ loadings.T, fit.structure @ fit.loadings.T, atol=1e-8)
    assert_allclose(np.ptp(loadings[:, 1:] / fit.loadings.to_numpy(), axis=0), 0, atol=1e-8)


def test_what_schmid_leiman_refuses_or_doubts():
    with pytest.raises(rf.RobustFaError, match="at least 3 factors"):
        rf.SchmidLeiman(rf.FaClassic(X, 2))
    with pytest.raises(rf.RobustFaError, match="needs common factors"):
        rf.SchmidLeiman(rf.FaClassic(X, 3, method="pca"))
    with pytest.raises(rf.ArgumentError, match="DataFrame"):
        rf.SchmidLeiman(X)
    phi = np.array([[1, 0.5, 0.4], [0.5, 1, 0], [0.4, 0, 1]])
    cor = 0.6 * np.kron(phi, np.ones((3, 3))) + 0.4 * np.eye(9)
    with pytest.warns(rf.HeywoodWarning, match="omega_h is doubtful"):
        result = rf.SchmidLeiman(rf.FaClassic(covmat=cor, factors=3, method="minres"))
    assert result.loadings.notna().all(axis=None)


@details("tenBerge", "paper")
def test_ten_berges_weights_are_psychs(case):
    out = {
        "loadings": case["loadings"],
        "Phi": case["Phi"],
        "uniquenesses": np.ones(len(case["loadings"])),
    }
    cor = np.array(MATRICES[case["data"]]["cor"])
    scored = rf.computeScores(
        out, factor_data(200, len(cor)), cor, cor=True, scoresMethod="tenBerge"
    )
    assert_allclose(scored.scoringCoef.T, case["weights"], atol=1e-8)


@pytest.mark.filterwarnings("ignore::robustfa.SmallSampleWarning")
@pytest.mark.parametrize("x", [X * np.arange(1, 10), factor_data(40, 60, 3)], ids=["tall", "wide"])
@pytest.mark.parametrize(("method", "cor"), [("pca", False), ("minres", True)])
def test_ten_berges_scores_correlate_as_the_factors_do(x, method, cor):
    fit = rf.FaClassic(x, 3, cor, method, "tenBerge", rotation="promax")
    assert_allclose(fit.scores.cov(), fit.Phi, atol=1e-10)
    assert_allclose(rf.predict(fit, rawdata=x), fit.scores, atol=1e-10)


def test_the_commands_scores_method(tmp_path):
    source, target = tmp_path / "x.csv", tmp_path / "scores.csv"
    X.to_csv(source, index=False)
    flags = [
        "--estimator",
        "classical",
        "--factors",
        "3",
        "--rotation",
        "promax",
        "--scores-method",
        "tenBerge",
    ]
    assert main([str(source), *flags, "--scores", str(target)]) == 0
    expected = rf.FaClassic(X, 3, True, "pca", "tenBerge", rotation="promax").scores
    assert_allclose(pd.read_csv(target).filter(like="Factor"), expected, atol=1e-5)
