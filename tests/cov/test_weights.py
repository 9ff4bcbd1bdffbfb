"""Survey weights, against R's cov.wt and against tables in which the rows are repeated."""

import math
from functools import partial

import numpy as np
import pandas as pd
import pytest

from robustfa import (
    Adequacy,
    Analysis,
    Bootstrap,
    CookDistance,
    CovClassic,
    CovComposition,
    CovEm,
    CovMcd,
    CovPolychoric,
    CovStudent,
    Eif,
    FaClassic,
    FaCov,
    FactorCount,
    Reliability,
    RobustFaError,
    SmallSampleWarning,
    cli,
    data,
    getCorr,
    predict,
    report,
    simulate,
    standard_errors,
    tables,
    update,
)

LOADINGS = [[0.8, 0], [0, 0.7]] * 4
X = simulate(LOADINGS, 400)
RNG = np.random.default_rng(0)
W = pd.Series(np.where(X["X1"] * X["X2"] > 0, 3, 1) * RNG.integers(0, 3, len(X)), X.index)
KISH = round(W.sum() ** 2 / (W**2).sum())
GAPS = X.mask(RNG.random(X.shape) < 0.1)
RATINGS = GAPS.round().clip(-2, 2) + 3


def repeated(x):
    return x.loc[x.index.repeat(W)].reset_index(drop=True)


def test_the_classical_estimate_is_that_of_cov_wt():
    """cov.wt(attitude[, 1:3], wt = (1:30) / 465) in R."""
    fit = CovClassic(data("attitude").iloc[:, :3], weights=np.arange(1, 31))
    assert fit.center.tolist() == pytest.approx([65.27956989, 66.97849462, 53.47956989])
    assert fit.cov.iloc[0].tolist() == pytest.approx([167.6753881, 160.0722542, 54.85829666])


@pytest.mark.parametrize(
    "estimator, x, tolerance",
    [
        (partial(CovClassic, unbiased=False), X, 1e-12),
        (CovEm, GAPS, 1e-6),
        (partial(CovPolychoric, c=math.inf), RATINGS, 1e-6),
        (partial(CovPolychoric, c=math.inf), X.iloc[:, :3], 1e-6),
        (partial(CovComposition, control="em"), np.exp(X), 1e-10),
        # Its allowances for a small sample go by Kish's n, and not by the sum of the weights.
        (partial(CovStudent, nu=5, screen=False), GAPS, 0.005),
    ],
)
def test_whole_weights_repeat_rows_and_their_scale_does_not_matter(estimator, x, tolerance):
    fit, expected = estimator(x, weights=W), estimator(repeated(x))
    assert np.allclose(fit.cov, expected.cov, rtol=0, atol=tolerance)
    assert np.allclose(fit.center, expected.center, rtol=0, atol=tolerance)
    assert not np.allclose(getCorr(fit), getCorr(estimator(x)), rtol=0, atol=0.05)
    assert np.allclose(estimator(x, weights=1e200 * W).cov, fit.cov)


@pytest.mark.parametrize(
    "estimator, x", [(CovStudent, GAPS), (partial(CovPolychoric, screen=True), RATINGS)]
)
def test_equal_weights_are_none_and_a_screen_keeps_unequal_ones(estimator, x):
    assert np.allclose(estimator(x, weights=np.full(len(x), 0.3)).cov, estimator(x).cov)
    unweighted, weighted = (getCorr(estimator(x, weights=w)).iloc[0, 1] for w in (None, W))
    assert weighted - unweighted == pytest.approx(
        repeated(X).corr().iloc[0, 1] - X.corr().iloc[0, 1], abs=0.06
    )


def test_a_series_is_matched_by_label():
    assert CovClassic(X, weights=W[::-1]).cov.equals(CovClassic(X, weights=W.tolist()).cov)
    with pytest.raises(RobustFaError, match="by label"):
        CovClassic(X, weights=W.reset_index(drop=True))


@pytest.mark.parametrize(
    "weights, text",
    [
        (W.mask(W.index == 7, -1), r"negative, in the row\(s\) 7"),
        (W.astype("Int64").mask(W.index == 7), r"missing or infinite, in the row\(s\) 7"),
        (0 * W, "All the weights are 0"),
        (W.to_numpy()[1:], "each of the 400 rows"),
        (["a"] * 400, "each of the 400 rows"),
        (W.mask(W.index == 7, 1e9), "is on 1 usable row"),
    ],
)
@pytest.mark.parametrize("call", [CovClassic, CovStudent, Analysis])
def test_faulty_weights_are_named(call, weights, text):
    with pytest.raises(RobustFaError, match=text):
        call(X, weights=weights)


