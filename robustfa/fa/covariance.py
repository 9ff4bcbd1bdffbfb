"""Where the covariance matrix of a factor analysis comes from: data, a `Cov`, or a matrix."""

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import TypeAlias

import attrs
import numpy as np
import pandas as pd

from robustfa import generics
from robustfa.arguments import check_count
from robustfa.cov.base import Cov, fitted
from robustfa.cov.estimate import NO_INVERSE, Assessment, CovControl, Mahalanobis, ScoringRule
from robustfa.cov.mcd import CovControlMcd
from robustfa.cov.registry import Estimator, as_control, fit_cov, takes_for
from robustfa.errors import (
    ArgumentError,
    Part,
    Remedy,
    RobustFaError,
    RobustFaWarning,
    SingularMatrixError,
    listing,
    warn,
)
from robustfa.fa.methods import FaTraits
from robustfa.fa.scores import (
    correlation_preserving,
    regression,
    score_rows,
    singular_regression,
    warn_if_standardized,
    weighted_coefficients,
)
from robustfa.frames.kinds import Data, Matrix
from robustfa.frames.matrices import as_covariance, as_vector
from robustfa.frames.table import Table, matched_rows, usable_table
from robustfa.numerics import Array
from robustfa.numerics.linalg import Ellipsoid, involved, null_space
from robustfa.numerics.parts import precision

Input: TypeAlias = Data | Table | Cov | str
"""What a fit takes as x: a table, a formula, or a finished estimate."""

Covmat: TypeAlias = Cov | Matrix | Mapping[str, object]

DEFAULT_ESTIMATOR = CovControlMcd()
COVMAT_KEYS = ("cov", "center", "n_obs", "n.obs", "cor", "wt")
"""The last two come with R's cov.wt, and add nothing to the others."""


