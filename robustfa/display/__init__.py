"""Text, HTML and plots. Importing this registers them; matplotlib loads at the first plot."""

from robustfa.display import (
    count_plots,
    count_texts,
    cov_plots,
    diagnostic_plots,
    diagnostic_texts,
    fa_plots,
    texts,
    twoway_plots,
    workflow_plots,
)

__all__ = [
    "count_plots",
    "count_texts",
    "cov_plots",
    "diagnostic_plots",
    "diagnostic_texts",
    "fa_plots",
    "texts",
    "twoway_plots",
    "workflow_plots",
]
