"""R's ways to call `plot`."""

import numpy as np
import pytest
from matplotlib.axes import Axes
from matplotlib.colors import to_hex
from scipy import stats

import robustfa as rf

HBK = rf.data("hbk").iloc[:, :3]
COV, FA = rf.CovMcd(HBK), rf.FaCov(HBK, method="pca")
SINGLE = [
    *((COV, which) for which in ("dd", "distance", "qqchi2", "tolEllipsePlot", "screeplot")),
    *((FA, which) for which in ("factorScore", "screeplot", "biplot", "loadings", "dd")),
    (rf.Adequacy(HBK), "kmo"),
]


@pytest.mark.slow
@pytest.mark.parametrize(("obj", "which"), SINGLE, ids=[which for _, which in SINGLE])
def test_titles_and_limits(obj, which):
    ax = rf.plot(x=obj, which=which, main="T", xlab="a", ylab="b", xlim=(-1, 9), ylim=[-2, 40])
    ax.figure.canvas.draw()
    assert (ax.get_title(), ax.get_xlabel(), ax.get_ylabel()) == ("T", "a", "b")
    assert (ax.get_xlim(), ax.get_ylim()) == ((-1, 9), (-2, 40))


def test_two_panels_share_the_limits():
    figure = rf.plot(COV, "distance", classic=True, main="T", ylim=(0, 40))
    assert figure.get_suptitle() == "T" and [ax.get_ylim() for ax in figure.axes] == [(0, 40)] * 2
    with pytest.raises(rf.RobustFaError, match="use two numbers"):
        rf.plot(COV, xlim=5)


def test_abbreviations():
    assert rf.plot(COV, "qq").get_title() == "χ² QQ plot"
    assert rf.plot(FA, which="scree").get_ylabel() == "Eigenvalue"
    with pytest.raises(rf.RobustFaError, match=r"ambiguous.*'dd', 'distance'"):
        rf.plot(COV, "d")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("obj", "options", "panels"), [(COV, {}, 5), (COV, {"classic": True}, 7), (rf.Cov(HBK), {}, 4)]
)
def test_all(obj, options, panels):
    figure = rf.plot(obj, which="all", **options)
    assert len(figure.axes) == panels and all(ax.has_data() for ax in figure.axes)


def test_myplotdd_has_rs_results_and_is_the_axes():
    result = rf.myplotDD(x=COV, main="T")
    assert isinstance(result, Axes) and result.get_title() == "T"
    assert result.cutoff == pytest.approx(np.sqrt(stats.chi2.ppf(0.975, 3))) and result.id_n == 14
    assert result.ind.tolist() == COV.mah.nlargest(14).index[::-1].tolist()
    assert rf.myplotDD(COV, id_n=1).ind.tolist() == [14]


@pytest.mark.slow
@pytest.mark.parametrize(("obj", "which"), SINGLE, ids=[which for _, which in SINGLE])
def test_every_plot_takes_rs_graphical_arguments(obj, which):
    ax = rf.plot(obj, which, type="b", sub="below", cex=0.8, col="red")
    ax.figure.canvas.draw()
    assert ax.get_xlabel().endswith("\nbelow")


def test_cex_and_col_change_the_points_and_not_the_cutoff():
    plain, ax = rf.plot(COV, "distance"), rf.plot(COV, "distance", cex=2, col=2)
    for before, after in zip(plain.collections, ax.collections, strict=True):
        assert after.get_sizes() == 4 * before.get_sizes()
        assert to_hex(after.get_edgecolor()[0]) == "#df536b"
    assert ax.lines[0].get_color() == plain.lines[0].get_color()
    with pytest.raises(rf.RobustFaError, match="each of the 75 rows"):
        rf.plot(COV, col=["red", "blue"])


def test_types():
    assert rf.screeplot(FA, type="p").lines[0].get_linestyle() == "None"
    assert rf.screeplot(FA, type="l").lines[0].get_marker() == "None"
    bars = rf.screeplot(FA, type="barplot").patches
    assert [bar.get_height() for bar in bars] == FA.eigenvalues.tolist()
    spikes = rf.plot(COV, "distance", type="h").patches
    np.testing.assert_allclose([spike.get_height() ** 2 for spike in spikes], COV.mah)
    with pytest.raises(rf.RobustFaError, match="type='q' is not allowed"):
        rf.plot(COV, type="q")
