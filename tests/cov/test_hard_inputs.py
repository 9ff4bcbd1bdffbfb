"""Inputs on which other tools fail their users, for every covariance estimator."""

import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import robustfa as rf
from tests.support import ESTIMATORS, factor_data, tolerating

X = factor_data(150, 4)
every_estimator = pytest.mark.parametrize("control", ESTIMATORS.values(), ids=ESTIMATORS)


def survey():
    x = (1.1 * factor_data(300, 9, 3) + 3).round().clip(1, 5)
    x["Q4"] = np.random.default_rng(0).permutation([5] * 206 + [4] * 50 + [3] * 24 + [2, 1] * 10)
    return x


def zeros():
    return X.assign(Q4=np.where(np.arange(150) % 5 < 3, 0, X.Q4.abs() + 1))


@pytest.mark.parametrize(("x", "count"), [(survey(), 206), (zeros(), 90)], ids=["survey", "zeros"])
class TestTies:
    @pytest.mark.parametrize("nsamp", [500, "deterministic"])
    def test_mcd_reports_the_exact_fit(self, x, count, nsamp):
        with pytest.warns(rf.ExactFitWarning, match=f"{count} of the .* same value in Q4"):
            fit = rf.CovMcd(x, nsamp=nsamp)
        assert rf.isSingular(fit) and rf.getDet(fit) == 0
        assert (fit.singularity.count, fit.singularity.columns.tolist()) == (count, ["Q4"])
        assert fit.cov.notna().all(axis=None) and fit.mah.notna().all()
        assert np.isinf(fit.mah).sum() == len(x) - count
        assert "Q4" in str(rf.summary(fit))

    def test_mrcd_takes_more_rows(self, x, count):
        with tolerating(rf.RobustFaWarning) as found:
            fit = rf.CovMrcd(x, maxcond=40)
        assert "tie in Q4" in str(found[0]) and fit.quan > count
        assert fit.cov.Q4.Q4 > 0.1 * x.Q4.var() and len(fit.outliers) < 0.2 * len(x)
        settings = dict(found[0].remedies[0].values)
        assert settings.pop("estimator") == "mrcd"
        with tolerating(rf.SmallSampleWarning):
            assert rf.CovMrcd(x, **settings).cov.equals(fit.cov)

    @pytest.mark.parametrize("name", [name for name in ESTIMATORS if name != "mrcd"])
    def test_facov_names_the_column_and_a_setting_that_works(self, x, count, name):
        with pytest.raises(rf.SingularMatrixError, match="same value in Q4") as caught:
            rf.FaCov(x, cov_control=ESTIMATORS[name], method="pca")
        alpha = float(re.search(r"CovControlMcd\(alpha=([\d.]+)\)", str(caught.value))[1])
        assert (
            rf.FaCov(x, cov_control=rf.CovControlMcd(alpha=alpha), method="pca").eigenvalues.min()
            > 0.01
        )


@every_estimator
def test_most_rows_on_a_slanted_plane(control):
    x = X.assign(Q4=np.where(np.arange(150) < 120, X.Q1 - 2 * X.Q2, X.Q4 + 9))
    if isinstance(control, rf.CovControlMrcd):
        assert rf.CovRobust(x, control).rho > 0.01
        return
    with pytest.raises(rf.SingularMatrixError, match=r"120 of the 150 rows .* among Q1, Q2, Q4"):
        rf.FaCov(x, cov_control=control, method="pca")


@every_estimator
@pytest.mark.parametrize(
    ("x", "message"),
    [
        (X.assign(k=3), "constant: k"),
        (X.assign(total=X.sum(axis=1)), "Q1, Q2, Q3, Q4, total are linearly dependent"),
        (X.assign(copy=X.Q2) + 1e8, "Q2, copy are linearly dependent"),
        (X.join(pd.get_dummies(pd.Series(list("abc") * 50))), "a, b, c are linearly dependent"),
        (X.assign(name="a"), "name.*Leave them out"),
        (X[:0], "at least 2 rows"),
        (X[:1], "at least 2 rows"),
    ],
)
def test_unusable_data(control, x, message):
    with pytest.raises(rf.RobustFaError, match=message):
        rf.CovRobust(x, control)


@every_estimator
@pytest.mark.parametrize(("times", "plus"), [(1e-9, 0), (1e12, 0), ([1e-6, 1, 1e6], 0), (1, 1e8)])
def test_units_and_origin(control, times, plus, hbk):
    plain, moved = rf.CovRobust(hbk, control), rf.CovRobust(hbk * times + plus, control)
    assert moved.outliers.equals(plain.outliers)
    assert_allclose(rf.getCorr(moved), rf.getCorr(plain), atol=1e-5)


