"""Plots of a covariance estimate. With ``classic=True`` the classical fit is drawn beside it."""

from collections.abc import Callable
from typing import Any

import numpy as np

from robustfa import generics
from robustfa.arguments import check_number, spell_checked
from robustfa.cov.base import Cov, fitted
from robustfa.cov.classic import CovClassic
from robustfa.display import canvas
from robustfa.display.canvas import Axes, Figure
from robustfa.display.page import Block, Text, Vector, to_text
from robustfa.errors import RobustFaError, SingularMatrixError, collected, listing
from robustfa.frames.transforms import getEllipse
from robustfa.numerics import Array, chisq

MOST_PAIRS_COLUMNS = 10


def _classical(fit: Cov) -> Cov:
    with collected():  # Whatever there is to say of these data, the fit has said.
        return CovClassic(fit._table)


def _name(fit: Cov) -> str:
    return "Mahalanobis distance" if generics.isClassic(fit) else "Robust distance"


def _distances(fit: Cov) -> Array:
    if fit.singularity is not None:
        raise SingularMatrixError(f"There are no distances to plot. {fit.singularity}")
    return np.sqrt(fitted(fit).rows.distances)


def _cutoff(fit: Cov, cutoff: float | None) -> float:
    if cutoff is None:
        return float(np.sqrt(chisq.cutoff(len(fit._table.columns))))
    check_number("cutoff", cutoff)
    return cutoff


def _scatter(ax: Axes, fit: Cov, x: Array, y: Array, cutoff: float, id_n: int | None) -> Axes:
    """A point for each row, with the outliers marked and the farthest rows labelled."""
    distances = _distances(fit)
    return canvas.marked(ax, x, y, distances, distances > cutoff, fit._table, id_n)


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
    robust, classical, cutoff = _distances(fit), _distances(_classical(fit)), _cutoff(fit, cutoff)
    ax = canvas.axes(ax, "Mahalanobis distance", "Robust distance", "Distance-distance plot")
    canvas.cutoffs(ax, cutoff, cutoff)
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
    ax: Any = None,
) -> Any:
    limit = _cutoff(fit, cutoff)

    def draw(each: Cov, ax: "Axes | None") -> Axes:
        distances = _distances(each)
        ax = canvas.axes(ax, "Index", _name(each), "Distance plot")
        canvas.cutoffs(ax, y=limit)
        return _scatter(ax, each, canvas.positions(each._table), distances, limit, id_n)

    return _beside(draw, fit, classic, ax)


def qq_plot(
    fit: Cov,
    classic: bool = False,
    cutoff: float | None = None,
    id_n: int | None = None,
    ax: Any = None,
) -> Any:
    n, p = fit._table.x.shape
    # The quantile function is slow and smooth, so a long one is interpolated, on the logit scale.
    levels = (np.arange(n) + 0.5) / n
    logits = np.log(levels / (1 - levels))
    knots = logits if n <= 2000 else np.linspace(logits[0], logits[-1], 2000)
    quantiles = np.interp(logits, knots, np.sqrt(chisq.quantile(1 / (1 + np.exp(-knots)), p)))

    def draw(each: Cov, ax: "Axes | None") -> Axes:
        distances, expected = _distances(each), np.empty(n)
        expected[np.argsort(distances)] = quantiles
        ax = canvas.axes(ax, "Square root of the χ² quantile", _name(each), "χ² QQ plot")
        ax.axline((0, 0), slope=1, color=canvas.FAINT, linestyle=":", linewidth=0.9)
        return _scatter(ax, each, expected, distances, _cutoff(fit, cutoff), id_n)

    return _beside(draw, fit, classic, ax)


def _compared(fit: Cov, classic: bool) -> dict[str, Cov]:
    if generics.isClassic(fit):
        return {"classical": fit}
    return {"robust": fit, "classical": _classical(fit)} if classic else {"robust": fit}


