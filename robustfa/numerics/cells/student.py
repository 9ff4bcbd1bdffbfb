"""The Student-t factor model, for rows with gaps.

A row is z = μ + (Lf + e)/√u, with f ~ N(0, I), e ~ N(0, Ψ) for a diagonal Ψ, and u ~ χ²ᵥ/ν. Given
the m cells that it has in use, and with L and Ψ cut down to those,

    V = (I + LᵀΨ⁻¹L)⁻¹,    E f = V LᵀΨ⁻¹(z − μ),    E u = (ν + m)/(ν + d),

where d is the squared Mahalanobis distance. So a row costs one inverse of the size of the factors,
however many columns there are, and the rows without gaps share theirs. The EM algorithm is that of
Liu and Rubin (1995) for the t, and Rubin and Thayer (1982) for the factors.

In every sum over rows, `counts` (n,) says how many times each row counts.
"""

import attrs
import numpy as np
import scipy

from robustfa.numerics import Array
from robustfa.numerics.cells.conditional import inverses
from robustfa.numerics.loops import blocks

NORMAL = 1e6
"""So many degrees of freedom stand for the normal distribution."""

DEGREES = np.array([2, 2.5, 3, 4, 5, 6, 8, 10, 14, 20, 30, 50, 100, 300, 1000, NORMAL])
"""The values among which ν is chosen. The weights differ little between neighbours."""

SPARE_FACTORS, FEWEST_FACTORS, MOST_FACTORS, ROWS_PER_FACTOR = 2, 4, 20, 5
"""The model has two factors more than the data show, so that it can follow weak ones and groups.
With four it is any covariance of up to five columns; the upper limits bound a row's cost, and the
overfitting. All are judgements."""

NOISE_MARGIN = 1.1
"""Unequal uniquenesses raise the largest eigenvalues of noise. A wide table has dozens of them within
a tenth of the limit for equal ones."""

LARGEST_WEIGHT = 2.5
"""Without a limit the t collapses onto any tight cluster with over ν/(ν + p) of the rows. The mean
weight is 1, so with this one the cluster needs 40% of them."""

LEAST_UNIQUENESS = 1e-3
"""Of a column's robust variance. It is a judgement: a smaller residual is likely to be rounding."""


@attrs.frozen(eq=False)
class FactorModel:
    """μ (p,), L (p, k), the diagonal (p,) of Ψ, and ν."""

    center: Array
    loadings: Array
    uniquenesses: Array
    nu: float

    @property
    def variances(self) -> Array:
        return (self.loadings**2).sum(axis=1) + self.uniquenesses

    @property
    def products(self) -> Array:
        """Each column's loadings times their own transpose, flattened to (p, k²)."""
        return np.einsum("jk,jl->jkl", self.loadings, self.loadings).reshape(len(self.center), -1)

    def inflated(self, factor: float) -> "FactorModel":
        """The model with its scatter multiplied by `factor`."""
        return FactorModel(
            self.center, self.loadings * factor**0.5, self.uniquenesses * factor, self.nu
        )


@attrs.frozen(eq=False)
class Posterior:
    """What the cells in use say of each row: E f (n, k), V (n, k, k), d (n,) and m (n,)."""

    scores: Array
    spread: Array
    distances: Array
    sizes: Array

    def weights(self, nu: float) -> Array:
        return np.minimum((nu + self.sizes) / (nu + self.distances), LARGEST_WEIGHT)


def posterior(model: FactorModel, z: Array, used: Array) -> Posterior:
    """The E-step, for rows z (n, p) and a mask of the cells in use."""
    (n, p), k = z.shape, model.loadings.shape[1]
    sizes, information = used.sum(axis=1), model.products / model.uniquenesses[:, None]
    spread, partial = np.empty((n, k, k)), sizes < p
    spread[:] = np.linalg.inv(np.eye(k) + information.sum(axis=0).reshape(k, k))
    spread[partial] = inverses(np.eye(k) + (used[partial] @ information).reshape(-1, k, k))
    centred = np.where(used, z - model.center, 0)
    scaled = centred / model.uniquenesses
    pull = scaled @ model.loadings
    scores = np.einsum("ikl,il->ik", spread, pull)
    distances = np.einsum("ij,ij->i", scaled, centred) - np.einsum("ik,ik->i", scores, pull)
    return Posterior(scores, spread, np.maximum(distances, 0), sizes)


