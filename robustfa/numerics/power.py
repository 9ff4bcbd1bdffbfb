"""Power transformations to central normality (Raymaekers and Rousseeuw, 2021c), for one column.

Box-Cox is g(x) = (x^λ − 1)/λ. Yeo-Johnson is that of 1 + x for x ≥ 0, and minus that of 1 − x with
the power 2 − λ for x < 0. In both, log g′(x) = (λ − 1)·J(x), where J is log x or ± log(1 + |x|).
"""

from typing import Literal

import attrs
import numpy as np
import scipy

from robustfa.numerics import Array, chisq
from robustfa.numerics.scales.univariate import FARTHEST, median, median_mad

Family = Literal["BC", "YJ"]

POWERS = (-4.0, 6.0)
"""The range of λ, as in R's cellWise."""

HUBER_LIMIT, BIWEIGHT_LIMIT = 1.5, 0.5
"""The paper's tuning constants, for Huber's location and scale and for the robust criterion."""

HUBER_CONSISTENCY = 0.7784652
"""E[min(Z², 1.5²)] for a standard normal Z."""

# The paper has none of the constants below. Their values are judgements.

GRID_POINTS, GRID_ROUNDS = 21, 3
"""The robust criterion has local minima, so it is searched on grids, each a tenth of the last."""

MOST_QUANTILES, HUBER_STEPS = 1000, 30
"""Enough order statistics to estimate a column's shape, and enough steps for Huber's estimates."""

WILD = 1e3
"""A value this many times as far out as all that were kept at first is never kept later."""

PERCENTILES, FEWEST_FOR_GAP, FEWEST_IN_GROUP = 100, 20, 3
"""A gap is sought among at most 100 and at least 20 quantiles, and must have 3 of them beyond it."""

WIDE_GAP, WIDE_SINGLE_GAP = 4.0, 10.0
"""A spacing of quantiles is a gap at 4 times the usual one. Between neighbouring values it takes 10
times, because such spacings are exponential and vary more."""

GROUP_DISTANCE = 3.5
"""A group is left out if a fit to the rest puts nine tenths of it beyond this many deviations."""

NEAR_CEILING, KNOT = 10.0, 3.0
"""If g has a bound within 10 standard deviations of the mean, it is continued by its tangent from 3
times as far out as the farthest value kept."""

LOWEST_SHARE = 0.01
"""Box-Cox goes on straight below this share of the smallest value, so that 0 has an image."""


def log_slope(family: Family, x: Array) -> Array:
    """J(x), which is log g′(x) divided by λ − 1."""
    return np.log(x) if family == "BC" else np.copysign(np.log1p(np.abs(x)), x)


def curve(family: Family, x: Array, power: Array | float) -> Array:
    """g(x), cut off where its square would overflow. Powers (k, 1) give k curves."""
    j = log_slope(family, x)
    rate = power if family == "BC" else np.where(j < 0, power - 2, power)
    with np.errstate(over="ignore"):
        return np.clip(j * scipy.special.exprel(rate * j), -FARTHEST, FARTHEST)


def straightened(
    family: Family, x: Array, power: Array | float, low: Array | float, high: Array | float
) -> Array:
    """g between `low` and `high`, and its tangents beyond."""
    inner = np.clip(x, low, high)
    j = log_slope(family, inner)
    steepness = (power - 1) * j
    with np.errstate(over="ignore"):
        beyond = (x - inner) * np.exp(np.minimum(steepness, np.log(FARTHEST)))
    return np.clip(curve(family, inner, power) + beyond, -FARTHEST, FARTHEST)


@attrs.frozen
class Power:
    """The map x ↦ (g((x − shift)/unit) − mean)/deviation, with g straight outside (low, high)."""

    family: Family
    power: float = 1.0
    shift: float = 0.0
    unit: float = 1.0
    mean: float = 0.0
    deviation: float = 1.0
    low: float = -np.inf
    high: float = np.inf

    def prepared(self, x: Array) -> Array:
        with np.errstate(over="ignore"):
            return np.clip((x - self.shift) / self.unit, -FARTHEST, FARTHEST)

    def __call__(self, x: Array) -> Array:
        bent = straightened(self.family, self.prepared(x), self.power, self.low, self.high)
        return (bent - self.mean) / self.deviation


