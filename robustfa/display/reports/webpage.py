"""Writes sections as one self-contained web page."""

import base64
import html
import io
import warnings
from typing import Any

import numpy as np

from robustfa.display.plots.canvas import PER_LINE
from robustfa.display.plots.dispatch import Plot, decorated
from robustfa.display.reports.sections import Figures, Group, Part, Ranking, Remarks, Section
from robustfa.display.text.blocks import Block, Grid, Text, to_html
from robustfa.errors import RobustFaError, collected

STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #222; max-width: 64rem; margin: 0 auto;
       padding: 1rem; overflow-wrap: anywhere; }
h1 { font-size: 1.6rem; } h2 { font-size: 1.25rem; margin-top: 2rem; border-bottom: 1px solid #ccc; }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; overflow-wrap: normal; }
th, td { padding: .15rem .6rem; text-align: right; border-bottom: 1px solid #eee; }
td { white-space: nowrap; } tbody th { text-align: left; }
pre { background: #f5f5f5; padding: .6rem; font-size: .85rem; white-space: pre-wrap; }
.plots { display: grid; align-items: start; gap: .5rem; margin-top: 1rem;
         grid-template-columns: repeat(auto-fill, minmax(min(22rem, 100%), 1fr)); }
img { width: 100%; max-width: 38rem; }
summary { cursor: pointer; font-weight: 600; margin: .8rem 0; }
.findings { background: #f3f7fb; border-left: 4px solid #1f6fb2; padding: .6rem 1rem .6rem 1.8rem; }
.findings li { margin: .35rem 0; }
.wordy td:last-child, .wordy thead th:last-child { text-align: left; white-space: normal; }
@media (max-width: 30rem) {
  .wide { display: none; } table { font-size: .75rem; } th, td { padding: .15rem .3rem; } }
"""

PANEL = (5.2, 4.2)
"""The size of a plot in inches, so that two stand side by side on the page."""

MOST_VECTOR_POINTS = 500
"""More points are drawn as pixels, to keep the file small."""


def webpage(title: str, sections: list[Section]) -> str:
    contents = {section.title: "".join(map(_part, section.parts)) for section in sections}
    body = "".join(f"<h2>{name}</h2>\n{content}\n" for name, content in contents.items() if content)
    return (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<title>{html.escape(title)}</title><style>{STYLE}</style></head>\n"
        f"<body><h1>{html.escape(title)}</h1>\n{body}</body></html>\n"
    )


def _part(part: Part) -> str:
    match part:
        case Group(blocks, open_rows):
            return "\n".join(_folded(block, open_rows) for block in blocks)
        case Remarks(lines, _, stressed):
            items = "".join(f"<li>{html.escape(line)}</li>" for line in lines)
            return f'<ul class="{"findings" if stressed else ""}">{items}</ul>' if lines else ""
        case Ranking(first, rest):
            more = _folded(rest, 0) if len(rest.frame) else ""
            return f'<div class="wordy">{to_html([first])}{more}</div>'
        case Figures(plots, height, note):
            images = "".join(_image(plot, height) for plot in plots)
            return Text(note).html() + (f'<div class="plots">{images}</div>' if images else "")


def _folded(block: Block, open_rows: int) -> str:
    """A block; if it is a long table, behind its title."""
    if not isinstance(block, Grid) or len(block.frame) <= open_rows:
        return to_html([block])
    title = f"{html.escape(block.title)} ({len(block.frame):,} lines)"
    return f"<details><summary>{title}</summary>{block.html()}</details>"


def _image(draw: Plot, lines: int) -> str:
    """A plot as SVG whose text the browser sets, so that names in any script are legible.

    It is tall enough for so many `lines` of names. A plot that does not apply is left out.
    """
    import matplotlib
    from matplotlib.figure import Figure
    from matplotlib.layout_engine import ConstrainedLayoutEngine

    size = (PANEL[0], min(max(PANEL[1], 1.4 + PER_LINE * lines), 12))
    figure, stream = Figure(figsize=size, layout=None), io.BytesIO()
    settings: Any = {"svg.fonttype": "none", "svg.hashsalt": "robustfa", "text.usetex": False}
    try:
        with matplotlib.rc_context(settings), warnings.catch_warnings(), collected():
            warnings.filterwarnings("ignore", message=".*(Glyph|does not support).*")
            ax = figure.add_subplot()
            draw(ax=ax)
            # Laid out once, here: a figure with an engine of its own is drawn twice on saving.
            figure.set_layout_engine("none")
            ConstrainedLayoutEngine().execute(figure)
            decorated(ax)
            for points in ax.collections:
                points.set_rasterized(np.size(points.get_offsets()) // 2 > MOST_VECTOR_POINTS)
            blank = dict.fromkeys(["Date", "Creator", "Format", "Type"])
            figure.savefig(stream, format="svg", dpi=150, metadata=blank)
    except RobustFaError:
        return ""
    source = base64.b64encode(stream.getvalue()).decode()
    return f'<img alt="{html.escape(ax.get_title())}" src="data:image/svg+xml;base64,{source}">'
