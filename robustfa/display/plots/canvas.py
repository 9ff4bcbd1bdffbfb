"""What all plots share: axes, ticks, points, lines and shades.

The sizes and counts here, as in the other plot modules, are judgements of what is legible at the
usual size of a figure. None enters a result. docs/plots.md lists those that hide anything.
"""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from robustfa.arguments import check_count
from robustfa.display.plots.lettering import LABEL_SIZE as LABEL_SIZE
from robustfa.display.plots.lettering import label_points
from robustfa.display.text.names import LONGEST_NAME, shortened, width
from robustfa.display.text.names import literal as literal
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
MARKERS = "osDPXphd"
"""For series, which a legend names. The triangle is not among them, as it means an outlier."""

COLOURS = (INK, SECOND, ACCENT, FAINT, "#1b8a5a", "#d98200", "#7d4fa3")

MISSING_CELL, FLAGGED_CELL = "missing (imputed)", "flagged cell"
OUTSIDE_SUBSET = "not yet in the subset"
SPECIAL = {MISSING_CELL: ("x", SECOND), FLAGGED_CELL: ("+", ACCENT), OUTSIDE_SUBSET: ("*", SECOND)}
"""The marker and the colour for each of these meanings, in every plot."""

EDGE = 0.7
"""The width of a marker's outline, in points."""

MOST_POINTS = 10_000
"""The most regular rows, and the most flagged ones, to draw. More would only paint the same pixels."""

MOST_LABELS = 20
"""So many flagged rows are labelled by default, and half as many in a crowd."""

SMALLEST_SIZE = 5.5
"""The smallest text that can still be read, in points."""

SIZE, TALLEST, PER_LINE = (6, 4.5), 30, 0.17
"""A figure of our own, in inches: its usual size, its greatest height, and a line with a name."""

CROWD, CROWD_GRID = 500, 40
"""Over 500 points are a crowd, shaded by how many share each square of a 40 by 40 grid."""

THICK_CROWD = 2500
"""Fewer points fade less, so that they stay visible when a plot's limits are drawn in."""

FAR = 8
"""A value so many times those of the bulk of the rows would flatten them on a linear axis."""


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


def tall(lines: int) -> tuple[float, float]:
    """The size of a figure with so many names down its side."""
    return SIZE[0], float(np.clip(1.2 + PER_LINE * lines, SIZE[1], TALLEST))


def room(ax: Axes) -> tuple[float, float]:
    """The width and the height of the axes, in points."""
    return ax.bbox.width * 72 / ax.figure.dpi, ax.bbox.height * 72 / ax.figure.dpi


def grid(
    rows: int, columns: int, cell: tuple[float, float], **options: Any
) -> tuple[Figure, Array]:
    """A new figure, and its axes (rows, columns)."""
    import matplotlib.pyplot as plt

    size = (cell[0] * columns, cell[1] * rows)
    options.setdefault("layout", "constrained")
    return plt.subplots(rows, columns, figsize=size, squeeze=False, **options)


