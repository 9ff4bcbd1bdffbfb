"""How results print, as R-like text and as HTML in a notebook."""

from robustfa.display.text import components, diagnostics, fits, scales

__all__ = ["components", "diagnostics", "fits", "scales"]
