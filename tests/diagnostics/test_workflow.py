"""Adequacy, parallel analysis, the bootstrap, comparisons, and simulated data."""

import multiprocessing
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose

import robustfa as rf
from tests.support import details, factor_data, recorded_input, tolerating

LOADINGS = np.array([[0.8, 0], [0, 0.7]] * 3)
X = rf.simulate(LOADINGS, 150)


@details("adequacy", "workflow")
def test_adequacy_against_psych(case):
    x = recorded_input(case["data"])
    for result in (rf.Adequacy(x, cov_control=None), rf.Adequacy(covmat=x.corr(), n_obs=len(x))):
        assert_allclose(result.kmo_by_variable, case["by_variable"], rtol=1e-9)
        for name in ("kmo", "statistic", "dof", "p_value"):
            assert getattr(result, name) == pytest.approx(case[name], rel=1e-8, abs=0)


def test_outliers_fake_adequacy(hbk):
    assert rf.Adequacy(hbk, None).p_value < 1e-50 and rf.Adequacy(hbk).p_value > 0.3


@pytest.mark.parametrize("factors", [1, 2, 3, 4])
def test_parallel_analysis_finds_the_planted_number(factors):
    x = rf.contaminate(
        factor_data(300, 12, factors, seed=factors), 0.1, shift=8 * np.resize([1, 1, -1, 1, -1], 12)
    ).data
    assert rf.ParallelAnalysis(x, replicates=20).factors == factors


def test_the_null_goes_through_the_same_estimator():
    noise = factor_data(100, loading=0)
    robust, classical = (
        rf.ParallelAnalysis(noise, control, replicates=60) for control in ("mcd", None)
    )
    assert robust.null[1].mean() > classical.null[1].mean() + 0.04
    assert robust.factors == classical.factors == 0


def test_bootstrap_replicates_are_aligned_and_their_spread_is_right():
    # Two equally strong factors trade places and signs from one replicate to the next.
    fit = rf.FaClassic(factor_data(500) * [1, 1, -1, 1, 1, -1], cor=True, method="minres")
    table = rf.Bootstrap(fit, 200).loadings
    assert_allclose(table["se"], np.ravel(rf.standard_errors(fit)), rtol=0.2)
    assert ((table["lower"] < table["estimate"]) & (table["estimate"] < table["upper"])).all()


def test_robust_standard_errors_match_the_spread_at_another_size():
    options = {"cor": True, "method": "pca", "cov_control": rf.CovControlMcd(nsamp=10)}
    fits = [rf.FaCov(rf.simulate(LOADINGS, 250, seed=seed), **options) for seed in range(150)]
    spread = np.std([fit.uniquenesses for fit in fits], axis=0).mean()
    smooth, plain = (
        np.mean([rf.Bootstrap(fit, 40, smoothing=h).uniquenesses["se"] for fit in fits[:6]])
        for h in (None, 0)
    )
    assert smooth == pytest.approx(spread, rel=0.15) and plain > smooth


def test_the_calibrated_p_value():
    classical = rf.FaClassic(X)
    assert rf.Bootstrap(classical, 300).p_value == pytest.approx(classical.PVAL, abs=0.09)
    with tolerating(rf.HeywoodWarning):
        assert rf.Bootstrap(rf.FaCov(X, factors=1), 39).p_value == 1 / 40


def test_failed_replicates_are_counted_and_reported():
    fit = rf.FaClassic(X.assign(rare=X.index == 1), method="pca")
    with pytest.warns(rf.RobustFaWarning, match=r"of 60 replicates failed.*constant: rare"):
        result = rf.Bootstrap(fit, 60)
    assert 10 < result.failed == 60 - len(result.draws) == result.failures.sum()
    assert "constant: rare" in str(rf.summary(result))


