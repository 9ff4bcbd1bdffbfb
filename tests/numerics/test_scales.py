import itertools
import math
import tracemalloc

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from robustfa.numerics.linalg import covariance_eigen
from robustfa.numerics.scales import qn as qn_module
from robustfa.numerics.scales import univariate
from robustfa.numerics.scales.qn import qn
from robustfa.numerics.scales.univariate import median, representative_rows, tau
from robustfa.numerics.subsets.concentration import c_steps, settle
from robustfa.numerics.subsets.reweighting import small_sample_factor
from robustfa.numerics.subsets.search import Cloud, random_subsets, smallest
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
@example(0, 440, 9, True)
def test_qn_is_the_order_statistic_of_its_definition(seed, n, decimals, wild):
    x = np.random.default_rng(seed).standard_normal(n).round(decimals) * 0.1
    x[:5] += 1e100 * wild
    gaps = np.sort(np.abs(x - x[:, None])[np.triu_indices(n, 1)])
    expected = gaps[math.comb(n // 2 + 1, 2) - 1] * qn_module.small_sample_factor(n) * 2.21914
    assert qn(x[None])[0] == pytest.approx(expected, rel=1e-12)
    assert median(x) == pytest.approx(np.median(x))


def awkward_rows(n):
    """Values in the shapes and orders that mislead a sample."""
    rng, place = np.random.default_rng(n), np.arange(n)
    x = rng.standard_normal(n)
    return np.array(
        [
            x,
            np.sort(x),
            np.sort(x)[::-1],
            x.round(),
            x.round(2),
            np.zeros(n),
            place % 2,
            place >= n // 2,
            np.exp(5 * x),
            x + 1e6 * (place < n // 2),
            x + 1e100 * (place % 5 == 0),
            *(x + sign * 100 * (place % period == 0) for sign in (-1, 1) for period in (2, 5, 40)),
        ]
    )


@pytest.mark.parametrize("n", [univariate.LONG_ROW + more for more in (-1, 0, 1)] + [50_000])
def test_the_median_of_long_rows_is_exact(n):
    noise = np.random.default_rng(0).standard_normal((50, n))
    x = np.vstack([awkward_rows(n), noise, np.where(noise[0] > 1, np.inf, noise[1])])
    before, expected = x.copy(), np.median(x, axis=1)
    assert_array_equal(median(x), expected)
    assert_array_equal(median(np.asfortranarray(x)), expected)
    assert_array_equal(median(x.reshape(2, -1, n)), expected.reshape(2, -1))
    assert median(x[0]) == expected[0] and np.ndim(median(x[0])) == 0
    assert_array_equal(x, before)


def test_long_rows_are_seldom_selected_from_whole(monkeypatch):
    whole = []
    monkeypatch.setattr(univariate, "_selected_median", lambda row: whole.append(1) or 0)
    median(np.random.default_rng(0).standard_normal((200, 10_000)))
    assert len(whole) < 15


@pytest.mark.parametrize("n", [qn_module.GUESSED_FROM, 1501])
def test_qn_of_long_awkward_rows(n):
    x, rank = awkward_rows(n), math.comb(n // 2 + 1, 2) - 1
    first, second = np.triu_indices(n, 1)
    gaps = [np.partition(np.abs(row[first] - row[second]), rank)[rank] for row in x]
    assert_allclose(qn(x), np.multiply(gaps, qn_module.small_sample_factor(n) * 2.21914), 1e-12)


@pytest.mark.parametrize("n", [301, univariate.THREADED_DOT + 1])
def test_tau_of_wild_and_tied_rows_follows_its_definition(n):
    x = awkward_rows(n)
    for row, location, scale in zip(x, *tau(x)):
        spread = np.median(np.abs(row - np.median(row)))
        if spread == 0:
            assert (location, scale) == (np.median(row), 0)
            continue
        weights = np.maximum(0, 1 - ((row - np.median(row)) / (4.5 * spread)) ** 2) ** 2
        assert location == pytest.approx(np.average(row, weights=weights), abs=1e-12 * spread)
        truncated = np.minimum((row - location) ** 2, 9 * spread**2).mean()
        assert scale**2 * univariate._tau_consistency() == pytest.approx(truncated)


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


@pytest.mark.parametrize("p", [5, 30, 70])
@pytest.mark.parametrize("candidates", [1, 40, 60])
def test_batched_moments_and_distances(candidates, p):
    rng = np.random.default_rng(0)
    z, weights = rng.standard_normal((10 * p, p)), rng.random((candidates, 10 * p))
    cloud = Cloud(z)
    fits = cloud.fit(weights)
    cov, centred = np.cov(z.T, aweights=weights[0], ddof=0), z - np.average(z, 0, weights[0])
    assert fits.logdet[0] == pytest.approx(np.linalg.slogdet(cov)[1])
    assert_allclose(cloud.distances(fits)[0], (centred @ np.linalg.inv(cov) * centred).sum(axis=1))


@pytest.mark.parametrize("candidates", [10, 60])
@pytest.mark.parametrize("thickness", [1, 1e-3])
def test_first_c_steps_follow_the_definition_in_thin_data_too(thickness, candidates):
    rng = np.random.default_rng(0)
    z = rng.standard_normal((80, 3))
    z[:, 2] = z[:, 0] + thickness * z[:, 2]
    cloud, starts = Cloud(z), random_subsets(rng, 80, 8, candidates)
    expected = set()
    for rows in starts:
        for _ in range(3):
            centred = z - z[rows].mean(axis=0)
            distances = (centred @ np.linalg.inv(np.cov(z[rows].T)) * centred).sum(axis=1)
            rows = np.sort(distances.argsort()[:40])
        expected.add(np.linalg.slogdet(np.cov(z[rows].T, ddof=0))[1])
    found = c_steps(cloud, cloud.fit_subsets(starts), 0.5, keep=5)
    # The ridge adds about 1e-11 to a variance of about thickness².
    assert_allclose(found.objective, sorted(expected)[:5], atol=1e-10 / thickness**2)
    if thickness < 1:
        with pytest.raises(np.linalg.LinAlgError):
            cloud.single_precision.fit(np.ones((candidates, 80)))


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


def _long_table(kind):
    rng = np.random.default_rng(0)
    x = rng.normal(size=(12_000, 6)) + rng.normal(size=(12_000, 1))
    if kind == "a row of fill values":
        x[5] = 1e36
    if kind == "ratings with gaps":
        x = np.where(rng.random(x.shape) < 0.1, np.nan, (x + 3).round().clip(1, 5))
    return x


@pytest.mark.parametrize("kind", ["measurements", "a row of fill values", "ratings with gaps"])
def test_representative_rows_depend_on_neither_order_nor_units(kind):
    x = _long_table(kind)
    order = np.random.default_rng(1).permutation(len(x))
    other = (x * [1e3, -1, 0.1, -7, 1, 2] + 6)[order, ::-1]
    rows = representative_rows(x)
    assert len(set(rows)) == 2000
    np.testing.assert_array_equal(x[order[representative_rows(other)]], x[rows])


def test_representative_rows_keep_the_shares_of_repeated_rows():
    x = np.repeat([[0, 0], [0, 1], [1, 0], [1, 1]], [4000, 1000, 1000, 4000], axis=0)
    sample = x[representative_rows(x, 100)]
    assert np.unique(sample, axis=0, return_counts=True)[1].tolist() == [40, 10, 10, 40]
    shuffled = np.random.default_rng(0).permutation(x)
    np.testing.assert_array_equal(shuffled[representative_rows(shuffled, 100)], sample)
