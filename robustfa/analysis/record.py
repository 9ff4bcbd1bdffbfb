"""A finished analysis, and the classical or robust counterpart of any fit."""

from collections.abc import Hashable, Mapping
from functools import cached_property

import attrs
import numpy as np
import pandas as pd

from robustfa import generics
from robustfa.analysis.counting import Count
from robustfa.analysis.mixed_tables import Screen
from robustfa.analysis.request import in_analysis
from robustfa.analysis.suspects import Suspects, listed, suspects_of
from robustfa.arguments import changed_settings
from robustfa.cov.base import fitted
from robustfa.cov.composition import CovControlComposition
from robustfa.cov.estimate import Estimate, takes_of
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
from robustfa.fa.base import solution_of
from robustfa.fa.covariance import DEFAULT_ESTIMATOR, Source
from robustfa.fa.fits import FaClassic, FaCov, MatrixFa, of_estimate
from robustfa.fa.refit import rotate
from robustfa.fa.rotation import Rotation
from robustfa.fa.scores import score_rows
from robustfa.fa.solution import report
from robustfa.frames.table import Table, usable_table
from robustfa.frames.transfo import Transfo
from robustfa.numerics import Array
from robustfa.twoway.rar import FaRar

AnyFit = FaClassic | FaCov | FaRar


@attrs.frozen(eq=False, slots=False)
class Outcome:
    """What an `Analysis` or a report is made of.

    `table` has the raw columns in use, and is None for a matrix. `classical` is `robust` itself if
    that is classical, and None if it could not be fitted. `setup` is the code that prepares x, and
    `subject` is how the fits' calls name it. With a `screen`, `robust` is of the table
    without the cells that it flags.
    """

    table: Table | None
    robust: AnyFit
    classical: AnyFit | None
    count: Count
    notes: list[Message]
    warnings: list[Message]
    setup: list[str] = attrs.field(factory=list)
    transformation: Transfo | None = None
    labels: Mapping[Hashable, str] = attrs.field(factory=dict)
    automatic: bool = False
    screen: Screen | None = None
    spelling: Spelling = in_analysis
    subject: str = "x"

    @property
    def working(self) -> Table | None:
        """The table after any transformation, with all its cells."""
        return solution_of(self.robust).table if self.screen is None else self.screen.table

    @property
    def scores(self) -> pd.DataFrame | None:
        """The robust fit's scores, also of the rows that a screen has kept out of it."""
        fit, screen = self.robust, self.screen
        if screen is None or fit.scores is None:
            return fit.scores
        solution, table = solution_of(fit), screen.table
        source, rows = solution.source, screen.scoring_rule(table)[0][table.used]
        assert isinstance(source, Source) and source.center is not None
        coefficients = solution.coefficients(fit.scoresMethod)
        scores = score_rows(rows, source.center, coefficients, source.scoring_rule)
        return table.by_row(scores, fit.scores.columns)

    @property
    def distances(self) -> pd.Series | None:
        """Each row's robust distance; with a screen, the larger of its two."""
        distances = self.robust.distances
        if distances is None or self.screen is None:
            return distances
        return np.fmax(distances, np.sqrt(self.screen.fit.mah.to_numpy()))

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
        return suspects if self.screen is None else self.screen.added_to(suspects)

    @cached_property
    def cells(self) -> pd.DataFrame:
        fitted_table = self.working
        if self.suspects is None or self.table is None or fitted_table is None:
            return pd.DataFrame(columns=["row", "column", "value", "prediction", "residual"])
        return listed(
            self.suspects, fitted_table if self.transformation is None else self.table, fitted_table
        )

    @property
    def outliers(self) -> pd.Index:
        if self.table is None:
            return pd.Index([])
        return self.table.index[[] if self.suspects is None else np.flatnonzero(self.suspects.rows)]

    @property
    def only_scored(self) -> bool:
        """Whether the fit is of a given matrix, which did not come from the table's rows."""
        solution, estimate = solution_of(self.robust), self.robust.cov_fit
        own = estimate is not None and fitted(estimate).table is solution.table
        return solution.given.get("finished") == "covmat" and not own

    @property
    def student(self) -> Estimate | None:
        """The estimate that judged the measurements, if it knows of tails and groups."""
        estimate = self.robust.cov_fit if self.screen is None else self.screen.fit
        return None if estimate is None or fitted(estimate).groups is None else fitted(estimate)

    @cached_property
    def weightless(self) -> Array:
        """A mask (n,) of the rows that the robust fit could not use, or gave no weight."""
        table, estimate = solution_of(self.robust).table, self.robust.cov_fit
        if table is None:
            return np.zeros(0, bool)
        mask = ~table.used
        if estimate is not None and fitted(estimate).table is table:
            final = fitted(estimate)
            # As in R, a reweighted estimate is made with the raw weights; its own are only flags.
            weights = final.wt if final.traits.gaps else (final.raw or final).wt
            mask[table.used] = False if weights is None else weights == 0
        return mask

    @property
    def code(self) -> list[str]:
        """The plain lines that give both fits."""
        fits = [f"robust = {self.robust.call}"]
        if self.screen is not None:
            fits = [*self.screen.code, fits[0].replace("(x, ", "(clean, ", 1)]
        if self.classical is not None:
            fits.append(
                f"classical = {'robust' if self.comparison is None else self.classical.call}"
            )
        return [*self.setup, *(line.replace("(x, ", f"({self.subject}, ", 1) for line in fits)]


