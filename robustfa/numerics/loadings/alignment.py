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
    own, theirs = _assignment(np.abs(cosines))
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


def _assignment(gains: Array) -> tuple[Array, Array]:
    """The rows and columns of the one-to-one pairing with the largest sum of gains (k, k)."""
    best = gains.argmax(axis=1)
    # Usually each row has a favourite of its own, and scipy.optimize is slow to import.
    if len(set(best)) == len(best):
        return np.arange(len(best)), best
    return scipy.optimize.linear_sum_assignment(gains, maximize=True)
