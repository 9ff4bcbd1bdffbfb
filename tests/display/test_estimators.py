"""Plots and printouts of fits with gaps, flagged cells, ratings or finite-sample cutoffs."""

import functools
import re

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy import stats

import robustfa as rf
from robustfa.cov.base import fitted
from robustfa.cov.registry import classical_control
from robustfa.display.plots.cov import expected_distances
from tests.support import factor_data, tolerating

COMPLETE = factor_data(150)
GAPS = COMPLETE.mask(np.eye(150, 6, dtype=bool))
GAPS.iloc[20, 1], GAPS.iloc[30] = 25, np.nan
WORDS = ["never", "seldom", "often", "always"]
RATINGS = GAPS.apply(lambda column: pd.cut(column, [-99, -0.7, 0, 0.7, 99], labels=WORDS))
CASES = {
    "em": (GAPS, rf.CovControlEm()),
    "cellmcd": (GAPS, rf.CovControlCellMcd(screen=True)),
    "cerioli": (COMPLETE, rf.CovControlMcd(reweighting="cerioli")),
    "polychoric": (RATINGS, rf.CovControlPolychoric()),
    "ml": (RATINGS, rf.CovControlPolychoric(c=np.inf)),
}


@functools.cache
def fit_of(name):
    x, control = CASES[name]
    with tolerating(rf.MissingValueWarning, rf.HeywoodWarning):
        return rf.FaCov(x, cov_control=control)


def draw(obj, which=None, **options):
    return rf.plot(obj, which, ax=Figure().add_subplot(), **options)


def spots(ax):
    return np.vstack([each.get_offsets() for each in ax.collections])


def words(obj):
    return " ".join(str(obj).split())


@pytest.mark.parametrize("name", CASES)
def test_every_row_in_use_is_drawn(name):
    fit = fit_of(name)
    plots = [(fit.cov_fit, which) for which in (None, "qqchi2", "tolEllipsePlot")]
    for obj, which in [*plots, (fit, "factorScore")]:
        drawn = np.ma.filled(spots(draw(obj, which)), np.nan)
        assert len(drawn) == fit.n_obs and np.isfinite(drawn).all()


@pytest.mark.parametrize(("name", "which"), [("em", "dd"), ("ml", "dd"), ("cerioli", "cells")])
def test_a_refusal_names_a_plot_that_works(name, which):
    for obj in (fit_of(name), fit_of(name).cov_fit):
        with pytest.raises(rf.RobustFaError) as refusal:
            draw(obj, which)
        assert draw(obj, re.search(r"which='(\w+)'", str(refusal.value))[1]).has_data()


@pytest.mark.parametrize(("robust", "classical"), [("cellmcd", "em"), ("polychoric", "ml")])
def test_the_classical_counterpart_is_the_fair_one(robust, classical):
    fit, other = fit_of(robust), fit_of(classical)
    assert classical_control(fitted(fit.cov_fit).table, fit.cov_control) == other.cov_control
    assert_allclose(np.sort(spots(draw(fit, "dd"))[:, 0]), np.sort(other.distances.dropna()))
    curve = draw(fit.cov_fit, "screeplot", classic=True).lines[1]
    assert_allclose(curve.get_ydata(), rf.getEvals(other.cov_fit))


def test_a_table_without_a_classical_fit_still_has_its_cell_map():
    x = GAPS.drop(index=30)
    x.iloc[20, 1] = 1e200
    fit = rf.CovCellMcd(x)
    with pytest.raises(rf.RobustFaError, match=r"no classical fit.*which='cells'"):
        draw(fit, "dd")
    assert draw(fit, "cells").has_data()


@pytest.mark.parametrize("which", ["factorScore", "biplot"])
def test_outliers_are_marked_though_their_scores_hide_them(hbk, which):
    fit = rf.FaCov(hbk, cov_control="cellmcd", method="pca", scoresMethod="regression")
    triangles = draw(fit, which).collections[1].get_offsets()
    assert_allclose(triangles[:14], fit.scores.loc[1:14])
    assert np.abs(triangles[:14]).max() < 1


