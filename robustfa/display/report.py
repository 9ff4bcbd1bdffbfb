"""One self-contained web page on a fit and its classical or robust counterpart."""

import base64
import html
import io
import os
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import attrs

from robustfa import generics
from robustfa.arguments import spell_checked
from robustfa.diagnostics.comparison import Comparison
from robustfa.diagnostics.cook import CookDistance
from robustfa.diagnostics.eif import Eif
from robustfa.display.page import Block, Grid, Text, blocks, to_html
from robustfa.errors import ArgumentError, RobustFaError, collected
from robustfa.fa.base import Fa, factors_of
from robustfa.fa.fits import FaClassic, FaCov, MatrixFa, solved
from robustfa.fa.model import report as warn_of_solution
from robustfa.fa.refit import rotate
from robustfa.files.output import check_target, write_whole
from robustfa.twoway.rar import FaRar

CUTOFF_ROWS = 5000
"""Simulated rows behind the influence cutoff: fewer than `Eif`'s default, to keep a report quick."""

STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #222; max-width: 64rem; margin: 0 auto;
       padding: 1rem; overflow-wrap: anywhere; }
h1 { font-size: 1.6rem; } h2 { font-size: 1.25rem; margin-top: 2rem; border-bottom: 1px solid #ccc; }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; overflow-wrap: normal; }
th, td { padding: .15rem .6rem; text-align: right; border-bottom: 1px solid #eee; }
td { white-space: nowrap; } tbody th { text-align: left; }
pre { background: #f5f5f5; padding: .6rem; font-size: .85rem; white-space: pre-wrap; }
.plots { display: grid; gap: .5rem; margin-top: 1rem;
         grid-template-columns: repeat(auto-fill, minmax(min(22rem, 100%), 1fr)); }
img { width: 100%; }
@media (max-width: 30rem) { table { font-size: .75rem; } th, td { padding: .15rem .3rem; } }
"""


@spell_checked
def report(fit: Fa, path: str | os.PathLike[str], *, title: str = "Robust factor analysis") -> None:
    """Write one self-contained HTML page on a fit.

    The page compares the fit with its counterpart (the classical fit of the same model, or the
    MCD fit if `fit` is classical). It has the plots, the outlying and the influential rows, and
    the Python lines that reproduce it. The file is written whole or not at all.

    Examples
    --------
    >>> import tempfile
    >>> from robustfa import FaCov, data, report
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     report(FaCov(data("hbk"), cor=True, method="pca"), Path(folder, "hbk.html"))
    ...     Path(folder, "hbk.html").read_text("utf-8")[:15]
    '<!doctype html>'
    """
    if not isinstance(fit, MatrixFa | FaRar) or factors_of(fit).table is None:
        raise ArgumentError(
            "report takes a FaClassic, FaCov or FaRar that was fitted to rows of data."
        )
    check_target(Path(path))
    with collected() as pending:
        if isinstance(fit, MatrixFa):
            warn_of_solution(solved(fit).solution, solved(fit).model, solved(fit).columns)
        other = counterpart(fit)
    comparison = Comparison(other, fit) if _is_robust(fit) else Comparison(fit, other)
    setup = ["# x is your table (data, if the fit has a formula)"]
    write_whole({Path(path): page(comparison, title, setup, [str(each) for each in pending])})


def _is_robust(fit: Fa) -> bool:
    return not generics.isClassic(fit)


def counterpart(fit: MatrixFa | FaRar) -> Fa:
    """The same model of the same rows, robust if the fit is classical and classical if not."""
    table = factors_of(fit).table
    if isinstance(fit, FaRar):
        return FaRar(table, fit.factors, "ls" if _is_robust(fit) else "wl1", rotation=fit.rotation)
    arguments: dict[str, Any] = solved(fit).model.arguments() | {"scoresMethod": "none"}
    other = FaClassic(table, **arguments) if _is_robust(fit) else FaCov(table, **arguments)
    settings = attrs.asdict(solved(fit).rotation, recurse=False)
    return (
        other
        if solved(other).rotation == solved(fit).rotation
        else rotate(other, settings.pop("name"), **settings)
    )


def page(comparison: Comparison, title: str, setup: Sequence[str], notes: Sequence[str]) -> str:
    """The report. `setup` is the code that makes x, and `notes` are things to warn of."""
    classical, robust = comparison.classical, comparison.robust
    influence_code, influence = _influence(robust)
    code = [
        "from robustfa import *",
        *setup,
        f"classical = {classical.call}",
        f"robust = {robust.call}",
        "print(summary(Comparison(classical, robust)))",
        influence_code,
        'report(robust, "report.html")',
    ]
    cells = isinstance(robust, FaRar)
    uniquenesses = Grid(
        comparison.uniquenesses, "Uniquenesses, as shares of the variance", decimals=3
    )
    rows = Grid(
        comparison.rows, "Distances; a masked row looks regular to the classical fit", digits=4
    )
    sections = {
        "Notes": "".join(f"<p>{html.escape(note)}</p>" for note in dict.fromkeys(notes)),
        "Classical and robust solutions": to_html([*blocks(comparison)[:2], uniquenesses])
        + _plots((comparison, "loadings"), (robust, "screeplot")),
        "The robust fit": to_html([*_own_order(comparison), *blocks(generics.summary(robust))])
        + _plots(
            *(
                (fit, which)
                for which in ("factorScore", "biplot")[: robust.factors]
                for fit in (classical, robust)
            )
        ),
        "Outlying rows": _plots((robust, "residuals" if cells else "dd"))
        + to_html([*blocks(comparison)[2:], rows]),
        "Influential cells" if cells else "Influential rows": influence,
        "To reproduce it in Python": to_html([Text("\n".join(code), literal=True)]),
    }
    body = "".join(f"<h2>{name}</h2>\n{content}\n" for name, content in sections.items() if content)
    return (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<title>{html.escape(title)}</title><style>{STYLE}</style></head>\n"
        f"<body><h1>{html.escape(title)}</h1>\n{body}</body></html>\n"
    )


def _own_order(comparison: Comparison) -> list[Block]:
    matches = comparison.matches
    if matches.tolist() == matches.index.tolist():
        return []
    pairs = ", ".join(f"{above} is {own} here" for above, own in matches.items())
    return [Text(f"From here on the robust factors have their own order and signs: {pairs}.")]


def _influence(fit: Any) -> tuple[str, str]:
    """The line of code and the section on influence."""
    if isinstance(fit, FaRar):
        return "print(robust.flagged)", to_html(
            [Grid(fit.cells.set_index("row"), "Flagged cells", digits=4)]
        )
    replicates = min(50, -(-CUTOFF_ROWS // fit.n_obs))
    mle = fit.method == "mle"
    code = "CookDistance(robust)" if mle else f"Eif(robust, replicates={replicates})"
    plots = ("index", "components" if mle else "distance")
    try:
        with collected() as pending:
            result = CookDistance(fit) if mle else Eif(fit, replicates=replicates)
    except RobustFaError as error:
        return "", to_html([Text(f"Not available. {error}")])
    parts: list[Block] = [
        *blocks(generics.summary(result))[1:],
        *(Text(str(each)) for each in pending),
    ]
    return f"print(summary({code}))", _plots(*((result, which) for which in plots)) + to_html(parts)


def _plots(*wanted: tuple[Any, str]) -> str:
    return f'<div class="plots">{"".join(_image(obj, which) for obj, which in wanted)}</div>'


def _image(obj: Any, which: str) -> str:
    """A plot as SVG whose text the browser sets, so that names in any script are legible."""
    import matplotlib
    from matplotlib.figure import Figure

    figure, stream = Figure(figsize=(5.2, 4.2), layout="constrained"), io.BytesIO()
    settings: Any = {"svg.fonttype": "none", "svg.hashsalt": "robustfa", "text.usetex": False}
    try:
        with matplotlib.rc_context(settings), warnings.catch_warnings():
            warnings.filterwarnings("ignore", message=".*(Glyph|does not support).*")
            ax = generics.plot(obj, which, ax=figure.add_subplot())
            for points in (each for each in ax.collections if len(each.get_offsets()) > 2000):
                points.set_rasterized(True)
            figure.savefig(
                stream,
                format="svg",
                dpi=150,
                metadata=dict.fromkeys(["Date", "Creator", "Format", "Type"]),
            )
    except RobustFaError as error:
        return f"<p>No {which} plot. {html.escape(str(error))}</p>"
    source = base64.b64encode(stream.getvalue()).decode()
    return f'<img alt="{html.escape(ax.get_title())}" src="data:image/svg+xml;base64,{source}">'
