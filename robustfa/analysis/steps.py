"""From a request to an outcome: columns, transformation, estimator, number of factors, fits."""

from collections.abc import Hashable
from typing import Any

import attrs
import pandas as pd

from robustfa import generics
from robustfa.analysis import counting
from robustfa.analysis.columns import indicators, is_rating, usable_columns
from robustfa.analysis.counting import Count
from robustfa.analysis.estimators import (
    Candidate,
    candidates,
    ordinal_reason,
    tied_columns,
)
from robustfa.analysis.outcome import AnyFit, Outcome, optional_counterpart
from robustfa.analysis.request import Request, as_seed, configured
from robustfa.analysis.skew import skewed_columns
from robustfa.cov.base import CovControl, takes_of
from robustfa.cov.choice import fit_cov
from robustfa.cov.em import CovControlEm
from robustfa.cov.mrcd import CovControlMrcd
from robustfa.errors import RobustFaError, SmallSampleWarning, check_known, collected, listing, warn
from robustfa.fa.fits import FaClassic, of_estimate
from robustfa.fa.model import Model
from robustfa.fa.rotation import Rotation
from robustfa.fa.source import Covmat
from robustfa.frames.table import Table, Takes, as_table, checked
from robustfa.frames.transfo import Transfo, transfo
from robustfa.remedies import Message, Remedy, Setting
from robustfa.twoway.alternating import Method
from robustfa.twoway.rar import FaRar

EVERYTHING = Takes(gaps=True, ordinal=True)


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
    table = _chosen_columns(request, request.x, notes)
    transformation = _transformation(request, table, notes)
    working = transformed(table, transformation)
    with collected() as warnings:
        robust, count = _robust_fit(request, working, notes)
    classical = (
        robust if generics.isClassic(robust) else optional_counterpart(robust, notes, warnings)
    )
    return Outcome(
        table=table,
        robust=robust,
        classical=classical,
        count=count,
        notes=notes,
        warnings=[*warnings],
        setup=_setup(request.x, table, transformation),
        transformation=transformation,
        labels=request.x.attrs.get("labels", {}),
        automatic=request.automatic,
    )


def _chosen_columns(request: Request, x: pd.DataFrame, notes: list[Message]) -> Table:
    if request.columns is not None:
        check_known(request.columns, x.columns)
        x = x[list(dict.fromkeys(request.columns))]
    else:
        x = usable_columns(x, notes)
    if x.shape[1] < 2 or len(x) < 4:
        raise RobustFaError(
            f"A factor analysis needs at least 2 columns and 4 rows of numbers, and there are "
            f"{x.shape[1]} and {len(x)}. {' '.join(map(str, notes[:3]))}".strip()
        )
    table = as_table(x, takes=EVERYTHING)
    if request.columns is None and (
        request.automatic or request.estimator in ("polychoric", "classical")
    ):
        table = as_table(x[indicators(table.frame(), notes)], takes=EVERYTHING)
    return table


def _transformation(request: Request, table: Table, notes: list[Message]) -> Transfo | None:
    """Of the skewed measurements; of all if that is asked for."""
    if not (request.automatic if request.transform is None else request.transform):
        return None
    x = table.frame()
    ratings = [name for name, column in x.items() if is_rating(column)]
    tied = tied_columns(x)
    x = x.drop(columns=[*ratings, *tied])
    if request.transform is None and x.shape[1]:
        # Polychoric correlations go by ranks, so they have nothing to gain.
        x = x.loc[:, skewed_columns(x.to_numpy()) & (ordinal_reason(table.frame()) is None)]
    if not x.shape[1]:
        notes += [Message("No column has enough values to be transformed.")] * bool(
            request.transform
        )
        return None
    named = "All columns" if x.shape[1] == len(table.columns) else listing(x.columns)
    verb = "is" if x.shape[1] == 1 else "are"
    if request.transform:
        notes.append(Message(f"{named} {verb} transformed to a normal centre, by a robust power."))
    else:
        cause = (
            f"{named} {verb} transformed by a robust power, to take out skew; else ordinary values "
            "in the long tails would pass for outliers."
        )
        notes.append(Message(cause, Remedy("which keeps the raw values", transform=False)))
    with collected():
        return transfo(x, "bestObj")


