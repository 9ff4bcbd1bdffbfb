"""Factor analysis by robust alternating regressions."""

from typing import Any, ClassVar, Self

import attrs
import numpy as np
import pandas as pd

from robustfa.arguments import Seed, call_text, check_count, first_argument, spell_checked
from robustfa.errors import HeywoodWarning, RobustFaError, SingularMatrixError, listing, warn
from robustfa.fa.base import Fa, FaRobust, factor_names
from robustfa.fa.rotation import Rotated, Rotation, rotate_loadings
from robustfa.fa.scores import warn_if_raw
from robustfa.frames.table import Table, as_table
from robustfa.numerics import Array
from robustfa.numerics.linalg import eigen
from robustfa.numerics.scales.univariate import FARTHEST, MAD_CONSISTENCY, median_mad
from robustfa.twoway.alternating import (
    Method,
    Regressions,
    Run,
    alternate,
    first_scores,
    orthogonalize,
    transformed,
)
from robustfa.twoway.cells import (
    INTERPOLATED,
    CellSlots,
    check_table,
    report,
    require_cells,
    schedule,
)


@attrs.frozen(eq=False, repr=False, slots=False, init=False)
class FaRar(CellSlots, FaRobust):
    """Factor analysis by robust alternating regressions (Croux, Filzmoser, Pison and Rousseeuw, 2003).

    It minimises Σ wᵢvⱼ·|zᵢⱼ − fᵢᵀλⱼ| over scores and loadings, where z is the table scaled by median
    and MAD, and the weights w and v fall with the leverage of a score or loading. No covariance
    matrix is needed, so it suits more columns than rows, missing cells, and outlying cells that
    are spread over most rows.

    Parameters
    ----------
    x : DataFrame, array (n, p) or formula
        Missing and infinite cells are skipped.
    factors : int
        For "wl1", fewer than half of min(n, p).
    method : {"wl1", "l1", "ls"}
        Weighted L1, plain L1, or least squares. As in the paper, "ls" scales by mean and standard
        deviation; on a complete table it is the truncated singular value decomposition.
    data : DataFrame, optional
    rotation : str
        See `rotate`. "none" gives principal axes.
    maxiter : int
    tol : float
        Stop when the objective changes by less than this share.
    seed : int or Generator

    Attributes
    ----------
    center, scale : Series (p,)
    fitted : DataFrame (n, p)
        In the data's units, with the missing cells filled.
    residuals : DataFrame (n, p)
        On the standardised scale.
    uniquenesses : Series (p,)
        The squared MADs of the residuals (for "ls", their variances). They run low when p is
        small, because each row's scores are fitted to its few cells.
    flagged : DataFrame (n, p)
        True where a residual exceeds 3.29 robust standard deviations of its column.
    row_weights, column_weights : Series
    r2 : float
        The robust R² of the paper's (4.1).
    objective : ndarray
        After each round.
    converged, cycled : bool
        If the weights made the objective cycle, they were held at its lowest point for the rest.
    eigenvalues : ndarray (k,)
        Those of LΦLᵀ. The slots that need a covariance matrix are None.

    Examples
    --------
    >>> from robustfa import FaRar, contaminate, simulate
    >>> spoilt = contaminate(simulate([[0.9, 0], [0, 0.9]] * 30, 40), 0.05, kind="cells")
    >>> bool(FaRar(spoilt.data).flagged[spoilt.cells].all(axis=None))
    True
    """

    method: str
    rotation: str
    r2: float
    _cells: Table
    _run: Run
    _origin: Array
    _unit: Array
    _rotated: Rotated

    _most_noise: ClassVar[float] = 1  # a column's noise is no more than its whole spread
    cor: ClassVar[bool] = True
    covariance = correlation = usedMatrix = reducedCorrelation = scoringCoef = None
    criteria = dof = STATISTIC = PVAL = cov_control = cov_fit = None

    _slot_names: ClassVar[tuple[str, ...]] = (
        *Fa._slot_names,
        *("scale", "fitted", "residuals", "flagged", "row_weights", "column_weights", "r2"),
    )

    @spell_checked
    def __init__(
        self,
        x: Any,
        factors: int = 2,
        method: Method = "wl1",
        *,
        data: pd.DataFrame | None = None,
        rotation: str = "varimax",
        maxiter: int = 200,
        tol: float = 1e-4,
        seed: Seed = 0,
    ) -> None:
        plan, factors = schedule(method, maxiter, tol, seed), check_count("factors", factors)
        settings, table = Rotation(rotation), as_table(x, data)
        check_table(table, factors, method, additive=False)
        center, scale = _center_and_scale(table, method)
        z = _standardized(table.values, center, scale)
        run = alternate(z, first_scores(z, factors, method, plan.seed), None, plan)
        run = attrs.evolve(run, terms=orthogonalize(run.terms, method, plan.seed))
        residuals = z - run.terms.fitted()
        spread = np.nanstd(residuals, axis=0, ddof=1) if method == "ls" else _nan_mad(residuals)[1]
        shown = {
            "method": method,
            "rotation": rotation,
            "maxiter": maxiter,
            "tol": tol,
            "seed": seed,
        }
        call = call_text(self, first_argument(x, data), factors=factors, **shown)
        self.__attrs_init__(
            call=call,
            columns=table.columns,
            table=table,
            loadings=run.terms.loadings,
            uniquenesses=spread**2,
            scores=run.terms.scores,
            method=method,
            rotation="none",
            r2=run.terms.r2(z, z, method),
            cells=table,
            run=run,
            origin=center,
            unit=scale,
            rotated=Rotated(np.eye(factors)),
        )
        self._rotate_from(self, call, settings)
        report(run, call)
        _report_interpolated(table.columns[spread < INTERPOLATED])

    def _rotate_from(self, fit: Self, call: str, rotation: Rotation) -> None:
        rotated = rotate_loadings(fit._run.terms.loadings, rotation, "pca")
        terms = transformed(fit._run.terms, rotated.transform)
        changes = {"call": call, "rotation": rotation.name, "_rotated": rotated}
        vars(self).update(
            vars(fit) | changes | {"_loadings": terms.loadings, "_scores": terms.scores}
        )

    @property
    def scoresMethod(self) -> str:
        return self.method

    @property
    def n_obs(self) -> int:
        return len(self._cells.index)

    @property
    def center(self) -> pd.Series:
        return self._by_column(self._origin)

    @property
    def scale(self) -> pd.Series:
        return self._by_column(self._unit)

    @property
    def residuals(self) -> pd.DataFrame:
        return self._cells.by_cell(self._residuals)

    @property
    def objective(self) -> Array:
        return self._run.objective.copy()

    @property
    def eigenvalues(self) -> Array:
        loadings = self._run.terms.loadings
        return np.maximum(eigen(loadings.T @ loadings)[0], 0)

    @property
    def _phi(self) -> Array:
        return self._rotated.phi

    @property
    def _variances(self) -> Array:
        return np.maximum(self._explained.sum(axis=1) + self._uniquenesses, INTERPOLATED**2)

    def _row_distances(self) -> Array:
        cells = np.clip(np.nan_to_num(self._z_scores), -FARTHEST, FARTHEST)
        return (cells**2).sum(axis=1) + (self._run.terms.scores**2).sum(axis=1)

    def _label_scores(self, scores: Array) -> pd.DataFrame:
        return pd.DataFrame(scores, self._cells.index, factor_names(self.factors), copy=True)

    def _score(self, rows: Table, raw: bool) -> pd.DataFrame:
        require_cells(np.isfinite(rows.values).sum(axis=1), rows.index, self.factors, "row")
        if not raw:
            warn_if_raw(rows.x, self._origin, self._unit, True, self._cells.values)
        z = _standardized(rows.values, self._origin, self._unit) if raw else rows.values
        regress = Regressions(self.method, intercept=False)
        _, scores = regress(z, self._loadings, self._run.terms.column_weights)
        return pd.DataFrame(scores, rows.index, factor_names(self.factors))


