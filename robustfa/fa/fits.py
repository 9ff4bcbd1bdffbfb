"""`FaClassic` and `FaCov`: factor analysis of a classical or a robust covariance matrix."""

from typing import Any, ClassVar, Self

import attrs
import numpy as np
import pandas as pd

from robustfa.arguments import call_text, first_argument, spell_checked
from robustfa.cov.base import Cov, CovControl, fitted
from robustfa.cov.choice import Estimator
from robustfa.errors import RobustFaError
from robustfa.fa.base import Fa, FaRobust, factor_names
from robustfa.fa.indices import Indices, likelihood_indices
from robustfa.fa.likelihood import degrees_of_freedom
from robustfa.fa.model import (
    FaControl,
    Method,
    Model,
    ScoresMethod,
    Solution,
    extract,
    report,
    solve,
)
from robustfa.fa.rotation import Rotation
from robustfa.fa.scores import score_rows, scoring_coefficients, warn_if_raw
from robustfa.fa.source import DEFAULT_ESTIMATOR, Source, resolve
from robustfa.frames.table import Table
from robustfa.numerics import Array
from robustfa.numerics.linalg import Ellipsoid, correlation, covariance_eigen


def _index(name: str) -> Any:
    return property(lambda self: self._indices and getattr(self._indices, name))


def _from_model(name: str) -> Any:
    return property(lambda self: getattr(self._model, name))


