"""The usual answer scales of questionnaires, in English."""

import re
from collections.abc import Collection, Iterable, Mapping

import attrs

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
    r"|does not apply|no (answer|response|opinion)|refus(ed|al)|declined?( to answer)?|missing"
    r"|(can't|cannot) (say|choose)|not (asked|answered)|skipped|n/?a|dk"
)


def plain(answer: str) -> str:
    """An answer without its capitals, and the variations of spacing and punctuation."""
    return " ".join(re.sub(r"[_,.]", " ", answer).replace("’", "'").casefold().split())


@attrs.frozen(eq=False)
class Scale:
    """The rank of each answer. On a scale with two poles, opposite answers have opposite ranks."""

    ranks: Mapping[str, int]
    bipolar: bool = False

    def rungs(self, answers: Collection[str]) -> frozenset[int]:
        """The ranks of a questionnaire that got these answers, with those that nobody chose."""
        seen = {self.ranks[answer] for answer in answers if answer in self.ranks}
        return frozenset(seen | ({-rank for rank in seen} if self.bipolar else {0}))


def ordered(levels: Iterable[Iterable[str]]) -> Scale:
    return Scale({plain(word): rank for rank, words in enumerate(levels) for word in words})


def _bipolar(high: str, *lows: str) -> Scale:
    ranks = dict.fromkeys(["neutral", "undecided", "neither", "uncertain", "unsure", "not sure"], 0)
    for low in lows:
        for one, other in ((low, high), (high, low)):
            ranks |= {f"neither {one} {word} {other}": 0 for word in ("nor", "or")}
        for rank, adverbs in enumerate(DEGREES, start=1):
            for adverb in adverbs:
                for pole, signed in ((low, -rank), (high, rank)):
                    ranks |= {
                        f"{adverb} {pole}".strip(): signed,
                        f"{pole} {adverb}".strip(): signed,
                    }
    return Scale(ranks, bipolar=True)


YES_NO = Scale({"no": -1, "n": -1, "false": -1, "yes": 1, "y": 1, "true": 1}, bipolar=True)
USUAL = (
    _bipolar("agree", "disagree"),
    _bipolar("satisfied", "dissatisfied", "unsatisfied"),
    _bipolar("likely", "unlikely"),
    _bipolar("accurate", "inaccurate"),
    ordered(FREQUENCIES),
    YES_NO,
)
