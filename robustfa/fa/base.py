"""`Fa`, what every factor analysis has, with its accessors and its summary."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar, Self

import attrs
import numpy as np
import pandas as pd

from robustfa import generics
from robustfa.errors import ArgumentError, RobustFaError
from robustfa.fa.rotation import Rotation
from robustfa.frames.named_list import NamedList
from robustfa.frames.table import Table, matched_rows
from robustfa.numerics import Array
from robustfa.numerics.linalg import correlation, moments


def factor_names(factors: int) -> list[str]:
    return [f"Factor{j + 1}" for j in range(factors)]


@attrs.frozen(eq=False, repr=False, slots=False)
class Fa(generics.Printable, ABC):
    """A fitted factor model, Σ ≈ LΦLᵀ + Ψ; abstract. Fits are frozen, and slots are copies.

    Attributes
    ----------
    call, method, scoresMethod : str
    factors, n_obs : int
    cor, converged : bool
    loadings : DataFrame (p, k)
        L; for correlated factors, the pattern.
    Phi : DataFrame (k, k)
        The factors' correlations: the identity, unless the rotation is oblique.
    structure : DataFrame (p, k)
        LΦ, the covariances of the variables with the factors.
    communality, uniquenesses, center : Series (p,)
    eigenvalues : ndarray
        Those of the running matrix, whatever the method.
    scores : DataFrame (n, k) or None
    meanF, corF : Series (k,) and DataFrame (k, k), or None
        The means and correlations of the scores.

    `FaClassic` lists the slots of fits that come from a covariance matrix.
    """

    call: str
    _columns: pd.Index
    _table: Table | None
    _loadings: Array
    _uniquenesses: Array
    _scores: Array | None

    _slot_names: ClassVar[tuple[str, ...]] = (
        *("call", "converged", "loadings", "communality", "uniquenesses", "cor", "factors"),
        *("method", "scores", "scoresMethod", "meanF", "corF", "n_obs", "center", "eigenvalues"),
        *("Phi", "structure"),
    )

    @property
    @abstractmethod
    def eigenvalues(self) -> Array: ...

    @property
    @abstractmethod
    def _variances(self) -> Array:
        """The variables' variances (p,) on the scale of the loadings."""

    @abstractmethod
    def _row_distances(self) -> Array:
        """A squared distance for every row, about χ²ₚ for regular ones and NaN for those left out."""

    @abstractmethod
    def _rotate_from(self, fit: Self, call: str, rotation: Rotation) -> None:
        """Become `fit` under another rotation."""

    @abstractmethod
    def _score(self, rows: Table, raw: bool) -> pd.DataFrame:
        """Scores of new rows, which are in the data's units if `raw`."""

    @property
    def factors(self) -> int:
        return self._loadings.shape[1]

    @property
    def loadings(self) -> pd.DataFrame:
        return self._by_factor(self._loadings)

    @property
    def uniquenesses(self) -> pd.Series:
        return self._by_column(self._uniquenesses)

    @property
    def communality(self) -> pd.Series:
        return self._by_column(self._explained.sum(axis=1))

    @property
    def Phi(self) -> pd.DataFrame:
        return self._between_factors(self._phi)

    @property
    def structure(self) -> pd.DataFrame:
        return self._by_factor(self._loadings @ self._phi)

    @property
    def _phi(self) -> Array:
        return np.eye(self.factors)

    @property
    def _explained(self) -> Array:
        """The variance (p, k) of each variable that is credited to each factor."""
        return self._loadings * (self._loadings @ self._phi)

    @property
    def _standard_loadings(self) -> Array:
        """The loadings of variables with variance 1."""
        return self._loadings / np.sqrt(self._variances)[:, None]

    @property
    def scores(self) -> pd.DataFrame | None:
        return None if self._scores is None else self._label_scores(self._scores)

    @property
    def meanF(self) -> pd.Series | None:
        if self._scores is None:
            return None
        return pd.Series(self._scores.mean(axis=0), factor_names(self.factors))

    @property
    def corF(self) -> pd.DataFrame | None:
        if self._scores is None:
            return None
        # Scaled first, because the square of a wild row's score can overflow.
        largest = np.abs(self._scores).max(axis=0)
        _, cov = moments(self._scores / np.where(largest > 0, largest, 1))
        return self._between_factors(correlation(cov + np.diag(largest == 0)))

    def _label_scores(self, scores: Array) -> pd.DataFrame:
        assert self._table is not None
        return self._table.by_row(scores, factor_names(self.factors))

    def _by_column(self, values: Array) -> pd.Series:
        return pd.Series(values, self._columns, copy=True)

    def _by_factor(self, values: Array) -> pd.DataFrame:
        return pd.DataFrame(values, self._columns, factor_names(self.factors), copy=True)

    def _between_factors(self, values: Array) -> pd.DataFrame:
        names = factor_names(self.factors)
        return pd.DataFrame(values, names, names, copy=True)


class FaRobust(Fa):
    """A robust factor analysis; abstract."""


@attrs.frozen(eq=False, repr=False)
class SummaryFa(generics.Printable):
    """What `summary` gives for a `Fa`.

    Attributes
    ----------
    faobj : Fa
    importance : DataFrame (3, k)
        Each factor's sum of squared loadings, its share of the variance, and the running total.
        For correlated factors the sums are diag(ΦLᵀL), which add up to the common variance.
    """

    faobj: Fa
    importance: pd.DataFrame


@generics.summary.register
def _summary(obj: Fa) -> SummaryFa:
    explained = obj._explained.sum(axis=0)
    share = explained / obj._variances.sum()
    rows = ["SS loadings", "Proportion Var", "Cumulative Var"]
    table = pd.DataFrame([explained, share, share.cumsum()], rows, factor_names(obj.factors))
    return SummaryFa(obj, table)


@generics.predict.register
def _predict(obj: Fa, newdata: Any = None, *, rawdata: Any = None) -> pd.DataFrame:
    if newdata is not None and rawdata is not None:
        raise ArgumentError("predict takes newdata (centred rows) or rawdata, not both.")
    if newdata is None and rawdata is None:
        if obj.scores is None:
            raise RobustFaError(
                "This fit has no scores; fit it to data with scoresMethod='regression' or "
                "'Bartlett'."
            )
        return obj.scores
    raw = rawdata is not None
    return obj._score(
        matched_rows(rawdata if raw else newdata, obj._columns, obj._table if raw else None), raw
    )


generics.getCenter.register(Fa, lambda obj: obj.center)
generics.getEigenvalues.register(Fa, lambda obj: obj.eigenvalues)
generics.getLoadings.register(Fa, lambda obj: obj.loadings)
generics.getQuan.register(Fa, lambda obj: obj.n_obs)
generics.getScores.register(Fa, lambda obj: obj.scores)
generics.getSdev.register(Fa, lambda obj: np.sqrt(obj.eigenvalues))
generics.getFa.register(
    Fa,
    lambda obj: NamedList(
        **{name: getattr(obj, name) for name in obj._slot_names}, sdev=generics.getSdev(obj)
    ),
)
