"""Yang, Tanaka and Nakaya."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import robustfa as rf
from tests.support import factor_data, recorded_input, tolerating

LOADINGS = np.array([[0.8, 0.1], [0.7, 0.2], [0.75, -0.1], [0.1, 0.7], [0.2, 0.6], [-0.1, 0.6]])
X = rf.simulate(LOADINGS, 400) * [1, 2, 3, 0.5, 10, 1]
PLANTED = [*range(41, 46), *range(81, 86)]


def theta(cov, factors=2):
    with tolerating(rf.HeywoodWarning):
        fit = rf.FaClassic(covmat=cov, factors=factors, rotation="none")
    sd = np.sqrt(np.diag(cov))
    return np.concatenate([np.ravel(fit.loadings * sd[:, None]), fit.uniquenesses * sd**2])


@pytest.mark.parametrize(
    ("x", "factors", "control"),
    [
        (X, 2, None),
        (X, 1, None),
        (X, 2, "mcd"),
        (recorded_input("banknote"), 2, None),
        (recorded_input("milk"), 3, None),
    ],
    ids=["classical", "one", "robust", "heywood", "three"],
)
def test_eif_is_the_derivative_of_the_estimator(x, factors, control):
    with tolerating(rf.HeywoodWarning):
        fit = rf.FaCov(x, factors, cov_control=control)
    result, cov = rf.CookDistance(fit), (fit.covariance if control else x.cov(ddof=0)).to_numpy()
    units = result._units
    assert_allclose(result.theta / units, theta(cov, factors) / units, atol=1e-8)
    for row in (5, 20):
        y, t = (x.loc[row] - fit.center).to_numpy(), 1e-5
        up, down = (theta(cov + sign * t * (np.outer(y, y) - cov), factors) for sign in (1, -1))
        assert_allclose(
            result.eif.loc[row] / units, (up - down) / (2 * t) / units, rtol=1e-4, atol=1e-4
        )


def test_cook_and_its_components():
    result = rf.CookDistance(rf.FaClassic(X))
    eif = result.eif.to_numpy()
    assert_allclose(
        result.cook, (eif @ np.linalg.pinv(result.acov, 1e-12) * eif).sum(axis=1), rtol=1e-6
    )
    assert_allclose((result.components**2).sum(axis=1), result.cook)
    assert_allclose(
        result.components.T @ result.components / 400, np.diag(result.eigenvalues), atol=1e-8
    )
    assert_allclose(
        rf.CookDistance(rf.FaClassic(rf.scale(X), rotation="oblimin")).cook, result.cook, rtol=1e-6
    )


@pytest.mark.slow
def test_acov_matches_a_simulation():
    thetas = [theta(rf.simulate(LOADINGS, 3000, seed=seed).cov().to_numpy()) for seed in range(200)]
    acov = rf.CookDistance(rf.FaClassic(rf.simulate(LOADINGS, 3000))).acov
    assert_allclose(np.sqrt(np.diag(acov)), np.std(thetas, axis=0), rtol=0.25)


def test_leaving_out_a_set():
    result, rows = rf.CookDistance(rf.FaClassic(X)), [3, 50, 99]
    actual = theta(X.drop(rows).cov(ddof=0).to_numpy())
    assert np.linalg.norm(result.without(rows) - actual) < 0.1 * np.linalg.norm(
        result.theta - actual
    )
    with pytest.raises(rf.RobustFaError, match="unknown: 0"):
        result.without([0])


def yang(seed):
    rng = np.random.default_rng(seed)
    f = rng.standard_normal((100, 2)) @ np.linalg.cholesky([[1, 0.8], [0.8, 1]]).T
    e = rng.standard_normal((100, 6))
    f[40:45], e[80:85, :2] = (2.4, -2.4), (2.7, -2.7)
    return pd.DataFrame(0.8 * np.repeat(f, 3, axis=1) + 0.6 * e, index=range(1, 101))


@pytest.mark.slow
def test_the_search_unmasks_the_planted_rows():
    searches = [rf.ForwardSearch(yang(seed)) for seed in range(10)]
    found = {
        size: np.mean([s.cook.loc[size].nlargest(10).index.isin(PLANTED).sum() for s in searches])
        for size in (90, 100)
    }
    assert found[90] >= 7 and found[90] > found[100]


def test_the_search_ends_at_the_classical_fit():
    x = X[:120]
    search, fit = rf.ForwardSearch(x, step=25), rf.FaClassic(x)
    assert search.cook.index.tolist() == [19, 44, 69, 94, 119, 120]
    assert search.cook.columns.equals(x.index)
    assert_allclose(search.cook.loc[120], rf.CookDistance(fit).cook, rtol=1e-6)
    assert_allclose(search.uniquenesses.loc[120], fit.uniquenesses, atol=1e-7)
    last = search.loadings.loc[120].unstack()
    assert_allclose(last @ last.T, fit.loadings @ fit.loadings.T, atol=1e-7)
    assert search.entry[search.order].is_monotonic_increasing
    assert sorted(search.order) == x.index.tolist()


def test_singular_and_heywood_subsets_are_recorded():
    x = factor_data(100, 5, 1)
    x.iloc[:30] = x.iloc[np.abs(x).sum(axis=1).argmin()].to_numpy()
    search = rf.ForwardSearch(x, factors=1)
    assert search.status["singular"].iloc[0] and not search.status["singular"].iloc[-1]
    assert np.isfinite(search.cook).all(axis=None)
    assert rf.ForwardSearch(yang(0)).status["heywood"].any()


def test_limits():
    with pytest.raises(rf.RobustFaError, match="starts from 19 rows"):
        rf.ForwardSearch(X[:19])
    with pytest.raises(rf.RobustFaError, match="use step=8 or more"):
        rf.ForwardSearch(factor_data(20_000))
