"""How results print, as R-like text and as HTML in a notebook."""

from robustfa.display.text import components, confirm, diagnostics, fits, scales

__all__ = ["components", "confirm", "diagnostics", "fits", "scales"]
