"""The solutions behind the recommendation, on matrices whose factors are known."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import robustfa as rf
from robustfa.analysis.analysis import outcome_of
from robustfa.analysis.counting import RunnerUp
from robustfa.diagnostics.ladder import Ladder
from tests.support import factor_data


def population(sizes, phi=0.3, pair=0.0):
    """Loadings of 0.7. `pair` is what the first two variables share besides."""
    pattern = 0.7 * np.repeat(np.eye(len(sizes)), sizes, axis=0)
    cor = pattern @ (phi + (1 - phi) * np.eye(len(sizes))) @ pattern.T
    cor[[0, 1], [1, 0]] += pair
    np.fill_diagonal(cor, 1)
    return cor


@pytest.mark.parametrize("sizes", [(4, 4, 4), (20, 4, 3), (6, 6, 2), (3,) * 12, (100, 100, 5)])
def test_every_factor_of_an_exact_model_stands(sizes):
    count = rf.FactorCount(covmat=population(sizes), n_obs=5000)
    last = count.ladder.iloc[-1]
    assert count.factors == len(count.ladder) == len(sizes)
    assert last["stands"] and last["fewest variables"] == min(sizes)
    assert last["explained"] == pytest.approx(0.49, abs=0.005) and last["RMSR"] < 0.002


def test_two_items_that_share_their_wording_make_no_factor():
    count = rf.FactorCount(covmat=population((12,), pair=0.2), n_obs=5000)
    assert (count.counts["parallel factors"], count.factors) == (2, 1)
    assert count.ladder["stands"].tolist() == [True, False]
    assert count.basis == "ladder"


@pytest.mark.parametrize("p", [12, 90])
def test_the_ladder_follows_its_definitions(p):
    x = factor_data(400, p, 3)
    count, cor = rf.FactorCount(x, None), x.corr().to_numpy(copy=True)
    fit = rf.FaClassic(x, 3, method="minres", cor=True, rotation="promax")
    row, values = count.ladder.loc[3], np.linalg.eigvalsh(cor)
    assert_allclose(count.ladder_loadings[3], fit.loadings, atol=0.01)
    assert row["component drop"] == pytest.approx(values[-3] / values[-4])
    common = np.linalg.eigvalsh(cor - np.diag(fit.uniquenesses))
    assert row["drop"] == pytest.approx(common[-3] / common[-4], rel=0.02)


def test_an_empty_factor_does_not_stand():
    assert Ladder(np.eye(6)).highest(3) == Ladder(np.ones((6, 6))).highest(3) == 1
    assert rf.FactorCount(covmat=np.eye(5), n_obs=100).ladder["stands"].tolist() == [False]


def test_the_plot_shows_how_the_factors_split():
    names = [f"{scale}{i}" for scale, size in zip("abc", (6, 5, 4)) for i in range(size)]
    cor = pd.DataFrame(population((6, 5, 4)), names, names)
    ax = rf.plot(rf.FactorCount(covmat=cor, n_obs=1000), "ladder")
    last = [text.get_text() for text in ax.texts if text.get_position()[1] == 3]
    assert sorted(text[0] + text[-3:] for text in last) == ["a(6)", "b(5)", "c(4)"]
    assert len(ax.texts) == 1 + 2 + 3
    assert rf.plot(rf.FactorCount(covmat=np.eye(5), n_obs=100), "ladder").texts


def test_the_runner_up_is_what_other_rules_find():
    def runner_up(cor, **options):
        return outcome_of(rf.Analysis(covmat=cor, n_obs=5000, **options)).count.runner_up

    paired = population((12,), pair=0.2)
    assert runner_up(paired) == RunnerUp(2, ("parallel factors", "BIC"))
    assert runner_up(paired, factors=2) is None and runner_up(population((8, 8, 8))) is None


@pytest.mark.parametrize("estimator", ["mcd", "ogk", "rar"])
def test_a_named_estimator_finds_correlated_factors(estimator):
    x = rf.simulate(0.75 * np.repeat(np.eye(3), 5, axis=0), 400, Phi=0.6 + 0.4 * np.eye(3))
    assert rf.Analysis(x, estimator=estimator).factors == 3
