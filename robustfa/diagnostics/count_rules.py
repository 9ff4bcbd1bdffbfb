"""The rules for the number of factors, each from a correlation matrix (p, p)."""

import math

import numpy as np

from robustfa.fa.likelihood import bartlett_multiplier, degrees_of_freedom, newton
from robustfa.numerics import Array

MOST_SWEEPS, SWEEP_TOLERANCE = 200, 1e-7
"""The limits of the one-factor fit, which is then far more precise than the noise's thresholds."""

ROUNDING = 1e-10

NOTHING = 100 * SWEEP_TOLERANCE
"""An eigenvalue up to this is within that fit's error, and no factor whatever the noise gives."""


def leading(exceeds: Array) -> int:
    """How many entries are true before the first that is not."""
    return int(np.logical_and.accumulate(exceeds).sum())


def spectra(cor: Array, components: tuple[Array, Array] | None = None) -> Array:
    """The eigenvalues (..., 2, p) of the components and of the common factors, largest first.

    Those of the common factors have, on the diagonal, the communalities of the one-factor minres
    solution, as in psych's `fa.parallel`. `cor` may be a stack (..., p, p). `components` are its
    eigenvalues and vectors, largest first, if they are at hand.
    """
    values, vectors = components or (each[..., ::-1] for each in np.linalg.eigh(cor))
    identity = np.eye(cor.shape[-1])
    start = vectors[..., 0] * np.sqrt(np.maximum(values[..., :1] - 1, 0))
    communalities = _one_factor(cor - identity, start) ** 2
    reduced = cor + identity * (communalities[..., None] - 1)
    return np.stack([values, np.linalg.eigvalsh(reduced)[..., ::-1]], axis=-2)


def _one_factor(off_diagonal: Array, loadings: Array) -> Array:
    """The loadings (..., p) in [−1, 1] whose products best fit the correlations.

    Given the others, each is a regression coefficient. All move at once, so they go only halfway.
    """
    for _ in range(MOST_SWEEPS):
        squares = loadings**2
        others = np.maximum(squares.sum(axis=-1, keepdims=True) - squares, np.finfo(float).tiny)
        best = (off_diagonal @ loadings[..., None])[..., 0] / others
        step = (np.clip(best, -1, 1) - loadings) / 2
        loadings = loadings + step
        if np.abs(step).max(initial=0) < SWEEP_TOLERANCE:
            break
    return loadings


def beating_noise(eigenvalues: Array, thresholds: Array) -> tuple[int, int]:
    """The counts of parallel analysis, from `spectra` and their thresholds (2, p)."""
    components, factors = eigenvalues > np.maximum(thresholds, NOTHING)
    return leading(components), leading(factors)


def above_one(eigenvalues: Array) -> int:
    """Kaiser's rule."""
    return int((eigenvalues > 1 + ROUNDING).sum())


def kaiser_references(eigenvalues: Array, n: int) -> Array:
    """What each eigenvalue (p,) must exceed by the empirical Kaiser criterion.

    It is the largest that noise gives in the limit, (1 + √(p/n))², times the mean of the eigenvalues
    not yet taken; and at least 1 (Braeken and van Assen, 2017).
    """
    p = len(eigenvalues)
    remaining = np.cumsum(eigenvalues[::-1])[::-1] / np.arange(p, 0, -1)
    return np.maximum(remaining * (1 + math.sqrt(p / n)) ** 2, 1)


def average_partials(cor: Array, components: tuple[Array, Array], most: int) -> Array:
    """Velicer's (1976) mean squared correlation, once 0, 1, ..., `most` components are taken out.

    The list ends early if the components leave nothing of some variable.
    """
    p, rest, averages = len(cor), cor.copy(), []
    values, vectors = components
    for value, vector in zip(values[: most + 1], vectors.T):
        variances = np.diag(rest)
        if variances.min() < ROUNDING:
            break
        squares = (1 / variances) @ rest**2 @ (1 / variances)
        averages.append((squares - p) / (p * (p - 1)))
        rest -= np.outer(value * vector, vector)
    return np.array(averages)


def bic(cor: Array, factors: int, n: int) -> float:
    """The BIC of a maximum likelihood fit, χ² − dof · log n; NaN if that does not converge."""
    p = len(cor)
    if factors == 0:
        discrepancy = -np.linalg.slogdet(cor)[1]
    else:
        fit = newton(cor, factors)
        discrepancy = fit.objective if fit.converged else math.nan
    statistic = bartlett_multiplier(n, p, factors) * discrepancy
    return float(statistic - degrees_of_freedom(p, factors) * math.log(n))
