"""Every tool takes any kind of fit: the manual's own subclass, and the fit behind an `Analysis`."""

import ast
import collections
import pickle
import re
import weakref
from pathlib import Path

import attrs
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import robustfa as rf
from robustfa.cov.base import assembled, fitted
from tests.fa.own_fit import SOURCE, FaGroups, Groups

LOADINGS = np.kron(np.eye(3), [[0.8], [0.7], [0.6], [0.5]])
PHI = np.array([[1, 0.3, 0.4], [0.3, 1, 0.5], [0.4, 0.5, 1]])
X = rf.simulate(LOADINGS, 400, Phi=PHI)
KEY = [list(X.columns[j : j + 4]) for j in (0, 4, 8)]
COMMON = LOADINGS @ PHI @ LOADINGS.T
SIGMA = pd.DataFrame(COMMON + np.diag(1 - np.diag(COMMON)), X.columns, X.columns)


@pytest.fixture(scope="module", params=[None, "mcd", "student"])
def fit(request):
    return FaGroups(X, KEY, cov_control=request.param)


def returning(result, **traits):
    """A fit of X by a method that gives this result, whatever the matrix."""

    class Fixed(rf.FaMethod):
        def extract(self, matrix, factors, columns):
            return result

    Fixed.traits = rf.FaTraits("fixed", **traits)

    class FaFixed(rf.Fa):
        def __init__(self, x, **options):
            super().__init__(x, 3, Fixed(), **options)

    return FaFixed


def test_the_manuals_example_is_short_and_runs():
    names = {}
    exec(SOURCE, names)
    assert len(SOURCE.splitlines()) <= 32
    assert not re.search(r"\._[a-z]|robustfa\.", SOURCE)
    assert names["fit"].cov_fit.traits.ordinal and names["fit"].dof == 8


def test_the_true_model_is_recovered_unrotated_with_its_own_degrees_of_freedom():
    fit = FaGroups(None, KEY, covmat=SIGMA, n_obs=400)
    assert_allclose(fit.loadings, LOADINGS, atol=1e-10)
    assert_allclose(fit.Phi, PHI)
    assert_allclose(fit.residuals, 0, atol=1e-10)
    assert_allclose(fit.rotmat, np.eye(3))
    assert (fit.rotation, fit.oblique, fit.dof) == ("none", True, 78 - 12 - 12 - 3)
    assert pytest.approx(0, abs=1e-9) == fit.STATISTIC
    assert fit.fit_measures["df"] == fit.dof


def test_correlated_unique_parts_leave_no_residual():
    psi = np.diag(1 - np.diag(COMMON))
    psi[0, 5] = psi[5, 0] = 0.2
    kind = returning(rf.Extraction(LOADINGS, np.diag(psi), phi=PHI, unique_cov=psi), rotates=False)
    fit = kind(None, covmat=COMMON + psi)
    assert_allclose(fit.residuals, 0, atol=1e-12)
    assert fit.dof is None and fit.STATISTIC is None


def test_scores_follow_their_formula(fit):
    z = (fit.assessment.completed - fit.center.to_numpy()) / np.sqrt(np.diag(fit.covariance))
    assert_allclose(fit.scores, z @ np.linalg.solve(fit.correlation, fit.structure), atol=1e-10)
    assert_frame_equal(rf.predict(fit, rawdata=X), fit.scores)


def test_update_repeats_the_subclasss_own_call(fit):
    control = fit.cov_control
    for new, old in [
        (rf.update(fit, X[:200]), FaGroups(X[:200], KEY, cov_control=control)),
        (rf.update(fit, key=KEY[::-1]), FaGroups(X, KEY[::-1], cov_control=control)),
        (rf.update(fit, subset="X1 > -1"), FaGroups(X[X.X1 > -1], KEY, cov_control=control)),
        (rf.update(fit, rf.CovOgk(X)), FaGroups(X, KEY, cov_control="ogk")),
        (fit.of_estimate(rf.CovOgk(X)), FaGroups(X, KEY, cov_control="ogk")),
    ]:
        assert type(new) is FaGroups
        assert_frame_equal(new.loadings, old.loadings)
    assert_frame_equal(eval(fit.call, {"FaGroups": FaGroups, "x": X}).loadings, fit.loadings)


def test_a_fit_neither_holds_nor_follows_the_callers_objects():
    x, key = X.copy(), [list(group) for group in KEY]
    fit, alive = FaGroups(x, key), weakref.ref(x)
    key.reverse()
    del x
    assert alive() is None
    assert_frame_equal(rf.update(pickle.loads(pickle.dumps(fit))).loadings, fit.loadings)


def test_the_bootstrap_refits_the_method(fit):
    table = rf.Bootstrap(fit, 40).loadings
    free = LOADINGS.ravel() > 0
    assert (table["se"][~free] == 0).all() and table["se"][free].between(0.015, 0.1).all()
    assert (abs(table["estimate"] - LOADINGS.ravel()) <= 4 * table["se"]).all()


