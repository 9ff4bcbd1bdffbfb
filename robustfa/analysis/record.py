"""A finished analysis, and the classical or robust counterpart of any fit."""

from collections.abc import Callable, Hashable, Mapping
from functools import cached_property
from typing import cast

import attrs
import numpy as np
import pandas as pd

from robustfa import generics
from robustfa.analysis import codes
from robustfa.analysis.confirmatory import invariance_code
from robustfa.analysis.counting import Count
from robustfa.analysis.estimators import Grounds
from robustfa.analysis.mixed_tables import MeasurementFit, scored
from robustfa.analysis.pooling import Pooled
from robustfa.analysis.request import in_analysis
from robustfa.analysis.suspects import Suspects, screened_suspects, suspects_of, untransformed
from robustfa.arguments import changed_settings
from robustfa.confirm.nested import Invariance
from robustfa.cov.base import fitted
from robustfa.cov.composition import CovControlComposition
from robustfa.cov.estimate import CovControl, CovTraits, Estimate, takes_of
from robustfa.cov.polychoric import CovControlPolychoric
from robustfa.cov.registry import classical_control, fit_cov
from robustfa.cov.student import CovControlStudent
from robustfa.diagnostics.comparison import Comparison
from robustfa.errors import (
    Message,
    MissingValueWarning,
    RobustFaError,
    RobustFaWarning,
    SingularMatrixError,
    Spelling,
    collected,
)
from robustfa.fa.base import Fa, solution_of
from robustfa.fa.covariance import DEFAULT_ESTIMATOR
from robustfa.fa.refit import under_rotation
from robustfa.fa.rotation import Rotation
from robustfa.frames.limits import CensoredNote
from robustfa.frames.table import Table, cell_list, usable_table
from robustfa.frames.transfo import Transfo
from robustfa.numerics import Array
from robustfa.twoway.alternating import Method
from robustfa.twoway.rar import FaRar


@attrs.frozen(eq=False, slots=False)
class Outcome:
    """What an `Analysis` or a report is made of.

    `table` has the raw columns in use, and is None for a matrix. `classical` is `robust` itself if
    that is classical, and None if it could not be fitted. `setup` is the code that prepares x, and
    `subject` is how the fits' calls name it. With a `screen`, `robust` is of the table
    without the cells that it flags. With known groups, both fits are of the table centred `within`
    them. `other_columns` are those that were given and not used, among which may be labels.
    """

    table: Table | None
    robust: Fa
    classical: Fa | None
    count: Count
    notes: list[Message]
    warnings: list[Message]
    setup: list[str] = attrs.field(factory=list)
    transformation: Transfo | None = None
    labels: Mapping[Hashable, str] = attrs.field(factory=dict)
    grounds: Grounds = "named"
    screen: MeasurementFit | None = None
    spelling: Spelling = in_analysis
    subject: str = "x"
    within: Pooled | None = None
    other_columns: pd.DataFrame | None = None
    invariance: dict[str, Invariance] = attrs.field(factory=dict)

    @property
    def recorded(self) -> Table | None:
        """The table for statistics that know no outliers; with known groups, less their means."""
        return self.table if self.within is None else self.within.by_means

    @property
    def working(self) -> Table | None:
        """The table after any transformation, with all its cells."""
        return self.robust.table if self.screen is None else self.screen.table

    @property
    def scores(self) -> pd.DataFrame | None:
        """The robust fit's scores, also of the rows that a screen has kept out of it."""
        fit, screen = self.robust, self.screen
        if screen is None or fit.scores is None:
            return fit.scores
        scores, _ = scored(fit.scoring(), screen.table, screen.screened)
        return screen.table.by_row(scores, fit.scores.columns)

    @property
    def distances(self) -> pd.Series | None:
        """Each row's robust distance; with a screen, the larger of its two."""
        if self.suspects is None or self.table is None:
            return None
        return pd.Series(np.sqrt(self.suspects.distances), self.table.index)

    @cached_property
    def comparison(self) -> Comparison | None:
        if self.classical is None or self.classical is self.robust:
            return None
        return Comparison(self.classical, self.robust)

    @cached_property
    def suspects(self) -> Suspects | None:
        """None without rows, or without distances because the covariance is singular."""
        if self.table is None:
            return None
        try:
            suspects = suspects_of(self.robust)
        except SingularMatrixError:
            return None
        if self.screen is not None:
            suspects = screened_suspects(self.screen, suspects)
        return codes.among(suspects, self.table)

    @property
    def censored(self) -> Table | None:
        """The table that knows which cells are beyond a limit, if any are."""
        return next((t for t in (self.robust.table, self.table) if t and t.censoring), None)

    @property
    def mostly_censored(self) -> list[Hashable]:
        """The columns that are left out as nearly all beyond a limit."""
        return [
            name for each in self.notes if isinstance(each, CensoredNote) for name in each.names
        ]

    @cached_property
    def cells(self) -> pd.DataFrame:
        fitted_table = self.working
        if self.suspects is None or self.table is None or fitted_table is None:
            return pd.DataFrame(columns=["row", "column", "value", "prediction", "residual"])
        suspects, within = self.suspects, self.within
        predictions = suspects.predictions
        if self.transformation is not None:
            before = self.table if within is None else within.table
            predictions = untransformed(suspects, before, fitted_table)
        if within is not None:
            predictions = within.centers.restored(predictions, within.labels)
        return cell_list(self.table, suspects.cells, predictions, suspects.residuals)

    @property
    def outliers(self) -> pd.Index:
        if self.table is None:
            return pd.Index([])
        return self.table.index[[] if self.suspects is None else np.flatnonzero(self.suspects.rows)]

    @property
    def only_scored(self) -> bool:
        """Whether the fit is of a given matrix, which did not come from the table's rows."""
        fit, estimate = self.robust, self.robust.cov_fit
        own = estimate is not None and estimate.table is fit.table
        return solution_of(fit).given.get("finished") == "covmat" and not own

    @property
    def student(self) -> Estimate | None:
        """The Student-t estimate of the measurements, if there is one."""
        estimate = self.robust.cov_fit if self.screen is None else self.screen.fit
        return None if estimate is None or fitted(estimate).nu is None else fitted(estimate)

    @property
    def estimator(self) -> CovTraits | None:
        """The traits of the estimator behind the fit; for a screened cellwise MCD, the Student-t's."""
        estimate = self.robust.cov_fit
        if estimate is None:
            return None
        if self.student is None or self.screen is not None:
            return estimate.traits
        return attrs.evolve(CovControlStudent.traits, parts=estimate.traits.parts)

    @cached_property
    def weights(self) -> Array:
        """The robust fit's own weight (n,) for each row: 0 if it could not use it, 1 if it has none."""
        table, estimate = self.robust.table, self.robust.cov_fit
        if table is None:
            return np.zeros(0)
        weights = table.used.astype(float)
        if estimate is not None and estimate.table is table:
            final = fitted(estimate)
            # As in R, a reweighted estimate is made with the raw weights; its own are only flags.
            own = final.wt if final.traits.gaps else (final.raw or final).wt
            weights[table.used] = 1 if own is None else own
        return weights

    @cached_property
    def weightless(self) -> Array:
        """A mask (n,) of the rows that are set aside."""
        return np.asarray(self.weights == 0)

    @cached_property
    def groups(self) -> Array:
        """For each row (n,), the number of its group, from 1; 0 if it is in none."""
        groups = np.zeros(len(self.weights), int)
        if self.student is not None and not self.only_scored:
            groups[self.student.table.used] = self.student.groups
        return groups

    @property
    def code(self) -> list[str]:
        """The plain lines that give both fits."""
        fits = [f"robust = {self.robust.call}"]
        if self.screen is not None:
            fits = [*self.screen.code, fits[0].replace("(x, ", "(clean, ", 1)]
        if self.classical is not None:
            call = "robust" if self.comparison is None else self.classical.call
            if self.within is not None and self.transformation is None:
                call = call.replace("(x, ", "(by_means, ", 1)
            fits.append(f"classical = {call}")
        fits += invariance_code(self.invariance, self.screen is not None)
        return [*self.setup, *(line.replace("(x, ", f"({self.subject}, ", 1) for line in fits)]


