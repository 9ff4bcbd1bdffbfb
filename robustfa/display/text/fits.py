"""How estimates, fits and transformations print; and R's `myFaPrint` and `detail`."""

from collections.abc import Mapping
from functools import singledispatch
from typing import cast

import numpy as np
import pandas as pd

from robustfa import generics
from robustfa.arguments import check_count, check_flag, check_number, spell_checked
from robustfa.cov.base import Cov, SummaryCov, fitted
from robustfa.cov.polychoric import CovPolychoric
from robustfa.diagnostics.hierarchy import SchmidLeiman
from robustfa.display.text.blocks import (
    Block,
    Grid,
    Text,
    Vector,
    blocks,
    format_numbers,
    named,
    to_text,
)
from robustfa.errors import RobustFaError, listing
from robustfa.fa.base import Fa, solution_of
from robustfa.fa.combinations import Combination, Combinations, SummaryCombinations
from robustfa.fa.indices import fit_caveat
from robustfa.fa.verbs import SummaryFa
from robustfa.frames.r_helpers import NamedList
from robustfa.frames.table import cell_list
from robustfa.frames.transfo import Transfo
from robustfa.twoway.cells import cell_table
from robustfa.twoway.fanova import Fanova
from robustfa.twoway.r2 import R2Path
from robustfa.twoway.rar import FaRar

MOST_LABELS, MOST_CELLS = 40, 10
"""A printout lists so many rows' labels, and so many cells, so that it fits on a screen."""

STALLED = (
    "As in R, varimax stopped at its limit of 1000 steps, short of its optimum. The fit is "
    "unaffected; rotate(fit, random_starts=5) gives the optimum."
)
IN_UNITS = (
    "The loadings and communalities are in the data's units, so they can exceed 1. For those of the "
    "correlations, as in R's psych, pass cor=True."
)
PATTERN = (
    "The factors correlate, so the loadings are pattern coefficients: the weights of the factors in "
    "each variable. fit.structure has the structure coefficients."
)


def call_block(obj: Fa | Fanova) -> Text:
    return Text(obj.call, "Call", literal=True)


def labels_block(labels: pd.Index, title: str) -> Text:
    return Text(listing(labels, MOST_LABELS) or "None.", f"{title} ({len(labels)})")


def is_as_in_r(fit: Cov | None) -> bool:
    """Whether R has such an estimator too, so that the printout has to match R's."""
    # Only Cerioli's cutoffs give an estimate a reference of its own.
    return fit is None or not (fit.traits.gaps or fitted(fit).reference)


def usage(*fits: Cov | None) -> list[Block]:
    """How many rows and cells one fit used, or a classical and a robust one, if that needs saying."""
    known = [fit for fit in fits if fit is not None]
    whole = all(fit.n_obs == len(fit.table.index) and fit.weights is None for fit in known)
    if whole and all(map(is_as_in_r, known)):
        return []
    lines = [_counts(fit) for fit in known]
    text = lines[0] if len(set(lines)) == 1 else f"Classical: {lines[0]}\nRobust: {lines[1]}"
    return [Text(text, "Rows and cells")]


def _counts(fit: Cov) -> str:
    total, cells = len(fit.table.index), fit.n_obs * len(fit.center)
    rows = f"All {total:,}" if fit.n_obs == total else f"{fit.n_obs:,} of {total:,}"
    text = f"{rows} rows are used, with {fit.n_cells:,} cells"
    text += (
        f"; {_are(cells - fit.n_cells, 'more', 'more')} missing." if cells > fit.n_cells else "."
    )
    estimate = fitted(fit)
    if fit.weights is not None:
        text += f" With their survey weights they are worth {estimate.table.size:,} (Kish's n)."
    if estimate.cells is not None:
        flagged = _are(int(estimate.cells.flagged.sum()), "cell", "cells")
        text += f" Of those used, {flagged} flagged and set aside."
    if estimate.wt is not None and getattr(estimate.control, "screen", False):
        screened = _are(int((estimate.wt == 0).sum()), "row", "rows")
        text += f" {screened} screened out of the estimate."
    return text


def _are(count: int, one: str, several: str) -> str:
    return f"1 {one} is" if count == 1 else f"{count:,} {several} are"


@blocks.register
def _cov(obj: Cov) -> list[Block]:
    kind = "" if generics.isClassic(obj) else "Robust "
    head = [Text(f"{obj.call}\n-> Method:  {obj.method}", "Call", literal=True), *usage(obj)]
    if obj.traits.ordinal:
        return [*head, Grid(obj.cov, f"{kind}Estimate of Correlation", decimals=3)]
    return [
        *head,
        named(obj.center, f"{kind}Estimate of Location", digits=4),
        Grid(obj.cov, f"{kind}Estimate of Covariance", digits=4),
        *([] if obj.singularity is None else [Text(str(obj.singularity), "Singularity")]),
    ]


