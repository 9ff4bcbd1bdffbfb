"""`Cov`, what every estimate of location and scatter has, and its accessors."""

from functools import cached_property
from typing import Any, Self

import attrs
import numpy as np
import pandas as pd

from robustfa import generics
from robustfa.arguments import Settings, check_number
from robustfa.cov.singularity import Singularity
from robustfa.errors import ArgumentError, SingularMatrixError
from robustfa.frames.table import Table
from robustfa.numerics import Array, chisq
from robustfa.numerics.linalg import Ellipsoid, correlation, covariance_eigen


class CovControl(Settings):
    """The settings of an estimator; abstract.

    Pass an instance as `cov_control=` to `FaCov`, or to `restimate`. To add an estimator,
    subclass this and register a method of `restimate`; see `CovRobust.from_estimate`.
    """

    def __new__(cls, *args: Any, **kwargs: Any) -> Self:
        if cls is CovControl:
            raise ArgumentError("CovControl is abstract; use a subclass such as CovControlMcd().")
        return super().__new__(cls, *args, **kwargs)


@attrs.frozen(eq=False)
class Scatter:
    """A centre (p,), a covariance (p, p) and, if known already, the squared distances (n,)."""

    center: Array
    cov: Array
    distances: Array | None = None

    @property
    def known_distances(self) -> Array:
        assert self.distances is not None
        return self.distances


@attrs.frozen(eq=False, repr=False, slots=False, init=False)
class Cov(generics.Printable):
    """An estimate of location and scatter; abstract. As in R, ``Cov(x)`` is ``CovClassic(x)``.

    A row with a missing or infinite cell is left out of the fit, with a warning. It keeps its
    place, as missing, in `mah` and `getFlag`.

    Attributes
    ----------
    call, method : str
    center : Series (p,)
    cov : DataFrame (p, p)
    n_obs : int
        The number of complete rows.
    mah : Series (n,)
        Squared Mahalanobis distances.
    outliers : Index
        Labels of the rows whose squared distance exceeds χ²ₚ,₀.₉₇₅.
    singularity : Singularity or None
        The hyperplane that makes `cov` singular, if there is one.
    X : DataFrame (n, p)
        A copy of the data.

    Examples
    --------
    >>> from robustfa import Cov, data
    >>> Cov(data("hbk").iloc[:, :3]).outliers.tolist()
    [12, 14]
    """

    call: str
    method: str
    singularity: Singularity | None
    _table: Table
    _scatter: Scatter

    def __new__(cls, *args: Any, **kwargs: Any) -> Any:
        if cls is Cov:
            return generics.restimate(None, *args, **kwargs)
        return super().__new__(cls)

    def _is_fitted(self) -> bool:
        """Python runs `__init__` again on the finished fit that `__new__` may return."""
        return "call" in vars(self)

    @property
    def center(self) -> pd.Series:
        return self._table.by_column(self._scatter.center)

    @property
    def cov(self) -> pd.DataFrame:
        return self._table.square(self._scatter.cov)

    @property
    def n_obs(self) -> int:
        return len(self._table.x)

    @property
    def X(self) -> pd.DataFrame:
        return self._table.frame()

    @property
    def mah(self) -> pd.Series:
        return self._table.by_row(self._distances)

    @property
    def outliers(self) -> pd.Index:
        return self._table.labels(~self._regular())

    @cached_property
    def _distances(self) -> Array:
        known = self._scatter.distances
        return self._ellipsoid("Distances").distances(self._table.x) if known is None else known

    def _ellipsoid(self, purpose: str) -> Ellipsoid:
        if self.singularity is not None:
            raise SingularMatrixError(
                f"{purpose} need a covariance matrix with an inverse. {self.singularity}"
            )
        return Ellipsoid.of(self._scatter.center, self._scatter.cov, floor=0)

    def _regular(self, prob: float = chisq.CUTOFF_LEVEL) -> Array:
        return self._distances < chisq.quantile(prob, len(self._table.columns))


@attrs.frozen(eq=False, repr=False)
class SummaryCov(generics.Printable):
    """What `summary` gives for a `Cov`.

    Attributes
    ----------
    covobj : Cov
    evals : ndarray (p,)
        The eigenvalues of the covariance matrix.
    """

    covobj: Cov
    evals: Array


generics.summary.register(Cov, lambda obj: SummaryCov(obj, generics.getEvals(obj)))
generics.getCenter.register(Cov, lambda obj: obj.center)
generics.getCov.register(Cov, lambda obj: obj.cov)
generics.getData.register(Cov, lambda obj: obj.X)
generics.getDistance.register(Cov, lambda obj: obj.mah)
generics.getEvals.register(Cov, lambda obj: covariance_eigen(obj._scatter.cov)[0])
generics.getMeth.register(Cov, lambda obj: obj.method)
generics.isClassic.register(Cov, lambda obj: False)
generics.isSingular.register(Cov, lambda obj: obj.singularity is not None)


@generics.getCorr.register
def _correlation(obj: Cov) -> pd.DataFrame:
    if np.diag(obj._scatter.cov).min() <= 0:
        raise SingularMatrixError(
            f"A column without variance has no correlation. {obj.singularity}"
        )
    return obj._table.square(correlation(obj._scatter.cov))


@generics.getDet.register
def _determinant(obj: Cov) -> float:
    if obj.singularity is not None:
        return 0.0
    with np.errstate(over="ignore"):
        return float(np.exp(obj._ellipsoid("Determinants").logdet))


@generics.getShape.register
def _shape(obj: Cov) -> pd.DataFrame:
    return obj.cov * np.exp(-obj._ellipsoid("Shapes").logdet / len(obj._table.columns))


@generics.getFlag.register
def _flag(obj: Cov, prob: float = chisq.CUTOFF_LEVEL) -> pd.Series:
    check_number("prob", prob, 0, 1)
    return obj._table.by_row(obj._regular(prob))
