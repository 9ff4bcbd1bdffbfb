import io
import itertools
import subprocess
import sys

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import robustfa as rf
from robustfa.display.plots import canvas
from robustfa.display.text.blocks import format_numbers
from robustfa.numerics import loops
from tests.support import factor_data, tolerating

NAMES = ["$x_1$", "Cost ($)", r"$\bad{$", "<b>bold</b>", "_under", "a&b"]
COV = ["dd", "distance", "qqchi2", "tolEllipsePlot", "screeplot", "pairs"]
FA = ["factorScore", "screeplot", "biplot", "loadings"]
RESULTS = {
    "mcd": (rf.CovMcd, COV),
    "classic": (rf.CovClassic, COV[1:]),
    "fa": (rf.FaCov, [*FA, "dd"]),
    "one": (lambda x: rf.FaClassic(x, 1, method="pca"), ["factorScore", "loadings"]),
    "combinations": (rf.Combinations, ["factorScore"]),
    "rar": (rf.FaRar, [*FA, "residuals", "residuals3d"]),
    "fanova": (rf.Fanova, ["effects", "biplot", "residuals", "residuals3d"]),
    "r2": (lambda x: rf.R2Path(x, 2), ["r2", "screeplot"]),
    "influence": (lambda x: rf.InfluenceFunction(rf.FaCov(x, method="pca")), ["index"]),
    "eif": (lambda x: rf.Eif(rf.FaCov(x, method="pca"), replicates=3), ["index", "distance"]),
    "cook": (lambda x: rf.CookDistance(rf.FaCov(x)), ["index", "components"]),
    "forward": (
        lambda x: rf.ForwardSearch(x, step=4),
        ["forward", "index", "loadings", "uniquenesses"],
    ),
    "adequacy": (rf.Adequacy, ["kmo"]),
    "parallel": (lambda x: rf.ParallelAnalysis(x, replicates=3), ["screeplot"]),
    "bootstrap": (lambda x: rf.Bootstrap(rf.FaClassic(x), 5), ["loadings", "uniquenesses"]),
    "comparison": (lambda x: rf.Comparison(rf.FaClassic(x), rf.FaRar(x)), ["loadings"]),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", RESULTS)
def test_every_result_prints_and_plots_with_awkward_names(name):
    x = rf.contaminate(factor_data(80), 0.05, shift=0, spread=6).data.set_axis(NAMES, axis=1)
    x.index = [f"<i>${i}_^$" for i in range(80)]
    x.iloc[1, 1] = np.nan
    make, plots = RESULTS[name]
    with tolerating(rf.MissingValueWarning, rf.HeywoodWarning):
        result = make(x)
    with pytest.raises(AttributeError):
        result.anything = 1
    for obj in (result, rf.summary(result)):
        assert ":\n" in str(obj) and "object at" not in str(obj)
        assert "<b>" not in obj._repr_html_() and "<i>" not in obj._repr_html_()
    assert "<table>" in rf.summary(result)._repr_html_()
    for which in plots:
        drawn = rf.plot(result, which=which)
        assert isinstance(drawn, Figure) or (drawn.get_xlabel() and drawn.get_ylabel())
        # Drawing fails on a name that is read as a formula.
        drawn.figure.savefig(io.BytesIO(), dpi=30)
        plt.close("all")
    with pytest.raises(rf.RobustFaError, match=f"'{plots[0]}'"):
        rf.plot(result, which="nothing")


def test_a_fit_prints_like_the_papers(hbk, capsys):
    fit = rf.FaCov(hbk, 2, cov_control=rf.CovControlMcd(consistency="legacy"), method="pca")
    assert str(fit).endswith(
        "Standard deviations:\n[1] 1.391072 1.261732 1.170626\n\nLoadings:\n"
        "        Factor1    Factor2\n"
        "X1 -0.004150242  1.2079697\n"
        "X2  1.180797866 -0.1246965\n"
        "X3  0.646169668  0.4903801"
    )
    rf.show(fit)
    rf.myFaPrint(fit)
    assert capsys.readouterr().out == f"{fit}\n{fit}\n"
    assert "SS loadings    191.643  26.500" in str(rf.summary(rf.FaClassic(hbk, method="pca")))


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        ([14.7024532, 0.9572508], "14.7024532 0.9572508"),
        ([4.272384e20, 1.985165e19], "4.272384e+20 1.985165e+19"),
        ([0.144252, 1.440485e-05], "1.442520e-01 1.440485e-05"),
        ([1, 100, np.nan, np.inf], "1 100 NA Inf"),
    ],
)
def test_numbers_are_formatted_as_in_r(values, expected):
    assert format_numbers(values) == expected.split()


