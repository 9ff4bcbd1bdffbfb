"""Plots of a factor analysis."""

from typing import Literal

import attrs
import numpy as np
import pandas as pd

from robustfa import generics
from robustfa.arguments import check_choice
from robustfa.display.plots import canvas
from robustfa.display.plots.canvas import Axes, Choices, Figure
from robustfa.display.plots.cells import estimator_cells
from robustfa.display.plots.cov import distance_distance
from robustfa.display.plots.dispatch import Plot, of_part, register
from robustfa.display.plots.lettering import label_points
from robustfa.display.plots.surface import score_surface
from robustfa.display.text.fits import arranged
from robustfa.errors import RobustFaError, SingularMatrixError
from robustfa.fa.base import Fa, factor_names, matrix_solution
from robustfa.fa.combinations import Combination, Combinations
from robustfa.fa.outlier_map import OutlierMap
from robustfa.frames.r_helpers import getEllipse
from robustfa.numerics import Array, chisq

Ellipse = Literal["scores", "eigenvalues"] | None

FEW_ARROWS, SHORT_ARROW = 12, 0.35
"""With over 12 variables, a biplot's arrows below 0.35 of the longest are faint and unnamed."""


@attrs.frozen(eq=False)
class Scores:
    """A fit's scores (n, k), their rows' labels, and the covariance (k, k) of regular rows' scores.

    `outliers` (n,) are flagged by all the variables, so their scores may be ordinary.
    """

    fit: Fa
    values: Array
    labels: pd.Index
    cov: Array
    outliers: Array


def scores_of(fit: Fa) -> Scores:
    """The fit's scores. A fit without any is drawn with regression scores."""
    if (table := fit.table) is None:
        raise RobustFaError("A fit from a matrix alone has no rows to plot; pass x as well.")
    labels, cov = table.index[table.used], np.eye(fit.factors)
    if fit.has("matrix"):
        parts = matrix_solution(fit, "plot")
        scoring = parts.coefficients(fit.scoresMethod if fit.has("scores") else "regression")
        values = parts.source.scores(scoring)
        cov = scoring @ parts.source.row_cov @ scoring.T
    else:
        values, whitener = generics.predict(fit).to_numpy()[table.used], fit.map_rule().whitener
        cov = np.linalg.inv(whitener @ whitener.T) if whitener.any(axis=0).all() else cov
    try:
        outliers = ~fit.assessment.regular()
    except SingularMatrixError:  # There are scores, but no distances.
        outliers = np.zeros(len(values), bool)
    return Scores(fit, values, labels, cov, outliers)


def kind(fit: Fa) -> str:
    if not generics.isClassic(fit):
        return "Robust"
    return "Classical" if fit.has("matrix") or not fit.traits.common else "Least squares"


def loading_name(*fits: Fa) -> str:
    """What to call standardised loadings, which are the fits' own only on correlations."""
    own = all(np.allclose(fit.loadings, fit.standardized_loadings) for fit in fits)
    return "Loading" if own else "Standardised loading"


def factor_axes(
    ax: "Axes | None", count: int, choices: Choices, title: str, names: list[str] | None = None
) -> tuple[Axes, list[int]]:
    """Axes for two of `count` factors, and the positions of those."""
    (j, k), names = canvas.pair(choices, count, "factors"), names or factor_names(count)
    return canvas.axes(ax, names[j], names[k], title), [j, k]


def factor_scores(
    scores: Scores,
    choices: Choices = (0, 1),
    ellipse: Ellipse = "scores",
    id_n: int | None = None,
    ax: "Axes | None" = None,
) -> Axes:
    """Two columns of scores, with their 97.5% tolerance ellipse; rows outside it are labelled."""
    if ellipse is not None:
        check_choice("ellipse", ellipse, ("scores", "eigenvalues"))
    fit = scores.fit
    if fit.factors == 1:
        return _single_factor(scores, id_n, ax)
    ax, chosen = factor_axes(
        ax, fit.factors, choices, f"{kind(fit)} factor scores", fit.factor_names
    )
    xy, cov = scores.values[:, chosen], scores.cov[np.ix_(chosen, chosen)]
    if ellipse == "eigenvalues":
        cov = np.diag(fit.eigenvalues[chosen])
    with np.errstate(over="ignore"):
        distances = (np.linalg.solve(np.linalg.cholesky(cov), xy.T) ** 2).sum(axis=0)
    outside = (distances > chisq.cutoff(2)) | scores.outliers
    canvas.points(ax, xy[:, 0], xy[:, 1], scores.outliers)
    if ellipse is not None:
        ax.plot(*getEllipse(cov=cov).T, color=canvas.SECOND, linewidth=1)
    return canvas.label_leading(ax, xy, scores.labels, distances, outside, id_n)


