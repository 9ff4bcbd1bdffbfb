"""What an analysis found, in a few plain sentences."""

from collections.abc import Hashable, Iterable, Sequence
from functools import cached_property

import attrs
import numpy as np
import pandas as pd

from robustfa.analysis.background import FEWEST_FOR_A_FACTOR
from robustfa.analysis.evidence import NOTABLE, Evidence
from robustfa.analysis.pooling import Pooled
from robustfa.analysis.record import Outcome
from robustfa.analysis.rows import RowGroup, SetAside, dominant_weights
from robustfa.analysis.suspects import flagged_by
from robustfa.cov.estimate import takes_of
from robustfa.diagnostics.count import COMPONENTS, FACTORS
from robustfa.diagnostics.ladder import SALIENT
from robustfa.display.reports import limits
from robustfa.display.reports.confirm import confirms, method_finding, model_findings
from robustfa.display.text.names import LONGEST_IN_TEXT, plural, shortened
from robustfa.errors import Message, Remedy, Setting, Spelling, listing

MOST_NAMES, FEW_NAMES, MOST_EXAMPLES = 15, 6, 2
"""For brevity: the variables listed for a factor, and for a group; and another fit's factors."""

RULES = {
    COMPONENTS: "parallel analysis of components",
    FACTORS: "parallel analysis of common factors",
}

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


def findings(view: View) -> list[str]:
    if confirms(view):
        model, method = model_findings(view), method_finding(view)
    else:
        method = _method(view)
        model = [_number(view), *_factors(view), _common(view), _correlated(view)]
    troubles = [*_groups(view), _tails(view), _suspects(view), _along(view), _robustness(view)]
    table = [
        _used(view),
        limits.finding(view.outcome),
        _within(view.outcome),
        _dominant(view.outcome),
    ]
    parts = [*table, *model, *troubles, method]
    return [part for part in parts if part]


def counted(count: int, noun: str) -> str:
    return f"{count:,} {plural(count, noun)}"


def _used(view: View) -> str:
    outcome, fit = view.outcome, view.outcome.robust
    table, p = outcome.working, len(fit.loadings)
    if table is None:
        size = "" if fit.n_obs is None else f", from {counted(fit.n_obs, 'row')}"
        return (
            f"The input is a matrix of {p} variables{size}. No robust fit is possible without rows."
        )
    if outcome.only_scored:
        return f"The fit is of a given matrix of {p} variables. The rows are only scored."
    values = table.values[~outcome.weightless]
    total, used, missing = len(table.index), len(values), int(np.isnan(values).sum())
    rows = f"All {total:,}" if used == total else f"{used:,} of the {total:,}"
    text = f"{rows} rows were used, in {p} columns: {values.size - missing:,} cells"
    text += f", with {missing:,} more missing." if missing else "."
    if light := view.light_rows.sum():
        text += f" Of these rows, {light:,} got under half the usual weight."
    if reasons := [f"{each.rows.sum():,} {view.why(each)}" for each in view.set_aside]:
        text += f" Set aside: {'; '.join(reasons)}."
    if table.weights is not None:
        text += (
            f" The rows have survey weights, and are worth {fit.n_obs:,} unweighted ones (Kish's n), "
            "which the tests and the noise go by."
        )
    if outcome.transformation is not None:
        text += f" {counted(len(outcome.transformation.lambdahats), 'column')} had skew taken out."
    if skewed := len(view.normal_scores):
        verb = "was" if skewed == 1 else "were"
        text += f" {counted(skewed, 'skewed column')} {verb} taken as normal scores."
    return text


def _within(outcome: Outcome) -> str:
    if outcome.within is None:
        return ""
    return (
        f"The correlations are pooled within {known_groups(outcome.within)}, so the factors and the "
        "scores tell how rows differ from others of their own group."
    )


def known_groups(within: Pooled) -> str:
    name = "" if within.labels.name is None else f" of {within.labels.name}"
    return f"{counted(len(within.centers.labels), 'group')}{name}"


def _dominant(outcome: Outcome) -> str:
    if outcome.working is None or (shares := dominant_weights(outcome.working)).empty:
        return ""
    rows = f"{plural(len(shares), 'Row')} {listing(shares.index, FEW_NAMES)}"
    return (
        f"{rows} {'has' if len(shares) == 1 else 'have'} {shares.sum():.0%} of the survey weight, "
        "which dominates the fit, and can make ordinary rows suspect. Check the weights, and trim "
        "the largest."
    )


