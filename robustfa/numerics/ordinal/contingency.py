"""The polychoric model of a batch of two-way tables, and the minimum of its robust loss.

A model's parameters are a row (1 + A + B,): artanh ρ, then the probabilities of the first item's
A levels, then those of the second's B. Probabilities serve better than thresholds: a level that
nobody used has probability 0, and keeping the thresholds in order is a simple bound.

`probabilities` gives the cells from the bivariate normal `distribution`, `loss` and `slopes` compare
them with the tables, and `descend` minimises the loss of all tables at once by damped Newton steps.
"""

from functools import cache

import attrs
import numpy as np
import scipy

from robustfa.numerics import Array

EMPTY = 1e-15
"""Cell probabilities are differences of numbers up to 1, so smaller ones are rounding error."""

NODES = ((0.3, 6), (0.75, 12), (0.925, 20))
"""Up to each |ρ|, this many Gauss-Legendre points give full precision (Genz, 2004)."""

NEARLY_ZERO = 1e-100
"""Stands in for a threshold of 0, by which Owen's formula would divide. It is continuous there."""

LARGEST_CORRELATION = 0.999
"""The bound on |ρ|: `maxcor` in R's robcat."""

# The constants of the descent are judgements.

THINNEST = 0.01
"""A level keeps this much of its observed share, even where the robust loss is lower without it."""

MOST_STEPS, SOLVED = 200, 1e-10
"""The search ends after 200 steps, or when a step promises to lower the loss by less than `SOLVED`.
The loss is a mean over people, so this does not depend on their number."""

LONGEST_STEP = 0.5
"""The longest step in artanh ρ. A longer one could leap to another valley of the robust loss."""

LEAST_DAMPING, DAMPING_FACTOR = 0.05, 4
"""The damping after a first failed step, and the factor by which it then rises or falls."""

FLAT = 1e-6
"""The least curvature that a step assumes, relative to that of a well-filled table."""


def thresholds_of(shares: Array) -> Array:
    """The finite thresholds (..., K − 1) between levels with probabilities (..., K)."""
    return scipy.special.ndtri(np.clip(shares.cumsum(axis=-1)[..., :-1], EMPTY, 1 - EMPTY))


def interval_means(shares: Array) -> Array:
    """The mean (..., K) of a standard normal variable within each level; 0 for an unused one."""
    edges = np.zeros((*shares.shape[:-1], shares.shape[-1] + 1))
    edges[..., 1:-1] = normal_density(thresholds_of(shares))
    return np.divide(-np.diff(edges), shares, out=np.zeros(shares.shape), where=shares > 0)


def probabilities(theta: Array, rows: int) -> Array:
    """The cells' probabilities (m, A, B) under the models theta (m, 1 + A + B); `rows` is A."""
    first, second = theta[:, 1 : 1 + rows], theta[:, 1 + rows :]
    below = np.zeros((len(theta), rows + 1, second.shape[1] + 1))
    below[:, 1:, -1], below[:, -1, 1:] = first.cumsum(axis=1), second.cumsum(axis=1)
    below[:, 1:-1, 1:-1] = distribution(
        thresholds_of(first), thresholds_of(second), np.tanh(theta[:, 0])
    )
    return np.maximum(_across(below), EMPTY)


def loss(shares: Array, fitted: Array, cap: Array) -> Array:
    """Σ P φ(f/P), (m,), of observed shares f and probabilities P, (m, A, B).

    φ(z) is z log z up to `cap` (m, A, B), which is 1 + c, and follows its tangent beyond.
    """
    ratio = np.minimum(shares / fitted, cap)
    return (shares * (np.log(np.maximum(ratio, EMPTY)) + 1) - ratio * fitted).sum(axis=(1, 2))


@attrs.frozen(eq=False)
class Slopes:
    """The loss's `gradient` (m, d) and `hessian` (m, d, d), and Fisher's `information` (m,) on artanh ρ.

    The d = A + B − 1 variables are artanh ρ and each item's cumulative probabilities.
    """

    gradient: Array
    hessian: Array
    information: Array


def slopes(theta: Array, shares: Array, fitted: Array, cap: Array) -> Slopes:
    """With w = min(f/P, cap): ∇L = −Σ w ∇P, and ∇²L = Σ (f/P²) ∇P ∇Pᵀ − Σ w ∇²P.

    The first sum in ∇²L leaves out the cells beyond the cap.
    """
    m, rows, _ = shares.shape
    corners = _Corners.of(theta, rows)
    ratio = shares / fitted
    weights = np.minimum(ratio, cap)
    stiffness = np.where(ratio == weights, ratio / fitted, 0).reshape(m, 1, -1)
    jacobian = corners.jacobian()
    return Slopes(
        gradient=-(jacobian @ weights.reshape(m, -1, 1))[:, :, 0],
        hessian=(jacobian * stiffness) @ jacobian.transpose(0, 2, 1) - corners.curvature(weights),
        information=(jacobian[:, 0] ** 2 / fitted.reshape(m, -1)).sum(axis=1),
    )


