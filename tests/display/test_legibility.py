"""Many variables, many rows, long names and other scripts."""

import io
import itertools

import matplotlib
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.text import Text

import robustfa as rf
from robustfa.display.plots import lettering
from robustfa.display.text.blocks import Grid
from robustfa.display.text.names import shortened, width
from tests.support import factor_data

LARGE = rf.FaClassic(factor_data(3000, 30, 6), 6, cor=True, method="pca")


def drawn(obj, which=None, **options):
    """A plot at the size of a report's panel."""
    figure = Figure(figsize=(5.2, 4.2), layout="constrained")
    ax = rf.plot(obj, which, ax=figure.add_subplot(), **options)
    FigureCanvasAgg(figure).draw()
    return ax


def pile_up(texts):
    boxes = [Text.get_window_extent(text).padded(-1) for text in texts]
    return any(a.overlaps(b) for a, b in itertools.combinations(boxes, 2))


def test_a_cloud_of_scores_is_no_blot():
    ax = drawn(LARGE)
    grey = np.asarray(ax.figure.canvas.buffer_rgba())[::-1, :, :3].mean(axis=2)
    x, y = ax.transData.transform((0, 0)).astype(int)
    middle = grey[y - 25 : y + 25, x - 25 : x + 25]
    assert middle.min() > 100 and middle.mean() < 240


def test_a_biplot_names_the_variables_of_its_two_factors():
    ax, loadings = drawn(LARGE, "biplot"), LARGE.loadings.iloc[:, :2].abs().max(axis=1)
    names = {text.get_text() for text in ax.texts} & set(loadings.index)
    assert names == set(loadings.index[loadings > 0.5]) and not pile_up(ax.texts)


def test_a_heat_map_keeps_its_names_and_numbers():
    ax = drawn(LARGE, "loadings")
    assert len(ax.texts) == 180 and len(ax.get_yticklabels()) == 30
    long = rf.plot(rf.FaClassic(factor_data(300, 70, 2), method="pca"), "loadings")
    assert len(long.get_yticklabels()) == 70 and long.figure.get_figheight() > 9


def test_a_crowded_comparison_keeps_what_matters():
    ax = drawn(rf.Comparison(LARGE, LARGE))
    filled = [each for each in ax.collections if each.get_label().startswith("Factor")]
    assert len({each.get_paths()[0].vertices.tobytes() for each in filled}) == 6
    names = [text.get_text() for text in ax.get_yticklabels()]
    shown = {
        (names[round(y)], each.get_label().split()[0]): x
        for each in filled
        for x, y in each.get_offsets()
    }
    loadings = LARGE.loadings.stack()
    assert shown == pytest.approx(loadings[loadings.abs() >= 0.3].to_dict())


def test_labels_are_placed_for_the_limits_given(hbk):
    ax = drawn(rf.CovMcd(hbk), xlim=(1.5, 3), ylim=(22, 33))
    assert {text.get_text() for text in ax.texts} >= set(map(str, range(1, 11)))
    boxes = [Text.get_window_extent(text) for text in ax.texts]
    assert all(ax.bbox.contains(*box.min) and ax.bbox.contains(*box.max) for box in boxes)
    assert not pile_up(drawn(rf.CovMcd(hbk), xlim=(0, 60), ylim=(0, 300)).texts)


def test_cleared_axes_forget_their_labels(hbk):
    ax = drawn(rf.CovMcd(hbk))
    ax.clear()
    assert {text.get_text() for text in rf.plot(rf.Cov(hbk), ax=ax).texts} == {"12", "14"}


def test_long_names_lose_what_they_share():
    names = [
        f"How content are you with the {what} at your place of work?" for what in ("pay", "post")
    ]
    assert shortened([*names, "age"], 16) == ["…pay…", "…post…", "age"]


@given(
    st.lists(
        st.text("ab 語", max_size=6).map(lambda text: f"{'x' * 20}{text}{'y' * 20}")
        | st.text("ab語", max_size=40),
        unique=True,
    )
)
def test_shortened_names_stay_distinct(names):
    short = shortened(names, 12)
    assert len(set(short)) == len(names) and all(width(name) <= 12 for name in short)


def test_tables_align_with_wide_characters():
    frame = pd.DataFrame(
        {"身長": [1, 22], "b": ["語", "e\N{COMBINING ACUTE ACCENT}"]}, ["太郎", "x"]
    )
    assert Grid(frame).text().splitlines() == [
        "     身長  b",
        "太郎    1 語",
        "x      22  e\N{COMBINING ACUTE ACCENT}",
    ]


@pytest.fixture
def japanese(hbk):
    """matplotlib's default font lacks this letter, and its STIX font has it."""
    return rf.FaClassic(hbk.add_prefix("の").rename(lambda row: f"の{row}"), method="pca")


@pytest.mark.parametrize("which", ["loadings", "biplot"])
def test_an_installed_font_is_used_for_our_text_only(japanese, which, monkeypatch):
    stix = lettering.installed()["STIXGeneral"]
    monkeypatch.setattr(lettering, "installed", lambda: {"STIXGeneral": stix})
    families = list(matplotlib.rcParams["font.family"])
    ax = drawn(japanese, which, main="の")  # A missing glyph would warn, and so fail.
    assert "のX1" in [text.get_text() for text in (*ax.get_yticklabels(), *ax.texts)]
    assert matplotlib.rcParams["font.family"] == families


@pytest.mark.parametrize("which", ["loadings", "biplot"])
def test_without_a_font_one_warning_gives_the_key(japanese, which, monkeypatch):
    monkeypatch.setattr(lettering, "installed", dict)
    with pytest.warns(rf.RobustFaWarning, match=r"\[1\] の") as caught:
        figure = rf.plot(japanese, which).figure
        figure.savefig(io.BytesIO(), dpi=30)
    assert len(caught) == 1
    assert "[1]X1" in [text.get_text() for text in figure.findobj(Text)]
