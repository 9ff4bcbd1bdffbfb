"""What becomes of the rows of an analysis: groups, weights and scores."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import robustfa as rf
from robustfa.analysis.analysis import outcome_of
from robustfa.analysis.evidence import FitNote
from robustfa.analysis.rows import dominant_weights
from robustfa.cli import main
from robustfa.frames.table import as_table
from tests.analysis.test_analysis import TRUTH, evidence
from tests.support import factor_data

X = factor_data(400, 9, 3)
SHIFTED = ["Q1", "Q2", "Q4", "Q5"]


def with_group(share, shift=3.5):
    """The first rows are higher in four columns."""
    x = X.copy()
    x.loc[: round(400 * share) - 1, SHIFTED] += shift
    return x


def mostly_binary():
    x = factor_data(400, 20, 2)
    x.iloc[:40, :8] += 3.5 * np.resize([1, 1, -1, -1], 8)
    x.iloc[:, 8:] = (x.iloc[:, 8:] > 0) * 1.0
    return x


def largest_shifts(fit, other):
    both = rf.Comparison(fit, other).loadings
    return (both["robust"] - both["classical"]).abs().max(axis=1)


def test_a_small_group_is_set_aside_unless_groups_are_to_be_kept():
    x = with_group(0.1)
    result, keeping = rf.Analysis(x, 3), rf.Analysis(x, 3, keep_groups=True)
    for each in (result, keeping):
        assert (each.groups[:40] == 1).sum() >= 38 and each.groups[40:].sum() <= 2
    (group,), (kept,) = evidence(result).groups, evidence(keeping).groups
    assert not group.kept and group.restored and kept.kept and not kept.reduced
    assert set(group.contrast.index) == set(SHIFTED) and (group.contrast["above"] > 0.9).all()
    assert_allclose(group.shifts, largest_shifts(result.robust, keeping.robust), atol=1e-8)
    reasons = {each.reason: each.rows.sum() for each in evidence(result).set_aside}
    assert reasons["group"] == group.aside and sum(reasons.values()) == len(result.set_aside)


def test_a_large_group_stays_and_its_part_in_the_loadings_is_measured():
    x = with_group(0.35)
    result = rf.Analysis(x, 3)
    (group,) = evidence(result).groups
    assert group.kept and group.rows[:140].mean() > 0.95 and group.rows[140:].mean() < 0.05
    without = rf.Analysis(x[result.groups == 0], 3).robust
    plain = rf.FaClassic(covmat=without.correlation, factors=3, cor=True, method="pca")
    assert_allclose(group.shifts, largest_shifts(result.robust, plain), atol=1e-6)
    assert group.shifts.max() > 0.3


def test_groups_have_the_rows_labels_and_places():
    x = with_group(0.1).rename(index="r{}".format)
    x.iloc[0] = np.nan
    groups = rf.Analysis(x, 3).groups
    assert groups.index.equals(x.index) and groups.dtype == int
    assert groups.iloc[0] == 0 and groups.iloc[1:40].mean() > 0.9
    assert (
        not rf.Analysis(X, 3).groups.any() and not rf.Analysis(x, 3, estimator="ogk").groups.any()
    )


@pytest.mark.parametrize(
    "arguments", [{"estimator": "student"}, {"estimator": rf.CovControlStudent(nu=5)}]
)
def test_a_named_student_keeps_groups_too(arguments):
    assert rf.Analysis(X, 3, keep_groups=True, **arguments).robust.cov_control.keep_groups


def test_the_estimator_of_a_composition_keeps_groups_too():
    result = rf.Analysis(np.exp(X), 2, composition=True, keep_groups=True)
    assert result.robust.cov_control.control.keep_groups


def test_the_measurements_among_binary_columns_have_groups():
    result = rf.Analysis(mostly_binary(), 2)
    assert outcome_of(result).grounds == "ratings" and (result.set_aside < 40).sum() >= 35
    assert result.groups[:40].mean() > 0.9 and result.scores.notna().all(axis=None)
    assert len(rf.Analysis(mostly_binary(), 2, keep_groups=True).set_aside) < 10


def test_the_command_keeps_groups(tmp_path):
    with_group(0.1).to_csv(tmp_path / "x.csv", index=False)
    for flags, aside in (([], True), (["--keep-groups"], False)):
        main([str(tmp_path / "x.csv"), "--scores", str(tmp_path / "s.csv"), *flags])
        assert pd.read_csv(tmp_path / "s.csv")["set_aside"][:40].mean().round() == aside


def test_rows_with_little_weight_are_counted_as_used():
    x = X.div(np.sqrt(np.random.default_rng(4).chisquare(3, len(X)) / 3), axis=0)
    result = rf.Analysis(x, 3)
    weights = result.robust.cov_fit.wt
    assert result.set_aside.equals(x.index[weights == 0])
    light = weights.between(0, weights[weights > 0].median() / 2, "neither").sum()
    assert evidence(result).light_rows.sum() == light > 0


@pytest.mark.parametrize(
    ("largest", "dominant"),
    [([400], [0]), ([100, 200], [1, 0]), ([30], [0]), ([25], []), ([9] * 40, [])],
)
def test_weights_dominate_if_trimming_them_doubles_the_effective_size(largest, dominant):
    weights = np.r_[largest, np.ones(400 - len(largest))]
    assert dominant_weights(as_table(X).weighted(weights)).index.tolist() == dominant


def test_scores_go_on_rising_along_a_factor():
    result, rows = rf.Analysis(X, 3), np.outer([4, 6, 10, 25], TRUTH[:, 0])
    factor = result.robust.loadings.loc["Q1"].abs().idxmax()
    scores = rf.predict(result, rawdata=rows)[factor].abs()
    assert scores.is_monotonic_increasing and scores.iloc[0] > 3 and scores.iloc[-1] > 10
    assert rf.Scorer(result).assess(rows)["outlier"][1:].all()


def test_an_ordinary_score_of_a_far_row_is_never_silent():
    x = X + 9
    x.iloc[0] *= 1000
    result = rf.Analysis(x, 3, estimator="cellmcd")
    assert result.scores.iloc[0].abs().max() < 1
    assert any(isinstance(note, FitNote) for note in outcome_of(result).notes)
    with pytest.warns(rf.RobustFaWarning, match="most of their cells flagged.*: 0"):
        rf.predict(result, rawdata=x[:5])
    assert_allclose(rf.predict(result, rawdata=x[1:5]), result.scores[1:5], atol=1e-8)
    assert rf.Analysis(x, 3).scores.iloc[0].abs().max() > 3


def test_a_long_table_is_fitted_again_on_a_sample(monkeypatch):
    result = rf.Analysis(with_group(0.1), 3)
    (whole,) = evidence(result).groups
    monkeypatch.setattr("robustfa.analysis.rows.REFITTED_ROWS", 300)
    (sampled,) = evidence(result).groups
    assert sampled.restored and 0 < abs(sampled.shifts.max() - whole.shifts.max()) < 0.15
