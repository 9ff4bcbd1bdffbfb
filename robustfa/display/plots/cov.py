"""Plots of a covariance estimate. With ``classic=True`` the classical fit is drawn beside it."""

from collections.abc import Callable, Sequence
from typing import Any, TypeAlias
from weakref import WeakKeyDictionary

import attrs
import numpy as np
import pandas as pd
import scipy
from numpy.typing import ArrayLike

from robustfa import generics
from robustfa.arguments import check_keywords, check_number
from robustfa.cov.base import Cov, fitted
from robustfa.cov.classic import CovClassic
from robustfa.cov.estimate import ChiSquare, Judged, takes_of
from robustfa.cov.registry import classical_control
from robustfa.display.plots import canvas
from robustfa.display.plots.canvas import Axes, Choices, Figure
from robustfa.display.plots.cells import cov_cells
from robustfa.display.plots.dispatch import DECORATIONS, Plot, decorated, register
from robustfa.display.plots.lettering import label_points
from robustfa.display.text.blocks import Block, Text, Vector, to_text
from robustfa.display.text.names import shortened
from robustfa.errors import RobustFaError, SingularMatrixError, collected, listing
from robustfa.frames.r_helpers import getEllipse
from robustfa.numerics import Array, chisq
from robustfa.numerics.linalg import Ellipsoid

Panels: TypeAlias = "Axes | Sequence[Axes] | None"

MOST_PAIRS_COLUMNS = 10


_COUNTERPARTS: WeakKeyDictionary[Cov, Cov] = WeakKeyDictionary()
"""Those that take time to fit are kept as long as their robust fit is, for its other plots."""


def _classical(fit: Cov) -> Cov:
    """The classical estimate of the same cells."""
    table = fitted(fit).table
    control = classical_control(table, fitted(fit).control)
    with collected():  # Whatever there is to say of these data, the fit has said.
        if control is None:
            return CovClassic(table)
        if fit not in _COUNTERPARTS:
            try:
                _COUNTERPARTS[fit] = generics.restimate(control, table)
            except RobustFaError as error:
                raise RobustFaError(
                    "These data have no classical fit to compare with, as wild cells can bring "
                    "about; which='cells' needs none."
                ) from error
    return _COUNTERPARTS[fit]


def _name(fit: Cov) -> str:
    return "Mahalanobis distance" if generics.isClassic(fit) else "Robust distance"


def _distances(fit: Cov) -> pd.Series:
    if fit.singularity is not None:
        raise SingularMatrixError("There are no distances to plot. ", *fit.singularity.parts)
    return np.sqrt(fit.mah)


def _cutoffs(fit: Cov, cutoff: float | None) -> Array:
    """The user's cutoff (1,), or that of each row (n,)."""
    if cutoff is None:
        return row_cutoffs(fitted(fit).rows)
    check_number("cutoff", cutoff)
    return np.array([cutoff])


def _cutoff(fit: Cov, cutoff: float | None) -> float:
    return float(np.median(_cutoffs(fit, cutoff)))


def _flagged(fit: Cov, cutoff: float | None) -> Array:
    beyond = ~fit.flag if cutoff is None else _distances(fit) > _cutoff(fit, cutoff)
    return beyond.to_numpy(bool, na_value=False)


