"""Standard errors of MCD fits in small and in contaminated samples."""

import numpy as np
import pytest

import robustfa as rf
from tests.support import factor_data, tolerating

LOADING = 0.7


def one_factor(x, control):
    with tolerating(rf.SmallSampleWarning):
        return rf.FaCov(x, 1, cor=True, cov_control=control, method="minres", rotation="none")


def coverage(control, n, p, samples, outliers=0):
    covered = []
    for seed in range(samples):
        x = factor_data(n, p, 1, seed, LOADING)
        x.iloc[:outliers, ::2] += 20
        fit = one_factor(x, control)
        covered.append(abs(fit.loadings - LOADING) <= 1.96 * rf.standard_errors(fit))
    return np.mean(covered)


@pytest.mark.slow
@pytest.mark.parametrize("reweighting", ["chisq", "cerioli"])
@pytest.mark.parametrize(("p", "samples"), [(6, 80), (15, 40)])
def test_intervals_cover_at_a_hundred_rows(reweighting, p, samples):
    assert 0.91 <= coverage(rf.CovControlMcd(reweighting=reweighting), 100, p, samples) <= 0.985


@pytest.mark.slow
def test_outliers_do_not_count_as_information():
    control = rf.CovControlMcd(nsamp="deterministic")
    assert 0.91 <= coverage(control, 500, 6, 60, outliers=150) <= 0.985


@pytest.mark.parametrize(("n", "p"), [(50, 6), (60, 15)])
def test_too_few_rows_bring_a_warning(n, p):
    fit = one_factor(factor_data(n, p, 1), rf.CovControlMcd())
    with pytest.warns(rf.SmallSampleWarning, match="Bootstrap"):
        rf.standard_errors(fit)
