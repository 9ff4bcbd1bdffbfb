"""Finite-sample cutoffs, and the warning that flags overcount."""

import pickle
import re

import numpy as np
import pytest
from scipy import stats

import robustfa as rf
from robustfa.cov.small_samples import small_sample_warning
from robustfa.errors import collected
from robustfa.numerics.linalg import Ellipsoid, moments
from robustfa.numerics.subsets import reweighting
from robustfa.numerics.subsets.reweighting import FiniteSample
from tests.support import ESTIMATORS, factor_data, tolerating

CERIOLI = rf.CovControlMcd(reweighting="cerioli")

# n, p, share, and the asymptotic and the Green-Martin m, from CerioliOutlierDetection 1.1.15.
DEGREES_OF_FREEDOM = [
    (50, 2, 0.55, 4.2823997384, 6.4337625986),
    (300, 2, 0.55, 25.6943984307, 29.2332337987),
    (50, 10, 0.55, 12.2805442013, 20.0459656769),
    (300, 10, 0.55, 73.6832652075, 86.0655272643),
    (50, 2, 0.75, 13.1081733903, 15.2523677984),
    (300, 2, 0.75, 78.6490403418, 82.3124804646),
    (50, 10, 0.75, 22.9271612066, 28.721758046),
    (300, 10, 0.75, 137.5629672393, 147.2007184314),
]


def warning_of(control, n, p):
    return small_sample_warning(control.false_flags(n, p), n, p, control.traits.wide)


@pytest.mark.parametrize(("n", "p", "share", "m0", "m"), DEGREES_OF_FREEDOM)
def test_degrees_of_freedom_are_those_of_r(n, p, share, m0, m):
    assert reweighting.asymptotic_df(n, p, share) == pytest.approx(m0, abs=1e-8)
    assert reweighting.wishart_df(n, p, share) == pytest.approx(m, abs=1e-8)
    cutoff = p * m / (m - p + 1) * stats.f.ppf(0.975, p, m - p + 1)
    assert reweighting.reweighting_cutoff(n, p, share) == pytest.approx(cutoff)


def test_cutoffs_are_the_quantiles_for_rows_kept_at_random():
    rng = np.random.default_rng(0)
    reference = pickle.loads(pickle.dumps(FiniteSample(np.arange(12) < 9, 4)))
    samples = rng.normal(size=(1500, 12, 4))
    distances = [Ellipsoid.of(*moments(x, reference.kept)).distances(x) for x in samples]
    levels = np.linspace(0.001, 0.999, 999)
    cutoffs = np.array([reference.cutoffs(level) for level in levels])
    for row in (0, -1):
        reached = np.interp(np.array(distances)[:, row], cutoffs[:, row], levels)
        assert stats.kstest(reached, "uniform").pvalue > 0.01


def flagged(control, n, p, samples):
    with tolerating(rf.SmallSampleWarning):
        fits = [rf.restimate(control, factor_data(n, p, seed=seed)) for seed in range(samples)]
    return np.mean([len(fit.outliers) / n for fit in fits])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("n", "p", "samples"),
    [
        (30, 1, 40),
        (40, 3, 30),
        (50, 10, 60),
        (50, 25, 15),
        (100, 15, 15),
        (125, 25, 8),
        (300, 25, 4),
    ],
)
def test_cerioli_flags_few_clean_rows(n, p, samples):
    assert 0.005 <= flagged(CERIOLI, n, p, samples) <= 0.05


def test_cerioli_follows_its_definition():
    x = rf.data("hbk").iloc[:, :3]
    fit, (n, p) = rf.CovMcd(x, CERIOLI), x.shape
    assert fit.outliers.tolist() == list(range(1, 15))
    assert fit.raw_cov.equals(rf.CovMcd(x).raw_cov)
    kept = fit.raw_mah < reweighting.reweighting_cutoff(n, p, fit.quan / n)
    assert fit.raw_wt.astype(bool).equals(kept)
    factor = 0.975 / stats.chi2.cdf(stats.chi2.ppf(0.975, p), p + 2)
    assert fit.cov.to_numpy() == pytest.approx(factor * x[kept].cov().to_numpy())
    assert fit.wt.astype(bool).equals(fit.flag)
    w = kept.sum()
    for level in (0.3, 0.6, 0.975):
        inner = (w - 1) ** 2 / w * stats.beta.ppf(level, p / 2, (w - p - 1) / 2)
        outer = (w**2 - 1) * p / (w * (w - p)) * stats.f.ppf(level, p, w - p)
        assert rf.getFlag(fit, level).equals(fit.mah < np.where(kept, inner, outer))
    direction = np.linalg.cholesky(fit.cov)[:, 0]
    new = fit.center.to_numpy() + np.outer(np.sqrt([0.99 * outer, 1.01 * outer]), direction)
    assert rf.predict(fit, new)["flag"].tolist() == [True, False]


