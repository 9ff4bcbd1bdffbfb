"""Robust estimates of univariate location and scale, along the last axis."""

import math
from collections.abc import Hashable, Sequence

import attrs
import numpy as np
import scipy

from robustfa.numerics import Array
from robustfa.numerics.linalg import COLLAPSED
from robustfa.numerics.loops import blocks

MAD_CONSISTENCY, NORMAL_QUARTILE = 1.4826, 0.6744897501960817
"""1/Φ⁻¹(3/4), rounded as in R's `mad`, and Φ⁻¹(3/4) itself."""

TAU_WEIGHT_LIMIT, TAU_SCALE_LIMIT = 4.5, 3.0
"""Maronna and Zamar's (2002) c₁ and c₂."""

LONG_ROW = 8000
"""From this length a median is bracketed first, as some processors select slowly in long rows. The
value is a judgement that affects only speed."""

SUBSAMPLE_ROWS = 2000
"""Enough rows to choose working units. The estimators are equivariant, so any units will do."""

TIED_LEVELS = np.append(np.arange(10, 20), 19.75) / 20
"""0.50, 0.55, ... 0.95 and 0.9875: the quantiles that R tries where a scale is 0."""

THREADED_DOT = 10_000
"""Beyond this length OpenBLAS shares an inner product among threads, which stalls a busy machine."""

FARTHEST = 1e100
"""Standardised cells are cut off here, so that their squares and sums of squares are finite."""


def median(x: Array) -> Array:
    """`np.median` along the last axis; several times faster, as it partitions only once."""
    if x.shape[-1] < LONG_ROW or not x.size:
        return _selected_median(x)
    return _bracketed_median(x.reshape(-1, x.shape[-1])).reshape(x.shape[:-1])[()]


def _selected_median(x: Array) -> Array:
    middle = x.shape[-1] // 2
    parted = np.partition(x, middle, axis=-1)
    if x.shape[-1] % 2:
        return parted[..., middle].copy()
    return parted[..., middle] / 2 + parted[..., :middle].max(axis=-1) / 2


def _bracketed_median(x: Array) -> Array:
    """The exact medians of the rows x (m, n), from the few values that a sample brackets."""
    n, medians = x.shape[1], np.empty(len(x))
    samples = np.sort(x[:, :: 2 * round(n ** (1 / 3))])
    for j, (row, sample) in enumerate(zip(x, samples)):
        inside, skipped = _bracket(row, sample)
        first, last = (n - 1) // 2 - skipped, n // 2 - skipped
        if first >= 0 and last < len(inside):
            inside.sort()
            medians[j] = inside[last] if n % 2 else inside[last] / 2 + inside[first] / 2
        else:
            medians[j] = _selected_median(row)
    return medians


