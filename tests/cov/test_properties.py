"""What every estimator must do, with n on each side of every size threshold."""

import itertools
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import robustfa as rf
from robustfa.numerics import chisq
from robustfa.numerics.scales import qn
from robustfa.numerics.scales import univariate as scales
from robustfa.numerics.subsets import concentration, search, starts
from tests.support import ESTIMATORS, assert_same_matrix, factor_data, tolerating

NOT_AFFINE = {"ogk", "detmcd", "mrcd"}
THRESHOLDS = [
    qn.ALL_PAIRS_UP_TO + 1,
    2 * search.GROUP_ROWS,
    starts.QN_BELOW["hrv2012"],
    5 * search.GROUP_ROWS + 1,
    scales.SUBSAMPLE_ROWS + 1,
    search.LARGE + 1,
]
SIZES = [80, *(n + side for n in THRESHOLDS for side in (-1, 0))]
every_estimator = pytest.mark.parametrize("name", ESTIMATORS)


def check_equivariance(name, n, p, seed):
    rng = np.random.default_rng(seed)
    x = factor_data(n, p, seed=seed).to_numpy(copy=True)
    x[: n // 10] += 6 * (-1) ** np.arange(p)
    matrix = np.diag(10 ** rng.uniform(-2, 6, p))
    if name not in NOT_AFFINE:
        matrix = (np.linalg.qr(rng.standard_normal((p, p)))[0] * rng.uniform(1, 4, p)) @ matrix
    shift = 10 * rng.standard_normal(p) @ matrix
    with tolerating(rf.SmallSampleWarning):
        plain, moved = (rf.CovRobust(rows, ESTIMATORS[name]) for rows in (x, x @ matrix + shift))
    assert_same_matrix(moved.cov, matrix.T @ plain.cov.to_numpy() @ matrix, 1e-5)
    assert_allclose((moved.center - shift) @ np.linalg.inv(matrix), plain.center, atol=1e-5)
    assert_allclose(moved.mah, plain.mah, rtol=1e-4, atol=1e-6)


@every_estimator
@settings(max_examples=5)
@given(n=st.integers(40, 150), p=st.integers(2, 5), seed=st.integers(0, 10**6))
def test_equivariance(name, n, p, seed):
    check_equivariance(name, n, p, seed)


@pytest.mark.slow
@every_estimator
@pytest.mark.parametrize("n", SIZES)
def test_equivariance_at_the_thresholds(name, n):
    check_equivariance(name, n, 3, n)


@pytest.mark.slow
@every_estimator
@pytest.mark.parametrize("n", [*SIZES[3:], 20_000])
def test_consistency_at_the_normal(name, n):
    fit = rf.CovRobust(factor_data(n, 4, seed=n), ESTIMATORS[name])
    truth = 0.36 * np.eye(4) + 0.64 * np.equal.outer(*[np.arange(4) % 2] * 2)
    if name == "ogk":
        # By R's convention the trimmed covariance gets no factor: it estimates Σ / c(0.9).
        truth /= chisq.trimming_factor(0.9, 4)
    # MRCD is not reweighted, so it is about twice as variable as the others.
    spread = 16 if name == "mrcd" else 8
    assert_allclose(fit.cov, truth, atol=spread / math.sqrt(n))
    assert_allclose(fit.center, 0, atol=spread / math.sqrt(n))


@pytest.mark.slow
@every_estimator
@pytest.mark.parametrize("n", SIZES)
def test_resistance_to_thirty_percent_outliers(name, n):
    p, bad = 2 + n % 4, int(0.3 * n)
    x = factor_data(n, p, seed=n).to_numpy(copy=True)
    x[:bad] += 12 * np.resize([1, 1, -1, -1], p)
    fit = rf.CovRobust(x, ESTIMATORS[name])
    regular = rf.getFlag(fit).to_numpy()
    assert not regular[:bad].any() and regular[bad:].mean() > 0.8
    assert_allclose(fit.center, 0, atol=0.5)


@pytest.mark.slow
@pytest.mark.parametrize("side", [-2, 2])
def test_mcd_on_each_side_of_a_huge_table(side):
    n = concentration.HUGE_CELLS // 4 + side  # n % 4 is 2, so all three checks use 4 columns
    check_equivariance("mcd", n, 4, n)
    test_consistency_at_the_normal("mcd", n)
    test_resistance_to_thirty_percent_outliers("mcd", n)


@pytest.mark.parametrize("name", ["mcd", "mve", "sfast"])
def test_rows_too_many_for_stored_products(name, monkeypatch):
    x = factor_data(150, 4)
    stored = rf.CovRobust(x, name)
    monkeypatch.setattr(search, "PRODUCT_CELLS", 0)
    assert_allclose(rf.CovRobust(x, name).cov, stored.cov, atol=1e-6)


@every_estimator
def test_same_call_same_result_and_usable_in_facov(name):
    x = factor_data()
    first, second = (
        rf.FaCov(x, cov_control=ESTIMATORS[name], scoresMethod="regression") for _ in "12"
    )
    assert first.scores.equals(second.scores)
    assert_allclose(first.cov_fit.mah, rf.mahalanobis(x, first.center, first.covariance))


@pytest.mark.parametrize("nsamp", ["exact", "best"])
def test_exhaustive_mcd_finds_the_true_minimum(nsamp):
    x = factor_data(13, 2).to_numpy()
    lowest = min(
        np.linalg.slogdet(np.cov(x[list(rows)].T))[1]
        for rows in itertools.combinations(range(13), 8)
    )
    with tolerating(rf.SmallSampleWarning):
        fit = rf.CovMcd(x, nsamp=nsamp)
    assert fit.crit == pytest.approx(lowest) and fit.iter == math.comb(13, 3)


@pytest.mark.parametrize(
    ("shape", "method"),
    [
        *[(shape, "Stahel") for shape in [(999, 9), (4999, 4)]],
        *[(shape, "bisquare") for shape in [(1000, 9), (5000, 4), (49_999, 3)]],
        *[(shape, "Rocke") for shape in [(999, 10), (500, 19)]],
        *[(shape, "Gnanadesikan") for shape in [(500, 20), (50_000, 3)]],
    ],
)
def test_auto_chooses_as_r_does(shape, method):
    assert method in rf.CovRobust(factor_data(*shape)).method


def test_mrcd_lets_facov_work_on_wide_data():
    x = factor_data(30, 60, loading=0.9)
    with tolerating(rf.ConvergenceWarning, rf.SmallSampleWarning):
        fit = rf.FaCov(x, cor=True, cov_control=rf.CovControlMrcd(), scoresMethod="regression")
    strongest = fit.loadings.abs().to_numpy().argmax(axis=1)
    assert (strongest[::2] != strongest[1::2]).mean() > 0.9
    assert np.isfinite(fit.scores).all(axis=None)
