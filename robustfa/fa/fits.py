"""`FaClassic` and `FaCov`: factor analysis of a classical or a robust covariance matrix."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any, Union

import attrs
import numpy as np
import pandas as pd

from robustfa.arguments import call_text, first_argument, spell_checked
from robustfa.cov.base import Cov, fitted
from robustfa.cov.estimate import CovControl
from robustfa.cov.registry import Estimator, fit_cov
from robustfa.errors import ArgumentError, RobustFaError, spelt_by
from robustfa.fa.base import Fa, FaRobust, without_scores
from robustfa.fa.covariance import (
    DEFAULT_ESTIMATOR,
    Covmat,
    Input,
    Source,
    finished_source,
    table_to_estimate,
)
from robustfa.fa.indices import Indices, discrepancy, likelihood_indices
from robustfa.fa.likelihood import degrees_of_freedom
from robustfa.fa.rotation import Rotation
from robustfa.fa.scores import score_rows, warn_if_raw
from robustfa.fa.solution import (
    FaControl,
    Method,
    Model,
    ScoresMethod,
    Solution,
    extract,
    report,
    solve,
)
from robustfa.frames.kinds import Data, Matrix
from robustfa.frames.origin import Origin, Subset, restricted, spelling_of_call
from robustfa.frames.table import Table
from robustfa.numerics import Array
from robustfa.numerics.linalg import correlation, covariance_eigen


class MatrixFa(Fa):
    """What `FaClassic` and `FaCov` share: everything after the covariance estimate."""

    _solution: Solution[Source]

    _listed = (
        *Fa._listed,  # noqa: SLF001
        *("covariance", "correlation", "usedMatrix", "reducedCorrelation", "scoringCoef"),
        *("criteria", "dof", "STATISTIC", "PVAL", "cov_control"),
        *("residuals", "RMSR", "RMSEA", "TLI", "BIC", "CFI", "RMSEA_interval"),
    )

    def _fit(
        self,
        x: Input | None,
        data: Data | None,
        subset: Subset,
        covmat: Covmat | None,
        n_obs: int | None,
        model: Model,
        **estimator: Estimator,
    ) -> None:
        """Estimate the covariance, unless the call brings one, and fit the model to it."""
        model = model.checked()
        shown = model.arguments() | estimator | {"n_obs": n_obs, "subset": subset}
        call = call_text(self, first_argument(x, data, covmat), **shown)
        rows, frame = x, data
        if subset is not None:
            rows, frame = restricted(None if isinstance(x, Cov) else x, data, subset)
        of_method = {"control": model.control, "start": model.start}
        with spelt_by(spelling_of_call(rows, bool(estimator), model.method, **of_method)):
            control = estimator.get("cov_control")
            if covmat is None and not isinstance(rows, Cov):
                table = table_to_estimate(rows, frame, n_obs, control)
                attrs.evolve(model, parts=table.takes.parts).check_size(len(table.columns))
                source = Source.from_estimate(fit_cov(table, control), table, control)
                finished = None
            else:
                source = finished_source(rows, frame, covmat, n_obs, control)
                finished = "x" if covmat is None else "covmat"
            given = {"finished": finished, **estimator}
            Fa.__init__(self, call, _solve(source, model, Origin.of(x, data, subset), given))

    def _score(self, rows: Table, raw: bool) -> Array:
        if self.scoresMethod == "none":
            raise without_scores("scoring coefficients")
        source, coefficients = self._solution.source, self._solution.coefficients(self.scoresMethod)
        center, scoring_rule = source.center, source.scoring_rule
        if raw:
            if center is None:
                raise RobustFaError(
                    "A fit from a matrix alone has no centre; centre the rows and pass them as "
                    "newdata."
                )
            return score_rows(rows.x, center, coefficients, scoring_rule)
        if source.parts:
            raise ArgumentError("A fit of compositions scores the parts themselves; use rawdata=.")
        if center is not None and not rows.takes.ordinal:
            training = None if source.table is None else source.table.x
            warn_if_raw(rows.complete_rows, center, source.sd, self.cor, training)
        if (
            center is not None and scoring_rule is not None
        ):  # A judge takes rows in the data's units.
            return score_rows(center + rows.x * self._unit, center, coefficients, scoring_rule)
        return score_rows(rows.x, np.zeros(len(source.columns)), coefficients * self._unit)

    @property
    def _unit(self) -> Array | float:
        """What R's convention divides centred rows by."""
        return self._solution.source.sd if self.cor else 1.0

    @property
    def cor(self) -> bool:
        """Whether the running matrix is the correlation matrix."""
        return self._solution.model.cor

    @property
    def method(self) -> str:
        """How the factors were extracted."""
        return self._solution.model.method

    @property
    def scoresMethod(self) -> str:
        """How the scores were computed, or "none"."""
        return self._solution.model.scoresMethod

    @property
    def converged(self) -> bool:
        """Whether both the extraction and the rotation did."""
        return self._solution.extraction.converged and self._solution.rotated.converged

    @property
    def cov_control(self) -> CovControl | None:
        """The settings of the covariance estimator; None for the classical one."""
        return self._solution.source.control

    @property
    def cov_fit(self) -> Cov | None:
        """The covariance estimate behind the fit; None for a bare matrix."""
        return self._solution.source.cov_fit

    @property
    def n_obs(self) -> int | None:
        """The number of rows in use, if it is known; with survey weights, Kish's effective number."""
        return self._solution.source.n_obs

    @property
    def center(self) -> pd.Series | None:
        """The location (p,); None for a bare matrix."""
        center = self._solution.source.center
        return None if center is None else self._by_column(center)

    @property
    def covariance(self) -> pd.DataFrame:
        """The covariance estimate (p, p)."""
        return self._square(self._solution.source.cov)

    @property
    def correlation(self) -> pd.DataFrame:
        """The correlations (p, p) of the covariance estimate."""
        return self._square(correlation(self._solution.source.cov))

    @property
    def usedMatrix(self) -> pd.DataFrame:
        """The running matrix (p, p): `correlation` if `cor`, else `covariance`."""
        return self.correlation if self.cor else self.covariance

    @property
    def reducedCorrelation(self) -> pd.DataFrame:
        """The matrix (p, p) that the loadings reproduce, less the uniquenesses."""
        return self._square(self._solution.matrix - np.diag(self._solution.extraction.uniquenesses))

    @property
    def eigenvalues(self) -> Array:
        """The eigenvalues (p,) of the running matrix, whatever the method."""
        return covariance_eigen(self.usedMatrix.to_numpy())[0]

    @property
    def scoringCoef(self) -> pd.DataFrame | None:
        """(k, p). The scores are ``rows @ scoringCoef.T``, for rows centred (and scaled, if `cor`)."""
        if self.scoresMethod == "none":
            return None
        coefficients = self._solution.coefficients(self.scoresMethod) * self._unit
        return self._by_factor(coefficients.T).T

    @property
    def criteria(self) -> pd.Series | None:
        """For mle, "objective" is the discrepancy tr(Σ⁻¹R) − log det(Σ⁻¹R) − p."""
        extraction = self._solution.extraction
        if self.method != "mle":
            return None
        return pd.Series({"objective": extraction.objective, "iterations": extraction.iterations})

    @property
    def dof(self) -> int:
        """The model's degrees of freedom, ((p − k)² − p − k)/2; for compositions k is one more."""
        factors = self.factors + self._solution.model.parts
        return degrees_of_freedom(len(self._solution.columns), factors)

    @property
    def STATISTIC(self) -> float | None:
        """Bartlett's corrected χ² statistic for the hypothesis that the factors suffice.

        It and the indices that follow from it are for mle and minres, with `n_obs` known, `dof`
        positive, and matrices that are positive definite, as those of compositions are not; else None.
        For minres it comes, as in R's psych, from the likelihood's discrepancy at the minres
        solution, so it is at least that of mle.
        """
        return self._indices.STATISTIC

    @property
    def PVAL(self) -> float | None:
        """The p-value of `STATISTIC`.

        It holds for the classical fit of complete normal rows; for others, see `Bootstrap`.
        """
        return self._indices.PVAL

    @property
    def RMSEA(self) -> float | None:
        """The root mean square error of approximation, as R's psych defines it."""
        return self._indices.RMSEA

    @property
    def RMSEA_interval(self) -> tuple[float, float] | None:
        """The 90% confidence interval of `RMSEA`, from the noncentral χ² distribution."""
        return self._indices.RMSEA_interval

    @property
    def CFI(self) -> float | None:
        """The comparative fit index: the share of Bartlett's sphericity χ² − dof that is removed."""
        return self._indices.CFI

    @property
    def TLI(self) -> float | None:
        """The Tucker-Lewis index. Like `RMSEA`, it is too harsh on a robust fit."""
        return self._indices.TLI

    @property
    def BIC(self) -> float | None:
        """`STATISTIC` − `dof` · log n."""
        return self._indices.BIC

    @cached_property
    def _indices(self) -> Indices:
        source = self._solution.source
        tested = self.method in ("mle", "minres") and not (source.singularity or source.parts)
        if not tested or self.n_obs is None:
            return Indices()
        cor = correlation(source.cov)
        objective: float | None = self._solution.extraction.objective
        if self.method == "minres":
            objective = discrepancy(cor, cor - self.residuals.to_numpy())
        return likelihood_indices(cor, self.factors, objective, self.n_obs)

    @property
    def residuals(self) -> pd.DataFrame:
        """The correlations (p, p) less those that the model implies."""
        loadings = self._solution.standardized
        implied = loadings @ self._solution.rotated.phi @ loadings.T
        extraction = self._solution.extraction
        if extraction.sharing is not None:
            shared = extraction.sharing / np.sqrt(self._solution.variances)[:, None]
            implied += shared * extraction.unshared @ shared.T
        residuals = correlation(self._solution.source.cov) - implied
        np.fill_diagonal(residuals, 0)
        return self._square(residuals)

    @property
    def RMSR(self) -> float:
        """The root mean square of the residuals off the diagonal."""
        p = len(self._solution.columns)
        return float(np.linalg.norm(self.residuals) / np.sqrt(p * (p - 1)))

    def _square(self, values: Array) -> pd.DataFrame:
        return pd.DataFrame(values, self._solution.columns, self._solution.columns, copy=True)


