"""The forward search."""

from collections.abc import Iterator, Mapping
from typing import cast

import attrs
import numpy as np
import pandas as pd

from robustfa import generics
from robustfa.arguments import Seed, check_count, spell_checked
from robustfa.confirm.estimation import estimate
from robustfa.confirm.fit import Confirmatory, Confirmed, confirmed
from robustfa.confirm.influence import ModelInfluence
from robustfa.confirm.moments import Measured
from robustfa.confirm.parameters import ModelOptions, parameters_of
from robustfa.confirm.sources import sources_of
from robustfa.confirm.syntax import ModelText, Specification
from robustfa.cov.mve import CovControlMve
from robustfa.errors import RobustFaError, collected
from robustfa.fa.base import factor_names, solution_of
from robustfa.fa.covariance import Source
from robustfa.fa.extraction import Extraction
from robustfa.fa.fits import FaCov
from robustfa.fa.likelihood import newton
from robustfa.fa.solution import Solution
from robustfa.frames.kinds import Data
from robustfa.frames.table import Table, usable_table
from robustfa.numerics import Array
from robustfa.numerics.derivatives import FARTHEST, LikelihoodInfluence
from robustfa.numerics.linalg import COLLAPSED, Ellipsoid, correlation, moments, null_space
from robustfa.numerics.loops import progress
from robustfa.numerics.rotations import procrustes
from robustfa.numerics.subsets.search import smallest

MOST_CELLS = 5 * 10**7
"""The limit on subset sizes × rows, which is 400 MB of Cook's distances."""

SHRINKAGE = 0.01
"""The share of the robust variances that is added to a singular subset's covariance. The value is
a judgement: enough for an inverse, and little beside a subset's sampling error."""

STEPS_FOR_A_SUBSET = 100
"""A confirmatory fit of a small subset can run off for ever. This bounds the time, and `status` tells."""

LISTED_ROWS = 15
"""The summary lists so many of the last rows to enter."""


@attrs.frozen(eq=False)
class Stage:
    """One subset (a mask), its solution, and all rows' Cook's distances."""

    rows: Array
    solution: Extraction
    cook: Array
    singular: bool


@attrs.frozen(eq=False, repr=False, init=False)
class ForwardSearch(generics.Printable):
    """Watch each row's influence as the sample grows from a clean core (Yang, Tanaka and Nakaya).

    The search starts with the p(k + 1) + 1 rows that are most likely under a factor model of the
    MVE. At each size it fits the subset by maximum likelihood, takes Cook's distance of *all* rows,
    and picks the next subset as the most likely rows. Outliers enter last, and the fall of their
    distances as they do is the masking that a single fit hides.

    With a `model`, it starts with one row more than there are variables and free parameters, and Cook's
    distances use the expected information.

    Parameters
    ----------
    x : DataFrame, array (n, p) or formula
        The data. Rows with gaps are left out.
    factors : int
        The number of factors.
    model : str or dict, optional
        A confirmatory model, as in `FaConfirm`, to fit in the place of so many free factors.
    data : DataFrame, optional
        Where a formula finds its variables.
    step : int
        Rows to add at a time; raise it for large n.
    seed : int or Generator
        The source of the MVE's random starts.

    See Also
    --------
    CookDistance, CovMve

    References
    ----------
    Atkinson, A. C. and Riani, M. (2000). Robust Diagnostic Regression Analysis. Springer.
    Yang, W., Tanaka, Y. and Nakaya, J. Forward search algorithm for robust influence analysis in
        maximum likelihood factor analysis.

    Examples
    --------
    >>> from robustfa import ForwardSearch, contaminate, simulate
    >>> spoilt = contaminate(simulate([[0.8]] * 5, 60), 0.05)
    >>> set(ForwardSearch(spoilt.data, factors=1).order[-3:]) == set(spoilt.rows)
    True
    """

    factors: int
    _names: list[str]
    _table: Table
    _sizes: pd.Index
    _cook: Array
    _entry: Array
    _order: Array
    _loadings: Array
    _uniquenesses: Array
    _status: Array

    @spell_checked
    def __init__(
        self,
        x: Data | str,
        factors: int = 2,
        *,
        model: ModelText | None = None,
        data: Data | None = None,
        step: int = 1,
        seed: Seed = 0,
    ) -> None:
        if isinstance(factors, str | Mapping):  # The model is in its place, as in FaConfirm.
            model = factors
        check_count("step", step)
        if model is None:
            table, factors = usable_table(x, data), check_count("factors", factors)
            sizes = _subset_sizes(table, len(table.columns) * (factors + 1) + 1, step)
            with collected():  # Heywood cases are the rule in small subsets, and are recorded.
                start = solution_of(FaCov(table, factors, cov_control=CovControlMve(seed=seed)))
        else:
            start = _confirmed_start(x, data, Specification.of(model), seed)
            table, factors = cast(Table, start.table), start.model.factors
            sizes = _subset_sizes(
                table, len(start.inference.point.theta) + len(table.columns) + 1, step
            )
        n, names = len(table.x), list(start.names or factor_names(factors))
        cook, entry, paths = np.empty((len(sizes), n)), np.zeros(n, int), []
        for i, stage in enumerate(_stages(table, start, sizes)):
            cook[i] = stage.cook
            entry = np.where(stage.rows, np.where(entry > 0, entry, sizes[i]), 0)
            solution = stage.solution
            status = (solution.improper.any(), stage.singular, solution.converged)
            turned = solution.loadings if model else procrustes(solution.loadings, start.loadings)
            paths.append((turned, solution.uniquenesses, status))
        order = np.lexsort((start.source.rows.distances, entry))
        index = pd.Index(sizes, name="size")
        self.__attrs_init__(
            factors, names, table, index, cook, entry, order, *map(np.array, zip(*paths))
        )

    @property
    def cook(self) -> pd.DataFrame:
        """Cook's distances (sizes, n)."""
        return self._table.by_row(self._cook.T, self._sizes).T

    @property
    def entry(self) -> pd.Series:
        """The subset size (n,) from which each row stays in."""
        return self._table.by_row(self._entry)

    @property
    def order(self) -> pd.Index:
        """The rows' labels in order of entry."""
        return self._table.labels(self._order)

    @property
    def loadings(self) -> pd.DataFrame:
        """(sizes, p·k), by (variable, factor), on the correlation scale.

        Each exploratory solution is turned towards the varimax solution of the start.
        """
        columns = pd.MultiIndex.from_product([self._table.columns, self._names])
        return pd.DataFrame(
            self._loadings.reshape(len(self._sizes), -1), self._sizes, columns, copy=True
        )

    @property
    def uniquenesses(self) -> pd.DataFrame:
        """The uniquenesses (sizes, p)."""
        return pd.DataFrame(self._uniquenesses, self._sizes, self._table.columns, copy=True)

    @property
    def status(self) -> pd.DataFrame:
        """Whether the fit at each size is "heywood", "singular" and "converged".

        Neither of the first two ends the search: a singular covariance gets 1% of the robust variances
        added, and a parameter that the subset cannot determine is left out of Cook's distance.
        """
        return pd.DataFrame(
            self._status, self._sizes, ["heywood", "singular", "converged"], copy=True
        )


