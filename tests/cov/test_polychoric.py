import json
import pickle

import numpy as np
import pandas as pd
import pytest
import scipy
from numpy.testing import assert_allclose

from robustfa import ConvergenceWarning, FaCov, RobustFaError, RobustFaWarning, data, predict
from robustfa.cov.base import fitted
from robustfa.cov.polychoric import CovControlPolychoric, CovPolychoric
from robustfa.generics import isClassic
from robustfa.numerics.ordinal import contingency
from tests.support import ROOT, factor_data, recorded, tolerating

ROBCAT = json.loads((ROOT / "tests/reference/cells.json").read_text())["polychoric"]
FIVE = (-1.3, -0.5, 0.4, 1.2)


def people_of(counts):
    counts = np.array(counts)
    return pd.DataFrame(np.argwhere(counts >= 0).repeat(counts.ravel(), 0) + 1, columns=["a", "b"])


def rated(latent, cuts=FIVE, skew=1.0):
    """Every third item is reverse-keyed, and the items are skewed both ways."""
    p = latent.shape[1]
    keys = np.where(np.arange(p) % 3 == 2, -1, 1)
    answers = 1.0 + np.searchsorted(cuts, latent * keys + np.linspace(-skew, skew, p))
    return pd.DataFrame(answers, columns=latent.columns), latent * keys


def written_out(case):
    if not case["rows"]:
        return data("bfi").loc[:, "A1":"O5"]
    return np.array([[np.nan if a == "." else int(a) for a in row] for row in case["rows"].split()])


@pytest.mark.parametrize("case", ROBCAT)
@pytest.mark.parametrize(("c", "key"), [(0.6, "robust"), (np.inf, "ml")])
def test_robcat(case, c, key):
    fit = CovPolychoric(people_of(case["counts"]), c=c)
    found = np.append(fit.cov.iloc[0, 1], fit.thresholds.to_numpy())
    assert_allclose(found[~np.isnan(found)], case[key], atol=2e-4)


@pytest.mark.parametrize("case", recorded("ratings"), ids=lambda case: case["data"])
def test_lavaan(case):
    """lavaan takes thresholds from the margins, and we estimate them jointly unless there are gaps."""
    fit = CovPolychoric(written_out(case), c=np.inf)
    assert_allclose(fit.cov, case["cor"], atol=0.01)
    thresholds = fit.thresholds.to_numpy()
    assert_allclose(thresholds[~np.isnan(thresholds)], case["thresholds"], atol=0.05)
    assert (fit.center == 0).all()
    assert fit.discounted.empty


def test_only_plain_maximum_likelihood_is_classical():
    x = people_of(ROBCAT[0]["counts"])
    kinds = [{"c": np.inf}, {"c": np.inf, "screen": True}, {}]
    assert [isClassic(CovPolychoric(x, **kind)) for kind in kinds] == [True, False, False]


def test_the_planted_pattern_is_discounted_most():
    case = ROBCAT[1]
    found = CovPolychoric(people_of(case["counts"])).discounted
    rho, *cuts = case["robust"]
    normal = scipy.stats.multivariate_normal(cov=[[1, rho], [rho, 1]])
    expected = np.sum(case["counts"]) * normal.cdf([-cuts[2], -cuts[-1]])
    assert found.iloc[0, :5].tolist() == ["a", "b", 4, 5, 106]
    numbers = [expected, 106 / expected - 1, 1.6 * expected / 106]
    assert_allclose(found.iloc[0, 5:].astype(float), numbers, rtol=5e-3)
    assert found["residual"].is_monotonic_decreasing


def test_only_the_order_of_answers_matters():
    numbers = people_of(ROBCAT[1]["counts"])
    words = ["never", "unused", "rarely", "often", "always"]
    codes = numbers["a"].map({1: 0, 2: 2, 3: 3, 4: 4})
    other = pd.DataFrame(
        {"a": pd.Categorical.from_codes(codes, words, ordered=True), "b": -(10.0 ** numbers["b"])}
    )
    fit = CovPolychoric(other)
    assert_allclose(fit.cov.iloc[0, 1], -ROBCAT[1]["robust"][0], atol=2e-4)
    assert fit.discounted.loc[0, ["answer1", "answer2"]].tolist() == ["always", -100000]


