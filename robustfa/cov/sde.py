"""The Stahel-Donoho estimator."""

import math

import attrs
import numpy as np
import scipy

from robustfa.arguments import Seed, count_field, flag_field, generator, number_field, seed_field
from robustfa.cov.base import with_settings
from robustfa.cov.estimate import CovControl, CovTraits, Estimate
from robustfa.cov.robust import CovRobust
from robustfa.cov.small_samples import Variant
from robustfa.errors import Remedy, RobustFaError, RobustFaWarning, Setting, warn
from robustfa.frames.kinds import Data
from robustfa.numerics import Array, chisq
from robustfa.numerics.linalg import Degenerate, Ellipsoid, moments
from robustfa.numerics.loops import blocks, progress
from robustfa.numerics.scales.univariate import Standardized, median
from robustfa.numerics.subsets.hyperplanes import require_untied
from robustfa.numerics.subsets.search import Cloud, subset_batches

FEWEST_DIRECTIONS = 1000
"""As in rrcov."""

DEFAULT_WORK, MOST_WORK = 2.5e9, 5e10
"""Of directions × (n + p²): the most for R's default, about a minute, and for a given nsamp."""

CAPPED_DIRECTIONS, CAPPED_WORK = 100_000, 1e9
"""Where R's default is out of reach, we stop at the first of these."""

FULL_WEIGHT = 0.8
"""Weights are 1 up to this share of the cutoff, and fall smoothly to 0 at it, as R's do."""


FLAT = 1e-9
"""A unit projection of standardised rows with a MAD below this has none."""

JITTER = 1e-13
"""A relative change that is far below the data's precision, but above rounding."""


@attrs.frozen(repr=False)
class CovControlSde(CovControl):
    """Settings of `CovSde`.

    Parameters
    ----------
    nsamp : int
        The number of directions. 0 means enough to draw a clean subset with probability `prob`
        when the share `eps` of the rows is bad: at least 1,000, as in R. Where that would take
        over a minute, it is capped with a warning.
    maxres : int
        Accepted for R's sake. It has no effect: a singular subset gives a direction too.
    tune : float in (0, 1)
        The χ² level at which the weight reaches 0.
    eps : float in (0, 0.5]
        The share of bad rows that the default `nsamp` allows for.
    prob : float in (0, 1)
        The probability with which the default `nsamp` draws a clean subset.
    seed : int or Generator
        The source of the random starts.
    trace : bool
        Print a line on the finished fit.
    tolSolve : float
        Accepted for R's sake. It has no effect: the test for singularity is free of units.
    """

    traits = CovTraits("sde", "Stahel-Donoho")

    nsamp: int = count_field(0, least=0)
    maxres: int = count_field(0, least=0)
    tune: float = number_field(0.95, 0, 1)
    eps: float = number_field(0.5, 0, 0.5, "(]")
    prob: float = number_field(0.99, 0, 1)
    seed: Seed = seed_field()
    trace: bool = flag_field(False)
    tolSolve: float = number_field(1e-14)

    def _variant(self, n: int) -> Variant:
        return Variant("sde")


class CovSde(CovRobust):
    """The Stahel-Donoho estimator (Maronna and Yohai, 1995); rrcov's `CovSde`.

    A row's outlyingness is its largest robust z-score over many projections, and its weight w
    falls with that. The mean uses w and the covariance w², scaled by the median distance.

    Parameters
    ----------
    x : DataFrame or array (n, p)
        The data, with a row for each observation.
    control : CovControlSde, optional
        The settings, as an object.
    **settings
        The same by name; they win over `control`.

    See Also
    --------
    CovControlSde, CovMcd

    References
    ----------
    Maronna, R. A. and Yohai, V. J. (1995). The behavior of the Stahel-Donoho robust multivariate
        estimator. Journal of the American Statistical Association 90, 330-341.

    Examples
    --------
    >>> from robustfa import CovSde, data
    >>> float(CovSde(data("hbk").iloc[:, :3]).wt.loc[1:14].max())
    0.0
    """

    _control_class = CovControlSde

    @with_settings
    def __init__(
        self, x: Data, control: CovControlSde | None = None, *, nsamp: int = 0, maxres: int = 0,
        tune: float = 0.95, eps: float = 0.5, prob: float = 0.99, seed: Seed = 0,
        trace: bool = False, tolSolve: float = 1e-14,
    ) -> None: ...  # fmt: skip

    @staticmethod
    def _algorithm(data: Standardized, control: CovControlSde) -> Estimate:
        return stahel_donoho(data.z, control)


