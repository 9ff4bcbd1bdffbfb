"""The command's choices, suited to the data. Each choice that it makes, it explains."""

import re
from typing import Any

import attrs
import numpy as np
import pandas as pd

from robustfa.cov.choice import as_control, fit_cov
from robustfa.cov.mcd import CovControlMcd
from robustfa.cov.singularity import ALPHAS_TO_TRY
from robustfa.diagnostics.parallel import ParallelAnalysis
from robustfa.errors import RobustFaError, SingularMatrixError, collected, listing
from robustfa.fa.likelihood import most_factors
from robustfa.files.columns import left_out
from robustfa.frames.table import usable_table
from robustfa.numerics.scales.univariate import standardize
from robustfa.numerics.subsets.hyperplanes import dependent_columns
from robustfa.twoway import cells

IDENTIFIER = re.compile(r"(?i)(.*[ _.-])?(id|code|no|nr|number|index|key|row|case|subject)\.?")
FEWEST_FOR_A_COUNTER = 8
PARALLEL_CELLS = 2_000_000


def useful_columns(x: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """Leave out identifiers, constants, and columns that earlier ones determine."""
    reasons = {name: why for name, column in x.items() if (why := _useless(name, column.dropna()))}
    x = x.drop(columns=list(reasons))
    complete = x[np.isfinite(x).all(axis=1)]
    while len(complete) > x.shape[1] + 1 > 2:
        involved = dependent_columns(standardize(complete[x.columns].to_numpy()).z)
        if involved is None:
            break
        *others, last = x.columns[involved]
        reasons[last] = (
            f"it is determined by {listing(others)}"
            if others
            else "it is constant in the complete rows"
        )
        x = x.drop(columns=last)
    notes += [left_out(name, why) for name, why in reasons.items()]
    return x


def _useless(name: object, values: pd.Series) -> str | None:
    if values.min() == values.max():
        return "it is constant"
    if len(values) < FEWEST_FOR_A_COUNTER or (values % 1 != 0).any() or not values.is_unique:
        return None
    if (values.diff().iloc[1:] == 1).all():
        return "it only counts the rows"
    return "it looks like an identifier" if IDENTIFIER.fullmatch(str(name)) else None


def estimator_name(x: pd.DataFrame, notes: list[str]) -> str:
    complete, (n, p) = int(np.isfinite(x).all(axis=1).sum()), x.shape
    if complete < 0.75 * n:
        notes.append(
            f"Only {complete} of {n} rows are complete, so the estimator is rar, which uses all cells."
        )
        return "rar"
    if complete <= 2 * p:
        notes.append(
            f"{complete} rows are too few for the MCD on {p} columns, so the estimator is mrcd."
        )
        return "mrcd"
    return "mcd"


def control_for(name: str, x: pd.DataFrame, alpha: float | None, seed: int) -> Any:
    control: Any = as_control(name, *x.shape)
    if alpha is not None and not hasattr(control, "alpha"):
        raise RobustFaError(f"--alpha goes with the estimators mcd, mve and mrcd, not with {name}.")
    changes = {"alpha": alpha, "seed": seed or None}
    return attrs.evolve(
        control, **{k: v for k, v in changes.items() if v is not None and hasattr(control, k)}
    )


def untied(control: CovControlMcd, x: pd.DataFrame, notes: list[str]) -> CovControlMcd:
    """The most robust MCD that tied values do not make singular."""
    with collected():
        table, first = usable_table(x), None
        for alpha in (control.alpha, *ALPHAS_TO_TRY):
            try:
                fit_cov(table, attrs.evolve(control, alpha=alpha))
            except SingularMatrixError as error:
                first = first or error
                continue
            if first is not None:
                notes.append(
                    f"{str(first).split('. ')[0]}, so the MCD keeps more rows: alpha is {alpha}."
                )
            return attrs.evolve(control, alpha=alpha)
    assert first is not None
    raise first


def factor_count(x: pd.DataFrame, control: Any, method: str, seed: int, notes: list[str]) -> int:
    """By parallel analysis, within what the method allows. `control` is None for RAR."""
    n, p = x.shape
    replicates = int(np.clip(PARALLEL_CELLS // (n * p), 10, 100))
    with collected():
        if control is None or n <= 2 * p:
            # Ranks resist outlying cells, and need neither complete rows nor more rows than columns.
            ranks = x.where(np.isfinite(x)).rank()
            kind, analysis = (
                "of the ranks",
                ParallelAnalysis(
                    ranks.fillna(ranks.mean()), None, replicates=replicates, seed=seed
                ),
            )
        else:
            kind, analysis = (
                "with the same estimator",
                ParallelAnalysis(x, control, replicates=replicates, seed=seed),
            )
    if control is None:
        limit = cells.most_factors(x.shape, method, additive=False)
    else:
        limit = p if method == "pca" else most_factors(p)
    count = max(1, min(analysis.factors, limit))
    change = (
        ""
        if count == analysis.factors
        else f"; {count} is fitted. Set another number with --factors"
    )
    notes.append(f"Parallel analysis {kind} suggests {analysis.factors} factor(s){change}.")
    return count
