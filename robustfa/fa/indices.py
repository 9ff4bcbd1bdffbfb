"""Indices of fit for maximum likelihood, defined as in R's psych."""

import math

import attrs
import numpy as np

from robustfa.fa.likelihood import bartlett_multiplier, degrees_of_freedom
from robustfa.numerics import Array, chisq


@attrs.frozen
class Indices:
    STATISTIC: float
    PVAL: float
    RMSEA: float
    TLI: float
    BIC: float


def likelihood_indices(cor: Array, factors: int, objective: float, n: int) -> Indices | None:
    """None for a model with no degrees of freedom, or with too few rows for the χ² test."""
    p = len(cor)
    dof, multiplier = degrees_of_freedom(p, factors), bartlett_multiplier(n, p, factors)
    if dof <= 0 or multiplier <= 0:
        return None
    statistic = multiplier * objective
    independent = -np.linalg.slogdet(cor)[1] / degrees_of_freedom(p, 0)
    return Indices(
        STATISTIC=statistic,
        PVAL=float(chisq.tail(statistic, dof)),
        RMSEA=math.sqrt(max(statistic / (dof * n) - 1 / (n - 1), 0)),
        TLI=float((independent - objective / dof) / (independent - 1 / multiplier)),
        BIC=statistic - dof * math.log(n),
    )
