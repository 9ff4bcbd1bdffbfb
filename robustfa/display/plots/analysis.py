"""Plots of an analysis: those of its robust fit, and the evidence behind its choices."""

from operator import attrgetter

import attrs
import pandas as pd

from robustfa import generics
from robustfa.analysis.analysis import Analysis, outcome_of
from robustfa.analysis.evidence import Evidence
from robustfa.analysis.record import Outcome
from robustfa.display.plots import fa
from robustfa.display.plots.canvas import Axes
from robustfa.display.plots.cells import draw_cells
from robustfa.display.plots.confirm import diagram
from robustfa.display.plots.cov import draw_distances
from robustfa.display.plots.diagnostics import draw_compared
from robustfa.display.plots.dispatch import Plot, of_part, register
from robustfa.errors import RobustFaError


def loadings(
    outcome: Outcome, sort: bool = True, cutoff: float = 0, ax: "Axes | None" = None
) -> Axes:
    return fa.heat_map(outcome.robust, sort, cutoff, ax)


def scree(outcome: Outcome, ax: "Axes | None" = None) -> Axes:
    """The eigenvalues, with the thresholds of parallel analysis if that chose the number."""
    return generics.plot(outcome.count.evidence or outcome.robust, "screeplot", ax=ax)


def cells(outcome: Outcome, ax: "Axes | None" = None) -> Axes:
    suspects, table = outcome.suspects, outcome.table
    if suspects is None or table is None:
        raise RobustFaError("There is no cell map without rows, or with a singular covariance.")
    return draw_cells(table.by_cell(suspects.residuals), suspects.cells, ax=ax)


def comparison(outcome: Outcome, ax: "Axes | None" = None) -> Axes:
    """The classical factors take the order and signs of the robust ones, as in the printout."""
    return both_fits(Evidence(outcome), ax)


def both_fits(evidence: Evidence, ax: "Axes | None" = None) -> Axes:
    if (change := evidence.change) is None:
        raise RobustFaError("This analysis has one fit only, so there is nothing to compare.")
    table = pd.concat({"classical": change.classical, "robust": change.robust}, axis=1)
    return draw_compared(table, change.congruence, ax, fa.loading_name(evidence.outcome.robust))


def distances(
    outcome: Outcome, cutoff: float | None = None, id_n: int | None = None, ax: "Axes | None" = None
) -> Axes:
    if not outcome.robust.has("matrix"):
        raise RobustFaError("Alternating regressions have no distance plot; use which='cells'.")
    fit = outcome.robust if outcome.screen is None else outcome.screen.fit
    estimate = outcome.robust.cov_fit if outcome.screen is None else outcome.screen.fit
    if (
        cutoff is not None
        or outcome.suspects is None
        or estimate is None
        or generics.isClassic(fit)
    ):
        return generics.plot(fit, "dd", cutoff=cutoff, id_n=id_n, ax=ax)
    return draw_distances(estimate, outcome.suspects.rows, None, id_n, ax)


def _scores(outcome: Outcome) -> fa.Scores:
    """The scores, with the analysis's own outliers and the rows that a screen kept out of the fit."""
    scores = fa.scores_of(outcome.robust)
    if outcome.suspects is None or outcome.scores is None:
        return scores
    table = outcome.scores
    used = table.notna().all(axis=1).to_numpy()
    values, outliers = table.to_numpy()[used], outcome.suspects.rows[used]
    return attrs.evolve(scores, values=values, labels=table.index[used], outliers=outliers)


PLOTS: dict[str, Plot] = {
    "loadings": loadings,
    "screeplot": scree,
    "cells": cells,
    "factorScore": of_part(_scores, fa.factor_scores),
    "biplot": of_part(_scores, fa.biplot),
    "dd": distances,
    "comparison": comparison,
    "diagram": of_part(attrgetter("robust"), diagram),
    "outliermap": of_part(lambda outcome: outcome.robust, fa.outlier_map),
}
register(Analysis, **{name: of_part(outcome_of, plot) for name, plot in PLOTS.items()})