def results(executor):
    fit = rf.FaCov(X, cov_control=rf.CovControlMcd(nsamp=20, seed=np.random.default_rng(1)))
    bootstrap = rf.Bootstrap(fit, 12, seed=7, executor=executor)
    parallel = rf.ParallelAnalysis(X, replicates=6, seed=7, executor=executor)
    return np.concatenate([np.ravel(bootstrap.draws), [bootstrap.p_value], np.ravel(parallel.null)])


@pytest.mark.parametrize("workers", [1, 3])
def test_threads_and_processes_give_the_same_result(workers):
    expected = results(None)
    with ThreadPoolExecutor(workers) as pool:
        assert np.array_equal(results(pool), expected)
    with ProcessPoolExecutor(workers, multiprocessing.get_context("spawn")) as pool:
        assert np.array_equal(results(pool), expected)


DASK = """
import robustfa as rf
from distributed import Client, LocalCluster

if __name__ == "__main__":
    fit = rf.FaCov(rf.simulate([[0.8, 0], [0, 0.7]] * 3, 150))
    loopback = dict.fromkeys(["dashboard_address", "worker_dashboard_address"], "127.0.0.1:0")
    cluster = LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", **loopback)
    with cluster, Client(cluster) as client:
        remote = rf.Bootstrap(fit, 10, executor=client.get_executor())
    local = rf.Bootstrap(fit, 10)
    print(remote.draws.equals(local.draws), remote.p_value == local.p_value)
"""


def test_a_dask_cluster_gives_the_same_result(tmp_path):
    # In a process of its own, so that the cluster's threads and sockets end with it.
    (tmp_path / "cluster.py").write_text(DASK)
    run = subprocess.run(
        [sys.executable, "cluster.py"], cwd=tmp_path, capture_output=True, text=True, timeout=200
    )
    assert run.stdout.split() == ["True", "True"], run.stderr


def test_comparison():
    spoilt = rf.contaminate(X, 0.1, shift=[6, 6, 6, -6, 6, 6])
    with tolerating(rf.HeywoodWarning):
        result = rf.Comparison(rf.FaClassic(spoilt.data), rf.FaCov(spoilt.data))
    a, b = result.loadings["classical"], result.loadings["robust"]
    assert_allclose(result.congruence, (a * b).sum() / np.sqrt((a**2).sum() * (b**2).sum()))
    assert result.congruence.min() < 0.85
    assert set(result.rows.index[:15]) == set(spoilt.rows)


def test_comparison_matches_order_and_signs():
    first = rf.FaClassic(covmat=LOADINGS @ LOADINGS.T + 0.4 * np.eye(6))
    swapped = LOADINGS[:, ::-1][[1, 0, 3, 2, 5, 4]] * [0.8, 1.2]
    result = rf.Comparison(first, rf.FaClassic(covmat=swapped @ swapped.T + 0.4 * np.eye(6)))
    assert result.matches.tolist() == ["Factor2", "Factor1"]
    assert_allclose(result.congruence, 1)
    with pytest.raises(rf.RobustFaError, match="same number of factors"):
        rf.Comparison(first, rf.FaClassic(X, 1))


def test_simulate_has_the_models_covariance():
    phi = np.array([[1, 0.5], [0.5, 1]])
    x = rf.simulate(LOADINGS, 50_000, Phi=phi, uniquenesses=np.arange(6) / 5)
    assert_allclose(x.cov(), LOADINGS @ phi @ LOADINGS.T + np.diag(np.arange(6) / 5), atol=0.03)
    with pytest.raises(rf.RobustFaError, match="X1 is negative"):
        rf.simulate([[1.2], [0.5]], 10)


@pytest.mark.parametrize(("kind", "cells"), [("rows", 90), ("cells", 90), ("one_cell", 15)])
def test_contaminate(kind, cells):
    spoilt = rf.contaminate(X, 0.1, kind=kind)
    assert spoilt.cells.sum().sum() == cells
    assert_allclose(spoilt.data - X, 10 * spoilt.cells, atol=1e-12)
