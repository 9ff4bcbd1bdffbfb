"""The cellwise MCD (Raymaekers and Rousseeuw, 2024).

Choose μ, Σ and the cells in use so as to minimise

    −2 log likelihood of the cells in use + Σⱼ qⱼ · (cells of column j that are set aside).

A cell with conditional mean ẑ and variance C adds log C + log 2π + (z − ẑ)²/C to the first term,
so it is worth using if that is at most qⱼ. Here qⱼ is held as a `price`, without the log 2π.

`path` and `descend` find the estimate. A `Rule` then flags the cells of any standardised row by it,
whether that is one of the fit's own or a new one.
"""

import itertools
from collections.abc import Iterator

import attrs
import numpy as np

from robustfa.numerics import Array, chisq
from robustfa.numerics.cells.conditional import Normal, complete, deviance, predictions
from robustfa.numerics.loops import keep_freed_memory, progress
from robustfa.numerics.subsets.reweighting import NewRow
from robustfa.numerics.subsets.search import smallest

MARGINAL_LIMIT = 3.0
"""A standardised cell beyond this is never used, as in R's cellWise."""

SMALLEST_GAIN = 1e-4
"""A gain in −2 log likelihood that is beyond rounding, so that no cell changes sides for ever."""

BAD_SHARE = 0.25
"""A row with more than this share of its cells flagged, and more than one, is bad as a whole. The
value is the share of a column that cellMCD may set aside by default."""

REJECTION_LEVEL = 0.999
"""A bad row's distance is raised to this quantile, so that it is beyond any usual cutoff."""


@attrs.frozen(eq=False)
class Step:
    """A state of the descent: the distribution, and the mask (n, p) of the cells in use."""

    normal: Normal
    used: Array


@attrs.frozen(eq=False)
class CellDescent:
    """The last state, the number of steps to it, and whether Σ had stopped moving."""

    last: Step
    steps: int
    converged: bool


def prices(normal: Normal, level: float) -> Array:
    """qⱼ − log 2π (p,): the cost of a cell at the χ² quantile `level`, in a row without gaps."""
    return chisq.quantile(level, 1) - np.log(np.diag(normal.precision))


def excess(normal: Normal, z: Array, used: Array, price: Array) -> Array:
    """Δ (n, p): what using each cell costs more than setting it aside. NaN for a gap."""
    predicted = predictions(normal, z, used)
    return np.log(predicted.variance) + (z - predicted.mean) ** 2 / predicted.variance - price


def objective(step: Step, z: Array, price: Array) -> float:
    aside = np.count_nonzero(~step.used, axis=0)
    return deviance(step.normal, z, step.used) + float(aside @ (price + np.log(2 * np.pi)))


def path(z: Array, start: Normal, price: Array, alpha: float, floor: float) -> Iterator[Step]:
    """The start, and then steps without end, none of which raises the `objective`.

    Each column of z (n, p) keeps in use the share `alpha` of the cells that it has, or all that
    are within the marginal limit if those are fewer. Eigenvalues stay at `floor` or above.
    """
    keep_freed_memory()
    used = np.abs(z) <= MARGINAL_LIMIT
    present = np.count_nonzero(~np.isnan(z), axis=0)
    fewest = np.minimum(np.ceil(alpha * present - 1e-9), used.sum(axis=0)).astype(int)
    z, normal = np.where(used, z, np.nan), start
    while True:
        yield Step(normal, used)
        used = _choose_cells(normal, z, used, price, fewest)
        normal = Normal.floored(*complete(normal, z, used).moments(), floor)


def _choose_cells(normal: Normal, z: Array, used: Array, price: Array, fewest: Array) -> Array:
    """The best cells of each column in turn, the column with the fewest in use first."""
    order = np.argsort(used.sum(axis=0), kind="stable")
    delta = excess(normal, z, used, price)
    free = _sweep_rows(normal, z, used.copy(), price, delta, order)
    if (free.sum(axis=0) >= fewest).all():
        return free
    used = used.copy()
    for j in order:
        wanted = delta[:, j] <= 0
        if np.count_nonzero(wanted) < fewest[j]:
            wanted = smallest(delta[:, j], fewest[j])
        changed = np.flatnonzero(wanted != used[:, j])
        if len(changed):
            used[:, j] = wanted
            delta[changed] = excess(normal, z[changed], used[changed], price)
    return used


def _sweep_rows(
    normal: Normal, z: Array, used: Array, price: Array, delta: Array, order: Array
) -> Array:
    """The same sweep if no column runs short of cells; `used` is overwritten.

    Rows then don't interact, so each skips ahead to its next change, and a few passes are enough.
    """
    rows, turns = np.arange(len(z)), np.arange(len(order))
    due = ((delta <= 0) != used)[:, order]
    while (moving := due.any(axis=1)).any():
        rows, turn = rows[moving], due[moving].argmax(axis=1)
        used[rows, order[turn]] ^= True
        wrong = (excess(normal, z[rows], used[rows], price) <= 0) != used[rows]
        due = wrong[:, order] & (turns > turn[:, None])
    return used


