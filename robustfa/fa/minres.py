"""Minimum residual factor analysis (Harman and Jones, 1966).

It minimises the squared off-diagonal residuals. Given Ψ, the best loadings come from the k leading
eigenvectors of S − Ψ, and the residual sum of squares is that of the other eigenvalues.
"""

from functools import partial

import numpy as np

from robustfa.fa.extraction import Extraction
from robustfa.numerics import Array
from robustfa.numerics.linalg import correlation, eigen
from robustfa.numerics.solvers import Point, minimize

LOWER = 0.005
"""The least unique share of a variance in the search, as in R's psych."""


def minimum_residual(matrix: Array, factors: int) -> Extraction:
    variances = np.diag(matrix)
    start = 1 / np.diag(np.linalg.inv(correlation(matrix)))
    best = minimize(partial(_residual_sum, matrix / variances.mean(), factors), start, LOWER, 1)
    values, vectors = eigen(matrix - np.diag(best.x * variances))
    loadings = vectors[:, :factors] * np.sqrt(np.maximum(values[:factors], 0))
    uniquenesses = variances - (loadings**2).sum(axis=1)
    improper = (best.x <= LOWER * (1 + 1e-6)) | (uniquenesses <= 0)
    return Extraction(loadings, uniquenesses, improper, best.converged, best.steps, best.gradient)


def _residual_sum(matrix: Array, factors: int, shares: Array) -> Point:
    variances = np.diag(matrix)
    values, vectors = eigen(matrix - np.diag(shares * variances))
    used = int((values[:factors] > 0).sum())
    e, rest = values[used:], vectors[:, used:]

    def hessian() -> Array:
        total = (rest @ rest.T) ** 2
        for value, vector in zip(values[:used], vectors.T):
            coupling = 2 * e / np.minimum(e - value, -1e-12)
            total += np.outer(vector, vector) * (rest * coupling @ rest.T)
        return total * np.outer(variances, variances)

    return Point(float(e @ e / 2), -(rest**2 @ e) * variances, hessian)
