"""A table of residuals as a surface, as Croux et al. (2003) draw it."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from robustfa.display.plots import canvas
from robustfa.display.plots.canvas import Axes
from robustfa.errors import RobustFaError
from robustfa.fa.base import Fa, matrix_solution
from robustfa.fa.outlier_map import observed_rows
from robustfa.numerics.scales.univariate import FARTHEST

if TYPE_CHECKING:
    from mpl_toolkits.mplot3d import Axes3D  # type: ignore[import-untyped]

MOST_SURFACE_SIDE = 100
"""A larger table is pooled down to so many rows and columns."""


def pooled(table: pd.DataFrame, rows: int, columns: int) -> pd.DataFrame:
    """Shrink a large table to the most extreme cell of each block, so that no outlier is lost."""
    for most in (rows, columns):
        if len(table) > most:
            starts = np.arange(0, len(table), -(-len(table) // most))
            high, low = (pick.reduceat(table.to_numpy(), starts) for pick in (np.fmax, np.fmin))
            table = pd.DataFrame(
                np.where(high >= -low, high, low), table.index[starts], table.columns
            )
        table = table.T
    return table


def draw_surface(residuals: pd.DataFrame, method: str, ax: "Axes3D | None") -> Axes:
    """The residuals over the plane of rows and columns."""
    if ax is None:
        # The constrained layout of older matplotlib collapses on 3-D axes.
        margins = {"left": 0, "right": 0.95, "bottom": 0.1, "top": 0.93}
        _, panels = canvas.grid(
            1, 1, (6.5, 5), layout="none", subplot_kw={"projection": "3d"}, gridspec_kw=margins
        )
        ax = panels[0, 0]
    elif ax.name != "3d":
        raise RobustFaError("This plot needs 3-D axes: fig.add_subplot(projection='3d').")
    table = pooled(residuals, MOST_SURFACE_SIDE, MOST_SURFACE_SIDE).fillna(0)
    rows, columns = np.indices(table.shape)
    style = {"color": "white", "edgecolor": canvas.INK, "linewidth": 0.3, "shade": False}
    ax.plot_surface(columns, rows, table.to_numpy(), rstride=1, cstride=1, **style)
    canvas.axes(ax, "Column", "Row", f"Residuals ({method})")
    for axis, names, per_letter in ((ax.xaxis, table.columns, 2.5), (ax.yaxis, table.index, 4)):
        axis.labelpad = 4 + per_letter * min(12, max(len(str(name)) for name in names))
    ax.set_zlabel("Residual")
    canvas.name_ticks(
        ax.xaxis,
        table.columns,
        most=10,
        rotation=50,
        ha="right",
        va="center",
        rotation_mode="anchor",
    )
    canvas.name_ticks(ax.yaxis, table.index, most=8, ha="left", va="center")
    for side in ("x", "y"):
        ax.tick_params(axis=side, pad=-3)
    ax.set_box_aspect(None, zoom=0.88)
    return ax


def score_surface(fit: Fa, ax: "Axes3D | None" = None) -> Axes:
    """What the scores leave of each cell, in standard deviations of its column.

    A fit without scores is drawn with regression scores.
    """
    fit.require("rows", "plot")
    parts = matrix_solution(fit, "plot")
    source, table = parts.source, parts.source.table
    assert table is not None and source.center is not None
    scores = source.scores(
        parts.coefficients(fit.scoresMethod if fit.has("scores") else "regression")
    )
    loadings = parts.loadings / np.sqrt(np.diag(parts.matrix))[:, None]
    rows = observed_rows(table.x, None if source.scoring_rule is None else source.rows, table.takes)
    residuals = ((rows - source.center) / source.sd - scores @ loadings.T).clip(-FARTHEST, FARTHEST)
    residuals[np.isnan(table.x)] = np.nan
    frame = pd.DataFrame(residuals, table.index[table.used], table.columns)
    return draw_surface(frame, f"{'robust' if source.is_robust else 'classical'} {fit.method}", ax)
