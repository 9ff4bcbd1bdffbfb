"""`CovRobust`: the checks, units and labels around every robust estimator."""

import copy
from typing import Any, ClassVar

import attrs
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from robustfa import generics
from robustfa.arguments import changed_settings
from robustfa.cov.base import Cov, CovControl, Scatter
from robustfa.cov.classic import check_representable, singularity_of
from robustfa.cov.singularity import WIDE_REMEDY, dependence_text, describe
from robustfa.errors import (
    ArgumentError,
    ConvergenceWarning,
    ExactFitWarning,
    SingularMatrixError,
    SmallSampleWarning,
    warn,
)
from robustfa.frames.matrices import as_covariance, as_vector
from robustfa.frames.table import Data, Table, usable_table
from robustfa.numerics import Array
from robustfa.numerics.linalg import Degenerate, Ellipsoid
from robustfa.numerics.scales.univariate import Standardized, standardize
from robustfa.numerics.subsets.hyperplanes import Hyperplane, dependent_columns, hyperplane

ROWS_PER_COLUMN = 5
"""Below this, a high-breakdown estimator flags many clean rows."""


@attrs.frozen(eq=False, kw_only=True)
class Estimate:
    """What an algorithm returns, in working units; `crit` alone is in the data's units.

    `unfinished` names the setting that cut an iteration short, if one did.
    """

    method: str
    final: Scatter
    crit: float | None = None
    iter: int | None = None
    wt: Array | None = None
    raw: Scatter | None = None
    raw_wt: Array | None = None
    cnp2: tuple[float, ...] | None = None
    raw_cnp2: tuple[float, ...] | None = None
    best: Array | None = None
    alpha: float | None = None
    quan: int | None = None
    rho: float | None = None
    exact_fit: Hyperplane | None = None
    unfinished: str | None = None


def scatter_of(fit: Ellipsoid, z: Array) -> Scatter:
    return Scatter(fit.center, fit.cov, fit.distances(z))


def determinant(fit: Ellipsoid, data: Standardized, power: float = 1) -> float:
    """A power of the determinant in the data's units. Only this last step leaves the logs."""
    with np.errstate(over="ignore"):
        return float(np.exp(power * (fit.logdet + data.log_volume)))


_ESTIMATORS: dict[type, type["CovRobust"]] = {}


def fit_by_control(control: CovControl, x: Data) -> "CovRobust":
    """The `restimate` method of the library's own controls."""
    known = next(cls for cls in type(control).__mro__ if cls in _ESTIMATORS)
    return _ESTIMATORS[known](x, control)


def _detail(name: str) -> Any:
    return property(lambda self: getattr(self._estimate, name))