def test_sorted_loadings_with_a_cutoff(capsys):
    rf.show(rf.FaClassic(factor_data(500)), sort=True, cutoff=0.3)
    rows = [line.split() for line in capsys.readouterr().out.splitlines()[-6:]]
    assert all(len(row) == 2 for row in rows)
    assert len({int(row[0][1]) % 2 for row in rows[:3]}) == 1
    assert float(rows[0][1]) >= float(rows[1][1]) >= float(rows[2][1])


@pytest.mark.parametrize("scores", ["regression", "Bartlett"])
def test_the_ellipse_holds_its_share_of_normal_scores(scores):
    fit = rf.FaClassic(factor_data(4000, loading=0.6) * 30, scoresMethod=scores, rotation="oblimin")
    _, given = plt.subplots()
    ax = rf.plot(fit, ax=given)
    assert ax is given
    assert ax.lines[0].get_path().contains_points(fit.scores).mean() == pytest.approx(
        0.975, abs=0.008
    )


def test_distance_plots_show_the_distances(hbk):
    fit = rf.CovMcd(hbk)
    ax = rf.plot(fit)
    expected = np.sqrt([rf.Cov(hbk).mah.loc[:14], fit.mah.loc[:14]]).T
    assert_allclose(ax.collections[1].get_offsets(), expected)
    assert isinstance(rf.plot(fit, "qqchi2", classic=True), Figure)
    assert len(rf.screeplot(fit, classic=True).lines) == 2
    assert isinstance(rf.biplot(rf.FaCov(hbk, method="pca")), Axes)


def test_labels_do_not_pile_up(hbk):
    ax = rf.plot(rf.CovMcd(hbk), id_n=75)
    ax.figure.canvas.draw()
    boxes = [super(type(text), text).get_window_extent().padded(-1) for text in ax.texts]
    assert len(boxes) > 14 and not any(a.overlaps(b) for a, b in itertools.combinations(boxes, 2))


def test_large_fits_stay_small_on_paper():
    x = factor_data(60_000, 4, 1)
    fit = rf.CovOgk(x)
    assert len(str(rf.summary(fit)).splitlines()) < 80
    drawn = np.vstack([each.get_offsets() for each in rf.plot(fit, "distance").collections])
    assert len(drawn) < 2.2 * canvas.MOST_POINTS
    assert drawn[:, 1].max() == pytest.approx(np.sqrt(fit.mah.max()))


def test_bad_plot_options(hbk):
    fit = rf.FaClassic(hbk, method="pca")
    with pytest.raises(rf.RobustFaError, match=r"1:2 is \(0, 1\)"):
        rf.plot(fit, choices=(1, 2))
    with pytest.raises(rf.RobustFaError, match="it takes choices, ellipse"):
        rf.plot(fit, colour="red")
    with pytest.raises(rf.RobustFaError, match="needs a robust fit"):
        rf.myplotDD(rf.Cov(hbk))
    with pytest.raises(rf.RobustFaError, match="no method for DataFrame"):
        rf.plot(pd.DataFrame())


@pytest.mark.parametrize("terminal", [False, True])
def test_progress_shows_in_a_terminal_only(terminal, monkeypatch):
    stream = io.StringIO()
    stream.isatty = lambda: terminal
    monkeypatch.setattr(sys, "stderr", stream)
    monkeypatch.setattr(loops, "PATIENCE", 0)
    rf.ForwardSearch(factor_data(30))
    assert ("Forward search" in stream.getvalue()) == terminal


def test_import_stays_light():
    heavy = ["matplotlib", "formulaic", "tqdm", "scipy.stats", "scipy.optimize"]
    code = f"import sys, robustfa; print([name for name in {heavy} if name in sys.modules])"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"
