"""`CovRobust`: the slots that robust estimators share."""

from typing import Any, Self, cast

import attrs
import numpy as np
import pandas as pd

from robustfa import generics
from robustfa.cov.base import Controlled, assembled, fitted
from robustfa.cov.estimate import CovControl, CovTraits, Estimate, check_representable, takes_of
from robustfa.cov.gaps import scoring_rule_of
from robustfa.cov.singularity import (
    FEWEST_REGULARIZED,
    dependence,
    describe,
    remedies_safe_from_ties,
    singularity_of,
    warn_of_collapse,
    wide_remedies,
)
from robustfa.cov.small_samples import small_sample_warning
from robustfa.errors import ArgumentError, SingularMatrixError, warn
from robustfa.frames.kinds import Data, Matrix, Vector
from robustfa.frames.matrices import as_covariance, as_vector
from robustfa.frames.table import Table, usable_table
from robustfa.numerics import Array
from robustfa.numerics.linalg import Degenerate
from robustfa.numerics.scales.univariate import Standardized, standardize
from robustfa.numerics.subsets.hyperplanes import dependent_columns, hyperplane


class CovRobust(Controlled):
    """A robust estimate of location and scatter; abstract.

    As in R, ``CovRobust(x, control)`` returns the fit of the estimator that `control` names. Each
    subclass takes a control, settings by name, or both; then the settings win. A slot that an
    estimator does not have is None.

    Parameters
    ----------
    x : DataFrame or array (n, p)
        The data, with a row for each observation.
    control : CovControl or str
        "auto" (the default), "mcd", "ogk", "m", "mve", "sde", "sfast", "surreal", "bisquare" or
        "rocke", as in R; also "sdet", "mm", "mrcd", "cellmcd", "student", "polychoric" and "em".

    See Also
    --------
    CovControl, CovTraits, restimate, FaCov

    References
    ----------
    Todorov, V. and Filzmoser, P. (2009). An object-oriented framework for robust multivariate
        analysis. Journal of Statistical Software 32(3).

    Examples
    --------
    >>> from robustfa import CovRobust, data
    >>> len(CovRobust(data("hbk").iloc[:, :3], "ogk").outliers)
    14
    """

    def __new__(cls, x: Data | None = None, control: Any = None, **settings: object) -> Self:
        if cls is not CovRobust or (x is None and control is None):
            return object.__new__(cls)
        if settings:
            raise ArgumentError(
                f"CovRobust takes x and control, not {', '.join(settings)}; put settings in a "
                "control, as in CovRobust(x, CovControlMcd(alpha=0.75))."
            )
        return cast(Self, generics.restimate("auto" if control is None else control, cast(Data, x)))

    @staticmethod
    def _algorithm(data: Standardized, control: Any) -> Estimate:
        """The estimate of complete rows in working units; `crit` alone is in the data's units."""
        raise NotImplementedError

    def _estimate(self, table: Table, control: Any) -> Estimate:
        """Run `_algorithm` on columns that are standardised by median and MAD, and turn back."""
        (n, p), wide = table.x.shape, control.traits.wide
        if n < (fewest := FEWEST_REGULARIZED if wide else p + 2):
            raise SingularMatrixError(
                f"{type(self).__name__} needs at least {fewest} complete rows for {p} columns, and "
                f"there are {n}.",
                *wide_remedies(table),
            )
        data = standardize(table.x, list(table.columns))
        if n > p and (dependent := dependent_columns(data.z)) is not None:
            raise SingularMatrixError(*dependence(table, dependent))
        try:
            estimate = _in_data_units(self._algorithm(data, control), data)
        except Degenerate as flat:
            plane = hyperplane(data.z, flat.center, flat.cov)
            raise SingularMatrixError(*describe(table, data, plane).parts) from None
        if estimate.exact_fit:
            return attrs.evolve(estimate, singularity=describe(table, data, estimate.exact_fit))
        check_representable(table, estimate.cov)
        if not wide:  # The regularised estimator has its own answer to ties.
            warn_of_collapse(table, data, estimate.cov)
        if warning := small_sample_warning(control.false_flags(n, p), n, p, wide):
            warn(
                warning.offering(
                    remedies_safe_from_ties(table.x, warning.remedies), warning.spelling
                )
            )
        return estimate

    @staticmethod
    def from_estimate(
        x: Data,
        center: Vector,
        cov: Matrix,
        method: str = "User's estimator",
        *,
        control: CovControl | None = None,
    ) -> "CovRobust":
        """Wrap a centre (p,) and a covariance (p, p) that were computed elsewhere.

        Parameters
        ----------
        x : DataFrame or array (n, p)
            The rows behind the estimate.
        center, cov : vector (p,) and matrix (p, p)
            The estimate.
        method : str
            The estimator's name in printouts.
        control : CovControl, optional
            Your control. If its `traits` take gaps, each row is completed and assessed by the cells
            that it has, as in `CovEm`; if they flag cells, as in `CovCellMcd`.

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
        traits = CovTraits() if control is None else control.traits
        if traits.ordinal:
            raise ArgumentError(
                "A centre and a covariance do not say where the categories lie, so from_estimate "
                "cannot serve traits with ordinal=True. Return a CovPolychoric instead."
            )
        table = usable_table(x, takes=takes_of(control))
        mean = as_vector("center", center, table.columns)
        matrix, _ = as_covariance("cov", cov, table.columns)
        singularity = singularity_of(table, matrix)
        if traits.gaps and singularity is not None:
            raise SingularMatrixError(
                "Gaps cannot be filled from this covariance. ", *singularity.parts
            )
        estimate = Estimate(
            mean,
            matrix,
            scoring_rule=scoring_rule_of(mean, matrix, len(table.x), traits)
            if traits.gaps
            else None,
            method=method,
            singularity=singularity,
            table=table,
            control=control,
            traits=traits,
        )
        return assembled(CovRobust, "CovRobust(x)", estimate)

    @property
    def crit(self) -> float | None:
        """The estimator's objective, on R's scale."""
        return self._fitted.crit

    @property
    def iter(self) -> int | None:
        """The number of starts or iterations."""
        return self._fitted.iter

    @property
    def quan(self) -> int | None:
        """The size h of the subset."""
        return self._fitted.quan

    @property
    def alpha(self) -> float | None:
        """The subset's share of the rows, as it was asked for."""
        return self._fitted.alpha

    @property
    def rho(self) -> float | None:
        """MRCD's regularisation."""
        return self._fitted.rho

    @property
    def wt(self) -> pd.Series | None:
        """The rows' final weights (n,)."""
        return self._row_values(self._fitted.wt)

    @property
    def raw_wt(self) -> pd.Series | None:
        """The rows' weights (n,) in the reweighting step."""
        raw = self._fitted.raw
        return None if raw is None else self._row_values(raw.wt)

    @property
    def raw_center(self) -> pd.Series | None:
        """The location (p,) before reweighting."""
        raw = self._fitted.raw
        return None if raw is None else self._table.by_column(raw.center)

    @property
    def raw_cov(self) -> pd.DataFrame | None:
        """The covariance (p, p) before reweighting."""
        raw = self._fitted.raw
        return None if raw is None else self._table.square(raw.cov)

    @property
    def raw_mah(self) -> pd.Series | None:
        """The squared distances (n,) before reweighting."""
        raw = self._fitted.raw
        return None if raw is None else self._row_values(raw.distances)

    @property
    def cnp2(self) -> Array | None:
        """The consistency factor and the small-sample factor in `cov`."""
        factors = self._fitted.cnp2
        return None if factors is None else np.array(factors)

    @property
    def raw_cnp2(self) -> Array | None:
        """The consistency factor and the small-sample factor in `raw_cov`."""
        raw = self._fitted.raw
        return None if raw is None or raw.cnp2 is None else np.array(raw.cnp2)

    @property
    def best(self) -> Array | None:
        """The 0-based positions (h,) in `x` of the best subset."""
        best = self._fitted.best
        return None if best is None else np.flatnonzero(self._table.used)[best]

    def _row_values(self, values: Array | None) -> pd.Series | None:
        return None if values is None else self._table.by_row(values.astype(float))


@generics.getRaw.register
def _raw(obj: CovRobust) -> CovRobust:
    if fitted(obj).raw is None:
        return obj
    return assembled(type(obj), obj.call, fitted(obj).before_reweighting())


def _in_data_units(estimate: Estimate, data: Standardized) -> Estimate:
    with np.errstate(over="ignore", invalid="ignore"):
        cov = estimate.cov * np.outer(data.scale, data.scale)
    raw = estimate.raw and _in_data_units(estimate.raw, data)
    return attrs.evolve(
        estimate, center=data.location + data.scale * estimate.center, cov=cov, raw=raw
    )
