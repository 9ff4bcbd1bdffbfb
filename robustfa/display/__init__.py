"""Text, HTML and plots. Importing this registers them; matplotlib loads at the first plot."""

from robustfa.display import (
    analysis_plots,
    analysis_texts,
    cell_plots,
    count_plots,
    count_texts,
    cov_plots,
    diagnostic_plots,
    diagnostic_texts,
    fa_plots,
    texts,
    transfo_texts,
    twoway_plots,
    workflow_plots,
)

__all__ = [
    "analysis_plots",
    "analysis_texts",
    "cell_plots",
    "count_plots",
    "count_texts",
    "cov_plots",
    "diagnostic_plots",
    "diagnostic_texts",
    "fa_plots",
    "texts",
    "transfo_texts",
    "twoway_plots",
    "workflow_plots",
]