def counterpart(fit: Fa, table: Table | None = None) -> Fa:
    """The same model of the fit's cells or a table's, robust if the fit is classical and classical if not."""
    table, classical = table or fit.table, generics.isClassic(fit)
    assert table is not None
    if not fit.has("matrix"):
        method: Method = "wl1" if classical else "ls"
        return _rotated_as(fit, lambda name: FaRar(table, fit.factors, method, rotation=name))
    control = _robust_control(table) if classical else classical_control(table, fit.cov_control)
    return counterpart_by(fit, table, control)


def counterpart_by(fit: Fa, table: Table, control: CovControl | None) -> Fa:
    """The fit's model, of an estimator's covariance of a table."""
    estimate = fit_cov(usable_table(table, takes=takes_of(control)), control)
    scores = "none" if fit.scoresMethod == "none" else "regression"
    return _rotated_as(
        fit, lambda name: fit.of_estimate(estimate, scoresMethod=scores, rotation=Rotation(name))
    )


def _rotated_as(fit: Fa, fitted_under: Callable[[str], Fa]) -> Fa:
    """Another fit with this one's rotation. A call takes a rotation's name, and `rotate` its options."""
    settings = fit.settings.rotation
    if len(changed_settings(settings)) == 1:
        return fitted_under(settings.name)
    return cast(Fa, under_rotation(fitted_under("none"), settings))


def _robust_control(table: Table) -> CovControl:
    if table.takes.parts:
        return CovControlComposition()
    if table.takes.ordinal:
        return CovControlPolychoric(screen=True)
    return CovControlStudent() if table.has_gaps or table.weights is not None else DEFAULT_ESTIMATOR


def of_fit(fit: Fa) -> Outcome:
    """A user's own fit, beside its counterpart if it has rows and one can be fitted."""
    table, notes, warnings = fit.table, list[Message](), fit.doubts
    other = None if table is None else optional_counterpart(fit, notes, warnings)
    robust, classical = (other or fit, fit) if generics.isClassic(fit) else (fit, other)
    return Outcome(table, robust, classical, Count(fit.factors), notes, [*warnings])


def optional_counterpart(
    fit: Fa, notes: list[Message], warnings: list[RobustFaWarning], table: Table | None = None
) -> Fa | None:
    """The counterpart, with its warnings added; or None, with a note that says why."""
    kind = "robust" if generics.isClassic(fit) else "classical"
    try:
        with collected() as found:
            other = counterpart(fit, table)
    except RobustFaError as error:
        notes.append(Message(f"There is no {kind} fit to compare with. ", *error.cause))
        return None
    known = {str(each) for each in warnings}
    if any(isinstance(each, MissingValueWarning) for each in warnings):
        found = [each for each in found if not isinstance(each, MissingValueWarning)]
    warnings += [
        type(each)(f"The {kind} fit: ", *each.cause) for each in found if str(each) not in known
    ]
    return other
