"""Standard errors of the loadings, from the influence function."""

import math

import numpy as np
import pandas as pd

from robustfa import generics
from robustfa.cov.mcd import CovControlMcd
from robustfa.diagnostics.influence import Linearization, linearize, loading_changes
from robustfa.diagnostics.resampling import require_rows, warn_of_other_rows
from robustfa.errors import RobustFaError, SmallSampleWarning, warn
from robustfa.fa.fits import MatrixFa, solved
from robustfa.numerics import Array, chisq

EXCESS = {"fast": 36, "deterministic": 14, "cerioli": 6}
"""The c in the factor 1 + c·√(2 − 2·alpha)/(n + `OFFSET`); see benchmarks/coverage.py."""

OFFSET = 20

FEWEST_ROWS, FEWEST_ROWS_PER_COLUMN = 60, 5
"""Below either, intervals of ±1.96 standard errors may cover less than 92% of the time."""


def standard_errors(fit: MatrixFa) -> pd.DataFrame:
    """Asymptotic standard errors (p, k) of the loadings (Pison et al., 2003, section 6).

    They are √(Σᵢ IF(xᵢ)²)/n, with the influence function of the fit's own estimator: classical, raw
    MCD or reweighted MCD. The MCD's assume normal regular rows. For the reweighted MCD, n counts
    only those, and a simulated factor, which tends to 1, allows for its lower efficiency in small
    samples. Where the rows are too few even so, there is a warning. For other estimators and for
    method="mle", use `Bootstrap`.

    Examples
    --------
    >>> from robustfa import FaClassic, simulate, standard_errors
    >>> fit = FaClassic(simulate([[0.8]] * 4, 1000), factors=1, cor=True, method="pfa")
    >>> standard_errors(fit).round(2)["Factor1"].between(0.01, 0.02).all().item()
    True
    """
    table, control = require_rows(fit, "standard_errors"), fit.cov_control
    warn_of_other_rows(fit, "standard_errors")
    if isinstance(control, CovControlMcd):
        functional = "mcd" if control.raw_only else "reweighted"
    elif generics.isClassic(fit):
        functional = "classical"
    else:
        raise RobustFaError(
            "Standard errors are known for the classical and MCD estimators only; for this one, "
            "use Bootstrap(fit)."
        )
    linear = linearize(fit, functional, None, False, "standard_errors")
    rotated = loading_changes(solved(fit), linear)
    total = sum((rotated(change) ** 2).sum(axis=0) for change in linear.changes(table.x))
    n, p = table.x.shape
    errors = np.sqrt(total) / n
    if isinstance(control, CovControlMcd) and not control.raw_only:
        errors *= _inflation(control, n) / _regular_share(linear, table.x)
    if isinstance(control, CovControlMcd) and n < (needed := _rows_needed(control, p)):
        warn(
            SmallSampleWarning(
                f"With {n} rows and {p} columns the MCD's standard errors tend to be too small; they "
                f"need about {needed} rows. Use Bootstrap(fit) for intervals."
            )
        )
    return pd.DataFrame(errors, table.columns, fit.loadings.columns)


def _regular_share(linear: Linearization, x: Array) -> float:
    """The share of the rows that are not outliers. Only they make the estimate more precise."""
    inside = linear.ellipsoid.distances(x - linear.center) <= chisq.cutoff(x.shape[1])
    return min(1, inside.mean() / chisq.CUTOFF_LEVEL)


def _inflation(control: CovControlMcd, n: int) -> float:
    """The rows that reweighting keeps in a small sample agree better than a random choice would."""
    search = "deterministic" if control.nsamp == "deterministic" else "fast"
    excess = EXCESS["cerioli" if control.reweighting == "cerioli" else search]
    return 1 + excess * math.sqrt(2 - 2 * control.alpha) / (n + OFFSET)


def _rows_needed(control: CovControlMcd, p: int) -> int:
    return max(FEWEST_ROWS, FEWEST_ROWS_PER_COLUMN * p)
