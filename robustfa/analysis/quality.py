"""The numbers that a paper gives beside the loadings, and the correlations that each is of.

A reader takes "KMO" and "Cronbach's α" to be of the values as they were recorded, so those are always
given. A robust or ordinal version stands beside them under a name of its own.
"""

import math
from contextlib import suppress
from functools import cached_property

import attrs
import numpy as np
import pandas as pd

from robustfa import generics
from robustfa.analysis.record import Outcome
from robustfa.diagnostics.adequacy import Adequacy, pearson_adequacy
from robustfa.diagnostics.cook import CookDistance
from robustfa.diagnostics.influence import Eif
from robustfa.diagnostics.ladder import SALIENT
from robustfa.diagnostics.reliability import Reliability, alphas, keyed_items
from robustfa.errors import RobustFaError, collected
from robustfa.fa.base import Fa
from robustfa.frames.table import Table
from robustfa.frames.weights import pairwise
from robustfa.numerics import Array
from robustfa.numerics.linalg import covariance_eigenvalues

CUTOFF_ROWS, MOST_REFITS = 5000, 50
"""Simulated rows behind the influence cutoff, and a limit on the samples that make them up. They are
a judgement: fewer than `Eif`'s default, to keep a report quick."""


@attrs.frozen(eq=False, slots=False)
class Quality:
    """The adequacy of an outcome's table, and the reliability of its scales."""

    outcome: Outcome

    @cached_property
    def _rows(self) -> tuple[Table, Table] | None:
        """The table as it was recorded, and the one that says which of its rows are behind the fit."""
        fit = self.outcome.robust
        own = fit.table
        table = self.outcome.recorded
        if fit.has("matrix"):
            if fit.cov_fit is None:
                return None
            if fit.cov_fit.table is not own:  # The fit's rows may be others, only scored.
                table = own = fit.cov_fit.table
        assert table is not None and own is not None
        return table, own if self.outcome.screen is None else self.outcome.screen.table

    @cached_property
    def recorded(self) -> pd.DataFrame | None:
        """The rows behind the fit, before any transformation or screen; None for a matrix."""
        return None if self._rows is None else self._rows[0].frame()[self._rows[1].used]

    @property
    def counts(self) -> Array | None:
        """How many times each of those counts, if they have survey weights."""
        return None if self._rows is None else self._rows[1].counts

    @property
    def ordinal(self) -> bool:
        estimate = self.outcome.robust.cov_fit
        return estimate is not None and estimate.traits.ordinal

    @property
    def correlations(self) -> str:
        """What the fit's own correlations are called."""
        estimate, traits = self.outcome.robust.cov_fit, self.outcome.estimator
        if estimate is None or traits is None:
            return "given"
        if estimate.control is None and generics.isClassic(estimate):
            return "Pearson" if self.outcome.transformation is None else "transformed Pearson"
        robust = self.ordinal and not generics.isClassic(estimate)
        return ("robust " if robust else "") + traits.title

    @cached_property
    def adequacy(self) -> dict[str, Adequacy]:
        """By the name of their correlations. A singular matrix has none.

        Polychoric correlations have none either. Estimated pair by pair, their matrix is often
        nearly singular, and its partial correlations are then noise.
        """
        fit, found = self.outcome.robust, {}
        if fit.settings.parts:  # Centred log ratios have a singular matrix.
            return {}
        if self.recorded is not None and (pearson := pearson_adequacy(self.recorded, self.counts)):
            found["Pearson"] = pearson
        if fit.has("matrix") and not self.ordinal and self.correlations != "Pearson":
            matrix = fit.covariance if fit.cov_fit is None else fit.cov_fit
            with collected(), suppress(RobustFaError):
                found[self.correlations] = Adequacy(covmat=matrix, n_obs=fit.n_obs)
        return found

    @cached_property
    def items(self) -> pd.DataFrame:
        """The `factor` and `sign` of each variable that belongs to a scale."""
        return keyed_items(self.outcome.robust, SALIENT)

    @cached_property
    def own(self) -> Reliability | None:
        """The reliabilities from the fit's own correlations, if it has any."""
        fit = self.outcome.robust
        with collected():
            return Reliability(fit, SALIENT) if fit.has("matrix") else None

    @cached_property
    def reliability(self) -> tuple[pd.DataFrame, pd.DataFrame]:
        """Each factor's α and ω, and for each of `items`, its scale's α without it."""
        fit, items = self.outcome.robust, self.items
        matrices = {}
        summed = not fit.settings.parts  # Nobody adds up parts of a whole to a score.
        if summed and self.recorded is not None:
            matrices["Cronbach's alpha"] = pairwise(self.recorded, self.counts)
        elif summed and fit.has("matrix") and not np.allclose(np.diag(fit.covariance), 1):
            matrices["Cronbach's alpha"] = fit.covariance
        kind = "ordinal " if self.ordinal else "" if generics.isClassic(fit) else "robust "
        if fit.has("matrix"):
            matrices[f"{kind or 'standardised '}alpha"] = fit.correlation
        scales = items["factor"].value_counts().reindex(fit.loadings.columns, fill_value=0)
        scales, dropped = scales.to_frame("items"), pd.DataFrame(index=items.index)
        for name, matrix in matrices.items():
            scales[name], dropped[name] = alphas(matrix, items)
        if self.own is not None:
            scales[f"{kind}omega"] = self.own.omega
        return scales, dropped


def variances(fit: Fa) -> tuple[dict[str, pd.Series], float]:
    """The eigenvalues and the unrotated factors' sums of squares, in order; and the total variance.

    Alternating regressions have no matrix, and so no initial eigenvalues.
    """
    stages = {}
    if (matrix := fit.matrix) is not None:
        stages["initial"] = covariance_eigenvalues(matrix.to_numpy())
    extracted = (fit.unrotated**2).sum() if fit.traits.rotates else fit.explained
    stages["extracted"] = np.sort(extracted)[::-1]
    return {name: pd.Series(each) for name, each in stages.items()}, fit.variances.sum()


def influence(fit: Fa) -> tuple[CookDistance | Eif, str] | None:
    """The measure of each row's influence that suits a fit of whole rows, and the code for it."""
    if not (fit.has("matrix") and fit.has("rows")) or fit.settings.own is not None:
        return None
    estimate = fit.cov_fit
    if estimate is not None and (estimate.scoring_rule or estimate.weights is not None):
        return None
    if fit.method == "mle":
        return CookDistance(fit), "CookDistance(robust)"
    replicates = min(MOST_REFITS, math.ceil(CUTOFF_ROWS / (fit.n_obs or 1)))
    return Eif(fit, replicates=replicates), f"Eif(robust, replicates={replicates})"
