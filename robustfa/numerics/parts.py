"""Compositions: rows of positive parts, of which only the ratios matter.

A row's centred log ratios are its logarithms less their mean. So they are y H, with H = I − 11ᵀ/p,
and their covariance has rank p − 1.
"""

import numpy as np
import scipy

from robustfa.numerics import Array

NEARLY_ZERO = 0.01
"""Centred log ratios add up to less than this share of their sizes. It is a judgement, which allows
for values that were rounded to two decimals."""


def are_centred(x: Array) -> bool:
    """Whether the complete rows of x (n, p) add up to 0, as centred log ratios do."""
    x = x[~np.isnan(x).any(axis=1)]
    with np.errstate(over="ignore", invalid="ignore"):
        return len(x) > 0 and bool((abs(x.sum(axis=1)) < NEARLY_ZERO * abs(x).sum(axis=1)).all())


def logarithms(x: Array) -> Array:
    """The logarithms of parts (n, p). Centred log ratios are logarithms already."""
    return x if (x <= 0).any() else np.log(x)


def centred(logs: Array) -> Array:
    return logs - logs.mean(axis=-1, keepdims=True)


def in_units_of(x: Array, mean: Array, deviation: Array) -> tuple[Array, Array]:
    """A mean and a deviation (n, p) of the `logarithms` of x, in the units of x.

    The deviation is the one that leaves each cell's standardised residual as it is.
    """
    if (x <= 0).any():
        return mean, deviation
    slope = scipy.special.exprel(np.nan_to_num(np.log(x) - mean))
    return np.exp(mean), np.exp(mean) * slope * deviation


def precision(cov: Array) -> Array:
    """The pseudo-inverse of a covariance (p, p) of centred log ratios. It ignores a row's total."""
    level = np.trace(cov) / len(cov) ** 2
    return centred(centred(np.linalg.inv(cov + level)).T)


def unrelated(variances: Array) -> Array:
    """HΨ^½ (p, p), for independent parts whose centred log ratios have about these variances (p,)."""
    p = len(variances)
    own = (variances - variances.mean() / (p - 1)) * p / (p - 2)
    return centred(np.eye(p)) * np.sqrt(np.maximum(own, variances / p))