class FaClassic(MatrixFa):
    """Factor analysis of the sample covariance or correlation matrix; R's `FaClassic`.

    The model is Σ = LΦLᵀ + Ψ, with loadings L, the factors' correlations Φ, and a diagonal matrix Ψ
    of uniquenesses.

    Parameters
    ----------
    x : DataFrame, array (n, p), formula or Cov
        A formula such as ``"~ . - code"`` needs `data`; it is code, so never take one from an
        untrusted source. A row with a missing cell is left out, with a warning, and is missing in
        the scores.
    factors : int
        The number of factors, k.
    cor : bool
        Run on the correlation matrix, not the covariance matrix. Maximum likelihood does not
        depend on it: its loadings are always on the correlation scale.
    method : {"mle", "pca", "pfa", "minres"}
        Maximum likelihood, principal components, principal factors, or minimum residuals.
    scoresMethod : {"none", "regression", "Bartlett", "Anderson-Rubin", "tenBerge"}
        How to compute the rows' scores; see `computeScores` for the formulas.
    data : DataFrame, optional
        The table that a formula refers to.
    rotation : {"varimax", "none", "promax", "oblimin", "quartimax", "equamax", "geomin", "bifactor"}
        See `rotate`, which also has their options, and target rotation.
    control : FaControlMle, FaControlPfa or mapping, optional
        The settings of "mle" or of "pfa". A mapping such as ``{"nstart": 5}`` is R's list of them.
    covmat : DataFrame, array (p, p), mapping or Cov, optional
        A covariance or correlation matrix to use, such as a published one; or a mapping with "cov"
        and perhaps "center" and "n.obs". `x` is then needed only for scores, and is standardised if
        the matrix is one of correlations. One that is not positive definite is moved to the nearest
        that is, with a warning.
    n_obs : int, optional
        The sample size behind `covmat`, for the tests of fit.
    subset : mask, row labels or str, optional
        The rows to use. A string is a condition on the columns, such as ``"age > 17"``.
    start : vector (p,) or matrix (p, starts), optional
        For mle, the starting uniquenesses, as in R's `factanal`. The best solution is kept.

    See Also
    --------
    FaCov, Analysis, FactorCount, rotate

    References
    ----------
    Zhang, Y.-Y. An object-oriented solution for robust factor analysis. Vignette of the R package
        robustfa.
    Jöreskog, K. G. (1967). Some contributions to maximum likelihood factor analysis. Psychometrika
        32, 443-482.
    Harman, H. H. and Jones, W. H. (1966). Factor analysis by minimizing residuals (minres).
        Psychometrika 31, 351-368.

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
        x: Input | None = None,
        factors: int = 2,
        cor: bool = False,
        method: Method = "mle",
        scoresMethod: ScoresMethod = "none",
        *,
        data: Data | None = None,
        rotation: str = "varimax",
        control: FaControl = None,
        covmat: Covmat | None = None,
        n_obs: int | None = None,
        subset: Subset = None,
        start: Matrix | None = None,
    ) -> None:
        model = Model(factors, cor, method, scoresMethod, Rotation(rotation), control, start)
        self._fit(x, data, subset, covmat, n_obs, model)


class FaCov(MatrixFa, FaRobust):
    """Factor analysis of a robust covariance or correlation matrix; R's `FaCov`.

    The sample mean and covariance give way to robust estimates, and the rest is classical (Pison,
    Rousseeuw, Filzmoser and Croux, 2003; Zhang). The outliers are in ``fit.cov_fit.outliers``.

    Parameters
    ----------
    x : DataFrame, array (n, p), formula or Cov
        As for `FaClassic`, but an estimator that takes gaps keeps the rows that have them. A `Cov`
        is used as it is.
    factors, cor
        As for `FaClassic`.
    cov_control : CovControl, str or None
        The estimator; MCD by default. A name such as "ogk" is that estimator with its defaults
        (see `CovRobust`), and None is the classical estimate.
    method, scoresMethod, data, rotation, control, covmat, n_obs, subset, start
        As for `FaClassic`. `covmat` takes the place of `cov_control`.

    See Also
    --------
    FaClassic, FaRar, Analysis, CovRobust, Bootstrap

    References
    ----------
    Pison, G., Rousseeuw, P. J., Filzmoser, P. and Croux, C. (2003). Robust factor analysis. Journal
        of Multivariate Analysis 84, 145-172.
    Zhang, Y.-Y. An object-oriented solution for robust factor analysis. Vignette of the R package
        robustfa.

    Examples
    --------
    >>> from robustfa import FaCov, data
    >>> FaCov(data("hbk").iloc[:, :3], method="pca").eigenvalues.round(6).tolist()
    [1.43647, 1.181766, 1.017264]
    """

    @spell_checked
    def __init__(
        self,
        x: Input | None = None,
        factors: int = 2,
        cor: bool = False,
        cov_control: Estimator = DEFAULT_ESTIMATOR,
        method: Method = "mle",
        scoresMethod: ScoresMethod = "none",
        *,
        data: Data | None = None,
        rotation: str = "varimax",
        control: FaControl = None,
        covmat: Covmat | None = None,
        n_obs: int | None = None,
        subset: Subset = None,
        start: Matrix | None = None,
    ) -> None:
        model = Model(factors, cor, method, scoresMethod, Rotation(rotation), control, start)
        self._fit(x, data, subset, covmat, n_obs, model, cov_control=cov_control)

    if TYPE_CHECKING:  # With Any for None, which is rare here, a caller need not test for it.

        @property
        def cov_fit(self) -> Union[Cov, Any]: ...  # noqa: UP007  (Jedi cannot read Cov | Any.)


def of_estimate(estimate: Cov, model: Model) -> FaClassic | FaCov:
    """The fit that `FaCov` would give for an estimate's rows and control, reusing the estimate."""
    source, control = Source.from_fit(estimate), fitted(estimate).control
    given = {} if control is None else {"cov_control": control}
    solution = _solve(source, model, Origin(), {"finished": None, **given})
    first = "x"
    if estimate.weights is not None:  # Only an estimate can bring weights to a fit.
        first, given = estimate.call, {}
    fit = object.__new__(FaClassic) if control is None else object.__new__(FaCov)
    Fa.__init__(fit, call_text(fit, first, **model.arguments(), **given), solution)
    return fit


def _solve(
    source: Source, model: Model, origin: Origin, given: Mapping[str, object]
) -> Solution[Source]:
    """Extract, rotate and score.

    `given` has the call's "cov_control", and as "finished" the name of the argument that brought a
    finished covariance, if one did.
    """
    model = attrs.evolve(model, parts=source.parts)
    model.check_size(len(source.columns))
    source.check_for(model.method)
    extraction = extract(source.cov, model, source.columns)
    variances = np.diag(model.matrix(source.cov)).copy()  # A view would keep the matrix in memory.
    solution = solve(source, model, extraction, variances, origin, given)
    report(solution)
    return solution
