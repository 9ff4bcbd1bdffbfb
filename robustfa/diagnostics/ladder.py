"""The solutions with 1, 2, ... factors, and whether each is well defined.

Real items share wording and content in pairs, so parallel analysis finds factors that are real but
minor, and more of them as n grows. Minor factors have few variables, and fade into one another: the
last that is kept is hardly larger than the first that is not. The rule is our own.
"""

import contextlib
from functools import cached_property

import attrs
import numpy as np

from robustfa.diagnostics.count_rules import NOTHING
from robustfa.errors import RobustFaError
from robustfa.fa.rotation import Rotation, rotate_loadings
from robustfa.numerics import Array
from robustfa.numerics.linalg import eigen

SALIENT = 0.3
"""A standardised loading, or a correlation of factors, counts from this size on.

It is the customary rule of thumb: about a tenth of the variance is then shared.
"""

CLEAR_DROP = 1.4
"""An eigenvalue is clear of the next if it is this many times as large. The value was chosen on real
tables; benchmarks/real_tables.py shows that its neighbours do about as well."""

MOST_ROUNDS, SETTLED, SPARE_AXES = 50, 1e-3, 50
"""The limits of a fit. They are judgements: the rule reads the loadings only to two digits."""


@attrs.frozen(eq=False)
class Rung:
    """A solution: its `loadings` (p, k) after promax, and the same `unrotated`.

    `drop` is its last eigenvalue over the next, with its communalities on the diagonal.
    `component_drop` is that ratio for the correlation matrix itself.
    """

    loadings: Array
    unrotated: Array
    drop: float
    component_drop: float

    @property
    def fewest(self) -> int:
        """The number of variables of the factor that has the fewest."""
        homes = main_factors(self.loadings)
        return int(np.bincount(homes[homes >= 0], minlength=self.loadings.shape[1]).min())

    def stands(self) -> bool:
        """Whether every factor has three variables, and the last is clear of what is left.

        Any two variables with something of their own in common make a factor. So a pair must show
        among the components too, where unique variance makes a drop harder to reach.
        """
        if self.loadings.shape[1] == 1:
            return True  # There is no coarser solution to prefer.
        if self.fewest >= 2 and self.component_drop >= CLEAR_DROP:
            return True
        return self.fewest >= 3 and self.drop >= CLEAR_DROP


def main_factors(loadings: Array) -> Array:
    """The factor (p,) of each variable's largest loading; −1 if that is not salient."""
    sizes = np.abs(loadings)
    return np.where(sizes.max(axis=1) >= SALIENT, sizes.argmax(axis=1), -1)


@attrs.frozen(eq=False, slots=False)
class Ladder:
    """The solutions of a correlation matrix (p, p). Each is fitted when it is first asked for."""

    cor: Array
    _rungs: dict[int, Rung] = attrs.field(factory=dict, init=False)

    def highest(self, bound: int) -> int:
        """The most factors, up to `bound`, that all stand."""
        return next((k for k in range(bound, 0, -1) if self.rung(k).stands()), 0)

    def rung(self, k: int) -> Rung:
        if k not in self._rungs:
            unrotated, common = self._principal_factors(k)
            loadings = unrotated
            with contextlib.suppress(RobustFaError):  # Promax fails if a factor is empty.
                loadings = (
                    loadings @ rotate_loadings(loadings, Rotation("promax"), "minres").transform
                )
            self._rungs[k] = Rung(
                loadings, unrotated, _drop(common, k), _drop(self.components[0], k)
            )
        return self._rungs[k]

    def misfit(self, k: int) -> float:
        """The root mean square of the residual correlations."""
        unrotated = self.rung(k).unrotated
        residuals = (self.cor - unrotated @ unrotated.T)[np.triu_indices(len(self.cor), 1)]
        return float(np.sqrt((residuals**2).mean()))

    @cached_property
    def components(self) -> tuple[Array, Array]:
        """The eigenvalues and vectors of the matrix, largest first."""
        return eigen(self.cor)

    def _principal_factors(self, k: int) -> tuple[Array, Array]:
        """Loadings (p, k), and the leading eigenvalues of R − Ψ.

        They are sought among the leading components of R. So one decomposition of R serves every
        round of every solution, however many variables there are.
        """
        values, axes = (each[..., : k + SPARE_AXES] for each in self.components)
        unique = np.zeros(len(axes))
        for _ in range(MOST_ROUNDS):
            common, vectors = eigen(np.diag(values) - axes.T * unique @ axes)
            loadings = axes @ vectors[:, :k] * np.sqrt(np.maximum(common[:k], 0))
            previous, unique = unique, np.maximum(1 - (loadings**2).sum(axis=1), 0)
            if np.abs(unique - previous).max() < SETTLED:
                break
        return loadings, common


def _drop(values: Array, k: int) -> float:
    """The k-th eigenvalue over the next; infinite if the next is nothing."""
    if values[k] > NOTHING:
        return float(values[k - 1] / values[k])
    return np.inf if values[k - 1] > NOTHING else 1.0
