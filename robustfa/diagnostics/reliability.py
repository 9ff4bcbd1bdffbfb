"""How consistently do each factor's items measure it?"""

import math

import attrs
import numpy as np
import pandas as pd

from robustfa import generics
from robustfa.arguments import check_number, spell_checked
from robustfa.fa.base import Fa, HoldsFit, require_fit
from robustfa.fa.extraction import minimum_residual
from robustfa.frames.weights import pairwise
from robustfa.numerics import Array
from robustfa.numerics.linalg import correlation, null_space

FEWEST_FOR_ALPHA, FEWEST_FOR_OMEGA = 2, 3
"""α needs one correlation, and ω a one-factor model that is identified."""


@attrs.frozen
class SumReliability:
    """The reliability of a sum of items. `note` says why a value is NaN, or doubtful."""

    alpha: float = math.nan
    raw_alpha: float = math.nan
    omega: float = math.nan
    note: str = ""


@attrs.frozen(eq=False, repr=False, init=False)
class Reliability(generics.Printable):
    """Cronbach's α and McDonald's ω of each factor's items; psych's `alpha` and `omega`.

    An item belongs to the factor of its largest standardised loading, and is reversed if that is
    negative. For m items whose correlations sum to T, diagonal included, α = m/(m − 1) · (1 − m/T)
    and ω = 1 − Σψ/T, where ψ are the uniquenesses of one minres factor of those items alone.

    The correlations are the fit's own, so a robust fit gives robust reliabilities. Those of a
    polychoric fit are the "ordinal" ones, of the latent variables, and exceed those of the answers;
    `raw_alpha` is then Cronbach's α of the answers themselves.

    Parameters
    ----------
    fit : Fa or Analysis
        The fit whose loadings assign the items, and whose correlations are used.
    cutoff : float
        An item with no loading of this size belongs to no factor.

    See Also
    --------
    Adequacy, FaCov

    References
    ----------
    Cronbach, L. J. (1951). Coefficient alpha and the internal structure of tests. Psychometrika 16,
        297-334.
    Zinbarg, R. E., Yovel, I., Revelle, W. and McDonald, R. P. (2006). Estimating generalizability
        to a latent variable common to all of a scale's indicators: a comparison of estimators for
        ωh. Applied Psychological Measurement 30, 121-144.

    Examples
    --------
    >>> from robustfa import FaClassic, data
    >>> items = data("bfi").filter(regex="^[CN][1-5]").dropna()
    >>> Reliability(FaClassic(items, factors=2)).alpha.round(2).tolist()
    [0.82, 0.73]
    """

    _cutoff: float
    _items: pd.DataFrame
    _scales: dict[str, SumReliability]
    _ordinal: bool

    @spell_checked
    def __init__(self, fit: Fa | HoldsFit, cutoff: float = 0.3) -> None:
        check_number("cutoff", cutoff, 0, 1, "[]")
        fit = require_fit(fit, "Reliability", "matrix")
        items, cov, estimate = keyed_items(fit, cutoff), fit.covariance, fit.cov_fit
        ordinal = fit.table is not None and fit.table.takes.ordinal
        # Polychoric correlations are not those of the answers, which are what is summed.
        summed = cov
        if ordinal and estimate is not None:
            own = estimate.table
            summed = pairwise(own.frame()[own.used], own.counts)
        raw = alphas(summed, items)[0]
        scales = {
            name: attrs.evolve(
                sum_reliability(_keyed(cov, items, name)), raw_alpha=raw.get(name, math.nan)
            )
            for name in fit.loadings.columns
        }
        self.__attrs_init__(cutoff, items, scales, ordinal)

    @property
    def alpha(self) -> pd.Series:
        """α (k,) of the standardised items, psych's `std.alpha`; NaN with fewer than 2 items."""
        return self._by_factor("alpha")

    @property
    def omega(self) -> pd.Series:
        """ω (k,), psych's `omega.tot`; NaN with fewer than 3 items, or a singular matrix."""
        return self._by_factor("omega")

    @property
    def raw_alpha(self) -> pd.Series:
        """α (k,) of the items' plain sum, from the fit's covariances; for a polychoric fit, from
        those of the answers, pair by pair."""
        return self._by_factor("raw_alpha")

    @property
    def items(self) -> pd.DataFrame:
        """A row for each item that belongs to a `factor`, with its `sign`: −1 if it is reversed."""
        return self._items.copy()

    @property
    def notes(self) -> pd.Series:
        """For each factor whose α or ω is missing or doubtful, the reason."""
        notes = self._by_factor("note")
        return notes[notes != ""]

    @property
    def cutoff(self) -> float:
        """The least loading of an item that belongs to a factor."""
        return self._cutoff

    @property
    def ordinal(self) -> bool:
        """Whether the correlations are polychoric."""
        return self._ordinal

    def _by_factor(self, name: str) -> pd.Series:
        return pd.Series({factor: getattr(scale, name) for factor, scale in self._scales.items()})


