"""Outliers among measurements that share a table with tied columns.

Polychoric correlations see only the deciles of a measurement, in which a far cell is merely a high
one. So `CovStudent` judges the measurements first, and the cells and rows that it sets aside count as
missing.
"""

from collections.abc import Hashable

import attrs
import numpy as np

from robustfa.analysis.suspects import Suspects, flagged_by
from robustfa.cov.base import fitted
from robustfa.cov.estimate import Assessment, ScoringRule
from robustfa.cov.student import CovStudent
from robustfa.errors import RobustFaError, collected
from robustfa.frames.table import Table
from robustfa.numerics import Array


@attrs.frozen(eq=False)
class Screen:
    """A `table` as it was, and the `fit` of its measurements."""

    table: Table
    fit: CovStudent

    @property
    def places(self) -> Array:
        return self.table.columns.get_indexer(self.fit.center.index)

    @property
    def code(self) -> list[str]:
        weights = "" if self.table.weights is None else ", weights=weights"
        return [
            f"measured = {self.fit.center.index.tolist()!r}",
            f"screen, clean = CovStudent(x[measured]{weights}), x.astype(float)",
            "clean[measured] = clean[measured].where(screen.W == 1)",
            "clean[screen.wt == 0] = float('nan')",
        ]

    @property
    def aside(self) -> Array:
        """A mask (n,) of the rows that have no weight."""
        return np.asarray(self.fit.wt == 0)

    @property
    def scoring_rule(self) -> "MeasurementRule":
        scoring_rule = fitted(self.fit).scoring_rule
        assert scoring_rule is not None
        return MeasurementRule(self.places, scoring_rule)

    def kept(self, table: Table) -> Table:
        """The table itself, with its flagged cells and the rows that are set aside missing."""
        values = np.where(self.aside[:, None], np.nan, self.scoring_rule(table)[0])
        complete = np.asarray(~np.isnan(values).any(axis=1))
        return attrs.evolve(table, values=values, complete=complete)

    def added_to(self, others: Suspects) -> Suspects:
        """The suspects of the cleaned table, and those that were taken out of it."""
        own = flagged_by(self.fit)  # A row that lost no cell is judged once, by the other fit.

        def merged(whole: Array, part: Array) -> Array:
            result = whole.copy()
            result[:, self.places] = np.where(own.cells, part, whole[:, self.places])
            return result

        return Suspects(
            others.rows | self.aside | (own.rows & own.cells.any(axis=1)),
            merged(others.cells, own.cells),
            merged(others.residuals, own.residuals),
            merged(others.predictions, own.predictions),
            None,
        )


@attrs.frozen(eq=False)
class MeasurementRule:
    """A screen without its rows: the `scoring_rule` of the columns at some `places`."""

    places: Array
    scoring_rule: ScoringRule

    def __call__(self, table: Table) -> tuple[Array, Array, Assessment]:
        """The values (n, p) with gaps for flagged cells, a mask (n,) of the rows judged, the verdict."""
        values = table.values.copy()
        seen = np.asarray(~np.isnan(values[:, self.places]).all(axis=1))
        cells = np.ix_(seen, self.places)
        assessment = self.scoring_rule(values[cells])
        assert assessment.trusted is not None
        values[cells] = np.where(assessment.trusted, values[cells], np.nan)
        return values, seen, assessment


def screen_of(table: Table, measured: list[Hashable]) -> Screen | None:
    """None if the measurements cannot be judged."""
    if not measured:
        return None
    try:
        with collected():
            fit = CovStudent(table.frame()[measured], weights=table.weights)
    except RobustFaError:
        return None
    return Screen(table, fit)
