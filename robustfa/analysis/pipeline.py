"""From a request to an outcome. Each step runs once, and is told what the last one settled."""

from typing import Any, cast

import pandas as pd

from robustfa import generics
from robustfa.analysis import codes
from robustfa.analysis.columns import EVERYTHING, chosen_columns, missing_codes
from robustfa.analysis.confirmatory import confirmed_fit, confirmed_matrix, confirming, invariances
from robustfa.analysis.counting import chosen_count
from robustfa.analysis.estimators import Correlations, estimated, normal_scores
from robustfa.analysis.margins import Transformed, chosen_margins, constant_sum
from robustfa.analysis.pooling import Pooled, for_pooling, pooled
from robustfa.analysis.record import Outcome, optional_counterpart
from robustfa.analysis.request import Request
from robustfa.cov.base import Cov
from robustfa.errors import Message, Remedy, RobustFaError, Setting, check_known, collected
from robustfa.fa.base import Fa
from robustfa.fa.covariance import Covmat
from robustfa.fa.fits import FaClassic, of_estimate
from robustfa.fa.refit import rotate
from robustfa.frames.table import Table, as_table, is_ordered
from robustfa.twoway.alternating import Method
from robustfa.twoway.rar import FaRar


def analyse(request: Request) -> Outcome:
    """The whole analysis but for its findings, which `Evidence` draws from the outcome."""
    request = confirming(request)
    if request.covmat is not None:
        return _of_matrix(request, request.covmat)
    assert request.x is not None
    notes: list[Message] = []
    with collected() as warnings:
        table = _chosen_table(request, request.x, notes)
        within = pooled(request, table, notes)
        margins = chosen_margins(request, table if within is None else within.table, notes)
        correlations = estimated(request, table, margins.table, notes)
        count = chosen_count(request, correlations.estimate or margins.table, within, notes)
        robust = _robust_fit(request, margins.table, correlations.estimate, count.factors)
    notes += _lost_units(request, margins, correlations)
    whole = _classical_table(within, margins, correlations)
    plain = generics.isClassic(robust)
    classical = None if plain else optional_counterpart(robust, notes, warnings, whole)
    with collected() as of_groups:
        invariance = invariances(request, robust, classical)
    warnings += of_groups
    if request.automatic and robust.traits.rotates:  # A named estimator keeps R's order.
        robust = _in_order_of_size(robust)
    return Outcome(
        table=table,
        robust=robust,
        classical=robust if plain else classical,
        count=count,
        notes=notes + missing_codes(table.frame()[table.used]),
        warnings=[*(warnings if within is None else within.explaining(warnings))],
        setup=_setup_code(request.x, table, [*(within.code if within else []), *margins.code]),
        transformation=margins.transformation,
        labels=request.x.attrs.get("labels", {}),
        grounds=correlations.grounds,
        screen=correlations.screen,
        within=within,
        invariance=invariance,
        other_columns=request.x.drop(columns=table.columns),
    )


def _chosen_table(request: Request, x: pd.DataFrame, notes: list[Message]) -> Table:
    """The columns to use, and the rows with their survey weights."""
    found = codes.found_in(request, x)
    table = chosen_columns(request, codes.without(x, found), notes).weighted(request.weights)
    table = codes.recorded(for_pooling(request, table, notes), x, found)
    notes += codes.notes(found, request)
    if not request.composition:
        notes += constant_sum(table, x)
    if not request.alternates:  # This is known now, so the user need not wait for the estimate.
        request.model(request.factors or 1).check_size(len(table.columns))
    return table


def _robust_fit(request: Request, table: Table, estimate: Cov | None, factors: int) -> Fa:
    if estimate is None:
        method = cast(Method, "wl1" if request.method == "pca" else request.method)
        return FaRar(table, factors, method, rotation=request.rotation, seed=request.seed)
    if request.confirm is not None:
        return confirmed_fit(request, estimate)
    return of_estimate(estimate, request.model(factors))


def _classical_table(
    within: Pooled | None, margins: Transformed, correlations: Correlations
) -> Table | None:
    """The classical fit's table, if it is not the robust one's: with the cells that a screen took
    from that, or less the groups' means."""
    if within is not None and margins.transformation is None:
        return within.by_means
    return margins.table if correlations.screen else None


def _in_order_of_size(fit: Fa) -> Fa:
    """With the largest factor first. The fit itself is sorted, so that all its uses agree."""
    if fit.explained.is_monotonic_decreasing:
        return fit
    with collected():  # The fit has given this rotation's warnings already.
        return rotate(fit, fit.rotation, sort=True)


def _lost_units(
    request: Request, margins: Transformed, correlations: Correlations
) -> list[Message]:
    """A note if covariances were asked for, and the margins have no units."""
    if request.cor:
        return []
    if correlations.estimate is not None and correlations.estimate.traits.ordinal:
        what = "Polychoric correlations"
    elif margins.transformation is not None or len(normal_scores(correlations.estimate)):
        what = "Transformed columns"
    else:
        return []
    cause = f"{what} have no units, so the loadings are not in the data's, in spite of "
    return [Message(cause, Setting(cor=False), ".")]


def _setup_code(x: pd.DataFrame, table: Table, transforming: list[str]) -> list[str]:
    """The lines that turn the user's frame into the table that was fitted."""
    columns, words = table.columns.tolist(), list(table.levels)
    numbered = [name for name in columns if is_ordered(x[name]) and name not in words]
    lines = [] if columns == x.columns.tolist() else [f"x = x[{columns!r}]"]
    lines += codes.lines(table, x)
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
        count = chosen_count(request, covmat, None, notes)
        arguments: dict[str, Any] = request.model(count.factors, scored=x is not None).arguments()
        if request.confirm is None:
            fit: Fa = FaClassic(x, **arguments, covmat=covmat, n_obs=request.n_obs)
        else:
            fit = confirmed_matrix(request, x, covmat)
            x = None if x is None else x[fit.columns]
    if fit.n_obs is None:
        cause = "Parallel analysis and the tests of fit need the sample size; give it as in "
        notes.append(Message(cause, Setting(n_obs=200), "."))
    table = None if x is None else as_table(x, takes=EVERYTHING)
    labels = getattr(covmat, "attrs", {}).get("labels", {})
    classical = None if isinstance(covmat, Cov) and not generics.isClassic(covmat) else fit
    return Outcome(table, fit, classical, count, notes, [*warnings], setup, labels=labels)
