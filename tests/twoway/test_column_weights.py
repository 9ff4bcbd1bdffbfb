"""The column weights of (2.7) resist leverage points, and never cost a factor."""

import numpy as np
import pandas as pd
import pytest
from scipy.linalg import block_diag, subspace_angles

import robustfa as rf
from robustfa.errors import collected
from robustfa.twoway import alternating

WARNING = "column weights would remove a factor"


def simple_structure(*counts):
    return block_diag(*[np.full((count, 1), 0.7) for count in counts])


def congruence(found, true):
    """That of the true factor, or mixture of factors, that is worst recovered."""
    return np.cos(subspace_angles(np.asarray(found), true).max())


@pytest.mark.parametrize(
    ("counts", "bad", "gaps", "seeds"),
    [
        ((4, 4, 4), 0, 0, 8),
        ((10, 4), 0, 0, 2),
        ((8, 4, 4), 0, 0.05, 2),
        ((5, 5, 5, 5), 0.05, 0, 1),
        ((4, 4, 4, 4, 4), 0, 0, 1),
    ],
)
def test_simple_structure_keeps_every_factor(counts, bad, gaps, seeds):
    true, warned = simple_structure(*counts), 0
    for seed in range(seeds):
        x = rf.simulate(true, 300, seed=seed)
        x = rf.contaminate(x, bad, kind="cells", seed=seed).data if bad else x
        x = x.mask(np.random.default_rng(99).random(x.shape) < gaps)
        with collected() as pending:
            fit = rf.FaRar(x, len(counts))
        assert congruence(fit.loadings, true) > 0.9
        if any(WARNING in str(warning) for warning in pending):
            warned += 1
            assert (fit.column_weights == 1).all() and (fit.row_weights < 1).any()
    assert warned


def test_fanova_and_the_r2_path_keep_every_factor():
    true = simple_structure(4, 4, 4)
    x = rf.simulate(true, 200)
    with pytest.warns(rf.RobustFaWarning, match=WARNING):
        loadings = rf.Fanova(x, 2).loadings
    assert congruence(loadings.assign(row_effect=1), true) > 0.9
    with pytest.warns(rf.RobustFaWarning, match=f"factors=3, the {WARNING}"):
        r2 = rf.R2Path(rf.simulate(true, 300), 3, methods=["wl1", "l1"]).r2
    assert r2.loc[3, "wl1"] == pytest.approx(r2.loc[3, "l1"], abs=0.02)


@pytest.mark.parametrize("seed", range(3))
def test_a_leverage_column_is_still_downweighted(seed):
    rng = np.random.default_rng(seed)
    loadings = np.vstack([[15, -10], rng.standard_normal((19, 2))])
    x = rng.standard_normal((60, 2)) @ loadings.T + 0.5 * rng.standard_normal((60, 20))
    assert rf.Fanova(x).column_weights.iloc[0] < 0.1


def test_a_column_against_the_grain_is_still_downweighted():
    x = rf.simulate([[-0.8]] + [[0.8]] * 9, 100)
    weights = rf.FaRar(x, 1).column_weights
    assert weights.iloc[0] < 0.1 and weights.median() == 1


@pytest.mark.filterwarnings("ignore::robustfa.HeywoodWarning")
def test_the_european_example_is_the_papers_algorithm(monkeypatch):
    x = rf.data("european")
    fit, path = rf.FaRar(x), rf.R2Path(x, methods=["wl1"])
    monkeypatch.setattr(alternating, "SUSPECT_SHARE", 0)
    pd.testing.assert_frame_equal(fit.fitted, rf.FaRar(x).fitted, check_exact=True)
    assert path.r2.equals(rf.R2Path(x, methods=["wl1"]).r2) and (fit.column_weights < 1).any()


def test_a_weak_factor_is_kept():
    true = simple_structure(24, 8) * 0.45 / 0.7
    with pytest.warns(rf.RobustFaWarning, match=WARNING):
        assert congruence(rf.FaRar(rf.simulate(true, 400, seed=2)).loadings, true) > 0.85
