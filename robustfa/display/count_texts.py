"""How the number of factors, and their reliability, print."""

import pandas as pd

from robustfa.diagnostics.count import FactorCount
from robustfa.diagnostics.reliability import Reliability
from robustfa.display.page import Block, Grid, Text, blocks, named
from robustfa.display.usage import usage
from robustfa.errors import listing


@blocks.register
def _count(obj: FactorCount) -> list[Block]:
    lines = [f"{obj.factors or 'No'} factor{'s' * (obj.factors != 1)}, by {obj.rule}."]
    if obj.replicates:
        lines.append(
            f"Eigenvalues must exceed the {100 * obj.level:g}% limit from {obj.replicates} noise "
            f"samples, under {obj.cov_control or 'the classical estimator'}."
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
    lines.append(
        f"An item goes with its largest loading, if that is at least {obj.cutoff:g}."
        + " A minus marks one that is reversed." * bool((items["sign"] < 0).any())
    )
    lines += [f"{factor} has {note}." for factor, note in obj.notes.items()]
    if obj.ordinal:
        lines.append(
            "These are ordinal reliabilities, from polychoric correlations; those of the summed "
            "answers are lower."
        )
    table = pd.DataFrame({"alpha": obj.alpha, "omega": obj.omega}).T
    return [Grid(table, "Reliability", decimals=3), Text("\n".join(lines), "Items")]


def _keyed(items: pd.DataFrame) -> str:
    names = (f"{'-' * (sign < 0)}{name}" for name, sign in items["sign"].items())
    return listing(names)
