"""`Fa`, what every factor analysis has, with its accessors and its summary."""

import copy
import inspect
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from functools import cached_property, singledispatch
from typing import Any, ClassVar, Literal, Protocol, Self, TypeVar, cast, get_args

import attrs
import numpy as np
import pandas as pd

from robustfa import generics
from robustfa.arguments import call_text, check_choice, first_argument
from robustfa.cov.base import Cov
from robustfa.cov.estimate import Assessment, CellAssessment, CovControl
from robustfa.cov.registry import Estimator
from robustfa.errors import (
    ArgumentError,
    MissingValueWarning,
    Remedy,
    RobustFaError,
    RobustFaWarning,
    collected,
    listing,
    spelt_by,
    warn,
)
from robustfa.fa.covariance import Covmat, Input, Source, resolve
from robustfa.fa.extraction import LOWER
from robustfa.fa.indices import Indices, discrepancy, likelihood_indices
from robustfa.fa.methods import FaMethod, FaTraits
from robustfa.fa.outlier_map import MapRule, OutlierMap, observed_rows
from robustfa.fa.rotation import Rotation
from robustfa.fa.scores import Linear, Scoring, score_rows, warn_if_raw
from robustfa.fa.solution import AnySource, Model, S, ScoresMethod, Solution, report, solved
from robustfa.frames.kinds import Data
from robustfa.frames.origin import Origin, Subset, restricted, spelling_of_call
from robustfa.frames.table import Table
from robustfa.numerics import Array
from robustfa.numerics.linalg import correlation, covariance_eigen, moments

Need = Literal["matrix", "rows", "center", "scores", "rotation"]
"""What a tool may need of a fit, and not every fit has."""

COMMON_SLOTS = (
    *("call", "converged", "loadings", "communality", "uniquenesses", "cor", "factors"),
    *("method", "scores", "scoresMethod", "meanF", "corF", "n_obs", "center", "eigenvalues"),
    *("Phi", "structure", "rotmat"),
)
"""The slots that `getFa` gives for any fit, with or without a matrix."""

OF_THE_ROWS = ("x", "data", "subset", "covmat")
"""The arguments that bring the data, and that a fit therefore keeps in other ways."""


def factor_names(factors: int) -> list[str]:
    return [f"Factor{j + 1}" for j in range(factors)]


