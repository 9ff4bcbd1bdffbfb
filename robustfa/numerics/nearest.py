"""The correlation matrix nearest to a matrix that is not positive definite (Higham, 2002)."""

import numpy as np

from robustfa.numerics import Array
from robustfa.numerics.linalg import correlation

EIGENVALUE_FLOOR = 1e-3
"""The nearest matrix is singular. This far inside, its inverse and determinant can be used."""

MOST_STEPS = 1000
SETTLED = 1e-9
"""The projections agree when the diagonal of the definite one is this close to 1."""


def nearest_correlation(matrix: Array, floor: float = EIGENVALUE_FLOOR) -> Array:
    """The correlation matrix (p, p) nearest in Frobenius norm, among those with eigenvalues ≥ floor.

    Project in turn on the matrices with such eigenvalues and on those with a unit diagonal. With
    Dykstra's correction, the matrix to be projected differs from `matrix` only on its diagonal.
    The result is a positive definite correlation matrix at whichever step the search ends.
    """
    shifted = (matrix + matrix.T) / 2
    for _ in range(MOST_STEPS):
        values, vectors = np.linalg.eigh(shifted)
        low = values < floor
        definite = shifted + (vectors[:, low] * (floor - values[low])) @ vectors[:, low].T
        shortfall = 1 - np.diag(definite)
        if np.abs(shortfall).max() < SETTLED:
            break
        shifted += np.diag(shortfall)
    return correlation(definite)
