"""A report on an analysis: a web page, or a paper's method and tables in Word, LaTeX or Excel."""

import os
from collections.abc import Callable, Sequence
from pathlib import Path

import attrs

from robustfa import generics
from robustfa.analysis.analysis import Analysis
from robustfa.analysis.record import of_fit
from robustfa.arguments import spell_checked
from robustfa.diagnostics.bootstrap import Bootstrap
from robustfa.diagnostics.comparison import Names
from robustfa.display.reports.components import PcaLayout
from robustfa.display.reports.latex import latex
from robustfa.display.reports.office import excel, word
from robustfa.display.reports.paper import Paper, plain_exhibit
from robustfa.display.reports.sections import Figures, Group, Remarks, Section, sections
from robustfa.display.reports.tables import Layout, layout_of, layout_of_pca
from robustfa.display.reports.webpage import webpage
from robustfa.display.text.blocks import Text
from robustfa.errors import RobustFaWarning, warn
from robustfa.fa.base import Fa
from robustfa.files.output import UNWRITABLE, check_target, write_whole
from robustfa.frames.datasets import optional
from robustfa.pca.base import Pca

PAPERS: dict[str, Callable[[Paper], str | bytes]] = {".docx": word, ".tex": latex, ".xlsx": excel}
LIBRARIES = {".docx": "docx", ".xlsx": "openpyxl"}
MISLEADING = (".csv", ".tsv", ".txt", ".md", ".rtf", ".odt", ".pptx", ".ipynb", ".png", ".svg")
"""Endings that name a format other than a web page, beside those that `UNWRITABLE` knows."""

TITLE = "Robust factor analysis"


@spell_checked
def report(
    fit: Analysis | Fa | Pca,
    path: str | os.PathLike[str],
    *,
    title: str = TITLE,
    names: Names = None,
    sort: bool = True,
    intervals: bool | Bootstrap = False,
) -> None:
    """Write a report on an `Analysis` or a fit, in the format that the path's suffix names.

    A web page (.html) is self-contained, and opens with the findings. The tables, the plots, the
    suspect rows and cells, and the Python lines that reproduce it follow. There a fit is compared
    with its counterpart: the classical fit of the same model, or a robust one if `fit` is classical.

    Word (.docx), LaTeX (.tex) and Excel (.xlsx) get what a paper needs: a paragraph on the method,
    the `tables` in APA style, and the references. Word and Excel need the files extra.

    Any other suffix gets the web page, with a warning if it names another format. The file is
    written whole or not at all. `names`, `sort` and `intervals` are as in `tables`.

    Examples
    --------
    >>> import tempfile
    >>> from robustfa import FaCov, data, report
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     report(FaCov(data("hbk"), cor=True, method="pca"), Path(folder, "hbk.html"))
    ...     Path(folder, "hbk.html").read_text("utf-8")[:15]
    '<!doctype html>'
    """
    path = Path(path)
    check_report_target(path)
    if isinstance(fit, Pca):
        write_whole({path: _of_pca(layout_of_pca(fit, names, sort, intervals), path, title)})
        return
    view = layout_of(fit, names, sort, intervals)
    if not isinstance(fit, Analysis) and path.suffix.lower() not in PAPERS:
        # The names are those of the user's own fit, so a robust counterpart takes its order.
        matched = generics.isClassic(fit) and (view.is_named or view.intervals is not None)
        view = attrs.evolve(view, outcome=of_fit(view.outcome.robust), matched=matched)
    setup = ["# x is your table (data, if the fit has a formula; S, if it has a covmat)"]
    write_whole({path: report_content(view, path, title, setup)})


def _of_pca(view: PcaLayout, path: Path, title: str) -> str | bytes:
    title, grids = "Principal components" if title == TITLE else title, view.grids()
    if writer := PAPERS.get(path.suffix.lower()):
        shown = [plain_exhibit(key, grid) for key, grid in grids.items() if grid.frame.size]
        cited = sorted({reference for _, reference in view.cited()})
        return writer(Paper(title, " ".join(view.sentences()), shown, {"References": cited}))
    code = Text(f"from robustfa import *\n# x is your table\nfit = {view.fit.call}", literal=True)
    listed = [
        Section("Findings", [Remarks(view.sentences(), "Findings", stressed=True)]),
        Section("Plots", [Figures(view.plots())]),
        Section("Tables", [Group([grid]) for grid in grids.values() if grid.frame.size]),
        Section("To reproduce it in Python", [Group([code])]),
    ]
    return webpage(title, listed)


def check_report_target(path: Path) -> None:
    """Refuse, before any work is done, a report that cannot be written; warn of a misleading name."""
    check_target(path)
    suffix = path.suffix.lower()
    if suffix in LIBRARIES:
        optional(LIBRARIES[suffix], f"Writing {suffix[1:]} files")
    elif suffix in MISLEADING or (UNWRITABLE.fullmatch(suffix) and not suffix.startswith(".htm")):
        text = f"{path} gets a web page, in spite of its name. "
        warn(RobustFaWarning(f"{text}End the name in .html, .docx, .tex or .xlsx."))


def report_content(view: Layout, path: Path, title: str, setup: Sequence[str]) -> str | bytes:
    """`setup` is the code that makes x."""
    if writer := PAPERS.get(path.suffix.lower()):
        return writer(Paper.of(view, title))
    return webpage(title, sections(view, full=True, setup=setup))
