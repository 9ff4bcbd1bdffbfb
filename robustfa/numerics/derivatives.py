"""First-order changes of a factor analysis under a small mass at one point.

For scatter matrices and principal factors, the equation numbers are those of Pison, Rousseeuw,
Filzmoser and Croux (2003). For maximum likelihood they are those of Yang, Tanaka and Nakaya.
"""

from functools import cached_property

import attrs
import numpy as np

from robustfa.numerics import Array, chisq
from robustfa.numerics.linalg import eigen, largest_signs
from robustfa.numerics.loops import blocks

FARTHEST = 1e50
"""Points are cut off at this many standard deviations, so that fourth powers are finite."""

FLAT = 1e-9
"""A curvature below this share of the largest is rounding error: the model is not identified."""


def scatter_weights(functional: str, d2: Array, p: int, alpha: float) -> tuple[Array, Array]:
    """The a and b in IF(x, S) = a·yyᵀ + b·Σ, with y = x − μ at squared distance d2 (4.11, 4.13).

    Every affine equivariant scatter has this form. For the MCD with coverage `alpha`, Croux and
    Haesbroeck (1999) give a, and b follows from the trace, which is a trimmed mean of d².
    """
    if functional == "classical":
        return np.ones_like(d2), -np.ones_like(d2)
    a, trace = np.ones_like(d2), d2 - p
    if alpha < 1:
        q = chisq.quantile(alpha, p)
        inside = d2 <= q
        a = inside / chisq.cdf(q, p + 4)
        trace = (d2 * inside + q * (alpha - inside)) / chisq.cdf(q, p + 2) - p
    if functional == "reweighted":
        # The point counts if it is kept, and moves the raw ellipsoid that decides who is kept.
        level = chisq.CUTOFF_LEVEL
        q = chisq.quantile(level, p)
        kept, f2, f4 = d2 <= q, chisq.cdf(q, p + 2), chisq.cdf(q, p + 4)
        crossing = (level - f2) / 2 * trace
        a = (1 - f4 / f2) * a + kept / f2
        trace = (d2 * kept + q * crossing) / f2 - p * (kept + crossing) / level
    return a, (trace - a * d2) / p


@attrs.frozen(eq=False)
class Perturbation:
    """For m points: IF of Ψ (m, p), and IF of S − Ψ in its eigenbasis, Qᵀ·IF·V (m, p, k)."""

    uniquenesses: Array
    coupling: Array


class PrincipalFactors:
    """The linearisation of principal factor analysis at a matrix S (p, p) and its solution.

    The paper's (4.6) takes the trailing eigenvalues of S − Ψ as 0, which they are where the model
    holds. With `exact` they are kept, and the result is the true derivative at any S. With
    `uniquenesses` None the diagonal is not reduced, which is the principal component method.
    """

    def __init__(
        self, matrix: Array, uniquenesses: Array | None, factors: int, cor: bool, exact: bool
    ) -> None:
        self.matrix, self.k, self.cor, self.reduced = matrix, factors, cor, uniquenesses is not None
        self.values, basis = eigen(
            matrix if uniquenesses is None else matrix - np.diag(uniquenesses)
        )
        self.basis = basis * largest_signs(basis)
        if self.reduced and not exact:
            self.values[factors:] = 0
        self.leading = self.basis[:, :factors]

    @cached_property
    def _inverse_gaps(self) -> Array:
        """1/(λⱼ − λₗ), of shape (p, k), and 0 for l = j."""
        gaps = self.values[: self.k] - self.values[:, None]
        np.fill_diagonal(gaps, np.inf)
        with np.errstate(divide="ignore"):
            return 1 / gaps

    def half_common(self, coupling: Array) -> Array:
        """H (m, p, k) such that IF(LLᵀ) = HVᵀ + VHᵀ (4.10). Gaps among leading values cancel."""
        gains = self.values[: self.k] * self._inverse_gaps
        gains[: self.k] = 0.5
        return _times(self.basis, gains * coupling)

    def _common_diagonal(self, coupling: Array) -> Array:
        return 2 * (self.half_common(coupling) * self.leading).sum(axis=2)

    def _diagonal_coupling(self, diagonals: Array) -> Array:
        return _times(self.basis.T, diagonals[:, :, None] * self.leading)

    @cached_property
    def system(self) -> Array:
        """I − B of (4.8), transposed so that it multiplies rows. It does not depend on the point."""
        identity = np.eye(len(self.matrix))
        if not self.reduced:
            return identity
        return identity - self._common_diagonal(self._diagonal_coupling(identity))

    @cached_property
    def _inverse_system(self) -> Array:
        return np.linalg.inv(self.system)

    def change(self, y: Array, a: Array, b: Array) -> Perturbation:
        """The influence of centred points y (m, p), on the scale of S; see `scatter_weights`."""
        s, v = self.matrix, self.leading
        product = y[:, :, None] * (y @ v)[:, None, :]  # IF(S)·V
        if self.cor:  # (4.12), in which b cancels
            squares = y[:, :, None] ** 2
            product -= (squares * (s @ v) + _times(s, squares * v)) / 2
            product, diagonal = a[:, None, None] * product, np.zeros_like(y)
        else:
            product = a[:, None, None] * product + b[:, None, None] * (s @ v)
            diagonal = a[:, None] * y**2 + b[:, None] * np.diag(s)
        coupling = _times(self.basis.T, product)
        uniquenesses = (diagonal - self._common_diagonal(coupling)) @ self._inverse_system
        if self.reduced:
            coupling -= self._diagonal_coupling(uniquenesses)
        return Perturbation(uniquenesses, coupling)

    def eigenvalues(self, change: Perturbation) -> Array:
        """The influence (m, k) on the leading eigenvalues (4.5)."""
        return np.einsum("mjj->mj", change.coupling[:, : self.k]).copy()

    def eigenvectors(self, change: Perturbation) -> Array:
        """The influence (m, p, k) on their eigenvectors (4.6)."""
        return _times(self.basis, change.coupling * self._inverse_gaps)

    def loadings(self, change: Perturbation) -> Array:
        """The influence (m, p, k) on the unrotated loadings √λⱼ·vⱼ (section 6)."""
        roots = np.sqrt(self.values[: self.k])
        along = self.leading * (self.eigenvalues(change) / (2 * roots))[:, None, :]
        return along + self.eigenvectors(change) * roots