def _nan_mad(values: Array) -> tuple[Array, Array]:
    if not np.isnan(values).any():
        return median_mad(np.ascontiguousarray(values.T))
    center = np.nanmedian(values, axis=0)
    return center, MAD_CONSISTENCY * np.nanmedian(np.abs(values - center), axis=0)


def _center_and_scale(table: Table, method: str) -> tuple[Array, Array]:
    values = table.values
    constant = np.nanmin(values, axis=0) == np.nanmax(values, axis=0)
    if constant.any():
        raise SingularMatrixError(
            f"These columns are constant, so their MAD is zero: {listing(table.columns[constant])}. "
            "Leave them out."
        )
    with np.errstate(over="ignore", invalid="ignore"):
        classical = method == "ls"
        center, scale = (
            (np.nanmean(values, 0), np.nanstd(values, 0, ddof=1)) if classical else _nan_mad(values)
        )
    if not scale.all():
        raise SingularMatrixError(
            f"The MAD of {listing(table.columns[scale == 0])} is zero: more than half of the values "
            "are equal. Leave such columns out, or use method='ls', or Fanova, which does not scale."
        )
    if not np.isfinite(scale).all():
        raise RobustFaError(
            f"The variance of {listing(table.columns[~np.isfinite(scale)])} is beyond the range of "
            "floating point; use method='wl1'."
        )
    return center, scale


def _standardized(values: Array, center: Array, scale: Array) -> Array:
    with np.errstate(over="ignore"):
        return np.clip((values - center) / scale, -FARTHEST, FARTHEST)


def _report_interpolated(columns: pd.Index) -> None:
    if len(columns):
        warn(
            HeywoodWarning(
                f"The uniqueness of {listing(columns)} is 0: the fit passes through more than half "
                "of those cells, as L1 fits do when there are few columns for each factor. Use "
                "fewer factors or more columns if you need the uniquenesses."
            )
        )
