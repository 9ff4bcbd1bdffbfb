"""`Cov`, what every estimate of location and scatter has, and its accessors."""

from functools import cached_property
from typing import Any, ClassVar, Self, TypeVar

import attrs
import numpy as np
import pandas as pd

from robustfa import generics
from robustfa.arguments import Settings, check_number, given_rows
from robustfa.cov.estimate import ChiSquare, Estimate, Judged, Scatter
from robustfa.cov.singularity import Singularity
from robustfa.errors import ArgumentError, SingularMatrixError
from robustfa.frames.kinds import Data
from robustfa.frames.table import COMPLETE, Table, Takes, matched_rows
from robustfa.numerics import Array, chisq
from robustfa.numerics.linalg import Ellipsoid, correlation, covariance_eigen


class CovControl(Settings):
    """The settings of an estimator; abstract.

    Pass an instance as `cov_control=` to `FaCov`, or to `restimate`. To add an estimator,
    subclass this and register a method of `restimate`; see `CovRobust.from_estimate`.
    """

    _takes: ClassVar[Takes] = COMPLETE

    def __new__(cls, *args: object, **kwargs: object) -> Self:
        if cls is CovControl:
            raise ArgumentError("CovControl is abstract; use a subclass such as CovControlMcd().")
        return super().__new__(cls, *args, **kwargs)


def takes_of(control: CovControl | None) -> Takes:
    """What an estimator can use. Which rows are dropped, scored and warned of follows from it."""
    return COMPLETE if control is None else control._takes  # noqa: SLF001


@attrs.frozen(eq=False, slots=False)
class Fitted:
    """An estimate with its table and its control: a `Cov` as arrays, for the library's own use."""

    table: Table
    estimate: Estimate
    control: CovControl | None = None

    @property
    def scatter(self) -> Scatter:
        return self.estimate.final

    @cached_property
    def rows(self) -> Judged:
        """The table's rows in use."""
        known, x = self.scatter.distances, self.table.x
        if known is None:
            return self.judge(x)
        return Judged(x, known, self.scatter.reference or ChiSquare(x.shape[1]))

    def judge(self, x: Array) -> Judged:
        """Any rows (m, p), in the data's units."""
        if self.scatter.judge is not None:
            return self.scatter.judge(x)
        reference = self.scatter.new_reference or ChiSquare(x.shape[1])
        return Judged(x, self.ellipsoid("Distances").distances(x), reference)

    def ellipsoid(self, purpose: str) -> Ellipsoid:
        if (singularity := self.estimate.singularity) is not None:
            raise SingularMatrixError(
                f"{purpose} need a covariance matrix with an inverse. ", *singularity.parts
            )
        return Ellipsoid.of(self.scatter.center, self.scatter.cov, floor=0)


