"""Check the target of a rotation, and match it to a fit's variables and factors."""

import numpy as np
import pandas as pd

from robustfa.errors import RobustFaError, listing
from robustfa.frames.conversion import as_pandas
from robustfa.frames.kinds import Matrix
from robustfa.numerics import Array
from robustfa.remedies import Remedy


def as_target(target: Matrix, variables: pd.Index, factors: list[str]) -> pd.DataFrame:
    """A copy (p, k) in the fit's order. Labels are matched by name, and anything else by position.

    Factors are matched only if the target has the fit's names for them, since they can have any.
    """
    given = as_pandas(target)
    try:
        frame = pd.DataFrame(given).astype("Float64")
        values = frame.to_numpy(dtype=float, na_value=np.nan, copy=True)
    except (TypeError, ValueError):
        raise RobustFaError(
            "target must be a matrix of numbers, with a row for each variable, a column for each "
            "factor, and NaN where a loading is free. Names of variables go in its index."
        ) from None
    if not frame.index.equals(pd.RangeIndex(len(frame))):
        values = values[_places(frame.index, variables)]
    if values.shape != (len(variables), len(factors)):
        raise RobustFaError(
            f"target is {len(frame)} x {frame.shape[1]}, and the loadings are {len(variables)} x "
            f"{len(factors)}: it needs a row for each variable and a column for each factor."
        )
    if set(frame.columns) == set(factors):
        values = values[:, frame.columns.get_indexer(factors)]
    if np.isinf(values).any():
        raise RobustFaError("target has an infinite entry; use NaN where a loading is free.")
    return pd.DataFrame(values, variables, factors)


def _places(labels: pd.Index, variables: pd.Index) -> Array:
    if labels.has_duplicates:
        repeated = labels[labels.duplicated()].unique()
        raise RobustFaError(f"target has several rows for {listing(repeated)}; keep one of each.")
    places = labels.get_indexer(variables)
    if (places < 0).any():
        raise RobustFaError(
            f"target has no row for {listing(variables[places < 0])}. Add one, of NaN if its "
            "loadings are free; or pass an array, whose rows are taken in order."
        )
    return places


def check_determining(target: Array, oblique: bool) -> None:
    """Refuse a target (p, k) that plainly leaves the factors free to turn."""
    k = target.shape[1]
    given = (~np.isnan(target)).sum(axis=0)
    # Each pair of orthogonal factors can turn in its plane; an oblique one towards each other.
    enough = given.sum() >= k * (k - 1) // 2 and (given == 0).sum() <= 1
    if not enough or (oblique and given.min() < k - 1):
        rule = (
            f"{k - 1} in each column"
            if oblique
            else f"{k * (k - 1) // 2} in all, and some in each column but one"
        )
        raise RobustFaError(
            f"target has too few entries to determine {k} factors: it needs {rule}, and its "
            f"columns have {listing(given)}. Put 0 where a variable should not load.",
            *[Remedy(oblique=False)] * bool(enough),
        )
    if pd.DataFrame(target.T).duplicated().any():
        raise RobustFaError(
            "target has two equal columns, so it cannot tell those factors apart; make them differ."
        )
