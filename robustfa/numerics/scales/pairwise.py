"""Scatter matrices built from univariate scales (Maronna and Zamar, 2002).

Variables are in the *rows* of the arrays here, (p, n), so that each is contiguous in memory.
"""

from collections.abc import Callable

import attrs
import numpy as np

from robustfa.numerics import Array
from robustfa.numerics.linalg import COLLAPSED, Degenerate, eigen
from robustfa.numerics.loops import blocks, progress
from robustfa.numerics.scales.univariate import median

LocationScale = Callable[[Array], tuple[Array, Array]]
Scale = Callable[[Array], Array]

PAIR_CELLS = 2**16
"""Half the usual block of work, since each pair of columns makes a sum and a difference."""


@attrs.frozen(eq=False)
class Orthogonalized:
    """A centre (p,), a covariance (p, p), and the rows' squared distances (n,)."""

    center: Array
    cov: Array
    distances: Array


def gnanadesikan_kettenring(columns: Array, scale: Scale) -> Array:
    """Pairwise covariances (p, p) of variables that have scale 1: (σ(a + b)² − σ(a − b)²)/4."""
    p, n = columns.shape
    first, second = np.triu_indices(p, 1)
    matrix = np.eye(p)
    for pairs in progress(list(blocks(len(first), n, PAIR_CELLS)), "Pairs of columns"):
        j, k = first[pairs], second[pairs]
        a, b = columns[j], columns[k]
        sums, differences = a + b, np.subtract(a, b, out=a)
        matrix[j, k] = matrix[k, j] = (scale(sums) ** 2 - scale(differences) ** 2) / 4
    return matrix


def quadrant(columns: Array) -> Array:
    """Quadrant correlations (p, p), made consistent at the normal by sin(πr/2)."""
    signs = np.sign(columns - median(columns)[:, None])
    off_axes = np.abs(signs)
    matrix = np.sin(np.pi / 2 * (signs @ signs.T) / np.maximum(off_axes @ off_axes.T, 1))
    np.fill_diagonal(matrix, 1)
    return matrix


def orthogonalize(
    z: Array, estimator: LocationScale, pairwise: Callable[[Array], Array], rounds: int
) -> Orthogonalized:
    """The raw OGK estimate of the rows z (n, p)."""
    columns = np.array(z.T, order="C")
    basis = np.eye(len(columns))  # z.T = basis @ columns, throughout

    def location_and_scale() -> tuple[Array, Array]:
        parts = [estimator(columns[block]) for block in blocks(*columns.shape)]
        location, scale = (np.concatenate(part) for part in zip(*parts))
        if not scale.min() ** 2 > COLLAPSED:
            raise Degenerate(basis @ location, basis * scale**2 @ basis.T)
        return location, scale

    for _ in range(rounds):
        _, scale = location_and_scale()
        columns /= scale[:, None]
        _, vectors = eigen(pairwise(columns))
        for block in blocks(*z.shape):
            columns[:, block] = vectors.T @ columns[:, block]
        basis = basis * scale @ vectors
    location, scale = location_and_scale()
    columns -= location[:, None]
    columns /= scale[:, None]
    distances = np.einsum("ji,ji->i", columns, columns)
    return Orthogonalized(basis @ location, basis * scale**2 @ basis.T, distances)