@attrs.frozen(eq=False, repr=False, slots=False, init=False)
class Cov(generics.Printable):
    """An estimate of location and scatter; abstract. As in R, ``Cov(x)`` is ``CovClassic(x)``.

    Unless the estimator takes missing cells, a row with a missing or infinite one is left out of
    the fit, with a warning. It keeps its place, as missing, in `mah` and `flag`.

    Examples
    --------
    >>> from robustfa import Cov, data
    >>> Cov(data("hbk").iloc[:, :3]).outliers.tolist()
    [12, 14]
    """

    _call: str
    _fitted: Fitted

    def __new__(cls, *args: object, **kwargs: object) -> Any:
        if cls is Cov:
            return generics.restimate(None, *args, **kwargs)
        return super().__new__(cls)

    def _is_fitted(self) -> bool:
        """Python runs `__init__` again on the finished fit that `__new__` may return."""
        return "_call" in vars(self)

    @property
    def _table(self) -> Table:
        return self._fitted.table

    @property
    def call(self) -> str:
        """The call that makes this fit."""
        return self._call

    @property
    def method(self) -> str:
        """The estimator's name."""
        return self._fitted.estimate.method

    @property
    def singularity(self) -> Singularity | None:
        """The hyperplane that makes `cov` singular, if there is one."""
        return self._fitted.estimate.singularity

    @property
    def center(self) -> pd.Series:
        """The location (p,)."""
        return self._table.by_column(self._fitted.scatter.center)

    @property
    def cov(self) -> pd.DataFrame:
        """The covariance matrix (p, p)."""
        return self._table.square(self._fitted.scatter.cov)

    @property
    def n_obs(self) -> int:
        """The number of rows in use: the complete ones, or with missing cells all that have any."""
        return len(self._table.x)

    @property
    def n_cells(self) -> int:
        """The number of observed cells in those rows."""
        return int(np.count_nonzero(~np.isnan(self._table.x)))

    @property
    def X(self) -> pd.DataFrame:
        """A copy of the data (n, p)."""
        return self._table.frame()

    @property
    def mah(self) -> pd.Series:
        """The **squared** Mahalanobis distances (n,)."""
        return self._table.by_row(self._fitted.rows.distances)

    @property
    def flag(self) -> pd.Series:
        """**True for regular rows** (n,), as in R: those within the 97.5% cutoff."""
        return self._table.by_row(self._fitted.rows.regular())

    @property
    def outliers(self) -> pd.Index:
        """The labels of the rows beyond the cutoff, which is χ²ₚ,₀.₉₇₅ for most estimators."""
        return self._table.labels(~self._fitted.rows.regular())


Kind = TypeVar("Kind", bound=Cov)


def fitted(fit: Cov) -> Fitted:
    """The arrays behind a fit."""
    return fit._fitted  # noqa: SLF001


def assembled(cls: type[Kind], call: str, parts: Fitted) -> Kind:
    """A fit of a given class from finished parts."""
    fit = object.__new__(cls)
    fit.__attrs_init__(call, parts)
    return fit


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
generics.getEvals.register(Cov, lambda obj: covariance_eigen(fitted(obj).scatter.cov)[0])
generics.getMeth.register(Cov, lambda obj: obj.method)
generics.isClassic.register(Cov, lambda obj: False)
generics.isSingular.register(Cov, lambda obj: obj.singularity is not None)


@generics.getCorr.register
def _correlation(obj: Cov) -> pd.DataFrame:
    cov = fitted(obj).scatter.cov
    if obj.singularity is not None and np.diag(cov).min() <= 0:
        raise SingularMatrixError(
            "A column without variance has no correlation. ", *obj.singularity.parts
        )
    return fitted(obj).table.square(correlation(cov))


@generics.getDet.register
def _determinant(obj: Cov) -> float:
    if obj.singularity is not None:
        return 0.0
    with np.errstate(over="ignore"):
        return float(np.exp(fitted(obj).ellipsoid("Determinants").logdet))


@generics.getShape.register
def _shape(obj: Cov) -> pd.DataFrame:
    return obj.cov * np.exp(-fitted(obj).ellipsoid("Shapes").logdet / len(obj.center))


@generics.getFlag.register
def _flag(obj: Cov, prob: float = chisq.CUTOFF_LEVEL) -> pd.Series:
    check_number("prob", prob, 0, 1)
    return fitted(obj).table.by_row(fitted(obj).rows.regular(prob))


@generics.predict.register
def _predict(obj: Cov, newdata: Data | None = None, *, rawdata: Data | None = None) -> pd.DataFrame:
    parts, given = fitted(obj), given_rows("a Cov", newdata, rawdata)
    table = parts.table if given is None else matched_rows(given, parts.table.columns, parts.table)
    rows = parts.rows if given is None else parts.judge(table.x)
    columns = {"mah": table.by_row(rows.distances), "flag": table.by_row(rows.regular())}
    return pd.DataFrame({name: each.array for name, each in columns.items()}, table.index)
