"""The scoring rule of the model file's kind "student-t", whose flags are all or nothing.

Files of version 1 hold screens of this kind, and must go on giving their scores, so neither the rule nor
its constants may change. Today only `CovStudent(screen=False)` makes one, which flags nothing.
"""

import attrs
import numpy as np
import scipy

from robustfa.cov.estimate import Assessment, Cells
from robustfa.numerics import Array, chisq
from robustfa.numerics.cells.student import (
    FactorModel,
    Fisher,
    allowing_for_error,
    measured_part,
    posterior,
    predictions,
)
from robustfa.numerics.cells.wrapping import in_units
from robustfa.numerics.loops import blocks

CELL_LEVEL, ROW_LEVEL, REJECTION_LEVEL = 0.01, 1e-5, 0.999
"""The largest p-value that flags a cell; the one that sets a row aside; and the quantile that the
distance of such a row is raised to."""

MARGINAL_LIMIT, BAD_SHARE = 3.0, 0.25
"""Cells beyond so many deviations start as flagged. A row with over this share flagged is set aside."""

PASSES, COLUMNS_PER_FLAG = 8, 25
"""In each pass a row loses only its worst cell, and one more for every 25 columns."""


@attrs.frozen(eq=False)
class HardFlags:
    """For rows (n, p): the cells that are `used`, the rows with expectations `filled` into the others,
    a mask (n,) of those set `aside`, and the squared `distances` (n,) of so many cells (`sizes`)."""

    used: Array
    filled: Array
    aside: Array
    distances: Array
    sizes: Array


