"""Finite-sample distributions of the MCD's distances in normal samples (Cerioli, 2010)."""

import math

import attrs
import numpy as np
import scipy

from robustfa.numerics import Array, chisq

FULL_CORRECTION_ROWS = 5
"""Rows for each column from which Green and Martin's correction holds in any dimension."""

FULL_CORRECTION_COLUMNS = 5
"""Up to this dimension it holds for any number of rows."""


def asymptotic_df(n: int, p: int, share: float) -> float:
    """The m for which a Wishart(m)/m has the raw MCD's asymptotic variance on its diagonal.

    From Croux and Haesbroeck (1999), in the notation of Hardin and Rocke (2005). `share` is h/n,
    and is below 1.
    """
    a, q = share, chisq.quantile(share, p)
    c = chisq.trimming_factor(a, p)
    c2, c3 = -chisq.cdf(q, p + 2) / 2, -chisq.cdf(q, p + 4) / 2
    b1 = -2 * c * c3 / a
    b2 = 1 / 2 + c / a * (c3 - q / p * (c2 + a / 2))
    v1 = a * b1**2 * ((1 - a) * (c * q / p - 1) ** 2 - 1) - 2 * c3 * c**2 * (
        3 * (b1 - p * b2) ** 2 + (p + 2) * b2 * (2 * b1 - p * b2)
    )
    v2 = n * (a * c * b1 * (b1 - p * b2)) ** 2
    return float(2 * v2 / (c**2 * v1))


def wishart_df(n: int, p: int, share: float) -> float:
    """`asymptotic_df` with the small-sample correction that Green and Martin (2014) fitted."""
    excess = (12.745653 - 14.545559 * share + 0.1274 * p) / n ** (0.559217 + 0.14904 * share)
    return asymptotic_df(n, p, share) * math.exp(excess)


def reweighting_cutoff(n: int, p: int, share: float, level: float = chisq.CUTOFF_LEVEL) -> float:
    """The quantile of a clean row's squared distance from the raw MCD of `share` · n rows.

    It is pm/(m − p + 1) · F(p, m − p + 1), from Hardin and Rocke (2005).
    """
    if share == 1:
        return _member_quantile(level, n, p)
    m = wishart_df(n, p, share)
    if p > FULL_CORRECTION_COLUMNS and n < FULL_CORRECTION_ROWS * p:
        # Here the fitted correction overshoots: in the end 12% of clean rows would be flagged at
        # 50 × 25. So it fades with the number of rows, on the log scale.
        plain = asymptotic_df(n, p, share)
        m = plain * (m / plain) ** (n / (FULL_CORRECTION_ROWS * p))
    # As m falls to p − 1 the quantile grows without bound, and no outlier would be caught.
    return _hotelling_quantile(level, max(m, p + 1), p)


@attrs.frozen
class RawMcdRow:
    """The distribution of a row's squared distance from the raw MCD of `share` · n rows."""

    n: int
    p: int
    share: float

    def cutoffs(self, level: float = chisq.CUTOFF_LEVEL) -> float:
        return reweighting_cutoff(self.n, self.p, self.share, level)


@attrs.frozen
class NewRow:
    """The distribution of a row's squared distance from the mean and covariance of w others."""

    w: int
    p: int

    def cutoffs(self, level: float = chisq.CUTOFF_LEVEL) -> float:
        return (self.w + 1) / self.w * _hotelling_quantile(level, self.w - 1, self.p)


@attrs.frozen(eq=False)
class FiniteSample:
    """The distribution of squared distances from the mean and covariance of some of the rows.

    Of w rows kept, each has (w − 1)²/w · Beta(p/2, (w − p − 1)/2). Any other row has
    (w + 1)(w − 1)p/(w(w − p)) · F(p, w − p). If only p + 1 rows are kept, they are all
    equally far out, and none of them is rejected.

    Attributes
    ----------
    kept : ndarray (n,)
        A mask of the rows that the mean and covariance come from.
    p : int
    """

    kept: Array
    p: int

    @property
    def n_kept(self) -> int:
        return int(self.kept.sum())

    def cutoffs(self, level: float = chisq.CUTOFF_LEVEL) -> Array:
        """Each row's quantile (n,) of the squared distance."""
        member = _member_quantile(level, self.n_kept, self.p)
        return np.where(self.kept, member, NewRow(self.n_kept, self.p).cutoffs(level))

    def p_values(self, distances: Array) -> Array:
        """The chance (n,) that a clean row is farther out than each squared distance (n,)."""
        w, p = self.n_kept, self.p
        fraction = np.minimum(distances * w / (w - 1) ** 2, 1)
        member = scipy.special.betainc((w - p - 1) / 2, p / 2, 1 - fraction) if w > p + 1 else 1
        other = scipy.special.fdtrc(p, w - p, distances * (w * (w - p) / ((w**2 - 1) * p)))
        return np.where(self.kept, member, other)


def _member_quantile(level: float, w: int, p: int) -> float:
    """For one of the w rows that gave the mean and covariance (Wilks, 1962)."""
    if w <= p + 1:
        return float(w)  # beyond (w − 1)²/w, where all of them are
    return float((w - 1) ** 2 / w * scipy.special.betaincinv(p / 2, (w - p - 1) / 2, level))


def _hotelling_quantile(level: float, m: float, p: int) -> float:
    """For a row that is independent of a covariance with m degrees of freedom."""
    return float(p * m / (m - p + 1) * scipy.special.fdtri(p, m - p + 1, level))