def test_grids_of_ordered_categories():
    fit = fit_of("polychoric").cov_fit
    assert len(rf.plot(fit, "all").axes) == 6
    assert rf.plot(fit, "pairs", choices=(0, 1)).axes[2].get_xlabel().endswith("(latent)")


def test_cutoffs_that_differ_are_drawn_as_a_band():
    ax = draw(fit_of("em").cov_fit)
    [band] = ax.patches
    heights = band.get_patch_transform().transform(band.get_path().vertices)[:, 1]
    assert_allclose([heights.min(), heights.max()], np.sqrt(stats.chi2.ppf(0.975, [5, 6])))
    assert not draw(fit_of("em").cov_fit, cutoff=3).patches


def test_the_qq_plot_expects_the_mixture_of_the_rows_distributions():
    x = factor_data(400)
    x.iloc[:100, :4] = np.nan
    squares = expected_distances(fitted(rf.CovEm(x)).rows) ** 2
    levels = 0.25 * stats.chi2.cdf(squares, 2) + 0.75 * stats.chi2.cdf(squares, 6)
    # Within the step from one row to the next.
    assert_allclose(levels, (np.arange(400) + 0.5) / 400, atol=1 / 400)


@pytest.mark.parametrize("name", ["em", "cellmcd", "polychoric"])
def test_printouts_count_rows_and_cells(name):
    fit = fit_of(name)
    results = [fit.cov_fit, rf.summary(fit.cov_fit), rf.summary(fit), rf.Adequacy(fit.cov_fit)]
    for result in [*results, rf.Comparison(fit_of("em"), fit)]:
        assert "149 of 150 rows are used, with 888 cells; 6 more are missing." in words(result)


def test_resampling_printouts_count_rows_and_cells():
    with tolerating(rf.MissingValueWarning):
        fit = rf.FaCov(GAPS, cov_control="em", method="pca")
    assert "149 of 150 rows" in words(rf.Bootstrap(fit, 2))
    assert "149 of 150 rows" in words(rf.ParallelAnalysis(fit.cov_fit, replicates=2))


def test_rs_estimators_count_rows_only_if_some_are_left_out():
    assert "Rows and cells" not in str(rf.CovOgk(COMPLETE))
    assert "All 150 rows are used, with 900 cells." in str(fit_of("cerioli").cov_fit)
    with pytest.warns(rf.MissingValueWarning):
        assert "143 of 150 rows are used, with 858 cells." in str(rf.CovOgk(GAPS))


def test_summaries_show_cells_and_answers():
    cellwise, ratings = fit_of("cellmcd").cov_fit, fit_of("polychoric").cov_fit
    assert f"cells: column value prediction residual 20 {GAPS.columns[1]} 25" in words(
        rf.summary(cellwise)
    )
    text, first = words(rf.summary(ratings)), ratings.discounted.iloc[0]
    assert f"t3 {GAPS.columns[0]} {ratings.thresholds.iloc[0, 0]:.3f}" in text
    assert f"weight 1 {first.item1} {first.item2} {first.answer1} {first.answer2}" in text


@pytest.mark.parametrize(
    ("name", "reason"),
    [
        ("em", "not calibrated with missing cells"),
        ("cellmcd", "not calibrated for a robust covariance, nor with missing cells"),
        ("cerioli", "not calibrated for a robust covariance"),
        ("ml", "do not hold for polychoric correlations"),
    ],
)
def test_normal_theory_comes_with_its_caveat(name, reason):
    for result in (rf.summary(fit_of(name)), rf.Adequacy(fit_of(name).cov_fit)):
        assert reason in words(result) and "Bootstrap(fit)" in words(result)
    assert "Bootstrap" not in str(rf.summary(rf.FaClassic(rf.CovEm(COMPLETE))))
