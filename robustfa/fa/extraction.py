"""Loadings from eigenvectors: the principal component and principal factor methods."""

from typing import Literal

import attrs
import numpy as np

from robustfa.arguments import Settings, choice_field, count_field, number_field
from robustfa.errors import Remedy, RobustFaError, Setting
from robustfa.numerics import Array
from robustfa.numerics.linalg import correlation, covariance_eigen, eigen

ROUNDING = 1e-14


@attrs.frozen(repr=False)
class FaControlPfa(Settings):
    """Settings of ``method="pfa"``. The defaults are R's.

    Parameters
    ----------
    start : {"smc", "maxcor"}
        The first communalities: each variable's squared multiple correlation, or its largest
        absolute correlation.
    maxiter : int
        The most rounds.
    tol : float
        Stop when the communalities move less than this (Euclidean).
    """

    start: Literal["smc", "maxcor"] = choice_field("smc", "maxcor")
    maxiter: int = count_field(20)
    tol: float = number_field(1e-4, 0, ends="[)")


@attrs.frozen(eq=False)
class Extraction:
    """Unrotated loadings (p, k) and uniquenesses (p,).

    `improper` (p,) marks Heywood cases. `change` (p,) is what was left when an iteration
    stopped: a step or a gradient.
    """

    loadings: Array
    uniquenesses: Array
    improper: Array
    converged: bool = True
    iterations: int = 0
    change: Array = attrs.field(factory=lambda: np.zeros(0))
    objective: float = np.nan


def principal_components(matrix: Array, factors: int) -> Extraction:
    """The leading eigenvectors, each times the root of its eigenvalue."""
    values, vectors = covariance_eigen(matrix)
    columns = vectors * np.sqrt(values)
    # Equal to diag(S) − communalities, without the cancellation.
    return Extraction(
        columns[:, :factors], (columns[:, factors:] ** 2).sum(axis=1), np.zeros(len(matrix), bool)
    )


def principal_factors(matrix: Array, factors: int, control: FaControlPfa) -> Extraction:
    """Alternate between the eigenvectors of S − Ψ and the communalities that they imply."""
    variances = np.diag(matrix)
    communalities = variances * _initial_shares(correlation(matrix), control.start)
    # R's tolerance is absolute. We keep it, except in units so small that any step would meet it,
    # or so large that rounding alone would break it.
    tol = control.tol * variances.max() if variances.max() < control.tol else control.tol
    tol = max(tol, ROUNDING * variances.sum())
    reduced, converged, rounds = matrix.copy(), False, 0
    while not converged and rounds < control.maxiter:
        np.fill_diagonal(reduced, communalities)
        values, vectors = eigen(reduced)
        _require_positive(values, factors)
        loadings = vectors[:, :factors] * np.sqrt(values[:factors])
        previous, communalities = communalities, (loadings**2).sum(axis=1)
        change = communalities - previous
        converged, rounds = bool(np.linalg.norm(change) < tol), rounds + 1
    uniquenesses = variances - communalities
    return Extraction(loadings, uniquenesses, uniquenesses <= 0, converged, rounds, change)


def _initial_shares(cor: Array, start: str) -> Array:
    if start == "smc":
        return 1 - 1 / np.diag(np.linalg.inv(cor))
    return np.abs(cor - np.eye(len(cor))).max(axis=1)


def _require_positive(values: Array, factors: int) -> None:
    positive = int((values > 0).sum())
    if positive < factors:
        raise RobustFaError(
            Setting(factors=factors),
            " is too many for ",
            Setting(method="pfa"),
            f": the reduced matrix has {positive} positive eigenvalue(s), so at most {positive}.",
            *[Remedy(factors=positive)] * (positive > 0),
            Remedy(method="pca"),
        )
