"""The standard bivariate normal distribution, for a batch of correlations."""

from functools import cache

import numpy as np
import scipy

from robustfa.numerics import Array

NODES = ((0.3, 6), (0.75, 12), (0.925, 20))
"""Up to each |ρ|, this many Gauss-Legendre points give full precision (Genz, 2004)."""

NEARLY_ZERO = 1e-100
"""Owen's formula divides by h and k, and is continuous where they are 0."""


def normal_density(x: Array) -> Array:
    return np.exp(-x * x / 2) / np.sqrt(2 * np.pi)


def distribution(h: Array, k: Array, rho: Array) -> Array:
    """P(X ≤ h, Y ≤ k), (m, A, B), on the finite grids h (m, A) by k (m, B), for |rho| < 1 (m,)."""
    result = np.empty((*h.shape, k.shape[1]))
    h, k, rho = h[:, :, None], k[:, None, :], rho[:, None, None]
    ranges = np.searchsorted([limit for limit, _ in NODES], np.abs(rho.ravel()))
    for which in set(ranges.tolist()):
        some = ranges == which
        if which < len(NODES):
            result[some] = _by_quadrature(h[some], k[some], rho[some], NODES[which][1])
        else:
            result[some] = _by_owen(h[some], k[some], rho[some])
    return result


@cache
def _unit_rule(points: int) -> tuple[Array, Array]:
    nodes, weights = np.polynomial.legendre.leggauss(points)
    return (nodes + 1) / 2, weights / 2


def _by_quadrature(h: Array, k: Array, rho: Array, points: int) -> Array:
    """Φ(h)Φ(k) + ∫ exp(−(h² − 2hk sin t + k²) / (2 cos² t)) dt / 2π, from 0 to arcsin ρ."""
    nodes, weights = _unit_rule(points)
    angle = np.arcsin(rho)
    sine = np.sin(np.multiply.outer(nodes, angle))
    exponent = h * k * sine
    exponent -= (h * h + k * k) / 2
    exponent /= 1 - sine * sine
    integral = np.einsum("q,qmab->mab", weights, np.exp(exponent, out=exponent))
    return scipy.special.ndtr(h) * scipy.special.ndtr(k) + integral * (angle / (2 * np.pi))


def _by_owen(h: Array, k: Array, rho: Array) -> Array:
    """Owen's (1956) formula. It is slower, but stays exact as the integrand above grows a spike."""
    h, k = np.where(h == 0, NEARLY_ZERO, h), np.where(k == 0, NEARLY_ZERO, k)
    root = np.sqrt(1 - rho * rho)
    return (
        (scipy.special.ndtr(h) + scipy.special.ndtr(k) - (h * k < 0)) / 2
        - scipy.special.owens_t(h, (k / h - rho) / root)
        - scipy.special.owens_t(k, (h / k - rho) / root)
    )
