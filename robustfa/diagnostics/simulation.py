"""Data from a known factor model, and outliers to spoil them with."""

from typing import Literal

import attrs
import numpy as np
import pandas as pd

from robustfa.arguments import (
    Seed,
    check_choice,
    check_count,
    check_number,
    generator,
    spell_checked,
)
from robustfa.errors import RobustFaError, listing
from robustfa.fa.base import Fa, fit_of
from robustfa.frames.kinds import Data, Matrix, Vector
from robustfa.frames.matrices import as_covariance, as_vector
from robustfa.frames.table import as_table
from robustfa.numerics import Array

TIED = 1e-9
"""Eigenvalues that differ by less than this share of the largest are taken to be equal."""


@spell_checked
def simulate(
    loadings: Matrix | Fa,
    n: int,
    *,
    uniquenesses: Vector | None = None,
    Phi: Matrix | None = None,
    seed: Seed = 0,
) -> pd.DataFrame:
    """Draw n normal rows with mean 0 and covariance LΦLᵀ + Ψ, numbered from 1.

    Parameters
    ----------
    loadings : DataFrame or array (p, k), or Fa
        A fit brings its own uniquenesses (negative ones count as 0) and Φ.
    n : int
        The number of rows.
    uniquenesses : vector (p,), optional
        By default those that give every variable variance 1.
    Phi : matrix (k, k), optional
        The factors' correlations; by default none.
    seed : int or Generator
        The source of the random rows. A seed gives the same rows on every processor, up to rounding.

    Returns
    -------
    A DataFrame (n, p), with a column for each row of the loadings.

    See Also
    --------
    contaminate, FaClassic, FaCov

    References
    ----------
    Pison, G., Rousseeuw, P. J., Filzmoser, P. and Croux, C. (2003). Robust factor analysis. Journal
        of Multivariate Analysis 84, 145-172.

    Examples
    --------
    >>> simulate([[0.8], [0.8], [0.8]], 5000).corr().round(1).iloc[0].tolist()
    [1.0, 0.6, 0.6]
    """
    if (fit := fit_of(loadings)) is not None:
        uniquenesses = fit.uniquenesses.clip(lower=0) if uniquenesses is None else uniquenesses
        loadings, Phi = fit.loadings, fit.Phi if Phi is None else Phi
    table = as_table(loadings)
    if not table.complete.all():
        raise RobustFaError("The loadings must be finite numbers; write 0 for a blank one.")
    common, names = table.values, table.index
    if not isinstance(loadings, pd.DataFrame | pd.Series):
        names = pd.Index([f"X{j + 1}" for j in range(len(common))])
    if Phi is not None:
        common = common @ _root(as_covariance("Phi", Phi, table.columns)[0])
    if uniquenesses is None:
        uniquenesses = (1 - (common**2).sum(axis=1)).round(14)
    psi = as_vector("uniquenesses", uniquenesses, names)
    if psi.min() < 0:
        raise RobustFaError(
            f"The uniqueness of {listing(names[psi < 0])} is negative; give smaller loadings, or "
            "uniquenesses= that are at least 0."
        )
    rows = draw(common, psi, check_count("n", n), generator(seed))
    return pd.DataFrame(rows, pd.RangeIndex(1, len(rows) + 1), names, copy=False)


def _root(phi: Array) -> Array:
    """An A with AAᵀ = Φ, along its eigenvectors, which does not depend on the processor.

    Equal correlations give equal eigenvalues, and rounding then chooses their eigenvectors, unless
    they belong to separate groups of factors. We choose by Gram-Schmidt on the coordinate axes.
    """
    reduced, basis = _tridiagonal(phi)
    values, vectors = np.linalg.eigh(reduced)
    vectors, least = basis @ vectors, TIED * values[-1]
    groups = np.cumsum(np.diff(values, prepend=-np.inf) > least)
    overlapping = np.abs(vectors).T @ np.abs(vectors) > TIED
    if np.triu(overlapping & (groups[:, None] == groups) & (values > least), 1).any():
        axes = []
        for group in np.unique(groups):
            projector = vectors[:, groups == group] @ vectors[:, groups == group].T
            for j in range(len(phi)):
                if projector[j, j] > TIED:
                    axes.append(-projector[j] / np.sqrt(projector[j, j]))
                    projector -= np.outer(axes[-1], axes[-1])
        vectors = np.column_stack(axes)
    return vectors * np.sqrt(np.where(values > least, values, 0))