@attrs.frozen(eq=False, repr=False, slots=False, init=False)
class Fa(generics.Printable, ABC):
    """A fitted factor model, Σ ≈ LΦLᵀ + Ψ; abstract. Fits are frozen, and slots are copies.

    Every tool takes any subclass. To write one, give it an `__init__` whose first argument is `x`,
    and pass this one a `FaMethod`; docs/architecture.md has an example.

    Parameters
    ----------
    x : DataFrame, array (n, p), formula or Cov
    factors : int
    method : FaMethod
    cov_control : CovControl, str or None
        The estimator of the covariance, as in `FaCov`; by default the classical one.
    rotation : str, optional
        By default varimax, if the method's factors rotate.
    cor, scoresMethod, data, covmat, n_obs, subset
        As for `FaClassic`, but by default the fit is of the correlations, and has scores.
    """

    _call: str
    _solution: Solution[AnySource]

    _listed: ClassVar[tuple[str, ...]] = (
        *COMMON_SLOTS,
        *("covariance", "correlation", "usedMatrix", "reducedCorrelation", "scoringCoef"),
        *("criteria", "dof", "STATISTIC", "PVAL", "cov_control"),
        *("residuals", "RMSR", "RMSEA", "TLI", "BIC", "CFI", "RMSEA_interval"),
    )
    """The slots that `getFa` gives."""

    def __new__(cls, *args: Any, **kwargs: Any) -> Self:
        fit = super().__new__(cls)
        if (
            args or kwargs
        ):  # Like R's match.call, so that `update` can repeat a subclass's own call.
            vars(fit)["_passed"] = args, kwargs
        return fit

    @abstractmethod
    def __init__(
        self,
        x: Input | None,
        factors: int,
        method: FaMethod,
        *,
        cor: bool = True,
        cov_control: Estimator = None,
        scoresMethod: ScoresMethod = "regression",
        rotation: str | None = None,
        data: Data | None = None,
        covmat: Covmat | None = None,
        n_obs: int | None = None,
        subset: Subset = None,
    ) -> None:
        if not isinstance(method, FaMethod) or not hasattr(method, "traits"):
            raise ArgumentError(f"method must be a FaMethod that has traits, not {method!r}.")
        if not method.traits.rotates and rotation not in (None, "none"):
            raise _not_rotating(method.traits, f"rotation={rotation!r}")
        turn = Rotation(rotation or ("varimax" if method.traits.rotates else "none"))
        model = Model(factors, cor, method.traits.name, scoresMethod, turn, own=method).checked()
        arguments = self._own_arguments()
        call = call_text(
            self, first_argument(x, data, covmat), **arguments, **_named(subset=subset)
        )
        given = {"cov_control": cov_control, "arguments": arguments}
        self._fit(call, x, data, subset, covmat, n_obs, model, given)

    def _own_arguments(self) -> dict[str, Any]:
        """The settings that the subclass's constructor was given, by name."""
        args, kwargs = vars(self).get("_passed", ((), {}))
        named = dict(zip(inspect.signature(self.__init__).parameters, args)) | kwargs  # type: ignore[misc]
        return copy.deepcopy({k: value for k, value in named.items() if k not in OF_THE_ROWS})

    def _fit(
        self,
        call: str,
        x: Input | None,
        data: Data | None,
        subset: Subset,
        covmat: Covmat | None,
        n_obs: int | None,
        model: Model,
        given: Mapping[str, Any],
    ) -> None:
        """Settle the table, estimate its covariance unless the call brings one, and fit the model."""
        rows, frame = x, data
        if subset is not None:
            rows, frame = restricted(None if isinstance(x, Cov) else x, data, subset)
        of_method = {"control": model.control, "start": model.start}
        with spelt_by(spelling_of_call(rows, "cov_control" in given, model.method, **of_method)):
            estimator = given.get("cov_control")
            source = resolve(rows, frame, covmat, n_obs, estimator, model.check_table)
            finished = "covmat" if covmat is not None else "x" if isinstance(rows, Cov) else None
            origin = Origin.of(x, data, subset)
            self._hold(call, solved(source, model, origin, {"finished": finished, **given}))

    def _hold(self, call: str, solution: Solution[AnySource]) -> None:
        vars(self).pop("_passed", None)  # A fit does not hold the caller's data.
        self.__attrs_init__(call, solution)

    # What a tool may ask of any fit.

    def has(self, need: Need) -> bool:
        """Whether the fit has a "matrix", "rows", a "center", "scores", or allows a "rotation"."""
        return self._lack(need, "") is None

    def require(self, need: Need, asker: str) -> None:
        """Raise an error that says why the fit does not have what `asker`, such as a tool, needs."""
        if (error := self._lack(need, asker)) is not None:
            raise error

    def _lack(self, need: Need, asker: str) -> RobustFaError | None:
        """The one place that says why a fit has no answer."""
        match need:
            case "matrix" if not isinstance(self._solution.source, Source):
                return ArgumentError(
                    f"{asker} needs an estimated covariance, and a {type(self).__name__} has none. "
                    "Give it a fit by FaCov; cov_control='cellmcd' also takes bad and missing cells."
                )
            case "rows" if self.table is None:
                return RobustFaError(
                    f"{asker} needs the rows, and this fit has only a matrix; pass x too."
                )
            case "center" if self.center is None:
                return RobustFaError(
                    "A fit from a matrix alone has no centre, so it cannot score raw rows. Give it "
                    "one, as in covmat={'cov': S, 'center': means}; or centre the rows, and pass "
                    "them to predict as newdata."
                )
            case "scores" if self.scoresMethod == "none":
                return without_scores("scoring coefficients")
            case "rotation" if not self.traits.rotates:
                return _not_rotating(self.traits, asker)
        check_choice("need", need, get_args(Need))
        return None

    @property
    def traits(self) -> FaTraits:
        """The method's name and title, and what it allows."""
        return self.settings.traits

    @property
    def columns(self) -> pd.Index:
        """The names (p,) of the variables."""
        return self._solution.columns.copy()

    @property
    def factor_names(self) -> list[str]:
        """The names (k,) of the factors: Factor1, Factor2, ..., unless `align` gave them others."""
        return list(self._solution.names or factor_names(self.factors))

    @property
    def matrix(self) -> pd.DataFrame | None:
        """The matrix (p, p) that the loadings reproduce; None if the fit is of the cells themselves."""
        return self._square(self._solution.matrix) if self.has("matrix") else None

    @property
    def variances(self) -> pd.Series:
        """The variables' variances (p,), on the scale of the loadings."""
        return self._by_column(self._solution.variances)

    @property
    def explained(self) -> pd.Series:
        """The variance (k,) that each factor explains, diag(ΦLᵀL)."""
        return pd.Series(self._solution.explained.sum(axis=0), self.factor_names)

    @property
    def unrotated(self) -> pd.DataFrame:
        """The loadings (p, k) as the method extracted them, in its own order and signs."""
        loadings = self._by_factor(self._solution.extraction.loadings)
        return (
            loadings.set_axis(factor_names(self.factors), axis=1)
            if self.traits.rotates
            else loadings
        )

    @property
    def oblique(self) -> bool:
        """Whether the factors are allowed to correlate."""
        return self._solution.rotated.oblique

    # The same, for the library's own tools only. These records are not public.

    @property
    def settings(self) -> Model:
        """What was fitted: the number of factors, the method, the rotation and the scores."""
        return self._solution.model

    @property
    def table(self) -> Table | None:
        """The checked table, which knows the rows that are in use; None for a bare matrix."""
        return self._solution.table

    @property
    def assessment(self) -> Assessment:
        """The rows in use, completed, with their squared distances and cutoffs."""
        self.require("rows", "A distance")
        return self._solution.source.rows

    @property
    def cell_assessment(self) -> CellAssessment | None:
        """The cells of `table` with their residuals; None unless the fit flags cells."""
        estimate = self.cov_fit
        own = estimate is not None and estimate.table is self.table
        return estimate.cell_assessment if estimate is not None and own else None

    @property
    def doubts(self) -> list[RobustFaWarning]:
        """The warnings that the extraction gave, such as that of a Heywood case."""
        with collected() as found:
            if self.has("matrix"):
                report(matrix_solution(self, "doubts"))
        return list(found)

    def scoring(self) -> Scoring:
        """The rule that gives the scores and distances of any rows, and that `Scorer` saves."""
        self.require("center", "Scoring raw rows")
        self.require("scores", "Scoring new rows")
        source = self._source
        assert source.center is not None
        rule = source.scoring_rule or (None if source.singularity else source.mahalanobis())
        return Linear(source.center, self._solution.coefficients(self.scoresMethod), rule)

    def map_rule(self) -> MapRule:
        """The rule that puts any rows on the outlier map, and that `Scorer` saves."""
        return self._mapped[0]

    @property
    def outlier_map(self) -> OutlierMap:
        """The score and orthogonal distances of the rows in use, with their cutoffs."""
        return self._mapped[1]

    @cached_property
    def _mapped(self) -> tuple[MapRule, OutlierMap]:
        self.require("rows", "The outlier map")
        solution, table = self._solution, self.table
        assert table is not None
        span = solution.standardized
        if self.has("matrix"):
            source = self._source
            method = self.scoresMethod if self.has("scores") else "regression"
            coefficients = solution.coefficients(method)
            scores, cov = (
                source.scores(coefficients),
                coefficients @ source.row_cov @ coefficients.T,
            )
            assessed = None if source.scoring_rule is None else source.rows
            center, sd = source.center, source.sd
            rows = observed_rows(table.x, assessed, table.takes)
        else:  # The fit is of the cells, each less its column's centre and divided by its scale.
            assert solution.scores is not None
            scores, cov = solution.scores, solution.rotated.phi
            center, scale = (np.asarray(getattr(self, name)) for name in ("center", "scale"))
            sd, rows = scale * np.sqrt(solution.variances), table.x
        assert center is not None
        span = span * sd[:, None]
        if table.takes.parts:  # A row's level is one more factor.
            span = np.column_stack([span, np.full(len(sd), sd.mean())])
        # Components are fitted by plain least squares, and factors by each column's unique variance.
        shares = self.standardized_uniquenesses.to_numpy().clip(LOWER)
        unit = sd * np.sqrt(shares if self.traits.common else 1 / solution.variances)
        rule = MapRule.of_factors(center, unit, span, cov).calibrated(rows)
        return rule, rule(scores, rows)

    def of_estimate(self, estimate: Cov, **changes: Any) -> "Fa":
        """The same kind of fit of another estimate, with any `changes` to its `settings`."""
        self.require("matrix", "A fit of another estimate")
        model, control = attrs.evolve(self.settings, **changes), estimate.control
        own = cast("dict[str, Any]", self._solution.given["arguments"])
        arguments = {k: changes.get(k, v) for k, v in own.items() if k != "cov_control"} | _named(
            cov_control=control
        )
        if "rotation" in arguments:
            arguments["rotation"] = model.arguments()["rotation"]
        given = {"finished": None, "cov_control": control, "arguments": arguments}
        solution = solved(Source.from_fit(estimate), model, Origin(), given)
        return assembled(type(self), call_text(self, "x", **arguments), solution)

    # R's slots, and their like.

    @property
    def call(self) -> str:
        """The call that makes this fit."""
        return self._call

    @property
    def factors(self) -> int:
        """The number of factors, k."""
        return self._solution.loadings.shape[1]

    @property
    def rotation(self) -> str:
        """The rotation's name."""
        return self._solution.model.rotation.name

    @property
    def loadings(self) -> pd.DataFrame:
        """L (p, k); for correlated factors, the pattern."""
        return self._by_factor(self._solution.loadings)

    @property
    def uniquenesses(self) -> pd.Series:
        """The diagonal of Ψ (p,)."""
        return self._by_column(self._solution.extraction.uniquenesses)

    @property
    def standardized_loadings(self) -> pd.DataFrame:
        """The loadings (p, k) of variables with variance 1, which can be read as correlations."""
        return self._by_factor(self._solution.standardized)

    @property
    def standardized_uniquenesses(self) -> pd.Series:
        """The uniquenesses (p,) as shares of the variance."""
        return self._by_column(self._solution.extraction.uniquenesses / self._solution.variances)

    @property
    def communality(self) -> pd.Series:
        """The variance (p,) of each variable that the factors explain."""
        return self._by_column(self._solution.explained.sum(axis=1))

    @property
    def Phi(self) -> pd.DataFrame:
        """The factors' correlations (k, k): the identity, unless the fit is `oblique`."""
        return between_factors(self._solution.rotated.phi, self.factor_names)

    @property
    def structure(self) -> pd.DataFrame:
        """LΦ (p, k), the covariances of the variables with the factors."""
        return self._by_factor(self._solution.loadings @ self._solution.rotated.phi)

    @property
    def rotmat(self) -> pd.DataFrame:
        """The matrix (k, k) that turns the loadings of ``rotation="none"`` into `loadings`."""
        plain = attrs.evolve(self.settings, rotation=Rotation("none"))
        arranged = plain.rotated(self._solution.extraction).transform
        turn = between_factors(arranged.T @ self._solution.rotated.transform)
        return turn.set_axis(self.factor_names, axis=1)

    @property
    def scores(self) -> pd.DataFrame | None:
        """The factor scores (n, k), if a `scoresMethod` was asked for."""
        scores, table = self._solution.scores, self._solution.table
        if scores is None or table is None:
            return None
        return table.by_row(scores, self.factor_names)

    @property
    def meanF(self) -> pd.Series | None:
        """The means (k,) of the scores."""
        scores = self._solution.scores
        return None if scores is None else pd.Series(scores.mean(axis=0), self.factor_names)

    @property
    def corF(self) -> pd.DataFrame | None:
        """The correlations (k, k) of the scores."""
        if (scores := self._solution.scores) is None:
            return None
        # Scaled first, because the square of a wild row's score can overflow.
        largest = np.abs(scores).max(axis=0)
        _, cov = moments(scores / np.where(largest > 0, largest, 1))
        return between_factors(correlation(cov + np.diag(largest == 0)), self.factor_names)

    @property
    def distances(self) -> pd.Series | None:
        """Each row's distance (n,) from the centre, **not** squared; None without rows."""
        table = self._solution.table
        return (
            None if table is None else table.by_row(np.sqrt(self._solution.source.rows.distances))
        )

    @property
    def flag(self) -> pd.Series | None:
        """**True for regular rows** (n,), as for a `Cov`; None without rows."""
        table = self._solution.table
        return None if table is None else table.by_row(self._solution.source.rows.regular())

    @property
    def score_distances(self) -> pd.Series | None:
        """How far each row (n,) lies along the factors: the Mahalanobis distance of its scores."""
        return None if self.table is None else self.table.by_row(self.outlier_map.score)

    @property
    def orthogonal_distances(self) -> pd.Series | None:
        """How far each row (n,) lies from the factors' space, with any flagged cells counted.

        Each residual is in its column's unique deviations; for components, in the matrix's units.
        """
        return None if self.table is None else self.table.by_row(self.outlier_map.orthogonal)

    @property
    def cutoff_sd(self) -> float | None:
        """The 97.5% cutoff of `score_distances`, from χ² with k degrees of freedom."""
        return None if self.table is None else self.outlier_map.score_cutoff

    @property
    def cutoff_od(self) -> float | None:
        """The 97.5% cutoff of `orthogonal_distances`, whose power 2/3 is taken to be normal."""
        return None if self.table is None else self.outlier_map.orthogonal_cutoff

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
        return self._source.control

    @property
    def cov_fit(self) -> Cov | None:
        """The covariance estimate behind the fit; None for a bare matrix."""
        return self._source.cov_fit

    @property
    def n_obs(self) -> int | None:
        """The number of rows in use, if it is known; with survey weights, Kish's effective number."""
        return self._source.n_obs

    @property
    def center(self) -> pd.Series | None:
        """The location (p,); None for a bare matrix."""
        center = self._source.center
        return None if center is None else self._by_column(center)

    @property
    def covariance(self) -> pd.DataFrame:
        """The covariance estimate (p, p)."""
        return self._square(self._source.cov)

    @property
    def correlation(self) -> pd.DataFrame:
        """The correlations (p, p) of the covariance estimate."""
        return self._square(correlation(self._source.cov))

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
        if not self.settings.uses("mle"):
            return None
        return pd.Series({"objective": extraction.objective, "iterations": extraction.iterations})

    @property
    def dof(self) -> int | None:
        """The degrees of freedom; with free loadings ((p − k)² − p − k)/2, and for parts k is one more."""
        model = self.settings
        return model.extractor.dof(len(self.columns), self.factors + model.parts)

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
        if (
            not (self.traits.tested and self.has("matrix"))
            or self.n_obs is None
            or self.dof is None
        ):
            return Indices()
        if self._source.singularity or self._source.parts:
            return Indices()
        cor = correlation(self._source.cov)
        objective: float | None = self._solution.extraction.objective
        if not self.settings.uses("mle"):
            objective = discrepancy(cor, cor - self._solution.residuals)
        return likelihood_indices(cor, self.factors, objective, self.n_obs, self.dof)

    @property
    def residuals(self) -> pd.DataFrame:
        """The correlations (p, p) less those that the model implies."""
        return self._square(self._solution.residuals)

    @property
    def RMSR(self) -> float:
        """The root mean square of the residuals off the diagonal."""
        p = len(self._solution.columns)
        return float(np.linalg.norm(self.residuals) / np.sqrt(p * (p - 1)))

    @property
    def fit_measures(self) -> pd.Series:
        """The measures of fit that a paper reports for this kind of fit, by name."""
        values: dict[str, float | None] = {"RMSR": self.RMSR}
        if self.RMSEA_interval is not None:
            lower, upper = self.RMSEA_interval
            values |= {"chi-square": self.STATISTIC, "df": self.dof, "p": self.PVAL}
            values |= {"RMSEA": self.RMSEA, "RMSEA lower": lower, "RMSEA upper": upper}
            values |= {"CFI": self.CFI, "TLI": self.TLI, "BIC": self.BIC}
        return pd.Series(values, dtype=float)

    def _score(self, rows: Table, raw: bool) -> Array:
        """The scores (m, k) of new rows, which are in the data's units if `raw`."""
        self.require("scores", "Scoring new rows")
        source, coefficients = self._source, self._solution.coefficients(self.scoresMethod)
        center, scoring_rule = source.center, source.scoring_rule
        if raw:
            self.require("center", "Scoring raw rows")
            assert center is not None
            return score_rows(rows.x, center, coefficients, scoring_rule)
        if source.parts:
            raise ArgumentError("A fit of compositions scores the parts themselves; use rawdata=.")
        if center is not None and not rows.takes.ordinal:
            training = None if source.table is None else source.table.x
            warn_if_raw(rows.complete_rows, center, source.sd, self.cor, training)
        if center is not None and scoring_rule is not None:  # It takes rows in the data's units.
            return score_rows(center + rows.x * self._unit, center, coefficients, scoring_rule)
        return score_rows(rows.x, np.zeros(len(source.columns)), coefficients * self._unit)

    @property
    def _unit(self) -> Array | float:
        """What R's convention divides centred rows by."""
        return self._source.sd if self.cor else 1.0

    @property
    def _source(self) -> Source:
        return matrix_solution(self, "This slot").source

    def _square(self, values: Array) -> pd.DataFrame:
        return pd.DataFrame(values, self._solution.columns, self._solution.columns, copy=True)

    def _by_column(self, values: Array) -> pd.Series:
        return pd.Series(values, self._solution.columns, copy=True)

    def _by_factor(self, values: Array) -> pd.DataFrame:
        return pd.DataFrame(values, self._solution.columns, self.factor_names, copy=True)


