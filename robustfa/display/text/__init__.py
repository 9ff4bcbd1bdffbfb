"""How results print, as R-like text and as HTML in a notebook."""

from robustfa.display.text import diagnostics, fits

__all__ = ["diagnostics", "fits"]
