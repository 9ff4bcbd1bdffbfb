"""The sections that tell of an analysis: the findings, then the evidence.

They are data. `summary` and the command print their blocks, and webpage.py writes the report.
"""

from collections.abc import Sequence
from functools import partial

import attrs
import numpy as np
import pandas as pd

from robustfa import generics
from robustfa.analysis.analysis import Analysis, outcome_of
from robustfa.analysis.quality import influence
from robustfa.diagnostics.cook import CookDistance
from robustfa.display.plots.analysis import PLOTS, both_fits
from robustfa.display.plots.dispatch import Plot
from robustfa.display.reports import confirm
from robustfa.display.reports.findings import findings
from robustfa.display.reports.tables import Layout, exhibits, factor_exhibits
from robustfa.display.reports.view import View
from robustfa.display.text.blocks import MOST_ROWS, Block, Grid, Loadings, Text, blocks, full_blocks
from robustfa.display.text.fits import labels_block
from robustfa.display.text.names import LONGEST_IN_TEXT, shortened
from robustfa.errors import RobustFaError, collected, listing
from robustfa.fa.base import Fa
from robustfa.frames.table import worst_first

LONG, LONG_LOADINGS = 12, 40
"""A report folds away a table with more rows. Like the next three, these are a matter of layout."""

PRINTED_ROWS, PRINTED_CELLS, CELLS_PER_ROW = 5, 10, 4
"""How many suspect rows, and cells of other rows, a printout explains; and the cells named in a row."""

NEXT_EIGENVALUES = 2
"""A printout shows so many beyond the last factor's."""


@attrs.frozen
class Group:
    """Paragraphs and tables. A page may fold away a table with more than `open_rows` rows."""

    blocks: list[Block]
    open_rows: int = LONG


@attrs.frozen
class Remarks:
    """Sentences that each stand alone. A report lists them, and a printout heads them with `title`."""

    lines: list[str]
    title: str
    stressed: bool = False

    @property
    def blocks(self) -> list[Block]:
        return [Text("\n".join(self.lines), self.title)] if self.lines else []


@attrs.frozen
class Ranking:
    """A table whose last column is prose, and its `rest`, which a page folds away."""

    first: Grid
    rest: Grid

    @property
    def blocks(self) -> list[Block]:
        return [self.first, self.rest] if len(self.rest.frame) else [self.first]


@attrs.frozen
class Figures:
    """Plots yet to be drawn, each by ``plot(ax=ax)``; one that does not apply raises an error.

    They need the height for `lines` names down their side. The `note` is about them.
    """

    plots: list[Plot]
    lines: int = 0
    note: str = ""


Part = Group | Remarks | Ranking | Figures


@attrs.frozen
class Section:
    """A title and its parts, in order. A section with nothing to show is left out."""

    title: str
    parts: list[Part]

    @property
    def blocks(self) -> list[Block]:
        """All but the figures."""
        return [b for part in self.parts if not isinstance(part, Figures) for b in part.blocks]


def sections(view: Layout, full: bool = False, setup: Sequence[str] = ()) -> list[Section]:
    """The sections of a printout or, if `full`, of a report.

    A report lists more suspects, adds the influential rows, and has the warnings near the top. Its
    code is a whole script, in which `setup` makes x.
    """
    outcome = view.outcome

    def drawn(*names: str) -> Figures:
        return Figures([partial(PLOTS[name], outcome) for name in names])

    influential, influence_code = _influence(outcome.robust) if full else ([], [])
    code = outcome.code
    if full:
        code = ["from robustfa import *", *setup, *code, "print(summary(robust))", *influence_code]
    script = Text("\n".join(code), "" if full else "In Python", literal=True)
    shown = exhibits(view) if full else _for_printing(exhibits(view), outcome.robust.factors)
    # An empty table is left out. Only a KMO is missed, and nobody expects one of compositions.
    explained = () if outcome.robust.settings.parts else ("adequacy",)
    shown = {key: grid for key, grid in shown.items() if grid.frame.size or key in explained}

    def grouped(*keys: str, open_rows: int = LONG) -> Group:
        return Group([shown[key] for key in keys if key in shown], open_rows)

    loadings: list[Part] = [
        grouped("loadings", open_rows=LONG_LOADINGS),
        grouped("structure", "correlations"),
        grouped("intervals", open_rows=LONG_LOADINGS),
        Group(_classical(view)),
        Figures([partial(both_fits, view)], len(view.loadings), _own_order(view)),
    ]
    quality: list[Part] = [
        drawn("screeplot"),
        grouped("eigenvalues"),
        grouped("adequacy", "fit", "reliability", open_rows=LONG_LOADINGS),
        grouped("variables", "residuals", "anti_image"),
    ]
    if confirming := confirm.confirms(view):
        loadings[2:4] = [grouped("parameters", "intervals", open_rows=LONG_LOADINGS)]
        loadings.append(Figures([partial(PLOTS["diagram"], outcome)], 2 * len(view.loadings)))
        quality[:2] = []
        quality.append(grouped("modifications", "invariance", "classical_invariance", "means"))
    listed = [
        Section("Findings", [Remarks(findings(view), "Findings", stressed=True)]),
        Section("Loadings", loadings),
        Section(
            "Fit and reliability" if confirming else "Number of factors, fit and reliability",
            quality,
        ),
        Section("Scales of the key", [grouped("scales", "scale_items", open_rows=LONG_LOADINGS)]),
        Section(
            "Suspect rows and cells", [*_suspects(view, full), drawn("cells", "dd", "outliermap")]
        ),
        Section("Scores", [drawn("biplot" if outcome.robust.factors > 1 else "factorScore")]),
        Section("Influential rows", influential),
        Section("Choices", [Remarks(view.said(outcome.notes), "Notes")]),
        Section("To reproduce it in Python", [Group([script])]),
    ]
    warnings = Section("Warnings", [Remarks(view.said(outcome.warnings), "Warnings")])
    listed.insert(1 if full else -1, warnings)
    return listed


