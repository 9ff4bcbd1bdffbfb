"""The reweighting step, and what the MCD needs for it in small normal samples.

Those are the factors that correct its bias (Pison, Van Aelst and Willems, 2002), and the
finite-sample distributions of its distances (Cerioli, 2010).
"""

import math
from typing import Literal

import attrs
import numpy as np
import scipy

from robustfa.numerics import Array, chisq
from robustfa.numerics.linalg import Degenerate, Ellipsoid, moments

Stage = Literal["raw", "reweighted"]


FULL_CORRECTION_ROWS, FULL_CORRECTION_COLUMNS = 5, 5
"""Green and Martin's correction is applied in full from 5 rows for each column, or up to 5 columns.
The limits are judgements; `reweighting_cutoff` says what goes wrong beyond them."""

# Pison, Van Aelst and Willems (2002) fitted the MCD's bias as 1 − exp(a)/nᵇ, for alpha = 0.5 and
# for 0.875. The fitted constants in all three tables are those of the R package robustbase
# (Maechler et al.), and give its `.MCDcnp2` and `.MCDcnp2.rew`. For p ≤ 2 they are (a, b) itself.
_CURVES_LOW_DIMENSION = {
    ("raw", 1): ((0.262024211897096, 0.604756680630497), (-0.351584646688712, 1.01646567502486)),
    ("raw", 2): ((0.673292623522027, 0.691365864961895), (0.446537815635445, 1.06690782995919)),
    ("reweighted", 1): ((1.11098143415027, 1.5182890270453), (-0.66046776772861, 0.88939595831888)),
    ("reweighted", 2): ((3.11101712909049, 1.91401056721863), (0.79473550581058, 1.10081930350091)),
}
# For p > 2 the curve runs through the shortfalls γ/pᵝ at n = 2p² and n = 3p²; these are (γ, β).
_SHORTFALLS = {
    "raw": (
        ((1.42764571687802, 1.26263336932151), (1.06141115981725, 1.28907991440387)),
        ((0.455179464070565, 1.11192541278794), (0.294241208320834, 1.09649329149811)),
    ),
    "reweighted": (
        ((1.02842572724793, 1.67659883081926), (0.26800273450853, 1.35968562893582)),
        ((0.544482443573914, 1.25994483222292), (0.343791072183285, 1.25159004257133)),
    ),
}
# robustbase's simulated factors for alpha = 0.5: for each p, at n = 2p, 2p + 1, ...
_SIMULATED = {
    "raw": {
        1: (3.075819,),
        2: (3.15342, 1.799889, 2.258497),
        3: (2.12777, 2.718898, 1.993509, 2.220433, 1.820585),
        4: (2.950549, 2.145387, 2.382224, 1.927077, 2.032489, 1.8371),
        5: (2.229573, 2.494447, 2.016117, 2.190061, 1.877996, 1.978964, 1.767284),
        6: (2.580264, 2.109121, 2.240741, 1.944719, 2.043397, 1.821808, 1.89725),
        7: (2.165233, 2.320281, 2.007836, 2.086471, 1.884052, 1.950563, 1.76926),
        8: (2.340443, 2.048262, 2.161097, 1.926082, 1.995422),
        9: (2.093386, 2.185793, 1.948989),
    },
    "reweighted": {
        1: (0.984724,),
        2: (2.216302, 1.418526, 1.635601),
        3: (1.73511, 2.06681, 1.545905, 1.659655, 1.456835),
        4: (2.388892, 1.847626, 1.96998, 1.630723, 1.701272, 1.521008),
        5: (1.968153, 2.168931, 1.784373, 1.894409, 1.667912, 1.693007, 1.545176),
        6: (2.275891, 1.866587, 2.014249, 1.750567, 1.829363, 1.650019, 1.689043),
        7: (1.95771, 2.074066, 1.847385, 1.905408, 1.71393, 1.768425, 1.63908),
        8: (2.164121, 1.871024, 1.979485, 1.782417, 1.84489),
        9: (1.938822, 2.050409, 1.834863),
    },
}


@attrs.frozen(eq=False)
class Reweighted:
    """A mask (n,) of the rows kept, and their mean and covariance."""

    kept: Array
    fit: Ellipsoid