def _ellipses(ax: Axes, fits: dict[str, Cov], columns: list[int]) -> None:
    for (name, each), dashes in zip(fits.items(), canvas.DASHES):
        center, cov = (
            fitted(each).scatter.center[columns],
            fitted(each).scatter.cov[np.ix_(columns, columns)],
        )
        curve = getEllipse(center, cov)
        ax.plot(*curve.T, color=canvas.SECOND, linestyle=dashes, linewidth=1, label=name)


def tolerance_ellipse(
    fit: Cov,
    classic: bool = False,
    cutoff: float | None = None,
    id_n: int | None = None,
    choices: Any = (0, 1),
    ax: "Axes | None" = None,
) -> Axes:
    """Two columns with their 97.5% tolerance ellipse."""
    table = fit._table
    j, k = canvas.pair(choices, len(table.columns), "columns")
    ax = canvas.axes(ax, table.columns[j], table.columns[k], "Tolerance ellipse (97.5%)")
    _ellipses(ax, _compared(fit, classic), [j, k])
    ax.legend(fontsize="small", loc="upper left")
    return _scatter(ax, fit, table.x[:, j], table.x[:, k], _cutoff(fit, cutoff), id_n)


def scree(fit: Cov, classic: bool = False, ax: "Axes | None" = None) -> Axes:
    curves = {name: generics.getEvals(each) for name, each in _compared(fit, classic).items()}
    return canvas.scree(ax, "Scree plot", **curves)


def pairs(fit: Cov, classic: bool = False, choices: Any = None) -> Figure:
    """Scatter plots with ellipses below the diagonal, histograms on it, correlations above."""
    table, fits = fit._table, _compared(fit, classic)
    p = len(table.columns)
    chosen = list(range(p) if choices is None else choices)
    if not 2 <= len(chosen) <= MOST_PAIRS_COLUMNS or any(j not in range(p) for j in chosen):
        raise RobustFaError(
            f"A pairs plot shows 2 to {MOST_PAIRS_COLUMNS} columns; pick them with choices=, as "
            f"positions from 0 to {p - 1}."
        )
    flagged = _distances(fit) > _cutoff(fit, None)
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


@spell_checked
def myplotDD(
    x: Cov, cutoff: float | None = None, id_n: int | None = None, *, ax: "Axes | None" = None
) -> Axes:
    """Draw the distance-distance plot of a robust `Cov`, and print what is beyond the cutoff.

    Parameters
    ----------
    x : CovRobust
    cutoff : float, optional
        By default the root of χ²ₚ,₀.₉₇₅.
    id_n : int, optional
        How many of the farthest rows to list; by default all beyond the cutoff.
    """
    ax = distance_distance(x, cutoff=cutoff, id_n=id_n, ax=ax)
    distances, cutoff = _distances(x), _cutoff(x, cutoff)
    order = np.argsort(distances, kind="stable")
    id_n = int((distances > cutoff).sum()) if id_n is None else min(int(id_n), len(order))
    ends = order if len(order) <= 10 else np.concatenate([order[:5], order[-5:]])
    farthest = x._table.labels(order[len(order) - id_n :])
    parts: list[Block] = [
        Text(f"cutoff = {cutoff:.7g}\nid.n = {id_n}"),
        Vector(distances[ends], "The five smallest and five largest robust distances"),
        Text(listing(x._table.labels(ends)), "Their rows"),
        Text(listing(farthest, 500) or "None.", "ind (the id.n farthest rows, nearest first)"),
    ]
    print(to_text(parts))
    return ax


COV_PLOTS: dict[str, Any] = {
    "distance": index_plot,
    "qqchi2": qq_plot,
    "tolEllipsePlot": tolerance_ellipse,
    "screeplot": scree,
    "pairs": pairs,
}
canvas.register(Cov, dd=distance_distance, **COV_PLOTS)
canvas.register(CovClassic, **COV_PLOTS, dd=distance_distance)
