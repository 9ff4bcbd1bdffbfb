"""The estimate under a Student-t distribution, with less weight on bad cells, bad rows and groups."""

import math

import attrs
import numpy as np
import pandas as pd

from robustfa.arguments import check_number, flag_field
from robustfa.cov import gaps
from robustfa.cov.base import with_settings
from robustfa.cov.cellwise import CovCellwise
from robustfa.cov.estimate import (
    Assessment,
    Cells,
    CovControl,
    CovTraits,
    Estimate,
    check_representable,
)
from robustfa.cov.hard_rule import HardScreen, StudentRule
from robustfa.errors import ArgumentError, RobustFaError, listing
from robustfa.frames.kinds import Data, Vector
from robustfa.frames.roles import scale_ends
from robustfa.frames.table import Table, without
from robustfa.numerics import Array, chisq
from robustfa.numerics.cells.margins import SKEWNESS
from robustfa.numerics.cells.screen import FLAGGED_BELOW, Screen, WeightedRows, learn
from robustfa.numerics.cells.student import (
    DEGREES,
    MOST_STEPS,
    NORMAL,
    FactorModel,
    Fisher,
    moments,
    plain_fit,
    tail_weights,
    weighted_fit,
)
from robustfa.numerics.cells.wrapping import in_units, location_scale
from robustfa.numerics.loops import blocks
from robustfa.numerics.scales.univariate import representative_rows

FEWEST_ROWS, FEWEST_VALUES = 4, 3
"""With fewer rows, or fewer values in a column, half of them have no spread to speak of."""

LEARNING_ROWS, SCREENING_ROWS = 10_000, 4000
"""To bound the time, a longer table's working model is learnt from a sample of the first size, and its
screen from one of the second. All rows are then weighed, and enter the estimate."""

ABSORBED_ROWS = 3
"""A fit's own n rows are flagged about as if their distances were (n − 3)/n times those of new ones.
That matches simulated normal tables from 30 × 6 to 400 × 18."""

MOST_SHRINKAGE = 0.5
"""The working model's share of the estimate is this times p²/(n² + p²). It is a judgement: the share
is negligible in a long table, and keeps the inverse of a wide table's matrix fit for scores."""


def _check_nu(_: object, __: object, nu: float | None) -> None:
    if nu is not None:
        check_number("nu", nu, DEGREES[0], math.inf, "[]")


@attrs.frozen(repr=False)
class CovControlStudent(CovControl):
    """Settings of `CovStudent`.

    Parameters
    ----------
    nu : float in [2, inf], optional
        The degrees of freedom; infinity is the normal distribution. By default they are estimated.
    screen : bool
        Take weight from bad cells, bad rows and small groups. Without it there is only the t's weight.
    transform : bool
        Take the skew out of the columns, by their normal scores. It needs `screen`.
    keep_groups : bool
        No row loses weight for belonging to a group.
    """

    traits = CovTraits(
        "student", "Student-t", gaps=True, wide=True, flags="cells", efficient=True, weights=True
    )

    nu: float | None = attrs.field(default=None, validator=_check_nu)
    screen: bool = flag_field(True)
    transform: bool = flag_field(False)
    keep_groups: bool = flag_field(False)

    def __attrs_post_init__(self) -> None:
        if self.transform and not self.screen:
            raise ArgumentError(
                "transform=True needs screen=True: the normal scores are those of the cells that the "
                "screen keeps. Without a screen, transform the columns first, with transfo."
            )

    def false_flags(self, n: int, p: int) -> float:
        """The share of n clean normal rows of p columns that is flagged by chance.

        It is below 2.5% in a small table, as the cutoff allows for the error of the fit.
        """
        reference = Fisher.of(np.array([p]), self.nu or NORMAL, n)
        cutoff = reference.cutoffs(chisq.CUTOFF_LEVEL)[0]
        return float(chisq.tail(cutoff * n / max(n - ABSORBED_ROWS, 1), p))


