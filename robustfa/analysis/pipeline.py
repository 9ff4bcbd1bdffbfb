"""From a request to an outcome: columns, transformation, estimator, number of factors, fits."""

from typing import Any

import attrs
import pandas as pd

from robustfa import generics
from robustfa.analysis import counting
from robustfa.analysis.columns import EVERYTHING, chosen_columns, left_out, missing_codes
from robustfa.analysis.counting import Count
from robustfa.analysis.estimators import (
    Candidate,
    all_but_determined,
    candidates,
    measured_beside_ties,
)
from robustfa.analysis.margins import (
    chosen_transformation,
    constant_sum,
    transformation_code,
    transformed,
)
from robustfa.analysis.mixed_tables import Screen, screen_of
from robustfa.analysis.record import AnyFit, Outcome, optional_counterpart
from robustfa.analysis.request import Request, as_seed, configured
from robustfa.cov.base import Cov
from robustfa.cov.composition import CovControlComposition
from robustfa.cov.em import CovControlEm
from robustfa.cov.estimate import CovControl, CovTraits, check_weighable, takes_of
from robustfa.cov.registry import fit_cov
from robustfa.errors import (
    Message,
    MissingValueWarning,
    Remedy,
    RobustFaError,
    Setting,
    SingularMatrixError,
    check_known,
    collected,
    warn,
)
from robustfa.fa.covariance import Covmat
from robustfa.fa.fits import FaClassic, of_estimate
from robustfa.fa.rotation import Rotation
from robustfa.fa.solution import Model
from robustfa.frames.table import Table, as_table, checked, is_ordered
from robustfa.twoway.alternating import Method
from robustfa.twoway.rar import FaRar


def analyse(request: Request) -> Outcome:
    if request.covmat is not None:
        return _of_matrix(request, request.covmat)
    assert request.x is not None
    if request.n_obs is not None:
        raise RobustFaError(
            Setting(n_obs=request.n_obs),
            " goes with a correlation or covariance matrix; this is a table, and its rows are counted.",
        )
    notes: list[Message] = []
    table = chosen_columns(request, request.x, notes)
    if not request.composition:
        notes += constant_sum(table, request.x)
    while True:
        try:
            return _of_table(request, table.weighted(request.weights), [*notes])
        except Redundant as found:
            notes += [left_out(name, "the others all but determine it") for name in found.args]
            table = as_table(request.x[table.columns.drop(list(found.args))], takes=EVERYTHING)


def _of_table(request: Request, table: Table, notes: list[Message]) -> Outcome:
    assert request.x is not None
    mixed = request.automatic and not request.composition
    measured = measured_beside_ties(table.frame()) if mixed else []
    transformation = chosen_transformation(request, table, measured, notes)
    working = transformed(table, transformation)
    screen = screen_of(working, measured)
    with collected() as warnings:
        robust, count = robust_fit(request, working, screen, notes)
    polychoric = takes_of(robust.cov_control).ordinal
    screen = screen if polychoric else None
    if screen is not None:  # The rows that it set aside were empty only to the fit.
        warnings = [each for each in warnings if not isinstance(each, MissingValueWarning)]
    if not request.cor and (polychoric or transformation is not None):
        what = "Polychoric correlations" if polychoric else "Transformed columns"
        cause = f"{what} have no units, so the loadings are not in the data's, in spite of "
        notes.append(Message(cause, Setting(cor=False), "."))
    classical: AnyFit | None = robust
    if not generics.isClassic(robust):
        classical = optional_counterpart(robust, notes, warnings, working if screen else None)
    return Outcome(
        table=table,
        robust=robust,
        classical=classical,
        count=count,
        notes=notes + missing_codes(table.frame()),
        warnings=[*warnings],
        setup=_setup_code(request.x, table, transformation_code(transformation, request.automatic)),
        transformation=transformation,
        labels=request.x.attrs.get("labels", {}),
        automatic=request.automatic,
        screen=screen,
    )


def _setup_code(x: pd.DataFrame, table: Table, transforming: list[str]) -> list[str]:
    """The lines that turn the user's frame into the table that was fitted."""
    columns, words = table.columns.tolist(), list(table.levels)
    numbered = [name for name in columns if is_ordered(x[name]) and name not in words]
    lines = [] if columns == x.columns.tolist() else [f"x = x[{columns!r}]"]
    if transforming or words or numbered:
        lines.append("x = x.copy()")
    if numbered:
        lines.append(f"x[{numbered!r}] = x[{numbered!r}].astype(float)")
    if words:
        lines.append(
            f"x[{words!r}] = x[{words!r}].apply(lambda c: c.cat.codes.where(c.notna()) + 1)"
        )
    return lines + transforming


