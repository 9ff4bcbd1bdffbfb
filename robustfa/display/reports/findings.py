"""What an analysis found, in a few plain sentences."""

from collections.abc import Hashable, Iterable
from functools import cached_property

import attrs
import numpy as np

from robustfa import generics
from robustfa.analysis.evidence import SALIENT, Evidence
from robustfa.analysis.record import AnyFit, Outcome
from robustfa.cov.base import fitted
from robustfa.diagnostics.count import FactorCount
from robustfa.display.text.names import LONGEST_IN_TEXT, plural, shortened
from robustfa.errors import Message, Remedy, Spelling, listing
from robustfa.fa.rotation import OBLIQUE

MOST_NAMES = 15
"""A sentence lists so many variables, and counts the rest."""

METHODS = {
    "pca": "principal components",
    "mle": "maximum likelihood",
    "pfa": "principal factors",
    "minres": "minimum residuals",
    "wl1": "weighted L1 alternating regressions",
    "l1": "L1 alternating regressions",
    "ls": "least squares alternating regressions",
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

    def listed(self, variables: Iterable[Hashable]) -> str:
        return listing((self.names[name] for name in variables), MOST_NAMES)

    def said(self, messages: Iterable[Message]) -> list[str]:
        return list(dict.fromkeys(message.spelt(self.spelling) for message in messages))


def findings(view: View) -> list[str]:
    outcome = view.outcome
    model = [_number(view), *_factors(view), _correlated(view)]
    parts = [_used(outcome), *model, _suspects(view), _robustness(view), _method(outcome.robust)]
    return [part for part in parts if part]


def counted(count: int, noun: str) -> str:
    return f"{count:,} {plural(count, noun)}"


def _used(outcome: Outcome) -> str:
    fit = outcome.robust
    table, p = outcome.working, len(fit.loadings)
    if table is None:
        size = "" if fit.n_obs is None else f", from {counted(fit.n_obs, 'row')}"
        return (
            f"The input is a matrix of {p} variables{size}. No robust fit is possible without rows."
        )
    total, used, missing = len(table.index), len(table.x), int(np.isnan(table.x).sum())
    rows = f"All {total:,}" if used == total else f"{used:,} of the {total:,}"
    text = f"{rows} rows were used, in {p} columns: {table.x.size - missing:,} cells"
    text += f", with {missing:,} more missing." if missing else "."
    if outcome.transformation is not None:
        text += f" {counted(len(outcome.transformation.lambdahats), 'column')} had skew taken out."
    return text


def _number(view: View) -> str:
    fit, count = view.outcome.robust, view.outcome.count
    verb = "explains" if fit.factors == 1 else "explain"
    explained = f"{verb} {view.shares.sum():.0%} of the variance"
    if count.evidence is None:
        return f"{counted(fit.factors, 'factor')}, {count.rule}, {explained}."
    rules, found = "", count.evidence.factors
    if isinstance(count.evidence, FactorCount):
        rules = f" (All rules: {', '.join(f'{k} by {name}' for name, k in count.evidence.counts.items())}.)"
    if not found:
        return (
            f"No common factor stands out from noise, by {count.rule}. One is fitted all the same, "
            f"and {explained}; don't read much into it.{rules}"
        )
    limited = f", which finds {found}" if found != fit.factors else ""
    return f"{counted(fit.factors, 'factor')}, by {count.rule}{limited}, {explained}.{rules}"


def _method(fit: AnyFit) -> str:
    text = f"The method is {METHODS[fit.method]} ({fit.method})"
    if fit.cov_fit is not None:
        traits = fitted(fit.cov_fit).traits
        robust = "robust " if traits.ordinal and not generics.isClassic(fit) else ""
        text += f", on the {robust}{traits.title} {'correlations' if fit.cor else 'covariances'}"
    if fit.rotation == "none":
        return f"{text}, without rotation."
    idle = ", which leaves a single factor as it is" if fit.factors == 1 else ""
    return f"{text}, with {fit.rotation} rotation{idle}."


def _factors(view: View) -> list[str]:
    main, sentences = view.main_factors, []
    for name, column in view.loadings.items():
        own = column[main == name].sort_values(key=np.abs, ascending=False, kind="stable")
        plus, minus = view.listed(own.index[own > 0]), view.listed(own.index[own < 0])
        made = "; and ".join(filter(None, [plus, f"{minus}, reversed" if minus else ""]))
        verb = f"is made of {made}" if made else "is no variable's main factor"
        sentences.append(f"{name} ({view.shares[name]:.0%}) {verb}.")
    if main.isna().any():
        loose = view.listed(main.index[main.isna()])
        sentences.append(f"No factor has a loading of {SALIENT} for {loose}.")
    return sentences


def _correlated(view: View) -> str:
    """What an oblique rotation shows, if it is that the factors correlate."""
    fit = view.outcome.robust
    if fit.factors == 1:
        return ""
    if fit.rotation in OBLIQUE:
        first, second, correlation, salient = view.closest_factors()
        verdict = "correlate" if salient else "hardly correlate"
        return f"The factors {verdict}: most {first} with {second}, at {correlation:.2f}."
    if (largest := view.hidden_correlation()) is None:
        return ""
    cause = f"An oblique rotation shows that the factors are correlated, by up to {largest:.2f}."
    return Message(cause, Remedy("which allows that", rotation="oblimin")).spelt(view.spelling)


def _suspects(view: View) -> str:
    outcome, suspects = view.outcome, view.outcome.suspects
    if suspects is None or outcome.working is None:
        return ""
    chance_rows, chance_cells = view.by_chance()
    text = f"Suspect rows: {suspects.rows.sum():,}, where chance alone gives {_about(chance_rows)}."
    if outcome.screen is not None:
        cells = counted(len(outcome.screen.fit.cells), "suspect cell")
        return f"{text} Among the measurements, the robust fit leaves out {cells}."
    if chance_cells is None:
        return f"{text} This estimator judges whole rows, not single cells."
    cells = f"{suspects.cells[~suspects.rows].sum():,}"
    if suspects.rows.any():
        cells = f"{suspects.cells[suspects.rows].sum():,} in those rows, and {cells} in the others"
    return f"{text} Suspect cells: {cells}, where chance gives {_about(chance_cells)}."


def _about(expected: float) -> str:
    return "less than 1" if expected < 0.95 else f"about {expected:,.0f}"


def _robustness(view: View) -> str:
    change = view.change
    if change is None:
        if view.outcome.classical is None or view.outcome.table is None:
            return ""
        return "The analysis is classical, so outliers can distort it, and hide each other."
    largest = change.sizes.max()
    if change.variables.empty:
        return (
            "Robustness did not change the conclusion: no loading differs from the classical one by "
            f"more than {max(np.ceil(100 * largest), 1) / 100:.2f}."
        )
    what = "the conclusion" if change.alters_conclusion else "some loadings, but not the pattern"
    text = f"Robustness changed {what}: the classical loadings differ by up to {largest:.2f} for "
    text += f"{view.listed(change.variables)}."
    if len(change.moved):
        text += f" The classical fit puts {view.listed(change.moved)} on another factor."
    return text
