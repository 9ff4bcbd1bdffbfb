"""The χ² test of a factor model, the indices of fit that follow from it, and when they hold."""

import math

import attrs
import numpy as np
import scipy

from robustfa import generics
from robustfa.cov.base import Cov
from robustfa.fa.likelihood import bartlett_multiplier, degrees_of_freedom
from robustfa.numerics import Array, chisq
from robustfa.numerics.linalg import SINGULAR

RMSEA_LEVEL = 0.9
"""The customary level of RMSEA's interval, and psych's."""


@attrs.frozen
class Indices:
    """The χ² test of a model and its indices of fit, or None without a test. See `FaClassic`."""

    STATISTIC: float | None = None
    PVAL: float | None = None
    RMSEA: float | None = None
    RMSEA_interval: tuple[float, float] | None = None
    TLI: float | None = None
    CFI: float | None = None
    BIC: float | None = None


def discrepancy(cor: Array, implied: Array) -> float | None:
    """tr(Σ⁻¹R) − log det(Σ⁻¹R) − p; None unless R and the model's Σ are positive definite."""
    try:
        ratios = scipy.linalg.eigvalsh(cor, implied)
    except np.linalg.LinAlgError:
        return None
    return float((ratios - np.log(ratios) - 1).sum()) if ratios.min() > SINGULAR else None


def likelihood_indices(
    cor: Array, factors: int, objective: float | None, n: int, dof: int
) -> Indices:
    """There is no test without a discrepancy, degrees of freedom, or enough rows."""
    p = len(cor)
    multiplier = bartlett_multiplier(n, p, factors)
    if objective is None or dof <= 0 or multiplier <= 0:
        return Indices()
    statistic = multiplier * objective
    # The baseline is the model without factors, whose test is Bartlett's of sphericity.
    baseline, baseline_dof = -np.linalg.slogdet(cor)[1], degrees_of_freedom(p, 0)
    excess = max(statistic - dof, 0)
    baseline_excess = max(bartlett_multiplier(n, p, 0) * baseline - baseline_dof, excess)
    independent = baseline / baseline_dof
    lower, upper = (
        math.sqrt(noncentrality(statistic, dof, below) / (dof * (n - 1)))
        for below in ((1 + RMSEA_LEVEL) / 2, (1 - RMSEA_LEVEL) / 2)
    )
    return Indices(
        STATISTIC=statistic,
        PVAL=float(chisq.tail(statistic, dof)),
        RMSEA=math.sqrt(max(statistic / (dof * n) - 1 / (n - 1), 0)),
        RMSEA_interval=(lower, upper),
        TLI=float((independent - objective / dof) / (independent - 1 / multiplier)),
        CFI=float(1 - excess / baseline_excess) if excess else 1.0,
        BIC=statistic - dof * math.log(n),
    )


def noncentrality(statistic: float, dof: int, below: float) -> float:
    """The noncentrality at which χ² has this share below the statistic, or 0 if there is none."""
    if chisq.cdf(max(statistic, 0), dof) <= below:
        return 0.0
    return float(scipy.special.chndtrinc(statistic, dof, below))


def caveat(fit: Cov | None) -> str | None:
    """Why normal theory does not give the distribution of a test, as the end of a sentence."""
    if fit is None:
        return None
    table = fit.table
    if table.takes.ordinal:
        return "do not hold for polychoric correlations"
    causes = [] if generics.isClassic(fit) else ["for a robust covariance"]
    if table.has_gaps:
        causes.append("with missing cells")
    return f"are not calibrated {', nor '.join(causes)}" if causes else None


def fit_caveat(estimate: Cov | None, method: str) -> str | None:
    """What to say beside a model's χ² test and indices; None where they hold."""
    if (reason := caveat(estimate)) is None:
        return None
    which = "" if method == "mle" else " of a fit by maximum likelihood"
    return (
        f"This normal-theory test and these indices {reason}: they tend to make the model look "
        f"worse than it is. Bootstrap(fit).p_value{which} is a calibrated test."
    )
