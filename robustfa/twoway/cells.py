"""What `FaRar` and `Fanova` share: their checks, and the slots about cells, weights and rounds."""

from functools import cached_property

import attrs
import numpy as np
import pandas as pd

from robustfa.arguments import Seed, check_choice, check_count, check_number, generator
from robustfa.cov.estimate import Assessment, ChiSquare
from robustfa.errors import (
    ConvergenceWarning,
    Remedy,
    RobustFaError,
    Setting,
    listing,
    more_steps,
    warn,
)
from robustfa.frames.table import Table, cell_list, check_size
from robustfa.numerics import Array, chisq
from robustfa.numerics.scales.univariate import FARTHEST, MAD_CONSISTENCY
from robustfa.twoway.alternating import INTERPOLATED, METHODS, Run, Schedule, Terms

FLAG_LEVEL = 0.999
"""A judgement: a table has many cells, and at this level one in a thousand is flagged by chance."""

FEWEST_FOR_A_SCALE = 5
"""A column with fewer informative residuals takes the whole table's scale. It is a judgement: the
median of fewer is too unsteady to flag cells by."""


def schedule(method: str, maxiter: int, tol: float, seed: Seed) -> Schedule:
    check_choice("method", method, METHODS)
    check_number("tol", tol, 0, ends="[)")
    return Schedule(
        method, check_count("maxiter", maxiter), tol, int(generator(seed).integers(2**63))
    )


