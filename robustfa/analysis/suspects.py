"""The rows and cells that a fit distrusts, and how many chance alone would give."""

import attrs
import numpy as np
import pandas as pd

from robustfa.analysis.mixed_tables import MeasurementFit, Screened
from robustfa.cov.base import Cov
from robustfa.cov.estimate import Assessment
from robustfa.errors import RobustFaWarning, listing
from robustfa.fa.base import Fa, matrix_solution
from robustfa.frames.table import Table
from robustfa.numerics import Array, chisq, parts
from robustfa.numerics.linalg import correlation

CELL_COVERAGE = 0.99
"""In a suspect row, a cell beyond this level of its conditional distribution is named as a cause."""

ORDINARY_SCORE = 2
"""Nineteen in twenty normal scores are smaller."""


@attrs.frozen(eq=False)
class Suspects:
    """For all rows of a table: a mask (n,) of the suspect `rows`, and one (n, p) of the `cells`.

    `distances` (n,) are squared. `residuals` (n, p) are standardised, and `predictions` are on the
    scale that was fitted. `cell_chance` is the share of clean cells that would be flagged, if the
    estimator flags cells.
    """

    distances: Array
    rows: Array
    cells: Array
    residuals: Array
    predictions: Array
    cell_chance: float | None


def outliers_of(
    table: Table, assessment: Assessment, level: float = chisq.CUTOFF_LEVEL
) -> tuple[Array, Array]:
    """The squared distances (n,) of all rows, NaN for those not in use, and a mask of the outliers."""
    distances, outlying = np.full(len(table.index), np.nan), np.zeros(len(table.index), bool)
    distances[table.used], outlying[table.used] = assessment.distances, ~assessment.regular(level)
    return distances, outlying


def suspects_of(fit: Fa) -> Suspects:
    assert fit.table is not None
    if fit.cell_assessment is not None:
        return flagged_by(fit)
    return _explained(fit, fit.table, *outliers_of(fit.table, fit.assessment))


def flagged_by(fit: Cov | Fa) -> Suspects:
    """The rows and cells of an estimate or a fit that flags cells."""
    table, cells = fit.table, fit.cell_assessment
    assert table is not None and cells is not None
    distances, rows = outliers_of(table, fit.assessment)
    return Suspects(distances, rows, cells.flagged, cells.residuals, cells.mean, cells.chance)


def flagged_cells(table: Table, assessment: Assessment | None, screened: Screened | None) -> Array:
    """A mask (n, p) of the cells that an estimate, or the screen before it, does not use."""
    kept = ~np.isnan(table.values if screened is None else screened.values)
    if assessment is not None and assessment.trusted is not None:
        kept[table.used] = assessment.trusted
    return np.asarray(~kept & ~np.isnan(table.values) | table.faulty)


def misleading_scores(scores: pd.DataFrame, flagged: Array, values: Array) -> list[RobustFaWarning]:
    """A warning of rows whose scores are ordinary only because most of their cells are `flagged`."""
    most = 2 * flagged.sum(axis=1) > np.count_nonzero(~np.isnan(values), axis=1)
    rows = scores.index[most & (np.abs(scores.to_numpy()) < ORDINARY_SCORE).all(axis=1)]
    if rows.empty:
        return []
    return [
        RobustFaWarning(
            f"{len(rows)} row(s) have most of their cells flagged, which the scores leave out. So "
            f"their scores are ordinary, though the rows are not: {listing(rows)}."
        )
    ]


def screened_suspects(screen: MeasurementFit, others: Suspects) -> Suspects:
    """The suspects of a screened table, and those that were taken out of it."""
    own, places = flagged_by(screen.fit), screen.rule.places

    def merged(whole: Array, part: Array) -> Array:
        result = whole.copy()
        result[:, places] = np.where(own.cells, part, whole[:, places])
        return result

    flagged = np.asarray(own.cells.any(axis=1))
    distances, rows = screen.screened.added_to(others.distances, others.rows, flagged)
    used = screen.table.used
    return Suspects(
        np.where(used, distances, np.nan),
        rows & used,
        merged(others.cells, own.cells),
        merged(others.residuals, own.residuals),
        merged(others.predictions, own.predictions),
        None,
    )


def _explained(fit: Fa, table: Table, distances: Array, rows: Array) -> Suspects:
    """For an estimator that flags whole rows: the cells that stand out in the suspect ones.

    A cell stands out if it is far from what the rest of its row predicts, or from its column.
    """
    source = matrix_solution(fit, "A residual").source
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
        return Suspects(distances, rows, cells, residuals, _as_answers(expected, table), None)
    if source.parts:
        logs = parts.logarithms(table.values) + source.sd * (expected - z)
        return Suspects(
            distances, rows, cells, residuals, parts.in_units_of(table.values, logs, z)[0], None
        )
    return Suspects(distances, rows, cells, residuals, source.center + source.sd * expected, None)


def _as_answers(latent: Array, table: Table) -> Array:
    """The answer at the same quantile of its column as each standard normal value."""
    shares = 0.5 + np.sign(latent) * chisq.cdf(latent**2, 1) / 2
    answers = np.empty(latent.shape)
    for j, column in enumerate(table.values.T):
        ordered = np.sort(column[~np.isnan(column)])
        answers[:, j] = ordered[(np.nan_to_num(shares[:, j]) * (len(ordered) - 1)).astype(int)]
    return answers


def untransformed(suspects: Suspects, table: Table, fitted_table: Table) -> Array:
    """The predictions (n, p), those of the suspect cells in the units of the raw `table`."""
    predictions = suspects.predictions.copy()
    for j in np.flatnonzero(suspects.cells.any(axis=0)):
        # A transformation is increasing, so the column's own pairs of values trace its inverse.
        raw, new = (np.sort(each.values[:, j]) for each in (table, fitted_table))
        seen, here = ~np.isnan(new), suspects.cells[:, j]
        predictions[here, j] = np.interp(predictions[here, j], new[seen], raw[: seen.sum()])
    return predictions
