"""The weights of a table's cells, rows and groups. The method is this library's own.

Real tables are skewed mixtures, with no one normal body to find. An estimator that makes yes-or-no
decisions until they settle has several fixed points there, and one row can send it to another. So here
every decision is a weight that fades smoothly from 1 to 0, and there is a fixed number of steps.

1. Look for groups, once, and weigh them (`groups.py`).
2. Start by weighing each cell by its size, and each row by its length.
3. In each step, fit a working factor model (`student.py`) with the weights so far. Weigh each cell by
   its residual from the rest of its row, and each row by its distance. Then take the columns' normal
   scores again (`margins.py`), with their tails farther out: a long tail is let in little by little,
   and a detached cluster never is.

The result is a `Screen`, which weighs any row by itself, old or new. Each pair of numbers below is the
two ends of a `fade`. docs/estimators.md gives their reasons.
"""

import attrs
import numpy as np
import pandas as pd
import scipy

from robustfa.numerics import Array, chisq
from robustfa.numerics.cells.groups import BREAKDOWN, Groups, find
from robustfa.numerics.cells.margins import SKEWNESS, Margins, SortedColumns, fade
from robustfa.numerics.cells.student import (
    MOST_STEPS,
    NORMAL,
    FactorModel,
    Fisher,
    likeliest_nu,
    posterior,
    predictions,
    tail_weights,
    weighted_fit,
)
from robustfa.numerics.loops import blocks, progress

TAILS = 0.25, 0.15, 0.06, 0.02, 0.02
"""For each step, the share at either end of a column whose scores lie on a straight line."""

LARGE_CELL = 1.8, 2.8
"""A cell's size in deviations, by which it is weighed before it has a residual."""

LONG_ROW = 1.0, 2.5
"""A row's log length in MADs above the median, by which it is weighed before it has a distance."""

CELL_RESIDUAL = 2.5, 3.5
"""A cell's residual, in deviations on its row's own scale."""

UNEVEN = 1.2
"""Where the rows' distances vary over so many times as much as normal ones, honest residuals vary more
too. `CELL_RESIDUAL` then grows in proportion, by at most the square of this."""

ROW_DISTANCE = 3.0, 7.0
"""A row's log distance, in MADs above the median."""

ROW_SCALE = 8, 0.8
"""A row's scale counts so many more residuals of this size, and is never below it. The size is that of
a clean row's residuals, which the ridge makes less than 1."""

RIDGE, FEW_ROWS = 0.02, 25
"""A share 0.02 + (p + 25)/(n + p) of each variance is added to the uniquenesses. Else a column that
others nearly determine would lose its cells for tiny residuals, and a model of few rows would be too sure."""

PREDICTION_ERROR = 0.2
"""A prediction's error grows by this share of its size, as it would if the scores had long tails.
So far cells that agree along a factor support each other."""

ROWS_FOR_TAILS = 2000
"""The cutoff for distances allows for a t with no fewer degrees of freedom than this over n."""

FLAGGED_BELOW = 0.5
"""A cell with less weight counts as flagged, and a row that is likelier in a group counts as its member."""

# These bound the time.
PASSES, EM_STEPS = 4, 4


@attrs.frozen(eq=False)
class Cutoffs:
    """What a screen weighs by. A model file holds them, so its numbers outlast the constants above."""

    large_cell: Array = attrs.Factory(lambda: np.array(LARGE_CELL))
    cell_residual: Array = attrs.Factory(lambda: np.array(CELL_RESIDUAL))
    row_distance: Array = attrs.Factory(lambda: np.array(ROW_DISTANCE))
    bad_share: Array = attrs.Factory(lambda: np.array(BREAKDOWN))
    prediction_error: float = attrs.Factory(lambda: PREDICTION_ERROR)
    prior_cells: float = attrs.Factory(lambda: ROW_SCALE[0])
    least_scale: float = attrs.Factory(lambda: ROW_SCALE[1])
    membership: Array = attrs.Factory(lambda: np.array([0.1, 0.9]))
    passes: int = PASSES
    rows_for_tails: float = attrs.Factory(lambda: ROWS_FOR_TAILS)
    rejection_level: float = 0.999


