"""Say why a covariance matrix is singular, and what the user can do about it."""

import attrs
import numpy as np
import pandas as pd

from robustfa.errors import listing
from robustfa.frames.table import Table
from robustfa.numerics import Array, chisq
from robustfa.numerics.linalg import Degenerate
from robustfa.numerics.scales.univariate import Standardized
from robustfa.numerics.subsets.concentration import minimum_determinant
from robustfa.numerics.subsets.hyperplanes import Hyperplane, require_untied
from robustfa.numerics.subsets.reweighting import reweight, small_sample_factor, subset_size

WIDE_REMEDY = "Use more rows, the regularised cov_control=CovControlMrcd(), or FaRar."
ALPHAS_TO_TRY = (0.75, 0.9, 0.95)


@attrs.frozen(eq=False)
class Singularity:
    """The hyperplane behind a singular covariance. `str` gives the cause and the remedy.

    Attributes
    ----------
    kind : str
        "on.hyperplane", as in R.
    count : int
        The number of rows on the hyperplane.
    coeff : Series (p,)
        Its unit normal, in the data's units.
    columns : Index
        The columns involved.
    """

    kind: str
    count: int
    coeff: pd.Series
    columns: pd.Index
    message: str

    def __str__(self) -> str:
        return self.message


def dependence_text(table: Table, columns: Array) -> str:
    """The message for a relation that all rows obey."""
    n, p = table.x.shape
    if n <= p:
        return f"{n} rows are too few for {p} columns, so the covariance is singular. {WIDE_REMEDY}"
    return (
        f"The columns {listing(table.columns[columns], 30)} are linearly dependent (a total, a "
        "copy, or a full set of dummies), so the covariance is singular. Leave one of them out."
    )


def describe(table: Table, data: Standardized, plane: Hyperplane) -> Singularity:
    """Label a hyperplane of the standardised data."""
    n, count, names = len(table.x), int(plane.rows.sum()), table.columns[plane.columns]
    if count == n:
        message = dependence_text(table, plane.columns)
    elif count <= len(table.columns) + 1:
        message = (
            f"Of the {n} rows, the estimator keeps too few for {len(table.columns)} columns, so "
            f"the covariance is singular. {WIDE_REMEDY}"
        )
    else:
        relation = "the same value in" if len(names) == 1 else "an exact linear relation among"
        message = (
            f"{count} of the {n} rows have {relation} {listing(names, 30)}. A robust estimator "
            f"takes the others for outliers, which leaves a singular covariance (an exact fit). "
            f"{_remedy(data.z, count, names[-1])}"
        )
    normal = plane.normal / data.scale
    normal /= normal[np.abs(normal).argmax()]
    coeff = table.by_column(normal / np.linalg.norm(normal))
    return Singularity("on.hyperplane", count, coeff, names, message)


def _remedy(z: Array, count: int, column: object) -> str:
    for alpha in ALPHAS_TO_TRY:
        if subset_size(alpha, *z.shape) > count and _mcd_works(z, alpha):
            return (
                f"cov_control=CovControlMcd(alpha={alpha}) keeps more rows and works on these "
                f"data; so does the classical cov_control=None. Or leave out {column}."
            )
    return f"Leave out {column}, or use the classical cov_control=None."


def _mcd_works(z: Array, alpha: float) -> bool:
    """Try a setting before recommending it: reweighting can bring an exact fit back."""
    n, p = z.shape
    h = subset_size(alpha, n, p)
    factor = chisq.trimming_factor(h / n, p) * small_sample_factor("raw", n, p, alpha)
    try:
        require_untied(z, h)
        subset = minimum_determinant(z, h, 500, np.random.default_rng(0), 200)
        reweight(z, subset.distances / factor)
    except Degenerate:
        return False
    return True
