import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import robustfa as rf
from robustfa.frames.table import as_table
from tests.support import factor_data

X = factor_data(30, 3).set_axis(["b", "L2.x", "a b"], axis=1).abs()


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("~ . - name", X),
        ("~.-name-b", X[["L2.x", "a b"]]),
        ("~ . - name - `a b` - 1", X[["b", "L2.x"]]),
        ("~ L2.x + log(b)", pd.DataFrame({"L2.x": X["L2.x"], "log(b)": np.log(X.b)})),
        ("~ I(b - 1) + `a b`", pd.DataFrame({"I(b - 1)": X.b - 1, "a b": X["a b"]})),
    ],
)
def test_formulas(formula, expected):
    frame = X.assign(name="text").set_axis([7] * 30)
    table = as_table(formula, frame)
    assert table.columns.tolist() == expected.columns.tolist()
    assert table.index.equals(frame.index)
    assert_allclose(table.values, expected)


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("~ .", "name"),
        ("~ b + c", "columns are b, L2.x"),
        ("~ . - name - bb", "no column 'bb'"),
        ("b ~ .", "no response"),
        ("~ b + (", "cannot be used"),
    ],
)
def test_bad_formulas(formula, message):
    with pytest.raises(rf.RobustFaError, match=message):
        as_table(formula, X.assign(name="text"))


@pytest.mark.parametrize(
    ("x", "message"),
    [
        (np.zeros((2, 2, 2)), "3 dimensions"),
        ([[1, 2], [3]], "one length"),
        (X[["b", "b"]], "b repeat"),
        (X * 1j, "complex"),
        ("~ .", "without data"),
    ],
)
def test_bad_tables(x, message):
    with pytest.raises(rf.RobustFaError, match=message):
        as_table(x)


def test_masked_infinite_and_none_cells_are_missing():
    masked = np.ma.masked_equal([[1, 2], [9, 4], [5, 6]], 9)
    for x in (masked, [[1, 2], [np.inf, 4], [5, 6]], [[1, 2], [None, 4], [5, 6]]):
        assert as_table(x).complete.tolist() == [True, False, True]


def test_scale_follows_r():
    x = X.copy()
    x.iloc[0, 0] = np.nan
    assert_allclose(rf.scale(x), (x - x.mean()) / x.std())
    assert_allclose(rf.scale(X, center=False), X / np.sqrt((X**2).sum() / 29))
    assert_allclose(rf.scale(X, X.median()[::-1], False), X - X.median())
    with pytest.raises(rf.RobustFaError, match="k cannot be scaled"):
        rf.scale(X.assign(k=0.1))


def test_matrix_functions():
    assert_allclose(rf.cov2cor(X.cov()), X.corr())
    centred, inverse = X - X.mean(), np.linalg.inv(X.cov())
    expected = ((centred.to_numpy() @ inverse) * centred).sum(axis=1)
    assert_allclose(rf.mahalanobis(X, X.mean(), X.cov()), expected)
    assert_allclose(rf.mahalanobis(X, X.mean(), inverse, inverted=True), expected)
    cov = [[2, 1], [1, 3]]
    assert_allclose(rf.mahalanobis(rf.getEllipse([1, 2], cov), [1, 2], cov), 7.377758908)
