"""Generalised Cook's distance for maximum likelihood factor analysis."""

from functools import cached_property

import attrs
import numpy as np
import pandas as pd

from robustfa import generics
from robustfa.confirm.fit import confirmed_of
from robustfa.confirm.influence import ModelInfluence
from robustfa.diagnostics.subjects import differentiable_fit, rows_of
from robustfa.errors import RobustFaError, listing
from robustfa.fa.base import Fa, HoldsFit, matrix_solution, require_fit
from robustfa.fa.rotation import Rotation, rotate_loadings
from robustfa.frames.kinds import Labels
from robustfa.frames.table import Table
from robustfa.numerics import Array
from robustfa.numerics.derivatives import LikelihoodInfluence
from robustfa.numerics.linalg import largest_signs

LISTED_ROWS = 10
"""The rows that a summary lists, and that a plot labels."""


@attrs.frozen(eq=False, repr=False, slots=False, init=False)
class CookDistance(generics.Printable):
    """Each row's influence on a maximum likelihood fit (Yang, Tanaka and Nakaya).

    Dᵢ = EIFᵢᵀ · acov⁺ · EIFᵢ, where EIFᵢ is the derivative of θ = (Λ, Ψ) under a small mass at row
    i. As in the paper, θ is in the data's units, and unrotated: ΛᵀΨ⁻¹Λ is diagonal. D depends on
    neither. On a robust fit the classical influence is taken at the robust centre and scatter, so
    outliers cannot mask each other. A uniqueness at its lower bound stays there. For a
    confirmatory fit, θ has the model's free parameters.

    Parameters
    ----------
    fit : FaClassic, FaCov or FaConfirm
        A fit by maximum likelihood that has its rows.

    See Also
    --------
    ForwardSearch, Eif

    References
    ----------
    Yang, W., Tanaka, Y. and Nakaya, J. Forward search algorithm for robust influence analysis in
        maximum likelihood factor analysis.

    Examples
    --------
    >>> from robustfa import CookDistance, FaCov, contaminate, simulate
    >>> spoilt = contaminate(simulate([[0.8]] * 5, 100), 0.05)
    >>> cook = CookDistance(FaCov(spoilt.data, factors=1)).cook
    >>> set(cook.nlargest(5).index) == set(spoilt.rows)
    True
    """

    fit: Fa
    _table: Table
    _center: Array
    _sd: Array
    _influence: LikelihoodInfluence | ModelInfluence

    def __init__(self, fit: Fa | HoldsFit) -> None:
        fit = require_fit(fit, "CookDistance", "matrix")
        if (confirmed := confirmed_of(fit)) is not None:
            own = ModelInfluence.of(confirmed, "CookDistance")
            self.__attrs_init__(fit, *_measurements(fit), np.ones(len(fit.columns)), own)
            return
        fit = differentiable_fit(fit, "CookDistance")
        table, parts = rows_of(fit, "CookDistance"), matrix_solution(fit, "CookDistance")
        source = parts.source
        assert source.center is not None
        if fit.method != "mle":
            raise RobustFaError(
                f"CookDistance is for method='mle'; for method={fit.method!r} use Eif(fit)."
            )
        n, solution = len(table.x), parts.extraction
        unrotated = (
            solution.loadings
            @ rotate_loadings(solution.loadings, Rotation("none"), "mle").transform
        )
        influence = LikelihoodInfluence(
            parts.matrix, unrotated, solution.uniquenesses, solution.improper, n
        )
        if not influence.identified:
            raise RobustFaError(
                f"The solution with factors={fit.factors} is not unique, so it has no influence "
                "function. Use fewer factors."
            )
        divisor = (n - 1) / n if fit.cov_fit and generics.isClassic(fit.cov_fit) else 1
        self.__attrs_init__(fit, table, source.center, source.sd * np.sqrt(divisor), influence)

    @property
    def _standardized(self) -> Array:
        return (self._table.x - self._center) / self._sd

    @cached_property
    def _cook(self) -> Array:
        return self._influence.cook(self._standardized)

    @property
    def _labels(self) -> pd.MultiIndex:
        if isinstance(self._influence, ModelInfluence):
            table = self._influence.point.table
            rows = (table.rows[i] for i in table.design.argmax(axis=0))
            return pd.MultiIndex.from_tuples([(row.lhs, row.op, row.rhs) for row in rows])
        names, columns = self.fit.loadings.columns.tolist(), self._table.columns
        loadings = [(name, column) for column in columns for name in names]
        return pd.MultiIndex.from_tuples(loadings + [("uniqueness", column) for column in columns])

    @property
    def _units(self) -> Array:
        if isinstance(self._influence, ModelInfluence):
            return np.ones(len(self._labels))
        return np.concatenate([np.repeat(self._sd, self.fit.factors), self._sd**2])

    @property
    def cook(self) -> pd.Series:
        """Each row's distance D (n,)."""
        return self._table.by_row(self._cook)

    @property
    def theta(self) -> pd.Series:
        """The parameters, labelled (factor, variable) and ("uniqueness", variable); or (lhs, op, rhs).

        A classical fit's are for the covariance with divisor n.
        """
        if isinstance(self._influence, ModelInfluence):
            return pd.Series(self._influence.point.theta, self._labels, copy=True)
        standard = np.concatenate([self._influence.loadings.ravel(), self._influence.psi])
        return pd.Series(standard * self._units, self._labels)

    @property
    def eif(self) -> pd.DataFrame:
        """The influence (n, parameters) of each row on θ."""
        return self._table.by_row(
            self._influence.eif(self._standardized) * self._units, self._labels
        )

    @property
    def acov(self) -> pd.DataFrame:
        """The asymptotic covariance of θ under normality, for the classical estimator."""
        values = self._influence.acov * np.outer(self._units, self._units)
        return pd.DataFrame(values, self._labels, self._labels)

    @cached_property
    def _principal(self) -> tuple[Array, Array]:
        white = self._influence.eif(self._standardized) @ self._influence.metric_root
        _, singular, axes = np.linalg.svd(white, full_matrices=False)
        scores = white @ axes.T
        return singular**2 / len(white), scores * largest_signs(scores)

    @property
    def eigenvalues(self) -> Array:
        """The variances of `components`."""
        return self._principal[0].copy()

    @property
    def components(self) -> pd.DataFrame:
        """The principal components (n, free parameters) of the EIF in the metric acov⁺, about 0.

        Rows that lie together there act together. A row's sum of squares is its D.
        """
        scores = self._principal[1]
        return self._table.by_row(scores, [f"PC{j + 1}" for j in range(scores.shape[1])])

    def without(self, rows: Labels) -> pd.Series:
        """θ approximately, had the rows with these labels been left out: θ − Σ EIF/(n − k)."""
        wanted = pd.Index(rows if pd.api.types.is_list_like(rows) else [rows])
        labels = self._table.index[self._table.used]
        chosen = labels.isin(wanted)
        if not wanted.isin(labels).all() or chosen.all():
            raise RobustFaError(
                "without() takes the labels of some, not all, of the fit's complete rows; unknown: "
                f"{listing(wanted[~wanted.isin(labels)]) or 'none'}."
            )
        if not generics.isClassic(self.fit):
            raise RobustFaError(
                "without() is for a classical fit: a robust one has left its outliers out already."
            )
        total = self._influence.eif(self._standardized[chosen]).sum(axis=0) if chosen.any() else 0
        return self.theta - total * self._units / (~chosen).sum()


def _measurements(fit: Fa) -> tuple[Table, Array]:
    """A confirmatory fit's rows on the scale of its covariance, with all their own cells; and its centre."""
    table, source = rows_of(fit, "CookDistance"), matrix_solution(fit, "CookDistance").source
    if table.takes.ordinal or table.weights is not None:
        raise RobustFaError(
            "CookDistance takes measurements without survey weights. See fit.flag for the suspect rows."
        )
    values = table.values.copy()
    values[table.used] = np.where(np.isnan(table.x), source.completed, source.scaled_rows)
    assert source.center is not None
    return attrs.evolve(table, values=values), source.center


@generics.summary.register
def _summary(obj: CookDistance) -> generics.Summary:
    table = obj.cook.to_frame("cook").assign(distance=np.array(obj.fit.distances))
    table = table.nlargest(LISTED_ROWS, "cook").dropna()
    return generics.Summary(obj, table, "The most influential rows")
