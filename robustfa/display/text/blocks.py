"""A printout is a list of blocks, which render as R-like text or as HTML."""

import html
import re
import textwrap
from collections.abc import Callable, Iterable
from functools import singledispatch

import attrs
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from robustfa import generics
from robustfa.diagnostics.ladder import SALIENT
from robustfa.display.text.names import LONGEST_IN_TEXT, one_line, shortened, width
from robustfa.numerics import Array

WIDTH = 80
"""Of a line of text, as in R's console."""

MOST_ROWS = 200
"""Longer tables and vectors are cut, so that printing a large fit stays quick."""

SLIGHT = 0.15
"""Plain text cannot be dimmed, so it leaves out loadings below this, which is half of SALIENT."""

LABEL_STYLE = "text-align: left; white-space: normal; min-width: 16rem"


def format_numbers(values: ArrayLike, digits: int = 7) -> list[str]:
    """Format a vector as R does: alike, with just the decimals that show `digits` digits of each."""
    values = np.asarray(values, dtype=float)
    finite = values[np.isfinite(values)]
    parts = [f"{value:.{digits - 1}e}".split("e") for value in np.abs(finite)]
    needed = np.array([len(mantissa.replace(".", "").rstrip("0")) for mantissa, _ in parts], int)
    exponents = np.array([int(exponent) for _, exponent in parts], int)
    decimals, longest = (needed - exponents - 1).max(initial=0), needed.max(initial=1)
    # As in R, fixed notation is used unless it is wider than scientific. A decimal point takes
    # one column, and "e+00" four.
    fixed_width = exponents.max(initial=0) + 1 + (decimals > 0) + decimals
    spec = f".{decimals}f" if fixed_width <= longest + (longest > 1) + 4 else f".{longest - 1}e"
    special = {"nan": "NA", "inf": "Inf", "-inf": "-Inf"}
    return [special.get(text, text) for text in (format(value + 0.0, spec) for value in values)]


def rounded(values: ArrayLike) -> list[str]:
    """Numbers for reading: three decimals if they are of the size of loadings, else four digits each.

    One that is too small for three decimals keeps two digits, unless it is only rounding error.
    """
    values = np.asarray(values, dtype=float)
    if 0.1 <= np.abs(values[np.isfinite(values)]).max(initial=0) < 10:
        return [format(value, ".2g" if 1e-12 < abs(value) < 5e-4 else "z.3f") for value in values]
    return [format(value, "z.0f" if 1e3 <= abs(value) < 1e10 else "z.4g") for value in values]


@attrs.frozen
class Text:
    """A paragraph. `literal` text, such as a call, keeps its own lines."""

    body: str
    title: str = ""
    literal: bool = False

    def text(self) -> str:
        lines = self.body.splitlines()
        # A flag or a name stays whole, so that it can be pasted.
        wrapper = textwrap.TextWrapper(WIDTH, break_long_words=False, break_on_hyphens=False)
        return "\n".join(line if self.literal else wrapper.fill(line) for line in lines)

    def html(self) -> str:
        body = html.escape(self.body)
        return (
            f'<pre style="white-space: pre-wrap">{body}</pre>'
            if self.literal
            else "".join(f"<p>{line}</p>" for line in body.splitlines())
        )


