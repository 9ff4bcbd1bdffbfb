"""Two solutions side by side, and the pairing and naming of their factors."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from itertools import count, islice
from typing import TypeAlias

import attrs
import numpy as np
import pandas as pd
import scipy

from robustfa import generics
from robustfa.arguments import spell_checked
from robustfa.errors import ArgumentError, RobustFaError, SingularMatrixError, listing
from robustfa.fa.base import Fa, HoldsFit, fit_of
from robustfa.numerics import Array
from robustfa.numerics.rotations import congruence

Names: TypeAlias = Iterable[str] | Mapping[str, str] | None

BY_ESTIMATOR = ("classical", "robust")

TAKEN = (
    "communality",
    "label",
    "robust_distance",
    "classical_distance",
    "outlier",
    "suspect_cells",
    "set_aside",
)
"""The columns that stand beside the factors in the loadings and in the scores file."""


@attrs.frozen(eq=False, repr=False, slots=False, init=False)
class Comparison(generics.Printable):
    """Two solutions of the same variables, the second's factors matched to the first's.

    Parameters
    ----------
    classical, robust : Fa or Analysis
        The first fit and the second: a classical and a robust one, two groups', or any others. Their
        rows, their numbers of factors and the order of their columns may differ.
    labels : pair of str, optional
        What the tables call them. By default "classical" and "robust"; or "first" and "second", if
        their rows have different labels.

    Attributes
    ----------
    classical, robust : Fa
        The first fit and the second.
    labels : tuple of str
        Their keys in the tables.

    See Also
    --------
    align, Analysis

    References
    ----------
    Lorenzo-Seva, U. and ten Berge, J. M. F. (2006). Tucker's congruence coefficient as a meaningful
        index of factor similarity. Methodology 2, 57-64.

    Examples
    --------
    >>> from robustfa import Comparison, FaClassic, FaCov, data
    >>> x = data("hbk").iloc[:, :3]
    >>> rows = Comparison(FaClassic(x, method="pca"), FaCov(x, method="pca")).rows
    >>> len(rows), int(rows["masked"].sum())
    (14, 12)
    """

    classical: Fa
    robust: Fa
    labels: tuple[str, str]
    _order: Array
    _partners: Array

    @spell_checked
    def __init__(
        self, classical: Fa | HoldsFit, robust: Fa | HoldsFit, labels: Sequence[str] | None = None
    ) -> None:
        first, second = fit_of(classical), fit_of(robust)
        if first is None or second is None:
            raise ArgumentError("Comparison takes two fits, such as FaClassic(x) and FaCov(x).")
        if len(others := first.columns.symmetric_difference(second.columns, sort=False)):
            raise RobustFaError(
                f"Both fits need the same variables, and only one has {listing(others)}. Fit both "
                "to the same columns."
            )
        if labels is None:
            labels = ("first", "second") if _rows_differ(first, second) else BY_ESTIMATOR
        loadings = (each.standardized_loadings.loc[first.columns] for each in (second, first))
        cosines = congruence(*(each.to_numpy() for each in loadings))
        self.__attrs_init__(first, second, _checked_labels(labels), *pairing(cosines))

    @property
    def matching(self) -> pd.DataFrame:
        """The signed permutation (k, k) that puts the second's loadings or scores in the first's order.

        Factors that are left over go last, as "Unmatched1" and so on.
        """
        own = self.classical.factor_names
        spare = unmatched_names(self.robust.factors - len(self._partners), own)
        names = [*self._paired, *spare]
        return pd.DataFrame(self._order, self.robust.factor_names, names, copy=True)

    @property
    def _paired(self) -> list[str]:
        return [self.classical.factor_names[j] for j in self._partners]

    @property
    def loadings(self) -> pd.DataFrame:
        """Both fits' standardised loadings, under (label, factor).

        The second's factors are reordered and signed, not rotated.
        """
        first = self.classical.standardized_loadings
        second = self.robust.standardized_loadings.loc[first.index] @ self.matching
        return pd.concat([first, second], axis=1, keys=self.labels)

    @property
    def uniquenesses(self) -> pd.DataFrame:
        """Both fits' uniquenesses (p, 2), as shares of the variance."""
        both = [fit.standardized_uniquenesses for fit in (self.classical, self.robust)]
        return pd.concat(both, axis=1, keys=self.labels, sort=False)

    @property
    def matches(self) -> pd.Series:
        """For each of the first's factors that has a partner, that partner, "-" marking a flip."""
        partners = signed_names(self._order, self.robust.factor_names)
        return pd.Series(partners[: len(self._partners)], self._paired)

    @property
    def congruence(self) -> pd.Series:
        """Tucker's coefficient for each of `matches`, the cosine between the matched columns.

        Above 0.95 the factors are taken to be the same, and below 0.85 different (Lorenzo-Seva and
        ten Berge, 2006).
        """
        table = self.loadings
        cosines = congruence(*(table[label][self._paired].to_numpy() for label in self.labels))
        return pd.Series(np.diag(cosines), self._paired)

    @property
    def distances(self) -> pd.DataFrame:
        """Every row's distance in each fit, and whether it is flagged; empty if the rows differ.

        "outlier" is the second fit's, and "masked" says that the first does not flag the row. If the
        first's covariance is singular it gives no distances, and those are missing.
        """
        names = [*self.labels, "masked", "outlier"]
        if self.classical.table is None or _rows_differ(self.classical, self.robust):
            return pd.DataFrame(columns=names)
        second, flag = self.robust.distances, self.robust.flag
        if second is None or flag is None:
            return pd.DataFrame(columns=names)
        try:
            first, masked = np.array(self.classical.distances), _regular(self.classical.flag)
        except SingularMatrixError:
            first, masked = np.full(len(second), np.nan), np.ones(len(second), bool)
        columns = first, second.to_numpy(), masked, ~_regular(flag)
        return pd.DataFrame(dict(zip(names, columns)), index=second.index)

    @property
    def rows(self) -> pd.DataFrame:
        """The part of `distances` for the second fit's outliers, farthest first."""
        table = self.distances
        table = table[table["outlier"].to_numpy(bool)].drop(columns="outlier")
        return table.sort_values(self.labels[1], ascending=False, kind="stable")


