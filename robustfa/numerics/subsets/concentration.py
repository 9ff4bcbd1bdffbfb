"""Find the h rows whose covariance has the smallest determinant.

A C-step (Rousseeuw and Van Driessen, 1999) replaces a subset by the h rows nearest to its mean, in
its own metric, and never raises the determinant. Where C-steps are stuck, exchanging one row for
another (Hawkins, 1994) often still lowers it.
"""

from functools import partial

import attrs
import numpy as np

from robustfa.numerics import Array
from robustfa.numerics.linalg import Ellipsoid, moments
from robustfa.numerics.subsets.batch import Cloud, Ellipsoids
from robustfa.numerics.subsets.search import LARGE, Candidates, coverage, sampled, search, smallest
from robustfa.progress import progress

FIRST_STEPS = 2
"""C-steps that every start gets before the best are chosen."""

FINALIST_ROWS = 2800
FEWEST_FINALISTS, MOST_FINALISTS = 10, 60
"""Small tables have many local minima and cheap steps, so more candidates run to the end."""

SURVIVOR_CELLS = 30_000
TRIAL_STEPS, BAND_TRIAL_STEPS, FEWEST_SURVIVORS = 4, 8, 3
"""On larger tables only the best finalists go on after this many steps."""

EXCHANGE_ROWS = 8
"""Rows on each side of the boundary that are tried in exchanges."""

BAND_SHARE = 0.08
"""The share of the rows, on each side of the boundary, that can move between two full steps."""

HUGE_CELLS = 10**6
"""Beyond this, local minima differ by less than they cost to compare."""

IMPROVEMENT = 1e-10


@attrs.frozen(eq=False)
class Subset:
    """A mask (n,) of h rows, their mean and covariance, and all rows' distances under these."""

    rows: Array
    fit: Ellipsoid
    distances: Array
    converged: bool


