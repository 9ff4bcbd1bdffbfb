"""Every covariance estimate recorded from rrcov."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import robustfa as rf
from tests.support import assert_same_matrix, case_id, details, recorded, recorded_input, tolerating

CONTROLS = {
    "classic": None,
    "ogk": rf.CovControlOgk(),
    "ogk_mad_qc": rf.CovControlOgk(smrob="s_mad", svrob="qc"),
    "mcd": rf.CovControlMcd(),
    "mcd75": rf.CovControlMcd(alpha=0.75),
    "mcd75_uncorrected": rf.CovControlMcd(alpha=0.75, use_correction=False),
    "mcd_deterministic": rf.CovControlMcd(nsamp="deterministic"),
    "mrcd": rf.CovControlMrcd(),
    "mest": "m",
    "mmest": "mm",
    **{name: name for name in ("mve", "sde", "sfast", "surreal", "bisquare", "rocke")},
}


# R solves for the scale to about 1e-4 and stops on a gain of 1e-5, so it can stop a step sooner or
# later than we do. A step is worth this much.
R_TOLERANCE = {"bisquare": 2e-3, "rocke": 1e-3}
SETTINGS = {
    "sdet": rf.CovControlSest(method="sdet"),
    "bdp25": rf.CovControlSest(bdp=0.25),
    "mm_location": rf.CovControlMMest(eff_shape=False, maxiter=500),
    "equicorrelation": rf.CovControlMrcd(target="equicorrelation"),
    "mrcd_rho": rf.CovControlMrcd(alpha=0.75, rho=0.2),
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
    """R's own tuning constant for the biweight is right to 9 digits only."""
    return crit <= bound + 1e-9 * abs(bound)


@cases("classic", "ogk", "ogk_mad_qc")
def test_deterministic_estimators(case):
    assert_every_slot(fit_case(case), case, 1e-6)


@cases("mcd", "mcd75", "mcd75_uncorrected")
def test_mcd(case):
    fit = fit_case(case)
    assert at_most(fit.crit, case["over_seeds"]["crit_median"])
    if fit.best.tolist() == case["best"]:
        assert_every_slot(fit, case, 1e-6)


@cases("mcd_deterministic", "mrcd")
def test_deterministic_searches(case):
    assert_every_slot(fit_case(case), case, 1e-5)


@cases("mcd")
def test_mcd_reaches_the_best_of_twenty_r_seeds(case):
    assert at_most(fit_case(case).crit, case["over_seeds"]["crit_best"])


@cases("mve", "sfast", "surreal", "mmest")
def test_random_searches(case):
    fit = fit_case(case)
    assert at_most(fit.crit, case["over_seeds"]["crit_median"])
    if fit.crit == pytest.approx(case["crit"], rel=1e-8):
        # R stops its S iterations early: its own seeds differ by up to 2e-4 at one optimum.
        assert_every_slot(fit, case, 1e-6 if case["estimator"] == "mve" else 2e-4)


@cases("mest", "sde", "bisquare", "rocke")
def test_within_the_spread_of_rs_seeds(case):
    gap = np.abs(rf.getCorr(fit_case(case)) - rf.cov2cor(case["cov"])).max(axis=None)
    assert gap <= case["over_seeds"]["correlation_gap_worst"] + R_TOLERANCE.get(
        case["estimator"], 1e-10
    )


@details("start")
def test_from_rs_starting_values(case):
    x, method = recorded_input(case["data"]), case["method"]
    with tolerating(rf.SmallSampleWarning):
        if method == "m":
            fit = rf.CovMest(x, **case["start"])
        else:
            fit = rf.CovSest(x, method=method, **case["start"])
    assert_same_matrix(fit.cov, np.array(case["fit"]["cov"]), R_TOLERANCE.get(method, 1e-8))


@details("setting")
def test_other_settings(case):
    with tolerating(rf.SmallSampleWarning):
        fit = rf.CovRobust(recorded_input(case["data"]), SETTINGS[case["method"]])
    assert_same_matrix(fit.cov, np.array(case["fit"]["cov"]), 2e-4)


@details("sde")
def test_stahel_donoho_over_all_directions(case):
    with tolerating(rf.SmallSampleWarning):
        fit = rf.CovSde(case["x"], nsamp=300_000, tune=0.999)
    # R's normal quantile is an approximation, right to 4.5e-4.
    assert_same_matrix(fit.cov, np.array(case["fit"]["cov"]), 1e-3)


@details("wide")
def test_mrcd_that_needs_much_regularisation(case):
    with tolerating(rf.SmallSampleWarning):
        fit = rf.CovMrcd(case["x"])
    assert_same_matrix(fit.cov, np.array(case["fit"]["cov"]), 1e-5)
