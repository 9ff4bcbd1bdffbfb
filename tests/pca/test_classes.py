"""The classes of principal components: their generics, their tools, and hard inputs."""

import pickle
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from matplotlib.colors import to_rgba
from numpy.testing import assert_allclose

import robustfa as rf
from tests.support import factor_data, tolerating

HBK, X = rf.data("hbk"), factor_data(80)
FITS = {
    "classic": rf.PcaClassic,
    "cov": rf.PcaCov,
    "hubert": rf.PcaHubert,
    "robpca": lambda x, k=0, **more: rf.PcaHubert(x, k, mcd=False, **more),
    "skew": lambda x, k=0, **more: rf.PcaHubert(x, k, skew=True, maxdir=50, **more),
    "grid": rf.PcaGrid,
    "proj": rf.PcaProj,
    "spherical": lambda x, k=None, **more: rf.PcaLocantore(x, k, spread="data", **more),
}
each_fit = pytest.mark.parametrize("make", FITS.values(), ids=FITS)


@each_fit
def test_the_slots_satisfy_their_definitions(make):
    fit = make(HBK, 2, scale="mad")
    z = (HBK - fit.center) / fit.scale
    assert_allclose(fit.loadings.T @ fit.loadings, np.eye(2), atol=1e-12)
    assert_allclose(rf.getScores(fit), z @ rf.getLoadings(fit), atol=1e-12)
    assert_allclose(fit.od, np.linalg.norm(z - fit.scores @ fit.loadings.T, axis=1))
    assert fit.flag.equals((fit.sd <= fit.cutoff_sd) & (fit.od <= fit.cutoff_od))
    assert_allclose(rf.predict(fit, HBK.iloc[:5, ::-1]), fit.scores[:5])
    assert rf.isClassic(fit) or set(range(1, 15)) <= set(fit.outliers)


@each_fit
def test_a_scorer_has_the_fits_scores_distances_and_flags(make, tmp_path):
    fit = make(HBK, 2, scale=True)
    rf.Scorer(pickle.loads(pickle.dumps(fit))).save(tmp_path / "m.json")
    found = rf.Scorer.load(tmp_path / "m.json").assess(HBK)
    assert_allclose(found[["PC1", "PC2"]], fit.scores, atol=1e-12)
    assert_allclose(found[["score_distance", "orthogonal_distance"]], np.c_[fit.sd, fit.od])
    assert found["outlier"].tolist() == (~fit.flag).tolist()


@each_fit
def test_a_common_change_of_units_changes_no_flag(make):
    fit = make(X, 2)
    for unit in (1e-9, 1e9):
        assert_allclose(make(X * unit, 2).sd, fit.sd, atol=0.02)


@each_fit
def test_hard_inputs_get_clear_errors(make):
    with pytest.raises(rf.SingularMatrixError, match="Q6"):
        make(X.assign(Q6=1), 2)
    with pytest.raises(rf.RobustFaError, match="k=6"):
        make(X, 7)
    with pytest.raises(rf.RobustFaError, match="Q1"):
        rf.PcaClassic(X.assign(Q1=X["Q1"] * 1e200))
    with pytest.warns(rf.MissingValueWarning, match="CovControlEm"):
        fit = make(X.mask(np.eye(80, 6, dtype=bool)), 2)
    assert fit.n_obs == 74 and fit.sd.isna().sum() == 6


@pytest.mark.parametrize("name", sorted(FITS.keys() - {"classic", "cov"}))
def test_a_wild_cell_hides_no_dimension_of_a_wide_table(name):
    x = factor_data(20, 40)
    x.iloc[3, 0] = 1e9
    fit = FITS[name](x, 2)
    assert fit.rank >= 19 and not fit.flag.iloc[3] and fit.eigenvalues[0] < 100


def test_rows_exactly_in_the_components_space_draw_a_warning():
    x = X.assign(Q3=X["Q1"] + X["Q2"] + (np.arange(80) < 5)).iloc[:, :3]
    with pytest.raises(rf.SingularMatrixError):
        rf.PcaHubert(x)
    with pytest.warns(rf.ExactFitWarning):
        assert rf.PcaHubert(x, 2, mcd=False).od.iloc[:6].gt(0).tolist() == [True] * 5 + [False]


@pytest.mark.parametrize("control", ["em", "student", "cellmcd"])
def test_an_estimator_that_takes_gaps_scores_every_row(control):
    x = X.mask(np.eye(80, 6, dtype=bool))
    with tolerating(rf.SmallSampleWarning):
        fit = rf.PcaCov(x, 2, cov_control=control)
    assert fit.od.notna().all()
    assert rf.Scorer(fit).assess(x)["outlier"].tolist() == (~fit.flag).tolist()


