"""From a model to its solution: extract the factors, rotate them, and score the rows.

Classical and robust fits share this path, and differ only in the covariance matrix that they bring.
"""

import copy
from collections.abc import Mapping
from functools import cached_property
from typing import Any, Generic, Literal, Protocol, Self, TypeVar, get_args

import attrs
import numpy as np
import pandas as pd

from robustfa.arguments import check_choice, check_count, check_flag
from robustfa.cov.estimate import Assessment
from robustfa.errors import (
    ArgumentError,
    ConvergenceWarning,
    HeywoodWarning,
    Part,
    Remedy,
    RobustFaError,
    RobustFaWarning,
    Setting,
    listing,
    more_steps,
    warn,
)
from robustfa.fa.covariance import Source
from robustfa.fa.extraction import (
    Extraction,
    FaControlPfa,
)
from robustfa.fa.likelihood import FaControlMle, most_factors
from robustfa.fa.log_ratios import log_ratio_factors
from robustfa.fa.methods import (
    FaMethod,
    FaTraits,
    IteratedFactors,
    MaximumLikelihood,
    MinimumResiduals,
    PrincipalComponents,
)
from robustfa.fa.rotation import Rotated, Rotation, rotate_loadings
from robustfa.frames.kinds import Matrix
from robustfa.frames.origin import Origin
from robustfa.frames.table import Table
from robustfa.numerics import Array
from robustfa.numerics.linalg import correlation

Method = Literal["mle", "pca", "pfa", "minres"]
ScoresMethod = Literal["none", "regression", "Bartlett", "tenBerge", "Anderson-Rubin", "Anderson"]
FaControl = FaControlMle | FaControlPfa | Mapping[str, Any] | None

CONTROL_CLASSES: dict[str, type | None] = {
    "mle": FaControlMle,
    "pca": None,
    "pfa": FaControlPfa,
    "minres": None,
}
SCORES_METHODS = get_args(ScoresMethod)
"""In psych, "Anderson-Rubin" is called "Anderson"."""


@attrs.frozen
class Model:
    """What to fit. The fields are the arguments of `FaClassic`, and whether the variables are `parts`.

    A subclass of `Fa` brings its `own` method, of which `method` is then only the name.
    """

    factors: int
    cor: bool
    method: str
    scoresMethod: str
    rotation: Rotation
    control: FaControl = None
    start: Matrix | None = attrs.field(default=None, eq=False)
    parts: bool = False
    own: FaMethod | None = None

    @property
    def extractor(self) -> FaMethod:
        """The method with its settings."""
        if self.own is not None:
            return self.own
        control = self.control
        if self.method == "mle":
            settings = control if isinstance(control, FaControlMle) else FaControlMle()
            return MaximumLikelihood(settings, self.start)
        if self.method == "pfa":
            return IteratedFactors(control if isinstance(control, FaControlPfa) else FaControlPfa())
        return PrincipalComponents() if self.method == "pca" else MinimumResiduals()

    @property
    def traits(self) -> FaTraits:
        return self.extractor.traits

    def uses(self, *methods: str) -> bool:
        """Whether the method is one of these of the library's, and not a subclass's of that name."""
        return self.own is None and self.method in methods

    def checked(self) -> Self:
        """The model, if it is one that a covariance matrix can be given."""
        factors, cor = check_count("factors", self.factors), check_flag("cor", self.cor)
        if self.own is None:
            check_choice("method", self.method, CONTROL_CLASSES)
        check_choice("scoresMethod", self.scoresMethod, SCORES_METHODS)
        expected = CONTROL_CLASSES.get(self.method)
        control = self.control
        if expected and isinstance(control, Mapping):  # R's list of settings
            control = expected(**control)
        if control is not None and type(control) is not expected:
            allowed = f"{expected.__name__}() or None" if expected else "None"
            raise ArgumentError(
                f"control={self.control!r} does not go with method={self.method!r}; use {allowed}. "
                "A covariance estimator goes in FaCov's cov_control=."
            )
        if self.start is not None and self.method != "mle":
            raise ArgumentError("start= is for maximum likelihood.", Remedy(method="mle"))
        return attrs.evolve(
            self, factors=factors, cor=cor, control=control, start=copy.deepcopy(self.start)
        )

    def arguments(self) -> dict[str, object]:
        """The model as the arguments of a call. A rotation's options and target are for `rotate`."""
        name = self.rotation.name if self.rotation.target is None else "none"
        given = attrs.asdict(self, recurse=False, filter=attrs.filters.exclude("parts", "own"))
        return given | {"rotation": name}

    def matrix(self, cov: Array) -> Array:
        """The matrix that the loadings reproduce. Maximum likelihood always takes correlations."""
        return correlation(cov) if self.cor or self.uses("mle") else cov

    def most_factors(self, p: int) -> int:
        if not self.parts:
            return self.extractor.most_factors(p)
        # A row's level takes the place of one factor.
        return (most_factors(p) if self.uses("pfa") else self.extractor.most_factors(p)) - 1

    def rotated(self, extraction: Extraction) -> Rotated:
        """The rotation of extracted factors; none at all, if the method does not allow one."""
        if self.traits.rotates:
            return rotate_loadings(extraction.loadings, self.rotation, self.method)
        same, phi = np.eye(self.factors), extraction.phi
        return Rotated(same, phi is not None and not np.array_equal(phi, same), fixed_phi=phi)

    def check_table(self, table: Table) -> None:
        attrs.evolve(self, parts=table.takes.parts).check_size(len(table.columns))

    def check_size(self, p: int) -> None:
        most = max(self.most_factors(p), 0)
        if self.factors <= most:
            return
        remedies = []
        # How many principal factors there are is known only from the matrix.
        if most > 0 and self.method != "pfa":
            remedies.append(Remedy(factors=most))
        if self.factors <= p - self.parts and self.own is None:
            remedies.append(Remedy(method="pca"))
        raise RobustFaError(
            Setting(factors=self.factors),
            " is too many for ",
            Setting(method=self.method),
            f" with {p} variables, which allow {f'at most {most}' if most else 'none'}.",
            *remedies,
        )


