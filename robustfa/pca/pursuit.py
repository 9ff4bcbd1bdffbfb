"""`PcaGrid` and `PcaProj`: components by projection pursuit."""

from collections.abc import Callable
from typing import Any, Literal

import attrs
import numpy as np

from robustfa.arguments import Seed, check_choice, check_count, check_flag, generator, spell_checked
from robustfa.fa.methods import FaTraits
from robustfa.frames.kinds import Data, Vector
from robustfa.frames.matrices import as_vector
from robustfa.frames.origin import Subset
from robustfa.frames.table import Table
from robustfa.numerics import Array
from robustfa.numerics.pursuit import SPREADS, grid_search, search_of_rows, spatial_median
from robustfa.pca.base import PcaRobust, Scale
from robustfa.pca.components import FLAT, Components, Span, Wanted

Index = Literal["mad", "sd", "qn", "Qn"]
Center = Callable[[Array], float] | Vector | None


class Pursuit(PcaRobust):
    """Rows are centred first, at their spatial median by default, and then scaled."""

    def _of_table(
        self, table: Table, scale: Scale, wanted: Wanted, settings: dict[str, Any]
    ) -> tuple[Array, Components]:
        check_choice("method", settings["method"], SPREADS)
        unit, z = self._scaled(table, scale)
        center = settings.pop("center")
        if center is None:
            span = Span.of(table.x)
            center = span.point(spatial_median(span.coordinates(table.x)))
        center = [center(column) for column in table.x.T] if callable(center) else center
        center = as_vector("center", center, table.columns) / unit
        found = self._components(z, wanted, center=center, **settings)
        variances = SPREADS[settings["method"]](found.loadings.T @ (z - center).T) ** 2
        order = np.argsort(-variances, kind="stable")
        if not wanted.k and 2 * len(order) > len(z):  # So many can fit half of the rows exactly.
            order = order[: max((variances > FLAT**2 * variances.max()).sum(), 1)]
        return unit, attrs.evolve(
            found, loadings=found.loadings[:, order], eigenvalues=variances[order]
        )


class PcaGrid(Pursuit):
    """Projection pursuit by a grid search in planes; rrcov's `PcaGrid`.

    Each component is the direction, orthogonal to the earlier ones, with the largest robust scale
    that the search finds (Croux, Filzmoser and Oliveira, 2007). It takes more columns than rows.

    Parameters
    ----------
    x, k, kmax, scale, crit_pca_distances, trace, data, subset
        As for `Pca`, but ``k=0`` is all components.
    method : {"mad", "sd", "qn"}
        The scale to maximise.
    maxiter : int
        How often the grid is halved.
    splitcircle : int
        The number of angles in the grid.
    center : callable or vector (p,), optional
        A location of each column; by default the spatial median of the rows.

    See Also
    --------
    Pca, PcaProj, PcaHubert

    References
    ----------
    Croux, C., Filzmoser, P. and Oliveira, M. R. (2007). Algorithms for projection-pursuit robust
        principal component analysis. Chemometrics and Intelligent Laboratory Systems 87, 218-225.

    Examples
    --------
    >>> from robustfa import PcaGrid, data
    >>> PcaGrid(data("hbk"), 2).eigenvalues.round(4).tolist()
    [4.0001, 2.8156]
    """

    traits = FaTraits("grid", "projection pursuit on a grid", rotates=False, common=False)

    @spell_checked
    def __init__(
        self, x: Data | str, k: int = 0, kmax: int | None = None, scale: Scale = False, *,
        crit_pca_distances: float = 0.975, trace: bool = False, data: Data | None = None,
        subset: Subset = None, method: Index = "mad", maxiter: int = 10, splitcircle: int = 25,
        center: Center = None,
    ) -> None:  # fmt: skip
        self._fit(
            x, data, subset, k=k, kmax=kmax, scale=scale, crit_pca_distances=crit_pca_distances,
            trace=trace, method=method, maxiter=check_count("maxiter", maxiter, 0),
            splitcircle=check_count("splitcircle", splitcircle, 3), center=center,
        )  # fmt: skip

    def _components(self, z: Array, wanted: Wanted, **settings: Any) -> Components:
        (n, p), center, rank = z.shape, settings["center"], Span.of(z).rank
        search = SPREADS[settings["method"]], settings["maxiter"], settings["splitcircle"]
        if n < p:  # The search depends on the axes, and R's are those of the rows as they came.
            axes, rank = np.linalg.svd(z, full_matrices=False)[2].T, rank + 1
            loadings = axes @ grid_search((z - center) @ axes, wanted.count(rank), *search)
        else:
            loadings = grid_search(z - center, wanted.count(rank), *search)
        return Components(center, loadings, np.empty(0), rank)


