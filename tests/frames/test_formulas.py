"""Formulas and `subset=` mean what they mean in R, or are refused."""

import math
import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import robustfa as rf
from robustfa.frames.formula import evaluate, reevaluate
from robustfa.frames.origin import row_positions

LEVELS = pd.CategoricalDtype(["low", "mid", "high"], ordered=True)
X = pd.DataFrame(
    {
        "a": [0.5, 2, np.nan, 4, 7],
        "b": [3, 1, 2, 5, 4],
        "Sepal.Length": [0.1, 0.2, 0.4, 0.5, 0.9],
        "x-1": [9, 8, 6, 7, 1],
        "kind": ["u", "v", "u", None, "a^b"],
        "grade": pd.Categorical(["low", "high", None, "mid", "low"], dtype=LEVELS),
    },
    index=list("pqrst"),
)
a, b, length = X["a"], X["b"], X["Sepal.Length"]


@pytest.mark.parametrize(
    ("term", "expected"),
    [
        ("sqrt(a)", a**0.5),
        ("log1p(a)", np.log(1 + a)),
        ("exp(-a)", math.e**-a),
        ("abs(a - 3)", (a - 3).abs()),
        ("log(Sepal.Length)", np.log(length)),
        ("log(`x-1`, 2)", np.log2(X["x-1"])),
        ("log(a, base=10)", np.log10(a)),
        ("asin(sqrt(Sepal.Length))", np.arcsin(length**0.5)),
        ("qlogis(Sepal.Length)", np.log(length / (1 - length))),
        ("lgamma(b)", b.map(math.lgamma)),
        ("ceiling(a)", [1, 2, np.nan, 4, 7]),
        ("round(a / 3, 1)", [0.2, 0.7, np.nan, 1.3, 2.3]),
        ("pmin(a, b, 3.5)", [0.5, 1, np.nan, 3.5, 3.5]),
        ("I(a^2)", a * a),
        ("I(b^2 + 1)", b * b + 1),
        ("I(2 * b^2)", 2 * b * b),
        ("I(-b^2)", -b * b),
        ("I(2^b^2)", 2.0 ** (b * b)),
        ("I(a ** 2)", a * a),
        ("I(b %% 2)", [1, 1, 0, 1, 0]),
        ("I((2 * b) %/% 3)", [2, 0, 1, 3, 2]),
        ("I(a > 1)", [0, 1, np.nan, 1, 1]),
        ("I(a > 1 & b > 2)", [0, 0, 0, 1, 1]),
        ("I(kind == 'a^b')", [0, 0, 0, np.nan, 1]),
        ("ifelse(a > 1, b, 0)", [0, 1, np.nan, 5, 4]),
        ("as.numeric(grade)", [1, 3, np.nan, 2, 1]),
        ("log(a - min(a) + 1)", np.log(a + 0.5)),
        ("I(a / sd(a, na.rm=TRUE))", a / a.std()),
        ("scale(a)", (a - a.mean()) / a.std()),
        ("scale(a, scale=FALSE)", a - a.mean()),
        ("scale(a, FALSE)", a / np.sqrt((a * a).sum() / 3)),
        ("center(a)", a - a.mean()),
        ("np.log(Sepal.Length)", np.log(length)),
        ("Sepal.Length.clip(0.2, 0.5)", [0.2, 0.2, 0.4, 0.5, 0.5]),
        ("Q('x-1')", X["x-1"]),
        ("np.where(a > 1, b, 0)", [0, 1, 0, 5, 4]),
        ("I(b - mean(b[kind == 'u']))", b - 2.5),
        ("kind.map({'u': 1, 'v': 5})", [1, 5, 1, np.nan, np.nan]),
        ("a:b", a * b),
    ],
)
def test_terms(term, expected):
    made, spec = evaluate(f"~ {term}", X)
    assert made.columns.tolist() == [term] and made.index.equals(X.index)
    assert_allclose(made[term], expected)
    again = reevaluate(pickle.loads(pickle.dumps(spec)), X.iloc[[3], ::-1])
    assert_allclose(again, made.iloc[[3]])


