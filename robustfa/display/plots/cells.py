"""The cell map: which cells are flagged as too high or too low, and which are missing."""

from typing import TYPE_CHECKING

import attrs
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from robustfa.cov.base import Cov
from robustfa.cov.estimate import takes_of
from robustfa.display.plots import canvas
from robustfa.display.plots.canvas import Axes
from robustfa.display.text.names import shortened, width
from robustfa.errors import Remedy, RobustFaError
from robustfa.numerics import Array

if TYPE_CHECKING:
    from matplotlib.artist import Artist

REGULAR, MISSING = "#f4f4f4", "#a6a6a6"
MOST_LINES, BANDED_LINES, FEWEST_LINES = 60, 41, 7
"""A figure of our own names up to 60 rows. A longer table gets 20 of them, a gap, and 20 bands."""

LINE, NARROWEST = 8.5, 7.0
"""The least height and width of a tile, in points."""

NAME_WIDTH = 18
"""Names are cut to so many characters, to leave room for the map."""

FULL_TINT = 10
"""The size of a standardised residual at which a cell's colour is strongest."""

LEAST_FULL_SHARE = 0.25
"""A band's mark is full-sized at the largest share in any band, but not at a share below this."""

SMALLEST = 0.25
"""The side of the triangle for one flagged cell among any number, relative to a full one."""


@attrs.frozen(eq=False)
class Marks:
    """For each tile (lines, columns), the shares of its cells that are `high`, `low` or `missing`."""

    high: Array
    low: Array
    missing: Array

    def pooled(self, starts: Array, axis: int) -> "Marks":
        """The shares in runs of lines, or of columns, that begin at `starts`."""
        sizes = np.expand_dims(np.diff(starts, append=self.high.shape[axis]), 1 - axis)
        return Marks(*(np.add.reduceat(each, starts, axis, float) / sizes for each in self.parts))

    def lines(self, chosen: Array) -> "Marks":
        return Marks(*(each[chosen] for each in self.parts))

    @property
    def parts(self) -> tuple[Array, Array, Array]:
        return self.high, self.low, self.missing

    @property
    def largest(self) -> float:
        """The largest share of flags of one sign or, if there are none, of missing cells."""
        high, low, missing = (float(each.max(initial=0)) for each in self.parts)
        return max(high, low) or missing


def draw_cells(
    residuals: pd.DataFrame, flagged: ArrayLike, title: str = "Cell map", ax: "Axes | None" = None
) -> Axes:
    """Map standardised residuals (n, p), NaN where a cell is missing, and a mask of flagged cells.

    Where the rows don't all fit, the worst are shown by name, and beneath them all rows in bands.
    Columns that don't fit are pooled likewise. No flagged or missing cell goes without a mark.
    """
    z = residuals.to_numpy(float)
    flags = np.asarray(flagged, bool) & ~np.isnan(z)
    size = np.where(flags, np.abs(z), 0)
    ax, lines, columns = _sized(ax, residuals, f"{title}: {_tally(flags, np.isnan(z))}")
    starts, single = _runs(z.shape[1], columns), z.shape[1] <= columns
    marks = Marks(flags & (z >= 0), flags & (z < 0), np.isnan(z))
    faults = size if flags.any() else marks.missing
    named = np.arange(len(z)) if len(z) <= lines else _worst(faults, (lines - 1) // 2)
    top = len(named) + 1 if len(named) else 0  # The bands begin after an empty line.
    band_starts = _runs(len(z), lines - top) if len(z) > lines else np.arange(0)
    rows = marks.lines(named).pooled(starts, 1)
    bands = marks.pooled(band_starts, 0).pooled(starts, 1)
    full = max(bands.largest, 0 if single else rows.largest, LEAST_FULL_SHARE)
    for each, first in ((rows, 0), (bands, top)):
        _background(ax, each.missing if flags.any() else np.minimum(each.missing / full, 1), first)
    if single:
        _single_cells(ax, rows, size[named])
    else:
        _pooled_cells(ax, rows, 0, full)
    _pooled_cells(ax, bands, top, full)
    _name_rows(ax, residuals.index, named, band_starts, top)
    _name_columns(ax, residuals.columns, starts)
    _legend(ax, bool(flags.any()), full if len(band_starts) or not single else None)
    return ax


def _tally(flags: Array, missing: Array) -> str:
    counts = {"flagged": flags.sum(), "missing": missing.sum()}
    found = ", ".join(f"{count:,} {kind}" for kind, count in counts.items() if count)
    return f"{found or 'none flagged'} of {flags.size:,}"


def _sized(ax: "Axes | None", table: pd.DataFrame, title: str) -> tuple[Axes, int, int]:
    """The axes, and how many lines and columns of tiles they have room for."""
    (n, p), own = table.shape, ax is None
    longest = max(map(width, shortened(table.columns, NAME_WIDTH)))
    lines = max(n, FEWEST_LINES) if n <= MOST_LINES else BANDED_LINES
    size = np.clip(2 + 0.17 * p, 6, 12), max(1.5 + 0.06 * longest + 0.135 * lines, 3.5)
    ax = canvas.axes(ax, "Column", "Row", title, size)
    across, down = canvas.room(ax)
    if not own:
        lines = int(np.clip((down - 12 - 4.5 * longest) / LINE, FEWEST_LINES, MOST_LINES))
        lines = lines if n <= lines else min(lines, BANDED_LINES)
    return ax, lines, max(int(across / NARROWEST), 1)


def _runs(count: int, most: int) -> Array:
    """Where to start at most `most` runs of nearly equal length."""
    return np.linspace(0, count, -(-count // -(-count // most)), endpoint=False).astype(int)


def _worst(size: Array, count: int) -> Array:
    """The rows whose flagged residuals, or else missing cells (n, p), add up to the most."""
    with np.errstate(over="ignore"):
        total = size.sum(axis=1)
    return np.argsort(-total, kind="stable")[: np.count_nonzero(total)][:count]


BOX = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]]) / 2
UP = np.array([[-1, 1], [1, 1], [0, -1]]) / 2
"""The y axis runs downwards, so this triangle points up."""


