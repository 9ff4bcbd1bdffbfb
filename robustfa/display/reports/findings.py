"""What an analysis found, in a few plain sentences."""

from collections.abc import Hashable, Iterable
from functools import cached_property

import attrs
import numpy as np
import pandas as pd

from robustfa import generics
from robustfa.analysis.evidence import NOTABLE, SALIENT
from robustfa.analysis.record import AnyFit, Outcome
from robustfa.diagnostics.count import FactorCount
from robustfa.display.text.names import shortened
from robustfa.errors import Message, Remedy, RobustFaError, Spelling, collected, listing
from robustfa.fa.base import between_factors
from robustfa.fa.refit import rotate
from robustfa.fa.rotation import OBLIQUE
from robustfa.numerics import chisq

SAME_FACTOR = 0.95
MOST_NAMES = 15
LONGEST_NAME = 40
METHODS = {
    "pca": "principal components",
    "mle": "maximum likelihood",
    "pfa": "principal factors",
    "minres": "minimum residuals",
    "wl1": "weighted L1 alternating regressions",
    "l1": "L1 alternating regressions",
    "ls": "least squares alternating regressions",
}
ESTIMATORS = {
    "CovClassic": "classical",
    "CovEm": "classical (EM)",
    "CovCellMcd": "cellwise MCD",
    "CovPolychoric": "polychoric",
    "CovMMest": "MM",
    "CovMest": "M",
    "CovSest": "S",
    "CovSde": "Stahel-Donoho",
}


@attrs.frozen(eq=False, slots=False)
class View:
    """An outcome as one interface shows it.

    With `matched`, the robust factors take the order and signs of the classical ones.
    """

    outcome: Outcome
    spelling: Spelling = attrs.Factory(lambda self: self.outcome.spelling, takes_self=True)
    matched: bool = False

    @cached_property
    def order(self) -> pd.DataFrame:
        """The signed permutation (k, k) from the robust fit's factors to those shown."""
        comparison = self.outcome.comparison
        if self.matched and comparison is not None:
            return comparison.matching
        return between_factors(np.eye(self.outcome.robust.factors))

    @cached_property
    def loadings(self) -> pd.DataFrame:
        return self.outcome.robust.standardized_loadings @ self.order

    @cached_property
    def classical_loadings(self) -> pd.DataFrame | None:
        """Matched to `loadings`."""
        comparison = self.outcome.comparison
        if comparison is None:
            return None
        return comparison.loadings["classical"] @ comparison.matching.T @ self.order

    @cached_property
    def congruence(self) -> pd.Series | None:
        comparison = self.outcome.comparison
        if comparison is None:
            return None
        return comparison.congruence @ (comparison.matching.T @ self.order).abs()

    @cached_property
    def changed(self) -> pd.Index:
        """The variables that load otherwise in the classical fit, the most changed first."""
        if self.classical_loadings is None:
            return self.loadings.index[:0]
        moves = (self.loadings - self.classical_loadings).abs().max(axis=1)
        return moves[moves >= NOTABLE].sort_values(ascending=False, kind="stable").index

    @cached_property
    def names(self) -> dict[Hashable, str]:
        """The variables' names for a sentence: long ones are cut, and one with a comma is quoted."""
        labels = self.loadings.index
        short = shortened(labels, LONGEST_NAME)
        return {key: f'"{text}"' if "," in text else text for key, text in zip(labels, short)}

    def listed(self, variables: Iterable[Hashable]) -> str:
        return listing((self.names[name] for name in variables), MOST_NAMES)

    def said(self, messages: Iterable[Message]) -> list[str]:
        return list(dict.fromkeys(message.spelt(self.spelling) for message in messages))


def findings(view: View) -> list[str]:
    outcome = view.outcome
    model = [_number(outcome), *_factors(view), _correlated(view)]
    parts = [_used(outcome), *model, _suspects(outcome), _robustness(view), _method(outcome.robust)]
    return [part for part in parts if part]


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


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


def _number(outcome: Outcome) -> str:
    fit, count = outcome.robust, outcome.count
    share = generics.summary(fit).importance.loc["Proportion Var"].sum()
    explained = f"explain{'s' * (fit.factors == 1)} {share:.0%} of the variance"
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
    limited = f", which finds {found}" * (found != fit.factors)
    return f"{counted(fit.factors, 'factor')}, by {count.rule}{limited}, {explained}.{rules}"


