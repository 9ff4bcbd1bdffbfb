"""Additive and multiplicative effects in a two-way table."""

import attrs
import numpy as np
import pandas as pd

from robustfa import generics
from robustfa.arguments import Seed, call_text, check_count, first_argument, spell_checked
from robustfa.errors import Remedy, RobustFaError
from robustfa.fa.base import factor_names
from robustfa.frames.kinds import Data
from robustfa.frames.table import as_table
from robustfa.numerics import Array
from robustfa.numerics.scales.univariate import FARTHEST, MAD_CONSISTENCY
from robustfa.twoway.alternating import (
    Method,
    Run,
    Schedule,
    Terms,
    alternate,
    first_scores,
    orthogonalize,
)
from robustfa.twoway.cells import (
    CellFit,
    CellSlots,
    cell_table,
    check_table,
    schedule,
    warn_if_unconverged,
)

POLISH_TOLERANCE = 0.01
"""As in R's `medpolish`, the polish ends when the sum of absolute residuals changes by less than
this share."""


@attrs.frozen(eq=False, repr=False, slots=False, init=False)
class Fanova(CellSlots, generics.Printable):
    """The model xᵢⱼ = μ + aᵢ + bⱼ + fᵢᵀλⱼ, fitted robustly (Croux and Filzmoser, 1998).

    All terms are fitted jointly by alternating regressions, as in `FaRar`, but the columns are not
    scaled: they should share a unit. The effects, scores and loadings all have median 0, and the
    scores have robust covariance I. With ``factors=0`` it is Tukey's median polish, stopped as R's
    `medpolish` stops it (where the column effects' median is only nearly 0).

    Parameters
    ----------
    x : DataFrame, array (n, p) or formula
        Missing and infinite cells are skipped.
    factors : int
        The number of multiplicative terms, which may be 0.
    method, data, maxiter, tol, seed
        As for `FaRar`.

    See Also
    --------
    FaRar, R2Path

    References
    ----------
    Croux, C. and Filzmoser, P. (1998). Robust factorization of a data matrix. In COMPSTAT 1998,
        Proceedings in Computational Statistics. Physica-Verlag.
    Croux, C., Filzmoser, P., Pison, G. and Rousseeuw, P. J. (2003). Fitting multiplicative models
        by robust alternating regressions. Statistics and Computing 13, 23-36.

    Examples
    --------
    >>> from robustfa import Fanova
    >>> fit = Fanova([[1, 2, 3], [2, 3, 4], [3, 4, 50]], factors=0)
    >>> fit.overall, fit.row_effects.tolist(), float(fit.residuals.iloc[2, 2])
    (3.0, [-1.0, 0.0, 1.0], 45.0)
    """

    _call: str
    _cells: CellFit

    @spell_checked
    def __init__(
        self,
        x: Data | str,
        factors: int = 2,
        method: Method = "wl1",
        *,
        data: Data | None = None,
        maxiter: int = 200,
        tol: float = 1e-4,
        seed: Seed = 0,
    ) -> None:
        plan, factors = schedule(method, maxiter, tol, seed), check_count("factors", factors, 0)
        table = as_table(x, data)
        check_table(table, factors, method, additive=True)
        origin, unit = _working_units(table.values)
        z = np.clip(table.values - origin, -FARTHEST * unit, FARTHEST * unit) / unit
        run = _mean_polish(z, plan) if method == "ls" else median_polish(z, maxiter)
        baseline = z - run.terms.fitted()
        if factors:
            if np.nanmax(np.abs(baseline)) < 1e-9:
                raise RobustFaError("The table is exactly additive.", Remedy(factors=0))
            start = first_scores(baseline / _working_units(baseline)[1], factors, method, plan.seed)
            run = alternate(z, start, run.terms.row_effects, plan)
            run = attrs.evolve(
                run, terms=_median_centred(orthogonalize(run.terms, method, plan.seed))
            )
        shown = {"method": method, "maxiter": maxiter, "tol": tol, "seed": seed}
        call = call_text(self, first_argument(x, data), factors=factors, **shown)
        r2 = run.terms.r2(z, baseline, method)
        self.__attrs_init__(call, CellFit(table, run, np.array(origin), np.array(unit), method, r2))
        warn_if_unconverged(run, "Fanova")

    @property
    def call(self) -> str:
        """The call that makes this fit."""
        return self._call

    @property
    def factors(self) -> int:
        """The number of multiplicative terms, k."""
        return self._cells.run.terms.scores.shape[1]

    @property
    def overall(self) -> float:
        """The overall effect μ."""
        return float(self._cells.origin + self._cells.unit * self._cells.run.terms.overall)

    @property
    def row_effects(self) -> pd.Series:
        """The row effects a (n,)."""
        return pd.Series(
            self._cells.unit * self._cells.run.terms.row_effects, self._cells.table.index
        )

    @property
    def column_effects(self) -> pd.Series:
        """The column effects b (p,)."""
        return self._cells.table.by_column(self._cells.unit * self._cells.run.terms.column_effects)

    @property
    def scores(self) -> pd.DataFrame:
        """The scores f (n, k)."""
        scores = self._cells.run.terms.scores
        return pd.DataFrame(scores, self._cells.table.index, factor_names(self.factors), copy=True)

    @property
    def loadings(self) -> pd.DataFrame:
        """The loadings λ (p, k), in the data's units."""
        loadings = self._cells.unit * self._cells.run.terms.loadings
        return pd.DataFrame(loadings, self._cells.table.columns, factor_names(self.factors))

    @property
    def residuals(self) -> pd.DataFrame:
        """The table less `fitted` (n, p), in the data's units."""
        return self._cells.table.frame() - self.fitted

    @property
    def objective(self) -> Array:
        """The loss after each round."""
        return self._cells.run.objective * self._cells.unit ** (2 if self.method == "ls" else 1)


