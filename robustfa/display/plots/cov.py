"""Plots of a covariance estimate. With ``classic=True`` the classical fit is drawn beside it."""

from collections.abc import Callable, Sequence
from typing import Any
from weakref import WeakKeyDictionary

import attrs
import numpy as np
import pandas as pd
import scipy
from numpy.typing import ArrayLike

from robustfa import generics
from robustfa.arguments import check_keywords, check_number
from robustfa.cov.base import Cov
from robustfa.cov.classic import CovClassic
from robustfa.cov.estimate import Assessment, ChiSquare, takes_of
from robustfa.cov.registry import classical_control
from robustfa.display.plots import canvas
from robustfa.display.plots.canvas import Axes, Choices, Figure
from robustfa.display.plots.cells import estimator_cells
from robustfa.display.plots.dispatch import DECORATIONS, Plot, decorated, register
from robustfa.display.text.blocks import Block, Text, Vector, to_text
from robustfa.display.text.names import shortened
from robustfa.errors import RobustFaError, SingularMatrixError, collected, listing
from robustfa.fa.outlier_map import observed_rows
from robustfa.frames.r_helpers import getEllipse
from robustfa.numerics import Array, chisq
from robustfa.numerics.linalg import Ellipsoid

MOST_PAIRS_COLUMNS = 10
"""With more, the panels of a pairs plot are too small to read."""

MOST_EXACT, KNOTS = 2000, 21
"""A QQ plot computes so many χ² quantiles, or so many for a mixture, and interpolates the rest."""

_COUNTERPARTS: WeakKeyDictionary[Cov, Cov] = WeakKeyDictionary()
"""Classical fits that are slow to compute, kept for the other plots of their robust fit."""


def _classical(fit: Cov) -> Cov:
    """The classical estimate of the same cells."""
    table = fit.table
    control = classical_control(table, fit.control)
    with collected():  # The robust fit has given the warnings about these data already.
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


def distance_name(fit: object) -> str:
    return "Mahalanobis distance" if generics.isClassic(fit) else "Robust distance"


def _distances(fit: Cov) -> pd.Series:
    if fit.singularity is not None:
        raise SingularMatrixError("There are no distances to plot. ", *fit.singularity.parts)
    return np.sqrt(fit.mah)


def row_cutoffs(rows: Assessment, level: float = chisq.CUTOFF_LEVEL) -> Array:
    """Each row's cutoff (n,) for its distance, not squared."""
    return np.sqrt(np.broadcast_to(rows.reference.cutoffs(level), rows.distances.shape))


def draw_cutoffs(ax: Axes, x: Array | None = None, y: Array | None = None) -> None:
    """The typical row's cutoff as a line and, if the rows' cutoffs differ, their range as a band."""
    for name, limits, span in (("x", x, ax.axvspan), ("y", y, ax.axhspan)):
        if limits is not None:
            canvas.cutoffs(ax, **{name: float(np.median(limits))})
            if np.ptp(limits) > 0:
                label = "range of the rows' cutoffs"
                span(limits.min(), limits.max(), color="#ececec", lw=0, zorder=0, label=label)


def is_chi_square(rows: Assessment) -> bool:
    """Whether all rows are held against one χ² distribution."""
    return isinstance(rows.reference, ChiSquare) and bool(np.ptp(rows.reference.dof) == 0)


def expected_distances(rows: Assessment) -> Array:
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


def _cutoffs(fit: Cov, cutoff: float | None) -> Array:
    """The user's cutoff (1,), or that of each row (n,)."""
    if cutoff is None:
        return row_cutoffs(fit.assessment)
    check_number("cutoff", cutoff)
    return np.array([cutoff])


def _flagged(fit: Cov, cutoff: float | None) -> Array:
    beyond = ~fit.flag if cutoff is None else _distances(fit) > _cutoffs(fit, cutoff)[0]
    return beyond.to_numpy(bool, na_value=False)


def _scatter(
    ax: Axes, fit: Cov, x: ArrayLike | None, y: ArrayLike, cutoff: float | None, id_n: int | None
) -> Axes:
    """A point for each row, with the outliers marked and the farthest rows labelled."""
    return canvas.marked(ax, x, y, _distances(fit), id_n, _flagged(fit, cutoff))


def distance_distance(
    fit: Cov,
    classic: bool = False,
    cutoff: float | None = None,
    id_n: int | None = None,
    ax: "Axes | None" = None,
) -> Axes:
    """Robust against classical distances, so `classic` changes nothing. Masked rows are top left."""
    return draw_distances(fit, _flagged(fit, cutoff), cutoff, id_n, ax)


