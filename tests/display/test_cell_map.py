"""The cell map."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

import robustfa as rf
from robustfa.display.plots.cells import draw_cells
from robustfa.display.plots.dispatch import decorated
from tests.support import factor_data


def panel():
    return Figure(figsize=(5.2, 4.2), layout="constrained").add_subplot()


def tiles(ax, kind):
    """The (row name, column position) of each mark of a kind."""
    names = dict(zip(ax.get_yticks(), (text.get_text() for text in ax.get_yticklabels())))
    shapes = [
        path for each in ax.collections if each.get_gid() == kind for path in each.get_paths()
    ]
    return {(names[round(y)], round(x)) for x, y in (path.vertices.mean(axis=0) for path in shapes)}


@pytest.mark.parametrize(
    "fit",
    [
        rf.CovCellMcd,
        lambda x: rf.FaCov(x, cov_control="cellmcd", method="pca"),
        lambda x: rf.FaRar(x, 1),
        lambda x: rf.Fanova(x, method="l1"),
    ],
)
def test_planted_cells_are_marked_by_kind(fit):
    x = factor_data(50, 8)
    x.iloc[3, 1], x.iloc[7, 4], x.iloc[9, 0] = 30, -30, np.nan
    ax = rf.plot(fit(x), "cells")
    assert ("3", 1) in tiles(ax, "high") and ("7", 4) in tiles(ax, "low")
    assert tiles(ax, "missing") == {("9", 0)}
    keys = [text.get_text() for text in ax.get_legend().get_texts()]
    assert keys == ["too high", "too low", "missing", "regular"]


@pytest.mark.parametrize("p", [30, 400])
def test_no_flagged_cell_is_lost_in_a_long_table(p):
    z = pd.DataFrame(np.zeros((3000, p)))
    rows = np.arange(5, 3000, 60)
    z.iloc[rows, 0], z.iloc[2999, -1] = 4 + rows / 1000, -3
    ax = draw_cells(z, z != 0, ax=panel())
    assert ax.get_yticklabels()[0].get_text() == str(rows[-1])
    bands = [name.split("\N{EN DASH}") for name, _ in tiles(ax, "high") if not name.isdigit()]
    assert all(any(int(a) <= row <= int(b) for a, b in bands) for row in rows)
    [(band, column)] = tiles(ax, "low")
    assert band.endswith("2999") and column == ax.get_xlim()[1] - 0.5


@pytest.mark.parametrize("share", [0.01, 0.05])
def test_scattered_flags_make_no_blot(share):
    rng = np.random.default_rng(0)
    z = pd.DataFrame(rng.choice([-8, 0, 8], (3000, 30), p=[share / 2, 1 - share, share / 2]))
    ax = draw_cells(z, z != 0, ax=panel())
    paper = FigureCanvasAgg(ax.figure)
    paper.draw()
    left, bottom, right, top = ax.bbox.extents.astype(int)
    grey = np.asarray(paper.buffer_rgba())[::-1][bottom:top, left:right, :3].mean(axis=2)
    assert 0.005 < (grey < 150).mean() < 0.1


def test_limits_may_leave_out_a_part():
    z = pd.DataFrame(9 * np.eye(200, 4))
    ax = decorated(draw_cells(z, z != 0, ax=panel()), main="T", ylim=(3, 0))
    FigureCanvasAgg(ax.figure).draw()  # A heading beyond the limits would collapse the layout.
    assert ax.get_title() == "T" and ax.bbox.height > 0.5 * ax.figure.bbox.height


def test_estimators_without_cell_flags():
    x = factor_data(40)
    with pytest.raises(rf.RobustFaError, match=r"which='distance'.*CovControlCellMcd"):
        rf.plot(rf.Cov(x), "cells")
    with pytest.raises(rf.RobustFaError, match="nothing to map"):
        rf.plot(rf.CovEm(x), "cells")
    x.iloc[2, 3] = np.nan
    ax = rf.plot(rf.CovEm(x), "cells")
    assert tiles(ax, "missing") == {("2", 3)} and not tiles(ax, "high")
