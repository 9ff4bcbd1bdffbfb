"""`summary`, `predict` and the accessors of any `Fa`."""

import attrs
import numpy as np
import pandas as pd

from robustfa import generics
from robustfa.errors import ArgumentError
from robustfa.fa.base import Fa, new_scores, solution_of, without_scores
from robustfa.frames.kinds import Data
from robustfa.frames.r_helpers import NamedList
from robustfa.frames.table import matched_rows


@attrs.frozen(eq=False, repr=False)
class SummaryFa(generics.Printable):
    """What `summary` gives for a `Fa`.

    Attributes
    ----------
    faobj : Fa
    importance : DataFrame (3, k)
        Each factor's sum of squared loadings, its share of the variance, and the running total.
        For correlated factors the sums are diag(ΦLᵀL), which add up to the common variance.
    """

    faobj: Fa
    importance: pd.DataFrame


@generics.summary.register
def _summary(obj: Fa) -> SummaryFa:
    explained = obj.explained.to_numpy()
    share = explained / obj.variances.to_numpy().sum()
    rows = ["SS loadings", "Proportion Var", "Cumulative Var"]
    table = pd.DataFrame([explained, share, share.cumsum()], rows, obj.factor_names)
    return SummaryFa(obj, table)


@generics.predict.register
def _predict(obj: Fa, newdata: Data | None = None, *, rawdata: Data | None = None) -> pd.DataFrame:
    if newdata is not None and rawdata is not None:
        raise ArgumentError("predict takes newdata (centred rows) or rawdata, not both.")
    given, raw = (newdata, False) if rawdata is None else (rawdata, True)
    if given is None:
        if obj.scores is None:
            raise without_scores("scores")
        return obj.scores
    table = obj.table
    if table is not None and not raw:  # Centred rows have been through the formula already.
        table = attrs.evolve(table, spec=None, takes=attrs.evolve(table.takes, parts=False))
    rows = matched_rows(given, obj.columns, table)
    return new_scores(rows, obj._score(rows, raw), obj.factor_names)  # noqa: SLF001


@generics.getFa.register
def _get_fa(obj: Fa) -> NamedList:
    slots = {name: getattr(obj, name) for name in obj._listed}  # noqa: SLF001
    return NamedList(**slots, sdev=generics.getSdev(obj))


generics.isClassic.register(Fa, lambda obj: not solution_of(obj).source.is_robust)
generics.getCenter.register(Fa, lambda obj: obj.center)
generics.getEigenvalues.register(Fa, lambda obj: obj.eigenvalues)
generics.getLoadings.register(Fa, lambda obj: obj.loadings)
generics.getQuan.register(Fa, lambda obj: obj.n_obs)
generics.getScores.register(Fa, lambda obj: obj.scores)
generics.getSdev.register(Fa, lambda obj: np.sqrt(obj.eigenvalues))