class CovStudent(CovCellwise):
    """The estimate under a Student-t distribution, for measurements of any shape and with any gaps.

    The method is this library's own. A working factor model weighs each cell by its residual from the
    rest of its row, and each row by its distance. A group of rows that lies apart loses weight if it
    looks like a fault, and a large one stays. All these weights fade smoothly from 1 to 0, in a fixed
    number of steps, so a small change of the data moves the estimate only a little. On top of them a
    row with m cells in use at the squared distance d has the t's weight, (ν + m)/(ν + d).

    `cov` is the weighted covariance of the rows, in which the working model fills in what is missing or
    has lost weight, and adds its conditional covariance. It estimates the t's scatter matrix, which has
    the data's correlations and (ν − 2)/ν times their variances. The working model also has a share of
    p²/(2n² + 2p²) in it, so that it is regular even with more columns than rows. With `transform`, it is
    of the normal scores, each put on the scale of its column's middle.

    A cell such as ``"<5"`` is censored, and enters with its distribution under that bound; see
    docs/limits.md.

    Each row, old or new, is weighed by itself. A cell with under half of its weight counts as flagged.
    In a rating, which has at most 11 values, only a cell that is off the scale can lose weight.

    Parameters
    ----------
    x : DataFrame or array (n, p)
        The data, with a row for each observation.
    control : CovControlStudent, optional
        The settings, as an object.
    weights : vector (n,), optional
        Survey weights; a Series is matched by label. See docs/weights.md.
    **settings
        The same by name; they win over `control`.

    See Also
    --------
    CovControlStudent, CovCellMcd, CovEm, Analysis

    References
    ----------
    Liu, C. and Rubin, D. B. (1995). ML estimation of the t distribution using EM and its extensions,
        ECM and ECME. Statistica Sinica 5, 19-39.
    Johnson, N. L. (1949). Systems of frequency curves generated by methods of translation.
        Biometrika 36, 149-176.

    Examples
    --------
    >>> from robustfa import data
    >>> x = data("hbk").iloc[:, :3]
    >>> x.loc[20, "X2"], x.loc[30, "X1"] = 99, None
    >>> fit = CovStudent(x)
    >>> x.index[fit.wt == 0].tolist()
    [1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14]
    >>> fit.cells.query("row > 14")[["row", "column", "value"]].values.tolist()
    [[20, 'X2', 99.0]]
    """

    _control_class = CovControlStudent

    @with_settings
    def __init__(
        self, x: Data, control: CovControlStudent | None = None, *, nu: float | None = None,
        screen: bool = True, transform: bool = False, keep_groups: bool = False,
        weights: Vector | None = None,
    ) -> None: ...  # fmt: skip

    def _estimate(self, table: Table, control: CovControlStudent) -> Estimate:
        gaps.check_rows(table, "CovStudent", FEWEST_ROWS)
        _check_columns(table)
        gaps.check_independent(table)
        gaps.warn_of_unlinked(table)
        counts = np.ones(len(table.x)) if table.counts is None else table.counts
        estimate = student(table.x, counts, control, table.draws)
        check_representable(table, estimate.cov)
        return estimate

    @property
    def nu(self) -> float:
        """The degrees of freedom: the fewer, the heavier the tails. Infinity is the normal."""
        assert self._fitted.nu is not None
        return self._fitted.nu

    @property
    def groups(self) -> pd.Series:
        """0 for the main body and for single outliers, and 1, 2, ... for each group, kept or not (n,)."""
        assert self._fitted.groups is not None
        return self._table.by_row(self._fitted.groups)


@attrs.frozen(eq=False)
class ScreenRule:
    """A screen as a scoring rule. Its rows are completed on the scale of the covariance."""

    screen: Screen

    def __call__(self, x: Array) -> Assessment:
        return self.assessment(x, self.screen(x))

    def assessment(self, x: Array, rows: WeightedRows) -> Assessment:
        margins, trusted = self.screen.margins, rows.cells >= FLAGGED_BELOW
        scaled = margins.in_units(rows.values) if margins.bent.any() else x
        completed = np.where(rows.filled == rows.values, scaled, margins.in_units(rows.filled))
        reference = self.screen.reference(rows.sizes)
        return Assessment(
            completed, rows.distances, reference, trusted, rows.rows < FLAGGED_BELOW, scaled
        )

    def cells(self, x: Array, used: Array) -> Cells:
        mean, deviation = np.empty((2, *x.shape))
        for rows in blocks(*x.shape):
            mean[rows], deviation[rows] = self.screen.predicted(x[rows], used[rows])
        return Cells(x, used, mean, deviation, self.screen.cell_chance)


def student(
    x: Array, counts: Array, control: CovControlStudent, draws: Array | None = None
) -> Estimate:
    """The estimate of x (n, p), in which NaN is a gap and row i counts `counts[i]` times.

    Censored cells are at their expectations in x, which vary too little. So the moments are those of the
    `draws` (m, n, p), each of which counts 1/m times, and the screen is learnt from the first.
    """
    sample = representative_rows(x, LEARNING_ROWS)
    estimate = (_screened if control.screen else _plain)(x, counts, sample, control, draws)
    nu = control.nu or (math.inf if estimate.nu == NORMAL else estimate.nu)
    return attrs.evolve(
        estimate,
        nu=nu,
        method=f"Student-t estimator(nu={nu:g}){', screened' if control.screen else ''}",
        iter=estimate.iter or MOST_STEPS,
        unfinished=None if estimate.iter else f"{MOST_STEPS} steps",
    )


