"""Make two loading matrices (p, k) comparable."""

import numpy as np
import scipy

from robustfa.numerics import Array
from robustfa.numerics.loadings.projection import nearest_orthogonal


def congruence(a: Array, b: Array) -> Array:
    """Tucker's coefficients (k, k): the cosines between the columns of a and those of b."""
    lengths = np.outer(np.linalg.norm(a, axis=0), np.linalg.norm(b, axis=0))
    return a.T @ b / np.where(lengths > 0, lengths, 1)


def matching(loadings: Array, target: Array) -> Array:
    """The signed permutation (k, k) that makes ``loadings @ it`` most congruent with the target."""
    cosines = congruence(loadings, target)
    own, theirs = scipy.optimize.linear_sum_assignment(np.abs(cosines), maximize=True)
    result = np.zeros_like(cosines)
    result[own, theirs] = np.where(cosines[own, theirs] < 0, -1, 1)
    return result


def procrustes(loadings: Array, target: Array) -> Array:
    """The loadings, rotated orthogonally to lie nearest to the target."""
    return loadings @ nearest_orthogonal(loadings.T @ target)


def nearest_arrangement(loadings: Array, target: Array) -> Array:
    """The signed permutation (k, k) that brings the loadings nearest to a target with NaN in it."""
    given, wanted = ~np.isnan(target), np.nan_to_num(target)
    products = loadings.T @ wanted
    own, theirs = scipy.optimize.linear_sum_assignment(loadings.T**2 @ given - 2 * np.abs(products))
    result = np.zeros_like(products)
    result[own, theirs] = np.where(products[own, theirs] < 0, -1, 1)
    return result
