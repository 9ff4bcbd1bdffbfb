"""The robust fit of a prepared table: the estimator, the number of factors, the model."""

from robustfa.analysis import counting
from robustfa.analysis.counting import Count
from robustfa.analysis.estimators import (
    Candidate,
    candidates,
)
from robustfa.analysis.outcome import AnyFit
from robustfa.analysis.request import Request, as_seed, configured
from robustfa.analysis.screen import Screen
from robustfa.cov.base import CovControl, takes_of
from robustfa.cov.choice import fit_cov
from robustfa.cov.em import CovControlEm
from robustfa.cov.mrcd import CovControlMrcd
from robustfa.cov.polychoric import CovControlPolychoric
from robustfa.errors import (
    RobustFaError,
    SingularMatrixError,
    SmallSampleWarning,
    collected,
    warn,
)
from robustfa.fa.fits import of_estimate
from robustfa.fa.model import Model
from robustfa.fa.rotation import Rotation
from robustfa.frames.table import Table, as_table, checked
from robustfa.remedies import Message, Setting
from robustfa.twoway.alternating import Method
from robustfa.twoway.rar import FaRar


class Redundant(Exception):
    """The names of columns that keep the best estimator from a table, as a rounded total does."""


def robust_fit(
    request: Request, table: Table, screen: Screen | None, notes: list[Message]
) -> tuple[AnyFit, Count]:
    """With the first estimator that can fit the table."""
    seed = as_seed(request.seed)
    choices = candidates(table.frame()) if request.automatic else [_named(request, table, seed)]
    errors: list[RobustFaError] = []
    for choice in choices:
        own = [Message(choice.reason)] * bool(choice.reason)
        cells = table
        if screen is not None and isinstance(choice.control, CovControlPolychoric):
            cells = screen.cleaned(table)
            cause = (
                "Deciles would hide far values, so the cellwise MCD judges the measurements first; "
                "the cells that it flags are left out of the robust fit."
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
            if _is_the_models(error):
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
    # The chosen MRCD's rows are judged by a rule that allows for their small number.
    regularised = request.automatic and isinstance(choice.control, CovControlMrcd)
    for warning in warnings:
        if not (regularised and isinstance(warning, SmallSampleWarning)):
            warn(warning)
    return result


def _check_redundant(error: RobustFaError) -> None:
    for remedy in error.remedies[:1] if isinstance(error, SingularMatrixError) else ():
        if isinstance(names := remedy.values.get("exclude"), list):
            raise Redundant(*names)


def _is_the_models(error: RobustFaError) -> bool:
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
    model_of(request, request.factors or 1).check_size(len(table.columns))
    estimate = fit_cov(checked(as_table(table, takes=takes_of(control))), control)
    if request.factors is not None:
        count = Count(int(request.factors))
    elif not request.automatic and counting.takes_whole_rows(estimate):
        count = counting.by_horn(table, estimate, request.method, seed, notes)
    else:
        count = counting.by_rules(estimate, None, request.method, seed, notes)
    model = model_of(request, count.factors, scored=estimate.singularity is None)
    return of_estimate(estimate, model), count


def _alternating_fit(
    request: Request, table: Table, seed: int, notes: list[Message]
) -> tuple[AnyFit, Count]:
    method: Method = "l1" if request.method == "l1" else "wl1"
    if request.factors is None:
        count = counting.by_horn(table, None, method, seed, notes)
    else:
        count = Count(int(request.factors))
    return FaRar(table, count.factors, method, rotation=request.rotation, seed=seed), count


def model_of(request: Request, factors: int, scored: bool = True) -> Model:
    scores = "regression" if scored else "none"
    return Model(factors, request.cor, request.method, scores, Rotation(request.rotation), None)
