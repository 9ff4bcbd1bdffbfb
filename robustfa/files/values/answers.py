"""From answers in words to numbers, by the usual English scales or the user's `levels`."""

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from itertools import pairwise
from typing import Any

import attrs
import numpy as np

from robustfa.errors import (
    FileWarning,
    Part,
    RobustFaError,
    Setting,
    UnreadableError,
    WordsWarning,
    listing,
)
from robustfa.files.cells import has_words, is_number, plain, value_of
from robustfa.files.options import Options, Precedent
from robustfa.files.raw_tables import Column, RawSource
from robustfa.numerics.ordinal.levels import MOST_LEVELS

DEGREES = (
    ("slightly", "a little", "mildly"),
    ("somewhat", "partly", "partially", "rather", "tend to"),
    ("moderately", "fairly"),
    ("mostly", "quite"),
    ("",),
    ("strongly", "very", "highly"),
    ("very strongly", "extremely"),
    ("completely", "totally", "definitely", "entirely", "fully"),
)
FREQUENCIES = (
    ("never", "none of the time"),
    ("almost never", "hardly ever"),
    ("very rarely", "very seldom"),
    ("rarely", "seldom", "a little of the time"),
    ("occasionally", "once in a while"),
    ("sometimes", "some of the time"),
    ("about half the time",),
    ("fairly often", "quite often"),
    ("often", "frequently"),
    ("very often", "very frequently"),
    ("usually", "most of the time"),
    ("almost always", "nearly always"),
    ("always", "all of the time", "all the time"),
)
NO_ANSWER = re.compile(
    r"(i )?(do not|don't|dont) know|(i )?prefer not to (say|answer|respond)|not applicable"
    r"|does(n't| not) apply|no (answer|response|opinion)|refus(ed|al)|declined?( to answer)?|missing"
    r"|(can't|cannot) (say|choose)|not (asked|answered)|skipped|n/?a|dk"
)


@attrs.frozen(eq=False)
class AnswerScale:
    """The rank of each answer. On a scale with two poles, opposite answers have opposite ranks."""

    ranks: Mapping[str, int]
    bipolar: bool = False
    disputed: tuple[tuple[int, int], ...] = ()
    """Pairs of ranks that some questionnaires have the other way round."""

    def offered(self, answers: Collection[str]) -> frozenset[int]:
        """The ranks of a questionnaire that got these answers, with those that nobody chose."""
        seen = {self.ranks[answer] for answer in answers if answer in self.ranks}
        return frozenset(seen | ({-rank for rank in seen} if self.bipolar else {0}))


def ordered(levels: Iterable[str]) -> AnswerScale:
    return AnswerScale({plain(word): rank for rank, word in enumerate(levels)})


UNSURE = ("undecided", "uncertain", "unsure", "not sure")
"""These are the middle of a scale, but no answer where a column has another middle too."""


def _bipolar(high: str, *lows: str) -> AnswerScale:
    ranks = dict.fromkeys(["neutral", "neither", *UNSURE], 0)
    for low in lows:
        for one, other in ((low, high), (high, low)):
            ranks |= {f"neither {one} {word} {other}": 0 for word in ("nor", "or")}
        for rank, adverbs in enumerate(DEGREES, start=1):
            for adverb in adverbs:
                for pole, signed in ((low, -rank), (high, rank)):
                    ranks[f"{adverb} {pole}".strip()] = ranks[f"{pole} {adverb}".strip()] = signed
    # "Moderately agree" and "mostly agree" stand on either side of "agree".
    return AnswerScale(ranks, bipolar=True, disputed=((3, 5), (4, 5), (-3, -5), (-4, -5)))


FREQUENCY = AnswerScale(
    {word: rank for rank, words in enumerate(FREQUENCIES) for word in words},
    disputed=((4, 5),),  # "occasionally" and "sometimes"
)
YES_NO = AnswerScale({"no": -1, "n": -1, "false": -1, "yes": 1, "y": 1, "true": 1}, bipolar=True)
USUAL = (
    _bipolar("agree", "disagree"),
    _bipolar("satisfied", "dissatisfied", "unsatisfied"),
    _bipolar("likely", "unlikely"),
    _bipolar("accurate", "inaccurate"),
    FREQUENCY,
    YES_NO,
)


MOST_WORDS = 60
"""A column with more different cells is free text, even if each answer has several spellings."""

FEWEST_ITEMS = 3
"""Fewer columns of yes and no, or of ordered categories, are taken to describe groups."""

