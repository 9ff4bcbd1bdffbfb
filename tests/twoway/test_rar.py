"""FaRar and Fanova."""

import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import robustfa as rf
from robustfa.twoway import alternating
from tests.support import details, factor_data, recorded_input, tolerating

METHODS = ["wl1", "l1", "ls", "m", "lts", "lms"]
NOISE = 0.5


def table(n=60, p=20, k=2, outlying=0.0, missing=0.0, seed=0):
    """A noisy table, its noiseless part, and the mask of its outlying cells."""
    rng = np.random.default_rng(seed)
    truth = rng.standard_normal((n, k)) @ rng.standard_normal((k, p)) + rng.normal(0, 5, p)
    bad = rng.random((n, p)) < outlying
    x = truth + NOISE * rng.standard_normal((n, p)) + bad * rng.choice([-20, 20], (n, p))
    x[rng.random((n, p)) < missing] = np.nan
    return pd.DataFrame(x), truth, bad & ~np.isnan(x)


def rmse(fit, truth):
    return np.sqrt(((fit.fitted - truth) ** 2).mean(axis=None))


@pytest.mark.parametrize(("n", "p", "missing"), [(40, 300, 0), (200, 50, 0.15)])
@pytest.mark.parametrize("cls", [rf.FaRar, rf.Fanova])
def test_recovery(cls, n, p, missing):
    x, truth, bad = table(n, p, 3, outlying=0.1, missing=missing)
    fit = cls(x, 3)
    assert fit.converged and rmse(fit, truth) < NOISE < rmse(cls(x, 3, "ls"), truth) / 2
    assert fit.flagged.to_numpy()[bad].all() and fit.flagged.to_numpy()[~bad].mean() < 0.01
    assert fit.residuals.isna().equals(x.isna())


@pytest.mark.parametrize("method", ["m", "lts", "lms"])
@pytest.mark.parametrize("cls", [rf.FaRar, rf.Fanova])
def test_the_other_regressions_recover_a_table_with_gaps_and_a_wild_cell(cls, method):
    x, truth, bad = table(50, 30, outlying=0.08, missing=0.02)
    x.iloc[3, 3], bad[3, 3] = 1e300, True
    fit = cls(x, 2, method)
    assert fit.converged and rmse(fit, truth) < 0.7 * NOISE
    assert fit.flagged.to_numpy()[bad].all() and fit.flagged.to_numpy()[~bad].mean() < 0.01


def test_m_is_the_more_precise_on_clean_cells_and_trimming_on_many_outlying_ones():
    x, truth, _ = table()
    fit = rf.Fanova(x, 2, "m")
    assert rmse(fit, truth) < 0.9 * rmse(rf.Fanova(x), truth)
    assert (np.diff(fit.objective) <= 0).all()
    x, truth, _ = table(outlying=0.25)
    for method in ("lts", "lms"):
        assert rmse(rf.FaRar(x, 2, method), truth) < NOISE < rmse(rf.FaRar(x), truth)


@pytest.mark.parametrize(("method", "multiple"), [("m", 1.345), ("lts", 2.5), ("lms", 2.5)])
def test_the_cutoff_is_a_multiple_of_the_noise(method, multiple):
    x, _, _ = table(100, 40)
    fit = rf.FaRar(x, 2, method)
    assert fit.scoring().cutoff == pytest.approx(multiple * (NOISE / fit.scale).median(), rel=0.15)


def test_ls_is_the_truncated_svd():
    x, _, _ = table()
    left, singular, right = np.linalg.svd(rf.scale(x), full_matrices=False)
    fit = rf.FaRar(x, 2, "ls")
    assert_allclose(
        (fit.fitted - x.mean()) / x.std(), left[:, :2] * singular[:2] @ right[:2], atol=1e-10
    )
    assert fit.r2 == pytest.approx((singular[:2] ** 2).sum() / (singular**2).sum())
    assert_allclose(fit.loadings, rf.FaClassic(x, 2, True, "pca").loadings, atol=1e-9)


def test_ls_fanova_is_the_svd_of_the_double_centred_table():
    x, _, _ = table()
    centred = x - x.mean() - x.mean(axis=1).to_numpy()[:, None] + x.mean(axis=None)
    left, singular, right = np.linalg.svd(centred, full_matrices=False)
    assert_allclose(
        rf.Fanova(x, 2, "ls").residuals, left[:, 2:] * singular[2:] @ right[2:], atol=1e-9
    )
    assert_allclose(rf.Fanova(x, 0, "ls").residuals, centred, atol=1e-9)


