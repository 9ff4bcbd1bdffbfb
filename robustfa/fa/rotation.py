"""Rotations of the loadings, and R's rules for the order and signs of factors."""

import attrs
import numpy as np

from robustfa.numerics import Array

ROTATIONS = ("varimax", "none")

VARIMAX_GROWTH = 1e-5
"""R's stopping rule. The digits in Zhang's paper depend on it."""

MOST_STEPS = 1000


@attrs.frozen(eq=False)
class Rotated:
    """The loadings are ``unrotated @ transform``, with `transform` (k, k).

    `stalled` marks R's varimax iteration at its limit, where it swings between two rotations. That
    is how the loadings of hbk in Zhang's paper came about, so it is noted in the summary and is no
    warning.
    """

    transform: Array
    converged: bool = True
    stalled: bool = False


def rotate_loadings(loadings: Array, rotation: str, by_size: bool) -> Rotated:
    """Rotate, then put the factors in R's order and signs."""
    factors = loadings.shape[1]
    plain = rotation == "none" or factors == 1
    rotated = Rotated(np.eye(factors)) if plain else varimax(loadings)
    arrangement = _arrangement(loadings @ rotated.transform, by_size)
    return attrs.evolve(rotated, transform=rotated.transform @ arrangement)


def _arrangement(loadings: Array, by_size: bool) -> Array:
    """A signed permutation (k, k).

    `by_size` is factanal's rule: decreasing sums of squares, and positive column sums. Otherwise
    the order stays, and each column's largest entry is made positive.
    """
    factors = np.arange(loadings.shape[1])
    if by_size:
        order, lead = np.argsort(-(loadings**2).sum(axis=0), kind="stable"), loadings.sum(axis=0)
    else:
        order, lead = factors, loadings[np.abs(loadings).argmax(axis=0), factors]
    return np.diag(np.where(lead < 0, -1.0, 1.0))[:, order]


def kaiser_normalized(loadings: Array) -> Array:
    """Each variable's loadings at length 1, so that all count alike in a rotation."""
    lengths = np.linalg.norm(loadings, axis=1, keepdims=True)
    return loadings / np.where(lengths > 0, lengths, 1)


def varimax(loadings: Array) -> Rotated:
    """Kaiser's (1958) varimax: maximise the variance of the squared loadings in each column."""
    unrotated = kaiser_normalized(loadings)
    transform, previous = np.eye(loadings.shape[1]), 0.0
    for _ in range(MOST_STEPS):
        current = unrotated @ transform
        gradient = unrotated.T @ (current**3 - current * (current**2).mean(axis=0))
        left, singular, right = np.linalg.svd(gradient)
        transform = left @ right
        if singular.sum() <= previous * (1 + VARIMAX_GROWTH):
            return Rotated(transform)
        previous = singular.sum()
    return Rotated(transform, stalled=True)
