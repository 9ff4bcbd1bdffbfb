"""A classical and a robust solution side by side."""

import attrs
import numpy as np
import pandas as pd

from robustfa import generics
from robustfa.errors import ArgumentError, RobustFaError, SingularMatrixError
from robustfa.fa.base import Fa, HoldsFit, between_factors, factor_names, fit_of
from robustfa.numerics import Array
from robustfa.numerics.rotations import congruence, matching


@attrs.frozen(eq=False, repr=False, slots=False, init=False)
class Comparison(generics.Printable):
    """Two solutions of the same variables, the robust factors matched to the classical ones.

    Parameters
    ----------
    classical, robust : Fa or Analysis
        Two fits of the same rows and variables, with the same number of factors.

    See Also
    --------
    Analysis, FaClassic, FaCov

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
    _matching: Array

    def __init__(self, classical: Fa | HoldsFit, robust: Fa | HoldsFit) -> None:
        first, second = fit_of(classical), fit_of(robust)
        if first is None or second is None:
            raise ArgumentError("Comparison takes two fits, such as FaClassic(x) and FaCov(x).")
        if not first.columns.equals(second.columns) or first.factors != second.factors:
            raise RobustFaError(
                "Both fits need the same variables, in one order, and the same number of factors; "
                f"they have {len(first.columns)} and {len(second.columns)} variables, and "
                f"{first.factors} and {second.factors} factors."
            )
        if first.table and second.table and not first.table.index.equals(second.table.index):
            raise RobustFaError("Both fits must be of the same rows; fit both to one table.")
        loadings = (each.standardized_loadings.to_numpy() for each in (second, first))
        self.__attrs_init__(first, second, matching(*loadings))

    @property
    def matching(self) -> pd.DataFrame:
        """The signed permutation (k, k) that puts robust loadings or scores in the classical order."""
        return between_factors(self._matching)

    @property
    def loadings(self) -> pd.DataFrame:
        """Standardised loadings (p, 2k), under ("classical" or "robust", factor).

        The robust factors are reordered and signed, not rotated.
        """
        matched = self.robust.standardized_loadings @ self.matching
        return pd.concat(
            {"classical": self.classical.standardized_loadings, "robust": matched}, axis=1
        )

    @property
    def uniquenesses(self) -> pd.DataFrame:
        """Both fits' uniquenesses (p, 2), as shares of the variance."""
        fits = {"classical": self.classical, "robust": self.robust}
        return pd.DataFrame({name: fit.standardized_uniquenesses for name, fit in fits.items()})

    @property
    def matches(self) -> pd.Series:
        """For each classical factor, the robust one that it was matched with, "-" marking a flip."""
        names, chosen = factor_names(self.robust.factors), np.abs(self._matching).argmax(axis=0)
        signs = self._matching.sum(axis=0)
        labels = [f"-{names[j]}" if sign < 0 else names[j] for j, sign in zip(chosen, signs)]
        return pd.Series(labels, names)

    @property
    def congruence(self) -> pd.Series:
        """Tucker's coefficient (k,), the cosine between matched columns.

        Above 0.95 the factors are taken to be the same, and below 0.85 different (Lorenzo-Seva and
        ten Berge, 2006).
        """
        cosines = congruence(*np.hsplit(self.loadings.to_numpy(), 2))
        return pd.Series(np.diag(cosines), factor_names(self.robust.factors))

    @property
    def distances(self) -> pd.DataFrame:
        """Every row's "classical" and "robust" distance, and whether it is flagged.

        "outlier" is the robust fit's, and "masked" says that the classical fit does not flag the
        row. A singular classical covariance gives no distances, and those are missing.
        """
        robust, flag = self.robust.distances, self.robust.flag
        if robust is None or flag is None or self.classical.table is None:
            return pd.DataFrame(columns=["classical", "robust", "masked", "outlier"])
        try:
            classical, masked = np.array(self.classical.distances), _regular(self.classical.flag)
        except SingularMatrixError:
            classical, masked = np.full(len(robust), np.nan), np.ones(len(robust), bool)
        columns = {"classical": classical, "robust": robust.to_numpy(), "masked": masked}
        return pd.DataFrame(columns | {"outlier": ~_regular(flag)}, index=robust.index)

    @property
    def rows(self) -> pd.DataFrame:
        """The part of `distances` for the robust fit's outliers, farthest first."""
        table = self.distances
        table = table[table["outlier"].to_numpy(bool)].drop(columns="outlier")
        return table.sort_values("robust", ascending=False, kind="stable")


def _regular(flag: pd.Series) -> Array:
    """A row that a fit left out is not one that it flags."""
    return flag.to_numpy(bool, na_value=True)


@generics.summary.register
def _summary(obj: Comparison) -> generics.Summary:
    return generics.Summary(obj, obj.rows, "Rows that separate the fits, with their distances")
