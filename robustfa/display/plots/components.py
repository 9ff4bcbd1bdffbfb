"""Plots of principal components."""

from typing import Any

import numpy as np
import pandas as pd

from robustfa import generics
from robustfa.arguments import check_count, check_number
from robustfa.display.plots import canvas, fa
from robustfa.display.plots.canvas import Axes, Choices
from robustfa.display.plots.dispatch import of_part, register
from robustfa.display.plots.lettering import label_points
from robustfa.errors import RobustFaError
from robustfa.pca.as_fa import FaOfPca
from robustfa.pca.base import Pca, component_names, projection_of


def _kind(fit: Pca) -> str:
    return "Classical" if generics.isClassic(fit) else "Robust"


def _labels(fit: Pca) -> pd.Index:
    table = projection_of(fit).table
    return table.index[table.used]


def outlier_map(
    fit: Pca,
    id_n: int | None = None,
    id_n_sd: int | None = None,
    id_n_od: int | None = None,
    ax: "Axes | None" = None,
) -> Axes:
    """As in R, `id_n_sd` and `id_n_od` label the rows that are farthest by each distance."""
    rows, labels = projection_of(fit).rows, _labels(fit)
    by_axis = id_n_sd is not None or id_n_od is not None
    ax = fa.draw_map(rows, labels, f"{_kind(fit)} PCA", 0 if by_axis else id_n, ax)
    if by_axis:
        counts = (rows.score, id_n_sd), (rows.orthogonal, id_n_od if rows.orthogonal.any() else 0)
        shown = np.union1d(*(canvas.leading(size, size > 0, count or 0) for size, count in counts))
        x, y = rows.score, rows.orthogonal
        x, y = (x, y) if y.any() else (np.arange(len(x)) + 1, x)
        label_points(ax, x[shown], y[shown], labels[shown])
    return ax


def scree(fit: Pca, npcs: int | None = None, ax: "Axes | None" = None) -> Axes:
    """The eigenvalues from which k was chosen, or the first `npcs` of them."""
    values = fit.eigenvalues if fit.eig0 is None else fit.eig0
    count = len(values) if npcs is None else check_count("npcs", npcs)
    return canvas.scree(ax, f"{_kind(fit)} scree plot", eigenvalues=values[:count])


def biplot(
    fit: Pca,
    choices: Choices = (0, 1),
    scale: float = 1,
    id_n: int | None = None,
    ax: "Axes | None" = None,
) -> Axes:
    """Scores divided, and loadings multiplied, by their standard deviations to the power `scale`."""
    check_number("scale", scale, 0, 1, "[]")
    if fit.k < 2:
        raise RobustFaError("A biplot needs 2 components; for one, use which='scorePlot'.")
    parts, names = projection_of(fit), component_names(fit.k)
    ax, chosen = fa.factor_axes(ax, fit.k, choices, f"{_kind(fit)} biplot", names)
    stretch = fit.eigenvalues[chosen] ** (scale / 2)
    xy, arrows = parts.scores[:, chosen] / stretch, parts.components.loadings[:, chosen] * stretch
    return fa.draw_biplot(
        ax, xy, _labels(fit), arrows, parts.table.columns, id_n, ~parts.rows.regular
    )


def scores(
    fit: Pca, choices: Choices = (0, 1), id_n: int | None = None, ax: "Axes | None" = None
) -> Axes:
    """Two columns of scores, with their 97.5% tolerance ellipse."""
    ax = fa.factor_scores(fa.scores_of(FaOfPca(fit)), choices, "scores", id_n, ax)
    ax.title.set_text(f"{_kind(fit)} scores")
    return ax


def scorePlot(x: Pca, i: int = 0, j: int = 1, **options: Any) -> Axes:
    """The scores on two components, counted from 0; rrcov's `scorePlot` and `pca.scoreplot`.

    Examples
    --------
    >>> from robustfa import PcaHubert, data, scorePlot
    >>> scorePlot(PcaHubert(data("hbk")), 0, 2).get_ylabel()
    'PC3'
    """
    return generics.plot(x, "scorePlot", choices=(i, j), **options)


pca_scoreplot = scorePlot

register(
    Pca,
    outliermap=outlier_map,
    screeplot=scree,
    biplot=biplot,
    scorePlot=scores,
    loadings=of_part(FaOfPca, fa.heat_map),
)