@attrs.frozen(eq=False)
class WeightedRows:
    """Rows (n, p) as a screen sees them: their normal scores (`values`), and the `cells`' weights.

    `filled` has predictions in the place of what the weights take away. `rows` (n,) fade from 1 to 0,
    and `tails` (n,) are the weights of the t. `groups` (n,) is 0 for a row that is in none. The squared
    `distances` (n,) are those of `sizes` (n,) cells: all that a row has, if it is flagged for its weight.
    """

    values: Array
    cells: Array
    filled: Array
    rows: Array
    tails: Array
    groups: Array
    distances: Array
    sizes: Array


@attrs.frozen(eq=False)
class Screen:
    """The `margins`, and a working `model` of their scores that was fitted to `size` rows.

    Its squared distances are divided by `unit`, which gives them a χ²'s median, and `spread` is the MAD
    of their logarithms. Those that it reports are divided by `flag_unit`, which is taken from the
    nearest third of the rows, as outliers that keep their weight inflate the median. A rating has two
    `ends` (p, 2), between which a cell keeps its weight; those of other columns are NaN. The rows of
    the `groups` are held against the model once their `shifts` (g, p) are off.
    """

    margins: Margins
    model: FactorModel
    size: float
    unit: float
    flag_unit: float
    spread: float
    ends: Array
    groups: Groups | None
    shifts: Array
    cutoffs: Cutoffs

    def __call__(self, x: Array) -> WeightedRows:
        """Weigh rows x (n, p), with NaN in their gaps."""
        width = max(min(x.shape[1], 100), self.model.loadings.shape[1] ** 2)
        parts = [x[part] for part in blocks(len(x), width)] or [x]
        results = (attrs.astuple(self._of_block(part), recurse=False) for part in parts)
        return WeightedRows(*map(np.concatenate, zip(*results)))

    def _of_block(self, x: Array) -> WeightedRows:
        y, (members, kept) = self.margins(x), _membership(self.groups, x, self.cutoffs)
        shift, seen = members @ self.shifts.reshape(-1, x.shape[1]), ~np.isnan(x)
        cells = self.cell_weights(x, y - shift)
        rows = posterior(self.model, y - shift, cells)
        distances, sizes = rows.distances / self.flag_unit, (cells >= FLAGGED_BELOW).sum(axis=1)
        weights, tails = self.row_weights(rows.distances / self.unit, cells, seen)
        weights *= kept

        # A row with mostly bad cells has nothing to predict them from, and is left as it is.
        own = np.where(_bad_share(cells, seen)[:, None] >= self.cutoffs.bad_share[1], seen, cells)
        expected = shift + self.model.center + rows.scores @ self.model.loadings.T
        filled = own * np.nan_to_num(y) + (1 - own) * expected

        # A row that has lost most of its weight is beyond any usual cutoff, whatever the reason.
        whole = posterior(self.model, y[lost := weights < FLAGGED_BELOW], seen[lost])
        least = self.reference(whole.sizes).cutoffs(self.cutoffs.rejection_level)
        distances[lost], sizes[lost] = (
            np.maximum(whole.distances / self.flag_unit, least),
            whole.sizes,
        )
        groups = np.zeros(len(x), int) if self.groups is None else self.groups.labels(members)
        return WeightedRows(y, cells, filled, weights, tails, groups, distances, sizes)

    def cell_weights(self, x: Array, y: Array) -> Array:
        """The weights (n, p) of cells x, whose scores are y; 0 in the gaps."""
        model, cutoffs, seen = self.model, self.cutoffs, ~np.isnan(y)
        answers = (self.ends[:, 0] <= x) & (x <= self.ends[:, 1])
        centred = np.nan_to_num(y - model.center)
        weights = seen * fade(np.abs(centred) / np.sqrt(model.variances), cutoffs.large_cell)

        # Large cells start without weight, unless the others predict them. For that a row's largest
        # cell is drawn in to its second largest, so that one wild cell does not spoil all predictions.
        if (some := (weights < seen).sum(axis=1) > 1).any():
            limit = np.sort(np.abs(centred[some]))[:, -2:-1]
            others = model.center + np.clip(centred[some], -limit, limit)
            mean, deviation = self._predicted(others, seen[some])
            agreement = fade(np.nan_to_num(np.abs(y[some] - mean) / deviation), cutoffs.large_cell)
            weights[some] = np.maximum(weights[some], seen[some] * agreement)

        moving = np.arange(len(y))
        for remaining in reversed(range(int(cutoffs.passes))):
            before = weights[moving]
            mean, deviation = self._predicted(y[moving], before)
            residuals = np.nan_to_num(np.abs(y[moving] - mean) / deviation)
            residuals /= self._row_scales(residuals, before)
            after = np.maximum(
                seen[moving] * fade(residuals, cutoffs.cell_residual), answers[moving]
            )
            # Half steps keep two cells that blame each other from going and coming back in turn.
            weights[moving] = np.where((after > 0) & (remaining > 0), (before + after) / 2, after)
            if not len(moving := moving[(after != before).any(axis=1)]):
                break
        return weights

    def _predicted(self, y: Array, weights: Array) -> tuple[Array, Array]:
        """Each score's mean (n, p) given the rest of its row, and the deviation about that."""
        mean, variance = predictions(self.model, y, weights, posterior(self.model, y, weights))
        doubt = self.cutoffs.prediction_error * (mean - self.model.center)
        return mean, np.sqrt(variance + doubt**2)

    def _row_scales(self, residuals: Array, weights: Array) -> Array:
        """Each row's own scale (n, 1): the root mean square of its residuals and of a few small ones."""
        extra, least = self.cutoffs.prior_cells, self.cutoffs.least_scale
        squares = weights * np.minimum(np.abs(residuals), self.cutoffs.cell_residual[1]) ** 2
        means = (squares.sum(axis=1) + extra * least**2) / (weights.sum(axis=1) + extra)
        # Where most residuals are large, the row is far out and no cell is to blame.
        middle = (residuals.shape[1] - 1) // 2
        median = np.partition(np.abs(residuals), middle, axis=1)[:, middle]
        return np.maximum(np.sqrt(means), np.maximum(median, least))[:, None]

    def row_weights(self, distances: Array, cells: Array, seen: Array) -> tuple[Array, Array]:
        """The rows' fading weights (n,), by their distances and their shares of bad cells; and the t's."""
        sizes = np.maximum(cells.sum(axis=1), 1)
        spread = np.maximum(self.spread, _normal_spread(sizes))
        weights = fade(_log_distances(distances, sizes) / spread, self.cutoffs.row_distance)
        weights *= fade(_bad_share(cells, seen), self.cutoffs.bad_share)
        return weights, tail_weights(distances, sizes, self.model.nu)

    def predicted(self, x: Array, used: Array) -> tuple[Array, Array]:
        """Each cell's prediction (n, p) from the others in use, in the data's units, and its deviation.

        On a bent curve the deviation is the one that gives the cell the residual of its score.
        """
        y, shift = (
            self.margins(x),
            _membership(self.groups, x, self.cutoffs)[0] @ self.shifts.reshape(-1, x.shape[1]),
        )
        mean, deviation = self._predicted(y - shift, used)
        residuals = np.nan_to_num((y - shift - mean) / deviation)
        scales = self._row_scales(residuals, used)
        steps = np.where(np.abs(residuals) > 1e-3, residuals, 1)
        expected, reached = (self.margins.inverse(shift + mean + t * deviation) for t in (0, steps))
        return expected, (reached - expected) / steps * scales

    def reference(self, sizes: Array) -> Fisher:
        """Of the squared distances. In a short table, outliers would pass for heavy tails and hide."""
        nu = max(self.model.nu, self.cutoffs.rows_for_tails / self.size)
        return Fisher.of(sizes, nu, self.size)

    @property
    def cell_chance(self) -> float:
        """The share of a normal table's cells that is flagged."""
        return float(2 * scipy.special.ndtr(-self.cutoffs.cell_residual.mean()))


