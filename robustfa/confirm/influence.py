"""Each row's influence on a confirmatory fit (Yang, Tanaka and Nakaya)."""

from functools import cached_property

import attrs
import numpy as np

from robustfa.confirm.estimation import DEPENDENT, ModelPoint
from robustfa.confirm.fit import Confirmed
from robustfa.confirm.moments import Deviations, Measured
from robustfa.errors import RobustFaError
from robustfa.numerics import Array
from robustfa.numerics.loops import blocks


@attrs.frozen(eq=False, slots=False)
class ModelInfluence:
    """The derivative of the free parameters under a small mass at a row, for one group's measurements.

    Unless it is `exact`, the expected information stands for the Hessian, which is much quicker.
    """

    point: ModelPoint
    exact: bool = True

    @classmethod
    def of(cls, fit: Confirmed, asker: str) -> "ModelInfluence":
        point = fit.inference.point
        if len(point.samples) > 1:
            raise RobustFaError(f"{asker} takes a fit of one group; fit each group by itself.")
        if not point.converged or point.undetermined.any():
            raise RobustFaError(f"{asker} needs a fit that has converged; see its doubts.")
        return cls(point)

    @cached_property
    def _slopes(self) -> Array:
        """Of the parameters by the standardised moments."""
        point, scale = self.point, np.outer(self.point.lengths, self.point.lengths)
        hessian = point.information
        if self.exact:
            steps = np.diag(1e-5 / point.lengths)
            changes = [self._score(point.theta - h) - self._score(point.theta + h) for h in steps]
            hessian = np.array(changes) / (2e-5 * point.lengths)
        return np.asarray(np.linalg.pinv(hessian, DEPENDENT) / scale @ point.jacobian.T)

    def _score(self, theta: Array) -> Array:
        point = attrs.evolve(self.point, theta=theta)
        return point.jacobian.T @ point.residuals

    @property
    def acov(self) -> Array:
        """The estimates' covariance under normality."""
        scale = self.point.multiplier * np.outer(self.point.lengths, self.point.lengths)
        return np.asarray(np.linalg.pinv(self.point.information, DEPENDENT) / scale)

    @cached_property
    def metric_root(self) -> Array:
        """A root of the inverse of `acov`."""
        return np.sqrt(self.point.multiplier) * np.linalg.qr(self.point.jacobian).R.T

    def eif(self, z: Array) -> Array:
        """The influence (m, parameters) of centred rows z (m, p)."""
        sample, model = self.point.samples[0], self.point.structures[0]
        assert isinstance(sample, Measured)
        parts = []
        for rows in (z[part] for part in blocks(len(z), z.shape[1] ** 2)):
            changes = Deviations(rows, rows[:, :, None] * rows[:, None, :] - sample.cov)
            parts.append(attrs.evolve(sample, deviations=changes).noise(model) @ self._slopes.T)
        return np.vstack(parts)

    def cook(self, z: Array) -> Array:
        """The generalised Cook's distances (m,) of centred rows z (m, p)."""
        return np.asarray(((self.eif(z) @ self.metric_root) ** 2).sum(axis=1))
