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
from robustfa.numerics.loops import progress
from robustfa.numerics.subsets.search import (
    LARGE,
    Candidates,
    Cloud,
    Ellipsoids,
    coverage,
    sampled,
    search,
    smallest,
)

FIRST_STEPS = 2
"""C-steps that every start gets before the best are chosen, as in Rousseeuw and Van Driessen."""

IMPROVEMENT, MERGED = 1e-10, 1e-9
"""Allowances for rounding: a log determinant must fall by `IMPROVEMENT` to be better, and candidates
that agree to `MERGED` are the same subset."""

# The values below are judgements that trade time for a lower determinant. benchmarks/speed.py
# compares both with R's.

FINALIST_ROWS, FEWEST_FINALISTS, MOST_FINALISTS = 2800, 10, 60
"""2800/n candidates run to the end, between the paper's 10 and 60. Small tables get more, as they
have many local minima and cheap steps."""

TRIAL_STEPS, BAND_TRIAL_STEPS = 4, 8
SURVIVOR_CELLS, FEWEST_SURVIVORS = 30_000, 3
"""After 4 steps, or 8 within a band, only the best 30,000/(np) finalists go on, and at least 3."""

EXCHANGE_ROWS = 8
"""Rows on each side of the boundary that are tried in exchanges."""

BAND_SHARE = 0.08
"""The share of the rows, on each side of the boundary, that can move between two full steps."""

HUGE_CELLS = 10**6
"""In a larger table only the best finalist is followed: the local minima differ too little to pay."""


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
    finalists = search(z, partial(c_steps, share=h / n, keep=count), nsamp, rng, count).fits
    if n <= LARGE:
        return settle(z, _descend(Cloud(z), finalists, h, max_steps), max_steps)
    finalists = c_steps(Cloud(sampled(z, rng)), finalists, h / n, count).best(count).fits
    subset = settle(z, smallest(finalists.first().distances(z), h), max_steps)
    if z.size > HUGE_CELLS:
        return subset
    # The other finalists lead to nearby local minima, which differ only in rows near the boundary.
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


def c_steps(cloud: Cloud, fits: Ellipsoids, share: float, keep: int) -> Candidates:
    """Take the rows nearest to each candidate, then the first C-steps; fit the `keep` best.

    The steps only choose rows, and for that single precision usually does.
    """
    h = coverage(share, cloud.n)
    try:
        subsets = _most_promising(cloud.single_precision, fits, h, keep)
    except np.linalg.LinAlgError:
        subsets = _most_promising(cloud, fits, h, keep)
    fits = cloud.fit(subsets)
    return Candidates(fits, fits.logdet)


def _most_promising(cloud: Cloud, fits: Ellipsoids, h: int, keep: int) -> Array:
    """Masks (keep, n) of the best distinct subsets after the first C-steps."""
    for _ in range(1 + FIRST_STEPS):
        subsets = smallest(cloud.distances(fits), h)
        fits = cloud.fit(subsets)
    distinct: dict[bytes, int] = {}
    for candidate in fits.logdet.argsort(kind="stable"):
        distinct.setdefault(subsets[candidate].tobytes(), candidate)
        if len(distinct) == keep:
            break
    return subsets[list(distinct.values())]


def _descend(
    cloud: Cloud, fits: Ellipsoids, h: int, max_steps: int, exchanges: bool = True
) -> Array:
    """Run the candidates down to where neither C-steps nor exchanges help; return the best mask."""
    subsets = smallest(cloud.distances(fits), h)
    best, lowest = subsets[0], np.inf
    previous = [np.inf] * len(fits)
    followed: set[int] = set()
    trial = TRIAL_STEPS if cloud.core is None else BAND_TRIAL_STEPS
    survivors = max(FEWEST_SURVIVORS, SURVIVOR_CELLS // (cloud.n * cloud.p))
    for step in progress(range(max_steps), "C-steps"):
        fits = cloud.fit(subsets)
        logdets = fits.logdet.tolist()
        if min(logdets) < lowest:
            lowest = min(logdets)
            best = subsets[logdets.index(lowest)]
        moving = _still_moving(logdets, previous, followed, None if step < trial else survivors)
        if not moving:
            break
        previous = [logdets[candidate] for candidate in moving]
        if moving != list(range(len(logdets))):
            fits, subsets = fits[np.array(moving)], subsets.take(moving, axis=0)
        distances = cloud.distances(fits)
        nearest = smallest(distances, h)
        if exchanges and h < cloud.n:
            _exchange(cloud, fits, distances, nearest, (nearest == subsets).all(axis=1), h)
        subsets = nearest
    return best


def _still_moving(
    logdets: list[float], previous: list[float], followed: set[int], most: int | None
) -> list[int]:
    """The best `most` of the candidates that have improved, in order.

    A subset is identified by its determinant. One that is in `followed` has been reached before, by
    another candidate, and is dropped.
    """
    first: dict[int, int] = {}
    for candidate, logdet in enumerate(logdets):
        first.setdefault(round(logdet / MERGED), candidate)
    improved = [key for key, at in first.items() if logdets[at] < previous[at] - IMPROVEMENT]
    fresh = [key for key in sorted(improved)[:most] if key not in followed]
    followed.update(fresh)
    return [first[key] for key in fresh]


def _exchange(
    cloud: Cloud, fits: Ellipsoids, distances: Array, subsets: Array, stuck: Array, h: int
) -> None:
    """Make, in each stuck subset, the swap near its boundary that lowers the determinant most.

    Let H be the subset's hat matrix: H(u, v) = (1 + (u − μ)ᵀΣ⁻¹(v − μ))/h. With u leaving and v
    entering, the determinant is multiplied by (1 − H(u, u))(1 + H(v, v)) + H(u, v)².
    """
    (stuck,) = stuck.nonzero()
    if not len(stuck):
        return
    order = (distances + ~subsets).take(stuck, axis=0).argsort()  # the subset first, even if tied
    inner = min(h, EXCHANGE_ROWS)
    edge = order[:, h - inner : h + EXCHANGE_ROWS]
    white = fits.transform.take(stuck, axis=0) @ cloud.rows.take(edge, axis=0).transpose(0, 2, 1)
    hat = (1 + white.transpose(0, 2, 1) @ white.copy()) / (h + cloud.core_rows)
    leverage = hat.diagonal(0, 1, 2)
    ratio = (1 - leverage[:, :inner, None]) * (1 + leverage[:, None, inner:])
    ratio += hat[:, :inner, inner:] ** 2
    for candidate, rows, ratios in zip(stuck, edge, ratio):
        leaving, entering = divmod(int(ratios.argmin()), ratios.shape[1])
        if ratios[leaving, entering] < 1 - IMPROVEMENT:
            subsets[candidate, rows[leaving]] = False
            subsets[candidate, rows[inner + entering]] = True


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
