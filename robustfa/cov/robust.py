"""`CovRobust`: the slots that robust estimators share."""

from collections.abc import Callable
from typing import Any, ClassVar

import attrs
import numpy as np
import pandas as pd

from robustfa import generics
from robustfa.cov.base import Fitted, assembled, fitted
from robustfa.cov.classic import check_representable, singularity_of
from robustfa.cov.controlled import Controlled
from robustfa.cov.estimate import Estimate, Scatter
from robustfa.cov.singularity import dependence, describe, despite_ties, wide_remedies
from robustfa.cov.small_samples import small_sample_warning
from robustfa.errors import ArgumentError, SingularMatrixError, warn
from robustfa.frames.kinds import Data, Matrix, Vector
from robustfa.frames.matrices import as_covariance, as_vector
from robustfa.frames.table import Table, usable_table
from robustfa.numerics import Array
from robustfa.numerics.linalg import Degenerate
from robustfa.numerics.scales.univariate import Standardized, standardize
from robustfa.numerics.subsets.hyperplanes import dependent_columns, hyperplane

FEWEST_REGULARIZED = 4


class CovRobust(Controlled):
    """A robust estimate of location and scatter; abstract.

    As in R, ``CovRobust(x, control)`` returns the fit of the estimator that `control` names. Each
    subclass takes a control, settings by name, or both; then the settings win. A slot that an
    estimator does not have is None.

    Parameters
    ----------
    x : DataFrame or array (n, p)
    control : CovControl or str
        "auto" (the default), "mcd", "ogk", "m", "mve", "sde", "sfast", "surreal", "bisquare" or
        "rocke", as in R; also "sdet", "mm", "mrcd", "cellmcd", "polychoric" and "em".

    Examples
    --------
    >>> from robustfa import CovRobust, data
    >>> len(CovRobust(data("hbk").iloc[:, :3], "ogk").outliers)
    14
    """

    _regularized: ClassVar[bool] = False

    def __new__(cls, x: Data | None = None, control: object = None, **settings: object) -> Any:
        if cls is not CovRobust or (x is None and control is None):
            return object.__new__(cls)
        if settings:
            raise ArgumentError(
                f"CovRobust takes x and control, not {', '.join(settings)}; put settings in a "
                "control, as in CovRobust(x, CovControlMcd(alpha=0.75))."
            )
        return generics.restimate("auto" if control is None else control, x)

    @staticmethod
    def _algorithm(data: Standardized, control: Any) -> Estimate:
        """The estimate of complete rows in working units; `crit` alone is in the data's units."""
        raise NotImplementedError

    def _estimate(self, table: Table, control: Any) -> Estimate:
        fewest = FEWEST_REGULARIZED if self._regularized else len(table.columns) + 2
        name = type(self).__name__
        estimate = in_working_units(
            table, lambda data: self._algorithm(data, control), name, fewest
        )
        if not estimate.singularity and (warning := small_sample_warning(control, *table.x.shape)):
            warn(warning.offering(despite_ties(table.x, warning.remedies), warning.spelling))
        return estimate

    @staticmethod
    def from_estimate(
        x: Data, center: Vector, cov: Matrix, method: str = "User's estimator"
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
        singularity = singularity_of(table, final.cov)
        estimate = Estimate(method=method, final=final, singularity=singularity)
        return assembled(CovRobust, "CovRobust(x)", Fitted(table, estimate))

    @property
    def crit(self) -> float | None:
        """The estimator's objective, on R's scale."""
        return self._fitted.estimate.crit

    @property
    def iter(self) -> int | None:
        """The number of starts or iterations."""
        return self._fitted.estimate.iter

    @property
    def quan(self) -> int | None:
        """The size h of the subset."""
        return self._fitted.estimate.quan

    @property
    def alpha(self) -> float | None:
        """The subset's share of the rows, as it was asked for."""
        return self._fitted.estimate.alpha

    @property
    def rho(self) -> float | None:
        """MRCD's regularisation."""
        return self._fitted.estimate.rho

    @property
    def wt(self) -> pd.Series | None:
        """The rows' final weights (n,)."""
        return self._row_values(self._fitted.estimate.wt)

    @property
    def raw_wt(self) -> pd.Series | None:
        """The rows' weights (n,) in the reweighting step."""
        return self._row_values(self._fitted.estimate.raw_wt)

    @property
    def raw_center(self) -> pd.Series | None:
        """The location (p,) before reweighting."""
        raw = self._fitted.estimate.raw
        return None if raw is None else self._table.by_column(raw.center)

    @property
    def raw_cov(self) -> pd.DataFrame | None:
        """The covariance (p, p) before reweighting."""
        raw = self._fitted.estimate.raw
        return None if raw is None else self._table.square(raw.cov)

    @property
    def raw_mah(self) -> pd.Series | None:
        """The squared distances (n,) before reweighting."""
        raw = self._fitted.estimate.raw
        return None if raw is None else self._row_values(raw.distances)

    @property
    def cnp2(self) -> Array | None:
        """The consistency factor and the small-sample factor in `cov`."""
        factors = self._fitted.estimate.cnp2
        return None if factors is None else np.array(factors)

    @property
    def raw_cnp2(self) -> Array | None:
        """The same factors in `raw_cov`."""
        factors = self._fitted.estimate.raw_cnp2
        return None if factors is None else np.array(factors)

    @property
    def best(self) -> Array | None:
        """The 0-based positions (h,) in `x` of the best subset."""
        best = self._fitted.estimate.best
        return None if best is None else np.flatnonzero(self._table.used)[best]

    def _row_values(self, values: Array | None) -> pd.Series | None:
        return None if values is None else self._table.by_row(values.astype(float))


@generics.getRaw.register
def _raw(obj: CovRobust) -> CovRobust:
    estimate = fitted(obj).estimate
    if estimate.raw is None:
        return obj
    raw = attrs.evolve(estimate, final=estimate.raw, wt=estimate.raw_wt, cnp2=estimate.raw_cnp2)
    return assembled(type(obj), obj.call, attrs.evolve(fitted(obj), estimate=raw))


# The steps around an algorithm for complete rows: checks, working units, and the way back.


def in_working_units(
    table: Table, algorithm: Callable[[Standardized], Estimate], name: str, fewest_rows: int
) -> Estimate:
    """Run an algorithm on columns that are standardised by median and MAD."""
    n, p = table.x.shape
    if n < fewest_rows:
        raise SingularMatrixError(
            f"{name} needs at least {fewest_rows} complete rows for {p} columns, and there are {n}.",
            *wide_remedies(table),
        )
    data = standardize(table.x, list(table.columns))
    if n > p and (dependent := dependent_columns(data.z)) is not None:
        raise SingularMatrixError(*dependence(table, dependent))
    try:
        estimate = _in_data_units(algorithm(data), data)
    except Degenerate as flat:
        plane = hyperplane(data.z, flat.center, flat.cov)
        raise SingularMatrixError(*describe(table, data, plane).parts) from None
    if estimate.exact_fit:
        return attrs.evolve(estimate, singularity=describe(table, data, estimate.exact_fit))
    check_representable(table, estimate.final.cov)
    return estimate


def _in_data_units(estimate: Estimate, data: Standardized) -> Estimate:
    def restored(scatter: Scatter) -> Scatter:
        with np.errstate(over="ignore", invalid="ignore"):
            cov = scatter.cov * np.outer(data.scale, data.scale)
        return attrs.evolve(scatter, center=data.location + data.scale * scatter.center, cov=cov)

    raw = estimate.raw and restored(estimate.raw)
    return attrs.evolve(estimate, final=restored(estimate.final), raw=raw)