@attrs.frozen(eq=False)
class Vector:
    """Unnamed numbers, printed with R's [1] counters."""

    values: Array
    title: str = ""
    digits: int = 7

    def text(self) -> str:
        cells = format_numbers(self.values[:MOST_ROWS], self.digits)
        size, margin = max(map(len, cells), default=0), len(str(len(cells))) + 2
        each = max(1, (WIDTH - margin) // (size + 1))
        lines = [
            " ".join([f"[{i + 1}]".rjust(margin), *(c.rjust(size) for c in cells[i : i + each])])
            for i in range(0, len(cells), each)
        ]
        return "\n".join(lines + _omitted(len(self.values)))

    def html(self) -> str:
        cells = rounded(self.values[:MOST_ROWS])
        return f"<p>{' &ensp;'.join(cells + _omitted(len(self.values)))}</p>"


@attrs.frozen(eq=False)
class Grid:
    """A labelled table, with `digits` significant digits or else fixed `decimals`.

    Text has the digits, as R prints them; in HTML they are `rounded`. The `note` goes under it.
    """

    frame: pd.DataFrame
    title: str = ""
    digits: int = 7
    decimals: int | None = None
    missing: str = "NA"
    note: str = ""

    def cells(self, most: int | None = MOST_ROWS, reading: bool = False) -> pd.DataFrame:
        """The entries as text, up to the `most` rows and columns."""
        shown = self.frame.iloc[:most, :most]
        columns = [self._column(column, reading) for _, column in shown.items()]
        cells = pd.DataFrame(dict(enumerate(columns)), index=shown.index, dtype=object)
        return cells.set_axis(shown.columns, axis=1)

    def _column(self, column: pd.Series, reading: bool) -> list[str]:
        if column.dtype.kind != "f":
            cells = [str(value) for value in column]
        elif self.decimals is None or column.abs().max() >= 1e10:
            cells = rounded(column) if reading else format_numbers(column, self.digits)
        else:
            cells = [f"{value:z.{self.decimals}f}" for value in column]
        return [self.missing if gap else cell for cell, gap in zip(cells, column.isna())]

    def _cuts(self) -> list[str]:
        return _omitted(self.frame.shape[0], "rows") + _omitted(self.frame.shape[1], "columns")

    def text(self) -> str:
        if self.frame.empty:
            return self.note or "None."
        cells = self.cells()
        labels = ["", *map(one_line, cells.index)]
        widest = max(map(width, labels))
        margin = [label + _space(label, widest) for label in labels]
        panels = [margin]
        for name, column in cells.items():
            entries = [one_line(name), *column]
            size = max(map(width, entries)) + 1
            if width(panels[-1][0]) + size > WIDTH and panels[-1] is not margin:
                panels.append(margin)
            panels[-1] = [
                line + _space(entry, size) + entry for line, entry in zip(panels[-1], entries)
            ]
        lines = [line.rstrip() for panel in panels for line in panel]
        return "\n".join([*lines, *self._cuts(), *Text(self.note).text().splitlines()])

    def html(self) -> str:
        if self.frame.empty:
            return Text(self.note or "None.").html()
        cells = self.cells(reading=True)
        head = map(_escaped, cells.columns)
        table = _html_table(head, cells, lambda _, value: f"<td>{_escaped(value)}</td>")
        return table + " ".join(self._cuts()) + Text(self.note).html()


class Statistics(Grid):
    """A table in which each row is another statistic, and is written as that one is by custom."""

    def _column(self, column: pd.Series, reading: bool) -> list[str]:
        if column.dtype.kind != "f":
            return super()._column(column, reading)
        return [
            self.missing if np.isnan(value) else statistic(name, value)
            for name, value in column.items()
        ]


def statistic(name: str, value: float) -> str:
    if name == "p" and value < 0.001:
        return "< 0.001"
    if name == "determinant":
        return f"{value:.3g}"
    decimals = {"df": 0, "BIC": 2, "KMO": 2}.get(name, 2 if name.endswith("chi-square") else 3)
    return f"{value:z.{decimals}f}"


@attrs.frozen(eq=False)
class Loadings(Grid):
    """A table whose first `factors` columns are loadings. Small ones are dimmed, or in text blank."""

    factors: int = 0

    def text(self) -> str:
        shown = self.frame.set_axis(shortened(self.frame.index, LONGEST_IN_TEXT)).copy()
        part = shown.iloc[:, : self.factors]
        shown.iloc[:, : self.factors] = part.where(part.abs() >= SLIGHT)
        numbers = shown.select_dtypes("number")
        return Grid(numbers, decimals=self.decimals, missing="", note=self.note).text()

    def html(self) -> str:
        def cell(j: int, value: object) -> str:
            if not isinstance(value, float):
                return f'<td style="{LABEL_STYLE}">{html.escape(str(value))}</td>'
            dim = j < self.factors and abs(value) < SALIENT
            style = "opacity: .45" if dim else "font-weight: 600" if j < self.factors else ""
            return f'<td style="{style}">{value:z.{self.decimals}f}</td>'

        # On a narrow screen the report hides the middle of a heading, so that six factors fit.
        middle, hidden = "(?<=^F)actor|(?<=^comm)unality", r'<span class="wide">\g<0></span>'
        head = [re.sub(middle, hidden, _escaped(name)) for name in self.frame.columns]
        return _html_table(head, self.frame.head(5 * MOST_ROWS), cell) + Text(self.note).html()


@attrs.frozen(eq=False)
class Intervals(Grid):
    """A table of texts such as "0.75 [0.70, 0.79]", and the `numbers` behind them, a row for each."""

    numbers: pd.DataFrame = attrs.field(kw_only=True)

    @classmethod
    def of(cls, numbers: pd.DataFrame, title: str, decimals: int, note: str = "") -> "Intervals":
        """`numbers` has "estimate", "lower" and "upper", for each (variable, factor) in turn."""
        factors = numbers.index.get_level_values(-1).unique()
        variables = numbers.index[:: len(factors)].droplevel(-1)
        values = numbers[["estimate", "lower", "upper"]].to_numpy().reshape(-1, len(factors), 3)
        texts = np.vectorize(lambda value: f"{value:z.{decimals}f}")(values)
        # Within a column, the three numbers each stand under their like.
        texts = np.char.rjust(texts, np.char.str_len(texts).max(axis=0))
        cells = [["{} [{}, {}]".format(*cell) for cell in row] for row in texts]
        return cls(pd.DataFrame(cells, variables, factors), title, note=note, numbers=numbers)

    def cells(self, most: int | None = MOST_ROWS, reading: bool = False) -> pd.DataFrame:
        """Only plain text is padded."""
        cells = super().cells(most)
        return cells.map(lambda cell: re.sub(r"(^|(?<=[\[ ])) +", "", cell)) if reading else cells


def _escaped(label: object) -> str:
    return html.escape(one_line(label))


def _html_table(
    head: Iterable[str], frame: pd.DataFrame, cell: Callable[[int, object], str]
) -> str:
    """`head` is HTML already, and `cell` makes a <td> from a column's position and a value."""
    top = "".join(f"<th>{name}</th>" for name in head)
    body = "".join(
        f"<tr><th>{_escaped(label)}</th>{''.join(map(cell, range(len(row)), row))}</tr>"
        for label, *row in frame.itertuples()
    )
    return (
        f'<div style="overflow-x: auto"><table><thead><tr><th></th>{top}</tr></thead>'
        f"<tbody>{body}</tbody></table></div>"
    )


def _space(text: str, columns: int) -> str:
    """What fills a text up to so many columns of a terminal."""
    return " " * (columns - width(text))


def named(values: pd.Series, title: str, digits: int = 7, decimals: int | None = None) -> Grid:
    """A named vector, in one row under its names."""
    return Grid(values.to_frame("").T, title, digits, decimals)


def _omitted(count: int, what: str = "entries") -> list[str]:
    return [f"[ ... {count - MOST_ROWS} more {what} ]"] if count > MOST_ROWS else []


Block = Text | Vector | Grid


@singledispatch
def blocks(obj: object, /) -> list[Block]:
    """The printout of a result."""
    return [Text(object.__repr__(obj))]


@singledispatch
def full_blocks(obj: object, /) -> list[Block]:
    """What a result's summary opens with: its printout, unless that leaves something out."""
    return blocks(obj)


def to_text(parts: list[Block]) -> str:
    return "\n\n".join((f"{part.title}:\n" if part.title else "") + part.text() for part in parts)


def to_html(parts: list[Block]) -> str:
    def heading(part: Block) -> str:
        return f"<p><strong>{html.escape(part.title)}</strong></p>" if part.title else ""

    return "\n".join(heading(part) + part.html() for part in parts)


generics.as_text.register(generics.Printable, lambda obj: to_text(blocks(obj)))
generics.as_html.register(generics.Printable, lambda obj: f"<div>{to_html(blocks(obj))}</div>")
