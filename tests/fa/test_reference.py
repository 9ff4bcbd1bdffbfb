"""Every factor analysis recorded from R's robustfa."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import robustfa as rf
from tests.support import case_id, recorded, recorded_input, tolerating

SOLVED = [case for case in recorded("fa") if not case.get("r_error")]
FAILED = [case for case in recorded("fa") if case.get("r_error")]


def fit_case(case, scores="none"):
    estimator = {"classic": None, "ogk": "ogk"}[case["estimator"]]
    x = recorded_input(case["data"])
    with tolerating(rf.HeywoodWarning, rf.ConvergenceWarning, rf.SmallSampleWarning):
        return rf.FaCov(x, case["factors"], case["cor"], estimator, case["method"], scores)


@pytest.mark.parametrize("case", SOLVED, ids=case_id)
def test_solution(case):
    fit, mle = fit_case(case), case["method"] == "mle"
    sd = np.ones(len(fit.center)) if mle else np.sqrt(np.diag(fit.usedMatrix))
    tolerance = 5e-3 if mle else 1e-6
    assert_allclose(fit.loadings / sd[:, None], case["loadings"] / sd[:, None], atol=tolerance)
    assert_allclose(fit.uniquenesses / sd**2, case["uniquenesses"] / sd**2, atol=tolerance)
    assert_allclose(fit.eigenvalues, case["eigenvalues"], rtol=1e-6)
    if mle:
        assert fit.converged
        assert fit.criteria["objective"] <= case["objective"] + 1e-10
        assert fit.dof == case["dof"]
        for slot, rel in (("STATISTIC", 1e-4), ("PVAL", 1e-2)):
            expected = pytest.approx(case[slot], rel=rel) if slot in case else None
            assert getattr(fit, slot) == expected


@pytest.mark.parametrize("case", [case for case in SOLVED if "first_scores" in case], ids=case_id)
def test_scores(case):
    # R's mle stops early, and the scores of far outliers magnify what it leaves.
    tolerance = 2e-2 if case["method"] == "mle" else 1e-6
    for method, expected in case["first_scores"].items():
        assert_allclose(fit_case(case, method).scores[:3], expected, rtol=tolerance, atol=tolerance)


@pytest.mark.parametrize("case", FAILED, ids=case_id)
def test_where_r_fails(case):
    if case["data"] == "hbk":
        with pytest.raises(rf.RobustFaError, match=r"too many.*at most 1"):
            fit_case(case)
    else:
        fit = fit_case(case)
        assert fit.converged
        expected = {2: 3.277596, 3: 1.612507}[case["factors"]]
        assert fit.criteria["objective"] == pytest.approx(expected, abs=1e-6)
