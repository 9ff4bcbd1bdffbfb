"""One list of sections is behind the printout, the notebook and the report."""

import pytest
from matplotlib.figure import Figure

import robustfa as rf
from robustfa.analysis.analysis import outcome_of
from robustfa.display.reports.sections import Figures, sections
from robustfa.display.reports.tables import Layout
from robustfa.display.text.blocks import blocks


@pytest.fixture(scope="module")
def analysis():
    return rf.Analysis(rf.data("hbk"), 2, estimator="ogk")


def test_the_summary_shows_every_block(analysis):
    shown = [
        block for section in sections(Layout(outcome_of(analysis))) for block in section.blocks
    ]
    text, html = str(rf.summary(analysis)), rf.summary(analysis)._repr_html_()
    assert shown[0].title == "Findings"
    assert all(block.text() in text and block.html() in html for block in shown)


def test_the_printout_has_only_the_findings_the_loadings_and_the_notes():
    result = rf.Analysis(rf.data("bfi"))
    findings, loadings, notes, _ = blocks(result)
    assert (findings.title, notes.title) == ("Findings", "Notes") and loadings.factors == 5
    assert len(str(result).splitlines()) <= 70


def test_a_writer_needs_nothing_but_the_sections(analysis):
    full = {each.title: each for each in sections(Layout(outcome_of(analysis)), full=True)}
    outliers = full["Suspect rows and cells"].blocks[0].frame
    assert set(outliers.index) == set(analysis.outliers)
    (figures,) = (part for part in full["Scores"].parts if isinstance(part, Figures))
    ax = Figure().add_subplot()
    figures.plots[0](ax=ax)
    assert ax.get_title() == "Robust biplot"
