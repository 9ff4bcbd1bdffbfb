"""Which estimator suits a table, and its estimate."""

import math
from collections.abc import Hashable, Iterator
from typing import Literal

import attrs
import numpy as np
import pandas as pd

from robustfa.analysis.mixed_tables import MeasurementFit, measurement_fit
from robustfa.analysis.request import Request, adjusted, configured
from robustfa.cov.base import Cov, fitted
from robustfa.cov.composition import CovControlComposition
from robustfa.cov.em import CovControlEm
from robustfa.cov.estimate import CovControl, CovTraits, check_weighable, takes_of
from robustfa.cov.polychoric import CovControlPolychoric
from robustfa.cov.registry import fit_cov
from robustfa.cov.student import CovControlStudent
from robustfa.errors import (
    Message,
    MissingValueWarning,
    Remedy,
    RobustFaError,
    Setting,
    collected,
    listing,
    warn,
)
from robustfa.frames.roles import is_rating, scale_ends
from robustfa.frames.table import Table, as_table, checked
from robustfa.numerics import Array

FEW_VALUES, TIED_SHARE, FLOOR_SHARE = 5, 0.45, 0.25
"""A column is tied if it has at most so many values, or if one of them is this common; or, for its
lowest or highest value, that common."""

LOPSIDED = 0.6
"""If one value has a larger share of a column, centring within groups turns it into a narrow cluster,
beside which the other values pass for outliers."""

WIDE = 2
"""Polychoric correlations, which are found pair by pair, need more rows than this for each column."""

FEWEST_FOR_LEVELS = 60
"""With fewer rows the two-way tables of measurements, cut at their deciles, are nearly empty."""

Grounds = Literal[
    "ratings", "ties", "centred ratings", "lopsided ratings", "measurements", "last resort", "named"
]


@attrs.frozen(eq=False)
class Correlations:
    """An `estimate`, and on what `grounds` its estimator was chosen.

    Alternating regressions have no estimate. With a `screen`, it is of the table without the cells
    and rows that the screen sets aside.
    """

    grounds: Grounds
    estimate: Cov | None
    screen: MeasurementFit | None = None


def normal_scores(estimate: Cov | None) -> pd.Index:
    """The skewed columns, whose margins the estimator changed noticeably."""
    if estimate is None or (changed := fitted(estimate).transformed) is None:
        return pd.Index([])
    return estimate.table.columns[changed]


def estimated(request: Request, given: Table, table: Table, notes: list[Message]) -> Correlations:
    """By the estimator that is named, or else by the first of those that suit the table to fit it.

    `given` has the same columns as they were recorded, which tell what kind they are.
    """
    if not request.automatic:
        return _by_name(request, table, notes)
    failures: list[RobustFaError] = []
    for grounds, control in _candidates(request, given):
        screen = None
        if takes_of(control).ordinal:
            screen = measurement_fit(table, _measured(table), _for_measurements(request))
        try:
            with collected() as warnings:
                result = Correlations(grounds, _estimate(request, table, control, screen), screen)
        except RobustFaError as error:
            failures.append(error)
            continue
        if failures:
            notes.append(Message("The first choice of estimator fails. ", *failures[0].cause))
        notes += _explained(request, table, result)
        for warning in warnings:
            warn(warning)
        return result
    raise failures[0]


def _candidates(request: Request, table: Table) -> Iterator[tuple[Grounds, CovControl | None]]:
    """The estimators that suit a table, the best first."""
    grounds = None if request.composition else ordinal_grounds(table)
    if grounds and request.within is not None:
        if lopsided_columns(table).any():
            yield "lopsided ratings", _classical(table)
        else:
            yield "centred ratings", CovControlStudent(keep_groups=request.keep_groups)
    elif grounds:
        # Real answers fill some cells of a table for good reasons. Discounting those inflates the
        # correlations, and gains nothing once the careless are out; see docs/ratings.md.
        yield grounds, CovControlPolychoric(c=math.inf, screen=True)
    yield "measurements", _for_measurements(request)
    yield "last resort", _classical(table)


def _classical(table: Table) -> CovControl | None:
    n, p = table.x.shape
    return CovControlEm() if table.has_gaps and n > p else None


def _for_measurements(request: Request) -> CovControlStudent:
    return CovControlStudent(transform=request.takes_out_skew, keep_groups=request.keep_groups)


def _by_name(request: Request, table: Table, notes: list[Message]) -> Correlations:
    if request.alternates:
        check_weighable(table, CovTraits("rar"))
        return Correlations("named", None)
    control, (n, p) = request.estimator, table.x.shape
    if control == "classical":
        control = CovControlEm() if table.has_gaps and n > p + 1 else None
        if control is not None:
            notes.append(Message("Cells are missing, so the classical estimate is EM's."))
    elif isinstance(control, str):
        control = configured(control, (n, p), seed=request.seed or None)
    if request.keep_groups:
        control = adjusted(control, keep_groups=True)
    return Correlations("named", _estimate(request, table, control))