def test_the_raw_estimate_flags_by_the_reweighting_cutoff():
    x = factor_data(50, 10)
    fit, raw = rf.CovMcd(x, CERIOLI), rf.CovMcd(x, CERIOLI, raw_only=True)
    assert raw.flag.equals(fit.raw_wt.astype(bool))
    assert rf.getRaw(fit).flag.equals(raw.flag)


@pytest.mark.parametrize("alpha", [0.5, 0.75])
@pytest.mark.parametrize(("n", "p"), [(4, 1), (5, 2), (7, 5), (12, 10), (14, 10)])
def test_cerioli_finds_a_gross_outlier_among_the_fewest_rows(n, p, alpha):
    x = np.random.default_rng(0).normal(size=(n, p))
    x[0] += 1e4
    with pytest.warns(rf.SmallSampleWarning, match="unstable"):
        assert not rf.CovMcd(x, CERIOLI, alpha=alpha).flag.iloc[0]


def test_cerioli_with_all_rows_in_the_subset_uses_the_beta_quantile():
    fit = rf.CovMcd(factor_data(200, 4), CERIOLI, alpha=1)
    cutoff = 199**2 / 200 * stats.beta.ppf(0.975, 2, 195 / 2)
    assert fit.raw_wt.astype(bool).equals(fit.raw_mah < cutoff)


@pytest.mark.parametrize("name", ["mcd", "detmcd", "mve", "m", "rocke", "sde", "mrcd", "ogk"])
def test_the_warning_gives_the_share_that_is_flagged(name):
    with pytest.warns(rf.SmallSampleWarning, match="overcount") as record:
        rf.restimate(ESTIMATORS[name], factor_data(40, 8))
    stated = int(re.search(r"(\d+)%", str(record[0].message))[1]) / 100
    assert flagged(ESTIMATORS[name], 40, 8, 12) == pytest.approx(stated, abs=0.06)


@pytest.mark.parametrize(("n", "p", "offered"), [(50, 10, 2), (100, 15, 2), (18, 10, 1)])
def test_the_remedies_flag_few(n, p, offered):
    remedies = warning_of(rf.CovControlMcd(), n, p).remedies
    assert len(remedies) == offered
    assert remedies[0].values == {"estimator": "mcd", "reweighting": "cerioli"}
    for remedy in remedies:
        settings = dict(remedy.values)
        control = type(ESTIMATORS[settings.pop("estimator")])(**settings)
        assert flagged(control, n, p, 8) < 0.08


def test_no_remedy_is_offered_for_wide_data():
    with pytest.warns(rf.SmallSampleWarning, match="50% .* No estimator") as record:
        fit = rf.CovMrcd(factor_data(20, 30))
    assert record[0].message.remedies == []
    assert len(fit.outliers) == 10


def test_an_unstable_estimate_is_not_said_to_overcount():
    for control in (CERIOLI, rf.CovControlMMest()):
        text = str(warning_of(control, 60, 15))
        assert "unstable" in text
        assert "overcount" not in text
        assert warning_of(control, 75, 15) is None


@pytest.mark.parametrize("name", [name for name in ESTIMATORS if name not in ("em", "cellmcd")])
def test_enough_rows_bring_no_warning(name):
    for n, p in [(75, 3), (400, 6), (2000, 30), (10**6, 200)]:
        assert warning_of(ESTIMATORS[name], n, p) is None


def test_settings_move_the_expected_share():
    def share(**settings):
        return rf.CovControlMcd(**settings).false_flags(100, 15)

    assert share(raw_only=True) > share() > share(alpha=0.6) > share(alpha=0.75) > share(alpha=0.9)
    assert share(use_correction=False) > share() > share(nsamp="deterministic")
    with collected() as warned:
        rf.CovMcd(factor_data(100, 15), alpha=0.9)
    assert warned == []