def _times(matrix: Array, stack: Array) -> Array:
    """matrix @ stack[i] for every i, as one product."""
    return np.tensordot(stack, matrix, (1, 1)).transpose(0, 2, 1)


class LikelihoodInfluence:
    """The linearisation at a solution (Λ, Ψ) for a correlation matrix R from n rows.

    Factor analysis is taken as a covariance structure with constraints. Its parameters θ are the
    loadings Λ by rows, then the uniquenesses Ψ.

    The matrix Q of (5) equals N(NᵀHN)⁻¹Nᵀ, with H the discrepancy's Hessian and N a basis of the
    directions that keep the constraints. (Their multipliers are 0, because a rotation does not
    change the discrepancy.) A uniqueness at its bound is one more constraint.
    """

    def __init__(self, cor: Array, loadings: Array, psi: Array, bound: Array, n: int) -> None:
        self.cor, self.loadings, self.psi, self.bound, self.n = cor, loadings, psi, bound, n
        self.precision = np.linalg.inv(loadings @ loadings.T + np.diag(psi))
        hessian, constraints = self._hessian(), self._constraints()
        free = np.linalg.svd(constraints)[2][len(constraints) :].T
        curvatures, axes = np.linalg.eigh(free.T @ hessian @ free)
        curved = curvatures > FLAT * curvatures.max()
        self.identified = bool(curved.all())
        axes, curvatures = free @ axes[:, curved], curvatures[curved]
        self.q = axes / curvatures @ axes.T
        self.acov = 2 / n * self.q  # (10)
        self.metric_root = axes * np.sqrt(n / 2 * curvatures)  # acov⁺ = root · rootᵀ
        # A uniqueness at its bound is a fixed share of its variable's variance. It moves with that
        # variance, and the free parameters adjust.
        pushed = np.linalg.pinv(constraints)[:, len(constraints) - bound.sum() :] * psi[bound]
        self.pushed = pushed - self.q @ hessian @ pushed

    def _hessian(self) -> Array:
        """The discrepancy's exact Hessian (7), with the derivatives (14) of Σ = ΛΛᵀ + Ψ put in."""
        w, loadings = self.precision, self.loadings
        p, k = loadings.shape
        misfit = w - w @ self.cor @ w
        # Every first derivative of Σ is eᵢvᵀ + veᵢᵀ, where v is a column of Λ or eᵢ/2.
        index = np.concatenate([np.repeat(np.arange(p), k), np.arange(p)])
        v = np.hstack([np.tile(loadings, p), np.eye(p) / 2])
        hessian = np.zeros((len(index),) * 2)
        for a, b in ((w, w - 2 * misfit), (w - 2 * misfit, w)):
            hessian += a[np.ix_(index, index)] * (v.T @ b @ v) + (a @ v)[index] * (b @ v)[index].T
        hessian[: p * k, : p * k] += 2 * np.kron(misfit, np.eye(k))
        return hessian

    def _constraints(self) -> Array:
        """The gradients (16) of the off-diagonal entries of ΛᵀΨ⁻¹Λ, then those of the bounds."""
        p, k = self.loadings.shape
        scaled, rows = self.loadings / self.psi[:, None], []
        for s, t in zip(*np.triu_indices(k, 1)):
            by_loading = np.zeros((p, k))
            by_loading[:, s], by_loading[:, t] = scaled[:, t], scaled[:, s]
            rows.append(np.concatenate([by_loading.ravel(), -scaled[:, s] * scaled[:, t]]))
        return np.vstack([*rows, np.eye(p * k + p)[p * k :][self.bound]])

    def eif(self, y: Array) -> Array:
        """The empirical influence (m, parameters) of standardised points y (m, p), by (4)."""
        y = np.clip(y, -FARTHEST, FARTHEST)
        u, expected = y @ self.precision, self.precision @ self.cor @ self.precision
        by_loading = u[:, :, None] * (u @ self.loadings)[:, None, :] - expected @ self.loadings
        pull = np.hstack([2 * by_loading.reshape(len(y), -1), u**2 - np.diag(expected)])  # −(8)
        return pull @ self.q + (y[:, self.bound] ** 2 - 1) @ self.pushed.T

    def cook(self, y: Array) -> Array:
        """The generalised Cook's distances (m,) of standardised points y (m, p), by (19)."""
        parts = (self.eif(y[rows]) @ self.metric_root for rows in blocks(len(y), len(self.q)))
        return np.concatenate([np.einsum("ij,ij->i", part, part) for part in parts])
