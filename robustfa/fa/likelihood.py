"""Maximum likelihood factor analysis of a correlation matrix (Jöreskog, 1967).

Given the uniquenesses Ψ, the best loadings come from the k leading eigenvectors of Ψ^-½ R Ψ^-½.
What remains of the discrepancy is Σ (e − log e − 1) over the other eigenvalues e, and we minimise
that over log Ψ. The minimum also gives the χ² test of the model; see `indices`.
"""

from functools import partial

import attrs
import numpy as np
import scipy

from robustfa.arguments import Seed, Settings, count_field, generator, number_field, seed_field
from robustfa.fa.extraction import LOWER, Extraction
from robustfa.numerics import Array
from robustfa.numerics.linalg import eigen
from robustfa.numerics.loops import one_thread_if_small
from robustfa.numerics.solvers import Point, minimize

MOST_STEPS, PARAMETER_SCALE = 100, 0.01
"""The limit on steps and the scale of the uniquenesses in the search of R's `factanal`."""

SLOW_STEPS = 80
"""A search that takes this long to end on a bound often ends in a poor local minimum, so it counts
as failed. The number is a judgement: a little short of R's limit."""

RESCUE_STARTS = 50
"""The random starts that are added after a failed search. It is a judgement; only failures pay."""


@attrs.frozen(repr=False)
class FaControlMle(Settings):
    """Settings of ``method="mle"``. The defaults are those of R's `factanal`.

    Parameters
    ----------
    nstart : int
        The number of starts: R's, then random ones. If R's fails, 50 more are tried.
    lower : float in (0, 1)
        The lower bound of the uniquenesses.
    seed : int or Generator
        For the random starts.

    See Also
    --------
    FaClassic, FaCov, FaControlPfa

    References
    ----------
    Jöreskog, K. G. (1967). Some contributions to maximum likelihood factor analysis. Psychometrika
        32, 443-482.
    """

    nstart: int = count_field(1)
    lower: float = number_field(LOWER, 0, 1)
    seed: Seed = seed_field()


def degrees_of_freedom(p: int, factors: int) -> int:
    return ((p - factors) ** 2 - p - factors) // 2


def bartlett_multiplier(n: int, p: int, factors: int) -> float:
    """The sample size with Bartlett's correction. Times the discrepancy, it is the χ² statistic."""
    return n - 1 - (2 * p + 5) / 6 - 2 * factors / 3


def most_factors(p: int) -> int:
    """The largest model with no more parameters than the matrix has entries."""
    return max(k for k in range(p) if degrees_of_freedom(p, k) >= 0)


def maximum_likelihood(
    cor: Array, factors: int, control: FaControlMle, given: Array | None = None
) -> Extraction:
    """The best converged solution over the starts. Those `given` (m, p) replace the usual one."""
    p, rng, lower = len(cor), generator(control.seed), control.lower
    descents = [
        _descend(cor, factors, start, lower)
        for start in ([usual_start(cor, factors)] if given is None else given)
    ]
    runs = [(newton(cor, factors, near, lower), steps) for near, steps in descents]
    first, steps = min(runs, key=lambda run: (not run[0].converged, run[0].objective))
    patience = SLOW_STEPS if first.improper.any() else MOST_STEPS
    failed = not first.converged or steps >= patience
    # No uniqueness exceeds the variance that regression on the other variables leaves.
    shares = rng.random((control.nstart - 1 + (RESCUE_STARTS if failed else 0), p))
    starts = shares / np.diag(np.linalg.inv(cor))
    best = first
    for start in starts:
        other = newton(cor, factors, start, lower)
        if other.converged and (not best.converged or other.objective < best.objective - 1e-9):
            best = other
    return best


def usual_start(cor: Array, factors: int) -> Array:
    """Jöreskog's starting uniquenesses, which are R's."""
    return (1 - factors / (2 * len(cor))) / np.diag(np.linalg.inv(cor))


def newton(
    cor: Array, factors: int, start: Array | None = None, lower: float = LOWER
) -> Extraction:
    """One search by Newton's method, from given uniquenesses or else from the usual ones."""
    start = usual_start(cor, factors) if start is None else start
    function = partial(discrepancy_at, cor, factors)
    best = minimize(function, np.log(np.maximum(start, lower)), np.log(lower), 0)
    psi = np.maximum(np.exp(best.x), lower)
    values, vectors = eigen(cor / np.sqrt(np.outer(psi, psi)))
    excess = np.maximum(values[:factors] - 1, 0)
    loadings = np.sqrt(psi)[:, None] * vectors[:, :factors] * np.sqrt(excess)
    improper = psi <= lower * (1 + 1e-6)
    return Extraction(
        loadings, psi, improper, best.converged, best.steps, best.gradient, best.value
    )


def _descend(cor: Array, factors: int, start: Array, lower: float) -> tuple[Array, int]:
    """L-BFGS-B, scaled as R scales it, so that of several local minima we reach the same one."""

    def value_and_gradient(scaled: Array) -> tuple[float, Array]:
        point = discrepancy_at(cor, factors, np.log(scaled * PARAMETER_SCALE))
        return point.value, point.gradient / scaled

    with one_thread_if_small(len(cor)):
        result = scipy.optimize.minimize(
            value_and_gradient,
            np.clip(start, lower, 1) / PARAMETER_SCALE,
            jac=True,
            method="L-BFGS-B",
            bounds=scipy.optimize.Bounds(lower / PARAMETER_SCALE, 1 / PARAMETER_SCALE),
            options={"maxcor": 5, "maxiter": MOST_STEPS},
        )
    return result.x * PARAMETER_SCALE, result.nit


def discrepancy_at(cor: Array, factors: int, log_psi: Array) -> Point:
    """The discrepancy at the best loadings for these uniquenesses, with its derivatives in log Ψ."""
    inverse_sd = np.exp(-log_psi / 2)
    values, vectors = eigen(cor * np.outer(inverse_sd, inverse_sd))
    used = int((values[:factors] > 1).sum())
    e, rest = np.maximum(values[used:], np.finfo(float).tiny), vectors[:, used:]

    def hessian() -> Array:
        # From the first-order perturbation of the eigenvectors (Jennrich and Robinson, 1969).
        total = (rest * e @ rest.T) * (rest @ rest.T)
        for value, vector in zip(values[:used], vectors.T):
            coupling = (e - 1) * (e + value) / np.minimum(e - value, -1e-12)
            total += np.outer(vector, vector) * (rest * coupling @ rest.T)
        return total

    return Point(float((e - np.log(e) - 1).sum()), rest**2 @ (1 - e), hessian)
