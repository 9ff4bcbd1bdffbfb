"""From `plot(obj, which, ...)` to a plot: R's abbreviations, "all", titles and limits."""

import functools
import inspect
import sys
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

import numpy as np

from robustfa import generics
from robustfa.arguments import check_choice, check_keywords
from robustfa.display.plots import canvas, marks
from robustfa.display.plots.canvas import Axes, Figure
from robustfa.display.plots.lettering import Lettering, labels_of, place_labels
from robustfa.errors import RobustFaError, collected

Plot = Callable[..., "Axes | Figure"]
Drawn = TypeVar("Drawn", bound="Axes | Figure")

DECORATIONS = ("main", "xlab", "ylab", "xlim", "ylim", "sub", "type", "cex", "col")
OWN_FIGURE = ("residuals3d",)
"""Besides the grids, these cannot share a figure with the others."""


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
        return shown_once(decorated(drawn, **decorations))

    generics.plot.register(cls, method)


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
    cex: float | None = None,
    col: str | int | None = None,
) -> Drawn:
    """Apply R's graphical arguments to an `Axes`, or to each panel of a `Figure`, and finish it."""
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
        marks.restyle(ax, type, cex, col)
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
