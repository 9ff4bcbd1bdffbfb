"""The minimum volume ellipsoid estimator."""

from functools import partial
from typing import Literal

import attrs
import numpy as np

from robustfa.arguments import Seed, flag_field, generator, number_field, seed_field
from robustfa.cov.base import with_settings
from robustfa.cov.estimate import CovControl, CovTraits, Estimate
from robustfa.cov.robust import CovRobust
from robustfa.cov.small_samples import Variant
from robustfa.frames.kinds import Data
from robustfa.numerics import Array, chisq
from robustfa.numerics.linalg import Ellipsoid, moments
from robustfa.numerics.scales.univariate import Standardized, median
from robustfa.numerics.subsets.hyperplanes import require_untied
from robustfa.numerics.subsets.reweighting import reweight, subset_size
from robustfa.numerics.subsets.search import (
    LARGE,
    Candidates,
    Cloud,
    Ellipsoids,
    coverage,
    nsamp_field,
    number_of_starts,
    refine_all,
    sampled,
    search,
    smallest,
)

BEST_STARTS = 5000
"""What rrcov means by nsamp='best'."""

FIRST_STEPS, FINAL_STEPS = 2, 6
FINALIST_CELLS, FEWEST_FINALISTS, MOST_FINALISTS = 60_000, 10, 100
"""Every start takes the first steps, and the finalists the others; a small table affords more
finalists. benchmarks/parity.py holds the resulting volumes against R's."""


@attrs.frozen(repr=False)
class CovControlMve(CovControl):
    """Settings of `CovMve`.

    Parameters
    ----------
    alpha : float in [0.5, 1]
        About the share of the rows that shape the ellipsoid.
    nsamp : int, "best" or "exact"
        The number of random starts; all subsets of p + 1 rows if there are at most 5,000, else
        that many; or all of them.
    seed : int or Generator
        The source of the random starts.
    trace : bool
        Print a line on the finished fit.
    """

    traits = CovTraits("mve")

    alpha: float = number_field(0.5, 0.5, 1, "[]")
    nsamp: int | Literal["best", "exact"] = nsamp_field("best", "exact")
    seed: Seed = seed_field()
    trace: bool = flag_field(False)

    def _variant(self, n: int) -> Variant:
        return Variant("mve", self.alpha, plain=1)


class CovMve(CovRobust):
    """The reweighted minimum volume ellipsoid estimator; rrcov's `CovMve`.

    The raw estimate is the smallest ellipsoid found that covers half of the rows (Rousseeuw,
    1985). The final one uses all rows within χ²ₚ,₀.₉₇₅ of it. `crit` is the median squared
    distance under the raw shape at determinant 1.

    Parameters
    ----------
    x : DataFrame or array (n, p)
        The data, with a row for each observation.
    control : CovControlMve, optional
        The settings, as an object.
    **settings
        The same by name; they win over `control`.

    See Also
    --------
    CovControlMve, CovMcd

    References
    ----------
    Rousseeuw, P. J. (1985). Multivariate estimation with high breakdown point. In Mathematical
        Statistics and Applications B, 283-297. Reidel.
    Maronna, R. A., Martin, R. D. and Yohai, V. J. (2006). Robust Statistics: Theory and Methods.
        Wiley.

    Examples
    --------
    >>> from robustfa import CovMve, data
    >>> len(CovMve(data("hbk").iloc[:, :3]).outliers)
    14
    """

    _control_class = CovControlMve

    @with_settings
    def __init__(
        self, x: Data, control: CovControlMve | None = None, *, alpha: float = 0.5,
        nsamp: int | Literal["best", "exact"] = 500, seed: Seed = 0, trace: bool = False,
    ) -> None: ...  # fmt: skip

    @staticmethod
    def _algorithm(data: Standardized, control: CovControlMve) -> Estimate:
        return mve(data, control)


@attrs.frozen(eq=False)
class RawMve:
    """The best subset as a mask (n,), the factor on its covariance, and the result."""

    rows: Array
    factor: float
    fit: Ellipsoid
    distances: Array


def raw_mve(z: Array, alpha: float, starts: int, rng: np.random.Generator) -> RawMve:
    n, p = z.shape
    h = subset_size(alpha, n, p)
    require_untied(z, h)
    rows = minimum_volume(z, h, starts, rng)
    fit = Ellipsoid.of(*moments(z, rows))
    distances = fit.distances(z)
    factor = float(np.quantile(distances, h / n) / chisq.quantile(h / n, p)) if h < n else 1.0
    return RawMve(rows, factor, fit.inflated(factor), distances / factor)


def mve(data: Standardized, control: CovControlMve) -> Estimate:
    z = data.z
    n, p = z.shape
    starts = number_of_starts(control.nsamp, n, p, BEST_STARTS)
    raw = raw_mve(z, control.alpha, starts, generator(control.seed))
    step = reweight(z, raw.distances)
    factor = chisq.trimming_factor(step.kept.mean(), p)
    final = Estimate.of(step.fit.inflated(factor), z)
    return attrs.evolve(
        final,
        method="Minimum volume ellipsoid estimator",
        raw=Estimate(
            raw.fit.center, raw.fit.cov, raw.distances, wt=step.kept, cnp2=(raw.factor, 1.0)
        ),
        crit=float(median(raw.distances) * np.exp((raw.fit.logdet + data.log_volume) / p)),
        iter=starts,
        wt=final.known_distances < chisq.cutoff(p),
        cnp2=(factor, 1.0),
        best=np.flatnonzero(raw.rows),
        alpha=control.alpha,
        quan=int(raw.rows.sum()),
    )


def minimum_volume(z: Array, h: int, nsamp: int, rng: np.random.Generator) -> Array:
    """A mask (n,) of the h rows whose covariance gives the smallest ellipsoid around half of all.

    Each start of p + 1 rows is replaced by the mean and covariance of the h rows nearest to it
    (Maronna, Martin and Yohai, 2006, section 6.7.3), and that ellipsoid is inflated until it covers
    half of the rows. Repeating the step often shrinks it further, but not always, so we keep the best.
    """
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
