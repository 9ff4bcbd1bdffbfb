"""An `Analysis` answers for its robust fit, and `update` and `rotate` give another."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import robustfa as rf
from robustfa.cli import main
from tests.analysis.test_inputs import check_code
from tests.support import factor_data

X = factor_data(150, 8)
WEIGHTS = pd.Series(1.0 + np.arange(150) % 3)


def assert_same(one, other):
    assert isinstance(one, rf.Analysis) and one.notes == other.notes
    assert_allclose(one.robust.loadings, other.robust.loadings, atol=1e-8)
    assert_allclose(one.classical.loadings, other.classical.loadings, atol=1e-8)


@pytest.mark.parametrize(
    "changes",
    [{}, {"factors": 1}, {"estimator": "ogk"}, {"keep": "year"}, {"weights": WEIGHTS}],
    ids=["nothing", "factors", "estimator", "keep", "weights"],
)
def test_an_update_is_the_same_call_with_changes(changes):
    x = X.assign(year=2000 + np.arange(150) % 13)
    old = pickle.loads(pickle.dumps(rf.Analysis(x, method="minres")))
    assert_same(rf.update(old, **changes), rf.Analysis(x, method="minres", **changes))


def test_an_update_does_not_follow_the_callers_data():
    for x in (X.copy(), X.to_numpy(copy=True)):
        result = rf.Analysis(x, 2)
        x[:50] = 0
        assert_same(rf.update(result), result)
    check_code(rf.update(result, factors=1), x=X.to_numpy())


def test_other_rows_keep_the_settings_and_their_weights():
    for x, weights in ((X, WEIGHTS), (X.assign(w=WEIGHTS), "w")):
        result = rf.update(rf.Analysis(x, 2, weights=weights), x[40:])
        assert_same(result, rf.Analysis(X[40:], 2, weights=WEIGHTS))


def test_the_dot_of_an_update_is_the_columns_in_use():
    result = rf.Analysis(X.assign(town="Ayr"), 2, columns=list(X)[:7])
    assert rf.update(result, "~ . - Q2 + Q8").X.columns.tolist() == list(X.drop(columns="Q2"))
    formula = rf.Analysis("~ Q1 + Q3 + I(2 * Q5)", 1, data=X)
    assert_same(
        rf.update(formula, data=X[:90]), rf.Analysis("~ Q1 + Q3 + I(2 * Q5)", 1, data=X[:90])
    )


def test_a_matrix_and_an_estimate_can_be_updated():
    matrix = rf.Analysis(X.corr(), 2, n_obs=150)
    assert_same(rf.update(matrix, factors=1), rf.Analysis(X.corr(), 1, n_obs=150))
    other = X[:70].corr()
    for changes in ({"x": other}, {"covmat": other}):
        assert_same(rf.update(matrix, **changes), rf.Analysis(other, 2, n_obs=150))
    estimate = rf.Analysis(rf.CovOgk(X), 2)
    assert_same(rf.update(estimate, X[:90]), rf.Analysis(X[:90], 2, estimator="ogk"))


def test_an_update_names_a_misspelt_argument():
    with pytest.raises(rf.RobustFaError, match="Did you mean 'factors'"):
        rf.update(rf.Analysis(X, 2), factor=1)


def test_rotating_turns_both_fits_and_an_update_keeps_the_rotation():
    result = rf.Analysis(X, 2, method="minres")
    turned = rf.rotate(result, "oblimin", normalize=True)
    for name in ("robust", "classical"):
        expected = rf.rotate(getattr(result, name), "oblimin", normalize=True)
        assert_allclose(getattr(turned, name).loadings, expected.loadings, atol=1e-10)
    assert turned.outliers.equals(result.outliers) and not result.robust.oblique
    assert_allclose(rf.predict(turned, rawdata=X), turned.scores, atol=1e-8)
    check_code(turned, x=X)
    again = rf.rotate(rf.Analysis(X[:90], 2, method="minres"), "oblimin", normalize=True)
    assert_allclose(rf.update(turned, X[:90]).robust.Phi.abs(), again.robust.Phi.abs(), atol=1e-4)


@pytest.mark.slow
def test_factors_come_in_order_of_size_everywhere(tmp_path):
    x = rf.data("bfi").iloc[:400, :25].dropna()
    result = rf.Analysis(x, 6)
    unsorted = rf.rotate(result.robust, "varimax")
    assert not (unsorted.loadings**2).sum().is_monotonic_decreasing
    assert (rf.getLoadings(result) ** 2).sum().is_monotonic_decreasing
    assert_allclose(rf.predict(result, rawdata=x), result.scores, atol=1e-8)
    names = {"x": x} | {name: getattr(rf, name) for name in rf.__all__}
    exec(result.code, names)
    assert_allclose(names["robust"].scores, result.scores, atol=1e-8)

    x.to_csv(tmp_path / "x.csv", index=False)
    main([str(tmp_path / "x.csv"), "--factors", "6", "--scores", str(tmp_path / "s.csv")])
    assert_allclose(
        pd.read_csv(tmp_path / "s.csv")[result.scores.columns], result.scores, atol=1e-6
    )


def test_sorting_only_renumbers_oblique_factors():
    plain = rf.FaClassic(rf.data("bfi").iloc[:, :25].dropna(), 6, True, "pca", rotation="oblimin")
    ordered = rf.rotate(plain, "oblimin", sort=True)
    sizes = rf.summary(plain).importance.loc["SS loadings"]
    order = sizes.sort_values(ascending=False).index
    assert not order.equals(sizes.index)
    assert_allclose(ordered.loadings, plain.loadings[order])
    assert_allclose(ordered.Phi, plain.Phi.loc[order, order])