def _bad_share(cells: Array, seen: Array) -> Array:
    """The share (n,) of a row's weight that is lost. It counts one more cell, so that one of two may go."""
    return np.asarray((seen - cells).sum(axis=1) / (seen.sum(axis=1) + 1))


def _log_distances(distances: Array, sizes: Array) -> Array:
    """Logarithms (n,) that are 0 at a χ²'s median. The added 1 cuts off their long lower tail."""
    return np.asarray(np.log((1 + distances / _median_of_chi_square(sizes)) / 2))


def _median_of_chi_square(dof: Array) -> Array:
    """By Wilson and Hilferty's approximation, which takes any positive number of cells."""
    return np.asarray(dof * (1 - 2 / (9 * dof)) ** 3)


def _membership(groups: Groups | None, x: Array, cutoffs: Cutoffs) -> tuple[Array, Array]:
    """The rows' probabilities (n, g) of being in each group, and the weights (n,) that follow."""
    if groups is None:
        return np.zeros((len(x), 0)), np.ones(len(x))
    members = groups.members(x)
    # A group's sure members have just its weight, and so 0 if it has none.
    return members, np.maximum(
        1 - (1 - fade(members, cutoffs.membership)) @ (1 - groups.weights), 0
    )


def learn(
    x: Array, counts: Array, ends: Array, nu: float | None, transform: bool, keep_groups: bool
) -> Screen:
    """The screen of x (n, p), in which row i counts `counts[i]` times. A `nu` of None is estimated."""
    columns, seen, p = SortedColumns.of(x, counts), ~np.isnan(x), x.shape[1]
    # The few values of a rating, or one that most rows have, would split any table into groups.
    searched = np.isnan(ends[:, 0]) & (columns.ties < 0.5**3)
    groups, apart = find(x, counts, _margins_for_search(columns, seen), searched, keep_groups)
    members, kept = _membership(groups, x, Cutoffs())
    if groups is not None and not keep_groups:
        # A group that counts by its own weight is left out of the margins. Else they would draw it in
        # at once when its weighted share passed that of the tails.
        counts = counts * kept
        columns = SortedColumns.of(x, counts * np.maximum(1 - members @ apart[1], 0))
    ridge = RIDGE + (p + FEW_ROWS) / (counts.sum() + p)

    cells, rows, tails = seen * 1.0, np.ones(len(x)), np.ones(len(x))
    for step, tail in enumerate(progress(TAILS, "Screening")):
        # The first margins are straight, or bad cells on one side would pass for skew.
        margins = columns.margins(cells * rows[:, None], tail, transform and step > 0)
        first, shifts = apart[:, :, None] * _shifts(members, y := margins(x))
        if step == 0:
            cells, rows = _first_weights(y - members @ first, counts)
        y -= members @ shifts
        most = MOST_STEPS if step == len(TAILS) - 1 else EM_STEPS
        model = weighted_fit(y, cells, tails, counts * rows, most)[0]
        # What ties hide of a value counts as part of its uniqueness.
        widened = model.uniquenesses + ridge * model.variances + columns.ties
        model = attrs.evolve(model, uniquenesses=widened)
        screen = Screen(
            margins, model, float(counts @ rows), 1, 1, 0, ends, groups, shifts, Cutoffs()
        )

        screen = _calibrated(screen, y, cells, counts)[0]
        cells = screen.cell_weights(x, y)
        screen, distances = _calibrated(screen, y, cells, counts)
        rows = screen.row_weights(distances, cells, seen)[0]
        chosen = nu or likeliest_nu(distances, cells.sum(axis=1), counts * rows)
        screen = attrs.evolve(screen, model=attrs.evolve(model, nu=min(chosen, NORMAL)))
        tails = screen.row_weights(distances, cells, seen)[1]
    return screen


