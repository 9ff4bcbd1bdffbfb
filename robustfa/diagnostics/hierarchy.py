"""How much of what correlated factors measure is one general factor?"""

import attrs
import numpy as np
import pandas as pd

from robustfa import generics
from robustfa.arguments import spell_checked
from robustfa.errors import ConvergenceWarning, HeywoodWarning, RobustFaError, listing, warn
from robustfa.fa.base import Fa, HoldsFit, matrix_solution, require_fit
from robustfa.fa.extraction import minimum_residual
from robustfa.fa.likelihood import FaControlMle, maximum_likelihood
from robustfa.fa.rotation import Rotation
from robustfa.numerics import Array
from robustfa.numerics.linalg import correlation

FEWEST_FACTORS = 3
"""Fewer do not determine the loadings of a factor behind them."""


@attrs.frozen(eq=False, repr=False, init=False)
class SchmidLeiman(generics.Printable):
    """A general factor and uncorrelated group factors, with ω hierarchical; psych's `schmid` and `omega`.

    One second-order factor, with loadings γ, is fitted to the factors' correlations Φ. With the
    standardised pattern L, the general loadings are g = Lγ, and group factor j keeps Lⱼ√(1 − γⱼ²).
    A variable whose g is negative counts as reversed in the ω's. As in `Reliability`, the
    correlations are the fit's own, so the ω's of a polychoric fit are ordinal ones.

    Parameters
    ----------
    fit : Fa or Analysis
        A fit of at least 3 common factors. Unless they correlate already, they are rotated by oblimin.

    Attributes
    ----------
    omega_h : float
        The share of the variance of the standardised variables' sum that is the general factor's.
    omega_t : float
        The share that is not unique.
    ecv : float
        The explained common variance: the general factor's share of all squared loadings.

    See Also
    --------
    Reliability, rotate

    References
    ----------
    Schmid, J. and Leiman, J. M. (1957). The development of hierarchical factor solutions.
        Psychometrika 22, 53-61.

    Examples
    --------
    >>> import numpy as np
    >>> from robustfa import FaClassic
    >>> cor = 0.3 + np.kron(np.diag([0.2, 0.3, 0.4]), np.ones((3, 3)))
    >>> np.fill_diagonal(cor, 1)
    >>> hierarchy = SchmidLeiman(FaClassic(covmat=cor, factors=3))
    >>> round(hierarchy.omega_h, 3), round(hierarchy.ecv, 3)
    (0.675, 0.5)
    """

    _loadings: pd.DataFrame
    omega_h: float
    omega_t: float
    ecv: float

    @spell_checked
    def __init__(self, fit: Fa | HoldsFit) -> None:
        fit = require_fit(fit, "SchmidLeiman")
        solution = matrix_solution(fit, "SchmidLeiman")
        if not fit.traits.common:
            raise RobustFaError(
                "SchmidLeiman needs common factors; components include unique variance, and would "
                "overstate omega. Give it update(fit, method='minres')."
            )
        if fit.factors < FEWEST_FACTORS:
            raise RobustFaError(
                f"SchmidLeiman needs at least {FEWEST_FACTORS} factors to determine a general one, and "
                f"the fit has {fit.factors}. Fit more; or for the omega of each factor, use Reliability."
            )
        if not fit.oblique or fit.rotation == "bifactor":
            fit.require("rotation", "SchmidLeiman of uncorrelated factors")
            solution = solution.under(Rotation("oblimin"))
        pattern = solution.standardized
        gamma = _second_order(
            solution.rotated.phi, solution.model.method, fit.loadings.columns.tolist()
        )
        general = pattern @ gamma
        if general.sum() < 0:
            general = -general
        loadings = np.column_stack([general, pattern * np.sqrt(1 - gamma**2)])
        keys = np.where(general < 0, -1, 1)
        total = keys @ correlation(solution.source.cov) @ keys
        self.__attrs_init__(
            pd.DataFrame(loadings, solution.columns, ["General", *fit.loadings.columns]),
            omega_h=float((keys @ general) ** 2 / total),
            omega_t=float(1 - fit.standardized_uniquenesses.sum() / total),
            ecv=float(general @ general / (loadings**2).sum()),
        )

    @property
    def loadings(self) -> pd.DataFrame:
        """The standardised loadings (p, 1 + k), the general factor first."""
        return self._loadings.copy()


def _second_order(phi: Array, method: str, factors: list[str]) -> Array:
    """The loadings (k,) of the factors on one factor: by mle for a fit by mle, else by minres."""
    single = (
        maximum_likelihood(phi, 1, FaControlMle()) if method == "mle" else minimum_residual(phi, 1)
    )
    if single.improper.any():
        names = listing(np.array(factors)[single.improper])
        warn(
            HeywoodWarning(
                f"Heywood case: the general factor is all but the same as {names}. The factors' "
                "correlations do not point to one factor behind them all, so omega_h is doubtful."
            )
        )
    if not single.converged:
        warn(
            ConvergenceWarning("The second-order factor did not converge, so omega_h is doubtful.")
        )
    return np.clip(single.loadings[:, 0], -1, 1)


@generics.summary.register
def _summary(obj: SchmidLeiman) -> generics.Summary:
    squares = (obj.loadings**2).sum()
    table = pd.DataFrame({"SS loadings": squares, "Share of common": squares / squares.sum()})
    return generics.Summary(obj, table, "By factor")