def in_order_of_size(outcome: Outcome) -> Outcome:
    """The outcome with its largest factor first. The fit itself is sorted, so all its uses agree."""
    fit = outcome.robust
    if (np.diff(solution_of(fit).explained.sum(axis=0)) <= 0).all():
        return outcome
    with collected():  # The outcome has this rotation's warnings already.
        ordered = rotate(fit, fit.rotation, sort=True)
    classical = ordered if outcome.classical is fit else outcome.classical
    return attrs.evolve(outcome, robust=ordered, classical=classical)


def counterpart(fit: AnyFit, table: Table | None = None) -> AnyFit:
    """The same model of the fit's cells or a table's, robust if the fit is classical and classical if not."""
    table, classical = table or solution_of(fit).table, generics.isClassic(fit)
    assert table is not None
    settings = solution_of(fit).model.rotation
    plain = len(changed_settings(settings)) == 1
    first = settings if plain else Rotation("none")
    other: AnyFit
    if isinstance(fit, MatrixFa):
        other = _other_estimators(fit, table, first)
    else:
        other = FaRar(table, fit.factors, "wl1" if classical else "ls", rotation=first.name)
    options = attrs.asdict(settings, recurse=False)
    return other if plain else rotate(other, options.pop("name"), **options)


def _other_estimators(fit: MatrixFa, table: Table, rotation: Rotation) -> FaClassic | FaCov:
    if not generics.isClassic(fit):
        control = classical_control(table, fit.cov_control)
    elif table.takes.parts:
        control = CovControlComposition()
    elif table.takes.ordinal:
        control = CovControlPolychoric(screen=True)
    else:
        control = (
            CovControlStudent()
            if table.has_gaps or table.weights is not None
            else DEFAULT_ESTIMATOR
        )
    estimate = fit_cov(usable_table(table, takes=takes_of(control)), control)
    scores = "none" if fit.scoresMethod == "none" else "regression"
    return of_estimate(
        estimate, attrs.evolve(solution_of(fit).model, scoresMethod=scores, rotation=rotation)
    )


def of_fit(fit: AnyFit) -> Outcome:
    """A user's own fit, beside its counterpart if it has rows and one can be fitted."""
    table, notes = solution_of(fit).table, list[Message]()
    with collected() as warnings:
        if isinstance(fit, MatrixFa):
            report(solution_of(fit))
    other = None if table is None else optional_counterpart(fit, notes, warnings)
    robust, classical = (other or fit, fit) if generics.isClassic(fit) else (fit, other)
    return Outcome(table, robust, classical, Count(fit.factors), notes, [*warnings])


def optional_counterpart(
    fit: AnyFit, notes: list[Message], warnings: list[RobustFaWarning], table: Table | None = None
) -> AnyFit | None:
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