@blocks.register
def _cov_summary(obj: SummaryCov) -> list[Block]:
    fit = obj.covobj
    parts = [*blocks(fit), Vector(obj.evals, "Eigenvalues of covariance matrix", digits=4)]
    if fit.singularity is not None and fitted(fit).distances is None:
        return parts
    kind = "Mahalanobis" if generics.isClassic(fit) else "Robust"
    distances = Vector(fit.mah.to_numpy(), f"{kind} Distances (squared)", digits=4)
    return [*parts, distances, labels_block(fit.outliers, "Outliers"), *_details(fit)]


def _details(fit: Cov) -> list[Block]:
    """What an estimator finds in single cells or in pairs of answers."""
    if (cells := fit.cell_assessment) is not None:
        listed = cell_list(fit.table, cells.flagged, cells.mean, cells.residuals)
        return [_worst_cells(listed.set_index("row"))]
    return _answers(cast(CovPolychoric, fit)) if fit.traits.ordinal else []


def _answers(fit: CovPolychoric) -> list[Block]:
    thresholds = Grid(fit.thresholds, "Thresholds", decimals=3, missing="")
    if generics.isClassic(fit):
        return [thresholds]
    patterns = fit.discounted
    title = f"The most discounted pairs of answers (of {len(patterns):,})"
    return [thresholds, Grid(patterns.head(MOST_CELLS).rename(lambda i: i + 1), title, decimals=2)]


def _worst_cells(cells: pd.DataFrame) -> Grid:
    return Grid(cells.head(MOST_CELLS), "The most outlying cells", digits=4)


@blocks.register
def _fa(obj: Fa) -> list[Block]:
    return _fa_blocks(obj, Grid(obj.loadings, "Loadings"))


def _fa_blocks(fit: Fa, loadings: Grid) -> list[Block]:
    deviations = Vector(generics.getSdev(fit), "Standard deviations")
    return [call_block(fit), deviations, loadings, *_factor_correlations(fit), *_units(fit)]


def _units(fit: Fa) -> list[Block]:
    """minres comes from psych, whose users expect the correlation scale; the others print as in R."""
    if not fit.settings.uses("minres") or np.allclose(fit.variances, 1):
        return []
    return [Text(IN_UNITS, "Note")]


def _factor_correlations(fit: Fa) -> list[Block]:
    """Φ, unless the factors are uncorrelated."""
    oblique = not np.array_equal(fit.Phi, np.eye(fit.factors))
    return [Grid(fit.Phi, "Factor correlations", decimals=3)] if oblique else []


def arranged(loadings: pd.DataFrame, sort: bool, cutoff: float) -> pd.DataFrame:
    """Loadings with those below the cutoff missing; sorted by strongest factor, then by size."""
    check_number("cutoff", cutoff, 0, ends="[)")
    size = loadings.abs().to_numpy()
    shown = loadings.where(size >= cutoff)
    order = np.lexsort((-size.max(axis=1), size.argmax(axis=1)))
    return shown.iloc[order] if check_flag("sort", sort) else shown


@generics.show.register(Fa)
@spell_checked
def show(obj: Fa, sort: bool = False, cutoff: float = 0, digits: int | None = None) -> None:
    decimals = (
        (3 if sort or cutoff else None) if digits is None else check_count("digits", digits, 0)
    )
    loadings = Grid(arranged(obj.loadings, sort, cutoff), "Loadings", decimals=decimals, missing="")
    print(to_text(_fa_blocks(obj, loadings)))


@blocks.register
def _fa_summary(obj: SummaryFa) -> list[Block]:
    fit = obj.faobj
    importance = Grid(obj.importance, "Importance of components", decimals=3)
    parts = [call_block(fit), *usage(fit.cov_fit), importance, *_factor_correlations(fit)]
    parts += goodness_blocks(fit)
    if fit.oblique:
        parts.append(Text(PATTERN, "Note"))
    if solution_of(fit).rotated.stalled:
        parts.append(Text(STALLED, "Note"))
    return parts + _units(fit)


@singledispatch
def goodness_blocks(fit: Fa) -> list[Block]:
    """What a summary says of how well the model fits. A kind of fit may register its own."""
    return [Text(_goodness(fit), "Fit")] if fit.traits.tested else []


@goodness_blocks.register
def _goodness_of_cells(fit: FaRar) -> list[Block]:
    return [_cell_fit(fit), _worst_cells(cell_table(fit))]


