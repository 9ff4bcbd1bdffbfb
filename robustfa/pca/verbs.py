"""`summary`, `predict`, `update` and the accessors of any `Pca`."""

from typing import Any, TypeVar

import attrs
import numpy as np
import pandas as pd

from robustfa import generics
from robustfa.arguments import check_number, given_rows
from robustfa.errors import ArgumentError
from robustfa.fa.base import new_scores
from robustfa.frames.kinds import Data
from robustfa.frames.origin import changes_rows
from robustfa.frames.r_helpers import NamedList
from robustfa.frames.table import matched_rows
from robustfa.pca.base import Pca, component_names, projection_of

Kind = TypeVar("Kind", bound=Pca)


@attrs.frozen(eq=False, repr=False)
class SummaryPca(generics.Printable):
    """What `summary` gives for a `Pca`.

    Attributes
    ----------
    pcaobj : Pca
    importance : DataFrame (3, k)
        Each component's standard deviation, its share of the variance, and the running total. As in
        R, the shares are of `eig0`; projection pursuit has them only if k is the rank.
    """

    pcaobj: Pca
    importance: pd.DataFrame


def importance_of(obj: Pca) -> pd.DataFrame:
    rows = {"Standard deviation": np.sqrt(obj.eigenvalues)}
    whole = obj.eigenvalues if obj.eig0 is None and obj.k == obj.rank else obj.eig0
    if whole is not None:
        share = whole[: obj.k] / whole.sum()
        rows |= {"Proportion of Variance": share, "Cumulative Proportion": share.cumsum()}
    return pd.DataFrame(rows, component_names(obj.k)).T


@generics.predict.register
def _predict(obj: Pca, newdata: Data | None = None, *, rawdata: Data | None = None) -> pd.DataFrame:
    if (given := given_rows("a Pca", newdata, rawdata)) is None:
        return obj.scores
    parts = projection_of(obj)
    rows = matched_rows(given, parts.table.columns, parts.table)
    return new_scores(rows, parts.rule.placed(rows.x)[0], component_names(obj.k))


@generics.update.register
def _update(obj: Pca, x: Data | str | None = None, **changes: Any) -> Pca:
    old = projection_of(obj)
    fit = type(obj)(**{**old.arguments, **changes, **old.origin.changed(old.table, x, changes)})
    if changes_rows(x, changes):
        return fit
    return fit._with(attrs.evolve(projection_of(fit), origin=old.origin))  # noqa: SLF001


def pca_distances(obj: Kind, data: Data, r: int | None = None, crit: float = 0.975) -> Kind:
    """The same components with the distances, cutoffs and flags of `data`; rrcov's `pca.distances`.

    The cutoffs are at the level `crit`. The rank `r` is not needed, and is taken for R's sake.

    Examples
    --------
    >>> from robustfa import PcaHubert, data, pca_distances
    >>> round(pca_distances(PcaHubert(data("hbk"), 2), data("hbk"), crit=0.99).cutoff_sd, 3)
    3.035
    """
    check_number("crit", crit, 0, 1)
    old = projection_of(_checked(obj, "pca_distances"))
    table = matched_rows(data, old.table.columns, old.table)
    rule, scores, rows = obj._projected(table, old.components, old.rule.rule.unit, crit)  # noqa: SLF001
    arguments = {**old.arguments, "crit_pca_distances": crit}
    new = attrs.evolve(old, table=table, rule=rule, scores=scores, rows=rows, arguments=arguments)
    return obj._with(new)  # noqa: SLF001


def getScale(obj: Pca) -> pd.Series:
    """What the columns of a `Pca` are divided by."""
    return _checked(obj, "getScale").scale


def getPrcomp(obj: Pca) -> NamedList:
    """A `Pca` as the list that R's `prcomp` gives: sdev, rotation, center, scale and x."""
    sdev = generics.getSdev(_checked(obj, "getPrcomp"))
    return NamedList(
        sdev=sdev, rotation=obj.loadings, center=obj.center, scale=obj.scale, x=obj.scores
    )


def _checked(obj: object, asker: str) -> Pca:
    if not isinstance(obj, Pca):
        raise ArgumentError(
            f"{asker} takes a Pca, such as PcaHubert(x), not a {type(obj).__name__}."
        )
    return obj


generics.summary.register(Pca, lambda obj: SummaryPca(obj, importance_of(obj)))
generics.isClassic.register(Pca, lambda obj: False)
generics.getCenter.register(Pca, lambda obj: obj.center)
generics.getEigenvalues.register(Pca, lambda obj: obj.eigenvalues)
generics.getLoadings.register(Pca, lambda obj: obj.loadings)
generics.getQuan.register(Pca, lambda obj: obj.quan)
generics.getScores.register(Pca, lambda obj: obj.scores)
generics.getSdev.register(Pca, lambda obj: np.sqrt(obj.eigenvalues))
