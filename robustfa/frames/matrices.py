"""Check the vectors and covariance matrices that users pass in."""

import numpy as np
import pandas as pd

from robustfa.errors import RobustFaError, RobustFaWarning, listing, warn
from robustfa.frames.kinds import Matrix, Vector
from robustfa.frames.table import as_table
from robustfa.numerics import Array
from robustfa.numerics.linalg import nearest_correlation

ROUNDING = 1e-8
"""A correlation may be off by this from rounding alone: about the root of the machine epsilon."""


def as_vector(name: str, values: Vector, columns: pd.Index) -> Array:
    """A finite value for each column, matched by name if `values` has the columns' names."""
    if isinstance(values, pd.Series) and columns.isin(values.index).all():
        values = values[columns]
    vector = np.array(values, dtype=float)
    if vector.shape != (len(columns),) or not np.isfinite(vector).all():
        raise RobustFaError(
            f"{name} must hold one finite number for each of the {len(columns)} columns "
            f"({listing(columns)}); its shape is {vector.shape}."
        )
    return vector


def as_covariance(
    name: str, matrix: Matrix, columns: pd.Index | None = None, repair: bool = False
) -> tuple[Array, pd.Index]:
    """A symmetric matrix with a positive diagonal and no negative eigenvalue, and its labels.

    With `repair`, one whose entries could each be a covariance is moved to the nearest that is.
    """
    table = as_table(matrix)
    values, labels = table.values, table.columns if columns is None else columns
    if values.shape != (len(labels),) * 2 or not table.complete.all():
        raise RobustFaError(
            f"{name} must be a full {len(labels)} x {len(labels)} matrix of finite numbers, with "
            f"both triangles filled in; its shape is {values.shape}."
        )
    if labels.isin(table.columns).all():
        order = table.columns.get_indexer(labels)
        values = values[np.ix_(order, order)]
    if np.diag(values).min() <= 0:
        raise RobustFaError(
            f"{name} must have a positive diagonal, and has none for "
            f"{listing(labels[np.diag(values) <= 0])}."
        )
    sd = np.sqrt(np.diag(values))
    scaled = values / sd / sd[:, None]
    i, j = np.unravel_index(np.abs(scaled - scaled.T).argmax(), scaled.shape)
    if abs(scaled[i, j] - scaled[j, i]) > ROUNDING:
        raise RobustFaError(
            f"{name} must be symmetric, but has {values[i, j]:g} and {values[j, i]:g} for "
            f"{labels[i]} and {labels[j]}. Fill in both triangles alike."
        )
    lowest = np.linalg.eigvalsh(scaled)[0]
    if lowest < -ROUNDING and repair and np.abs(scaled).max() <= 1 + ROUNDING:
        values = repaired(name, (scaled + scaled.T) / 2, labels) * np.outer(sd, sd)
    elif lowest < -ROUNDING:
        raise RobustFaError(
            f"{name} is not a covariance matrix: on the correlation scale it has the negative "
            f"eigenvalue {lowest:.3g}. Look for a mistyped entry, or for pairwise deletion."
        )
    return (values + values.T) / 2, labels


def repaired(name: str, cor: Array, labels: pd.Index) -> Array:
    """The nearest positive definite correlation matrix, with a warning that says how far it is."""
    nearest = nearest_correlation(cor)
    moves = np.abs(nearest - cor)
    i, j = np.unravel_index(moves.argmax(), moves.shape)
    warn(
        RobustFaWarning(
            f"{name} is not positive definite (its lowest eigenvalue on the correlation scale is "
            f"{np.linalg.eigvalsh(cor)[0]:.3g}), as happens with rounded or pairwise estimates. The "
            f"nearest matrix that is takes its place: no correlation moves by more than "
            f"{moves[i, j]:.2g} ({labels[i]} with {labels[j]})."
        )
    )
    return nearest
