"""`FaConfirm`, the confirmatory fit."""

from collections.abc import Hashable, Iterable, Iterator, Sequence
from functools import cached_property
from typing import Any, cast

import attrs
import numpy as np
import pandas as pd
import scipy

from robustfa import generics
from robustfa.arguments import (
    Seed,
    call_text,
    check_choice,
    check_flag,
    first_argument,
    spell_checked,
)
from robustfa.confirm import sampling
from robustfa.confirm.estimation import ModelPoint, check_identified, estimate
from robustfa.confirm.inference import Inference, frame_of
from robustfa.confirm.moments import Measured, Sample
from robustfa.confirm.parameters import EQUALITIES, ModelOptions, parameters_of
from robustfa.confirm.sources import Group, Sources, sources_of
from robustfa.confirm.structure import Structure
from robustfa.confirm.syntax import INTERCEPT, ModelText, Specification, quoted
from robustfa.cov.base import Cov
from robustfa.cov.registry import Estimator
from robustfa.errors import (
    ArgumentError,
    ConvergenceWarning,
    HeywoodWarning,
    RobustFaError,
    RobustFaWarning,
    listing,
    spelt_by,
    warn,
)
from robustfa.fa.base import Fa, assembled, solution_of
from robustfa.fa.covariance import Covmat, Input, Source
from robustfa.fa.extraction import Extraction
from robustfa.fa.indices import Indices
from robustfa.fa.methods import FaMethod, FaTraits
from robustfa.fa.rotation import Rotation
from robustfa.fa.solution import Model, ScoresMethod, Solution
from robustfa.frames.kinds import Data
from robustfa.frames.origin import Origin, spelling_of_call
from robustfa.numerics import Array
from robustfa.numerics.linalg import SINGULAR, correlation, involved

LEVEL = 0.95
"""Of the intervals in `standardized`."""


@attrs.frozen(eq=False)
class Confirmatory(FaMethod):
    """The model as a method of extraction, for tools that fit it to other correlation matrices."""

    traits = FaTraits("confirm", "a confirmatory model", rotates=False, tested=True)

    point: ModelPoint
    names: Sequence[str]

    def extract(self, matrix: Array, factors: int, columns: pd.Index) -> Extraction:
        if len(self.point.samples) > 1:
            raise RobustFaError(
                "This takes a fit of one group; the fit's own tests allow for several."
            )
        sample = self.point.samples[0]
        sd = np.sqrt(np.diag(sample.cov))
        other = attrs.evolve(sample, cov=correlation(matrix) * np.outer(sd, sd))
        return self.extraction(estimate(self.point.table, [other], self.point.theta), 0)

    def extraction(self, point: ModelPoint, group: int) -> Extraction:
        """A group's first-order solution, for variables and factors of variance 1."""
        model, places = point.structures[group], [point.table.places[name] for name in self.names]
        sd, p = _deviations(model), model.p
        unique = model.residual[:p, :p] / np.outer(sd[:p], sd[:p])
        return Extraction(
            model.paths[:p, places] * sd[places] / sd[:p, None],
            np.diag(unique).copy(),
            improper=np.diag(unique) < 0,
            converged=point.converged,
            iterations=point.steps,
            objective=point.discrepancy,
            phi=(model.joint / np.outer(sd, sd))[np.ix_(places, places)],
            unique_cov=unique,
        )

    def dof(self, p: int, factors: int) -> int:
        return self.point.dof


def _deviations(model: Structure) -> Array:
    """Of the variables and factors. A negative variance, of which the fit warns, counts by its size."""
    sd = np.sqrt(np.abs(np.diag(model.joint)))
    return np.where(sd > 0, sd, 1)


@attrs.frozen(eq=False, slots=False)
class Confirmed(Solution[Source]):
    """The arrays behind a `FaConfirm`. Those of any fit are of its `group`, and the others of all."""

    inference: Inference = attrs.field(kw_only=True)
    specification: Specification = attrs.field(kw_only=True)
    sources: Sources = attrs.field(kw_only=True)
    group: int | None = attrs.field(kw_only=True, default=None)

    def coefficients(self, method: str) -> Array:
        """From the covariance that the model implies, and from all of Θ, as in lavaan."""
        extraction, phi = self.extraction, self.rotated.phi
        loadings, unique = extraction.loadings, np.asarray(extraction.unique_cov)
        implied = loadings @ phi @ loadings.T + unique
        model = self.inference.point.structures[self.group or 0]
        sd = _deviations(model)[: model.p] * model.scales
        # Σ⁻¹ gives the same Bartlett scores as Θ⁻¹, and exists even if a residual variance is 0.
        weighted = np.linalg.solve(implied, loadings).T
        if method == "Bartlett":
            return (
                np.linalg.pinv(weighted @ loadings, SINGULAR) @ weighted / (sd * self.source.unit)
            )
        if method == "regression":
            return phi @ weighted / (sd * self.source.unit)
        return super().coefficients(method)