def _scatter(
    ax: Axes, fit: Cov, x: ArrayLike | None, y: ArrayLike, cutoff: float | None, id_n: int | None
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
    robust, other = _distances(fit), _classical(fit)
    classical = _distances(other)
    ax = canvas.axes(ax, "Mahalanobis distance", "Robust distance", "Distance-distance plot")
    draw_cutoffs(ax, _cutoffs(other, cutoff), _cutoffs(fit, cutoff))
    ax.axline((0, 0), slope=1, color=canvas.FAINT, linestyle=":", linewidth=0.9)
    return _scatter(ax, fit, classical, robust, cutoff, id_n)


def _beside(
    draw: Callable[[Cov, "Axes | None"], Axes], fit: Cov, classic: bool, ax: Panels
) -> "Axes | Figure":
    given = np.ravel(np.array(ax, object))
    if not classic or generics.isClassic(fit):
        return draw(fit, given[0])
    if ax is not None and len(given) != 2:
        raise RobustFaError("classic=True draws two panels; pass two Axes as ax=, or none.")
    classical = _classical(fit)
    left, right = canvas.grid(1, 2, (5, 4))[1][0] if ax is None else given
    draw(fit, left)
    return draw(classical, right).figure.figure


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
        draw_cutoffs(ax, y=_cutoffs(each, cutoff))
        return _scatter(ax, each, None, distances, cutoff, id_n)

    return _beside(draw, fit, classic, ax)


def qq_plot(
    fit: Cov,
    classic: bool = False,
    cutoff: float | None = None,
    id_n: int | None = None,
    ax: Panels = None,
) -> "Axes | Figure":
    def draw(each: Cov, ax: "Axes | None") -> Axes:
        distances, rows = _distances(each).to_numpy(), fitted(each).rows
        expected = np.full(len(distances), np.nan)
        expected[np.argsort(distances)[: each.n_obs]] = expected_distances(rows)
        if is_chi_square(rows):
            ax = canvas.axes(ax, "Square root of the χ² quantile", _name(each), "χ² QQ plot")
        else:
            ax = canvas.axes(ax, "Quantile expected of regular rows", _name(each), "QQ plot")
        ax.axline((0, 0), slope=1, color=canvas.FAINT, linestyle=":", linewidth=0.9)
        return _scatter(ax, each, expected, distances, cutoff, id_n)

    return _beside(draw, fit, classic, ax)


def _on_one_scale(plot: Plot) -> Plot:
    """rrcov's lattice version of a plot: the robust and the classical panel share their y axis."""

    def panels(fit: Cov, cutoff: float | None = None, id_n: int | None = None) -> "Axes | Figure":
        if generics.isClassic(fit):
            return plot(fit, False, cutoff, id_n)
        left, right = canvas.grid(1, 2, (5, 4))[1][0]
        right.sharey(left)
        return plot(fit, True, cutoff, id_n, (left, right))

    return panels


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


@attrs.frozen(eq=False)
class Places:
    """Where the rows in use stand (n, p) on the scale of the covariance, under the columns' `names`.

    A cell that is `missing` (n, p) stands at its expectation. So does a rating, on its latent scale.
    `flagged` (n, p) has the cells that the fit flags, and all those of a row that it flags.
    """

    values: Array
    missing: Array
    flagged: Array
    names: list[str]

    @classmethod
    def of(cls, fit: Cov, cutoff: float | None) -> "Places":
        used = _distances(fit).notna().to_numpy()
        x, rows, names = fit.X.to_numpy()[used], fitted(fit).rows, shortened(fit.center.index, 40)
        missing = np.isnan(x)
        flagged = np.broadcast_to(_flagged(fit, cutoff)[used, None], x.shape)
        if rows.trusted is not None and cutoff is None:
            flagged = flagged | ~(rows.trusted | missing)
        if takes_of(fitted(fit).control).ordinal:
            return cls(rows.completed, missing, flagged, [f"{name} (latent)" for name in names])
        return cls(np.where(missing, rows.completed, x), missing, flagged, names)

    def draw(self, ax: Axes, columns: list[int], most: int = canvas.MOST_POINTS) -> Array:
        """Draw two columns, and return a mask (n,) of the rows that are marked as flagged."""
        x, y = self.values[:, columns].T
        flagged, gaps = (
            np.asarray(each[:, columns].any(axis=1)) for each in (self.flagged, self.missing)
        )
        gaps &= ~flagged
        canvas.points(ax, x[~gaps], y[~gaps], flagged[~gaps], most)
        if gaps.any():
            drawn = np.flatnonzero(gaps)[canvas.thinned(x[gaps], y[gaps], most)]
            size, label = 18 if len(x) <= canvas.CROWD else 7, "missing, at its expectation"
            ax.scatter(
                x[drawn], y[drawn], size, canvas.SECOND, marker="x", linewidths=0.5, label=label
            )
        return flagged


def tolerance_ellipse(
    fit: Cov,
    classic: bool = False,
    cutoff: float | None = None,
    id_n: int | None = None,
    choices: Choices = (0, 1),
    ax: "Axes | None" = None,
) -> Axes:
    """Two columns with their 97.5% tolerance ellipse."""
    j, k = canvas.pair(choices, len(fit.center), "columns")
    places, fits, distances = (
        Places.of(fit, cutoff),
        _compared(fit, classic),
        _distances(fit).dropna(),
    )
    ax = canvas.axes(ax, places.names[j], places.names[k], "Tolerance ellipse (97.5%)")
    _ellipses(ax, fits, [j, k])
    size = distances.to_numpy()
    if fitted(fit).rows.trusted is not None:
        # Such a distance leaves out the very cells that stand out here.
        center, cov = fit.center.iloc[[j, k]], fit.cov.iloc[[j, k], [j, k]]
        plane = Ellipsoid.of(center.to_numpy(), cov.to_numpy(), floor=0)
        size = plane.distances(places.values[:, [j, k]])
    shown = canvas.leading(size, places.draw(ax, [j, k]), id_n)
    ax.legend(fontsize="small", loc="best")
    label_points(ax, places.values[shown, j], places.values[shown, k], distances.index[shown])
    return ax


def scree(fit: Cov, classic: bool = False, ax: "Axes | None" = None) -> Axes:
    curves = {name: generics.getEvals(each) for name, each in _compared(fit, classic).items()}
    return canvas.scree(ax, "Scree plot", **curves)


def pairs(fit: Cov, classic: bool = False, choices: Choices | None = None) -> Figure:
    """Scatter plots with ellipses below the diagonal, histograms on it, correlations above."""
    p = len(fit.center)
    chosen = list(range(p) if choices is None else choices)
    if not 2 <= len(chosen) <= MOST_PAIRS_COLUMNS or any(j not in range(p) for j in chosen):
        raise RobustFaError(
            f"A pairs plot shows 2 to {MOST_PAIRS_COLUMNS} columns; pick them with choices=, as "
            f"positions from 0 to {p - 1}."
        )
    places, fits = Places.of(fit, None), _compared(fit, classic)
    correlations = {name: generics.getCorr(each).to_numpy() for name, each in fits.items()}
    side = float(np.clip(9 / len(chosen), 1.3, 2.2))
    figure, cells = canvas.grid(len(chosen), len(chosen), (side, side))
    for (row, column), ax in np.ndenumerate(cells):
        j, k = chosen[column], chosen[row]
        ax.tick_params(labelsize=7, labelbottom=row == len(chosen) - 1, labelleft=column == 0 < row)
        if row > column:
            places.draw(ax, [j, k], most=1000)
            _ellipses(ax, fits, [j, k])
            ax.sharex(cells[column, column])
        elif row == column:
            ax.hist(places.values[~places.missing[:, j], j], bins=20, color="#cccccc")
            ax.set_yticks([])
        else:
            text = "\n".join(f"{name} {matrix[j, k]:.2f}" for name, matrix in correlations.items())
            ax.text(0.5, 0.5, text, ha="center", va="center", fontsize=9)
            ax.set_axis_off()
    names = shortened([places.names[j] for j in chosen], int(11 * side))
    for position, name in enumerate(map(canvas.literal, names)):
        cells[-1, position].set_xlabel(name)
        cells[position, 0].set_ylabel(name)
    keys = {name: key for ax in cells.flat for key, name in zip(*ax.get_legend_handles_labels())}
    figure.legend(keys.values(), keys, loc="outside upper right", ncols=3, fontsize="small")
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
        By default the fit's own, which for most estimators is the root of χ²ₚ,₀.₉₇₅.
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
    "xydistance": _on_one_scale(index_plot),
    "xyqqchi2": _on_one_scale(qq_plot),
}
register(
    Cov,
    lambda fit: "distance" if generics.isClassic(fit) else "dd",
    dd=distance_distance,
    **COV_PLOTS,
)


