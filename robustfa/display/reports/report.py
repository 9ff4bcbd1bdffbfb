"""One self-contained web page on an analysis: the findings first, then the evidence."""

import os
from collections.abc import Sequence
from functools import partial
from pathlib import Path

from robustfa import generics
from robustfa.analysis.analysis import Analysis, outcome_of
from robustfa.analysis.record import AnyFit, of_fit
from robustfa.arguments import spell_checked
from robustfa.diagnostics.cook import CookDistance
from robustfa.diagnostics.eif import Eif
from robustfa.display.plots.analysis import PLOTS
from robustfa.display.reports import sections as texts
from robustfa.display.reports.findings import View, findings
from robustfa.display.reports.webpage import LONG, bullets, document, folded, image, plots
from robustfa.display.text.blocks import MOST_ROWS, Block, Grid, Text, blocks, to_html
from robustfa.errors import ArgumentError, RobustFaError, collected, in_python
from robustfa.fa.base import Fa
from robustfa.fa.fits import FaClassic, FaCov, solved
from robustfa.files.output import check_target, write_whole
from robustfa.twoway.rar import FaRar

CUTOFF_ROWS = 5000
"""Simulated rows behind the influence cutoff: fewer than `Eif`'s default, to keep a report quick."""

MOST_OPEN_LOADINGS = 40


@spell_checked
def report(
    fit: Analysis | Fa, path: str | os.PathLike[str], *, title: str = "Robust factor analysis"
) -> None:
    """Write one self-contained HTML page on an `Analysis` or a fit.

    It opens with the findings. The loadings, the plots, the fit, the suspect rows and cells, and the
    Python lines that reproduce it follow. A fit is compared with its counterpart: the classical fit
    of the same model, or a robust one if `fit` is classical. The file is written whole or not at all.

    Examples
    --------
    >>> import tempfile
    >>> from robustfa import FaCov, data, report
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     report(FaCov(data("hbk"), cor=True, method="pca"), Path(folder, "hbk.html"))
    ...     Path(folder, "hbk.html").read_text("utf-8")[:15]
    '<!doctype html>'
    """
    check_target(Path(path))
    if isinstance(fit, Analysis):
        view = View(outcome_of(fit))
    elif isinstance(fit, FaClassic | FaCov | FaRar):
        view = View(of_fit(fit), in_python)
    else:
        raise ArgumentError("report takes an Analysis, a FaClassic, a FaCov or a FaRar.")
    setup = ["# x is your table (data, if the fit has a formula; S, if it has a covmat)"]
    write_whole({Path(path): page(view, title, setup)})


def page(view: View, title: str, setup: Sequence[str]) -> str:
    """The report. `setup` is the code that makes x."""
    outcome, p = view.outcome, len(view.loadings)

    def drawn(*names: str, lines: int = 0) -> str:
        return plots(*(image(partial(PLOTS[name], outcome), lines) for name in names))

    influence_code, influence = _influence(outcome.robust)
    code = [
        "from robustfa import *",
        *setup,
        *outcome.code,
        "print(summary(robust))",
        *influence_code,
    ]
    sections = {
        "Findings": bullets(findings(view), "findings"),
        "Warnings": bullets(view.said(outcome.warnings)),
        "Loadings": folded(texts.loading_blocks(view), MOST_OPEN_LOADINGS)
        + folded(texts.classical_blocks(view))
        + to_html(_own_order(view))
        + drawn("comparison", lines=p),
        "Number of factors, fit and reliability": drawn("screeplot")
        + to_html(texts.quality_blocks(view)),
        "Suspect rows and cells": _suspects(view) + drawn("cells", "dd"),
        "Scores": drawn("biplot" if outcome.robust.factors > 1 else "factorScore"),
        "Influential rows": influence,
        "Choices": bullets(view.said(outcome.notes)),
        "To reproduce it in Python": to_html([Text("\n".join(code), literal=True)]),
    }
    return document(title, sections)


def _own_order(view: View) -> list[Block]:
    comparison = view.outcome.comparison
    matches = {} if comparison is None else comparison.matches.to_dict()
    pairs = ", ".join(f"its {theirs} is {own}" for theirs, own in matches.items() if theirs != own)
    text = (
        "The plot of both fits has the classical order and signs, and the other plots have the "
        f"robust fit's own: {pairs} there."
    )
    return [Text(text)] if pairs else []


def _suspects(view: View) -> str:
    if view.outcome.suspects is None:
        return ""
    rows, lone = texts.suspect_rows(view, MOST_ROWS), texts.lone_cells(view)
    first = len(rows) if len(rows) <= 2 * LONG else LONG
    title = "Suspect rows, farthest first, and the cells that make them so"
    more = Grid(rows.iloc[first:], "The next farthest", decimals=1)
    tables = to_html([Grid(rows.iloc[:first], title, decimals=1)]) + folded(
        [more] * bool(len(more.frame)), 0
    )
    others = [Grid(lone, "Suspect cells in other rows", digits=4)] * bool(len(lone))
    return f'<div class="wordy">{tables}</div>{folded([*others])}'


def _influence(fit: AnyFit) -> tuple[list[str], str]:
    """The line of code and the section on influence, for an estimator that takes whole rows."""
    if isinstance(fit, FaRar) or solved(fit).source.judge or solved(fit).table is None:
        return [], ""
    replicates = min(50, -(-CUTOFF_ROWS // (fit.n_obs or 1)))
    mle = fit.method == "mle"
    code = "CookDistance(robust)" if mle else f"Eif(robust, replicates={replicates})"
    try:
        with collected() as pending:
            result = CookDistance(fit) if mle else Eif(fit, replicates=replicates)
    except RobustFaError as error:
        return [], to_html([Text(f"Not available. {error}")])
    parts = [*blocks(generics.summary(result))[1:], *(Text(str(each)) for each in pending)]
    names = ("index", "components" if mle else "distance")
    images = plots(*(image(partial(generics.plot, result, which)) for which in names))
    return [f"print(summary({code}))"], images + folded(parts)
