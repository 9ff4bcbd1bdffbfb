"""One self-contained web page on an analysis: the findings first, then the evidence."""

import os
from collections.abc import Sequence
from pathlib import Path

from robustfa.analysis.analysis import Analysis, outcome_of
from robustfa.analysis.record import of_fit
from robustfa.arguments import spell_checked
from robustfa.display.reports.findings import View
from robustfa.display.reports.sections import sections
from robustfa.display.reports.webpage import webpage
from robustfa.errors import ArgumentError, in_python
from robustfa.fa.base import Fa
from robustfa.fa.fits import FaClassic, FaCov
from robustfa.files.output import check_target, write_whole
from robustfa.twoway.rar import FaRar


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
    return webpage(title, sections(view, full=True, setup=setup))