def predictions(model: FactorModel, z: Array, used: Array, rows: Posterior) -> tuple[Array, Array]:
    """Each cell's mean (n, p) given its row's other cells in use, and its variance if u were 1."""
    fitted, unique = model.center + rows.scores @ model.loadings.T, model.uniquenesses
    common = rows.spread.reshape(len(z), -1) @ model.products.T
    # A cell in use has drawn the fit towards itself; dividing by 1 − leverage undoes that.
    stretch = unique / np.maximum(unique - common, 1e-9 * unique)
    mean = np.where(used, z - (z - fitted) * stretch, fitted)
    return mean, np.where(used, unique * stretch, unique + common)


def initial_model(z: Array, used: Array, counts: Array) -> FactorModel:
    """Principal components of the cells in use, as many as stand out from noise and a few more.

    They stand out by the empirical Kaiser criterion (Braeken and van Assen, 2017).
    """
    n, p = counts.sum(), z.shape[1]
    shares = used * counts[:, None] / np.maximum(counts @ used, 1)
    center = (shares * np.where(used, z, 0)).sum(axis=0)
    centred = np.sqrt(shares) * np.where(used, z - center, 0)
    sd = np.sqrt(np.maximum((centred**2).sum(axis=0), LEAST_UNIQUENESS))
    _, roots, axes = np.linalg.svd(centred[counts > 0] / sd, full_matrices=False)
    values = roots**2
    taken, rows = np.arange(len(values)), np.count_nonzero(counts)
    rest = np.cumsum(values[::-1])[::-1] / (p - taken)
    edge = NOISE_MARGIN * (1 + np.sqrt(p / np.maximum(n - 1 - taken, 1))) ** 2
    clear = int(np.cumprod(values > np.maximum(rest * edge, 1)).sum())
    k = min(
        max(clear + SPARE_FACTORS, FEWEST_FACTORS), MOST_FACTORS, p - 1, rows // ROWS_PER_FACTOR
    )
    k = max(k, 1)
    noise = values[k:].sum() / max(p - k, 1)
    loadings = axes[:k].T * np.sqrt(np.maximum(values[:k] - noise, 0.01))
    uniquenesses = np.maximum(1 - (loadings**2).sum(axis=1), LEAST_UNIQUENESS)
    return FactorModel(center, loadings * sd[:, None], uniquenesses * sd**2, NORMAL)


def em_step(
    model: FactorModel, z: Array, used: Array, rows: Posterior, weights: Array, counts: Array
) -> FactorModel:
    """The M-step: regress each column's cells in use on the factors, with the rows' `weights`."""
    (n, p), k = z.shape, model.loadings.shape[1]
    design = np.column_stack([rows.scores, np.ones(n)])
    weighted, values = design * (counts * weights)[:, None], np.where(used, z, 0)
    products = np.einsum("ik,il->ikl", weighted, design)
    products[:, :k, :k] += counts[:, None, None] * rows.spread
    gram = (used.T @ products.reshape(n, -1)).reshape(p, k + 1, k + 1)
    doubt = ((used.T * counts) @ rows.spread.reshape(n, -1)).reshape(p, k, k)
    moments = values.T @ weighted
    slopes = np.linalg.solve(gram + 1e-6 * np.eye(k + 1), moments[:, :, None])[:, :, 0]
    unseen = np.einsum("jk,jkl,jl->j", slopes[:, :k], doubt, slopes[:, :k])
    squares = (counts * weights) @ values**2 - (slopes * moments).sum(axis=1) - unseen
    # The residuals have lost k + 1 degrees of freedom. One more row, with the table's typical
    # uniqueness, keeps a thin column from being fitted exactly.
    sizes = counts @ used
    typical = np.mean(model.uniquenesses / model.variances) * model.variances
    squares *= sizes / np.maximum(sizes - k - 1, sizes / 2 + 1e-9)
    uniquenesses = (squares + unseen + typical) / (sizes + 1)
    # Letting the factors' mean and scatter and the weights' mean go free, and then absorbing them,
    # has the same fixed point and reaches it much sooner (Liu, Rubin and Wu, 1998).
    total = products.sum(axis=0)
    mean = total[k, :k] / total[k, k]
    root = np.linalg.cholesky(total[:k, :k] / total[k, k] - np.outer(mean, mean))
    uniquenesses = np.maximum(uniquenesses * counts.sum() / total[k, k], LEAST_UNIQUENESS)
    return FactorModel(
        slopes[:, k] + slopes[:, :k] @ mean, slopes[:, :k] @ root, uniquenesses, model.nu
    )


