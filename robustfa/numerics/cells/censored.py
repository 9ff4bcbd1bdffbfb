"""Cells that are known only to lie below a limit, or above one.

The columns' normal scores follow a factor model (`student.py`), so a censored cell's score is normal
given the rest of its row, and truncated at the limit's score. Palarea-Albaladejo and Martín-Fernández
(2015) fill in the parts of compositions on the same grounds.

A row can have many censored cells, each of which says something of the others. Expectation propagation
(Minka, 2001) puts in the place of each bound a value and a weight that give the cell the same mean and
variance. The algebra for weighted cells then applies as it stands.

Throughout, x (n, p) holds the limit where a cell is censored, and NaN in a gap. `sides` (n, p) is −1
for a cell below its limit, 1 for one above, and 0 for the others.
"""

import attrs
import numpy as np
import scipy

from robustfa.numerics import Array
from robustfa.numerics.cells.margins import KNOTS, Margins, fade
from robustfa.numerics.cells.student import (
    FactorModel,
    em_step,
    initial_model,
    posterior,
    predictions,
)

OUTER_KNOT, LARGEST_SCORE = 2.0, 3.0
"""Beyond the first score a column's curve is straight, and beyond the second it is flat. So a few wild
values bend neither the curve nor the model."""

LEAST_UNIQUENESS = 0.05
"""Of a score's variance. Else a column that others nearly determine would be filled in too surely."""

STEPS = 25
"""Of EM. The number is fixed, so that the fills move continuously with the data."""


@attrs.frozen(eq=False)
class CensoredModel:
    """A `model` of the scores that the `margins` give the columns, or the logarithms of those `logged`.

    A score counts as at most `largest_score`, and a cell's weight fades between two sizes of its
    `residual`. The bounds of a row are gone through in so many `passes`.
    """

    logged: Array
    margins: Margins
    model: FactorModel
    largest_score: float = LARGEST_SCORE
    residual: Array = attrs.Factory(lambda: np.array([2.5, 3.5]))
    passes: int = 10

    def expected(self, x: Array, sides: Array) -> Array:
        """The rows, with each censored cell at the value of its expected score."""
        y = self.scores(x)
        z, weights = self._settled(y, sides)
        mean, variance = predictions(self.model, z, weights, posterior(self.model, z, weights))
        beyond = _hazard(sides * (y - mean) / np.sqrt(variance))
        return self._filled(x, sides, mean + sides * np.sqrt(variance) * beyond)

    def drawn(self, x: Array, sides: Array, count: int) -> Array:
        """So many copies (count, n, p) of the rows, with each censored cell drawn from its distribution.

        The random numbers go to the rows in sorted order, so the rows' own order changes nothing.
        """
        model, y, rng = self.model, self.scores(x), np.random.default_rng(0)
        rows, places = posterior(model, *self._settled(y, sides)), np.lexsort(y.T).argsort()
        roots, deviation, copies = np.linalg.cholesky(rows.spread), np.sqrt(model.uniquenesses), []
        for _ in range(count):
            noise = np.einsum("ikl,il->ik", roots, rng.normal(size=rows.scores.shape)[places])
            mean = model.center + (rows.scores + noise) @ model.loadings.T
            tail = scipy.special.log_ndtr(sides * (mean - y) / deviation)
            beyond = -scipy.special.ndtri_exp(tail - rng.exponential(size=x.shape)[places])
            copies.append(self._filled(x, sides, mean + sides * deviation * beyond))
        return np.array(copies)

    def scores(self, x: Array) -> Array:
        return np.clip(self.margins(_logs(x, self.logged)), -self.largest_score, self.largest_score)

    def _filled(self, x: Array, sides: Array, scores: Array) -> Array:
        values = self.margins.inverse(np.where(sides, scores, 0))
        values[:, self.logged] = np.exp(values[:, self.logged])
        # A limit beyond the largest score holds too.
        return np.where(sides * np.sign(values - x) > 0, values, x)

    def _settled(self, y: Array, sides: Array) -> tuple[Array, Array]:
        z, weights = _start(y, sides)
        for _ in range(int(self.passes)):
            z, weights = self.propagated(y, sides, z, weights)
        return z, weights

    def propagated(self, y: Array, sides: Array, z: Array, weights: Array) -> tuple[Array, Array]:
        """One pass: from the values z and weights (n, p) that stand for scores y, to better ones."""
        model, censored = self.model, sides != 0
        mean, variance = predictions(model, z, weights, posterior(model, z, weights))
        residuals = np.nan_to_num((y - mean) / np.sqrt(variance))
        # Truncation at the standardised bound a moves the mean by λ, and takes λ(λ − a) of the variance.
        bounds = sides * residuals
        hazard = _hazard(bounds)
        taken = hazard * (hazard - bounds)
        values = np.where(censored, mean + sides * np.sqrt(variance) / (hazard - bounds), y)
        worth = model.uniquenesses * taken / (model.uniquenesses * taken + variance * (1 - taken))
        new = np.where(censored, worth, ~np.isnan(y))
        new *= fade(np.where(censored, bounds, np.abs(residuals)), self.residual)
        # Half steps keep the cells of a row, which all move at once, from overshooting.
        total = weights + new
        return (weights * z + new * np.nan_to_num(values)) / np.maximum(total, 1e-300), total / 2