def test_a_fit_without_a_matrix_is_resampled_by_its_own_call():
    """Least squares on a complete table is principal components, which has the other path."""
    own = rf.Bootstrap(rf.FaRar(X, 3, "ls", tol=1e-10, maxiter=2000), 10)
    components = rf.Bootstrap(rf.FaClassic(X, 3, True, "pca"), 10)
    assert own.failed == 0 and own.smoothing == 0 and own.p_value is None
    assert_allclose(own.uniquenesses, components.uniquenesses, atol=1e-3)
    assert_allclose(np.sort(own.loadings["se"]), np.sort(components.loadings["se"]), atol=2e-3)
    with pytest.raises(rf.ArgumentError, match="Smoothing"):
        rf.Bootstrap(own.fit, 10, smoothing=0.5)


def test_samples_are_made_on_the_scale_of_an_estimator_that_transforms():
    plain = rf.CovStudent(X)

    def logged(x):
        return attrs.evolve(plain.scoring_rule(np.log(x)), scaled=np.log(x))

    table = rf.CovClassic(np.exp(X)).table
    changes = {"table": table, "scoring_rule": logged, "assessment": None, "distances": None}
    skewed = assembled(rf.CovStudent, "", attrs.evolve(fitted(plain), **changes))
    one, other = (rf.Bootstrap(rf.FaCov(each, 3), 9, smoothing=0.5) for each in (plain, skewed))
    assert_allclose(one.draws, other.draws, atol=1e-4)
    assert other.failed == 0 and one.p_value == other.p_value


def test_the_diagnostics_take_it(fit):
    assert rf.Reliability(fit).items["factor"].tolist() == np.repeat(fit.Phi.index, 4).tolist()
    assert rf.SchmidLeiman(fit).omega_h == pytest.approx(0.6, abs=0.1)
    assert rf.Adequacy(fit).kmo == rf.Adequacy(fit.cov_fit).kmo
    assert rf.FactorCount(fit).factors == rf.ParallelAnalysis(fit, replicates=10).factors == 3
    assert rf.Comparison(rf.FaClassic(X, 3, rotation="oblimin"), fit).congruence.min() > 0.95
    assert rf.simulate(fit, 20).columns.equals(X.columns)
    assert rf.isClassic(fit) == (fit.cov_control is None)
    assert_allclose(rf.summary(fit).importance.iloc[0], (fit.loadings**2).sum())
    assert rf.getFa(fit).dof == fit.dof
    assert f"{fit.STATISTIC:.2f}" in str(rf.summary(fit)) and fit.call in repr(fit)


@pytest.mark.parametrize("which", ["factorScore", "screeplot", "biplot", "loadings", "dd", "cells"])
def test_the_plots_take_it(which):
    ax = rf.plot(FaGroups(X, KEY, cov_control="student"), which)
    assert ax.has_data()
    plt.close(ax.figure)


@pytest.mark.parametrize(
    "tool", [rf.Eif, rf.CookDistance, rf.InfluenceFunction, rf.standard_errors]
)
def test_influence_functions_refuse_a_method_whose_derivative_is_unknown(tool):
    with pytest.raises(rf.RobustFaError, match=Groups.traits.title):
        tool(FaGroups(X, KEY))


def test_rotation_is_only_for_methods_that_allow_it():
    fixed = FaGroups(X, KEY)
    assert not fixed.has("rotation")
    for attempt in (lambda: rf.rotate(fixed), lambda: FaGroups(X, KEY, rotation="promax")):
        with pytest.raises(rf.ArgumentError, match=Groups.traits.title):
            attempt()
    pca = rf.FaClassic(X, 3, cor=True, method="pca")
    free = returning(rf.Extraction(pca.unrotated, pca.uniquenesses))(X)
    assert_frame_equal(free.loadings, pca.loadings)
    assert_frame_equal(rf.rotate(free, "promax").loadings, rf.rotate(pca, "promax").loadings)
    assert rf.update(rf.rotate(free, "promax"), X[:99]).rotation == "promax"


@pytest.mark.parametrize(
    "result",
    [
        LOADINGS,
        rf.Extraction(LOADINGS.T, np.ones(12)),
        rf.Extraction(LOADINGS, np.full(12, np.nan)),
        rf.Extraction(LOADINGS, np.ones(12), phi=PHI),
    ],
)
def test_a_faulty_method_is_named(result):
    with pytest.raises(rf.RobustFaError, match=r"Fixed\.extract"):
        returning(result)(X)


def test_a_methods_doubts_are_warnings():
    with pytest.warns(rf.HeywoodWarning, match="X12"):
        fit = returning(rf.Extraction(LOADINGS, np.arange(12.0)[::-1]))(X)
    assert [type(each) for each in fit.doubts] == [rf.HeywoodWarning]
    with pytest.warns(rf.ConvergenceWarning):
        assert not returning(rf.Extraction(LOADINGS, np.ones(12), converged=False))(X).converged