def _method(fit: AnyFit) -> str:
    text = f"The method is {METHODS[fit.method]} ({fit.method})"
    if fit.cov_fit is not None:
        name = type(fit.cov_fit).__name__
        kind = ESTIMATORS.get(name, name.removeprefix("Cov").upper())
        robust = "robust " * (name == "CovPolychoric" and not generics.isClassic(fit))
        text += f", on the {robust}{kind} {'correlations' if fit.cor else 'covariances'}"
    if fit.rotation == "none":
        return f"{text}, without rotation."
    idle = ", which leaves a single factor as it is" * (fit.factors == 1)
    return f"{text}, with {fit.rotation} rotation{idle}."


def _factors(view: View) -> list[str]:
    loadings = view.loadings
    size = loadings.abs()
    main = size.idxmax(axis=1).where(size.max(axis=1) >= SALIENT)
    shares = (
        generics.summary(view.outcome.robust).importance.loc["Proportion Var"] @ view.order.abs()
    )
    sentences = []
    for name, column in loadings.items():
        own = column[main == name].sort_values(key=np.abs, ascending=False, kind="stable")
        sides = [view.listed(own.index[own > 0]), view.listed(own.index[own < 0])]
        made = sides[0] + "; and " * all(sides) + f"{sides[1]}, reversed" * bool(sides[1])
        verb = f"is made of {made}" if made else "is no variable's main factor"
        sentences.append(f"{name} ({shares[name]:.0%}) {verb}.")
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
        phi = view.order.T @ fit.Phi @ view.order
        pairs = phi.where(np.triu(np.ones(phi.shape, bool), 1)).stack().dropna()
        first, second = pairs.abs().idxmax()
        verdict = "correlate" if pairs.abs().max() >= SALIENT else "hardly correlate"
        return f"The factors {verdict}: most {first} with {second}, at {pairs[first, second]:.2f}."
    try:
        with collected():
            oblique = rotate(fit, "oblimin")
    except RobustFaError:
        return ""
    largest = np.abs(oblique.Phi.to_numpy() - np.eye(fit.factors)).max()
    if largest < SALIENT:
        return ""
    cause = f"An oblique rotation shows that the factors are correlated, by up to {largest:.2f}."
    return Message(cause, Remedy("which allows that", rotation="oblimin")).spelt(view.spelling)


def _suspects(outcome: Outcome) -> str:
    suspects, table = outcome.suspects, outcome.working
    if suspects is None or table is None:
        return ""
    rows, chance = int(suspects.rows.sum()), (1 - chisq.CUTOFF_LEVEL) * len(table.x)
    text = f"Suspect rows: {rows:,}, where chance alone gives {_about(chance)}."
    if outcome.screen is not None:
        cells = counted(len(outcome.screen.fit.cells), "suspect cell")
        return f"{text} Among the measurements, the robust fit leaves out {cells}."
    if suspects.cell_chance is None:
        return f"{text} This estimator judges whole rows, not single cells."
    others = ~suspects.rows
    lone, expected = suspects.cells[others].sum(), np.isfinite(table.values[others]).sum()
    within = f"{suspects.cells[suspects.rows].sum():,} in those rows, and " * (rows > 0)
    where = " in the others" * (rows > 0)
    chance = suspects.cell_chance * expected
    return f"{text} Suspect cells: {within}{lone:,}{where}, where chance gives {_about(chance)}."


def _about(expected: float) -> str:
    return "less than 1" if expected < 0.95 else f"about {expected:,.0f}"


def _robustness(view: View) -> str:
    before, congruence = view.classical_loadings, view.congruence
    if before is None or congruence is None:
        plain = view.outcome.classical is not None and view.outcome.table is not None
        return "The analysis is classical, so outliers can distort it, and hide each other." * plain
    largest = (view.loadings - before).abs().max(axis=None)
    if view.changed.empty:
        return (
            "Robustness did not change the conclusion: no loading differs from the classical one by "
            f"more than {max(np.ceil(100 * largest), 1) / 100:.2f}."
        )
    names, old, new = view.changed, before.abs(), view.loadings.abs()
    moved = names[(old.idxmax(axis=1) != new.idxmax(axis=1))[names]]
    differing = congruence.index[congruence < SAME_FACTOR]
    appear = ((old.max(axis=1) >= SALIENT) != (new.max(axis=1) >= SALIENT))[names].any()
    what = (
        "the conclusion"
        if len(moved) or len(differing) or appear or largest >= SALIENT
        else "some loadings, but not the pattern"
    )
    text = f"Robustness changed {what}: the classical loadings differ by up to {largest:.2f} for "
    text += f"{view.listed(names)}."
    if len(moved):
        text += f" The classical fit puts {view.listed(moved)} on another factor."
    return text
