"""Bounded loss functions of the squared distance, their scales, and their tuning constants."""

from collections.abc import Callable
from functools import cache

import attrs
import numpy as np
import scipy

from robustfa.numerics import Array, chisq
from robustfa.numerics.scales.univariate import median

SCALE_STEPS = 200
"""A generous limit on Newton's steps for an M-scale."""

TINY = 1e-100
"""Stands in for 0 in divisors and weights."""


class Biweight:
    """Tukey's ρ(t) = 1 − (1 − t)³ for t = d²/scale up to 1, and 1 beyond."""

    def rho(self, t: Array) -> Array:
        room = 1 - np.clip(t, 0, 1)
        return 1 - room * room * room

    def weight(self, t: Array) -> Array:
        """ρ′(t)."""
        return 3 * np.square(1 - np.clip(t, 0, 1))


@attrs.frozen
class Biflat:
    """Rocke's ρ, which rises from 0 to 1 between t = 1 − γ and 1 + γ.

    In many dimensions the regular rows lie in a thin shell, and only that shell gets weight
    (Maronna, Martin and Yohai, 2006, section 6.4.4).
    """

    gamma: float

    def rho(self, t: Array) -> Array:
        u = np.clip((t - 1) / self.gamma, -1, 1)
        return 0.5 + u * (3 - u * u) / 4

    def weight(self, t: Array) -> Array:
        u = np.clip((t - 1) / self.gamma, -1, 1)
        return 0.75 / self.gamma * (1 - u * u)


Loss = Biweight | Biflat
BIWEIGHT = Biweight()


def m_scale(
    distances: Array, loss: Loss, level: float, start: Array | None = None, tol: float = 1e-13
) -> Array:
    """The s with mean ρ(d²/s) = level, along the last axis: Newton's method in log s, bracketed."""
    scale = np.maximum(median(distances) if start is None else start, TINY)
    low, high = np.zeros_like(scale), np.full_like(scale, np.inf)
    for _ in range(SCALE_STEPS):
        t = np.minimum(distances, 1e9 * scale[..., None]) / scale[..., None]
        excess = loss.rho(t).mean(axis=-1) - level
        slope = np.einsum("...i,...i", loss.weight(t), t) / t.shape[-1]
        step = np.clip(excess / np.maximum(slope, TINY), -2, 2)
        low, high = np.where(excess > 0, scale, low), np.where(excess < 0, scale, high)
        newton = np.maximum(scale * np.exp(step), TINY)
        if (np.abs(newton / scale - 1) ** 2 < tol).all():
            return newton
        overshot = (newton < low) | (newton > high)
        scale = np.where(overshot, np.sqrt(low) * np.sqrt(np.minimum(high, 1 / TINY)), newton)
    return scale


def normal_mean(f: Callable[[Array], Array], low: float, high: float, p: int) -> float:
    """E[f(d); low < d < high], where d is the distance of a p-variate standard normal."""
    low = max(low, np.sqrt(chisq.quantile(1e-17, p)))
    high = max(low, min(high, np.sqrt(p) + 10))
    nodes, weights = _gauss_legendre()
    d = low + (high - low) * (nodes + 1) / 2
    log_density = (p - 1) * np.log(d) - d * d / 2 - (p / 2 - 1) * np.log(2)
    density = np.exp(log_density - scipy.special.gammaln(p / 2))
    return float((high - low) / 2 * weights @ (f(d) * density))


@cache
def _gauss_legendre() -> tuple[Array, Array]:
    return scipy.special.roots_legendre(96)


@cache
def breakdown_constant(bdp: float, p: int) -> float:
    """The c at which a biweight S-estimator has breakdown point `bdp`: E ρ(d²/c²) = bdp."""

    def excess(c: float) -> float:
        inside = normal_mean(lambda d: BIWEIGHT.rho((d / c) ** 2), 0, c, p)
        return inside + chisq.tail(c * c, p) - bdp

    return scipy.optimize.brentq(excess, 0.1, 10 * np.sqrt(p / bdp), xtol=1e-13)


@cache
def efficiency_constant(efficiency: float, p: int, of_shape: bool) -> float:
    """The c at which the biweight has a given efficiency at the normal (Lopuhaä, 1989).

    With ψ(d) = d·w(d), the location's efficiency is (E[ψ d])² / (p E[ψ²]). That of the shape in p
    dimensions is that of the location in p + 2.
    """
    q = p + 2 * of_shape

    def excess(c: float) -> float:
        first = normal_mean(lambda d: BIWEIGHT.weight((d / c) ** 2) * d * d, 0, c, q)
        second = normal_mean(lambda d: (BIWEIGHT.weight((d / c) ** 2) * d) ** 2, 0, c, q)
        return first**2 / (q * max(second, TINY)) - efficiency

    return scipy.optimize.brentq(excess, 0.1, 1e3 * np.sqrt(q), xtol=1e-13)