def _shapes(
    ax: Axes, outline: Array, x: Array, y: Array, size: ArrayLike, gid: str, **style: object
) -> None:
    """An outline (k, 2) at each of m places, stretched to the sizes (m, 2) or (2,)."""
    from matplotlib.collections import PolyCollection

    sizes = np.broadcast_to(np.asarray(size), (len(x), 2))
    shapes = PolyCollection(list(np.column_stack([x, y])[:, None] + outline * sizes[:, None]))
    shapes.update({"gid": gid, "linewidth": 0} | style)
    ax.add_collection(shapes, autolim=False)


def _background(ax: Axes, missing: Array, top: int) -> None:
    """Pale tiles, each grey over as much of its width as it has cells missing."""
    i, j = np.indices(missing.shape).reshape(2, -1)
    _shapes(ax, BOX, j, i + top, (0.94, 0.9), "regular", facecolor=REGULAR)
    i, j = np.nonzero(missing)
    share = 0.94 * np.maximum(missing[i, j], 0.05)
    sizes = np.column_stack([share, np.full(len(i), 0.9)])
    _shapes(ax, BOX, j - 0.47 + share / 2, i + top, sizes, "missing", facecolor=MISSING)


def _triangles(ax: Axes, kind: str, x: Array, y: Array, size: ArrayLike) -> None:
    """High ones are solid and point up; low ones are hollow and point down."""
    if kind == "high":
        _shapes(ax, UP, x, y, size, kind, facecolor=canvas.ACCENT)
    else:
        style = {"facecolor": "white", "edgecolor": canvas.SECOND, "linewidth": 0.55}
        _shapes(ax, -UP, x, y, size, kind, **style)


def _upright(ax: Axes, columns: int, most: float) -> float:
    """The share of a tile's width for a triangle, which is not to be stretched in a wide tile."""
    return min(most, 9 * columns / canvas.room(ax)[0])


def _tints(ax: Axes, high: Array, strength: Array, top: int) -> None:
    """Colour the tiles by their sign, as strongly as a number from 0 to 1 says."""
    from matplotlib.colors import to_rgba_array

    i, j = np.nonzero(strength)
    tints = to_rgba_array([canvas.SECOND, canvas.ACCENT])[high[i, j].astype(int)]
    tints[:, 3] = 0.4 * strength[i, j]
    _shapes(ax, BOX, j, i + top, (0.94, 0.9), "tint", facecolor=tints)


def _single_cells(ax: Axes, marks: Marks, size: Array) -> None:
    _tints(ax, marks.high > 0, np.minimum(size / FULL_TINT, 1), 0)
    for kind, where in (("high", marks.high), ("low", marks.low)):
        i, j = np.nonzero(where)
        _triangles(ax, kind, j, i, (_upright(ax, where.shape[1], 0.7), 0.66))


