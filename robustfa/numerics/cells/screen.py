"""Find the bad cells, the bad rows and the groups of a table. The method is this library's own.

A normal model takes every honest tail for an outlier, and a full covariance needs many rows for each
column. So the judge is a Student-t factor model, which has neither fault.

1. Fit the half of the rows that is surest to be clean, since the t alone has no high breakdown.
2. Judge each cell by the rest of its row, and each row by its distance. The cutoff for cells follows
   the number of suspect ones, so that a clean table loses next to nothing. Choose ν and fit again to
   what is left, until the verdict stands. Honest tails come back in this way, as ν falls.
3. Look for a group. If there is one, set it aside and start again.

The result is a `Screen`, which judges any standardised row by itself, old or new.
"""

from typing import TypeVar

import attrs
import numpy as np
import scipy

from robustfa.numerics import Array, chisq
from robustfa.numerics.cells.cellmcd import (
    BAD_SHARE,
    MARGINAL_LIMIT,
    REJECTION_LEVEL,
)
from robustfa.numerics.cells.groups import minority
from robustfa.numerics.cells.student import (
    NORMAL,
    FactorModel,
    Posterior,
    em_step,
    initial_model,
    likeliest_nu,
    posterior,
    predictions,
    without_leverage,
)
from robustfa.numerics.loops import blocks, progress
from robustfa.numerics.scales.univariate import subsample
from robustfa.numerics.subsets.search import smallest

# The method has no paper. Its constants are judgements, which `benchmarks/accuracy.py` puts to the test.

FALSE_FLAGS, CELL_LEVEL = 0.4, 0.01
"""The cutoff for cells is lowered as long as at most this share of the further flags is false, up to
this p-value. That is a local false discovery rate (Efron et al., 2001), so far cells, which any
cutoff finds, cost no clean ones."""

STRAY_FLAGS = 0.1
"""The cutoff is never so high that a clean table has fewer flags than this."""

ROW_LEVEL = 1e-5
"""A row is set aside below this p-value. Nearer ones are left to the weights."""

SURE, MAD_ERROR = 1.7, 6.0
"""The first model is fitted to the cells within 1.7 + 6/√n deviations, but from 2 to 3. Bad cells inflate
the MAD: a tenth of a column at 3 would pass a limit of 3, and then hide in the unique variance. The
second term allows for the MAD's error in a short column."""

HALF_STEPS, ROUNDS, STEPS_PER_ROUND, MOST_GROUPS = 4, 8, 3, 3
"""These bound the time. A verdict that still moves after the last round is taken as it is."""

MOST_ASIDE = 0.45
"""A group stays in the fit if more than this share of the rows would be gone with it."""

PASSES, COLUMNS_PER_FLAG = 8, 25
"""A bad cell makes its neighbours look bad, so in each pass a row loses only its worst cell, and one
more for every 25 columns."""

MOST_STEPS, TOLERANCE = 500, 1e-3
"""EM ends when a step moves the weights and the filled cells by less than this, in root mean square."""

LEAST_SHIFT = 2.0
"""A group must be this many deviations away in the columns other than its farthest."""

LOOSE, HEAVY = 1.5, 14
"""Rows with this many times the others' variance are no group, but the tail, if ν is at most this."""

FAR = 4.0
"""In the search for groups, cells beyond this are drawn in, so that a few do not take a component."""


@attrs.frozen(eq=False)
class Fisher:
    """The distribution of squared distances on `dof` (n,) cells under a t: dof · F(dof, ν)."""

    dof: Array
    nu: float

    def cutoffs(self, level: float) -> Array:
        counts, places = np.unique(self.dof, return_inverse=True)
        return (counts * scipy.special.fdtri(counts, self.nu, level))[places]


@attrs.frozen(eq=False)
class Verdict:
    """What a screen finds in rows (n, p).

    `used` (n, p) marks the cells that pass, and `filled` has expectations in the others. `weights`
    (n,) are 0 for the rows set aside, and `groups` (n,) is 0 for a row that is in none. The squared
    `distances` (n,) are those of `sizes` (n,) cells: all that a row has, if it is set aside.
    """

    used: Array
    filled: Array
    weights: Array
    groups: Array
    distances: Array
    sizes: Array