def _bracket(x: Array, sample: Array) -> tuple[Array, int]:
    """The values of x (n,) in a range that should hold its median, and the number below them.

    One end is the median of a sorted sample. Its rank in x tells on which side the other end
    belongs, and about how many places away in the sample; we add two standard errors.
    """
    half = len(sample) // 2
    below = x < sample[half]
    skipped = int(np.count_nonzero(below))
    places = abs(len(x) // 2 - skipped) * len(sample) / len(x)
    reach = min(half - 1, int(places + 2 * math.sqrt(places)) + 2)
    if skipped < len(x) // 2:
        within = x <= sample[half + reach]
    else:
        within, below = below, x < sample[half - reach]
        skipped = int(np.count_nonzero(below))
    return x[(within > below).nonzero()], skipped


def median_mad(x: Array) -> tuple[Array, Array]:
    """The median, and the median absolute deviation made consistent at the normal."""
    center = median(x)
    return center, MAD_CONSISTENCY * median(np.abs(x - center[..., None]))


def despite_ties(scale: Array, x: Array) -> Array:
    """The scales (m,) of the standardised rows x (m, n), with a stand-in for each that is 0.

    Qn is 0 once a quarter of the pairs tie, as on any five-point scale. The stand-in is the first
    quantile of the absolute deviations that is not 0, made consistent at the normal.
    """
    scale = scale.copy()
    for j in np.flatnonzero(~(scale**2 > COLLAPSED)):
        quantiles = np.quantile(np.abs(x[j] - median(x[j])), TIED_LEVELS)
        first = np.argmax(quantiles**2 > COLLAPSED)
        scale[j] = quantiles[first] / scipy.special.ndtri((1 + TIED_LEVELS[first]) / 2)
    return scale


def _tau_consistency() -> float:
    """E[min(Z², b²)] for a standard normal Z, where b is the limit in units of σ."""
    b = TAU_SCALE_LIMIT * NORMAL_QUARTILE
    inside, density = math.erf(b / math.sqrt(2)), math.exp(-b * b / 2) / math.sqrt(2 * math.pi)
    return inside - 2 * b * density + b * b * (1 - inside)


def tau(x: Array) -> tuple[Array, Array]:
    """The τ location and scale of Maronna and Zamar (2002); R's `scaleTau2`.

    A biweighted mean around the median, then a root mean square of truncated deviations. The
    scale is 0 where more than half of the values are equal.
    """
    start = median(x)[..., None]
    u = x - start
    work = np.abs(u)
    spread = median(work)[..., None]
    # The steps below run in place: OGK spends nearly all of its time here.
    unit = TAU_WEIGHT_LIMIT * spread
    u *= 1 / np.maximum(unit, 1 / FARTHEST)
    np.square(u.clip(-1.0, 1.0, out=work), out=work)
    roots = np.subtract(1, work, out=work)  # of the weights (1 − u²)²
    total = _dot(roots, roots)
    shift = _dot(np.square(roots, out=work), u) / total
    u -= shift
    u.clip(-TAU_SCALE_LIMIT / TAU_WEIGHT_LIMIT, TAU_SCALE_LIMIT / TAU_WEIGHT_LIMIT, out=u)
    variance = _dot(u, u) / (x.shape[-1] * _tau_consistency())
    return (start + unit * shift)[..., 0], (unit * np.sqrt(variance))[..., 0]


def _dot(a: Array, b: Array) -> Array:
    """Inner products along the last axis, which stays, with length 1."""
    if a.shape[-1] > THREADED_DOT:
        return np.einsum("...i,...i", a, b)[..., None]
    return (a[..., None, :] @ b[..., None])[..., 0]


@attrs.frozen(eq=False)
class Standardized:
    """Data z (n, p) in working units: x = location + scale · z. `names` serve messages."""

    z: Array
    location: Array
    scale: Array
    names: Sequence[Hashable] = ()

    @property
    def log_volume(self) -> float:
        """What to add to the log determinant of a covariance of z to get that of x."""
        return float(2 * np.log(self.scale).sum())


def subsample(x: Array, most: int = SUBSAMPLE_ROWS) -> Array:
    """All rows of a small table, or a sample of a large one at fixed random positions.

    It serves where any sample gives the same result. A decision rests on `representative_rows`.
    """
    if len(x) <= most:
        return x
    return x[np.random.default_rng(0).choice(len(x), most, replace=False)]


def representative_rows(x: Array, most: int = SUBSAMPLE_ROWS) -> Array:
    """The positions of all rows of a small table (n, p), or of a systematic sample of a large one.

    The rows are ranked by their distance from the columns' medians, and taken at equal steps. So
    the sample and its order depend neither on the order of the rows or columns, nor on the columns'
    origins, units or signs. Cells may be NaN.
    """
    n = len(x)
    if n <= most:
        return np.arange(n)
    distance, tie_break = np.zeros(n), np.zeros(n)
    for j in range(x.shape[1]):
        z = x[:, j].astype(float)
        gaps = ~np.isfinite(z)
        if gaps.all():
            continue
        z -= median(z[~gaps] if gaps.any() else z)
        z[gaps] = 0
        z /= np.abs(z).mean() or 1
        # The skewness tells an answer above the median from one as far below it.
        skewness = z.mean()
        z[gaps] = math.pi * skewness
        distance += np.abs(z) + skewness / 2 * z
        tie_break += math.sqrt(j + math.pi) * z
    # Different rows tie only where columns are exactly symmetric, or distributed exactly alike.
    ranked = np.argsort(distance + 1e-11 * tie_break)
    steps = (2 * np.arange(most) + 1) * n // (2 * most)
    return ranked[np.random.default_rng(0).permutation(steps)]


def standardize(x: Array, names: Sequence[Hashable] = ()) -> Standardized:
    """Centre each column at its median and divide by its MAD."""
    location, scale = median_mad(np.ascontiguousarray(subsample(x).T))
    for j in np.flatnonzero(scale == 0):
        deviations = np.abs(x[:, j] - location[j])
        scale[j] = median(deviations[deviations > 0]) if deviations.any() else 1
    z = np.empty(x.shape)
    with np.errstate(over="ignore"):
        for rows in blocks(*x.shape):
            block = np.subtract(x[rows], location, out=z[rows])
            block /= scale
            np.clip(block, -FARTHEST, FARTHEST, out=block)
    return Standardized(z, location, scale, names)
