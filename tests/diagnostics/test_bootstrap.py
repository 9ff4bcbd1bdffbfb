"""The bootstrap's intervals and its test of the model."""

import multiprocessing
import pickle
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose

import robustfa as rf
from robustfa.diagnostics.bootstrap import null_objective, null_sampler
from robustfa.diagnostics.resampling import FitSettings
from robustfa.fa.base import solution_of
from tests.support import factor_data, tolerating

LOADINGS = np.array([[0.8, 0], [0, 0.7]] * 3)
X = rf.simulate(LOADINGS, 150)
GAPS = X.mask(np.random.default_rng(1).random(X.shape) < 0.08)
RATINGS = (rf.simulate(LOADINGS, 500) * 1.2 + [3, 3, 2, 2, 4, 4]).round().clip(1, 5)
RATINGS = RATINGS.mask(np.random.default_rng(1).random(RATINGS.shape) < 0.05)
UNTIDY = {
    "em": (GAPS, rf.CovControlEm()),
    "cellmcd": (GAPS, rf.CovControlCellMcd()),
    "screened cellmcd": (GAPS, rf.CovControlCellMcd(screen=True)),
    "polychoric": (RATINGS, rf.CovControlPolychoric()),
    "screened polychoric": (RATINGS, rf.CovControlPolychoric(screen=True)),
}


def null_samples(fit, count=1):
    sampler, rng = (
        pickle.loads(pickle.dumps(null_sampler(solution_of(fit)))),
        np.random.default_rng(9),
    )
    return np.array([sampler.sample(rng) for _ in range(count)])


def implied(fit):
    return (fit.loadings @ fit.loadings.T + np.diag(fit.uniquenesses)).to_numpy()


@pytest.mark.slow
def test_bootstrap_replicates_are_aligned_and_their_spread_is_right():
    # Two equally strong factors trade places and signs from one replicate to the next.
    fit = rf.FaClassic(factor_data(500) * [1, 1, -1, 1, 1, -1], cor=True, method="minres")
    table = rf.Bootstrap(fit, 200).loadings
    assert_allclose(table["se"], np.ravel(rf.standard_errors(fit)), rtol=0.2)
    assert ((table["lower"] < table["estimate"]) & (table["estimate"] < table["upper"])).all()


@pytest.mark.slow
def test_robust_standard_errors_match_the_spread_at_another_size():
    options = {"cor": True, "method": "pca", "cov_control": rf.CovControlMcd(nsamp=10)}
    fits = [rf.FaCov(rf.simulate(LOADINGS, 250, seed=seed), **options) for seed in range(150)]
    spread = np.std([fit.uniquenesses for fit in fits], axis=0).mean()
    smooth, plain = (
        np.mean([rf.Bootstrap(fit, 40, smoothing=h).uniquenesses["se"] for fit in fits[:6]])
        for h in (None, 0)
    )
    assert smooth == pytest.approx(spread, rel=0.15) and plain > smooth


@pytest.mark.slow
def test_the_calibrated_p_value():
    classical = rf.FaClassic(X)
    assert rf.Bootstrap(classical, 300).p_value == pytest.approx(classical.PVAL, abs=0.09)
    with tolerating(rf.HeywoodWarning):
        assert rf.Bootstrap(rf.FaCov(X, factors=1), 39).p_value == 1 / 40


def test_failed_replicates_are_counted_and_reported():
    fit = rf.FaClassic(X.assign(rare=X.index == 1), method="pca")
    with pytest.warns(rf.RobustFaWarning, match=r"of 60 replicates failed.*constant: rare") as said:
        result = rf.Bootstrap(fit, 60)
    assert said[0].message.remedies[0].values == {"exclude": ["rare"]}
    assert 10 < result.failed == 60 - len(result.draws) == result.failures.sum()
    assert "constant: rare" in str(rf.summary(result))


def test_dependent_columns_of_a_replicate_are_named():
    fit = rf.FaClassic(X.assign(twin=X["X1"] + (X.index == 1)), method="minres", cor=True)
    with pytest.warns(rf.RobustFaWarning, match=r"replicates failed.*X1, twin"):
        rf.Bootstrap(fit, 20)


def test_the_model_is_true_of_the_null_samples_although_false_of_the_data():
    fit = rf.FaClassic(rf.simulate(LOADINGS, 2000, Phi=[[1, 0.4], [0.4, 1]]) * np.arange(1, 7), 1)
    assert np.abs(fit.residuals.to_numpy()).max() > 0.3
    pooled = np.vstack(null_samples(fit, 50))
    assert_allclose(np.corrcoef(pooled.T), implied(fit), atol=0.015)


def test_null_samples_keep_the_distances_and_repeat_no_row():
    spoilt = rf.contaminate(X, 0.1, shift=[6, 6, 6, -6, 6, 6]).data
    fit = rf.FaCov(spoilt)
    sd, (sample,) = np.sqrt(np.diag(fit.covariance)), null_samples(fit)
    before, after = (
        (rows @ np.linalg.inv(implied(fit)) * rows).sum(axis=1)
        for rows in (np.array([spoilt, sample]) - np.asarray(fit.center)) / sd
    )
    flagged = ~fit.flag.to_numpy()
    assert flagged.sum() >= 15 and len(np.unique(sample, axis=0)) == len(X)
    assert_allclose(after[flagged], before[flagged])
    assert_allclose(after, before, rtol=0.2)  # The others have their leverage undone.


