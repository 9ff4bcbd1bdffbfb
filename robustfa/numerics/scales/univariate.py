"""Robust estimates of univariate location and scale, along the last axis."""

import math
from collections.abc import Hashable, Sequence

import attrs
import numpy as np
import scipy

from robustfa.numerics import Array, blocks
from robustfa.numerics.linalg import COLLAPSED

MAD_CONSISTENCY = 1.4826
NORMAL_QUARTILE = 0.6744897501960817
TAU_WEIGHT_LIMIT, TAU_SCALE_LIMIT = 4.5, 3.0

TIED_LEVELS = np.append(np.arange(10, 20), 19.75) / 20
"""0.50, 0.55, ... 0.95 and 0.9875: the quantiles that R tries where a scale is 0."""

PILOT_ROWS = 2000
"""Rows enough to choose working units. The estimators are equivariant, so any units will do."""

FARTHEST = 1e100
"""Standardised cells are cut off here, so that their squares and sums of squares are finite."""


def median(x: Array) -> Array:
    """`np.median` along the last axis; several times faster, as it selects only once."""
    middle = x.shape[-1] // 2
    parted = np.partition(x, middle, axis=-1)
    if x.shape[-1] % 2:
        return parted[..., middle].copy()
    return parted[..., middle] / 2 + parted[..., :middle].max(axis=-1) / 2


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
    u /= np.where(spread > 0, spread, np.inf)
    # The steps below run in place: OGK spends nearly all of its time here.
    np.clip(u, -1e3, 1e3, out=u)
    np.square(u, out=work)
    np.subtract(TAU_WEIGHT_LIMIT**2, work, out=work)
    np.clip(work, 0, np.inf, out=work)
    np.square(work, out=work)
    shift = (np.einsum("...i,...i", work, u) / work.sum(axis=-1))[..., None]
    u -= shift
    np.clip(u, -TAU_SCALE_LIMIT, TAU_SCALE_LIMIT, out=u)
    mean_square = np.einsum("...i,...i", u, u) / x.shape[-1]
    return (start + spread * shift)[..., 0], spread[..., 0] * np.sqrt(
        mean_square / _tau_consistency()
    )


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


def pilot(x: Array) -> Array:
    """All rows of a small table, or a fixed random sample of a large one."""
    if len(x) <= PILOT_ROWS:
        return x
    return x[np.random.default_rng(0).choice(len(x), PILOT_ROWS, replace=False)]


def standardize(x: Array, names: Sequence[Hashable] = ()) -> Standardized:
    """Centre each column at its median and divide by its MAD."""
    location, scale = median_mad(np.ascontiguousarray(pilot(x).T))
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
