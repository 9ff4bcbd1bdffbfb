"""Inputs on which other tools fail their users: the factor analysis side."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import robustfa as rf
from tests.support import factor_data, tolerating, with_covariance

X = factor_data()
CLASSES = [rf.FaClassic, rf.FaCov]


def test_dependent_columns():
    x = X.assign(total=X.Q1 + X.Q2)
    with pytest.raises(rf.SingularMatrixError, match="Q1, Q2, total are linearly dependent"):
        rf.FaClassic(x)
    for method in ("pfa", "minres"):
        with pytest.warns(rf.RobustFaWarning) as caught:
            rf.FaClassic(x, method=method)
        assert "Q1, Q2, total are linearly dependent" in str(caught[0].message)
    fit = rf.FaClassic(x, method="pca")
    assert_allclose(fit.eigenvalues, np.linalg.eigvalsh(x.cov())[::-1], atol=1e-12)


@pytest.mark.parametrize("cls", CLASSES)
@pytest.mark.parametrize("method", ["mle", "pca", "pfa"])
@pytest.mark.parametrize("units", [1e-9, 1e12, np.array([1e-6, 1, 1e6, 1, 1, 1])], ids=str)
def test_units_do_not_matter(cls, method, units):
    plain, scaled = (
        cls(x, cor=True, method=method, scoresMethod="Bartlett") for x in (X, X * units)
    )
    assert_allclose(scaled.scores, plain.scores, atol=1e-6)


def test_pfa_on_a_covariance_in_tiny_units():
    assert_allclose(
        rf.FaClassic(X * 1e-9, method="pfa").loadings * 1e9,
        rf.FaClassic(X, method="pfa").loadings,
        atol=1e-3,
    )


def test_a_wild_cell():
    x = X.copy()
    x.iloc[5, 2] = 1e300
    fit = rf.FaCov(x, scoresMethod="regression")
    assert_allclose(fit.loadings, rf.FaCov(X).loadings, atol=0.05)
    assert np.isfinite(fit.scores).all(axis=None) and np.isfinite(fit.corF).all(axis=None)
    with pytest.raises(rf.RobustFaError, match=r"Q3.*FaCov"):
        rf.FaClassic(x)


@pytest.mark.parametrize("cls", CLASSES)
def test_a_missing_row_keeps_its_place(cls):
    x = (X * 100).round().astype({"Q1": "Int64", "Q2": "int32", "Q3": "Float64"})
    x.index = [f"r{i}" for i in range(len(x))]
    x.loc["r3", "Q1"] = pd.NA
    with pytest.warns(rf.MissingValueWarning, match="1 of 200 rows.*r3") as caught:
        fit = cls(x, scoresMethod="regression")
    assert len(caught) == 1 and caught[0].filename == __file__
    assert fit.n_obs == 199 and fit.scores.index.equals(x.index)
    assert fit.scores.isna().any(axis=1).to_numpy().nonzero()[0].tolist() == [3]
    assert_allclose(fit.scores.dropna(), cls(x.dropna(), scoresMethod="regression").scores)
    assert pd.isna(rf.getFlag(fit.cov_fit)["r3"])


@pytest.mark.parametrize("cls", CLASSES)
def test_few_rows(cls):
    with tolerating(rf.SmallSampleWarning, rf.HeywoodWarning) as found:
        cls(factor_data(60, 30))
    assert any(isinstance(warning, rf.SmallSampleWarning) for warning in found)
    with (
        tolerating(rf.SmallSampleWarning),
        pytest.raises(rf.RobustFaError, match=r"CovControlMrcd.*FaRar"),
    ):
        cls(factor_data(20, 50))


@pytest.mark.parametrize("method", ["mle", "pfa"])
def test_heywood_case(method):
    x = with_covariance([[1, 0.8, 0.8], [0.8, 1, 0.5], [0.8, 0.5, 1]])
    with tolerating(rf.HeywoodWarning, rf.ConvergenceWarning) as found:
        rf.FaClassic(x, 1, method=method)
    assert isinstance(found[0], rf.HeywoodWarning) and "for a (" in str(found[0])


def test_too_many_factors(hbk):
    with pytest.raises(
        rf.RobustFaError, match=r"factors=3 is too many.*5 variables.*at most 2.*Use factors=2"
    ):
        rf.FaClassic(X.iloc[:, :5], 3)
    with pytest.raises(rf.RobustFaError, match="1 positive eigenvalue"):
        rf.FaClassic(hbk, 2, method="pfa")


def test_nearly_equal_columns_converge():
    x = X.assign(twin=X.Q1 + 0.045 * np.random.default_rng(1).standard_normal(200))
    assert x.corr().loc["Q1", "twin"] > 0.9985
    with pytest.warns(rf.HeywoodWarning):
        assert rf.FaClassic(x).converged


@pytest.mark.parametrize("method", ["mle", "pca", "pfa"])
def test_reverse_keyed_items_keep_their_order_and_get_rs_signs(method):
    keys = np.repeat([1, -1], 6)
    loadings = rf.FaClassic(factor_data(500, 12) * keys, method=method).loadings
    assert loadings.index.tolist() == [f"Q{j}" for j in range(1, 13)]
    lead = loadings.sum() if method == "mle" else loadings.max() + loadings.min()
    assert (lead > 0).all()
    own = loadings.to_numpy()[np.arange(12), loadings.abs().to_numpy().argmax(axis=1)]
    assert (own[:6] * own[6:] < 0).all()


@pytest.mark.parametrize("cls", CLASSES)
@pytest.mark.parametrize(
    ("x", "options", "message"),
    [
        (X[:0], {}, "at least 2 rows and 2 columns"),
        (X[:1], {}, "at least 2 rows and 2 columns"),
        (X[["Q1"]], {}, "at least 2 rows and 2 columns"),
        (X, {"factors": 0}, "whole number, at least 1"),
        (X, {"factors": 2.5}, "whole number, at least 1"),
        (X, {"method": "ml"}, "'mle', 'pca', 'pfa'"),
        (X, {"scoresMethod": "bartlett"}, "'none', 'regression', 'Bartlett'"),
        (X, {"rotation": "spin"}, "'varimax', 'none'"),
        (X, {"cor": "yes"}, "True or False"),
        (X, {"scoreMethod": "none"}, "it takes x, factors, cor.*Did you mean 'scoresMethod'"),
        (X, {"control": rf.FaControlPfa()}, "FaControlMle"),
        (X.assign(k=1), {}, "constant: k"),
        (X.assign(who="a"), {}, r"who.*drop\(columns=\['who'\]\)"),
        (X.assign(day=pd.Timestamp(2020, 1, 1)), {}, r"day \(datetime"),
        (X.assign(group=pd.Categorical([1, 2] * 100)), {}, r"group \(category"),
        (X.assign(gone=np.nan), {}, "are empty: gone"),
        (None, {}, "nothing to fit"),
    ],
)
def test_bad_calls_say_what_is_allowed(cls, x, options, message):
    with pytest.raises(rf.RobustFaError, match=message):
        cls(x, **options)