def draw_distances(
    fit: Cov, outliers: Array, cutoff: float | None, id_n: int | None, ax: "Axes | None"
) -> Axes:
    if generics.isClassic(fit):
        raise RobustFaError(
            "A distance-distance plot needs a robust fit, such as CovMcd(x); for a classical one "
            "use which='distance'."
        )
    robust, other = _distances(fit), _classical(fit)
    classical = _distances(other)
    ax = canvas.axes(ax, "Mahalanobis distance", "Robust distance", "Distance-distance plot")
    draw_cutoffs(ax, _cutoffs(other, cutoff), _cutoffs(fit, cutoff))
    return canvas.diagonal(canvas.marked(ax, classical, robust, robust, id_n, outliers))


def _index(fit: Cov, cutoff: float | None, id_n: int | None, ax: "Axes | None") -> Axes:
    distances = _distances(fit)
    ax = canvas.axes(ax, "Index", distance_name(fit), "Distance plot")
    draw_cutoffs(ax, y=_cutoffs(fit, cutoff))
    return _scatter(ax, fit, None, distances, cutoff, id_n)


def _qq(fit: Cov, cutoff: float | None, id_n: int | None, ax: "Axes | None") -> Axes:
    distances, rows = _distances(fit).to_numpy(), fit.assessment
    expected = np.full(len(distances), np.nan)
    expected[np.argsort(distances)[: fit.n_obs]] = expected_distances(rows)
    if is_chi_square(rows):
        ax = canvas.axes(ax, "Square root of the χ² quantile", distance_name(fit), "χ² QQ plot")
    else:
        ax = canvas.axes(ax, "Quantile expected of regular rows", distance_name(fit), "QQ plot")
    return canvas.diagonal(_scatter(ax, fit, expected, distances, cutoff, id_n))


def _with_classic(draw: Callable[..., Axes]) -> Plot:
    """Give a plot the option `classic`, which draws the classical fit in a second panel."""

    def plot(
        fit: Cov,
        classic: bool = False,
        cutoff: float | None = None,
        id_n: int | None = None,
        ax: "Axes | Sequence[Axes] | None" = None,
    ) -> "Axes | Figure":
        given = np.ravel(np.array(ax, object))
        if not classic or generics.isClassic(fit):
            return draw(fit, cutoff, id_n, given[0])
        if ax is not None and len(given) != 2:
            raise RobustFaError("classic=True draws two panels; pass two Axes as ax=, or none.")
        classical = _classical(fit)
        left, right = canvas.grid(1, 2, (5, 4))[1][0] if ax is None else given
        draw(fit, cutoff, id_n, left)
        return draw(classical, cutoff, id_n, right).figure.figure

    return plot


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


def _in_same_units(fit: Cov, classic: bool) -> dict[str, Cov]:
    """`_compared`; where the estimator transforms the columns, the classical fit is of those."""
    x, scaled = fit.table.x, fit.assessment.scaled if classic and fit.scoring_rule else None
    if (
        scaled is None
        or fit.traits.parts
        or np.allclose(scaled[~np.isnan(x)], x[~np.isnan(x)], 1e-9, 0)
    ):
        return _compared(fit, classic)
    rows = observed_rows(x, fit.assessment, fit.table.takes)
    with collected():
        return {"robust": fit, "classical": CovClassic(rows, weights=fit.table.counts)}


def _marginal(fit: Cov, columns: list[int]) -> tuple[Array, Array]:
    """The centre and the covariance of some columns."""
    return fit.center.to_numpy()[columns], fit.cov.to_numpy()[np.ix_(columns, columns)]


def draw_ellipses(ax: Axes, fits: dict[str, Cov], columns: list[int]) -> None:
    for name, each in fits.items():
        curve, dashes = getEllipse(*_marginal(each, columns)), "-" if name == "robust" else "--"
        ax.plot(*curve.T, color=canvas.SECOND, linestyle=dashes, linewidth=1, label=name)