@pytest.mark.parametrize(
    ("formula", "names"),
    [
        ("~ a * b", ["a", "b", "a:b"]),
        ("~ (a + b)^2 - a - b", ["a:b"]),
        ("~ C(grade):b", ["C(grade)[low]:b", "C(grade)[mid]:b", "C(grade)[high]:b"]),
        ("~ 0 + b + a + b", ["b", "a"]),
        ("~ log(a) + b - log( a )", ["b"]),
        ("~ {a+b} + I(b^-1)", ["a + b", "I(b^(-1))"]),
        ("~ . - kind - grade - `x-1` - Sepal.Length", ["a", "b"]),
    ],
)
def test_term_algebra(formula, names):
    assert evaluate(formula, X)[0].columns.tolist() == names


def test_poly_is_orthonormal_and_remembered():
    made, spec = evaluate("~ poly(b, 2)", X)
    assert made.columns.tolist() == ["poly(b, 2)[1]", "poly(b, 2)[2]"]
    assert_allclose(made.T @ made, np.eye(2), atol=1e-12)
    assert_allclose(reevaluate(spec, X[:2]), made[:2], atol=1e-12)


def test_the_dot_keeps_every_name():
    names = [1, 0, 2, 2.5, "", "a`b", "x-1", "log(a)", ".", "v0", "class", "np", "年龄", ("u", 1)]
    x = pd.DataFrame(np.arange(28.0).reshape(2, 14), columns=names)
    made, spec = evaluate("~ .", x)
    assert made.columns.tolist() == [str(name) for name in names]
    assert_allclose(made, x)
    assert_allclose(reevaluate(spec, x.iloc[:, ::-1]), x)
    assert_allclose(evaluate("~ . - `1` - `0` - 1", x)[0], x.iloc[:, 2:])
    assert_allclose(
        evaluate("~ I(`1` + class + np)", x)[0], x.iloc[:, [0, 10, 11]].sum(axis=1).to_frame()
    )


@pytest.mark.parametrize("names", [["a", "a", "b"], [1, "1", "b"]])
def test_repeated_names_are_refused_where_they_are_used(names):
    x = pd.DataFrame(np.eye(3), columns=names)
    for formula in ("~ .", f"~ log(`{names[0]}`)"):
        with pytest.raises(rf.RobustFaError, match="must differ"):
            evaluate(formula, x)
    assert evaluate("~ b", x)[0].shape == (3, 1)


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("~ . - `x-2`", "no column 'x-2'"),
        ("~ . - `x+1`", "no column 'x\\+1'"),
        ("~ a + b - log(bb)", "no column 'bb'"),
        ("~ log(Sepal.Lenght)", "no column 'Sepal.Lenght'"),
        ("~ a + b - 2", "`2`"),
        ("~ a + b - 'b'", "no meaning"),
        ("~ a | b", "no meaning"),
        ("~ a ~ b", "no meaning"),
        ("~ a b", "out of place"),
        ("~ 1", "no column"),
        ("~ log(a", "not closed"),
        ("~ offset(a)", "no function offset"),
        ("~ as.factor(b)", "no function as.factor"),
        ("~ log(kind)", "no numbers in kind"),
        ("~ sqrt(a, b)", "cannot be computed"),
        ("~ I(a - a[9])", "read as Python"),
        ("~ a + b.map(lambda v: v + zz)", "read as Python.*zz"),
        ("~ a + b.map(lambda v: v) - bb", "no column 'bb'"),
        ("~ a + b.map(lambda v: v) - log(bb)", "bb"),
        ("~ kind + b.map(lambda v: v)", "must hold numbers"),
        ("~ I(b == '3')", "with the text"),
        ("~ I(a * b %% 2)", "needs brackets"),
        ("~ I(a # b)", "cannot be read"),
        ("~ mean(a)", "each row"),
        ("~ b.sort_values()", "each row"),
        ("~ scale(b * 0 + 0.1)", "constant"),
        ("~ .", "'~ . - kind - grade'"),
    ],
)
def test_refusals(formula, message):
    with pytest.raises(rf.RobustFaError, match=message):
        evaluate(formula, X)


