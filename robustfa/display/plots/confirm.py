"""The path diagram of a confirmatory fit."""

from typing import Any, cast

import numpy as np

from robustfa.arguments import check_flag
from robustfa.confirm.fit import FaConfirm, confirmed_of
from robustfa.confirm.syntax import COVARIANCE, LOADING, Specification
from robustfa.display.plots import canvas, fa
from robustfa.display.plots.canvas import Axes
from robustfa.display.plots.dispatch import register
from robustfa.display.plots.surface import score_surface
from robustfa.display.text.names import LONGEST_IN_TEXT, literal, shortened
from robustfa.errors import RobustFaError
from robustfa.fa.base import Fa


def diagram(fit: Fa, standardized: bool = True, ax: "Axes | None" = None) -> Axes:
    """Factors in ovals point to their indicators, and arcs are covariances. A negative path is dashed."""
    if (parts := confirmed_of(fit)) is None:
        raise RobustFaError("A path diagram is of a confirmatory fit; use which='loadings'.")
    model, rows = parts.specification, cast(FaConfirm, fit).parameters
    value = "std_all" if check_flag("standardized", standardized) else "est"
    rows = rows[(rows["group"] == (parts.group or 0) + 1) & (rows["est"] != 0)]
    places, title = _places(model), "Standardised paths" if standardized else "Paths"
    if parts.sources.labels:
        title += f" of the group {parts.sources.labels[parts.group or 0]}"
    ax = canvas.axes(ax, title=title, size=(7.0, max(3.5, 0.3 * len(model.variables) + 1)))
    boxes = {}
    for name, label in zip(places, shortened(list(places), LONGEST_IN_TEXT)):
        latent = name in model.factors
        shape = {"boxstyle": "round,pad=0.6,rounding_size=1.1" if latent else "square,pad=0.25"}
        style: dict[str, Any] = {
            "ha": "center" if latent else "left",
            "va": "center",
            "size": "small",
        }
        box = shape | {"facecolor": "0.92" if latent else "white", "edgecolor": "0.2"}
        boxes[name] = ax.text(*places[name], literal(label), bbox=box, zorder=3, **style)
    entering: dict[str, int] = {}
    for lhs, op, rhs, size in rows[["lhs", "op", "rhs", value]].itertuples(index=False):
        if op == LOADING:
            entering[rhs] = entering.get(rhs, 0) + 1
            ends = (boxes[lhs], (0.5, 0.5)), (boxes[rhs], (0.5 if rhs in model.factors else 0, 0.5))
            _path(ax, ends, size, 0.75 / entering[rhs], 0)
        elif op == COVARIANCE and lhs != rhs:
            upper, lower = sorted([lhs, rhs], key=lambda name: -places[name][1])
            side = 0 if lhs in model.factors else 1
            reach = abs(places[lhs][1] - places[rhs][1]) / len(model.variables)
            ends = (boxes[upper], (side, 0.5)), (boxes[lower], (side, 0.5))
            _path(ax, ends, size, 0.5, 0.45 if side == 0 else -min(0.12 / max(reach, 1e-9), 1.2))
    left = min(x for x, _ in places.values())
    ax.set(xlim=(left - 0.8, 0.6), ylim=(-len(model.variables), 1))
    ax.set_axis_off()
    return ax


def _places(model: Specification) -> dict[str, tuple[float, float]]:
    """The variables in a column, and each factor to the left of its indicators, clear of the others."""
    places = {name: (0.0, -float(i)) for i, name in enumerate(model.variables)}
    taken: set[str] = set()
    for factor in model.from_the_bottom():
        indicators = model.indicators(factor)
        own = [name for name in indicators if name not in taken] or indicators
        taken.update(indicators)
        x = min(places[name][0] for name in indicators) - 1
        y = float(np.mean([places[name][1] for name in own]))
        while any(x == other[0] and abs(y - other[1]) < 1.5 for other in places.values()):
            y -= 0.5
        places[factor] = (x, y)
    return places


def _path(ax: Axes, ends: Any, size: float, along: float, bend: float) -> None:
    """An arrow between points of two boxes, with its value so far along it. With a `bend` it is an arc."""
    (first, start), (second, end) = ends
    style = {
        "arrowstyle": "<|-|>" if bend else "-|>",
        "connectionstyle": f"arc3,rad={bend}",
        "linestyle": "dashed" if size < 0 else "solid",
        "color": "0.45" if bend else "0.15",
        "patchA": first.get_bbox_patch(),
        "patchB": second.get_bbox_patch(),
    }
    ax.annotate("", end, start, second, first, arrowprops=style, annotation_clip=False)

    def middle(renderer: Any) -> Any:
        """The boxes' sizes are known only when they are drawn."""
        from matplotlib.transforms import Affine2D

        a, b = (box.get_window_extent(renderer) for box in (first, second))
        one, two = a.p0 + a.size * start, b.p0 + b.size * end
        aside = bend / 2 * (two - one)[::-1] * [1, -1]
        return Affine2D().translate(*(one + along * (two - one) + aside))

    box = {"facecolor": "white", "edgecolor": "none", "pad": 0.5}
    text: dict[str, Any] = {"ha": "center", "va": "center", "size": "x-small", "zorder": 4}
    ax.annotate(f"{size:.2f}", (0, 0), xycoords=middle, bbox=box, annotation_clip=False, **text)


register(
    FaConfirm,
    diagram=diagram,
    **fa.FA_PLOTS,
    dd=fa.distances,
    cells=fa.cells,
    residuals3d=score_surface,
)