@given(st.integers(0, 10**6), st.sampled_from([rf.FaRar, rf.Fanova]), st.booleans())
def test_the_l1_objective_never_rises(seed, cls, tied):
    x, _, _ = table(25, 10, outlying=0.1, missing=0.05, seed=seed)
    with tolerating(rf.HeywoodWarning):
        fit = cls((3 * x).round() if tied else x, 2, "l1", tol=1e-7, maxiter=2000)
    assert (np.diff(fit.objective) <= 0).all()
    assert fit.objective[-1] == pytest.approx(fit.residuals.abs().sum().sum())


def test_slots_follow_the_papers_equations():
    x, _, _ = table(outlying=0.05)
    fit = rf.FaRar(x, rotation="none")
    z = (x - x.median()) / (1.4826 * (x - x.median()).abs().median())
    assert_allclose(fit.residuals, z - fit.scores @ fit.loadings.T, atol=1e-10)
    assert_allclose(fit.fitted, x - fit.residuals * fit.scale)
    assert_allclose(
        fit.uniquenesses, (1.4826 * (fit.residuals - fit.residuals.median()).abs().median()) ** 2
    )
    weights = np.outer(fit.row_weights, fit.column_weights)
    loss = (weights * fit.residuals.abs()).sum().sum()
    assert fit.objective[-1] == pytest.approx(loss)
    assert fit.r2 == pytest.approx(1 - (loss / (weights * z.abs()).sum().sum()) ** 2)
    assert_allclose(rf.CovMcd(fit.scores, alpha=0.75).cov, np.eye(2), atol=1e-8)
    assert isinstance(fit, rf.FaRobust) and rf.getQuan(fit) == 60 and rf.getFa(fit).r2 == fit.r2
    assert_allclose(rf.getSdev(fit) ** 2, (fit.loadings**2).sum())
    assert str(rf.summary(pickle.loads(pickle.dumps(fit)))) == str(rf.summary(fit))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("rotation", ["varimax", "oblimin"])
def test_predict(method, rotation):
    x, _, _ = table(missing=0.1)
    fit = rf.FaRar(x, 2, method, rotation=rotation)
    assert_allclose(rf.predict(fit, rawdata=x.iloc[:, ::-1]), fit.scores, atol=1e-8)
    assert_allclose(rf.predict(fit, (x - fit.center) / fit.scale), fit.scores, atol=1e-8)
    assert_allclose(rf.predict(fit, rawdata=x.loc[4]), fit.scores.loc[[4]], atol=1e-8)
    assert_allclose(fit.center + fit.scale * (fit.scores @ fit.loadings.T), fit.fitted)
    assert_allclose(rf.rotate(fit, "none").communality, fit.communality)
    with pytest.raises(rf.RobustFaError, match="fewer: 4"):
        rf.predict(fit, rawdata=x.loc[4] * np.nan)


def test_the_european_example():
    with tolerating(rf.HeywoodWarning):
        fit = rf.FaRar(rf.data("european"))
    cells = {("AL", "give_birth"), ("AL", "inhab_doc"), ("TR", "give_birth")}
    assert cells <= set(fit.residuals.abs().stack().nlargest(4).index)
    assert all(fit.flagged.loc[cell] for cell in cells)
    assert fit.r2 == pytest.approx(0.66, abs=0.02)
    assert fit.row_weights.nsmallest(2).index.isin(["AL", "TR"]).all()


@pytest.mark.parametrize("cls", [rf.FaRar, rf.Fanova])
def test_units_and_a_wild_cell(cls):
    x, truth, _ = table(outlying=0.05)
    for unit in (2.0**-30, 2.0**40):
        assert_allclose(cls(x * unit).fitted / unit, cls(x).fitted, atol=1e-7)
    x.iloc[3, 3] = 1e300
    fit = cls(x)
    assert fit.flagged.iloc[3, 3] and rmse(fit, truth) < NOISE


def test_an_exact_table_flags_only_its_outliers():
    _, truth, bad = table(outlying=0.03)
    fit = rf.Fanova(truth + 20 * bad, 2, "l1", tol=0)
    assert np.array_equal(fit.flagged, bad)