@attrs.frozen(eq=False)
class PowerFit:
    """A transformation, a mask (n,) of the values that it was fitted to, and its robust misfit."""

    transform: Power
    kept: Array
    misfit: float


def fit_power(
    x: Array, family: Family, robust: bool, prepare: bool, level: float, steps: int
) -> PowerFit:
    """Fit to x (n,), which has no gaps and a positive MAD, and is positive for Box-Cox.

    With `prepare`, x is first divided by its median, or for Yeo-Johnson standardised by median and
    MAD. A robust fit takes `steps` rounds of maximum likelihood on the values within the χ²₁
    quantile `level`, and is made again if it has drawn in a separate group of outliers.
    """
    fit = _reweighted(x, family, robust, prepare, level, steps)
    group = _masked_group(x, fit) if robust else None
    if group is None:
        return fit
    core = _reweighted(x[~group], family, robust, prepare, level, steps)
    if np.quantile(np.abs(core.transform(x[group])), 0.1) < GROUP_DISTANCE:
        return fit
    kept = ~group
    kept[kept] = core.kept
    return attrs.evolve(core, kept=kept)


def _reweighted(
    x: Array, family: Family, robust: bool, prepare: bool, level: float, steps: int
) -> PowerFit:
    center, spread = (float(each) for each in median_mad(x))
    units = (0.0, center) if family == "BC" else (center, spread)
    plain = Power(family, 1.0, *(units if prepare else (0.0, 1.0)))
    u = plain.prepared(x)
    u = np.maximum(u, 1 / FARTHEST) if family == "BC" else u
    ordered, scores = _quantiles(u, MOST_QUANTILES)
    kept = np.ones(len(u), bool)
    if robust:
        start = np.array([[_most_normal(family, ordered, scores)]])
        kept = _central(_rectified(family, u, start, ordered)[0], level)
    power, reach = _most_likely(family, u[kept]), np.abs(u - median(u))
    eligible = reach <= WILD * reach[kept].max()
    for _ in range(steps - 1 if robust else 0):
        kept = eligible & _central(curve(family, u, power), level)
        power = _most_likely(family, u[kept])
    y = curve(family, u[kept], power)
    fitted = attrs.evolve(plain, power=power, mean=float(y.mean()), deviation=float(y.std(ddof=1)))
    misfit = _misfit(curve(family, ordered, power), scores)
    return PowerFit(_with_knots(fitted, u, kept), kept, float(misfit))