def _of_matrix(request: Request, covmat: Covmat) -> Outcome:
    """A matrix has no rows to distrust, so it is fitted as it is."""
    if request.alternates or request.transform or request.estimator not in (None, "classical"):
        raise RobustFaError(
            "This is a correlation or covariance matrix. A robust fit and a transformation need the "
            "rows behind it.",
            Remedy(estimator="classical"),
            Remedy(transform=False),
        )
    x, setup = request.x, []
    notes = [
        Message(
            "The input is a matrix, and no robust fit is possible without the rows behind it."
            if x is None
            else "The given matrix is fitted as it is, and the rows are only scored."
        )
    ]
    if request.columns is not None:
        if not isinstance(covmat, pd.DataFrame):
            raise RobustFaError(
                "Columns can be chosen only from a matrix that is a DataFrame; pass it as one."
            )
        check_known(request.columns, covmat.columns)
        places = covmat.columns.get_indexer(list(dict.fromkeys(request.columns))).tolist()
        covmat = covmat.iloc[places, places]
        setup.append(f"S = S.iloc[{places}, {places}]")
        if x is not None:
            check_known(covmat.columns, x.columns)
            x = x[covmat.columns]
            setup.append("x = x[S.columns]")
    with collected() as warnings:
        if request.factors is None:
            count = counting.by_rules(
                covmat, request.n_obs, request.method, as_seed(request.seed), notes
            )
        else:
            count = Count(int(request.factors))
        arguments: dict[str, Any] = model_of(
            request, count.factors, scored=x is not None
        ).arguments()
        fit = FaClassic(x, **arguments, covmat=covmat, n_obs=request.n_obs)
    if fit.n_obs is None:
        cause = "Parallel analysis and the tests of fit need the sample size; give it as in "
        notes.append(Message(cause, Setting(n_obs=200), "."))
    table = None if x is None else as_table(x, takes=EVERYTHING)
    labels = getattr(covmat, "attrs", {}).get("labels", {})
    classical = None if isinstance(covmat, Cov) and not generics.isClassic(covmat) else fit
    return Outcome(table, fit, classical, count, notes, [*warnings], setup, labels=labels)


# The robust fit of a prepared table: the estimator, the number of factors, the model.


class Redundant(Exception):
    """The names of columns that keep the best estimator from a table, as a rounded total does."""


def robust_fit(
    request: Request, table: Table, screen: Screen | None, notes: list[Message]
) -> tuple[AnyFit, Count]:
    """With the first estimator that can fit the table."""
    seed = as_seed(request.seed)
    choices = candidates(table.frame()) if request.automatic else [_named(request, table, seed)]
    if request.automatic and request.composition:
        choices = (each for each in choices if not each.traits.ordinal)
    errors: list[RobustFaError] = []
    for choice in choices:
        own = [Message(choice.reason)] if choice.reason else []
        cells = table
        if screen is not None and choice.traits.ordinal:
            cells = screen.kept(table)
            cause = (
                "Ranks would hide far values, so the screened Student-t first judges the columns that "
                "can have them; the cells and rows that it sets aside are left out of the robust fit."
            )
            own.append(Message(cause))
        try:
            with collected() as warnings:
                if isinstance(choice.control, str):
                    result = _alternating_fit(request, table, seed, own)
                else:
                    result = _covariance_fit(request, cells, choice.control, seed, own)
            break
        except RobustFaError as error:
            if _is_about_the_count(error):
                raise
            if request.automatic and request.columns is None and not errors:
                _check_redundant(error)
            errors.append(error)
    else:
        raise errors[0]
    notes += [
        Message("The first choice of estimator fails. ", *error.cause) for error in errors[:1]
    ]
    notes += own
    for warning in warnings:
        warn(warning)
    return result


def _check_redundant(error: RobustFaError) -> None:
    for remedy in error.remedies[:1] if isinstance(error, SingularMatrixError) else ():
        if isinstance(names := remedy.values.get("exclude"), list):
            raise Redundant(*names)


def _is_about_the_count(error: RobustFaError) -> bool:
    """Whether an error is about the number of factors, which no other estimator would mend."""
    return any(isinstance(part, Setting) and "factors" in part.values for part in error.args)


def _named(request: Request, table: Table, seed: int) -> Candidate:
    estimator = "rar" if request.alternates else request.estimator
    if estimator == "classical":
        n, p = table.x.shape
        if table.has_gaps and n > p + 1:
            return Candidate(
                CovControlEm(), "Cells are missing, so the classical estimate is EM's."
            )
        return Candidate(None, "")
    if isinstance(estimator, str) and estimator != "rar":
        return Candidate(configured(estimator, table.x.shape, seed=seed or None), "")
    return Candidate(estimator, "")


def _covariance_fit(
    request: Request, table: Table, control: CovControl | None, seed: int, notes: list[Message]
) -> tuple[AnyFit, Count]:
    if request.composition:
        control = CovControlComposition(control)
    model_of(request, request.factors or 1).check_size(len(table.columns))
    estimate = fit_cov(checked(as_table(table, takes=takes_of(control))), control)
    if request.automatic and request.columns is None and (names := all_but_determined(estimate)):
        raise Redundant(*names)
    if request.factors is not None:
        count = Count(int(request.factors))
    else:
        count = counting.by_rules(estimate, None, request.method, seed, notes)
    model = model_of(request, count.factors)
    return of_estimate(estimate, model), count


def _alternating_fit(
    request: Request, table: Table, seed: int, notes: list[Message]
) -> tuple[AnyFit, Count]:
    check_weighable(table, CovTraits("rar"))
    method: Method = "l1" if request.method == "l1" else "wl1"
    if request.factors is None:
        count = counting.by_ranks(table, method, seed, notes)
    else:
        count = Count(int(request.factors))
    return FaRar(table, count.factors, method, rotation=request.rotation, seed=seed), count


def model_of(request: Request, factors: int, scored: bool = True) -> Model:
    scores = request.scoresMethod if scored else "none"
    model = Model(factors, request.cor, request.method, scores, Rotation(request.rotation))
    return attrs.evolve(model, parts=request.composition).checked()
