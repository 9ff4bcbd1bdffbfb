"""Factor analysis by robust alternating regressions."""

from typing import Any, ClassVar

import attrs
import numpy as np
import pandas as pd

from robustfa import generics
from robustfa.arguments import Seed, call_text, check_count, first_argument, spell_checked
from robustfa.cov.estimate import Assessment
from robustfa.errors import (
    HeywoodWarning,
    Remedy,
    RobustFaError,
    SingularMatrixError,
    listing,
    spelt_by,
    warn,
)
from robustfa.fa.base import COMMON_SLOTS, FaRobust, solution_of
from robustfa.fa.extraction import Extraction
from robustfa.fa.methods import FaTraits
from robustfa.fa.refit import updated, with_origin
from robustfa.fa.rotation import Rotation
from robustfa.fa.scores import warn_if_raw
from robustfa.fa.solution import Model, Solution, solve
from robustfa.frames.kinds import Data
from robustfa.frames.origin import Origin, spelling_of_call
from robustfa.frames.table import FEWEST_FOR_ALTERNATING, Table, Takes, as_table, without
from robustfa.numerics import Array
from robustfa.numerics.linalg import eigen
from robustfa.numerics.scales.univariate import FARTHEST, MAD_CONSISTENCY, median_mad
from robustfa.twoway.alternating import (
    INTERPOLATED,
    METHOD_NAMES,
    Method,
    Regressions,
    alternate,
    first_scores,
    orthogonalize,
)
from robustfa.twoway.cells import (
    CellFit,
    CellSlots,
    FlaggedCells,
    assessed_by_residuals,
    check_table,
    require_cells,
    schedule,
    warn_if_unconverged,
)