def panels(count: int, columns: int, cell: tuple[float, float]) -> tuple[Figure, list[Axes]]:
    """A new figure with `count` axes, in rows of `columns`."""
    figure, cells = grid(-(-count // columns), columns, cell)
    for spare in cells.flat[count:]:
        spare.remove()
    return figure, list(cells.flat[:count])


def whole_ticks(axis: "matplotlib.axis.Axis") -> None:
    from matplotlib.ticker import MaxNLocator

    axis.set_major_locator(MaxNLocator("auto", integer=True, min_n_ticks=1))


def name_ticks(
    axis: "matplotlib.axis.Axis", names: Iterable[object], most: int | None = None, **text: Any
) -> None:
    """Put names at 0, 1, 2, ..., as large as there is room for, and upright if they must be.

    Some are skipped if there are more than `most`, or than can be read.
    """
    across = axis is axis.axes.xaxis
    length, depth = room(axis.axes)[:: 1 if across else -1]
    shown = shortened(names, int(np.clip(depth / 11, 12, LONGEST_NAME)))
    if most is None:
        legible = len(shown) * (SMALLEST_SIZE + 0.5) <= length
        most = len(shown) if legible else max(int(length / (LABEL_SIZE + 2)), 1)
    places = range(0, len(shown), -(-len(shown) // most))
    pitch = length / len(places)
    size = float(np.clip(pitch - 0.5, SMALLEST_SIZE, LABEL_SIZE))
    if across and "rotation" not in text:
        level = pitch / (0.62 * (max(map(width, shown)) + 1))
        size, text["rotation"] = (min(size, level), 0) if level >= LABEL_SIZE - 1 else (size, 90)
    axis.set_ticks(places, [literal(shown[i]) for i in places], fontsize=size, **text)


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
    ax: Axes,
    x: Array,
    y: Array,
    flagged: Array | None = None,
    most: int = MOST_POINTS,
    pale: bool = False,
    among: Array | None = None,
) -> None:
    """Regular rows as circles and outliers as triangles.

    In a crowd the circles become dots, and all are the fainter the more neighbours they have, so
    that a lone row stands out and the thick of the cloud is grey. It is `pale` as a background.
    Only the rows `among` (n,) are drawn.
    """
    flagged = np.zeros(len(x), bool) if flagged is None else flagged
    for rows, marker, colour, name in ((~flagged, "o", INK, ""), (flagged, "^", ACCENT, "outlier")):
        if not (rows := rows if among is None else rows & among).any():
            continue
        drawn = np.flatnonzero(rows)[thinned(x[rows], y[rows], most)]
        xs, ys = x[drawn], y[drawn]
        if len(x) <= CROWD:
            edge = FAINT if pale and marker == "o" else colour
            ax.scatter(xs, ys, 18, "none", marker=marker, edgecolors=edge, lw=EDGE, label=name)
            _note_rows(ax, drawn, len(x))
            continue
        crowding = 1 - _neighbours(_spread(x)[drawn], _spread(y)[drawn]) ** -0.5
        crowding *= min(len(x) / THICK_CROWD, 1)
        if marker == "o":
            shade = _faded(FAINT if pale else INK, 0.55 * crowding, 1 - 0.8 * crowding)
            ax.scatter(xs, ys, 6, shade, marker=marker, linewidths=0)
        else:
            shade = _faded(colour, 0.3 * crowding, 1 - 0.6 * crowding)
            edges = shade.tolist()
            ax.scatter(xs, ys, 11, "none", marker=marker, edgecolors=edges, lw=0.6, label=name)
        _note_rows(ax, drawn, len(x))


def _note_rows(ax: Axes, drawn: Array, count: int) -> None:
    vars(ax.collections[-1])["robustfa_rows"] = drawn, count


def rows_of(cloud: Any) -> tuple[Array, int] | None:
    """Which rows a scatter's points are, and of how many; None if they are not rows."""
    return vars(cloud).get("robustfa_rows")


def special(
    ax: Axes, x: Array, y: Array, rows: Array, meaning: str, most: int = MOST_POINTS
) -> None:
    """Draw the `rows` (n,) that are neither plain nor outliers, with the mark for their meaning."""
    if rows.any():
        drawn = np.flatnonzero(rows)[thinned(x[rows], y[rows], most)]
        (marker, colour), size = SPECIAL[meaning], 22 if len(x) <= CROWD else 8
        ax.scatter(x[drawn], y[drawn], size, colour, marker=marker, lw=EDGE, label=meaning)
        _note_rows(ax, drawn, len(x))


def _spread(values: Array) -> Array:
    """The values scaled to [0, 1]. They are halved first, because a wild range can overflow."""
    finite = np.where(np.isfinite(values), values / 2, 0)
    return (finite - finite.min()) / (np.ptp(finite) or 1)


def _neighbours(x: Array, y: Array) -> Array:
    """How many points (n,) share each one's square, on average over shifted grids."""
    counts = []
    for shift in np.arange(4) / 4:
        column, row = ((each * CROWD_GRID + shift).astype(int) for each in (x, y))
        square = column * (CROWD_GRID + 1) + row
        counts.append(np.bincount(square)[square])
    return np.mean(counts, axis=0)


def _faded(colour: str, white: Array, alpha: Array) -> Array:
    """Colours (n, 4): one colour, with a share of white mixed in, and an opacity."""
    from matplotlib.colors import to_rgb

    return np.column_stack([1 - np.outer(1 - white, 1 - np.array(to_rgb(colour))), alpha])


def leading(size: Array, flagged: Array, count: int | None = None) -> Array:
    """Positions of the rows to label: the `count` largest, or else the largest flagged ones."""
    count = None if count is None else check_count("id_n", count, 0)
    candidates = np.flatnonzero(flagged) if count is None else np.arange(len(size))
    order = np.argsort(-size[candidates], kind="stable")
    usual = MOST_LABELS if len(size) <= CROWD else MOST_LABELS // 2
    return candidates[order[: usual if count is None else count]]


def label_leading(
    ax: Axes, xy: Array, labels: pd.Index, size: Array, flagged: Array, count: int | None
) -> Axes:
    """Label the `leading` ones of the points (n, 2), and explain the marks."""
    shown = leading(size, flagged, count)
    label_points(ax, xy[shown, 0], xy[shown, 1], labels[shown])
    return key(ax)


def key(ax: Axes) -> Axes:
    """A legend along the top, in a strip that is added above the data so that it covers none."""
    keys = {name: mark for mark, name in zip(*ax.get_legend_handles_labels())}
    if not keys:
        return ax
    across, down = room(ax)
    columns = int(np.clip(across // (25 + 0.55 * LABEL_SIZE * max(map(len, keys))), 1, len(keys)))
    spacing = {"handletextpad": 0.3, "columnspacing": 1, "borderaxespad": 0.3}
    ax.legend(keys.values(), keys, loc="upper left", ncols=columns, fontsize=LABEL_SIZE, **spacing)
    strip = 1.5 * LABEL_SIZE * (0.7 + -(-len(keys) // columns))
    scale = ax.yaxis.get_transform()
    with np.errstate(over="ignore", invalid="ignore"):  # A limit that overflows is ignored.
        low, high = scale.transform(ax.dataLim.intervaly)
        top = scale.inverted().transform([high + (high - low) * strip / max(down - strip, strip)])
    ax.update_datalim([(0, top[0])], updatex=False)
    ax.autoscale_view()
    return ax


def log_scale_if_far(axis: "matplotlib.axis.Axis", values: Array) -> None:
    """If a few values are far beyond the rest, give half of the axis to them, on a log scale."""
    from matplotlib.ticker import FixedLocator, LogLocator, MaxNLocator, NullLocator

    sizes = np.abs(values[np.isfinite(values) & (values != 0)])
    if len(sizes) and axis.get_scale() == "linear":
        bulk, largest = min(np.quantile(sizes, 0.9), 20 * np.median(sizes)), sizes.max()
        if FAR * bulk < largest < 1e160:  # Beyond that, the axis's margins would overflow.
            limit = float(f"{2 * bulk:.0e}")
            decades = np.log10(largest) - np.log10(limit)
            set_scale = axis.axes.set_xscale if axis is axis.axes.xaxis else axis.axes.set_yscale
            set_scale("symlog", linthresh=limit, linscale=0.9 * decades)
            near = np.asarray(MaxNLocator(4, steps=[1, 2, 5, 10]).tick_values(0, limit))
            steps = LogLocator(subs=(1, 2, 5) if decades < 1.5 else (1,), numticks=5)
            far = np.asarray(steps.tick_values(limit, largest))
            ticks = np.concatenate([near[near <= limit], far[far > limit * 10 ** (decades / 6)]])
            axis.set_major_locator(FixedLocator(np.union1d(-ticks[1:], ticks).tolist()))
            axis.set_minor_locator(NullLocator())
            axis.set_major_formatter("{x:g}")
    limit = getattr(axis.get_transform(), "linthresh", 0)
    if limit and "log" not in axis.get_label_text():
        axis.label.set_text(f"{axis.get_label_text()}\n(log scale beyond {limit:g})")


def diagonal(ax: Axes) -> Axes:
    """The line y = x, as a curve that holds on any scales and leaves the limits alone."""
    from matplotlib.lines import Line2D

    along = np.geomspace(1e-3, min(max(ax.get_xlim()), max(ax.get_ylim())), 200)
    ax.add_artist(Line2D(along, along, color=FAINT, linestyle=":", linewidth=0.9))
    return ax


def cutoffs(ax: Axes, x: float | None = None, y: float | None = None) -> None:
    if x is not None:
        ax.axvline(x, color=FAINT, linestyle="--", linewidth=0.9)
    if y is not None:
        ax.axhline(y, color=FAINT, linestyle="--", linewidth=0.9)


def scree(ax: "Axes | None", title: str, **curves: Array) -> Axes:
    """Eigenvalues in order, with a legend if there are several curves."""
    ax = axes(ax, "Component", "Eigenvalue", title)
    return lines(ax, {name: (np.arange(1, len(y) + 1), y) for name, y in curves.items()})


def style(series: int) -> tuple[str, str]:
    """A colour and a marker. Their pairs repeat only after 56 series."""
    return COLOURS[series % len(COLOURS)], MARKERS[series % len(MARKERS)]


def lines(ax: Axes, curves: dict[str, tuple[Array, Array]]) -> Axes:
    """Curves over whole numbers that differ in dash and marker as well as in colour."""
    for i, (name, (x, y)) in enumerate(curves.items()):
        (colour, marker), dash = style(i), DASHES[i % len(DASHES)]
        shape = marker if len(x) <= 50 else None
        ax.plot(x, y, color=colour, linestyle=dash, marker=shape, mfc="white", label=literal(name))
    whole_ticks(ax.xaxis)
    if len(curves) > 1:
        ax.legend(fontsize="small")
    return ax


def shades(ax: Axes, table: pd.DataFrame, limit: float, legend: str) -> Axes:
    """A frame as a map of signed shades. Numbers or minus signs make it readable without colour."""
    values = table.to_numpy(dtype=float)
    image = ax.imshow(
        values, "RdBu_r", vmin=-limit, vmax=limit, aspect="auto", interpolation="nearest"
    )
    ax.figure.colorbar(image, ax=ax, label=legend)
    name_ticks(ax.xaxis, table.columns)
    name_ticks(ax.yaxis, table.index)
    across, down = np.divide(room(ax), values.shape[::-1])
    size = min(7, down - 0.5, across / 3.1)
    if size >= SMALLEST_SIZE:
        for (i, j), value in np.ndenumerate(values):
            if not np.isnan(value):
                text = f"{value:z.{2 if limit < 2 else 1}f}" if abs(value) < 1e3 else f"{value:.0e}"
                colour = "white" if abs(value) > 0.6 * limit else "black"
                ax.text(
                    j,
                    i,
                    text,
                    ha="center",
                    va="center_baseline",
                    fontsize=size,
                    color=colour,
                    clip_on=True,
                    in_layout=False,
                )
    elif values.size <= 5000:
        i, j = np.nonzero(values < -0.6 * limit)
        ax.scatter(j, i, 12, "white", marker="_", linewidths=0.8)
    return ax


def marked(
    ax: Axes,
    x: ArrayLike | None,
    y: ArrayLike,
    size: pd.Series,
    id_n: int | None,
    outliers: ArrayLike = False,
    notable: ArrayLike | None = None,
    waiting: ArrayLike = False,
) -> Axes:
    """A point for each row that has a `size`. Without `x`, rows stand at their places, from 1.

    The largest of the `notable` rows are labelled, which by default are the `outliers`. Rows that
    are `waiting` have yet to enter a forward search.
    """
    used = size.notna().to_numpy()
    xs = np.flatnonzero(used) + 1 if x is None else np.asarray(x, float)[used]
    ys = np.asarray(y, float)[used]
    flags, named, late = (
        np.broadcast_to(np.asarray(mask, bool), used.shape)[used]
        for mask in (outliers, outliers if notable is None else notable, waiting)
    )
    points(ax, xs, ys, flags, among=~late)
    special(ax, xs, ys, late, OUTSIDE_SUBSET)
    log_scale_if_far(ax.xaxis, xs)
    log_scale_if_far(ax.yaxis, ys)
    xy = np.column_stack([xs, ys])
    return label_leading(ax, xy, size.index[used], size.to_numpy()[used], named, id_n)
