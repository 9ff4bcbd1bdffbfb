"""Labels beside points, which keep out of each other's way.

A plot asks for its labels as it draws. They are placed last, when the limits and the layout are known.
"""

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

import attrs
import numpy as np

from robustfa.display.names import literal, shortened, width
from robustfa.numerics import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.text import Annotation

LABEL_SIZE = 8
DIRECTIONS = np.array([(1, 0), (-1, 0), (0, 1), (0, -1), (1, 1), (-1, 1), (1, -1), (-1, -1)])
GAPS = (3, 13, 24)
"""How far from its point a label may stand, in points. Beyond the first it gets a leader line."""

LEADER = {"arrowstyle": "-", "color": "#8c8c8c", "lw": 0.4, "shrinkA": 0}


@attrs.frozen
class Label:
    """`outward` is for the tip of an arrow, whose label is best placed ahead of it."""

    text: str
    where: tuple[float, float]
    colour: str
    outward: bool


@attrs.define
class Labels:
    """What an `Axes` has been asked to label, in order of priority, and what is on it now."""

    wanted: list[Label] = attrs.field(factory=list)
    placed: list["Annotation"] = attrs.field(factory=list)


def labels_of(ax: "Axes") -> Labels:
    """They are kept on an empty artist, so that clearing the axes forgets them."""
    from matplotlib.artist import Artist

    for artist in ax.artists:
        if isinstance(found := vars(artist).get("robustfa_labels"), Labels):
            return found
    keeper, labels = Artist(), Labels()
    vars(keeper)["robustfa_labels"] = labels
    keeper.set(visible=False, in_layout=False)
    ax.add_artist(keeper)
    return labels


def label_points(
    ax: "Axes",
    x: Array,
    y: Array,
    labels: Iterable[object],
    colour: str = "black",
    outward: bool = False,
) -> None:
    """Ask for labels, the most important first. One with no free spot near its point is dropped."""
    labels_of(ax).wanted += [
        Label(text, where, colour, outward) for text, where in zip(shortened(labels), zip(x, y))
    ]


def place_labels(ax: "Axes") -> None:
    """Place the labels that were asked for, anew."""
    labels = labels_of(ax)
    while labels.placed:
        labels.placed.pop().remove()
    if not labels.wanted:
        return
    ax.autoscale_view()
    ax.apply_aspect()
    per_pixel = 72 / ax.figure.dpi
    spots = ax.transData.transform([label.where for label in labels.wanted]) * per_pixel
    frame, origin = (
        np.array(ax.bbox.extents) * per_pixel,
        ax.transData.transform((0, 0)) * per_pixel,
    )
    taken = np.hstack([spots - 2, spots + 2])
    if (legend := ax.get_legend()) is not None:
        taken = np.vstack([taken, np.array(legend.get_window_extent().extents) * per_pixel])
    for label, spot in zip(labels.wanted, spots):
        if not _inside(np.tile(spot, 2), frame):
            continue
        letter = 0.36 if label.outward else 0.33
        half = np.array([letter * width(label.text) + 0.15, 0.62]) * LABEL_SIZE
        for offset in _offsets(half, (spot - origin) * label.outward):
            box = np.concatenate([spot + offset - half, spot + offset + half])
            overlaps = (box[:2] < taken[:, 2:]).all(axis=1) & (taken[:, :2] < box[2:]).all(axis=1)
            if _inside(box, frame) and not overlaps.any():
                taken = np.vstack([taken, box])
                far = bool(np.any(np.abs(offset) > half + 2 * GAPS[0]))
                labels.placed.append(_annotation(ax, label, offset, far))
                break


def _offsets(half: Array, ahead: Array) -> Iterator[Array]:
    agreement = DIRECTIONS @ ahead / np.hypot(*DIRECTIONS.T)
    directions = DIRECTIONS[np.argsort(-agreement, kind="stable")]
    return (direction * (half + gap) for gap in GAPS for direction in directions)


def _inside(box: Array, frame: Array) -> bool:
    return bool(np.all(box[:2] >= frame[:2]) and np.all(box[2:] <= frame[2:]))


def _annotation(ax: "Axes", label: Label, offset: Array, far: bool) -> "Annotation":
    from matplotlib.patheffects import withStroke

    return ax.annotate(
        literal(label.text),
        label.where,
        tuple(offset),
        textcoords="offset points",
        ha="center",
        va="center",
        color=label.colour,
        fontsize=LABEL_SIZE,
        fontweight="bold" if label.outward else "normal",
        path_effects=[withStroke(linewidth=2, foreground="white")],
        arrowprops=LEADER if far else None,
        in_layout=False,
        zorder=5,
    )
