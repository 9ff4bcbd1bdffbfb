"""How confirmatory fits and tests of invariance print."""

from typing import cast

import pandas as pd

from robustfa import generics
from robustfa.confirm.fit import Confirmed, FaConfirm, confirmed_of
from robustfa.confirm.nested import ALPHA, CFI_DROP, Invariance
from robustfa.confirm.syntax import SCALE, written
from robustfa.cov.estimate import takes_of
from robustfa.display.text.blocks import Block, Grid, Statistics, Text, blocks, statistic
from robustfa.display.text.fits import call_block, usage
from robustfa.fa.base import Fa
from robustfa.fa.verbs import SummaryFa

LISTED_INDICES = 5
"""A printout has so many of the largest modification indices."""


def by_parameter(frame: pd.DataFrame) -> pd.DataFrame:
    """A table of parameters, each labelled as a model would have it."""
    labels = list(map(written, frame["lhs"], frame["op"], frame["rhs"]))
    if frame["group"].max() > 1:
        labels = [f"{label} (group {group})" for label, group in zip(labels, frame["group"])]
    return frame.set_axis(labels).drop(columns=["lhs", "op", "rhs", "group"])


def kind_of_test(fit: FaConfirm) -> str:
    """The name of a fit's statistic."""
    inference = cast(Confirmed, confirmed_of(fit)).inference
    if inference.ordered:
        return "the scaled and shifted chi-square of diagonally weighted least squares (WLSMV)"
    if inference.is_normal:
        return "the chi-square of maximum likelihood"
    return "the chi-square of maximum likelihood, scaled for this estimator"


def modifications(indices: pd.DataFrame) -> Grid:
    frame = by_parameter(indices.head(LISTED_INDICES))
    frame = frame.set_axis(["index", "expected change"], axis=1)
    note = "A change that the data suggest needs a reason, and a test on other rows."
    return Grid(
        frame, "The largest modification indices", decimals=2, note=note if len(frame) else ""
    )


def invariance_grid(table: pd.DataFrame, title: str) -> Grid:
    """Some `Invariance.table`, with the decimals that each statistic has by custom."""
    names = {"chisq": "chi-square", "chisq_diff": "change in chi-square", "pvalue": "p"}
    frame = table.drop(columns="df_diff").rename(columns=names | {"CFI_diff": "change in CFI"})
    return Statistics(frame.astype(float).T, title, missing="")


@blocks.register
def _fit(obj: FaConfirm) -> list[Block]:
    groups = [
        f"{j}: {label} ({fit.n_obs:,} rows)"
        for j, (label, fit) in enumerate(obj.by_group.items(), 1)
    ]
    parameters = obj.parameters
    return [
        call_block(obj),
        *([Text("; ".join(groups), "Groups")] if groups else usage(obj.cov_fit)),
        Statistics(obj.fit_measures.to_frame(""), "Fit", note=f"The test is {kind_of_test(obj)}."),
        Grid(
            by_parameter(parameters[parameters["op"] != SCALE]),
            "Parameters",
            decimals=3,
            missing="",
        ),
        *(Text(str(doubt), "Warning") for doubt in obj.doubts),
    ]


def summary_blocks(summary: SummaryFa) -> list[Block]:
    fit = cast(FaConfirm, summary.faobj)
    return [
        *blocks(fit),
        Grid(fit.reliability, "Reliability", decimals=3),
        modifications(fit.modification_indices),
    ]


class SummaryFaConfirm(SummaryFa):
    """It adds the reliabilities and the modification indices to a fit's printout."""


blocks.register(SummaryFaConfirm, summary_blocks)
generics.summary.register(
    FaConfirm, lambda obj: SummaryFaConfirm(obj, generics.summary.dispatch(Fa)(obj).importance)
)


def invariance_in_words(result: Invariance) -> str:
    """Which level holds, and what may then be compared."""
    table, level = result.table, result.level
    ordered = takes_of(result.fits["scalar"].cov_control).ordinal
    text = {
        "configural": "The loadings differ between the groups, so the factors do not mean quite the "
        "same in each",
        "metric": "The loadings can be taken as equal (metric invariance), but not the "
        f"{'thresholds' if ordered else 'intercepts'}, "
        "so the groups' factor means cannot be compared as they are",
        "scalar": "Scalar invariance can be accepted, so the groups' factor means can be compared",
    }[level]
    row = table.iloc[min(table.index.get_loc(level) + 1, len(table) - 1)]
    if not row["df_diff"]:
        return "The model has too few indicators for a test of invariance."
    p = statistic("p", row["pvalue"])
    return (
        f"{text}: the {row.name} model adds {row['chisq_diff']:.1f} to chi-square on "
        f"{row['df_diff']:.0f} df (p {p if '<' in p else f'= {p}'}), and changes CFI by "
        f"{row['CFI_diff']:z.3f}."
    )


RULE = f"A level is rejected only if p < {ALPHA} and CFI falls by more than {CFI_DROP}."


@blocks.register
def _invariance(obj: Invariance) -> list[Block]:
    parts: list[Block] = [
        invariance_grid(obj.table, "Measurement invariance"),
        Text(f"{invariance_in_words(obj)} {RULE}"),
    ]
    if obj.level == "scalar":
        parts.append(Grid(obj.means, "Factor means, in the first group's deviations", decimals=2))
    return parts


generics.summary.register(
    Invariance,
    lambda obj: generics.Summary(
        obj, by_parameter(obj.fits["scalar"].parameters), "The scalar fit"
    ),
)
