"""`transfo`: take the skew out of each column, and leave the outliers outlying."""

from collections.abc import Sequence
from typing import Literal

import attrs
import numpy as np
import pandas as pd

from robustfa import generics
from robustfa.arguments import (
    check_choice,
    check_count,
    check_flag,
    check_number,
    given_rows,
    spell_checked,
)
from robustfa.errors import Remedy, RobustFaError, RobustFaWarning, Setting, listing, warn
from robustfa.frames.kinds import Data
from robustfa.frames.table import Table, Takes, as_table, check_size, matched_rows
from robustfa.numerics import Array
from robustfa.numerics.power import Family, Power, PowerFit, fit_power
from robustfa.numerics.scales.univariate import median_mad
from robustfa.numerics.scales.univariate import standardize as robust_units

DISCRETE = 5
"""A column with at most this many distinct values has no shape to mend, as in cellWise."""

FAMILIES: dict[str, tuple[Family, ...]] = {"YJ": ("YJ",), "BC": ("BC",), "bestObj": ("YJ", "BC")}


@attrs.frozen(eq=False, repr=False)
class Transfo(generics.Printable):
    """What `transfo` returns. ``predict(t, new)`` transforms new rows in the same way."""

    _table: Table
    _fits: list[PowerFit]
    _unfitted: Array
    _maps: list[Power]

    @property
    def Y(self) -> pd.DataFrame:
        """The transformed data (n, p). A cell that was missing or infinite is missing."""
        return powered(self._table, self._maps).frame()

    @property
    def lambdahats(self) -> pd.Series:
        """Each column's power λ (p,). 1 keeps the shape; less draws in a long right tail."""
        return self._by_column("power")

    @property
    def ttypes(self) -> pd.Series:
        """Each column's family (p,): "YJ", "BC", or "none" if it kept its shape unfitted."""
        return self._by_column("family").mask(self._unfitted, "none")

    @property
    def muhat(self) -> pd.Series:
        """The mean (p,) of the transformed values that have weight 1, before standardising."""
        return self._by_column("mean")

    @property
    def sigmahat(self) -> pd.Series:
        """The standard deviation (p,) of the transformed values that have weight 1."""
        return self._by_column("deviation")

    @property
    def weights(self) -> pd.DataFrame:
        """1 for a cell that λ was fitted to, and 0 for an outlying or missing one (n, p)."""
        seen = ~np.isnan(self._table.values)
        weights = np.zeros(seen.shape, int)
        weights.T[seen.T] = np.concatenate([fit.kept for fit in self._fits])
        return self._table.by_cell(weights)

    def _by_column(self, name: str) -> pd.Series:
        return self._table.by_column(np.array([getattr(fit.transform, name) for fit in self._fits]))


@generics.predict.register
def _predict(
    obj: Transfo, newdata: Data | None = None, *, rawdata: Data | None = None
) -> pd.DataFrame:
    given = given_rows("transfo", newdata, rawdata)
    if given is None:
        return obj.Y
    return powered(matched_rows(given, obj.ttypes.index), powers_of(obj)).frame()


def powers_of(transformation: Transfo) -> list[Power]:
    """The map of each column."""
    return transformation._maps  # noqa: SLF001


def powered(table: Table, powers: Sequence[Power | None]) -> Table:
    """Any rows, with each column that has a power transformed."""
    values, maps = table.values.copy(), {j: g for j, g in enumerate(powers) if g is not None}
    if outside := [j for j, g in maps.items() if g.family == "BC" and (values[:, j] <= 0).any()]:
        warn(
            RobustFaWarning(
                f"The new rows have values of {listing(table.columns[outside])} that are not "
                "positive. Box-Cox has no value there, so its curve is continued straight."
            )
        )
    for j, power in maps.items():
        values[:, j] = power(values[:, j])
    return attrs.evolve(table, values=values)


