"""The residual surface of a fit of a covariance matrix."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import robustfa as rf
from robustfa.display.plots import surface
from tests.support import factor_data


@pytest.fixture
def drawn(monkeypatch):
    monkeypatch.setattr(surface, "draw_surface", lambda residuals, *_: residuals)
    return surface.score_surface


def test_components_leave_what_the_truncated_svd_leaves(drawn):
    x = factor_data(40) * np.arange(1, 7)
    left, singular, right = np.linalg.svd(rf.scale(x), full_matrices=False)
    fit = rf.FaClassic(x, 2, True, "pca", rotation="promax")
    assert_allclose(drawn(fit), left[:, 2:] * singular[2:] @ right[2:], atol=1e-9)
    left, singular, right = np.linalg.svd(x - x.mean(), full_matrices=False)
    residuals = drawn(rf.FaClassic(x, 2, False, "pca")) * x.std()
    assert_allclose(residuals, left[:, 2:] * singular[2:] @ right[2:], atol=1e-9)


def test_a_cell_that_the_estimator_replaces_still_stands_out(drawn):
    x = factor_data(100)
    x.iloc[3, 2], x.iloc[5, 1] = 30, np.nan
    residuals = drawn(rf.FaCov(x, cov_control="cellmcd", method="pca"))
    assert residuals.iloc[3, 2] > 15 and np.isnan(residuals.iloc[5, 1])


def test_a_matrix_has_no_cells():
    with pytest.raises(rf.RobustFaError, match="rows"):
        rf.plot(rf.FaClassic(covmat=factor_data(40).cov(), method="pca"), "residuals3d")
