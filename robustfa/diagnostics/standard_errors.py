"""Standard errors of the loadings, from the influence function."""

import numpy as np
import pandas as pd

from robustfa import generics
from robustfa.cov.mcd import CovControlMcd
from robustfa.diagnostics.influence import linearize, loading_changes
from robustfa.diagnostics.resampling import require_rows
from robustfa.errors import RobustFaError
from robustfa.fa.fits import MatrixFa, solved


def standard_errors(fit: MatrixFa) -> pd.DataFrame:
    """Asymptotic standard errors (p, k) of the loadings (Pison et al., 2003, section 6).

    They are √(Σᵢ IF(xᵢ)²)/n, with the influence function of the fit's own estimator: classical, raw
    MCD or reweighted MCD. The MCD's assume normal regular rows. For other estimators and for
    method="mle", use `Bootstrap`.

    Examples
    --------
    >>> from robustfa import FaClassic, simulate, standard_errors
    >>> fit = FaClassic(simulate([[0.8]] * 4, 1000), factors=1, cor=True, method="pfa")
    >>> standard_errors(fit).round(2)["Factor1"].between(0.01, 0.02).all().item()
    True
    """
    table, control = require_rows(fit, "standard_errors"), fit.cov_control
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
    return pd.DataFrame(np.sqrt(total) / len(table.x), table.columns, fit.loadings.columns)
