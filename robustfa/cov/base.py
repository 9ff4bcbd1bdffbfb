"""`Cov`, what every estimate of location and scatter has, and its accessors."""

import functools
from typing import Any, ClassVar, Self, TypeVar, cast

import attrs
import numpy as np
import pandas as pd

from robustfa import generics
from robustfa.arguments import Function, changed_settings, check_number, given_rows
from robustfa.cov.estimate import (
    Assessment,
    Cells,
    CovControl,
    CovTraits,
    Estimate,
    ScoringRule,
    check_weighable,
    takes_of,
)
from robustfa.cov.singularity import Singularity
from robustfa.errors import (
    ArgumentError,
    ConvergenceWarning,
    ExactFitWarning,
    Remedy,
    SingularMatrixError,
    more_steps,
    spelt_for,
    warn,
)
from robustfa.frames.kinds import Data, Vector
from robustfa.frames.table import Table, matched_rows, usable_table
from robustfa.numerics import Array, chisq
from robustfa.numerics.linalg import correlation, covariance_eigen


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
    _fitted: Estimate

    def __new__(cls, *args: Any, **kwargs: Any) -> Self:
        if cls is Cov:
            return cast(Self, generics.restimate(None, *args, **kwargs))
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
        return self._fitted.method

    @property
    def singularity(self) -> Singularity | None:
        """The hyperplane that makes `cov` singular, if there is one."""
        return self._fitted.singularity

    @property
    def center(self) -> pd.Series:
        """The location (p,)."""
        return self._table.by_column(self._fitted.center)

    @property
    def cov(self) -> pd.DataFrame:
        """The covariance matrix (p, p)."""
        return self._table.square(self._fitted.cov)

    @property
    def n_obs(self) -> int:
        """The number of rows in use: the complete ones, or with missing cells all that have any."""
        return len(self._table.x)

    @property
    def weights(self) -> pd.Series | None:
        """The rows' survey weights (n,), as they were given; None without any."""
        table = self._table
        return None if table.weights is None else pd.Series(table.weights, table.index, copy=True)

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

    @property
    def control(self) -> CovControl | None:
        """The estimator's settings; None for the classical estimate, or one computed elsewhere."""
        return self._fitted.control

    @property
    def traits(self) -> CovTraits:
        """What the estimator takes and what it flags."""
        return self._fitted.traits

    # The slots below are for the library's tools. Their records are not public.

    @property
    def table(self) -> Table:
        """The checked table, which knows the rows that are in use."""
        return self._fitted.table

    @property
    def assessment(self) -> Assessment:
        """The rows in use, completed, with their squared distances and cutoffs."""
        return self._fitted.rows

    @property
    def cell_assessment(self) -> Cells | None:
        """Each cell against the rest of its row; None unless the estimator flags cells."""
        return self._fitted.cells

    @property
    def scoring_rule(self) -> ScoringRule | None:
        """How the estimator completes rows and measures their distances, if it has its own way."""
        return self._fitted.scoring_rule


class Controlled(Cov):
    """An estimator with a control. A subclass names its class, and supplies `_estimate`."""

    _control_class: ClassVar[type[CovControl]]

    def __init__(
        self,
        x: Data,
        control: CovControl | str | None = None,
        *,
        weights: Vector | None = None,
        **settings: object,
    ) -> None:
        if self._is_fitted():
            return
        control = self._settled(control, settings)
        table = usable_table(x, takes=takes_of(control), weights=weights)
        with spelt_for(table.takes.parts):
            check_weighable(table, control.traits)
        arguments = ", ".join([rows_in_call(table), *changed_settings(control)])
        estimate = self._estimate(table, control)
        estimate = attrs.evolve(estimate, table=table, control=control, traits=control.traits)
        self.__attrs_init__(f"{type(self).__name__}({arguments})", estimate)
        self._report()

    def _estimate(self, table: Table, control: Any) -> Estimate:
        """The estimate of `table.x`, in the data's units."""
        raise NotImplementedError

    def _settled(self, control: object, settings: dict[str, object]) -> CovControl:
        """The control of a call. As in rrcov, a setting by name wins over the one in `control`."""
        name, expected = type(self).__name__, getattr(self, "_control_class", None)
        if expected is None:
            raise ArgumentError(f"{name} needs data: {name}(x, control).")
        if control is None:
            return expected(**settings)
        if not isinstance(control, expected):
            raise ArgumentError(
                f"{name} needs a {expected.__name__}, not {control!r}. Give settings by name, or "
                "use CovRobust(x, control) for another estimator."
            )
        return attrs.evolve(control, **settings) if settings else control

    def _report(self) -> None:
        estimate, (n, p) = self._fitted, self._table.x.shape
        if getattr(self._fitted.control, "trace", False):
            print(f"{self.method}: n={n}, p={p}, iter={estimate.iter}, crit={estimate.crit}")
        if self.singularity is not None:
            warn(ExactFitWarning(*self.singularity.parts))
        if estimate.unfinished:
            warn(
                ConvergenceWarning(
                    f"{type(self).__name__} had not converged at {estimate.unfinished}.",
                    *_with_more_steps(self._fitted.control, estimate.unfinished),
                )
            )


