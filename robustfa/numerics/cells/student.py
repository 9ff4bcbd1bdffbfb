"""The Student-t factor model, for rows with gaps.

A row is z = μ + (Lf + e)/√u, with f ~ N(0, I), e ~ N(0, Ψ) for a diagonal Ψ, and u ~ χ²ᵥ/ν. Given
the m cells that it has in use, and with L and Ψ cut down to those,

    V = (I + LᵀΨ⁻¹L)⁻¹,    E f = V LᵀΨ⁻¹(z − μ),    E u = (ν + m)/(ν + d),

where d is the squared Mahalanobis distance. So a row costs one inverse of the size of the factors,
however many columns there are, and the rows without gaps share theirs. The EM algorithm is that of
Liu and Rubin (1995) for the t, and Rubin and Thayer (1982) for the factors.

In every sum over rows, `counts` (n,) says how many times each row counts. `used` (n, p) marks the cells
in use, or gives them weights from 0 to 1: a cell of weight w counts as if its uniqueness were ψ/w.
"""

from typing import TypeVar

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

ROUNDS, STEPS_PER_ROUND = 8, 3
"""The plain fit chooses ν so many times, with so many EM steps between, before it runs to the end."""

MOST_STEPS, TOLERANCE = 500, 1e-3
"""EM ends when a step moves the weights and the filled cells by less than this, in root mean square."""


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


@attrs.frozen(eq=False)
class Posterior:
    """What the cells in use say of each row: E f (n, k), V (n, k, k), d (n,) and m (n,)."""

    scores: Array
    spread: Array
    distances: Array
    sizes: Array


def tail_weights(distances: Array, sizes: Array, nu: float) -> Array:
    """E u (n,), the weight that the t gives each row."""
    return np.minimum((nu + sizes) / (nu + distances), LARGEST_WEIGHT)


@attrs.frozen(eq=False)
class Fisher:
    """The distribution of squared distances on `dof` (n,) cells under a t: dof · F(dof, ν)."""

    dof: Array
    nu: float

    @classmethod
    def of(cls, sizes: Array, nu: float, fitted: float) -> "Fisher":
        """For rows of `sizes` (n,) cells, under a model of so many `fitted` rows."""
        return cls(np.maximum(sizes, 1), allowing_for_error(nu, fitted))

    def cutoffs(self, level: float) -> Array:
        counts, places = np.unique(self.dof, return_inverse=True)
        return (counts * scipy.special.fdtri(counts, self.nu, level))[places]


Degrees = TypeVar("Degrees", Array, float)


def allowing_for_error(dof: Degrees, size: float) -> Degrees:
    """Fewer degrees of freedom, for the error of a model that was fitted to `size` rows."""
    return 1 / (1 / dof + 1 / size)


def posterior(model: FactorModel, z: Array, used: Array) -> Posterior:
    """The E-step, for rows z (n, p) and a mask of the cells in use."""
    (n, p), k = z.shape, model.loadings.shape[1]
    sizes, information = used.sum(axis=1), model.products / model.uniquenesses[:, None]
    spread, partial = np.empty((n, k, k)), sizes < p
    spread[:] = np.linalg.inv(np.eye(k) + information.sum(axis=0).reshape(k, k))
    spread[partial] = inverses(np.eye(k) + (used[partial] @ information).reshape(-1, k, k))
    centred = np.where(used, z - model.center, 0)
    scaled = centred * used / model.uniquenesses
    pull = scaled @ model.loadings
    scores = np.einsum("ikl,il->ik", spread, pull)
    distances = np.einsum("ij,ij->i", scaled, centred) - np.einsum("ik,ik->i", scores, pull)
    return Posterior(scores, spread, np.maximum(distances, 0), sizes)


def measured_part(
    model: FactorModel, z: Array, used: Array, measured: Array, rows: Posterior
) -> Posterior:
    """The posterior of the `measured` (p,) columns alone, given `rows`, that of all."""
    return rows if measured.all() else posterior(model, z, used & measured)


