"""Finite-sample distributions of the MCD's distances in normal samples (Cerioli, 2010)."""

import math

import attrs
import numpy as np
import scipy

from robustfa.numerics import Array, chisq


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

    It is pm/(m − p + 1) · F(p, m − p + 1), from Hardin and Rocke (2005). Where m ≤ p − 1 no
    distance is too large for a clean row, and the quantile is infinite.
    """
    if share == 1:
        return _member_quantile(level, n, p)
    m = wishart_df(n, p, share)
    return _hotelling_quantile(level, m, p) if m > p - 1 else math.inf


@attrs.frozen(eq=False)
class FiniteSample:
    """The distribution of squared distances from the mean and covariance of some of the rows.

    Of w rows kept, each has (w − 1)²/w · Beta(p/2, (w − p − 1)/2). Any other row has
    (w + 1)(w − 1)p/(w(w − p)) · F(p, w − p). The first needs w ≥ p + 2.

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
        return np.where(self.kept, member, self.new_cutoff(level))

    def new_cutoff(self, level: float = chisq.CUTOFF_LEVEL) -> float:
        """The quantile for a row that is not among those kept, such as a new one."""
        w = self.n_kept
        return (w + 1) / w * _hotelling_quantile(level, w - 1, self.p)

    def p_values(self, distances: Array) -> Array:
        """The chance (n,) that a clean row is farther out than each squared distance (n,)."""
        w, p = self.n_kept, self.p
        fraction = np.minimum(distances * w / (w - 1) ** 2, 1)
        member = scipy.special.betainc((w - p - 1) / 2, p / 2, 1 - fraction)
        other = scipy.special.fdtrc(p, w - p, distances * (w * (w - p) / ((w**2 - 1) * p)))
        return np.where(self.kept, member, other)


def _member_quantile(level: float, w: int, p: int) -> float:
    """For one of the w rows that gave the mean and covariance (Wilks, 1962)."""
    return float((w - 1) ** 2 / w * scipy.special.betaincinv(p / 2, (w - p - 1) / 2, level))


def _hotelling_quantile(level: float, m: float, p: int) -> float:
    """For a row that is independent of a covariance with m degrees of freedom."""
    return float(p * m / (m - p + 1) * scipy.special.fdtri(p, m - p + 1, level))
