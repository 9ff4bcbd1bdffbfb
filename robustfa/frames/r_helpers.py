"""What R scripts lean on: a few small matrix functions, and the list with names."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from robustfa.arguments import check_number, is_flag, spell_checked
from robustfa.errors import RobustFaError, SingularMatrixError, listing
from robustfa.frames.conversion import as_pandas, is_labelled
from robustfa.frames.kinds import Data, Matrix, Vector
from robustfa.frames.matrices import as_covariance, as_vector
from robustfa.frames.table import as_table, matched_rows
from robustfa.numerics import Array
from robustfa.numerics.linalg import SINGULAR, correlation


def _flattened(value: bool | Vector) -> Any:
    """A frame of one row, which is what a Polars frame's `mean` gives, stands for a vector."""
    value = as_pandas(value)
    return value.iloc[0] if isinstance(value, pd.DataFrame) and len(value) == 1 else value


@spell_checked
def scale(
    x: Data, center: bool | Vector = True, scale: bool | Vector = True
) -> pd.DataFrame | Array:
    """Centre and scale the columns, as R's `scale` does. Missing cells are skipped, and stay.

    Parameters
    ----------
    x : DataFrame or array (n, p)
        With a vector for `center` or `scale`, a `Series` or flat array of length p is one row.
    center : bool or vector (p,)
        True subtracts the means.
    scale : bool or vector (p,)
        True divides by the root mean square (divisor n − 1) of what centring leaves.

    Returns
    -------
    A `DataFrame` for labelled input, else an array.

    Examples
    --------
    >>> scale([[1, 10], [2, 20], [3, 30]]).tolist()
    [[-1.0, -1.0], [0.0, 0.0], [1.0, 1.0]]
    """
    x, center, scale = as_pandas(x), _flattened(center), _flattened(scale)
    vectors = [value for value in (center, scale) if not is_flag(value)]
    if np.ndim(x) == 1 and vectors and np.size(vectors[0]) == len(x):
        x = x.to_frame().T if isinstance(x, pd.Series) else np.atleast_2d(x)
    table = as_table(x)
    counts = np.isfinite(table.values).sum(axis=0)
    if is_flag(center):
        means = np.nansum(table.values, axis=0) / np.maximum(counts, 1)
        center = means if center else np.zeros_like(means)
    values = table.values - as_vector("center", center, table.columns)
    if is_flag(scale) and scale:
        # Relative to the largest deviation, so that the squares cannot overflow.
        largest = np.fmax.reduce(np.abs(values), axis=0, initial=0)
        relative = values / np.where(largest > 0, largest, 1)
        scale = largest * np.sqrt(np.nansum(relative**2, axis=0) / np.maximum(counts - 1, 1))
        # Deviations of a few roundings of the centre are those of a constant column.
        scale[largest <= 4 * np.finfo(float).eps * np.abs(center)] = 0
    if not is_flag(scale):
        divisors = as_vector("scale", scale, table.columns)
        if not divisors.all():
            raise RobustFaError(
                f"{listing(table.columns[divisors == 0])} cannot be scaled: the scale is 0, as "
                "for a constant column. Leave such columns out."
            )
        values /= divisors
    return table.by_cell(values) if is_labelled(x) else values


def cov2cor(V: Matrix) -> pd.DataFrame | Array:
    """The correlation matrix of a covariance matrix; labelled if `V` is.

    Examples
    --------
    >>> cov2cor([[4, 1], [1, 1]]).tolist()
    [[1.0, 0.5], [0.5, 1.0]]
    """
    cov, labels = as_covariance("V", V)
    result = correlation(cov)
    return pd.DataFrame(result, labels, labels) if is_labelled(V) else result


@spell_checked
def mahalanobis(x: Data, center: Vector, cov: Matrix, inverted: bool = False) -> pd.Series | Array:
    """**Squared** Mahalanobis distances of the rows of `x`, as in R.

    With `inverted`, `cov` is the inverse of the covariance. The result is a `Series` for labelled
    input, else an array.

    Examples
    --------
    >>> mahalanobis([[2, 0], [0, 3]], [0, 0], [[4, 0], [0, 1]]).tolist()
    [1.0, 9.0]
    """
    x, center, cov = as_pandas(x), _flattened(center), as_pandas(cov)
    labelled = isinstance(x, pd.DataFrame | pd.Series)
    columns = None
    if labelled and not isinstance(cov, pd.DataFrame):
        columns = x.columns if isinstance(x, pd.DataFrame) else x.index
    matrix, columns = as_covariance("cov", cov, columns)
    rows = matched_rows(x, columns)
    centred = rows.x - as_vector("center", center, columns)
    if not inverted:
        values, vectors = np.linalg.eigh(correlation(matrix))
        if values[0] < SINGULAR:
            dependent = listing(columns[np.abs(vectors[:, 0]) > 1e-4])
            raise SingularMatrixError(f"cov is singular: leave out one of {dependent}.")
        centred, matrix = centred / np.sqrt(np.diag(matrix)), vectors / values @ vectors.T
    distances = rows.by_row(np.einsum("ij,ij->i", centred @ matrix, centred))
    return distances if labelled else distances.to_numpy()


@spell_checked
def getEllipse(
    loc: Vector = (0, 0), cov: Matrix = ((1, 0), (0, 1)), crit: float = 0.975
) -> np.ndarray:
    """Points (m, 2) on the ellipse that holds the share `crit` of a bivariate normal.

    As in rrcov they are 0.01 radians apart; one more closes the curve.

    Examples
    --------
    >>> round(float(getEllipse().max()) ** 2, 3)
    7.378
    """
    check_number("crit", crit, 0, 1)
    axes = pd.RangeIndex(2)
    values, vectors = np.linalg.eigh(as_covariance("cov", np.asarray(cov), axes)[0])
    angles = np.append(np.arange(0, 2 * np.pi, 0.01), 0)
    circle = np.sqrt(-2 * np.log1p(-crit)) * np.column_stack([np.sin(angles), np.cos(angles)])
    return as_vector("loc", loc, axes) + circle * np.sqrt(np.maximum(values, 0)) @ vectors.T


class NamedList(Mapping[str, Any]):
    """A read-only mapping where R's ``x$name`` is ``x.name`` and ``x[["name"]]`` is ``x["name"]``."""

    def __init__(self, **items: object) -> None:
        vars(self).update(items)

    def __getitem__(self, name: str) -> Any:
        return vars(self)[name]

    def __getattr__(self, name: str) -> Any:
        raise AttributeError(f"There is no {name!r}; the names are {', '.join(self)}.")

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError("A named list is read-only; dict(x) gives a copy that you can change.")

    def __iter__(self) -> Iterator[str]:
        return iter(vars(self))

    def __len__(self) -> int:
        return len(vars(self))

    def __repr__(self) -> str:
        return "\n\n".join(f"${name}\n{value}" for name, value in self.items())