def descend(steps: Iterator[Step], tolerance: float, max_steps: int) -> CellDescent:
    """Follow a path until no entry of Σ moves by `tolerance`."""
    pairs = itertools.islice(itertools.pairwise(steps), max_steps)
    for count, (old, new) in enumerate(progress(pairs, "cellMCD steps", max_steps), start=1):
        if np.abs(new.normal.cov - old.normal.cov).max() < tolerance:
            return CellDescent(new, count, True)
    return CellDescent(new, max_steps, False)


def choose_in_rows(
    normal: Normal,
    z: Array,
    used: Array,
    price: Array,
    allowed: Array | bool = True,
    smallest_gain: float = SMALLEST_GAIN,
) -> Array:
    """Lower the objective in each row by itself, from `used` (n, p), with μ and Σ held fixed.

    The cell that gains most changes sides, until none gains. So the order of the columns does not
    matter, nor do the other rows. A row's gaps widen its other cells' conditional variances, and
    their prices rise to match: a cell is not suspect because its neighbours are missing. Only
    `allowed` cells are taken into use.
    """
    used, rows, seen = used.copy(), np.arange(len(z)), ~np.isnan(z)
    price, gappy = np.tile(price, (len(z), 1)), ~seen.all(axis=1)
    if gappy.any():
        widened = predictions(normal, z[gappy], seen[gappy]).variance
        price[gappy] += np.log(widened * np.diag(normal.precision))
    z = np.where(allowed, z, np.nan)
    while len(rows):
        delta = excess(normal, z[rows], used[rows], price[rows])
        gain = np.fmax(np.where(used[rows], delta, -delta), 0)
        moving = gain.max(axis=1) > smallest_gain
        rows = rows[moving]
        used[rows, gain[moving].argmax(axis=1)] ^= True
    return used


@attrs.frozen(eq=False)
class RowReference:
    """The distribution of squared distances on `dof` (n,) cells, from a fit to `size` other rows.

    This is Hotelling's. It errs on the safe side for the rows that are in the fit, which makes up
    for cellMCD's way of fitting a small sample too closely.
    """

    size: int
    dof: Array

    def cutoffs(self, level: float) -> Array:
        counts, places = np.unique(self.dof, return_inverse=True)
        return np.array([NewRow(self.size, k).cutoffs(level) for k in counts])[places]


@attrs.frozen(eq=False)
class CellFlags:
    """What a rule finds in rows (n, p).

    `used` (n, p) marks the cells that pass, and `bad` (n,) the rows that fail as a whole. A row is
    measured by its cells in use or, if it is bad, by all that it has; `distances` (n,) are squared.
    """

    used: Array
    bad: Array
    distances: Array
    reference: RowReference


@attrs.frozen(eq=False)
class Rule:
    """A distribution that was fitted to `size` rows, and the `price` (p,) of setting a cell aside.

    With `marginal`, a cell beyond the marginal limit is set aside even if its row explains it. The
    other fields hold the constants above, so that a saved rule keeps its own.
    """

    normal: Normal
    price: Array
    size: int
    marginal: bool = False
    marginal_limit: float = MARGINAL_LIMIT
    smallest_gain: float = SMALLEST_GAIN
    bad_share: float = BAD_SHARE
    rejection_level: float = REJECTION_LEVEL

    def __call__(self, z: Array) -> CellFlags:
        """Flag the cells of rows z (n, p), with NaN in their gaps."""
        moderate = np.abs(z) <= self.marginal_limit
        allowed = moderate if self.marginal else True
        used = choose_in_rows(self.normal, z, moderate, self.price, allowed, self.smallest_gain)
        bad = bad_as_a_whole(z, used, self.bad_share)
        cells = used | (bad[:, None] & ~np.isnan(z))
        reference = RowReference(self.size, np.maximum(cells.sum(axis=1), 1))
        least = np.where(bad, reference.cutoffs(self.rejection_level), 0)
        distances = np.maximum(complete(self.normal, z, cells).distances, least)
        return CellFlags(used, bad, distances, reference)


def bad_as_a_whole(z: Array, used: Array, share: float = BAD_SHARE) -> Array:
    """A mask (n,) of the rows with too many flagged cells to blame the cells."""
    present = np.count_nonzero(~np.isnan(z), axis=1)
    flagged = present - used.sum(axis=1)
    return (flagged > np.maximum(share * present, 1)) | ((flagged == present) & (flagged > 0))