def test_a_mixed_table_recovers_the_latent_correlations():
    latent = factor_data(3000, 5, factors=1)
    x = latent.assign(
        Q1=latent["Q1"] > 1,
        Q2=np.maximum(latent["Q2"] - 0.8, 0) ** 3,
        Q3=(5 + 2 * latent["Q3"]).round().clip(0, 10),
        Q4=latent["Q4"].round().clip(-1, 1),
    )
    fit = CovPolychoric(x)
    assert fit.thresholds.count(axis=1).tolist() == [1, 3, 10, 2, 9]
    assert_allclose(fit.cov, latent.corr(), atol=0.05)


@pytest.fixture(scope="module")
def careless():
    rng = np.random.default_rng(1)
    x, latent = rated(factor_data(1000, 20, factors=4, loading=0.7))
    x.iloc[:50], x.iloc[50:100] = rng.integers(1, 6, (50, 20)), rng.integers(1, 6, (50, 1))
    x = x.mask(rng.random(x.shape) < 0.02)
    return x, latent, CovPolychoric(x, screen=True)


def test_screening_finds_the_careless(careless):
    x, latent, fit = careless
    flagged = ~fit.flag
    assert flagged[:50].mean() > 0.85
    assert flagged[50:100].all()
    assert flagged[100:].mean() < 0.03
    assert (fit.wt[100:] == 0).mean() < 0.01
    assert_allclose(fit.cov, CovPolychoric(x[100:], c=np.inf).cov, atol=0.04)
    before, after = (np.linalg.norm(m - latent[100:].corr()) for m in (fit.raw_cov, fit.cov))
    assert after < before / 2


def test_straight_lines_are_found_after_rescoring(careless):
    x = careless[0].copy()
    x.iloc[:, 2::3] = 6 - x.iloc[:, 2::3]
    assert (CovPolychoric(x, screen=True).wt[50:100] == 0).all()


def test_those_left_out_are_flagged_and_have_a_reason(careless):
    x, _, fit = careless
    assert fit.careless.index.equals(fit.wt.index[fit.wt == 0])
    assert not fit.flag[fit.careless.index].any()
    assert (fit.careless.loc[50:99] == "straight line").all()
    assert (fit.careless.loc[:49] == "at random").mean() > 0.9
    assert CovPolychoric(x).careless.empty


def test_reasons_keep_their_labels_beside_an_empty_row(careless):
    x = careless[0].rename(index="r{}".format)
    x.iloc[0] = np.nan
    with tolerating(RobustFaWarning):
        reasons = CovPolychoric(x, c=np.inf, screen=True).careless
    assert reasons.index[reasons == "straight line"].equals(x.index[50:100])


def test_two_neighbouring_answers_are_favourites():
    x = 1.0 + np.searchsorted(FIVE, factor_data(600, 18, factors=3, loading=0.65))
    x[:60] = np.random.default_rng(0).integers(4, 6, (60, 18))
    fit = CovPolychoric(x, c=np.inf, screen=True)
    assert (fit.careless.loc[:59] == "few favourite answers").sum() > 50
    assert (fit.wt[60:] == 0).mean() < 0.02


def test_improbable_honest_answers_are_flagged_but_kept():
    latent = factor_data(600, 18, factors=3, loading=0.75)
    latent.iloc[:60] *= 2.5
    fit = CovPolychoric(rated(latent)[0], c=np.inf, screen=True)
    assert (~fit.flag[:60]).mean() > 0.25
    assert (fit.wt[:60] == 0).mean() < 0.1


def test_the_screen_takes_different_scales_and_measurements():
    rng, latent = np.random.default_rng(0), factor_data(600, 24, factors=3, loading=0.7)
    x, seven = rated(latent)[0], np.linspace(-1.6, 1.6, 6)
    x.iloc[:, 8:16] = rated(latent, seven)[0].iloc[:, 8:16] - 4
    x.iloc[:, 16:21] = rated(latent, (0,))[0].iloc[:, 16:21] - 1
    x.iloc[:, 21:] = latent.iloc[:, 21:]
    for columns, low, high in [(slice(8), 1, 6), (slice(8, 16), -3, 4), (slice(16, 21), 0, 2)]:
        x.iloc[:30, columns] = rng.integers(low, high, (30, 1)) * np.ones(
            x.iloc[:, columns].shape[1]
        )
    fit = CovPolychoric(x, c=np.inf, screen=True)
    assert (fit.wt[:30] == 0).all()
    assert (fit.wt[30:] == 0).mean() < 0.01