FEWEST_FOR_A_SCALE = 100
"""If none of so many answers is at some inner level, we take it that the level was not offered."""

_NUMBERED = re.compile(
    r"\(?(-?\d+)(?:\s*[-–=:.)]\s*|\s+)\(?(\D+?)\)?|(\D+?)\s*[(\[=]\s*(-?\d+)[)\]]?"
)


@attrs.frozen(eq=False)
class Item:
    """A column of few different cells, with the count of each that is not missing."""

    column: Column
    counts: Mapping[str, int]
    answers: Mapping[str, int]
    """The same, without refusals to answer."""

    def share(self, scale: AnswerScale) -> float:
        """The share of its answers that are on the scale."""
        known = sum(n for word, n in self.answers.items() if plain(word) in scale.ranks)
        return known / max(1, sum(self.answers.values()))


@attrs.frozen
class Coding:
    """For each column of answers, the number of each word. Other words are missing values."""

    numbers: dict[str, dict[str, float]] = attrs.field(factory=dict)
    notes: list[FileWarning] = attrs.field(factory=list)

    def add(
        self,
        items: Sequence[Item],
        numbers: Mapping[str, float],
        unchosen: Mapping[str, float],
        *doubt: Part,
    ) -> None:
        """Give these columns the numbers of their words, and say so. A later file may also have
        the `unchosen` answers."""
        self.numbers.update({item.column.name: dict(numbers) for item in items})
        words = {word for item in items for word in item.counts}
        spellings = {plain(word): word for word in sorted(numbers, reverse=True)}.values()
        used = sorted((numbers[word], word) for word in spellings)
        key = ", ".join(f"{word!r} = {number:g}" for number, word in used)
        lost = sorted(words - set(numbers))
        verb = "counts" if len(lost) == 1 else "count"
        missing = f" {listing(map(repr, lost))} {verb} as missing." if lost else ""
        note = WordsWarning(f"In {_named(items)}, answers become numbers: {key}.{missing}", *doubt)
        note.names = [item.column.name for item in items if not any(map(is_number, item.counts))]
        known = {**unchosen, **numbers, **dict.fromkeys(lost, np.nan)}
        note.numbers = {item.column.name: known for item in items}
        self.notes.append(note)


def coding(
    numeric: Sequence[Column], others: Sequence[Column], source: RawSource, options: Options
) -> Coding:
    """Number the answers. A column that is mostly `numeric` may have words at its scale's ends."""
    columns = [*(c for c in numeric if options.levels or has_words(c.text)), *others]
    chosen = set(columns)
    items = [item for c in source.columns if c in chosen and (item := _item(c, options))]
    result, groups = Coding(), defaultdict[AnswerScale, list[Item]](list)
    given = ordered(options.levels)
    orders = {item.column.order for item in items}
    declared = {o: ordered(w for w in o if not NO_ANSWER.fullmatch(plain(w))) for o in orders}
    numbered = {}
    for item in items:
        if item.share(given) > 0.5:
            groups[given].append(item)
        elif own := _own_numbers(item):
            numbered[item] = own
        elif scale := _scale(item, declared[item.column.order]):
            groups[scale].append(item)
    if numbered:
        result.add(list(numbered), {w: x for own in numbered.values() for w, x in own.items()}, {})
    if options.levels and given not in groups:
        levels = _levels(options.levels)
        raise RobustFaError("No column holds the answers ", levels, ".", *advice(columns, options))
    for scale, group in groups.items():
        if scale is not given and len(group) < FEWEST_ITEMS and numeric:
            graded = [each for each in USUAL if each is not YES_NO]
            group = [item for item in group if any(item.share(each) == 1 for each in graded)]
        _check_words(group, scale, source, options)
        for ranks, same in _questionnaires(group, scale).items():
            words = _ranks(same, scale)
            number = {rank: i for i, rank in enumerate(ranks, start=1)}
            numbers = {word: number[rank] for word, rank in words.items()}
            spare = set(ranks) - set(words.values())
            unchosen = {w: number[rank] for w, rank in scale.ranks.items() if rank in spare}
            result.add(same, numbers, unchosen, *_doubt(words, scale))
    return result


def coding_as_before(columns: Sequence[Column], precedent: Precedent, options: Options) -> Coding:
    """Number the answers as those of a first file were, whichever of them this one has."""
    result = Coding()
    for column in columns:
        if known := precedent.answers[column.name]:
            words = {w for w in column.cells() if w not in options.na or w in known}
            result.numbers[column.name] = numbers_as_before(column.name, sorted(words), known)
    return result


