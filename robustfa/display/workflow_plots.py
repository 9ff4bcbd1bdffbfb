"""Plots of adequacy, parallel analysis, bootstrap intervals and comparisons."""

import numpy as np
import pandas as pd

from robustfa.diagnostics.adequacy import Adequacy
from robustfa.diagnostics.bootstrap import Bootstrap
from robustfa.diagnostics.comparison import Comparison
from robustfa.diagnostics.parallel import ParallelAnalysis
from robustfa.display import canvas
from robustfa.display.canvas import Axes
from robustfa.display.dispatch import register

POOR_KMO = 0.5
COLOURS = (canvas.INK, canvas.SECOND, canvas.ACCENT, canvas.FAINT)


def _down_the_side(ax: Axes, names: pd.Index) -> None:
    canvas.name_ticks(ax.yaxis, names, most=30)
    ax.set_ylim(len(names) - 0.5, -0.5)


def _legend_below(ax: Axes, entries: int) -> None:
    ax.legend(
        fontsize="small",
        loc="upper center",
        bbox_to_anchor=(0.5, -0.14),
        ncols=min(4, entries),
        frameon=False,
    )


def kmo(obj: Adequacy, ax: "Axes | None" = None) -> Axes:
    values = obj.kmo_by_variable
    ax = canvas.axes(ax, "Kaiser-Meyer-Olkin measure", "Variable", f"Overall KMO {obj.kmo:.2f}")
    ax.barh(np.arange(len(values)), values.to_numpy(), color="#bbbbbb")
    canvas.cutoffs(ax, x=POOR_KMO)
    ax.set_xlim(0, 1)
    _down_the_side(ax, values.index)
    return ax


def parallel(obj: ParallelAnalysis, ax: "Axes | None" = None) -> Axes:
    curves = {
        "data": obj.eigenvalues.to_numpy(),
        f"noise, {100 * obj.level:g}%": obj.threshold.to_numpy(),
    }
    return canvas.scree(ax, f"Parallel analysis: {obj.factors} factor(s)", **curves)


def _intervals(
    tables: dict[str, pd.DataFrame], xlabel: str, level: float, ax: "Axes | None"
) -> Axes:
    ax = canvas.axes(ax, xlabel, "Variable", f"{100 * level:g}% bootstrap intervals")
    for i, (name, table) in enumerate(tables.items()):
        y = np.arange(len(table)) + 0.6 * ((i + 0.5) / len(tables) - 0.5)
        colour, marker = COLOURS[i % len(COLOURS)], canvas.MARKERS[i % len(canvas.MARKERS)]
        ax.hlines(y, table["lower"], table["upper"], color=colour, linewidth=1)
        ax.scatter(table["estimate"], y, 22, colour, marker=marker, label=name)
    canvas.cutoffs(ax, x=0)
    _down_the_side(ax, table.index)
    if len(tables) > 1:
        _legend_below(ax, len(tables))
    return ax


def loading_intervals(obj: Bootstrap, ax: "Axes | None" = None) -> Axes:
    intervals = obj.loadings
    tables = {name: intervals.xs(name, level=1) for name in obj.fit.loadings.columns}
    return _intervals(tables, "Loading", obj.level, ax)


def uniqueness_intervals(obj: Bootstrap, ax: "Axes | None" = None) -> Axes:
    return _intervals({"uniqueness": obj.uniquenesses}, "Uniqueness", obj.level, ax)


def compared_loadings(obj: Comparison, ax: "Axes | None" = None) -> Axes:
    """Each loading moves from its classical value (hollow) to its robust one (filled)."""
    ax = canvas.axes(ax, "Loading", "Variable", "Classical (hollow) and robust (filled) loadings")
    table, k = obj.loadings, obj.robust.factors
    for i, (name, congruence) in enumerate(obj.congruence.items()):
        y = np.arange(len(table)) + 0.6 * ((i + 0.5) / k - 0.5)
        colour, marker = COLOURS[i % len(COLOURS)], canvas.MARKERS[i % len(canvas.MARKERS)]
        before, after = table["classical", name], table["robust", name]
        ax.hlines(y, before, after, color=colour, linewidth=0.8, zorder=1)
        ax.scatter(before, y, 26, "white", marker=marker, edgecolors=colour)
        ax.scatter(
            after, y, 26, colour, marker=marker, label=f"{name} (congruence {congruence:.2f})"
        )
    canvas.cutoffs(ax, x=0)
    _down_the_side(ax, table.index)
    _legend_below(ax, min(k, 2))
    return ax


register(Adequacy, kmo=kmo)
register(ParallelAnalysis, screeplot=parallel)
register(Bootstrap, loadings=loading_intervals, uniquenesses=uniqueness_intervals)
register(Comparison, loadings=compared_loadings)
