"""Plots of a covariance estimate. With ``classic=True`` the classical fit is drawn beside it."""

from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from robustfa import generics
from robustfa.arguments import check_keywords, check_number
from robustfa.cov.base import Cov, fitted
from robustfa.cov.classic import CovClassic
from robustfa.display import canvas
from robustfa.display.canvas import Axes, Choices, Figure
from robustfa.display.cell_plots import cov_cells
from robustfa.display.dispatch import DECORATIONS, Plot, decorated, register
from robustfa.display.page import Block, Text, Vector, to_text
from robustfa.errors import RobustFaError, SingularMatrixError, collected, listing
from robustfa.frames.transforms import getEllipse
from robustfa.numerics import Array, chisq

Panels: TypeAlias = "Axes | Sequence[Axes] | None"

MOST_PAIRS_COLUMNS = 10


def _classical(fit: Cov) -> Cov:
    """The classical estimate of the same rows."""
    with collected():  # Whatever there is to say of these data, the fit has said.
        return CovClassic(fit.X)


def _name(fit: Cov) -> str:
    return "Mahalanobis distance" if generics.isClassic(fit) else "Robust distance"


def _distances(fit: Cov) -> pd.Series:
    if fit.singularity is not None:
        raise SingularMatrixError("There are no distances to plot. ", *fit.singularity.parts)
    return np.sqrt(fit.mah)


def _cutoff(fit: Cov, cutoff: float | None) -> float:
    """The user's cutoff, or the fit's. Where each row has its own, that of the typical row."""
    if cutoff is None:
        return float(np.sqrt(np.median(fitted(fit).rows.reference.cutoffs(chisq.CUTOFF_LEVEL))))
    check_number("cutoff", cutoff)
    return cutoff


def _flagged(fit: Cov, cutoff: float | None) -> Array:
    beyond = ~fit.flag if cutoff is None else _distances(fit) > _cutoff(fit, cutoff)
    return beyond.to_numpy(bool, na_value=False)


def _scatter(
    ax: Axes, fit: Cov, x: Array | None, y: Array, cutoff: float | None, id_n: int | None
) -> Axes:
    """A point for each row, with the outliers marked and the farthest rows labelled."""
    return canvas.marked(ax, x, y, _distances(fit), _flagged(fit, cutoff), id_n)


def distance_distance(
    fit: Cov,
    classic: bool = False,
    cutoff: float | None = None,
    id_n: int | None = None,
    ax: "Axes | None" = None,
) -> Axes:
    """Robust against classical distances, so `classic` changes nothing. Masked rows are top left."""
    if generics.isClassic(fit):
        raise RobustFaError(
            "A distance-distance plot needs a robust fit, such as CovMcd(x); for a classical one "
            "use which='distance'."
        )
    robust, classical, limit = _distances(fit), _distances(_classical(fit)), _cutoff(fit, cutoff)
    ax = canvas.axes(ax, "Mahalanobis distance", "Robust distance", "Distance-distance plot")
    canvas.cutoffs(ax, limit, limit)
    ax.axline((0, 0), slope=1, color=canvas.FAINT, linestyle=":", linewidth=0.9)
    return _scatter(ax, fit, classical, robust, cutoff, id_n)


def _beside(draw: Callable[[Cov, Any], Axes], fit: Cov, classic: bool, ax: Any) -> Any:
    if not classic or generics.isClassic(fit):
        return draw(fit, ax)
    if ax is not None and np.shape(ax) != (2,):
        raise RobustFaError("classic=True draws two panels; pass two Axes as ax=, or none.")
    classical = _classical(fit)
    left, right = canvas.grid(1, 2, (5, 4))[1][0] if ax is None else ax
    draw(fit, left)
    return draw(classical, right).figure


def index_plot(
    fit: Cov,
    classic: bool = False,
    cutoff: float | None = None,
    id_n: int | None = None,
    ax: Panels = None,
) -> "Axes | Figure":
    def draw(each: Cov, ax: "Axes | None") -> Axes:
        distances = _distances(each)
        ax = canvas.axes(ax, "Index", _name(each), "Distance plot")
        canvas.cutoffs(ax, y=_cutoff(each, cutoff))
        return _scatter(ax, each, None, distances, cutoff, id_n)

    return _beside(draw, fit, classic, ax)


def qq_plot(
    fit: Cov,
    classic: bool = False,
    cutoff: float | None = None,
    id_n: int | None = None,
    ax: Panels = None,
) -> "Axes | Figure":
    n, p = fit.n_obs, len(fit.center)
    # The quantile function is slow and smooth, so a long one is interpolated, on the logit scale.
    levels = (np.arange(n) + 0.5) / n
    logits = np.log(levels / (1 - levels))
    knots = logits if n <= 2000 else np.linspace(logits[0], logits[-1], 2000)
    quantiles = np.interp(logits, knots, np.sqrt(chisq.quantile(1 / (1 + np.exp(-knots)), p)))

    def draw(each: Cov, ax: "Axes | None") -> Axes:
        distances, expected = _distances(each).to_numpy(), np.full(len(each.mah), np.nan)
        expected[np.argsort(distances)[:n]] = quantiles
        ax = canvas.axes(ax, "Square root of the χ² quantile", _name(each), "χ² QQ plot")
        ax.axline((0, 0), slope=1, color=canvas.FAINT, linestyle=":", linewidth=0.9)
        return _scatter(ax, each, expected, distances, cutoff, id_n)

    return _beside(draw, fit, classic, ax)


def _compared(fit: Cov, classic: bool) -> dict[str, Cov]:
    if generics.isClassic(fit):
        return {"classical": fit}
    return {"robust": fit, "classical": _classical(fit)} if classic else {"robust": fit}


