"""The rows and cells that a fit distrusts, and how many chance alone would give."""

import attrs
import numpy as np
import pandas as pd

from robustfa.cov.base import Cov, fitted
from robustfa.fa.base import Fa, solution_of
from robustfa.fa.fits import MatrixFa
from robustfa.frames.table import Table, cell_list
from robustfa.numerics import Array, chisq, parts
from robustfa.numerics.linalg import correlation
from robustfa.twoway.cells import FLAG_LEVEL
from robustfa.twoway.rar import FaRar

CELL_COVERAGE = 0.99
"""In a suspect row, a cell beyond this level of its conditional distribution is named as a cause."""


@attrs.frozen(eq=False)
class Suspects:
    """For all rows of a table: a mask (n,) of the suspect `rows`, and one (n, p) of the `cells`.

    `residuals` (n, p) are standardised, and `predictions` are on the scale that was fitted.
    `cell_chance` is the share of clean cells that would be flagged, if the estimator judges cells.
    """

    rows: Array
    cells: Array
    residuals: Array
    predictions: Array
    cell_chance: float | None


def suspects_of(fit: Fa) -> Suspects:
    table, cov_fit = solution_of(fit).table, fit.cov_fit if isinstance(fit, MatrixFa) else None
    assert table is not None
    rows = np.zeros(len(table.index), bool)
    rows[table.used] = ~solution_of(fit).source.rows.regular()
    if isinstance(fit, FaRar):
        cells, residuals = fit.flagged.to_numpy(), fit.Zres.to_numpy()
        return Suspects(rows, cells, residuals, fit.fitted.to_numpy(), 1 - FLAG_LEVEL)
    if cov_fit is not None and fitted(cov_fit).cells and fitted(cov_fit).table is table:
        return flagged_by(cov_fit)
    assert isinstance(fit, MatrixFa)
    return _explained(fit, table, rows)


def flagged_by(fit: Cov) -> Suspects:
    """The rows and cells of an estimator that flags cells."""
    table, cells = fitted(fit).table, fitted(fit).cells
    assert cells is not None
    rows = np.zeros(len(table.index), bool)
    rows[table.used] = ~fitted(fit).rows.regular()
    return Suspects(rows, cells.flagged, cells.residuals, cells.mean, cells.chance)


def _explained(fit: MatrixFa, table: Table, rows: Array) -> Suspects:
    """For an estimator that judges whole rows: the cells that stand out in the suspect ones.

    A cell stands out if it is far from what the rest of its row predicts, or from its column.
    """
    source = solution_of(fit).source
    assert source.center is not None
    if source.parts:
        precision = parts.precision(source.cov) * np.outer(source.sd, source.sd)
    else:
        precision = np.linalg.inv(correlation(source.cov))
    z = np.full(table.values.shape, np.nan)
    with np.errstate(over="ignore", invalid="ignore"):
        z[table.used] = np.clip((source.completed - source.center) / source.sd, -1e100, 1e100)
    given_the_rest = z @ precision / np.sqrt(np.diag(precision))
    marginal = np.abs(z) > np.abs(given_the_rest)
    residuals = np.where(np.isnan(table.values), np.nan, np.where(marginal, z, given_the_rest))
    expected = np.where(marginal, 0, z - given_the_rest / np.sqrt(np.diag(precision)))
    cells = rows[:, None] & (residuals**2 > chisq.quantile(CELL_COVERAGE, 1))
    # Among answers on a short scale none is that far out, so name at least the worst of each row.
    worst = np.nan_to_num(np.abs(residuals[rows])).argmax(axis=1)
    cells[np.flatnonzero(rows), worst] = True
    if table.takes.ordinal:
        return Suspects(rows, cells, residuals, _as_answers(expected, table), None)
    if source.parts:
        logs = parts.logarithms(table.values) + source.sd * (expected - z)
        return Suspects(rows, cells, residuals, parts.in_units_of(table.values, logs, z)[0], None)
    return Suspects(rows, cells, residuals, source.center + source.sd * expected, None)


def _as_answers(latent: Array, table: Table) -> Array:
    """The answer at the same quantile of its column as each standard normal value."""
    shares = 0.5 + np.sign(latent) * chisq.cdf(latent**2, 1) / 2
    answers = np.empty(latent.shape)
    for j, column in enumerate(table.values.T):
        ordered = np.sort(column[~np.isnan(column)])
        answers[:, j] = ordered[(np.nan_to_num(shares[:, j]) * (len(ordered) - 1)).astype(int)]
    return answers


def listed(suspects: Suspects, table: Table, fitted_table: Table) -> pd.DataFrame:
    """A line for each suspect cell, the largest residual first, in the units of the raw `table`."""
    predictions = suspects.predictions.copy()
    for j in np.flatnonzero(suspects.cells.any(axis=0)) if fitted_table is not table else ():
        # A transformation is increasing, so the column's own pairs of values trace its inverse.
        raw, new = (np.sort(each.values[:, j]) for each in (table, fitted_table))
        seen, here = ~np.isnan(new), suspects.cells[:, j]
        predictions[here, j] = np.interp(predictions[here, j], new[seen], raw[: seen.sum()])
    return cell_list(table, suspects.cells, predictions, suspects.residuals)