def _single_factor(scores: Scores, id_n: int | None, ax: "Axes | None") -> Axes:
    values, limit = scores.values[:, 0], np.sqrt(scores.cov[0, 0] * chisq.cutoff(1))
    ax = canvas.axes(ax, "Index", scores.fit.factor_names[0], f"{kind(scores.fit)} factor scores")
    canvas.cutoffs(ax, y=limit)
    canvas.cutoffs(ax, y=-limit)
    size = pd.Series(np.abs(values), scores.labels)
    outside = (size > limit) | scores.outliers
    return canvas.marked(ax, None, values, size, id_n, scores.outliers, outside)


def scree(fit: Fa, ax: "Axes | None" = None) -> Axes:
    return canvas.scree(ax, f"{kind(fit)} scree plot", eigenvalues=fit.eigenvalues)


def biplot(
    scores: Scores, choices: Choices = (0, 1), id_n: int | None = None, ax: "Axes | None" = None
) -> Axes:
    """Scores as points, and loadings as arrows that are read on the top and right axes."""
    fit = scores.fit
    if fit.factors < 2:
        raise RobustFaError("A biplot needs 2 factors; for one, use which='factorScore'.")
    ax, chosen = factor_axes(ax, fit.factors, choices, f"{kind(fit)} biplot", fit.factor_names)
    xy, loadings = scores.values[:, chosen], fit.loadings.to_numpy()[:, chosen]
    return draw_biplot(ax, xy, scores.labels, loadings, fit.loadings.index, id_n, scores.outliers)


def draw_biplot(
    ax: Axes,
    xy: Array,
    rows: pd.Index,
    loadings: Array,
    columns: pd.Index,
    id_n: int | None,
    flagged: Array | None = None,
) -> Axes:
    radius, lengths = np.hypot(*xy.T), np.hypot(*loadings.T)
    many = len(xy) > canvas.CROWD
    stretch = max(np.quantile(radius, 0.995 if many else 0.9), 0.4 * radius.max()) / lengths.max()
    tips = loadings * stretch
    named = (lengths >= SHORT_ARROW * lengths.max()) | (len(lengths) <= FEW_ARROWS)
    canvas.points(ax, xy[:, 0], xy[:, 1], flagged, pale=many or len(lengths) > FEW_ARROWS)
    for chosen, alpha in ((~named, 0.35), (named, 1)):
        if chosen.any():
            ax.quiver(
                *np.zeros_like(tips[chosen].T),
                *tips[chosen].T,
                color=canvas.SECOND,
                alpha=alpha,
                angles="xy",
                scale_units="xy",
                scale=1,
                width=0.003,
                zorder=3,
            )
    ax.update_datalim(np.vstack([tips * [1.45, 1.15], [0, 0]]))
    ax.set_aspect("equal", adjustable="datalim")
    functions = (lambda score: score / stretch, lambda loading: loading * stretch)
    for other in (
        ax.secondary_xaxis("top", functions=functions),
        ax.secondary_yaxis("right", functions=functions),
    ):
        other.tick_params(colors=canvas.SECOND, labelsize=canvas.LABEL_SIZE)
    other.set_ylabel("Loadings", color=canvas.SECOND)
    longest = np.argsort(-lengths)[: min(named.sum(), 2 * canvas.MOST_LABELS)]
    label_points(ax, tips[longest, 0], tips[longest, 1], columns[longest], canvas.SECOND, True)
    count = (len(xy) if len(xy) <= 30 else 5 if many else 10) if id_n is None else id_n
    return canvas.label_leading(ax, xy, rows, radius, radius > 0, count)


