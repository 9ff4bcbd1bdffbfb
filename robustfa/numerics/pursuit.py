"""Projection pursuit: the directions along which a robust scale is largest, one after another."""

from collections.abc import Callable

import numpy as np

from robustfa.numerics import Array
from robustfa.numerics.loops import blocks
from robustfa.numerics.scales.qn import qn, small_sample_factor
from robustfa.numerics.scales.univariate import NORMAL_QUARTILE, median

Spread = Callable[[Array], Array]
"""A scale of each row of a matrix (m, n), which it may overwrite."""

SHORT_ROW = 256
"""Up to this length, sorting a row is quicker than partitioning it. It affects only speed."""

QN_FACTORS = (0.4, 0.993, 0.514, 0.845, 0.612, 0.859, 0.670, 0.874)
"""The small-sample factors of pcaPP's Qn, for n = 2 to 9, as its outputs show them."""

NEGLIGIBLE = 1e-12
"""A row whose length is below this share of the typical one gives no direction."""

MOST_STEPS = 10_000
"""Weiszfeld's steps converge linearly, and usually in under a hundred."""


def _mad(rows: Array) -> Array:
    n = rows.shape[1]
    if n > SHORT_ROW:
        rows -= median(rows)[:, None]
        return median(np.abs(rows, out=rows)) / NORMAL_QUARTILE
    low, high = (n - 1) // 2, n // 2
    rows.sort(axis=1)
    rows -= (rows[:, low, None] + rows[:, high, None]) / 2
    np.abs(rows, out=rows).sort(axis=1)
    return (rows[:, low] + rows[:, high]) / (2 * NORMAL_QUARTILE)


def _qn(rows: Array) -> Array:
    """Qn with Croux and Rousseeuw's (1992) small-sample factors, which robustbase has replaced."""
    n = rows.shape[1]
    factor = QN_FACTORS[n - 2] if n < 10 else n / (n + (1.4 if n % 2 else 3.8))
    return qn(rows) * (factor / small_sample_factor(n))


def _sd(rows: Array) -> Array:
    return rows.std(axis=1, ddof=1)


SPREADS: dict[str, Spread] = {"mad": _mad, "sd": _sd, "qn": _qn, "Qn": _qn}


def spatial_median(x: Array, tolerance: float = 0, floor: float = NEGLIGIBLE) -> Array:
    """The point (p,) with the least sum of distances to the rows (n, p), by Weiszfeld's steps.

    They stop once one is shorter than `tolerance`, or is lost in rounding. A distance counts as at
    least `floor` times the median one.
    """
    start = median(np.ascontiguousarray(x.T))
    x, center = x - start, np.zeros(x.shape[1])
    for _ in range(MOST_STEPS):
        lengths = _lengths(x - center)
        if not (typical := float(median(lengths))):
            break
        weights = 1 / np.maximum(lengths, floor * typical)
        center, previous = weights @ x / weights.sum(), center
        if np.linalg.norm(center - previous) <= max(tolerance, NEGLIGIBLE * typical):
            break
    return start + center


def _lengths(x: Array) -> Array:
    return np.sqrt(np.einsum("ij,ij->i", x, x))


def on_sphere(x: Array) -> Array:
    """The rows (n, p) with length 1, or 0 if they have none to speak of."""
    lengths = _lengths(x)
    return x / np.where(lengths > NEGLIGIBLE * median(lengths), lengths, np.inf)[:, None]


def grid_search(x: Array, k: int, spread: Spread, halvings: int, angles: int) -> Array:
    """k orthonormal directions (p, k) for centred rows (n, p); Croux, Filzmoser and Oliveira (2007).

    After each, a reflection takes the direction to the axis from which its search started. The
    other axes are then a basis of what is left.
    """
    columns, basis, found = np.ascontiguousarray(x.T), np.eye(x.shape[1]), []
    for _ in range(k):
        order = np.argsort(spread(columns.copy()), kind="stable")[::-1]
        direction = _best_in_planes(columns, order, spread, halvings, angles)
        found.append(direction @ basis)
        mirror = -direction
        mirror[order[0]] += 1
        mirror /= np.linalg.norm(mirror) or 1
        columns, basis = (
            np.delete(each - 2 * np.outer(mirror, mirror @ each), order[0], axis=0)
            for each in (columns, basis)
        )
    return np.transpose(found)


def _best_in_planes(
    columns: Array, order: Array, spread: Spread, halvings: int, angles: int
) -> Array:
    """Turn a direction towards each axis in turn, over a grid of angles that is halved each round."""
    direction, plane = np.zeros(len(columns)), np.empty((2, columns.shape[1]))
    direction[order[0]] = 1
    rounds = []  # An even grid lacks the angle 0, so a later round can be worse.
    for halving in range(halvings + 1):
        grid = np.linspace(-np.pi / 2, np.pi / 2, angles) / 2**halving
        turns, projected = np.column_stack([np.cos(grid), np.sin(grid)]), direction @ columns
        for j in order:
            own, direction[j] = direction[j], 0
            rest = (direction @ direction) ** 0.5
            if rest < NEGLIGIBLE**0.5:  # The direction is this axis, so the two span no plane.
                direction[j] = own
                continue
            plane[0], plane[1] = (projected - own * columns[j]) / rest, columns[j]
            trials = turns @ np.array([[rest, own], [-own, rest]])
            best = trials[spread(trials @ plane).argmax()]
            direction *= best[0] / rest
            direction[j], projected = best[1], best @ plane
        rounds.append(direction.copy())
    return rounds[-1 if angles % 2 else spread(np.array(rounds) @ columns).argmax()]


def search_of_rows(
    x: Array, k: int, spread: Spread, more: Array | None, updates: int, halvings: int
) -> Array:
    """k orthonormal directions (p, k) for centred rows (n, p); Croux and Ruiz-Gazen (2005).

    Each is the best of the directions of the rows and of any `more` (m, p), and is then updated.
    """
    found, candidates = [], x.copy() if more is None else np.vstack([x, more])
    floors = NEGLIGIBLE**0.75 * _lengths(candidates)
    for _ in range(k):
        candidates[_lengths(candidates) <= floors] = 0  # These are what earlier directions were.
        rows, units = candidates[: len(x)], on_sphere(candidates)
        usable = units[units.any(axis=1)]
        parts = blocks(len(usable), len(rows))
        best = np.concatenate([spread(usable[part] @ rows.T) for part in parts]).argmax()
        direction = _updated(usable[best], rows, units[: len(x)], spread, updates, halvings)
        found.append(direction)
        candidates -= np.outer(candidates @ direction, direction)
    return np.transpose(found)


def _updated(
    direction: Array, rows: Array, units: Array, spread: Spread, updates: int, halvings: int
) -> Array:
    """Move towards the mean of the rows' directions, each with its score's sign, while that gains."""
    best = spread((rows @ direction)[None])[0]
    for _ in range(updates):
        trial = np.sign(rows @ direction) @ units
        for _ in range(halvings + 1):
            trial /= np.linalg.norm(trial)
            if (reached := spread((rows @ trial)[None])[0]) > best:
                break
            trial = trial + direction
        else:
            break
        direction, best = trial, reached
    return direction