@pytest.mark.parametrize(
    ("make", "lacking"),
    [
        (lambda: rf.FaCov(X, 3, scoresMethod="Bartlett"), set()),
        (lambda: rf.FaClassic(covmat=SIGMA, factors=3), {"rows", "center", "scores"}),
        (lambda: rf.FaRar(X, 1, "ls"), {"matrix"}),
        (lambda: FaGroups(X, KEY), {"rotation"}),
    ],
)
def test_a_fit_says_what_it_lacks(make, lacking):
    fit = make()
    for need in ("matrix", "rows", "center", "scores", "rotation"):
        assert fit.has(need) == (need not in lacking)
    for need in lacking:
        with pytest.raises(rf.RobustFaError):
            fit.require(need, "A tool")
    with pytest.raises(rf.RobustFaError, match="need"):
        fit.has("matrices")
    assert (fit.matrix is None) == ("matrix" in lacking)


@pytest.mark.parametrize(
    ("tool", "suitable"), [(rf.Adequacy, None), (rf.FactorCount, "polychoric")]
)
def test_ratings_left_to_the_mcd_are_told_what_suits_them(tool, suitable):
    ratings = (1.5 * X).round().clip(-3, 3)
    with pytest.warns(rf.RobustFaWarning, match=f"cov_control={suitable!r}"):
        tool(ratings)
    assert tool(ratings, suitable).cov_fit.n_obs == tool(ratings, "mcd").cov_fit.n_obs == len(X)


def test_a_fit_brings_its_own_estimate():
    with pytest.raises(rf.ArgumentError, match="cov_control"):
        rf.Adequacy(FaGroups(X, KEY), cov_control="ogk")


def test_tables_reports_and_the_scorer_take_it(fit, tmp_path):
    found = rf.tables(fit)
    assert_allclose(found["loadings"].iloc[:, :3], fit.loadings)
    assert found["fit"].loc["df", "value"] == fit.dof
    rf.Scorer(fit).save(tmp_path / "model.json")
    assessed = rf.Scorer.load(tmp_path / "model.json").assess(X)
    assert_allclose(assessed.iloc[:, :3], fit.scores, atol=1e-10)


@pytest.mark.parametrize("suffix", [".html", ".tex"])
def test_a_report_names_the_method(suffix, tmp_path):
    rf.report(FaGroups(X, KEY, cov_control="ogk"), path := tmp_path / f"report{suffix}")
    assert Groups.traits.title in " ".join(path.read_text("utf-8").split())


@pytest.mark.parametrize(
    "tool",
    [
        lambda fit: rf.Reliability(fit).omega,
        lambda fit: rf.Bootstrap(fit, 5).loadings,
        lambda fit: rf.SchmidLeiman(fit).loadings,
        lambda fit: rf.Adequacy(fit).kmo_by_variable,
        lambda fit: rf.FactorCount(fit, replicates=3).criteria,
        lambda fit: rf.ParallelAnalysis(fit, replicates=3).null,
        lambda fit: rf.Eif(fit, replicates=2).values,
        lambda fit: rf.InfluenceFunction(fit).uniquenesses,
        lambda fit: rf.Comparison(rf.FaClassic(X, 3), fit).loadings,
        lambda fit: rf.getLoadings(rf.rotate(fit, "oblimin")),
        lambda fit: rf.simulate(fit, 5),
        rf.standard_errors,
    ],
)
def test_an_analysis_answers_for_its_robust_fit(tool, analysis):
    assert tool(analysis).equals(tool(analysis.robust))


@pytest.fixture(scope="module")
def analysis():
    return rf.Analysis(X, 3, estimator="mcd", method="minres")


PACKAGE = Path(rf.__file__).parent


def nodes():
    for path in PACKAGE.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            yield path.relative_to(PACKAGE).as_posix(), node


def class_tests(pattern):
    """The files that test whether something is of a class with such a name, once for each test."""
    return [
        file
        for file, node in nodes()
        if isinstance(node, ast.Call)
        and ast.unparse(node.func) in ("isinstance", "issubclass")
        and re.search(pattern, ast.unparse(node.args[1]))
    ]


def test_tools_do_not_ask_for_the_class_of_a_fit_or_an_estimator():
    assert class_tests(r"\b(MatrixFa|Fa(Classic|Cov|Rar|Robust))\b") == []
    estimators = class_tests(r"\bCov(?!Control\b)[A-Z]")
    assert [file for file in estimators if not file.startswith("cov/")] == []


def test_no_two_classes_share_a_name():
    names = collections.Counter(node.name for _, node in nodes() if isinstance(node, ast.ClassDef))
    assert [name for name, count in names.items() if count > 1] == []
