"""The moments that a model implies, and their derivatives.

With the variables and factors in one vector v = Av + u, where u has the mean m and the covariance S,
the vector has the mean Tm and the covariance TSTᵀ, for T = (I − A)⁻¹ (McArdle and McDonald, 1984).
That covers factors of any order. The derivative of Σ by any one entry is uvᵀ + vuᵀ, for two columns u and v.
"""

from functools import cached_property

import attrs
import numpy as np

from robustfa.confirm.parameters import Parameters
from robustfa.confirm.syntax import COVARIANCE, INTERCEPT, LOADING, SCALE, THRESHOLD
from robustfa.numerics import Array

Cells = dict[str, tuple[Array, Array, Array]]


@attrs.frozen(eq=False, slots=False)
class Structure:
    """One group's A as `paths`, S as `residual`, and m as `intercepts`; the first `p` places are observed.

    An ordered variable is cut at its `thresholds`, and has the standard deviation 1/`scales`. Its
    residual variance is what the factors leave of that: lavaan's "delta" parameterisation.
    """

    p: int
    paths: Array
    total: Array
    residual: Array
    intercepts: Array
    thresholds: Array
    scales: Array

    @classmethod
    def of(cls, table: Parameters, values: Array, group: int) -> "Structure":
        size, p, cells = len(table.places), len(table.variables), table.cells[group]
        (paths, residual), intercepts = np.zeros((2, size, size)), np.zeros(size)
        rows, i, j = cells[LOADING]
        paths[j, i] = values[rows]
        rows, i, j = cells[COVARIANCE]
        residual[i, j] = residual[j, i] = values[rows]
        intercepts[cells[INTERCEPT][1]] = values[cells[INTERCEPT][0]]
        thresholds, scales = np.zeros(sum(table.cuts)), np.ones(p)
        thresholds[cells[THRESHOLD][2]] = values[cells[THRESHOLD][0]]
        scales[cells[SCALE][1]] = values[cells[SCALE][0]]
        total, power = np.eye(size), paths
        while power.any():  # No path leads back, so (I − A)⁻¹ = I + A + A² + ... ends.
            total, power = total + power, np.nan_to_num(power @ paths)
        if table.cuts:
            residual[range(p), range(p)] += scales**-2 - (total[:p] @ residual * total[:p]).sum(1)
        return cls(p, paths, total, residual, intercepts, thresholds, scales)

    @cached_property
    def joint(self) -> Array:
        """The covariance of the variables and the factors."""
        return self.total @ self.residual @ self.total.T

    @property
    def cov(self) -> Array:
        return self.joint[: self.p, : self.p]

    @cached_property
    def means(self) -> Array:
        """Of the variables and the factors."""
        return self.total @ self.intercepts

    def derivatives(self, cells: Cells, count: int) -> tuple[Array, Array, Array]:
        """For each of `count` rows, the u and v of Σ's derivative, and that of the mean; all (p, count)."""
        u, v, mean = np.zeros((3, self.p, count))
        total = self.total[: self.p]
        rows, i, j = cells[LOADING]
        u[:, rows], v[:, rows] = total[:, j], self.joint[: self.p, i]
        mean[:, rows] = total[:, j] * self.means[i]
        rows, i, j = cells[COVARIANCE]
        u[:, rows], v[:, rows] = total[:, i], total[:, j] / (1 + (i == j))
        rows, i, _ = cells[INTERCEPT]
        mean[:, rows] = total[:, i]
        return u, v, mean

    def estimates(self, cells: Cells, values: Array) -> tuple[Array, Array]:
        """This group's rows' values, and those for variables and factors of variance 1; 0 in other rows.

        A residual covariance is standardised to a correlation. NaN follows from a negative variance.
        """
        own, standard = np.zeros((2, len(values)))
        variances = np.diag(self.joint)
        sd = np.sqrt(np.where(variances > 0, variances, np.nan))
        unique = np.sqrt(np.abs(np.diag(self.residual)))
        for op, (rows, i, j) in cells.items():
            own[rows] = self.residual[i, j] if op == COVARIANCE else values[rows]
            if op == LOADING:
                unit = sd[j] / sd[i]
            elif op == COVARIANCE:
                unit = np.where(i == j, sd[i] ** 2, unique[i] * unique[j])
            else:
                unit = 1 / sd[i] if op == SCALE else sd[i]
            standard[rows] = own[rows] / np.where(unit == 0, 1, unit)
        return own, standard


def symmetric_products(u: Array, v: Array, pairs: tuple[Array, ...]) -> Array:
    """The entries at `pairs` of uvᵀ + vuᵀ, for each column of u and v."""
    return u[pairs[0]] * v[pairs[1]] + v[pairs[0]] * u[pairs[1]]
