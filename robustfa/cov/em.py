"""The normal maximum likelihood estimate from all observed cells."""

import attrs
import numpy as np

from robustfa import generics
from robustfa.arguments import count_field
from robustfa.cov import gaps
from robustfa.cov.base import Controlled, with_settings
from robustfa.cov.estimate import CovControl, CovTraits, Estimate, representable
from robustfa.cov.small_samples import ROWS_PER_COLUMN
from robustfa.errors import Remedy, RobustFaError, SingularMatrixError, listing
from robustfa.frames.kinds import Data, Vector
from robustfa.frames.table import Table, without
from robustfa.numerics import Array
from robustfa.numerics.cells.conditional import expectation_maximization
from robustfa.numerics.cells.wrapping import in_units, location_scale
from robustfa.numerics.linalg import Degenerate, involved


@attrs.frozen(repr=False)
class CovControlEm(CovControl):
    """Settings of `CovEm`.

    Parameters
    ----------
    maxiter : int
        The most EM steps. The more cells are missing, the more steps it takes.
    """

    traits = CovTraits("em", "classical (EM)", gaps=True, weights=True)

    maxiter: int = count_field(5000)


class CovEm(Controlled):
    """The normal maximum likelihood estimate from all observed cells; it is not robust.

    This is the classical estimate for a table with gaps, found by the EM algorithm (Dempster, Laird
    and Rubin, 1977); lavaan's ``missing="ml"`` gives the same. It is consistent if whether a cell
    is missing depends only on the cells that are seen. The divisor is n, so on a complete table it
    is ``CovClassic(x, unbiased=False)``.

    A row's distance is that of the k cells that it has, and is held against χ²ₖ.

    Parameters
    ----------
    x : DataFrame or array (n, p)
        The data, with a row for each observation.
    control : CovControlEm, optional
        The settings, as an object.
    weights : vector (n,), optional
        Survey weights; a Series is matched by label. See docs/weights.md.
    **settings
        The same by name; they win over `control`.

    See Also
    --------
    CovControlEm, CovClassic, CovCellMcd

    References
    ----------
    Dempster, A. P., Laird, N. M. and Rubin, D. B. (1977). Maximum likelihood from incomplete data
        via the EM algorithm. Journal of the Royal Statistical Society B 39, 1-38.

    Examples
    --------
    >>> from robustfa import data
    >>> x = data("attitude").iloc[:, :3].astype(float)
    >>> x.iloc[:5, 0] = None
    >>> fit = CovEm(x)
    >>> fit.n_obs, fit.n_cells
    (30, 85)
    """

    _control_class = CovControlEm

    @with_settings
    def __init__(
        self,
        x: Data,
        control: CovControlEm | None = None,
        *,
        maxiter: int = 5000,
        weights: Vector | None = None,
    ) -> None: ...

    def _estimate(self, table: Table, control: CovControlEm) -> Estimate:
        n, p = table.size, len(table.columns)
        gaps.check_rows(table, "CovEm", p + 1)
        gaps.check_coverage(table)
        location, scale = _units(table)
        gaps.check_independent(table)
        try:
            z = in_units(table.x, location, scale)
            found = expectation_maximization(z, control.maxiter, table.counts)
        except Degenerate as flat:
            raise _collapse(table, flat.cov) from None
        if n <= 2 * p or (table.has_gaps and n < ROWS_PER_COLUMN * p):
            gaps.warn_of_few_rows(table, "CovEm")
        center, cov = found.normal.center, found.normal.cov
        scoring_rule = gaps.GapRule(found.normal, location, scale)
        return Estimate(
            location + scale * center,
            cov * np.outer(scale, scale),
            scoring_rule=scoring_rule,
            method="Normal maximum likelihood from the observed cells (EM)",
            iter=found.steps,
            unfinished=None if found.converged else f"maxiter={control.maxiter}",
        )

    @property
    def iter(self) -> int | None:
        """The number of EM steps."""
        return self._fitted.iter


def _units(table: Table) -> tuple[Array, Array]:
    """Each column's mean and standard deviation (p,), which must be representable."""
    with np.errstate(over="ignore", invalid="ignore"):
        mean, variance = np.nanmean(table.x, axis=0), np.nanvar(table.x, axis=0)
    if (beyond := ~representable(variance)).any():
        raise RobustFaError(
            f"The variance of {listing(table.columns[beyond])} is beyond the range of floating "
            "point, because of wild cells or of the units.",
            *_robust_remedies(table),
            *without(table, beyond),
        )
    return mean, np.sqrt(variance)


def _robust_remedies(table: Table) -> list[Remedy]:
    n, p = table.x.shape
    with np.errstate(over="ignore"):
        works = n >= p + 2 and representable(location_scale(table.x)[1] ** 2).all()
    return [Remedy("which sets wild cells aside", estimator="cellmcd")] if works else []


def _collapse(table: Table, cov: Array) -> SingularMatrixError:
    """Say why the standardised covariance has turned singular."""
    columns = involved(np.linalg.eigh(cov)[1][:, :1])
    gaps.check_independent(table, columns)
    together = np.count_nonzero(~np.isnan(table.x[:, columns]).any(axis=1))
    cause = (
        f"only {together} rows have them all, and a hyperplane runs through those"
        if together <= columns.sum()
        else "they are nearly dependent, or a wild row swamps the others"
    )
    return SingularMatrixError(
        f"EM runs into a singular covariance of {listing(table.columns[columns], 30)}: {cause}.",
        *_robust_remedies(table),
    )


generics.isClassic.register(CovEm, lambda obj: True)
