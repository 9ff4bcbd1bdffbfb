"""How an analysis prints: the findings, then the evidence."""

import html
import re

import attrs
import numpy as np
import pandas as pd

from robustfa import generics
from robustfa.analysis.analysis import Analysis, outcome_of
from robustfa.diagnostics.adequacy import Adequacy
from robustfa.diagnostics.reliability import Reliability
from robustfa.display.reports.findings import LONGEST_NAME, SALIENT, View, findings
from robustfa.display.text.blocks import MOST_ROWS, Block, Grid, Text, blocks
from robustfa.display.text.fits import arranged, factor_correlations, labels_block
from robustfa.display.text.names import one_line, shortened
from robustfa.errors import RobustFaError, collected
from robustfa.fa.fits import MatrixFa
from robustfa.frames.table import worst_first

LABEL_STYLE = "text-align: left; white-space: normal; min-width: 16rem"
FEW_ROWS = 10
CELLS_PER_ROW = 4
SLIGHT = 0.15
"""In plain text, which cannot be dimmed, loadings below this are left blank."""


@attrs.frozen(eq=False)
class Loadings(Grid):
    """A table whose first `factors` columns are loadings. Small ones are dimmed, or in text blank."""

    factors: int = 0

    def text(self) -> str:
        shown = self.frame.set_axis(shortened(self.frame.index, LONGEST_NAME)).copy()
        part = shown.iloc[:, : self.factors]
        shown.iloc[:, : self.factors] = part.where(part.abs() >= SLIGHT)
        return Grid(shown.select_dtypes("number"), decimals=self.decimals, missing="").text()

    def html(self) -> str:
        def cell(j: int, value: object) -> str:
            if not isinstance(value, float):
                return f'<td style="{LABEL_STYLE}">{html.escape(str(value))}</td>'
            dim = j < self.factors and abs(value) < SALIENT
            style = "opacity: .45" if dim else "font-weight: 600" if j < self.factors else ""
            return f'<td style="{style}">{value:z.{self.decimals}f}</td>'

        head = "".join(f"<th>{_heading(str(name))}</th>" for name in self.frame.columns)
        body = "".join(
            f"<tr><th>{html.escape(one_line(name))}</th>{''.join(map(cell, range(len(row)), row))}</tr>"
            for name, *row in self.frame.head(5 * MOST_ROWS).itertuples()
        )
        return (
            f'<div style="overflow-x: auto"><table><thead><tr><th></th>{head}</tr></thead>'
            f"<tbody>{body}</tbody></table></div>"
        )


def _heading(name: str) -> str:
    """On a narrow screen the report hides the middle, so that six factors fit."""
    return re.sub(
        "(?<=^F)actor|(?<=^comm)unality", r'<span class="wide">\g<0></span>', html.escape(name)
    )


def loading_blocks(view: View) -> list[Block]:
    """The loadings sorted by factor, with communalities and any variable labels; then Φ."""
    outcome, fit = view.outcome, view.outcome.robust
    table = arranged(view.loadings, sort=True, cutoff=0)
    table["communality"] = fit.communality / (fit.communality + fit.uniquenesses)
    if any(name in outcome.labels for name in table.index):
        table["label"] = [outcome.labels.get(name, "") for name in table.index]
    kind = "Loadings" if generics.isClassic(fit) else "Robust loadings"
    loadings = Loadings(table, f"{kind}, sorted by factor", decimals=2, factors=fit.factors)
    return [loadings, *factor_correlations(fit, view.order)]


def classical_blocks(view: View) -> list[Block]:
    """The classical loadings where they differ; if the factors are in their order, all of them."""
    before, congruence, comparison = (
        view.classical_loadings,
        view.congruence,
        view.outcome.comparison,
    )
    if before is None or congruence is None or comparison is None:
        return []
    parts: list[Block] = []
    if view.matched:
        parts += blocks(comparison)[:1]
    elif len(view.changed):
        title = "Classical loadings, where they differ"
        parts.append(Loadings(before.loc[view.changed], title, decimals=2, factors=len(congruence)))
    return [
        *parts,
        Grid(
            congruence.to_frame("congruence"),
            "Tucker's congruence with the classical factors",
            decimals=3,
        ),
    ]