class FaConfirm(Fa):
    """Confirmatory factor analysis, classical or robust; lavaan's `cfa`.

    The model is Σ = ΛΦΛᵀ + Θ, in which each entry is free, fixed or tied to others. It is fitted by
    maximum likelihood to the covariance of any estimator (Yuan and Bentler, 1998). The test and the
    standard errors allow for how that estimator varies (Satorra and Bentler, 1994).

    `parameters` has the estimates as lavaan gives them. `loadings`, `Phi` and `uniquenesses` are the
    standardised first-order solution; with several groups, the first one's. docs/confirmatory.md has more.

    Parameters
    ----------
    x : DataFrame, array (n, p), formula or Cov
        Only the model's variables are used.
    model : str or dict
        lavaan's text, such as ``"f =~ x1 + x2 + x3"``; or each factor's variables. It may have
        covariances (``~~``), fixed values, ``NA*``, labels that tie parameters, ``c()`` for groups,
        intercepts (``~ 1``), comments and second-order factors, but no regressions.
    cov_control : CovControl, str or None
        The estimator, as in `FaCov`. By default the sample covariance of the complete rows.
    data, covmat, n_obs
        As for `FaClassic`.
    std_lv : bool
        Fix each factor's variance at 1, and not its first loading.
    ordered : bool
        Take the variables as ordered categories, and fit their polychoric correlations by lavaan's
        WLSMV. A polychoric `cov_control` implies it, and also uses rows with gaps.
    group : a column's name or vector (n,), optional
        Fit the model in each group.
    group_equal : list of str
        What is equal across groups: any of "loadings", "intercepts", "thresholds", "means",
        "residuals", "residual.covariances", "lv.variances" and "lv.covariances".
    group_partial : list of str
        Parameters that stay free in spite of that, such as ``"x3 ~ 1"``.
    scoresMethod : {"regression", "Bartlett", "tenBerge", "Anderson-Rubin", "none"}
        The scores are those of factors with variance 1.
    seed : int or Generator
        For the bootstrap, which all robust estimators need but the screened Student-t and the
        polychoric one with ``c=inf``.

    See Also
    --------
    anova, Invariance, Analysis, simple_structure

    References
    ----------
    Rosseel, Y. (2012). lavaan: an R package for structural equation modeling. Journal of Statistical
        Software 48(2).
    Satorra, A. and Bentler, P. M. (1994). Corrections to test statistics and standard errors in
        covariance structure analysis. In Latent Variables Analysis, 399-419. Sage.
    Yuan, K.-H. and Bentler, P. M. (1998). Structural equation modeling with robust covariances.
        Sociological Methodology 28, 363-396.

    Examples
    --------
    >>> from robustfa import data
    >>> fit = FaConfirm(data("attitude"), "f =~ rating + complaints + privileges + learning + raises")
    >>> fit.dof, fit.parameters.loc[1, ["lhs", "op", "rhs"]].tolist()
    (5, ['f', '=~', 'complaints'])
    """

    _solution: Confirmed
    _listed = (*Fa._listed, "parameters", "modification_indices", "SRMR")  # noqa: SLF001

    @spell_checked
    def __init__(
        self,
        x: Input | None = None,
        model: ModelText | None = None,
        cov_control: Estimator = None,
        *,
        data: Data | None = None,
        covmat: Covmat | None = None,
        n_obs: int | None = None,
        std_lv: bool = False,
        ordered: bool = False,
        group: Group = None,
        group_equal: Iterable[str] = (),
        group_partial: Iterable[str] = (),
        scoresMethod: ScoresMethod = "regression",
        seed: Seed = 0,
    ) -> None:
        if model is None:
            raise ArgumentError("FaConfirm needs a model, such as model='f =~ x1 + x2 + x3'.")
        specification = Specification.of(model)
        arguments = {
            "model": specification.text,
            "cov_control": cov_control,
            "n_obs": n_obs,
            "std_lv": check_flag("std_lv", std_lv),
            "ordered": check_flag("ordered", ordered),
            "group": group,
            "group_equal": _texts(group_equal),
            "group_partial": _texts(group_partial),
            "scoresMethod": scoresMethod,
            "seed": seed,
        }
        for name in _texts(group_equal):
            check_choice("group_equal", name, EQUALITIES)
        if group is None and (arguments["group_equal"] or arguments["group_partial"]):
            raise ArgumentError("group_equal= and group_partial= go with group=.")
        with spelt_by(spelling_of_call(x, takes_estimator=True)):
            sources = sources_of(specification, x, cov_control, data, covmat, n_obs, ordered, group)
            solution = confirmed(specification, sources, arguments)
        # A model that `update` brings may have other variables.
        rows = data if x is None or isinstance(x, str) else x
        kept = rows.copy() if isinstance(rows, pd.DataFrame | np.ndarray) else rows
        given = {"x": x if isinstance(x, str) else kept, "covmat": covmat}
        given["data"] = kept if isinstance(x, str) else None
        solution = attrs.evolve(solution, given={**solution.given, "rows": given})
        self._hold(call_text(self, first_argument(x, data, covmat), **arguments), solution)

    @property
    def model(self) -> str:
        """The model's text."""
        return self._solution.specification.text

    @property
    def parameters(self) -> pd.DataFrame:
        """A row for each parameter, in lavaan's order: "lhs", "op", "rhs", "group" (from 1), "est",
        "se", "z", "pvalue" and "std_all". A fixed one has the error 0, and no test."""
        inference = self._solution.inference
        (values, standard), errors = inference.estimates(inference.point.theta), inference.errors
        z = values / np.where(errors > 0, errors, np.nan)
        tested = {"z": z, "pvalue": 2 * scipy.special.ndtr(-np.abs(z)), "std_all": standard}
        return frame_of(inference.point.table.rows).assign(est=values, se=errors, **tested)

    @property
    def standardized(self) -> pd.DataFrame:
        """The standardised parameters, lavaan's `standardizedSolution`: "est", "se", and the 95%
        interval from "ci_lower" to "ci_upper"."""
        inference = self._solution.inference
        values, errors = (
            inference.estimates(inference.point.theta)[1],
            inference.standardized_errors,
        )
        reach = scipy.special.ndtri((1 + LEVEL) / 2) * errors
        ends = {"ci_lower": values - reach, "ci_upper": values + reach}
        return frame_of(inference.point.table.rows).assign(est=values, se=errors, **ends)

    @property
    def modification_indices(self) -> pd.DataFrame:
        """For each parameter that could be set free, largest first: the expected fall "mi" of χ², and
        its expected change "epc". For ordered variables, as in lavaan, χ² is here not scaled."""
        return self._solution.inference.modifications.copy()

    @property
    def SRMR(self) -> float:
        """The standardised root mean square residual, as lavaan has it."""
        return self._solution.inference.srmr

    @property
    def scaling(self) -> float:
        """What the discrepancy's χ² was divided by to give `STATISTIC`; 1 for the classical fit."""
        return self._solution.inference.test.scale

    @property
    def STATISTIC(self) -> float:
        """The χ² statistic of exact fit, scaled as the estimator needs."""
        return self._solution.inference.test.statistic

    @property
    def PVAL(self) -> float | None:
        """The p-value of `STATISTIC`; None if the model has no degrees of freedom."""
        return self._solution.inference.test.p_value

    @cached_property
    def _indices(self) -> Indices:
        return self._solution.inference.indices

    @property
    def fit_measures(self) -> pd.Series:
        """The measures of fit that a paper reports, by name."""
        measures = super().fit_measures.drop(["RMSR", "BIC"])
        return pd.concat([measures, pd.Series({"SRMR": self.SRMR})])

    @property
    def reliability(self) -> pd.DataFrame:
        """For each first-order factor, from the standardised solution: "omega", the share of the variance
        of its indicators' sum that it explains; and "AVE", their mean squared loading."""
        extraction = self._solution.extraction
        loadings, signs = extraction.loadings, np.sign(extraction.loadings)
        implied = loadings @ self._solution.rotated.phi @ loadings.T + extraction.unique_cov
        totals = np.maximum((signs * (implied @ signs)).sum(axis=0), SINGULAR)
        columns = {
            "omega": np.abs(loadings).sum(axis=0) ** 2 / totals,
            "AVE": (loadings**2).sum(axis=0) / np.maximum(np.abs(signs).sum(axis=0), 1),
        }
        return pd.DataFrame(columns, self.factor_names)

    @property
    def by_group(self) -> dict[Hashable, "FaConfirm"]:
        """The same fit, with the loadings, residuals, scores and rows of each group; empty without groups.

        The groups are in the order of their numbers in `parameters`.
        """
        labels = self._solution.sources.labels
        return {
            label: assembled(type(self), self.call, of_group(self._solution, group))
            for group, label in enumerate(labels)
        }

    @property
    def _pooled(self) -> bool:
        return self._solution.group is None and self._solution.sources.members is not None

    @property
    def n_obs(self) -> int:
        """The number of rows in use, in all groups."""
        sources = self._solution.sources.each if self._pooled else [self._source]
        return sum(cast(int, each.n_obs) for each in sources)

    @property
    def scores(self) -> pd.DataFrame | None:
        """The factor scores (n, k). Those of all groups are on the scale of the first one's factors."""
        solution = self._solution
        if solution.scores is None or solution.table is None:
            return None
        if not self._pooled:
            return solution.table.by_row(solution.scores, self.factor_names)
        point, members, table = (
            solution.inference.point,
            solution.sources.members,
            solution.sources.table,
        )
        assert members is not None and table is not None
        places = [point.table.places[name] for name in self.factor_names]
        scores = np.full((len(members), len(places)), np.nan)
        for group, (label, model) in enumerate(zip(solution.sources.labels, point.structures)):
            own = (
                of_group(solution, group).scores * _deviations(model)[places] + model.means[places]
            )
            scores[(members == label).to_numpy() & table.used] = own
        return pd.DataFrame(
            scores / _deviations(point.structures[0])[places], table.index, self.factor_names
        )

    def scoring(self) -> Any:
        self._require_one_group()
        return super().scoring()

    def _score(self, rows: Any, raw: bool) -> Array:
        self._require_one_group()
        return super()._score(rows, raw)

    def _require_one_group(self) -> None:
        if self._pooled:
            raise RobustFaError(
                "Each group has its own scoring coefficients; score new rows with their group's "
                f"fit, such as fit.by_group[{self._solution.sources.labels[0]!r}]."
            )

    @property
    def doubts(self) -> list[RobustFaWarning]:
        """The warnings that the fit gave, such as that of a negative variance."""
        return list(_doubts(self._solution.inference.point))

    def of_estimate(self, estimate: Cov, **changes: Any) -> "FaConfirm":
        """The same model of another estimate."""
        self._require_one_group()
        arguments = {**self._arguments, "cov_control": estimate.control, "n_obs": None}
        arguments |= {
            "ordered": False,
            "scoresMethod": changes.get("scoresMethod", self.scoresMethod),
        }
        return of_sources(
            self._solution.specification, Sources([Source.from_fit(estimate)]), arguments
        )

    @property
    def _arguments(self) -> dict[str, Any]:
        return cast("dict[str, Any]", self._solution.given["arguments"])


