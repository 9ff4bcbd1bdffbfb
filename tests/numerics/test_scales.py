import itertools
import math
import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from robustfa.numerics.linalg import covariance_eigen
from robustfa.numerics.scales import qn as qn_module
from robustfa.numerics.scales.qn import qn
from robustfa.numerics.scales.univariate import median, tau
from robustfa.numerics.subsets.batch import Cloud
from robustfa.numerics.subsets.concentration import settle
from robustfa.numerics.subsets.reweighting import small_sample_factor
from robustfa.numerics.subsets.search import random_subsets, smallest
from tests.support import details


@details("scale")
def test_scales_against_r(case):
    x = np.array([case["x"]])
    # R can return the distance rounded to single precision.
    assert qn(x)[0] == pytest.approx(case["qn"], rel=2**-24)
    assert_allclose(np.ravel(tau(x)), case["tau"], rtol=1e-9)


@details("factor")
def test_small_sample_factors_against_r(case):
    for stage in ("raw", "reweighted"):
        factor = small_sample_factor(stage, case["n"], case["p"], case["alpha"])
        # Where R's curve turns negative we apply no factor.
        assert factor == pytest.approx(case[stage] if case[stage] > 0 else 1, rel=1e-9)


@given(st.integers(0, 10**6), st.integers(13, 900), st.sampled_from([0, 1, 9]), st.booleans())
def test_qn_is_the_order_statistic_of_its_definition(seed, n, decimals, wild):
    x = np.random.default_rng(seed).standard_normal(n).round(decimals) * 0.1
    x[:5] += 1e100 * wild
    gaps = np.sort(np.abs(x - x[:, None])[np.triu_indices(n, 1)])
    expected = gaps[math.comb(n // 2 + 1, 2) - 1] * qn_module._small_sample_factor(n) * 2.21914
    assert qn(x[None])[0] == pytest.approx(expected, rel=1e-12)
    assert median(x) == pytest.approx(np.median(x))


def test_qn_takes_linear_memory():
    x = np.random.default_rng(0).standard_normal((1, 100_000))
    tracemalloc.start()
    assert qn(x)[0] == pytest.approx(1, abs=0.01)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 100 * x.nbytes


def test_random_subsets_are_uniform():
    subsets = np.sort(random_subsets(np.random.default_rng(0), 5, 3, 20_000), axis=1)
    found, counts = np.unique(subsets, axis=0, return_counts=True)
    assert [tuple(row) for row in found] == list(itertools.combinations(range(5), 3))
    assert_allclose(counts, 2000, rtol=0.08)


def test_smallest_breaks_ties_by_position():
    assert smallest(np.array([[2, 1, 2, 2], [4, 3, 2, 1]]), 2).tolist() == [
        [1, 1, 0, 0],
        [0, 0, 1, 1],
    ]


@pytest.mark.parametrize("candidates", [1, 40])
def test_batched_moments_and_distances(candidates):
    rng = np.random.default_rng(0)
    z, weights = rng.standard_normal((50, 5)), rng.random((candidates, 50))
    cloud = Cloud(z)
    fits = cloud.fit(weights)
    cov, centred = np.cov(z.T, aweights=weights[0], ddof=0), z - np.average(z, 0, weights[0])
    assert fits.logdet[0] == pytest.approx(np.linalg.slogdet(cov)[1])
    assert_allclose(cloud.distances(fits)[0], (centred @ np.linalg.inv(cov) * centred).sum(axis=1))


def test_the_boundary_shortcut_ends_at_a_fixed_point_of_the_c_step():
    z = np.random.default_rng(0).standard_normal((6000, 4))
    subset = settle(z, np.arange(6000) < 3002, 200)
    assert subset.converged and subset.rows.sum() == 3002
    assert subset.distances[subset.rows].max() <= subset.distances[~subset.rows].min()


def test_small_eigenvalues_of_a_graded_matrix_are_accurate():
    cor, sd = np.full((4, 4), 0.5) + 0.5 * np.eye(4), np.array([1, 1e12, 1e-6, 1e6])
    values, _ = covariance_eigen(cor * np.outer(sd, sd))
    # So far apart, they are the conditional variances, taken from the largest down.
    assert_allclose(values, [1e24, 0.75e12, 2 / 3, 0.625e-12], rtol=1e-9)
