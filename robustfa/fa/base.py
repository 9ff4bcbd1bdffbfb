"""`Fa`, what every factor analysis has, with its accessors and its summary."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import ClassVar, Protocol, TypeVar

import attrs
import numpy as np
import pandas as pd

from robustfa import generics
from robustfa.errors import ArgumentError, MissingValueWarning, Remedy, RobustFaError, listing, warn
from robustfa.fa.rotation import Rotation, rotate_loadings
from robustfa.fa.solution import AnySource, S, Solution
from robustfa.frames.kinds import Data
from robustfa.frames.r_helpers import NamedList
from robustfa.frames.table import Table, matched_rows
from robustfa.numerics import Array
from robustfa.numerics.linalg import correlation, moments


def factor_names(factors: int) -> list[str]:
    return [f"Factor{j + 1}" for j in range(factors)]


@attrs.frozen(eq=False, repr=False, slots=False)
class Fa(generics.Printable, ABC):
    """A fitted factor model, Σ ≈ LΦLᵀ + Ψ; abstract. Fits are frozen, and slots are copies.

    `FaClassic` lists the further slots of fits that come from a covariance matrix.
    """

    _call: str
    _solution: Solution[AnySource]

    _listed: ClassVar[tuple[str, ...]] = (
        *("call", "converged", "loadings", "communality", "uniquenesses", "cor", "factors"),
        *("method", "scores", "scoresMethod", "meanF", "corF", "n_obs", "center", "eigenvalues"),
        *("Phi", "structure", "rotmat"),
    )
    """The slots that `getFa` gives."""

    @abstractmethod
    def _score(self, rows: Table, raw: bool) -> Array:
        """The scores (m, k) of new rows, which are in the data's units if `raw`."""

    @property
    @abstractmethod
    def eigenvalues(self) -> Array:
        """The eigenvalues of the running matrix, whatever the method."""

    @property
    def call(self) -> str:
        """The call that makes this fit."""
        return self._call

    @property
    def factors(self) -> int:
        """The number of factors, k."""
        return self._solution.loadings.shape[1]

    @property
    def rotation(self) -> str:
        """The rotation's name."""
        return self._solution.model.rotation.name

    @property
    def loadings(self) -> pd.DataFrame:
        """L (p, k); for correlated factors, the pattern."""
        return self._by_factor(self._solution.loadings)

    @property
    def uniquenesses(self) -> pd.Series:
        """The diagonal of Ψ (p,)."""
        return self._by_column(self._solution.extraction.uniquenesses)

    @property
    def standardized_loadings(self) -> pd.DataFrame:
        """The loadings (p, k) of variables with variance 1, which can be read as correlations."""
        return self._by_factor(self._solution.standardized)

    @property
    def standardized_uniquenesses(self) -> pd.Series:
        """The uniquenesses (p,) as shares of the variance."""
        return self._by_column(self._solution.extraction.uniquenesses / self._solution.variances)

    @property
    def communality(self) -> pd.Series:
        """The variance (p,) of each variable that the factors explain."""
        return self._by_column(self._solution.explained.sum(axis=1))

    @property
    def Phi(self) -> pd.DataFrame:
        """The factors' correlations (k, k): the identity, unless the rotation is oblique."""
        return between_factors(self._solution.rotated.phi)

    @property
    def structure(self) -> pd.DataFrame:
        """LΦ (p, k), the covariances of the variables with the factors."""
        return self._by_factor(self._solution.loadings @ self._solution.rotated.phi)

    @property
    def rotmat(self) -> pd.DataFrame:
        """The matrix (k, k) that turns the loadings of ``rotation="none"`` into `loadings`."""
        extracted, method = self._solution.extraction.loadings, self._solution.model.method
        arranged = rotate_loadings(extracted, Rotation("none"), method).transform
        return between_factors(arranged.T @ self._solution.rotated.transform)

    @property
    def scores(self) -> pd.DataFrame | None:
        """The factor scores (n, k), if a `scoresMethod` was asked for."""
        scores, table = self._solution.scores, self._solution.table
        if scores is None or table is None:
            return None
        return table.by_row(scores, factor_names(self.factors))

    @property
    def meanF(self) -> pd.Series | None:
        """The means (k,) of the scores."""
        scores = self._solution.scores
        return (
            None if scores is None else pd.Series(scores.mean(axis=0), factor_names(self.factors))
        )

    @property
    def corF(self) -> pd.DataFrame | None:
        """The correlations (k, k) of the scores."""
        if (scores := self._solution.scores) is None:
            return None
        # Scaled first, because the square of a wild row's score can overflow.
        largest = np.abs(scores).max(axis=0)
        _, cov = moments(scores / np.where(largest > 0, largest, 1))
        return between_factors(correlation(cov + np.diag(largest == 0)))

    @property
    def distances(self) -> pd.Series | None:
        """Each row's distance (n,) from the centre, **not** squared; None without rows."""
        table = self._solution.table
        return (
            None if table is None else table.by_row(np.sqrt(self._solution.source.rows.distances))
        )

    @property
    def flag(self) -> pd.Series | None:
        """**True for regular rows** (n,), as for a `Cov`; None without rows."""
        table = self._solution.table
        return None if table is None else table.by_row(self._solution.source.rows.regular())

    def _by_column(self, values: Array) -> pd.Series:
        return pd.Series(values, self._solution.columns, copy=True)

    def _by_factor(self, values: Array) -> pd.DataFrame:
        return pd.DataFrame(values, self._solution.columns, factor_names(self.factors), copy=True)