def _estimate(
    request: Request, table: Table, control: CovControl | None, screen: MeasurementFit | None = None
) -> Cov:
    if request.composition:
        control = CovControlComposition(control)
    with collected() as warnings:
        rows = checked(as_table(table if screen is None else screen.kept, takes=takes_of(control)))
    for warning in warnings:  # The rows that a screen set aside are empty only to the estimator.
        if screen is None or not isinstance(warning, MissingValueWarning):
            warn(warning)
    return fit_cov(rows, control)


# What kind of columns a table has. Rows with a weight of 0 have no say in that.


def _rows_in_use(table: Table) -> pd.DataFrame:
    return pd.DataFrame(table.x, columns=table.columns, copy=False)


def _is_tied(column: Array) -> bool:
    counts = np.unique(column[~np.isnan(column)], return_counts=True)[1]
    n, at_an_end = counts.sum(), max(counts[0], counts[-1])
    piled = counts.max() >= TIED_SHARE * n or at_an_end >= FLOOR_SHARE * n
    return bool(len(counts) <= min(FEW_VALUES, n / 2) or (piled and counts.max() > 2))


def discrete_columns(x: pd.DataFrame) -> list[Hashable]:
    """The ratings, and the columns in which many values are tied."""
    return [name for name, each in x.items() if is_rating(each) or _is_tied(each.to_numpy())]


def lopsided_columns(table: Table) -> Array:
    """A mask (p,) of the columns that have mostly one value."""
    shares = [each.value_counts(normalize=True).max() for _, each in _rows_in_use(table).items()]
    return np.array(shares) > LOPSIDED


def ordinal_grounds(table: Table) -> Grounds | None:
    """Why a table calls for polychoric correlations, if it does."""
    x = _rows_in_use(table)
    n, p = x.shape
    if n <= WIDE * p or 2 * len(discrete := discrete_columns(x)) <= p:
        return None
    if 2 * sum(is_rating(x[name]) for name in discrete) > p:
        return "ratings"
    return "ties" if n >= FEWEST_FOR_LEVELS else None


def _measured(table: Table) -> list[Hashable]:
    """The columns in which a value can be far out. A measurement has no scale, so all are off it."""
    return [
        name
        for name, each in _rows_in_use(table).items()
        if not each.dropna().between(*scale_ends(each)).all() and not _is_tied(each.to_numpy())
    ]


# The notes on the choice.


def _explained(request: Request, table: Table, result: Correlations) -> list[Message]:
    notes = [Message(_reason(result.grounds, _rows_in_use(table)))]
    if result.screen is not None:
        cause = (
            "Ranks would hide far values, so the Student-t estimator first fits the columns that can "
            "have them; the cells and rows that it sets aside are left out of the robust fit."
        )
        notes.append(Message(cause))
    if len(changed := normal_scores(result.estimate)):
        named = "All columns" if len(changed) == len(table.columns) else listing(changed)
        cause = (
            f"{named} {'is' if len(changed) == 1 else 'are'} skewed, and taken as normal scores; "
            "else ordinary values in the long tails would pass for outliers."
        )
        notes.append(Message(cause, Remedy("which keeps the raw values", transform=False)))
    elif result.grounds == "measurements" and request.transform is None and not request.cor:
        cause = "Any skew stays, and can pass for outliers, because the units matter with "
        notes.append(Message(cause, Setting(cor=False), "."))
    return notes


def _reason(grounds: Grounds, x: pd.DataFrame) -> str:
    if grounds == "ratings":
        ratings, p = sum(is_rating(column) for _, column in x.items()), x.shape[1]
        return (
            f"{'The' if ratings == p else f'{ratings} of the {p}'} columns are ratings, so the "
            "correlations are polychoric ones, which use every answer given, and respondents whose "
            "answers look careless are screened out."
        )
    if grounds in ("centred ratings", "lopsided ratings"):
        how = "by the Student-t estimator"
        if grounds == "lopsided ratings":
            how = "by the classical estimator, since a robust one would take rare answers for outliers"
        return (
            "Ratings or tied values less their group's centre have no levels, so they are fitted as "
            f"measurements, {how}. Such correlations are smaller than polychoric ones, and careless "
            "respondents are not screened out."
        )
    if grounds == "ties":
        return (
            f"Many values are tied in most columns: {listing(discrete_columns(x))}. So the "
            "correlations are polychoric ones, with measurements cut at their deciles, and rows "
            "that look careless are screened out."
        )
    if grounds == "measurements":
        return (
            "The columns are taken as measurements, so the estimator is the screened Student-t, "
            "which allows for heavy tails and gaps, and takes weight from bad cells, far rows and "
            "small groups that lie apart."
        )
    return "No robust estimator can fit this table, so the analysis is classical."