def _goodness(fit: Fa) -> str:
    text = f"The root mean square residual correlation (RMSR) is {fit.RMSR:.3f}."
    if fit.STATISTIC is None:
        return text
    assert fit.RMSEA_interval is not None
    lower, upper = fit.RMSEA_interval
    text += (
        f"\nThe chi-square statistic is {fit.STATISTIC:.2f} on {fit.dof} degrees of freedom, and "
        f"the p-value is {fit.PVAL:.3g}.\nRMSEA {fit.RMSEA:.3f} (90% interval {lower:.3f} to "
        f"{upper:.3f}), CFI {fit.CFI:.3f}, TLI {fit.TLI:.3f}, BIC {fit.BIC:.2f}."
    )
    doubt = fit_caveat(fit.cov_fit, fit.method)
    return text if doubt is None else f"{text}\n{doubt}"


@blocks.register
def _hierarchy(obj: SchmidLeiman) -> list[Block]:
    text = (
        f"Omega hierarchical is {obj.omega_h:.3f}, and omega total {obj.omega_t:.3f}. The general "
        f"factor has {obj.ecv:.1%} of the common variance (ECV)."
    )
    if len(turned := obj.loadings.index[obj.loadings["General"] < 0]):
        text += f"\nThese count as reversed: {listing(turned, MOST_LABELS)}."
    return [Grid(obj.loadings, "Schmid-Leiman loadings", decimals=3), Text(text, "General factor")]


def _cell_fit(fit: FaRar | Fanova) -> Text:
    ending = "Converged" if fit.converged else "Not converged"
    held = "; the objective cycled, and the fit went back to its best round" if fit.cycled else ""
    return Text(
        f"R² is {fit.r2:.3f}. {ending} after {len(fit.objective)} rounds{held}. "
        f"{fit.flagged.to_numpy().sum()} of {fit.residuals.count().sum()} cells are flagged.",
        "Fit",
    )


@blocks.register
def _fanova(obj: Fanova) -> list[Block]:
    rows = obj.row_effects.to_frame("effect").assign(**obj.scores)
    columns = obj.column_effects.to_frame("effect").assign(**obj.loadings)
    return [
        call_block(obj),
        Text(format_numbers([obj.overall])[0], "Overall"),
        Grid(rows, "Row effects and scores", digits=4),
        Grid(columns, "Column effects and loadings", digits=4),
        _cell_fit(obj),
    ]


@blocks.register
def _r2(obj: R2Path) -> list[Block]:
    return [Grid(obj.r2, f"R² of {obj.model.upper()} by number of factors", decimals=3)]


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


@blocks.register
def _transfo(obj: Transfo) -> list[Block]:
    seen = obj.Y.notna()
    table = pd.DataFrame(
        {
            "type": obj.ttypes,
            "lambda": obj.lambdahats,
            "outlying": seen.sum() - obj.weights.sum(),
            "missing": (~seen).sum(),
        }
    )
    return [
        Text(f"Transformation to central normality: {len(seen)} rows, {len(table)} column(s)."),
        Grid(table, decimals=3),
        Text(
            "YJ is Yeo-Johnson and BC is Box-Cox. A lambda of 1 keeps a column's shape; a lower "
            "one draws in a long right tail, and a higher one a long left tail. The transformed "
            "data are in Y."
        ),
    ]


def detail(x: object) -> NamedList:
    """What an object is: `x`, `isS4`, `isObject`, `class` and `attributes`.

    `isS4` is true for our fits and controls, and `attributes` holds their slots.

    Examples
    --------
    >>> from robustfa import CovControlOgk, detail
    >>> detail(CovControlOgk())["class"], detail(CovControlOgk()).attributes["beta"]
    ('CovControlOgk', 0.9)
    """
    ours = any(cls.__module__.startswith("robustfa.") for cls in type(x).__mro__)
    attributes: dict[str, object] = {}
    if isinstance(x, Mapping):
        attributes["names"] = list(x)
    elif ours:
        for name in (name for name in dir(x) if not name.startswith("_")):
            try:
                attributes[name] = getattr(x, name)
            except RobustFaError as error:
                attributes[name] = f"Not available: {error}"
        attributes = {name: value for name, value in attributes.items() if not callable(value)}
    elif isinstance(x, pd.DataFrame):
        attributes = {"dim": x.shape, "names": x.columns, "row_names": x.index}
    elif isinstance(x, np.ndarray):
        attributes = {"dim": x.shape}
    labelled = isinstance(x, pd.DataFrame | pd.Series)
    facts = {"x": x, "isS4": ours, "isObject": ours or labelled, "class": type(x).__name__}
    return NamedList(**facts, attributes=attributes)