@attrs.frozen(eq=False, slots=False)
class Source:
    """A covariance (p, p) and whatever else is known. A published matrix has no rows.

    `unit` (p,) is what the rows are divided by to be on the scale of `cov`.
    """

    cov: Array
    columns: pd.Index
    center: Array | None
    n_obs: int | None
    table: Table | None
    cov_fit: Cov | None
    control: CovControl | None = None
    unit: Array | float = 1.0

    @property
    def is_robust(self) -> bool:
        return self.cov_fit is not None and not generics.isClassic(self.cov_fit)

    @property
    def parts(self) -> bool:
        """Whether the covariance is of the centred log ratios of a composition."""
        return self.cov_fit is not None and self.cov_fit.traits.parts

    @property
    def sd(self) -> Array:
        """The standard deviations (p,), in the rows' units."""
        return np.sqrt(np.diag(self.cov)) * self.unit

    @property
    def row_cov(self) -> Array:
        """The covariance in the rows' units."""
        return self.cov * np.outer(self.unit, self.unit)

    @property
    def scoring_rule(self) -> ScoringRule | None:
        """How the estimator completes rows and measures their distances, if it has its own way."""
        return None if self.cov_fit is None else self.cov_fit.scoring_rule

    def coefficients(
        self,
        loadings: Array,
        phi: Array,
        uniquenesses: Array,
        matrix: Array,
        method: str,
        components: bool,
    ) -> Array:
        """Scoring coefficients (k, p) for centred rows in the data's units.

        `matrix` is the covariance on the scale of the loadings, which may be those of `components`.
        """
        scale = np.sqrt(np.diag(matrix)) / self.sd
        if method not in ("regression", "tenBerge"):
            if self.parts and uniquenesses.all():  # A row's level is one more factor to fit.
                weights = scale / uniquenesses
                loadings = loadings - np.outer(scale, weights @ loadings) / (weights @ scale)
            scoring = weighted_coefficients(loadings, uniquenesses, matrix, method, self.columns)
        elif self.parts:
            scoring = (loadings @ phi).T / scale @ precision(self.cov) / scale
        elif self.singularity:
            scoring = singular_regression(loadings, phi, uniquenesses, components)
        else:
            scoring = regression(loadings, phi, matrix)
        if method == "tenBerge":
            scoring = correlation_preserving(scoring, phi, matrix)
        return scoring * scale

    def scores(self, coefficients: Array) -> Array:
        """The scores (n, k) of the rows in use."""
        assert self.center is not None
        return score_rows(self.completed, self.center, coefficients)

    @property
    def completed(self) -> Array:
        """The rows in use, with the cells that the estimator fills in or replaces."""
        assert self.table is not None
        return self.table.x if self.scoring_rule is None else self.rows.completed

    @property
    def scaled_rows(self) -> Array:
        """The rows in use with all their own cells, after any transformation by the estimator."""
        assert self.table is not None
        scaled = None if self.scoring_rule is None else self.rows.scaled
        return self.table.x if scaled is None else scaled

    @cached_property
    def rows(self) -> Assessment:
        """The rows in use, with their squared distances and cutoffs."""
        assert self.table is not None
        if self.cov_fit is not None and _same_cells(self.cov_fit.table, self.table):
            return self.cov_fit.assessment
        return (self.scoring_rule or self.mahalanobis())(self.table.x)

    def mahalanobis(self) -> Mahalanobis:
        """The scoring rule for new rows, where the estimator has none of its own."""
        assert self.center is not None
        self.require_inverse()
        own = None if self.cov_fit is None else fitted(self.cov_fit).new_reference
        return Mahalanobis(Ellipsoid.of(self.center, self.row_cov, floor=0), own)

    @classmethod
    def from_fit(cls, fit: Cov, table: Table | None = None) -> "Source":
        """From a finished estimate, with its own rows or with a table of others."""
        parts = fitted(fit)
        table = table or parts.table
        if len(table.columns) != len(fit.center):
            raise RobustFaError(
                f"covmat has {len(fit.center)} columns and x has {len(table.columns)}; they must "
                "be the same variables."
            )
        if fit.singularity is not None and np.diag(parts.cov).min() <= 0:
            raise SingularMatrixError(*fit.singularity.parts)
        if table is parts.table:  # Nothing needs matching or checking, which costs p³.
            return cls._of_own_rows(fit, table, parts.control)
        if parts.scoring_rule:
            table = _read_like(table, parts.table)
        if _same_cells(table, parts.table):
            table = table.weighted(parts.table.weights)
        cov, _ = as_covariance("covmat", fit.cov, table.columns)
        center = as_vector("center", fit.center, table.columns)
        return cls(cov, table.columns, center, parts.table.size, table, fit, parts.control)

    @classmethod
    def estimated(cls, table: Table, estimator: Estimator) -> "Source":
        """From a table whose rows and columns are settled, by an estimator that takes it as it is."""
        control = as_control(estimator, *table.x.shape)
        return cls._of_own_rows(fit_cov(table, control), table, control)

    @classmethod
    def _of_own_rows(cls, fit: Cov, table: Table, control: CovControl | None) -> "Source":
        estimate = fitted(fit)
        return cls(
            estimate.cov, table.columns, estimate.center, fit.table.size, table, fit, control
        )

    @classmethod
    def from_matrix(cls, covmat: Covmat, table: Table | None) -> "Source":
        """From a matrix, or a mapping with cov and maybe center and n_obs."""
        parts = _covmat_parts(covmat)
        labels = table.columns if table else None
        cov, columns = as_covariance("covmat", parts["cov"], labels, repair=True)
        center = parts.get("center", table.x.mean(axis=0) if table else None)
        center = None if center is None else as_vector("center", center, columns)
        count = parts.get("n_obs", parts.get("n.obs", len(table.x) if table else None))
        count = None if count is None else check_count("n_obs", np.squeeze(count).item(), 2)
        # A correlation matrix is the covariance of the rows once they are standardised.
        standard = table is not None and np.allclose(np.diag(cov), 1, rtol=1e-9, atol=0)
        unit = table.x.std(axis=0, ddof=1) if table and standard else 1.0
        return cls(cov, columns, center, count, table, None, unit=unit)

    @cached_property
    def singularity(self) -> tuple[Part, ...]:
        """Why the covariance is singular, and the remedies; empty if it has an inverse."""
        if self.cov_fit is not None:
            return self.cov_fit.singularity.parts if self.cov_fit.singularity else ()
        if not (null := null_space(self.cov)).size:
            return ()
        return (
            f"The covariance is singular: the columns {listing(self.columns[involved(null)])} "
            "are linearly dependent. Leave one of them out.",
        )

    def require_inverse(self) -> None:
        """Refuse a singular covariance, and name the columns that make it so."""
        if self.parts:
            raise SingularMatrixError(NO_INVERSE)
        if self.singularity:
            raise SingularMatrixError(*self.singularity)

    def check_for(self, method: FaTraits) -> None:
        """Refuse or warn of a singular covariance, as a method of extraction requires.

        Too few rows harm only maximum likelihood. Dependent columns also contradict the model of
        common factors, whose unique parts are uncorrelated. An exact fit is no estimate at all.
        """
        if not self.singularity:
            return
        few_rows = self.n_obs is not None and self.n_obs <= len(self.columns)
        if self.is_robust and self.scoring_rule is None and not few_rows:
            self.require_inverse()
        if method.name == "mle":
            other = Remedy("which needs no inverse", method="minres" if few_rows else "pca")
            raise SingularMatrixError(*self.singularity, other)
        if method.common and not few_rows and not self.is_robust:
            cause = "Common factors are distorted by columns that determine each other. "
            warn(RobustFaWarning(cause, *self.singularity))