def reweight(
    z: Array, distances: Array, cutoff: Array | float | None = None, ddof: int = 1
) -> Reweighted:
    """The mean and covariance of the rows of z (n, p) whose squared `distances` are below `cutoff`.

    By default that is χ²ₚ,₀.₉₇₅.
    """
    kept = distances < (chisq.cutoff(z.shape[1]) if cutoff is None else cutoff)
    if kept.sum() < 2:
        raise Degenerate(z[distances.argmin()], np.zeros((z.shape[1],) * 2))
    return Reweighted(kept, Ellipsoid.of(*moments(z, kept, ddof)))


def subset_size(alpha: float, n: int, p: int) -> int:
    """h, running from the most robust ⌊(n + p + 1)/2⌋ at alpha = 0.5 to n at alpha = 1."""
    half = (n + p + 1) // 2
    return math.floor(2 * half - n + 2 * (n - half) * alpha)


def small_sample_factor(stage: Stage, n: int, p: int, alpha: float) -> float:
    """The factor that makes the MCD's determinant unbiased in normal samples of size n."""
    simulated = _SIMULATED[stage].get(p, ())
    if alpha == 0.5 and 0 <= n - 2 * p < len(simulated):
        return simulated[n - 2 * p]
    if p <= 2:
        shortfalls = [math.exp(a) / n**b for a, b in _CURVES_LOW_DIMENSION[stage, p]]
    else:
        position = math.log(n / (2 * p * p)) / math.log(3 / 2)
        shortfalls = [
            (g2 / p**b2) ** (1 - position) * (g3 / p**b3) ** position
            for (g2, b2), (g3, b3) in _SHORTFALLS[stage]
        ]
    bias = 1 - float(np.interp(alpha, [0.5, 0.875, 1], [*shortfalls, 0]))
    # With n barely above p the curve is far outside its range and turns negative.
    return 1 / bias if bias > 0 else 1.0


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


def reweighting_cutoff(
    n: int,
    p: int,
    share: float,
    level: float = chisq.CUTOFF_LEVEL,
    full_rows: float = FULL_CORRECTION_ROWS,
    full_columns: float = FULL_CORRECTION_COLUMNS,
) -> float:
    """The quantile of a clean row's squared distance from the raw MCD of `share` · n rows.

    It is pm/(m − p + 1) · F(p, m − p + 1), from Hardin and Rocke (2005).
    """
    if share == 1:
        return _member_quantile(level, n, p)
    m = wishart_df(n, p, share)
    if p > full_columns and n < full_rows * p:
        # Here the fitted correction overshoots: in the end 12% of clean rows would be flagged at
        # 50 × 25. So it fades with the number of rows, on the log scale.
        plain = asymptotic_df(n, p, share)
        m = plain * (m / plain) ** (n / (full_rows * p))
    # As m falls to p − 1 the quantile grows without bound, and no outlier would be caught.
    return _hotelling_quantile(level, max(m, p + 1), p)


@attrs.frozen
class RawMcdRow:
    """The distribution of a row's squared distance from the raw MCD of `share` · n rows."""

    n: int
    p: int
    share: float
    full_rows: float = FULL_CORRECTION_ROWS
    full_columns: float = FULL_CORRECTION_COLUMNS

    def cutoffs(self, level: float = chisq.CUTOFF_LEVEL) -> float:
        return reweighting_cutoff(
            self.n, self.p, self.share, level, self.full_rows, self.full_columns
        )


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

    `kept` (n,) is a mask of the rows that the mean and covariance come from.
    """

    kept: Array
    p: int

    def cutoffs(self, level: float = chisq.CUTOFF_LEVEL) -> Array:
        """Each row's quantile (n,) of the squared distance."""
        w = int(self.kept.sum())
        member = _member_quantile(level, w, self.p)
        return np.where(self.kept, member, NewRow(w, self.p).cutoffs(level))


def _member_quantile(level: float, w: int, p: int) -> float:
    """The quantile of the squared distance of one of the w rows in the fit (Wilks, 1962)."""
    if w <= p + 1:
        return float(w)  # beyond (w − 1)²/w, where all of them are
    return float((w - 1) ** 2 / w * scipy.special.betaincinv(p / 2, (w - p - 1) / 2, level))


def _hotelling_quantile(level: float, m: float, p: int) -> float:
    """The quantile for a row that is independent of a covariance with m degrees of freedom."""
    return float(p * m / (m - p + 1) * scipy.special.fdtri(p, m - p + 1, level))