@attrs.frozen(eq=False, repr=False, slots=False, init=False)
class CovRobust(Cov):  # type: ignore[override]
    """A robust estimate of location and scatter; abstract.

    As in R, ``CovRobust(x, control)`` returns the fit of the estimator that `control` names. Each
    subclass takes ``(x, **settings)`` or ``(x, control=...)``, but not both.

    Parameters
    ----------
    x : DataFrame or array (n, p)
    control : CovControl or str
        "auto" (the default), "mcd", "ogk", "m", "mve", "sde", "sfast", "surreal", "bisquare" or
        "rocke", as in R; also "sdet", "mm" and "mrcd".

    Attributes
    ----------
    crit : float
        The estimator's objective, on R's scale.
    iter : int
        The number of starts or iterations.
    wt, raw_wt : Series (n,)
        The rows' weights, after and in the reweighting step.
    raw_center, raw_cov, raw_mah
        The estimate before reweighting.
    cnp2, raw_cnp2 : ndarray
        The consistency factor and the small-sample factor.
    best : ndarray (h,)
        0-based positions in `x` of the best subset.
    quan, alpha, rho
        The subset's size and share, and MRCD's regularisation.

    A slot that an estimator does not have is None. See `Cov` for the others.

    Examples
    --------
    >>> from robustfa import CovRobust, data
    >>> len(CovRobust(data("hbk").iloc[:, :3], "ogk").outliers)
    14
    """

    _estimate: Estimate
    _control: CovControl | None
    _control_class: ClassVar[type[CovControl]]
    _regularized: ClassVar[bool] = False

    def __init_subclass__(cls, control: type[CovControl] | None = None) -> None:
        """Tie an estimator's class to its control's, which makes `restimate` work."""
        if control is not None:
            cls._control_class = control
            _ESTIMATORS[control] = cls
            generics.restimate.register(control, fit_by_control)

    def __new__(cls, x: Any = None, control: Any = None, **settings: Any) -> Any:
        if cls is not CovRobust or (x is None and control is None):
            return object.__new__(cls)
        if settings:
            raise ArgumentError(
                f"CovRobust takes x and control, not {', '.join(settings)}; put settings in a "
                "control, as in CovRobust(x, CovControlMcd(alpha=0.75))."
            )
        return generics.restimate("auto" if control is None else control, x)

    def __init__(self, x: Data, control: CovControl | str | None = None, **settings: Any) -> None:
        if self._is_fitted():
            return
        control = self._settle_control(control, settings)
        table = usable_table(x)
        data = standardize(table.x, list(table.columns))
        self._check_shape(table, data)
        try:
            estimate = self._algorithm(data, control)
        except Degenerate as flat:
            plane = hyperplane(data.z, flat.center, flat.cov)
            raise SingularMatrixError(str(describe(table, data, plane))) from None
        singularity = describe(table, data, estimate.exact_fit) if estimate.exact_fit else None
        estimate = _in_data_units(estimate, data)
        if singularity is None:
            check_representable(table, estimate.final.cov)
        call = f"{type(self).__name__}({', '.join(['x', *changed_settings(control)])})"
        self.__attrs_init__(
            call, estimate.method, singularity, table, estimate.final, estimate, control
        )
        self._report(getattr(control, "trace", False))

    @staticmethod
    def _algorithm(data: Standardized, control: Any) -> Estimate:
        raise ArgumentError("CovRobust is abstract; use CovRobust(x, control) or a subclass.")

    def _settle_control(self, control: object, settings: dict[str, Any]) -> CovControl:
        if type(self) is CovRobust:
            raise ArgumentError("CovRobust needs data: CovRobust(x, control).")
        name, expected = type(self).__name__, self._control_class
        if control is None:
            return expected(**settings)
        if settings:
            raise ArgumentError(
                f"{name} takes control= or settings ({', '.join(settings)}), not both; put the "
                f"settings in the {expected.__name__}."
            )
        if not isinstance(control, expected):
            raise ArgumentError(
                f"{name} needs a {expected.__name__}, not {control!r}. Give settings by name, or "
                "use CovRobust(x, control) for another estimator."
            )
        return control

    def _check_shape(self, table: Table, data: Standardized) -> None:
        n, p = data.z.shape
        fewest = 4 if self._regularized else p + 2
        if n < fewest:
            raise SingularMatrixError(
                f"{type(self).__name__} needs at least {fewest} complete rows for {p} columns, and "
                f"there are {n}. {WIDE_REMEDY}"
            )
        dependent = dependent_columns(data.z) if n > p else None
        if dependent is not None:
            raise SingularMatrixError(dependence_text(table, dependent))

    def _report(self, trace: bool) -> None:
        n, p = self._table.x.shape
        if trace:
            print(f"{self.method}: n={n}, p={p}, iter={self.iter}, crit={self.crit}")
        if self.singularity is not None:
            warn(ExactFitWarning(str(self.singularity)))
        elif n < ROWS_PER_COLUMN * p and not self._regularized:
            warn(
                SmallSampleWarning(
                    f"{n} rows are few for {p} columns: with fewer than {ROWS_PER_COLUMN} rows for "
                    f"each column, {type(self).__name__} is unstable and its flags overcount the "
                    f"outliers (it flags {len(self.outliers)}). {WIDE_REMEDY}"
                )
            )
        if self._estimate.unfinished:
            warn(
                ConvergenceWarning(
                    f"{type(self).__name__} had not converged at {self._estimate.unfinished}; "
                    "raise that limit."
                )
            )

    @staticmethod
    def from_estimate(
        x: Data, center: ArrayLike, cov: ArrayLike, method: str = "User's estimator"
    ) -> "CovRobust":
        """Wrap a centre (p,) and a covariance (p, p) that were computed elsewhere.

        Examples
        --------
        >>> import numpy as np
        >>> from robustfa import CovControl, CovRobust, FaCov, data, restimate
        >>> class Spearman(CovControl): ...
        >>> @restimate.register
        ... def _(control: Spearman, x):
        ...     mad = 1.4826 * (x - x.median()).abs().median()
        ...     cov = x.corr("spearman") * np.outer(mad, mad)
        ...     return CovRobust.from_estimate(x, x.median(), cov, "Spearman")
        >>> FaCov(data("hbk"), 1, cov_control=Spearman(), method="pca").cov_fit.method
        'Spearman'
        """
        table = usable_table(x)
        final = Scatter(
            as_vector("center", center, table.columns), as_covariance("cov", cov, table.columns)[0]
        )
        fit = object.__new__(CovRobust)
        singularity = singularity_of(table, final.cov)
        estimate = Estimate(method=method, final=final)
        fit.__attrs_init__("CovRobust(x)", method, singularity, table, final, estimate, None)
        return fit

    crit = _detail("crit")
    iter = _detail("iter")
    quan = _detail("quan")
    alpha = _detail("alpha")
    rho = _detail("rho")

    @property
    def wt(self) -> pd.Series | None:
        return self._row_values(self._estimate.wt)

    @property
    def raw_wt(self) -> pd.Series | None:
        return self._row_values(self._estimate.raw_wt)

    @property
    def raw_center(self) -> pd.Series | None:
        raw = self._estimate.raw
        return None if raw is None else self._table.by_column(raw.center)

    @property
    def raw_cov(self) -> pd.DataFrame | None:
        raw = self._estimate.raw
        return None if raw is None else self._table.square(raw.cov)

    @property
    def raw_mah(self) -> pd.Series | None:
        raw = self._estimate.raw
        return None if raw is None else self._row_values(raw.distances)

    @property
    def cnp2(self) -> Array | None:
        return None if self._estimate.cnp2 is None else np.array(self._estimate.cnp2)

    @property
    def raw_cnp2(self) -> Array | None:
        return None if self._estimate.raw_cnp2 is None else np.array(self._estimate.raw_cnp2)

    @property
    def best(self) -> Array | None:
        best = self._estimate.best
        return None if best is None else np.flatnonzero(self._table.complete)[best]

    def _row_values(self, values: Array | None) -> pd.Series | None:
        return None if values is None else self._table.by_row(values.astype(float))


def _in_data_units(estimate: Estimate, data: Standardized) -> Estimate:
    def restored(scatter: Scatter) -> Scatter:
        with np.errstate(over="ignore", invalid="ignore"):
            cov = scatter.cov * np.outer(data.scale, data.scale)
        return Scatter(data.location + data.scale * scatter.center, cov, scatter.distances)

    raw = estimate.raw and restored(estimate.raw)
    return attrs.evolve(estimate, final=restored(estimate.final), raw=raw)


def replaced(fit: Cov, **fields: Any) -> Any:
    """A copy of a fit with some fields changed."""
    result = copy.copy(fit)
    vars(result).pop("_distances", None)
    vars(result).update(fields)
    return result


@generics.getRaw.register
def _raw(obj: CovRobust) -> CovRobust:
    estimate = obj._estimate
    if estimate.raw is None:
        return obj
    estimate = attrs.evolve(
        estimate, final=estimate.raw, wt=estimate.raw_wt, cnp2=estimate.raw_cnp2
    )
    return replaced(obj, _scatter=estimate.final, _estimate=estimate)
