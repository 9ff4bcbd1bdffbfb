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
    minimum_residual,
    principal_components,
    principal_factors,
)
from robustfa.fa.likelihood import FaControlMle, maximum_likelihood, most_factors
from robustfa.fa.log_ratios import log_ratio_factors
from robustfa.fa.rotation import Rotated, Rotation, rotate_loadings
from robustfa.frames.kinds import Matrix
from robustfa.frames.matrices import as_vector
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
    """What to fit. The fields are the arguments of `FaClassic`, and whether the variables are `parts`."""

    factors: int
    cor: bool
    method: str
    scoresMethod: str
    rotation: Rotation
    control: FaControl = None
    start: Matrix | None = attrs.field(default=None, eq=False)
    parts: bool = False

    def checked(self) -> Self:
        """The model, if it is one that a covariance matrix can be given."""
        factors, cor = check_count("factors", self.factors), check_flag("cor", self.cor)
        check_choice("method", self.method, CONTROL_CLASSES)
        check_choice("scoresMethod", self.scoresMethod, SCORES_METHODS)
        expected = CONTROL_CLASSES[self.method]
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
        given = attrs.asdict(self, recurse=False, filter=attrs.filters.exclude("parts"))
        return given | {"rotation": name}

    def matrix(self, cov: Array) -> Array:
        """The matrix that the loadings reproduce. Maximum likelihood always takes correlations."""
        return correlation(cov) if self.cor or self.method == "mle" else cov

    def most_factors(self, p: int) -> int:
        if self.parts:  # A row's level takes the place of one factor.
            return (p if self.method == "pca" else most_factors(p)) - 1
        return {"pca": p, "pfa": p - 1}.get(self.method, most_factors(p))

    def check_size(self, p: int) -> None:
        most = max(self.most_factors(p), 0)
        if self.factors <= most:
            return
        remedies = []
        # How many principal factors there are is known only from the matrix.
        if most > 0 and self.method != "pfa":
            remedies.append(Remedy(factors=most))
        if self.factors <= p - self.parts:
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
    """

    source: S
    model: Model
    extraction: Extraction
    variances: Array
    origin: Origin
    given: Mapping[str, object]
    rotated: Rotated
    scores: Array | None = None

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
        return self.source.coefficients(*parts, method, self.model.method)


def solve(
    source: T,
    model: Model,
    extraction: Extraction,
    variances: Array,
    origin: Origin,
    given: Mapping[str, object],
) -> Solution[T]:
    """Rotate the extracted factors, and score the rows if the model asks for that."""
    rotated = rotate_loadings(extraction.loadings, model.rotation, model.method)
    solution = Solution(source, model, extraction, variances, origin, given, rotated)
    scores = None
    if extraction.scores is not None:
        scores = np.linalg.solve(rotated.transform, extraction.scores.T).T
    elif isinstance(source, Source) and source.table is not None and model.scoresMethod != "none":
        scores = source.scores(solution.coefficients(model.scoresMethod))
    return attrs.evolve(solution, scores=scores)


def extract(cov: Array, model: Model, columns: pd.Index) -> Extraction:
    """The unrotated factors of a covariance matrix, by the model's method."""
    matrix = model.matrix(cov)
    if model.method == "pca":
        return principal_components(matrix, model.factors)
    settings = model.control if isinstance(model.control, FaControlMle) else FaControlMle()
    if model.parts:  # Principal factors converge to the minimum residuals.
        lower = settings.lower if model.method == "mle" else None
        return log_ratio_factors(cov, matrix, model.factors, lower)
    if model.method == "pfa":
        control = model.control if isinstance(model.control, FaControlPfa) else FaControlPfa()
        return principal_factors(matrix, model.factors, control)
    if model.method == "minres":
        return minimum_residual(matrix, model.factors)
    given = None if model.start is None else _starts(model.start, columns)
    return maximum_likelihood(matrix, model.factors, settings, given)


def _starts(start: Matrix, columns: pd.Index) -> Array:
    """The user's starting uniquenesses (starts, p), from a column for each start."""
    starts = np.array(
        [as_vector("start", each, columns) for _, each in pd.DataFrame(start).items()]
    )
    if not starts.size or starts.min() <= 0:
        raise RobustFaError("start must hold uniquenesses: a number in (0, 1] for each variable.")
    return starts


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