@pytest.mark.parametrize("name", ["PcaHubert", "PcaCov", "PcaLocantore", "PcaGrid", "PcaProj"])
def test_the_examples_of_rrcovs_help_pages_port(name, capsys):
    kind = getattr(rf, name)
    with tolerating(rf.RobustFaWarning):
        pca, two = kind(HBK), kind(HBK, k=2)
        assert kind("~.", data=HBK).loadings.equals(pca.loadings)
    rf.show(pca, print_x=True)
    assert "PC2" in capsys.readouterr().out
    assert rf.plot(pca).get_xlabel().startswith("Index" if pca.k == 4 else "Score distance")
    assert rf.plot(two, id_n_sd=3, id_n_od=3).get_ylabel().startswith("Orthogonal distance")
    assert_allclose(rf.screeplot(pca).lines[0].get_ydata()[: pca.k], rf.getEigenvalues(pca))
    assert rf.biplot(pca).get_xlabel() == rf.pca_scoreplot(pca).get_xlabel() == "PC1"
    assert (pca.loadings @ np.diag(pca.eigenvalues) @ pca.loadings.to_numpy().T).shape == (4, 4)
    assert rf.pca_distances(pca, HBK, 4).flag.equals(pca.flag)
    assert_allclose(rf.getPrcomp(pca).sdev, rf.getSdev(pca))


def test_the_spheres_eigenvalues_warn_only_where_they_mislead():
    unit = np.sqrt(rf.PcaLocantore(X, 2, spread="data").eigenvalues.mean())
    with pytest.warns(rf.RobustFaWarning, match="spread='data'"):
        sphere = rf.PcaLocantore(X, 2).eigenvalues.mean()
    assert rf.PcaLocantore(X / unit * np.sqrt(sphere), 2).flag.mean() > 0.85


def test_update_keeps_the_formula_and_the_settings():
    fit = rf.update(rf.PcaGrid("~ . - Y", data=HBK, method="sd", k=1), k=2)
    smaller = rf.update(fit, "~ . - X1")
    assert smaller.loadings.equals(rf.PcaGrid(HBK[["X2", "X3"]], 2, method="sd").loadings)


def test_the_bootstrap_repeats_the_fits_own_method():
    x = factor_data(150) * [3, 2, 1, 1, 1, 1]
    x.iloc[:10, 5] += 50
    fit = rf.PcaHubert(x, 1)
    table = rf.Bootstrap(fit, 20).loadings
    assert_allclose(table["estimate"], fit.loadings["PC1"])
    assert table.loc[("Q6", "PC1"), "upper"] < 0.5 < rf.PcaClassic(x).loadings.loc["Q6", "PC1"]


@pytest.mark.parametrize("suffix", ["html", "tex", "docx", "xlsx"])
def test_tables_and_reports_have_the_fits_own_numbers(suffix, tmp_path):
    fit = rf.PcaHubert(HBK, 2)
    found = rf.tables(fit, ["size", "shape"], intervals=rf.Bootstrap(fit, 5))
    assert_allclose(found["loadings"][["size", "shape"]], fit.loadings)
    assert sorted(found["outliers"].index) == fit.outliers.tolist()
    rf.report(fit, path := tmp_path / f"r.{suffix}")
    assert suffix.endswith("x") or "bad leverage" in path.read_text("utf-8")


@pytest.mark.parametrize("which", ["outliermap", "biplot", "scorePlot"])
def test_each_row_can_have_its_own_colour_and_symbol(which):
    x = HBK.mask((HBK.index == 20)[:, None] & (HBK.columns == "Y"))
    with pytest.warns(rf.MissingValueWarning):
        fit = rf.PcaHubert(x, 2)
    groups = pd.Categorical(x.index > 10)
    ax = rf.plot(
        fit, which, col=groups, pch=np.where(x.index > 10, 1, 19), lwd=np.where(x.index > 10, 1, 2)
    )
    outliers = ax.collections[1]
    assert (outliers.get_edgecolor() == to_rgba("black")).all(axis=1).tolist() == [True] * 10 + [
        False
    ] * 4
    assert outliers.get_facecolor()[:, 3].tolist() == [1] * 10 + [0] * 4
    assert outliers.get_linewidths()[0] == 2 * outliers.get_linewidths()[-1]


@pytest.mark.slow
@pytest.mark.parametrize("name", ["classic", "hubert", "grid", "spherical"])
def test_a_large_table_takes_little_memory(name):
    x = np.random.default_rng(0).standard_normal((10_000, 100))
    tracemalloc.start()
    try:
        FITS[name](x, 1, **{"maxiter": 0} if name == "grid" else {})
        assert tracemalloc.get_traced_memory()[1] < 100e6
    finally:
        tracemalloc.stop()
