"""From `plot(obj, which, ...)` to a plot: R's abbreviations, "all", and R's graphical arguments."""

import functools
import inspect
import sys
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

import numpy as np

from robustfa import generics
from robustfa.arguments import check_choice, check_keywords, check_number
from robustfa.display.plots import canvas, marks
from robustfa.display.plots.canvas import Axes, Figure
from robustfa.display.plots.lettering import Lettering, labels_of, place_labels
from robustfa.errors import RobustFaError, collected
from robustfa.fa.base import fit_of
from robustfa.numerics import Array

Plot = Callable[..., "Axes | Figure"]
Drawn = TypeVar("Drawn", bound="Axes | Figure")

DECORATIONS = ("main", "xlab", "ylab", "xlim", "ylim", "sub", "type", "cex", "col", "pch", "lwd")
OWN_FIGURE = ("residuals3d",)
"""Besides the grids, these cannot share a figure with the others."""

WITH_POINTS, WITH_LINES = ("p", "b", "o", "lines"), ("l", "b", "o", "lines")
TYPES = (*WITH_POINTS, "l", "h", "n", "barplot")
"""The `type`s of R's `plot`, except its steps; "lines" and "barplot" are from its `screeplot`."""


def register(cls: type, default: Callable[[object], str] | None = None, /, **plots: Plot) -> None:
    """Give a class its plots, by name. The first is the default, unless a function names that."""

    def method(obj: object, /, which: str | None = None, **options: Any) -> "Axes | Figure":
        which = default(obj) if which is None and default else which
        name = next(iter(plots)) if which is None else _completed(which, [*plots, "all"])
        chosen = plots if name == "all" else {name: plots[name]}
        allowed = dict.fromkeys(option for plot in chosen.values() for option in _options(plot))
        if name == "all":
            allowed.pop("ax", None)
        check_keywords(f"plot(which={name!r})", options, [*allowed, *DECORATIONS])
        decorations = {key: options.pop(key) for key in DECORATIONS if key in options}
        drawn = _all(obj, plots, options) if name == "all" else plots[name](obj, **options)
        used = _rows_in_use(obj) if decorations else None
        return shown_once(decorated(drawn, used=used, **decorations))

    generics.plot.register(cls, method)


def _rows_in_use(obj: object) -> Array | None:
    return getattr(getattr(fit_of(obj) or obj, "table", None), "used", None)


def of_part(part: Callable[[Any], object], plot: Plot) -> Plot:
    """A plot of part of an object, as a plot of the whole, with the same options."""
    return functools.wraps(plot)(lambda whole, **options: plot(part(whole), **options))


def shown_once(drawn: Drawn) -> Drawn:
    """Keep a notebook from showing a `Figure` twice: as a cell's value, and as a new figure."""
    manager = drawn.figure.canvas.manager
    if drawn is drawn.figure and manager is not None and "ipykernel" in sys.modules:
        vars(drawn)["_ipython_display_"] = functools.partial(_display, drawn)
    return drawn


def _display(figure: Figure) -> None:
    """Show a figure now, in a way that takes it off the list for the end of the cell."""
    import matplotlib.pyplot as plt

    del vars(figure)["_ipython_display_"]
    if "ipympl" in type(figure.canvas).__module__ and figure.number in plt.get_fignums():
        plt.figure(figure)
        plt.show()
        return
    if "inline" in plt.get_backend():
        plt.close(figure)
    sys.modules["IPython.display"].display(figure)


def _options(plot: Plot) -> list[str]:
    return list(inspect.signature(plot).parameters)[1:]


def _completed(which: str, names: list[str]) -> str:
    """The one name that begins so, as R's match.arg finds it."""
    matches = [name for name in names if isinstance(which, str) and name.startswith(which)]
    if which not in names and len(matches) > 1:
        raise RobustFaError(
            f"which={which!r} is ambiguous; use one of {', '.join(map(repr, matches))}."
        )
    name = matches[0] if len(matches) == 1 else which
    check_choice("which", name, names)
    return name


def _all(obj: object, plots: Mapping[str, Plot], options: Mapping[str, object]) -> "Axes | Figure":
    """Every single plot that the object allows, in one figure."""
    from matplotlib.figure import Figure as Scratch

    def draw(plot: Plot, cells: list[Axes]) -> None:
        own = {key: value for key, value in options.items() if key in _options(plot)}
        plot(obj, ax=cells if len(cells) > 1 else cells[0], **own)

    widths, refusal = {}, None
    for name, plot in plots.items():
        if "ax" in _options(plot) and name not in OWN_FIGURE:
            doubled = options.get("classic") and name in ("distance", "qqchi2")
            width = 2 if doubled and not generics.isClassic(obj) else 1
            try:
                with collected():
                    draw(plot, list(Scratch().subplots(1, width, squeeze=False)[0]))
                widths[plot] = width
            except RobustFaError as error:
                refusal = refusal or error
    if not widths and refusal:
        raise refusal
    if not widths:
        return next(iter(plots.values()))(obj, **options)
    count = sum(widths.values())
    figure, free = canvas.panels(count, min(count, 2 if count <= 4 else 3), (4.8, 3.9))
    for plot, width in widths.items():
        draw(plot, [free.pop(0) for _ in range(width)])
    return figure


