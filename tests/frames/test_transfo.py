"""transfo: against cellWise and SciPy, and on outliers, gaps, ties and new rows."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from robustfa import RobustFaError, RobustFaWarning, predict, transfo
from tests.support import ROOT, factor_data

CASES = json.loads((ROOT / "tests" / "reference" / "cells.json").read_text())["transfo"]
NORMAL = factor_data(400, 3)
SKEWED = np.exp(NORMAL)


@pytest.mark.parametrize("case", CASES, ids=lambda case: str(case["BC"]))
@pytest.mark.parametrize("family", ["BC", "YJ"])
def test_agrees_with_cellwise(case, family):
    assert transfo(case["x"], family).lambdahats.iloc[0] == pytest.approx(case[family], abs=0.05)


@pytest.mark.parametrize(("family", "plain"), [("BC", stats.boxcox), ("YJ", stats.yeojohnson)])
def test_the_plain_fit_is_maximum_likelihood(family, plain):
    x = np.exp(NORMAL["Q1"] / 3) ** 1.2 + 0.1 * NORMAL["Q2"] ** 2 - (family == "YJ")
    y, power = plain(x)
    t = transfo(x, family, robust=False, standardize=False)
    assert t.lambdahats.iloc[0] == pytest.approx(power, abs=1e-4)
    np.testing.assert_allclose(t.Y.iloc[:, 0], y, rtol=1e-3)


def test_the_values_kept_are_standardised_and_gaps_stay():
    x = SKEWED.mask(NORMAL.shift(1) > 1).set_axis([f"r{i}" for i in range(400)])
    x.iloc[0] = np.nan
    t = transfo(x)
    assert t.Y.isna().equals(x.isna())
    kept = t.Y[t.weights == 1]
    np.testing.assert_allclose([kept.mean(), kept.std()], [[0] * 3, [1] * 3], atol=1e-9)
    assert "400 rows" in repr(t)


@pytest.mark.parametrize("family", ["BC", "YJ"])
@pytest.mark.parametrize("unit", [1e-200, 1e200])
def test_units_do_not_matter(family, unit):
    np.testing.assert_allclose(
        transfo(SKEWED * unit, family).Y, transfo(SKEWED, family).Y, atol=1e-4
    )


def test_best_objective_chooses_for_each_column():
    t = transfo(pd.DataFrame({"a": SKEWED["Q1"] ** 2, "b": NORMAL["Q2"]}), "bestObj")
    assert t.ttypes.tolist() == ["BC", "YJ"]


@pytest.mark.parametrize("count", [4, 40, 120])
@pytest.mark.parametrize("shape", [lambda z: z, np.exp, lambda z: -np.exp(z)])
def test_outliers_stay_far_out(count, shape):
    t = transfo(shape(NORMAL + 8 * (np.arange(400) < count)[:, None]))
    assert t.Y[:count].abs().median().min() > 4
    assert t.Y[count:].corrwith(NORMAL).abs().min() > 0.98


@pytest.mark.parametrize("sign", [1, -1])
def test_a_strong_power_does_not_level_off(sign):
    x = sign * SKEWED**2
    t = transfo(x)
    x.iloc[0] = sign * 1e300
    wild = transfo(x)
    np.testing.assert_allclose(wild.lambdahats, t.lambdahats, atol=0.02)
    assert (sign * wild.Y.iloc[0] > 100).all()


@pytest.mark.parametrize("family", ["BC", "YJ"])
def test_new_rows_go_through_the_same_increasing_map(family):
    t = transfo(SKEWED, family)
    for again in (predict(t), predict(t, SKEWED.iloc[:, ::-1]), predict(t, rawdata=SKEWED)):
        pd.testing.assert_frame_equal(again, t.Y)
    y = predict(t, newdata=np.tile(np.logspace(-8, 8, 50)[:, None], 3))
    assert (y.diff()[1:] > 0).all(axis=None)
    assert np.isfinite(predict(t, [1e308] * 3)).all(axis=None)


def test_box_cox_needs_positive_values():
    x = SKEWED.assign(Q2=NORMAL["Q2"])
    with pytest.raises(RobustFaError, match="Q2 have others") as caught:
        transfo(x, "BC")
    transfo(x, **caught.value.remedies[0].values)
    t = transfo(SKEWED, "BC")
    with pytest.warns(RobustFaWarning, match="values of Q1 that are not positive"):
        assert predict(t, [0, 1, 1]).iloc[0, 0] < t.Y["Q1"].min()


@pytest.mark.parametrize("family", ["BC", "YJ", "bestObj"])
def test_shapeless_columns_are_named_and_kept(family):
    z = NORMAL["Q1"]
    x = SKEWED.assign(yes=1.0 * (z > 0), zeros=(z - 0.5).clip(0), same=3.0, none=np.nan)
    pattern = r"yes \(at most 5.*zeros \(more than half.*same \(constant\); none \(empty\)"
    with pytest.warns(RobustFaWarning, match=pattern):
        t = transfo(x, family)
    assert t.lambdahats[3:].tolist() == [1] * 4
    assert t.ttypes[3:].tolist() == ["none"] * 4
    np.testing.assert_allclose(t.Y[["yes", "zeros"]].corrwith(x[["yes", "zeros"]]), 1)
    assert (t.Y["same"] == 0).all()
