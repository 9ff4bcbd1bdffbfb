"""What a diagnostic examines: the covariance, or the whole rows, behind its argument."""

from typing import cast

import numpy as np

from robustfa.cov.registry import Estimator
from robustfa.errors import ArgumentError, RobustFaError, RobustFaWarning, warn
from robustfa.fa.base import Fa, HoldsFit, fit_of, matrix_solution, require_fit
from robustfa.fa.covariance import DEFAULT_ESTIMATOR, Covmat, Input, Source, resolve
from robustfa.frames.kinds import Data
from robustfa.frames.roles import is_rating
from robustfa.frames.table import Table


def source_of(
    x: Input | Fa | HoldsFit | None,
    data: Data | None,
    covmat: Covmat | None,
    n_obs: int | None,
    estimator: Estimator,
    asker: str,
    for_ratings: str = "'polychoric'",
) -> Source:
    """The covariance behind a fit, or the one that a call's other arguments ask for.

    `for_ratings` is the `cov_control` to advise where ratings are left to the default estimator.
    """
    if (fit := fit_of(x)) is not None:
        if estimator is not DEFAULT_ESTIMATOR or any(
            each is not None for each in (data, covmat, n_obs)
        ):
            raise ArgumentError(
                f"{asker} takes the covariance of a {type(x).__name__} as it is, without "
                "cov_control, data, covmat or n_obs. For another estimate, pass the table."
            )
        return matrix_solution(fit, asker).source
    source = resolve(cast("Input | None", x), data, covmat, n_obs, estimator)
    if source.control is DEFAULT_ESTIMATOR and source.table and _has_mostly_ratings(source.table):
        warn(
            RobustFaWarning(
                f"Most columns are ratings, and {asker}'s default estimator, the MCD, is for "
                "measurements: it sets aside many ordinary answers. Pass "
                f"cov_control={for_ratings}, or use {asker}(Analysis(x))."
            )
        )
    return source


def _has_mostly_ratings(table: Table) -> bool:
    return 2 * sum(is_rating(column) for _, column in table.frame().items()) > len(table.columns)


def rows_of(fit: Fa, asker: str) -> Table:
    """The rows of a fit that must have them."""
    fit.require("rows", asker)
    assert fit.table is not None
    return fit.table


def warn_of_other_rows(fit: Fa, asker: str) -> None:
    """An estimate's precision comes from its own rows, not from others that were scored with it."""
    rows = fit.table
    if fit.cov_fit is None or rows is None or (own := fit.cov_fit.table) is rows:
        return
    if not np.array_equal(np.sort(own.x, axis=None), np.sort(rows.x, axis=None), equal_nan=True):
        warn(
            RobustFaWarning(
                f"{asker} works on the rows of x, and covmat was estimated from others, so it does "
                "not give the precision of these loadings. Fit covmat without x to use its own rows."
            )
        )


def differentiable_fit(result: object, asker: str) -> Fa:
    """A fit with a known influence function: by one of R's methods, of whole rows as they are."""
    fit = require_fit(result, asker, "matrix")
    if fit.settings.own is not None:
        raise RobustFaError(
            f"{asker} needs the derivative of the extraction, and that of {fit.traits.title} is not "
            "known. See fit.flag for the suspect rows, and Bootstrap(fit) for the precision of the "
            "loadings."
        )
    if fit.cov_fit is not None and fit.cov_fit.scoring_rule is not None:
        raise RobustFaError(
            f"{asker} does not apply to a fit by {type(fit.cov_fit).__name__}: the influence "
            "function is for estimators that take whole rows of measurements as they are. See "
            "fit.flag for the suspect rows, and Bootstrap(fit) for the precision of the loadings."
        )
    if fit.cov_fit is not None and fit.cov_fit.weights is not None:
        raise RobustFaError(
            f"{asker} takes no survey weights. Bootstrap(fit) does, and gives the precision of the "
            "loadings."
        )
    return fit
