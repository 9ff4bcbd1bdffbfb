"""Formulas in Python's and formulaic's language keep the columns and names of the first release."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import robustfa as rf
from robustfa.frames.formula import evaluate, reevaluate
from tests.support import factor_data

X = factor_data(30, 3, 1).set_axis(list("abc"), axis=1).set_axis(range(101, 131))
X = X.assign(g=list("uvw") * 10, k=[1, 1, 2] * 10)
a, b, c = X["a"], X["b"], X["c"]
u, v, w = (X["g"] == level for level in "uvw")


def dummies(term, levels="uvw"):
    return {f"{term}[{level}]": X["g"] == level for level in levels}


ROW_BY_ROW = {
    "2:a + b": {"a": 2 * a, "b": b},
    "2.5:a:b": {"a:b": 2.5 * a * b},
    "[a + b]:c": {"a:c": a * c, "b:c": b * c},
    "{a+b}": {"a + b": a + b},
    "I(a * max(1, 2))": 2 * a,
    "I(a * float('2'))": 2 * a,
    "I(a * 1_000)": {"I(a * 1000)": 1000 * a},
    "sum([a, b])": a + b,
    "divmod(a, 2)[0]": a // 2,
    "a.apply(lambda v: v ** 2)": a * a,
    "a.map(lambda v: v if v > 0 else 0)": a.clip(0),
    "a.apply(abs)": a.abs(),
    "a.apply(exp)": np.exp(a),
    "a.clip(0, 1)": a.clip(0, 1),
    "g.map(ord)": 117 + v + 2 * w,
    "g.isin({'u'})": u,
    "I(g.str[0] == 'u')": u,
    "np.array([2 * v for v in a])": 2 * a,
    "np.add(*[a, b])": a + b,
    "np.select([a > 1, a > 0], [2, 1], 0)": 1 * (a > 1) + (a > 0),
    "a.to_frame()": {"a.to_frame()[a]": a},
    "dict(p=a, q=b)": {"dict(p=a, q=b)[p]": a, "dict(p=a, q=b)[q]": b},
    "center(a)": a - a.mean(),
    "center(a) + 2:b": {"center(a)": a - a.mean(), "b": 2 * b},
    "C(g)": dummies("C(g)"),
    "I(g)": dummies("I(g)"),
    "C(g, contr.sum)": dummies("C(g, contr.sum)"),
    "C(g, levels=['w', 'v', 'u'])": dummies("C(g, levels=['w', 'v', 'u'])", "wvu"),
    "a + C(g):a": {"a": a, "C(g)[T.v]:a": v * a, "C(g)[T.w]:a": w * a},
    "C(g) + C(k)": dummies("C(g)") | {"C(k)[T.2.0]": X["k"] == 2},
    "a + C(g, contr.sum):a": {
        "a": a,
        "C(g, contr.sum)[S.u]:a": u * a - w * a,
        "C(g, contr.sum)[S.v]:a": v * a - w * a,
    },
}
WHOLE_COLUMN = {
    "I(a - a[1])": a - a.iloc[1],
    "I(a - a.iloc[0])": a - a.iloc[0],
    "I(a - a[:5].mean())": a - a.iloc[:5].mean(),
    "I(a - sorted(a)[0])": a - a.min(),
    "I(a @ b * c)": (a * b).sum() * c,
}


@pytest.mark.parametrize("formula", ROW_BY_ROW | WHOLE_COLUMN)
def test_columns_and_names(formula):
    expected = (ROW_BY_ROW | WHOLE_COLUMN)[formula]
    expected = pd.DataFrame(expected if isinstance(expected, dict) else {formula: expected})
    made, spec = evaluate(f"~ {formula}", X)
    pd.testing.assert_frame_equal(made.astype(float), expected.astype(float))
    if formula in ROW_BY_ROW:
        again = reevaluate(pickle.loads(pickle.dumps(spec)), X.iloc[4:6, ::-1])
        pd.testing.assert_frame_equal(again, made.iloc[4:6])


@pytest.mark.parametrize(
    ("formula", "width"),
    [
        ("hashed(g, levels=4)", 4),
        ("bs(a, df=4, include_intercept=True)", 4),
        ("bs(a, df=4, include_intercept=True) + bs(b, df=4, include_intercept=True)", 7),
    ],
)
def test_bases_that_add_up_to_one(formula, width):
    made, spec = evaluate(f"~ {formula}", X)
    assert made.shape[1] == width and made.columns[0] == f"{formula.partition(' + ')[0]}[0]"
    assert_allclose(made.iloc[:, :4].sum(axis=1), 1)
    assert_allclose(reevaluate(spec, X[:4]), made[:4])


def test_a_missing_category_is_a_gap():
    made, _ = evaluate("~ a + C(g):a", X.assign(g=X["g"].mask(X.index == 102)))
    assert made.loc[102].isna().tolist() == [False, True, True]
    assert made.drop(102).notna().all(axis=None)


def test_new_rows_are_scored():
    formula = "~ scale(a) + 2:b + c.map(lambda v: v ** 3) + a:C(g, contr.sum):b + a:b"
    fit = rf.FaClassic(formula, 1, True, "pca", "regression", data=X)
    assert_allclose(rf.predict(fit, rawdata=X[:2]), fit.scores[:2])
    with pytest.raises(rf.RobustFaError, match=r"new rows.*\bc\b"):
        rf.predict(fit, rawdata=X.drop(columns="c"))
