"""The text on a plot: labels that keep out of each other's way, and fonts for any script.

A plot asks for its labels as it draws. They are placed last, when the limits and the layout are known.
"""

import re
from collections.abc import Iterable, Iterator
from functools import lru_cache
from typing import TYPE_CHECKING

import attrs
import numpy as np

from robustfa.display.text.names import literal, shortened, width
from robustfa.errors import RobustFaWarning, listing, warn
from robustfa.numerics import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis
    from matplotlib.text import Annotation, Text

LABEL_SIZE = 8
"""The size of a label's text, in points."""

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
    """The labels of an `Axes`. They are kept on an empty artist, so clearing it forgets them."""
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
    frame = np.array(ax.bbox.extents) * per_pixel
    origin = ax.transData.transform((0, 0)) * per_pixel
    taken = np.hstack([spots - 2, spots + 2])
    if (legend := ax.get_legend()) is not None:
        taken = np.vstack([taken, np.array(legend.get_window_extent().extents) * per_pixel])
    for label, spot in zip(labels.wanted, spots):
        if not _inside(np.tile(spot, 2), frame):
            continue
        # Half the width of an average letter, bold or plain, as a share of the font's size.
        letter = 0.36 if label.outward else 0.33
        half = np.array([letter * width(label.text) + 0.15, 0.62]) * LABEL_SIZE
        for offset in _offsets(half, spot - origin if label.outward else np.zeros(2)):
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


PREFERRED = (
    *("Noto Sans CJK", "Source Han Sans", "PingFang", "Hiragino Sans", "Microsoft YaHei"),
    *("Yu Gothic", "Malgun Gothic", "WenQuanYi", "Noto Sans", "Arial Unicode"),
)
"""The font families to try first, by the beginnings of their names."""


def installed() -> dict[str, str]:
    """The plain face of each family that matplotlib knows, but for those that draw only placeholders."""
    from matplotlib.font_manager import fontManager

    fonts = [font for font in fontManager.ttflist if not re.search("Last ?Resort|Emoji", font.name)]
    fonts.sort(
        key=lambda font: (
            _rank(font.name),
            font.name,
            font.style != "normal",
            font.weight not in (400, "normal"),
        )
    )
    files: dict[str, str] = {}
    for font in fonts:
        files.setdefault(font.name, font.fname)
    return files


def _rank(family: str) -> int:
    return next((i for i, name in enumerate(PREFERRED) if family.startswith(name)), len(PREFERRED))


@lru_cache(maxsize=4096)
def _lacking(file: str, characters: frozenset[str]) -> frozenset[str]:
    from matplotlib.font_manager import get_font

    try:
        font = get_font(file)
    except (OSError, RuntimeError):  # It was removed or damaged after matplotlib listed it.
        return characters
    return frozenset(char for char in characters if not font.get_char_index(ord(char)))


def _undrawn(text: "Text") -> frozenset[str]:
    """The characters of a text that none of its font families has."""
    from matplotlib.font_manager import findfont

    characters = frozenset(char for char in text.get_text() if not char.isascii())
    font = text.get_fontproperties().copy()
    for family in text.get_fontfamily():
        if characters:
            font.set_family(family)
            characters = _lacking(findfont(font), characters)
    return characters


@attrs.define
class Lettering:
    """Gives the texts of one plot the installed fonts that they need, and no other text.

    A run of characters that no font has becomes a number in brackets, which `key` explains.
    """

    families: list[str] = attrs.field(factory=list)
    key: dict[str, str] = attrs.field(factory=dict)

    def mend_axes(self, ax: "Axes") -> None:
        legend = ax.get_legend()
        entries = [] if legend is None else legend.get_texts()
        self.mend([ax.title, ax.xaxis.label, ax.yaxis.label, *entries])
        self._mend_ticks(ax.xaxis)
        self._mend_ticks(ax.yaxis)

    def _mend_ticks(self, axis: "Axis") -> None:
        from matplotlib.ticker import FixedLocator

        if not isinstance(axis.get_major_locator(), FixedLocator):
            return
        texts = axis.get_ticklabels()
        if self.mend(texts):
            families = max((text.get_fontfamily() for text in texts), key=len)
            axis.set_ticklabels([text.get_text() for text in texts], fontfamily=families)

    def mend(self, texts: Iterable["Text"]) -> bool:
        """Whether any of the texts had to change."""
        wanting = [(text, characters) for text in texts if (characters := _undrawn(text))]
        if not wanting or _set_by_the_viewer():
            return False
        lacking = self._cover(frozenset().union(*(characters for _, characters in wanting)))
        for text, _ in wanting:
            text.set_fontfamily([*text.get_fontfamily(), *self.families])
            if lacking:
                text.set_text(re.sub(f"[{''.join(lacking)}]+", self._number, text.get_text()))
            if _undrawn(text):  # A bold face may have fewer characters.
                text.set_fontweight("normal")
        return True

    def _cover(self, characters: frozenset[str]) -> frozenset[str]:
        """Add the families that have some of the characters, and return those that none has."""
        for family, file in installed().items():
            if not characters:
                break
            rest = _lacking(file, characters)
            if rest != characters and family not in self.families:
                self.families.append(family)
            characters = rest
        return characters

    def _number(self, run: re.Match[str]) -> str:
        return self.key.setdefault(run[0], f"[{len(self.key) + 1}]")

    def report(self) -> None:
        if self.key:
            key = listing((f"{number} {run}" for run, number in self.key.items()), 60)
            warn(
                RobustFaWarning(
                    "No font that matplotlib knows has the characters of some names, so the plot "
                    f"shows numbers for them: {key}. Install a font that has them, such as "
                    "Noto's for that script, and delete the fontlist files in matplotlib.get_cachedir()."
                )
            )


def _set_by_the_viewer() -> bool:
    """Whether text is to be left as text in an SVG file, for a browser to find its own fonts."""
    import matplotlib

    return bool(matplotlib.rcParams["svg.fonttype"] == "none")
