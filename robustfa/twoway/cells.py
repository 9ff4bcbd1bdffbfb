"""What `FaRar` and `Fanova` share: their checks, and the slots about cells, weights and rounds."""

from functools import cached_property
from typing import ClassVar

import numpy as np
import pandas as pd

from robustfa.arguments import Seed, check_choice, check_count, check_number, generator
from robustfa.errors import ConvergenceWarning, RobustFaError, listing, warn
from robustfa.frames.table import Table, check_size
from robustfa.numerics import Array, chisq
from robustfa.numerics.scales.univariate import MAD_CONSISTENCY
from robustfa.twoway.alternating import METHODS, Run, Schedule

FLAG_LEVEL = 0.999
INTERPOLATED = 1e-9
"""An L1 fit passes through some cells. Residuals below this say nothing about the noise."""

FEWEST_FOR_A_SCALE = 5


def schedule(method: str, maxiter: int, tol: float, seed: Seed) -> Schedule:
    check_choice("method", method, METHODS)
    check_number("tol", tol, 0, ends="[)")
    return Schedule(
        method, check_count("maxiter", maxiter), tol, int(generator(seed).integers(2**63))
    )


def most_factors(shape: tuple[int, ...], method: str, additive: bool) -> int:
    """(3.4) for the weighted fit, whose MVE needs it; else one short of an exact fit."""
    side = min(shape)
    return min(side - 1 - additive, (side - 1) // 2 if method == "wl1" else side)


def check_table(table: Table, factors: int, method: str, additive: bool) -> None:
    check_size(table, rows=2)
    most = most_factors(table.values.shape, method, additive)
    if factors > most:
        rule = "fewer than half of" if method == "wl1" else "fewer than"
        raise RobustFaError(
            f"factors={factors} is too many for method={method!r} on {len(table.index)} rows and "
            f"{len(table.columns)} columns: there must be {rule} the smaller number. Use at most "
            f"{most}."
        )
    needed = factors + additive + (factors > 0)
    observed = np.isfinite(table.values)
    require_cells(observed.sum(axis=0), table.columns, needed, "column")
    require_cells(observed.sum(axis=1), table.index, needed, "row")


def require_cells(counts: Array, labels: pd.Index, needed: int, what: str) -> None:
    if (counts < needed).any():
        raise RobustFaError(
            f"Each {what} needs at least {needed} observed cells, and these have fewer: "
            f"{listing(labels[counts < needed])}. Leave them out, or use fewer factors."
        )


def report(run: Run, call: str) -> None:
    if not run.converged:
        warn(
            ConvergenceWarning(
                f"{call} had not converged after {len(run.objective)} rounds; raise maxiter or tol."
            )
        )


class CellSlots:
    """Slots of a fit that has a table, its working form z = (x − _origin)/_unit, and a `Run`."""

    _cells: Table
    _run: Run
    _origin: Array
    _unit: Array
    _most_noise: ClassVar[float] = np.inf

    @property
    def converged(self) -> bool:
        return self._run.converged

    @property
    def cycled(self) -> bool:
        return self._run.cycled

    @property
    def row_weights(self) -> pd.Series:
        return pd.Series(self._run.terms.row_weights, self._cells.index, copy=True)

    @property
    def column_weights(self) -> pd.Series:
        return self._cells.by_column(self._run.terms.column_weights)

    @property
    def fitted(self) -> pd.DataFrame:
        return self._cells.by_cell(self._origin + self._unit * self._run.terms.fitted())

    @property
    def flagged(self) -> pd.DataFrame:
        return self._cells.by_cell(np.abs(self._z_scores) > flag_cutoff())

    @cached_property
    def _residuals(self) -> Array:
        with np.errstate(over="ignore"):
            return (self._cells.values - self._origin) / self._unit - self._run.terms.fitted()

    @cached_property
    def _z_scores(self) -> Array:
        """Residuals over their column's scale, which is the MAD of the informative ones."""
        size = np.abs(self._residuals)
        informative = size > INTERPOLATED
        pooled = np.median(size[informative]) if informative.any() else 1.0
        scales = [
            np.median(column[kept]) if kept.sum() >= FEWEST_FOR_A_SCALE else pooled
            for column, kept in zip(size.T, informative.T)
        ]
        # Where the model is exact for most cells, the informative residuals are the outliers.
        if informative.sum() < self._free_cells / 2:
            scales = [INTERPOLATED] * len(scales)
        with np.errstate(over="ignore"):
            return self._residuals / np.minimum(
                MAD_CONSISTENCY * np.array(scales), self._most_noise
            )

    @property
    def _free_cells(self) -> int:
        """The observed cells, less those that the parameters could interpolate."""
        terms = self._run.terms
        parameters = (terms.scores.shape[1] + terms.row_effects.any()) * sum(
            self._cells.values.shape
        )
        return int(np.isfinite(self._cells.values).sum() - parameters)

    def _flagged_table(self) -> pd.DataFrame:
        """The flagged cells, the most outlying first."""
        i, j = np.nonzero(np.abs(self._z_scores) > flag_cutoff())
        order = np.argsort(-np.abs(self._z_scores[i, j]), kind="stable")
        i, j = i[order], j[order]
        columns = {
            "column": self._cells.columns[j],
            "value": self._cells.values[i, j],
            "fitted": self.fitted.to_numpy()[i, j],
            "z": self._z_scores[i, j],
        }
        return pd.DataFrame(columns, index=self._cells.index[i])


def flag_cutoff() -> float:
    return float(np.sqrt(chisq.quantile(FLAG_LEVEL, 1)))
