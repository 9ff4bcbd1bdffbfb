"""What all plots share: axes, markers, and labels that keep out of each other's way."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import pandas as pd

from robustfa.arguments import check_count
from robustfa.display.names import LONGEST_NAME, shortened, width
from robustfa.errors import RobustFaError
from robustfa.numerics import Array

if TYPE_CHECKING:
    import matplotlib.axes
    import matplotlib.axis
    import matplotlib.figure

Axes: TypeAlias = "matplotlib.axes.Axes"
Figure: TypeAlias = "matplotlib.figure.Figure"
Choices: TypeAlias = Iterable[int]

INK, ACCENT, SECOND, FAINT = "#333333", "#c0392b", "#1f6fb2", "#8c8c8c"
DASHES = ("-", "--", ":", "-.", (0, (5, 1, 1, 1, 1, 1)))
MARKERS = "os^Dv"

MOST_POINTS = 10_000
"""Of each kind. More would only paint the same pixels again, slowly."""

MOST_LABELS = 20
LABEL_SIZE, SMALLEST_SIZE = 8, 5.5
SIZE = (6, 4.5)


def axes(
    ax: "Axes | None",
    xlabel: object = "",
    ylabel: object = "",
    title: str = "",
    size: tuple[float, float] = SIZE,
) -> Axes:
    """The user's axes or new ones of a size in inches, labelled."""
    if ax is None:
        ax = grid(1, 1, size)[1][0, 0]
    ax.set_xlabel(literal(xlabel))
    ax.set_ylabel(literal(ylabel))
    ax.set_title(literal(title), fontsize="medium")
    return ax


def room(ax: Axes) -> tuple[float, float]:
    """The width and the height of the axes, in points."""
    return ax.bbox.width * 72 / ax.figure.dpi, ax.bbox.height * 72 / ax.figure.dpi


def grid(rows: int, columns: int, cell: tuple[float, float], **options: Any) -> tuple[Figure, Any]:
    import matplotlib.pyplot as plt

    size = (cell[0] * columns, cell[1] * rows)
    options.setdefault("layout", "constrained")
    return plt.subplots(rows, columns, figsize=size, squeeze=False, **options)


def literal(label: object) -> str:
    """A user's name as matplotlib text: dollar signs would start a formula."""
    return "".join(char if char.isprintable() else " " for char in str(label)).replace("$", r"\$")


def short(label: object) -> str:
    """A name cut to a length that leaves room for the plot."""
    return shortened([label])[0]


def whole_ticks(axis: "matplotlib.axis.Axis") -> None:
    from matplotlib.ticker import MaxNLocator

    axis.set_major_locator(MaxNLocator("auto", integer=True, min_n_ticks=1))


