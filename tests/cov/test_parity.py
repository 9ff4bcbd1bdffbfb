"""Small, tied and one-column tables, against the answers of rrcov."""

import itertools
from functools import partial

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import robustfa as rf
from robustfa.errors import collected
from robustfa.numerics import chisq
from robustfa.numerics.scales.rho import BIWEIGHT, breakdown_constant
from tests.support import ESTIMATORS, assert_same_matrix, factor_data, recorded, tolerating

MCD = partial(rf.CovMcd, consistency="legacy")  # parity.json is from robustbase 0.95
CALLS = {
    "classic": rf.CovClassic,
    "ogk": rf.CovOgk,
    "ogk_mad": partial(rf.CovOgk, smrob="s_mad"),
    "ogk_qc": partial(rf.CovOgk, svrob="qc"),
    "ogk_once": partial(rf.CovOgk, niter=1, beta=0.975),
    "detmcd": partial(MCD, nsamp="deterministic"),
    "detmcd75": partial(MCD, nsamp="deterministic", alpha=0.75),
    "mrcd": rf.CovMrcd,
    "mrcd_equicorrelation": partial(rf.CovMrcd, target="equicorrelation"),
    "sdet": partial(rf.CovSest, method="sdet"),
    "m": partial(rf.CovMest, eps=1e-8, maxiter=5000),
    "bisquare": partial(rf.CovSest, method="bisquare"),
    "rocke": partial(rf.CovSest, method="rocke"),
    "mcd": MCD,
    "mcd75": partial(MCD, alpha=0.75),
    "sde": rf.CovSde,
    "sfast": rf.CovSest,
    "mm": rf.CovMMest,
}
STARTED = ("m", "bisquare", "rocke")
# R ends these iterations early; docs/differences.md has the sizes.
TOLERANCE = {"bisquare": 1e-2, "rocke": 1e-2, "sfast": 2e-4, "mm": 2e-4, "sdet": 2e-4}
LISTED = {
    # R's floor of 0.001 for one column's Qn; see test_mrcd_on_tied_columns.
    *itertools.product(["one_tied", "five_point"], ["mrcd", "mrcd_equicorrelation"]),
    # All pairwise covariances are 0, so rounding chooses the eigenvectors.
    ("five_point", "ogk_mad"),
    # R's scale does not solve its equation; see test_the_s_scale_solves_its_equation.
    *itertools.product(["column_steps"], ["sfast", "mm"]),
}
EDGES = {case["data"]: case for case in recorded("edges")}
ROWWISE = ["mcd", "detmcd", "ogk", "m", "mve", "sde", "mm", "mrcd"]
ROWWISE += ["sfast", "surreal", "bisquare", "rocke", "sdet"]


@pytest.fixture(autouse=True)
def small_samples():
    with tolerating(rf.SmallSampleWarning):
        yield


def r_is_right(case, name):
    if "error" in case["fits"][name] or (case["data"], name) in LISTED:
        return False
    # With one column R's deterministic MCD squares the variance; see the test of exactness.
    return len(case["x"][0]) > 1 or not name.startswith("detmcd")


def assert_as_in_r(fit, theirs, tolerance):
    for stage in ("", "raw.") if "raw.cov" in theirs else ("",):
        center, cov = (getattr(fit, stage.replace(".", "_") + slot) for slot in ("center", "cov"))
        expected = np.atleast_2d(theirs[stage + "cov"])
        sd = np.sqrt(np.diag(expected))
        assert_same_matrix(cov, expected, tolerance)
        assert_allclose(center / sd, theirs[stage + "center"] / sd, rtol=0, atol=tolerance)


