"""The evidence behind the findings: what each factor is made of, and what robustness changed."""

from functools import cached_property

import attrs
import numpy as np
import pandas as pd

from robustfa import generics
from robustfa.analysis.background import FEWEST_FOR_A_FACTOR
from robustfa.analysis.estimators import normal_scores
from robustfa.analysis.label_matches import LabelColumn, matching_column
from robustfa.analysis.record import Outcome
from robustfa.analysis.rows import RowGroup, SetAside, described, groups_of, set_aside
from robustfa.analysis.suspects import flagged_cells, misleading_scores
from robustfa.cov.composition import PartsRule
from robustfa.cov.small_samples import NOMINAL
from robustfa.cov.student import ScreenRule
from robustfa.diagnostics.count import FactorCount
from robustfa.diagnostics.ladder import SALIENT
from robustfa.errors import Message, Part, RobustFaError, Setting, collected
from robustfa.fa.rotation import Rotation, rotate_loadings
from robustfa.fa.solution import Model, extract
from robustfa.numerics import Array
from robustfa.numerics.rotations import congruence, procrustes

NOTABLE = 0.15
"""A loading or correlation that moves this much has changed. A judgement: half of SALIENT."""

SAME_FACTOR, SIMILAR_FACTOR = 0.95, 0.85
"""Factors with these congruences are the same, or similar (Lorenzo-Seva and ten Berge, 2006)."""

LEAST_GROUP = 0.01
"""A judgement. A smaller share of the rows, set aside one by one, is not described as a group."""

HEAVY_TAILS = 10
"""A t with at most so many degrees of freedom has heavy tails. A judgement: its kurtosis is then 4."""

MOST_FOR_REFITS, MOST_FOR_OBLIMIN = 1000, 2000
"""With more variables, or more loadings, these take too long for a sentence's sake. Both are
judgements. With so many variables, common factors are nearly the components."""


class FitNote(Message):
    """A note on the rotated factors or their scores, which another rotation outdates."""


@attrs.frozen(eq=False)
class CorrelationChange:
    """The `pair` of variables whose correlation differs most, and the `count` that differ notably."""

    pair: pd.Index
    classical: float
    robust: float
    count: int


