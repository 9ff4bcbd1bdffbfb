"""The findings, tables and method of an analysis that confirms a model."""

from collections.abc import Callable
from typing import cast

import numpy as np
import pandas as pd

from robustfa import generics
from robustfa.analysis.evidence import Evidence
from robustfa.confirm.fit import Confirmed, FaConfirm, confirmed_of
from robustfa.confirm.nested import ALPHA
from robustfa.confirm.syntax import COVARIANCE, LOADING, written
from robustfa.diagnostics.ladder import SALIENT
from robustfa.display.text.blocks import Grid, Statistics, statistic
from robustfa.display.text.confirm import (
    RULE,
    by_parameter,
    invariance_grid,
    invariance_in_words,
    kind_of_test,
    modifications,
)
from robustfa.errors import listing
from robustfa.numerics import chisq

GOOD_CFI, GOOD_RMSEA, GOOD_SRMR = 0.95, 0.06, 0.08
"""Hu and Bentler's (1999) customary bounds."""

INDISTINCT = 0.85
"""Factors that correlate more are customarily taken to be hard to tell apart."""

WORKS = {
    "scaled": "Satorra, A., & Bentler, P. M. (1994). Corrections to test statistics and standard "
    "errors in covariance structure analysis. In A. von Eye & C. C. Clogg (Eds.), Latent variables "
    "analysis (pp. 399–419). Sage.",
    "wlsmv": "Muthén, B. (1984). A general structural equation model with dichotomous, ordered "
    "categorical, and continuous latent variable indicators. Psychometrika, 49, 115–132.",
    "confirm": "Jöreskog, K. G. (1969). A general approach to confirmatory maximum likelihood factor "
    "analysis. Psychometrika, 34, 183–202.",
    "invariance": "Cheung, G. W., & Rensvold, R. B. (2002). Evaluating goodness-of-fit indexes for "
    "testing measurement invariance. Structural Equation Modeling, 9, 233–255.",
}


def confirms(view: Evidence) -> bool:
    return confirmed_of(view.outcome.robust) is not None


def _fits(view: Evidence) -> dict[str, FaConfirm]:
    """The classical fit and then the robust one, or the one that there is."""
    both = filter(None, [view.outcome.classical, view.outcome.robust])
    return {"classical" if generics.isClassic(f) else "robust": cast(FaConfirm, f) for f in both}


def _named(view: Evidence, frame: pd.DataFrame) -> pd.DataFrame:
    """A table of parameters, with the factors' names as they are shown."""
    names = {own: shown for shown, own in view.order.abs().idxmax().items()}
    return frame.assign(**{side: [names.get(n, n) for n in frame[side]] for side in ("lhs", "rhs")})


def _test(fit: FaConfirm) -> str:
    p = statistic("p", cast(float, fit.PVAL))
    return f"chi-square {fit.STATISTIC:.1f} on {fit.dof} df, p {p if '<' in p else f'= {p}'}"


def model_findings(view: Evidence) -> list[str]:
    """What the test and the indices say, where the model is weak, and how the classical test differs."""
    fit = cast(FaConfirm, view.outcome.robust)
    if not fit.converged:
        return ["The fit did not converge, so its numbers mean little; see the warnings."]
    tests = ["The model has no degrees of freedom, so it fits any data and cannot be tested."]
    if fit.dof:
        tests = [_exact(fit), _classical_test(view, fit), _change(view, fit)]
    improper = "The solution is improper; see the warnings." if fit.doubts else ""
    return [*tests, improper, *_weaknesses(view, fit), *_invariance(view)]


def _exact(fit: FaConfirm) -> str:
    measures = fit.fit_measures
    rejected = measures["p"] < ALPHA
    text = f"The test {'rejects' if rejected else 'does not reject'} the model: {_test(fit)}. "
    text += (
        f"CFI is {measures['CFI']:.3f}, RMSEA {measures['RMSEA']:.3f} (90% interval "
        f"{measures['RMSEA lower']:.3f} to {measures['RMSEA upper']:.3f}) and SRMR {fit.SRMR:.3f}. "
    )
    missed = {
        f"CFI of {GOOD_CFI} or more": measures["CFI"] < GOOD_CFI,
        f"RMSEA of {GOOD_RMSEA} or less": measures["RMSEA"] > GOOD_RMSEA,
        f"SRMR of {GOOD_SRMR} or less": fit.SRMR > GOOD_SRMR,
    }
    if not any(missed.values()):
        return f"{text}All three are within the customary bounds of a close fit."
    return (
        f"{text}By custom a close fit would have {' and '.join(k for k, v in missed.items() if v)}."
    )


def _classical_test(view: Evidence, fit: FaConfirm) -> str:
    classical = _fits(view).get("classical", fit)
    if classical is fit:
        return ""
    if not classical.converged:
        return "The classical fit did not converge."
    rejects = [cast(float, each.PVAL) < ALPHA for each in (classical, fit)]
    if rejects[0] == rejects[1]:
        return f"The classical test agrees: {_test(classical)}."
    return f"The classical test {'rejects' if rejects[0] else 'does not reject'} it: {_test(classical)}."