def predictions(model: FactorModel, z: Array, used: Array, rows: Posterior) -> tuple[Array, Array]:
    """Each cell's mean (n, p) given its row's other cells in use, and its variance if u were 1."""
    fitted, unique = model.center + rows.scores @ model.loadings.T, model.uniquenesses
    common = rows.spread.reshape(len(z), model.loadings.shape[1] ** 2) @ model.products.T
    # A cell in use has drawn the fit towards itself; dividing by 1 − leverage undoes that.
    stretch = unique / np.maximum(unique - used * common, 1e-9 * unique)
    return np.where(used, z - (z - fitted) * stretch, fitted), unique + common * stretch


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
    moments = (used * values).T @ weighted
    slopes = np.linalg.solve(gram + 1e-6 * np.eye(k + 1), moments[:, :, None])[:, :, 0]
    unseen = np.einsum("jk,jkl,jl->j", slopes[:, :k], doubt, slopes[:, :k])
    squares = (counts * weights) @ (used * values**2) - (slopes * moments).sum(axis=1) - unseen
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


def plain_fit(
    z: Array, measured: Array, counts: Array, nu: float | None
) -> tuple[FactorModel, int | None]:
    """The model of all cells of z (n, p), and its last round's steps: None if they did not converge.

    Only the `measured` (p,) columns make up the distances. A `nu` of None is estimated.
    """
    used, gaps = ~np.isnan(z), np.nonzero(np.isnan(z))
    model = initial_model(z, used, counts)
    for most in [*[STEPS_PER_ROUND] * ROUNDS, MOST_STEPS]:
        weights, before = np.ones(len(z)), np.zeros(0)
        for step in range(most):
            rows = posterior(model, z, used)
            part = measured_part(model, z, used, measured, rows)
            if step:
                part = without_leverage(part, weights, counts)
            if step == STEPS_PER_ROUND - 1:
                chosen = nu or likeliest_nu(part.distances, part.sizes, counts)
                model = attrs.evolve(model, nu=min(chosen, NORMAL))
            weights = tail_weights(part.distances, part.sizes, model.nu)
            state = np.append(weights, (model.center + rows.scores @ model.loadings.T)[gaps])
            if step > STEPS_PER_ROUND and np.mean((state - before) ** 2) < TOLERANCE**2:
                return model, step
            model, before = em_step(model, z, used, rows, weights, counts), state
    return model, None


def weighted_fit(
    z: Array, used: Array, weights: Array, counts: Array, most: int = MOST_STEPS
) -> tuple[FactorModel, int | None]:
    """The model for fixed weights of the cells and rows, and its steps: None if `most` were too few."""
    z, used, weights, counts = (each[counts > 0] for each in (z, used, weights, counts))
    weights = weights / np.average(weights, weights=counts)
    model, before = initial_model(z, used, counts * weights), np.zeros(z.shape)
    for step in range(most):
        rows = posterior(model, z, used)
        filled = (1 - used) * (model.center + rows.scores @ model.loadings.T)
        change = counts @ ((filled - before) ** 2).sum(axis=1)
        if step > STEPS_PER_ROUND and change <= TOLERANCE**2 * (
            1 + counts @ (1 - used).sum(axis=1)
        ):
            return model, step
        model, before = em_step(model, z, used, rows, weights, counts), filled
    return model, None


def moments(
    model: FactorModel, z: Array, used: Array, weights: Array, counts: Array
) -> tuple[Array, Array]:
    """The weighted mean and scatter that the full rows are expected to have.

    The model only fills the cells that are not in use, and adds their conditional covariance.
    """
    (n, p), k = z.shape, model.loadings.shape[1]
    weights = weights * counts
    first, second = np.zeros(p), np.diag(counts @ (1 - used) * model.uniquenesses)
    for part in blocks(n, k * max(p, k), max(2**20, p * p)):
        rows, unused = posterior(model, z[part], used[part]), 1 - used[part]
        centred = used[part] * np.where(used[part], z[part] - model.center, 0)
        centred += unused * (rows.scores @ model.loadings.T)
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
