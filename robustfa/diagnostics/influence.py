"""The influence function of principal factor analysis (Pison et al., 2003), and its two uses.

Summed over the rows it gives `standard_errors`. Taken at each row, it is the empirical influence
function `Eif`, which finds the influential rows.
"""

import math
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from functools import cached_property, partial
from typing import Literal, get_args

import attrs
import numpy as np
import pandas as pd

from robustfa import generics
from robustfa.arguments import (
    Seed,
    check_choice,
    check_count,
    check_flag,
    check_number,
    spell_checked,
)
from robustfa.cov.registry import KnownInfluence, known_influence
from robustfa.diagnostics.resampling import FitSettings, replicate
from robustfa.diagnostics.simulation import draw
from robustfa.diagnostics.subjects import differentiable_fit, rows_of, warn_of_other_rows
from robustfa.errors import RobustFaError, SmallSampleWarning, warn
from robustfa.fa.base import Fa, HoldsFit, matrix_solution, require_fit
from robustfa.fa.covariance import Source
from robustfa.fa.extraction import Extraction
from robustfa.fa.likelihood import most_factors
from robustfa.fa.rotation import rotation_jacobian
from robustfa.fa.solution import Model
from robustfa.frames.kinds import Data
from robustfa.frames.table import Table, matched_rows
from robustfa.numerics import Array, chisq
from robustfa.numerics.derivatives import FARTHEST, Perturbation, PrincipalFactors, scatter_weights
from robustfa.numerics.linalg import Ellipsoid
from robustfa.numerics.loops import blocks

Functional = Literal["classical", "mcd", "reweighted"]

PAPER_ALPHA = 0.75
"""The MCD's coverage in Pison, Rousseeuw, Filzmoser and Croux (2003)."""

ILL_CONDITIONED = 1e10
"""Beyond this condition number the equations for IF(Ψ) are taken to have no unique solution."""

EXCESS, OFFSET = {"fast": 36, "deterministic": 14, "cerioli": 6}, 20
"""The MCD's standard errors are multiplied by 1 + `EXCESS`·√(2 − 2·alpha)/(n + `OFFSET`). The values
were fitted by simulation; benchmarks/coverage.py measures the coverage that they give."""

FEWEST_ROWS, FEWEST_ROWS_PER_COLUMN = 60, 5
"""Below either, intervals of ±1.96 standard errors may cover less than 92% of the time."""

SIMULATED_ROWS, MOST_REPLICATES = 20_000, 200
"""The size of the cutoff's simulation. It is a judgement that puts 1000 rows beyond a 95% cutoff."""


@attrs.frozen
class InfluenceSettings:
    """The settings that choose an influence function; see `InfluenceFunction`."""

    functional: str
    alpha: float
    exact: bool


class Linearization:
    """A solution's response to points, at a given centre and scatter."""

    def __init__(
        self, source: Source, extraction: Extraction, model: Model, variant: InfluenceSettings
    ) -> None:
        p = len(source.cov)
        source.require_inverse()
        self.variant = variant
        self.center = np.zeros(p) if source.center is None else source.center
        self.ellipsoid = Ellipsoid.of(np.zeros(p), source.cov, floor=0)
        self.sd, self.unit = np.sqrt(np.diag(source.cov)), source.unit
        reduction = None if model.method == "pca" else extraction.uniquenesses
        self.factors = PrincipalFactors(
            model.matrix(source.cov), reduction, model.factors, model.cor, variant.exact
        )
        values, k = self.factors.values, model.factors
        separate = values[k - 1] > 0 and (k == p or values[k - 1] > values[k] * (1 + 1e-10))
        identified = reduction is None or k <= most_factors(p)
        if not (separate and identified) or np.linalg.cond(self.factors.system) > ILL_CONDITIONED:
            raise RobustFaError(
                f"The solution with factors={k} is not unique on these {p} variables, so it has no "
                f"influence function. Use fewer factors{'' if model.cor else ', or cor=True'}."
            )

    def changes(self, x: Array) -> Iterator[Perturbation]:
        """The influence of the rows of x, a block at a time."""
        p = x.shape[1]
        for rows in blocks(len(x), p * self.factors.k):
            y = np.clip(
                (x[rows] - self.center) / self.unit, -FARTHEST * self.sd, FARTHEST * self.sd
            )
            a, b = scatter_weights(
                self.variant.functional, self.ellipsoid.distances(y), p, self.variant.alpha
            )
            yield self.factors.change(y / self.sd if self.factors.cor else y, a, b)

    def of(self, x: Array, quantity: Callable[[Perturbation], Array]) -> Array:
        return np.concatenate([quantity(change) for change in self.changes(x)])

    def uniquenesses(self, x: Array) -> Array:
        return self.of(x, lambda change: change.uniquenesses)