class AnySource(Protocol):
    """What factors are extracted from: a covariance's `Source`, or the cells of a `FaRar`."""

    @property
    def columns(self) -> pd.Index: ...

    @property
    def table(self) -> Table | None: ...

    @property
    def is_robust(self) -> bool: ...

    @property
    def rows(self) -> Assessment: ...


S = TypeVar("S", bound=AnySource, covariant=True)
T = TypeVar("T", bound=AnySource)


@attrs.frozen(eq=False, slots=False)
class Solution(Generic[S]):
    """The arrays behind any `Fa`.

    Attributes
    ----------
    variances : array (p,)
        The variables' variances, on the scale of the loadings.
    origin, given
        What `update` needs of the call and neither the source nor the model keeps: how the table
        came from the user's data, and the other arguments by name.
    scores : array (n, k) or None
        Those of the rows that the table has in use.
    names : tuple of str, or None
        The factors' own names, if they have any. Another rotation has other factors, and no names.
    """

    source: S
    model: Model
    extraction: Extraction
    variances: Array
    origin: Origin
    given: Mapping[str, object]
    rotated: Rotated
    scores: Array | None = None
    names: tuple[str, ...] | None = None

    @property
    def columns(self) -> pd.Index:
        return self.source.columns

    @property
    def table(self) -> Table | None:
        return self.source.table

    @cached_property
    def loadings(self) -> Array:
        return self.extraction.loadings @ self.rotated.transform

    @property
    def standardized(self) -> Array:
        """The loadings (p, k) of variables with variance 1."""
        return self.loadings / np.sqrt(self.variances)[:, None]

    @property
    def explained(self) -> Array:
        """The variance (p, k) of each variable that is credited to each factor."""
        return self.loadings * (self.loadings @ self.rotated.phi)

    @property
    def residuals(self) -> Array:
        """The correlations (p, p) less those that the model implies, with 0 on the diagonal."""
        assert isinstance(self.source, Source)
        extraction, sd = self.extraction, np.sqrt(self.variances)
        implied = self.standardized @ self.rotated.phi @ self.standardized.T
        if extraction.sharing is not None:
            shared = extraction.sharing / sd[:, None]
            implied += shared * extraction.unshared @ shared.T
        if extraction.unique_cov is not None:
            implied += extraction.unique_cov / np.outer(sd, sd)
        residuals = correlation(self.source.cov) - implied
        np.fill_diagonal(residuals, 0)
        return residuals

    def under(self, rotation: Rotation) -> "Solution[S]":
        """The same fit under another rotation."""
        model = attrs.evolve(self.model, rotation=rotation)
        return solve(self.source, model, self.extraction, self.variances, self.origin, self.given)

    @property
    def matrix(self) -> Array:
        """The matrix (p, p) that the loadings reproduce, for a fit of a covariance matrix."""
        assert isinstance(self.source, Source)
        return self.model.matrix(self.source.cov)

    def coefficients(self, method: str) -> Array:
        """The scoring coefficients (k, p), for centred rows in the data's units."""
        assert isinstance(self.source, Source)
        unique = self.extraction.unshared
        parts = self.loadings, self.rotated.phi, unique, self.matrix
        return self.source.coefficients(*parts, method, not self.model.traits.common)


def solve(
    source: T,
    model: Model,
    extraction: Extraction,
    variances: Array,
    origin: Origin,
    given: Mapping[str, object],
) -> Solution[T]:
    """Rotate the extracted factors if they allow it, and score the rows if the model asks for that."""
    rotated = model.rotated(extraction)
    solution = Solution(source, model, extraction, variances, origin, given, rotated)
    scores = None
    if extraction.scores is not None:
        scores = np.linalg.solve(rotated.transform, extraction.scores.T).T
    elif isinstance(source, Source) and source.table is not None and model.scoresMethod != "none":
        scores = source.scores(solution.coefficients(model.scoresMethod))
    return attrs.evolve(solution, scores=scores)