@every_estimator
def test_a_wild_cell(control):
    far, wild = X.copy(), X.copy()
    far.iloc[7, 1], wild.iloc[7, 1] = 50, 1e300
    fit = rf.CovRobust(wild, control)
    assert 7 in fit.outliers and fit.mah.notna().all()
    assert_allclose(fit.cov, rf.CovRobust(far, control).cov, atol=0.05)


@every_estimator
def test_many_far_rows(control):
    x = X.copy()
    x.iloc[:40] += 1e9 * np.random.default_rng(0).standard_normal((40, 4))
    fit = rf.CovRobust(x, control)
    assert set(range(40)) <= set(fit.outliers) and np.diag(fit.cov).max() < 5


@every_estimator
def test_a_missing_row_keeps_its_place(control):
    x = (X * 1000).round().astype("Int64").set_axis(range(500, 650))
    x.loc[503, "Q2"] = pd.NA
    with pytest.warns(rf.MissingValueWarning, match="1 of 150"):
        fit = rf.CovRobust(x, control)
    for values in (fit.mah, rf.getFlag(fit), fit.wt):
        assert values.index.equals(x.index) and values.index[values.isna()].tolist() == [503]
    assert fit.best is None or 3 not in fit.best


@every_estimator
@pytest.mark.parametrize("shape", [(60, 30), (32, 30), (31, 30), (20, 50), (100, 25)])
def test_few_rows_for_each_column(control, shape):
    x = factor_data(*shape)
    control = rf.CovControlSde(nsamp=2000) if isinstance(control, rf.CovControlSde) else control
    if isinstance(control, rf.CovControlMrcd):
        with pytest.warns(rf.SmallSampleWarning, match="overcount"):
            assert rf.getEvals(rf.CovRobust(x, control)).min() > 0
        return
    with tolerating(rf.SmallSampleWarning, rf.ConvergenceWarning, rf.ExactFitWarning) as found:
        try:
            assert np.isfinite(rf.CovRobust(x, control).cov).all(axis=None)
        except rf.SingularMatrixError as error:
            assert shape[0] < 60
            found = [error]
    if isinstance(found[0], rf.SingularMatrixError | rf.ExactFitWarning):
        assert "CovControlMrcd" in str(found[0]) and "FaRar" in str(found[0])
    else:
        assert any(isinstance(warning, rf.SmallSampleWarning) for warning in found)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["sfast", "mm", "bisquare", "rocke"])
@pytest.mark.parametrize("unit", [1e-3, 1e3])
def test_determinants_stay_in_logs(name, unit):
    settings = rf.CovControlSest(nsamp=10, method="sfast" if name == "mm" else name)
    control = rf.CovControlMMest(sest=settings) if name == "mm" else settings
    with tolerating(rf.SmallSampleWarning, rf.ConvergenceWarning):
        fit = rf.CovRobust(factor_data(301, 149) * unit, control)
    assert 0.3 < np.median(np.diag(fit.cov)) / unit**2 < 3
    assert name in ("bisquare", "rocke") or 0.3 < fit.crit / unit < 1.5


@pytest.mark.slow
def test_endless_searches_are_refused_or_capped():
    for cls in (rf.CovMcd, rf.CovMve):
        for p in (2, 5):
            with pytest.raises(rf.RobustFaError, match=r"too long; the most is \d+. Use nsamp=500"):
                cls(factor_data(500, p), nsamp="exact")
    x = factor_data(250, 40)
    with pytest.raises(rf.RobustFaError, match="too long"):
        rf.CovSde(x, nsamp=10**12)
    with pytest.warns(rf.RobustFaWarning, match="capped at 100000"):
        assert rf.CovSde(x).iter == 100_000


@pytest.mark.parametrize(
    "control",
    [
        rf.CovControlMcd(nsamp="deterministic", maxcsteps=1),
        rf.CovControlMest(maxiter=1),
        rf.CovControlSest(maxisteps=1, method="sdet"),
        rf.CovControlSest(maxiter=1, method="rocke"),
        rf.CovControlMMest(maxiter=1),
        rf.CovControlMrcd(maxcsteps=1),
    ],
    ids=repr,
)
def test_an_iteration_limit_is_never_silent(control):
    with pytest.warns(rf.ConvergenceWarning, match=r"=1\. Use .*=1000"):
        rf.CovRobust(X, control)


def test_stahel_donoho_with_repeated_rows():
    x = factor_data(60, 9).round().sample(60, replace=True, random_state=0)
    with tolerating(rf.SmallSampleWarning):
        assert rf.getEvals(rf.CovSde(x, nsamp=20_000, tune=0.9999)).min() > 0