def _rows_differ(first: Fa, second: Fa) -> bool:
    return bool(first.table and second.table and not first.table.index.equals(second.table.index))


def _checked_labels(labels: Sequence[str]) -> tuple[str, str]:
    given = [str(each) for each in labels] if pd.api.types.is_list_like(labels) else []
    if len(given) != 2 or len({*given, "masked", "outlier"}) != 4:
        raise ArgumentError(
            f"labels={labels!r} is not allowed; give two that differ from each other and from "
            "'masked' and 'outlier', such as ('men', 'women')."
        )
    return given[0], given[1]


def is_of_estimators(comparison: Comparison) -> bool:
    """Whether the first fit is classical, and the second is a robust one of the same rows."""
    first, second = comparison.classical, comparison.robust
    opposed = generics.isClassic(first) and not generics.isClassic(second)
    return opposed and not _rows_differ(first, second)


def headings(comparison: Comparison) -> tuple[str, str]:
    """The labels for a printout or a plot, which call no fit classical or robust that is not."""
    if comparison.labels == BY_ESTIMATOR and not is_of_estimators(comparison):
        return "first", "second"
    return comparison.labels


def _regular(flag: pd.Series) -> Array:
    """A row that a fit left out is not one that it flags."""
    return flag.to_numpy(bool, na_value=True)


def pairing(similarity: Array) -> tuple[Array, Array]:
    """Pair k factors with m others, one to one, for the largest sum of |`similarity`| (k, m).

    The result is a signed permutation (k, k), and the positions of the min(k, m) others that got a
    partner. The permutation puts the partners in that order, and then any factors that are left.
    """
    k, m = similarity.shape
    gains = np.abs(similarity)
    own, theirs = gains.argmax(axis=0), np.arange(m)
    # Usually each has another best partner. That spares scipy.optimize's slow import.
    if len(set(own)) < m:
        theirs, own = scipy.optimize.linear_sum_assignment(gains.T, maximize=True)
    order = np.eye(k)[:, [*own, *np.setdiff1d(np.arange(k), own)]]
    order[own, np.arange(len(own))] = np.where(similarity[own, theirs] < 0, -1, 1)
    return order, theirs


def signed_names(order: Array, names: Sequence[str]) -> list[str]:
    """The names in the order of a signed permutation (k, k), with "-" before a reversed one."""
    places, signs = np.abs(order).argmax(axis=0), order.sum(axis=0)
    return [f"-{names[j]}" if sign < 0 else names[j] for j, sign in zip(places, signs)]


def unmatched_names(number: int, taken: Collection[str]) -> list[str]:
    names = (f"Unmatched{j}" for j in count(1))
    return list(islice((name for name in names if name not in taken), number))


def checked_names(names: Names, own: list[str]) -> list[str]:
    """The factors' `own` names, with those that the user gave in their place."""
    if names is None:
        return own
    if isinstance(names, Mapping):
        if unknown := [name for name in names if name not in own]:
            raise ArgumentError(f"There is no {unknown[0]} to name; there are {listing(own)}.")
        names = [names.get(name, name) for name in own]
    given = list(names) if pd.api.types.is_list_like(names) else [names]
    if len(given) != len(own):
        raise ArgumentError(
            f"Give one name for each of the {len(own)} factor(s); the names are {given!r}."
        )
    for name in given:
        if not isinstance(name, str) or not name.strip() or name in TAKEN or given.count(name) > 1:
            raise ArgumentError(
                f"{name!r} cannot name a factor. Use texts that differ from each other, and from "
                f"the other columns: {listing(TAKEN)}."
            )
    return [str(name) for name in given]


@generics.summary.register
def _summary(obj: Comparison) -> generics.Summary:
    return generics.Summary(obj, obj.rows, "Rows that separate the fits, with their distances")