@attrs.frozen
class CellModel(Model):
    """The settings of a fit of the cells themselves, whose `method` is the loss."""

    @property
    def traits(self) -> FaTraits:
        return FaTraits(self.method, f"{METHOD_NAMES[self.method]} alternating regressions")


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
        The number of factors; except for "l1" and "ls", fewer than half of min(n, p).
    method : {"wl1", "l1", "ls", "m", "lts", "lms"}
        Weighted L1, plain L1, or least squares. As in the paper, "ls" scales by mean and standard
        deviation; on a complete table it is the truncated singular value decomposition. The others
        go on from the weighted L1 fit. Huber's M regression is more precise if few cells are
        outlying. Least trimmed squares and least median of squares, both reweighted, resist more
        outlying cells, but flag more of the regular ones.
    data : DataFrame, optional
        The table that a formula refers to.
    rotation : str
        See `rotate`. "none" gives principal axes.
    maxiter : int
        The largest number of rounds.
    tol : float
        Stop when the objective changes by less than this share.
    seed : int or Generator
        For the start, and for the random subsets of the MVE and the MCD.

    Notes
    -----
    The uniquenesses are the squared MADs of the residuals (for "ls", their variances). They run low
    when p is small, because each row's scores are fitted to its few cells. The slots that need a
    covariance matrix are None.

    See Also
    --------
    Fanova, R2Path, FaCov, rotate

    References
    ----------
    Croux, C., Filzmoser, P., Pison, G. and Rousseeuw, P. J. (2003). Fitting multiplicative models
        by robust alternating regressions. Statistics and Computing 13, 23-36.

    Examples
    --------
    >>> from robustfa import FaRar, contaminate, simulate
    >>> spoilt = contaminate(simulate([[0.9, 0], [0, 0.9]] * 30, 40), 0.05, kind="cells")
    >>> bool(FaRar(spoilt.data).flagged[spoilt.cells].all(axis=None))
    True
    """

    _solution: Solution[CellFit]

    _listed = (
        *COMMON_SLOTS,
        *("scale", "fitted", "residuals", "flagged", "row_weights", "column_weights", "r2"),
    )

    cor: ClassVar[bool] = True
    covariance = correlation = usedMatrix = reducedCorrelation = RMSR = None  # type: ignore[assignment]
    scoringCoef = criteria = dof = cov_control = cov_fit = None

    @spell_checked
    def __init__(
        self,
        x: Data | str,
        factors: int = 2,
        method: Method = "wl1",
        *,
        data: Data | None = None,
        rotation: str = "varimax",
        maxiter: int = 200,
        tol: float = 1e-4,
        seed: Seed = 0,
    ) -> None:
        plan, factors = schedule(method, maxiter, tol, seed), check_count("factors", factors)
        settings, table = Rotation(rotation), as_table(x, data, Takes(gaps=True))
        check_table(table, factors, method, additive=False)
        with spelt_by(spelling_of_call(x)):
            center, scale = _center_and_scale(table, method)
        z = _standardized(table.values, center, scale)
        run = alternate(z, first_scores(z, factors, method, plan.seed), None, plan)
        run = attrs.evolve(run, terms=orthogonalize(run.terms, method, plan.seed))
        residuals = z - run.terms.fitted()
        spread = np.nanstd(residuals, axis=0, ddof=1) if method == "ls" else _nan_mad(residuals)[1]
        given = {"method": method, "maxiter": maxiter, "tol": tol, "seed": seed}
        shown = {"factors": factors, "method": method, "rotation": rotation} | given
        # A column's noise is no more than its whole spread.
        cells = CellFit(table, run, center, scale, method, run.terms.r2(z, z, method), most_noise=1)
        call = call_text(self, first_argument(x, data), **shown)
        loadings, improper = run.terms.loadings, spread < INTERPOLATED
        extraction = Extraction(loadings, spread**2, improper, scores=run.terms.scores)
        variances = np.maximum((loadings**2).sum(axis=1) + spread**2, INTERPOLATED**2)
        model = CellModel(factors, self.cor, method, scoresMethod=method, rotation=settings)
        solution = solve(cells, model, extraction, variances, Origin.of(x, data), given)
        self._hold(call, solution)
        warn_if_unconverged(run, "FaRar")
        _warn_of_interpolated(table.columns[improper])

    def scoring(self) -> "RowRegression":
        return RowRegression.of(self._solution)

    def _score(self, rows: Table, raw: bool) -> Array:
        cells, regression = self._cells, self.scoring()
        if not raw:
            warn_if_raw(rows.complete_rows, cells.origin, cells.unit, True, cells.table.values)
            p = len(rows.columns)
            regression = attrs.evolve(regression, center=np.zeros(p), scale=np.ones(p))
        return regression(rows)[0]

    @property
    def _cells(self) -> CellFit:  # type: ignore[override]
        return self._solution.source

    @property
    def cell_assessment(self) -> FlaggedCells:
        """The cells of `table` with their residuals."""
        return FlaggedCells.of(self._cells)

    @property
    def fit_measures(self) -> pd.Series:
        """The measure of fit that a paper reports, which is `r2`."""
        return pd.Series({"R²": self.r2})

    @property
    def scoresMethod(self) -> str:
        """The same as `method`: scores and loadings are fitted alike."""
        return self.method

    @property
    def n_obs(self) -> int:
        """The number of rows."""
        return len(self._cells.table.index)

    @property
    def center(self) -> pd.Series:
        """The columns' medians (p,); for "ls", their means."""
        return self._by_column(self._cells.origin)

    @property
    def scale(self) -> pd.Series:
        """The columns' MADs (p,); for "ls", their standard deviations."""
        return self._by_column(self._cells.unit)

    @property
    def residuals(self) -> pd.DataFrame:
        """The residuals (n, p), on the standardised scale."""
        return self._cells.table.by_cell(self._cells.residuals)

    @property
    def objective(self) -> Array:
        """The loss after each round."""
        return self._cells.run.objective.copy()

    @property
    def eigenvalues(self) -> Array:
        """The eigenvalues (k,) of LΦLᵀ."""
        loadings = self._cells.run.terms.loadings
        return np.maximum(eigen(loadings.T @ loadings)[0], 0)