def keyed_items(fit: Fa, cutoff: float) -> pd.DataFrame:
    """The `factor` and the `sign` of each item's largest loading, if that reaches the cutoff."""
    loadings = fit.standardized_loadings
    home = loadings.abs().to_numpy().argmax(axis=1)
    largest = loadings.to_numpy()[np.arange(len(home)), home]
    columns = {
        "factor": loadings.columns.to_numpy(object)[home],
        "sign": np.where(largest < 0, -1, 1),
    }
    return pd.DataFrame(columns, loadings.index)[np.abs(largest) >= cutoff]


def _keyed(cov: pd.DataFrame, items: pd.DataFrame, factor: str) -> Array:
    """The covariance (m, m) of a factor's items, the reversed ones turned round."""
    signs = items["sign"][items["factor"] == factor]
    return cov.loc[signs.index, signs.index].to_numpy() * np.outer(signs, signs)


def alphas(cov: pd.DataFrame, items: pd.DataFrame) -> tuple[pd.Series, pd.Series]:
    """The α of each factor that has two items, and for each item, its factor's α without it."""
    whole, without = {}, pd.Series(math.nan, items.index)
    for factor in items["factor"].unique():
        keyed = _keyed(cov, items, factor)
        m, variances = len(keyed), np.diag(keyed)
        with np.errstate(all="ignore"):  # The variance of a wild column can overflow.
            if m >= FEWEST_FOR_ALPHA:
                whole[factor] = cronbach(keyed)
            if m > FEWEST_FOR_ALPHA:
                totals = keyed.sum() - 2 * keyed.sum(axis=1) + variances
                shares = (variances.sum() - variances) / totals
                without[items["factor"] == factor] = (m - 1) / (m - 2) * (1 - shares)
    return pd.Series(whole, dtype=float), without


def sum_reliability(cov: Array) -> SumReliability:
    """The standardised α and ω, from the keyed covariance (m, m) of a factor's items."""
    m = len(cov)
    if m < FEWEST_FOR_ALPHA:
        return SumReliability(
            note=f"{'only 1 item' if m else 'no items'}; alpha needs 2, and omega 3"
        )
    cor = correlation(cov)
    scale = SumReliability(cronbach(cor))
    if m < FEWEST_FOR_OMEGA:
        return attrs.evolve(scale, note="only 2 items; omega needs 3")
    if null_space(cor).size:
        return attrs.evolve(scale, note="linearly dependent items, so no omega")
    single = minimum_residual(cor, 1)
    scale = attrs.evolve(scale, omega=float(1 - single.uniquenesses.sum() / cor.sum()))
    if single.improper.any() or not single.converged:
        return attrs.evolve(scale, note="an item with no unique variance, so its omega is doubtful")
    return scale


def cronbach(cov: Array) -> float:
    m = len(cov)
    return float(m / (m - 1) * (1 - np.trace(cov) / cov.sum()))


@generics.summary.register
def _summary(obj: Reliability) -> generics.Summary:
    items = obj.items
    table = pd.DataFrame(
        {
            "items": items["factor"].value_counts(),
            "reversed": items.loc[items["sign"] < 0, "factor"].value_counts(),
        },
        obj.alpha.index,
    )
    table = table.fillna(0).astype(int)
    table = table.assign(alpha=obj.alpha, raw_alpha=obj.raw_alpha, omega=obj.omega)
    return generics.Summary(obj, table, "By factor")