@attrs.frozen(eq=False, repr=False, slots=False, init=False)
class MatrixFa(Fa):
    """What `FaClassic` and `FaCov` share: everything after the covariance estimate."""

    _source: Source
    _model: Model
    _solution: Solution

    _slot_names: ClassVar[tuple[str, ...]] = (
        *Fa._slot_names,
        *("covariance", "correlation", "usedMatrix", "reducedCorrelation", "scoringCoef"),
        *("criteria", "dof", "STATISTIC", "PVAL", "cov_control"),
        *("residuals", "RMSR", "RMSEA", "TLI", "BIC"),
    )

    def _fit(self, call: str, source: Source, model: Model) -> None:
        if model.needs_inverse or source.is_robust:
            source.require_inverse()
        solution = solve(extract(source.cov, model), model)
        self._assemble(call, source, model, solution)
        report(solution, model, source.columns)

    def _assemble(self, call: str, source: Source, model: Model, solution: Solution) -> None:
        table, scores = source.table, None
        if model.scoresMethod != "none" and table is not None and source.center is not None:
            coefficients = _raw_coefficients(source, model, solution, model.scoresMethod)
            scores = score_rows(table.x, source.center, coefficients)
        results = (solution.loadings, solution.extraction.uniquenesses, scores)
        self.__attrs_init__(call, source.columns, table, *results, source, model, solution)

    def _rotate_from(self, fit: Self, call: str, rotation: Rotation) -> None:
        model = attrs.evolve(fit._model, rotation=rotation)
        self._assemble(call, fit._source, model, solve(fit._solution.extraction, model))

    cor = _from_model("cor")
    method = _from_model("method")
    scoresMethod = _from_model("scoresMethod")

    @property
    def rotation(self) -> str:
        return self._model.rotation.name

    @property
    def converged(self) -> bool:
        return self._solution.converged

    @property
    def cov_control(self) -> CovControl | None:
        return self._source.control

    @property
    def cov_fit(self) -> Cov | None:
        return self._source.cov_fit

    @property
    def n_obs(self) -> int | None:
        return self._source.n_obs

    @property
    def center(self) -> pd.Series | None:
        return None if self._source.center is None else self._by_column(self._source.center)

    @property
    def covariance(self) -> pd.DataFrame:
        return self._square(self._source.cov)

    @property
    def correlation(self) -> pd.DataFrame:
        return self._square(correlation(self._source.cov))

    @property
    def usedMatrix(self) -> pd.DataFrame:
        return self.correlation if self.cor else self.covariance

    @property
    def reducedCorrelation(self) -> pd.DataFrame:
        return self._square(self._matrix - np.diag(self._uniquenesses))

    @property
    def eigenvalues(self) -> Array:
        return covariance_eigen(self.usedMatrix.to_numpy())[0]

    @property
    def scoringCoef(self) -> pd.DataFrame | None:
        if self.scoresMethod == "none":
            return None
        return self._by_factor((self._coefficients(self.scoresMethod) * self._unit).T).T

    @property
    def criteria(self) -> pd.Series | None:
        extraction = self._solution.extraction
        if self.method != "mle":
            return None
        return pd.Series({"objective": extraction.objective, "iterations": extraction.iterations})

    @property
    def dof(self) -> int:
        return degrees_of_freedom(len(self._columns), self.factors)

    STATISTIC = _index("STATISTIC")
    PVAL = _index("PVAL")
    RMSEA = _index("RMSEA")
    TLI = _index("TLI")
    BIC = _index("BIC")

    @property
    def _indices(self) -> Indices | None:
        if self.method != "mle" or self.n_obs is None:
            return None
        objective = self._solution.extraction.objective
        return likelihood_indices(self._matrix, self.factors, objective, self.n_obs)

    @property
    def residuals(self) -> pd.DataFrame:
        loadings = self._standard_loadings
        residuals = correlation(self._source.cov) - loadings @ self._phi @ loadings.T
        np.fill_diagonal(residuals, 0)
        return self._square(residuals)

    @property
    def RMSR(self) -> float:
        p = len(self._columns)
        return float(np.linalg.norm(self.residuals) / np.sqrt(p * (p - 1)))

    @property
    def _phi(self) -> Array:
        return self._solution.rotated.phi

    def _distances(self) -> Array:
        """Squared distances of the complete rows from the fit's centre, in its scatter."""
        assert self._table is not None and self._source.center is not None
        if self.cov_fit is not None and self.cov_fit._table is self._table:
            return fitted(self.cov_fit).rows.distances
        self._source.require_inverse()
        return Ellipsoid.of(self._source.center, self._source.cov, floor=0).distances(self._table.x)

    def _row_distances(self) -> Array:
        assert self._table is not None
        return self._table.by_row(self._distances()).to_numpy()

    @property
    def _is_robust(self) -> bool:
        return self._source.is_robust

    @property
    def _matrix(self) -> Array:
        return self._model.matrix(self._source.cov)

    @property
    def _variances(self) -> Array:
        return np.diag(self._matrix)

    @property
    def _unit(self) -> Array:
        """What R's convention divides centred rows by."""
        variances = np.diag(self._source.cov)
        return np.sqrt(variances) if self.cor else np.ones(len(variances))

    def _square(self, values: Array) -> pd.DataFrame:
        return pd.DataFrame(values, self._columns, self._columns, copy=True)

    def _coefficients(self, method: str) -> Array:
        self._source.require_inverse()
        return _raw_coefficients(self._source, self._model, self._solution, method)

    def _score(self, rows: Table, raw: bool) -> pd.DataFrame:
        center = self._source.center
        if self.scoresMethod == "none":
            raise RobustFaError(
                "This fit has no scoring coefficients; fit it with scoresMethod='regression' or "
                "'Bartlett'."
            )
        coefficients = self._coefficients(self.scoresMethod)
        if not raw:
            if center is not None:
                training = None if self._table is None else self._table.x
                warn_if_raw(rows.x, center, np.sqrt(np.diag(self._source.cov)), self.cor, training)
            center, coefficients = np.zeros(len(self._columns)), coefficients * self._unit
        elif center is None:
            raise RobustFaError(
                "A fit from a matrix alone has no centre; centre the rows and pass them as newdata."
            )
        return rows.by_row(score_rows(rows.x, center, coefficients), factor_names(self.factors))


def _raw_coefficients(source: Source, model: Model, solution: Solution, method: str) -> Array:
    """Scoring coefficients (k, p) for centred rows in the data's own units."""
    uniquenesses, matrix = solution.extraction.uniquenesses, model.matrix(source.cov)
    scoring = scoring_coefficients(
        solution.loadings, solution.rotated.phi, uniquenesses, matrix, method, source.columns
    )
    return scoring / np.sqrt(np.diag(source.cov)) if model.standardized else scoring


