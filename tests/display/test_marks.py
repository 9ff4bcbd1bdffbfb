"""A marker has one meaning, a legend covers no point, and one far row flattens no plot."""

import sys
from types import SimpleNamespace

import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.markers import MarkerStyle
from numpy.testing import assert_allclose

import robustfa as rf
from tests.display.test_legibility import drawn

FORGED = rf.data("banknote").iloc[100:, 1:]
FAR = FORGED.copy()
FAR.iloc[3, 0] += 300
PCA = {"cor": True, "method": "pca", "scoresMethod": "regression"}


def triangles(ax):
    marker = MarkerStyle("^")
    shape = marker.get_path().transformed(marker.get_transform()).vertices
    found = [each for each in ax.collections if hasattr(each, "get_sizes")]
    found = [each for each in found if np.array_equal(each.get_paths()[0].vertices, shape)]
    return np.vstack([np.zeros((0, 2)), *(each.get_offsets() for each in found)])


def pixels(ax):
    clouds = [each for each in ax.collections if type(each).__name__ == "PathCollection"]
    return ax.transData.transform(np.vstack([each.get_offsets() for each in clouds]))


def assert_explained(ax):
    legend = ax.get_legend()
    assert "outlier" in [text.get_text() for text in legend.get_texts()]
    assert legend.get_window_extent().count_contains(pixels(ax)) == 0


@pytest.mark.parametrize("estimator", [None, "mcd", "cellmcd"])
def test_triangles_are_the_fits_outliers_in_every_plot(estimator):
    fit = rf.FaCov(FORGED, cov_control=estimator, **PCA)
    rows = fit.cov_fit.outliers
    for obj, which, expected in [
        (fit, "factorScore", fit.scores),
        (fit, "biplot", fit.scores),
        (fit.cov_fit, "tolEllipsePlot", FORGED.iloc[:, :2]),
    ]:
        ax = drawn(obj, which)
        assert_allclose(triangles(ax), expected.loc[rows])
        assert_explained(ax)


def test_triangles_in_plots_of_influence_are_outliers_too():
    fit = rf.FaCov(FORGED, **PCA)
    eif = rf.Eif(fit, replicates=5)
    for which in ("index", "distance"):
        assert_allclose(triangles(drawn(eif, which))[:, 1], eif.norm[fit.cov_fit.outliers])


@pytest.mark.parametrize("which", ["factorScore", "biplot", "dd"])
def test_an_analysis_marks_the_rows_that_it_lists(which, hbk):
    result = rf.Analysis(hbk, factors=2)
    ax = drawn(result, which)
    assert len(triangles(ax)) == len(result.outliers) and len(pixels(ax)) == len(hbk)
    assert_explained(ax)


@pytest.mark.parametrize(("cor", "label"), [(True, "Loading"), (False, "Standardised loading")])
def test_standardised_loadings_are_called_so(cor, label):
    fit = rf.FaClassic(FORGED, cor=cor, method="pca")
    assert drawn(fit, "loadings").figure.axes[1].get_ylabel() == label
    assert drawn(rf.Comparison(fit, fit)).get_xlabel() == label


@pytest.mark.parametrize(
    ("make", "which"),
    [(rf.CovMcd, which) for which in ("dd", "distance", "qqchi2")]
    + [
        (lambda x: rf.Eif(rf.FaCov(x, **PCA), replicates=5), which)
        for which in ("index", "distance")
    ],
)
def test_one_far_row_leaves_the_others_room(make, which):
    ax = drawn(make(FAR), which)
    heights = np.sort(pixels(ax)[:, 1])
    assert heights[-1] < ax.bbox.y1 and heights[-2] - heights[0] > 0.2 * ax.bbox.height
    assert "log scale beyond" in ax.get_ylabel()
    assert drawn(make(FORGED), which).get_yscale() == "linear"


@pytest.mark.slow
def test_the_forward_search_has_room_and_its_own_mark():
    search = rf.ForwardSearch(FAR)
    assert drawn(search, "forward").get_yscale() == "symlog"
    ax = rf.plot(search, "index", sizes=90).axes[0]
    assert len(triangles(ax)) == 0 and ax.get_legend_handles_labels()[1] == [
        "not yet in the subset"
    ]


@pytest.mark.parametrize("which", ["xydistance", "xyqqchi2", "pairs", "all"])
def test_a_grid_that_a_notebook_has_shown_is_not_left_to_be_shown_again(which, hbk, monkeypatch):
    shown = []
    monkeypatch.setitem(sys.modules, "ipykernel", SimpleNamespace())
    monkeypatch.setitem(sys.modules, "IPython.display", SimpleNamespace(display=shown.append))
    figure = rf.plot(rf.CovOgk(hbk), which)
    monkeypatch.setattr(plt, "get_backend", lambda: "inline")
    figure._ipython_display_()
    assert shown == [figure] and plt.get_fignums() == []


@pytest.mark.parametrize("follow", ["classical", "robust"])
def test_a_comparison_has_the_order_and_signs_of_the_fit_that_it_follows(follow):
    fits = {"classical": rf.FaClassic(FORGED, **PCA), "robust": rf.FaCov(FORGED, **PCA)}
    fits["robust"] = rf.rotate(
        fits["robust"], "target", target=-fits["robust"].loadings.values[:, ::-1]
    )
    ax = rf.plot(rf.Comparison(**fits), follow=follow)
    # Each factor is drawn as its lines, its hollow markers and its filled ones.
    markers = ax.collections[1 if follow == "classical" else 2 :: 3]
    shown = np.column_stack([each.get_offsets()[:, 0] for each in markers])
    np.testing.assert_allclose(shown, fits[follow].standardized_loadings, atol=1e-12)