def _across(grid: Array) -> Array:
    """Differences along both of the last two axes."""
    down = grid[:, 1:] - grid[:, :-1]
    return down[:, :, 1:] - down[:, :, :-1]


@attrs.frozen(eq=False)
class _Corners:
    """Where thresholds h (m, A − 1, 1) and k (m, 1, B − 1) cross, and the normal density there.

    A cell's probability is `_across` the distribution function F at its corners. With u = Φ(h),
    ∂F/∂u = Φ((k − ρh)/√(1 − ρ²)), and ∂F/∂ρ is the density.
    """

    h: Array
    k: Array
    rho: Array
    density: Array

    @classmethod
    def of(cls, theta: Array, rows: int) -> "_Corners":
        h = thresholds_of(theta[:, 1 : 1 + rows])[:, :, None]
        k = thresholds_of(theta[:, 1 + rows :])[:, None, :]
        rho = np.tanh(theta[:, :1, None])
        root = np.sqrt(1 - rho * rho)
        return cls(h, k, rho, normal_density((k - rho * h) / root) * (normal_density(h) / root))

    def jacobian(self) -> Array:
        """∇P, (m, d, A·B)."""
        h, k, rho = self.h, self.k, self.rho
        m, a, b = self.density.shape
        root = np.sqrt(1 - rho * rho)
        result = np.zeros((m, 1 + a + b, a + 1, b + 1))
        framed = np.zeros((m, a + 2, b + 2))
        framed[:, 1:-1, 1:-1] = self.density * root**2
        result[:, 0] = _across(framed)
        # A threshold moves probability from the cells after it to those before it.
        i, j = np.arange(a), np.arange(b)
        moved = _between(scipy.special.ndtr((k - rho * h) / root))
        result[:, 1 + i, i], result[:, 1 + i, i + 1] = moved, -moved
        moved = _between(scipy.special.ndtr((h - rho * k) / root).transpose(0, 2, 1))
        turned = result.transpose(0, 1, 3, 2)
        turned[:, 1 + a + j, j], turned[:, 1 + a + j, j + 1] = moved, -moved
        return result.reshape(m, 1 + a + b, -1)

    def curvature(self, weights: Array) -> Array:
        """Σ w ∇²P, (m, d, d), summed by parts: over corners, not cells."""
        h, k, rho = self.h, self.k, self.rho
        m, a, b = self.density.shape
        mass = _across(weights) * self.density
        at_h, at_k = normal_density(h), normal_density(k)
        off_h, off_k = h - rho * k, k - rho * h
        i, j = np.arange(1, 1 + a), np.arange(1 + a, 1 + a + b)
        upper = np.zeros((m, 1 + a + b, 1 + a + b))
        upper[:, 0, i] = -(mass * off_h / at_h).sum(axis=2)
        upper[:, 0, j] = -(mass * off_k / at_k).sum(axis=1)
        upper[:, 1 : 1 + a, 1 + a :] = mass / at_h / at_k
        result = upper + upper.transpose(0, 2, 1)
        result[:, 0, 0] = (mass * (off_h * off_k - rho * (1 - rho * rho))).sum(axis=(1, 2))
        result[:, i, i] = -(mass * (rho / at_h**2)).sum(axis=2)
        result[:, j, j] = -(mass * (rho / at_k**2)).sum(axis=1)
        return result


def _between(cumulative: Array) -> Array:
    """Probabilities (m, a, b + 1) from inner cumulative ones (m, a, b)."""
    result = np.ones((*cumulative.shape[:2], cumulative.shape[2] + 1))
    result[:, :, :-1] = cumulative
    result[:, :, 1:] -= cumulative
    return result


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


@attrs.frozen(eq=False)
class PairSearch:
    """Where m searches ended: parameters (m, 1 + A + B), cell probabilities (m, A, B), success (m,)."""

    theta: Array
    fitted: Array
    converged: Array


