"""What a method of extraction declares and computes, and the four methods for a matrix."""

from abc import ABC, abstractmethod
from typing import ClassVar

import attrs
import numpy as np
import pandas as pd

from robustfa.arguments import flag_field
from robustfa.errors import RobustFaError
from robustfa.fa.extraction import (
    Extraction,
    FaControlPfa,
    minimum_residual,
    principal_components,
    principal_factors,
)
from robustfa.fa.likelihood import (
    FaControlMle,
    degrees_of_freedom,
    maximum_likelihood,
    most_factors,
)
from robustfa.frames.kinds import Matrix
from robustfa.frames.matrices import as_vector
from robustfa.numerics import Array


@attrs.frozen
class FaTraits:
    """What a method of extraction declares of itself. Tools ask these, and not a fit's class.

    Parameters
    ----------
    name : str
        A short name, which is the fit's `method`.
    title : str, optional
        The words that follow "extracted by" in a report; by default, the name.
    rotates : bool
        Any rotation of the factors fits as well. If not, they stay as the method gives them.
    common : bool
        The factors are common factors, and not components, which include unique variance.
    tested : bool
        The likelihood's discrepancy at the solution gives a χ² test and indices of fit.

    See Also
    --------
    FaMethod, Fa

    Examples
    --------
    >>> from robustfa import FaClassic, data
    >>> FaClassic(data("attitude"), method="pca").traits.title
    'principal components'
    """

    name: str
    title: str = attrs.Factory(lambda self: self.name, takes_self=True)
    rotates: bool = flag_field(True)
    common: bool = flag_field(True)
    tested: bool = flag_field(False)


class FaMethod(ABC):
    """A way from a matrix to its factors; abstract. A subclass of `Fa` passes one to `Fa.__init__`.

    It holds the method's settings and no data, because `Bootstrap` applies it to other matrices.
    docs/architecture.md has an example.

    Attributes
    ----------
    traits : FaTraits

    See Also
    --------
    Fa, FaTraits, Extraction
    """

    traits: ClassVar[FaTraits]

    @abstractmethod
    def extract(self, matrix: Array, factors: int, columns: pd.Index) -> Extraction:
        """The unrotated factors of a covariance or correlation matrix (p, p) of these columns."""

    def dof(self, p: int, factors: int) -> int | None:
        """The model's degrees of freedom, if they are known."""
        return None

    def most_factors(self, p: int) -> int:
        """The largest number of factors of p variables."""
        return p


class Exploratory(FaMethod):
    """A method in which every loading is free."""

    def dof(self, p: int, factors: int) -> int:
        return degrees_of_freedom(p, factors)


@attrs.frozen
class PrincipalComponents(Exploratory):
    traits = FaTraits("pca", "principal components", common=False)

    def extract(self, matrix: Array, factors: int, columns: pd.Index) -> Extraction:
        return principal_components(matrix, factors)


@attrs.frozen
class IteratedFactors(Exploratory):
    traits = FaTraits("pfa", "principal factors")

    control: FaControlPfa

    def extract(self, matrix: Array, factors: int, columns: pd.Index) -> Extraction:
        return principal_factors(matrix, factors, self.control)

    def most_factors(self, p: int) -> int:
        return p - 1


@attrs.frozen
class MinimumResiduals(Exploratory):
    traits = FaTraits("minres", "minimum residuals", tested=True)

    def extract(self, matrix: Array, factors: int, columns: pd.Index) -> Extraction:
        return minimum_residual(matrix, factors)

    def most_factors(self, p: int) -> int:
        return most_factors(p)


@attrs.frozen(eq=False)
class MaximumLikelihood(Exploratory):
    """`start` has a column of starting uniquenesses for each of the user's starts."""

    traits = FaTraits("mle", "maximum likelihood", tested=True)

    control: FaControlMle
    start: Matrix | None = None

    def extract(self, matrix: Array, factors: int, columns: pd.Index) -> Extraction:
        if self.start is None:
            return maximum_likelihood(matrix, factors, self.control, None)
        given = pd.DataFrame(self.start).items()
        starts = np.array([as_vector("start", each, columns) for _, each in given])
        if not starts.size or starts.min() <= 0:
            raise RobustFaError(
                "start must hold uniquenesses: a number in (0, 1] for each variable."
            )
        return maximum_likelihood(matrix, factors, self.control, starts)

    def most_factors(self, p: int) -> int:
        return most_factors(p)
