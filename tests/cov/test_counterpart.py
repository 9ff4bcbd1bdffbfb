import numpy as np
import pytest

import robustfa as rf
from robustfa.cov.registry import classical_control
from robustfa.frames.table import as_table


@pytest.mark.parametrize(
    ("control", "gap", "expected"),
    [
        (rf.CovControlCellMcd(), np.s_[0, 0], rf.CovControlEm()),
        (rf.CovControlCellMcd(), np.s_[0, :], None),
        (rf.CovControlCellMcd(), np.s_[:0, 0], None),
        (rf.CovControlEm(maxiter=9), np.s_[0, 0], rf.CovControlEm(maxiter=9)),
        (rf.CovControlMcd(), np.s_[0, 0], None),
        (None, np.s_[0, 0], None),
    ],
)
def test_the_counterpart_uses_the_same_cells(hbk, control, gap, expected):
    hbk.iloc[gap] = np.nan
    assert classical_control(as_table(hbk), control) == expected
