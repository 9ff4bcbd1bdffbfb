"""The evidence as an interface words it, and the phrases that the findings share."""

from collections.abc import Hashable, Iterable
from functools import cached_property

import attrs
import numpy as np

from robustfa.analysis.background import FEWEST_FOR_A_FACTOR
from robustfa.analysis.evidence import Evidence
from robustfa.analysis.pooling import Pooled
from robustfa.analysis.rows import SetAside
from robustfa.cov.estimate import takes_of
from robustfa.display.text.names import LONGEST_IN_TEXT, plural, shortened
from robustfa.errors import Message, Spelling, listing

MOST_NAMES, FEW_NAMES = 15, 6
"""For brevity: the variables listed for a factor, and for a group."""

CARELESS = {
    "straight line": "with much the same answer throughout",
    "few favourite answers": "with a few favourite answers",
    "at random": "whose answers look random",
}

REASONS = {
    "survey weight": "with a survey weight of 0",
    "no label": "with no group",
    "alone": "alone in a group",
    "empty": "with no values",
    "gaps": "with gaps, which this estimator cannot use",
    "subset": "outside the subset that this estimator always takes",
    "far": "far from the rest",
}


@attrs.frozen(eq=False, slots=False)
class View(Evidence):
    """The evidence as one interface words it, with remedies in that interface's `spelling`."""

    spelling: Spelling = attrs.Factory(lambda self: self.outcome.spelling, takes_self=True)

    @cached_property
    def names(self) -> dict[Hashable, str]:
        """The variables' names for a sentence: long ones are cut, and one with a comma is quoted."""
        labels = self.loadings.index
        short = shortened(labels, LONGEST_IN_TEXT)
        return {key: f'"{text}"' if "," in text else text for key, text in zip(labels, short)}

    @property
    def noun(self) -> str:
        return "factor" if self.outcome.robust.traits.common else "component"

    def why(self, aside: SetAside) -> str:
        """The reason that some rows have no weight, as words to follow their number."""
        if aside.reason == "group":
            return f"in group {aside.which}"
        return CARELESS[str(aside.which)] if aside.reason == "careless" else REASONS[aside.reason]

    @property
    def discounts(self) -> bool:
        """Whether the correlations are polychoric ones that discount overfull cells."""
        control = self.outcome.robust.cov_control
        return takes_of(control).ordinal and bool(np.isfinite(getattr(control, "c", np.inf)))

    def listed(self, variables: Iterable[Hashable], most: int = MOST_NAMES) -> str:
        return listing((self.names[name] for name in variables), most)

    def said(self, messages: Iterable[Message]) -> list[str]:
        return list(dict.fromkeys(message.spelt(self.spelling) for message in messages))


def counted(count: int, noun: str) -> str:
    return f"{count:,} {plural(count, noun)}"


def known_groups(within: Pooled) -> str:
    name = "" if within.labels.name is None else f" of {within.labels.name}"
    return f"{counted(len(within.centers.labels), 'group')}{name}"


def made_of(view: View, evidence: Evidence, name: str) -> str:
    """What one of a fit's factors is, as the rest of a sentence."""
    own = evidence.loadings.loc[evidence.main_factors == name, name]
    own = own.sort_values(key=np.abs, ascending=False, kind="stable")
    plus, minus = view.listed(own.index[own > 0]), view.listed(own.index[own < 0])
    made = "; and ".join(filter(None, [plus, f"{minus}, reversed" if minus else ""]))
    if not made:
        return f"is no variable's main {view.noun}"
    if len(own) < FEWEST_FOR_A_FACTOR:
        return f"is made of {made}: too few variables to define it"
    return f"is made of {made}"


def rounded_up(size: float) -> str:
    """Rounded up, so that it is a bound."""
    return f"{max(np.ceil(100 * size), 1) / 100:.2f}"