def _stacked(draws: Array, counts: Array) -> tuple[Array, Array, Array]:
    """The rows of all draws, their counts, and a sample of them."""
    rows = np.vstack(list(draws))
    return rows, np.tile(counts, len(draws)) / len(draws), representative_rows(rows, LEARNING_ROWS)


def _screened(
    x: Array, counts: Array, sample: Array, control: CovControlStudent, draws: Array | None
) -> Estimate:
    first = x if draws is None else draws[0]
    ends = np.array([scale_ends(pd.Series(column)) for column in first[sample].T])
    few = sample[representative_rows(x[sample], SCREENING_ROWS)]
    screen = learn(
        first[few], counts[few], ends, control.nu, control.transform, control.keep_groups
    )
    rows, rule, margins = screen(x), ScreenRule(screen), screen.margins
    fitted = rows
    if draws is not None:
        stack, counts, sample = _stacked(draws, counts)
        fitted = screen(stack)
    counts = counts * fitted.rows
    # Chance bends any column a little. A normal one's skewness has a standard error of about 0.7/√n.
    skewed = margins.skewness > max(np.mean(SKEWNESS) / 2, 2.4 / np.sqrt(screen.size))
    model, steps = weighted_fit(
        fitted.values[sample], fitted.cells[sample], fitted.tails[sample], counts[sample]
    )
    center, cov = _moments(model, fitted.values, fitted.cells, fitted.tails, counts, margins.scale)
    return Estimate(
        margins.in_units(center),
        cov,
        scoring_rule=rule,
        assessment=rule.assessment(x, rows),
        wt=rows.rows * rows.tails,
        nu=screen.model.nu,
        groups=rows.groups,
        transformed=skewed if control.transform else None,
        iter=steps,
    )


def _plain(
    x: Array, counts: Array, sample: Array, control: CovControlStudent, draws: Array | None
) -> Estimate:
    own = x
    if draws is not None:
        x, counts, sample = _stacked(draws, counts)
    location, scale, measured = _units(x)
    z, seen = in_units(x, location, scale), ~np.isnan(x)
    model, steps = plain_fit(z[sample], measured, counts[sample], control.nu)
    ends = np.full((len(scale), 2), np.nan)
    screen = HardScreen(
        model, counts[sample].sum(), measured, ends, 0, 0, z[:0].copy(), np.zeros(0)
    )
    rule = StudentRule(screen, location, scale)
    rows = rule(x)
    weights = tail_weights(rows.distances, (seen & measured).sum(axis=1), model.nu)
    center, cov = _moments(model, z, seen, weights, counts, scale)
    if draws is not None:
        rows, weights = rule(own), weights.reshape(len(draws), -1).mean(axis=0)
    return Estimate(
        location + scale * center,
        cov,
        scoring_rule=rule,
        assessment=rows,
        wt=weights,
        nu=model.nu,
        groups=np.zeros(len(own), int),
        iter=steps,
    )


def _moments(
    model: FactorModel, z: Array, used: Array, weights: Array, counts: Array, scale: Array
) -> tuple[Array, Array]:
    """The centre of z (n, p), and the covariance of z times `scale`, with the model's share in it."""
    kept, p = counts > 0, len(scale)
    center, cov = moments(model, z[kept], used[kept], weights[kept], counts[kept])
    share = MOST_SHRINKAGE * p**2 / (counts.sum() ** 2 + p**2)
    cov *= 1 - share
    cov += share * model.loadings @ model.loadings.T
    cov[np.diag_indices(p)] += share * model.uniquenesses
    with np.errstate(over="ignore", invalid="ignore"):
        return center, (cov + cov.T) / 2 * np.outer(scale, scale)


def _units(x: Array) -> tuple[Array, Array, Array]:
    """Each column's location and scale (p,), and a mask of those that are not binary or mostly tied."""
    location, scale = location_scale(x)
    low, high = np.nanmin(x, axis=0), np.nanmax(x, axis=0)
    measured = (scale > 0) & ((x > low) & (x < high)).any(axis=0)
    with np.errstate(over="ignore"):
        scale[~measured] = np.nanstd(x[:, ~measured], axis=0)
    return location, scale, measured


def _check_columns(table: Table) -> None:
    counts = np.count_nonzero(~np.isnan(table.x), axis=0)
    if (thin := counts < FEWEST_VALUES).any():
        raise RobustFaError(
            f"These columns have fewer than {FEWEST_VALUES} values: {listing(table.columns[thin])}.",
            *without(table, thin),
        )