def numbers_as_before(name: str, cells: Iterable[Any], known: Mapping[str, float]) -> dict:
    """The number of each of a column's cells: the `known` one, or else the one that it states."""
    plainly = {plain(word): number for word, number in known.items()}
    numbers = {cell: plainly.get(plain(str(cell)), _stated(str(cell))[0]) for cell in cells}
    if strays := [cell for cell, number in numbers.items() if number is None]:
        answers = {number: word for word, number in known.items() if not np.isnan(number)}
        raise RobustFaError(
            f"Column {name!r} has the answer {strays[0]!r}, and the model knows only "
            f"{listing(repr(answers[number]) for number in sorted(answers))}. Use one of those, "
            "or leave the cell empty."
        )
    return numbers


def _stated(answer: str) -> tuple[float | None, str]:
    """The number and the plain words of an answer such as "1 - Never", "2" or "Always (5)". The
    number is NaN for a refusal to answer, and None if there is none."""
    if is_number(answer):
        return value_of(answer), ""
    found = _NUMBERED.fullmatch(answer)
    words = plain(found[2] or found[3] if found else answer)
    number = float(found[1] or found[4]) if found else None
    return np.nan if NO_ANSWER.fullmatch(words) else number, words


def _ranks(items: Sequence[Item], scale: AnswerScale) -> dict[str, int]:
    """The rank of each word in these columns that is on the scale, from the lowest."""
    words = {word for item in items for word in item.answers if plain(word) in scale.ranks}
    for item in items:
        middle = {word for word in item.answers if scale.ranks.get(plain(word)) == 0}
        unsure = {word for word in middle if plain(word) in UNSURE}
        if scale.bipolar and unsure != middle:
            words -= unsure
    ranks = sorted((scale.ranks[plain(word)], word) for word in words)
    return {word: rank for rank, word in ranks}


def _levels(words: Iterable[str]) -> Setting:
    """No `Remedy`, as only the user knows the order."""
    return Setting(levels=list({plain(word): word for word in words}.values()))


def _doubt(ranks: Mapping[str, int], scale: AnswerScale) -> list[Part]:
    words = {rank: word for word, rank in ranks.items()}
    for one, other in scale.disputed:
        if one in words and other in words:
            doubt = f" The order of {words[one]!r} and {words[other]!r} is a guess"
            return [f"{doubt}; if it is wrong, mend it in ", _levels(ranks), "."]
    return []


def _item(column: Column, options: Options) -> Item | None:
    cells = Counter[str]()
    for piece in column.pieces() if column.values is None else ():
        cells.update(piece.split("\n"))
        if len(cells) > MOST_WORDS + len(options.levels):
            return None
    if not column.order and all(word in options.na or is_number(word) for word in cells):
        return None
    levels = set(map(plain, options.levels)) - {""}
    counts = {w: n for w, n in cells.items() if w not in options.na or plain(w) in levels}
    answers = {
        w: n for w, n in counts.items() if plain(w) in levels or not NO_ANSWER.fullmatch(plain(w))
    }
    return Item(column, counts, answers)


def _scale(item: Item, declared: AnswerScale) -> AnswerScale | None:
    if declared.ranks:
        return declared
    usual = max(USUAL, key=item.share)
    # Yes and no need a larger share, because N and Y are also the initials of other things.
    return usual if item.share(usual) > (0.8 if usual is YES_NO else 0.5) else None


def _own_numbers(item: Item) -> dict[str, float] | None:
    """The numbers that the answers state. Words of no usual scale count only as the labels of some
    points on a short scale of bare numbers."""
    stated = {answer: _stated(answer) for answer in item.answers}
    if any(number is None for number, _ in stated.values()):
        return None
    numbers = {w: x for w, (x, _) in stated.items() if x is not None and not np.isnan(x)}
    usual = any(words in scale.ranks for _, words in stated.values() for scale in USUAL)
    points = set(numbers.values())
    bare = sum(map(is_number, numbers))
    labelled = 0 < bare < len(numbers) == len(points) and max(points) - min(points) < MOST_LEVELS
    return numbers if usual or (labelled and all(map(float.is_integer, points))) else None