def _working_units(values: Array) -> tuple[float, float]:
    """The median, and the power of 2 nearest to the MAD, so that dividing by it is exact."""
    origin = float(np.nanmedian(values))
    deviations = np.abs(values - origin)
    varying = deviations[deviations > 1e-12 * abs(origin)]
    spread = MAD_CONSISTENCY * np.median(varying) if len(varying) else 1
    return origin, float(2 ** np.round(np.log2(spread)))


def median_polish(z: Array, maxiter: int) -> Run:
    """Sweep the medians out of the rows, then out of the columns, and repeat."""
    n, p = z.shape
    residuals, a, b, overall, path = z.copy(), np.zeros(n), np.zeros(p), 0.0, [0.0]
    converged = False
    while not converged and len(path) <= maxiter:
        for own, other, axis in ((a, b, 1), (b, a, 0)):
            medians = np.nanmedian(residuals, axis=axis, keepdims=True)
            residuals -= medians
            own += medians.ravel()
            overall += np.median(other)
            other -= np.median(other)
        path.append(float(np.nansum(np.abs(residuals))))
        converged = path[-1] == 0 or abs(path[-1] - path[-2]) < POLISH_TOLERANCE * path[-1]
    terms = Terms(np.zeros((n, 0)), np.zeros((p, 0)), a, b, np.ones(n), np.ones(p), overall)
    return Run(terms, np.array(path[1:]), converged, False)


def _mean_polish(z: Array, plan: Schedule) -> Run:
    run = alternate(z, np.zeros((len(z), 0)), np.zeros(len(z)), plan)
    return attrs.evolve(run, terms=_median_centred(run.terms))


def _median_centred(terms: Terms) -> Terms:
    """The same fit under the constraints (7.4): each median moves into a term of lower order."""
    f0, l0 = np.median(terms.scores, axis=0), np.median(terms.loadings, axis=0)
    scores, loadings = terms.scores - f0, terms.loadings - l0
    a, b = terms.row_effects + scores @ l0, terms.column_effects + loadings @ f0
    return attrs.evolve(
        terms,
        scores=scores,
        loadings=loadings,
        row_effects=a - np.median(a),
        column_effects=b - np.median(b),
        overall=terms.overall + f0 @ l0 + np.median(a) + np.median(b),
    )


generics.summary.register(
    Fanova, lambda obj: generics.Summary(obj, cell_table(obj), "Flagged cells")
)
generics.getLoadings.register(Fanova, lambda obj: obj.loadings)
generics.getScores.register(Fanova, lambda obj: obj.scores)