def _margins_for_search(columns: SortedColumns, seen: Array) -> Margins:
    """With long straight tails, which keep a group apart; but not where there is skew.

    A skewed column's straight tail would pile up at the search's limit, like a group. So the tails start
    farther out in a skewed table, and in a lone column that is skewed by two standard errors (1.7/√n) more.
    """
    skewness = columns.margins(seen * 1.0, TAILS[0], True).skewness
    tail = TAILS[2] + (TAILS[0] - TAILS[2]) * float(fade(np.median(skewness), SKEWNESS))
    margins = columns.margins(seen * 1.0, tail, True)
    skewed = skewness > SKEWNESS[1] + 2 * 1.7 / np.sqrt(seen.sum(axis=0))
    if skewed.sum() != 1:  # A far group looks like skew too, but it takes two columns or more.
        return margins
    curves = map(attrs.astuple, (columns.margins(seen * 1.0, TAILS[2], True), margins))
    return Margins(*(np.where(skewed[:, None], own, usual) for own, usual in zip(*curves)))


def _shifts(members: Array, y: Array) -> Array:
    """How far the median scores (g, p) of each group's rows lie from those of the other rows."""
    if not members.size:
        return np.zeros((0, y.shape[1]))
    sets = [members.sum(axis=1) < FLAGGED_BELOW, *(members > FLAGGED_BELOW).T]
    main, *own = (pd.DataFrame(y[rows]).median().to_numpy() for rows in sets)
    return np.nan_to_num(np.array(own) - main)