def analysis_blocks(view: Layout) -> list[Block]:
    """What `summary` and the command print."""
    return [block for section in sections(view) for block in section.blocks]


def brief_blocks(view: Layout) -> list[Block]:
    """What `print` and a notebook show: the findings, the loadings, the notes and any warnings."""
    outcome, shown = view.outcome, factor_exhibits(view)
    keys = ("loadings", "correlations")
    if confirm.confirms(view):
        shown, keys = confirm.confirmatory_exhibits(view), ("fit", "parameters")
    return [
        *Remarks(findings(view), "Findings").blocks,
        *(shown[key] for key in keys if key in shown),
        *Remarks(view.said(outcome.notes), "Notes").blocks,
        *Remarks(view.said(outcome.warnings), "Warnings").blocks,
        Text("summary() adds the other tables, any suspect rows, and the code."),
    ]


def _classical(view: View) -> list[Block]:
    """The classical loadings where they differ; if the factors are in their order, all of them."""
    change = view.change
    if change is None:
        return []
    parts: list[Block] = []
    if view.matched:
        both = pd.concat({"classical": change.classical, "robust": change.robust}, axis=1)
        parts.append(Grid(both, "Loadings, with the factors matched", decimals=3))
    elif len(change.variables):
        table, title = (
            change.classical.loc[change.variables],
            "Classical loadings, where they differ",
        )
        parts.append(Loadings(table, title, decimals=2, factors=table.shape[1]))
    title = "Tucker's congruence with the classical factors"
    return [*parts, Grid(change.congruence.to_frame("congruence"), title, decimals=3)]


def _own_order(view: Layout) -> str:
    """What the plots call the factors, where the tables have other names or another order."""
    pairs = ", ".join(f"{own} is {name}" for name, own in view.own_factors.items() if name != own)
    if not pairs:
        return ""
    return f"The plots of the robust fit alone have its own order and signs: their {pairs} here."


def _for_printing(shown: dict[str, Grid], factors: int) -> dict[str, Grid]:
    """A printout has only the first eigenvalues; and to fit its width, no anti-image matrix, running
    totals or long names."""
    variables = shown["variables"].frame
    cut = {"variables": variables.set_axis(shortened(variables.index, LONGEST_IN_TEXT))}
    if "eigenvalues" in shown:
        first = shown["eigenvalues"].frame.head(factors + NEXT_EIGENVALUES)
        cut["eigenvalues"] = first.filter(regex="^(?!.*cumulative)")
    shown = {key: grid for key, grid in shown.items() if key != "anti_image"}
    return shown | {key: attrs.evolve(shown[key], frame=frame) for key, frame in cut.items()}


def distance_table(view: View) -> pd.DataFrame:
    """Every row's robust and classical distance, whether it is suspect, and its suspect cells' count."""
    outcome, suspects = view.outcome, view.outcome.suspects
    assert suspects is not None
    robust = outcome.distances
    assert robust is not None
    classical = robust if outcome.classical is outcome.robust else np.nan * robust
    if outcome.comparison is not None:
        classical = outcome.comparison.distances["classical"]
    unused = robust.isna().to_numpy()
    columns = {
        "robust_distance": robust.to_numpy(),
        "classical_distance": classical.to_numpy(),
        "outlier": pd.arrays.BooleanArray(suspects.rows.copy(), unused),
        "suspect_cells": pd.arrays.IntegerArray(suspects.cells.sum(axis=1), unused.copy()),
        "set_aside": pd.arrays.BooleanArray(outcome.weightless.copy(), unused.copy()),
    }
    return pd.DataFrame(columns, robust.index)


