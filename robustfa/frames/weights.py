"""Survey weights: their checks, and how much the weighted rows are worth."""

from typing import TypeVar

import numpy as np
import pandas as pd

from robustfa.errors import RobustFaError, listing
from robustfa.frames.kinds import Vector
from robustfa.numerics import Array

Values = TypeVar("Values")


def matched_by_label(values: Values, rows: pd.Index, name: str) -> Values:
    """A `Series` in the order of the `rows`; anything else as it is."""
    if isinstance(values, pd.Series) and not values.index.equals(rows):
        if values.index.has_duplicates or not rows.isin(values.index).all():
            raise RobustFaError(
                f"A Series of {name} is matched by label, so it needs each of the rows' labels "
                f"once. To match by position, pass {name}.to_numpy()."
            )
        return values.reindex(rows)
    return values


def as_weights(weights: Vector, rows: pd.Index) -> Array:
    """A checked copy (n,), matched by label if it is a `Series`, and else by position."""
    weights = matched_by_label(weights, rows, "weights")
    try:
        values = pd.Series(np.asarray(weights)).to_numpy(float, na_value=np.nan, copy=True)
    except (TypeError, ValueError):
        values = np.zeros(0)
    if np.shape(weights) != (len(rows),) or len(values) != len(rows):
        raise RobustFaError(f"The weights must be a number for each of the {len(rows)} rows.")
    for fault, found in (("missing or infinite", ~np.isfinite(values)), ("negative", values < 0)):
        if found.any():
            raise RobustFaError(
                f"{found.sum()} weight(s) are {fault}, in the row(s) {listing(rows[found])}. Mend "
                "them; a weight of 0 leaves its row out."
            )
    if not values.any():
        raise RobustFaError("All the weights are 0, so no row counts; give positive ones, or none.")
    values.flags.writeable = False
    return values


def effective_counts(weights: Array) -> Array:
    """The weights (n,), scaled to add up to Kish's effective sample size, (Σw)²/Σw²."""
    shares = weights / weights.max()
    return shares * shares.sum() / (shares @ shares)


def pairwise(rows: pd.DataFrame, counts: Array | None, correlations: bool = False) -> pd.DataFrame:
    """Covariances or correlations (p, p), each of the rows that have both columns.

    Each row has its `counts` (n,). The divisor is that of R's `cov.wt`.
    """
    with np.errstate(all="ignore"):
        if counts is None:
            return rows.corr() if correlations else rows.cov()
        x, seen = (rows - rows.mean()).fillna(0), rows.notna().astype(float)
        weighted = seen.mul(counts, axis=0)
        total = weighted.T @ seen
        means = x.T @ weighted / total
        cov = x.mul(counts, axis=0).T @ x / total - means * means.T
        if not correlations:
            return cov / (1 - weighted.T @ weighted / total**2)
        variances = (x**2).T @ weighted / total - means**2
        return cov / np.sqrt(variances * variances.T)
