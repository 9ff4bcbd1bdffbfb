"""`CovStudent`: its formulas, what it sets aside, and what it leaves alone."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

import robustfa as rf
from robustfa.cov import student as estimator
from robustfa.numerics.cells import conditional, student
from tests.support import factor_data

RNG = np.random.default_rng


def off_by(fit, clean):
    """The root mean square difference from the correlations of the clean rows."""
    return np.sqrt(np.mean((rf.getCorr(fit).to_numpy() - np.corrcoef(clean.T)) ** 2))


def untidy():
    x = factor_data(200, 12, 3)
    x.iloc[:20] += 3
    x = x.mask(RNG(1).random(x.shape) < 0.03, 7)
    return x.mask(RNG(2).random(x.shape) < 0.05)


def test_the_factor_formulas_are_those_of_the_full_covariance():
    rng = RNG(0)
    loadings, uniquenesses = rng.normal(size=(7, 2)), rng.uniform(0.2, 1, 7)
    model = student.FactorModel(rng.normal(size=7), loadings, uniquenesses, 5)
    normal = conditional.Normal.of(model.center, loadings @ loadings.T + np.diag(uniquenesses))
    z, used = rng.normal(size=(40, 7)), rng.random((40, 7)) < 0.8
    rows, full = student.posterior(model, z, used), conditional.complete(normal, z, used)
    expected = conditional.predictions(normal, z, used)
    assert_allclose(rows.distances, full.distances)
    assert_allclose(student.predictions(model, z, used, rows), (expected.mean, expected.variance))
    for ours, theirs in zip(student.moments(model, z, used, *np.ones((2, 40))), full.moments()):
        assert_allclose(ours, theirs)


def test_unscreened_it_is_nearly_the_maximum_likelihood_estimate():
    # From R's MASS::cov.trob(x, nu = 5). Our weights come from the working model, which has a prior.
    fit = rf.CovStudent(
        rf.data("attitude")[["rating", "complaints", "learning"]], nu=5, screen=False
    )
    cov = [[124.097, 106.535, 81.732], [106.535, 137.848, 85.134], [81.732, 85.134, 116.292]]
    assert_allclose(fit.center, [65.452, 67.858, 57.030], atol=0.1)
    assert_allclose(fit.cov, cov, rtol=0.01)
    assert fit.cells.empty and (fit.wt > 0).all() and fit.nu == 5


def test_the_known_outliers_of_hbk_and_bushfire():
    fit = rf.CovStudent(rf.data("hbk"))
    assert fit.outliers.tolist() == fit.wt.index[fit.wt == 0].tolist() == list(range(1, 15))
    # The MCD flags these twelve far beyond its cutoff, and rows 12 and 29 to 31 as well. Row 13
    # lies between row 12 and the main body; our cutoff, which must reach rows 7 and 11, takes it in.
    found, known = set(rf.CovStudent(rf.data("bushfire")).outliers), {*range(7, 12), *range(32, 39)}
    assert known <= set(rf.Analysis(rf.data("bushfire")).outliers)
    assert known <= found <= known | {12, 13, 29, 30, 31}


@pytest.mark.parametrize("shape", [(60, 18), (400, 10), (40, 200)])
def test_a_clean_table_loses_next_to_nothing(shape):
    x = factor_data(*shape, 3)
    fit = rf.CovStudent(x)
    assert (fit.wt > 0).all() and fit.nu >= 30 and len(fit.cells) <= 0.005 * x.size
    assert off_by(fit, x) < 0.05 and rf.getEvals(fit).min() > 0


@pytest.mark.parametrize("shape", [(89, 18), (90, 18), (50, 120)])
def test_bad_cells_are_found_at_any_shape(shape):
    x = factor_data(*shape, 3)
    bad = RNG(1).random(shape) < 0.05
    fit = rf.CovStudent(x.mask(bad, 6))
    # A 6 agrees with the other columns of its factor in a row where they are near 3 already.
    wrong = bad & (x.max(axis=1) < 3.5).to_numpy()[:, None]
    assert (fit.W.to_numpy()[wrong] == 0).all() and fit.W.to_numpy()[~bad].mean() > 0.99
    assert off_by(fit, x) < 0.06


def test_a_fifth_of_the_cells_do_not_hide_each_other():
    x = factor_data(400, 18, 3)
    bad = RNG(1).random(x.shape) < 0.2
    fit = rf.CovStudent(x.mask(bad, 6))
    assert (fit.W.to_numpy()[bad] == 0).mean() > 0.95 and off_by(fit, x) < 0.05


@pytest.mark.parametrize(
    ("shape", "bad", "by"),
    [((300, 12), 90, 8), ((300, 12), 30, 4), ((60, 18), 6, 4), ((50, 150), 5, 4)],
)
def test_shifted_rows_form_a_group(shape, bad, by):
    x = factor_data(*shape, 3)
    x.iloc[:bad] += by
    fit = rf.CovStudent(x)
    assert fit.groups.tolist() == [1] * bad + [0] * (len(x) - bad)
    assert ((fit.wt == 0) == (fit.groups > 0)).all() and not fit.flag[:bad].any()


def test_a_tight_cluster_is_a_group():
    x = factor_data(300, 12, 3)
    x.iloc[:30] = 0.1 * x[:30] + np.repeat([1, -1, 1, -1], 3)
    assert (rf.CovStudent(x).groups == 1).tolist()[:30] == [True] * 30


def test_scattered_far_rows_and_one_bad_column_form_no_group():
    x = factor_data(300, 12, 3)
    x.iloc[:90] = RNG(1).normal(0, 8, (90, 12))
    fit = rf.CovStudent(x)
    assert not fit.flag[:90].any() and (fit.wt[90:] > 0).all() and not fit.groups.any()
    assert off_by(fit, x[90:]) < 0.02
    x = factor_data(300, 12, 3)
    x.iloc[:45, 0] = 6
    fit = rf.CovStudent(x)
    assert not fit.groups.any() and not fit.W.Q1[:45].any()


@pytest.mark.parametrize("shape", [(500, 12), (60, 150)])
def test_heavy_tails_are_weighted_and_only_the_farthest_rows_set_aside(shape):
    x, u = factor_data(*shape, 3), RNG(1).chisquare(3, (shape[0], 1)) / 3
    fit = rf.CovStudent(x / np.sqrt(u))
    # Row i's weight under the t is about u[i]. In a wide table the working model absorbs part of the
    # farthest rows, so ν comes out above 3; 10 is where the findings speak of heavy tails.
    assert (
        u[fit.wt == 0].sum() < 0.02 * u.sum()
        and 2 <= fit.nu <= (5 if shape[0] > shape[1] else 10)
        and off_by(fit, x) < 0.07
    )


def test_skewed_factors_are_left_alone():
    rng = RNG(0)
    x = 0.7 * rng.exponential(size=(600, 3))[:, np.arange(15) % 3] + rng.normal(0, 0.7, (600, 15))
    fit = rf.CovStudent(x)
    assert (fit.wt == 0).mean() < 0.01 and off_by(fit, x) < 0.03


def test_a_near_group_is_found_beside_a_far_one():
    for seed in range(4):
        x = factor_data(400, 20, 4, seed, loading=0.7)
        x.iloc[:20] += 2
        x.iloc[20:40] += 8
        weights = rf.CovStudent(x).wt
        assert (weights[:40] == 0).sum() >= 34 and (weights[40:] == 0).sum() <= 6


def test_rows_at_the_centre_do_not_make_the_others_outliers():
    x = factor_data(300, 15, 3)
    x.iloc[:60] = 0
    fit = rf.CovStudent(x)
    assert len(fit.outliers) < 15 and off_by(fit, x[60:]) < 0.04


def test_a_rare_binary_column_is_used_and_not_flagged():
    x = factor_data(200, 8)
    x["Q1"] = 1.0 * (x.Q1 > 1.7)
    fit = rf.CovStudent(x)
    assert fit.W.Q1.all() and (fit.wt > 0).all() and off_by(fit, x) < 0.03


def test_in_a_rating_only_cells_off_the_scale_are_flagged():
    """Few people answer 1 to these items, and that must not make them bad cells."""
    x = rf.data("bfi")[["A2", "A3", "C3", "O1"]].dropna().astype(float)
    x.iloc[3, 1], x.iloc[10, 2], x.iloc[20, 2] = 55, 99, -9
    assert sorted(rf.CovStudent(x).cells["value"]) == [-9, 55, 99]


def test_two_typing_errors_leave_a_questionnaire_as_two_gaps_would():
    x = rf.data("bfi").iloc[:, :25].astype(float)
    wrong = np.zeros(x.shape, bool)
    wrong[[3, 10], [2, 7]] = True
    typed, blank = (rf.Analysis(x.mask(wrong, value), 5) for value in (55, np.nan))
    assert_allclose(rf.getCorr(typed.robust.cov_fit), rf.getCorr(blank.robust.cov_fit), atol=0.01)
    assert (typed.cells["value"] == 55).sum() == 2 and typed.set_aside.equals(blank.set_aside)


def test_own_rows_get_the_assessment_of_new_ones_after_pickling():
    x = untidy()
    fit = rf.FaCov(x, 3, cov_control="student", scoresMethod="regression")
    copy = pickle.loads(pickle.dumps(fit))
    for rows in (x[:1], x[15:40], x[::-1]):
        assert_allclose(rf.predict(copy, rawdata=rows), fit.scores.loc[rows.index], atol=1e-9)
        assert_allclose(rf.predict(copy.cov_fit, rows).mah, fit.cov_fit.mah[rows.index])


def test_a_large_table_gets_the_components_and_the_singularity_of_its_matrix():
    x = factor_data(30, 240, 3)
    fit = rf.FaCov(x, 3, cor=True, cov_control="student", method="pca", rotation="none")
    values, vectors = np.linalg.eigh(fit.correlation)
    common = vectors[:, -3:] * values[-3:] @ vectors[:, -3:].T
    assert_allclose(fit.loadings @ fit.loadings.T, common, atol=1e-10)
    assert_allclose(fit.uniquenesses, 1 - np.diag(common), atol=1e-10)
    with pytest.warns(rf.RobustFaWarning, match="few for 240 columns"):
        normal = rf.CovClassic(x).singularity.coeff
    assert_allclose([np.linalg.norm(normal), (x @ normal).std()], [1, 0], atol=1e-10)


def test_units_and_the_order_of_rows_do_not_matter():
    x, units = untidy(), 10.0 ** np.linspace(-120, 120, 12) * (-1) ** np.arange(12)
    fit, other = rf.CovStudent(x), rf.CovStudent(((x + 5) * units)[::-1])
    assert_allclose(other.cov / units / units[:, None], fit.cov, atol=1e-6)
    assert other.W[::-1].equals(fit.W) and other.groups[::-1].equals(fit.groups)


def test_wild_cells_and_rows():
    x = factor_data(150, 6)
    x.iloc[2, 0], x.iloc[1] = 1e300, -1e308
    fit = rf.CovStudent(x)
    assert fit.W.Q1[2] == 0 and fit.wt[2] > 0 and fit.wt[1] == 0 and off_by(fit, x[3:]) < 0.03


def test_a_long_table_is_weighed_in_full_by_a_sample(monkeypatch):
    monkeypatch.setattr(estimator, "LEARNING_ROWS", 300)
    x = factor_data(2000, 9, 3)
    x.iloc[:200] += 6
    fit = rf.CovStudent(x)
    assert (fit.groups[:200] == 1).all() and off_by(fit, x[200:]) < 0.01


@pytest.mark.parametrize("shape", [(4, 2), (5, 30), (8, 3), (30, 1)])
def test_the_smallest_tables(shape):
    assert rf.getEvals(rf.CovStudent(factor_data(*shape))).min() > 0


def test_columns_never_seen_together_get_the_models_correlation():
    x = factor_data(2400, 9, 1)
    x.iloc[::2, 3:6] = x.iloc[1::2, 6:] = np.nan
    with pytest.warns(rf.MissingValueWarning, match="Q4 and Q7"):
        assert_allclose(rf.getCorr(rf.CovStudent(x)).iloc[3:6, 6:], 0.8**2, atol=0.1)


def test_what_it_refuses():
    x = factor_data(50, 4)
    with pytest.raises(rf.RobustFaError, match="at least 4 rows"):
        rf.CovStudent(x[:3])
    with pytest.raises(rf.RobustFaError, match="fewer than 3 values: Q2"):
        rf.CovStudent(x.assign(Q2=x.Q2[:2]))
    with pytest.raises(rf.SingularMatrixError, match="linearly dependent"):
        rf.CovStudent(x.assign(total=x.sum(axis=1)))
    with pytest.raises(rf.RobustFaError, match="nu=1"):
        rf.CovStudent(x, nu=1)


@pytest.mark.slow
@pytest.mark.parametrize(("n", "p"), [(50, 12), (250, 8)])
def test_the_rate_of_false_flags(n, p):
    flagged = [len(rf.CovStudent(factor_data(n, p, seed=s)).outliers) for s in range(5000 // n)]
    assert sum(flagged) / 5000 == pytest.approx(rf.CovControlStudent().false_flags(n, p), abs=0.005)


def test_the_screened_cellwise_mcd_is_the_same_screen():
    x = untidy()
    fit, same = rf.CovStudent(x), rf.CovCellMcd(x, screen=True)
    assert same.cov.equals(fit.cov) and (same.wt == ~fit.assessment.aside).all()
