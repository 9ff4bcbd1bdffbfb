"""`PcaClassic` and `PcaCov`: the eigenvectors of a classical or a robust covariance matrix."""

from typing import Any

import attrs
import numpy as np

from robustfa import generics
from robustfa.arguments import is_flag, spell_checked
from robustfa.cov.base import Cov, fitted
from robustfa.cov.estimate import check_representable
from robustfa.cov.registry import Estimator, fit_cov
from robustfa.fa.covariance import DEFAULT_ESTIMATOR
from robustfa.fa.methods import FaTraits
from robustfa.frames.kinds import Data
from robustfa.frames.origin import Subset
from robustfa.frames.table import Table
from robustfa.numerics import Array
from robustfa.numerics.linalg import covariance_eigen, null_space
from robustfa.pca.base import Pca, PcaRobust, Scale, column_scales
from robustfa.pca.components import FLAT, Components, Wanted, principal_axes


class PcaClassic(Pca):
    """Classical principal components, by the singular value decomposition; rrcov's `PcaClassic`.

    It takes more columns than rows. The arguments are those of `Pca`.

    See Also
    --------
    Pca, PcaCov, PcaHubert

    Examples
    --------
    >>> from robustfa import PcaClassic, data
    >>> PcaClassic(data("hbk"), k=2).eigenvalues.round(4).tolist()
    [223.1196, 5.5377]
    """

    traits = FaTraits("pca", "principal components", rotates=False, common=False)

    @spell_checked
    def __init__(
        self, x: Data | str, k: int | None = None, kmax: int | None = None, scale: Scale = False,
        signflip: bool = True, crit_pca_distances: float = 0.975, trace: bool = False, *,
        data: Data | None = None, subset: Subset = None,
    ) -> None:  # fmt: skip
        self._fit(
            x, data, subset, k=k, kmax=kmax, scale=scale, signflip=signflip,
            crit_pca_distances=crit_pca_distances, trace=trace,
        )  # fmt: skip

    def _components(self, z: Array, wanted: Wanted, **settings: Any) -> Components:
        center, variances, axes = principal_axes(z)
        k = wanted.count(len(variances), variances)
        return Components(center, axes[:, :k], variances[:k], len(variances), variances)

    @staticmethod
    def _moments(values: Array) -> tuple[Array, Array]:
        return values.mean(), values.std(ddof=1)


class PcaCov(PcaRobust):
    """The eigenvectors of a robust covariance matrix; rrcov's `PcaCov`.

    Parameters
    ----------
    x, k, kmax, signflip, crit_pca_distances, trace, data, subset
        As for `Pca`.
    cov_control : CovControl, str or None
        The estimator, as in `FaCov`; MCD by default. If it takes gaps, ratings, compositions or more
        columns than rows, so does the fit.
    scale
        As for `Pca`; True is the estimator's own standard deviation.

    See Also
    --------
    Pca, PcaHubert, FaCov

    Examples
    --------
    >>> from robustfa import PcaCov, data
    >>> len(PcaCov(data("hbk"), k=2).outliers)
    14
    """

    traits = FaTraits("pca", "principal components of a robust covariance", False, False)

    @spell_checked
    def __init__(
        self, x: Data | str, k: int | None = None, kmax: int | None = None,
        cov_control: Estimator = DEFAULT_ESTIMATOR, scale: Scale = False, signflip: bool = True,
        crit_pca_distances: float = 0.975, trace: bool = False, *, data: Data | None = None,
        subset: Subset = None,
    ) -> None:  # fmt: skip
        self._fit(
            x, data, subset, k=k, kmax=kmax, cov_control=cov_control, scale=scale,
            signflip=signflip, crit_pca_distances=crit_pca_distances, trace=trace,
        )  # fmt: skip

    def _of_table(
        self, table: Table, scale: Scale, wanted: Wanted, settings: dict[str, Any]
    ) -> tuple[Array, Components]:
        fit = fit_cov(table, settings["cov_control"])
        cov = fitted(fit).cov
        check_representable(table, cov)
        unit = np.sqrt(np.diag(cov)) if is_flag(scale) and scale else column_scales(table, scale)
        return unit, attrs.evolve(of_covariance(fit, unit, wanted), cov_fit=fit)

    @property
    def cov_fit(self) -> Cov:
        """The covariance estimate behind the fit."""
        fit = self._projection.components.cov_fit
        assert fit is not None
        return fit


def of_covariance(fit: Cov, unit: Array, wanted: Wanted) -> Components:
    """The leading eigenvectors of an estimate whose columns are divided by `unit` (p,)."""
    estimate = fitted(fit)
    values, vectors = covariance_eigen(estimate.cov / np.outer(unit, unit))
    rank = len(values) - null_space(estimate.cov).shape[1]
    rank = min(rank, int((values > FLAT**2 * values[0]).sum()))
    k = wanted.count(rank, values[:rank])
    return Components(estimate.center / unit, vectors[:, :k], values[:k], rank, values[:rank])


generics.isClassic.register(PcaClassic, lambda obj: True)
generics.isClassic.register(PcaCov, lambda obj: generics.isClassic(obj.cov_fit))
