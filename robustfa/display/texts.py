"""How covariance estimates and factor analyses print."""

from typing import Any

import pandas as pd

from robustfa import generics
from robustfa.arguments import spell_checked
from robustfa.cov.base import Cov, SummaryCov
from robustfa.display.page import Block, Grid, Text, Vector, blocks, format_numbers, named, to_text
from robustfa.errors import listing
from robustfa.fa.base import Fa, SummaryFa
from robustfa.fa.combinations import Combination, Combinations, SummaryCombinations
from robustfa.fa.fits import MatrixFa

MOST_LABELS = 40
STALLED = (
    "As in R, varimax stopped at its limit of 1000 steps, short of its optimum. The fit is "
    "unaffected; only the axes are."
)


def call_block(obj: Any) -> Text:
    return Text(obj.call, "Call", literal=True)


def labels_block(labels: pd.Index, title: str) -> Text:
    shown = listing(labels[:MOST_LABELS], MOST_LABELS)
    rest = f" and {len(labels) - MOST_LABELS} more" if len(labels) > MOST_LABELS else ""
    return Text(shown + rest or "None.", f"{title} ({len(labels)})")


@blocks.register
def _cov(obj: Cov) -> list[Block]:
    kind = "" if generics.isClassic(obj) else "Robust "
    return [
        Text(f"{obj.call}\n-> Method:  {obj.method}", "Call", literal=True),
        named(obj.center, f"{kind}Estimate of Location", digits=4),
        Grid(obj.cov, f"{kind}Estimate of Covariance", digits=4),
        *([] if obj.singularity is None else [Text(str(obj.singularity), "Singularity")]),
    ]


@blocks.register
def _cov_summary(obj: SummaryCov) -> list[Block]:
    fit = obj.covobj
    parts = [*blocks(fit), Vector(obj.evals, "Eigenvalues of covariance matrix", digits=4)]
    if fit.singularity is not None and fit._scatter.distances is None:
        return parts
    kind = "Mahalanobis" if generics.isClassic(fit) else "Robust"
    distances = Vector(fit.mah.to_numpy(), f"{kind} Distances (squared)", digits=4)
    return [*parts, distances, labels_block(fit.outliers, "Outliers")]


@blocks.register
def _fa(obj: Fa) -> list[Block]:
    return [
        call_block(obj),
        Vector(generics.getSdev(obj), "Standard deviations"),
        Grid(obj.loadings, "Loadings"),
    ]


@blocks.register
def _fa_summary(obj: SummaryFa) -> list[Block]:
    fit = obj.faobj
    parts: list[Block] = [
        call_block(fit),
        Grid(obj.importance, "Importance of components", decimals=3),
    ]
    if isinstance(fit, MatrixFa) and fit.STATISTIC is not None:
        parts.append(Text(_model_test(fit), "Test that the factors suffice"))
    if isinstance(fit, MatrixFa) and fit._solution.rotated.stalled:
        parts.append(Text(STALLED, "Note"))
    return parts


def _model_test(fit: MatrixFa) -> str:
    text = (
        f"The chi-square statistic is {fit.STATISTIC:.2f} on {fit.dof} degrees of freedom, and "
        f"the p-value is {fit.PVAL:.3g}."
    )
    if fit._is_robust:
        text += "\nThe test is not calibrated for a robust covariance: it rejects too often."
    return text


@blocks.register
def _combinations(obj: Combinations) -> list[Block]:
    return blocks(generics.summary(obj))


@blocks.register
def _combinations_summary(obj: SummaryCombinations) -> list[Block]:
    # Rows differ in size by many orders, so each is formatted by itself, as in the paper.
    rows = {
        Combination(number).label: format_numbers(row) for number, row in obj.eigenvalues.iterrows()
    }
    table = pd.DataFrame(rows, index=obj.eigenvalues.columns).T
    return [Grid(table, "Eigenvalues of the running matrices")]


@spell_checked
def myFaPrint(object: Fa, print_x: bool = False) -> None:
    """Print a fit, as `show` and `print` do; with `print_x`, its scores too."""
    scores = object.scores if print_x else None
    print(to_text(blocks(object) + ([] if scores is None else [Grid(scores, "Scores")])))
