"""Compositions, against the defining equations: log ratios in a basis, and the model LLᵀ + HΨH."""

import pickle

import numpy as np
import pandas as pd
import pytest
import scipy

from robustfa import (
    Adequacy,
    Analysis,
    Bootstrap,
    CovClassic,
    CovComposition,
    CovControlComposition,
    CovEm,
    CovMcd,
    FaClassic,
    FaCov,
    FactorCount,
    RobustFaError,
    getDet,
    plot,
    predict,
    simulate,
    tables,
)

P = 9
H = np.eye(P) - 1 / P
LOADINGS = np.zeros((P, 2))
LOADINGS[:3, 0], LOADINGS[3:7, 1] = [0.9, 0.8, -0.7], [0.8, 0.7, -0.8, -0.6]
PSI = np.linspace(0.2, 0.9, P)


def amounts(n=300, seed=0, loadings=LOADINGS):
    return np.exp(simulate(loadings, n, uniquenesses=PSI, seed=seed) + np.linspace(3, -3, P))


def closed(x):
    return x.div(x.sum(axis=1), axis=0)


def exactly(cov, n=100):
    """Parts whose logarithms have exactly this covariance."""
    z = np.random.default_rng(1).standard_normal((n, P))
    z = np.linalg.qr(z - z.mean(axis=0))[0] * np.sqrt(n - 1)
    return np.exp(z @ np.linalg.cholesky(cov).T)


@pytest.mark.parametrize("name, estimator", [(None, CovClassic), ("mcd", CovMcd)])
def test_an_equivariant_estimate_is_that_of_any_isometric_basis(name, estimator):
    x = amounts()
    x.iloc[:20, :3] *= 200
    basis = scipy.linalg.helmert(P).T @ scipy.stats.ortho_group.rvs(P - 1, random_state=0)
    fit, expected = CovComposition(x, name), estimator(np.log(x) @ basis)
    assert np.allclose(fit.cov, basis @ expected.cov.to_numpy() @ basis.T)
    assert np.allclose(fit.center, basis @ expected.center)
    assert np.allclose(fit.mah, expected.mah) and fit.flag.equals(expected.flag)


def test_em_is_exact_if_one_part_is_complete():
    x = amounts()
    x.iloc[:, 1:] = x.iloc[:, 1:].mask(np.random.default_rng(0).random((300, P - 1)) < 0.1)
    ratios = CovEm(np.log(x.iloc[:, 1:].div(x.iloc[:, 0], axis=0))).cov.to_numpy()
    assert np.allclose(CovComposition(x, "em").cov, H[:, 1:] @ ratios @ H[1:], atol=1e-6)


@pytest.mark.parametrize("name", ["student", "em"])
def test_totals_units_and_order_change_nothing(name):
    x, rng = amounts(), np.random.default_rng(0)
    x = (x * np.where(rng.random(x.shape) < 0.02, 500, 1)).mask(rng.random(x.shape) < 0.03)
    other = x.mul(np.exp(3 * rng.standard_normal(len(x))), axis=0).iloc[:, ::-1]
    fit, again = CovComposition(x, name), CovComposition(other, name)
    assert np.allclose(fit.cov, again.cov.loc[x.columns, x.columns])
    assert np.allclose(fit.mah, again.mah)


@pytest.mark.parametrize("part", range(P))
def test_a_bad_part_is_flagged_alone_whichever_it_is(part):
    x = amounts()
    before = x.iloc[0, part]
    x.iloc[0, part] *= 1e4
    fit = CovComposition(x)
    cells = fit.cells.query("row == 1")
    assert fit.wt[1] > 0 and predict(fit, closed(x[:1]))["flag"].all()
    assert cells["column"].tolist() == [x.columns[part]]
    assert 1 / 20 < cells["prediction"].item() / before < 20


@pytest.mark.parametrize("cor", [False, True])
@pytest.mark.parametrize("method", ["mle", "minres", "pfa"])
def test_common_factors_recover_the_model_with_shared_unique_parts(method, cor):
    x = exactly(LOADINGS @ LOADINGS.T + np.diag(PSI))
    fit = FaCov(x, 2, cor, CovControlComposition(None), method)
    loadings = fit.standardized_loadings.to_numpy() * np.sqrt(np.diag(fit.covariance))[:, None]
    assert np.allclose(loadings @ loadings.T, H @ LOADINGS @ LOADINGS.T @ H, atol=1e-6)
    assert fit.RMSR < 1e-6 and fit.dof == (P - 1) * P // 2 - (2 * (P - 1) - 1) - P


