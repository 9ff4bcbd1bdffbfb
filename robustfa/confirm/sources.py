"""From the arguments of a confirmatory fit to each group's estimate of the model's variables."""

import math
from collections.abc import Hashable, Mapping
from typing import Any

import attrs
import numpy as np
import pandas as pd

from robustfa.confirm.syntax import Specification
from robustfa.cov.base import Cov, fitted
from robustfa.cov.estimate import CovControl, takes_of
from robustfa.cov.polychoric import CovControlPolychoric
from robustfa.cov.registry import Estimator, as_control, takes_for
from robustfa.errors import (
    ArgumentError,
    MissingValueWarning,
    RobustFaError,
    RobustFaWarning,
    check_known,
    listing,
    warn,
)
from robustfa.fa.covariance import Covmat, Input, Source, resolve
from robustfa.frames.conversion import as_frame
from robustfa.frames.kinds import Data, Vector
from robustfa.frames.table import Table, Takes, as_table, checked
from robustfa.numerics import Array
from robustfa.numerics.ordinal.levels import ItemLevels

Group = Hashable | Vector
"""A column's name, or each row's group."""


@attrs.frozen(eq=False)
class Sources:
    """Each group's estimate. With groups, the `table` of all rows, and each row's label in `members`."""

    each: list[Source]
    table: Table | None = None
    members: pd.Series | None = None

    @property
    def labels(self) -> list[Hashable]:
        """In the order in which they first come, as in lavaan."""
        return [] if self.members is None else self.members.dropna().unique().tolist()

    @property
    def ordered(self) -> bool:
        fit = self.each[0].cov_fit
        return fit is not None and fit.traits.ordinal


def sources_of(
    model: Specification,
    x: Input | None,
    estimator: Estimator,
    data: Data | None = None,
    covmat: Covmat | None = None,
    n_obs: int | None = None,
    ordered: bool = False,
    group: Group = None,
) -> Sources:
    if covmat is not None or isinstance(x, Cov):
        if group is not None:
            raise ArgumentError("group= needs the rows; pass them as x, without a covariance.")
        result = Sources([_finished(model, x, estimator, data, covmat, n_obs)])
    elif x is None and data is None:
        raise ArgumentError("There is nothing to fit: pass a table as x, or covmat= and n_obs=.")
    elif n_obs is not None:
        raise ArgumentError("n_obs= goes with covmat=; the rows of x are counted for you.")
    else:
        rows, frame = (data, None) if x is None else (x, data)
        result = _of_rows(model, rows, frame, estimator, ordered, group)
    if ordered and not result.ordered:
        raise ArgumentError(
            "ordered=True fits polychoric correlations, so it needs the rows, and no cov_control but "
            "'polychoric'. Leave out one of the two."
        )
    for source in result.each:
        if not result.ordered:
            source.require_inverse()
    return result


def _of_rows(
    model: Specification,
    x: Any,
    data: Data | None,
    estimator: Estimator,
    ordered: bool,
    group: Group,
) -> Sources:
    takes = takes_for(estimator)
    if ordered and estimator is None:  # As in lavaan, rows with gaps are then left out.
        estimator, takes = CovControlPolychoric(c=math.inf), Takes(ordinal=True)
    frame = None if isinstance(x, Table) else as_frame(data if isinstance(x, str) else x)
    if frame is None or isinstance(x, str):
        table = _restricted(as_table(x, data, takes), model)
    else:
        table = as_table(frame[model.columns(frame.columns)], data, takes)
    table = checked(table, columns=2)
    control = as_control(estimator, *table.x.shape)
    if takes != takes_of(control):
        values = np.where(table.used[:, None], table.values, np.nan)
        table = attrs.evolve(table, values=values, takes=takes_of(control))
    if group is None:
        return Sources([Source.estimated(table, control)])
    members = members_of(group, frame, table.index)
    return of_groups(table, members, control)


def _restricted(table: Table, model: Specification) -> Table:
    columns = pd.Index(model.columns(table.columns))
    if columns.equals(table.columns):
        return table
    own = as_table(table.as_given()[columns], takes=table.takes)
    return attrs.evolve(own, weights=table.weights)


