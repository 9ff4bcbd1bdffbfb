"""The numbers that Zhang's paper prints, and its two theorems."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import robustfa as rf
from tests.support import assert_printed, factor_data, tolerating

LEGACY = rf.CovControlMcd(consistency="legacy")
PCA = {"method": "pca", "scoresMethod": "regression"}


def test_hbk_robust_fit(hbk):
    fit = rf.FaCov(hbk, factors=2, cov_control=LEGACY, **PCA)
    assert_printed(rf.getEigenvalues(fit), "1.935081 1.591967 1.370366")
    assert_printed(rf.getSdev(fit), "1.391072 1.261732 1.170626")
    assert_printed(
        fit.loadings, "-0.004150242 1.2079697 1.180797866 -0.1246965 0.646169668 0.4903801"
    )
    assert_printed(
        rf.predict(fit).loc[[1, 2, 5, 71, 75]],
        "20.1391070 10.4105484 20.9770640 10.0136763 22.0558985 11.0589128 "
        "0.6381775 0.5281550 -0.5293472 -0.4594629",
    )
    assert_printed(fit.meanF, "4.272569 2.072818")
    assert_allclose(fit.scores.loc[15:].mean(), 0, atol=1e-12)
    assert_printed(rf.summary(fit).importance.iloc[2, 1], "0.720")
    newdata = rf.scale(hbk.loc[1], center=fit.center, scale=False)
    assert_printed(rf.predict(fit, newdata=newdata), "20.13911 10.41055")


def test_hbk_with_todays_scaling(hbk):
    assert_printed(rf.FaCov(hbk, method="pca").eigenvalues, "1.436470 1.181766 1.017264")


def test_hbk_classical_fit(hbk):
    fit = rf.FaClassic(hbk, factors=2, **PCA)
    assert_printed(rf.getSdev(fit), "14.7024532 1.4075073 0.9572508")
    assert_printed(fit.loadings, "3.411036 0.936662 7.278529 3.860723 11.270812 3.273734")
    assert_printed(rf.summary(fit).importance, "191.643 26.500 0.875 0.121 0.875 0.996")
    assert_printed(fit.scores.loc[15:].mean(), "-0.4523799 -0.1358260")


def test_hbk_distances(hbk, capsys):
    fit = rf.CovMcd(hbk, LEGACY)
    distances = np.sqrt(fit.mah).sort_values()
    assert_printed(distances.iloc[:5], "0.4553524 0.6505517 0.7631246 0.8306446 0.8570290")
    assert_printed(distances.iloc[-5:], "27.1972578 30.3225470 30.5536038 31.4123574 34.0079508")
    assert len(fit.outliers) == 14
    rf.myplotDD(fit)
    printed = capsys.readouterr().out
    assert "cutoff = 3.057516\nid.n = 14" in printed
    assert "67, 18, 72, 71, 28, 4, 11, 13, 12, 14" in printed
    assert "1, 8, 2, 6, 7, 10, 3, 9, 5, 4, 11, 13, 12, 14" in printed


def test_table_5(hbk):
    table = rf.summary(rf.Combinations(hbk, cov_control=LEGACY)).eigenvalues
    assert_printed(table.loc[1], "216.162129 1.981077 0.916329")
    assert_printed(table.loc[2:4], "2.92435228 0.05668483 0.01896288 " * 3)
    assert_printed(table.loc[5], "1.935081 1.591967 1.370366")
    assert_printed(table.loc[[6, 8]], "1.1890834 0.9563255 0.8545911 " * 2)
    assert_printed(table.loc[7], "0.12408511 0.02501676 0.01089401")


def test_table_6(stock):
    table = rf.summary(rf.Combinations(stock, cov_control="ogk")).eigenvalues[[1, 2]]
    assert_printed(table.loc[1], "4.272384e+20 1.985165e+19")
    assert_printed(table.loc[2:4], "5.7900498488 2.3189552681 " * 3)
    assert_printed(table.loc[5], "3.990230e+17 7.358056e+16")
    assert_printed(table.loc[[6, 8]], "5.15840672 2.40502329 " * 2)
    assert_printed(table.loc[7], "7.527778e-01 2.967432e-01")


def test_stock611_classical(stock):
    fit = rf.FaClassic(rf.scale(stock), factors=2, cor=True, **PCA)
    assert_printed(
        rf.getSdev(fit),
        "2.40625224 1.52281163 1.00433419 0.75771973 0.37846924 0.31490830 0.22719326 "
        "0.09697058 0.06300416 0.02779799",
    )
    assert_printed(
        fit.loadings.iloc[[0, 4, 9]],
        "0.98781949 -0.02611587 0.05473434 0.95570764 0.99068004 -0.04474676",
    )
    assert_printed(rf.summary(fit).importance, "5.785 2.324 0.579 0.232 0.579 0.811")
    first, second = rf.fsOrder(fit.scores.iloc[:, [1, 0]])
    assert first.index[:10].tolist() == [583, 337, 606, 486, 563, 598, 454, 572, 588, 526]
    assert second.index[:10].tolist() == [338, 379, 539, 79, 571, 59, 74, 444, 589, 113]
    assert_printed(first.iloc[[0, 9]], "3.898163 1.442520e-01 1.995515 1.440485e-05")
    assert_printed(second.iloc[[0, 9]], "-1.22930368 23.8967397 -0.78396701 0.6627497")


def test_stock611_robust(stock):
    fit = rf.FaCov(rf.scale(stock), factors=2, cor=True, cov_control=rf.CovControlOgk(), **PCA)
    assert_printed(
        rf.getSdev(fit),
        "2.2712126 1.5508138 1.0753673 0.8269330 0.4632001 0.4302182 0.3448025 0.1828619 "
        "0.1768218 0.1144628",
    )
    assert_printed(
        fit.loadings.iloc[[0, 6, 9]],
        "0.1192720 0.771765320 0.8787653 -0.002537877 -0.0712708 0.827516094",
    )
    assert_printed(rf.summary(fit).importance, "4.046 3.518 0.405 0.352 0.405 0.756")
    assert len(fit.cov_fit.outliers) == 287
    first, second = rf.fsOrder(fit.scores)
    assert first.index[:10].tolist() == [337, 539, 589, 576, 583, 569, 571, 572, 606, 581]
    assert second.index[:10].tolist() == [338, 379, 79, 539, 59, 74, 113, 571, 444, 75]
    assert_printed(first.iloc[[0, 9]], "38.809139 -16.399416 5.437048 17.934172")
    assert_printed(fit.scores.loc[338], "-17.8843840 899.42807")


@pytest.mark.parametrize("estimator", ["mcd", "ogk"])
@pytest.mark.parametrize("scores", ["regression", "Bartlett"])
def test_all_eight_give_scores_on_raw_stock611(stock, estimator, scores):
    fits = rf.Combinations(stock, cov_control=estimator, scoresMethod=scores)
    assert list(fits) == list(range(1, 9))
    for fit in fits.values():
        assert np.isfinite(fit.scores).all(axis=None)
        assert fit.eigenvalues.min() > 0
        # Both kinds of pca scores recover the factors: B L = I.
        assert_allclose(fit.scoringCoef @ fit.loadings, np.eye(2), atol=1e-7)
    assert_allclose(fits[6].scores, fits[8].scores, atol=1e-7)


@st.composite
def tables(draw):
    seed, p = draw(st.integers(0, 10**6)), draw(st.integers(3, 6))
    x = factor_data(draw(st.integers(40, 120)), p, seed=seed)
    x.iloc[:4] += 7
    rng = np.random.default_rng(seed)
    return (x + rng.normal(0, 100, p)) * 10 ** rng.uniform(-6, 6, p)


@given(tables(), st.sampled_from(["mcd", "ogk"]))
def test_theorem_3_1(x, estimator):
    scaled = rf.CovClassic(rf.scale(x))
    assert_allclose(scaled.cov, rf.getCorr(rf.CovClassic(x)), atol=1e-10)
    assert_allclose(scaled.cov, rf.getCorr(scaled), atol=1e-10)
    with tolerating(rf.SmallSampleWarning):
        robust = rf.compute_cov_cor(x, estimator)
    assert_allclose(robust.R_r, robust.R_r_tilda, atol=1e-10)


@pytest.mark.slow
@given(tables(), st.sampled_from(["mcd", "ogk"]), st.sampled_from(["regression", "Bartlett"]))
def test_theorem_3_2(x, estimator, scores):
    options = {"cov_control": estimator, "method": "pca", "scoresMethod": scores}
    for numbers in ((2, 4), (6, 8)):
        with tolerating(rf.SmallSampleWarning):
            raw, scaled = (rf.Combination(number).fit(x, **options) for number in numbers)
        for slot in (
            "usedMatrix",
            "eigenvalues",
            "loadings",
            "uniquenesses",
            "scoringCoef",
            "scores",
        ):
            assert_allclose(getattr(raw, slot), getattr(scaled, slot), atol=1e-7, err_msg=slot)


def test_the_eight_are_numbered_as_in_the_paper():
    expected = [(r, s, c) for r in (False, True) for s in (False, True) for c in (False, True)]
    assert [(each.robust, each.scaled, each.cor) for each in rf.Combination] == expected
    assert [each.value for each in rf.Combination] == list(range(1, 9))
    with pytest.raises(rf.RobustFaError, match="1 to 8"):
        rf.Combination(0)