def test_a_column_named_1_is_not_lost_to_formulaic():
    with pytest.raises(rf.RobustFaError, match="intercept"):
        evaluate("~ . + b.map(lambda v: v)", pd.DataFrame({1: b, "b": b}))


PIECES = "a b kind grade . 0 1 2 + - * : / ^ ( ) ) , I( log( scale( poly( ` ' { } [ ] %in% == ! ="


@settings(max_examples=300)
@given(st.lists(st.sampled_from(PIECES.split()), max_size=7))
def test_any_text_gives_a_table_or_our_error(pieces):
    try:
        made, _ = evaluate("~ " + " ".join(pieces), X)
    except rf.RobustFaError:
        return
    assert made.to_numpy(float).shape[0] == len(X)


def test_ordered_categories_pass_only_when_asked_for():
    made, spec = evaluate("~ . - kind", X, ordinal=True)
    pd.testing.assert_series_equal(made["grade"], X["grade"])
    pd.testing.assert_series_equal(reevaluate(spec, X[:2])["grade"], X["grade"][:2])
    for formula, ordinal in [("~ grade", False), ("~ grade:b", True), ("~ kind", True)]:
        with pytest.raises(rf.RobustFaError, match="must hold numbers"):
            evaluate(formula, X.astype({"kind": "category"}), ordinal)


def test_new_rows_are_scaled_as_the_fits_were(hbk):
    hbk = hbk.copy()
    hbk.iloc[20, 0] = np.nan
    with pytest.warns(rf.MissingValueWarning, match="1 of 75"):
        fit = rf.FaClassic("~ scale(X1) + sqrt(X2) + I(X3^2)", 1, True, "pca", "Bartlett", data=hbk)
    assert_allclose(rf.predict(fit, rawdata=hbk[:3]), fit.scores[:3])


@pytest.mark.parametrize(
    ("subset", "rows"),
    [
        ("kind == 'u'", "pr"),
        ("kind != 'u'", "qt"),
        ("!(a > 1)", "p"),
        ("a > 1 & b < 5 | kind == 'u'", "pqrt"),
        ("a > 1 and not b >= 5", "qt"),
        ("1 < b <= 3", "pr"),
        ("!is.na(a) & Sepal.Length > 0.3", "st"),
        ("kind %in% c('v', 'a^b')", "qt"),
        ("kind not in ['u']", "qst"),
        ("grade >= 'mid'", "qs"),
        ("`x-1` > median(`x-1`)", "pq"),
        ([True, False, None, True, np.nan], "ps"),
        (b.to_numpy() > 3, "st"),
        ((b > 3)[::-1], "st"),
        (a.astype("Float64") > 3, "st"),
        (["t", "p", "t"], "tpt"),
        (X.index[1:3], "qr"),
    ],
)
def test_subsets(subset, rows):
    assert "".join(X.index[row_positions(subset, X)]) == rows


def test_numbers_in_a_subset_are_labels(hbk):
    assert row_positions(range(15, 18), hbk).tolist() == [14, 15, 16]
    assert row_positions([7], X.set_axis([7, 1, 7, 2, 3])).tolist() == [0, 2]


@pytest.mark.parametrize(
    ("subset", "message"),
    [
        ("b", "not true or false"),
        ("kind", "not true or false"),
        ("kind = 'u'", "=="),
        ("knid == 'u'", "no column 'knid'"),
        ("b == '3'", "with the text"),
        ("kind == c('u', 'v')", "%in%"),
        ("b > 9", "none of the 5"),
        ([], "none of the 5"),
        ([True, False], "2 values"),
        (pd.Series([True] * 5), "by label"),
        (["p", "z"], "not there: z"),
        ([0, 1, 1, 0, 1], "0 or 1"),
        (3, "type is int"),
        (X.isna(), "DataFrame"),
    ],
)
def test_bad_subsets(subset, message):
    with pytest.raises(rf.RobustFaError, match=message):
        row_positions(subset, X)
