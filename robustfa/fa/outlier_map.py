"""The outlier map of Hubert, Rousseeuw and Vanden Branden (2005), for components and for factors.

A row's score distance is how far it lies from the centre along the factors. Its orthogonal distance
is how far it lies from the space that they span.
"""

from typing import Self

import attrs
import numpy as np
import scipy

from robustfa.cov.estimate import Assessment, ScoringRule
from robustfa.fa.scores import score_rows
from robustfa.frames.table import Takes
from robustfa.numerics import Array, chisq
from robustfa.numerics.linalg import SINGULAR
from robustfa.numerics.loops import blocks
from robustfa.numerics.parts import logarithms
from robustfa.numerics.scales.skewness import AdjustedOutlyingness
from robustfa.numerics.scales.univariate import FARTHEST, median_mad

KINDS = ("regular", "good leverage", "orthogonal outlier", "bad leverage")
"""A row beyond neither cutoff, that of the score distance, that of the orthogonal one, or both."""

WILSON_HILFERTY = 2 / 3
"""This power of a distance is nearly normal, if the square is a multiple of a χ² variable."""

ROUNDING = 1e-10
"""A residual below this share of its row's length is rounding error."""


@attrs.frozen(eq=False)
class OutlierMap:
    """Rows' `score` and `orthogonal` distances (n,), not squared, and the two cutoffs."""

    score: Array
    orthogonal: Array
    score_cutoff: float
    orthogonal_cutoff: float

    @property
    def extreme(self) -> Array:
        """The rows (n,) that are far out along the factors."""
        return self.score > self.score_cutoff

    @property
    def misfit(self) -> Array:
        """The rows (n,) that the factors do not fit."""
        return self.orthogonal > self.orthogonal_cutoff

    @property
    def regular(self) -> Array:
        return ~(self.extreme | self.misfit)

    @property
    def beyond(self) -> Array:
        """The larger of each row's (n,) two distances, as multiples of their cutoffs."""
        off = self.orthogonal / max(self.orthogonal_cutoff, 1 / FARTHEST)
        return np.maximum(self.score / self.score_cutoff, off)

    @property
    def kinds(self) -> Array:
        """Each row's (n,) entry of `KINDS`."""
        return np.array(KINDS, object)[self.extreme + 2 * self.misfit]


@attrs.frozen(eq=False)
class MapRule:
    """Places any rows on the map. It holds none of the fit's own, so `Scorer` can save it.

    Rows less `center` (p,) and divided by `unit` (p,) are projected on the orthonormal `basis`
    (p, m) of the factors' space. Scores times `whitener` (k, k) have the covariance I. The score
    distance is their length, or for skewed scores their `adjusted` outlyingness.
    """

    center: Array
    unit: Array
    basis: Array
    whitener: Array
    score_cutoff: float
    orthogonal_cutoff: float = 0.0
    adjusted: AdjustedOutlyingness | None = None

    @classmethod
    def of_factors(cls, center: Array, unit: Array, span: Array, score_cov: Array) -> Self:
        """For the space that the columns of `span` (p, m) have, in the rows' units."""
        axes, sizes, _ = np.linalg.svd(span / unit[:, None], full_matrices=False)
        variances, directions = np.linalg.eigh(score_cov)
        varying = variances > SINGULAR * variances.max()  # A factor may have no loadings.
        whitener = directions * varying / np.sqrt(np.where(varying, variances, 1))
        basis = axes[:, sizes**2 > SINGULAR * sizes[0] ** 2]
        return cls(center, unit, basis, whitener, np.sqrt(chisq.cutoff(max(varying.sum(), 1))))

    def __call__(self, scores: Array, rows: Array) -> OutlierMap:
        """The map of `observed_rows` (n, p), which have these scores (n, k)."""
        white = scores.clip(-FARTHEST, FARTHEST) @ self.whitener
        score = self.adjusted(white) if self.adjusted else np.linalg.norm(white, axis=1)
        return OutlierMap(score, self.orthogonal(rows), self.score_cutoff, self.orthogonal_cutoff)

    def orthogonal(self, rows: Array) -> Array:
        """The distances (n,) of rows (n, p) from the space. What is only rounding error is 0."""
        distances = np.zeros(len(rows))
        if self.basis.shape[1] < rows.shape[1]:
            for block in blocks(*rows.shape):
                with np.errstate(over="ignore"):
                    z = ((rows[block] - self.center) / self.unit).clip(-FARTHEST, FARTHEST)
                left, whole = self._residuals(z), np.nan_to_num(z)
                left, whole = np.linalg.norm(left, axis=1), np.linalg.norm(whole, axis=1)
                distances[block] = np.where(left > ROUNDING * whole, left, 0)
        return distances

    def _residuals(self, z: Array) -> Array:
        """What the projection leaves. A row with gaps is regressed on the cells that it has."""
        basis, seen, z = self.basis, ~np.isnan(z), np.nan_to_num(z)
        along, gaps = z @ basis, ~seen.all(axis=1)
        if gaps.any():
            inverses = np.linalg.pinv(seen[gaps, None] * basis.T @ basis, hermitian=True)
            along[gaps] = np.einsum("ijk,ik->ij", inverses, along[gaps])
        return seen * (z - along @ basis.T)

    def calibrated(self, rows: Array) -> Self:
        """With the cutoff that the median and the MAD of these rows' distances give."""
        location, spread = median_mad(self.orthogonal(rows) ** WILSON_HILFERTY)
        return attrs.evolve(self, orthogonal_cutoff=orthogonal_cutoff(location, spread))

    def reordered(self, order: Array) -> Self:
        """For the factors in the order and signs of a signed permutation (k, k)."""
        return attrs.evolve(self, whitener=order.T @ self.whitener)


