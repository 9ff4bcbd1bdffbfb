"""The empirical influence function."""

from concurrent.futures import Executor
from functools import partial

import attrs
import numpy as np
import pandas as pd

from robustfa import generics
from robustfa.arguments import Seed, check_count, check_number, spell_checked
from robustfa.diagnostics.influence import Functional, Linearization, Variant, linearize
from robustfa.diagnostics.resampling import Recipe, replicate, require_rows
from robustfa.diagnostics.simulation import draw
from robustfa.fa.base import solution_of
from robustfa.fa.extraction import Extraction
from robustfa.fa.fits import MatrixFa
from robustfa.frames.table import Table
from robustfa.numerics import Array

SIMULATED_ROWS, MOST_REPLICATES = 20_000, 200
"""The size of the cutoff's simulation. It is a judgement that puts 1000 rows beyond a 95% cutoff."""


@attrs.frozen(eq=False, repr=False, init=False)
class Eif(generics.Printable):
    """Each row's influence on the uniquenesses (Pison et al., 2003, sections 4.2 and 5).

    The influence function is evaluated at the rows, with the fit's own centre and scatter. The
    paper recommends the classical functional on a robust fit: it shows what each row would do to
    a classical analysis, and outliers cannot mask each other.

    Parameters
    ----------
    fit : FaClassic or FaCov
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

    fit: MatrixFa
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
        fit: MatrixFa,
        functional: Functional = "classical",
        *,
        alpha: float | None = None,
        exact: bool = False,
        level: float = 0.95,
        replicates: int | None = None,
        seed: Seed = 0,
        executor: Executor | None = None,
    ) -> None:
        table = require_rows(fit, "Eif")
        check_number("level", level, 0, 1)
        linear = linearize(fit, functional, alpha, exact, "Eif")
        n = min(len(table.x), SIMULATED_ROWS)
        default = min(MOST_REPLICATES, -(-SIMULATED_ROWS // n))
        count = default if replicates is None else check_count("replicates", replicates)
        task = partial(
            _simulated_norms,
            Recipe.of(solution_of(fit)),
            solution_of(fit).extraction,
            n,
            linear.variant,
        )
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
    recipe: Recipe,
    truth: Extraction,
    n: int,
    variant: Variant,
    rng: np.random.Generator,
) -> Array:
    rows = draw(truth.loadings, truth.uniquenesses, n, rng)
    linear = Linearization(*recipe.follow(rows), recipe.model, variant)
    return _norms(linear.uniquenesses(rows))


@generics.summary.register
def _summary(obj: Eif) -> generics.Summary:
    values = obj.values
    affected = values.columns[np.abs(values.to_numpy()).argmax(axis=1)]
    columns = {"distance": np.array(obj.fit.distances), "most affected": affected}
    table = obj.norm.to_frame("norm").assign(**columns)
    table = table[table["norm"].to_numpy() > obj.cutoff].sort_values(
        "norm", ascending=False, kind="stable"
    )
    return generics.Summary(obj, table, "Influential rows")