def heat_map(fit: Fa, sort: bool = False, cutoff: float = 0, ax: "Axes | None" = None) -> Axes:
    """The loadings of standardised variables, as shades with their numbers."""
    table = arranged(fit.standardized_loadings, sort, cutoff)
    across, down = canvas.tall(len(table))
    size = float(np.clip(2.5 + 0.45 * fit.factors, across, canvas.TALLEST)), down
    ax = canvas.axes(ax, "Factor", "Variable", f"{kind(fit)} loadings", size)
    limit = max(1, fit.standardized_loadings.abs().max(axis=None))
    return canvas.shades(ax, table, limit, loading_name(fit))


def distances(
    fit: Fa, cutoff: float | None = None, id_n: int | None = None, ax: "Axes | None" = None
) -> Axes:
    fit.require("matrix", "A distance-distance plot")
    if fit.cov_fit is None:
        raise RobustFaError("A fit from a matrix alone has no distances; fit it to the data.")
    if generics.isClassic(fit):
        raise RobustFaError(
            "A distance-distance plot needs a robust fit, such as FaCov(x); for a classical one "
            "use which='factorScore', or plot(fit.cov_fit)."
        )
    return distance_distance(fit.cov_fit, cutoff=cutoff, id_n=id_n, ax=ax)


def outlier_map(fit: Fa, id_n: int | None = None, ax: "Axes | None" = None) -> Axes:
    """Score distance against orthogonal distance, with both cutoffs."""
    fit.require("rows", "The outlier map")
    assert fit.table is not None
    labels = fit.table.index[fit.table.used]
    return draw_map(fit.outlier_map, labels, f"{kind(fit)} outlier map", id_n, ax)


def draw_map(
    rows: OutlierMap, labels: pd.Index, title: str, id_n: int | None, ax: "Axes | None"
) -> Axes:
    """If the factors span all the rows, there are only score distances, which stand in row order."""
    size = pd.Series(rows.beyond, labels)
    if not rows.orthogonal.any():
        ax = canvas.axes(ax, "Index", "Score distance", title)
        canvas.cutoffs(ax, y=rows.score_cutoff)
        return canvas.marked(ax, None, rows.score, size, id_n, rows.extreme)
    ax = canvas.axes(ax, "Score distance", "Orthogonal distance", title)
    canvas.cutoffs(ax, rows.score_cutoff, rows.orthogonal_cutoff)
    ax.update_datalim([(0, 0), (rows.score_cutoff, rows.orthogonal_cutoff)])
    return canvas.marked(ax, rows.score, rows.orthogonal, size, id_n, ~rows.regular)


def cells(fit: Fa, ax: "Axes | None" = None) -> Axes:
    fit.require("matrix", "This cell map")
    if fit.cov_fit is None:
        raise RobustFaError("A fit from a matrix alone has no cells; use which='loadings'.")
    return estimator_cells(fit.cov_fit, ax, "factorScore" if generics.isClassic(fit) else "dd")


def combinations_grid(
    fits: Combinations, choices: Choices = (0, 1), ellipse: Ellipse = "scores", id_n: int | None = 3
) -> Figure:
    """Each classical combination beside its robust counterpart."""
    figure, panels = canvas.grid(2, 4, (3.2, 3.1))
    for number, ax in zip((1, 5, 3, 7, 2, 6, 4, 8), panels.flat):
        factor_scores(scores_of(fits[number]), choices, ellipse, id_n, ax)
        ax.set_title(Combination(number).label, fontsize="medium")
    return figure


FA_PLOTS: dict[str, Plot] = {
    "factorScore": of_part(scores_of, factor_scores),
    "screeplot": scree,
    "biplot": of_part(scores_of, biplot),
    "loadings": heat_map,
    "outliermap": outlier_map,
}
register(Fa, **FA_PLOTS, dd=distances, cells=cells, residuals3d=score_surface)
register(Combinations, factorScore=combinations_grid)
