"""The estimates of a confirmatory model, by Fisher's scoring with analytic derivatives."""

from collections.abc import Sequence
from functools import cached_property

import attrs
import numpy as np
import scipy

from robustfa.confirm.moments import Sample
from robustfa.confirm.parameters import Parameters
from robustfa.confirm.structure import Structure
from robustfa.confirm.syntax import COVARIANCE, INTERCEPT, LOADING, SCALE, THRESHOLD
from robustfa.errors import RobustFaError, listing
from robustfa.numerics import Array
from robustfa.numerics.linalg import correlation, involved

MOST_STEPS, TOLERANCE = 500, 1e-14
"""The search ends when a full step would lower the discrepancy, which has no units, by so little."""

DEPENDENT = 1e-11
"""An eigenvalue of the information, scaled to a unit diagonal, is 0 but for rounding below this."""

DAMPINGS = (1e-12, 1e-6, 1e-4, 1e-2, 1, 100)
"""A step that fails even at a quarter of its length is tried with the next (Levenberg and Marquardt)."""


@attrs.frozen(eq=False, slots=False)
class ModelPoint:
    """A model with the free parameters `theta`, held against each group's sample.

    Each group's residuals and derivatives count by the root of its share of the rows.
    """

    table: Parameters
    samples: Sequence[Sample]
    theta: Array
    steps: int = 0

    @cached_property
    def values(self) -> Array:
        return self.table.values(self.theta)

    @cached_property
    def structures(self) -> list[Structure]:
        return [Structure.of(self.table, self.values, g) for g in range(len(self.samples))]

    @property
    def multiplier(self) -> int:
        return sum(each.multiplier for each in self.samples)

    @property
    def _groups(self) -> list[tuple[float, Sample, Structure]]:
        shares = [each.multiplier / self.multiplier for each in self.samples]
        return list(zip(shares, self.samples, self.structures))

    @cached_property
    def discrepancy(self) -> float:
        return sum(share * sample.discrepancy(model) for share, sample, model in self._groups)

    @cached_property
    def residuals(self) -> Array:
        return np.concatenate([np.sqrt(w) * each.standardized(m) for w, each, m in self._groups])

    def derivatives(
        self, cells: Sequence[dict[str, tuple[Array, Array, Array]]], count: int
    ) -> Array:
        """Of the standardised moments by any `count` parameters, which have these `cells` in each group."""
        groups = zip(self._groups, cells)
        return np.vstack([np.sqrt(w) * s.jacobian(m, own, count) for (w, s, m), own in groups])

    @cached_property
    def jacobian(self) -> Array:
        return self.derivatives(self.table.cells, len(self.table.rows)) @ self.table.design

    @property
    def dof(self) -> int:
        return len(self.residuals) - len(self.theta)

    @cached_property
    def lengths(self) -> Array:
        """Of the Jacobian's columns. Dividing by them frees the information of the parameters' units."""
        lengths = np.linalg.norm(self.jacobian, axis=0)
        return np.where(lengths > 0, lengths, 1)

    @cached_property
    def information(self) -> Array:
        """The expected information, scaled to a unit diagonal."""
        return self.jacobian.T @ self.jacobian / np.outer(self.lengths, self.lengths)

    def step(self, damping: float) -> Array:
        damped = self.information + damping * np.eye(len(self.theta))
        gradient = self.jacobian.T @ self.residuals / self.lengths
        return np.asarray(np.linalg.solve(damped, gradient) / self.lengths)

    @cached_property
    def full_step(self) -> Array:
        return self.step(DAMPINGS[0])

    @property
    def remaining(self) -> float:
        """By how much a full step is expected to lower the discrepancy."""
        return float(((self.jacobian @ self.full_step) ** 2).sum())

    @property
    def converged(self) -> bool:
        """Rounding can stop the search a little short of its tolerance."""
        return self.remaining < 1000 * TOLERANCE * (1 + self.discrepancy)

    @cached_property
    def undetermined(self) -> Array:
        """A mask of the free parameters that can move together without changing the moments."""
        values, vectors = np.linalg.eigh(self.information)
        null = vectors[:, values < DEPENDENT]
        return involved(null) if null.size else np.zeros(len(self.theta), bool)

    def names(self, chosen: Array) -> str:
        """The free parameters of a mask, for a message."""
        return listing(map(self.table.name, self.table.design.argmax(axis=0)[chosen]))


def estimate(
    table: Parameters, samples: Sequence[Sample], start: Array | None = None, most: int = MOST_STEPS
) -> ModelPoint:
    """The minimum of the discrepancy, or the last point on the way to it."""
    point = starting_point(table, samples) if start is None else ModelPoint(table, samples, start)
    while point.steps < most and point.remaining > TOLERANCE:
        if (better := _improved(point)) is None:
            break
        point = better
    return point


def _improved(point: ModelPoint) -> ModelPoint | None:
    for damping in DAMPINGS:
        step = point.full_step if damping == DAMPINGS[0] else point.step(damping)
        promised = point.residuals @ (point.jacobian @ step)
        for length in (1, 0.5, 0.25):
            trial = attrs.evolve(point, theta=point.theta + length * step, steps=point.steps + 1)
            # Under a wrong model full steps can overshoot for ever, so they must gain their share.
            if trial.discrepancy < point.discrepancy - length * promised / 2:
                return trial
    return None