def stahel_donoho(z: Array, control: CovControlSde) -> Estimate:
    n, p = z.shape
    require_untied(z, (n + p + 1) // 2 + 1)
    directions = _directions(n, p, control)
    r = outlyingness(z, directions, generator(control.seed))
    weights = _weights(r, np.sqrt(chisq.quantile(control.tune, p)))
    if (weights > 0.01).sum() <= p + 1:
        # With few rows for each column every row is outlying in some direction. Keep half.
        weights = _weights(r, np.sort(r)[(n + p) // 2] / FULL_WEIGHT)
    center = weights @ z / weights.sum()
    mean, cov = moments(z, weights**2, ddof=0)
    fit = Ellipsoid.of(center, cov + np.outer(mean - center, mean - center))
    distances = fit.distances(z)
    factor = float(median(distances) / chisq.quantile(0.5, p))
    return Estimate(
        center,
        fit.inflated(factor).cov,
        distances / factor,
        method="Stahel-Donoho estimator",
        crit=0.0,
        iter=directions,
        wt=weights,
    )


def _weights(r: Array, cutoff: float) -> Array:
    t = np.minimum((1 - np.minimum(r / cutoff, 1) ** 2) / (1 - FULL_WEIGHT**2), 1)
    return t * t * (3 - 2 * t)


def _directions(n: int, p: int, control: CovControlSde) -> int:
    if p == 1:
        return 1
    every, cost = math.comb(n, p), n + p * p
    most = max(FEWEST_DIRECTIONS, int(MOST_WORK / cost))
    if control.nsamp:
        if min(control.nsamp, every) > most:
            raise RobustFaError(
                Setting(nsamp=control.nsamp),
                f" directions would take too long on {n} rows and {p} columns; the most is {most}.",
                Remedy("the default", nsamp=0),
            )
        return min(control.nsamp, every)
    clean = max((1 - control.eps) ** (p + 1), 1e-300)
    wanted = math.ceil(math.log1p(-control.prob) / math.log1p(-clean))
    wanted = min(every, max(FEWEST_DIRECTIONS, wanted))
    cap = int(np.clip(CAPPED_WORK / cost, FEWEST_DIRECTIONS, CAPPED_DIRECTIONS))
    if wanted <= max(cap, DEFAULT_WORK / cost):
        return wanted
    warn(
        RobustFaWarning(
            f"Stahel-Donoho's default of {wanted:.2g} directions for {p} columns is capped at "
            f"{cap}, so it may miss outliers.",
            Remedy("which takes longer", estimator="sde", nsamp=min(wanted, most)),
            Remedy("which needs no directions", estimator="mm"),
        )
    )
    return cap


def outlyingness(z: Array, directions: int, rng: np.random.Generator) -> Array:
    """The largest |aᵀx − median|/MAD of each row (n,), over the normals a of subsets of p rows.

    p rows share each projected value, so the MAD is taken from a higher order statistic, and
    rescaled to match (Maronna and Yohai, 1995).
    """
    n, p = z.shape
    if p == 1:
        return _robust_z_scores(z)
    shift = p - 1
    lower, upper = min(n, (n + 1) // 2 + shift), min(n, n // 2 + 1 + shift)
    consistency = scipy.special.ndtri((n + min(lower, n - 1)) / (2 * n))
    rows, columns, result = Cloud(z).rows[:, 1:], np.ascontiguousarray(z.T), np.zeros(n)
    batches = list(blocks(directions, max(n, p * p)))
    for subsets in progress(subset_batches(rng, n, p, batches), "Directions", len(batches)):
        deviations = _normals(rows[subsets]) @ columns
        deviations -= median(deviations)[:, None]
        np.abs(deviations, out=deviations)
        parted = np.partition(deviations, upper - 1, axis=1)
        below = parted[:, :lower].max(axis=1)
        mad = (below + parted[:, upper - 1]) / 2
        if mad.min() < FLAT:
            raise Degenerate(*moments(z, deviations[mad.argmin()] < 2 * FLAT))
        deviations *= (consistency / mad)[:, None]
        np.maximum(result, deviations.max(axis=0), out=result)
    return result


def _robust_z_scores(z: Array) -> Array:
    """The outlyingness (n,) in one column (n, 1), whose only direction is itself."""
    n = len(z)
    deviations = np.abs(z[:, 0] - median(z[:, 0]))
    mad = median(deviations)
    if mad < FLAT:
        raise Degenerate(*moments(z, deviations < 2 * FLAT))
    return deviations / mad * _rough_normal_quantile((n + (n + 1) // 2) / (2 * n))


def _rough_normal_quantile(level: float) -> float:
    """Abramowitz and Stegun's 26.2.23, right to 4.5e-4. With it the weights equal R's."""
    t = np.sqrt(-2 * np.log1p(-level))
    above, below = (0.010328, 0.802853, 2.515517), (0.001308, 0.189269, 1.432788, 1)
    return float(t - np.polyval(above, t) / np.polyval(below, t))


def _normals(points: Array) -> Array:
    """Unit normals (B, p) of the hyperplanes through points (B, p, p).

    Seen from an origin that is off the hyperplane, its equation is aᵀx = 1. A fixed jitter makes
    dependent points solvable too; they give one of their many normals, which serves as well.
    """
    p = points.shape[1]
    noise = np.random.default_rng(0).standard_normal((p + 1, p))
    shifted = points - noise[0]
    shifted *= 1 + JITTER * noise[1:]
    try:
        normals = np.linalg.solve(shifted, np.ones((len(points), p, 1)))[:, :, 0]
    except np.linalg.LinAlgError:  # Rounding undid the jitter; this is slower but never fails.
        return np.linalg.svd(points[:, 1:] - points[:, :1])[2][:, -1]
    return normals / np.linalg.norm(normals, axis=1, keepdims=True)
