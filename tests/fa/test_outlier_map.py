"""The score and orthogonal distances of a factor analysis."""

import numpy as np
import pytest

from robustfa import (
    Analysis,
    CovControlComposition,
    FaClassic,
    FaCov,
    FaRar,
    RobustFaError,
    plot,
    rotate,
    simulate,
)

LOADINGS = np.kron(np.eye(2), np.full((5, 1), 0.75))
ALONG, ACROSS = 5 * LOADINGS[:, 0], 1.6 * np.array([1, -1, 1, -1, 0] * 2)


def planted(n=300):
    x = simulate(LOADINGS, n)
    x.iloc[:3] = [ALONG, ACROSS, ALONG + ACROSS]
    return x


FITS = {
    "mle": lambda x: FaCov(x),
    "components": lambda x: FaCov(x, method="pca"),
    "oblique": lambda x: FaCov(x, rotation="oblimin", scoresMethod="Bartlett"),
    "gaps": lambda x: FaCov(x.mask(np.eye(*x.shape, -5, dtype=bool)), cov_control="em"),
    "parts": lambda x: FaCov(np.exp(x), 1, cov_control=CovControlComposition()),
    "cells": lambda x: FaRar(x.mask(np.eye(*x.shape, -5, dtype=bool)), method="ls"),
    "analysis": lambda x: Analysis(x, 2).robust,
}


@pytest.mark.parametrize("kind", FITS)
def test_rows_along_the_factors_are_told_from_rows_across_them(kind):
    kinds = FITS[kind](planted()).outlier_map.kinds
    assert kinds[:3].tolist() == ["good leverage", "orthogonal outlier", "bad leverage"]


def test_the_squares_add_up_to_the_models_mahalanobis_distance():
    x = planted()
    fit = FaClassic(x)
    z, loadings = ((x - x.mean()) / x.std()).to_numpy(), fit.loadings.to_numpy()
    model = loadings @ loadings.T + np.diag(fit.uniquenesses)
    whole = (z * np.linalg.solve(model, z.T).T).sum(axis=1)
    assert np.allclose(fit.score_distances**2 + fit.orthogonal_distances**2, whole, rtol=1e-4)


def test_each_cutoff_passes_its_share_of_clean_rows():
    fit = FaClassic(simulate(LOADINGS, 20_000))
    assert (fit.score_distances > fit.cutoff_sd).mean() == pytest.approx(0.025, abs=0.004)
    assert (fit.orthogonal_distances > fit.cutoff_od).mean() == pytest.approx(0.025, abs=0.004)


def test_neither_units_nor_the_rotation_matter():
    x = planted()
    one, other = FaClassic(x), rotate(FaClassic(x * np.logspace(-6, 6, 10)), "promax")
    assert np.allclose(one.score_distances, other.score_distances, rtol=1e-4)
    assert np.allclose(one.orthogonal_distances, other.orthogonal_distances, rtol=1e-4)


def test_the_plot_has_both_cutoffs():
    result = Analysis(planted(), 2)
    across, up = plot(result, "outliermap").lines
    assert across.get_xdata()[0] == result.robust.cutoff_sd
    assert up.get_ydata()[0] == result.robust.cutoff_od


def test_a_matrix_has_no_map():
    fit = FaClassic(covmat=planted().cov())
    assert fit.score_distances is fit.cutoff_od is None
    with pytest.raises(RobustFaError, match="rows"):
        plot(fit, "outliermap")
