"""Six deterministic starts, each robust in its own way (Hubert, Rousseeuw and Verdonck, 2012)."""

from collections.abc import Callable, Iterator
from typing import Literal

import numpy as np
import scipy

from robustfa.numerics import Array
from robustfa.numerics.linalg import COLLAPSED, Degenerate, eigen, moments
from robustfa.numerics.loops import blocks
from robustfa.numerics.scales.pairwise import Scale, gnanadesikan_kettenring
from robustfa.numerics.scales.qn import qn
from robustfa.numerics.scales.univariate import despite_ties, median, tau
from robustfa.numerics.subsets.search import smallest

QN_BELOW = {"hrv2012": 1000, "v2014": 5000}
"""The cheaper τ-scale stands in for Qn from this many rows, by robustbase's two named rules."""

ScaleFunction = Callable[[Array], float] | Literal["hrv2012", "v2014"] | None
SCALE_NAMES = tuple(QN_BELOW)


def row_scale(scalefn: ScaleFunction, n: int) -> Scale:
    """A user's scale of a vector, or a named rule for n rows, applied to each row of a matrix."""
    if callable(scalefn):
        return lambda rows: np.array([scalefn(row) for row in rows], dtype=float)
    return qn if n < QN_BELOW[scalefn or "hrv2012"] else _tau_scale


def _tau_scale(rows: Array) -> Array:
    return np.concatenate([tau(rows[block])[1] for block in blocks(*rows.shape)])


def column_scales(columns: Array, scale: Scale) -> Array:
    """A positive scale (p,) for each of the varying columns (p, n), however tied it is."""
    unit = despite_ties(scale(columns), columns)
    all_but_constant = ~(unit**2 > COLLAPSED)
    unit[all_but_constant] = columns[all_but_constant].std(axis=1)
    return unit


def six_distances(z: Array, scale: Scale, allow_flat: bool = False) -> Array:
    """Squared distances (6, n) of the rows z (n, p) under the six starts.

    A start contributes only its eigenvectors; the variances along them are estimated afresh. A
    direction without spread raises `Degenerate` or, with `allow_flat`, is ignored.
    """
    columns = np.array(z.T, order="C")
    location, unit = median(columns), column_scales(columns, scale)
    columns -= location[:, None]
    columns /= unit[:, None]
    result = []
    for matrix in _six_matrices(columns, scale):
        _, vectors = eigen(matrix)
        rotated = vectors.T @ columns
        spread = despite_ties(scale(rotated), rotated)
        flat = ~(spread**2 > COLLAPSED)
        if flat.any() and not allow_flat:
            axes = unit[:, None] * vectors
            raise Degenerate(location + axes @ median(rotated), axes * spread**2 @ axes.T)
        rotated /= np.where(flat, np.inf, spread)[:, None]
        white = vectors @ rotated
        white -= median(white)[:, None]
        result.append(np.einsum("ji,ji->i", white, white))
    return np.array(result)


def _six_matrices(columns: Array, scale: Scale) -> Iterator[Array]:
    p, n = columns.shape
    if p == 1:
        yield from np.ones((6, 1, 1))
        return
    yield np.corrcoef(np.tanh(columns))
    doubled = doubled_ranks(columns)
    yield np.corrcoef(doubled)
    normal_scores = scipy.special.ndtri((np.arange(2, 2 * n + 1) / 2 - 1 / 3) / (n + 1 / 3))
    yield np.corrcoef(normal_scores[doubled - 2])
    norms = np.sqrt(np.einsum("ji,ji->i", columns, columns))
    signs = columns / np.where(norms > 0, norms, 1)
    yield signs @ signs.T
    yield moments(columns.T, smallest(norms, (n + 1) // 2))[1]
    yield gnanadesikan_kettenring(columns, scale)


def doubled_ranks(rows: Array) -> Array:
    """Twice the ranks within each row, ties sharing their mean; doubled, they are integers."""
    result = np.empty(rows.shape, np.int32)
    for ranks, values in zip(result, rows):
        _, group, counts = np.unique(values, return_inverse=True, return_counts=True)
        ranks[:] = (2 * counts.cumsum() - counts + 1)[group]
    return result