def linearize(
    fit: Fa, functional: str, alpha: float | None, exact: bool, name: str
) -> Linearization:
    parts = matrix_solution(fit, name)
    if parts.model.method == "mle":
        raise RobustFaError(
            f"{name} is for method='pfa' (or 'minres' or 'pca'). For method='mle', use "
            "CookDistance(fit) for the influential rows and Bootstrap(fit) for intervals."
        )
    check_choice("functional", functional, get_args(Functional))
    if alpha is None:
        known = known_influence(fit.cov_control)
        alpha = PAPER_ALPHA if known is None else known.alpha
    check_number("alpha", alpha, 0.5, 1, "[]")
    variant = InfluenceSettings(functional, alpha, check_flag("exact", exact))
    return Linearization(parts.source, parts.extraction, parts.model, variant)


def loading_changes(fit: Fa, linear: Linearization) -> Callable[[Perturbation], Array]:
    """A map to the influence (m, p, k) on the fit's loadings, rotated, ordered and signed."""
    parts = matrix_solution(fit, "An influence function")
    factors, own = linear.factors, parts.extraction.loadings
    if np.abs(np.diff(factors.values[: factors.k])).min(initial=np.inf) < 1e-10 * factors.values[0]:
        raise RobustFaError(
            "Two eigenvalues are equal, so the loadings have no derivative; LLᵀ has."
        )
    signs = np.sign((own * factors.leading).sum(axis=0))
    jacobian = rotation_jacobian(own, parts.model.rotation, parts.rotated.transform)

    def rotated(change: Perturbation) -> Array:
        unrotated = factors.loadings(change) * signs
        return (unrotated.reshape(len(unrotated), -1) @ jacobian).reshape(unrotated.shape)

    return rotated


@attrs.frozen(eq=False, repr=False, slots=False, init=False)
class InfluenceFunction(generics.Printable):
    """The influence function of principal factor analysis (Pison et al., 2003, section 4.1).

    IF(x) is the derivative of a quantity under a small mass at x, taken at the fit's centre and
    scatter, on covariance or correlation as the fit is. Each quantity is computed when asked for.

    Parameters
    ----------
    fit : FaClassic, FaCov or Analysis
        With method "pfa", "minres" or "pca". For a population, fit ``covmat=Σ``; the centre is 0.
    at : DataFrame or array (m, p), optional
        The points; by default the fit's rows.
    functional : {"classical", "mcd", "reweighted"}
        Whose scatter responds: the sample covariance, the raw MCD, or the reweighted MCD.
    alpha : float, optional
        The MCD's coverage; by default the fit's, or 0.75.
    exact : bool
        The paper's formula assumes that the model holds, and a sample never quite agrees. True
        gives the derivative at the sample's own matrix; it suits a converged fit.

    See Also
    --------
    Eif, standard_errors, CookDistance

    References
    ----------
    Pison, G., Rousseeuw, P. J., Filzmoser, P. and Croux, C. (2003). Robust factor analysis. Journal
        of Multivariate Analysis 84, 145-172.

    Examples
    --------
    >>> from robustfa import FaClassic, FaControlPfa, InfluenceFunction
    >>> sigma = [[2, 1, 1], [1, 2, 1], [1, 1, 2]]
    >>> tight = FaControlPfa(tol=1e-9, maxiter=99)
    >>> fit = FaClassic(covmat=sigma, factors=1, method="pfa", control=tight)
    >>> InfluenceFunction(fit, at=[[3, 1, 0]]).uniquenesses.round(6).to_numpy().tolist()
    [[5.0, -3.0, 2.0]]
    """

    fit: Fa
    functional: str
    _points: Table
    _linear: Linearization

    @spell_checked
    def __init__(
        self,
        fit: Fa | HoldsFit,
        at: Data | None = None,
        functional: Functional = "classical",
        *,
        alpha: float | None = None,
        exact: bool = False,
    ) -> None:
        fit = differentiable_fit(fit, "InfluenceFunction")
        linear = linearize(fit, functional, alpha, exact, "InfluenceFunction")
        points = fit.table if at is None else matched_rows(at, fit.columns)
        if points is None or not points.complete.any():
            raise RobustFaError("There are no points; pass at=, with at least one complete row.")
        self.__attrs_init__(fit, functional, points, linear)

    def _labelled(
        self, quantity: Callable[[Perturbation], Array], *levels: pd.Index | list[str]
    ) -> pd.DataFrame:
        values = self._linear.of(self._points.x, quantity)
        columns = levels[0] if len(levels) == 1 else pd.MultiIndex.from_product(levels)
        return self._points.by_row(values.reshape(len(values), -1), columns)

    @cached_property
    def _names(self) -> list[str]:
        return self.fit.loadings.columns.tolist()

    @property
    def uniquenesses(self) -> pd.DataFrame:
        """The influence (m, p) on the uniquenesses."""
        return self._labelled(lambda change: change.uniquenesses, self._points.columns)

    @property
    def eigenvalues(self) -> pd.DataFrame:
        """The influence (m, k) on the leading eigenvalues of the reduced matrix S − Ψ."""
        return self._labelled(self._linear.factors.eigenvalues, self._names)

    @property
    def eigenvectors(self) -> pd.DataFrame:
        """The influence (m, p·k) on the leading eigenvectors, by (variable, factor). Each vector has
        its largest entry positive."""
        return self._labelled(self._linear.factors.eigenvectors, self._points.columns, self._names)

    @property
    def loadings(self) -> pd.DataFrame:
        """The influence (m, p·k) on `fit.loadings`, the rotation's own response included."""
        return self._labelled(
            loading_changes(self.fit, self._linear), self._points.columns, self._names
        )

    @property
    def common(self) -> pd.DataFrame:
        """The influence (m, p·p) on LLᵀ, which no rotation changes, by (variable, variable)."""
        factors = self._linear.factors

        def symmetric(change: Perturbation) -> Array:
            half = factors.half_common(change.coupling) @ factors.leading.T
            return half + half.transpose(0, 2, 1)

        return self._labelled(symmetric, self._points.columns, self._points.columns)


