"""R's `type`, `cex` and `col`, applied to the points and curves of a finished plot."""

from typing import Any

import numpy as np

from robustfa.arguments import check_choice, check_number
from robustfa.display.plots.canvas import INK, Axes, key
from robustfa.errors import RobustFaError

WITH_POINTS, WITH_LINES = ("p", "b", "o", "lines"), ("l", "b", "o", "lines")
TYPES = (*WITH_POINTS, "l", "h", "n", "barplot")
"""Those of R's `plot`, but for its steps; "lines" and "barplot" are those of its `screeplot`."""

PALETTE = ("black", "#DF536B", "#61D04F", "#2297E6", "#28E2E5", "#CD0BBC", "#F5C710", "#9E9E9E")
"""The colours that R numbers from 1."""


def restyle(ax: Axes, kind: str | None, cex: float | None, col: str | int | None) -> None:
    """Change how the data are drawn. Cutoffs, ellipses, arrows and shades stay as they are."""
    from matplotlib.collections import PathCollection

    if kind is None and cex is None and col is None:
        return
    clouds: list[Any] = [each for each in ax.collections if isinstance(each, PathCollection)]
    curves: list[Any] = [line for line in ax.lines if _is_curve(ax, line)]
    if cex is not None:
        check_number("cex", cex, 0)
        for cloud in clouds:
            cloud.set_sizes(cloud.get_sizes() * cex**2)
        for curve in curves:
            curve.set_markersize(curve.get_markersize() * cex)
    colour = None if col is None else _colour(col)
    if colour is not None:
        for cloud in clouds:
            cloud.set(edgecolor=colour, facecolor=colour if len(cloud.get_facecolor()) else "none")
        for artist in [*curves, *(bar for bars in ax.containers for bar in bars.get_children())]:
            artist.set(color=colour)
    if kind is not None:
        check_choice("type", kind, TYPES)
        _retype(ax, kind, clouds, curves, colour or INK)
    if ax.get_legend() is not None and ax.get_legend_handles_labels()[0]:
        key(ax)  # Its keys are copies of the marks as they were.


def _is_curve(ax: Axes, line: Any) -> bool:
    """Whether a line has markers or runs over 1, 2, 3, ..., as no cutoff or ellipse does."""
    x = line.get_xydata()[:, 0]
    stepping = len(x) > 1 and (np.diff(x) == 1).all()
    return line.get_transform() == ax.transData and (line.get_marker() != "None" or stepping)


def _colour(col: str | int) -> str:
    from matplotlib.colors import is_color_like

    if isinstance(col, int | np.integer) and col > 0:
        return PALETTE[(col - 1) % len(PALETTE)]
    if not isinstance(col, str) or not is_color_like(col):
        raise RobustFaError("col takes one colour, such as 'red', '#1f6fb2' or R's number 2.")
    return col


def _retype(ax: Axes, kind: str, clouds: list[Any], curves: list[Any], colour: str) -> None:
    if clouds and kind not in ("p", "n"):  # The points become one curve, from left to right.
        xy = np.concatenate([cloud.get_offsets() for cloud in clouds])
        curves = [*curves, *ax.plot(*xy[np.argsort(xy[:, 0])].T, color=colour, linewidth=0.8)]
    for cloud in clouds:
        cloud.set_visible(kind in WITH_POINTS)
    for curve in curves:
        if kind in ("h", "barplot"):
            look = {"edgecolor": curve.get_color(), "ls": curve.get_linestyle(), "fill": False}
            width = 0 if kind == "h" else 0.8
            ax.bar(curve.get_xdata(), curve.get_ydata(), width, label=curve.get_label(), **look)
            curve.set_label("_")
        if kind not in WITH_POINTS:
            curve.set_marker("None")
        elif curve.get_marker() == "None" and not clouds:
            curve.set_marker(".")
        if kind not in WITH_LINES:
            curve.set_linestyle("None")