def _tridiagonal(matrix: Array) -> tuple[Array, Array]:
    """T (its lower half) and Q, where QTQᵀ is the matrix, by Householder's reflections.

    This is the first step of `eigh`, whose rounding differs among processors and can decide the
    signs of the eigenvectors. Elementwise arithmetic rounds alike everywhere. The steps are in
    LAPACK's order, so that the signs are those of `eigh` where processors agree.
    """
    reduced, basis = matrix.copy(), np.eye(len(matrix))
    for j in range(len(matrix) - 2):
        below, rest, columns = reduced[j + 1 :, j], reduced[j + 1 :, j + 1 :], basis[:, j + 1 :]
        if not below[1:].any():
            continue
        small, large = sorted([abs(below[0]), np.sqrt((below[1:] ** 2).sum())])
        beta = -np.copysign(large * np.sqrt(1 + np.square(small / large)), below[0])
        tau, v = (beta - below[0]) / beta, np.append(1, below[1:] * (1 / (below[0] - beta)))
        w = (rest * (tau * v)).sum(axis=1)
        w -= tau / 2 * (w * v).sum() * v
        rest -= np.outer(w, v)
        rest -= np.outer(v, w)
        columns -= tau * np.outer((columns * v).sum(axis=1), v)
        below[0], below[1:] = beta, 0
    return np.tril(reduced), basis


def draw(loadings: Array, uniquenesses: Array, n: int, rng: np.random.Generator) -> Array:
    """Rows (n, p) of an orthogonal factor model."""
    rows = rng.standard_normal((n, len(loadings)))
    rows *= np.sqrt(np.maximum(uniquenesses, 0))
    rows += rng.standard_normal((n, loadings.shape[1])) @ loadings.T
    return rows


@attrs.frozen(eq=False)
class Contaminated:
    """The spoilt `data`, and a frame that is true in the `cells` that were changed."""

    data: pd.DataFrame
    cells: pd.DataFrame

    @property
    def rows(self) -> pd.Index:
        """The labels of the rows with a changed cell."""
        return self.cells.index[self.cells.any(axis=1)]


@spell_checked
def contaminate(
    x: Data,
    share: float = 0.1,
    *,
    kind: Literal["rows", "cells", "one_cell"] = "rows",
    shift: float | Vector = 10.0,
    spread: float = 0.0,
    seed: Seed = 0,
) -> Contaminated:
    """Add ``shift + spread · N(0, 1)``, in the data's units, to cells chosen at random.

    Parameters
    ----------
    x : DataFrame or array (n, p)
        The clean data, which are not changed.
    share : float in [0, 1]
        The share of the rows to spoil or, for "cells", of all cells.
    kind : {"rows", "cells", "one_cell"}
        Whole rows; cells anywhere; or one cell in each chosen row, as in Pison et al.
    shift : float or vector (p,)
        The mean of what is added, for all columns or for each.
    spread : float
        Its standard deviation.
    seed : int or Generator
        The source of the choice of cells, and of the noise.

    Returns
    -------
    An object with the new `data`, the labels of the spoilt `rows`, and a mask of the `cells`.

    See Also
    --------
    simulate, Comparison

    References
    ----------
    Pison, G., Rousseeuw, P. J., Filzmoser, P. and Croux, C. (2003). Robust factor analysis. Journal
        of Multivariate Analysis 84, 145-172.

    Examples
    --------
    >>> spoilt = contaminate(simulate([[0.8]] * 4, 50), 0.1)
    >>> len(spoilt.rows), bool(spoilt.data.loc[spoilt.rows].min(axis=None) > 5)
    (5, True)
    """
    check_number("share", share, 0, 1, "[]")
    check_number("spread", spread, 0, ends="[)")
    check_choice("kind", kind, ("rows", "cells", "one_cell"))
    table, rng = as_table(x), generator(seed)
    n, p = table.values.shape
    shift = as_vector("shift", np.full(p, shift) if np.ndim(shift) == 0 else shift, table.columns)
    cells, units = np.zeros((n, p), bool), n * p if kind == "cells" else n
    chosen = rng.choice(units, round(share * units), replace=False)
    if kind == "cells":
        cells.flat[chosen] = True
    elif kind == "rows":
        cells[chosen] = True
    else:
        cells[chosen, rng.integers(p, size=len(chosen))] = True
    values = table.values.copy()
    values[cells] += shift[cells.nonzero()[1]] + spread * rng.standard_normal(cells.sum())
    return Contaminated(table.by_cell(values), table.by_cell(cells))
