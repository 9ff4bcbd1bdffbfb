"""Plots of RAR and FANOVA fits."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from robustfa.display.plots import canvas
from robustfa.display.plots.canvas import Axes, Choices, Figure
from robustfa.display.plots.cells import draw_cells
from robustfa.display.plots.dispatch import Plot, register
from robustfa.display.plots.fa import FA_PLOTS, draw_biplot, factor_axes
from robustfa.display.plots.surface import draw_surface, pooled
from robustfa.errors import RobustFaError
from robustfa.twoway.alternating import METHOD_NAMES
from robustfa.twoway.cells import flag_cutoff
from robustfa.twoway.fanova import Fanova
from robustfa.twoway.r2 import R2Path
from robustfa.twoway.rar import FaRar

if TYPE_CHECKING:
    from mpl_toolkits.mplot3d import Axes3D  # type: ignore[import-untyped]

MOST_MAP_ROWS = 300
"""A larger table is pooled down to so many rows and columns."""


def residual_map(fit: FaRar | Fanova, ax: "Axes | None" = None) -> Axes:
    """Residuals in robust standard deviations of their column. Missing cells are grey."""
    ax = canvas.axes(ax, "Column", "Row", f"Residual cell map ({METHOD_NAMES[fit.method]})")
    ax.set_facecolor("#bdbdbd")
    table = pooled(fit.Zres, MOST_MAP_ROWS, MOST_MAP_ROWS)
    return canvas.shades(ax, table, 1.5 * flag_cutoff(), "Residual / robust SD")


def cells(fit: FaRar | Fanova, ax: "Axes | None" = None) -> Axes:
    return draw_cells(fit.Zres, fit.flagged, "Cells", ax)


def surface(fit: FaRar | Fanova, ax: "Axes3D | None" = None) -> Axes:
    return draw_surface(fit.residuals, METHOD_NAMES[fit.method], ax)


def effects(fit: Fanova) -> Figure:
    figure, panels = canvas.grid(1, 2, (5, 3.8), sharey=True)
    for ax, name, values in zip(
        panels.flat, ("Row", "Column"), (fit.row_effects, fit.column_effects)
    ):
        canvas.axes(ax, name, "Effect", f"{name} effects")
        canvas.cutoffs(ax, y=0)
        if len(values) <= 200:
            ax.vlines(
                np.arange(len(values)), 0, values.to_numpy(), color=canvas.FAINT, linewidth=0.8
            )
        canvas.points(ax, np.arange(len(values)), values.to_numpy())
        canvas.name_ticks(ax.xaxis, values.index, most=30, rotation=90)
    return figure


def interaction_biplot(
    fit: Fanova, choices: Choices = (0, 1), id_n: int | None = None, ax: "Axes | None" = None
) -> Axes:
    if fit.factors < 2:
        raise RobustFaError("A biplot needs 2 factors; with fewer, use which='effects'.")
    ax, chosen = factor_axes(ax, fit.factors, choices, "Biplot of the interactions")
    scores, loadings = (each.to_numpy()[:, chosen] for each in (fit.scores, fit.loadings))
    return draw_biplot(ax, scores, fit.scores.index, loadings, fit.loadings.index, id_n)


def _by_factors(table: pd.DataFrame, ylabel: str, title: str, ax: "Axes | None") -> Axes:
    curves = {
        METHOD_NAMES[name]: (table.index.to_numpy(), table[name].to_numpy()) for name in table
    }
    return canvas.lines(canvas.axes(ax, "Number of factors", ylabel, title), curves)


def r2_plot(obj: R2Path, ax: "Axes | None" = None) -> Axes:
    return _by_factors(obj.r2, "R²", f"R² plot ({obj.model.upper()})", ax)


def r2_scree(obj: R2Path, ax: "Axes | None" = None) -> Axes:
    return _by_factors(obj.gain, "Gain in R²", f"Scree R² plot ({obj.model.upper()})", ax)


CELL_PLOTS: dict[str, Plot] = {"residuals": residual_map, "residuals3d": surface, "cells": cells}
register(FaRar, **FA_PLOTS, **CELL_PLOTS)
register(Fanova, effects=effects, biplot=interaction_biplot, **CELL_PLOTS)
register(R2Path, r2=r2_plot, screeplot=r2_scree)