class PcaProj(Pursuit):
    """Projection pursuit among the directions of the rows; rrcov's `PcaProj`.

    It is quicker than `PcaGrid` on small tables, and finds smaller maxima, above all with many
    columns (Croux and Ruiz-Gazen, 2005). Its time grows with the square of the number of rows.

    Parameters
    ----------
    x, k, kmax, scale, crit_pca_distances, trace, data, subset, method, center
        As for `PcaGrid`.
    CalcMethod : {"eachobs", "lincomb", "sphere"}
        Try only the rows' directions; or random sums of rows, or random directions, as well.
    nmax : int
        The number of directions in all, if there are random ones.
    update, maxit, maxhalf
        Whether to improve the best direction, in at most so many steps, each halved so many times.
        As in R, only "eachobs" does.
    seed : int or Generator
        For the random directions.

    See Also
    --------
    Pca, PcaGrid, PcaHubert

    References
    ----------
    Croux, C. and Ruiz-Gazen, A. (2005). High breakdown estimators for principal components: the
        projection-pursuit approach revisited. Journal of Multivariate Analysis 95, 206-226.

    Examples
    --------
    >>> from robustfa import PcaProj, data
    >>> PcaProj(data("hbk"), 2).eigenvalues.round(4).tolist()
    [3.808, 3.5237]
    """

    traits = FaTraits("proj", "projection pursuit among the rows", rotates=False, common=False)

    @spell_checked
    def __init__(
        self, x: Data | str, k: int = 0, kmax: int | None = None, scale: Scale = False, *,
        crit_pca_distances: float = 0.975, trace: bool = False, data: Data | None = None,
        subset: Subset = None, method: Index = "mad",
        CalcMethod: Literal["eachobs", "lincomb", "sphere"] = "eachobs", nmax: int = 1000,
        update: bool = True, maxit: int = 5, maxhalf: int = 5, center: Center = None, seed: Seed = 0,
    ) -> None:  # fmt: skip
        check_choice("CalcMethod", CalcMethod, ("eachobs", "lincomb", "sphere"))
        self._fit(
            x, data, subset, k=k, kmax=kmax, scale=scale, crit_pca_distances=crit_pca_distances,
            trace=trace, method=method, CalcMethod=CalcMethod, nmax=check_count("nmax", nmax),
            update=check_flag("update", update), maxit=check_count("maxit", maxit, 0),
            maxhalf=check_count("maxhalf", maxhalf, 0), center=center, seed=seed,
        )  # fmt: skip

    def _components(self, z: Array, wanted: Wanted, **settings: Any) -> Components:
        center, rng, more = settings["center"], generator(settings["seed"]), None
        rows, rank, extra = z - center, Span.of(z).rank, max(settings["nmax"] - len(z), 0)
        if settings["CalcMethod"] == "lincomb":
            more = rng.random((extra, len(rows))) @ rows
        elif settings["CalcMethod"] == "sphere":
            span = Span.of(np.vstack([rows, 0 * center]))
            more = rng.standard_normal((extra, span.rank)) * np.median(np.abs(rows))
            more = more if span.basis is None else more @ span.basis.T
        steps = settings["maxit"] if settings["update"] and more is None else 0, settings["maxhalf"]
        loadings = search_of_rows(
            rows, wanted.count(rank), SPREADS[settings["method"]], more, *steps
        )
        return Components(center, loadings, np.empty(0), rank)