class AtCutoff:
    """The reference of distances that are multiples of their cutoff. A row on it is regular."""

    def cutoffs(self, level: float) -> float:
        return 1 + ROUNDING


@attrs.frozen(eq=False)
class ComponentRule:
    """The scoring rule of principal components, whose loadings are the `basis` of their map.

    A row's distance is the larger of its two, each as a multiple of its cutoff. If the
    covariance's `estimator` has a rule of its own, that completes the rows first.
    """

    rule: MapRule
    estimator: ScoringRule | None
    takes: Takes

    def placed(self, x: Array) -> tuple[Array, OutlierMap, Assessment | None]:
        """The scores (m, k) of rows (m, p), their map, and what any estimator makes of them."""
        rule, assessed = self.rule, None if self.estimator is None else self.estimator(x)
        completed = x if assessed is None else assessed.completed
        scores = score_rows(completed, rule.center, rule.basis.T / rule.unit)
        return scores, rule(scores, observed_rows(x, assessed, self.takes)), assessed

    def __call__(self, x: Array) -> Assessment:
        _, rows, assessed = self.placed(x)
        distances = rows.beyond.clip(max=FARTHEST) ** 2
        if assessed is None:
            return Assessment(x, distances, AtCutoff())
        return attrs.evolve(assessed, distances=distances, reference=AtCutoff())


def orthogonal_cutoff(location: Array, spread: Array, level: float = chisq.CUTOFF_LEVEL) -> float:
    """The cutoff, from the location and the spread of the distances to the power 2/3."""
    return float(max(location + spread * scipy.special.ndtri(level), 0) ** (1 / WILSON_HILFERTY))


def observed_rows(x: Array, assessed: Assessment | None, takes: Takes) -> Array:
    """Rows x (n, p) on the scale of the covariance, with their flagged cells as they were given.

    A missing cell stands at its expectation. So does a rating, on its latent scale.
    """
    if assessed is None:
        return x
    if takes.ordinal:
        return assessed.completed
    missing = np.isnan(x)
    if takes.parts:
        # A row's level comes from its trusted parts, so that a bad one moves only itself.
        logs, sound = logarithms(x), ~missing if assessed.trusted is None else assessed.trusted
        counts = sound.sum(axis=1).clip(1)
        x = logs - (np.where(sound, logs - assessed.completed, 0).sum(axis=1) / counts)[:, None]
    elif assessed.scaled is not None:
        x = assessed.scaled
    return np.where(missing, assessed.completed, x) if missing.any() else x