def quality_blocks(view: View) -> list[Block]:
    """KMO, the fit, and each factor's reliability."""
    fit = view.outcome.robust
    if not isinstance(fit, MatrixFa):
        return [Text(f"The robust R² is {fit.r2:.2f}.", "Fit")]
    text = f"The root mean square residual correlation (RMSR) is {fit.RMSR:.3f}."
    try:
        kmo = Adequacy(covmat=fit.covariance).kmo
        text = f"KMO is {kmo:.2f}; below 0.5 the variables have little in common. {text}"
    except RobustFaError:
        text += " There is no KMO, because the correlation matrix is singular."
    if fit.STATISTIC is not None:
        text += f" Chi-square is {fit.STATISTIC:.1f} on {fit.dof} degrees of freedom"
        plain = generics.isClassic(fit) and fit.cov_control is None
        text += (
            f" (p = {fit.PVAL:.3g}), and RMSEA is {fit.RMSEA:.3f}."
            if plain
            else ", but that test does not hold for this estimator; Bootstrap gives one that does."
        )
    parts: list[Block] = [Text(text, "Fit")]
    try:
        with collected():
            reliability = Reliability(fit)
    except RobustFaError:
        return parts
    own = view.order.abs().idxmax()
    table = pd.DataFrame({"alpha": reliability.alpha, "omega": reliability.omega}).reindex(own)
    title = "Reliability of each factor's variables"
    return [*parts, Grid(table.set_axis(own.index), title, decimals=2, missing="-")]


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
    }
    return pd.DataFrame(columns, robust.index)


def suspect_rows(view: View, most: int) -> pd.DataFrame:
    """The farthest suspect rows, each with the cells that make it so."""
    outcome, suspects = view.outcome, view.outcome.suspects
    assert suspects is not None and outcome.table is not None
    distances, table = distance_table(view), outcome.table
    places = _farthest(view)[:most]

    def causes(i: int) -> str:
        size = np.abs(suspects.residuals[i])
        sides = np.where(suspects.residuals[i] > 0, "high", "low")
        worst = [j for j in np.argsort(-size, kind="stable") if suspects.cells[i, j]]
        named = [
            f"{view.names[table.columns[j]]} = {table.values[i, j]:.4g} ({sides[j]})"
            for j in worst[:CELLS_PER_ROW] or np.argsort(-size, kind="stable")[:1]
        ]
        rest = f" and {len(worst) - CELLS_PER_ROW} more" * (len(worst) > CELLS_PER_ROW)
        return "the row as a whole, and most " * (not worst) + ", ".join(named) + rest

    shown = distances.iloc[places, :2].set_axis(["distance", "classical"], axis=1)
    return shown.assign(cells=[causes(i) for i in places])


def _farthest(view: View) -> np.ndarray:
    assert view.outcome.suspects is not None
    places = np.flatnonzero(view.outcome.suspects.rows)
    return places[np.argsort(-np.array(view.outcome.distances)[places], kind="stable")]


def suspect_blocks(view: View) -> list[Block]:
    outcome = view.outcome
    if outcome.suspects is None or outcome.table is None:
        return []
    labels = outcome.table.index[_farthest(view)]
    title = f"Outliers, farthest first ({len(labels)} of {len(outcome.table.index)} rows)"
    parts: list[Block] = [attrs.evolve(labels_block(labels, ""), title=title)]
    if len(labels):
        rows = suspect_rows(view, FEW_ROWS // 2)
        lines = "\n".join(f"{label}: {cells}" for label, cells in rows["cells"].items())
        parts.append(Text(lines, "What makes the farthest so"))
    lone = lone_cells(view)
    return parts + [
        Grid(lone.head(FEW_ROWS), "The most outlying cells of other rows", digits=4)
    ] * bool(len(lone))


def lone_cells(view: View) -> pd.DataFrame:
    """The suspect cells in rows that are not suspect as a whole."""
    suspects = view.outcome.suspects
    assert suspects is not None
    cells = view.outcome.cells[~suspects.rows[worst_first(suspects.cells, suspects.residuals)[0]]]
    return cells.assign(column=[view.names[name] for name in cells["column"]]).set_index("row")


def analysis_blocks(view: View) -> list[Block]:
    outcome = view.outcome
    remarks = {"Notes": view.said(outcome.notes), "Warnings": view.said(outcome.warnings)}
    return [
        Text("\n".join(findings(view)), "Findings"),
        *loading_blocks(view),
        *classical_blocks(view),
        *quality_blocks(view),
        *suspect_blocks(view),
        *(Text("\n".join(lines), title) for title, lines in remarks.items() if lines),
        Text("\n".join(outcome.code), "In Python", literal=True),
    ]


blocks.register(Analysis, lambda obj: analysis_blocks(View(outcome_of(obj))))
