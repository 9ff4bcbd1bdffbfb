"""Rotations of loadings (p, k): to the minimum of a criterion, or to match other loadings.

The minimum is found by gradient projection (Jennrich, 2001; Jennrich, 2002; Bernaards and Jennrich,
2005).
"""

from collections.abc import Callable

import attrs
import numpy as np
import scipy

from robustfa.numerics import Array

Criterion = Callable[[Array], tuple[float, Array]]
"""From loadings (p, k) to a value to minimise, and its gradient (p, k)."""

MOST_STEPS = 10_000
"""A generous limit, as gradient steps are cheap and converge slowly."""

MOST_HALVINGS = 11
"""The step lengths that a line search tries, as in Bernaards and Jennrich."""


def quartimax(loadings: Array) -> tuple[float, Array]:
    return -(loadings**4).sum() / 4, -(loadings**3)


def varimax(loadings: Array) -> tuple[float, Array]:
    centred = loadings**2 - (loadings**2).mean(axis=0)
    return -(centred**2).sum() / 4, -loadings * centred


def equamax(loadings: Array) -> tuple[float, Array]:
    """Crawford and Ferguson's (1970) mix of the complexities of rows and columns, at κ = k/2p."""
    squares, kappa = loadings**2, loadings.shape[1] / (2 * len(loadings))
    in_rows = squares.sum(axis=1, keepdims=True) - squares
    in_columns = squares.sum(axis=0) - squares
    others = (1 - kappa) * in_rows + kappa * in_columns
    return (squares * others).sum() / 4, loadings * others


def towards(loadings: Array, target: Array) -> tuple[float, Array]:
    """The squared distance from a target (p, k), over its entries that are not NaN (Browne, 1972)."""
    misfit = np.nan_to_num(loadings - target)
    return (misfit**2).sum(), 2 * misfit


def oblimin(loadings: Array) -> tuple[float, Array]:
    """Direct oblimin with γ = 0: the products of each variable's squared loadings."""
    others = (loadings**2).sum(axis=1, keepdims=True) - loadings**2
    return (loadings**2 * others).sum() / 4, loadings * others


def bifactor(loadings: Array) -> tuple[float, Array]:
    """Jennrich and Bentler's (2011) bi-quartimin: four times `oblimin`, on all columns but the first."""
    value, slope = oblimin(loadings[:, 1:])
    return 4 * value, np.column_stack([np.zeros(len(loadings)), 4 * slope])


def geomin(loadings: Array, delta: float) -> tuple[float, Array]:
    """The geometric means of each variable's squared loadings, each raised by `delta`."""
    raised = loadings**2 + delta
    means = np.exp(np.log(raised).mean(axis=1, keepdims=True))
    return means.sum(), 2 / loadings.shape[1] * loadings / raised * means


@attrs.frozen(eq=False)
class Optimum:
    """The rotated loadings are ``unrotated @ transform``."""

    transform: Array
    value: float
    converged: bool


def gradient_projection(
    unrotated: Array, criterion: Criterion, axes: Array, oblique: bool, tol: float
) -> Optimum:
    """Descend from the factor axes (k, k): unit columns, which stay orthogonal unless `oblique`."""

    def evaluate(axes: Array) -> tuple[Array, float, Array]:
        transform = np.linalg.inv(axes).T if oblique else axes
        loadings = unrotated @ transform
        value, slope = criterion(loadings)
        if oblique:
            gradient = -transform @ slope.T @ loadings
            return transform, value, gradient - axes * (axes * gradient).sum(axis=0)
        inner = loadings.T @ slope
        return transform, value, axes @ (inner - inner.T) / 2

    transform, value, tangent = evaluate(axes)
    length = 1.0
    for _ in range(MOST_STEPS):
        size = np.linalg.norm(tangent)
        if size < tol:
            return Optimum(transform, value, True)
        length, before = 2 * length, value
        start, direction = axes, tangent
        for _ in range(MOST_HALVINGS):
            axes = _feasible(start - length * direction, oblique)
            transform, value, tangent = evaluate(axes)
            if before - value > size**2 * length / 2:
                break
            length /= 2
        if length * size < 1e-17:
            break
    return Optimum(transform, value, False)


def _feasible(axes: Array, oblique: bool) -> Array:
    return axes / np.linalg.norm(axes, axis=0) if oblique else nearest_orthogonal(axes)


def nearest_orthogonal(matrix: Array) -> Array:
    left, _, right = np.linalg.svd(matrix)
    return left @ right


def congruence(a: Array, b: Array) -> Array:
    """Tucker's coefficients (k, k): the cosines between the columns of a and those of b."""
    lengths = np.outer(np.linalg.norm(a, axis=0), np.linalg.norm(b, axis=0))
    return a.T @ b / np.where(lengths > 0, lengths, 1)


def matching(loadings: Array, target: Array) -> Array:
    """The signed permutation (k, k) that makes ``loadings @ it`` most congruent with the target."""
    cosines = congruence(loadings, target)
    return _signed_permutation(cosines, *_assignment(np.abs(cosines)))


def procrustes(loadings: Array, target: Array) -> Array:
    """The loadings, rotated orthogonally to lie nearest to the target."""
    return loadings @ nearest_orthogonal(loadings.T @ target)


def nearest_arrangement(loadings: Array, target: Array) -> Array:
    """The signed permutation (k, k) that brings the loadings nearest to a target with NaN in it."""
    given, wanted = ~np.isnan(target), np.nan_to_num(target)
    products = loadings.T @ wanted
    own, theirs = scipy.optimize.linear_sum_assignment(loadings.T**2 @ given - 2 * np.abs(products))
    return _signed_permutation(products, own, theirs)


def _signed_permutation(products: Array, own: Array, theirs: Array) -> Array:
    """The matrix (k, k) that moves columns `own` to `theirs`, with the signs of their products."""
    result = np.zeros_like(products)
    result[own, theirs] = np.where(products[own, theirs] < 0, -1, 1)
    return result


def _assignment(gains: Array) -> tuple[Array, Array]:
    """The rows and columns of the one-to-one pairing with the largest sum of gains (k, k)."""
    best = gains.argmax(axis=1)
    # Usually the rows' maxima are in different columns. That spares scipy.optimize's slow import.
    if len(set(best)) == len(best):
        return np.arange(len(best)), best
    return scipy.optimize.linear_sum_assignment(gains, maximize=True)
