"""`FaClassic` and `FaCov`: factor analysis of a classical or a robust covariance matrix."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, Union, cast

import attrs

from robustfa.arguments import call_text, first_argument, spell_checked
from robustfa.cov.base import Cov
from robustfa.cov.registry import Estimator
from robustfa.fa.base import Fa, FaRobust, assembled
from robustfa.fa.covariance import (
    DEFAULT_ESTIMATOR,
    Covmat,
    Input,
    Source,
)
from robustfa.fa.rotation import Rotation
from robustfa.fa.solution import (
    FaControl,
    Method,
    Model,
    ScoresMethod,
    Solution,
    solved,
)
from robustfa.frames.kinds import Data, Matrix
from robustfa.frames.origin import Origin, Subset


class MatrixFa(Fa):
    """What `FaClassic` and `FaCov` share: R's arguments, and the library's four methods."""

    _solution: Solution[Source]

    def _fit_as_in_r(
        self,
        x: Input | None,
        data: Data | None,
        subset: Subset,
        covmat: Covmat | None,
        n_obs: int | None,
        model: Model,
        **estimator: Estimator,
    ) -> None:
        model = model.checked()
        shown = model.arguments() | estimator | {"n_obs": n_obs, "subset": subset}
        call = call_text(self, first_argument(x, data, covmat), **shown)
        self._fit(call, x, data, subset, covmat, n_obs, model, estimator)

    def of_estimate(self, estimate: Cov, **changes: Any) -> FaClassic | FaCov:
        return of_estimate(estimate, attrs.evolve(self.settings, **changes))

    @property
    def dof(self) -> int:
        """The model's degrees of freedom, ((p − k)² − p − k)/2; for compositions k is one more."""
        return cast(int, super().dof)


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
        self._fit_as_in_r(x, data, subset, covmat, n_obs, model)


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
        self._fit_as_in_r(x, data, subset, covmat, n_obs, model, cov_control=cov_control)

    if TYPE_CHECKING:  # With Any for None, which is rare here, a caller need not test for it.

        @property
        def cov_fit(self) -> Union[Cov, Any]: ...  # noqa: UP007  (Jedi cannot read Cov | Any.)


def of_estimate(estimate: Cov, model: Model) -> FaClassic | FaCov:
    """The fit that `FaCov` would give for an estimate's rows and control, reusing the estimate."""
    source, control = Source.from_fit(estimate), estimate.control
    given = {} if control is None else {"cov_control": control}
    solution = solved(source, model, Origin(), {"finished": None, **given})
    first = "x"
    if estimate.weights is not None:  # Only an estimate can bring weights to a fit.
        first, given = estimate.call, {}
    fit = object.__new__(FaClassic) if control is None else object.__new__(FaCov)
    return assembled(type(fit), call_text(fit, first, **model.arguments(), **given), solution)