class FaRobust(Fa):
    """A robust factor analysis; abstract."""


Fit = TypeVar("Fit", bound=Fa)


class HoldsFit(Protocol):
    """A result, such as an `Analysis`, that answers for one of its fits; see `fit_of`."""

    @property
    def robust(self) -> Fa: ...


@singledispatch
def fit_of(result: object) -> Fa | None:
    """The fit that answers for a result, or None. A class that holds a fit registers a method."""
    return None


fit_of.register(Fa, lambda fit: fit)


def require_fit(result: object, asker: str, *needs: Need) -> Fa:
    """The fit that answers for a tool's argument, if it has all that the tool needs."""
    if (fit := fit_of(result)) is None:
        raise ArgumentError(
            f"{asker} takes a factor analysis or an Analysis, not a {type(result).__name__}."
        )
    for need in needs:
        fit.require(need, asker)
    return fit


class _HasSolution(Protocol[S]):
    """Lets the type checker see which kind of source a class of fits has."""

    @property
    def _solution(self) -> Solution[S]: ...


def solution_of(fit: _HasSolution[S]) -> Solution[S]:
    """The arrays behind a fit, for code that builds another fit of them."""
    return fit._solution  # noqa: SLF001


def matrix_solution(fit: Fa, asker: str) -> Solution[Source]:
    """The arrays behind a fit of a covariance matrix, for a tool that computes with that matrix."""
    fit.require("matrix", asker)
    return cast("Solution[Source]", solution_of(fit))


