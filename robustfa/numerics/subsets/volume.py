"""Find the ellipsoid of least volume that covers half of the rows (Rousseeuw, 1985).

Each start of p + 1 rows is replaced by the mean and covariance of the h rows nearest to it
(Maronna, Martin and Yohai, 2006, section 6.7.3), and that ellipsoid is inflated until it covers
half of the rows. Repeating the step often shrinks it further, but not always, so we keep the best.
"""

from functools import partial

import numpy as np

from robustfa.numerics import Array
from robustfa.numerics.scales.univariate import median
from robustfa.numerics.subsets.batch import Cloud, Ellipsoids
from robustfa.numerics.subsets.search import (
    LARGE,
    Candidates,
    coverage,
    refine_all,
    sampled,
    search,
    smallest,
)

FIRST_STEPS, FINAL_STEPS = 2, 6
FINALIST_CELLS = 60_000
FEWEST_FINALISTS, MOST_FINALISTS = 10, 100


def minimum_volume(z: Array, h: int, nsamp: int, rng: np.random.Generator) -> Array:
    """A mask (n,) of the h rows whose covariance gives the smallest such ellipsoid."""
    n, p = z.shape
    count = int(np.clip(FINALIST_CELLS // (n * p), FEWEST_FINALISTS, MOST_FINALISTS))
    shrink = partial(_shrink, share=h / n, steps=FINAL_STEPS)
    finalists = search(z, partial(shrink, steps=FIRST_STEPS), nsamp, rng, count).fits
    if n > LARGE:
        sample = Cloud(sampled(z, rng))
        finalists = refine_all(sample, shrink, finalists).best(1).fits
    cloud = Cloud(z)
    return smallest(cloud.distances(refine_all(cloud, shrink, finalists).best(1).fits)[0], h)


def _shrink(cloud: Cloud, fits: Ellipsoids, share: float, steps: int) -> Candidates:
    """Each candidate's least log volume over some steps, with the fit that *led to* it."""
    h = coverage(share, cloud.n)
    parents, lowest = fits.transform.copy(), np.full(len(fits), np.inf)
    distances = cloud.distances(fits)
    for _ in range(steps):
        parent, fits = fits, cloud.fit(smallest(distances, h))
        distances = cloud.distances(fits)
        volume = np.log(np.maximum(median(distances), 1e-300)) + fits.logdet / cloud.p
        better = volume < lowest
        parents[better], lowest[better] = parent.transform[better], volume[better]
    return Candidates(Ellipsoids(parents, np.full(len(fits), np.nan)), lowest)
