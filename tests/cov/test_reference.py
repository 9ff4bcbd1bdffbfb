"""Every covariance estimate recorded from rrcov."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import robustfa as rf
from tests.support import assert_same_matrix, case_id, recorded, recorded_input, tolerating

CONTROLS = {
    "classic": None,
    "ogk": rf.CovControlOgk(),
    "ogk_mad_qc": rf.CovControlOgk(smrob="s_mad", svrob="qc"),
    "mcd": rf.CovControlMcd(),
    "mcd75": rf.CovControlMcd(alpha=0.75),
    "mcd75_uncorrected": rf.CovControlMcd(alpha=0.75, use_correction=False),
}


def cases(*estimators):
    chosen = [case for case in recorded("cov") if case["estimator"] in estimators]
    return pytest.mark.parametrize("case", chosen, ids=case_id)


def fit_case(case):
    with tolerating(rf.SmallSampleWarning):
        return rf.restimate(CONTROLS[case["estimator"]], recorded_input(case["data"]))


def assert_every_slot(fit, case, tolerance):
    for prefix in ("", "raw_"):
        if prefix + "cov" in case:
            expected = np.array(case[prefix + "cov"])
            sd = np.sqrt(np.diag(expected))
            assert_same_matrix(getattr(fit, prefix + "cov"), expected, tolerance)
            center = getattr(fit, prefix + "center")
            assert_allclose(center / sd, case[prefix + "center"] / sd, rtol=0, atol=tolerance)
    for slot in ("crit", "quan", "cnp2", "raw_cnp2", "rho", "best"):
        if slot in case:
            assert_allclose(getattr(fit, slot), case[slot], rtol=tolerance, err_msg=slot)
    assert np.flatnonzero(~rf.getFlag(fit)).tolist() == np.atleast_1d(case["outliers"]).tolist()


def at_most(crit, bound):
    """R's values were recorded to 12 digits."""
    return crit <= bound + 1e-10 * abs(bound)


@cases("classic", "ogk", "ogk_mad_qc")
def test_deterministic_estimators(case):
    assert_every_slot(fit_case(case), case, 1e-6)


@cases("mcd", "mcd75", "mcd75_uncorrected")
def test_mcd(case):
    fit = fit_case(case)
    assert at_most(fit.crit, case["over_seeds"]["crit_median"])
    if fit.best.tolist() == case["best"]:
        assert_every_slot(fit, case, 1e-6)
