"""What a model is fitted to, and how the misfit is measured.

Both discrepancies are, near their minimum, the squared length of the residuals once those are
standardised. `standardized` gives these residuals, `jacobian` the model's derivatives on their scale,
and `noise` a root of their Γ. Estimation and inference then need know nothing else.
"""

from functools import cache, cached_property

import attrs
import numpy as np
import scipy

from robustfa.confirm.structure import Cells, Structure, symmetric_products
from robustfa.confirm.syntax import SCALE, THRESHOLD
from robustfa.numerics import Array


@cache
def triangle(p: int, offset: int = 0) -> tuple[Array, ...]:
    return np.triu_indices(p, offset)


@attrs.frozen(eq=False)
class Deviations:
    """A root of Γ: the sum over m of the squares of `center` (m, p) and `cov` (m, p, p) is the
    covariance of the estimates, times n."""

    center: Array
    cov: Array


@attrs.frozen(eq=False, slots=False)
class Measured:
    """A `cov` of `n` rows, and their `center` if the model has means, for maximum likelihood.

    Without `deviations` they vary as those of a normal sample do.
    """

    n: int
    cov: Array
    center: Array | None = None
    deviations: Deviations | None = None

    @property
    def multiplier(self) -> int:
        """What turns the discrepancy into a χ²."""
        return self.n

    @property
    def is_normal(self) -> bool:
        return self.deviations is None

    def discrepancy(self, model: Structure) -> float:
        """tr(Σ⁻¹S) − log det(Σ⁻¹S) − p + (x̄ − μ)ᵀΣ⁻¹(x̄ − μ); infinite unless Σ is positive definite."""
        try:
            white = _whitening(model)
        except np.linalg.LinAlgError:
            return np.inf
        excess = np.linalg.eigvalsh(white @ self.cov @ white.T) - 1
        shift = self._shift(model, white)
        with np.errstate(divide="ignore", invalid="ignore"):
            return float((excess - np.log1p(excess)).sum() + shift @ shift)

    def _shift(self, model: Structure, white: Array) -> Array:
        return (
            np.zeros(0) if self.center is None else white @ (self.center - model.means[: model.p])
        )

    @cached_property
    def _weights(self) -> Array:
        """With them, the squares of a symmetric matrix's upper triangle add up to half of its own."""
        i, j = triangle(len(self.cov))
        return np.where(i == j, np.sqrt(0.5), 1)

    def standardized(self, model: Structure) -> Array:
        white = _whitening(model)
        shift = self._shift(model, white)
        residual = white @ (self.cov - model.cov) @ white.T
        if len(shift):
            residual += np.outer(shift, shift)
        return np.concatenate([shift, residual[triangle(model.p)] * self._weights])

    def jacobian(self, model: Structure, cells: Cells, count: int) -> Array:
        white = _whitening(model)
        u, v, mean = (white @ each for each in model.derivatives(cells, count))
        cov = symmetric_products(u, v, triangle(model.p)) * self._weights[:, None]
        return cov if self.center is None else np.vstack([mean, cov])

    def noise(self, model: Structure) -> Array:
        assert self.deviations is not None
        white, (i, j) = _whitening(model), triangle(model.p)
        cov = (white @ self.deviations.cov @ white.T)[:, i, j] * self._weights
        return cov if self.center is None else np.hstack([self.deviations.center @ white.T, cov])

    def implied(self, model: Structure) -> "Measured":
        """The moments that the model would fit exactly."""
        return Measured(self.n, model.cov, None if self.center is None else model.means[: model.p])

    def srmr(self, model: Structure) -> float:
        """Bentler's: the residuals are divided by the sample's standard deviations."""
        sd = np.sqrt(np.diag(self.cov))
        residuals = ((self.cov - model.cov) / np.outer(sd, sd))[triangle(model.p)]
        if self.center is not None:
            residuals = np.append(residuals, (self.center - model.means[: model.p]) / sd)
        return float(np.sqrt(np.mean(residuals**2)))


def _whitening(model: Structure) -> Array:
    root = np.linalg.cholesky(model.cov)
    return np.asarray(scipy.linalg.lapack.dtrtri(root, lower=True)[0])


@attrs.frozen(eq=False, slots=False)
class Ordinal:
    """The thresholds (`center`) and polychoric correlations (`cov`) of `n` rows, for diagonally
    weighted least squares.

    `items` has the variable of each threshold. `deviations` (m, thresholds + pairs) is a root of Γ.
    """

    n: int
    cov: Array
    center: Array
    items: Array
    deviations: Array

    is_normal = False

    @property
    def multiplier(self) -> int:
        """What turns the discrepancy into a χ²; n − 1, as in lavaan."""
        return self.n - 1

    @cached_property
    def _sd(self) -> Array:
        return np.linalg.norm(self.deviations, axis=0)

    def discrepancy(self, model: Structure) -> float:
        return float((self.standardized(model) ** 2).sum())

    def standardized(self, model: Structure) -> Array:
        fitted = self.implied(model)
        residuals = self.center - fitted.center, (self.cov - fitted.cov)[triangle(model.p, 1)]
        return np.concatenate(residuals) / self._sd

    def jacobian(self, model: Structure, cells: Cells, count: int) -> Array:
        (i, j), scales, fitted = triangle(model.p, 1), model.scales, self.implied(model)
        u, v, mean = (scales[:, None] * each for each in model.derivatives(cells, count))
        thresholds, cor = -mean[self.items], symmetric_products(u, v, (i, j))
        rows, item, place = cells[THRESHOLD]
        thresholds[place, rows] = scales[item]
        rows, item, _ = cells[SCALE]
        thresholds[:, rows] = (self.items[:, None] == item) * fitted.center[:, None] / scales[item]
        involved = (i[:, None] == item) | (j[:, None] == item)
        cor[:, rows] = involved * fitted.cov[i, j][:, None] / scales[item]
        return np.vstack([thresholds, cor]) / self._sd[:, None]

    def noise(self, model: Structure) -> Array:
        return self.deviations / self._sd

    def implied(self, model: Structure) -> "Ordinal":
        """The moments that the model would fit exactly."""
        thresholds = model.scales[self.items] * (model.thresholds - model.means[self.items])
        cor = model.cov * np.outer(model.scales, model.scales)
        return attrs.evolve(self, cov=cor, center=thresholds)

    def srmr(self, model: Structure) -> float:
        """Of the correlations; as in lavaan, the diagonal counts."""
        return float(np.sqrt(np.mean((self.cov - self.implied(model).cov)[triangle(model.p)] ** 2)))


Sample = Measured | Ordinal