def _first_weights(y: Array, counts: Array) -> tuple[Array, Array]:
    """Weights for the cells (n, p) by their size, and for the rows (n,) by their length."""
    sizes = np.abs(y - [_quantile(column, counts) for column in y.T])
    lengths = np.nanmean(np.minimum(sizes, LARGE_CELL[1]) ** 2, axis=1)
    logs = np.log1p(lengths) - _quantile(np.log1p(lengths), counts)
    return np.nan_to_num(fade(sizes, LARGE_CELL)), fade(
        logs / (_mad(logs, counts) + 1e-9), LONG_ROW
    )


def _calibrated(screen: Screen, y: Array, cells: Array, counts: Array) -> tuple[Screen, Array]:
    """The screen with the unit and the spread of these rows' distances; and those distances (n,)."""
    distances, sizes = posterior(screen.model, y, cells).distances, np.maximum(cells.sum(axis=1), 1)
    counts = counts * fade(_bad_share(cells, ~np.isnan(y)), BREAKDOWN)
    unit = max(_quantile(distances / _median_of_chi_square(sizes), counts), RIDGE)
    dof, places = np.unique(sizes.round(), return_inverse=True)
    third = _quantile(distances / chisq.quantile(1 / 3, dof)[places], counts, 1 / 3)
    spread = _mad(_log_distances(distances / unit, sizes), counts)
    excess = np.clip(spread / _normal_spread(np.median(sizes)) / UNEVEN, 1, UNEVEN**2)
    cutoffs = Cutoffs(cell_residual=excess * np.array(CELL_RESIDUAL))
    return attrs.evolve(
        screen, unit=unit, flag_unit=max(third, RIDGE), spread=spread, cutoffs=cutoffs
    ), distances / unit


def _normal_spread(sizes: Array | float) -> Array:
    """The MAD of `_log_distances` in a normal table."""
    return np.asarray(np.sqrt(0.5 / sizes))


def _quantile(values: Array, weights: Array, level: float = 0.5) -> float:
    """A weighted quantile, which moves continuously with the weights. Gaps are skipped."""
    order = np.argsort(values)[: np.count_nonzero(~np.isnan(values))]
    own = weights[order] + 1e-9
    return float(np.interp(level * own.sum(), np.cumsum(own) - own / 2, values[order]))


def _mad(deviations: Array, weights: Array) -> float:
    return _quantile(np.abs(deviations), weights) / scipy.special.ndtri(0.75)