def learn(x: Array, sides: Array, counts: Array) -> CensoredModel:
    """The model of a table in which row i counts `counts[i]` times.

    Each column needs two different measured values. One that is all positive is taken in logarithms,
    so that below its limit it goes on like a lognormal, and stays positive.
    """
    logged = np.asarray(~(x <= 0).any(axis=0))
    curves = (_curve(*column, counts) for column in zip(_logs(x, logged).T, sides.T))
    margins = Margins(*map(np.array, zip(*curves)))
    y = np.clip(margins(_logs(x, logged)), -LARGEST_SCORE, LARGEST_SCORE)
    z, weights = _start(y, sides)
    model = initial_model(z, weights > 0, counts)
    for _ in range(STEPS):
        # Normal scores have a variance of 1, also where half of them are not seen.
        rest = np.maximum(1 - (model.loadings**2).sum(axis=1), LEAST_UNIQUENESS)
        fit = CensoredModel(logged, margins, attrs.evolve(model, uniquenesses=rest))
        z, weights = fit.propagated(y, sides, z, weights)
        rows = posterior(fit.model, z, weights)
        model = em_step(fit.model, z, weights, rows, np.ones(len(x)), counts)
    return fit


def _start(y: Array, sides: Array) -> tuple[Array, Array]:
    """Each censored score at its mean in a standard normal, with half a weight."""
    z = np.nan_to_num(np.where(sides, sides * _hazard(sides * y), y))
    return z, np.where(sides, 0.5, ~np.isnan(y))


def _hazard(bounds: Array) -> Array:
    """The mean of a standard normal that lies above a bound."""
    return np.asarray(np.sqrt(2 / np.pi) / scipy.special.erfcx(bounds / np.sqrt(2)))


def _logs(x: Array, logged: Array) -> Array:
    return np.where(logged, np.log(np.maximum(x, np.finfo(float).tiny)), x)


def _curve(column: Array, sides: Array, counts: Array) -> tuple[Array, Array, Array]:
    """A column's knots, their scores, and the units of its two tails; see `Margins`.

    With several limits a value has no plain rank, so its level is Kaplan and Meier's, from the top down.
    """
    seen = ~np.isnan(column)
    values, places = np.unique(column[seen], return_inverse=True)
    below, measured, above = (
        np.bincount(places, (counts * (sides == side))[seen]) for side in (-1, 0, 1)
    )
    kept = 1 - (measured + above) / np.cumsum(below + measured + above)
    under = np.cumprod(kept[::-1])[::-1]
    levels = (under + np.append(under[1:], 1)) / 2
    values, scores = values[measured > 0], scipy.special.ndtri(levels[measured > 0])
    inner = scores[np.abs(scores) <= OUTER_KNOT]
    low, high = (inner if len(inner) > 1 else scores)[[0, -1]]
    grid = np.linspace(low, high, KNOTS)
    knots = np.interp(grid, scores, values)
    # A tail has the slope of the nearest three quarters of the curve.
    span = 3 * (KNOTS - 1) // 4
    rises = knots[[span, -1]] - knots[[0, -1 - span]]
    return knots, grid, rises / (grid[span] - grid[0])