def _suspects(view: View, full: bool) -> list[Part]:
    """The suspect rows, farthest first, and the suspect cells in the other rows."""
    outcome, suspects = view.outcome, view.outcome.suspects
    if suspects is None:
        return []
    distances = distance_table(view).iloc[:, :2].set_axis(["distance", "classical"], axis=1)
    places = np.flatnonzero(suspects.rows)
    places = places[np.argsort(-distances["distance"].to_numpy()[places], kind="stable")]
    explained = places[: MOST_ROWS if full else PRINTED_ROWS]
    rows = distances.iloc[explained].assign(cells=[_causes(view, i) for i in explained])
    lone = outcome.cells[~suspects.rows[worst_first(suspects.cells, suspects.residuals)[0]]]
    lone = lone.assign(column=[view.names[name] for name in lone["column"]]).set_index("row")
    if full:
        count = len(rows) if len(rows) <= 2 * LONG else LONG
        title = "Suspect rows, farthest first, and the cells that make them so"
        first = Grid(rows.iloc[:count], title, decimals=1)
        parts: list[Part] = [
            Ranking(first, Grid(rows.iloc[count:], "The next farthest", decimals=1))
        ]
        cells = Grid(lone, f"Suspect cells{' in other rows' if len(places) else ''}", digits=4)
    else:
        title = f"Outliers, farthest first ({len(places)} of {len(distances)} rows)"
        labels = attrs.evolve(labels_block(distances.index[places], ""), title=title)
        lines = [f"{label}: {causes}" for label, causes in rows["cells"].items()]
        parts = [Group([labels]), Remarks(lines, "What makes the farthest so")]
        title = f"The most outlying cells{' of other rows' if len(places) else ''}"
        cells = Grid(lone.head(PRINTED_CELLS), title, digits=4)
    # A warning has listed the rows that could not be used, which have no distance.
    aside = outcome.weightless & distances["distance"].notna().to_numpy()
    if aside.any() and not np.array_equal(aside, suspects.rows):
        parts.insert(0, Group([labels_block(distances.index[aside], "Rows set aside")]))
    return [*parts, Group([cells])] if len(lone) else parts


def _causes(view: View, row: int) -> str:
    """The cells that make the row at a position suspect."""
    suspects, table = view.outcome.suspects, view.outcome.table
    assert suspects is not None and table is not None
    for aside in view.set_aside:
        if aside.rows[row] and aside.reason in ("careless", "group"):
            return f"a row {view.why(aside)}"
    if np.isnan(suspects.residuals[row]).all():  # A screen has kept it from the fit.
        return "the row as a whole"
    order = np.argsort(-np.abs(suspects.residuals[row]), kind="stable")
    flagged = [j for j in order if suspects.cells[row, j]]
    named = [
        f"{view.names[table.columns[j]]} = {table.shown(row, j)}{_side(view, row, j)}"
        for j in flagged or order[:1]
    ]
    return listing(named, CELLS_PER_ROW) if flagged else f"the row as a whole, and most {named[0]}"


def _side(view: View, row: int, column: int) -> str:
    """Whether a cell is above or below its prediction. A column's top value is never called low."""
    suspects, table = view.outcome.suspects, view.outcome.table
    assert suspects is not None and table is not None
    values = table.values[:, column]
    if suspects.residuals[row, column] > 0:
        return " (high)" if values[row] > np.nanmin(values) else ""
    return " (low)" if values[row] < np.nanmax(values) else ""


def _influence(fit: Fa) -> tuple[list[Part], list[str]]:
    """The section on influence and its line of code, for an estimator that takes whole rows."""
    try:
        with collected() as pending:
            found = influence(fit)
    except RobustFaError as error:
        return [Group([Text(f"Not available. {error}")])], []
    if found is None:
        return [], []
    result, code = found
    parts = [*blocks(generics.summary(result))[1:], *(Text(str(each)) for each in pending)]
    names = ("index", "components" if isinstance(result, CookDistance) else "distance")
    figures = Figures([partial(generics.plot, result, which) for which in names])
    return [figures, Group(parts)], [f"print(summary({code}))"]


blocks.register(Analysis, lambda obj: brief_blocks(Layout(outcome_of(obj))))
full_blocks.register(Analysis, lambda obj: analysis_blocks(Layout(outcome_of(obj))))
