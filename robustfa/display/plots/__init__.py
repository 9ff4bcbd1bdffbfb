"""The plots, in a module for each family of results, and the canvas that they share."""

from robustfa.display.plots import analysis, components, cov, diagnostics, fa, influence, twoway

__all__ = ["analysis", "components", "cov", "diagnostics", "fa", "influence", "twoway"]