@pytest.mark.parametrize(
    ("case", "name"),
    [
        pytest.param(case, name, id=f"{case['data']}-{name}")
        for case in recorded("parity")
        for name in case["fits"]
        if r_is_right(case, name)
    ],
)
def test_rs_numbers(case, name):
    fit = CALLS[name](np.array(case["x"]), **(case["start"] if name in STARTED else {}))
    assert_as_in_r(fit, case["fits"][name], TOLERANCE.get(name, 1e-5))
    if "mcd" in name:
        assert fit.crit == pytest.approx(case["fits"][name]["crit"])


@pytest.mark.parametrize(
    ("data", "name", "call"),
    [
        ("likert5", "detmcd", partial(rf.CovMcd, nsamp="deterministic")),
        ("likert5", "sdet", CALLS["sdet"]),
        ("likert5", "mrcd", rf.CovMrcd),
        ("qn_zero", "detmcd", partial(rf.CovMcd, nsamp="deterministic")),
        ("qn_zero", "sdet", CALLS["sdet"]),
        ("mest_r_cap", "m", rf.CovMest),
        ("mrcd_ranking", "mrcd", rf.CovMrcd),
        ("mrcd_equicorr", "mrcd_equicorrelation", CALLS["mrcd_equicorrelation"]),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_zero_qn_and_rs_conventions(data, name, call):
    fit, theirs = call(np.array(EDGES[data]["x"])), EDGES[data]["fits"][name]
    assert_as_in_r(fit, theirs, 1e-5)
    assert fit.crit == pytest.approx(theirs["crit"], rel=1e-5)
    assert fit.outliers.tolist() == theirs["outliers"]
    assert fit.rho == pytest.approx(theirs.get("rho"))


@pytest.mark.slow
def test_stahel_donoho_takes_rs_number_of_directions():
    fit, theirs = rf.CovSde(np.array(EDGES["sde_cap"]["x"])), EDGES["sde_cap"]["fits"]["sde"]
    assert fit.iter == theirs["iter"]
    # Two seeds of R's differ by 1.7, and 100,000 directions give 11 more.
    assert fit.wt.sum() == pytest.approx(theirs["sumwt"], abs=4)


@pytest.mark.parametrize("target", ["identity", "equicorrelation"])
@pytest.mark.parametrize(
    "tie",
    [
        lambda x: x.assign(Q4=x.Q4.round().clip(-1, 1)),
        lambda x: x.assign(Q4=x.Q4 > 0),
        lambda x: x.assign(Q4=x.Q4.clip(lower=x.Q4.quantile(0.6))),
        lambda x: (1.1 * x).round().clip(-2, 2),
    ],
    ids=["three-point", "binary", "zeros", "all five-point"],
)
def test_mrcd_on_tied_columns(tie, target):
    x = tie(factor_data(400, 4)).astype(float)
    x.iloc[:20, :2] += 12
    with tolerating(rf.RobustFaWarning):
        fit = rf.CovMrcd(x, target=target)
    clean = x[20:]
    assert set(range(20)) <= set(fit.outliers) and len(fit.outliers) < 0.25 * len(x)
    # Trimming takes a skewed column's whole tail, so only the order of magnitude is the same.
    assert (np.diag(fit.cov) / clean.var()).between(0.1, 3).all()
    assert_allclose(rf.getCorr(fit), clean.corr(), atol=0.35)


def test_mrcd_of_columns_with_the_same_ranks():
    x = factor_data(30, 1).assign(Q2=lambda x: np.exp(x.Q1))
    assert rf.getEvals(rf.CovMrcd(x, target="equicorrelation")).min() > 0


def test_mrcd_without_regularisation_is_the_raw_mcd(hbk):
    mcd, fit = rf.CovMcd(hbk, alpha=0.75, use_correction=False), rf.CovMrcd(hbk, alpha=0.75)
    assert fit.best.tolist() == mcd.best.tolist()
    pd.testing.assert_frame_equal(fit.cov / fit.cnp2, mcd.raw_cov / mcd.raw_cnp2[0], atol=1e-5)


def test_mrcds_factor_is_an_array_that_recycles(hbk):
    fit = rf.CovMrcd(hbk)
    factor = chisq.trimming_factor(38 / 75, 3)
    assert (len(fit.cnp2), fit.cnp2[0], fit.cnp2.tolist()) == (1, factor, [factor])
    assert (fit.cnp2 * fit.cov).equals(factor * fit.cov)
    assert (fit.mah * fit.cnp2).equals(fit.mah * factor)
    assert_allclose(fit.cov.to_numpy() / fit.cnp2, fit.cov / factor)
    assert repr(fit.cnp2) == repr(np.array([factor]))


@pytest.mark.parametrize("name", ROWWISE)
class TestOneColumn:
    def test_a_vector_with_outliers(self, name):
        values = 5 + 2 * np.random.default_rng(0).standard_normal(4000)
        values[:40], values[40] = 100, 1e300
        fit = rf.CovRobust(values, ESTIMATORS[name])
        # By R's convention OGK's trimmed variance gets no factor.
        variance = 4 / chisq.trimming_factor(0.9, 1) if name == "ogk" else 4
        assert fit.center.item() == pytest.approx(5, abs=0.3)
        assert fit.cov.iloc[0, 0] == pytest.approx(variance, rel=0.15)
        assert set(range(41)) <= set(fit.outliers)

    def test_every_container_gives_one_fit(self, name):
        frame = factor_data(30, 1)
        fits = [rf.CovRobust(x, ESTIMATORS[name]) for x in (frame, frame.Q1, frame.Q1.tolist())]
        assert len({fit.cov.iloc[0, 0] for fit in fits}) == 1
        assert "Q1" in str(rf.summary(fits[1]))

    def test_mostly_one_value_is_never_silent(self, name):
        x = pd.Series([3.0] * 14 + [1, 2, 4, 5, 6, 9], name="dose")
        with collected() as found:
            try:
                rf.CovRobust(x, ESTIMATORS[name])
            except rf.SingularMatrixError as error:
                found.append(error)
        assert any("dose" in str(message) for message in found)


@pytest.mark.parametrize("seed", range(5))
def test_the_mcd_of_one_column_is_exact(seed):
    x = np.random.default_rng(seed).standard_t(2, 11)
    lowest = min(np.var(rows, ddof=1) for rows in itertools.combinations(x, 6))
    fit, deterministic = rf.CovMcd(x, nsamp=1), rf.CovMcd(x, nsamp="deterministic")
    assert fit.crit == pytest.approx(np.log(lowest))
    assert deterministic.cov.equals(fit.cov) and deterministic.raw_cov.equals(fit.raw_cov)


def test_the_s_scale_solves_its_equation():
    fit = rf.CovSest([*range(1, 12), 30])
    assert BIWEIGHT.rho(fit.mah / breakdown_constant(0.5, 1) ** 2).mean() == pytest.approx(0.5)


def test_plain_numbers_start_one_column():
    x = factor_data(30, 1).Q1
    assert rf.CovMest(x, t0=0, S0=1).cov.equals(rf.CovMest(x, t0=[0], S0=[[1]]).cov)


@pytest.mark.parametrize(
    ("cls", "settings"),
    [
        (rf.CovMve, {"nsamp": "exact"}),
        (rf.CovSde, {"nsamp": 10**12}),
        (rf.CovSest, {"method": "sdet", "t0": np.zeros(5), "S0": np.eye(5)}),
    ],
)
def test_the_remedies_of_a_refused_setting_work(cls, settings):
    x = factor_data(500, 5)
    with pytest.raises(rf.RobustFaError) as caught:
        cls(x, **settings)
    assert caught.value.remedies
    for remedy in caught.value.remedies:
        assert len(cls(x, **settings | remedy.values).outliers) < 50


def test_an_m_estimate_that_rejects_every_row_is_our_error():
    with pytest.raises(rf.SingularMatrixError, match="keeps too few for 40 columns"):
        rf.CovMest(np.random.default_rng(0).normal(size=(42, 40)))