def most_factors(shape: tuple[int, ...], method: str, additive: bool) -> int:
    """One fewer than would fit exactly. The weighted fit's MVE also needs the paper's bound (3.4)."""
    side = min(shape)
    return min(side - 1 - additive, side if method in ("l1", "ls") else (side - 1) // 2)


def check_table(table: Table, factors: int, method: str, additive: bool) -> None:
    check_size(table, rows=2)
    most = most_factors(table.values.shape, method, additive)
    if factors > most:
        rule = "fewer than" if method in ("l1", "ls") else "fewer than half of"
        fewer = [Remedy(factors=most)] if most > 0 else []
        raise RobustFaError(
            Setting(factors=factors),
            " is too many for ",
            Setting(method=method),
            f" on {len(table.index)} rows and {len(table.columns)} columns: there must be {rule} "
            f"the smaller number, so at most {most}.",
            *fewer,
        )
    # A cell for each coefficient of a regression and, if there are factors, one to spare.
    coefficients = factors + 1 if additive else factors
    needed = coefficients + 1 if factors else coefficients
    observed = np.isfinite(table.values)
    require_cells(observed.sum(axis=0), table.columns, needed, "column")
    require_cells(observed.sum(axis=1), table.index, needed, "row")


def require_cells(counts: Array, labels: pd.Index, needed: int, what: str) -> None:
    if (counts < needed).any():
        raise RobustFaError(
            f"Each {what} needs at least {needed} observed cells, and these have fewer: "
            f"{listing(labels[counts < needed])}. Leave them out, or use fewer factors."
        )


def warn_if_unconverged(run: Run, name: str) -> None:
    if not run.converged:
        warn(
            ConvergenceWarning(
                f"{name} had not converged after {len(run.objective)} rounds.",
                Remedy(maxiter=more_steps(len(run.objective))),
            )
        )


def assessed_by_residuals(x: Array, residuals: Array, scores: Array) -> Assessment:
    """A row's squared distance is that of its uncorrelated scores plus that of its scaled residuals."""
    z = np.clip(np.nan_to_num(residuals), -FARTHEST, FARTHEST)
    return Assessment(x, (z**2).sum(axis=1) + (scores**2).sum(axis=1), ChiSquare(x.shape[1]))


@attrs.frozen(eq=False, slots=False)
class CellFit:
    """A table, its working form z = (x − origin)/unit, and the run that fitted that.

    No column's noise is taken to exceed `most_noise`.
    """

    table: Table
    run: Run
    origin: Array
    unit: Array
    method: str
    r2: float
    most_noise: float = np.inf

    @property
    def columns(self) -> pd.Index:
        return self.table.columns

    @property
    def is_robust(self) -> bool:
        return self.method != "ls"

    @property
    def rows(self) -> Assessment:
        return assessed_by_residuals(self.table.values, self.z_scores, self.run.terms.scores)

    @property
    def fitted(self) -> Array:
        return self.origin + self.unit * self.run.terms.fitted()

    @cached_property
    def residuals(self) -> Array:
        return self._residuals_of(self.run.terms)

    def _residuals_of(self, terms: Terms) -> Array:
        with np.errstate(over="ignore"):
            return (self.table.values - self.origin) / self.unit - terms.fitted()

    @cached_property
    def z_scores(self) -> Array:
        with np.errstate(over="ignore"):
            return self.residuals / self.noise

    @cached_property
    def noise(self) -> Array:
        """The scale (p,) of each column's residuals, which is the MAD of the informative ones.

        M, LTS and LMS take that of their L1 start. Their own residuals shrink with no sign of which
        cells the fit has used up, so they would flag too many.
        """
        size = np.abs(self._residuals_of(self.run.l1_start or self.run.terms))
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
            return np.minimum(MAD_CONSISTENCY * np.array(scales), self.most_noise)

    @property
    def _free_cells(self) -> int:
        """The observed cells, less those that the parameters could interpolate."""
        terms, values = self.run.terms, self.table.values
        parameters = (terms.scores.shape[1] + terms.row_effects.any()) * sum(values.shape)
        return int(np.isfinite(values).sum() - parameters)


@attrs.frozen(eq=False)
class FlaggedCells:
    """The `CellAssessment` of a `CellFit`."""

    flagged: Array
    residuals: Array
    mean: Array
    chance: float = 1 - FLAG_LEVEL

    @classmethod
    def of(cls, fit: CellFit) -> "FlaggedCells":
        return cls(np.abs(fit.z_scores) > flag_cutoff(), fit.z_scores, fit.fitted)


class CellSlots:
    """The slots of a fit that has a `CellFit`."""

    _cells: CellFit

    @property
    def method(self) -> str:
        """The loss: "wl1", "l1", "ls", "m", "lts" or "lms"."""
        return self._cells.method

    @property
    def r2(self) -> float:
        """The robust R² of the paper's (4.1); in `Fanova`, of the additive model's residuals."""
        return self._cells.r2

    @property
    def converged(self) -> bool:
        """Whether the objective settled within `maxiter` rounds."""
        return self._cells.run.converged

    @property
    def cycled(self) -> bool:
        """Whether the objective cycled, and the fit went back to its lowest point."""
        return self._cells.run.cycled

    @property
    def row_weights(self) -> pd.Series:
        """The weights (n,) that fall with the leverage of a row's scores."""
        return pd.Series(self._cells.run.terms.row_weights, self._cells.table.index, copy=True)

    @property
    def column_weights(self) -> pd.Series:
        """The weights (p,) that fall with the leverage of a column's loadings."""
        return self._cells.table.by_column(self._cells.run.terms.column_weights)

    @property
    def fitted(self) -> pd.DataFrame:
        """The fitted table (n, p) in the data's units, with the missing cells filled."""
        return self._cells.table.by_cell(self._cells.fitted)

    @property
    def Zres(self) -> pd.DataFrame:
        """The residuals (n, p) in robust standard deviations of their column."""
        return self._cells.table.by_cell(self._cells.z_scores)

    @property
    def flagged(self) -> pd.DataFrame:
        """True (n, p) where `Zres` exceeds 3.29 in size."""
        return self._cells.table.by_cell(np.abs(self._cells.z_scores) > flag_cutoff())

    @property
    def cells(self) -> pd.DataFrame:
        """The flagged cells, the most outlying first: "row", "column", "value", "prediction", "residual"."""
        table, z = self._cells.table, self._cells.z_scores
        return cell_list(table, np.abs(z) > flag_cutoff(), self._cells.fitted, z)


def flag_cutoff() -> float:
    return float(np.sqrt(chisq.quantile(FLAG_LEVEL, 1)))


def cell_table(fit: CellSlots) -> pd.DataFrame:
    """`cells` as summaries list them: by row, with the "fitted" value and the "z" score."""
    table = fit.cells.set_index("row").rename_axis(fit.fitted.index.name)
    return table.rename(columns={"prediction": "fitted", "residual": "z"})
