"""One list of sections is behind the printout, the notebook and the report."""

import pytest
from matplotlib.figure import Figure

import robustfa as rf
from robustfa.analysis.analysis import outcome_of
from robustfa.display.reports.sections import Figures, sections
from robustfa.display.reports.tables import Layout


@pytest.fixture(scope="module")
def analysis():
    return rf.Analysis(rf.data("hbk"), 2, estimator="ogk")


def test_the_printout_and_the_notebook_show_every_block(analysis):
    blocks = [
        block for section in sections(Layout(outcome_of(analysis))) for block in section.blocks
    ]
    text, html = str(analysis), analysis._repr_html_()
    assert blocks[0].title == "Findings"
    assert all(block.text() in text and block.html() in html for block in blocks)


def test_a_writer_needs_nothing_but_the_sections(analysis):
    full = {each.title: each for each in sections(Layout(outcome_of(analysis)), full=True)}
    outliers = full["Suspect rows and cells"].blocks[0].frame
    assert set(outliers.index) == set(analysis.outliers)
    (figures,) = (part for part in full["Scores"].parts if isinstance(part, Figures))
    ax = Figure().add_subplot()
    figures.plots[0](ax=ax)
    assert ax.get_title() == "Robust biplot"