@generics.summary.register
def _influence_summary(obj: InfluenceFunction) -> generics.Summary:
    table = obj.uniquenesses.agg(["min", "median", "max"])
    return generics.Summary(obj, table, "Influence on the uniquenesses")


def standard_errors(fit: Fa | HoldsFit) -> pd.DataFrame:
    """Asymptotic standard errors (p, k) of the loadings (Pison et al., 2003, section 6).

    They are √(Σᵢ IF(xᵢ)²)/n, with the influence function of the fit's own estimator: classical, raw
    MCD or reweighted MCD. The MCD's assume normal regular rows. For the reweighted MCD, n counts
    only those, and a simulated factor, which tends to 1, allows for its lower efficiency in small
    samples. Where the rows are too few even so, there is a warning. For other estimators and for
    method="mle", use `Bootstrap`.

    Parameters
    ----------
    fit : FaClassic, FaCov or Analysis
        A classical or MCD fit that has its rows, with method "pfa", "minres" or "pca".

    Returns
    -------
    A DataFrame (p, k), labelled like the loadings.

    See Also
    --------
    Bootstrap, InfluenceFunction

    References
    ----------
    Pison, G., Rousseeuw, P. J., Filzmoser, P. and Croux, C. (2003). Robust factor analysis. Journal
        of Multivariate Analysis 84, 145-172.

    Examples
    --------
    >>> from robustfa import FaClassic, simulate, standard_errors
    >>> fit = FaClassic(simulate([[0.8]] * 4, 1000), factors=1, cor=True, method="pfa")
    >>> standard_errors(fit).round(2)["Factor1"].between(0.01, 0.02).all().item()
    True
    """
    fit = require_fit(fit, "standard_errors", "matrix")
    table, known = rows_of(fit, "standard_errors"), known_influence(fit.cov_control)
    warn_of_other_rows(fit, "standard_errors")
    if known is not None:
        functional: str = known.functional
    elif generics.isClassic(fit):
        functional = "classical"
    else:
        raise RobustFaError(
            "Standard errors are known for the classical and MCD estimators only; for this one, "
            "use Bootstrap(fit)."
        )
    fit = differentiable_fit(fit, "standard_errors")
    linear = linearize(fit, functional, None, False, "standard_errors")
    rotated = loading_changes(fit, linear)
    total = sum((rotated(change) ** 2).sum(axis=0) for change in linear.changes(table.x))
    n, p = table.x.shape
    errors = np.sqrt(total) / n
    if known is not None and known.functional == "reweighted":
        errors *= _inflation(known, n) / _regular_share(linear, table.x)
    needed = max(FEWEST_ROWS, FEWEST_ROWS_PER_COLUMN * p)
    if known is not None and n < needed:
        warn(
            SmallSampleWarning(
                f"With {n} rows and {p} columns the MCD's standard errors tend to be too small; they "
                f"need about {needed} rows. Use Bootstrap(fit) for intervals."
            )
        )
    return pd.DataFrame(errors, table.columns, fit.loadings.columns)


def _regular_share(linear: Linearization, x: Array) -> float:
    """The share of the rows that are not outliers. Only they make the estimate more precise."""
    inside = linear.ellipsoid.distances(x - linear.center) <= chisq.cutoff(x.shape[1])
    return min(1, inside.mean() / chisq.CUTOFF_LEVEL)