def test_cycling_weights_are_detected_and_held(monkeypatch):
    calls = []

    def flipping(points, seed):
        calls.append(0)
        return np.where(np.arange(len(points)) % 2 == len(calls) // 2 % 2, 1, 0.1)

    monkeypatch.setattr(alternating, "leverage_weights", flipping)
    fit = rf.FaRar(table()[0])
    assert fit.cycled and fit.converged and len(fit.objective) < 60
    assert "cycled" in str(rf.summary(fit))


def test_the_round_limit_is_never_silent():
    with pytest.warns(rf.ConvergenceWarning, match="after 1 rounds"):
        assert not rf.FaRar(table()[0], maxiter=1).converged


@details("medpolish", "workflow")
def test_no_factors_is_rs_median_polish(case):
    values = recorded_input(case["data"]).to_numpy(float).flatten("F")
    if case["holes"]:
        values[2::11] = np.nan
    fit = rf.Fanova(values.reshape(len(case["col"]), -1).T, factors=0)
    assert fit.overall == pytest.approx(case["overall"])
    assert_allclose(fit.row_effects, case["row"], atol=1e-9)
    assert_allclose(fit.column_effects, case["col"], atol=1e-9)


@pytest.mark.parametrize("method", METHODS)
def test_fanova_meets_the_median_constraints(method):
    x, _, _ = table(outlying=0.05, missing=0.05)
    fit = rf.Fanova(x.add(np.arange(60), axis=0), 2, method)
    for part in (fit.row_effects, fit.column_effects, fit.scores, fit.loadings):
        assert_allclose(part.median(), 0, atol=1e-10)
    additive = fit.overall + np.add.outer(fit.row_effects.to_numpy(), fit.column_effects.to_numpy())
    assert_allclose(fit.fitted, additive + fit.scores @ fit.loadings.T)
    assert 0 < fit.r2 < 1


@pytest.mark.parametrize("model", ["rar", "fanova"])
def test_the_r2_path_shows_the_number_of_factors(model):
    gain = rf.R2Path(table(80, 40)[0], 4, model=model).gain
    assert gain.columns.tolist() == ["wl1", "l1", "ls"]
    assert (gain.loc[:2] > 0.2).all(axis=None) and (gain.loc[3:] < 0.05).all(axis=None)


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda x: x, {"factors": 10}, "fewer than half.*at most 9"),
        (lambda x: x, {"factors": 20, "method": "l1"}, "at most 19"),
        (lambda x: x, {"factors": 10, "method": "lts"}, "fewer than half.*at most 9"),
        (lambda x: x, {"factors": 0}, "at least 1"),
        (lambda x: x, {"method": "L1"}, "'wl1', 'l1', 'ls'"),
        (lambda x: x.assign(tied=x.index > 9), {}, "MAD of tied is zero"),
        (lambda x: x.assign(k=1), {}, "constant.*: k"),
        (lambda x: x.assign(thin=x[0][:2]), {}, "column needs at least 3.*thin"),
        (lambda x: x.reindex([*x.index, "gone"]), {}, "row needs at least 3.*gone"),
        (lambda x: x.assign(who="a"), {}, "who"),
        (lambda x: x[:1], {}, "at least 2 rows"),
    ],
)
def test_bad_tables(change, options, message):
    with pytest.raises(rf.RobustFaError, match=message):
        rf.FaRar(change(table()[0]), **options)


@pytest.mark.parametrize(
    "rotation",
    [
        {"rotation": "target", "target": np.where(np.arange(6)[:, None] % 2 == [1, 0], np.nan, 0)},
        {"rotation": "oblimin", "normalize": True},
    ],
)
def test_update_keeps_a_rotation_with_its_options(rotation):
    x = factor_data(40)
    fit = rf.rotate(rf.FaRar(x, 2, "ls"), **rotation)
    expected = rf.rotate(rf.FaRar(x[5:], 2, "ls"), **rotation)
    assert_allclose(rf.update(fit, x[5:]).loadings, expected.loadings, atol=1e-6)


@pytest.mark.parametrize("method", ["m", "lts", "lms"])
def test_a_clean_narrow_table_has_few_flags(method):
    fit = rf.FaRar(rf.simulate(0.7 * np.repeat(np.eye(2), 6, axis=0), 200), 2, method)
    assert fit.flagged.mean(axis=None) < 0.01 and fit.flag.mean() > 0.9