def _number(view: View) -> str:
    fit, count = view.outcome.robust, view.outcome.count
    verb = "explains" if fit.factors == 1 else "explain"
    explained = f"{verb} {view.shares.sum():.0%} of the variance"
    if count.evidence is None:
        return f"{counted(fit.factors, view.noun)}, as you asked, {explained}."
    found = count.evidence.factors
    if not found:
        return (
            f"No common factor stands out from noise. One {view.noun} is fitted "
            f"all the same, and {explained}; don't read much into it."
        )
    text = f"{counted(fit.factors, view.noun)} {explained}. "
    text += (
        f"{'That' if found == fit.factors else found} is the most that are well defined and stand "
    )
    text += f"out from noise{', in the ranks' if count.of_ranks else ''}"
    if agreeing := count.agreeing:
        text += f"; {_rules(agreeing)} {'agree' if ' and ' in _rules(agreeing) else 'agrees'}"
    if (second := count.runner_up) is None:
        return f"{text}."
    return f"{text}. The runner-up is {second.factors}, by {_rules(second.rules)}."


def _rules(rules: Sequence[str]) -> str:
    names = [RULES.get(rule, rule) for rule in rules]
    if COMPONENTS in rules and FACTORS in rules:
        names = ["parallel analysis", *(rule for rule in rules if rule not in RULES)]
    return " and ".join(listing(names).rsplit(", ", 1))


def _method(view: View) -> str:
    fit = view.outcome.robust
    text = f"The method is {fit.traits.title} ({fit.method})"
    if (traits := view.outcome.estimator) is not None:
        robust = "robust " if view.discounts else ""
        text += f", on the {robust}{traits.title} {'correlations' if fit.cor else 'covariances'}"
        if traits.parts:
            text += " of the centred log ratios"
    if fit.rotation == "none":
        return f"{text}, without rotation."
    idle = ", which leaves a single factor as it is" if fit.factors == 1 else ""
    return f"{text}, with {fit.rotation} rotation{idle}."


def _made_of(view: View, evidence: Evidence, name: str) -> str:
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


def _factors(view: View) -> list[str]:
    sentences = [
        f"{name} ({share:.0%}) {_made_of(view, view, name)}." for name, share in view.shares.items()
    ]
    if (loose := view.main_factors.isna()).any():
        names = view.listed(loose.index[loose])
        sentences.append(f"No {view.noun} has a loading of {SALIENT} for {names}.")
    return sentences


def _common(view: View) -> str:
    """How common factors would differ from the components."""
    if not view.has_common_factors:
        return ""
    subject = "one common factor" if view.outcome.robust.factors == 1 else "common factors"
    share = "less" if view.common is None else f"{view.common_share():.0%}"
    opening = f"Components take in the variables' unique variance too; {subject} ("
    sentence = Message(opening, Setting(method="minres"), f") would explain {share}.")
    return sentence.spelt(view.spelling)


def _correlated(view: View) -> str:
    """What an oblique rotation shows."""
    fit = view.outcome.robust
    if fit.factors == 1 or fit.rotation == "bifactor":
        return ""
    if fit.oblique:
        first, second, correlation, salient = view.closest_factors()
        extent = "correlate" if salient else "hardly correlate"
        return f"The {view.noun}s {extent}: most {first} with {second}, at {correlation:.2f}."
    if not fit.has("rotation") or (largest := view.oblique_correlation()) is None:
        return ""
    opening = "An oblique rotation shows that the "
    opening += f"{view.noun}s" if view.common is None else "common factors"
    if largest < SALIENT:
        return f"{opening} correlate by at most {largest:.2f}."
    method = {} if view.common is None else {"method": "minres"}
    remedy = Remedy("which allows that", **method, rotation=view.oblique_rotation)
    return Message(f"{opening} are correlated, by up to {largest:.2f}.", remedy).spelt(
        view.spelling
    )