@pytest.mark.slow
def test_the_test_holds_its_level_under_heavy_tails():
    """If it does, the data's statistic beats that of one null sample half of the time."""
    rng, wins, chi_square = np.random.default_rng(0), [], []
    for _ in range(150):
        x = rf.simulate(np.tile(np.eye(3) * 0.7, (5, 1)), 100, seed=rng).to_numpy()
        with tolerating(rf.HeywoodWarning):
            fit = rf.FaClassic(x / np.sqrt(rng.chisquare(5, (100, 1))), 3)
        parts = solution_of(fit)
        null = null_objective(FitSettings.of(parts), null_sampler(parts), rng)
        wins.append(parts.extraction.objective > null)
        chi_square.append(fit.PVAL < 0.05)
    assert np.mean(wins) == pytest.approx(0.5, abs=0.12) and np.mean(chi_square) > 0.7


@pytest.mark.parametrize("name", UNTIDY)
def test_tables_with_gaps(name):
    x, control = UNTIDY[name]
    fit = rf.FaCov(x, cov_control=control)
    assert np.array_equal(np.isnan(null_samples(fit)[0]), x.isna())
    result = rf.Bootstrap(fit, 9)
    assert result.failed == 0 and result.p_value > 0.1
    assert (result.smoothing > 0) == ("cellmcd" in name)
    assert 0.03 < result.loadings["se"].median() < 0.15


@pytest.mark.parametrize("name", ["em", "cellmcd", "polychoric"])
def test_a_missing_factor_is_found_in_tables_with_gaps(name):
    x, control = UNTIDY[name]
    assert rf.Bootstrap(rf.FaCov(x, 1, cov_control=control), 9).p_value == 0.1


def test_a_wild_cell_stays_in_its_place():
    x = GAPS.copy()
    x.iloc[::10, 2] = 1e6
    fit = rf.FaCov(x, cov_control="cellmcd")
    assert np.array_equal(np.abs(null_samples(fit)[0]) > 10, x.abs() > 10)


def test_null_ratings_have_the_items_own_answers_and_margins():
    x = RATINGS * 10
    pooled = np.vstack(null_samples(rf.FaCov(x, cov_control=rf.CovControlPolychoric(np.inf)), 100))
    for answer in (10, 20, 30, 40, 50):
        assert_allclose((pooled == answer).mean(axis=0), (x == answer).mean(), atol=0.015)


def test_screened_out_respondents_are_in_the_null_samples_as_they_are():
    x = rf.simulate([[0.85]] * 10, 300).mul(1.3).add(3).round().clip(1, 5)
    x.iloc[:5] = [1.0, 5.0] * 5
    fit = rf.FaCov(x, 1, cov_control=rf.CovControlPolychoric(screen=True))
    same = (null_samples(fit)[0] == x).all(axis=1)
    assert same.iloc[:5].all() and same.iloc[5:].mean() < 0.05


def test_ratings_take_no_noise():
    fit = rf.FaCov(RATINGS, cov_control="polychoric", method="pca")
    with pytest.raises(rf.ArgumentError, match="noise to ratings") as caught:
        rf.Bootstrap(fit, 3, smoothing=0.5)
    assert rf.Bootstrap(fit, 3, **caught.value.remedies[0].values).failed == 0


@pytest.mark.parametrize(
    ("kind", "x", "control"),
    [
        (rf.FaClassic, GAPS, rf.CovControlEm()),
        (rf.FaCov, X, rf.CovControlMcd(nsamp=10, reweighting="cerioli")),
        (rf.FaCov, RATINGS, rf.CovControlPolychoric()),
    ],
)
def test_a_finished_estimate_is_repeated_like_its_control(kind, x, control):
    given = rf.Bootstrap(kind(rf.restimate(control, x)), 4)
    expected = rf.Bootstrap(rf.FaCov(x, cov_control=control), 4)
    assert_allclose(given.draws, expected.draws, atol=1e-7)
    assert given.p_value == expected.p_value


@pytest.mark.parametrize("method", ["mle", "pca"])
@pytest.mark.parametrize("smoothing", [0, 0.5])
def test_a_correlation_matrix_with_its_rows(method, smoothing):
    x = X * [1, 10, 100, 1, 10, 100] + 50
    given, expected = (
        rf.Bootstrap(rf.FaClassic(x, method=method, **how), 9, smoothing=smoothing)
        for how in ({"covmat": x.corr()}, {"cor": True})
    )
    assert_allclose(given.draws, expected.draws, atol=1e-7)
    assert given.p_value == expected.p_value


@pytest.mark.parametrize("name", ["em", "cellmcd", "polychoric"])
def test_influence_functions_refuse_what_only_the_bootstrap_takes(name):
    x, control = UNTIDY[name]
    fit = rf.FaCov(
        x, cov_control=control, method="pfa", cor=True, control=rf.FaControlPfa(maxiter=500)
    )
    for diagnostic in (rf.Eif, rf.InfluenceFunction, rf.CookDistance, rf.standard_errors):
        with pytest.raises(rf.RobustFaError, match=r"Bootstrap\(fit\)"):
            diagnostic(fit)


def results(executor):
    fit = rf.FaCov(X, cov_control=rf.CovControlMcd(nsamp=20, seed=np.random.default_rng(1)))
    bootstrap = rf.Bootstrap(fit, 12, seed=7, executor=executor)
    parallel = rf.ParallelAnalysis(X, replicates=6, seed=7, executor=executor)
    return np.concatenate([np.ravel(bootstrap.draws), [bootstrap.p_value], np.ravel(parallel.null)])


@pytest.mark.slow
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


@pytest.mark.slow
def test_a_dask_cluster_gives_the_same_result(tmp_path):
    # In a process of its own, so that the cluster's threads and sockets end with it.
    (tmp_path / "cluster.py").write_text(DASK)
    run = subprocess.run(
        [sys.executable, "cluster.py"], cwd=tmp_path, capture_output=True, text=True, timeout=200
    )
    assert run.stdout.split() == ["True", "True"], run.stderr