@attrs.frozen(eq=False)
class RowRegression:
    """Regresses each standardised row on the `loadings` (p, k), as a fit's own rows were.

    The columns have `weights` (p,), and their residuals the scale `noise` (p,). The M, LTS and
    LMS regressions have a `cutoff` for the residuals.
    """

    method: str
    center: Array
    scale: Array
    loadings: Array
    phi: Array
    weights: Array
    noise: Array
    cutoff: float = 0.0

    @classmethod
    def of(cls, solution: Solution[CellFit]) -> "RowRegression":
        cells, factors = solution.source, (solution.loadings, solution.rotated.phi)
        weights, cutoff = cells.run.terms.column_weights, cells.run.terms.cutoff
        return cls(cells.method, cells.origin, cells.unit, *factors, weights, cells.noise, cutoff)

    def __call__(self, rows: Table) -> tuple[Array, Assessment]:
        """The scores (m, k) of new rows, and their distances."""
        require_cells(np.isfinite(rows.values).sum(axis=1), rows.index, len(self.phi), "row")
        z = _standardized(rows.values, self.center, self.scale)
        regress = Regressions(self.method, intercept=False, cutoff=self.cutoff)
        scores = regress(z, self.loadings, self.weights)[1]
        uncorrelated = np.linalg.solve(np.linalg.cholesky(self.phi), scores.T).T
        residuals = (z - scores @ self.loadings.T) / self.noise
        return scores, assessed_by_residuals(rows.values, residuals, uncorrelated)

    def reordered(self, order: Array) -> "RowRegression":
        """The regression with its factors reordered by a signed permutation (k, k)."""
        return attrs.evolve(self, loadings=self.loadings @ order, phi=order.T @ self.phi @ order)


@generics.update.register
def _update(obj: FaRar, x: Data | str | None = None, **changes: Any) -> FaRar:
    old = solution_of(obj)
    rows = old.origin.changed(old.table, x, changes)
    arguments: dict[str, Any] = {
        "factors": obj.factors,
        "rotation": old.model.arguments()["rotation"],
        **old.given,
    }
    fit = with_origin(obj, FaRar(**arguments | changes | rows), x, changes)
    plain = "rotation" in changes or fit.settings.rotation == old.model.rotation
    return fit if plain else updated(obj, fit, x, changes)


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
            f"These columns are constant, so their MAD is zero: {listing(table.columns[constant])}.",
            *_without(table, constant),
        )
    with np.errstate(over="ignore", invalid="ignore"):
        classical = method == "ls"
        center, scale = (
            (np.nanmean(values, 0), np.nanstd(values, 0, ddof=1)) if classical else _nan_mad(values)
        )
    if not classical and not scale.all():
        raise SingularMatrixError(
            f"The MAD of {listing(table.columns[scale == 0])} is zero: more than half of the values "
            "are equal. (Fanova does not scale, and takes such columns.)",
            Remedy("which is made for tied values", estimator="polychoric"),
            Remedy("which is not robust", method="ls"),
            *_without(table, scale == 0),
        )
    if (beyond := ~np.isfinite(scale) | (scale == 0)).any():
        robust = [Remedy(method="wl1")] if classical else []
        raise RobustFaError(
            f"The variance of {listing(table.columns[beyond])} is beyond the range of floating "
            "point. Change the units, or mend the wild cells.",
            *robust,
        )
    return center, scale


def _without(table: Table, columns: Array) -> list[Remedy]:
    """The remedy of leaving out some columns, if enough others remain."""
    return without(table, columns) if (~columns).sum() >= FEWEST_FOR_ALTERNATING else []


def _standardized(values: Array, center: Array, scale: Array) -> Array:
    with np.errstate(over="ignore"):
        return np.clip((values - center) / scale, -FARTHEST, FARTHEST)


def _warn_of_interpolated(columns: pd.Index) -> None:
    if len(columns):
        warn(
            HeywoodWarning(
                f"The uniqueness of {listing(columns)} is 0: the fit passes through more than half "
                "of those cells, as L1 fits do when there are few columns for each factor. Use "
                "fewer factors or more columns if you need the uniquenesses."
            )
        )
