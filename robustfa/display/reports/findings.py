"""What an analysis found, in a few plain sentences."""

from collections.abc import Sequence

import numpy as np

from robustfa.analysis.evidence import NOTABLE
from robustfa.analysis.record import Outcome
from robustfa.analysis.rows import dominant_weights
from robustfa.cov.estimate import takes_of
from robustfa.diagnostics.count import COMPONENTS, FACTORS
from robustfa.diagnostics.ladder import SALIENT
from robustfa.display.reports import limits
from robustfa.display.reports.confirm import confirms, method_finding, model_findings
from robustfa.display.reports.row_findings import row_findings
from robustfa.display.reports.view import (
    FEW_NAMES,
    View,
    counted,
    known_groups,
    made_of,
    rounded_up,
)
from robustfa.display.text.names import plural
from robustfa.errors import Message, Remedy, Setting, listing

RULES = {
    COMPONENTS: "parallel analysis of components",
    FACTORS: "parallel analysis of common factors",
}


def findings(view: View) -> list[str]:
    outcome = view.outcome
    table = [_used(view), limits.finding(outcome), _within(outcome), _dominant(outcome)]
    if confirms(view):
        model, method = model_findings(view), method_finding(view)
    else:
        model = [_number(view), *_factors(view), _common(view), _correlated(view)]
        method = _method(view)
    parts = [*table, *model, *row_findings(view), _robustness(view), method]
    return [part for part in parts if part]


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
    text += f"{'That' if found == fit.factors else found} is the most that are distinct and stand "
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


def _factors(view: View) -> list[str]:
    sentences = [
        f"{name} ({share:.0%}) {made_of(view, view, name)}." for name, share in view.shares.items()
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
        text = f"Robustness changed the correlations, but no loading by more than {rounded_up(largest)}."
    elif any(not group.reduced for group in view.groups):
        text = (
            "A group that stays shapes the robust fit as it does the classical one, and their "
            f"loadings differ by at most {rounded_up(largest)}."
        )
    else:
        text = f"Robustness did not change any loading by more than {rounded_up(largest)}."
    if pairs is not None and pairs.count:
        first, second = (view.names[name] for name in pairs.pair)
        text += (
            f" It moved {counted(pairs.count, 'correlation')} by {NOTABLE} or more, most that of "
            f"{first} and {second}: from {pairs.classical:.2f} to {pairs.robust:.2f}."
        )
    elif pairs is not None:
        text += (
            f" No correlation moved by more than {rounded_up(abs(pairs.robust - pairs.classical))}."
        )
    if takes_of(outcome.robust.cov_control).ordinal:
        text += " Both fits are of polychoric correlations."
    elif outcome.transformation is not None:
        text += " Both fits are of the transformed columns."
    elif len(view.normal_scores):
        text += " The classical fit is of the values as recorded, so skew can have a part in this."
    return text
