"""Tables with gaps: what they must have to be estimated from, and their rows' distances."""

import attrs
import numpy as np

from robustfa.cov.estimate import Assessment, Cells, ChiSquare, CovTraits, Estimate, ScoringRule
from robustfa.cov.singularity import dependence, wide_remedies
from robustfa.cov.small_samples import ROWS_PER_COLUMN
from robustfa.errors import (
    MissingValueWarning,
    RobustFaError,
    SingularMatrixError,
    SmallSampleWarning,
    listing,
    warn,
)
from robustfa.frames.table import Table, without
from robustfa.numerics import Array, chisq
from robustfa.numerics.cells.cellmcd import Rule, prices
from robustfa.numerics.cells.conditional import Normal, complete, predictions
from robustfa.numerics.cells.wrapping import in_units
from robustfa.numerics.linalg import correlation
from robustfa.numerics.scales.univariate import standardize
from robustfa.numerics.subsets.hyperplanes import dependent_columns

FEWEST_TOGETHER = 3
"""A pair of columns that shares fewer rows has no correlation to speak of."""

SELDOM_TOGETHER = 10
"""With fewer shared rows, a correlation's standard error is above a third."""


CELL_COVERAGE = 0.99
"""cellWise's default level for flagging a cell."""


@attrs.frozen(eq=False)
class GapRule:
    """Completes rows by a distribution of (x − location)/scale, and trusts every cell they have."""

    normal: Normal
    location: Array
    scale: Array

    def __call__(self, x: Array) -> Assessment:
        seen = ~np.isnan(x)
        rows = complete(self.normal, in_units(x, self.location, self.scale), seen)
        completed = np.where(seen, x, self.location + self.scale * rows.filled)
        return Assessment(completed, rows.distances, ChiSquare(seen.sum(axis=1)), seen)


@attrs.frozen(eq=False)
class CellRule:
    """A rule for rows of (x − location)/scale, applied to rows in the data's units."""

    rule: Rule
    location: Array
    scale: Array

    def __call__(self, x: Array) -> Assessment:
        z = in_units(x, self.location, self.scale)
        assessment = self.rule(z)
        filled = self.location + self.scale * complete(self.rule.normal, z, assessment.used).filled
        completed = np.where(assessment.used, x, filled)
        return Assessment(completed, assessment.distances, assessment.reference, assessment.used)

    def cells(self, x: Array, used: Array) -> Cells:
        z = predictions(self.rule.normal, in_units(x, self.location, self.scale), used)
        mean, deviation = self.location + self.scale * z.mean, self.scale * np.sqrt(z.variance)
        # A cell's price is its cutoff plus a constant of its column.
        cutoffs = self.rule.price - prices(self.rule.normal, 0.5) + chisq.quantile(0.5, 1)
        return Cells(x, used, mean, deviation, float(chisq.tail(np.maximum(cutoffs, 0), 1).mean()))

    def estimate(self, cov: Array) -> Estimate:
        """The rule's centre and a standardised covariance, in the data's units."""
        with np.errstate(over="ignore", invalid="ignore"):
            cov = cov * np.outer(self.scale, self.scale)
        return Estimate(
            self.location + self.scale * self.rule.normal.center, cov, scoring_rule=self
        )


def scoring_rule_of(center: Array, cov: Array, n: int, traits: CovTraits) -> ScoringRule:
    """The scoring rule of a user's estimate from n rows: EM's, or cellMCD's if it flags cells."""
    scale = np.sqrt(np.diag(cov))
    normal = Normal.of(np.zeros(len(cov)), correlation(cov))
    if traits.flags == "rows":
        return GapRule(normal, center, scale)
    return CellRule(Rule(normal, prices(normal, CELL_COVERAGE), n, marginal=True), center, scale)


def check_rows(table: Table, name: str, fewest: int) -> None:
    n, p = table.x.shape
    if n < fewest:
        raise SingularMatrixError(
            f"{name} needs at least {fewest} rows for {p} columns, and there are {n}.",
            *wide_remedies(table),
        )