def members_of(group: Group, frame: pd.DataFrame | None, index: pd.Index) -> pd.Series:
    """Each row's group, with a warning of rows that have none."""
    if isinstance(group, Hashable) and not isinstance(group, tuple):
        check_known([group], [] if frame is None else frame.columns)
        assert frame is not None
        members = frame[group]
    elif isinstance(group, pd.Series) and index.is_unique and index.isin(group.index).all():
        members = group.loc[index]
    else:
        members = pd.Series(np.asarray(group, object).ravel(), name=getattr(group, "name", None))
    if len(members) != len(index):
        raise RobustFaError(f"group has {len(members)} values, and there are {len(index)} rows.")
    members = members.astype(object).set_axis(index)
    if members.nunique() < 2:
        raise RobustFaError("group must have at least two values; leave it out to fit one group.")
    if (lost := members.isna()).any():
        cause = f"{lost.sum()} of {len(index)} rows have no group and are left out of the fit: "
        warn(MissingValueWarning(f"{cause}{listing(index[lost])}."))
    return members


def of_groups(table: Table, members: pd.Series, control: CovControl | None) -> Sources:
    if getattr(control, "transform", False):
        raise ArgumentError(
            "Each group would get normal scores of its own, and their parameters could not be "
            "compared. Give the estimator transform=False, or transform all rows first, with transfo."
        )
    result = Sources([], table, members)
    masks = [(members == label).to_numpy() for label in result.labels]
    values = _with_common_levels(table, masks) if table.takes.ordinal else table.values
    for label, mask in zip(result.labels, masks):
        rows = mask & table.used
        try:
            part = checked(rows_of(attrs.evolve(table, values=values), rows))
            result.each.append(source := Source.estimated(part, control))
            if not table.takes.ordinal:
                source.require_inverse()
        except RobustFaError as error:
            where = f"In the group {label!r}, of {rows.sum()} row(s): "
            raise type(error)(where, *error.cause, " Leave that group out, or merge it.") from None
    return result


def rows_of(table: Table, rows: Array) -> Table:
    """The table of some rows, given as positions or as a mask."""
    known = table.censoring
    return attrs.evolve(
        table,
        values=table.values[rows],
        index=table.index[rows],
        complete=table.complete[rows],
        weights=None if table.weights is None else table.weights[rows],
        censoring=known and attrs.evolve(known, sides=known.sides[rows], limits=known.limits[rows]),
        copies=None if table.copies is None else table.copies[:, rows],
    )


def _with_common_levels(table: Table, masks: list[Array]) -> Array:
    """Thresholds can be compared only if every group gives each answer. Others join the nearest."""
    values, merged = table.values.copy(), []
    for name, column in zip(table.columns, values.T):
        scale = ItemLevels.of(column[table.used])
        levels = scale.levels(column)
        given = [np.isin(np.arange(len(scale)), levels[mask & table.used]) for mask in masks]
        common = np.flatnonzero(np.all(given, axis=0))
        if len(common) < 2:
            raise RobustFaError(
                f"The groups have fewer than two answers to {name} in common. Take it out of the "
                "model, or leave out the smallest groups."
            )
        if len(common) < len(scale):
            merged.append(name)
        nearest = common[np.abs(levels[:, None] - common).argmin(axis=1)]
        column[levels >= 0] = scale.lowest[nearest][levels >= 0]
    if merged:
        cause = "An answer that some group never gave is merged with the nearest one, in "
        warn(RobustFaWarning(f"{cause}{listing(merged)}."))
    return values


def _finished(
    model: Specification,
    x: Input | None,
    estimator: Estimator,
    data: Data | None,
    covmat: Covmat | None,
    n_obs: int | None,
) -> Source:
    """A given covariance of the model's variables. An estimate of more is made again, of those alone."""
    source = resolve(None if covmat is not None else x, None, covmat, n_obs, estimator)
    columns = pd.Index(model.columns(source.columns))
    rows = None if covmat is None or x is None else x.table if isinstance(x, Cov) else x
    if rows is not None:
        takes = takes_of(source.control)
        whole = as_table(rows, data, takes) if isinstance(rows, str | Table) else None
        rows = as_frame(rows)[columns] if whole is None else _restricted(whole, model)
    if source.cov_fit is not None and not columns.equals(source.columns):
        table = checked(_restricted(source.cov_fit.table, model))
        control = fitted(source.cov_fit).control
        if source.is_robust and control is None:
            raise RobustFaError(f"The estimate must be of just {listing(columns)}, in that order.")
        source = Source.estimated(table, control)
    if source.cov_fit is not None:
        return source if rows is None else resolve(rows, None, source.cov_fit, n_obs, None)
    places = source.columns.get_indexer(columns)
    parts: Mapping[str, object] = {
        "cov": pd.DataFrame(source.cov[np.ix_(places, places)], columns, columns),
        "center": None if source.center is None else source.center[places],
    }
    source = resolve(rows, None, parts, source.n_obs, None)
    if source.n_obs is None:
        raise RobustFaError(
            "The test and the standard errors need the number of rows behind the matrix; give it "
            "as in n_obs=200."
        )
    return source
