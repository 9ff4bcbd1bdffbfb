"""An estimator from outside the library, which declares its traits."""

import re

import numpy as np
import pytest

import robustfa as rf
from tests.support import ROOT


@pytest.fixture(scope="module")
def example():
    """The names that the example in docs/architecture.md defines."""
    names = {}
    page = (ROOT / "docs" / "architecture.md").read_text("utf-8")
    exec(re.search(r"```python\n(.*?)```", page, re.DOTALL)[1], names)
    return names


def test_a_fit_uses_and_scores_the_rows_with_gaps(example):
    x, fit = example["x"], example["fit"]
    assert x.isna().any(axis=1).sum() == 10
    assert fit.n_obs == 75 and fit.scores.notna().all(axis=None)
    assert fit.cov_fit.outliers.tolist() == list(range(1, 15))
    row = x.iloc[25].dropna()
    centred, cov = row - fit.cov_fit.center[row.index], fit.cov_fit.cov.loc[row.index, row.index]
    assert fit.cov_fit.mah.iloc[25] == pytest.approx(centred @ np.linalg.solve(cov, centred))


def test_analysis_and_its_report(example, tmp_path):
    analysis = rf.Analysis(example["x"], 2, estimator=example["Trimmed"]())
    assert analysis.robust.n_obs == 75
    assert set(range(1, 15)) <= set(analysis.outliers)
    rf.report(analysis, tmp_path / "report.html")
    assert "on the trimmed EM correlations" in (tmp_path / "report.html").read_text("utf-8")


def test_the_bootstrap_resamples_the_rows_with_gaps(example):
    text = str(rf.Bootstrap(example["fit"], 20))
    assert "All 75 rows are used" in text and "None failed" in text


def test_an_estimator_that_flags_cells(example):
    class Cellwise(example["Trimmed"]):
        traits = rf.CovTraits("cellwise", gaps=True, flags="cells")

    x = example["x"].copy()
    x.loc[41, "X2"] = 50
    worst = rf.Analysis(x, 2, estimator=Cellwise()).cells.iloc[0]
    assert (worst["row"], worst["column"]) == (41, "X2")
    assert Cellwise().false_flags(75, 4) == pytest.approx(0.025)


def test_inherited_traits_do_not_hand_gaps_to_a_users_method(example):
    class Own(rf.CovControlEm): ...

    rf.restimate.register(Own, lambda _, x: rf.CovRobust.from_estimate(x, x.mean(), x.cov()))
    fit = rf.FaCov(example["x"], cov_control=Own(), method="pca")
    np.testing.assert_allclose(fit.covariance, example["x"].dropna().cov())


def test_traits_that_the_fit_does_not_bear_out(example):
    class Forgetful(rf.CovControl):
        traits = rf.CovTraits(gaps=True)

    rf.restimate.register(Forgetful, lambda _, x: rf.CovClassic(x.dropna()))
    with pytest.raises(rf.ArgumentError, match="pass control=control"):
        rf.FaCov(example["x"], cov_control=Forgetful(), method="pca")

    class Ordinal(example["Trimmed"]):
        traits = rf.CovTraits(gaps=True, ordinal=True)

    with pytest.raises(rf.ArgumentError, match="Return a CovPolychoric"):
        rf.restimate(Ordinal(), example["x"])
    with pytest.raises(rf.ArgumentError, match="needs gaps=True"):
        rf.CovTraits(flags="cells")
