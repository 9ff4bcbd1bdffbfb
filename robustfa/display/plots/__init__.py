"""The plots, in a module for each family of results, and the canvas that they share."""

from robustfa.display.plots import analysis, cov, diagnostics, fa, influence, twoway

__all__ = ["analysis", "cov", "diagnostics", "fa", "influence", "twoway"]
