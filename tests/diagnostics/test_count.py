"""The number of factors: against psych, on samples with a known answer, and its noise."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import attrs
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import robustfa as rf
from robustfa.diagnostics.parallel import Noise, Null, classical_roots
from robustfa.fa.covariance import resolve
from tests.support import details, factor_data, recorded, tolerating

RULES = ["parallel components", "parallel factors", "MAP", "EKC", "BIC"]
PATTERN = np.tile(np.eye(3), (4, 1)) * np.linspace(0.6, 0.8, 12)[:, None]
CORRELATED = rf.simulate(PATTERN, 300, Phi=0.6 + 0.4 * np.eye(3))
MATRICES = {case["data"]: case for case in recorded("survey") if case["kind"] == "count"}
THURSTONE = MATRICES["Thurstone"]["matrix"]


def with_gaps(x, share=0.1):
    return x.mask(np.random.default_rng(1).random(x.shape) < share)


def as_ratings(x):
    return x.apply(lambda column: np.digitize(column, [-0.3, 0.4, 1, 1.6]))


def noise_of(x, control):
    source = resolve(x, None, None, None, control)
    return Noise.of(source, source.n_obs)


@details("count", "survey")
def test_rules_agree_with_psych(case):
    count = rf.FactorCount(covmat=case["matrix"], n_obs=case["n_obs"])
    criteria, counts = count.criteria.loc[1:], count.counts
    assert counts.index.tolist() == RULES
    assert counts.iloc[:2].tolist() == [case["components"], case["common"]]
    assert_allclose(criteria["common eigenvalue"], case["common_values"], atol=1e-4)
    # Both sides simulate. The first common factor of noise is often a Heywood case, and erratic.
    error = 0.8 / np.sqrt(case["n_obs"])
    assert_allclose(criteria["noise"], case["noise"], atol=error)
    assert_allclose(criteria["common noise"][1:], case["common_noise"][1:], atol=error)
    assert_allclose(criteria["MAP"][: len(case["MAP"])], case["MAP"], atol=1e-9)
    best = np.argmin(case["BIC"]) + 1
    assert counts["BIC"] == best
    assert_allclose(criteria["BIC"][:best], case["BIC"][:best], atol=0.01)
    # Models with too many factors have Heywood cases and several minima; ours is no worse.
    assert criteria["BIC"][best + 1] <= case["BIC"][best] + 0.01
    # psych starts at one component, and Velicer at none, which is the least for lsat6.
    assert counts["MAP"] == (0 if case["data"] == "lsat6" else np.argmin(case["MAP"]) + 1)


@pytest.mark.parametrize(
    ("name", "factors"), [("Thurstone", 3), ("Holzinger", 3), ("lsat6", 1), ("bfi", 5)]
)
def test_the_recommendation_on_published_data(name, factors):
    case = MATRICES[name]
    assert rf.FactorCount(covmat=case["matrix"], n_obs=case["n_obs"]).factors == factors


def test_the_empirical_kaiser_criterion_follows_its_definition():
    case = MATRICES["Harman74"]
    count, p, n = rf.FactorCount(covmat=case["matrix"], n_obs=145), 24, 145
    values = np.linalg.eigvalsh(case["matrix"])[::-1]
    expected = [
        max((p - values[:j].sum()) / (p - j) * (1 + (p / n) ** 0.5) ** 2, 1) for j in range(p)
    ]
    assert_allclose(count.criteria["EKC"].loc[1:], expected)
    assert count.counts["EKC"] == np.argmin(values > expected)


@pytest.mark.parametrize(
    ("x", "control"),
    [
        (CORRELATED, None),
        (rf.contaminate(CORRELATED, 0.1).data, rf.CovControlMcd(reweighting="cerioli")),
        (with_gaps(CORRELATED), rf.CovControlCellMcd(screen=True)),
        (with_gaps(CORRELATED), rf.CovControlEm()),
        (with_gaps(as_ratings(CORRELATED), 0.02), rf.CovControlPolychoric(screen=True)),
    ],
    ids=["classical", "mcd", "cellmcd", "em", "polychoric"],
)
def test_correlated_factors_are_found(x, control):
    count = rf.FactorCount(x, control)
    assert count.factors == 3 and count.cov_control == control


def test_noise_has_no_factors():
    samples = np.random.default_rng(0).standard_normal((20, 200, 8))
    counts = [rf.FactorCount(x, None) for x in samples]
    assert sum(count.factors > 0 for count in counts) <= 1
    assert all(count.counts["MAP"] == count.counts["BIC"] == 0 for count in counts)
    assert "No factors" in str(rf.FactorCount(covmat=np.eye(5), n_obs=100))


def test_a_first_component_needs_support():
    # Its eigenvalue is 1.26, where noise reaches 1.2; BIC's χ² gain is 19, and its penalty 31.
    count = rf.FactorCount(covmat=0.065 + 0.935 * np.eye(5), n_obs=500)
    assert count.counts[["parallel components", "parallel factors", "BIC"]].tolist() == [1, 0, 0]
    assert (count.factors, count.basis) == (0, "factors")


@pytest.mark.parametrize("p", [2, 3])
def test_few_columns(p):
    count = rf.FactorCount(factor_data(100, p, 1), "ogk")
    assert count.factors == 1 and (count.counts == 1).all()
    assert set(count.omitted) == ({"MAP", "BIC"} if p == 2 else set())


def test_more_columns_than_rows():
    x = factor_data(24, 30, 2, loading=0.9)
    with tolerating(rf.SmallSampleWarning):
        classical, robust = (
            rf.FactorCount(x, None),
            rf.FactorCount(x, rf.CovControlMrcd(alpha=0.75)),
        )
    assert classical.factors == robust.factors == 2
    assert set(classical.omitted) == set(robust.omitted) == {"MAP", "BIC"}
    assert classical.cov_fit.singularity is not None and robust.cov_fit.singularity is None
    assert classical.omitted["MAP"] != robust.omitted["MAP"]
    assert all(each.omitted["MAP"] in " ".join(str(each).split()) for each in (classical, robust))


def test_without_a_sample_size():
    count = rf.FactorCount(covmat=THURSTONE)
    assert count.counts.to_dict() == {"MAP": 3, "eigenvalues above 1": 3}
    assert (count.factors, count.basis, count.effective_n) == (3, "kaiser", None)
    assert count.criteria.columns.tolist() == ["eigenvalue", "MAP"]
    many = rf.FactorCount(covmat=MATRICES["bfi"]["matrix"])
    assert (many.factors, many.basis) == (5, "ladder")
    assert len(many.ladder) == many.counts["eigenvalues above 1"] == 6


def test_the_noise_stops_when_the_count_is_settled():
    clear = rf.CovOgk(factor_data(500, 8, 2))
    assert rf.FactorCount(clear).replicates <= 8
    assert rf.FactorCount(clear, replicates=13).replicates == 13
    # The first eigenvalue of this matrix, 1 + r, is at the 95% limit of 500 rows.
    r = 1.96 / np.sqrt(500)
    white = np.linalg.qr(np.random.default_rng(0).standard_normal((500, 2)))[0]
    close = rf.CovEm(white @ np.linalg.cholesky([[1, r], [r, 1]]).T)
    assert np.median([rf.FactorCount(close, seed=seed).replicates for seed in range(5)]) > 8


def test_the_executor_and_pickling_change_nothing():
    fit = rf.CovOgk(CORRELATED)
    with ThreadPoolExecutor(2) as executor:
        there = pickle.loads(pickle.dumps(rf.FactorCount(fit, executor=executor)))
    pd.testing.assert_frame_equal(rf.FactorCount(fit).criteria, there.criteria, check_exact=True)
    assert not rf.FactorCount(fit, seed=1).criteria.equals(there.criteria)


def test_an_inefficient_estimator_is_worth_fewer_rows():
    count = rf.FactorCount(CORRELATED, rf.CovControlMcd(raw_only=True, nsamp=20), replicates=4)
    assert count.effective_n < 150 and rf.FactorCount(CORRELATED, None).effective_n == 300


@attrs.frozen
class Fussy(rf.CovControl):
    """An estimator that refuses uncorrelated columns."""


@rf.restimate.register
def _fussy(control: Fussy, x):
    if x.corr().abs().to_numpy()[0, 1:].max() < 0.3:
        raise ValueError("No structure.")
    return rf.CovRobust.from_estimate(x, x.mean(), x.cov())


def test_estimates_that_cannot_be_repeated_on_noise():
    x = factor_data()
    with pytest.warns(rf.RobustFaWarning, match="is left out. The first said: No structure"):
        count = rf.FactorCount(x, Fussy())
    foreign = rf.FactorCount(rf.CovRobust.from_estimate(x, x.mean(), x.cov()))
    for each in (count, foreign):
        assert (each.factors, each.basis) == (2, "ekc")
        assert each.counts.index.tolist() == RULES[2:]


@pytest.mark.parametrize("options", [{"replicates": 0}, {"level": 1}, {"seed": -1}, {"n_obs": 9}])
def test_bad_arguments(options):
    with pytest.raises(rf.RobustFaError, match=next(iter(options))):
        rf.FactorCount(CORRELATED, None, **options)


def test_summary_and_plot():
    count = rf.FactorCount(covmat=THURSTONE, n_obs=213)
    assert "3 factors, by parallel analysis of common factors." in str(rf.summary(count))
    assert rf.summary(count).table["BIC"].idxmin() == 3
    ax = rf.plot(count)
    for line, name in zip(ax.lines, ["eigenvalue", "noise", "common eigenvalue", "common noise"]):
        assert_allclose(line.get_ydata(), count.criteria[name].loc[1:])
    assert [len(marks.get_offsets()) for marks in ax.collections] == [1, 3]
    assert len(rf.plot(rf.FactorCount(covmat=THURSTONE)).get_legend().texts) == 2


@pytest.mark.parametrize("n", [4, 30])
def test_wishart_draws_are_sample_correlations(n):
    rng = np.random.default_rng(0)
    drawn = Null.of_roots(classical_roots(n, 6, 2000, rng)).spectra[:, 0, ::-1]
    direct = np.linalg.eigvalsh([np.corrcoef(x) for x in rng.standard_normal((2000, 6, n))])
    assert_allclose(drawn.mean(axis=0), direct.mean(axis=0), atol=0.04)


def test_the_shortcut_for_wide_noise_gives_the_same_spectra():
    roots = classical_roots(60, 501, 1, np.random.default_rng(0))
    short, full = Null.of_roots(roots), Null.of(roots @ roots.transpose(0, 2, 1))
    assert_allclose(short.spectra[..., :59], full.spectra[..., :59], rtol=0.005)
    assert_allclose(short.squares, full.squares)


def test_an_efficient_estimator_has_the_classical_noise_of_its_pairs():
    noise, rng = noise_of(with_gaps(CORRELATED, 0.2), "student"), np.random.default_rng(0)
    own, cheap = Null.of(np.array([noise(rng) for _ in range(6)])), noise.cheapened()
    assert cheap.control is None and cheap.n == pytest.approx(300 * 0.8**2, rel=0.05)
    drawn = Null.of_roots(classical_roots(cheap.n, 12, 100, rng))
    assert 1 < own.spectra[:, 0, 0].mean() < drawn.thresholds(0.95)[0, 0]


def test_a_threshold_from_four_samples_has_its_level():
    values = np.random.default_rng(0).standard_normal((5, 2, 5000))
    exceeded = values[4] > Null(values[:4], np.ones(4)).thresholds(0.95)
    assert exceeded.mean() == pytest.approx(0.05, abs=0.007)


def test_noise_keeps_the_gaps_and_the_margins():
    x, rng = with_gaps(as_ratings(CORRELATED)), np.random.default_rng(0)
    normal, ratings = (noise_of(x, name).sample(rng) for name in ("em", "polychoric"))
    assert_array_equal(np.isnan(normal), x.isna())
    assert_array_equal(np.isnan(ratings), x.isna())
    assert_array_equal(np.sort(ratings, axis=0), np.sort(x, axis=0))
    assert np.abs(pd.DataFrame(ratings).corr() - np.eye(12)).max().max() < 0.25


def test_capped_noise_has_the_spread_of_the_full_size():
    noise = noise_of(with_gaps(factor_data(20_000, 12), 0.2), "em").cheapened()
    rng = np.random.default_rng(0)
    null = Null.of(np.array([noise(rng) for _ in range(8)]))
    assert noise.rows < 2000
    assert null.effective_rows(20_000) == pytest.approx(20_000 * 0.8**2, rel=0.2)


def test_shuffled_ratings_need_no_screen():
    control = rf.CovControlPolychoric(c=np.inf, screen=True)
    noise = noise_of(as_ratings(CORRELATED), control)
    full, cheap = (each(np.random.default_rng(0)) for each in (noise, noise.cheapened()))
    assert not noise.cheapened().control.screen
    assert_allclose(cheap, full, atol=0.02)


def test_capped_noise_keeps_rare_answers():
    x = (factor_data(20_000, 4, 1) > 2).astype(int)
    rows = noise_of(x, "polychoric").cheapened().rows
    assert rows == 20_000  # two rare answers meet by chance only ten times in all


@pytest.mark.parametrize("name", ["em", "cellmcd", "polychoric"])
def test_parallel_analysis_and_adequacy_take_gaps(name):
    x = factor_data(300, 6, 2)
    x = with_gaps(as_ratings(x) if name == "polychoric" else x)
    fit = rf.restimate(name, x)
    parallel, adequacy = rf.ParallelAnalysis(fit, replicates=8), rf.Adequacy(x, name)
    assert (parallel.factors, parallel.failed) == (2, 0)
    assert adequacy.kmo == pytest.approx(rf.Adequacy(covmat=fit.cov).kmo)
    assert adequacy.p_value < 1e-50 and parallel.cov_fit is fit


def test_bartletts_test_allows_for_gaps():
    samples = np.random.default_rng(0).standard_normal((30, 200, 6))
    tests = [rf.Adequacy(with_gaps(pd.DataFrame(x), 0.25), "em") for x in samples]
    # χ²₁₅ has the mean 15. Counting all 200 rows would give about 28.
    assert np.mean([test.statistic for test in tests]) == pytest.approx(15, abs=3)


@pytest.mark.parametrize(("minor", "bound"), [(0.05, 3), (0.2, 4)])
def test_a_huge_sample_does_not_make_a_factor_of_the_least_misfit(minor, bound):
    # The fourth factor has the eigenvalue 12 minor²: 0.03, or 0.48.
    loadings = np.c_[0.7 * np.eye(3)[np.arange(12) % 3], minor * np.repeat([1, -1], 6)]
    cor = loadings @ loadings.T
    np.fill_diagonal(cor, 1)
    count = rf.FactorCount(covmat=cor, n_obs=10**6)
    assert count.counts["parallel factors"] == 4
    assert len(count.ladder) == bound and count.factors == 3
