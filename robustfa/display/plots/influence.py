"""Plots of influence."""

from collections.abc import Iterable, Sequence
from itertools import cycle

import numpy as np
import pandas as pd

from robustfa.diagnostics.cook import LISTED_ROWS, CookDistance
from robustfa.diagnostics.forward import ForwardSearch
from robustfa.diagnostics.influence import Eif, InfluenceFunction
from robustfa.display.plots import canvas
from robustfa.display.plots.canvas import Axes, Choices, Figure
from robustfa.display.plots.cov import distance_name, draw_cutoffs, row_cutoffs
from robustfa.display.plots.dispatch import register
from robustfa.display.plots.lettering import label_points
from robustfa.errors import RobustFaError
from robustfa.numerics import Array

NORM = "Influence on the uniquenesses (norm)"
COOK = "Cook's distance"
MOST_CURVES = 300
"""The forward plot thins the curves of the unnamed rows to about so many."""


def influence_index(
    obj: InfluenceFunction, id_n: int = LISTED_ROWS, ax: "Axes | None" = None
) -> Axes:
    changes = obj.uniquenesses
    norms = pd.Series(np.hypot.reduce(changes.to_numpy(), axis=1), changes.index)
    ax = canvas.axes(ax, "Index", NORM, "Influence function")
    return canvas.marked(ax, None, norms, norms, id_n)


def _outliers(obj: Eif) -> Array:
    assert obj.fit.flag is not None
    return ~obj.fit.flag.to_numpy(bool, na_value=True)


def eif_index(obj: Eif, id_n: int | None = None, ax: "Axes | None" = None) -> Axes:
    ax = canvas.axes(ax, "Index", NORM, "Empirical influence")
    canvas.cutoffs(ax, y=obj.cutoff)
    return canvas.marked(ax, None, obj.norm, obj.norm, id_n, _outliers(obj), obj.norm > obj.cutoff)


def eif_distance(obj: Eif, id_n: int | None = None, ax: "Axes | None" = None) -> Axes:
    """Rows at the lower right are outlying but harmless, like good leverage points."""
    ax = canvas.axes(ax, distance_name(obj.fit), NORM, "Influence against distance")
    distances, limits = np.array(obj.fit.distances), row_cutoffs(obj.fit.assessment)
    draw_cutoffs(ax, limits, np.array([obj.cutoff]))
    relative = distances.copy()
    relative[~np.isnan(distances)] /= limits
    excess = np.maximum(obj.norm / max(obj.cutoff, np.finfo(float).tiny), relative)
    return canvas.marked(ax, distances, obj.norm, excess, id_n, _outliers(obj), excess > 1)


def cook_index(obj: CookDistance, id_n: int = LISTED_ROWS, ax: "Axes | None" = None) -> Axes:
    ax = canvas.axes(ax, "Index", COOK, "Generalised Cook's distance")
    return canvas.marked(ax, None, obj.cook, obj.cook, id_n)


def cook_components(
    obj: CookDistance, choices: Choices = (0, 1), id_n: int = LISTED_ROWS, ax: "Axes | None" = None
) -> Axes:
    scores = obj.components
    j, k = canvas.pair(choices, scores.shape[1], "components")
    ax = canvas.axes(ax, f"PC{j + 1}", f"PC{k + 1}", "Principal components of influence")
    x, y = scores.iloc[:, j], scores.iloc[:, k].to_numpy()
    return canvas.marked(ax, x, y, np.hypot(x, y), id_n)


def forward(
    obj: ForwardSearch, start: int | None = None, id_n: int = LISTED_ROWS, ax: "Axes | None" = None
) -> Axes:
    """Every row's distance from the subset size `start` on; by default the last 30% of the rows."""
    entry = obj.entry.dropna()
    table = obj.cook.loc[:, obj.entry.notna().to_numpy()]
    sizes = table.index.to_numpy()
    first = min(
        int(np.searchsorted(sizes, 0.7 * sizes[-1] if start is None else start)), len(sizes) - 2
    )
    sizes, cook = sizes[first:], table.to_numpy()[first:]
    peaks = cook.max(axis=0)
    order = canvas.leading(peaks, peaks >= 0, len(peaks))
    named, others = order[:id_n], order[id_n:][:: 1 + len(order) // MOST_CURVES]
    ax = canvas.axes(ax, "Subset size", COOK, "Forward plot")
    ax.plot(sizes, cook[:, others], color="#c8c8c8", linewidth=0.5)
    ax.plot(sizes, cook[:, named], color=canvas.INK, linewidth=0.9)
    canvas.whole_ticks(ax.xaxis)
    canvas.log_scale_if_far(ax.yaxis, peaks)
    # Each label gets a place of its own along the stretch before its row enters. Steps of
    # 0.382, the golden section, keep any number of places well apart.
    outside = np.maximum(np.searchsorted(sizes, entry.to_numpy()[named]), 1)
    places = (outside * (np.arange(len(named)) * 0.382 % 1)).astype(int)
    ax.scatter(sizes[places], cook[places, named], 8, canvas.ACCENT, zorder=3)
    label_points(ax, sizes[places], cook[places, named], entry.index[named], canvas.ACCENT)
    return ax


def forward_index(
    obj: ForwardSearch, sizes: Sequence[int] | int | None = None, id_n: int = LISTED_ROWS
) -> Figure:
    """Index plots at some subset sizes; by default at 90%, 95% and all of the rows."""
    cook = obj.cook
    known = cook.index
    if sizes is None:
        sizes = known[np.searchsorted(known, np.array([0.9, 0.95, 1]) * known[-1])].unique()
    places = known.get_indexer(np.atleast_1d(sizes))
    if not len(places) or (places < 0).any():
        raise RobustFaError(
            f"sizes={sizes!r} is not allowed; the search has the sizes {known[0]}, {known[1]}, ... "
            f"up to {known[-1]}."
        )
    columns = len(places) if len(places) <= 3 else 2
    figure, cells = canvas.panels(len(places), columns, (4, 3.3))
    for place, ax in zip(places, cells):
        canvas.axes(ax, "Index", COOK, f"Subset size {known[place]}")
        values = cook.iloc[place]
        canvas.marked(ax, None, values, values, id_n, waiting=obj.entry > known[place])
    return figure


def _paths(table: pd.DataFrame, labels: Iterable[object], ylabel: str, ax: "Axes | None") -> Axes:
    ax = canvas.axes(ax, "Subset size", ylabel, "Estimates along the search")
    for path, dash in zip(table.to_numpy().T, cycle(canvas.DASHES)):
        ax.plot(table.index, path, linestyle=dash, linewidth=1)
    ax.set_xlim(right=table.index[-1] + 0.3 * (table.index[-1] - table.index[0]))
    label_points(ax, np.full(table.shape[1], table.index[-1]), table.iloc[-1].to_numpy(), labels)
    return ax


def loading_paths(obj: ForwardSearch, ax: "Axes | None" = None) -> Axes:
    labels = [
        f"{variable} {factor.replace('Factor', 'F')}" for variable, factor in obj.loadings.columns
    ]
    return _paths(obj.loadings, labels, "Loading", ax)


def uniqueness_paths(obj: ForwardSearch, ax: "Axes | None" = None) -> Axes:
    return _paths(obj.uniquenesses, obj.uniquenesses.columns, "Uniqueness", ax)


register(InfluenceFunction, index=influence_index)
register(Eif, index=eif_index, distance=eif_distance)
register(CookDistance, index=cook_index, components=cook_components)
register(
    ForwardSearch,
    forward=forward,
    index=forward_index,
    loadings=loading_paths,
    uniquenesses=uniqueness_paths,
)