def decorated(
    drawn: Drawn,
    main: str | None = None,
    xlab: str | None = None,
    ylab: str | None = None,
    xlim: tuple[float, float] | None = None,
    ylim: tuple[float, float] | None = None,
    sub: str | None = None,
    type: str | None = None,
    used: Array | None = None,
    **style: Any,
) -> Drawn:
    """Apply R's graphical arguments to an `Axes`, or to each panel of a `Figure`, and finish it.

    `style` has those for the points, and `used` marks the rows of the table that are drawn.
    """
    import matplotlib.figure

    lettering = Lettering()
    if isinstance(drawn, matplotlib.figure.Figure | matplotlib.figure.SubFigure):
        panels = [ax for ax in drawn.get_axes() if ax.get_label() != "<colorbar>"]
        if main is not None:
            lettering.mend([drawn.suptitle(canvas.literal(main), fontsize="medium")])
        if sub is not None:
            lettering.mend([drawn.supxlabel(canvas.literal(sub), fontsize="medium")])
    else:
        panels = [drawn]
        if main is not None:
            drawn.title.set_text(canvas.literal(main))
    for ax in panels:
        _restyle(ax, type, {k: value for k, value in style.items() if value is not None}, used)
        for axis, label, limits in (("x", xlab, xlim), ("y", ylab, ylim)):
            if label is not None:
                ax.set(**{f"{axis}label": canvas.literal(label)})
            if limits is not None:
                ax.set(adjustable="box", **{f"{axis}lim": _limits(f"{axis}lim", limits)})
        if sub is not None and ax is drawn:
            ax.set_xlabel(f"{ax.get_xlabel()}\n{canvas.literal(sub)}")
        lettering.mend_axes(ax)
    _label([ax for ax in panels if labels_of(ax).wanted], lettering)
    lettering.report()
    return drawn


def _label(panels: list[Axes], lettering: Lettering) -> None:
    """Place the points' labels, once the panels have the size that they will be drawn at."""
    from matplotlib.layout_engine import ConstrainedLayoutEngine

    if panels:
        figure = panels[0].figure.figure
        if isinstance(engine := figure.get_layout_engine(), ConstrainedLayoutEngine):
            engine.execute(figure)
    for ax in panels:
        place_labels(ax)
        lettering.mend(labels_of(ax).placed)


def _limits(name: str, limits: object) -> tuple[float, float]:
    ends = np.asarray(limits)
    if (
        ends.shape != (2,)
        or ends.dtype.kind not in "fiu"
        or not np.isfinite(ends).all()
        or np.ptp(ends) == 0
    ):
        raise RobustFaError(f"{name}={limits!r} is not allowed; use two numbers, such as (0, 10).")
    return float(ends[0]), float(ends[1])


def _restyle(ax: Axes, kind: str | None, style: Mapping[str, Any], used: Array | None) -> None:
    """Apply R's `type`, `cex`, `col`, `pch` and `lwd` to the data. Cutoffs, ellipses and shades stay."""
    from matplotlib.collections import PathCollection

    if kind is None and not style:
        return
    clouds: list[Any] = [each for each in ax.collections if isinstance(each, PathCollection)]
    curves: list[Any] = [line for line in ax.lines if _is_curve(ax, line)]
    for cloud in clouds:
        marks.restyle(cloud, style, used)
    single = {name: value for name, value in style.items() if not marks.is_by_row(value)}
    if (curves or ax.containers) and not clouds and (by_row := style.keys() - single.keys()):
        raise RobustFaError(
            f"This plot has no point for each row, so {min(by_row)} takes one value."
        )
    for name in single.keys() & {"cex", "lwd"}:
        check_number(name, single[name], 0)
    for curve in curves:
        curve.set_markersize(curve.get_markersize() * single.get("cex", 1))
        curve.set_linewidth(curve.get_linewidth() * single.get("lwd", 1))
        if "pch" in single:
            outline, solid = marks.symbol(single["pch"])
            curve.set(marker=outline, markerfacecolor="auto" if solid else "white")
    colour = marks.colour(single["col"]) if "col" in single else None
    if colour is not None:
        for artist in [*curves, *(bar for bars in ax.containers for bar in bars.get_children())]:
            artist.set(color=colour)
    if "pch" in style and (legend := ax.get_legend()) and not ax.get_legend_handles_labels()[0]:
        legend.remove()  # The symbols no longer mean what it says.
    if kind is not None:
        check_choice("type", kind, TYPES)
        _retype(ax, kind, clouds, curves, colour or canvas.INK)
    if ax.get_legend() is not None and ax.get_legend_handles_labels()[0]:
        canvas.key(ax)  # Its keys are copies of the marks as they were.


def _is_curve(ax: Axes, line: Any) -> bool:
    """Whether a line has markers or runs over 1, 2, 3, ..., as no cutoff or ellipse does."""
    x = line.get_xydata()[:, 0]
    stepping = len(x) > 1 and (np.diff(x) == 1).all()
    return line.get_transform() == ax.transData and (line.get_marker() != "None" or stepping)


def _retype(ax: Axes, kind: str, clouds: list[Any], curves: list[Any], colour: str) -> None:
    if clouds and kind not in ("p", "n"):  # The points become one curve, from left to right.
        xy = np.concatenate([cloud.get_offsets() for cloud in clouds])
        curves = [*curves, *ax.plot(*xy[np.argsort(xy[:, 0])].T, color=colour, linewidth=0.8)]
    for cloud in clouds:
        cloud.set_visible(kind in WITH_POINTS)
    for curve in curves:
        if kind in ("h", "barplot"):
            look = {"edgecolor": curve.get_color(), "ls": curve.get_linestyle(), "fill": False}
            width = 0 if kind == "h" else 0.8
            ax.bar(curve.get_xdata(), curve.get_ydata(), width, label=curve.get_label(), **look)
            curve.set_label("_")
        if kind not in WITH_POINTS:
            curve.set_marker("None")
        elif curve.get_marker() == "None" and not clouds:
            curve.set_marker(".")
        if kind not in WITH_LINES:
            curve.set_linestyle("None")
