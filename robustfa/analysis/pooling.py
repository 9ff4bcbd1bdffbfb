"""The step of `within=`: the groups' centres are taken out before the correlations are estimated."""

import attrs
import pandas as pd

from robustfa.analysis.estimators import discrete_columns, lopsided_columns, ordinal_grounds
from robustfa.analysis.request import Request
from robustfa.errors import Message, MissingValueWarning, RobustFaError, RobustFaWarning, listing
from robustfa.frames.table import Table, as_table
from robustfa.frames.within import (
    GroupCenters,
    as_ratios,
    counted_rows,
    left_out,
    proportional_columns,
    with_zeros_filled,
)

FEW_ROWS_EACH = 10
"""With fewer rows for each group, the centres use up over a tenth of the degrees of freedom."""


@attrs.frozen(eq=False)
class Pooled:
    """The rows' `labels` and their groups' `centers`, which are `robust` or means.

    `table` is without those, and `by_means` is without the groups' means, for the classical fit.
    `code` makes both from x, and `warnings` are of the rows that are lost for their label.
    """

    labels: pd.Series
    centers: GroupCenters
    robust: bool
    table: Table
    by_means: Table
    code: list[str]
    warnings: list[MissingValueWarning]

    @property
    def rows_left(self) -> int:
        """The size of a sample without groups that would have as many degrees of freedom."""
        return max(2, self.table.size - len(self.centers.labels) + 1)

    def explaining(self, warnings: list[RobustFaWarning]) -> list[RobustFaWarning]:
        """The warnings, with the true reason for the rows that an estimator takes for empty."""
        if not self.warnings:
            return warnings
        others = [each for each in warnings if not isinstance(each, MissingValueWarning)]
        return [*self.warnings, *others]


def for_pooling(request: Request, table: Table, notes: list[Message]) -> Table:
    """The table, ready to be centred within any known groups."""
    if request.within is None:
        return table
    table = _varying_within(table, request.within, notes)
    return with_zeros_filled(table) if request.composition else table


def _varying_within(table: Table, labels: pd.Series, notes: list[Message]) -> Table:
    """Without the columns that describe the groups themselves, such as a site's altitude."""
    rows = counted_rows(table, labels)
    groups = table.frame()[rows].groupby(labels.to_numpy()[rows])
    varying = (groups.max() > groups.min()).any().to_numpy()
    if varying.all():
        return table
    names = listing(table.columns[~varying])
    if varying.sum() < 2:
        raise RobustFaError(f"Too few columns are left, as these vary within no group: {names}.")
    notes.append(Message(f"These columns are left out, as they vary within no group: {names}."))
    return as_table(table.as_given().loc[:, varying], takes=table.takes).weighted(table.weights)


def pooled(request: Request, table: Table, notes: list[Message]) -> Pooled | None:
    """None without known groups. The centres are robust if the estimator is."""
    if (labels := request.within) is None:
        return None
    parts, robust = request.composition, not request.classical
    ratios = skip = table.columns[:0]
    if not parts and not ordinal_grounds(table):
        if robust:
            skip = table.columns[lopsided_columns(table)]
        if request.takes_out_skew:
            ratios = table.columns[proportional_columns(table, labels)]
            ratios = ratios[~ratios.isin([*skip, *discrete_columns(table.frame())])]
    centers, means = (
        GroupCenters.of(table, labels, how, as_ratios(table, named, parts), parts).sparing(
            table.columns.isin(skip)
        )
        for how, named in ((robust, ratios), (False, ()))
    )
    notes += _explained(ratios, skip, table.size, len(centers.labels))
    common = f", skip={skip.tolist()!r}" if len(skip) else ", composition=True" if parts else ""
    common += "" if table.weights is None else ", weights=weights"
    own = "" if robust else ", robust=False"
    own += f", ratios={ratios.tolist()!r}" if len(ratios) else ""
    code = [
        f"by_means = center_within(x, groups, robust=False{common})",
        f"x = center_within(x, groups{own}{common})",
    ]
    centred, by_means = (each.centred(table, labels) for each in (centers, means))
    return Pooled(labels, centers, robust, centred, by_means, code, left_out(table, labels))


def _explained(ratios: pd.Index, skip: pd.Index, n: int, groups: int) -> list[Message]:
    notes = []
    if len(ratios):
        notes.append(
            f"In {listing(ratios)} the groups with higher values also spread more, so the values "
            "are divided by their group's centre."
        )
    if len(skip):
        notes.append(
            f"The groups' differences stay in {listing(skip)}, where most values are the same: once "
            "centred, the others would pass for outliers."
        )
    if n < FEW_ROWS_EACH * (groups - 1):
        notes.append(
            f"The centres of so many groups use up {groups - 1:,} rows' worth of information. The "
            "number of factors allows for that, but tests and intervals don't, and are too sure."
        )
    return list(map(Message, notes))