def _confirmed_start(
    x: Data | str, data: Data | None, model: Specification, seed: Seed
) -> Confirmed:
    """The model's fit of the MVE, without the bootstrap that its test would need."""
    sources = sources_of(model, x, CovControlMve(seed=seed), data)
    source, means = sources.each[0], parameters_of(model, ModelOptions()).has_means
    sample = Measured(cast(int, source.n_obs), source.cov, source.center if means else None)
    with collected():
        return confirmed(model, sources, {"scoresMethod": "none"}, [sample])


def _subset_sizes(table: Table, first: int, step: int) -> list[int]:
    n, p = table.x.shape
    if n <= first:
        raise RobustFaError(
            f"A forward search of this model with {p} variables starts from {first} rows, "
            f"and there are {n}. Use more rows, or fewer variables or factors."
        )
    if (n - first) / step * n > MOST_CELLS:
        raise RobustFaError(
            f"step={step} on {n} rows would store too many distances; use step="
            f"{-(-n * n // MOST_CELLS)} or more."
        )
    return [*range(first, n, step), n]


def _stages(table: Table, start: Solution[Source], sizes: list[int]) -> Iterator[Stage]:
    sd = start.source.sd
    with np.errstate(over="ignore"):
        z = np.clip((table.x - np.asarray(start.source.center)) / sd, -FARTHEST, FARTHEST)
    solution, y, theta = start.extraction, z, None
    for size in progress(sizes, "Forward search"):
        phi = np.eye(start.model.factors) if solution.phi is None else solution.phi
        unique = (
            np.diag(solution.uniquenesses) if solution.unique_cov is None else solution.unique_cov
        )
        model = solution.loadings @ phi @ solution.loadings.T + unique
        rows = smallest(Ellipsoid.of(np.zeros(len(sd)), model).distances(y), size)
        center, cov = moments(z, rows, ddof=0)
        singular = bool(null_space(cov, COLLAPSED).size)
        if singular:
            cov += np.diag(SHRINKAGE + 1e-8 * np.diag(cov))
        cor, y = correlation(cov), (z - center) / np.sqrt(np.diag(cov))
        if isinstance(method := start.model.own, Confirmatory):
            means = start.source.center + center * sd if method.point.table.has_means else None
            sample = Measured(size, cov * np.outer(sd, sd), means)
            point = estimate(method.point.table, [sample], theta, STEPS_FOR_A_SUBSET)
            solution, theta = method.extraction(point, 0), point.theta if point.converged else None
            cook = ModelInfluence(point, exact=False).cook((z - center) * sd)
            yield Stage(rows, solution, cook, singular or bool(point.undetermined.any()))
            continue
        # From the last solution alone, the fit can stay in a Heywood case that the new rows have
        # cured. So the usual start is tried too.
        fits = [newton(cor, start.model.factors, psi) for psi in (None, solution.uniquenesses)]
        solution = min(fits, key=lambda fit: (not fit.converged, round(fit.objective, 9)))
        influence = LikelihoodInfluence(
            cor, solution.loadings, solution.uniquenesses, solution.improper, size
        )
        yield Stage(rows, solution, influence.cook(y), singular or not influence.identified)


@generics.summary.register
def _summary(obj: ForwardSearch) -> generics.Summary:
    cook, entry = obj.cook, obj.entry
    # By position, because labels may repeat.
    last = np.flatnonzero(entry.notna())[obj._order[-LISTED_ROWS:]]  # noqa: SLF001
    sizes = entry.to_numpy()[last].astype(int)
    before = np.maximum(cook.index.get_indexer(sizes) - 1, 0)
    columns = {
        "enters at": sizes,
        "cook before": cook.to_numpy()[before, last],
        "cook at the end": cook.to_numpy()[-1, last],
    }
    table = pd.DataFrame(columns, index=entry.index[last])
    return generics.Summary(obj, table, "The last rows to enter")
