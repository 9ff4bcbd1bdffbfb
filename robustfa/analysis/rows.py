"""What became of the rows: why some have no weight, which form groups, and how those differ."""

from typing import Literal

import attrs
import numpy as np
import pandas as pd

from robustfa.analysis.mixed_tables import without_rows
from robustfa.analysis.record import Outcome, counterpart_by
from robustfa.analysis.request import adjusted
from robustfa.cov.base import fitted
from robustfa.cov.estimate import CovControl
from robustfa.diagnostics.comparison import Comparison
from robustfa.errors import RobustFaError, collected
from robustfa.fa.base import Fa
from robustfa.frames.table import Table
from robustfa.frames.weights import effective_counts
from robustfa.frames.within import lone_rows, unlabelled_rows
from robustfa.numerics import Array, chisq
from robustfa.numerics.ordinal.styles import REASONS
from robustfa.numerics.scales.univariate import representative_rows

APART, CONTRAST_LEVEL = 0.75, 0.01
"""Rows differ in a column if they fall on one side of so many of the others, which for normal data
is about one deviation, and beyond chance at this level over all columns. Both are judgements."""

DOMINANT = 10
"""Survey weights dominate if cutting them to so many times the median would double Kish's n. It is
a judgement: surveys commonly trim at half of that."""

REDUCED, RESTORED = 0.5, 0.2
"""A group's weight is reduced below this share of the main body's; and ``keep_groups=True`` restores
it if it adds so much. Both are judgements. Far rows have less weight for their distance alone."""

REFITTED_ROWS = 3000
"""A second fit is of a sample of so many rows. That bounds its time, and moves a loading by about 0.02."""

Reason = Literal[
    "survey weight", "no label", "alone", "empty", "gaps", "group", "careless", "subset", "far"
]


@attrs.frozen(eq=False)
class SetAside:
    """The `rows` (n,) that have no weight for a `reason`; `which` group or kind of carelessness."""

    reason: Reason
    rows: Array
    which: int | str | None = None


def set_aside(outcome: Outcome) -> list[SetAside]:
    """The rows that have no weight, by reason. A row has one reason, the first that applies."""
    table, estimate = outcome.working, outcome.robust.cov_fit
    assert table is not None
    found = [SetAside("survey weight", np.asarray(table.weights == 0))]
    if outcome.within is not None and outcome.table is not None:
        found.append(SetAside("no label", unlabelled_rows(outcome.table, outcome.within.labels)))
        found.append(SetAside("alone", lone_rows(outcome.table, outcome.within.labels)))
    found += [
        SetAside("empty", np.asarray(np.isnan(table.values).all(axis=1))),
        SetAside("gaps", ~table.used),
    ]
    for number in group_numbers(outcome):
        if _relative_weight(outcome, rows := outcome.groups == number) < REDUCED:
            found.append(SetAside("group", rows, number))
    if (careless := getattr(estimate, "careless", None)) is not None:
        styles = np.full(len(table.index), "", object)
        styles[np.asarray(getattr(estimate, "wt", 1) == 0)] = careless
        found += [SetAside("careless", styles == each, each) for each in REASONS]
    whole = estimate is not None and fitted(estimate).rho is not None
    found.append(SetAside("subset" if whole else "far", outcome.weightless))
    result, left = [], outcome.weightless
    for each in found:
        if (own := left & each.rows).any():
            result.append(attrs.evolve(each, rows=own))
            left = left & ~own
    return result


def group_numbers(outcome: Outcome) -> list[int]:
    return [each for each in np.unique(outcome.groups).tolist() if each]


@attrs.frozen(eq=False)
class RowGroup:
    """The `rows` (n,) of a group, of which so many are `aside`, and their `contrast` with the others.

    `number` is 0 for rows that were set aside one by one, and are alike. `weight` is the rows' mean
    weight, as a share of the main body's. `shifts` (p,) has each variable's largest change of a
    loading in a second fit. That has ``keep_groups=True`` if the group is thereby `restored`, and else
    is of the other rows. There is none for rows so far out that they are set aside in any case.
    """

    number: int
    rows: Array
    aside: int
    weight: float
    contrast: pd.DataFrame
    shifts: pd.Series | None = None
    restored: bool = False

    @property
    def kept(self) -> bool:
        """Whether most of its rows are in the fit."""
        return bool(2 * self.aside < self.rows.sum())

    @property
    def reduced(self) -> bool:
        """Whether its rows have under half the weight of the main body's."""
        return self.weight < REDUCED


