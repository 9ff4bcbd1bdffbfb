"""A classical and a robust solution side by side."""

from functools import cached_property

import attrs
import numpy as np
import pandas as pd

from robustfa import generics
from robustfa.errors import ArgumentError, RobustFaError, SingularMatrixError
from robustfa.fa.base import Fa, factor_names
from robustfa.numerics import Array, chisq
from robustfa.numerics.loadings.alignment import congruence, matching


@attrs.frozen(eq=False, repr=False, slots=False, init=False)
class Comparison(generics.Printable):
    """Two solutions of the same variables, the robust factors matched to the classical ones.

    Parameters
    ----------
    classical, robust : Fa

    Attributes
    ----------
    loadings : DataFrame (p, 2k)
        Columns are ("classical" or "robust", factor), on the scale of variables with variance 1.
        The robust factors are reordered and signed, not rotated.
    uniquenesses : DataFrame (p, 2)
    matches : Series (k,)
        For each classical factor, the robust one that it was matched with, "-" marking a flip.
    congruence : Series (k,)
        Tucker's coefficient, the cosine between matched columns. Above 0.95 the factors are taken
        to be the same, and below 0.85 different (Lorenzo-Seva and ten Berge, 2006).
    rows : DataFrame
        The rows that the robust fit sets aside and the classical one uses, farthest first: both
        distances, and whether the classical fit is blind to the row ("masked"). A singular
        classical covariance gives no distances, and those are missing.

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

    def __init__(self, classical: Fa, robust: Fa) -> None:
        if not isinstance(classical, Fa) or not isinstance(robust, Fa):
            raise ArgumentError("Comparison takes two fits, such as FaClassic(x) and FaCov(x).")
        if not classical._columns.equals(robust._columns) or classical.factors != robust.factors:
            raise RobustFaError(
                "Both fits need the same variables, in one order, and the same number of factors; "
                f"they have {len(classical._columns)} and {len(robust._columns)} variables, and "
                f"{classical.factors} and {robust.factors} factors."
            )
        first, second = classical._table, robust._table
        if first is not None and second is not None and not first.index.equals(second.index):
            raise RobustFaError("Both fits must be of the same rows; fit both to one table.")
        self.__attrs_init__(
            classical, robust, matching(robust._standard_loadings, classical._standard_loadings)
        )

    @property
    def _pair(self) -> dict[str, Array]:
        matched = self.robust._standard_loadings @ self._matching
        return {"classical": self.classical._standard_loadings, "robust": matched}

    @property
    def loadings(self) -> pd.DataFrame:
        return pd.concat(
            {name: self.classical._by_factor(each) for name, each in self._pair.items()}, axis=1
        )

    @property
    def uniquenesses(self) -> pd.DataFrame:
        fits = {"classical": self.classical, "robust": self.robust}
        return pd.DataFrame({name: fit.uniquenesses / fit._variances for name, fit in fits.items()})

    @property
    def matches(self) -> pd.Series:
        names, chosen = factor_names(self.robust.factors), np.abs(self._matching).argmax(axis=0)
        signs = self._matching.sum(axis=0)
        return pd.Series(["-" * int(sign < 0) + names[j] for j, sign in zip(chosen, signs)], names)

    @property
    def congruence(self) -> pd.Series:
        return pd.Series(
            np.diag(congruence(*self._pair.values())), factor_names(self.robust.factors)
        )

    @cached_property
    def _distances(self) -> pd.DataFrame:
        """Every row's two distances, and the verdicts on it."""
        table = self.robust._table
        if self.classical._table is None or table is None:
            return pd.DataFrame(columns=["classical", "robust", "masked", "outlier"])
        cutoff = np.sqrt(chisq.cutoff(len(table.columns)))
        robust = np.sqrt(self.robust._row_distances())
        try:
            classical = np.sqrt(self.classical._row_distances())
        except SingularMatrixError:
            classical = np.full(len(robust), np.nan)
        columns = {"classical": classical, "robust": robust, "masked": ~(classical >= cutoff)}
        return pd.DataFrame(columns | {"outlier": robust >= cutoff}, index=table.index)

    @property
    def rows(self) -> pd.DataFrame:
        table = self._distances[self._distances["outlier"].to_numpy(bool)].drop(columns="outlier")
        return table.sort_values("robust", ascending=False, kind="stable")


generics.summary.register(
    Comparison,
    lambda obj: generics.Summary(
        obj, obj.rows, "Rows that separate the fits, with their distances"
    ),
)