@attrs.frozen(eq=False)
class Screen:
    """A model that was fitted to `size` rows, and the p-value below which it flags a cell.

    It flagged the share `cell_rate` of those rows' cells; with a `cell_level` of 0 it flags nothing.
    Only the `measured` (p,) columns are judged, and make up a row's distance. A rating has two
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

    def __call__(self, z: Array) -> Verdict:
        """Judge rows z (n, p), with NaN in their gaps."""
        width = max(z.shape[1], self.model.loadings.shape[1] ** 2)
        parts = [attrs.astuple(self._assessed(z[part])) for part in blocks(len(z), width)]
        return Verdict(*map(np.concatenate, zip(*parts or [attrs.astuple(self._assessed(z))])))

    def _assessed(self, z: Array) -> Verdict:
        seen, used = ~np.isnan(z), self._cells_in_use(z)
        rows = posterior(self.model, z, used)
        filled = np.where(used, z, self.model.center + rows.scores @ self.model.loadings.T)
        rows = self.measure(z, used, rows)
        groups = self._groups(z, used)
        aside = (groups > 0) | self.riddled(seen, used, BAD_SHARE)
        if self.cell_level:
            reference, mended = self.reference(rows.sizes), (seen & ~used).any(axis=1)
            aside |= rows.distances > reference.cutoffs(1 - ROW_LEVEL)
            # Cells are to blame only if the row is ordinary without them.
            aside |= mended & (rows.distances > reference.cutoffs(1 - CELL_LEVEL))
        weights, distances, sizes = rows.weights(self.model.nu), rows.distances, rows.sizes
        whole = posterior(self.model, z[aside], seen[aside] & self.measured)
        # A row that is set aside is beyond any usual cutoff, whatever the reason.
        least = self.reference(whole.sizes).cutoffs(REJECTION_LEVEL)
        weights[aside], sizes[aside] = 0, whole.sizes
        distances[aside] = np.maximum(whole.distances, least)
        return Verdict(used, filled, weights, groups, distances, sizes)

    def riddled(self, seen: Array, used: Array, share: float) -> Array:
        """A mask (n,) of the rows with most of their cells flagged, or with more than a `share` of
        them and more than scattered bad cells would give."""
        sizes, flagged = (seen & self.measured).sum(axis=1), (seen & ~used).sum(axis=1)
        rows = flagged > np.maximum(share * sizes, 1)
        chance = scipy.special.bdtrc(flagged[rows] - 1, sizes[rows], self.cell_rate)
        rows[rows] = chance < 1 - REJECTION_LEVEL
        return rows | (2 * flagged > sizes)

    def reference(self, sizes: Array) -> Fisher:
        return Fisher(np.maximum(sizes, 1), allowing_for_error(self.model.nu, self.size))

    def measure(self, z: Array, used: Array, rows: Posterior) -> Posterior:
        """The posterior of the measured columns, given `rows`, that of all."""
        return rows if self.measured.all() else posterior(self.model, z, used & self.measured)

    def predicted(self, z: Array, used: Array) -> tuple[Array, Array, Array]:
        """Each cell's t distribution (n, p) given the rest of its row: mean, variance and dof."""
        rows, nu = posterior(self.model, z, used), self.model.nu
        mean, variance = predictions(self.model, z, used, rows)
        own = np.where(used, (z - mean) ** 2 / variance, 0)
        dof = nu + rows.sizes[:, None] - used
        variance *= (nu + np.maximum(rows.distances[:, None] - own, 0)) / dof
        return mean, variance, allowing_for_error(dof, self.size)

    def cell_tails(self, z: Array, used: Array) -> Array:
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
            tails = self.cell_tails(rows, before)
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


Degrees = TypeVar("Degrees", Array, float)


def allowing_for_error(dof: Degrees, size: float) -> Degrees:
    """Fewer degrees of freedom, for the error of a model that was fitted to `size` rows."""
    return 1 / (1 / dof + 1 / size)


@attrs.frozen(eq=False)
class Fit:
    """A screen, and the EM steps of its last fit: None if those did not converge."""

    screen: Screen
    steps: int | None