def name_ticks(
    axis: "matplotlib.axis.Axis", names: Iterable[object], most: int | None = None, **style: Any
) -> None:
    """Put names at 0, 1, 2, ..., as large as there is room for, and upright if they must be.

    Some are skipped if there are more than `most`, or than can be read.
    """
    across = axis is axis.axes.xaxis
    length, depth = room(axis.axes)[:: 1 if across else -1]
    shown = shortened(names, int(np.clip(depth / 11, 12, LONGEST_NAME)))
    most = max(int(length / (SMALLEST_SIZE + 0.5)), 1) if most is None else most
    places = range(0, len(shown), -(-len(shown) // most))
    pitch = length / len(places)
    if across and "rotation" not in style:
        style["rotation"] = 90 * (0.62 * LABEL_SIZE * (max(map(width, shown)) + 1) > pitch)
    size = float(np.clip(pitch - 0.5, SMALLEST_SIZE, LABEL_SIZE))
    axis.set_ticks(places, [literal(shown[i]) for i in places], fontsize=size, **style)


def pair(choices: Choices, count: int, what: str) -> tuple[int, int]:
    """Check two 0-based positions."""
    chosen = list(choices) if isinstance(choices, Iterable) else [choices]
    if len(chosen) != 2 or chosen[0] == chosen[1] or any(c not in range(count) for c in chosen):
        raise RobustFaError(
            f"choices={choices!r} is not allowed; there are {count} {what}, so use two different "
            f"positions from 0 to {count - 1} (R's 1:2 is (0, 1))."
        )
    return int(chosen[0]), int(chosen[1])


def thinned(x: Array, y: Array, most: int = MOST_POINTS) -> Array:
    """Positions of the points to draw: all, or a fixed sample together with the extremes."""
    if len(x) <= most:
        return np.arange(len(x))
    sample = np.random.default_rng(0).choice(len(x), most, replace=False)
    tail = most // 40
    ends = [np.argpartition(v, (tail, len(v) - tail)) for v in (x, y)]
    return np.unique(
        np.concatenate([sample, *(e[:tail] for e in ends), *(e[-tail:] for e in ends)])
    )


def points(
    ax: Axes, x: Array, y: Array, flagged: Array | None = None, most: int = MOST_POINTS
) -> None:
    """Regular rows as circles and flagged ones as triangles."""
    flagged = np.zeros(len(x), bool) if flagged is None else flagged
    size = 18 if len(x) <= 1000 else 4
    for rows, marker, colour in ((~flagged, "o", INK), (flagged, "^", ACCENT)):
        if rows.any():
            xs, ys = x[rows], y[rows]
            drawn = thinned(xs, ys, most)
            style: dict[str, Any] = {"facecolors": "none", "edgecolors": colour, "linewidths": 0.7}
            ax.scatter(xs[drawn], ys[drawn], size, marker=marker, **style)


def leading(size: Array, flagged: Array, count: int | None = None) -> Array:
    """Positions of the rows to label: the `count` largest, or else the largest flagged ones."""
    count = None if count is None else check_count("id_n", count, 0)
    candidates = np.flatnonzero(flagged) if count is None else np.arange(len(size))
    order = np.argsort(-size[candidates], kind="stable")
    return candidates[order[: MOST_LABELS if count is None else count]]


def label_points(ax: Axes, x: Array, y: Array, labels: Iterable[object], **style: Any) -> None:
    """Label points in order of priority. A label with no free spot near its point is dropped."""
    from matplotlib.patheffects import withStroke

    ax.autoscale_view()
    ax.apply_aspect()
    per_pixel = 72 / ax.figure.dpi
    spots = ax.transData.transform(np.column_stack([x, y])) * per_pixel
    frame = np.array(ax.bbox.extents) * per_pixel
    taken = vars(ax).setdefault("_robustfa_labels", [])
    taken += [np.concatenate([spot - 2, spot + 2]) for spot in spots]
    halo = [withStroke(linewidth=2, foreground="white")]
    for label, where, spot in zip(map(short, labels), zip(x, y), spots):
        if not (np.all(spot >= frame[:2]) and np.all(spot <= frame[2:])):
            continue
        half = np.array([0.33 * len(str(label)) + 0.15, 0.62]) * LABEL_SIZE
        for offset in _offsets(half):
            box = np.concatenate([spot + offset - half, spot + offset + half])
            inside = np.all(box[:2] >= frame[:2]) and np.all(box[2:] <= frame[2:])
            if inside and not any(_overlap(box, other) for other in taken):
                taken.append(box)
                far = np.any(np.abs(offset) > half + 6)
                leader = {"arrowstyle": "-", "color": FAINT, "lw": 0.4, "shrinkA": 0}
                ax.annotate(
                    literal(label),
                    where,
                    tuple(offset),
                    textcoords="offset points",
                    ha="center",
                    va="center",
                    fontsize=LABEL_SIZE,
                    path_effects=halo,
                    arrowprops=leader if far else None,
                    **style,
                ).set_in_layout(False)
                break


def _offsets(half: Array) -> Iterable[Array]:
    directions = ((1, 0), (-1, 0), (0, 1), (0, -1), (1, 1), (-1, 1), (1, -1), (-1, -1))
    return (np.array(d) * (half + gap) for gap in (3, 13, 24) for d in directions)


def _overlap(a: Array, b: Array) -> bool:
    return bool(np.all(a[:2] < b[2:]) and np.all(b[:2] < a[2:]))


def cutoffs(ax: Axes, x: float | None = None, y: float | None = None) -> None:
    if x is not None:
        ax.axvline(x, color=FAINT, linestyle="--", linewidth=0.9)
    if y is not None:
        ax.axhline(y, color=FAINT, linestyle="--", linewidth=0.9)


def scree(ax: "Axes | None", title: str, **curves: Array) -> Axes:
    """Eigenvalues in order, with a legend if there are several curves."""
    ax = axes(ax, "Component", "Eigenvalue", title)
    lines(ax, {name: (np.arange(1, len(values) + 1), values) for name, values in curves.items()})
    return ax


def lines(ax: Axes, curves: dict[str, tuple[Array, Array]]) -> None:
    """Curves over whole numbers that differ in dash and marker as well as in colour."""
    colours = (INK, SECOND, ACCENT, FAINT)
    for i, (name, (x, y)) in enumerate(curves.items()):
        ax.plot(
            x,
            y,
            color=colours[i % len(colours)],
            linestyle=DASHES[i % len(DASHES)],
            marker=MARKERS[i % len(MARKERS)] if len(x) <= 50 else None,
            markerfacecolor="white",
            label=literal(name),
        )
    whole_ticks(ax.xaxis)
    if len(curves) > 1:
        ax.legend(fontsize="small")


def shades(ax: Axes, table: pd.DataFrame, limit: float, legend: str) -> Axes:
    """A frame as a map of signed shades. Numbers or minus signs make it readable without colour."""
    values = table.to_numpy(dtype=float)
    image = ax.imshow(
        values, "RdBu_r", vmin=-limit, vmax=limit, aspect="auto", interpolation="nearest"
    )
    ax.figure.colorbar(image, ax=ax, label=legend)
    name_ticks(ax.xaxis, table.columns, most=30, rotation=90 if values.shape[1] > 5 else 0)
    name_ticks(ax.yaxis, table.index, most=25)
    if values.shape[0] <= 25 and values.shape[1] <= 10:
        for (i, j), value in np.ndenumerate(values):
            if not np.isnan(value):
                text = f"{value:z.{2 if limit < 2 else 1}f}" if abs(value) < 1e3 else f"{value:.0e}"
                colour = "white" if abs(value) > 0.6 * limit else "black"
                ax.text(j, i, text, ha="center", va="center", fontsize=7, color=colour)
    elif values.size <= 5000:
        i, j = np.nonzero(values < -0.6 * limit)
        ax.scatter(j, i, 12, "white", marker="_", linewidths=0.8)
    return ax


def marked(
    ax: Axes, x: Array | None, y: Array, size: pd.Series, flagged: Array | None, id_n: int | None
) -> Axes:
    """A point for each row that has a `size`, the flagged ones marked and the largest labelled.

    Without `x`, rows stand at their places in the table, from 1.
    """
    used = size.notna().to_numpy()
    xs = np.flatnonzero(used) + 1 if x is None else np.asarray(x, float)[used]
    ys = np.asarray(y, float)[used]
    flags = np.zeros(len(xs), bool) if flagged is None else np.asarray(flagged)[used]
    points(ax, xs, ys, flags)
    shown = leading(size.to_numpy()[used], flags, id_n)
    label_points(ax, xs[shown], ys[shown], size.index[used][shown])
    return ax