def assembled(cls: type[Fit], call: str, solution: Solution[AnySource]) -> Fit:
    """A fit of a given class from finished parts."""
    fit = object.__new__(cls)
    fit.__attrs_init__(call, solution)
    return fit


def _named(**arguments: object) -> dict[str, object]:
    return {name: value for name, value in arguments.items() if value is not None}


def _not_rotating(traits: FaTraits, asker: str) -> RobustFaError:
    return ArgumentError(
        f"{asker} needs factors that can be rotated, and those of {traits.title} are fixed by the "
        "method. Use the fit as it is, or rotate an exploratory one, such as a FaCov."
    )


def between_factors(values: Array, names: Sequence[str] | None = None) -> pd.DataFrame:
    names = names or factor_names(len(values))
    return pd.DataFrame(values, names, names, copy=True)


def without_scores(lacking: str) -> RobustFaError:
    return RobustFaError(
        f"This fit has no {lacking}. Fit it again, to rows of data.",
        Remedy(scoresMethod="regression"),
        Remedy(scoresMethod="Bartlett"),
    )


def new_scores(rows: Table, values: Array, names: Sequence[str]) -> pd.DataFrame:
    """Label the scores of the new rows in use, and warn of the others."""
    scores = rows.by_row(values, names)
    if len(lost := rows.index[~rows.used]):
        cause = (
            f"{len(lost)} of {len(scores)} new rows {rows.takes.unusable}, so they have no scores: "
            f"{listing(lost)}."
        )
        if not rows.takes.gaps:
            cause += " A fit whose estimator takes gaps, as 'em' does, scores such rows."
        warn(MissingValueWarning(cause))
    return scores
