"""Fonts for names that matplotlib's own font cannot draw, such as Chinese ones."""

import re
from collections.abc import Iterable
from functools import lru_cache
from typing import TYPE_CHECKING

import attrs

from robustfa.errors import RobustFaWarning, listing, warn

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis
    from matplotlib.text import Text

PREFERRED = (
    *("Noto Sans CJK", "Source Han Sans", "PingFang", "Hiragino Sans", "Microsoft YaHei"),
    *("Yu Gothic", "Malgun Gothic", "WenQuanYi", "Noto Sans", "Arial Unicode"),
)
"""How the names of the families to try first begin."""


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
