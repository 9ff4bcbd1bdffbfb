"""The principal components against rrcov's; see tests/reference/pca.R."""

import itertools
import re

import numpy as np
import pytest
from numpy.testing import assert_allclose

import robustfa as rf
from robustfa.errors import collected
from robustfa.numerics.scales.skewness import medcouple
from tests.support import recorded, recorded_input

CASES = recorded("pca")
OWN = {case["data"]: np.array(case["x"]) for case in CASES if case["kind"] == "table"}
WORDS = {"TRUE": True, "FALSE": False, "NULL": None, "mad": "mad"}
TIED = "hbk", "PcaGrid(x, k=2, method='qn')"
"""Two columns have the same Qn, so rounding decides where the search starts, in R as here."""


def each(kind):
    cases = [case for case in CASES if case["kind"] == kind]
    names = [f"{case.get('data')}-{case.get('call')}" for case in cases]
    return pytest.mark.parametrize("case", cases, ids=names)


def ours(case, seed=None):
    """R's line, respelled. The recorded robustbase has the legacy consistency factor."""
    x = OWN[case["data"]] if case["data"] in OWN else recorded_input(case["data"])
    call = re.sub(r"(?<=[a-z])\.(?=[a-z])", "_", case["call"])
    if seed is not None:
        more = f"seed={seed}" + ("" if "PcaProj" in call else ", consistency='legacy'")
        more = f"cov_control=CovControlMcd({more})" if "PcaCov" in call else more
        call = f"{call[:-1]}, {more})"
    with collected():
        return eval(call, {**vars(rf), **WORDS, "x": x})


def assert_digits(found, expected, name):
    expected = np.array(expected, float)
    assert_allclose(found, expected, 1e-5, 1e-6 * np.abs(expected).max(initial=0), err_msg=name)


@each("fixed")
def test_a_deterministic_fit_is_rs_to_five_digits(case):
    fit, theirs = ours(case), case["fit"]
    if (case["data"], case["call"]) == TIED:
        assert_allclose(fit.loadings, theirs["loadings"], atol=1e-4)
        assert np.flatnonzero(~fit.flag).tolist() == theirs["outliers"]
        return
    # rrcov's PcaProj leaves the signs as its search found them.
    signs = (
        np.sign((fit.loadings.to_numpy() * theirs["loadings"]).sum(axis=0))
        if "Proj" in case["call"]
        else 1
    )
    assert_digits(fit.loadings * signs, theirs["loadings"], "loadings")
    assert_digits(fit.scores[:4] * signs, theirs["scores"], "scores")
    for name in ("eigenvalues", "center", "scale", "sd", "cutoff_sd", "cutoff_od", "quan"):
        assert_digits(getattr(fit, name), theirs[name], name)
    assert_digits([] if fit.eig0 is None else fit.eig0, theirs["eig0"], "eig0")
    assert_digits(fit.od, theirs["od"] if fit.k < fit.rank else 0, "od")
    assert np.flatnonzero(~fit.flag).tolist() == theirs["outliers"]
    assert_allclose(rf.summary(fit).importance, theirs["importance"], 1e-5, 1e-5)


def differences(one, other):
    """In the covariance that the components give, relative to its size; and in the rows flagged."""
    a, b = (
        np.multiply(f["loadings"], f["eigenvalues"]) @ np.transpose(f["loadings"])
        for f in (one, other)
    )
    apart = np.linalg.norm(a - b) / np.linalg.norm(a + b) * 2
    return apart, len(set(one["outliers"]) ^ set(other["outliers"]))


def as_recorded(fit):
    found = {"loadings": fit.loadings.to_numpy(), "eigenvalues": fit.eigenvalues}
    return found | {"outliers": np.flatnonzero(~fit.flag), "quan": fit.quan}


@pytest.mark.slow
@each("search")
def test_a_search_is_as_near_to_r_as_rs_seeds_are_to_each_other(case):
    # Whatever its seed, R's ROBPCA has the directions of our default one.
    seeds = [0] if "Hubert" in case["call"] and "skew" not in case["call"] else range(5)
    theirs, fits = case["fits"], [as_recorded(ours(case, seed)) for seed in seeds]
    among = np.max([differences(*pair) for pair in itertools.combinations(theirs, 2)], axis=0)
    across = np.median([differences(*pair) for pair in itertools.product(fits, theirs)], axis=0)
    assert across[0] <= among[0] + 1e-3, (across, among)  # R's answers are recorded to four digits.
    assert across[1] <= among[1], (across, among)
    assert fits[0]["quan"] == theirs[0]["quan"]


@each("medcouple")
def test_the_medcouple_is_robustbases(case):
    assert medcouple(np.array(case["x"])) == pytest.approx(case["value"], abs=1e-7)
