"""Tell whether a square of numbers and gaps is a correlation or covariance matrix, and fill it."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np

from robustfa.errors import Remedy, RobustFaError
from robustfa.numerics import Array

ROUNDING = 0.0101
"""How far two printings of one correlation may differ: a unit in the second decimal."""


def is_triangle(square: Array) -> bool:
    """Whether one side of the diagonal is full, and the other is empty or all zeros."""
    lower, upper = _sides(square)
    return any(
        np.isfinite(full).all() and full.any() and (np.isnan(rest).all() or not rest.any())
        for full, rest in ((lower, upper), (upper, lower))
    )


def _sides(square: Array) -> tuple[Array, Array]:
    below = np.tril_indices(len(square), -1)
    return square[below], square.T[below]


def has_correlations(square: Array) -> bool:
    """Whether the diagonal is of ones or gaps, and nothing is larger."""
    diagonal = np.diag(square)
    return bool((np.isnan(diagonal) | (diagonal == 1)).all() and not (abs(square) > 1 + 1e-6).any())


def is_promising(corner: Array) -> bool:
    """A quick test on the top left corner, which most data fail. A matrix may have one slip."""
    corner = np.where(np.isinf(corner), np.nan, corner)
    apart = abs(corner - corner.T) > 0.1 * abs(corner) + ROUNDING
    return bool(apart.sum() <= 2) or is_triangle(corner) or has_correlations(corner)


def completed(square: Array, named: bool) -> Array | None:
    """The symmetric matrix, or None for ordinary data. If the rows are `named` like the columns,
    less proof is needed."""
    if not (named or _is_unlikely_by_chance(square)):
        return None
    square = square.copy()
    if has_correlations(square):
        np.fill_diagonal(square, 1)
    if named or is_triangle(square):
        square = _mirrored(square)
    cor = _scaled(square)
    if _unsound(cor).any():
        return None
    if not named and np.isclose(*_sides(cor), rtol=1e-6, atol=0).mean() < 2 / 3:
        return None
    if not named and (np.diag(square) != 1).any() and np.linalg.eigvalsh(cor)[0] < -ROUNDING:
        return None
    return (square + square.T) / 2


def _mirrored(square: Array) -> Array:
    """With each gap, and the zeros opposite a triangle, filled from the other side."""
    empty = np.isnan(square) | ((square == 0) & is_triangle(square) & ~np.isnan(square.T))
    return np.where(empty, square.T, square)


def _scaled(square: Array) -> Array:
    """The correlations; NaN for an infinite entry, or a variable without a positive variance."""
    variances, square = np.diag(square), np.where(np.isinf(square), np.nan, square)
    if (np.isnan(variances) | (variances == 1)).all():
        np.fill_diagonal(square, 1)
    scales = np.sqrt(np.where(np.diag(square) > 0, np.diag(square), np.nan))
    return square / np.outer(scales, scales)


def _unsound(cor: Array) -> Array:
    """The pairs whose correlation is missing, beyond 1, or different on the two sides."""
    return ~((abs(cor - cor.T) <= ROUNDING) & (np.minimum(abs(cor), abs(cor.T)) <= 1 + ROUNDING))


def _is_unlikely_by_chance(square: Array) -> bool:
    """Whether symmetry would prove a matrix. A few small whole numbers can be so by chance."""
    if np.isnan(np.diag(square)).any() and np.any(np.equal(_sides(square), 1)):
        return False  # The diagonal is elsewhere.
    varied = len(square) > 3 and len(np.unique(square)) > len(square) + 2
    return len(square) > 2 and bool(varied or _fractions(square))


def _fractions(square: Array) -> int:
    return int(np.count_nonzero(np.floor(square) < square))


def may_lack_diagonal(square: Array) -> bool:
    """Whether it is a triangle that could hold nothing but correlations of different variables."""
    gaps = np.isnan(square).sum() == len(square) * (len(square) - 1) // 2
    bounded = not (abs(square) > 1).any() and not has_correlations(square)
    return bool(gaps) and bounded and is_triangle(square)


def is_faulty(square: Array, headed: bool) -> bool:
    """Whether a square that `completed` refuses is still a matrix: correlations with slips or gaps,
    covariances but for a few variables, or either with its rows in another order."""
    p, diagonal, fractions = len(square), np.diag(square), _fractions(square)
    if p <= (2 if headed else 4):
        return _is_shuffled(square)
    unit = (diagonal == 1).all() or (headed and np.isnan(diagonal).all())
    bounded = np.count_nonzero(abs(square) > 1) <= min(2, fractions / 2)
    kept = np.delete(np.arange(p), _spoilers(square))
    if unit and fractions and bounded and len(kept) < p:
        return True
    if 2 * p / 3 <= len(kept) < p and completed(square[np.ix_(kept, kept)], headed) is not None:
        return True
    return _is_shuffled(square)


def _spoilers(square: Array) -> list[int]:
    """The variables without which every entry is sound, the one with the most faults first."""
    unsound, found = _unsound(_scaled(_mirrored(square))), []
    counts = unsound.sum(axis=0)
    while counts.max() > 0:
        found.append(worst := int(counts.argmax()))
        counts -= unsound[worst]
        counts[worst] = 0
    return found


def _is_shuffled(square: Array) -> bool:
    """Whether it is a matrix once each column has the row that holds the same values."""
    rows, columns = (np.lexsort(np.sort(each, axis=1).T) for each in (square, square.T))
    paired = square[np.ix_(rows, columns)]
    return bool((rows != columns).any()) and completed(paired, named=False) is not None


def with_diagonal(triangle: Array) -> Array:
    """The square of which a lower or upper triangle, diagonal included, is the off-diagonal part."""
    is_lower = np.isfinite(triangle[-1, 0])
    padding = ((1, 0), (0, 1)) if is_lower else ((0, 1), (1, 0))
    return np.pad(triangle, padding, constant_values=np.nan)


def fault(
    square: Array,
    names: list[Any],
    excluding: Callable[..., Remedy] | None = None,
) -> RobustFaError:
    """The error that says why a square that `is_faulty` cannot be read as a matrix.

    `excluding` makes the remedy of leaving out some variables, where there is one.
    """
    start = "It is laid out as a correlation or covariance matrix, but"
    if _is_shuffled(square):
        return RobustFaError(
            f"{start} its rows are not in the order of its columns. Put them in that order, or "
            "give each row exactly its column's name."
        )
    square = _mirrored(square)
    cor = _scaled(square)
    i, j = np.argwhere(_unsound(cor))[0]
    pair = f"for {names[i]!r} and {names[j]!r}"
    if np.isnan(np.diag(cor)).any():
        k = np.isnan(np.diag(cor)).argmax()
        variance = "missing" if np.isnan(square[k, k]) else f"{square[k, k]:g}"
        problem = f"the variance of {names[k]!r} is {variance}. It must be positive and finite."
    elif np.isnan(square[i, j]):
        problem = f"is without an entry {pair}. Fill it in."
    elif square[i, j] == square[j, i]:
        problem = f"has {square[i, j]:g} {pair}, which makes their correlation exceed 1. Mend it."
    else:
        problem = (
            f"has {square[i, j]:g} {pair} on one side of the diagonal, and {square[j, i]:g} on the "
            "other. Mend it, or empty the triangle that is not wanted."
        )
    gone = [names[k] for k in _spoilers(square)]
    remedies = [excluding(*gone)] if excluding and len(names) - len(gone) > 1 else []
    return RobustFaError(f"{start} {problem}", *remedies)


def same_names(rows: list[str], columns: list[str]) -> bool:
    """Whether rows and columns have the same names. The last column of a triangle may have none."""
    keys, others = list(map(_key, rows)), list(map(_key, columns))
    return all(keys) and (keys == others or (len(keys) > 2 and others == [*keys[:-1], ""]))


def order_by_name(rows: list[str], columns: list[str]) -> list[int] | None:
    """The position of each row's column, if they have the same names in another order."""
    keys, others = list(map(_key, rows)), list(map(_key, columns))
    if keys == others or sorted(keys) != sorted(set(others)):
        return None
    return [others.index(key) for key in keys]


def _key(name: str) -> str:
    """R puts dots for spaces in column names, and an X before digits."""
    return re.sub(r"^x(?=\d)|[\W_]", "", name.casefold())
