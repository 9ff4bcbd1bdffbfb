"""The parts that every resampling method shares."""

import numpy as np
import pandas as pd
import pytest

from robustfa import CovControlEm, CovControlMcd, RobustFaError, restimate, simulate
from robustfa.diagnostics.resampling import covariance_of

X = simulate([[0.8]] * 4, 80)


@pytest.mark.parametrize("control", [None, CovControlMcd(), CovControlEm()], ids=repr)
def test_the_lean_covariance_is_that_of_the_fit(control):
    rows = X.to_numpy(copy=True)
    if isinstance(control, CovControlEm):
        rows[::7, 1] = np.nan
    assert np.array_equal(covariance_of(rows, control), restimate(control, rows).cov)


@pytest.mark.parametrize("control", [None, CovControlMcd()], ids=repr)
def test_a_constant_column_of_a_sample_is_named(control):
    rows = X.to_numpy(copy=True)
    rows[:, 2] = 0.1
    with pytest.raises(RobustFaError, match="constant: c"):
        covariance_of(rows, control, pd.Index(list("abcd")))
