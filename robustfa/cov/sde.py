"""The Stahel-Donoho estimator."""

import math

import attrs
import numpy as np

from robustfa.arguments import Seed, count_field, flag_field, generator, number_field, seed_field
from robustfa.cov.base import CovControl
from robustfa.cov.estimate import Estimate, Scatter
from robustfa.cov.robust import CovRobust
from robustfa.errors import RobustFaError, RobustFaWarning, warn
from robustfa.numerics import Array, chisq
from robustfa.numerics.linalg import Ellipsoid, moments
from robustfa.numerics.scales.univariate import Standardized, median
from robustfa.numerics.subsets.hyperplanes import require_untied
from robustfa.numerics.subsets.outlyingness import outlyingness
from robustfa.remedies import Remedy, Setting

FEWEST_DIRECTIONS = 1000

DEFAULT_WORK, MOST_WORK = 2.5e9, 5e10
"""Of directions × (n + p²): the most for R's default, about a minute, and for a given nsamp."""

CAPPED_DIRECTIONS, CAPPED_WORK = 100_000, 1e9
"""Where R's default is out of reach, we stop at the first of these."""

FULL_WEIGHT = 0.8
"""Weights are 1 up to this share of the cutoff, and fall smoothly to 0 at it."""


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
    prob : float in (0, 1)
    seed : int or Generator
    trace : bool
    tolSolve : float
        Accepted for R's sake. It has no effect: singularity is judged free of units.
    """

    nsamp: int = count_field(0, least=0)
    maxres: int = count_field(0, least=0)
    tune: float = number_field(0.95, 0, 1)
    eps: float = number_field(0.5, 0, 0.5, "(]")
    prob: float = number_field(0.99, 0, 1)
    seed: Seed = seed_field()
    trace: bool = flag_field(False)
    tolSolve: float = number_field(1e-14)


class CovSde(CovRobust, control=CovControlSde):
    """The Stahel-Donoho estimator (Maronna and Yohai, 1995); rrcov's `CovSde`.

    A row's outlyingness is its largest robust z-score over many projections, and its weight w
    falls with that. The mean uses w and the covariance w², scaled by the median distance.

    Parameters
    ----------
    x : DataFrame or array (n, p)
    control : CovControlSde, optional
    **settings
        Those of `CovControlSde`; they win over `control`.

    Examples
    --------
    >>> from robustfa import CovSde, data
    >>> float(CovSde(data("hbk").iloc[:, :3]).wt.loc[1:14].max())
    0.0
    """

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
        method="Stahel-Donoho estimator",
        final=Scatter(center, fit.inflated(factor).cov, distances / factor),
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