def _groups(view: View) -> list[str]:
    """How each group differs from the other rows, and what the answer owes to it."""
    sentences = [_group(view, each) for each in view.groups]
    if (column := view.label_column) is not None:
        offer = Message(
            f"So differences in {column.name} bear on the factors. To pool the correlations within "
            "its groups, use ",
            Setting(within=column.name),
            ".",
        )
        sentences.append(offer.spelt(view.spelling))
    aside = [each for each in view.groups if not each.kept]
    if not aside:
        return sentences
    text = "Rows that are set aside may be errors, or the very cases under study."
    if (whole := view.with_all_rows()) is not None:
        count = counted(len(whole.shares), view.noun)
        text += f" With them, the classical fit has {count}, for {whole.shares.sum():.0%} of the variance."
        for name in whole.unlike(view)[:MOST_EXAMPLES]:
            text += f" One that the robust fit lacks {_made_of(view, whole, name)}."
    if all(each.restored for each in aside):
        keeping = Setting(keep_groups=True)
    elif view.outcome.classical is None:
        return [*sentences, text]
    else:
        ordinal = takes_of(view.outcome.robust.cov_control).ordinal
        keeping = Setting(estimator="polychoric" if ordinal else "classical")
    return [*sentences, Message(f"{text} To keep them, use ", keeping, ".").spelt(view.spelling)]


def _group(view: View, group: RowGroup) -> str:
    size, sides = int(group.rows.sum()), _sides(view, group.contrast)
    if not group.number:
        return f"The {counted(size, 'row')} that the estimator set aside are {sides}."
    text = f"Group {group.number}, of {counted(size, 'row')} ({group.rows.mean():.0%}), "
    text += f"{_labelled(view, group)}is {sides}. "
    if not group.kept:
        text += (
            "It is set aside" if group.aside == size else f"{group.aside:,} of them are set aside"
        )
    elif group.reduced:
        text += f"It has only {max(group.weight, 0.01):.0%} of the usual weight"
    else:
        text += "It stays in the fit"
    if group.shifts is None:
        change = view.change
        if group.kept or change is None:
            return f"{text}."
        return (
            f"{text}; the classical fit includes it, and its loadings differ by up to "
            f"{change.sizes.max():.2f}."
        )
    keeping = Message("; with ", Setting(keep_groups=True), ", ").spelt(view.spelling)
    text += keeping if group.restored else "; without it, "
    shifts = group.shifts.sort_values(ascending=False, kind="stable")
    if shifts.iloc[0] < NOTABLE:
        return f"{text}no loading changes by more than {_up(shifts.iloc[0])}."
    names = view.listed(shifts.index[shifts >= NOTABLE], FEW_NAMES)
    return f"{text}the loadings change by up to {shifts.iloc[0]:.2f}, for {names}."


def _labelled(view: View, group: RowGroup) -> str:
    """The user's own name for a group, as a sentence's end and the start of the next."""
    column = view.label_column
    if column is None or (match := column.matches.get(group.number)) is None:
        return ""
    part = "all" if match.shared == match.labelled else f"{match.shared:,} of the"
    labels = " or ".join(listing(match.labels, FEW_NAMES).rsplit(", ", 1))
    return f"has {part} {match.labelled:,} rows with {column.name} = {labels}. It "


def _sides(view: View, contrast: pd.DataFrame) -> str:
    if contrast.empty:
        return "apart in no single column, but in how they go together"
    higher = contrast["above"] > 0.5
    sides = {"higher": contrast.index[higher], "lower": contrast.index[~higher]}
    parts = [
        f"{side} in {view.listed(names, FEW_NAMES)}" for side, names in sides.items() if len(names)
    ]
    _, theirs, others = contrast.iloc[0]
    example = (
        f"in {view.names[contrast.index[0]]} their median is {theirs:.4g}, against {others:.4g}"
    )
    return f"{', and '.join(parts)} ({example})"


def _tails(view: View) -> str:
    if (nu := view.heavy_tails) is None:
        return ""
    text = f"The data have heavy tails, like a t with {nu:g} degrees of freedom. Far rows get less weight"
    if (stricter := view.cutoff_tails) is None:
        return f"{text}, and are suspect only if they are far even for such tails."
    return (
        f"{text}. In so few rows outliers can pass for such tails, so a row is suspect if it is far "
        f"for a t with {stricter:.0f}."
    )


