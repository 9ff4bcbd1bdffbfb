"""Stahel-Donoho outlyingness: how far a row lies out in its most revealing projection."""

import numpy as np
import scipy

from robustfa.numerics import Array, blocks
from robustfa.numerics.linalg import Degenerate, moments
from robustfa.numerics.scales.univariate import median
from robustfa.numerics.subsets.batch import Cloud
from robustfa.numerics.subsets.search import subset_batches
from robustfa.progress import progress

FLAT = 1e-9
"""A unit projection of standardised rows with a MAD below this has none."""

JITTER = 1e-13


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