def groups_of(outcome: Outcome, refit: bool) -> list[RowGroup]:
    """Every group that the estimator found. With `refit`, also how the loadings depend on each."""
    groups = [described(outcome, each, outcome.groups == each) for each in group_numbers(outcome)]
    estimate = outcome.robust.cov_fit
    if not refit or estimate is None:
        return groups
    table, control = estimate.table, estimate.control
    sample = np.zeros(len(table.index), bool)
    sample[np.flatnonzero(table.used)[representative_rows(table.x, REFITTED_ROWS)]] = True
    table, with_all = without_rows(table, ~sample), None
    if outcome.screen is None and any(each.reduced for each in groups):
        with_all = _refitted(outcome, table, adjusted(control, keep_groups=True))

    def measured(group: RowGroup) -> RowGroup:
        if group.reduced and with_all is not None and (seen := group.rows & sample).any():
            weight = _relative_weight(attrs.evolve(outcome, robust=with_all), seen)
            if weight >= group.weight + RESTORED:
                return attrs.evolve(group, shifts=_shifts(outcome.robust, with_all), restored=True)
        if not group.kept:
            return group
        others = _refitted(outcome, without_rows(table, group.rows), control)
        return attrs.evolve(group, shifts=_shifts(outcome.robust, others))

    return list(map(measured, groups))


def described(outcome: Outcome, number: int, rows: Array) -> RowGroup:
    table = outcome.table if outcome.within is None else outcome.within.table
    assert table is not None
    aside, weight = int(outcome.weightless[rows].sum()), _relative_weight(outcome, rows)
    return RowGroup(number, rows, aside, weight, _contrast(table, rows, _body(outcome)))


def _body(outcome: Outcome) -> Array:
    """A mask (n,) of the rows in use that are in no group; of all in use, if those are none."""
    body = ~outcome.weightless & (outcome.groups == 0)
    return body if body.any() else ~outcome.weightless


def _relative_weight(outcome: Outcome, rows: Array) -> float:
    return float(outcome.weights[rows].mean() / outcome.weights[_body(outcome)].mean())


def _refitted(outcome: Outcome, table: Table, control: CovControl | None) -> Fa | None:
    try:
        with collected():
            return counterpart_by(outcome.robust, table, control)
    except RobustFaError:
        return None


def _shifts(fit: Fa, other: Fa | None) -> pd.Series | None:
    if other is None:
        return None
    both = Comparison(fit, other).loadings
    return (both["robust"] - both["classical"]).abs().max(axis=1)


def _contrast(table: Table, rows: Array, body: Array) -> pd.DataFrame:
    """The columns in which some rows lie to one side of the main body, the clearest first.

    It has "above", the chance that one of them exceeds a row of the body (Mann and Whitney's U over
    the number of pairs), and the medians "theirs" and "others". Ranks suit any kind of column.
    """
    critical = chisq.quantile(1 - CONTRAST_LEVEL / len(table.columns), 1)
    found = {}
    for j, column in enumerate(table.values.T):
        seen = ~np.isnan(column)
        theirs, others = column[rows & seen], np.sort(column[body & seen])
        if not len(theirs) or not len(others):
            continue
        ranks = [np.searchsorted(others, theirs, side) for side in ("left", "right")]
        above = np.mean(ranks) / len(others)
        variance = (1 / len(theirs) + 1 / len(others)) / 12
        if max(above, 1 - above) >= APART and (above - 0.5) ** 2 > critical * variance:
            found[j] = (above, np.median(theirs), np.median(others))
    order = sorted(found, key=lambda j: -abs(found[j][0] - 0.5))
    names = ["above", "theirs", "others"]
    return pd.DataFrame([found[j] for j in order], table.columns[order], names)


def dominant_weights(table: Table) -> pd.Series:
    """The shares of the survey weight of the rows that dominate it, largest first; mostly none."""
    if table.weights is None:
        return pd.Series(dtype=float)
    weights = table.weights[table.used] / table.weights.max()
    limit = DOMINANT * np.median(weights)
    trimmed = effective_counts(np.minimum(weights, limit)).sum()
    heavy = (weights > limit) & (trimmed >= 2 * effective_counts(weights).sum())
    shares = pd.Series(weights[heavy] / weights.sum(), table.labels(heavy))
    return shares.sort_values(ascending=False, kind="stable")