def _questionnaires(group: list[Item], scale: AnswerScale) -> dict[tuple[int, ...], list[Item]]:
    """Group the items by the levels they offered: a file may have a scale of five and one of seven."""
    if scale not in USUAL:
        return {tuple(scale.ranks.values()): group} if group else {}
    own = [scale.offered([plain(word) for word in item.counts]) for item in group]
    pooled, result = frozenset[int]().union(*own), defaultdict(list)
    # If nobody chose "never", only an "always" shows that it was offered.
    ends, chosen = {0, len(FREQUENCIES) - 1}, _ranks(group, scale).values()
    unoffered = {0} if scale is FREQUENCY and ends.isdisjoint(chosen) else set()
    items, answers = Counter(own), Counter[frozenset[int]]()
    for item, ranks in zip(group, own):
        answers[ranks] += sum(item.counts.values())
    for item, ranks in zip(group, own):
        many = items[ranks] > 1 and answers[ranks] >= FEWEST_FOR_A_SCALE
        apart = many and max(ranks) == max(pooled)
        result[tuple(sorted((ranks if apart else pooled) - unoffered))].append(item)
    return result


def _check_words(
    group: list[Item], scale: AnswerScale, source: RawSource, options: Options
) -> None:
    """Refuse a word that is not on the scale, and two answers of a column that share a rank."""
    known = _ranks(group, scale)
    strays = [(item, w) for item in group for w in item.answers if plain(w) not in scale.ranks]
    if strays:
        item, word = strays[0]
        row = next(i for i, cell in enumerate(item.column.cells()) if cell == word)
        words = list(dict.fromkeys(word for _, word in strays))
        holders = list(dict.fromkeys(each.column.name for each, _ in strays))
        # Several words that many people chose are answers, which `na` would throw away.
        total = sum(sum(each.answers.values()) for each in group)
        rare = len(words) == 1 or sum(each.answers[w] for each, w in strays) < total / 10
        raise UnreadableError(
            f"{source.place(row)}, column {item.column.name!r}: {word!r} is not one of the answers "
            f"{listing(map(repr, known))}. If it is an answer too, move "
            f"{listing(map(repr, words))} from the end to the right place in ",
            _levels([*(options.levels or known), *words]),
            ".",
            *([options.as_missing(*words)] if rare else []),
            *([options.excluding(*holders)] if len(holders) < len(group) else []),
        ).of(holders)
    if ties := {item.column.name: pair for item in group if (pair := _tie(item, scale))}:
        name, (one, other) = next(iter(ties.items()))
        raise UnreadableError(
            f"Column {name!r} has both {one!r} and {other!r}, and either could be the higher. Put "
            "them in order, lowest first, in ",
            _levels(known),
            ".",
        ).of(ties)


def _tie(item: Item, scale: AnswerScale) -> tuple[str, str] | None:
    """Two answers of one rank. Forms of yes, of the middle, or of the same words are one answer."""
    for (one, low), (other, high) in pairwise(_ranks([item], scale).items()):
        same = set(plain(one).split()) == set(plain(other).split())
        if low == high and not (same or scale is YES_NO or (scale.bipolar and low == 0)):
            return one, other
    return None


def advice(columns: Sequence[Column], options: Options, fewest: int = 1) -> list[Part]:
    """If at least `fewest` of these columns share a few words, how to have them numbered."""
    if options.precedent is not None:  # A model has fixed what the answers are.
        return []
    items = [item for column in columns if (item := _item(column, options))]
    items = [i for i in items if 1 < len(i.answers) <= min(MOST_LEVELS, sum(i.counts.values()) - 1)]
    usual = Counter(frozenset(item.answers) for item in items).most_common(1)
    group = [i for i in items if 2 * len(usual[0][0] & i.answers.keys()) > len(i.answers)]
    if len(group) < fewest:
        return []
    return [
        f" If the words in {_named(group)} are answers, put them in order, lowest first, in ",
        _levels(sorted(word for item in group for word in item.answers)),
        ", which is only in alphabetical order.",
    ]


def _named(items: Sequence[Item]) -> str:
    first, last = items[0].column.name, items[-1].column.name
    if len(items) > 2:
        return f"{len(items)} columns, from {first!r} to {last!r}"
    return f"column {first!r}" if len(items) == 1 else f"columns {first!r} and {last!r}"


def are_answers(column: Column, options: Options) -> bool:
    """Whether all its words are on one scale. Such words are no row labels, even if they differ."""
    item = _item(column, options)
    scales = (ordered(options.levels), *USUAL)
    return item is not None and any(item.share(scale) == 1 for scale in scales)
