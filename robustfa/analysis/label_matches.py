"""Whether the groups that an estimator found are those of a column of labels in the user's table."""

from collections.abc import Hashable, Mapping

import attrs
import numpy as np
import pandas as pd

from robustfa.frames.within import group_labels
from robustfa.numerics import Array

AGREEMENT = 0.75
"""A group matches some labels if this share of its rows have them, and this share of their rows are in
it. A judgement."""

ROWS_FOR_A_LABEL = 5
"""With fewer rows for each label, a group would hold most rows of many labels by chance."""


@attrs.frozen
class Match:
    """A group has `shared` of the `labelled` rows that have one of the `labels`."""

    labels: tuple[str, ...]
    shared: int
    labelled: int


@attrs.frozen
class LabelColumn:
    """A column's `name`, and the `matches` of its labels, by the group's number."""

    name: Hashable
    matches: Mapping[int, Match]


def matching_column(columns: pd.DataFrame, groups: Array) -> LabelColumn | None:
    """The column that accounts for most rows of the `groups` (n,); of several, by the fewest labels."""
    found = []
    for name, column in columns.items():
        if not 1 < column.nunique() <= len(column) / ROWS_FOR_A_LABEL:
            continue
        labels = group_labels(column, column.index)
        every = {int(g): _match(labels, groups == g) for g in np.unique(groups[groups > 0])}
        if matches := {g: match for g, match in every.items() if match is not None}:
            found.append(LabelColumn(name, matches))

    def merit(column: LabelColumn) -> tuple[int, int]:
        matches = column.matches.values()
        return sum(each.shared for each in matches), -sum(len(each.labels) for each in matches)

    return max(found, key=merit, default=None)


def _match(labels: pd.Series, rows: Array) -> Match | None:
    inside = labels[rows].value_counts()
    whole = labels.value_counts()[inside.index]
    own = 2 * inside > whole
    shared, labelled = int(inside[own].sum()), int(whole[own].sum())
    if shared < AGREEMENT * max(labelled, rows.sum()):
        return None
    return Match(tuple(inside.index[own]), shared, labelled)