def transformed(table: Table, transformation: Transfo | None) -> Table:
    if transformation is None:
        return table
    columns, values = transformation.lambdahats.index, table.values.copy()
    new = generics.predict(transformation, table.frame()[columns])
    values[:, table.columns.get_indexer(columns)] = new
    return attrs.evolve(table, values=values)


def _robust_fit(request: Request, table: Table, notes: list[Message]) -> tuple[AnyFit, Count]:
    """With the first estimator that can fit the table."""
    seed = as_seed(request.seed)
    choices = candidates(table.frame()) if request.automatic else [_named(request, table, seed)]
    errors: list[RobustFaError] = []
    for choice in choices:
        own = [Message(choice.reason)] * bool(choice.reason)
        try:
            with collected() as warnings:
                if isinstance(choice.control, str):
                    result = _alternating_fit(request, table, seed, own)
                else:
                    result = _covariance_fit(request, table, choice.control, seed, own)
            break
        except RobustFaError as error:
            if _is_the_models(error):
                raise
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
    _model(request, request.factors or 1).check_size(len(table.columns))
    estimate = fit_cov(checked(as_table(table, takes=takes_of(control))), control)
    if request.factors is not None:
        count = Count(int(request.factors))
    elif not request.automatic and counting.takes_whole_rows(estimate):
        count = counting.by_horn(table, estimate, request.method, seed, notes)
    else:
        count = counting.by_rules(estimate, None, request.method, seed, notes)
    model = _model(request, count.factors, scored=estimate.singularity is None)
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


def _model(request: Request, factors: int, scored: bool = True) -> Model:
    scores = "regression" if scored else "none"
    return Model(factors, request.cor, request.method, scores, Rotation(request.rotation), None)


def _of_matrix(request: Request, covmat: Covmat) -> Outcome:
    """A matrix has no rows to distrust, so its one fit is classical."""
    if request.alternates or request.transform or request.estimator not in (None, "classical"):
        raise RobustFaError(
            "This is a correlation or covariance matrix. A robust fit and a transformation need the "
            "rows behind it.",
            Remedy(estimator="classical"),
            Remedy(transform=False),
        )
    notes = [
        Message("The input is a matrix, and no robust fit is possible without the rows behind it.")
    ]
    setup = []
    if request.columns is not None and isinstance(covmat, pd.DataFrame):
        check_known(request.columns, covmat.columns)
        covmat = covmat.loc[request.columns, request.columns]
        setup.append(f"S = S.loc[{request.columns!r}, {request.columns!r}]")
    with collected() as warnings:
        if request.factors is None:
            count = counting.by_rules(
                covmat, request.n_obs, request.method, as_seed(request.seed), notes
            )
        else:
            count = Count(int(request.factors))
        arguments: dict[str, Any] = _model(
            request, count.factors, scored=request.x is not None
        ).arguments()
        fit = FaClassic(request.x, **arguments, covmat=covmat, n_obs=request.n_obs)
    if fit.n_obs is None:
        cause = "Parallel analysis and the tests of fit need the sample size; give it as in "
        notes.append(Message(cause, Setting(n_obs=200), "."))
    table = None if request.x is None else as_table(request.x)
    labels = getattr(covmat, "attrs", {}).get("labels", {})
    return Outcome(table, fit, fit, count, notes, [*warnings], setup, labels=labels)


def _setup(x: pd.DataFrame, table: Table, transformation: Transfo | None) -> list[str]:
    """The lines that turn the user's frame into the table that was fitted."""
    columns: list[Hashable] = table.columns.tolist()
    changed = transformation is not None or bool(table.levels)
    lines = [f"x = x[{columns!r}]"] * (columns != x.columns.tolist()) + ["x = x.copy()"] * changed
    if table.levels:
        words = list(table.levels)
        lines.append(
            f"x[{words!r}] = x[{words!r}].apply(lambda c: c.cat.codes.where(c.notna()) + 1)"
        )
    if transformation is not None:
        skewed = transformation.lambdahats.index.tolist()
        lines += [f"skewed = {skewed!r}", "x[skewed] = transfo(x[skewed], 'bestObj').Y"]
    return lines
