"""The χ² distribution, from scipy.special because scipy.stats is slow to import."""

from typing import Any

import scipy

CUTOFF_LEVEL = 0.975
"""Rows beyond this χ² quantile of the squared distance are outliers, as in robustbase and rrcov."""


def quantile(level: Any, df: Any) -> Any:
    return 2 * scipy.special.gammaincinv(df / 2, level)


def cutoff(p: int) -> float:
    """The squared distance, in p dimensions, beyond which a row is an outlier."""
    return quantile(CUTOFF_LEVEL, p)


def cdf(x: Any, df: float) -> Any:
    return scipy.special.gammainc(df / 2, x / 2)


def tail(x: Any, df: float) -> Any:
    return scipy.special.gammaincc(df / 2, x / 2)


def trimming_factor(share: float, p: int) -> float:
    """Undo the shrinkage of a normal covariance that is taken from its innermost `share`.

    c(a) = a / P(χ²ₚ₊₂ ≤ χ²ₚ,ₐ), from Croux and Haesbroeck (1999).
    """
    return float(share / cdf(quantile(share, p), p + 2))
