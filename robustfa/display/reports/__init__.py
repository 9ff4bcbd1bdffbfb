"""An analysis for its reader: the findings, the sections that follow them, and their writers."""

from robustfa.display.reports import sections

__all__ = ["sections"]
