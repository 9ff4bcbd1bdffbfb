"""The flagged cells of a table, as a list with the worst first."""

import numpy as np
import pandas as pd

from robustfa.frames.table import Table
from robustfa.numerics import Array


def worst_first(flagged: Array, residuals: Array) -> tuple[Array, Array]:
    """The row and the column of each `flagged` cell (n, p), by the size of its residual."""
    i, j = np.nonzero(flagged)
    order = np.argsort(-np.abs(residuals[i, j]), kind="stable")
    return i[order], j[order]


def cell_list(table: Table, flagged: Array, predictions: Array, residuals: Array) -> pd.DataFrame:
    """A line for each flagged cell, from arrays (n, p) over all of the table's rows."""
    i, j = worst_first(flagged, residuals)
    columns = {
        "row": table.index.to_flat_index()[i],
        "column": table.columns.to_flat_index()[j],
        "value": table.values[i, j],
        "prediction": predictions[i, j],
        "residual": residuals[i, j],
    }
    return pd.DataFrame(columns)