# What a plot holds the rows' distances against: their cutoffs, and their expected order.


MOST_EXACT = 2000
KNOTS = 21


def row_cutoffs(rows: Judged, level: float = chisq.CUTOFF_LEVEL) -> Array:
    """Each row's cutoff (n,) for its distance, not squared."""
    return np.sqrt(np.broadcast_to(rows.reference.cutoffs(level), rows.distances.shape))


def draw_cutoffs(ax: Axes, x: Array | None = None, y: Array | None = None) -> None:
    """The typical row's cutoff as a line and, if the rows' cutoffs differ, their range as a band."""
    bands = []
    for name, limits, span in (("x", x, ax.axvspan), ("y", y, ax.axhspan)):
        if limits is not None:
            canvas.cutoffs(ax, **{name: float(np.median(limits))})
            if np.ptp(limits) > 0:
                bands.append(span(limits.min(), limits.max(), color="#ececec", lw=0, zorder=0))
    if bands:
        ax.legend(
            [(bands[0], ax.lines[-1])],
            ["the rows' cutoffs: median and range"],
            fontsize="small",
            loc="best",
        )


def is_chi_square(rows: Judged) -> bool:
    """Whether all rows are held against one χ² distribution."""
    return isinstance(rows.reference, ChiSquare) and bool(np.ptp(rows.reference.dof) == 0)


def expected_distances(rows: Judged) -> Array:
    """The sorted distances (n,) that regular rows should have.

    They are the quantiles of the mixture of the rows' own distributions, which differ with the
    number of cells in use. A distance is nearly linear in the normal quantile of its level, so it
    is interpolated on that scale.
    """
    n = len(rows.distances)
    levels = (np.arange(n) + 0.5) / n
    normal = scipy.special.ndtri(levels)
    if isinstance(rows.reference, ChiSquare) and is_chi_square(rows):
        knots = normal if n <= MOST_EXACT else np.linspace(normal[0], normal[-1], MOST_EXACT)
        squares = chisq.quantile(scipy.special.ndtr(knots), np.max(rows.reference.dof))
        return np.interp(normal, knots, np.sqrt(squares))
    _, kinds, counts = np.unique(row_cutoffs(rows), return_index=True, return_counts=True)
    knots = np.linspace(normal[0] - 1, normal[-1] + 1, KNOTS)
    curves = np.array([row_cutoffs(rows, level)[kinds] for level in scipy.special.ndtr(knots)])
    grid = np.unique(curves)
    shares = [scipy.special.ndtr(np.interp(grid, curve, knots)) for curve in curves.T]
    return np.interp(normal, scipy.special.ndtri(counts @ np.array(shares) / n), grid)
