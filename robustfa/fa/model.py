"""From a covariance matrix to a rotated solution. Classical and robust fits share this path."""

import copy
from typing import Literal

import attrs
import numpy as np
import pandas as pd

from robustfa.arguments import check_choice, check_count, check_flag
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
from robustfa.fa.extraction import Extraction, FaControlPfa, principal_components, principal_factors
from robustfa.fa.likelihood import FaControlMle, maximum_likelihood, most_factors
from robustfa.fa.minres import minimum_residual
from robustfa.fa.rotation import Rotated, Rotation, rotate_loadings
from robustfa.frames.kinds import Matrix
from robustfa.frames.matrices import as_vector
from robustfa.numerics import Array
from robustfa.numerics.linalg import correlation

Method = Literal["mle", "pca", "pfa", "minres"]
ScoresMethod = Literal["none", "regression", "Bartlett", "Anderson-Rubin", "Anderson"]
FaControl = FaControlMle | FaControlPfa | None

CONTROL_CLASSES: dict[str, type | None] = {
    "mle": FaControlMle,
    "pca": None,
    "pfa": FaControlPfa,
    "minres": None,
}
SCORES_METHODS = ("none", "regression", "Bartlett", "Anderson-Rubin", "Anderson")
"""The last is psych's name for the one before."""


def _factors(value: object) -> int:
    return check_count("factors", value)


def _copied(start: Matrix | None) -> Matrix | None:
    return copy.deepcopy(start)


def _cor(value: object) -> bool:
    return check_flag("cor", value)


@attrs.frozen
class Model:
    """What to fit, checked."""

    factors: int = attrs.field(converter=_factors)
    cor: bool = attrs.field(converter=_cor)
    method: str
    scoresMethod: str
    rotation: Rotation
    control: FaControl
    start: Matrix | None = attrs.field(default=None, converter=_copied, eq=False)

    def __attrs_post_init__(self) -> None:
        check_choice("method", self.method, CONTROL_CLASSES)
        check_choice("scoresMethod", self.scoresMethod, SCORES_METHODS)
        expected = CONTROL_CLASSES[self.method]
        if self.control is not None and type(self.control) is not expected:
            allowed = f"{expected.__name__}() or None" if expected else "None"
            raise ArgumentError(
                f"control={self.control!r} does not go with method={self.method!r}; use {allowed}. "
                "A covariance estimator goes in FaCov's cov_control=."
            )
        if self.start is not None and self.method != "mle":
            raise ArgumentError("start= is for maximum likelihood.", Remedy(method="mle"))

    @property
    def standardized(self) -> bool:
        """Whether the loadings are on the correlation scale."""
        return self.cor or self.method == "mle"

    @property
    def needs_inverse(self) -> bool:
        return self.method != "pca" or self.scoresMethod != "none"

    def arguments(self) -> dict[str, object]:
        """The model as the arguments of a call. A rotation's options and target are for `rotate`."""
        name = self.rotation.name if self.rotation.target is None else "none"
        return attrs.asdict(self, recurse=False) | {"rotation": name}

    def matrix(self, cov: Array) -> Array:
        """The matrix that the loadings reproduce."""
        return correlation(cov) if self.standardized else cov

    def check_size(self, p: int) -> None:
        most = {"pca": p, "pfa": p - 1}.get(self.method, most_factors(p))
        if self.factors > most:
            raise RobustFaError(
                Setting(factors=self.factors),
                " is too many for ",
                Setting(method=self.method),
                f" with {p} variables, which allow {f'at most {most}' if most else 'none'}.",
                # How many principal factors there are is known only from the matrix.
                *[Remedy(factors=most)] * (most > 0 and self.method != "pfa"),
                *[Remedy(method="pca")] * (self.factors <= p),
            )


@attrs.frozen(eq=False)
class Solution:
    extraction: Extraction
    rotated: Rotated

    @property
    def loadings(self) -> Array:
        return self.extraction.loadings @ self.rotated.transform

    @property
    def converged(self) -> bool:
        return self.extraction.converged and self.rotated.converged


def extract(cov: Array, model: Model, columns: pd.Index) -> Extraction:
    matrix = model.matrix(cov)
    if model.method == "pca":
        return principal_components(matrix, model.factors)
    if model.method == "pfa":
        control = model.control if isinstance(model.control, FaControlPfa) else FaControlPfa()
        return principal_factors(matrix, model.factors, control)
    if model.method == "minres":
        return minimum_residual(matrix, model.factors)
    settings = model.control if isinstance(model.control, FaControlMle) else FaControlMle()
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


def solve(extraction: Extraction, model: Model) -> Solution:
    rotated = rotate_loadings(extraction.loadings, model.rotation, model.method)
    return Solution(extraction, rotated)


def report(solution: Solution, model: Model, columns: pd.Index) -> None:
    """Warn of whatever makes a solution doubtful."""
    extraction = solution.extraction
    improper = extraction.improper
    if improper.any():
        values = zip(columns[improper], extraction.uniquenesses[improper])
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
        warn(
            RobustFaWarning(
                f"{empty} of the {model.factors} factors explain nothing.",
                *[Remedy(factors=model.factors - empty)] * (empty < model.factors),
            )
        )


def _unfinished(extraction: Extraction, model: Model, columns: pd.Index) -> list[Part]:
    moving = np.abs(extraction.change)
    names = listing(columns[moving >= moving.max() / 2])
    if model.method != "pfa":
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
    identified = model.factors <= most_factors(len(columns))
    return parts + [Remedy("which runs to the end", method="minres")] * identified