def unscreened(z: Array, measured: Array, ends: Array, counts: Array, nu: float | None) -> Fit:
    """The plain fit of the t to z (n, p), which flags nothing."""
    seen = ~np.isnan(z)
    model = initial_model(z, seen, counts)
    screen = Screen(model, counts.sum(), measured, ends, 0, 0, z[:0], np.zeros(0))
    for _ in range(ROUNDS):
        screen = _refitted(screen, z, seen, counts, nu, STEPS_PER_ROUND).screen
    return _refitted(screen, z, seen, counts, nu, MOST_STEPS)


def screened(z: Array, measured: Array, ends: Array, counts: Array, nu: float | None) -> Fit:
    """Learn a screen from z (n, p). A `nu` of None is estimated."""
    groups, centers = np.zeros(len(z), int), z[:0]
    screen, assessment = _settled(_from_surest_half(z, measured, ends, counts), z, counts, nu)
    for number in range(1, MOST_GROUPS + 1):
        # Scattered far rows can hide a group, so look again without them.
        found, kept = _group(screen, z, assessment, assessment.groups == 0), assessment.weights > 0
        if found is None and (~kept & (assessment.groups == 0)).any():
            found = _group(screen, z, assessment, kept)
        if found is None:
            break
        groups[found], centers = (
            number,
            np.vstack([centers, _medians(z[found], screen.model.center)]),
        )
        sizes = np.maximum(np.bincount(groups, counts), 1)
        start = _from_surest_half(z, measured, ends, counts * (groups == 0))
        start = attrs.evolve(start, centers=centers, odds=sizes[1:] / sizes[0])
        without, after = _settled(start, z, counts, nu)
        if counts @ (after.weights == 0) > MOST_ASIDE * counts.sum():
            break
        screen, assessment, groups = without, after, after.groups.copy()
    return _refitted(screen, z, assessment.used, counts * (assessment.weights > 0), nu, MOST_STEPS)