@attrs.frozen(eq=False)
class LoadingChange:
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
    def is_rotation(self) -> bool:
        """Whether no notable difference is left once the classical factors are turned to the robust."""
        robust = self.robust.to_numpy()
        return bool(np.abs(procrustes(self.classical.to_numpy(), robust) - robust).max() < NOTABLE)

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
        names = self.outcome.robust.loadings.columns
        return pd.DataFrame(np.eye(len(names)), names, names)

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
    def change(self) -> LoadingChange | None:
        """How the classical fit differs; None if there is only one fit."""
        comparison = self.outcome.comparison
        if comparison is None:
            return None
        order = comparison.matching.T @ self.order
        classical = comparison.loadings["classical"] @ order
        return LoadingChange(classical, self.loadings, comparison.congruence @ order.abs())

    def closest_factors(self) -> tuple[str, str, float, bool]:
        """The two factors that correlate most, their correlation, and whether that is salient."""
        phi = self.order.T @ self.outcome.robust.Phi @ self.order
        pairs = phi.where(np.triu(np.ones(phi.shape, bool), 1)).stack().dropna()
        first, second = pairs.abs().idxmax()
        return first, second, pairs[first, second], pairs.abs().max() >= SALIENT

    def notes(self) -> list[Message]:
        """The notes on the factors and their scores."""
        outcome, notes = self.outcome, self._thin_notes()
        fit, table, screen = outcome.robust, outcome.working, outcome.screen
        if table is None or fit.cov_fit is None or outcome.scores is None:
            return notes
        if screen is None and fit.cov_fit.traits.flags != "cells":
            return notes
        own = fit.assessment if screen is None else None
        flagged = flagged_cells(table, own, None if screen is None else screen.screened)
        found = misleading_scores(outcome.scores, flagged, table.values)
        return notes + [FitNote(*each.args) for each in found]

    def _thin_notes(self) -> list[Message]:
        """A note on each factor that too few variables define."""
        main, k = self.main_factors, self.outcome.robust.factors
        groups = [main.index[main == name] for name in self.loadings]
        fewer: list[Part] = [" ", Setting(factors=k - 1), " would fit one fewer."] if k > 1 else []
        return [
            FitNote(
                f"A factor of only {' and '.join(map(str, own))} is poorly determined; it takes "
                f"{FEWEST_FOR_A_FACTOR} variables to define one.",
                *fewer,
            )
            for own in groups
            if 0 < len(own) < FEWEST_FOR_A_FACTOR and self.outcome.robust.traits.rotates
        ]

    @cached_property
    def common(self) -> Array | None:
        """For a fit of components, the loadings (p, k) of as many common factors, by minres.

        None if there can be none, or if the table is too wide.
        """
        fit, (p, k) = self.outcome.robust, self.loadings.shape
        if fit.traits.common or k > self._minres.most_factors(p) or p > MOST_FOR_REFITS:
            return None
        extraction = extract(fit.covariance.to_numpy(), self._minres, fit.columns)
        return extraction.loadings if extraction.converged else None

    def common_share(self) -> float:
        """The share of the variance that the `common` factors explain."""
        assert self.common is not None
        return float((self.common**2).sum() / self.outcome.robust.variances.sum())

    @property
    def oblique_rotation(self) -> str:
        """The oblique rotation to try: oblimin, or for many loadings promax, which is quicker."""
        return "oblimin" if self.loadings.size <= MOST_FOR_OBLIMIN else "promax"

    @property
    def has_common_factors(self) -> bool:
        """For a fit of components, whether as many common factors could be fitted and mean something."""
        fit, count = self.outcome.robust, self.outcome.count.evidence
        possible = fit.factors <= self._minres.most_factors(len(self.loadings))
        return not fit.traits.common and possible and (count is None or count.factors > 0)

    @property
    def _minres(self) -> Model:
        return attrs.evolve(self.outcome.robust.settings, method="minres", own=None)

    def oblique_correlation(self) -> float | None:
        """The largest correlation under it, of the `common` factors or else of the fit's own."""
        own = self.outcome.robust.unrotated.to_numpy()
        try:
            with collected():
                loadings = own if self.common is None else self.common
                rotated = rotate_loadings(loadings, Rotation(self.oblique_rotation), "minres")
        except RobustFaError:
            return None
        return np.abs(np.triu(rotated.phi, 1)).max() if rotated.converged else None

    def correlation_change(self) -> CorrelationChange | None:
        """None unless both fits are of a matrix."""
        robust, classical = self.outcome.robust, self.outcome.classical
        if classical is None or not robust.has("matrix"):
            return None
        before, after = classical.correlation.to_numpy(), robust.correlation.to_numpy()
        sizes = np.abs(after - before)
        i, j = sorted(np.unravel_index(sizes.argmax(), sizes.shape))
        pair = self.loadings.index[[i, j]]
        return CorrelationChange(pair, before[i, j], after[i, j], (sizes >= NOTABLE).sum() // 2)

    @cached_property
    def set_aside(self) -> list[SetAside]:
        return set_aside(self.outcome)

    @cached_property
    def groups(self) -> list[RowGroup]:
        """The estimator's groups. If it found none, the rows that it set aside, if they are alike."""
        outcome = self.outcome
        if outcome.working is None:
            return []
        if outcome.groups.any():
            return groups_of(outcome, refit=len(self.loadings) <= MOST_FOR_REFITS)
        aside = outcome.weightless & outcome.working.used
        if aside.mean() < LEAST_GROUP:
            return []
        group = described(outcome, 0, aside)
        return [] if group.contrast.empty else [group]

    @cached_property
    def label_column(self) -> LabelColumn | None:
        """The user's column whose labels match the estimator's groups, if there is one."""
        outcome = self.outcome
        if outcome.other_columns is None or outcome.within is not None or not outcome.groups.any():
            return None
        return matching_column(outcome.other_columns, outcome.groups)

    @property
    def light_rows(self) -> Array:
        """A mask (n,) of the rows that are in the Student-t fit with under half of the median weight."""
        outcome, used = self.outcome, ~self.outcome.weightless
        if outcome.student is None or outcome.only_scored:
            return np.zeros(len(used), bool)
        return np.asarray(used & (outcome.weights < np.median(outcome.weights[used]) / 2))

    @property
    def heavy_tails(self) -> float | None:
        """The degrees of freedom of the fit's t, if it found the tails heavy and did not assume so."""
        student = self.outcome.student
        if student is None or student.nu is None or self.outcome.screen is not None:
            return None
        control = getattr(student.control, "control", student.control)  # A composition's is within.
        assumed = getattr(control, "nu", None) is not None
        return student.nu if student.nu <= HEAVY_TAILS and not assumed else None

    @property
    def cutoff_tails(self) -> float | None:
        """The degrees of freedom behind the cutoff for rows, if they are more than `heavy_tails`."""
        student = self.outcome.student
        rule = None if student is None else student.scoring_rule
        rule = rule.ratios if isinstance(rule, PartsRule) else rule
        if not isinstance(rule, ScreenRule) or self.heavy_tails is None:
            return None
        least = rule.screen.cutoffs.rows_for_tails / rule.screen.size
        return least if round(least) > self.heavy_tails else None

    @property
    def normal_scores(self) -> pd.Index:
        """The skewed columns that the robust fit takes as normal scores, and the classical does not."""
        return normal_scores(self.outcome.robust.cov_fit)

    def with_all_rows(self) -> "Evidence | None":
        """The classical fit, with its own number of factors if it can be chosen; None if that is 0."""
        outcome, fit = self.outcome, self.outcome.classical
        if fit is None:
            return None
        again = outcome.count.evidence is not None and len(self.loadings) <= MOST_FOR_REFITS
        if again and (estimate := fit.cov_fit) is not None:
            try:
                with collected():
                    count = FactorCount(covmat=estimate).factors
                    if not count:
                        return None
                    fit = fit.of_estimate(estimate, factors=count)
            except RobustFaError:
                return None
        return Evidence(attrs.evolve(outcome, robust=fit, classical=fit))

    def unlike(self, other: "Evidence") -> list[str]:
        """The names of the factors that have variables, and resemble none of another fit's."""
        cosines = congruence(self.loadings.to_numpy(), other.loadings.to_numpy())
        names = self.loadings.columns[np.abs(cosines).max(axis=1) < SIMILAR_FACTOR]
        return names[names.isin(self.main_factors)].tolist()

    def by_chance(self) -> tuple[float, float | None]:
        """How many rows chance alone would flag, and how many cells of the rows that have weight.

        The second is None for an estimator that flags whole rows.
        """
        suspects, table = self.outcome.suspects, self.outcome.working
        assert suspects is not None and table is not None
        control, (n, p) = self.outcome.robust.cov_control, table.x.shape
        new = self.outcome.only_scored
        rows = n * (NOMINAL if control is None or new else control.false_flags(n, p))
        if suspects.cell_chance is None:
            return rows, None
        return rows, suspects.cell_chance * np.isfinite(
            table.values[~self.outcome.weightless]
        ).sum()