@attrs.frozen(eq=False)
class Places:
    """Where the rows in use stand (n, p) on the scale of the covariance, under the columns' `names`.

    A cell that is `missing` (n, p) stands at its expectation. So does a rating, on its latent scale.
    `flagged` (n, p) has the cells that the fit flags, and `outliers` (n,) the rows.
    """

    values: Array
    missing: Array
    flagged: Array
    outliers: Array
    names: list[str]

    @classmethod
    def of(cls, fit: Cov, cutoff: float | None) -> "Places":
        used = _distances(fit).notna().to_numpy()
        x, rows, names = fit.X.to_numpy()[used], fit.assessment, shortened(fit.center.index, 40)
        missing = np.isnan(x)
        flagged = np.zeros(x.shape, bool) if rows.trusted is None else ~(rows.trusted | missing)
        masks = missing, flagged, _flagged(fit, cutoff)[used]
        takes = takes_of(fit.control)
        if takes.ordinal or takes.parts or rows.scaled is not None:
            scale = "latent" if takes.ordinal else "clr" if takes.parts else "transformed"
            names = [f"{name} ({scale})" for name in names]
        return cls(observed_rows(x, rows, takes), *masks, names)

    def draw(self, ax: Axes, columns: list[int], most: int = canvas.MOST_POINTS) -> Array:
        """Draw two columns, and return a mask (n,) of the outliers and the flagged cells' rows."""
        x, y = self.values[:, columns].T
        cells = self.flagged[:, columns].any(axis=1) & ~self.outliers
        gaps = self.missing[:, columns].any(axis=1) & ~self.outliers & ~cells
        rest = ~(cells | gaps)
        canvas.points(ax, x, y, self.outliers, most, among=rest)
        canvas.special(ax, x, y, cells, canvas.FLAGGED_CELL, most)
        canvas.special(ax, x, y, gaps, canvas.MISSING_CELL, most)
        return np.asarray(self.outliers | cells)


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
    places, fits = Places.of(fit, cutoff), _in_same_units(fit, classic)
    distances = _distances(fit).dropna()
    ax = canvas.axes(ax, places.names[j], places.names[k], "Tolerance ellipse (97.5%)")
    draw_ellipses(ax, fits, [j, k])
    size = distances.to_numpy()
    if fit.assessment.trusted is not None:
        # The fit's distances leave out flagged cells, which are the ones to label here.
        size = Ellipsoid.of(*_marginal(fit, [j, k]), floor=0).distances(places.values[:, [j, k]])
    flagged = places.draw(ax, [j, k])
    return canvas.label_leading(ax, places.values[:, [j, k]], distances.index, size, flagged, id_n)


def scree(fit: Cov, classic: bool = False, ax: "Axes | None" = None) -> Axes:
    curves = {name: generics.getEvals(each) for name, each in _in_same_units(fit, classic).items()}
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
    places, fits = Places.of(fit, None), _in_same_units(fit, classic)
    correlations = {name: generics.getCorr(each).to_numpy() for name, each in fits.items()}
    side = float(np.clip(9 / len(chosen), 1.3, 2.2))
    figure, cells = canvas.grid(len(chosen), len(chosen), (side, side))
    for (row, column), ax in np.ndenumerate(cells):
        j, k = chosen[column], chosen[row]
        ax.tick_params(labelsize=7, labelbottom=row == len(chosen) - 1, labelleft=column == 0 < row)
        if row > column:
            places.draw(ax, [j, k], most=1000)
            draw_ellipses(ax, fits, [j, k])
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
        `main`, `xlim`, `col` and the like, as for `plot`.

    Returns
    -------
    The `Axes`, which also has R's results: `cutoff`, `id_n`, and in `ind` the labels of those rows.
    """
    check_keywords("myplotDD", decorations, ["x", "cutoff", "id_n", "ax", *DECORATIONS])
    axes: Axes = decorated(distance_distance(x, cutoff=cutoff, id_n=id_n, ax=ax), **decorations)
    ordered = _distances(x).dropna().sort_values(kind="stable")
    count = int(_flagged(x, cutoff).sum()) if id_n is None else min(int(id_n), len(ordered))
    ends = ordered if len(ordered) <= 10 else pd.concat([ordered.iloc[:5], ordered.iloc[-5:]])
    cutoff = float(np.median(_cutoffs(x, cutoff)))
    farthest = ordered.index[len(ordered) - count :]
    parts: list[Block] = [
        Text(f"cutoff = {cutoff:.7g}\nid.n = {count}"),
        Vector(ends.to_numpy(), "The five smallest and five largest robust distances"),
        Text(listing(ends.index), "Their rows"),
        Text(listing(farthest, 500) or "None.", "ind (the id.n farthest rows, nearest first)"),
    ]
    print(to_text(parts))
    vars(axes).update(cutoff=cutoff, id_n=count, ind=farthest)
    return axes


register(
    Cov,
    lambda fit: "distance" if generics.isClassic(fit) else "dd",
    dd=distance_distance,
    distance=_with_classic(_index),
    qqchi2=_with_classic(_qq),
    tolEllipsePlot=tolerance_ellipse,
    screeplot=scree,
    pairs=pairs,
    cells=lambda fit, ax=None: estimator_cells(fit, ax, "distance"),
    xydistance=_on_one_scale(_with_classic(_index)),
    xyqqchi2=_on_one_scale(_with_classic(_qq)),
)