def test_the_screen_ignores_the_order_of_the_items(careless):
    x, _, fit = careless
    assert CovPolychoric(x.iloc[:, ::-1], screen=True).careless.equals(fit.careless)


def test_a_majority_is_always_kept():
    x = rated(factor_data(200, 10))[0]
    x.iloc[:150] = np.random.default_rng(0).integers(1, 6, (150, 1))
    with tolerating(RobustFaWarning):
        assert CovPolychoric(x, c=np.inf, screen=True).wt.mean() > 0.5


def test_the_screened_fit_takes_out_most_of_the_bias_of_skip_logic():
    latent = factor_data(4000, 6, factors=1, loading=0.7)
    x = 1.0 + np.searchsorted(FIVE, latent)
    x[x[:, 0] < 3, 3:] = np.nan
    fit, truth = CovPolychoric(x, c=np.inf, screen=True), latent.corr().to_numpy()
    before, after = (np.linalg.norm(each - truth) for each in (fit.raw_cov, fit.cov))
    assert after < before / 2


def test_the_scoring_rule_holds_no_rows():
    def size(n):
        fit = CovPolychoric(rated(factor_data(n, 8))[0], c=np.inf, screen=True)
        return len(pickle.dumps(fitted(fit).scoring_rule))

    assert size(3000) == size(1000)


def test_new_rows_are_assessed_like_the_old(careless):
    x, _, fit = careless
    fit = pickle.loads(pickle.dumps(fit))
    assert_allclose(predict(fit, x[40:140])["mah"], fit.mah[40:140])
    unseen = x[200:210].replace({1: -7, 2: 2.4, 5: 6})
    with pytest.warns(RobustFaWarning, match="no answers to"):
        assert_allclose(predict(fit, unseen)["mah"], fit.mah[200:210])
    assert predict(fit, x[:1] * np.nan)["mah"].isna().all()


@pytest.mark.parametrize(
    ("n", "p", "cuts", "skew", "skipped"),
    [
        (1000, 20, (0,), 1, 0),
        (1000, 10, (1.8,), 0.2, 0),
        (1000, 12, (0.8, 1.4, 2), 0.3, 0),
        (1000, 12, FIVE, 1, 0.4),
        (1000, 3, FIVE, 0, 0),
        (60, 10, FIVE, 1, 0.02),
    ],
)
def test_clean_answers_are_rarely_flagged(n, p, cuts, skew, skipped):
    flagged, left_out = [], []
    for seed in range(2 if n > 100 else 8):
        x = rated(factor_data(n, p, seed=seed, loading=0.7), cuts, skew)[0]
        x = x.mask(np.random.default_rng(seed).random(x.shape) < skipped)
        with tolerating(RobustFaWarning):
            fit = CovPolychoric(x, screen=True)
        flagged.append(len(fit.outliers) / n)
        left_out.append((fit.wt == 0).mean())
    assert np.mean(flagged) < 0.04
    assert np.mean(left_out) < 0.01
    assert np.mean(flagged) < 2 * CovControlPolychoric(screen=True).false_flags(n, p)


def test_a_common_straight_line_is_not_careless():
    """Three in ten get all of lsat6's items right."""
    x = written_out(recorded("ratings")[1])
    fit = CovPolychoric(x, screen=True)
    assert fit.flag[x.all(axis=1)].all()
    assert len(fit.outliers) < 40
    assert fit.wt.all()


def test_everyone_has_scores_near_those_of_the_latent_rows():
    x, latent = rated(factor_data(500, 8))
    x = x.mask(np.random.default_rng(0).random(x.shape) < 0.1)
    settings = {"factors": 2, "method": "mle", "scoresMethod": "regression"}
    fit = FaCov(x, cov_control=CovControlPolychoric(), **settings)
    ideal = FaCov(latent, cov_control=None, cor=True, **settings)
    assert np.abs(np.corrcoef(fit.scores.T, ideal.scores.T)[:2, 2:]).max(axis=1).min() > 0.93
    assert_allclose(predict(fit, rawdata=x[:20]), fit.scores[:20])


