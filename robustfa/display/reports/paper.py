"""What a paper takes from an analysis: its method, tables in APA style, and references."""

import re
from collections.abc import Iterator
from functools import partial

import attrs
import pandas as pd

from robustfa.diagnostics.ladder import SALIENT
from robustfa.display.reports.method import Method
from robustfa.display.reports.tables import Layout, exhibits
from robustfa.display.text.blocks import Grid, Intervals, Loadings, Statistics
from robustfa.display.text.names import one_line, width

LINE, WIDEST_STUB, WIDEST_COLUMN = 88, 38, 20
"""In characters: a page's line at the tables' size, the rows' labels, and any other column."""

SHORT_TABLE = 30
"""A table of at most so many rows is kept on one page."""

UNBOUNDED = ("chi-square", "Bartlett's chi-square", "change in chi-square", "BIC")


@attrs.frozen(eq=False)
class Exhibit:
    """A table: its `values`, the same as `text`, and which are `bold`. Row labels are a first column.

    If a cell holds several numbers, `in_numbers` is the table for a spreadsheet, with one in each.
    """

    key: str
    title: str
    note: str
    values: pd.DataFrame
    text: pd.DataFrame
    bold: pd.DataFrame
    in_numbers: "Exhibit | None" = attrs.field(default=None, kw_only=True)

    def panels(self) -> Iterator[dict[int, int]]:
        """The parts that each fit the page, as their columns' positions and widths in characters."""
        stub, *widths = (
            _padded(max(map(width, [*name.split(), *column]))) for name, column in self.text.items()
        )
        panel = {0: min(stub, WIDEST_STUB)}
        for j, size in enumerate((min(each, WIDEST_COLUMN) for each in widths), 1):
            if sum(panel.values()) + size > LINE:
                yield panel
                panel = {0: panel[0]}
            panel[j] = size
        yield panel | {0: min(stub, LINE - sum(panel.values()) + panel[0])}


def _padded(size: int) -> int:
    """With room for the cell's margins, and for a word of wide letters."""
    return size + max(2, size // 3)


@attrs.frozen(eq=False)
class Paper:
    """All that a writer needs. Every text is plain, and the writer escapes it."""

    title: str
    method: str
    tables: list[Exhibit]
    closing: dict[str, list[str]]

    @classmethod
    def of(cls, view: Layout, title: str) -> "Paper":
        if view.factor_names is None and not view.is_named:
            count = view.outcome.robust.factors
            names = [f"{view.noun.capitalize()} {j + 1}" for j in range(count)]
            view = attrs.evolve(view, factor_names=names)
        method = Method(view)
        paragraph = method.paragraph()
        tables = [
            _exhibit(key, grid, view) for key, grid in exhibits(view).items() if grid.frame.size
        ]
        closing = {
            "References": sorted(method.cited, key=str.casefold),
            "Warnings": view.said(view.outcome.warnings),
            "Notes for the analyst": view.said(view.outcome.notes),
        }
        return cls(title, paragraph, tables, {name: text for name, text in closing.items() if text})


def plain_exhibit(key: str, grid: Grid) -> Exhibit:
    """A table as it prints, with nothing in bold."""
    values = grid.frame
    frames = values, grid.cells(most=None), pd.DataFrame(False, values.index, values.columns)
    plain = [frame.reset_index(drop=True) for frame in frames]
    labels = [one_line(name) for name in values.index]
    stub = {"eigenvalues": "Component", "outliers": "Row"}.get(key, "Variable")
    for frame, first in zip(plain, (labels, labels, False)):
        frame.insert(0, stub, first, allow_duplicates=True)
    return Exhibit(key, grid.title, grid.note, *plain)


def _exhibit(key: str, grid: Grid, view: Layout) -> Exhibit:
    values, note = grid.frame, grid.note
    stubs = {"eigenvalues": "Number", "adequacy": "Statistic", "fit": "Statistic"}
    stubs |= dict.fromkeys(["reliability", "correlations"], view.noun.capitalize())
    stubs |= {"scales": "Scale", "scale_items": "Item", "residuals": "Variables"}
    stubs |= dict.fromkeys(["parameters", "modifications"], "Parameter") | {"means": "Group"}
    stubs |= dict.fromkeys(["invariance", "classical_invariance"], "Statistic")
    labels = [one_line(name) for name in values.index]
    if isinstance(grid, Loadings) and "label" in values:
        labels = [
            f"{name}: {text}" if text else name for name, text in zip(labels, values["label"])
        ]
        values = values.drop(columns="label")
    text = attrs.evolve(grid, frame=values).cells(most=None)
    in_numbers = None
    if isinstance(grid, Intervals):
        text = grid.cells(most=None, reading=True)
        text = text.map(lambda cell: re.sub(r"(?<!\d)0\.", ".", cell).replace("-", "−"))
        long = grid.numbers.rename_axis([None, view.noun]).reset_index(view.noun)
        in_numbers = _exhibit("numbers", Grid(long, grid.title, decimals=2, note=note), view)
    elif key not in ("eigenvalues", "modifications", "means"):
        # APA style has no zero before the point of a coefficient.
        rows = ~values.index.isin(UNBOUNDED) if isinstance(grid, Statistics) else slice(None)
        numbers = values.select_dtypes("number").columns
        text.loc[rows, numbers] = text.loc[rows, numbers].map(
            partial(re.sub, r"^(-|< )?0\.", r"\1.")
        )
    bold = pd.DataFrame(False, values.index, values.columns)
    if isinstance(grid, Loadings):
        bold.iloc[:, : grid.factors] = values.iloc[:, : grid.factors].abs() >= SALIENT
        note = f"{note} Coefficients of size {SALIENT} or more are bold.".strip()
    stub = stubs.get(key, "Variable")

    def headed(head: list[str], note: str) -> Exhibit:
        frames = [
            frame.set_axis(head, axis=1).reset_index(drop=True) for frame in (values, text, bold)
        ]
        for frame, first in zip(frames, (labels, labels, False)):
            frame.insert(0, stub, first, allow_duplicates=True)
        return Exhibit(key, grid.title, note, *frames, in_numbers=in_numbers)

    if key == "anti_image":  # Numbered columns keep the matrix narrow.
        labels = [f"{j}. {name}" for j, name in enumerate(labels, 1)]
        return headed([str(j + 1) for j in range(len(labels))], note)
    by_factor = key in ("loadings", "structure", "correlations", "intervals")
    factors = view.order.columns.tolist() if by_factor else []
    # In the table of eigenvalues, each stage's percentages follow it.
    others = [re.sub(r"^\w+ (?=.*%)", "", name) for name in values.columns[len(factors) :]]
    others = [(name[0].upper() + name[1:]).replace("Cumulative", "Cum.") for name in others]
    exhibit = headed([*factors, *others], note)
    if not factors or in_numbers or len(list(exhibit.panels())) == 1:
        return exhibit
    # The factors' names are too wide for the page, so their columns are numbered.
    legend = ", ".join(f"{j} = {name}" for j, name in enumerate(factors, 1))
    return headed([*map(str, range(1, len(factors) + 1)), *others], f"{legend}. {note}".strip())
