"""A `Pca` as the tools for factor analyses see it: `Scorer`, `tables`, `report` and `Bootstrap`."""

from functools import cached_property
from typing import Any, ClassVar

import attrs
import numpy as np
import pandas as pd

from robustfa import generics
from robustfa.cov.estimate import Assessment
from robustfa.errors import ArgumentError, RobustFaError
from robustfa.fa.base import COMMON_SLOTS, Fa, Need, fit_of
from robustfa.fa.extraction import Extraction
from robustfa.fa.methods import FaMethod, FaTraits
from robustfa.fa.outlier_map import MapRule, OutlierMap, observed_rows
from robustfa.fa.rotation import Rotated, Rotation
from robustfa.fa.scores import Linear
from robustfa.fa.solution import Model, Solution
from robustfa.frames.table import Table
from robustfa.numerics import Array
from robustfa.numerics.scales.univariate import despite_ties, median_mad
from robustfa.pca.base import Pca, component_names, projection_of


@attrs.frozen(eq=False)
class ProjectedRows:
    """The source of the solution."""

    table: Table
    columns: pd.Index
    is_robust: bool
    rows: Assessment


@attrs.frozen
class OfRows(FaMethod):
    """A method that is repeated from the rows, by `update`, and has only words to give here."""

    traits: FaTraits  # type: ignore[misc]

    def extract(self, matrix: Array, factors: int, columns: pd.Index) -> Extraction:
        raise ArgumentError(f"The method, {self.traits.title}, needs the rows and not a matrix.")


class FaOfPca(Fa):
    """The components of a `Pca` as unrotated factors, with its own loadings, scores and flags.

    A column's uniqueness is the variance of what the components leave of it: robustly, its squared
    MAD. The standardised loadings are then its correlations with the components.
    """

    _listed = COMMON_SLOTS

    cor: ClassVar[bool] = False
    covariance = correlation = usedMatrix = reducedCorrelation = RMSR = residuals = None  # type: ignore[assignment]
    scoringCoef = criteria = dof = cov_control = cov_fit = None

    def __init__(self, pca: Pca) -> None:
        parts, k = projection_of(pca), pca.k
        table, rule, axes = parts.table, parts.rule.rule, parts.components.loadings
        rows = parts.rule(table.x)
        z = (observed_rows(table.x, rows, table.takes) - rule.center) / rule.unit
        left = np.ascontiguousarray((z - z @ axes @ axes.T).T)
        classical = generics.isClassic(pca)
        unique = (
            left.var(axis=1, ddof=1) if classical else despite_ties(median_mad(left)[1], left) ** 2
        )
        loadings = axes * np.sqrt(pca.eigenvalues)
        variances = ((loadings**2).sum(axis=1) + unique).clip(np.finfo(float).tiny)
        model = Model(
            k, False, pca.traits.name, "projection", Rotation("none"), own=OfRows(pca.traits)
        )
        solution = Solution(
            ProjectedRows(table, table.columns, not classical, rows),
            model,
            Extraction(loadings, unique, np.zeros(len(unique), bool)),
            variances,
            parts.origin,
            {"pca": pca},
            Rotated(np.eye(k), False),
            parts.scores,
            tuple(component_names(k)),
        )
        self._hold(pca.call, solution)

    @property
    def pca(self) -> Pca:
        """The fit that this one stands for."""
        pca = self._solution.given["pca"]
        assert isinstance(pca, Pca)
        return pca

    def _lack(self, need: Need, asker: str) -> RobustFaError | None:
        if need == "matrix":
            return ArgumentError(
                f"{asker} needs a factor analysis of a covariance, not a {type(self.pca).__name__}. "
                "Give it FaCov(x, k, method='pca')."
            )
        return super()._lack(need, asker)

    @cached_property
    def _mapped(self) -> tuple[MapRule, OutlierMap]:
        parts = projection_of(self.pca)
        return parts.rule.rule, parts.rows

    def scoring(self) -> Linear:
        return projection_of(self.pca).scoring

    def _score(self, rows: Table, raw: bool) -> Array:
        return self.scoring()(rows)[0]

    @property
    def loadings(self) -> pd.DataFrame:
        """The orthonormal directions (p, k)."""
        return self.pca.loadings

    @property
    def center(self) -> pd.Series:
        """The location (p,)."""
        return self.pca.center

    @property
    def n_obs(self) -> int:
        """The number of rows in use."""
        return self.pca.n_obs

    @property
    def eigenvalues(self) -> Array:
        """The components' variances (k,)."""
        return self.pca.eigenvalues

    @property
    def fit_measures(self) -> pd.Series:
        """The share of the columns' variance that the components explain."""
        return pd.Series({"R²": self.explained.sum() / self.variances.sum()})


@generics.update.register
def _update(obj: FaOfPca, x: Any = None, **changes: Any) -> FaOfPca:
    """With as many components, even if the method chose their number."""
    return FaOfPca(generics.update(obj.pca, x, **{"k": obj.factors, **changes}))


fit_of.register(Pca, FaOfPca)