def starting_point(table: Parameters, samples: Sequence[Sample]) -> ModelPoint:
    values = sum(_starting_values(table, sample, group) for group, sample in enumerate(samples))
    theta = values @ table.design / table.design.sum(axis=0)
    variances = np.array([row.is_variance for row in table.rows]) @ table.design > 0
    covariances = np.array([row.op == COVARIANCE for row in table.rows]) @ table.design > 0
    for _ in range(20):  # Fixed values can leave the implied covariance indefinite.
        if np.isfinite((point := ModelPoint(table, samples, theta)).discrepancy):
            return point
        theta = theta * np.where(variances, 2, np.where(covariances, 0.5, 1))
    fixed = [table.name(i) for i, row in enumerate(table.rows) if row.op == COVARIANCE]
    known = [~np.isnan(row.value) for row in table.rows if row.op == COVARIANCE]
    raise RobustFaError(
        "The model's fixed values allow no positive definite covariance. Free some of "
        f"{listing(name for name, held in zip(fixed, known) if held)}, or give them other values."
    )


def _starting_values(table: Parameters, sample: Sample, group: int) -> Array:
    """Each factor starts as its indicators' first principal component, which gets the signs right."""
    p, size, cells = len(table.variables), len(table.places), table.cells[group]
    values = np.zeros(len(table.rows))
    weights, known = np.eye(size, p), np.arange(size) < p
    variances = np.append(np.diag(sample.cov), np.zeros(size - p))
    rows, lhs, rhs = cells[LOADING]
    covariances, first, second = cells[COVARIANCE]
    held = {i: table.fixed[r] for r, i, j in zip(covariances, first, second) if i == j}
    while not known.all():
        factor = next(f for f in np.flatnonzero(~known) if known[rhs[lhs == f]].all())
        own, indicators = rows[lhs == factor], rhs[lhs == factor]
        sd, cov = np.sqrt(variances[indicators]), weights[indicators] @ sample.cov
        cov = cov @ weights[indicators].T
        roots, axes = np.linalg.eigh(correlation(cov))
        # A component has a share of the unique variances, which the loadings should not.
        common = max(roots[-1] - (roots[:-1].mean() if len(own) > 1 else 0), 0.1)
        shared = np.array([np.count_nonzero(rhs == each) for each in indicators])
        loadings = axes[:, -1] * np.sqrt(common / shared) * sd
        unit = _unit(loadings, table.fixed[own], held[factor], sd)
        values[own], variances[factor], known[factor] = loadings / unit, unit**2, True
        weights[factor] = np.sign(unit) * axes[:, -1] / np.sqrt(np.diag(cov)) @ weights[indicators]
    explained = np.bincount(rhs, values[rows] ** 2 * variances[lhs], size)
    unique = np.maximum(variances - explained, variances / 10)
    between = correlation(weights @ sample.cov @ weights.T) * np.sqrt(np.outer(unique, unique))
    top = explained == 0
    start = np.where(np.outer(top, top), between, 0)
    np.fill_diagonal(start, unique)
    values[covariances] = start[first, second]
    values[cells[SCALE][0]] = 1
    if table.cuts and sample.center is not None:
        values[cells[THRESHOLD][0]] = sample.center[cells[THRESHOLD][2]]
    elif sample.center is not None:
        rows, places, _ = cells[INTERCEPT]
        values[rows] = np.append(sample.center, np.zeros(size - p))[places]
    return values


def _unit(loadings: Array, fixed: Array, variance: float, sd: Array) -> float:
    """The factor's standard deviation, with the sign that makes its first loading agree with the model."""
    markers = np.flatnonzero(np.nan_to_num(fixed))
    j = markers[0] if len(markers) else 0
    size = max(abs(loadings[j]), sd[j] / 10) / abs(fixed[j]) if len(markers) else 1
    sign = np.copysign(1, loadings[j] * (fixed[j] if len(markers) else 1))
    return float(sign * (np.sqrt(variance) if variance > 0 else size))


def check_identified(table: Parameters, samples: Sequence[Sample]) -> None:
    """Refuse a model whose Jacobian lacks full rank at arbitrary values, and so nearly everywhere."""
    start = starting_point(table, samples)
    # Starting values of 0 are special, so all are moved, by a small share of their own scale.
    moves = np.random.default_rng(0).uniform(0.005, 0.02, len(start.theta)) / start.lengths
    moved = attrs.evolve(start, theta=start.theta + moves)
    point = moved if np.isfinite(moved.discrepancy) else start
    if not point.undetermined.any():
        return
    count = ""
    if point.dof < 0:
        count = (
            f"it has {len(point.theta)} free parameters for {len(point.residuals)} moments, and "
        )
    raise RobustFaError(
        f"The model is not identified: {count}no data can determine {point.names(point.undetermined)}. "
        "Each factor needs a fixed loading or variance; and three indicators, or two and a "
        "correlation with another factor. Add an indicator, fix one of these parameters, or tie two "
        "loadings with a label, as in f =~ a*x1 + a*x2."
    )


def tangent(point: ModelPoint) -> Array:
    """An orthonormal basis of the directions in which the standardised moments can move."""
    return np.asarray(scipy.linalg.orth(point.jacobian / point.lengths, np.sqrt(DEPENDENT) / 10))
