"""Many least squares, Huber, LTS and LMS regressions on one design, all at once.

The design is (m, k), the responses y are (B, m) with NaN for missing cells, and the coefficients
are (B, k). No regression depends on the others, or on a seed.
"""

import itertools
import math
from functools import cache

import numpy as np

from robustfa.errors import RobustFaError
from robustfa.numerics import Array
from robustfa.numerics.l1 import l1_regressions
from robustfa.numerics.loops import blocks
from robustfa.numerics.subsets.reweighting import subset_size
from robustfa.numerics.subsets.search import smallest

HUBER_STEPS, HUBER_TOLERANCE = 200, 1e-11
"""A generous limit on Newton's steps, and the share of its largest size that the gradient may keep."""

RIDGE = 1e-8
"""The curvature lent to residuals beyond the corner, so that Newton's step always exists."""

SUBSETS, CONCENTRATED = 500, 10
"""The elemental subsets that LTS and LMS try, and the best of them that LTS improves by C-steps, as
in Rousseeuw and Van Driessen (2006)."""

REGULAR = 1e-10
"""The least determinant of an elemental subset whose rows have length 1."""


def least_squares(design: Array, y: Array) -> Array:
    observed = ~np.isnan(y)
    if observed.all():
        return y @ np.linalg.pinv(design).T
    return _solve(design, observed, np.where(observed, y, 0) @ design)


def _solve(design: Array, weights: Array, right: Array) -> Array:
    """The β with XᵀWX·β = right (B, k), for each row of `weights` (B, m)."""
    m, k = design.shape
    grams = weights @ (design[:, :, None] * design[:, None, :]).reshape(m, k * k)
    return (np.linalg.pinv(grams.reshape(-1, k, k), hermitian=True) @ right[:, :, None])[:, :, 0]


def huber_loss(residuals: Array, corner: float) -> Array:
    """r²/2c within the corner c, and |r| − c/2 beyond it."""
    size = np.abs(residuals)
    inner = np.minimum(size, corner)
    return inner**2 / (2 * corner) + size - inner


def huber_regressions(design: Array, y: Array, weights: Array, corner: float) -> Array:
    """Minimise Σᵢ weights[i]·ρ(rᵢ) for Huber's (1964) ρ, starting from the L1 fit.

    The loss is quadratic in pieces, so Newton's method with an exact line search ends in a few steps.
    """
    coefficients = l1_regressions(design, y, weights).coefficients
    weights, y, active = weights * ~np.isnan(y), np.nan_to_num(y), np.arange(len(y))
    for _ in range(HUBER_STEPS):
        w, residuals = weights[active], y[active] - coefficients[active] @ design.T
        pull = (w * residuals.clip(-corner, corner)) @ design
        rounding = 1e-14 * np.abs(coefficients[active]) @ np.abs(design).T
        moving = (np.abs(pull) > (w * (HUBER_TOLERANCE * corner + rounding)) @ np.abs(design)).any(
            axis=1
        )
        active, w, residuals, pull = active[moving], w[moving], residuals[moving], pull[moving]
        if not len(active):
            return coefficients
        direction = _solve(design, w * np.where(np.abs(residuals) <= corner, 1, RIDGE), pull)
        length = _step_length(residuals, direction @ design.T, w, corner)
        coefficients[active] += length * direction
    raise RobustFaError(
        "An M regression did not converge; its design is nearly singular. Use fewer factors."
    )


def _step_length(residuals: Array, rates: Array, w: Array, corner: float) -> Array:
    """The t (B, 1) that minimises the loss of residuals − t·rates.

    The descent is linear between the knots at which a residual meets a corner. We bisect those.
    """

    def descent(t: Array) -> Array:
        return (w * rates * (residuals - t * rates).clip(-corner, corner)).sum(1, keepdims=True)

    divisors = np.where(rates == 0, np.inf, rates)
    knots = [
        np.zeros((len(w), 1)),
        (residuals - corner) / divisors,
        (residuals + corner) / divisors,
    ]
    ordered = np.sort(np.hstack(knots).clip(0), axis=1)
    rows = np.arange(len(w))[:, None]
    low, high = np.zeros_like(rows), np.full_like(rows, ordered.shape[1] - 1)
    while (high - low > 1).any():
        middle = (low + high) // 2
        falling = descent(ordered[rows, middle]) > 0
        low, high = np.where(falling, middle, low), np.where(falling, high, middle)
    start, end = ordered[rows, low], ordered[rows, high]
    before, after = descent(start), descent(end)
    share = np.divide(before, before - after, out=np.zeros_like(before), where=before > after)
    return start + share.clip(0, 1) * (end - start)