def with_settings(signature: Function) -> Function:
    """Make an estimator's `__init__` the shared one, under a signature that lists its settings.

    That signature is for editors. tests/test_typing.py compares it with the control's.
    """

    @functools.wraps(signature)
    def init(self: Controlled, /, *args: Any, **settings: Any) -> None:
        Controlled.__init__(self, *args, **settings)

    return cast(Function, init)


def rows_in_call(table: Table) -> str:
    return "x" if table.weights is None else "x, weights=weights"


def rows_to_update(fit: Cov, x: Data | None, changes: dict[str, Any]) -> Data | Table:
    """The rows of an update, which keep their weights, by label, unless `changes` has others."""
    if fit.weights is not None:
        changes.setdefault("weights", fit.weights)
    return fit.table.weighted(None) if x is None else x


def _with_more_steps(control: Any, limit: str) -> list[Remedy]:
    """The control with more steps, if a limit such as "maxiter=120" is one of its own."""
    name, _, steps = limit.partition("=")
    if str(getattr(control, name, None)) != steps:
        return []
    return [Remedy(cov_control=attrs.evolve(control, **{name: more_steps(int(steps))}))]


Kind = TypeVar("Kind", bound=Cov)


def fitted(fit: Cov) -> Estimate:
    """The arrays behind a fit."""
    return fit._fitted  # noqa: SLF001


def assembled(cls: type[Kind], call: str, estimate: Estimate) -> Kind:
    """A fit of a given class from a finished estimate."""
    fit = object.__new__(cls)
    fit.__attrs_init__(call, estimate)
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
generics.getEvals.register(Cov, lambda obj: covariance_eigen(fitted(obj).cov)[0])
generics.getMeth.register(Cov, lambda obj: obj.method)
generics.isClassic.register(Cov, lambda obj: False)
generics.isSingular.register(Cov, lambda obj: obj.singularity is not None)


@generics.getCorr.register
def _correlation(obj: Cov) -> pd.DataFrame:
    cov = fitted(obj).cov
    if obj.singularity is not None and np.diag(cov).min() <= 0:
        raise SingularMatrixError(
            "A column without variance has no correlation. ", *obj.singularity.parts
        )
    return obj.table.square(correlation(cov))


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
    return obj.table.by_row(obj.assessment.regular(prob))


@generics.predict.register
def _predict(obj: Cov, newdata: Data | None = None, *, rawdata: Data | None = None) -> pd.DataFrame:
    parts, given = fitted(obj), given_rows("a Cov", newdata, rawdata)
    table = parts.table if given is None else matched_rows(given, parts.table.columns, parts.table)
    rows = parts.rows if given is None else parts.assessed(table.x)
    columns = {"mah": table.by_row(rows.distances), "flag": table.by_row(rows.regular())}
    return pd.DataFrame({name: each.array for name, each in columns.items()}, table.index)


@generics.update.register
def _update(obj: Controlled, x: Data | None = None, **changes: Any) -> Controlled:
    parts = fitted(obj)
    if parts.control is None:
        raise ArgumentError("This estimate was computed elsewhere, so there is no call to repeat.")
    control = changes.pop("control", parts.control)
    return type(obj)(rows_to_update(obj, x, changes), control, **changes)
