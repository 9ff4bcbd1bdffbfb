import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

from robustfa.numerics.l1 import l1_regressions


def optimum(design, y, weights):
    keep = ~np.isnan(y)
    if not keep.any():
        return 0
    m, k = design[keep].shape
    cost = np.concatenate([np.zeros(k), weights[keep], weights[keep]])
    equations = np.hstack([design[keep], np.eye(m), -np.eye(m)])
    return linprog(
        cost, A_eq=equations, b_eq=y[keep], bounds=[(None, None)] * k + [(0, None)] * 2 * m
    ).fun


@pytest.mark.slow
@settings(max_examples=150)
@given(
    seed=st.integers(0, 10**6),
    m=st.integers(1, 40) | st.sampled_from([90, 650]),
    k=st.integers(1, 5),
    traits=st.sets(
        st.sampled_from(["ties", "collinear", "repeated", "exact", "missing", "zeros", "units"])
    ),
)
def test_the_solver_meets_linprog(seed, m, k, traits):
    rng = np.random.default_rng(seed)
    design, y, weights = (
        rng.standard_normal((m, k)),
        rng.standard_normal((4, m)),
        rng.random((4, m)),
    )
    if "ties" in traits:
        design, y, weights = design.round(), y.round(), np.ones((4, m))
    if "collinear" in traits:
        design[:, -1] = 2 * design[:, 0] * (seed % 2)
    if "repeated" in traits:
        design = design[rng.integers(max(1, m // 3), size=m)]
    if "exact" in traits:
        y = np.where(rng.random((4, m)) < 0.7, rng.integers(-2, 3, (4, k)) @ design.T, y)
    if "missing" in traits:
        y[rng.random((4, m)) < 0.3] = np.nan
    if "zeros" in traits:
        weights[rng.random((4, m)) < 0.3] = 0
    scaled = design * (10.0 ** rng.integers(-8, 9, k) if "units" in traits else 1)
    stale = l1_regressions(rng.standard_normal((m, k)), y, weights).basis
    expected = [optimum(design, *problem) for problem in zip(y, weights)]
    for basis in (None, stale):
        residuals = y - l1_regressions(scaled, y, weights, basis).coefficients @ scaled.T
        assert np.nansum(weights * np.abs(residuals), axis=1) == pytest.approx(
            expected, rel=1e-7, abs=1e-7
        )
