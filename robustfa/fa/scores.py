"""Factor scores: the coefficients of Zhang's Table 4, and the routine that applies them to rows.

Coefficients (k, p) turn a centred row, on the scale of the factored matrix S, into its scores.
"""

from typing import Protocol, Self

import attrs
import numpy as np
import pandas as pd

from robustfa.cov.estimate import Assessment, ScoringRule
from robustfa.errors import Remedy, RobustFaError, RobustFaWarning, listing, warn
from robustfa.fa.extraction import LOWER
from robustfa.frames.table import Table
from robustfa.numerics import Array, chisq
from robustfa.numerics.linalg import SINGULAR, correlation, matrix_root, solve_covariance
from robustfa.numerics.loops import blocks

RAW_LEVEL = 1 - 1e-6
"""How sure we must be that `newdata` was not centred before we warn. It is a judgement, like the
margins in `_looks_raw`: a warning about rows that were centred should be very rare."""

FEWEST_TO_TELL = 10
"""Fewer rows can have half or twice their true standard deviation by chance. It is a judgement."""


class Scoring(Protocol):
    """How a fit scores any rows. It holds none of the fit's own, so `Scorer` can save it."""

    def __call__(self, rows: Table) -> tuple[Array, Assessment | None]:
        """The scores (m, k) of the rows in use, and their distances if there are any."""

    def reordered(self, order: Array) -> Self:
        """With the factors in the order and signs of a signed permutation (k, k)."""


@attrs.frozen(eq=False)
class Linear:
    """Scores by `coefficients` (k, p). A singular covariance has no `scoring_rule`, and so no distances."""

    center: Array
    coefficients: Array
    scoring_rule: ScoringRule | None

    def __call__(self, rows: Table) -> tuple[Array, Assessment | None]:
        return self.of_values(rows.x)

    def of_values(self, x: Array) -> tuple[Array, Assessment | None]:
        assessed = None if self.scoring_rule is None else self.scoring_rule(x)
        completed = x if assessed is None else assessed.completed
        return score_rows(completed, self.center, self.coefficients), assessed

    def reordered(self, order: Array) -> Self:
        return attrs.evolve(self, coefficients=order.T @ self.coefficients)


def regression(loadings: Array, phi: Array, matrix: Array) -> Array:
    """The coefficients (k, p) of regression scores, ΦLᵀS⁻¹."""
    return solve_covariance(matrix, loadings @ phi).T


def singular_regression(
    loadings: Array, phi: Array, uniquenesses: Array, components: bool
) -> Array:
    """The coefficients (k, p) of regression scores where S has no inverse.

    For principal components ΦLᵀS⁻¹ is (LᵀL)⁻¹Lᵀ, which needs none. For common factors the model's
    own LΦLᵀ + Ψ takes the place of S, which gives (Φ⁻¹ + LᵀΨ⁻¹L)⁻¹LᵀΨ⁻¹.
    """
    if components:
        return np.linalg.pinv(loadings, np.sqrt(SINGULAR))
    variances = uniquenesses + (loadings @ phi * loadings).sum(axis=1)
    # In a Heywood case the model's matrix is a covariance only with the uniqueness at its bound.
    weighted = loadings.T / np.maximum(uniquenesses, LOWER * variances)
    return np.linalg.solve(np.linalg.inv(phi) + weighted @ loadings, weighted)


def correlation_preserving(coefficients: Array, phi: Array, matrix: Array) -> Array:
    """From the coefficients (k, p) of regression scores to ten Berge's, whose covariance is Φ.

    Make the factors uncorrelated, make their scores so too, and turn both back.
    """
    if not coefficients.any(axis=1).all():
        raise _undefined("Ten Berge", "a factor has no loadings")
    root = matrix_root(phi)
    return root @ _uncorrelated(np.linalg.solve(root, coefficients), matrix)


def weighted_coefficients(
    loadings: Array, uniquenesses: Array, matrix: Array, method: str, columns: pd.Index
) -> Array:
    """The coefficients (k, p) of the scores that weigh each variable by its inverse uniqueness.

    Bartlett's are (LᵀΨ⁻¹L)⁻¹LᵀΨ⁻¹. Anderson and Rubin's are (LᵀΨ⁻¹SΨ⁻¹L)^-½ LᵀΨ⁻¹, and have the
    covariance I even if the factors correlate.
    """
    if not uniquenesses.all() or not loadings.any(axis=0).all():
        cause = (
            f"the uniqueness of {listing(columns[uniquenesses == 0])} is 0"
            if not uniquenesses.all()
            else "a factor has no loadings"
        )
        raise _undefined("Bartlett" if method == "Bartlett" else "Anderson and Rubin", cause)
    if method != "Bartlett":
        return _uncorrelated(loadings.T / uniquenesses, matrix)
    if uniquenesses.min() < 0:
        weighted = loadings.T / uniquenesses
        return np.linalg.solve(weighted @ loadings, weighted)
    # The same formula as weighted least squares, which does not square the condition number.
    sd = np.sqrt(uniquenesses)
    q, r = np.linalg.qr(loadings / sd[:, None])
    return np.linalg.solve(r, q.T) / sd


