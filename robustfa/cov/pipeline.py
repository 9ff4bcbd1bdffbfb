"""The steps around an algorithm for complete rows: checks, working units, and the way back."""

from collections.abc import Callable

import attrs
import numpy as np

from robustfa.cov.classic import check_representable
from robustfa.cov.estimate import Estimate, Scatter
from robustfa.cov.singularity import dependence, describe, wide_remedies
from robustfa.errors import SingularMatrixError
from robustfa.frames.table import Table
from robustfa.numerics.linalg import Degenerate
from robustfa.numerics.scales.univariate import Standardized, standardize
from robustfa.numerics.subsets.hyperplanes import dependent_columns, hyperplane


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