@attrs.frozen(eq=False)
class HardScreen:
    """A model that was fitted to `size` rows, and the p-value below which it flags a cell.

    It flagged the share `cell_rate` of those rows' cells; with a `cell_level` of 0 it flags nothing.
    Only the `measured` (p,) columns are tested, and make up a row's distance. A rating has two
    `ends` (p, 2), between which no cell is flagged; those of other columns are NaN. Each group has a
    row of `centers` (g, p), and `odds` (g,) against the main body.
    """

    model: FactorModel
    size: float
    measured: Array
    ends: Array
    cell_level: float
    cell_rate: float
    centers: Array
    odds: Array

    def __call__(self, z: Array) -> HardFlags:
        """Assess rows z (n, p), with NaN in their gaps."""
        width = max(z.shape[1], self.model.loadings.shape[1] ** 2)
        parts = [attrs.astuple(self._assessed(z[part])) for part in blocks(len(z), width)]
        return HardFlags(*map(np.concatenate, zip(*parts or [attrs.astuple(self._assessed(z))])))

    def _assessed(self, z: Array) -> HardFlags:
        seen, used = ~np.isnan(z), self._cells_in_use(z)
        rows = posterior(self.model, z, used)
        filled = np.where(used, z, self.model.center + rows.scores @ self.model.loadings.T)
        rows = measured_part(self.model, z, used, self.measured, rows)
        aside = (self._groups(z, used) > 0) | self._too_many_flags(seen, used)
        if self.cell_level:
            reference, mended = self.reference(rows.sizes), (seen & ~used).any(axis=1)
            aside |= rows.distances > reference.cutoffs(1 - ROW_LEVEL)
            # Cells are to blame only if the row is ordinary without them.
            aside |= mended & (rows.distances > reference.cutoffs(1 - CELL_LEVEL))
        distances, sizes = rows.distances, rows.sizes
        whole = posterior(self.model, z[aside], seen[aside] & self.measured)
        # A row that is set aside is beyond any usual cutoff, whatever the reason.
        least = self.reference(whole.sizes).cutoffs(REJECTION_LEVEL)
        sizes[aside] = whole.sizes
        distances[aside] = np.maximum(whole.distances, least)
        return HardFlags(used, filled, aside, distances, sizes)

    def _too_many_flags(self, seen: Array, used: Array) -> Array:
        """A mask (n,) of the rows with most of their cells flagged, or with more than `BAD_SHARE` of
        them and more than scattered bad cells would give."""
        sizes, flagged = (seen & self.measured).sum(axis=1), (seen & ~used).sum(axis=1)
        rows = flagged > np.maximum(BAD_SHARE * sizes, 1)
        chance = scipy.special.bdtrc(flagged[rows] - 1, sizes[rows], self.cell_rate)
        rows[rows] = chance < 1 - REJECTION_LEVEL
        return rows | (2 * flagged > sizes)

    def reference(self, sizes: Array) -> Fisher:
        return Fisher.of(sizes, self.model.nu, self.size)

    def predicted(self, z: Array, used: Array) -> tuple[Array, Array, Array]:
        """Each cell's t distribution (n, p) given the rest of its row: mean, variance and dof."""
        rows, nu = posterior(self.model, z, used), self.model.nu
        mean, variance = predictions(self.model, z, used, rows)
        own = np.where(used, (z - mean) ** 2 / variance, 0)
        dof = nu + rows.sizes[:, None] - used
        variance *= (nu + np.maximum(rows.distances[:, None] - own, 0)) / dof
        return mean, variance, allowing_for_error(dof, self.size)

    def _cell_tails(self, z: Array, used: Array) -> Array:
        """The cells' p-values (n, p); 1 stands for any that is too large to matter."""
        mean, variance, dof = self.predicted(z, used)
        squares, tails = (z - mean) ** 2 / variance, np.ones(z.shape)
        lowest, highest = self.ends.T
        answers = (lowest <= z) & (z <= highest)
        far = (squares > chisq.quantile(1 - CELL_LEVEL, 1)) & self.measured & ~answers
        tails[far] = 2 * scipy.special.stdtr(dof[far], -np.sqrt(squares[far]))
        return tails

    def _near(self, z: Array, center: Array) -> Array:
        limits = np.where(self.measured, MARGINAL_LIMIT * np.sqrt(self.model.variances), np.inf)
        return np.abs(z - center) <= limits

    def _cells_in_use(self, z: Array) -> Array:
        if not self.cell_level:
            return ~np.isnan(z)
        used, moving = self._near(z, self.model.center), np.arange(len(z))
        most = z.shape[1] // COLUMNS_PER_FLAG
        for _ in range(PASSES):
            if not len(moving):
                break
            rows, before = z[moving], used[moving]
            tails = self._cell_tails(rows, before)
            worst = np.partition(np.where(before, tails, 1), most, axis=1)[:, most, None]
            passing = (tails > self.cell_level) | (before & (tails > worst))
            used[moving] = passing & ~np.isnan(rows)
            moving = moving[(used[moving] != before).any(axis=1)]
        return used

    def _groups(self, z: Array, used: Array) -> Array:
        """The likeliest group (n,) of each row, if all have the main body's scatter."""
        logs, nu = np.zeros((1 + len(self.odds), len(z))), self.model.nu
        for number, (center, odds) in enumerate(zip(self.centers, self.odds), start=1):
            # The very cells that mark a group may have been flagged.
            cells = (used | self._near(z, center)) & self.measured
            main = posterior(self.model, z, cells)
            own = posterior(attrs.evolve(self.model, center=center), z, cells)
            ratio = (nu + main.distances) / (nu + own.distances)
            logs[number] = np.log(odds) + (nu + main.sizes) / 2 * np.log(ratio)
        return logs.argmax(axis=0)


@attrs.frozen(eq=False)
class StudentRule:
    """A screen for rows of (x − location)/scale, applied to rows in the data's units."""

    screen: HardScreen
    location: Array
    scale: Array

    def __call__(self, x: Array) -> Assessment:
        rows = self.screen(in_units(x, self.location, self.scale))
        completed = np.where(rows.used, x, self.location + self.scale * rows.filled)
        reference = self.screen.reference(rows.sizes)
        return Assessment(completed, rows.distances, reference, rows.used, rows.aside)

    def cells(self, x: Array, used: Array) -> Cells:
        mean, deviation = np.empty((2, *x.shape))
        for rows in blocks(*x.shape):
            z = in_units(x[rows], self.location, self.scale)
            expected, variance, _ = self.screen.predicted(z, used[rows])
            mean[rows] = self.location + self.scale * expected
            deviation[rows] = self.scale * np.sqrt(variance)
        return Cells(x, used, mean, deviation, self.screen.cell_level)