def _undefined(author: str, cause: str) -> RobustFaError:
    return RobustFaError(
        f"{author}'s scores are undefined because {cause}.", Remedy(scoresMethod="regression")
    )


def _uncorrelated(weights: Array, matrix: Array) -> Array:
    """(WSWᵀ)^-½ W for weights W (k, p), from a root of S so as not to square the condition number."""
    root = np.sqrt(np.diag(matrix))[:, None] * matrix_root(correlation(matrix))
    axes, spreads, _ = np.linalg.svd(weights @ root, full_matrices=False)
    return axes / spreads @ axes.T @ weights


def score_rows(
    x: Array, center: Array, coefficients: Array, scoring_rule: ScoringRule | None = None
) -> Array:
    """The scores (n, k) of rows (n, p): (x − center) · coefficientsᵀ, without a copy of x.

    An estimator's `scoring_rule` first completes the rows: it replaces each cell that is missing or
    outlying by its expectation.
    """
    if scoring_rule is not None:
        x = scoring_rule(x).completed
    scores = np.empty((len(x), len(coefficients)))
    for rows in blocks(*x.shape):
        scores[rows] = (x[rows] - center) @ coefficients.T
    return scores


def warn_if_raw(rows: Array, center: Array, sd: Array, scaled: bool, own: Array | None) -> None:
    """Warn of `newdata` that is in the data's units. `own` has the rows that were fitted."""
    if _looks_raw(rows, center, sd, scaled, own):
        warn(
            RobustFaWarning(
                "newdata looks raw, but as in R it must be centred at the fit's center"
                f"{' and scaled' if scaled else ''}. Use predict(fit, rawdata=...) instead."
            )
        )


def warn_if_standardized(rows: Array, center: Array, sd: Array) -> None:
    """Warn of rows that come with a finished covariance, and have been centred or scaled already."""
    # The rows lie around 0 and far from the centre if their mirror images do the opposite.
    if _looks_raw(center - rows, center, sd, False, None) or _looks_scaled(rows, sd):
        warn(
            RobustFaWarning(
                "x looks centred or scaled, but it must be in the units of covmat, so its scores and "
                "distances are wrong. Pass the rows as they were."
            )
        )


def _looks_scaled(rows: Array, sd: Array) -> bool:
    """Whether the rows' deviations are near 1, and on average over twice or under half of `sd`."""
    if len(rows) < FEWEST_TO_TELL:
        return False
    with np.errstate(all="ignore"):
        spread = np.log(rows.std(axis=0, ddof=1))
        from_one, from_sd = np.abs(spread).mean(), np.abs(spread - np.log(sd)).mean()
    return bool(from_sd > np.log(2) and from_sd > 4 * from_one)


def _looks_raw(rows: Array, center: Array, sd: Array, scaled: bool, own: Array | None) -> bool:
    """Whether rows that should have been centred (and `scaled`) plainly were not.

    They were not if they sit around the centre and far from 0, or if the first is one of the fit's
    own rows, which the transformation would have changed.
    """
    if not len(rows):
        return False
    unit = sd if scaled else np.ones(len(sd))
    shift = np.abs((rows[0] - center) / unit - rows[0]) * unit / sd
    if own is not None and shift.max() > 0.01:
        alike = own[own[:, 0] == rows[0, 0]]
        if (alike == rows[0]).all(axis=1).any():
            return True
    with np.errstate(over="ignore"):
        middles = np.array([rows.mean(axis=0), np.median(rows, axis=0)])
        as_given = ((middles * unit / sd) ** 2).sum(axis=1).min()
        as_raw = (((middles - center) / sd) ** 2).sum(axis=1).min()
    unlikely = max(chisq.quantile(RAW_LEVEL, len(sd)) / len(rows), len(sd) / 4)
    return bool(as_given > unlikely and as_given > 4 * as_raw)
