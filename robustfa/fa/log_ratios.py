"""Common factors of centred log ratios.

Let the logarithms of the amounts follow a factor model with a diagonal Ψ. Centring a row shares each
part's unique factor out among all parts, so the centred log ratios have the covariance LLᵀ + HΨH,
with H = I − 11ᵀ/p. That is the ordinary model with one more factor, the row's level, which has equal
loadings and an unlimited variance. So it has the degrees of freedom of k + 1 factors.
"""

from functools import partial

import numpy as np

from robustfa.fa.extraction import LOWER, Extraction, residual_sum
from robustfa.fa.likelihood import discrepancy_at
from robustfa.numerics import Array
from robustfa.numerics.linalg import correlation, eigen
from robustfa.numerics.parts import centred
from robustfa.numerics.solvers import Point, minimize

UNLIMITED = 1e3
"""The level's variance over all the rest. Its size affects only the Hessian, and so only the speed."""

MOST = 4.0
"""A part's own variance is at most this times that of its centred log ratio, as 1/(1 − 1/p)² is."""


def log_ratio_factors(cov: Array, matrix: Array, factors: int, lower: float | None) -> Extraction:
    """The factors of `matrix` (p, p), which is `cov` on the scale of the loadings.

    They are by maximum likelihood if that has a `lower` bound, and else by minimum residuals.
    """
    variances = np.diag(matrix)
    level = np.sqrt(variances / np.diag(cov))
    sharing = level[:, None] * centred(np.eye(len(cov))) / level
    start = np.full(len(cov), 0.5)
    if lower is None:
        scaled = matrix / variances.mean()
        best = minimize(partial(residual_sum, scaled, factors, sharing=sharing), start, LOWER, MOST)
        own = best.x * variances
        values, vectors = eigen(matrix - sharing * own @ sharing.T)
    else:
        function = partial(_discrepancy, matrix, level, factors)
        best = minimize(function, np.log(start), np.log(lower), np.log(MOST))
        own = np.exp(best.x)
        values, vectors = eigen(_whitened(matrix, level, own)[0])
        values, vectors = values - 1, sharing * np.sqrt(own) @ vectors
    loadings = vectors[:, :factors] * np.sqrt(np.maximum(values[:factors], 0))
    uniquenesses = variances - (loadings**2).sum(axis=1)
    improper = (own <= (lower or LOWER) * variances * (1 + 1e-6)) | (uniquenesses <= 0)
    ending = best.converged, best.steps, best.gradient, best.value
    return Extraction(loadings, uniquenesses, improper, *ending, own=own, sharing=sharing)


def needs_a_factor(cov: Array, n: int) -> bool:
    """Whether BIC prefers one factor, which has p − 1 loadings, to none."""
    none, one = (log_ratio_factors(cov, correlation(cov), k, LOWER).objective for k in (0, 1))
    return bool(n * (none - one) > (len(cov) - 1) * np.log(n))


def _whitened(cor: Array, level: Array, own: Array) -> tuple[Array, Array]:
    """Ψ^-½ R Ψ^-½ (p, p) with the level projected out, and the projection on the level."""
    direction = level / np.sqrt(own)
    along = np.outer(direction, direction) / (direction @ direction)
    across = (np.eye(len(cor)) - along) / np.sqrt(own)
    return across @ cor @ across.T, along


def _discrepancy(cor: Array, level: Array, factors: int, log_psi: Array) -> Point:
    white, along = _whitened(cor, level, np.exp(log_psi))
    with_level = white + UNLIMITED * np.trace(white) * along
    return discrepancy_at(with_level, factors + 1, np.zeros(len(cor)))
