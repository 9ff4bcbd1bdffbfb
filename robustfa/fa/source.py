"""Where the covariance matrix of a factor analysis comes from: data, a `Cov`, or a matrix."""

from collections.abc import Callable, Mapping
from typing import Any

import attrs
import numpy as np
import pandas as pd

from robustfa.arguments import check_count
from robustfa.cov.base import Cov, CovControl, fitted
from robustfa.cov.choice import Estimator, as_control, fit_cov, takes_for
from robustfa.cov.mcd import CovControlMcd
from robustfa.cov.robust import CovRobust
from robustfa.errors import ArgumentError, RobustFaError, SingularMatrixError, listing
from robustfa.frames.matrices import as_covariance, as_vector
from robustfa.frames.table import Table, usable_table
from robustfa.numerics import Array
from robustfa.numerics.linalg import involved, null_space

DEFAULT_ESTIMATOR = CovControlMcd()


@attrs.frozen(eq=False)
class Source:
    """A covariance (p, p) and whatever else is known. A published matrix has no rows."""

    cov: Array
    columns: pd.Index
    center: Array | None
    n_obs: int | None
    table: Table | None
    cov_fit: Cov | None
    control: CovControl | None = None

    @property
    def is_robust(self) -> bool:
        return isinstance(self.cov_fit, CovRobust)

    @classmethod
    def from_fit(cls, fit: Cov, table: Table | None = None) -> "Source":
        table = table or fit._table
        if len(table.columns) != len(fit.center):
            raise RobustFaError(
                f"covmat has {len(fit.center)} columns and x has {len(table.columns)}; they must "
                "be the same variables."
            )
        if np.diag(fitted(fit).scatter.cov).min() <= 0:
            raise SingularMatrixError(str(fit.singularity))
        cov, _ = as_covariance("covmat", fit.cov, table.columns)
        center = as_vector("center", fit.center, table.columns)
        control = fitted(fit).control
        return cls(cov, table.columns, center, fit.n_obs, table, fit, control)

    @classmethod
    def from_data(cls, table: Table, estimator: Estimator) -> "Source":
        control = as_control(estimator, *table.x.shape)
        fit = fit_cov(table, control)
        return cls(
            fitted(fit).scatter.cov,
            table.columns,
            fitted(fit).scatter.center,
            fit.n_obs,
            table,
            fit,
            control,
        )

    @classmethod
    def from_covmat(cls, covmat: Any, table: Table | None, n_obs: int | None = None) -> "Source":
        """`covmat` is a `Cov`, a matrix, or a mapping with cov and maybe center and n_obs."""
        if isinstance(covmat, Cov):
            source = cls.from_fit(covmat, table)
        else:
            parts = covmat if isinstance(covmat, Mapping) and "cov" in covmat else {"cov": covmat}
            cov, columns = as_covariance("covmat", parts["cov"], table.columns if table else None)
            center = parts.get("center", table.x.mean(axis=0) if table else None)
            center = None if center is None else as_vector("center", center, columns)
            count = parts.get("n_obs", len(table.x) if table else None)
            source = cls(cov, columns, center, count, table, None)
        count = source.n_obs if n_obs is None else n_obs
        return attrs.evolve(source, n_obs=None if count is None else check_count("n_obs", count, 2))

    def require_inverse(self) -> None:
        cause: object = None
        if self.cov_fit is not None:
            cause = self.cov_fit.singularity
        elif (null := null_space(self.cov)).size:
            cause = (
                f"The covariance is singular: the columns {listing(self.columns[involved(null)])} "
                "are linearly dependent. Leave one of them out."
            )
        if cause:
            raise SingularMatrixError(
                f"{cause} Only method='pca' without scores works on a singular covariance."
            )


def resolve(
    x: Any,
    data: Any,
    covmat: Any,
    n_obs: int | None,
    estimator: Estimator,
    check: Callable[[int], None] = lambda p: None,
) -> Source:
    """The covariance that a call's arguments ask for. `check` sees p before any long estimation."""
    if isinstance(x, Cov) and covmat is None:
        x, covmat = None, x
    if x is None and covmat is None:
        raise ArgumentError(
            "There is nothing to fit: pass a table as x, a formula with data=, or covmat=."
        )
    if covmat is None:
        if n_obs is not None:
            raise ArgumentError("n_obs= goes with covmat=; the rows of x are counted for you.")
        table = usable_table(x, data, takes_for(estimator), columns=2)
        check(len(table.columns))
        return Source.from_data(table, estimator)
    if estimator is not None and estimator is not DEFAULT_ESTIMATOR:
        raise ArgumentError("Pass a finished covariance or a cov_control=, not both.")
    source = Source.from_covmat(covmat, None if x is None else usable_table(x, data), n_obs)
    check(len(source.columns))
    return source
