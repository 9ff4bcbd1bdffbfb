"""The slots that the estimators which flag cells share."""

import numpy as np
import pandas as pd

from robustfa.cov.estimate import Cells
from robustfa.cov.robust import CovRobust
from robustfa.frames.table import cell_list


class CovCellwise(CovRobust):
    """An estimate that holds each cell against the rest of its row; abstract."""

    @property
    def _cells(self) -> Cells:
        if self._fitted.cells is None:
            raise AttributeError("This estimator flags whole rows, not cells; see flag.")
        return self._fitted.cells

    @property
    def W(self) -> pd.DataFrame:
        """1 for a cell in use, and 0 for one that is flagged or missing (n, p)."""
        return self._table.by_cell(self._cells.used.astype(int))

    @property
    def preds(self) -> pd.DataFrame:
        """Each cell's conditional mean (n, p), given the other cells in use in its row."""
        return self._table.by_cell(self._cells.mean)

    @property
    def csds(self) -> pd.DataFrame:
        """The conditional standard deviations (n, p) that go with `preds`."""
        return self._table.by_cell(self._cells.deviation)

    @property
    def Zres(self) -> pd.DataFrame:
        """The standardised residuals (x − preds)/csds (n, p); missing where the cell is."""
        return self._table.by_cell(self._cells.residuals)

    @property
    def Ximp(self) -> pd.DataFrame:
        """The data (n, p), with `preds` in the cells that are flagged or missing."""
        cells = self._cells
        return self._table.by_cell(np.where(cells.used, self._table.values, cells.mean))

    @property
    def cells(self) -> pd.DataFrame:
        """A line for each flagged cell, the largest residual first.

        The columns are its `row` and `column`, its `value`, and its `prediction` and standardised
        `residual`, as in `preds` and `Zres`.
        """
        return cell_list(self._table, self._cells.flagged, self._cells.mean, self._cells.residuals)
