"""Huber, LTS and LMS regressions, against their definitions."""

import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose

from robustfa.numerics.regressions import huber_regressions, reweighted, trimmed_regressions


def problems(m, k, count=20, outlying=0.2, missing=0.0):
    rng = np.random.default_rng(0)
    design, truth = rng.standard_normal((m, k)), rng.standard_normal((count, k))
    y = truth @ design.T + 0.3 * rng.standard_normal((count, m))
    y += 30 * (rng.random(y.shape) < outlying)
    y[rng.random(y.shape) < missing] = np.nan
    return design, y, truth


@pytest.mark.parametrize("corner", [1e-6, 0.4, 100])
@pytest.mark.parametrize(("m", "k"), [(7, 2), (80, 4)])
def test_huber_solves_its_estimating_equations(m, k, corner):
    design, y, _ = problems(m, k, missing=0.1)
    y[0, 0], weights = 1e100, np.linspace(0.5, 1, m)
    residuals = y - huber_regressions(design, y, weights, corner) @ design.T
    psi = np.nan_to_num(np.clip(residuals / corner, -1, 1))
    assert_allclose((weights * psi) @ design, 0, atol=1e-6)


def test_lts_is_the_best_least_squares_fit_of_h_cells():
    design, y, _ = problems(9, 2, missing=0.1)
    for row, found in zip(y, trimmed_regressions(design, y, "lts")):
        cells = np.flatnonzero(~np.isnan(row))
        subsets = map(list, itertools.combinations(cells, (len(cells) + 3) // 2))
        fits = [np.linalg.lstsq(design[subset], row[subset], rcond=None) for subset in subsets]
        assert_allclose(found, min(fits, key=lambda fit: fit[1][0])[0])


def test_lms_is_the_elemental_fit_with_the_least_median():
    design, y, _ = problems(11, 2)
    pairs = [list(pair) for pair in itertools.combinations(range(11), 2)]
    for row, found in zip(y, trimmed_regressions(design, y, "lms")):
        fits = [np.linalg.solve(design[pair], row[pair]) for pair in pairs]
        assert_allclose(found, min(fits, key=lambda fit: np.sort(abs(row - design @ fit))[6]))


@pytest.mark.parametrize("method", ["lts", "lms"])
def test_reweighting_gives_least_squares_without_bad_leverage_points(method):
    design, y, _ = problems(100, 3, outlying=0)
    design[:35, 0], y[:, :35] = design[:35, 0] + 20, 200
    found = reweighted(design, y, np.ones(100), trimmed_regressions(design, y, method), 3)
    assert_allclose(found, np.linalg.lstsq(design[35:], y[:, 35:].T, rcond=None)[0].T)


def test_a_singular_design_is_fitted():
    design, y = np.ones((8, 2)), np.array([[1, 1, 1, 1, 1, 1, 1, 9.0]])
    assert_allclose(trimmed_regressions(design, y, "lts") @ design.T, 1)