@spell_checked
def transfo(
    x: Data,
    type: Literal["YJ", "BC", "bestObj"] = "YJ",
    robust: bool = True,
    standardize: bool = True,
    quant: float = 0.99,
    nbsteps: int = 2,
) -> Transfo:
    """Transform each column so that its centre is normal; cellWise's `transfo`.

    The power λ is fitted by reweighted maximum likelihood (Raymaekers and Rousseeuw, 2021c), so it
    follows the bulk of a column, and outliers stay outlying. Where a strong power would level off
    and hide them, the curve goes on straight, well beyond the values that it was fitted to.

    Missing cells stay missing. A column with at most 5 distinct values, or with more than half of
    them equal, keeps its shape, with a warning.

    Parameters
    ----------
    x : DataFrame or array (n, p)
        The measurements. Each column is transformed by itself.
    type : {"YJ", "BC", "bestObj"}
        Yeo-Johnson; Box-Cox, for positive values; or for each column the one that fits better.
    robust : bool
        False gives plain maximum likelihood.
    standardize : bool
        Standardise each column before, which makes λ independent of its units, and after.
    quant : float in [0.5, 1)
        Values beyond this χ²₁ quantile, once transformed, get weight 0.
    nbsteps : int
        The number of reweighting steps.

    See Also
    --------
    scale, Analysis

    References
    ----------
    Raymaekers, J. and Rousseeuw, P. J. (2021c). Transforming variables to central normality.
        Machine Learning. doi:10.1007/s10994-021-05960-5

    Examples
    --------
    >>> import numpy as np
    >>> from robustfa import predict
    >>> incomes = np.random.default_rng(0).lognormal(10, 1, (2000, 1))
    >>> t = transfo(incomes, type="BC")
    >>> bool(abs(t.lambdahats.iloc[0]) < 0.1)  # the logarithm
    True
    >>> predict(t, [[np.exp(11)]]).round().values.tolist()
    [[1.0]]
    """
    check_choice("type", type, FAMILIES)
    check_number("quant", quant, 0.5, 1, "[)")
    robust, standardize = check_flag("robust", robust), check_flag("standardize", standardize)
    steps = check_count("nbsteps", nbsteps)
    table = as_table(x, takes=Takes(gaps=True))
    check_size(table, rows=2, columns=1)
    columns = [column[~np.isnan(column)] for column in table.values.T]
    unfitted = _shapeless(table, columns)
    positive = np.array([(column > 0).all() for column in columns])
    if type == "BC" and (refused := ~positive & ~unfitted).any():
        raise RobustFaError(
            Setting(type="BC"),
            f" needs positive values, and {listing(table.columns[refused])} have others.",
            Remedy("which takes any values", type="YJ"),
        )
    fits = []
    for column, skipped, is_positive in zip(columns, unfitted, positive):
        families = [] if skipped else [f for f in FAMILIES[type] if f == "YJ" or is_positive]
        tried = [fit_power(column, f, robust, standardize, quant, steps) for f in families]
        fits.append(
            min(tried, key=lambda fit: fit.misfit) if tried else _linear(column, standardize)
        )
    maps = [fit.transform for fit in fits]
    if not standardize:
        maps = [attrs.evolve(each, mean=0.0, deviation=1.0) for each in maps]
    return Transfo(table, fits, unfitted, maps)


def _shapeless(table: Table, columns: list[Array]) -> Array:
    """A mask (p,) of the columns that no power can mend, with a warning that names them."""
    reasons = np.array([_fault(column) for column in columns])
    parts = [
        f"{listing(table.columns[reasons == reason])} ({reason})"
        for reason in dict.fromkeys(reasons)
        if reason
    ]
    if parts:
        warn(RobustFaWarning(f"These columns keep their shape: {'; '.join(parts)}."))
    return reasons != ""


def _fault(column: Array) -> str:
    distinct = len(np.unique(column))
    if distinct <= 1:
        return "constant" if distinct else "empty"
    if distinct <= DISCRETE:
        return f"at most {DISCRETE} distinct values"
    return "" if median_mad(column)[1] > 0 else "more than half of the values equal"


def _linear(column: Array, standardize: bool) -> PowerFit:
    """The fit of a column that keeps its shape."""
    transform = Power("YJ")
    if standardize and len(column):
        units = robust_units(column[:, None])
        transform = Power("YJ", shift=float(units.location[0]), unit=float(units.scale[0]))
    return PowerFit(transform, np.ones(len(column), bool), np.nan)