@pytest.mark.parametrize("cuts", [(0,), FIVE])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_copied_item_has_the_largest_correlation(cuts, sign):
    x = rated(factor_data(200, 2), cuts)[0]
    with pytest.warns(RobustFaWarning, match="Q1, Q2 are linearly dependent"):
        fit = CovPolychoric(x.assign(Q2=sign * x["Q1"]), screen=True)
    assert_allclose(fit.cov.iloc[0, 1], sign * 0.999)
    assert np.isfinite(fit.mah).all()


def test_an_indefinite_matrix_is_repaired_with_a_warning():
    pair = people_of([[45, 5], [5, 45]]).to_numpy()
    x = np.full((300, 3), np.nan)
    x[:100, :2], x[100:200, 1:], x[200:, ::2] = pair, pair, np.c_[pair[:, 0], 3 - pair[:, 1]]
    # Median splits have ρ = cos(0.1π) = 0.951, and the nearest matrix has ±0.5.
    with pytest.warns(RobustFaWarning, match=r"not positive definite.* -0\.9\).*change is 0\.45"):
        fit = CovPolychoric(x)
    assert np.linalg.eigvalsh(fit.cov)[0] > 9e-4


def test_a_pair_that_does_not_converge_is_named(monkeypatch):
    monkeypatch.setattr(contingency, "MOST_STEPS", 1)
    with pytest.warns(ConvergenceWarning, match="not converged.*a with b"):
        CovPolychoric(people_of(ROBCAT[1]["counts"]))


def test_a_pair_without_variation_is_named():
    x = pd.DataFrame({"a": [1, 1, 1, 2, 2], "b": [1, 2, 3, None, None]})
    with pytest.warns(ConvergenceWarning, match="taken as 0: a with b"):
        fit = CovPolychoric(x)
    assert fit.cov.iloc[0, 1] == 0
    assert_allclose(fit.thresholds["t1"], scipy.special.ndtri([3 / 5, 1 / 3]))


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda x: x.assign(Q2=np.nan), "empty: Q2"),
        (lambda x: x.assign(Q2=3), "constant: Q2"),
        (lambda x: x.assign(Q1=x["Q1"][:150], Q2=x["Q2"][150:]), "together.*: Q1 with Q2"),
    ],
)
def test_errors_name_the_column_and_their_remedy_works(spoil, message):
    x = spoil(rated(factor_data(200, 4))[0])
    with pytest.raises(RobustFaError, match=message) as caught:
        CovPolychoric(x)
    assert caught.value.remedies[0].values == {"exclude": ["Q2"]}
    assert CovPolychoric(x.drop(columns="Q2")).cov.shape == (3, 3)


@pytest.mark.parametrize("settings", [{"c": -1}, {"c": np.nan}, {"screen": "yes"}])
def test_bad_settings(settings):
    with pytest.raises(RobustFaError, match="is not allowed"):
        CovControlPolychoric(**settings)


@pytest.mark.parametrize("change", ["columns", "scale", "rows"])
def test_the_same_people_are_flagged_in_any_arrangement(change):
    x = data("bfi").loc[:, "A1":"E5"][:800]
    other = {"columns": x.iloc[:, ::-1], "scale": 7 - x, "rows": x[::-1]}[change]
    first, second = (CovPolychoric(each, c=np.inf, screen=True) for each in (x, other))
    assert_allclose(second.mah[x.index], first.mah, rtol=1e-4)
    assert set(second.outliers) == set(first.outliers) != set()


def test_a_long_survey_is_screened_alike_in_any_order(monkeypatch):
    monkeypatch.setattr("robustfa.numerics.ordinal.careless.MOST_PEOPLE", 500)
    x = data("bfi").loc[:, "A1":"E5"]
    first, second = (CovPolychoric(each, c=np.inf, screen=True) for each in (x, x[::-1]))
    assert_allclose(second.cov, first.cov, atol=1e-10)
    assert set(second.careless.index) == set(first.careless.index) != set()
