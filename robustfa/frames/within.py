"""Known groups, such as sites or species: each row's label, and the removal of the groups' centres."""

from collections.abc import Hashable, Iterable
from typing import Self, cast

import attrs
import numpy as np
import pandas as pd

from robustfa.arguments import check_flag, spell_checked
from robustfa.errors import MissingValueWarning, RobustFaError, check_known, listing, warn
from robustfa.frames.conversion import as_frame, as_pandas
from robustfa.frames.kinds import Data, Vector
from robustfa.frames.table import Table, Takes, as_table
from robustfa.frames.weights import matched_by_label
from robustfa.numerics import Array
from robustfa.numerics.grouped import biweight_centers, group_means, spread_grows_with_level


def group_labels(groups: Vector, rows: pd.Index) -> pd.Series:
    """Each row's label as text, or None. A `Series` is matched by label, and else by position.

    A whole number has no decimals, so that a site is the same in a frame and in a file.
    """
    groups = matched_by_label(groups, rows, "groups")
    values = np.asarray(groups, object)
    if values.shape != (len(rows),):
        raise RobustFaError(
            f"The groups must be one column's name, or a label for each of the {len(rows)} rows."
        )
    codes, distinct = pd.factorize(values)
    whole = (int(each) if isinstance(each, float) and each % 1 == 0 else each for each in distinct)
    words = np.array([*(str(each).strip() or None for each in whole), None], object)
    return pd.Series(words[codes], rows, object, getattr(groups, "name", None))


@attrs.frozen(eq=False)
class GroupCenters:
    """The groups' `labels` (g,), as in the `column` of that name, and their `centers` (g, p).

    Centring moves each group to the `overall` centre (p,), so the values keep their units. Where
    `ratios` (p,) is true the centres are of the logarithms, and the values are rescaled instead.
    A group's centre is NaN in a column in which it has no value.
    """

    column: str
    labels: pd.Index
    centers: Array
    overall: Array
    ratios: Array

    @classmethod
    def of(
        cls, table: Table, labels: pd.Series, robust: bool, ratios: Array, parts: bool = False
    ) -> Self:
        """From the rows that have a label, and are not alone in their group."""
        rows = counted_rows(table, labels)
        codes, names = pd.factorize(labels.to_numpy()[rows])
        x = table.values[rows]
        weights = np.ones(len(x)) if table.weights is None else table.weights[rows]
        weights = weights / weights.max()
        x[:, ratios] = np.log(np.where(x[:, ratios] > 0, x[:, ratios], np.nan))
        if parts:  # A row's total means nothing, so it must not blur the centres.
            logs = pd.DataFrame(x)
            typical = logs.sub(logs.mean(axis=1), axis=0).median()
            x = logs.sub((logs - typical).mean(axis=1), axis=0).to_numpy()
        centers = (biweight_centers if robust else group_means)(x, codes, weights)
        overall = group_means(centers, np.zeros(len(names), int), np.bincount(codes, weights))[0]
        column = "group" if labels.name is None else str(labels.name)
        return cls(column, pd.Index(names, object), centers, overall, ratios)

    def labels_of(self, rows: Data, index: pd.Index) -> pd.Series:
        """The labels of new rows, from their column of that name, or their index."""
        rows = as_pandas(rows)
        named = dict(rows.items()) if isinstance(rows, pd.DataFrame | pd.Series | dict) else {}
        if isinstance(rows, pd.DataFrame):
            named.setdefault(rows.index.name, rows.index)
        if (given := {str(name): each for name, each in named.items()}.get(self.column)) is None:
            raise RobustFaError(
                f"The fit is within groups, so new rows need the column {self.column!r} with their "
                f"labels: {listing(self.labels)}."
            )
        return group_labels(np.atleast_1d(np.asarray(given, object)), index)

    def of_new_rows(self, table: Table, rows: Data) -> Table:
        """A `table` of new `rows`, centred by their labels. Those of a new group become empty."""
        labels = self.labels_of(rows, table.index)
        if (new := ~labels.isin(self.labels)).any():
            warn(
                MissingValueWarning(
                    f"{new.sum()} row(s) count as empty, as the fit has no centre for their "
                    f"{self.column}: {listing(labels[new].fillna('(none)').unique())}. It knows "
                    f"{listing(self.labels)}. For a new group, fit again with its rows included."
                )
            )
        # A row's status still tells which of its cells were beyond a limit.
        return attrs.evolve(self.centred(table, labels), censoring=table.censoring)

    def with_status(self, assessed: pd.DataFrame, rows: Data) -> pd.DataFrame:
        """An assessment whose last column names the group of each row that has no centre."""
        labels, status = self.labels_of(rows, assessed.index), assessed.columns[-1]
        reasons = "not scored; " + ("new group: " + labels).fillna("no group")
        known = labels.isin(self.labels)
        return assessed.assign(**{status: np.where(known, assessed[status], reasons)})

    def sparing(self, columns: Array) -> Self:
        """Centres that leave some columns, a mask (p,), as they are."""
        return attrs.evolve(self, centers=np.where(columns, self.overall, self.centers))

    def centred(self, table: Table, labels: pd.Series) -> Table:
        """The table without the differences between groups. A row of no known group is empty."""
        moved = table.mapped(lambda values: self._moved(values, labels, 1))
        complete = np.asarray(~np.isnan(moved.values).any(axis=1))
        return attrs.evolve(moved, complete=complete, levels={})

    def restored(self, values: Array, labels: pd.Series) -> Array:
        """Centred values (n, p), back in their own groups."""
        return self._moved(values, labels, -1)

    def _moved(self, values: Array, labels: pd.Series, sign: int) -> Array:
        places = self.labels.get_indexer(labels.to_numpy())
        shifts = np.where(places[:, None] < 0, np.nan, sign * (self.overall - self.centers)[places])
        with np.errstate(over="ignore"):
            moved = np.where(self.ratios, values * np.exp(shifts * self.ratios), values + shifts)
        return np.where(np.isinf(moved), np.nan, moved)


