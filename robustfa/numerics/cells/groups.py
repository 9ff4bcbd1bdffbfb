"""Find a minority of rows that lies apart from the rest. The method is this library's own.

A shifted group or a tight cluster need not have outlying rows: it becomes a factor with two modes.
So look among the leading components for the direction that best splits off a minority. Along it,
hold a mixture of two normals against one skewed, long-tailed density, Johnson's (1949) S_U.
"""

import numpy as np
import scipy

from robustfa.numerics import Array

LEAST_GAIN, CLEAR_SEPARATION, GAIN_FOR_TAILS = 3.0, 6.5, 40.0
"""The log likelihood that the mixture must gain over S_U. It is waived if the parts lie clearly apart,
as among a few dozen rows a long tail would explain any three far ones. Heavy tails form clumps by
chance, so they add 40/ν. Simulated tables with skewed factors or t tails seldom gain as much."""

FEWEST_ROWS, SMALLEST_SHARE, LARGEST_SHARE = 3, 0.005, 0.35
"""A smaller group is a few single outliers, and a larger one is part of the structure."""

FAR_STARTS, SPLITTING_STEPS = 10, 12
"""The search starts from each component, from the direction of the skew and from ten far rows."""

FIRST_STEPS, PROMISING, MIXTURE_STEPS = 4, 3.0, 16
"""To save time, a mixture is pursued only if its parts are this far apart after the first steps."""


def minority(rows: Array, components: int, nu: float) -> Array | None:
    """A mask (n,) of the clearest group among complete rows (n, p), if there is one."""
    n = len(rows)
    white = np.linalg.svd(rows - rows.mean(axis=0), full_matrices=False)[0][:, :components]
    values, members = _splits(white * np.sqrt(n))
    _, members, separations = _mixtures(values, members, FIRST_STEPS)
    values, members = values[separations > PROMISING], members[separations > PROMISING]
    likelihoods, members, separations = _mixtures(values, members, MIXTURE_STEPS)
    shares, best, found = members.mean(axis=1), 0.0, None
    gains = likelihoods + n / 2  # Over the normal, as the values have variance 1.
    plausible = (shares > max((FEWEST_ROWS - 0.5) / n, SMALLEST_SHARE)) & (shares < LARGEST_SHARE)
    plausible &= (gains > _by_chance(shares, components)) & (
        separations > _least_separation(shares)
    )
    least = np.where(separations < CLEAR_SEPARATION, LEAST_GAIN, 0) + GAIN_FOR_TAILS / nu
    for i in np.flatnonzero(plausible):
        if (margin := likelihoods[i] - _one_mode(values[i]) - least[i]) > best:
            best, found = margin, members[i] > 0.5
    return found


def _by_chance(shares: Array, components: int) -> Array:
    """The most log likelihood that a mixture gains over the normal by chance.

    It gains more, the more components are searched and the more even the split is. The line is drawn
    just above the gains of simulated normal tables, from 20 × 5 to 100 × 120.
    """
    return 11 + components * (0.6 + 6 * shares)


def _least_separation(shares: Array) -> Array:
    """The distance between the parts, in their standard deviations, from which there is a clear dip.

    In a large sample any misfit of S_U gives the gain. The halves of a uniform lie 3.5 apart.
    """
    return 3.3 + 3 * shares


def _splits(white: Array) -> tuple[Array, Array]:
    """Projections (c, n) of whitened rows (n, k), and the minority (c, n) at the top of each.

    Each start is improved by Fisher's discriminant, which for whitened rows is the minority's mean.
    """
    n, k = white.shape
    lengths = (white**2).sum(axis=1)
    far = np.argsort(-lengths)[: max(n // 5, FAR_STARTS)]
    far = far[:: len(far) // min(n, FAR_STARTS)]
    values = np.vstack([lengths @ white, white[far], np.eye(k), -np.eye(k)]) @ white.T
    cuts = np.quantile(values, [0.9, 0.65], axis=1, keepdims=True)
    members = (values >= cuts).reshape(-1, n)
    members = members[~members.all(axis=1)]
    for _ in range(SPLITTING_STEPS):
        directions, share = members @ white, members.mean(axis=1, keepdims=True)
        lengths = np.maximum(np.linalg.norm(directions, axis=1, keepdims=True), 1e-12)
        values, high = directions / lengths @ white.T, lengths / (n * share)
        low = -high * share / (1 - share)
        within = 1 + high * low
        split = values > (high + low) / 2 + within * np.log(1 / share - 1) / (high - low)
        sizes = split.sum(axis=1, keepdims=True)
        members = np.where((sizes > 1) & (2 * sizes < n), split, members)
    distinct = list({row.tobytes(): i for i, row in enumerate(members)}.values())
    return values[distinct], members[distinct]


def _mixtures(values: Array, members: Array, steps: int) -> tuple[Array, Array, Array]:
    """Fit two normals to each row of `values` (c, n) by EM, from a split.

    Returns the log likelihoods (c,) without their 2π, the minority's probabilities (c, n), and the
    separations (c,).
    """
    parts = np.array([1.0 - members, members], float)
    for _ in range(steps):
        sizes = parts.sum(axis=2, keepdims=True) + 1e-9
        means = (parts * values).sum(axis=2, keepdims=True) / sizes
        squares = (values - means) ** 2
        variances = (parts * squares).sum(axis=2, keepdims=True) / sizes + 1e-12
        # One more row with the majority's spread keeps a few rows from fitting a spike.
        variances[1] = (sizes[1] * variances[1] + variances[0]) / (sizes[1] + 1)
        logs = np.log(sizes / values.shape[1] / np.sqrt(variances)) - squares / (2 * variances)
        total = np.logaddexp(*logs)
        parts = np.exp(logs - total)
    separations = (means[1] - means[0]) / np.sqrt(variances.mean(axis=0))
    return total.sum(axis=1), parts[1], np.abs(separations[:, 0])


def _one_mode(values: Array) -> float:
    """The log likelihood, without its 2π, of S_U: arsinh((value − ξ)/λ) is normal."""

    def deviance(point: Array) -> float:
        scaled = (values - point[0]) / np.exp(point[1])
        spread = np.log(np.arcsinh(scaled).var()) + 2 * point[1]
        return float(1 + spread + np.log1p(scaled**2).mean())

    starts, bounds = [(np.median(values), -1), (values.min(), -0.5)], [(-20, 20), (-4, 4)]
    fits = [scipy.optimize.minimize(deviance, each, bounds=bounds).fun for each in starts]
    return -len(values) * min(*fits, 1) / 2