def _suspects(view: View) -> str:
    outcome, suspects = view.outcome, view.outcome.suspects
    if suspects is None or outcome.working is None:
        return ""
    chance_rows, chance_cells = view.by_chance()
    count, staying = suspects.rows.sum(), (suspects.rows & ~outcome.weightless).sum()
    text = f"Suspect rows: {count:,}, where chance alone gives {_about(chance_rows)}"
    full = staying - (suspects.rows & view.light_rows).sum()
    if full < staying:
        text += f"; the fit gives {_some(count - full, count)} under half the usual weight"
    elif staying and not outcome.only_scored:
        text += f"; the fit still uses {_some(staying, count)}"
    if outcome.screen is not None:
        cells = flagged_by(outcome.screen.fit).cells[~outcome.weightless].sum()
        if not cells:
            return f"{text}."
        return (
            f"{text}. Among the measurements, the fit leaves out {counted(cells, 'suspect cell')}."
        )
    if takes_of(outcome.robust.cov_control).ordinal:
        return f"{text}."
    if chance_cells is None:
        return f"{text}. This estimator flags whole rows, not single cells."
    cells = suspects.cells[~outcome.weightless].sum()
    where = " in the rows used" if outcome.weightless.any() else ""
    text += f". Suspect cells{where}: {cells:,}, where chance gives {_about(chance_cells)}"
    # Alternating regressions only give such cells less say.
    left_out = cells and outcome.robust.cov_fit is not None
    if left_out and outcome.student is not None:
        return f"{text}; the fit gives {_them(cells)} little or no weight."
    return f"{text}; the fit leaves {_them(cells)} out." if left_out else f"{text}."


def _along(view: View) -> str:
    """Which suspect rows are only extreme along the factors, and which do not fit them."""
    fit, suspects = view.outcome.robust, view.outcome.suspects
    if suspects is None or fit.table is None or suspects.rows.sum() <= view.by_chance()[0]:
        return ""
    mapped, chosen = fit.outlier_map, suspects.rows[fit.table.used]
    if not mapped.orthogonal.any():
        return ""
    nouns, them = plural(fit.factors, view.noun), _them(fit.factors)
    kinds = {
        f"Suspect rows that do not fit the {nouns}": chosen & mapped.misfit,
        f"Suspect rows that fit the {nouns}, and are extreme along {them}": (
            chosen & mapped.extreme & ~mapped.misfit
        ),
    }
    return " ".join(
        f"{words}: {rows.sum():,} ({listing(fit.table.labels(rows), FEW_NAMES)})."
        for words, rows in kinds.items()
        if rows.any()
    )


def _them(count: int) -> str:
    return "it" if count == 1 else "them"


def _some(some: int, count: int) -> str:
    return _them(count) if some == count else f"{some:,} of them"


def _about(expected: float) -> str:
    return "less than 1" if expected < 0.95 else f"about {expected:,.0f}"


def _robustness(view: View) -> str:
    """What differs from the classical fit. Only the loadings and the correlations are compared."""
    outcome, change = view.outcome, view.change
    if change is None:
        if outcome.classical is None or outcome.table is None or outcome.only_scored:
            return ""
        return "The analysis is classical, so outliers can distort it, and hide each other."
    largest, pairs = change.sizes.max(), view.correlation_change()
    if len(change.variables):
        what = (
            "the conclusion" if change.alters_conclusion else "some loadings, but not the pattern"
        )
        text = f"Robustness changed {what}: the classical loadings differ by up to {largest:.2f} "
        text += f"for {view.listed(change.variables)}."
        if len(change.moved):
            text += f" The classical fit puts {view.listed(change.moved)} on another {view.noun}."
        if change.is_rotation:
            text += " That is mostly a matter of rotation: the two span much the same space."
    elif pairs is not None and pairs.count:
        text = f"Robustness changed the correlations, but no loading by more than {_up(largest)}."
    elif any(not group.reduced for group in view.groups):
        text = (
            "A group that stays shapes the robust fit as it does the classical one, and their "
            f"loadings differ by at most {_up(largest)}."
        )
    else:
        text = f"Robustness did not change any loading by more than {_up(largest)}."
    if pairs is not None and pairs.count:
        first, second = (view.names[name] for name in pairs.pair)
        text += (
            f" It moved {counted(pairs.count, 'correlation')} by {NOTABLE} or more, most that of "
            f"{first} and {second}: from {pairs.classical:.2f} to {pairs.robust:.2f}."
        )
    elif pairs is not None:
        text += f" No correlation moved by more than {_up(abs(pairs.robust - pairs.classical))}."
    if takes_of(outcome.robust.cov_control).ordinal:
        text += " Both fits are of polychoric correlations."
    elif outcome.transformation is not None:
        text += " Both fits are of the transformed columns."
    elif len(view.normal_scores):
        text += " The classical fit is of the values as recorded, so skew can have a part in this."
    return text


def _up(size: float) -> str:
    """Rounded up, so that it is a bound."""
    return f"{max(np.ceil(100 * size), 1) / 100:.2f}"