def descend(shares: Array, start: Array, cap: Array, pinned: Array) -> PairSearch:
    """Minimise the loss of each table of `shares` (m, A, B), from `start` (m, 1 + A + B).

    Tables that are `pinned` (m,) keep the start's thresholds. A step that fails is tried again with
    more of Levenberg and Marquardt's damping. Tables leave the batch as they converge.
    """
    m, rows, _ = shares.shape
    limit = np.full((m, 1), np.arctanh(LARGEST_CORRELATION))
    margins = np.hstack([shares.sum(axis=2), shares.sum(axis=1)])
    low, high = np.hstack([-limit, THINNEST * margins]), np.hstack([limit, margins > 0])
    low[pinned, 1:] = high[pinned, 1:] = start[pinned, 1:]
    theta = start.copy()
    fitted = probabilities(theta, rows)
    value, damping, going = loss(shares, fitted, cap), np.zeros(m), np.arange(m)
    for _ in range(MOST_STEPS):
        state = (each[going] for each in (theta, shares, fitted, cap, low, high, damping))
        trial, promise = _step(*state)
        trial_fitted = probabilities(trial, rows)
        trial_value = loss(shares[going], trial_fitted, cap[going])
        better = trial_value < value[going]
        moved = going[better]
        theta[moved], fitted[moved] = trial[better], trial_fitted[better]
        value[moved] = trial_value[better]
        damping[going] = np.where(
            better,
            damping[going] / DAMPING_FACTOR,
            np.maximum(damping[going] * DAMPING_FACTOR, LEAST_DAMPING),
        )
        going = going[~(promise < SOLVED)]
        if not len(going):
            break
    return PairSearch(theta, fitted, ~np.isin(np.arange(m), going))


def _step(
    theta: Array, shares: Array, fitted: Array, cap: Array, low: Array, high: Array, damping: Array
) -> tuple[Array, Array]:
    """The next parameters to try, and twice the gain (m,) that they promise.

    Each item's commonest level gets 1 minus the others' probabilities, so those have only bounds.
    """
    m, rows, _ = shares.shape
    items = (slice(1, 1 + rows), slice(1 + rows, theta.shape[1]))
    commonest = [theta[:, item].argmax(axis=1) for item in items]
    found = slopes(theta, shares, fitted, cap)
    chain = _chain(items, commonest)
    gradient = (found.gradient[:, None] @ chain)[:, 0]
    held = ((theta <= low) & (gradient >= 0)) | ((theta >= high) & (gradient <= 0))
    chain *= ~held[:, None]
    gradient[held] = 0
    # In these units Fisher's information has a diagonal of about 1.
    unit = np.sqrt(np.column_stack([1 / (found.information + FLAT), theta[:, 1:]]))
    chain *= unit[:, None]
    hessian = chain.transpose(0, 2, 1) @ found.hessian @ chain
    step = -unit * _solve_downhill(hessian, unit * gradient, damping)
    promise = -(gradient * step).sum(axis=1)
    step *= LONGEST_STEP / np.maximum(np.abs(step[:, :1]), LONGEST_STEP)
    trial = np.clip(theta + step, low, high)
    for item, level in zip(items, commonest):
        trial[np.arange(m), item.start + level] += 1 - trial[:, item].sum(axis=1)
    overdrawn = (trial[:, 1:] < low[:, 1:] / 2).any(axis=1)
    return np.where(overdrawn[:, None], theta, trial), promise


def _chain(items: tuple[slice, slice], commonest: list[Array]) -> Array:
    """The derivatives (m, d, d + 2) of the variables of `Slopes` in the parameters."""
    size = items[1].stop
    result = np.zeros((len(commonest[0]), size - 2, size))
    result[:, 0, 0] = 1
    for before, (item, level) in enumerate(zip(items, commonest)):
        count = item.stop - item.start
        sums = np.tri(count - 1, count)
        cumulative = slice(item.start - before, item.stop - before - 1)
        result[:, cumulative, item] = sums - sums.T[level][:, :, None]
    return result


def _solve_downhill(hessian: Array, gradient: Array, damping: Array) -> Array:
    """(hessian + damping·I)⁻¹ gradient, (m, d), by elimination with every pivot made positive.

    That leaves a positive definite matrix as it is, and gives a way down for any other.
    """
    size = gradient.shape[1]
    system = np.empty((size, size + 1, len(gradient)))
    system[:, :-1], system[:, -1] = hessian.transpose(1, 2, 0), gradient.T
    for j in range(size):
        pivot = system[j, j] + damping
        row = system[j, j + 1 :]
        # Where the loss is not convex, a pivot as large as its row keeps the rest from growing.
        safe = np.maximum(np.abs(system[j, j:-1]).max(axis=0), damping + FLAT)
        scaled = row / np.where(pivot > FLAT, pivot, safe)
        system[j + 1 :, j + 1 :] -= row[:-1, None] * scaled
        system[j, j + 1 :] = scaled
    solution = system[:, -1]
    for j in range(size - 1, 0, -1):
        solution[:j] -= system[:j, j] * solution[j]
    return solution.T
