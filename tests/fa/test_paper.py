"""What a paper reports, against psych, GPArotation and the defining equations."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import robustfa as rf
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
    assert "pattern coefficients" in words(rf.summary(fit)) and "pattern" not in str(fit)
    assert "pattern" not in str(rf.summary(rf.rotate(fit)))


def test_minres_says_when_it_is_in_the_datas_units():
    fit = rf.FaClassic(3 * X, 3, method="minres")
    for printed in (fit, rf.summary(fit)):
        assert "in the data's units" in words(printed) and "cor=True" in words(printed)
    assert "units" not in str(rf.update(fit, cor=True))
