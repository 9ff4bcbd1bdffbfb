"""Unrotated loadings by principal components, principal factors and minimum residuals.

All three take the loadings from the leading eigenvectors of S − Ψ, where S is a covariance or
correlation matrix. They differ in the uniquenesses Ψ: principal components take 0, principal
factors iterate, and minimum residuals optimise. None needs an inverse, so S may be singular, as it
is with more columns than rows. Maximum likelihood is in `likelihood`.
"""

import contextlib
from functools import partial
from typing import Literal

import attrs
import numpy as np

from robustfa.arguments import Settings, choice_field, count_field, number_field
from robustfa.errors import Remedy, RobustFaError, Setting
from robustfa.numerics import Array
from robustfa.numerics.linalg import (
    GRADED,
    LARGE,
    SINGULAR,
    correlation,
    covariance_eigen,
    eigen,
    leading_eigen,
)
from robustfa.numerics.solvers import MOST_STEPS, SOLVED, Minimum, Point, minimize

ROUNDING = 1e-14
"""Some 50 times the machine precision. A relative change below this is taken for rounding error."""

LOWER = 0.005
"""The least share of a variance that a search leaves unique, as in R's `factanal` and in psych."""


@attrs.frozen(repr=False)
class FaControlPfa(Settings):
    """Settings of ``method="pfa"``. The defaults are R's.

    Parameters
    ----------
    start : {"smc", "maxcor"}
        The first communalities: each variable's squared multiple correlation, or its largest
        absolute correlation. A singular matrix always starts from the latter.
    maxiter : int
        The largest number of rounds.
    tol : float
        Stop when the communalities move by less than this Euclidean distance.

    See Also
    --------
    FaClassic, FaCov, factorScorePfa, FaControlMle

    References
    ----------
    Zhang, Y.-Y. An object-oriented solution for robust factor analysis. Vignette of the R package
        robustfa.
    """

    start: Literal["smc", "maxcor"] = choice_field("smc", "maxcor")
    maxiter: int = count_field(20)
    tol: float = number_field(1e-4, 0, ends="[)")


@attrs.frozen(eq=False)
class Extraction:
    """What a `FaMethod` finds in a matrix: Σ ≈ LΦLᵀ + Ψ, before any rotation.

    Parameters
    ----------
    loadings : array (p, k)
    uniquenesses : array (p,)
        The diagonal of Ψ.
    improper : array (p,), optional
        True for the Heywood cases; by default, where the uniqueness is not positive.
    converged : bool
    iterations : int
    change : array (p,), optional
        What was left when an iteration stopped: a step or a gradient.
    objective : float
        The value of the criterion that the method minimises.
    phi : array (k, k), optional
        The factors' correlations Φ, for a method whose factors do not rotate.
    unique_cov : array (p, p), optional
        The whole of Ψ, if the unique parts correlate.
    scores, own, sharing
        For the library's own methods. Alternating regressions fit `scores` (n, k) together with the
        loadings. For compositions, each part's unique factor has the variance `own` (p,), and its
        loadings on all parts are a column of `sharing` (p, p).

    See Also
    --------
    FaMethod
    """

    loadings: Array
    uniquenesses: Array
    improper: Array = attrs.Factory(lambda self: self.uniquenesses <= 0, takes_self=True)
    converged: bool = True
    iterations: int = 0
    change: Array = attrs.field(factory=lambda: np.zeros(0))
    objective: float = np.nan
    phi: Array | None = attrs.field(default=None, kw_only=True)
    unique_cov: Array | None = attrs.field(default=None, kw_only=True)
    scores: Array | None = None
    own: Array | None = None
    sharing: Array | None = None

    @property
    def unshared(self) -> Array:
        """The variances (p,) of the unique factors themselves."""
        return self.uniquenesses if self.own is None else self.own


def principal_components(matrix: Array, factors: int) -> Extraction:
    """The leading eigenvectors, each times the root of its eigenvalue."""
    variances = np.diag(matrix)
    if len(matrix) > LARGE and variances.max() < GRADED * variances.min():
        values, vectors = leading_eigen(matrix, factors)
        loadings = vectors * np.sqrt(np.maximum(values, 0))
        uniquenesses = variances - (loadings**2).sum(axis=1)
        if (GRADED * uniquenesses > variances).all():  # Else the difference has lost its digits.
            return Extraction(loadings, uniquenesses, np.zeros(len(matrix), bool))
    values, vectors = covariance_eigen(matrix)
    columns = vectors * np.sqrt(values)
    # Equal to diag(S) − communalities, without the cancellation.
    uniquenesses = (columns[:, factors:] ** 2).sum(axis=1)
    # A view would keep all p columns in memory.
    return Extraction(columns[:, :factors].copy(), uniquenesses, np.zeros(len(matrix), bool))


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
        values, vectors = leading_eigen(reduced, factors)
        if (positive := int((values > 0).sum())) < factors:
            raise _too_many(factors, positive)
        loadings = vectors * np.sqrt(values)
        previous, communalities = communalities, (loadings**2).sum(axis=1)
        change = communalities - previous
        converged, rounds = bool(np.linalg.norm(change) < tol), rounds + 1
    uniquenesses = variances - communalities
    return Extraction(loadings, uniquenesses, uniquenesses <= 0, converged, rounds, change)