def _masked_group(x: Array, fit: PowerFit) -> Array | None:
    """A mask (n,) of a tail that lies beyond a gap, although the fit kept some of it.

    Huber's scale breaks down with 10% to 20% of outliers on one side. A power then draws them
    in, but the gap remains, as a spacing of the percentiles that is far too wide for a normal.
    """
    y = fit.transform(x)
    ordered, scores = _quantiles(y, PERCENTILES)
    count = len(ordered)
    if count < FEWEST_FOR_GAP:
        return None
    slopes, below = np.diff(ordered) / np.diff(scores), np.arange(1, count)
    usual = min(half.mean() for half in np.array_split(slopes[count // 10 : -(count // 10)], 2))
    smaller = np.minimum(below, count - below)
    widest = np.where((smaller >= FEWEST_IN_GROUP) & (smaller < 0.45 * count), slopes, 0).argmax()
    if slopes[widest] <= usual * max(WIDE_GAP, WIDE_SINGLE_GAP * count / len(x)):
        return None
    middle = ordered[widest : widest + 2].mean()
    group = y > middle if 2 * widest > count else y < middle
    return group if fit.kept[group].any() and median_mad(x[~group])[1] > 0 else None


def _quantiles(u: Array, most: int) -> tuple[Array, Array]:
    """Evenly spaced order statistics, and the normal quantiles that they should match."""
    ranks = np.linspace(0, len(u) - 1, min(len(u), most)).round().astype(int)
    return np.sort(u)[ranks], scipy.special.ndtri((ranks + 2 / 3) / (len(u) + 1 / 3))


def _rectified(family: Family, u: Array, powers: Array, ordered: Array) -> Array:
    """g (k, n), straight beyond the quartile on the side where it would pull outliers in."""
    first, third = np.quantile(ordered, [0.25, 0.75])
    low, high = np.where(powers > 1, first, -np.inf), np.where(powers < 1, third, np.inf)
    return straightened(family, u, powers, low, high)


def _huber_scores(y: Array) -> Array:
    """y standardised along its last axis by Huber's joint estimates of location and scale."""
    center, scale = (each[..., None] for each in median_mad(y))
    t = (y - center) / np.maximum(scale, 1 / FARTHEST)
    for _ in range(HUBER_STEPS):
        clipped = np.clip(t, -HUBER_LIMIT, HUBER_LIMIT)
        move = clipped.mean(axis=-1, keepdims=True)
        ratio = np.sqrt((clipped**2).mean(axis=-1, keepdims=True) / HUBER_CONSISTENCY)
        t = (t - move) / np.maximum(ratio, 0.5)
        if max(np.abs(move).max(), np.abs(ratio - 1).max()) < 1e-4:
            break
    return t


def _misfit(ordered: Array, scores: Array) -> Array:
    """The mean biweight loss between standardised order statistics and normal quantiles."""
    gaps = np.minimum(np.abs(_huber_scores(ordered) - scores) / BIWEIGHT_LIMIT, 1)
    inside = 1 - gaps * gaps
    return (1 - inside * inside * inside).mean(axis=-1)


def _most_normal(family: Family, ordered: Array, scores: Array) -> float:
    low, high = POWERS
    for _ in range(GRID_ROUNDS):
        powers = np.linspace(low, high, GRID_POINTS)
        best = int(_misfit(_rectified(family, ordered, powers[:, None], ordered), scores).argmin())
        low, high = powers[max(best - 1, 0)], powers[min(best + 1, GRID_POINTS - 1)]
    return float(powers[best])


def _central(y: Array, level: float) -> Array:
    return np.abs(_huber_scores(y)) <= np.sqrt(chisq.quantile(level, 1))


def _most_likely(family: Family, u: Array) -> float:
    """The power that maximises −(n/2) log var g(u) + (λ − 1) ΣJ(u)."""
    mean_slope = log_slope(family, u).mean()

    def loss(power: float) -> float:
        y = curve(family, u, power)
        # A curve that overflows, or that rounding has made flat, would pass for a good fit.
        largest, spread = np.abs(y).max(), y.std()
        if largest >= FARTHEST or spread <= 1e-8 * largest:
            return FARTHEST * (1 + abs(power - 1))
        return np.log(spread) - (power - 1) * mean_slope

    return float(scipy.optimize.minimize_scalar(loss, bounds=POWERS, method="bounded").x)


def _with_knots(fit: Power, u: Array, kept: Array) -> Power:
    """Straighten g where it would level off and so hide outliers, and where it has no value."""
    middle, low, high = float(median(u)), -np.inf, np.inf
    reach = NEAR_CEILING * fit.deviation
    if fit.power < 0 and -1 / fit.power < fit.mean + reach:
        high = middle + KNOT * (u[kept].max() - middle)
    if fit.family == "BC":
        low = LOWEST_SHARE * u.min()
        if fit.power > 0 and -1 / fit.power > fit.mean - reach:
            low = min(u[kept].min() / KNOT, u.min())
    elif fit.power > 2 and 1 / (2 - fit.power) > fit.mean - reach:
        low = middle + KNOT * (u[kept].min() - middle)
    return attrs.evolve(fit, low=float(low), high=float(high))
