"""Lines from the help pages of robustfa, rrcov and factanal."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import robustfa as rf
from tests.support import details, factor_data, recorded, tolerating

ATTITUDE = rf.data("attitude")
X = factor_data(150, 6) * [1, 10, 100, 1e3, 1e4, 1e5] + 50
ABILITY = next(case for case in recorded("workflow") if case["kind"] == "covmat")


def assert_solution(fit, case):
    assert_allclose(fit.loadings, case["loadings"], atol=5e-3)  # where factanal stops


@pytest.mark.parametrize("method", ["mle", "pca", "pfa", "minres"])
@pytest.mark.parametrize("scores", ["regression", "Bartlett"])
def test_a_correlation_matrix_as_covmat_scores_standardised_rows(method, scores):
    plain = rf.FaClassic(X, 2, True, method, scores)
    for cor in (True, False):
        given = rf.FaClassic(X, 2, cor, method, scores, covmat=X.corr())
        assert_allclose(given.scores, plain.scores, atol=1e-6)
        assert_allclose(rf.predict(given, rawdata=X[:3]), plain.scores[:3], atol=1e-6)
        centred = rf.scale(X, scale=cor)
        assert_allclose(rf.predict(given, centred), plain.scores, atol=1e-6)
        assert_allclose(centred @ given.scoringCoef.T, plain.scores, atol=1e-6)
        assert_allclose(given.distances, plain.distances)
    added = rf.computeScores(plain, X, X.corr(), True, scores)
    assert_allclose(added.scores, plain.scores, atol=1e-6)


@details("scores", "factanal")
def test_those_scores_are_factanals(case):
    fit = rf.FaClassic(ATTITUDE, covmat=ATTITUDE.corr(), scoresMethod="regression")
    assert_allclose(fit.scores, case["scores"], atol=5e-3)


@pytest.mark.parametrize("key", ["n.obs", "n_obs"])
def test_covmat_keeps_its_sample_size(key):
    fit = rf.FaClassic(covmat={"cov": ABILITY["cov"], "center": [0] * 6, key: 112})
    assert fit.n_obs == 112 and fit.STATISTIC == pytest.approx(ABILITY["STATISTIC"], abs=1e-4)


def test_covmat_refuses_unknown_keys():
    with pytest.raises(rf.ArgumentError, match=r"unknown key.*'nobs'.*'n\.obs'"):
        rf.FaClassic(covmat={"cov": ABILITY["cov"], "nobs": 112})


def test_an_indefinite_covmat_is_moved_to_the_nearest_matrix():
    # Higham's (2002) example, with the answer that he prints.
    with pytest.warns(rf.RobustFaWarning, match=r"not positive definite.* more than 0\.24"):
        fit = rf.FaClassic(covmat=4 * np.array([[1, 1, 0], [1, 1, 1], [0, 1, 1]]), method="pca")
    assert_allclose(fit.correlation.iloc[0], [1, 0.7607, 0.1573], atol=1e-3)
    assert_allclose(np.diag(fit.covariance), 4)


@details("rotmat", "factanal")
def test_rotmat_is_factanals_up_to_order_and_signs(case):
    change = np.abs(rf.FaClassic(ATTITUDE).rotmat.to_numpy().T @ case["rotmat"])
    assert_allclose(np.sort(change, axis=1), [[0, 1], [0, 1]], atol=1e-3)


@pytest.mark.parametrize("rotation", ["varimax", "promax", "oblimin", "none"])
@pytest.mark.parametrize("method", ["mle", "pca", "l1"])
def test_rotmat_turns_the_unrotated_loadings(rotation, method):
    x = factor_data(150, 12, 3)
    make = rf.FaRar if method == "l1" else rf.FaClassic
    fit = make(x, 3, method=method, rotation=rotation)
    assert_allclose(rf.rotate(fit, "none").loadings @ fit.rotmat, rf.loadings(fit), atol=1e-10)


@details("update", "factanal")
def test_update(case):
    with tolerating(rf.HeywoodWarning):
        fit = rf.update(rf.FaClassic(ATTITUDE), factors=3)
    assert_solution(fit, case)
    assert fit.call == "update(FaClassic(x, factors=2), factors=3)"


def test_update_keeps_what_it_is_not_told_to_change():
    fit = rf.rotate(rf.FaCov(X, 2, True, "ogk", "minres"), "oblimin", normalize=True)
    again = rf.update(object=fit, scoresMethod="Bartlett")
    assert again.loadings.equals(fit.loadings) and again.scores.shape == (150, 2)
    assert type(rf.update(fit, cov_control="mm").cov_fit) is rf.CovMMest
    assert rf.update(fit, X[:100]).n_obs == rf.update(fit, subset=X.index < 100).n_obs == 100
    formula = rf.update(rf.FaClassic("~ . - Q1", 1, data=X), method="pca")
    assert rf.update(formula, data=X[:50]).covariance.equals(
        rf.FaClassic(X.iloc[:50, 1:], 1).covariance
    )
    published = rf.FaClassic(covmat=ABILITY["cov"], n_obs=112, factors=1)
    assert rf.update(published, factors=2).STATISTIC == pytest.approx(
        ABILITY["STATISTIC"], abs=1e-4
    )
    assert rf.update(rf.CovMcd(X, nsamp=20), alpha=0.75).call == "CovMcd(x, alpha=0.75, nsamp=20)"
    assert rf.update(rf.FaRar(X, 2, "ls"), factors=1).call == "FaRar(x, factors=1, method='ls')"


@details("subset", "factanal")
@pytest.mark.parametrize("subset", ["rating > 50", ATTITUDE.rating > 50])
def test_subset(case, subset):
    with tolerating(rf.HeywoodWarning):
        assert_solution(rf.FaClassic("~ .", data=ATTITUDE, subset=subset), case)
        assert_solution(rf.FaClassic(ATTITUDE, subset=subset), case)


@details("start", "factanal")
@pytest.mark.parametrize(
    "start", [[0.5] * 7, np.full((7, 2), 0.5), pd.Series(0.5, ATTITUDE.columns)]
)
def test_start(case, start):
    with tolerating(rf.HeywoodWarning):
        assert_solution(rf.FaClassic(ATTITUDE, 3, start=start), case)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"start": [0.5] * 3}, "each of the 7 columns"),
        ({"start": [0] * 7}, "must hold uniquenesses"),
        ({"start": [0.5] * 7, "method": "pca"}, "method='mle'"),
    ],
)
def test_bad_starts(options, message):
    with pytest.raises(rf.RobustFaError, match=message):
        rf.FaClassic(ATTITUDE, **options)


def test_generics_take_rs_names_for_the_object(hbk):
    fit = rf.FaCov(hbk, method="pca", scoresMethod="regression")
    assert rf.summary(object=fit).faobj is fit
    assert rf.predict(object=fit).equals(fit.scores)
    assert rf.predict(object=fit, newdata=hbk - fit.center).shape == (75, 2)
    assert rf.getCenter(obj=fit).equals(fit.center) and rf.loadings(x=fit).equals(fit.loadings)
    assert rf.loadings(rf.factorScorePca(hbk)).shape == (3, 2)
    with pytest.raises(rf.ArgumentError, match="object="):
        rf.summary(fit=fit)


def test_other_libraries_rows_are_matched_by_name():
    import polars

    fit = rf.FaClassic(polars.DataFrame(X.to_dict("list")), scoresMethod="regression")
    shuffled = polars.DataFrame(X.iloc[:4, ::-1].to_dict("list"))
    for rows in (shuffled, shuffled.to_arrow(), X.iloc[:4, ::-1].to_dict("records")):
        assert_allclose(rf.predict(fit, rawdata=rows), fit.scores[:4], atol=1e-12)
