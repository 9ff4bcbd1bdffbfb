"""CovCellMcd: against cellWise, against its defining equations, and on planted trouble."""

import itertools
import json
import pickle

import numpy as np
import pandas as pd
import pytest

from robustfa import (
    ConvergenceWarning,
    CovCellMcd,
    CovControlCellMcd,
    CovEm,
    ExactFitWarning,
    FaCov,
    MissingValueWarning,
    RobustFaWarning,
    SingularMatrixError,
    data,
    getCorr,
    getRaw,
    predict,
)
from robustfa.numerics.cells import cellmcd
from robustfa.numerics.cells.conditional import Normal, complete, deviance, predictions
from robustfa.numerics.cells.start import initial_normal
from robustfa.numerics.cells.wrapping import location_scale
from robustfa.numerics.linalg import correlation
from tests.support import ROOT, assert_same_matrix, factor_data, tolerating

CASES = json.loads((ROOT / "tests" / "reference" / "cells.json").read_text())["cellmcd"]
recorded = pytest.mark.parametrize("case", CASES, ids=lambda case: str(np.shape(case["x"])))
both = pytest.mark.parametrize("screen", [False, True])


def with_cells(x, share, value, seed=1):
    return x.mask(np.random.default_rng(seed).random(x.shape) < share, value)


def with_rows(x, count, shift):
    return x + shift * (np.arange(len(x)) < count)[:, None]


def untidy(n=200, p=8):
    return with_cells(with_cells(with_rows(factor_data(n, p), 10, 8), 0.03, 8), 0.1, np.nan, 2)


@recorded
def test_agrees_with_cellwise(case):
    fit = CovCellMcd(np.array(case["x"], float))
    theirs, seen = np.array(case["W"]), fit.X.notna().to_numpy()
    assert (fit.W.to_numpy() == theirs).mean() > 0.995
    assert (fit.W.to_numpy()[seen & (theirs == 0)] == 0).mean() > 0.95
    np.testing.assert_allclose(getCorr(fit), correlation(np.array(case["S"])), atol=0.03)
    assert_same_matrix(fit.cov, np.array(case["S"]), 0.05)
    assert_same_matrix(fit.raw_cov, np.array(case["raw.S"]), 0.05)
    assert np.abs((fit.center - case["mu"]) / case["locsca"]["scale"]).max() < 0.03


@recorded
@pytest.mark.parametrize(("alpha", "floor"), [(0.75, 1e-4), (0.97, 0.4)])
def test_objective_never_rises(case, alpha, floor):
    x = np.array(case["x"], float)
    location, scale = location_scale(x)
    z = (x - location) / scale
    start = initial_normal(z, floor)
    price = cellmcd.prices(start, 0.99)
    steps = list(itertools.islice(cellmcd.path(z, start, price, alpha, floor), 12))
    values = [cellmcd.objective(step, z, price) for step in steps]
    assert np.diff(values).max() < 1e-9 * abs(values[0])
    assert values[-1] < values[0]
    fewest = np.minimum(alpha * np.isfinite(z).sum(axis=0), (np.abs(z) <= 3).sum(axis=0))
    assert (steps[-1].used.sum(axis=0) >= fewest - 1e-9).all()
    assert np.linalg.eigvalsh(steps[-1].normal.cov)[0] > floor * (1 - 1e-9)


def test_conditionals_are_those_of_each_row_by_itself():
    rng = np.random.default_rng(0)
    z, center = rng.normal(size=(300, 7)), rng.normal(size=7)
    cov = np.cov(rng.normal(size=(7, 12)))
    used = rng.random(z.shape) < rng.random((300, 1))
    normal, spread, total = Normal.of(center, cov), np.zeros((7, 7)), 0
    rows, predicted = complete(normal, z, used), predictions(normal, z, used)
    for i, o in enumerate(used):
        inverse, r = np.linalg.inv(cov[o][:, o]), (z[i] - center)[o]
        np.testing.assert_allclose(rows.filled[i], center + cov[:, o] @ inverse @ r)
        assert rows.distances[i] == pytest.approx(r @ inverse @ r)
        spread += cov - cov[:, o] @ inverse @ cov[o]
        total += r @ inverse @ r + np.linalg.slogdet(2 * np.pi * cov[o][:, o])[1]
        j = i % 7
        rest = o & (np.arange(7) != j)
        slopes = np.linalg.solve(cov[rest][:, rest], cov[rest, j])
        assert predicted.mean[i, j] == pytest.approx(center[j] + slopes @ (z[i] - center)[rest])
        assert predicted.variance[i, j] == pytest.approx(cov[j, j] - slopes @ cov[rest, j])
    np.testing.assert_allclose(rows.spread, spread)
    assert deviance(normal, z, used) == pytest.approx(total)


