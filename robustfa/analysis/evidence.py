"""The evidence behind the findings: what each factor is made of, and what robustness changed."""

from functools import cached_property

import attrs
import numpy as np
import pandas as pd

from robustfa import generics
from robustfa.analysis.record import Outcome
from robustfa.errors import RobustFaError, collected
from robustfa.fa.base import between_factors
from robustfa.fa.refit import rotate
from robustfa.numerics import chisq

SALIENT = 0.3
"""A standardised loading, or a correlation of factors, counts from this size on.

It is the customary rule of thumb: about a tenth of the variance is then shared.
"""

NOTABLE = 0.15
"""A loading that moves this much between the fits has changed. A judgement: half of SALIENT."""

SAME_FACTOR = 0.95
"""Factors with this congruence are taken to be the same (Lorenzo-Seva and ten Berge, 2006)."""


@attrs.frozen(eq=False)
class Change:
    """The standardised loadings (p, k) of both fits, matched, and their congruence (k,)."""

    classical: pd.DataFrame
    robust: pd.DataFrame
    congruence: pd.Series

    @property
    def sizes(self) -> pd.Series:
        """Each variable's largest difference in a loading."""
        return (self.robust - self.classical).abs().max(axis=1)

    @property
    def variables(self) -> pd.Index:
        """The variables with a notable difference, the most changed first."""
        return self.sizes[self.sizes >= NOTABLE].sort_values(ascending=False, kind="stable").index

    @property
    def moved(self) -> pd.Index:
        """Those of `variables` whose largest loading is on another factor in the classical fit."""
        differs = self.classical.abs().idxmax(axis=1) != self.robust.abs().idxmax(axis=1)
        return self.variables[differs[self.variables]]

    @property
    def alters_conclusion(self) -> bool:
        """Whether the changes in `variables` add up to another pattern of loadings."""
        before, after = (fit.abs().max(axis=1) >= SALIENT for fit in (self.classical, self.robust))
        return bool(
            len(self.moved)
            or (self.congruence < SAME_FACTOR).any()
            or (before != after)[self.variables].any()
            or self.sizes.max() >= SALIENT
        )


@attrs.frozen(eq=False, slots=False)
class Evidence:
    """What an outcome shows. With `matched`, the factors take the classical order and signs."""

    outcome: Outcome
    matched: bool = attrs.field(default=False, kw_only=True)

    @cached_property
    def order(self) -> pd.DataFrame:
        """The signed permutation (k, k) from the robust fit's factors to those shown."""
        comparison = self.outcome.comparison
        if self.matched and comparison is not None:
            return comparison.matching
        return between_factors(np.eye(self.outcome.robust.factors))

    @cached_property
    def loadings(self) -> pd.DataFrame:
        return self.outcome.robust.standardized_loadings @ self.order

    @cached_property
    def shares(self) -> pd.Series:
        """Each factor's share of the variance."""
        importance = generics.summary(self.outcome.robust).importance
        return importance.loc["Proportion Var"] @ self.order.abs()

    @property
    def main_factors(self) -> pd.Series:
        """The factor of each variable's largest loading; missing if that is not salient."""
        size = self.loadings.abs()
        return size.idxmax(axis=1).where(size.max(axis=1) >= SALIENT)

    @cached_property
    def change(self) -> Change | None:
        """How the classical fit differs; None if there is only one fit."""
        comparison = self.outcome.comparison
        if comparison is None:
            return None
        order = comparison.matching.T @ self.order
        classical = comparison.loadings["classical"] @ order
        return Change(classical, self.loadings, comparison.congruence @ order.abs())

    def closest_factors(self) -> tuple[str, str, float, bool]:
        """The two factors that correlate most, their correlation, and whether that is salient."""
        phi = self.order.T @ self.outcome.robust.Phi @ self.order
        pairs = phi.where(np.triu(np.ones(phi.shape, bool), 1)).stack().dropna()
        first, second = pairs.abs().idxmax()
        return first, second, pairs[first, second], pairs.abs().max() >= SALIENT

    def hidden_correlation(self) -> float | None:
        """The largest correlation of factors under oblimin, if it is salient."""
        fit = self.outcome.robust
        try:
            with collected():
                oblique = rotate(fit, "oblimin")
        except RobustFaError:
            return None
        largest = np.abs(oblique.Phi.to_numpy() - np.eye(fit.factors)).max()
        return None if largest < SALIENT else largest

    def by_chance(self) -> tuple[float, float | None]:
        """How many rows chance alone would flag, and how many cells of the rows not flagged.

        The second is None for an estimator that judges whole rows.
        """
        suspects, table = self.outcome.suspects, self.outcome.working
        assert suspects is not None and table is not None
        rows = (1 - chisq.CUTOFF_LEVEL) * len(table.x)
        if suspects.cell_chance is None:
            return rows, None
        return rows, suspects.cell_chance * np.isfinite(table.values[~suspects.rows]).sum()