def _same_cells(one: Table, other: Table) -> bool:
    return one is other or (
        one.columns.equals(other.columns)
        and np.array_equal(one.values, other.values, equal_nan=True)
    )


def _read_like(table: Table, like: Table) -> Table:
    """The table with its columns ordered, and its categories numbered, as in an estimate's table."""
    frame = table.as_given()
    if table.columns.isin(like.columns).all():
        names = like.columns
    else:
        names, frame = table.columns, frame.set_axis(like.columns, axis=1)
    levels = {names[like.columns.get_loc(name)]: words for name, words in like.levels.items()}
    rows = matched_rows(frame, like.columns, like)
    return attrs.evolve(rows, columns=names, spec=table.spec, levels=levels)


def _covmat_parts(covmat: Covmat) -> Mapping[str, Matrix]:
    if not isinstance(covmat, Mapping) or "cov" not in covmat:
        return {"cov": covmat}
    if unknown := [key for key in covmat if key not in COVMAT_KEYS]:
        raise ArgumentError(
            f"covmat has the unknown key(s) {listing(map(repr, unknown))}; it takes 'cov', 'center' "
            "and 'n_obs' (or R's 'n.obs')."
        )
    if "n_obs" in covmat and "n.obs" in covmat:
        raise ArgumentError("covmat has both 'n_obs' and 'n.obs'; keep one of them.")
    return {key: value for key, value in covmat.items() if value is not None}


def resolve(
    x: Input | None,
    data: Data | None,
    covmat: Covmat | None,
    n_obs: int | None,
    estimator: Estimator,
    check: Callable[[Table], None] | None = None,
) -> Source:
    """The covariance that a call's arguments ask for.

    The table is settled here, once, and then passed on. `check` may refuse it before the estimator,
    which can be slow, is run.
    """
    if covmat is not None or isinstance(x, Cov):
        return _finished(x, data, covmat, n_obs, estimator)
    if x is None:
        raise ArgumentError(
            "There is nothing to fit: pass a table as x, a formula with data=, or covmat=."
        )
    if n_obs is not None:
        raise ArgumentError("n_obs= goes with covmat=; the rows of x are counted for you.")
    table = usable_table(x, data, takes_for(estimator), columns=2)
    if check is not None:
        check(table)
    return Source.estimated(table, estimator)


def _finished(
    x: Input | None,
    data: Data | None,
    covmat: Covmat | None,
    n_obs: int | None,
    estimator: Estimator,
) -> Source:
    """The covariance of a call that brings one, as `covmat` or as `x`."""
    if isinstance(x, Cov):
        x, covmat = (None, x) if covmat is None else (x.table, covmat)
    if estimator is not None and estimator is not DEFAULT_ESTIMATOR:
        raise ArgumentError("Pass a finished covariance or a cov_control=, not both.")
    if isinstance(covmat, Cov):
        takes = covmat.table.takes
        source = Source.from_fit(covmat, None if x is None else usable_table(x, data, takes))
    else:
        source = Source.from_matrix(covmat, None if x is None else usable_table(x, data))
    if len(source.columns) < 2:
        raise RobustFaError("A factor analysis needs at least 2 columns, and there is 1.")
    if x is not None and (table := source.table) and not (table.takes.ordinal or source.parts):
        assert source.center is not None
        warn_if_standardized(table.values[table.complete], source.center, source.sd)
    return source if n_obs is None else attrs.evolve(source, n_obs=check_count("n_obs", n_obs, 2))