def _with_values(table: Table) -> Array:
    return attrs.evolve(table, takes=Takes(gaps=True)).used


def unlabelled_rows(table: Table, labels: pd.Series) -> Array:
    """A mask (n,) of the rows that would be used if they had a label."""
    return _with_values(table) & labels.isna().to_numpy()


def lone_rows(table: Table, labels: pd.Series) -> Array:
    """A mask (n,) of the rows that are their group's only one, and so equal its centre."""
    labelled = _with_values(table) & labels.notna().to_numpy()
    return labelled & ~labels.where(labelled).duplicated(keep=False).to_numpy()


def counted_rows(table: Table, labels: pd.Series) -> Array:
    """A mask (n,) of the rows that say something of the variation within groups."""
    rows = _with_values(table) & labels.notna().to_numpy() & ~lone_rows(table, labels)
    if 2 * rows.sum() < (total := _with_values(table).sum()):
        raise RobustFaError(
            f"Of the {total:,} rows, {unlabelled_rows(table, labels).sum():,} have no group and "
            f"{lone_rows(table, labels).sum():,} are alone in theirs. Give groups that most rows "
            "share with others."
        )
    return rows


def left_out(table: Table, labels: pd.Series) -> list[MissingValueWarning]:
    """Warnings of the rows that have no label, and of the groups of one row."""
    warnings = []
    if (rows := unlabelled_rows(table, labels)).any():
        warnings.append(
            f"{rows.sum()} row(s) have no group, and are left out: {listing(table.index[rows])}. "
            "To use them, give them a label."
        )
    if (rows := lone_rows(table, labels)).any():
        named = (f"{label!r} (row {row})" for row, label in labels[rows].items())
        warnings.append(
            f"{rows.sum()} group(s) have only one row, which shows no variation within a group, and "
            f"are left out: {listing(named)}. Check the spelling, or merge them with other groups."
        )
    return list(map(MissingValueWarning, warnings))


def proportional_columns(table: Table, labels: pd.Series) -> Array:
    """A mask (p,) of the columns in which the groups differ by a ratio, rather than by an amount."""
    rows = counted_rows(table, labels)
    return spread_grows_with_level(table.values[rows], pd.factorize(labels.to_numpy()[rows])[0])


@spell_checked
def center_within(
    x: Data,
    groups: Vector | Hashable,
    *,
    robust: bool = True,
    ratios: Iterable[Hashable] = (),
    skip: Iterable[Hashable] = (),
    composition: bool = False,
    weights: Vector | None = None,
) -> pd.DataFrame:
    """Move every group's centre to the overall one, as ``Analysis(within=)`` does.

    The correlations of the result are pooled within the groups. With ``robust=False`` they are the
    `rwg` of psych's `statsBy`. A row that has no group, or is alone in it, becomes empty, with a warning.

    Parameters
    ----------
    x : DataFrame or array (n, p)
        Cells may be missing.
    groups : vector (n,) or a column's name
        Each row's label; a Series is matched by label.
    robust : bool
        A centre is Tukey's biweight estimate of location, or else the mean.
    ratios : list
        The columns whose values are divided by their group's centre, which is then of the logarithms.
    skip : list
        The columns to leave as they are.
    composition : bool
        The columns are parts of a whole, so all are taken as `ratios`, and the rows' totals are ignored.
    weights : vector (n,), optional
        Survey weights.

    See Also
    --------
    Analysis

    Examples
    --------
    >>> x = pd.DataFrame({"site": list("aabb"), "length": [1, 3, 11, 15]})
    >>> center_within(x, "site")["length"].tolist()
    [6.5, 8.5, 5.5, 9.5]
    """
    frame = as_frame(x)
    ratios, skip = ([each] if isinstance(each, str) else list(each) for each in (ratios, skip))
    if pd.api.types.is_scalar(groups):
        check_known([groups], frame.columns)
        groups, frame = frame[groups], frame.drop(columns=[groups])
    check_known([*ratios, *skip], frame.columns)
    table = as_table(frame, takes=Takes(gaps=True, ordinal=True)).weighted(weights)
    if check_flag("composition", composition):
        table = with_zeros_filled(table)
    labels = group_labels(cast(Vector, groups), table.index)
    mask = as_ratios(table, ratios, composition)
    centers = GroupCenters.of(table, labels, check_flag("robust", robust), mask, composition)
    for warning in left_out(table, labels):
        warn(warning)
    return centers.sparing(table.columns.isin(skip)).centred(table, labels).frame()


def with_zeros_filled(table: Table) -> Table:
    """Zero parts are censored. They are filled in on the scale as recorded, as those of new rows will be."""
    return as_table(as_table(table, takes=attrs.evolve(table.takes, parts=True)), takes=table.takes)


def as_ratios(table: Table, named: Iterable[Hashable], parts: bool) -> Array:
    """A mask (p,) of the columns `named`; or of all parts, unless they are log ratios already."""
    if parts:
        return np.full(len(table.columns), not (table.values < 0).any())
    return table.columns.isin(list(named))
