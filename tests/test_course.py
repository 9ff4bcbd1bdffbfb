"""What the course says, in its lessons and its answers, is what its code finds."""

import re
import runpy
from types import SimpleNamespace

import matplotlib.pyplot as plt
import numpy as np
import pytest

import robustfa as rf
from tests.support import ROOT, tolerating

pytestmark = pytest.mark.slow

PAGE = (ROOT / "docs" / "vignettes" / "course.md").read_text("utf-8")


@pytest.fixture(scope="module")
def course():
    with pytest.MonkeyPatch.context() as patch, tolerating(rf.RobustFaWarning):
        patch.setattr(plt, "show", lambda: None)
        names = runpy.run_path(str(ROOT / "vignettes" / "course.py"))
    return SimpleNamespace(**names, figures=[plt.figure(each) for each in plt.get_fignums()])


def test_every_exercise_has_a_folded_answer():
    lessons = PAGE.split("\n## ")[1:]
    assert len(lessons) == 9
    for lesson in lessons:
        answer = lesson.partition("**Exercises.**")[2].partition("</summary>\n\n")[2]
        assert answer.startswith("```python") and "\n\n</details>\n" in answer


@pytest.mark.parametrize("term", ["MCD", "OGK", "MM", "RAR", "KMO", "Mahalanobis"])
def test_a_term_is_first_used_in_a_link_to_the_glossary(term):
    first = re.search(rf"\b{term}\b", PAGE).start()
    assert re.match(rf"\[{term}[\w ]*\]\(\.\./glossary\.md#{term.lower()}", PAGE[first - 1 :])


def test_the_opening_picture(course):
    shown = course.figures[int(re.search(r"course-(\d+)\.png", PAGE)[1]) - 1].axes[0]
    robust, classical = (np.corrcoef(line.get_xydata().T)[0, 1] for line in shown.lines)
    assert "forged" in shown.get_title() and robust < -0.2 and classical > 0.2
    assert rf.CovStudent(course.forged).groups.eq(1).equals(course.group)


def test_one_outlier(course):
    before, after = (
        {fit: fit(x, **course.PCA) for fit in (rf.FaClassic, rf.FaCov)}
        for x in (course.genuine, course.misrecorded(10))
    )
    assert rf.Comparison(before[rf.FaCov], after[rf.FaCov]).congruence.min() > 0.98
    first, second = (each[rf.FaClassic].loadings["Factor1"] for each in (before, after))
    assert first["Left"] * first["Diagonal"] < 0 < second["Left"] * second["Diagonal"]
    assert course.lowest[4] < 0.95 < course.lowest[3]


def test_the_slider_can_break_the_robust_fit(course):
    with tolerating(rf.RobustFaWarning):
        scene = rf.explore(course.genuine, choices=(1, 5)).robustfa_scene
    heights = []
    for percent in (0, 30, 50):
        scene.slider.set_val(percent)
        heights.append(np.ptp(scene.cloud.lines[0].get_ydata()))
    assert heights[1] < 1.5 * heights[0] and heights[2] > 2 * heights[0]


def test_masking(course):
    assert len(course.hbk) - len(course.rest) == 3 and all(course.alone)
    assert rf.CovMcd(course.hbk).outliers.tolist() == list(range(1, 15))


def test_breakdown(course):
    assert (course.largest > 50).idxmax().tolist() == [5, 25, 50]
    assert course.caught.loc[5, 15].tolist() == [15] * 4
    assert course.caught.loc[5, 20].tolist() == [20, 0, 20, 0]
    assert course.caught.loc[1000, 25].tolist() == [0, 25, 25, 25]


def test_combinations(course):
    assert course.changed == [1, 5]


def test_the_number_of_factors(course):
    assert rf.ParallelAnalysis(course.forged).factors == 2
    assert course.mle.PVAL < course.resampled < 0.05


def test_influence(course):
    norm, distances, outliers = course.eif.norm, course.robust.distances, course.outliers
    assert distances[116] == pytest.approx(distances[187], abs=0.1)
    assert norm[187] / norm[116] == pytest.approx(2, abs=0.1)
    assert len(outliers) == 16 and len(course.eif.influential.difference(outliers)) > 0
    assert course.search.entry[outliers].min() == 85
    cook = course.search.cook[outliers].median(axis=1)
    assert cook[90] < cook[85] / 4


def test_cells(course):
    bad = course.moves.drop("5% nudged")
    growth = bad.loc["15% bad"] / bad.loc["2% bad"]
    assert bad["classical"].min() > 0.3 and bad.loc["2% bad"].idxmin() == "MCD"
    assert 1 < growth["RAR"] < 4 < growth["MCD"] and course.moves["RAR"].min() > 0.05


def test_one_call(course):
    weights = course.result.robust.cov_fit.wt
    assert weights[course.slipped["row"]] > 0.5 * weights.median()
    assert (course.result.cells["row"] == course.slipped["row"]).sum() == 1
    assert course.slipped["prediction"] == pytest.approx(course.truth, abs=1)


def test_an_error_or_a_finding(course):
    assert course.group.sum() == course.group[course.outliers].sum() == 15
    assert course.without.robust.cov_fit.wt[course.group].mean() < 0.05
    assert course.diagonal["without"]["Factor1"] > 0.7 and course.diagonal["kept"].abs().max() < 0.5

    forgeries = course.few.groups == 1
    assert forgeries.index[forgeries].tolist() == list(range(101, 111))
    assert course.few.robust.cov_fit.wt[forgeries].mean() < 0.05

    everything = course.everything
    assert everything.robust.cov_fit.wt.groupby(everything.groups).mean().min() > 0.8
    assert everything.factors == 1
    assert abs(np.corrcoef(everything.scores["Factor1"], course.notes.index > 100)[0, 1]) > 0.85
