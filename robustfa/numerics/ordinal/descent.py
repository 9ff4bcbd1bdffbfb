"""Damped Newton steps that minimise the polychoric loss of many tables at once."""

import attrs
import numpy as np

from robustfa.numerics import Array
from robustfa.numerics.ordinal.contingency import loss, probabilities, slopes

LARGEST_CORRELATION = 0.999
"""robcat's `maxcor`."""

THINNEST = 0.01
"""The robust loss may want a rare level gone. It keeps this much of its observed share."""

MOST_STEPS = 200
LONGEST_STEP = 0.5
"""In artanh ρ. A longer step could leap to another valley of the robust loss."""

SOLVED = 1e-10
"""The search ends when a step promises to lower the loss, a mean over people, by less."""

LEAST_DAMPING, DAMPING_FACTOR = 0.05, 4
FLAT = 1e-6
"""The least curvature that a step reckons with, relative to that of a well-filled table."""


@attrs.frozen(eq=False)
class Descent:
    """Where m searches ended: parameters (m, 1 + A + B), cell probabilities (m, A, B), success (m,)."""

    theta: Array
    fitted: Array
    converged: Array


def descend(shares: Array, start: Array, cap: Array, pinned: Array) -> Descent:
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
        now = _Search(*(a[going] for a in (theta, shares, fitted, cap, low, high, damping)))
        trial, promise = now.step()
        trial_fitted = probabilities(trial, rows)
        trial_value = loss(now.shares, trial_fitted, now.cap)
        better = trial_value < value[going]
        moved = going[better]
        theta[moved], fitted[moved] = trial[better], trial_fitted[better]
        value[moved] = trial_value[better]
        damping[going] = np.where(
            better,
            now.damping / DAMPING_FACTOR,
            np.maximum(now.damping * DAMPING_FACTOR, LEAST_DAMPING),
        )
        going = going[~(promise < SOLVED)]
        if not len(going):
            break
    return Descent(theta, fitted, ~np.isin(np.arange(m), going))


@attrs.frozen(eq=False)
class _Search:
    """The state of the searches that are still going."""

    theta: Array
    shares: Array
    fitted: Array
    cap: Array
    low: Array
    high: Array
    damping: Array

    def step(self) -> tuple[Array, Array]:
        """The next parameters to try, and twice the gain (m,) that they promise.

        Each item's commonest level takes up what the others leave, so those are free in a box.
        """
        theta, (m, rows, _) = self.theta, self.shares.shape
        items = (slice(1, 1 + rows), slice(1 + rows, theta.shape[1]))
        commonest = [theta[:, item].argmax(axis=1) for item in items]
        found = slopes(theta, self.shares, self.fitted, self.cap)
        chain = _chain(items, commonest)
        gradient = (found.gradient[:, None] @ chain)[:, 0]
        held = ((theta <= self.low) & (gradient >= 0)) | ((theta >= self.high) & (gradient <= 0))
        chain *= ~held[:, None]
        gradient[held] = 0
        # In these units Fisher's information has a diagonal of about 1.
        unit = np.sqrt(np.column_stack([1 / (found.information + FLAT), theta[:, 1:]]))
        chain *= unit[:, None]
        hessian = chain.transpose(0, 2, 1) @ found.hessian @ chain
        step = -unit * _solve_downhill(hessian, unit * gradient, self.damping)
        promise = -(gradient * step).sum(axis=1)
        step *= LONGEST_STEP / np.maximum(np.abs(step[:, :1]), LONGEST_STEP)
        trial = np.clip(theta + step, self.low, self.high)
        for item, level in zip(items, commonest):
            trial[np.arange(m), item.start + level] += 1 - trial[:, item].sum(axis=1)
        overdrawn = (trial[:, 1:] < self.low[:, 1:] / 2).any(axis=1)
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