def _texts(given: Iterable[str]) -> tuple[str, ...]:
    return (given,) if isinstance(given, str) else tuple(given)


def confirmed_of(fit: Fa) -> Confirmed | None:
    """The arrays behind a confirmatory fit; None for an exploratory one."""
    solution = solution_of(fit)
    return solution if isinstance(solution, Confirmed) else None


def confirmed(
    model: Specification,
    sources: Sources,
    arguments: dict[str, Any],
    samples: Sequence[Sample] | None = None,
) -> Confirmed:
    """The whole way from the estimates, with the other `arguments` of `FaConfirm`.

    Another model of the same estimates can pass on its `samples`, whose Γ may be costly.
    """
    first, seed = sources.each[0], arguments.get("seed", 0)
    options = ModelOptions(
        *(arguments.get(k, ()) for k in ("std_lv", "group_equal", "group_partial"))
    )
    own = Model(1, True, "confirm", arguments.get("scoresMethod", "regression"), Rotation("none"))
    attrs.evolve(own, method="pca").checked()
    if sources.ordered:
        samples = samples or [sampling.ordinal(each, seed) for each in sources.each]
        cuts = np.bincount(getattr(samples[0], "items"), minlength=len(first.columns)).tolist()  # noqa: B009
        table = parameters_of(model, options, len(samples), cuts)
        check_identified(table, samples)
    else:
        table = parameters_of(model, options, len(sources.each))
        if table.has_means and first.center is None:
            statement = next(each for each in model.statements if each.op == INTERCEPT)
            raise statement.fault("is an intercept, and the matrix has no means. Leave it out.")
        plain = [Measured(2, s.cov, s.center if table.has_means else None) for s in sources.each]
        check_identified(table, plain)  # Before any bootstrap.
        samples = samples or [sampling.measured(s, table.has_means, seed) for s in sources.each]
    point = estimate(table, samples)
    for doubt in _doubts(point):
        warn(doubt)
    method = Confirmatory(point, model.first_order)
    settings = attrs.evolve(own, factors=len(model.first_order), own=method)
    extraction, given = method.extraction(point, 0), {"arguments": arguments, "finished": None}
    parts = first, settings, extraction, np.ones(len(first.columns)), Origin(), given
    whole = Confirmed(
        *parts,
        settings.rotated(extraction),
        names=tuple(model.first_order),
        inference=Inference(point),
        specification=model,
        sources=sources,
    )
    return attrs.evolve(of_group(whole, 0), group=None)


