"""A user's names as they are shown: how wide they are, and how long ones are cut."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from itertools import takewhile

LONGEST_NAME, LONGEST_IN_TEXT = 28, 40
"""The columns that a name may take on a plot, and in text, where that is half a line."""

SHORTEST_CUT = 4
"""A common beginning or ending that is shorter than this stays, as "…" would save little."""


def width(text: str) -> int:
    """The columns that a text takes: two for a Chinese character, none for a combining accent."""
    if text.isascii():
        return len(text)
    return sum(
        2 if unicodedata.east_asian_width(char) in "WF" else 1
        for char in text
        if unicodedata.category(char) not in ("Mn", "Me", "Cf")
    )


def one_line(label: object) -> str:
    """A label as text; the parts of a MultiIndex's label stand side by side."""
    return " ".join(map(str, label)) if isinstance(label, tuple) else str(label)


def plural(count: int, noun: str) -> str:
    return noun if count == 1 else f"{noun}s"


def literal(label: object) -> str:
    """A user's name as matplotlib text: dollar signs would start a formula."""
    text = one_line(label)
    return "".join(char if char.isprintable() else " " for char in text).replace("$", r"\$")


def shortened(labels: Iterable[object], most: int = LONGEST_NAME) -> list[str]:
    """Names of at most `most` columns, which differ wherever the labels do.

    The long ones lose the beginning and the ending that they share, and then their middle.
    """
    texts = [one_line(label) for label in labels]
    distinct = list(dict.fromkeys(texts))
    long = [text for text in distinct if width(text) > most]
    shown = dict(zip(distinct, distinct)) | dict(zip(long, _cores(long, most)))
    for clash in _clashes(shown):
        if len(group := [text for text in long if shown[text] == clash]) > 1:
            head = _head(clash, most // 3)
            cores = _cores(group, most - width(head))
            shown |= {text: head + core for text, core in zip(group, cores)}
    clashes = _clashes(shown)
    for number, text in enumerate((text for text in long if shown[text] in clashes), 1):
        suffix = f" #{number}"
        shown[text] = _head(shown[text], most - len(suffix)) + suffix
    return [shown[text] for text in texts]


def _clashes(shown: dict[str, str]) -> list[str]:
    return [name for name, count in Counter(shown.values()).items() if count > 1]


def _cores(texts: list[str], most: int) -> list[str]:
    """The texts without their common beginning; if still too long, ending; and then middle."""
    texts = _without_beginning(texts)
    if any(width(text) > most for text in texts):
        texts = [text[::-1] for text in _without_beginning([text[::-1] for text in texts])]
    return [_cut(text, most) for text in texts]


def _without_beginning(texts: list[str]) -> list[str]:
    """Drop the common beginning, but keep whole the word or number in which the texts differ."""
    if len(texts) < 2:
        return texts
    common = "".join(chars[0] for chars in takewhile(lambda each: len(set(each)) == 1, zip(*texts)))
    count = len(re.sub(r"[A-Za-z0-9]{1,8}$", "", common))
    return ["…" + text[count:] for text in texts] if count >= SHORTEST_CUT else texts


def _cut(text: str, most: int) -> str:
    if width(text) <= most:
        return text
    tail = _head(text[::-1], 2 * most // 7)[::-1]
    return _head(text, most - width(tail) - 1) + "…" + tail


def _head(text: str, most: int) -> str:
    count = min(len(text), 2 * most)
    while width(text[:count]) > most:
        count -= 1
    return text[:count]
