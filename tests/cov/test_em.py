"""CovEm, and the checks that it shares with CovCellMcd."""

import json

import numpy as np
import pytest

from robustfa import (
    ConvergenceWarning,
    CovCellMcd,
    CovClassic,
    CovEm,
    FaClassic,
    MissingValueWarning,
    RobustFaError,
    SingularMatrixError,
    SmallSampleWarning,
    isClassic,
    mahalanobis,
    predict,
)
from tests.support import ROOT, assert_same_matrix, factor_data

(CASE,) = json.loads((ROOT / "tests" / "reference" / "cells.json").read_text())["em"]
each = pytest.mark.parametrize("estimator", [CovEm, CovCellMcd])


def with_gaps(x, share=0.1):
    return x.mask(np.random.default_rng(1).random(x.shape) < share)


def excluded(message):
    (columns,) = [r.values["exclude"] for r in message.remedies if "exclude" in r.values]
    return columns


def test_agrees_with_lavaan():
    fit = CovEm(np.array(CASE["x"], float))
    np.testing.assert_allclose(fit.center, CASE["mu"], rtol=0, atol=1e-4)
    np.testing.assert_allclose(fit.cov, CASE["S"], rtol=0, atol=1e-4)
    assert isClassic(fit)


def test_a_complete_table_takes_one_step():
    x = factor_data() + 1e6
    fit, classical = CovEm(x), CovClassic(x, unbiased=False)
    assert fit.iter == 1
    np.testing.assert_allclose(fit.cov, classical.cov, atol=1e-9)
    np.testing.assert_allclose(fit.mah, classical.mah, rtol=1e-7)


def test_monotone_gaps_have_a_closed_form():
    """Anderson (1957): the full column's moments, and the regression in the complete rows."""
    x = factor_data(300, 2, 1)
    x.loc[x["Q1"] > 0.5, "Q2"] = np.nan
    slope, intercept = np.polyfit(*x.dropna().to_numpy().T, 1)
    fit = CovEm(x)
    assert fit.center["Q2"] == pytest.approx(intercept + slope * x["Q1"].mean())
    assert fit.cov.iloc[0, 1] == pytest.approx(slope * x["Q1"].var(ddof=0))


def test_rows_are_flagged_and_scored_by_the_cells_that_they_have():
    x = with_gaps(factor_data())
    fit = CovEm(x)
    row = x[x.isna().sum(axis=1) == 2].iloc[0]
    seen = row.dropna().index
    expected = mahalanobis(row[seen], fit.center[seen], fit.cov.loc[seen, seen]).iloc[0]
    assert fit.mah[row.name] == pytest.approx(expected)
    assert predict(fit, row)["mah"].iloc[0] == pytest.approx(expected)
    assert FaClassic(fit, scoresMethod="regression").scores.notna().all(axis=None)


def test_units_do_not_matter():
    x, units = with_gaps(factor_data()), 10.0 ** np.linspace(-120, 120, 6)
    assert_same_matrix(CovEm(x * units).cov / units / units[:, None], CovEm(x).cov.to_numpy(), 1e-9)


def test_the_step_limit_warns():
    with pytest.warns(ConvergenceWarning, match="maxiter=2"):
        CovEm(with_gaps(factor_data()), maxiter=2)


@pytest.mark.parametrize(("columns", "value"), [(["Q2"], 1e300), (["Q2", "Q3"], 1e60)])
def test_wild_cells_point_to_cellmcd(columns, value):
    x = with_gaps(factor_data())
    x.loc[0, columns] = value
    with pytest.raises(RobustFaError, match=f"of {', '.join(columns)}") as caught:
        CovEm(x)
    assert caught.value.remedies[0].values == {"estimator": "cellmcd"}
    assert CovCellMcd(x).cov.max(axis=None) < 2


@each
@pytest.mark.parametrize("values", [0, 1, 6])
def test_a_column_with_hardly_a_value_is_an_error(estimator, values):
    x = factor_data()
    x.loc[values:, "Q4"] = np.nan
    with pytest.raises(RobustFaError, match="Q4") as caught:
        estimator(x)
    estimator(x.drop(columns=excluded(caught.value)))


@each
def test_a_mostly_missing_column_is_kept_with_a_warning(estimator):
    x = factor_data()
    x.loc[70:, "Q4"] = np.nan
    with pytest.warns(MissingValueWarning, match=r"Q4 \(70\)") as found:
        assert estimator(x).cov.shape == (6, 6)
    estimator(x.drop(columns=excluded(found[0].message)))


@each
def test_a_pair_never_seen_together_is_an_error(estimator):
    x = factor_data()
    x.loc[:99, "Q1"] = x.loc[100:, ["Q2", "Q5"]] = np.nan
    with pytest.raises(RobustFaError, match=r"Q1 and Q2 \(0 rows\), Q1 and Q5") as caught:
        estimator(x)
    assert excluded(caught.value) == ["Q1"]
    estimator(x.drop(columns="Q1"))


@each
@pytest.mark.parametrize(("p", "share"), [(6, 0), (6, 0.1), (20, 0.2)])
def test_dependent_columns_are_named(estimator, p, share):
    x = with_gaps(factor_data(300, p).eval("total = Q1 + Q2"), share)
    with pytest.raises(SingularMatrixError, match="columns Q1, Q2, total are") as caught:
        estimator(x)
    estimator(x.drop(columns=excluded(caught.value)))


@each
def test_few_rows(estimator):
    with pytest.warns(SmallSampleWarning, match="28 rows are few for 6"):
        estimator(with_gaps(factor_data(28), 0.03))
    with pytest.raises(SingularMatrixError, match="and there are 6"):
        estimator(factor_data(6))
