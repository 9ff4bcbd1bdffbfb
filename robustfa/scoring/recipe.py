"""The way from a new row to its scores: match the columns, transform, screen, and score."""

import copy
from collections.abc import Sequence
from functools import partial
from typing import Any

import attrs
import numpy as np
import pandas as pd

from robustfa.analysis import codes
from robustfa.analysis.mixed_tables import MeasurementRule, Screened, scored
from robustfa.analysis.record import Outcome
from robustfa.analysis.suspects import flagged_cells, misleading_scores, outliers_of
from robustfa.cov.estimate import Assessment, ChiSquare
from robustfa.errors import SingularMatrixError, SmallSampleWarning, warn
from robustfa.fa.base import Fa, new_scores
from robustfa.fa.outlier_map import MapRule, observed_rows
from robustfa.fa.scores import Linear, Scoring
from robustfa.files.options import Precedent
from robustfa.frames.kinds import Data
from robustfa.frames.limits import FillRule
from robustfa.frames.table import Table, Takes, matched_frame, matched_rows
from robustfa.frames.transfo import powered, powers_of
from robustfa.frames.within import GroupCenters
from robustfa.numerics import Array, chisq
from robustfa.numerics.power import Power
from robustfa.scoring import faults

ASSESSMENT_COLUMNS = ("robust_distance", "outlier", "flagged_cells")
"""The columns that every assessment has after the scores."""

ROWS_NEEDED = 3
"""If under 3·p^1.5 rows were fitted, the χ² cutoff flags over twice its share of new ones.

A new row's squared distance exceeds a fitted one's by about p²/n, and their spread goes with √p. The
factor is from the simulation in benchmarks/new_rows.py.
"""


