"""What the course says, in its lessons and its answers, is what its code finds."""

import runpy
from types import SimpleNamespace

import matplotlib.pyplot as plt
import numpy as np
import pytest

import robustfa as rf
from tests.support import ROOT, tolerating

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def course():
    with pytest.MonkeyPatch.context() as patch, tolerating(rf.RobustFaWarning):
        patch.setattr(plt, "show", lambda: None)
        names = runpy.run_path(str(ROOT / "vignettes" / "course.py"))
    return SimpleNamespace(**names, figures=[plt.figure(each) for each in plt.get_fignums()])


def test_every_exercise_has_a_folded_answer():
    page = (ROOT / "docs" / "vignettes" / "course.md").read_text("utf-8")
    lessons = page.split("\n## ")[1:]
    assert len(lessons) == 8
    for lesson in lessons:
        answer = lesson.partition("**Exercises.**")[2].partition("</summary>\n\n")[2]
        assert answer.startswith("```python") and "\n\n</details>\n" in answer


def test_one_outlier(course):
    for ax, congruence in zip(course.figures[0].axes, course.changes.values(), strict=True):
        assert f"{congruence.iloc[0]:.2f}" in ax.get_legend().get_texts()[0].get_text()
    assert course.changes["FaClassic"].min() < 0.85 and course.changes["FaCov"].min() > 0.95
    assert course.lowest["4 mm"] < 0.95 < course.lowest["3 mm"]
    assert (course.with_left["after"].abs() < course.with_left["before"].abs()).drop("Left").all()


def test_the_slider_can_break_the_robust_fit(course):
    scene = course.figures[1].robustfa_scene
    heights = []
    for percent in (0, 30, 50):
        scene.slider.set_val(percent)
        heights.append(np.ptp(scene.cloud.lines[0].get_ydata()))
    assert heights[1] < 1.5 * heights[0] and heights[2] > 2 * heights[0]


def test_masking(course):
    assert len(course.hbk) - len(course.rest) == 3 and all(course.alone)


def test_breakdown(course):
    first = (course.largest > 50).idxmax()
    assert first.tolist() == [5, 25, 35, 50, 50]
    assert max(course.scattered[45].values()) < 50 < min(course.scattered[50].values())
    assert course.caught.loc[5, 15].tolist() == [15] * 4
    assert course.caught.loc[5, 20].tolist() == [20, 0, 20, 0]
    assert course.caught.loc[1000, 25].tolist() == [0, 25, 25, 25]


def test_combinations(course):
    assert course.changed == [1, 5]


def test_the_number_of_factors(course):
    covering = course.intervals.query("lower < 0 < upper")
    assert course.robust.factors == 2 and course.mle.PVAL < course.resampled
    assert len(covering) == 5 and covering["estimate"].abs().max() < 0.3


def test_influence(course):
    norm, distances, outliers = course.eif.norm, course.robust.distances, course.outliers
    assert distances[116] == pytest.approx(distances[187], abs=0.1)
    assert norm[187] / norm[116] == pytest.approx(2, abs=0.1)
    assert len(outliers) == 16 and len(course.eif.influential.difference(outliers)) > 0
    assert course.agreement.min() > 0.98 and course.search.entry[outliers].min() == 85
    cook = course.search.cook[outliers].median(axis=1)
    assert cook[90] < cook[85] / 4


def test_cells(course):
    bad = course.moves.drop("5% nudged")
    assert bad["classical"].min() > 0.3 and bad["MCD"].is_monotonic_increasing
    assert bad.loc["2% bad", "MCD"] < bad.loc["5% bad", "RAR"] < bad.loc["2% bad", "RAR"]
    assert np.ptp(bad["RAR"]) < 0.1 and round(course.moves.loc["5% nudged", "RAR"], 2) == 0.08
    assert course.kept == pytest.approx(len(course.milk) / 2, abs=4)
    assert course.misses["RAR"] < course.misses["the column's median"] / 2


def test_one_call(course):
    assert len(course.suspect) >= 14 and len(course.grouped) > len(course.outliers) / 2
    weights = course.result.robust.cov_fit.wt / np.median(course.result.robust.cov_fit.wt)
    assert weights[course.result.groups == 1].mean() < 0.05
    assert weights[course.untidy.index == course.slipped["row"]].item() > 0.5
    assert course.by_rows.n_obs == 85
    assert course.slipped["prediction"] == pytest.approx(course.truth, abs=1)