@both
def test_slots_describe_the_cells(screen):
    x = untidy().set_axis([f"r{i}" for i in range(200)])
    fit = CovCellMcd(x, screen=screen)
    # In the first ten rows, which are shifted by 8, such a cell is like the others.
    assert not fit.W[x.isna() | (x == 8)][10:].any(axis=None) and not fit.flag[:10].any()
    pd.testing.assert_frame_equal(fit.Zres, (x - fit.preds) / fit.csds)
    pd.testing.assert_frame_equal(fit.Ximp, x.where(fit.W == 1, fit.preds))
    assert len(fit.cells) == ((fit.W == 0) & x.notna()).to_numpy().sum()
    for cell in fit.cells.iloc[::20].itertuples():
        place = cell.row, cell.column
        assert cell[3:] == (x.loc[place], fit.preds.loc[place], fit.Zres.loc[place])
    assert fit.mah.notna().all()
    assert fit.n_obs == 200
    assert getRaw(fit).cov.equals(CovCellMcd(x).raw_cov)


@both
def test_old_and_new_rows_are_judged_alike(screen):
    x = untidy()
    control = CovControlCellMcd(screen=screen)
    fit = pickle.loads(pickle.dumps(FaCov(x, cov_control=control, scoresMethod="regression")))
    np.testing.assert_allclose(predict(fit, rawdata=x.iloc[::-3]), fit.scores.iloc[::-3], atol=1e-9)
    again = predict(fit.cov_fit, x.iloc[:30])
    np.testing.assert_allclose(again["mah"], fit.cov_fit.mah[:30])
    assert again["flag"].equals(fit.cov_fit.flag[:30])


@both
def test_units_and_the_order_of_rows_do_not_matter(screen):
    x, units = untidy(), 10.0 ** np.linspace(-120, 120, 8) * (-1) ** np.arange(8)
    fit, other = CovCellMcd(x, screen=screen), CovCellMcd(((x + 5) * units)[::-1], screen=screen)
    assert_same_matrix(other.cov / units / units[:, None], fit.cov.to_numpy(), 1e-6)
    assert other.W[::-1].equals(fit.W)


@both
def test_a_wild_cell_is_set_aside_and_its_row_stays_regular(screen):
    x = factor_data(200, 20, 4)
    x.iloc[0, 0] = np.nan
    gap = CovCellMcd(x, screen=screen)
    x.iloc[0, 0] = 1e300
    fit = CovCellMcd(x, screen=screen)
    assert fit.cells.loc[0, ["row", "column", "value"]].tolist() == [0, "Q1", 1e300]
    assert fit.flag[0]
    np.testing.assert_allclose(getCorr(fit), getCorr(gap), atol=0.02)
    x.iloc[1] = -1e308
    assert not CovCellMcd(x, screen=screen).flag[1]


@both
def test_rows_that_are_bad_as_a_whole_are_outliers(screen):
    fit = CovCellMcd(data("hbk").iloc[:, :3], screen=screen)
    assert fit.outliers.tolist() == list(range(1, 15))


def test_a_gap_does_not_make_its_neighbour_suspect():
    x = factor_data(400, 2, 1, loading=0.999)
    x.iloc[:150, 0] = np.nan
    assert CovCellMcd(x, screen=True).W.iloc[:150, 1].mean() > 0.97


