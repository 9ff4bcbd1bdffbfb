"""How diagnostics print."""

import math

import attrs
import pandas as pd

from robustfa import generics
from robustfa.diagnostics.adequacy import Adequacy
from robustfa.diagnostics.bootstrap import Bootstrap
from robustfa.diagnostics.comparison import Comparison, headings, is_of_estimators
from robustfa.diagnostics.cook import CookDistance
from robustfa.diagnostics.count import FactorCount
from robustfa.diagnostics.forward import ForwardSearch
from robustfa.diagnostics.influence import Eif, InfluenceFunction
from robustfa.diagnostics.ladder import CLEAR_DROP
from robustfa.diagnostics.parallel import ParallelAnalysis
from robustfa.diagnostics.reliability import Reliability
from robustfa.display.text.blocks import (
    Block,
    Grid,
    Intervals,
    Text,
    blocks,
    full_blocks,
    named,
)
from robustfa.display.text.fits import (
    call_block,
    is_as_in_r,
    labels_block,
    usage,
)
from robustfa.display.text.names import one_line, plural
from robustfa.errors import listing
from robustfa.fa.indices import caveat


@blocks.register
def _summary(obj: generics.Summary) -> list[Block]:
    return [*full_blocks(obj.result), Grid(obj.table, obj.title, digits=4)]


@blocks.register
def _influence(obj: InfluenceFunction) -> list[Block]:
    text = f"Of the {obj.functional} functional, at {obj.eigenvalues.iloc[:, 0].count()} points."
    return [call_block(obj.fit), Text(text, "Influence function")]


@blocks.register
def _eif(obj: Eif) -> list[Block]:
    text = f"Of the {obj.functional} functional. "
    text += f"The simulated {100 * obj.level:g}% cutoff is {obj.cutoff:.4g}."
    return [
        call_block(obj.fit),
        Text(text + _failed(obj.failed), "Empirical influence"),
        labels_block(obj.influential, "Above the cutoff"),
    ]


def _failed(count: int) -> str:
    return f" {count} replicate(s) could not be fitted, and are left out." if count else ""


@blocks.register
def _cook(obj: CookDistance) -> list[Block]:
    quantiles = obj.cook.quantile([0, 0.5, 0.9, 1]).set_axis(["min", "median", "90%", "max"])
    return [call_block(obj.fit), named(quantiles, "Generalised Cook's distance", digits=4)]


@blocks.register
def _forward(obj: ForwardSearch) -> list[Block]:
    status = obj.status
    text = (
        f"{obj.factors} factor(s), {len(status)} subsets of {status.index[0]} to {status.index[-1]} "
        f"rows. {status['heywood'].sum()} had a Heywood case, {status['singular'].sum()} were "
        f"singular, and {(~status['converged']).sum()} did not converge."
    )
    return [Text(text, "Forward search")]


@blocks.register
def _adequacy(obj: Adequacy) -> list[Block]:
    text = f"The Kaiser-Meyer-Olkin measure is {obj.kmo:.3f}."
    if obj.cov_fit is not None and obj.cov_fit.traits.ordinal:
        text += (
            " It is of the polychoric correlations, and far too low if their matrix is nearly "
            "singular. tables(fit) has that of Pearson's correlations, which papers report."
        )
    if obj.statistic is not None:
        text += (
            f"\nBartlett's sphericity statistic is {obj.statistic:.2f} on {obj.dof} degrees of "
            f"freedom, and the p-value is {obj.p_value:.3g}."
        )
        if not is_as_in_r(obj.cov_fit) and (reason := caveat(obj.cov_fit)):
            text += (
                f"\nNormal-theory tests such as this one {reason}. ParallelAnalysis is a calibrated "
                "check for any factor at all, and Bootstrap(fit).p_value for a model."
            )
        elif not generics.isClassic(obj):
            text += "\nThe test is not calibrated for a robust covariance: it rejects too often."
    return [Text(text, "Sampling adequacy"), *usage(obj.cov_fit)]


@blocks.register
def _parallel(obj: ParallelAnalysis) -> list[Block]:
    text = (
        f"{obj.factors} factor(s): so many eigenvalues exceed the {100 * obj.level:g}% quantile in "
        f"{len(obj.null)} noise samples, under {obj.cov_control or 'the classical estimator'}."
    )
    return [Text(text + _failed(obj.failed), "Parallel analysis"), *usage(obj.cov_fit)]