def test_maximum_likelihood_minimises_the_discrepancy_of_isometric_log_ratios():
    x, basis = amounts(), scipy.linalg.helmert(P).T
    cov = np.cov((np.log(x) @ basis).T)

    def discrepancy(values):
        loadings = values[P:].reshape(P - 1, 2)
        model = loadings @ loadings.T + basis.T * np.exp(values[:P]) @ basis
        ratios = scipy.linalg.eigvalsh(cov, model)
        return (ratios - np.log(ratios) - 1).sum()

    best = scipy.optimize.minimize(discrepancy, np.append(np.log(PSI), basis.T @ LOADINGS))
    fit = FaCov(x, 2, cov_control=CovControlComposition(None))
    assert fit.criteria["objective"] == pytest.approx(best.fun, abs=1e-7)


@pytest.mark.parametrize("method", ["regression", "Bartlett"])
def test_scores_follow_their_formulas_with_pseudo_inverses(method):
    x = exactly(LOADINGS @ LOADINGS.T + np.diag(PSI))
    fit = FaCov(x, 2, False, CovControlComposition(None), "minres", method)
    loadings, rows = fit.loadings.to_numpy(), np.log(x) @ H
    if method == "regression":
        weights = loadings.T @ np.linalg.pinv(fit.covariance, 1e-10)
    else:
        weights = loadings.T @ np.linalg.pinv(H * PSI @ H, 1e-10)
        weights = np.linalg.solve(weights @ loadings, weights)
    assert np.allclose(fit.scores, rows @ weights.T, atol=1e-5)
    assert np.allclose(predict(pickle.loads(pickle.dumps(fit)), rawdata=7 * x), fit.scores)
    with pytest.raises(RobustFaError, match="rawdata"):
        predict(fit, x)


def test_closure_alone_makes_no_factor():
    counts = [
        FactorCount(closed(amounts(2000, seed, 0 * LOADINGS)), CovControlComposition(None)).factors
        for seed in range(5)
    ]
    assert counts == [0] * 5


def test_analysis_keeps_every_part_and_its_code_repeats_it():
    x = closed(amounts()).assign(site="a")
    result = Analysis(x, composition=True)
    assert result.factors == 2 and result.X.shape[1] == P
    assert "centred log ratios" in str(result)
    assert "Cronbach's alpha" not in tables(result)["reliability"]
    names = {"x": x}
    exec("from robustfa import *\n" + result.code, names)
    assert np.allclose(names["robust"].loadings, result.robust.loadings)
    assert np.allclose(predict(result, 100 * result.X), result.scores)
    logs = Analysis(
        np.log(result.X) @ pd.DataFrame(H, x.columns[:P], x.columns[:P]), composition=True
    )
    assert np.allclose(logs.robust.loadings, result.robust.loadings)


def test_compositions_that_are_given_as_measurements_get_the_advice():
    for x in (closed(amounts()), np.log(amounts()) @ H):
        assert any("composition=True" in note for note in Analysis(x).notes)
        with pytest.raises(RobustFaError, match=r"CovControlComposition\(\)") as caught:
            FaClassic(x)
        assert "drop" not in str(caught.value)


def test_a_negative_part_is_named():
    x = amounts()
    x.loc[5, "X3"] = -1
    with pytest.raises(RobustFaError, match=r"X3 in row 5 \(-1\).*detection limit"):
        Analysis(x, composition=True)


def test_what_needs_an_inverse_or_ratings_refuses():
    fit = CovComposition(amounts(), None)
    for call in (Adequacy, getDet):
        with pytest.raises(RobustFaError, match="centred log ratios has none"):
            call(fit)
    with pytest.raises(RobustFaError, match="measurements"):
        CovComposition(amounts(), "polychoric")
    with pytest.raises(RobustFaError, match="no other transformation"):
        Analysis(amounts(), composition=True, transform=True)


def test_plots_show_centred_log_ratios():
    x = amounts()
    ax = plot(CovComposition(x, None), "tolEllipsePlot")
    drawn = np.vstack([each.get_offsets() for each in ax.collections])
    assert np.allclose(np.sort(drawn[:, 0]), np.sort((np.log(x) @ H)[0]))


@pytest.mark.slow
@pytest.mark.parametrize("smoothing", [0, 0.5])
def test_bootstrap_errors_match_the_spread_over_samples(smoothing):
    fits = [FaCov(amounts(seed=seed), 2, True, CovControlComposition(None)) for seed in range(60)]
    spread = pd.concat([fit.uniquenesses for fit in fits], axis=1).std(axis=1)
    errors = Bootstrap(fits[0], 100, smoothing=smoothing).uniquenesses["se"]
    assert errors.mean() / spread.mean() == pytest.approx(1, abs=0.2)