def solved(
    source: Source, model: Model, origin: Origin, given: Mapping[str, object]
) -> Solution[Source]:
    """The whole way from a covariance: extract, rotate, score, and warn of what is doubtful.

    `given` has the call's "cov_control", and as "finished" the name of the argument that brought a
    finished covariance, if one did.
    """
    model = attrs.evolve(model, parts=source.parts)
    model.check_size(len(source.columns))
    source.check_for(model.traits)
    extraction = extract(source.cov, model, source.columns)
    variances = np.diag(model.matrix(source.cov)).copy()  # A view would keep the matrix in memory.
    solution = solve(source, model, extraction, variances, origin, given)
    report(solution)
    return solution


def extract(cov: Array, model: Model, columns: pd.Index) -> Extraction:
    """The unrotated factors of a covariance matrix, by the model's method."""
    matrix = model.matrix(cov)
    method = model.extractor
    if model.parts and model.uses("mle", "pfa", "minres"):
        # Principal factors converge to the minimum residuals.
        lower = method.control.lower if isinstance(method, MaximumLikelihood) else None
        return log_ratio_factors(cov, matrix, model.factors, lower)
    if model.own is None:
        return method.extract(matrix, model.factors, columns)
    return _checked(method.extract(matrix.copy(), model.factors, columns), model, len(columns))


def _checked(found: object, model: Model, p: int) -> Extraction:
    """What a user's method returned, as arrays, if it is a solution of the right size."""
    k, owner = model.factors, f"{type(model.own).__name__}.extract"
    if not isinstance(found, Extraction):
        raise ArgumentError(f"{owner} must return an Extraction, not a {type(found).__name__}.")
    shapes = {"loadings": (p, k), "uniquenesses": (p,), "phi": (k, k), "unique_cov": (p, p)}
    given = {name: getattr(found, name) for name in shapes}
    arrays = {name: np.array(each, float) for name, each in given.items() if each is not None}
    for name, values in arrays.items():
        if values.shape != shapes[name] or not np.isfinite(values).all():
            raise RobustFaError(
                f"{owner} must give {name} as finite numbers of the shape {shapes[name]}; it gave "
                f"{np.isfinite(values).sum()} finite ones in the shape {values.shape}."
            )
    if found.phi is not None and model.traits.rotates:
        raise ArgumentError(
            f"{owner} gave phi, and only uncorrelated factors can be rotated; declare "
            "FaTraits(..., rotates=False)."
        )
    return attrs.evolve(found, improper=np.asarray(found.improper, bool), **arrays)  # type: ignore[arg-type]


def report(solution: Solution[Source]) -> None:
    """Warn of whatever makes a solution doubtful."""
    extraction, model, columns = solution.extraction, solution.model, solution.columns
    improper = extraction.improper
    if improper.any():
        values = zip(columns[improper], extraction.unshared[improper])
        states = {"pfa": "not positive", "mle": "at its lower bound"}
        state = states.get(model.method, "at or below its lower bound")
        warn(
            HeywoodWarning(
                f"Heywood case: the uniqueness is {state} for "
                f"{listing(f'{name} ({value:.3g})' for name, value in values)}. The factors claim "
                "all of that variance; try another number of factors, or leave the variable out."
            )
        )
    if not extraction.converged:
        warn(ConvergenceWarning(*_unfinished(extraction, model, columns)))
    empty = int((~extraction.loadings.any(axis=0)).sum())
    if empty:
        fewer = [Remedy(factors=model.factors - empty)] if empty < model.factors else []
        warn(RobustFaWarning(f"{empty} of the {model.factors} factors explain nothing.", *fewer))


def _unfinished(extraction: Extraction, model: Model, columns: pd.Index) -> list[Part]:
    if model.own is not None:
        return [f"The extraction by {model.traits.title} did not converge."]
    moving = np.abs(extraction.change)
    names = listing(columns[moving >= moving.max() / 2])
    if model.method != "pfa" or model.parts:
        cause = f" did not converge: the gradient is {moving.max():.2g} (largest for {names})."
        return [
            Setting(method=model.method),
            cause,
            Remedy("which needs no iteration", method="pca"),
        ]
    parts: list[Part] = [
        Setting(method="pfa"),
        f" stopped at its limit of {extraction.iterations} rounds, as R does, with the "
        f"communalities still moving by {np.linalg.norm(moving):.2g} (most for {names}).",
    ]
    if not extraction.improper.any():  # Else a communality may grow without end.
        control = model.control if isinstance(model.control, FaControlPfa) else FaControlPfa()
        parts.append(Remedy(control=attrs.evolve(control, maxiter=more_steps(control.maxiter))))
    if model.factors <= most_factors(len(columns)):
        parts.append(Remedy("which runs to the end", method="minres"))
    return parts