@blocks.register
def _bootstrap(obj: Bootstrap) -> list[Block]:
    text = f"{obj.replicates} replicates.{_failed(obj.failed) or ' None failed.'}"
    if obj.p_value is not None:
        text += f"\nThe model test's calibrated p-value is {obj.p_value:.3g} "
        text += f"(chi-square: {obj.fit.PVAL:.3g})."
    causes = "\n".join(f"{count} × {cause}" for cause, count in obj.failures.head(5).items())
    # Loadings in the data's units may be of any size; the smallest variable's get three digits.
    decimals = max(0, 2 - math.floor(math.log10(0.99 * obj.fit.variances.min() ** 0.5)))
    return [
        call_block(obj.fit),
        *usage(obj.fit.cov_fit),
        Text(text, "Bootstrap"),
        Intervals.of(obj.loadings, f"Loadings, with {100 * obj.level:g}% intervals", decimals),
        *([Text(causes, "Failures")] if causes else []),
    ]


@blocks.register
def _comparison(obj: Comparison) -> list[Block]:
    loadings = obj.loadings.rename(columns=dict(zip(obj.labels, headings(obj))), level=0)
    parts: list[Block] = [
        Grid(loadings, "Loadings, with the factors matched", decimals=3),
        named(obj.congruence, "Tucker's congruence", decimals=3),
    ]
    factors = loadings.columns.get_level_values(1)
    if lone := [one_line(each) for each in loadings.columns[~factors.isin(obj.matches.index)]]:
        parts.append(Text(f"The numbers of factors differ. Without a partner: {listing(lone)}."))
    if is_of_estimators(obj):
        table = obj.robust.table
        # An estimator that takes gaps may flag a row, and still use some of its cells.
        partly = table is not None and table.takes.gaps and obj.robust.cov_fit is not None
        rows = "the robust fit flags" if partly else "only the classical fit uses"
        parts.append(labels_block(obj.rows.index, f"Rows that {rows}, farthest first"))
        return [*parts, *usage(obj.classical.cov_fit, obj.robust.cov_fit)]
    for label, fit in zip(headings(obj), (obj.classical, obj.robust)):
        parts += [attrs.evolve(each, title=f"{each.title}, {label}") for each in usage(fit.cov_fit)]
    return parts


def recommendation(count: FactorCount) -> str:
    return f"{count.factors or 'No'} {plural(count.factors, 'factor')}, by {count.rule}"


@blocks.register
def _count(obj: FactorCount) -> list[Block]:
    lines = [
        f"{recommendation(obj)}.",
        "A solution is well defined (stands) if each factor has 3 variables and the drop in the "
        f"eigenvalues is at least {CLEAR_DROP}, or each has 2 and the components' drop is.",
    ]
    if obj.replicates:
        lines.append(
            f"Eigenvalues must exceed the {100 * obj.level:g}% limit from {obj.replicates} noise "
            f"samples, for {obj.cov_control or 'the classical estimator'}."
        )
    if obj.cov_fit is not None and obj.replicates and obj.effective_n != obj.cov_fit.n_obs:
        lines.append(f"The estimate is worth about {obj.effective_n:,} rows, the n of EKC and BIC.")
    omitted = obj.omitted
    for reason in dict.fromkeys(omitted.values()):
        names = ", ".join(name for name in omitted if omitted[name] == reason)
        lines.append(f"Left out, because {reason}: {names}.")
    return [
        Text("\n".join(lines), "Number of factors"),
        named(obj.counts, "By rule"),
        Grid(obj.ladder, "The solutions, by number of factors", decimals=2),
        *usage(obj.cov_fit),
    ]


@blocks.register
def _reliability(obj: Reliability) -> list[Block]:
    items = obj.items
    lines = [
        f"{factor}: {_keyed(items[items['factor'] == factor])}."
        for factor in obj.alpha.index
        if (items["factor"] == factor).any()
    ]
    minus = " A minus marks one that is reversed." if (items["sign"] < 0).any() else ""
    lines.append(
        f"An item goes with its largest loading, if that is at least {obj.cutoff:g}.{minus}"
    )
    lines += [f"{factor} has {note}." for factor, note in obj.notes.items()]
    if obj.ordinal:
        lines.append(
            "The ordinal reliabilities are those of the latent variables, from polychoric "
            "correlations. The raw alpha is Cronbach's, of the summed answers."
        )
    kind = "ordinal" if obj.ordinal else "standardised"
    rows = {"raw alpha": obj.raw_alpha, f"{kind} alpha": obj.alpha, f"{kind} omega": obj.omega}
    table = pd.DataFrame(rows).T
    return [Grid(table, "Reliability", decimals=3), Text("\n".join(lines), "Items")]


def _keyed(items: pd.DataFrame) -> str:
    return listing(f"-{name}" if sign < 0 else name for name, sign in items["sign"].items())
