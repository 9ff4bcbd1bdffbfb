"""Many weighted L1 regressions on one design, solved exactly and all at once.

An L1 fit with k coefficients passes through k observations, its basis. The simplex method frees one
of them, moves along that edge for as long as the objective falls, which ends at a weighted median,
and takes in the observation that it meets there (Bloomfield and Steiger, 1983).

Each problem also has k artificial observations, "coefficient j is 0", of weight 0. They are the
first basis, leave it as soon as that pays, and stay where the design cannot fix a coefficient.
"""

import attrs
import numpy as np

from robustfa.errors import RobustFaError
from robustfa.numerics import Array
from robustfa.numerics.loops import blocks

PERTURBATIONS = (1e-11, 1e-9, 1e-7)
"""Tied residuals can make the simplex method cycle, so the responses are jittered by this share
while the basis is sought. A larger one is tried only where rounding defeats a smaller."""

PROBLEM_CELLS, NEAREST = 2**15, 24
"""The size of a block of problems, and the residuals that a line search sorts first. Both are
judgements that affect only speed."""

OPTIMAL, NEGLIGIBLE, REGULAR = 1e-13, 1e-11, 1e8
"""Allowances for rounding: the relative slope at which a fit is optimal, the rate below which a
residual does not move, and the reciprocal of the least determinant of a regular basis."""


@attrs.frozen(eq=False)
class L1Fits:
    """Coefficients (B, k), and each fit's basis (B, k), which can start a similar problem."""

    coefficients: Array
    basis: Array


def l1_regressions(design: Array, y: Array, weights: Array, basis: Array | None = None) -> L1Fits:
    """For each b, minimise Σᵢ weights[b, i] · |y[b, i] − design[i] · β|.

    `design` is (m, k) and `y` is (B, m), with NaN for missing cells; `weights` is (B, m) or (m,).
    """
    m, k = design.shape
    # Scaling a column, or moving a row's length into its weight, changes no solution.
    units = np.array([np.median(np.abs(c[c != 0])) if c.any() else 1 for c in design.T])
    lengths = np.hypot.reduce(np.abs(design / units), axis=1)
    divisors = np.where(lengths > 0, lengths, 1)
    x = np.vstack([design / units / divisors[:, None], np.eye(k)])
    weights = np.broadcast_to(weights, y.shape)
    start = _usable(x, basis, len(y))
    coefficients = np.empty((len(y), k))
    for batch in blocks(len(y), m, PROBLEM_CELLS):
        observed = ~np.isnan(y[batch])
        responses = np.pad(np.where(observed, y[batch], 0) / divisors, ((0, 0), (0, k)))
        w = np.pad(observed * weights[batch] * lengths, ((0, 0), (0, k)))
        _optimize(x, responses, w, start[batch])
        through = np.take_along_axis(responses, start[batch], axis=1)
        coefficients[batch] = np.linalg.solve(x[start[batch]], through[:, :, None])[:, :, 0]
    return L1Fits(coefficients / units, start)


def _usable(x: Array, basis: Array | None, count: int) -> Array:
    """The given bases where they are regular in this design, and the artificial one elsewhere."""
    k = x.shape[1]
    artificial = np.tile(np.arange(len(x) - k, len(x)), (count, 1))
    if basis is None:
        return artificial
    regular = np.abs(np.linalg.det(x[basis])) > 1 / REGULAR
    return np.where(regular[:, None], basis, artificial)


def _optimize(x: Array, y: Array, w: Array, basis: Array) -> None:
    """Pivot each row of `basis`, in place, to its optimum."""
    size = np.abs(y)
    typical = np.partition(size, 3 * len(x) // 4, axis=1)[:, 3 * len(x) // 4]
    typical = np.where(typical > 0, typical, np.where(size > 0, size, np.inf).min(axis=1))
    noise = np.random.default_rng(0).uniform(-1, 1, len(x))
    jitter = (size + np.where(np.isfinite(typical), typical, 1)[:, None]) * noise
    active = np.arange(len(y))
    for share in PERTURBATIONS:
        jittered, weights = (y + share * jitter)[active], w[active]
        for _ in range(50 * x.shape[1] + len(x)):
            moved, basis_now = _pivot(x, jittered, weights, basis[active])
            if len(moved) < len(active):
                active, jittered, weights = active[moved], jittered[moved], weights[moved]
            if not len(active):
                return
            basis[active] = basis_now
    raise RobustFaError(
        "An L1 regression did not converge; its design is nearly singular. Use fewer factors."
    )


def _pivot(x: Array, y: Array, w: Array, basis: Array) -> tuple[Array, Array]:
    """One simplex step. Returns the positions of the problems that moved, and their new bases."""
    rows = np.arange(len(y))[:, None]
    edges = np.linalg.inv(x[basis])  # column j moves the fit off observation j only
    residuals = y - (edges @ y[rows, basis][:, :, None])[:, :, 0] @ x.T
    residuals[rows, basis] = 0
    pull = (((w * np.sign(residuals)) @ x)[:, None, :] @ edges)[:, 0]
    lengths = np.sqrt((edges**2).sum(axis=1))
    steepness = (np.abs(pull) - w[rows, basis]) / lengths
    moving = np.flatnonzero(steepness.max(axis=1) > OPTIMAL * w.sum(axis=1))
    leaving = steepness[moving].argmax(axis=1)
    sense = np.sign(pull[moving, leaving]) / lengths[moving, leaving]
    rates = (edges[moving, :, leaving] * sense[:, None]) @ x.T
    basis = basis[moving]
    entering = _line_search(residuals[moving], rates, w[moving], steepness[moving, leaving] / 2)
    basis[np.arange(len(moving)), leaving] = entering
    return moving[entering >= 0], basis[entering >= 0]


def _line_search(
    residuals: Array, rates: Array, w: Array, needed: Array, few: int = NEAREST
) -> Array:
    """The observation at which each objective stops falling, or −1 if the edge leads nowhere.

    The slope rises by 2·w·|rate| at each residual that changes sign on the way. Near the optimum
    the way is short, so we look at the `few` nearest first, and sort the rest only if need be.
    """
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        nearness = -rates / residuals  # negative if the step will reach it; the nearest is lowest
    nearness[residuals == 0] = 0
    rows, complete = np.arange(len(rates))[:, None], 3 * few >= rates.shape[1]
    if complete:
        order = np.argsort(nearness, axis=1)
    else:
        order = np.argpartition(nearness, few, axis=1)[:, :few]
        order = order[rows, np.argsort(nearness[rows, order], axis=1)]
    flat = order + rows * rates.shape[1]
    speed = np.abs(rates.take(flat))
    crossed = (nearness.take(flat) < 0) & (speed > NEGLIGIBLE)
    risen = (speed * w.take(flat) * crossed).cumsum(axis=1)
    total = risen[:, -1]
    entering = order[rows[:, 0], (risen >= np.minimum(needed, total)[:, None]).argmax(axis=1)]
    if complete:
        return np.where(total > 0, entering, -1)
    further = np.flatnonzero(total < needed)
    if len(further):
        entering[further] = _line_search(
            residuals[further], rates[further], w[further], needed[further], 8 * few
        )
    return entering
