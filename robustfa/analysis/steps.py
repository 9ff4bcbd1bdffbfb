"""From a request to an outcome: columns, transformation, estimator, number of factors, fits."""

from typing import Any

import pandas as pd

from robustfa import generics
from robustfa.analysis import counting
from robustfa.analysis.columns import left_out, missing_codes
from robustfa.analysis.counting import Count
from robustfa.analysis.estimators import (
    measured_beside_ties,
)
from robustfa.analysis.fitting import Redundant, model_of, robust_fit
from robustfa.analysis.outcome import AnyFit, Outcome, optional_counterpart
from robustfa.analysis.preparing import (
    EVERYTHING,
    chosen_columns,
    chosen_transformation,
    setup_code,
    transformed,
)
from robustfa.analysis.request import Request, as_seed
from robustfa.analysis.screen import screen_of
from robustfa.cov.base import Cov
from robustfa.cov.polychoric import CovControlPolychoric
from robustfa.errors import (
    RobustFaError,
    check_known,
    collected,
)
from robustfa.fa.fits import FaClassic
from robustfa.fa.source import Covmat
from robustfa.frames.table import Table, as_table
from robustfa.remedies import Message, Remedy, Setting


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
    while True:
        try:
            return _of_table(request, table, [*notes])
        except Redundant as found:
            notes += [left_out(name, "the others all but determine it") for name in found.args]
            table = as_table(request.x[table.columns.drop(list(found.args))], takes=EVERYTHING)


def _of_table(request: Request, table: Table, notes: list[Message]) -> Outcome:
    assert request.x is not None
    measured = measured_beside_ties(table.frame()) if request.automatic else []
    transformation = chosen_transformation(request, table, measured, notes)
    working = transformed(table, transformation)
    screen = screen_of(working, measured)
    with collected() as warnings:
        robust, count = robust_fit(request, working, screen, notes)
    polychoric = isinstance(robust.cov_control, CovControlPolychoric)
    screen = screen if polychoric else None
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
        setup=setup_code(request.x, table, transformation),
        transformation=transformation,
        labels=request.x.attrs.get("labels", {}),
        automatic=request.automatic,
        screen=screen,
    )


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
