"""Text, HTML and plots. Importing this registers them; matplotlib loads at the first plot."""

from robustfa.display import plots, reports, text

__all__ = ["plots", "reports", "text"]
