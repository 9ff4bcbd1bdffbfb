"""Outliers among the measurements of a table whose other columns are ratings.

Polychoric correlations see only the deciles of a measurement, in which a far cell is merely a high
one. So `CovStudent` fits the measurements first, and the cells and rows that it sets aside count as
missing.
"""

from collections.abc import Hashable
from functools import cached_property
from typing import NamedTuple

import attrs
import numpy as np

from robustfa.cov.estimate import Assessment, ScoringRule
from robustfa.cov.student import CovControlStudent, CovStudent
from robustfa.errors import RobustFaError, collected
from robustfa.fa.scores import Linear, Scoring
from robustfa.frames.table import Table
from robustfa.numerics import Array, chisq


class Screened(NamedTuple):
    """The `values` (n, p) with gaps for flagged cells, and the `assessment` of the rows `seen` (n,)."""

    values: Array
    seen: Array
    assessment: Assessment

    def added_to(
        self, distances: Array, outlying: Array, flagged: Array, level: float = chisq.CUTOFF_LEVEL
    ) -> tuple[Array, Array]:
        """The squared distances and the outliers (n,) of both fits, from the polychoric one's.

        A row that has no `flagged` cell (n,) is tested once only, by that fit.
        """
        own, seen, aside = self.assessment, self.seen, self.assessment.aside
        assert aside is not None
        distances, outlying = distances.copy(), outlying.copy()
        distances[seen] = np.where(aside, own.distances, np.fmax(distances[seen], own.distances))
        outlying[seen] |= aside | (~own.regular(level) & flagged[seen])
        return distances, outlying


@attrs.frozen(eq=False)
class MeasurementRule:
    """The `scoring_rule` of the measurements, which are the columns at some `places`."""

    places: Array
    scoring_rule: ScoringRule

    def __call__(self, table: Table) -> Screened:
        values = table.values.copy()
        seen = np.asarray(~np.isnan(values[:, self.places]).all(axis=1))
        cells = np.ix_(seen, self.places)
        assessment = self.scoring_rule(values[cells])
        assert assessment.trusted is not None
        values[cells] = np.where(assessment.trusted, values[cells], np.nan)
        return Screened(values, seen, assessment)


@attrs.frozen(eq=False, slots=False)
class MeasurementFit:
    """A `table` as it was, and the `fit` of its measurements."""

    table: Table
    fit: CovStudent

    @property
    def code(self) -> list[str]:
        return [
            f"measured = {self.fit.center.index.tolist()!r}",
            f"screen, clean = {self.fit.call.replace('(x', '(x[measured]', 1)}, x.astype(float)",
            "clean[measured] = clean[measured].where(screen.W == 1)",
            "clean[screen.wt == 0] = float('nan')",
        ]

    @property
    def rule(self) -> MeasurementRule:
        scoring_rule = self.fit.scoring_rule
        assert scoring_rule is not None
        return MeasurementRule(self.table.columns.get_indexer(self.fit.center.index), scoring_rule)

    @cached_property
    def screened(self) -> Screened:
        return self.rule(self.table)

    @property
    def kept(self) -> Table:
        """The table, with its flagged cells and the rows that are set aside missing."""
        table = attrs.evolve(self.table, values=self.screened.values)
        return without_rows(table, np.asarray(self.fit.wt == 0))


def scored(
    scoring: Scoring, table: Table, screened: Screened | None
) -> tuple[Array, Assessment | None]:
    """The scores of a table's rows in use, from the cells that any screen has left of them."""
    if screened is None or not isinstance(scoring, Linear):
        return scoring(table)
    return scoring.of_values(screened.values[table.used])  # A row with none left is still in use.


def without_rows(table: Table, rows: Array) -> Table:
    """The table with some rows, a mask (n,), empty. The others keep their places."""
    values = np.where(rows[:, None], np.nan, table.values)
    return attrs.evolve(table, values=values, complete=np.asarray(~np.isnan(values).any(axis=1)))


def measurement_fit(
    table: Table, measured: list[Hashable], control: CovControlStudent
) -> MeasurementFit | None:
    """None if the measurements are too few, or cannot be fitted."""
    if len(measured) < 2:
        return None
    try:
        with collected():
            fit = CovStudent(table.frame()[measured], control, weights=table.weights)
    except RobustFaError:
        return None
    return MeasurementFit(table, fit)
