"""`RobustFactorAnalysis` behaves as scikit-learn expects, and gives what `Analysis` gives."""

import pickle
import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.utils import estimator_checks

import robustfa as rf
from robustfa.sklearn import RobustFactorAnalysis
from tests.scoring.cases import measurements
from tests.support import ROOT, factor_data


@pytest.mark.slow
@estimator_checks.parametrize_with_checks([RobustFactorAnalysis()])
def test_scikit_learns_checks(estimator, check):
    check(estimator)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:X (has|does not have valid) feature names")
@pytest.mark.parametrize(
    "check",
    [
        estimator_checks.check_dataframe_column_names_consistency,
        estimator_checks.check_get_feature_names_out_error,
        estimator_checks.check_transformer_get_feature_names_out_pandas,
        estimator_checks.check_set_output_transform_pandas,
        estimator_checks.check_set_output_transform_polars,
    ],
)
def test_scikit_learns_checks_of_names_and_output(check):
    check("RobustFactorAnalysis", RobustFactorAnalysis(1))


def test_it_gives_what_analysis_gives():
    x = measurements().rename(index="r{}".format)
    expected = rf.Analysis(x, 2, method="minres")
    model = RobustFactorAnalysis(2).set_output(transform="pandas")
    scores = model.fit_transform(x)
    assert scores.index.equals(x.index)
    assert scores.columns.tolist() == ["robustfactoranalysis0", "robustfactoranalysis1"]
    assert_allclose(scores, expected.scores, atol=1e-9)
    assert_allclose(model.loadings_, expected.robust.loadings, atol=1e-9)
    assert_allclose(model.components_.T, expected.robust.loadings, atol=1e-9)
    assert_allclose(model.noise_variance_, expected.robust.uniquenesses, atol=1e-9)


def test_constant_columns_and_empty_rows():
    x = factor_data().assign(same=1.0, empty=np.nan)
    model = RobustFactorAnalysis().fit(x)
    assert model.n_components_ == 2 and not model.loadings_[-2:].any()
    x.iloc[0, :6] = np.nan
    assert not model.transform(x)[0].any() and not model.transform(x.head(1)).any()


def test_columns_that_would_stop_the_fit_are_left_out_with_a_note():
    x = factor_data()
    extra = x.assign(total=x.sum(axis=1), rare=x["Q1"].head(2))
    model = RobustFactorAnalysis(2).fit(extra)
    assert_allclose(model.transform(extra), RobustFactorAnalysis(2).fit_transform(x), atol=1e-9)
    assert not model.loadings_[-2:].any()
    assert "loadings of 0: total, rare" in model.notes_[0]


@pytest.mark.parametrize(
    ("given", "advice", "change"),
    [
        ({"n_components": 7}, "Use n_components=3.", {"n_components": 3}),
        ({"n_components": 2, "estimator": "rar"}, "Use method='wl1'.", {"method": "wl1"}),
    ],
)
def test_advice_names_the_transformers_own_parameters(given, advice, change):
    model, x = RobustFactorAnalysis(**given), factor_data()
    with pytest.raises(rf.RobustFaError) as caught:
        model.fit(x)
    assert str(caught.value).endswith(advice)
    assert np.isfinite(model.set_params(**change).fit_transform(x)).all()


def test_two_columns_get_components_and_a_note():
    model = RobustFactorAnalysis(1).fit(factor_data(p=2, factors=1))
    assert "these are components" in model.notes_[0]


def test_it_keeps_no_rows():
    x = factor_data(2000)
    assert len(pickle.dumps(RobustFactorAnalysis(2).fit(x))) < x.to_numpy().nbytes / 12


@pytest.mark.slow
def test_a_grid_search_over_a_pipeline_on_data_with_gaps():
    x = factor_data(240, 9, factors=3)
    y = x @ np.resize([1, -2, 3], 9)
    x = x.mask(np.random.default_rng(1).random(x.shape) < 0.1)
    pipeline = make_pipeline(RobustFactorAnalysis(), LinearRegression())
    grid = {"robustfactoranalysis__n_components": [1, 3]}
    search = GridSearchCV(pipeline, grid, cv=3, error_score="raise").fit(x, y)
    assert search.best_estimator_[0].n_components_ == 3 and search.best_score_ > 0.9


@pytest.mark.slow
def test_only_the_module_needs_the_extra():
    code = (
        "import sys, robustfa; assert 'sklearn' not in sys.modules; sys.modules['sklearn'] = None;"
        "import robustfa.sklearn"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, cwd=ROOT)
    assert "ImportError: robustfa.sklearn needs scikit-learn" in done.stderr


def test_groups_can_be_kept():
    x = measurements()
    expected = rf.Analysis(x, 2, method="minres", keep_groups=True)
    model = RobustFactorAnalysis(2, keep_groups=True).fit(x)
    assert expected.robust.cov_control.keep_groups
    assert_allclose(model.loadings_, expected.robust.loadings, atol=1e-9)


def test_a_row_in_the_wrong_unit_gets_no_average_score():
    x = factor_data() + 9
    assert np.abs(RobustFactorAnalysis(2).fit(x).transform(1000 * x[:1])).max() > 3