def _initial_shares(cor: Array, start: str) -> Array:
    """The first communalities (p,). In a singular matrix the multiple correlations are 1, and useless."""
    if start == "smc":
        with contextlib.suppress(np.linalg.LinAlgError):
            np.linalg.cholesky(cor)  # fails fast for most singular matrices
            unexplained = 1 / np.diag(np.linalg.inv(cor))
            if unexplained.min() >= SINGULAR:
                return 1 - unexplained
    return np.abs(cor - np.eye(len(cor))).max(axis=1)


def _too_many(factors: int, positive: int) -> RobustFaError:
    fewer = [Remedy(factors=positive)] if positive else []
    return RobustFaError(
        Setting(factors=factors),
        " is too many for ",
        Setting(method="pfa"),
        f": the reduced matrix has {positive} positive eigenvalue(s), so at most {positive}.",
        *fewer,
        Remedy(method="pca"),
    )


def minimum_residual(matrix: Array, factors: int) -> Extraction:
    """Minimise the squared residuals off the diagonal (Harman and Jones, 1966).

    Given Ψ, the best loadings come from the k leading eigenvectors of S − Ψ, and the residual sum
    of squares is that of the other eigenvalues. So the search is over Ψ alone.
    """
    variances = np.diag(matrix)
    scaled, start = matrix / variances.mean(), 1 - _initial_shares(correlation(matrix), "smc")
    best = _alternated(scaled, factors, start) if len(matrix) > LARGE else None
    if best is None or not best.converged:
        best = minimize(partial(residual_sum, scaled, factors), start, LOWER, 1)
    loadings = _best_loadings(matrix, factors, best.x)
    uniquenesses = variances - (loadings**2).sum(axis=1)
    improper = (best.x <= LOWER * (1 + 1e-6)) | (uniquenesses <= 0)
    return Extraction(loadings, uniquenesses, improper, best.converged, best.steps, best.gradient)


def _best_loadings(matrix: Array, factors: int, shares: Array) -> Array:
    """The loadings (p, k) with the least squared residuals, given the unique shares (p,)."""
    values, vectors = leading_eigen(matrix - np.diag(shares * np.diag(matrix)), factors)
    return vectors * np.sqrt(np.maximum(values, 0))


def _alternated(matrix: Array, factors: int, shares: Array) -> Minimum:
    """Take the best loadings and the best unique shares in turn.

    With many variables the diagonal matters little, so this ends in a few rounds. Each needs only k
    eigenvectors, where a step of Newton's method needs all.
    """
    change, steps = np.ones(len(shares)), 0
    while np.abs(change).max() >= SOLVED and steps < MOST_STEPS:
        common = (_best_loadings(matrix, factors, shares) ** 2).sum(axis=1)
        previous, shares = shares, np.clip(1 - common / np.diag(matrix), LOWER, 1)
        change, steps = previous - shares, steps + 1
    return Minimum(shares, np.nan, change, steps)


def residual_sum(matrix: Array, factors: int, shares: Array, sharing: Array | None = None) -> Point:
    """Half the residual sum of squares, with its derivatives in the unique shares (p,).

    `sharing` is as in `Extraction`.
    """
    variances = np.diag(matrix)
    if sharing is None:
        values, vectors = eigen(matrix - np.diag(shares * variances))
    else:
        values, vectors = eigen(matrix - sharing * (shares * variances) @ sharing.T)
        vectors = sharing.T @ vectors
    used = int((values[:factors] > 0).sum())
    e, rest = values[used:], vectors[:, used:]

    def hessian() -> Array:
        total = (rest @ rest.T) ** 2
        for value, vector in zip(values[:used], vectors.T):
            coupling = 2 * e / np.minimum(e - value, -1e-12)
            total += np.outer(vector, vector) * (rest * coupling @ rest.T)
        return total * np.outer(variances, variances)

    return Point(float(e @ e / 2), -(rest**2 @ e) * variances, hessian)
