"""The classical estimator that a robust one is fairly compared with."""

import math

from robustfa.cov.base import CovControl, takes_of
from robustfa.cov.em import CovControlEm
from robustfa.cov.polychoric import CovControlPolychoric
from robustfa.frames.table import Table, as_table


def classical_control(table: Table, control: CovControl | None) -> CovControl | None:
    """The estimator that uses the same cells under the same model, and distrusts none of them.

    That is maximum likelihood for polychoric correlations, EM where rows with gaps are in use, and
    else the sample covariance, whose control is None.
    """
    takes = takes_of(control)
    if takes.ordinal:
        return CovControlPolychoric(c=math.inf)
    if not as_table(table, takes=takes).has_gaps:
        return None
    return control if isinstance(control, CovControlEm) else CovControlEm()