def _medians(z: Array, otherwise: Array | float) -> Array:
    """Each column's median (p,), and `otherwise` where it has no values."""
    ordered, sizes = np.sort(z, axis=0), np.count_nonzero(~np.isnan(z), axis=0)
    middle = np.take_along_axis(ordered, np.array([(sizes - 1) // 2, sizes // 2]), axis=0)
    return np.where(sizes > 0, middle.mean(axis=0), otherwise)


def _from_surest_half(z: Array, measured: Array, ends: Array, counts: Array) -> Screen:
    """A normal model of the rows that are nearest: first to the medians, and then to the model."""
    z, counts = z[counts > 0], counts[counts > 0]
    deviations = np.abs(z - _medians(z, 0))
    deviations /= np.maximum(_medians(deviations, 1) / scipy.special.ndtri(0.75), 0.1)
    limit = np.clip(SURE + MAD_ERROR / np.sqrt(len(z)), 2, MARGINAL_LIMIT)
    used = np.where(measured, deviations <= limit, ~np.isnan(z))
    seen = ~np.isnan(z) & measured
    sizes, h = np.maximum(seen.sum(axis=1), 1), (len(z) + 1) // 2 + 1
    lost = MARGINAL_LIMIT**2 * (seen & ~used).sum(axis=1)
    distances = (np.where(used & measured, deviations, 0) ** 2).sum(axis=1)
    model = initial_model(z, used, counts)
    for _ in range(HALF_STEPS):
        half = smallest((distances + lost) / chisq.quantile(0.5, sizes), min(h, len(z)))
        for _ in range(2):
            rows = posterior(model, z[half], used[half])
            model = em_step(model, z[half], used[half], rows, np.ones(half.sum()), counts[half])
        rows = posterior(model, z, used & measured)
        distances = rows.distances
    ratios = distances / chisq.quantile(0.5, np.maximum(rows.sizes, 1))
    model = model.inflated(max(1.0, float(np.median(ratios))))
    size, rate = counts[half].sum(), _flagged_share(z[half], used[half])
    return Screen(model, size, measured, ends, CELL_LEVEL / 10, rate, z[:0], counts[:0])


def _settled(screen: Screen, z: Array, counts: Array, nu: float | None) -> tuple[Screen, Verdict]:
    """Judge and refit in turn, until the verdict stands or the rounds are used up."""
    assessment = screen(z)
    for _ in progress(range(ROUNDS), "Screening"):
        kept, before = assessment.weights > 0, assessment
        screen = _refitted(screen, z, assessment.used, counts * kept, nu, STEPS_PER_ROUND).screen
        cells = screen.cell_tails(z[kept], assessment.used[kept])[~np.isnan(z[kept])]
        rate = _flagged_share(z[kept], assessment.used[kept])
        screen = attrs.evolve(screen, cell_level=_level(cells), cell_rate=rate)
        assessment = screen(z)
        # The cells of a row that is set aside have no bearing on the fit.
        if (assessment.used == before.used)[kept].all() and (
            (assessment.weights > 0) == kept
        ).all():
            break
    return screen, assessment


def _level(tails: Array) -> float:
    """The cutoff for p-values at which the flags most outnumber the false ones that they allow."""
    ordered = np.sort(tails[tails <= CELL_LEVEL])
    surplus = FALSE_FLAGS * np.arange(len(ordered)) - len(tails) * ordered
    best = ordered[surplus.argmax()] if (surplus > 0).any() else 0
    return float(min(best + STRAY_FLAGS / len(tails), CELL_LEVEL))


def _flagged_share(z: Array, used: Array) -> float:
    return 1 - np.count_nonzero(used) / np.count_nonzero(~np.isnan(z))


def _refitted(
    screen: Screen, z: Array, used: Array, counts: Array, nu: float | None, most: int
) -> Fit:
    """Choose ν unless it is given, and take at most so many EM steps on the cells in use."""
    z, used, counts = z[counts > 0], used[counts > 0], counts[counts > 0]
    screen, gaps = attrs.evolve(screen, size=counts.sum()), np.nonzero(~used)
    weights, before = np.ones(len(z)), np.zeros(0)
    for step in range(most):
        model, rows = screen.model, posterior(screen.model, z, used)
        measured = screen.measure(z, used, rows)
        if step:
            measured = without_leverage(measured, weights, counts)
        if step == STEPS_PER_ROUND - 1:
            chosen = nu or likeliest_nu(measured.distances, measured.sizes, counts)
            model = attrs.evolve(model, nu=min(chosen, NORMAL))
        weights = measured.weights(model.nu)
        state = np.append(weights, (model.center + rows.scores @ model.loadings.T)[gaps])
        if step > STEPS_PER_ROUND and np.mean((state - before) ** 2) < TOLERANCE**2:
            return Fit(screen, step)
        screen = attrs.evolve(screen, model=em_step(model, z, used, rows, weights, counts))
        before = state
    return Fit(screen, None)


def _group(screen: Screen, z: Array, assessment: Verdict, among: Array) -> Array | None:
    """The positions of a group `among` the masked rows. A row with many flagged cells is taken as it is."""
    among, measured = subsample(np.flatnonzero(among)), screen.measured
    if measured.sum() < 2:
        return None
    z, used = z[among], assessment.used[among]
    whole = screen.riddled(~np.isnan(z), used, 0)
    rows = np.where(whole[:, None] & ~np.isnan(z), z, assessment.filled[among])
    rows = ((rows - screen.model.center) / np.sqrt(screen.model.variances))[:, measured]
    rows = np.clip(rows, -FAR, FAR) + np.sign(rows) * np.log(np.maximum(np.abs(rows) / FAR, 1))
    found = minority(rows, min(screen.model.loadings.shape[1], rows.shape[1]), screen.model.nu)
    if found is None:
        return None
    others = ~found & (assessment.weights[among] > 0)
    nu = likeliest_nu(assessment.distances[among], assessment.sizes[among], others.astype(float))
    return among[found] if _is_a_group(rows[found], rows[~found], nu) else None


def _is_a_group(members: Array, others: Array, nu: float) -> bool:
    """Whether rows that lie apart are more than one bad column, or the far end of the others' tails."""
    own, center = np.median(members, axis=0), np.median(others, axis=0)
    spread = np.median(((others - center) ** 2).mean(axis=1))
    if nu <= HEAVY and np.median(((members - own) ** 2).mean(axis=1)) > LOOSE * spread:
        return False
    shifts = np.sort((own - center) ** 2)[:-1]
    noise = np.pi / 2 * len(shifts) / len(members)  # A median has π/2 times a mean's variance.
    return bool(shifts.sum() > (LEAST_SHIFT**2 + noise) * spread)