def minimum_determinant(
    z: Array, h: int, nsamp: int, rng: np.random.Generator, max_steps: int
) -> Subset:
    """FAST-MCD on z (n, p). Raises `Degenerate` if h rows lie on a hyperplane."""
    n, p = z.shape
    if p == 1 and h < n:
        return _tightest_window(z, h)
    count = int(np.clip(FINALIST_ROWS // n, FEWEST_FINALISTS, MOST_FINALISTS))
    finalists = search(z, partial(c_steps, share=h / n), nsamp, rng, count).fits
    if n <= LARGE:
        return settle(z, _descend(Cloud(z), finalists, h, max_steps), max_steps)
    finalists = c_steps(Cloud(sampled(z, rng)), finalists, h / n).best(count).fits
    subset = settle(z, smallest(finalists.first().distances(z), h), max_steps)
    if z.size > HUGE_CELLS:
        return subset
    # The other finalists lead to local minima nearby, which the same band holds.
    rival = settle(z, _descend_in_band(z, subset.distances, h, finalists, max_steps), max_steps)
    return min(subset, rival, key=lambda each: each.fit.logdet)


def _tightest_window(z: Array, h: int) -> Subset:
    """The exact MCD of one column (n, 1): the best of the runs of h sorted values.

    Of equally tight runs it is the middle one, as in R.
    """
    order = np.argsort(z[:, 0], kind="stable")
    shared = len(z) - h  # a position that is in every run
    y = z[order, 0] - z[order[shared], 0]

    def run_sums(values: Array) -> Array:
        # Summed outwards from there, a far value spoils only the runs that hold it.
        return values[shared::-1].cumsum()[::-1] + values[shared:].cumsum()[h - 1 - shared :]

    squares = run_sums(y * y) - run_sums(y) ** 2 / h
    tightest = np.flatnonzero(squares <= squares.min() * (1 + IMPROVEMENT))
    first = tightest[(len(tightest) - 1) // 2]
    rows = np.zeros(len(z), bool)
    rows[order[first : first + h]] = True
    fit = Ellipsoid.of(*moments(z, rows))
    # With one column R's raw variance has the divisor h, while its objective keeps h − 1.
    fit = attrs.evolve(fit.inflated((h - 1) / h), logdet=fit.logdet)
    return Subset(rows, fit, fit.distances(z), True)


def c_steps(cloud: Cloud, fits: Ellipsoids, share: float, steps: int = FIRST_STEPS) -> Candidates:
    """Take the rows nearest to each candidate, then `steps` C-steps."""
    h = coverage(share, cloud.n)
    for _ in range(1 + steps):
        fits = cloud.fit(smallest(cloud.distances(fits), h))
    return Candidates(fits, fits.logdet)


def _descend(
    cloud: Cloud, fits: Ellipsoids, h: int, max_steps: int, exchanges: bool = True
) -> Array:
    """Run the candidates down to where neither C-steps nor exchanges help; return the best mask."""
    subsets = smallest(cloud.distances(fits), h)
    best, lowest = subsets[0], np.inf
    previous = np.full(len(fits), np.inf)
    trial = TRIAL_STEPS if cloud.core is None else BAND_TRIAL_STEPS
    survivors = max(FEWEST_SURVIVORS, SURVIVOR_CELLS // (cloud.n * cloud.p))
    for step in progress(range(max_steps), "C-steps"):
        fits = cloud.fit(subsets)
        if fits.logdet.min() < lowest:
            best, lowest = subsets[fits.logdet.argmin()], fits.logdet.min()
        # Of candidates that have merged, one goes on. They come out best first.
        _, first = np.unique(fits.logdet.round(9), return_index=True)
        moving = first[fits.logdet[first] < previous[first] - IMPROVEMENT]
        moving = moving[: None if step < trial else survivors]
        if not len(moving):
            break
        fits, subsets, previous = fits[moving], subsets[moving], fits.logdet[moving]
        distances = cloud.distances(fits)
        nearest = smallest(distances, h)
        stuck = (nearest == subsets).all(axis=1)
        if exchanges and stuck.any() and h < cloud.n:
            nearest[stuck] = _exchange(cloud, fits[stuck], subsets[stuck], distances[stuck], h)
        subsets = nearest
    return best


def _exchange(cloud: Cloud, fits: Ellipsoids, subsets: Array, distances: Array, h: int) -> Array:
    """Make, in each subset, the swap near its boundary that lowers the determinant most.

    With u leaving and v entering, both centred, and A the subset's matrix of cross-products, let
    a = uᵀA⁻¹u, b = vᵀA⁻¹v and c = uᵀA⁻¹v. The determinant is multiplied by

        1 − (1 + 1/h)a + (1 − 1/h)b + 2c/h − ab + c².
    """
    order = np.argsort(distances + ~subsets, axis=1)  # the subset first, even among ties
    inner, outer = order[:, max(0, h - EXCHANGE_ROWS) : h], order[:, h : h + EXCHANGE_ROWS]
    h += 0 if cloud.core is None else round(cloud.core[0, 0])
    whiten = fits.transform.transpose(0, 2, 1) / np.sqrt(h)
    u, v = cloud.rows[inner] @ whiten, cloud.rows[outer] @ whiten
    a, b = (u * u).sum(axis=2)[:, :, None], (v * v).sum(axis=2)[:, None, :]
    c = u @ v.transpose(0, 2, 1)
    ratio = (1 - (1 + 1 / h) * a + (1 - 1 / h) * b + 2 * c / h - a * b + c * c).reshape(len(u), -1)
    leaving, entering = np.divmod(ratio.argmin(axis=1), outer.shape[1])
    better = np.flatnonzero(ratio.min(axis=1) < 1 - IMPROVEMENT)
    subsets[better, inner[better, leaving[better]]] = False
    subsets[better, outer[better, entering[better]]] = True
    return subsets


def settle(z: Array, rows: Array, max_steps: int, shortcut: bool = True) -> Subset:
    """C-steps from one subset until it stays, on the true rows and in stable arithmetic.

    One column needs no start: its minimum is found exactly.
    """
    h = int(rows.sum())
    if z.shape[1] == 1 and h < len(z):
        return _tightest_window(z, h)
    fit = Ellipsoid.of(*moments(z, rows))
    distances = fit.distances(z)
    for _ in progress(range(max_steps), "C-steps"):
        nearest = smallest(distances, h)
        if (nearest == rows).all():
            return Subset(rows, fit, distances, True)
        if shortcut and len(z) > LARGE:
            nearest = _descend_in_band(z, distances, h, Ellipsoids.of(fit), max_steps)
        step = Ellipsoid.of(*moments(z, nearest))
        if step.logdet >= fit.logdet:
            return Subset(rows, fit, distances, True)
        rows, fit, distances = nearest, step, step.distances(z)
    return Subset(rows, fit, distances, bool((smallest(distances, h) == rows).all()))


def _descend_in_band(
    z: Array, distances: Array, h: int, starts: Ellipsoids, max_steps: int
) -> Array:
    """A descent in which only the rows near the present boundary may change sides.

    C-steps converge slowly, but rows deep inside or far outside do not move, so this does the
    work of many full steps at a fraction of the cost. The caller's next full step checks it.
    """
    n, width = len(z), int(BAND_SHARE * len(z))
    result = smallest(distances, h - width)
    band = np.flatnonzero(smallest(distances, min(n, h + width)) & ~result)
    center, cov = moments(z, result, ddof=0)
    mean = np.append(1, center)
    core = (h - width) * (np.outer(mean, mean) + np.pad(cov, (1, 0)))
    result[band] = _descend(Cloud(z[band], core), starts, width, max_steps, z.size <= HUGE_CELLS)
    return result