def of_group(solution: Confirmed, group: int) -> Confirmed:
    """With a group's own estimate, loadings and scores."""
    settings, source = solution.model, solution.sources.each[group]
    extraction = cast(Confirmatory, settings.own).extraction(solution.inference.point, group)
    rotated = settings.rotated(extraction)
    solution = attrs.evolve(
        solution, group=group, source=source, extraction=extraction, rotated=rotated
    )
    if source.table is None or settings.scoresMethod == "none":
        return solution
    return attrs.evolve(
        solution, scores=source.scores(solution.coefficients(settings.scoresMethod))
    )


def of_sources(
    model: Specification,
    sources: Sources,
    arguments: dict[str, Any],
    samples: Sequence[Sample] | None = None,
) -> FaConfirm:
    """The fit that `FaConfirm` would give with these arguments, reusing finished estimates."""
    arguments = {"model": model.text, **arguments}
    call = call_text(object.__new__(FaConfirm), "x", **arguments)
    return assembled(FaConfirm, call, confirmed(model, sources, arguments, samples))


def _doubts(point: ModelPoint) -> Iterator[RobustFaWarning]:
    table = point.table
    if not point.converged or point.undetermined.any():
        moving = np.abs(point.full_step) * point.lengths
        chosen = point.undetermined if point.undetermined.any() else moving >= moving.max() / 2
        yield ConvergenceWarning(
            f"The fit did not converge in {point.steps} steps: the data do not settle "
            f"{point.names(chosen)}, so do not rely on the estimates. That happens if a factor's "
            "indicators hardly correlate, or only two do. Put a strong indicator first, add one, or "
            "drop the factor."
        )
    names = np.array(table.variables + table.factors)
    for group, model in enumerate(point.structures):
        where = f" in group {group + 1}" if table.groups > 1 else ""
        variances = np.diag(model.residual)
        if (negative := variances < 0).any():
            faulty = zip(map(quoted, names[negative]), variances[negative])
            first = quoted(names[negative][0])
            fixable = not table.cuts or names[negative][0] in table.factors
            yield HeywoodWarning(
                f"Heywood case: a variance is negative{where}: "
                f"{listing(f'{name} ~~ {name} ({value:.3g})' for name, value in faulty)}. The model "
                "may be wrong, or the sample small. Look at the modification indices; or "
                + (f"add the line '{first} ~~ 0*{first}'." if fixable else f"take {first} out.")
            )
            continue
        used = variances > 0
        values, vectors = np.linalg.eigh(correlation(model.residual[np.ix_(used, used)]))
        if values[0] < -SINGULAR:
            chosen = involved(vectors[:, :1]) & (
                vectors[:, 0] ** 2 > (vectors[:, 0] ** 2).max() / 4
            )
            yield HeywoodWarning(
                f"Heywood case: the covariances of {listing(names[used][chosen])}{where} are "
                "impossible, like a correlation above 1. Merge factors that the data do not tell "
                "apart, or take out a covariance."
            )


@generics.update.register
def _update(obj: FaConfirm, x: Input | None = None, **changes: Any) -> FaConfirm:
    solution = cast(Confirmed, confirmed_of(obj))
    arguments = dict(cast("dict[str, Any]", solution.given["arguments"]))
    rows = dict(cast("dict[str, Any]", solution.given.get("rows", {})))
    if not rows:
        rows = {"x": solution.sources.table or solution.table}
        arguments["group"] = solution.sources.members
    if x is not None:
        rows = {"x": x, "data": rows.get("data") if isinstance(x, str) else None}
        arguments["n_obs"] = None
        if (
            arguments.get("cov_control") is None
            and not isinstance(x, Cov)
            and not arguments.get("ordered")
        ):
            arguments["cov_control"] = obj.cov_control
    elif isinstance(rows["x"], Cov) and "cov_control" in changes:
        rows["x"] = rows["x"].table
    return FaConfirm(**(arguments | rows | changes))