@both
@pytest.mark.parametrize("gaps", [40, 160, 280])
def test_a_column_with_many_gaps_keeps_its_correlations(screen, gaps):
    x = factor_data(400)
    x.iloc[:gaps, 3] = np.nan
    with tolerating(MissingValueWarning):
        fit, expected = CovCellMcd(x, screen=screen), CovEm(x)
    np.testing.assert_allclose(getCorr(fit), getCorr(expected), atol=0.1)
    assert len(fit.cells) < 0.03 * fit.n_cells


@pytest.mark.parametrize(("count", "shift"), [(40, 2), (40, 8), (60, 3), (120, 8)])
def test_screening_finds_shifted_rows(count, shift):
    x = factor_data(400, 20, 4, loading=0.7)
    fit = CovCellMcd(with_rows(x, count, shift), screen=True)
    assert fit.wt[:count].mean() <= 0.05
    assert not fit.flag[fit.wt == 0].any()
    assert fit.flag[count:].mean() > 0.95
    np.testing.assert_allclose(getCorr(fit), x[count:].corr(), atol=0.05)


def test_the_screened_fit_is_consistent():
    x = factor_data(4000, 6)
    fit = CovCellMcd(x, screen=True)
    assert_same_matrix(getCorr(fit), x.corr().to_numpy(), 0.015)
    # The cells beyond 3 deviations hold 3% of a normal's unique variance, and the screen takes most of it.
    np.testing.assert_allclose(np.diag(fit.cov), x.var() - 0.03 * (1 - 0.8**2), rtol=0.015)


@both
def test_few_clean_rows_are_flagged_in_a_small_sample(screen):
    fits = [CovCellMcd(factor_data(50, 10, seed=seed), screen=screen) for seed in range(10)]
    assert np.mean([fit.flag for fit in fits]) > 0.95
    assert np.mean([predict(fit, factor_data(100, 10, seed=99))["flag"] for fit in fits]) > 0.95


@both
def test_one_column(screen):
    fit = CovCellMcd(with_rows(factor_data(100, 1, 1), 3, 20), screen=screen)
    assert {0, 1, 2} <= set(fit.outliers)
    assert 0.5 < fit.cov.iloc[0, 0] < 1.5


def test_an_empty_row_keeps_its_place():
    x = factor_data()
    x.iloc[3] = np.nan
    with pytest.warns(RobustFaWarning, match="1 of 200 rows are empty"):
        fit = CovCellMcd(x)
    assert not fit.W.iloc[3].any()
    np.testing.assert_allclose(fit.Ximp.iloc[3], fit.center)
    assert np.isnan(fit.mah[3])


def follow(message, x):
    """Every remedy that a message offers gives a fit."""
    assert message.remedies
    for remedy in message.remedies:
        if "exclude" in remedy.values:
            CovCellMcd(x.drop(columns=remedy.values["exclude"]))
        else:
            assert remedy.values == {"estimator": "em"}
            CovEm(x)


def test_discrete_columns_are_named():
    x = factor_data()
    tied = x.assign(Q2=x["Q2"] > 1).astype(float)
    with pytest.raises(SingularMatrixError, match="same in Q2") as caught:
        CovCellMcd(tied)
    follow(caught.value, tied)
    rated = x.assign(Q3=x["Q3"].clip(-2, 2).round())
    with pytest.warns(RobustFaWarning, match="distinct values: Q3") as found:
        assert CovCellMcd(rated).cov.shape == (6, 6)
    follow(found[0].message, rated)


def test_a_column_in_two_units_is_named():
    x = factor_data() + 10
    x.iloc[:70, 4] *= 100
    with pytest.warns(RobustFaWarning, match="25% of the values of Q5") as found:
        CovCellMcd(x)
    follow(found[0].message, x)


def test_a_relation_in_most_rows_is_named():
    x = factor_data(300).eval("total = Q1 + Q2")
    x.loc[:5, "total"] += 2
    with pytest.warns(ExactFitWarning, match="columns Q1, Q2, total are") as found:
        CovCellMcd(x)
    follow(found[0].message, x)


@both
def test_the_step_limit_warns(screen):
    with pytest.warns(ConvergenceWarning, match="noCits=1"):
        CovCellMcd(with_cells(factor_data(), 0.35, np.nan), noCits=1, screen=screen)