class FaRobust(Fa):
    """A robust factor analysis; abstract."""


Fit = TypeVar("Fit", bound=Fa)


class _HasSolution(Protocol[S]):
    """Lets the type checker see which kind of source a class of fits has."""

    @property
    def _solution(self) -> Solution[S]: ...


def solution_of(fit: _HasSolution[S]) -> Solution[S]:
    """The arrays behind a fit."""
    return fit._solution  # noqa: SLF001


def assembled(cls: type[Fit], call: str, solution: Solution[AnySource]) -> Fit:
    """A fit of a given class from finished parts."""
    fit = object.__new__(cls)
    Fa.__init__(fit, call, solution)
    return fit


def between_factors(values: Array) -> pd.DataFrame:
    names = factor_names(len(values))
    return pd.DataFrame(values, names, names, copy=True)


def without_scores(lacking: str) -> RobustFaError:
    return RobustFaError(
        f"This fit has no {lacking}. Fit it again, to rows of data.",
        Remedy(scoresMethod="regression"),
        Remedy(scoresMethod="Bartlett"),
    )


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
    explained = solution_of(obj).explained.sum(axis=0)
    share = explained / solution_of(obj).variances.sum()
    rows = ["SS loadings", "Proportion Var", "Cumulative Var"]
    table = pd.DataFrame([explained, share, share.cumsum()], rows, factor_names(obj.factors))
    return SummaryFa(obj, table)


@generics.predict.register
def _predict(obj: Fa, newdata: Data | None = None, *, rawdata: Data | None = None) -> pd.DataFrame:
    if newdata is not None and rawdata is not None:
        raise ArgumentError("predict takes newdata (centred rows) or rawdata, not both.")
    given, raw = (newdata, False) if rawdata is None else (rawdata, True)
    if given is None:
        if obj.scores is None:
            raise without_scores("scores")
        return obj.scores
    table = solution_of(obj).table
    if table is not None and not raw:  # Centred rows have been through the formula already.
        table = attrs.evolve(table, spec=None, takes=attrs.evolve(table.takes, parts=False))
    rows = matched_rows(given, solution_of(obj).columns, table)
    return new_scores(rows, obj._score(rows, raw), factor_names(obj.factors))  # noqa: SLF001


def new_scores(rows: Table, values: Array, names: Sequence[str]) -> pd.DataFrame:
    """Label the scores of the new rows in use, and warn of the others."""
    scores = rows.by_row(values, names)
    if len(lost := rows.index[~rows.used]):
        cause = (
            f"{len(lost)} of {len(scores)} new rows {rows.takes.unusable}, so they have no scores: "
            f"{listing(lost)}."
        )
        if not rows.takes.gaps:
            cause += " A fit whose estimator takes gaps, as 'em' does, scores such rows."
        warn(MissingValueWarning(cause))
    return scores


@generics.getFa.register
def _get_fa(obj: Fa) -> NamedList:
    slots = {name: getattr(obj, name) for name in obj._listed}  # noqa: SLF001
    return NamedList(**slots, sdev=generics.getSdev(obj))


generics.isClassic.register(Fa, lambda obj: not solution_of(obj).source.is_robust)
generics.getCenter.register(Fa, lambda obj: obj.center)
generics.getEigenvalues.register(Fa, lambda obj: obj.eigenvalues)
generics.getLoadings.register(Fa, lambda obj: obj.loadings)
generics.getQuan.register(Fa, lambda obj: obj.n_obs)
generics.getScores.register(Fa, lambda obj: obj.scores)
generics.getSdev.register(Fa, lambda obj: np.sqrt(obj.eigenvalues))
