"""The cellwise minimum covariance determinant estimator."""

import attrs
import numpy as np

from robustfa.arguments import count_field, flag_field, number_field
from robustfa.cov import gaps
from robustfa.cov.base import with_settings
from robustfa.cov.cellwise import CovCellwise
from robustfa.cov.estimate import CovControl, CovTraits, Estimate, check_representable
from robustfa.cov.gaps import CellRule
from robustfa.cov.small_samples import ROWS_PER_COLUMN
from robustfa.cov.student import CovControlStudent, student
from robustfa.errors import (
    ExactFitWarning,
    Remedy,
    RobustFaWarning,
    SingularMatrixError,
    listing,
    warn,
)
from robustfa.frames.kinds import Data
from robustfa.frames.table import Table, without
from robustfa.numerics import Array
from robustfa.numerics.cells.cellmcd import (
    MARGINAL_LIMIT,
    Rule,
    bad_as_a_whole,
    descend,
    objective,
    path,
    prices,
)
from robustfa.numerics.cells.start import initial_normal
from robustfa.numerics.cells.wrapping import in_units, location_scale
from robustfa.numerics.linalg import correlation, pivots
from robustfa.numerics.subsets.search import coverage

DISCRETE = 5
"""A column with at most this many distinct values is too discrete, as in cellWise."""

MOST_CATEGORIES = 7
"""Polychoric correlations are advised up to the usual seven-point scale."""

FLAT = 1e-3
"""An eigenvalue that `lmin` holds up shows a dependence only below this, ten times its default."""

INVOLVED = 0.05
"""A column takes part in a dependence from this share of the largest coefficient."""


@attrs.frozen(repr=False)
class CovControlCellMcd(CovControl):
    """Settings of `CovCellMcd`; all but `screen` are those of cellWise's `cellMCD`.

    Parameters
    ----------
    alpha : float in [0.5, 1]
        The fit uses at least this share of each column's cells, not counting any that are more than
        3 robust deviations from the column's centre.
    quant : float in [0.5, 1)
        A cell is flagged if its squared standardised residual is beyond about this χ²₁ quantile.
    crit : float
        Stop when a step moves no entry of the standardised covariance by this much.
    noCits : int
        The most steps.
    lmin : float in [1e-8, 1)
        The lowest eigenvalue that the standardised covariance may have.
    screen : bool
        Take the final estimate from `CovStudent`, whose screen also finds the rows that are bad as
        a whole. It is more accurate on clean data too. The other settings then shape only `raw_cov`.
    """

    traits = CovTraits("cellmcd", "cellwise MCD", gaps=True, flags="cells")

    alpha: float = number_field(0.75, 0.5, 1, "[]")
    quant: float = number_field(0.99, 0.5, 1, "[)")
    crit: float = number_field(1e-4)
    noCits: int = count_field(100)
    lmin: float = number_field(1e-4, 1e-8, 1, "[)")
    screen: bool = flag_field(False)


class CovCellMcd(CovCellwise):
    """The cellwise MCD, for tables with bad or missing cells; cellWise's `cellMCD`.

    It chooses μ, Σ and the cells W to use so as to minimise −2 log likelihood of those cells, plus
    a penalty for each cell set aside (Raymaekers and Rousseeuw, 2024). `crit` is that objective,
    for the standardised columns. `raw_cov` is Σ, which also judges cells and rows; `cov` has its
    correlations, and the variances of the univariate MCD.

    Each row, old or new, is judged by itself. Its distance is that of its cells in use, and is held
    against Hotelling's distribution for as many cells. A row with more than a quarter of its cells
    flagged, and more than one, is an outlier, and its distance is that of all its cells.

    cellMCD misses rows that are a little off in every cell. With ``screen=True`` the final estimate
    and all flags are those of `CovStudent`, which finds them; `wt` is 0 for them, and else 1.

    Parameters
    ----------
    x : DataFrame or array (n, p)
        The data, with a row for each observation.
    control : CovControlCellMcd, optional
        The settings, as an object.
    **settings
        The same by name; they win over `control`.

    See Also
    --------
    CovControlCellMcd, CovEm, transfo

    References
    ----------
    Raymaekers, J. and Rousseeuw, P. J. (2024). The cellwise minimum covariance determinant
        estimator. Journal of the American Statistical Association 119, 2610-2621.

    Examples
    --------
    >>> from robustfa import data
    >>> x = data("hbk").iloc[:, :3]
    >>> x.loc[20, "X2"], x.loc[30, "X1"] = 99, None
    >>> fit = CovCellMcd(x, screen=True)
    >>> fit.outliers.tolist()
    [1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14]
    >>> fit.cells.query("row > 14")[["row", "column", "value"]].values.tolist()
    [[20, 'X2', 99.0]]
    """

    _control_class = CovControlCellMcd

    @with_settings
    def __init__(
        self, x: Data, control: CovControlCellMcd | None = None, *, alpha: float = 0.75,
        quant: float = 0.99, crit: float = 1e-4, noCits: int = 100, lmin: float = 1e-4,
        screen: bool = False,
    ) -> None: ...  # fmt: skip

    def _estimate(self, table: Table, control: CovControlCellMcd) -> Estimate:
        n, p = table.x.shape
        gaps.check_rows(table, "CovCellMcd", p + 2)
        gaps.check_coverage(table)
        location, scale = location_scale(table.x)
        _check_continuous(table, scale)
        gaps.check_independent(table)
        z = in_units(table.x, location, scale)
        estimate = cell_mcd(z, location, scale, control)
        assert isinstance(estimate.scoring_rule, CellRule)
        standardised = estimate.scoring_rule.rule.normal.cov
        if control.screen:
            estimate = _screened(table.x, estimate)
        check_representable(table, estimate.cov)
        _check_floor(table, standardised, control.lmin)
        _check_tails(table, z, control.alpha)
        if n < ROWS_PER_COLUMN * p:
            gaps.warn_of_few_rows(table, "CovCellMcd")
        return estimate


