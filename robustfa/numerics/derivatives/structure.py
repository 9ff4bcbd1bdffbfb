"""Influence in maximum likelihood factor analysis, as a covariance structure with constraints.

The parameters θ are the loadings Λ by rows, then the uniquenesses Ψ. Equation numbers are those of
Yang, Tanaka and Nakaya.
"""

import numpy as np

from robustfa.numerics import Array, blocks
from robustfa.numerics.derivatives.perturbation import FARTHEST

FLAT = 1e-9


class LikelihoodInfluence:
    """The linearisation at a solution (Λ, Ψ) for a correlation matrix R from n rows.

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
        # A bound is a share of the variance, so it moves with that, and the rest adjusts.
        pushed = np.linalg.pinv(constraints)[:, len(constraints) - bound.sum() :] * psi[bound]
        self.pushed = pushed - self.q @ hessian @ pushed

    def _hessian(self) -> Array:
        """(7), exact, with the derivatives (14) of Σ = ΛΛᵀ + Ψ put in."""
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
        """(4), of shape (m, parameters), for standardised points y (m, p)."""
        y = np.clip(y, -FARTHEST, FARTHEST)
        u, expected = y @ self.precision, self.precision @ self.cor @ self.precision
        by_loading = u[:, :, None] * (u @ self.loadings)[:, None, :] - expected @ self.loadings
        pull = np.hstack([2 * by_loading.reshape(len(y), -1), u**2 - np.diag(expected)])  # −(8)
        return pull @ self.q + (y[:, self.bound] ** 2 - 1) @ self.pushed.T

    def cook(self, y: Array) -> Array:
        """(19), of shape (m,)."""
        parts = (self.eif(y[rows]) @ self.metric_root for rows in blocks(len(y), len(self.q)))
        return np.concatenate([np.einsum("ij,ij->i", part, part) for part in parts])