def _ellipses(ax: Axes, fits: dict[str, Cov], columns: list[int]) -> None:
    for (name, each), dashes in zip(fits.items(), canvas.DASHES):
        center, cov = (
            each.center.to_numpy()[columns],
            each.cov.to_numpy()[np.ix_(columns, columns)],
        )
        curve = getEllipse(center, cov)
        ax.plot(*curve.T, color=canvas.SECOND, linestyle=dashes, linewidth=1, label=name)


def tolerance_ellipse(
    fit: Cov,
    classic: bool = False,
    cutoff: float | None = None,
    id_n: int | None = None,
    choices: Choices = (0, 1),
    ax: "Axes | None" = None,
) -> Axes:
    """Two columns with their 97.5% tolerance ellipse."""
    table = fit.X
    j, k = canvas.pair(choices, len(table.columns), "columns")
    ax = canvas.axes(ax, table.columns[j], table.columns[k], "Tolerance ellipse (97.5%)")
    _ellipses(ax, _compared(fit, classic), [j, k])
    ax.legend(fontsize="small", loc="upper left")
    return _scatter(ax, fit, table.iloc[:, j], table.iloc[:, k], cutoff, id_n)


def scree(fit: Cov, classic: bool = False, ax: "Axes | None" = None) -> Axes:
    curves = {name: generics.getEvals(each) for name, each in _compared(fit, classic).items()}
    return canvas.scree(ax, "Scree plot", **curves)


def pairs(fit: Cov, classic: bool = False, choices: Choices | None = None) -> Figure:
    """Scatter plots with ellipses below the diagonal, histograms on it, correlations above."""
    table, fits = fitted(fit).table, _compared(fit, classic)
    p = len(table.columns)
    chosen = list(range(p) if choices is None else choices)
    if not 2 <= len(chosen) <= MOST_PAIRS_COLUMNS or any(j not in range(p) for j in chosen):
        raise RobustFaError(
            f"A pairs plot shows 2 to {MOST_PAIRS_COLUMNS} columns; pick them with choices=, as "
            f"positions from 0 to {p - 1}."
        )
    flagged = _flagged(fit, None)[_distances(fit).notna()]
    correlations = {name: generics.getCorr(each).to_numpy() for name, each in fits.items()}
    side = float(np.clip(9 / len(chosen), 1.3, 2.2))
    figure, cells = canvas.grid(len(chosen), len(chosen), (side, side))
    for (row, column), ax in np.ndenumerate(cells):
        j, k = chosen[column], chosen[row]
        ax.tick_params(labelsize=7, labelbottom=row == len(chosen) - 1, labelleft=column == 0 < row)
        if row > column:
            canvas.points(ax, table.x[:, j], table.x[:, k], flagged, most=1000)
            _ellipses(ax, fits, [j, k])
            ax.sharex(cells[column, column])
        elif row == column:
            ax.hist(table.x[:, j], bins=20, color="#cccccc")
            ax.set_yticks([])
        else:
            text = "\n".join(f"{name} {matrix[j, k]:.2f}" for name, matrix in correlations.items())
            ax.text(0.5, 0.5, text, ha="center", va="center", fontsize=9)
            ax.set_axis_off()
    for position, j in enumerate(chosen):
        cells[-1, position].set_xlabel(canvas.literal(table.columns[j]))
        cells[position, 0].set_ylabel(canvas.literal(table.columns[j]))
    figure.legend(*cells[1, 0].get_legend_handles_labels(), loc="outside upper right", ncols=2)
    return figure


def myplotDD(
    x: Cov,
    cutoff: float | None = None,
    id_n: int | None = None,
    *,
    ax: "Axes | None" = None,
    **decorations: Any,
) -> Axes:
    """Draw the distance-distance plot of a robust `Cov`, and print what is beyond the cutoff.

    Parameters
    ----------
    x : CovRobust
    cutoff : float, optional
        By default the root of χ²ₚ,₀.₉₇₅.
    id_n : int, optional
        How many of the farthest rows to list; by default all beyond the cutoff.
    **decorations
        `main`, `xlab`, `ylab`, `xlim` and `ylim`, as for `plot`.

    Returns
    -------
    The `Axes`, which also has R's results: `cutoff`, `id_n`, and in `ind` the labels of those rows.
    """
    check_keywords("myplotDD", decorations, ["x", "cutoff", "id_n", "ax", *DECORATIONS])
    axes: Axes = decorated(distance_distance(x, cutoff=cutoff, id_n=id_n, ax=ax), **decorations)
    ordered = _distances(x).dropna().sort_values(kind="stable")
    count = int(_flagged(x, cutoff).sum()) if id_n is None else min(int(id_n), len(ordered))
    ends = ordered if len(ordered) <= 10 else pd.concat([ordered.iloc[:5], ordered.iloc[-5:]])
    cutoff, farthest = _cutoff(x, cutoff), ordered.index[len(ordered) - count :]
    parts: list[Block] = [
        Text(f"cutoff = {cutoff:.7g}\nid.n = {count}"),
        Vector(ends.to_numpy(), "The five smallest and five largest robust distances"),
        Text(listing(ends.index), "Their rows"),
        Text(listing(farthest, 500) or "None.", "ind (the id.n farthest rows, nearest first)"),
    ]
    print(to_text(parts))
    vars(axes).update(cutoff=cutoff, id_n=count, ind=farthest)
    return axes


COV_PLOTS: dict[str, Plot] = {
    "distance": index_plot,
    "qqchi2": qq_plot,
    "tolEllipsePlot": tolerance_ellipse,
    "screeplot": scree,
    "pairs": pairs,
    "cells": cov_cells,
}
register(Cov, dd=distance_distance, **COV_PLOTS)
register(CovClassic, **COV_PLOTS, dd=distance_distance)