def cell_mcd(z: Array, location: Array, scale: Array, control: CovControlCellMcd) -> Estimate:
    """The estimate of location + scale · z (n, p)."""
    start = initial_normal(z, control.lmin)
    price = prices(start, control.quant)
    steps = path(z, start, price, control.alpha, control.lmin)
    descent = descend(steps, control.crit, control.noCits)
    normal = descent.last.normal
    scoring_rule = CellRule(Rule(normal, price, len(z), marginal=True), location, scale)
    return attrs.evolve(
        scoring_rule.estimate(correlation(normal.cov)),
        method=f"Cellwise MCD(alpha={control.alpha:g}, quant={control.quant:g})",
        raw=scoring_rule.estimate(normal.cov),
        crit=objective(descent.last, z, price),
        iter=descent.steps,
        alpha=control.alpha,
        quan=coverage(control.alpha, len(z)),
        unfinished=None if descent.converged else f"noCits={control.noCits}",
    )


def _screened(x: Array, first: Estimate) -> Estimate:
    """cellMCD's record, with the final estimate and the flags of `CovStudent`."""
    final = student(x, np.ones(len(x)), CovControlStudent())
    assert final.assessment is not None and final.assessment.aside is not None
    return attrs.evolve(
        first,
        center=final.center,
        cov=final.cov,
        scoring_rule=final.scoring_rule,
        wt=~final.assessment.aside,
        nu=final.nu,
        groups=final.groups,
        method=f"{first.method}, with rows screened",
        unfinished=first.unfinished or final.unfinished,
    )


def _check_continuous(table: Table, scale: Array) -> None:
    """Refuse columns without a robust `scale` (p,), and warn of those with few values."""
    ordered = np.sort(table.x, axis=0)
    distinct = 1 + np.count_nonzero(ordered[1:] > ordered[:-1], axis=0)
    tied, discrete = ~(scale > 0), distinct <= min(DISCRETE, len(ordered) / 2)
    if not (tied | discrete).any():
        return
    remedies = [*without(table, tied | discrete), Remedy("which is not robust", estimator="em")]
    if distinct.max() <= MOST_CATEGORIES:
        remedies.insert(0, Remedy("which is made for ratings", estimator="polychoric"))
    if tied.any():
        raise SingularMatrixError(
            f"More than half of the values are the same in {listing(table.columns[tied])}. That "
            "is too discrete for CovCellMcd, which would flag all the others.",
            *remedies,
        )
    warn(
        RobustFaWarning(
            f"These columns have at most {DISCRETE} distinct values: "
            f"{listing(table.columns[discrete])}. That is too discrete for CovCellMcd, which may "
            "flag a whole category.",
            *remedies,
        )
    )


def _check_tails(table: Table, z: Array, alpha: float) -> None:
    """Warn of columns with more far cells than cellMCD allows for, leaving bad rows aside."""
    plain = np.abs(z) <= MARGINAL_LIMIT
    bad = bad_as_a_whole(z, plain)
    rows = ~bad if 2 * bad.sum() < len(z) else np.ones(len(z), bool)
    present = np.count_nonzero(~np.isnan(z[rows]), axis=0)
    share = min(alpha, 0.75)
    if (heavy := plain[rows].sum(axis=0) < share * present).any():
        warn(
            RobustFaWarning(
                f"More than {1 - share:.0%} of the values of {listing(table.columns[heavy])} are "
                "far from the rest, and are all set aside. Such a column is very skewed, has many "
                "ties, or mixes two groups or units.",
                *without(table, heavy),
            )
        )


def _check_floor(table: Table, cov: Array, lmin: float) -> None:
    """Say which columns are dependent, if only `lmin` keeps the standardised `cov` regular."""
    values, vectors = np.linalg.eigh(cov)
    flat = vectors[:, values < min(2 * lmin, FLAT)]
    if not flat.size:
        return
    share = np.linalg.norm(flat, axis=1)
    columns = share > INVOLVED * share.max()
    gaps.check_independent(table, columns)
    if len(table.x) >= ROWS_PER_COLUMN * len(cov):
        warn(
            ExactFitWarning(
                f"In most rows the columns {listing(table.columns[columns], 30)} are linearly "
                f"dependent, or very nearly so; only lmin={lmin:g} keeps the covariance regular.",
                *without(table, pivots(flat)),
            )
        )