def _pooled_cells(ax: Axes, marks: Marks, top: int, full: float) -> None:
    strength = np.maximum(marks.high, marks.low) / full
    _tints(ax, marks.high >= marks.low, strength, top)
    base = _upright(ax, marks.high.shape[1], 0.56)
    for kind, shares, side in (("high", marks.high, -1), ("low", marks.low, 1)):
        i, j = np.nonzero(shares)
        scale = np.maximum(np.sqrt(shares[i, j] / full), SMALLEST)
        _triangles(ax, kind, j + 0.36 * side * base, i + top, np.outer(scale, (base, 0.8)))


def _name_rows(ax: Axes, index: pd.Index, named: Array, starts: Array, top: int) -> None:
    """A band goes by its first and last labels if they are rising numbers, else by position."""
    numbered = index.dtype.kind in "iu" and index.is_monotonic_increasing
    numbers = index if numbered else pd.RangeIndex(1, len(index) + 1)
    ends = [*starts[1:], len(index)]
    bands = [f"{numbers[a]}\N{EN DASH}{numbers[b - 1]}" for a, b in zip(starts, ends)]
    places = np.concatenate([np.arange(len(named)), top + np.arange(len(starts))])
    names = [*map(canvas.literal, shortened(index[named], NAME_WIDTH)), *bands]
    ax.set_yticks(places, names, fontsize=7)
    ax.set_ylim(places[-1] + 0.5, -0.5)
    sections = {f"Worst {len(named)}": places[: len(named)], "All rows": places[len(named) :]}
    for text, lines in sections.items():
        if bands and len(lines):
            where = ("axes fraction", "data")
            style = {"rotation": 270, "va": "center", "fontsize": canvas.LABEL_SIZE}
            spot = (1, lines.mean())
            note = ax.annotate(text, spot, (3, 0), where, "offset points", annotation_clip=True)
            note.update(style)


def _name_columns(ax: Axes, columns: pd.Index, starts: Array) -> None:
    canvas.name_ticks(ax.xaxis, shortened(columns[starts], NAME_WIDTH), most=len(starts))
    ax.set_xlim(-0.5, len(starts) - 0.5)
    ax.tick_params(length=0)
    ax.spines[:].set_visible(False)
    if len(starts) < len(columns):
        ax.set_xlabel(f"Columns, about {len(columns) / len(starts):.0f} to a tile")


def _legend(ax: Axes, flags: bool, full: float | None) -> None:
    """A key between the title and the map."""
    from matplotlib.lines import Line2D
    from matplotlib.patches import Patch

    keys: list[Artist] = [
        Line2D([], [], ls="", marker="^", color=canvas.ACCENT, label="too high"),
        Line2D([], [], ls="", marker="v", color=canvas.SECOND, mfc="white", label="too low"),
        Patch(facecolor=MISSING, label="missing"),
        Patch(facecolor=REGULAR, edgecolor=MISSING, linewidth=0.4, label="regular"),
    ]
    whole = "triangle" if flags else "grey tile"
    ax.legend(
        handles=keys if flags else keys[2:],
        title=full and f"In a band, size shows the share: a full {whole} is {full:.0%}",
        loc="lower center",
        bbox_to_anchor=(0.5, 1),
        ncols=4,
        frameon=False,
        fontsize=canvas.LABEL_SIZE,
        title_fontsize=7,
        borderaxespad=0,
        handlelength=1,
        columnspacing=1.2,
        labelspacing=0.3,
    )
    ax.set_title(ax.get_title(), fontsize="medium", pad=29 if full else 20)


def estimator_cells(fit: Cov, ax: "Axes | None", instead: str) -> Axes:
    """The cells that the estimator flags. One that only takes gaps gets a map of those.

    If there is nothing to map, the error suggests the plot that `instead` names.
    """
    if (cells := fit.cell_assessment) is not None:
        return draw_cells(fit.table.by_cell(cells.residuals), ~cells.used, "Cells", ax)
    if not takes_of(fit.control).gaps:
        raise RobustFaError(
            f"This estimator flags whole rows, and no cells; which={instead!r} shows the "
            "rows. A cell map needs another fit.",
            Remedy("which flags single cells", estimator="cellmcd"),
        )
    if fit.X.notna().all(axis=None):
        raise RobustFaError(
            "This estimator flags no cells, and none is missing, so there is nothing to map; "
            f"which={instead!r} shows the rows."
        )
    return draw_cells(fit.X, np.zeros(fit.X.shape, bool), "Cells", ax)