def reweighted(design: Array, y: Array, weights: Array, raw: Array, cutoff: float) -> Array:
    """Least squares on the cells within `cutoff` of the raw fits (Rousseeuw and Leroy, 1987)."""
    residuals = y - raw @ design.T
    kept = np.abs(residuals) <= cutoff
    return raw + _solve(design, weights * kept, weights * np.where(kept, residuals, 0) @ design)


def _covered(m: int, k: int) -> int:
    """The number h of residuals that LTS and LMS fit, for the highest breakdown point."""
    return subset_size(0.5, m, k)


def _criterion(residuals: Array, k: int, method: str) -> Array:
    """Along the last axis, the norm of the h smallest residuals ("lts"), or the h-th ("lms")."""
    inner = np.sort(np.abs(residuals), axis=-1)[..., : _covered(residuals.shape[-1], k)]
    return inner[..., -1] if method == "lms" else np.linalg.norm(inner, axis=-1)


def trimmed_regressions(design: Array, y: Array, method: str) -> Array:
    """Least trimmed squares or least median of squares (Rousseeuw, 1984), by elemental subsets."""
    coefficients = np.empty((len(y), design.shape[1]))
    patterns, which = np.unique(~np.isnan(y), axis=0, return_inverse=True)
    for number, observed in enumerate(patterns):
        rows = which.ravel() == number
        coefficients[rows] = _search(design[observed], y[rows][:, observed], method)
    return coefficients


def _search(design: Array, y: Array, method: str) -> Array:
    """The best fits of responses without gaps."""
    m, k = design.shape
    subsets = elemental_subsets(m, k)
    lengths = np.maximum(np.linalg.norm(design, axis=1, keepdims=True), 1e-100)
    subsets = subsets[np.abs(np.linalg.det((design / lengths)[subsets])) > REGULAR]
    if not len(subsets):  # The design cannot fix every coefficient.
        return l1_regressions(design, y, np.ones(m)).coefficients
    inverses, kept = np.linalg.inv(design[subsets]), CONCENTRATED if method == "lts" else 1
    starts = []
    for batch in blocks(len(y), m * len(subsets)):
        fits = (inverses @ y[batch].T[subsets]).transpose(2, 0, 1)
        sizes = _criterion(y[batch, None] - fits @ design.T, k, method)
        starts.append(np.take_along_axis(fits, _least(sizes, kept)[:, :, None], axis=1))
    fits = np.concatenate(starts)
    if method == "lts":
        for batch in blocks(len(y), m * kept):
            fits[batch] = _concentrate(design, y[batch], fits[batch])
    sizes = _criterion(y[:, None] - fits @ design.T, k, method)
    return fits[np.arange(len(y)), _least(sizes, 1)[:, 0]]


def _least(sizes: Array, count: int) -> Array:
    """The positions of the smallest in each row. In single precision, rounding breaks no ties."""
    with np.errstate(over="ignore"):
        return np.argsort(sizes.astype(np.float32), axis=1, kind="stable")[:, :count]


def _concentrate(design: Array, y: Array, starts: Array) -> Array:
    """C-steps from the starts (B, s, k): fit the h smallest residuals, while that lowers their sum."""
    m, k = design.shape
    fits, y = starts.reshape(-1, k).copy(), np.repeat(y, starts.shape[1], axis=0)
    active, residuals = np.arange(len(y)), y - fits @ design.T
    sizes = _criterion(residuals, k, "lts")
    while len(active):
        inner = smallest(np.abs(residuals), _covered(m, k))
        new = fits[active] + _solve(design, inner, (inner * residuals) @ design)
        residuals = y[active] - new @ design.T
        new_sizes = _criterion(residuals, k, "lts")
        lower = new_sizes < sizes * (1 - 1e-12)
        active, residuals, sizes = active[lower], residuals[lower], new_sizes[lower]
        fits[active] = new[lower]
    return fits.reshape(starts.shape)


@cache
def elemental_subsets(m: int, k: int) -> Array:
    """All subsets of k out of m if they are few, or else `SUBSETS` draws, always the same ones."""
    if math.comb(m, k) <= SUBSETS:
        return np.array(list(itertools.combinations(range(m), k)))
    # Saved models score with these, and NumPy promises a lasting stream only for RandomState.
    draws = np.random.RandomState(0)
    return np.array([draws.choice(m, k, replace=False) for _ in range(SUBSETS)])