class FaClassic(MatrixFa):
    """Factor analysis of the sample covariance or correlation matrix; R's `FaClassic`.

    Parameters
    ----------
    x : DataFrame, array (n, p), formula or Cov
        A formula such as ``"~ . - code"`` needs `data`. A row with a missing cell is left out,
        with a warning, and is missing in the scores.
    factors : int
    cor : bool
        Run on the correlation matrix, not the covariance matrix. Maximum likelihood does not
        depend on it: its loadings are always on the correlation scale.
    method : {"mle", "pca", "pfa", "minres"}
        Maximum likelihood, principal components, principal factors, or minimum residuals.
    scoresMethod : {"none", "regression", "Bartlett"}
    data : DataFrame, optional
    rotation : {"varimax", "none", "promax", "oblimin", "quartimax", "geomin"}
        See `rotate`, which also has their options.
    control : FaControlMle or FaControlPfa, optional
    covmat : DataFrame, array (p, p) or Cov, optional
        A covariance or correlation matrix to use, such as a published one. `x` is then needed
        only for scores.
    n_obs : int, optional
        The sample size behind `covmat`, for the tests of fit.

    Attributes
    ----------
    covariance, correlation, usedMatrix : DataFrame (p, p)
        `usedMatrix` is the running matrix, one of the other two.
    reducedCorrelation : DataFrame (p, p)
        The matrix that the loadings reproduce, less the uniquenesses.
    scoringCoef : DataFrame (k, p) or None
        The scores are ``rows @ scoringCoef.T``, for rows centred (and scaled, if `cor`).
    criteria : Series or None
        For mle, "objective" is the discrepancy tr(Σ⁻¹R) − log det(Σ⁻¹R) − p.
    dof : int
    STATISTIC, PVAL : float or None
        For mle, Bartlett's corrected χ² test that the factors suffice.
    RMSEA, TLI, BIC : float or None
        For mle, as R's psych defines them. Like the test, they are too harsh on a robust fit.
    residuals : DataFrame (p, p)
        The correlations less those that the model implies.
    RMSR : float
        The root mean square of the residuals off the diagonal.
    cov_control : CovControl or None
    cov_fit : Cov or None
        The covariance estimate behind the fit.

    See `Fa` for the others.

    Examples
    --------
    >>> from robustfa import FaClassic, data
    >>> FaClassic(data("hbk").iloc[:, :3], factors=2, method="pca").loadings.round(4)
        Factor1  Factor2
    X1   3.4110   0.9367
    X2   7.2785   3.8607
    X3  11.2708   3.2737
    """

    @spell_checked
    def __init__(
        self,
        x: Any = None,
        factors: int = 2,
        cor: bool = False,
        method: Method = "mle",
        scoresMethod: ScoresMethod = "none",
        *,
        data: pd.DataFrame | None = None,
        rotation: str = "varimax",
        control: FaControl = None,
        covmat: Any = None,
        n_obs: int | None = None,
    ) -> None:
        model = Model(factors, cor, method, scoresMethod, Rotation(rotation), control)
        shown = model.arguments()
        call = call_text(self, first_argument(x, data, covmat), **shown, n_obs=n_obs)
        self._fit(call, resolve(x, data, covmat, n_obs, None, model.check_size), model)


class FaCov(MatrixFa, FaRobust):
    """Factor analysis of a robust covariance or correlation matrix; R's `FaCov`.

    The sample mean and covariance give way to robust estimates, and the rest is classical (Pison,
    Rousseeuw, Filzmoser and Croux, 2003; Zhang). The outliers are in ``fit.cov_fit.outliers``.

    Parameters
    ----------
    cov_control : CovControl, str or None
        The estimator; MCD by default. A name such as "ogk" is that estimator with its defaults
        (see `CovRobust`), and None is the classical estimate.

    The other parameters and the attributes are those of `FaClassic`.

    Examples
    --------
    >>> from robustfa import FaCov, data
    >>> FaCov(data("hbk").iloc[:, :3], method="pca").eigenvalues.round(6).tolist()
    [1.43647, 1.181766, 1.017264]
    """

    @spell_checked
    def __init__(
        self,
        x: Any = None,
        factors: int = 2,
        cor: bool = False,
        cov_control: Estimator = DEFAULT_ESTIMATOR,
        method: Method = "mle",
        scoresMethod: ScoresMethod = "none",
        *,
        data: pd.DataFrame | None = None,
        rotation: str = "varimax",
        control: FaControl = None,
        covmat: Any = None,
        n_obs: int | None = None,
    ) -> None:
        model = Model(factors, cor, method, scoresMethod, Rotation(rotation), control)
        shown = model.arguments() | {"cov_control": cov_control, "n_obs": n_obs}
        call = call_text(self, first_argument(x, data, covmat), **shown)
        self._fit(call, resolve(x, data, covmat, n_obs, cov_control, model.check_size), model)