def without_leverage(rows: Posterior, weights: Array, counts: Array) -> Posterior:
    """The distances of a model's own rows, as if all had drawn it equally towards themselves.

    With more columns than rows a spare factor can fit one row exactly. That row would gain weight,
    and so be fitted better still, until normal data had the heaviest of tails.
    """
    design = np.column_stack([rows.scores, np.ones(len(weights))])
    gram = design.T * (counts * weights) @ design
    gram[:-1, :-1] += np.tensordot(counts, rows.spread, 1)
    leverage = weights * np.einsum("ik,ik->i", design @ np.linalg.inv(gram), design)
    # It shrinks only the part of a distance that lies across the factors.
    across = np.maximum(1 - rows.scores.shape[1] / np.maximum(rows.sizes, 1), 0)
    free = np.maximum(1 - across * leverage, 0.01)
    return attrs.evolve(rows, distances=rows.distances * np.average(free, weights=counts) / free)


def likeliest_nu(distances: Array, sizes: Array, counts: Array) -> float:
    """The ν of `DEGREES` with the highest likelihood, each at its own best scale."""
    counted = (counts > 0) & (sizes > 0)
    if not distances[counted].any():
        return NORMAL
    d, m, counts = distances[counted], sizes[counted], counts[counted]
    nu, scale = DEGREES[:, None], np.ones((len(DEGREES), 1))
    for _ in range(5):
        weights = counts * (nu + m) / (nu + d / scale)
        scale = (weights @ d / (weights @ m))[:, None]
    distinct, places = np.unique(m, return_inverse=True)
    constants = scipy.special.gammaln((nu + distinct) / 2) - scipy.special.gammaln(nu / 2)
    logs = constants[:, places] - m / 2 * np.log(nu * scale)
    logs -= (nu + m) / 2 * np.log1p(d / (nu * scale))
    return float(DEGREES[np.argmax(logs @ counts)])


def moments(
    model: FactorModel, z: Array, used: Array, weights: Array, counts: Array
) -> tuple[Array, Array]:
    """The weighted mean and scatter that the full rows are expected to have.

    The model only fills the cells that are not in use, and adds their conditional covariance.
    """
    (n, p), k = z.shape, model.loadings.shape[1]
    weights = weights * counts
    first, second = np.zeros(p), np.diag(counts @ ~used * model.uniquenesses)
    for part in blocks(n, k * max(p, k), max(2**20, p * p)):
        rows, unused = posterior(model, z[part], used[part]), ~used[part]
        centred = np.where(unused, rows.scores @ model.loadings.T, z[part] - model.center)
        first += weights[part] @ centred
        centred *= np.sqrt(weights[part, None])
        some = unused.any(axis=1)
        roots = np.linalg.cholesky(rows.spread[some]) * np.sqrt(counts[part][some, None, None])
        doubt = (roots.transpose(0, 2, 1) @ model.loadings.T * unused[some, None]).reshape(-1, p)
        stacked = np.vstack([centred, doubt])
        second += stacked.T @ stacked
    shift = first / weights.sum()
    second -= np.outer(first, shift)
    return model.center + shift, second / weights.sum()