def test_what_takes_no_weights_says_so():
    fit = FaClassic(CovClassic(X, weights=W))
    calls = [partial(each, fit) for each in (Eif, CookDistance, standard_errors)]
    calls.append(partial(CovMcd, X, weights=W))
    calls += [partial(Analysis, X, estimator=name, weights=W) for name in ("rar", "cellmcd")]
    for call in calls:
        with pytest.raises(RobustFaError, match="takes no survey weights"):
            call()


def test_few_rows_get_no_advice_that_would_refuse_the_weights():
    with pytest.warns(SmallSampleWarning, match=r"^\d+ effective rows are few.* unstable\.$"):
        CovClassic(X[:30], weights=W)


def test_tests_and_noise_use_kishs_n():
    estimate = CovClassic(X, weights=W)
    given = {"covmat": estimate.cov, "n_obs": KISH}
    assert FaClassic(estimate).STATISTIC == pytest.approx(FaClassic(**given).STATISTIC)
    assert Adequacy(estimate).statistic == pytest.approx(Adequacy(**given).statistic)
    assert np.allclose(
        FactorCount(estimate).criteria, FactorCount(**given).criteria, equal_nan=True
    )


def test_updates_keep_the_weights_with_their_rows():
    estimate, half = CovEm(X, weights=W), X.index[::2]
    fit, expected = FaCov(estimate), CovEm(X.loc[half], weights=W[half]).cov
    assert np.allclose(update(estimate, X.loc[half]).cov, expected)
    assert np.allclose(update(estimate, weights=None).cov, CovEm(X).cov)
    assert np.allclose(update(fit, factors=1).covariance, estimate.cov)
    assert np.allclose(update(fit, subset=half).covariance, expected)
    assert np.allclose(update(fit, subset=half, cov_control="em").covariance, expected)
    assert np.allclose(update(fit, cov_control=None).correlation, fit.correlation)


def test_bootstrap_rows_keep_their_weights():
    estimate = CovClassic(X, weights=W)
    for fit in (FaClassic(estimate), FaClassic(X, covmat=estimate)):
        result = Bootstrap(fit, 40)
        bias = result.draws.mean() - result.loadings["estimate"]
        assert bias.abs().max() < 0.04 and result.p_value is not None
    assert (FaClassic(X).loadings - fit.loadings).abs().max(axis=None) > 0.1


MIXED = X.assign(X7=(X["X7"] > 0) * 1, X3=X["X3"].mask(X.index < 9, 40))


@pytest.mark.parametrize("x", [GAPS, RATINGS, MIXED], ids=["measurements", "ratings", "mixed"])
def test_an_analysis_is_weighted_throughout_and_its_code_repeats_it(x, tmp_path):
    given = x.assign(w=W)
    result = Analysis(given, weights="w")
    assert result.X.columns.equals(x.columns) and result.classical.n_obs == KISH
    assert result.set_aside.intersection(W.index[W == 0]).size == (W == 0).sum()
    assert "Kish" in str(result) and not result.cells["row"].isin(W.index[W == 0]).any()
    names = {"x": given}
    exec("from robustfa import *\n" + result.code, names)
    assert np.allclose(names["robust"].loadings, result.robust.loadings)
    assert np.allclose(names["classical"].loadings, result.classical.loadings)
    assert predict(result, x).notna().all(axis=None)
    report(result, tmp_path / "r.tex")
    assert "Kish, 1965" in (tmp_path / "r.tex").read_text("utf-8")
    report(result, tmp_path / "r.html")


def test_kmo_and_alpha_are_those_of_the_repeated_rows():
    results = Analysis(RATINGS, 2, weights=W), Analysis(repeated(RATINGS), 2)
    found, expected = (tables(each) for each in results)
    assert found["adequacy"].iloc[0, 0] == pytest.approx(expected["adequacy"].iloc[0, 0])
    # The divisors differ a little, since each pair has its own Kish's n.
    alphas = [sorted(each["reliability"]["Cronbach's alpha"][:2]) for each in (found, expected)]
    assert alphas[0] == pytest.approx(alphas[1], abs=1e-3)
    assert sorted(Reliability(results[0].robust).raw_alpha) == pytest.approx(alphas[0])


def test_weights_come_from_a_formulas_data_a_fit_or_the_command(tmp_path, capsys):
    given, options = X.assign(w=W), {"factors": 2, "estimator": "classical"}
    expected = Analysis(X, weights=W.to_numpy(), **options).robust.loadings
    for result in (
        Analysis("~ .", data=given, weights="w", **options),
        Analysis(given, weights=given["w"], **options),
        Analysis(CovClassic(X, weights=W), 2),
    ):
        assert np.allclose(result.robust.loadings, expected)
    given.to_csv(tmp_path / "x.csv", index=False)
    assert cli.main([str(tmp_path / "x.csv"), "--weights", "w"]) == 0
    assert f"worth {KISH} unweighted" in " ".join(capsys.readouterr().out.split())