def _inflation(known: KnownInfluence, n: int) -> float:
    """The small-sample factor. The rows that reweighting keeps agree better than random ones would."""
    return 1 + EXCESS[known.search] * math.sqrt(2 - 2 * known.alpha) / (n + OFFSET)


@attrs.frozen(eq=False, repr=False, init=False)
class Eif(generics.Printable):
    """Each row's influence on the uniquenesses (Pison et al., 2003, sections 4.2 and 5).

    The influence function is evaluated at the rows, with the fit's own centre and scatter. The
    paper recommends the classical functional on a robust fit: it shows what each row would do to
    a classical analysis, and outliers cannot mask each other.

    Parameters
    ----------
    fit : FaClassic, FaCov or Analysis
        With method "pfa", "minres" or "pca".
    functional : {"classical", "mcd", "reweighted"}
        Whose influence function is evaluated; see `InfluenceFunction`.
    alpha, exact
        See `InfluenceFunction`.
    level : float
        The cutoff is this quantile of the norms in samples that are drawn from the fitted model,
        and each fitted as the data were.
    replicates : int, optional
        The number of those samples; by default enough for 20,000 rows, and at most 200.
    seed : int or Generator
        The source of those samples.
    executor : concurrent.futures.Executor, optional
        Where to fit them. The result does not depend on it.

    Attributes
    ----------
    cutoff : float
        The norm above which a row is `influential`.
    failed : int
        Simulated samples that could not be fitted.

    See Also
    --------
    InfluenceFunction, CookDistance

    References
    ----------
    Pison, G., Rousseeuw, P. J., Filzmoser, P. and Croux, C. (2003). Robust factor analysis. Journal
        of Multivariate Analysis 84, 145-172.

    Examples
    --------
    >>> from robustfa import Eif, FaCov, data
    >>> fit = FaCov(data("hbk"), factors=1, cor=True, method="pca")
    >>> sorted(Eif(fit, replicates=20).norm.nlargest(14).index) == list(range(1, 15))
    True
    """

    fit: Fa
    functional: str
    level: float
    cutoff: float
    failed: int
    _table: Table
    _values: Array
    _norms: Array

    @spell_checked
    def __init__(
        self,
        fit: Fa | HoldsFit,
        functional: Functional = "classical",
        *,
        alpha: float | None = None,
        exact: bool = False,
        level: float = 0.95,
        replicates: int | None = None,
        seed: Seed = 0,
        executor: Executor | None = None,
    ) -> None:
        fit = differentiable_fit(fit, "Eif")
        table, parts = rows_of(fit, "Eif"), matrix_solution(fit, "Eif")
        check_number("level", level, 0, 1)
        linear = linearize(fit, functional, alpha, exact, "Eif")
        n = min(len(table.x), SIMULATED_ROWS)
        default = min(MOST_REPLICATES, -(-SIMULATED_ROWS // n))
        count = default if replicates is None else check_count("replicates", replicates)
        task = partial(_simulated_norms, FitSettings.of(parts), parts.extraction, n, linear.variant)
        null = replicate(task, count, seed, executor, "Cutoff")
        cutoff = float(np.quantile(np.concatenate(null.results), level))
        values = linear.uniquenesses(table.x)
        self.__attrs_init__(
            fit, functional, level, cutoff, len(null.failures), table, values, _norms(values)
        )

    @property
    def values(self) -> pd.DataFrame:
        """Each row's influence (n, p) on the uniquenesses."""
        return self._table.by_row(self._values, self._table.columns)

    @property
    def norm(self) -> pd.Series:
        """The length (n,) of each row of `values`."""
        return self._table.by_row(self._norms)

    @property
    def influential(self) -> pd.Index:
        """The labels of the rows whose norm exceeds the cutoff."""
        return self._table.labels(self._norms > self.cutoff)


def _norms(values: Array) -> Array:
    return np.hypot.reduce(values, axis=1)


def _simulated_norms(
    recipe: FitSettings,
    truth: Extraction,
    n: int,
    variant: InfluenceSettings,
    rng: np.random.Generator,
) -> Array:
    rows = draw(truth.loadings, truth.uniquenesses, n, rng)
    linear = Linearization(*recipe.follow(rows), recipe.model, variant)
    return _norms(linear.uniquenesses(rows))


@generics.summary.register
def _eif_summary(obj: Eif) -> generics.Summary:
    values = obj.values
    affected = values.columns[np.abs(values.to_numpy()).argmax(axis=1)]
    columns = {"distance": np.array(obj.fit.distances), "most affected": affected}
    table = obj.norm.to_frame("norm").assign(**columns)
    table = table[table["norm"].to_numpy() > obj.cutoff].sort_values(
        "norm", ascending=False, kind="stable"
    )
    return generics.Summary(obj, table, "Influential rows")