@attrs.frozen(eq=False)
class Recipe:
    """The steps in their order. `levels` and `powers` have an entry for each column, or None.

    `size` is the number of rows that were fitted, if that is known. `spec` is a formula's, and
    `reading` is how the command read the file that was fitted. If that had censored cells, `fill` is
    their rule; and if it had `codes`, those are listed for each column. `within` has the centres of
    any known groups.
    """

    columns: pd.Index
    takes: Takes
    levels: Sequence[pd.Index | None]
    powers: Sequence[Power | None]
    screen: MeasurementRule | None
    scoring: Scoring
    factors: Sequence[str]
    size: float | None
    spec: object = None
    reading: Precedent | None = None
    outlier_level: float = chisq.CUTOFF_LEVEL
    map_rule: MapRule | None = None
    fill: FillRule | None = None
    codes: Sequence[Sequence[float]] = ()
    within: GroupCenters | None = None

    @classmethod
    def of(cls, result: Fa | Outcome) -> "Recipe":
        fit = result.robust if isinstance(result, Outcome) else result
        columns, own = fit.columns, fit.table
        given, powers, screen, within = own, {}, None, None
        if isinstance(result, Outcome):
            given, screen = result.table, result.screen.rule if result.screen else None
            within = result.within.centers if result.within else None
            if (skewed := result.transformation) is not None:
                powers = dict(zip(skewed.lambdahats.index, powers_of(skewed)))
        given = given or _heading(columns)
        censoring, known = (own or given).censoring or given.censoring, codes.of_table(given)
        return cls(
            columns,
            attrs.evolve((own or given).takes, ordinal=given.takes.ordinal),
            [given.levels.get(name) for name in columns],
            [powers.get(name) for name in columns],
            # An array may be a view, even an empty one, that keeps all the rows alive.
            copy.deepcopy(screen),
            copy.deepcopy(fit.scoring()),
            fit.explained.index.tolist(),
            fit.n_obs,
            given.spec,
            map_rule=copy.deepcopy(fit.map_rule()) if fit.has("rows") else None,
            fill=None if censoring is None else copy.deepcopy(censoring.rule),
            codes=[known.get(name, []) for name in columns] if known else (),
            within=within,
        )

    def reordered(self, order: pd.DataFrame) -> "Recipe":
        """With the factors in the order, signs and names of a signed permutation (k, k)."""
        turn = order.to_numpy()
        rule = self.map_rule and self.map_rule.reordered(turn)
        scoring = self.scoring.reordered(turn)
        return attrs.evolve(self, scoring=scoring, factors=order.columns, map_rule=rule)

    @property
    def precedent(self) -> Precedent:
        """How to read a file. Ordered categories in words are numbered from 1, as in a frame."""
        answers: dict[str, dict[str, float]] = {str(name): {} for name in self.columns}
        for name, words in zip(self.columns, self.levels):
            if words is not None and words.dtype.kind not in "fiu":
                answers[str(name)] = {str(word): j for j, word in enumerate(words, start=1)}
        return self.reading or Precedent(answers)

    def scores(self, rows: Data) -> pd.DataFrame:
        table, screened, scores, assessed = self._scored(rows)
        for warning in faults.warnings(table, self.codes):
            warn(warning)
        if isinstance(self.scoring, Linear):  # A robust regression leaves no cell out.
            flagged = flagged_cells(table, assessed, screened)
            for warning in misleading_scores(scores, flagged, table.values):
                warn(warning)
        return scores

    def assessment(self, rows: Data) -> pd.DataFrame:
        """The scores, distances and flags, and last each row's status."""
        table, screened, scores, assessed = self._scored(rows)
        if assessed is None:
            raise SingularMatrixError(
                "The fit's covariance is singular, so rows have scores but no distances. Fit it "
                "again with an estimator that takes wide tables, or without the dependent columns."
            )
        if self.size and isinstance(self.scoring, Linear) and type(assessed.reference) is ChiSquare:
            _warn_of_few(self.size, len(self.columns))
        distances, outlying = outliers_of(table, assessed, self.outlier_level)
        cells = flagged_cells(table, assessed, screened)
        unknown = (table.bounds()[1] != 0) & np.isnan(table.values)  # Their limits are not known.
        flagged = (cells | unknown).sum(axis=1)
        if screened is not None:
            own = np.asarray((cells & ~table.faulty).any(axis=1))
            distances, outlying = screened.added_to(distances, outlying, own, self.outlier_level)
        found = scores.assign(
            robust_distance=np.sqrt(distances),
            outlier=pd.arrays.BooleanArray(outlying, np.isnan(distances)),
            flagged_cells=pd.arrays.IntegerArray(flagged, np.isnan(distances)),
        )
        found = self._with_map(found, table, scores, assessed)
        found = faults.with_status(found, table, cells, outlying)
        return found if self.within is None else self.within.with_status(found, rows)

    def _with_map(
        self, found: pd.DataFrame, table: Table, scores: pd.DataFrame, assessed: Assessment
    ) -> pd.DataFrame:
        if self.map_rule is None:
            return found
        cells = observed_rows(table.x, assessed, self.takes)
        mapped = self.map_rule(scores.to_numpy()[table.used], cells)
        added = {
            "score_distance": mapped.score,
            "orthogonal_distance": mapped.orthogonal,
            "extreme_scores": mapped.extreme,
            "poor_fit": mapped.misfit,
        }
        # A factor that has one of these names keeps its column.
        return found.assign(
            **{k: table.by_row(v).array for k, v in added.items() if k not in found}
        )

    def _scored(self, rows: Data) -> tuple[Table, Screened | None, pd.DataFrame, Assessment | None]:
        table = self._transformed(rows)
        screened = None if self.screen is None else self.screen(table)
        scores, assessed = scored(self.scoring, table, screened)
        return table, screened, new_scores(table, scores, self.factors), assessed

    def _transformed(self, rows: Data) -> Table:
        levels = {
            name: words for name, words in zip(self.columns, self.levels) if words is not None
        }
        like = _heading(self.columns, spec=self.spec, levels=levels, takes=self.takes)
        given = matched_frame(rows, self.columns, like)
        frame, unknown = self._known_answers(given)
        worded = [
            words is not None and words.dtype.kind not in "fiu" and kind.kind not in "fiu"
            for words, kind in zip(self.levels, frame.dtypes)
        ]
        p = len(self.columns)
        ends = faults.scale_ends(self.scoring, p)
        if self.screen is not None:  # It flags what is off the scale in its own columns.
            ends[self.screen.places] = np.nan
        frame, faulty = faults.without_faults(
            frame,
            worded,
            self.codes or [()] * p,
            ends,
            self.takes.parts,
        )
        table = matched_rows(frame, self.columns, like, self.fill)
        if (faulty := faulty | unknown).any():
            table = attrs.evolve(
                table, faults=np.where(faulty, given.to_numpy(object), np.array(None))
            )
        if self.within is not None:
            table = self.within.of_new_rows(table, rows)
        return powered(table, self.powers)

    def _known_answers(self, rows: pd.DataFrame) -> tuple[pd.DataFrame, Array]:
        """The rows with gaps for the words that the model lacks, and a mask (n, p) of those.

        The words of a file that the command fitted get their numbers.
        """
        rows, unknown = rows.copy(deep=False), np.zeros(rows.shape, bool)
        for j, (name, words) in enumerate(zip(self.columns, self.levels)):
            if (column := rows.iloc[:, j]).dtype.kind in "fiu":
                continue
            if self.reading is not None and (known := self.reading.answers[name]):
                from robustfa.files.values.answers import numbers_as_before
                from robustfa.files.values.censored import is_answer

                unknown[:, j] = faults.unknown_answers(column, partial(is_answer, known=known))
                cells = column.astype(object).mask(unknown[:, j])
                rows.isetitem(j, cells.map(numbers_as_before(name, cells.dropna().unique(), known)))
            elif words is not None and words.dtype.kind not in "fiu":
                unknown[:, j] = faults.unknown_answers(column, partial(_is_among, words))
                rows.isetitem(j, column.astype(object).mask(unknown[:, j]).infer_objects())
        return rows, unknown


def _is_among(words: pd.Index, cell: object) -> bool:
    return cell in words or str(cell) in words


def _warn_of_few(n: float, p: int) -> None:
    if n < (needed := round(ROWS_NEEDED * p**1.5)):
        warn(
            SmallSampleWarning(
                f"The model is of only {n:,.0f} rows of {p} columns, and fits them better than any "
                "others, so too many new rows are flagged as outliers. The scores can be used. For "
                f"the flags, fit at least {needed:,} rows, or the old and the new ones together."
            )
        )


def _heading(columns: pd.Index, **fields: Any) -> Table:
    """A table without rows, to which new ones can be matched."""
    return Table(np.empty((0, len(columns))), pd.Index([]), columns, np.empty(0, bool), **fields)
