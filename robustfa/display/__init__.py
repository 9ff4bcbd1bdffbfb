"""Text, HTML and plots. Importing this registers them; matplotlib loads at the first plot."""

from robustfa.display import cov_plots, fa_plots, texts

__all__ = ["cov_plots", "fa_plots", "texts"]