def _change(view: Evidence, fit: FaConfirm) -> str:
    """The best single change to a rejected model, if its index is beyond chance among so many."""
    indices = _named(view, fit.modification_indices)
    if cast(float, fit.PVAL) >= ALPHA or indices.empty:
        return ""
    best = indices.iloc[0]
    if chisq.tail(best["mi"], 1) * len(indices) >= ALPHA:
        return "No single parameter stands out as missing."
    return (
        f"The largest modification index, {best['mi']:.1f}, is for "
        f"{written(best['lhs'], best['op'], best['rhs'])}. Free it only for a reason, and test that "
        "on other rows."
    )


def _weaknesses(view: Evidence, fit: FaConfirm) -> list[str]:
    parameters = _named(view, fit.parameters)
    loadings = parameters[(parameters["op"] == LOADING) & (parameters["est"] != 0)]
    size, found = loadings["std_all"].abs(), []
    if size.notna().any():
        found.append(
            f"The standardised loadings run from {size.min():.2f} to {size.max():.2f} in size."
        )
    if len(weak := by_parameter(loadings[size < SALIENT]) if (size < SALIENT).any() else []):
        found[0] += f" Below {SALIENT}: {listing(cast(pd.DataFrame, weak).index)}."
    if fit.factors > 1:
        first, second, phi, _ = view.closest_factors()
        if abs(phi) > INDISTINCT:
            found.append(
                f"{first} and {second} correlate at {phi:.2f}, so they are hard to tell apart."
            )
    return found


def _invariance(view: Evidence) -> list[str]:
    if not (results := view.outcome.invariance):
        return []
    *others, last = results.values()
    groups = listing(last.fits["configural"].by_group)
    text = f"The groups are {groups}. {invariance_in_words(last)} {RULE}"
    if not others or others[0].level == last.level:
        return [text]
    return [f"{text} By the classical test, the strictest level that holds is {others[0].level}."]


def method_finding(view: Evidence) -> str:
    fit, traits = cast(FaConfirm, view.outcome.robust), view.outcome.estimator
    matrix = "" if traits is None else f", on the {traits.title} estimate"
    return f"The test is {kind_of_test(fit)}{matrix}."


def confirmatory_exhibits(view: Evidence) -> dict[str, Grid]:
    """Each has the classical and the robust fit side by side, where there are both."""
    fits, fit = _fits(view), cast(FaConfirm, view.outcome.robust)
    measures = pd.DataFrame({kind: each.fit_measures for kind, each in fits.items()})
    tests = " ".join(f"The {kind} test is {kind_of_test(each)}." for kind, each in fits.items())
    found = {
        "fit": Statistics(
            measures, "Fit of the model", note=f"{tests} RMSEA's interval is of 90%."
        ),
        "parameters": _parameters(view, fits),
        "modifications": modifications(_named(view, fit.modification_indices)),
    }
    results = list(view.outcome.invariance.items())
    for key, (kind, result) in zip(("invariance", "classical_invariance"), reversed(results)):
        found[key] = invariance_grid(result.table, f"Measurement invariance, {kind}")
    if results and (last := results[-1][1]).level == "scalar":
        means = last.means @ view.order
        found["means"] = Grid(means, "Factor means, in the first group's deviations", decimals=2)
    return found


def _parameters(view: Evidence, fits: dict[str, FaConfirm]) -> Grid:
    """The loadings and covariances, standardised. The variances follow from those."""
    columns: dict[str, pd.Series] = {}
    for kind, fit in fits.items():
        table = _named(view, fit.standardized)
        shown = (table["op"] == LOADING) | (
            (table["op"] == COVARIANCE) & (table["lhs"] != table["rhs"])
        )
        table = by_parameter(table[shown])
        columns |= {kind: table["est"], f"{kind} SE": table["se"].replace(0, np.nan)}
    columns |= {"lower": table["ci_lower"], "upper": table["ci_upper"]}
    note = f"Lower and upper are the ends of the {kind} 95% interval. =~ is a loading, and ~~ a correlation."
    return Grid(pd.DataFrame(columns), "Standardised parameters", decimals=2, missing="", note=note)


def method_sentences(view: Evidence, cite: Callable[[str], str]) -> str:
    """How the model was fitted and tested, for a paper."""
    fit = cast(FaConfirm, view.outcome.robust)
    parts = cast(Confirmed, confirmed_of(fit))
    inference, count = parts.inference, len(parts.specification.factors)
    text = (
        f"We fitted a confirmatory model{cite('confirm')} with {count} factor{'s' if count > 1 else ''} "
        f"and {fit.dof} degrees of freedom"
    )
    if inference.ordered:
        text += (
            f", by diagonally weighted least squares{cite('wlsmv')}, with sandwich standard errors and "
            "a scaled and shifted test (WLSMV)."
        )
    elif inference.is_normal:
        text += ", by maximum likelihood."
    else:
        text += (
            ", by maximum likelihood. The test and the standard errors were scaled by the sampling "
            f"covariance of the estimated matrix{cite('scaled')}, and the test had Bartlett's correction."
        )
    if len(_fits(view)) > 1:
        text += " The classical fit of the same model is given for comparison."
    if results := list(view.outcome.invariance.values()):
        groups = len(results[0].fits["configural"].by_group)
        plain = " on the values without normal scores" if len(view.normal_scores) else ""
        text += (
            f" We tested configural, metric and scalar invariance across {groups} groups{plain}. "
            f"{RULE[:-1].replace(' is ', ' was ').replace('falls', 'fell')}{cite('invariance')}."
        )
    return text