def warn_of_few_rows(table: Table, name: str) -> None:
    p = len(table.columns)
    warn(
        SmallSampleWarning(
            f"{table.size_in_words} are few for {p} columns: with fewer than {ROWS_PER_COLUMN} rows for each "
            f"column, {name} is unstable.",
            *wide_remedies(table),
        )
    )


def check_coverage(table: Table) -> None:
    """Require enough cells in each column, and enough rows that have each pair."""
    if not table.has_gaps:
        return
    n, p = table.x.shape
    together = _together(table)
    counts = np.diag(together)
    if (thin := counts <= p).any():
        raise RobustFaError(
            f"Each of {p} columns needs more than {p} values, or the others explain it exactly. "
            f"These have too few: {_counted(table, thin, counts)}.",
            *without(table, thin),
        )
    if (apart := np.triu(together < FEWEST_TOGETHER, 1)).any():
        raise RobustFaError(
            f"These pairs of columns are never, or hardly ever, seen in the same row, so their "
            f"correlation is unknown: {_pairs(table, apart, together)}.",
            *without(table, cover(apart, counts)),
        )
    if (sparse := 2 * counts < n).any():
        warn(
            MissingValueWarning(
                f"These columns are missing in more than half of the {n} rows, so their "
                f"estimates rest on few values: {_counted(table, sparse, counts)}.",
                *without(table, sparse),
            )
        )
    if (seldom := np.triu(together < min(SELDOM_TOGETHER, n / 4), 1)).any():
        warn(
            MissingValueWarning(
                "These pairs of columns are seldom seen in the same row, so their correlation is "
                f"hardly known: {_pairs(table, seldom, together)}.",
                *without(table, cover(seldom, counts)),
            )
        )


def warn_of_unlinked(table: Table) -> None:
    """For an estimator that fills in from a factor model what no rows can tell."""
    if not table.has_gaps:
        return
    together = _together(table)
    if (apart := np.triu(together < FEWEST_TOGETHER, 1)).any():
        warn(
            MissingValueWarning(
                "These pairs of columns are never, or hardly ever, seen in the same row, so their "
                f"correlations are only what a factor model implies: {_pairs(table, apart, together)}."
            )
        )


def _together(table: Table) -> Array:
    """The number of rows (p, p) that have each pair of columns."""
    seen = (~np.isnan(table.x)).astype(float)
    return (seen.T @ seen).astype(int)


def _counted(table: Table, columns: Array, counts: Array) -> str:
    return listing(f"{table.columns[j]} ({counts[j]})" for j in np.flatnonzero(columns))


def _pairs(table: Table, pairs: Array, together: Array) -> str:
    names = table.columns
    return listing(
        f"{names[j]} and {names[k]} ({together[j, k]} rows)" for j, k in np.argwhere(pairs)
    )


def cover(pairs: Array, counts: Array) -> Array:
    """A mask (p,) of a few columns that take part in all the pairs (p, p); the emptier first."""
    pairs, chosen = pairs | pairs.T, np.zeros(len(pairs), bool)
    while pairs.any():
        j = np.lexsort((counts, -pairs.sum(axis=0)))[0]
        chosen[j], pairs[j], pairs[:, j] = True, False, False
    return chosen


def check_independent(table: Table, suspects: Array | None = None) -> None:
    """Refuse an exact relation among the columns, or among the `suspects` (p,).

    It is sought in the rows that have all of them, and must hold wherever its own columns are seen.
    """
    columns = np.ones(len(table.columns), bool) if suspects is None else suspects.copy()
    while True:
        rows = table.x[:, columns]
        rows = rows[~np.isnan(rows).any(axis=1)]
        if len(rows) <= 2 * columns.sum():  # A wide table with repeated rows is still wide.
            rows = np.unique(rows, axis=0)
        if len(rows) <= columns.sum():
            return
        involved = dependent_columns(standardize(rows).z)
        if involved is None:
            return
        if involved.all():
            raise SingularMatrixError(*dependence(table, columns))
        columns[columns] = involved
