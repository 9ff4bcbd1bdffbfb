"""Tell whether a square of numbers and gaps is a correlation or covariance matrix, and fill it."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from robustfa.errors import Remedy, RobustFaError

ROUNDING = 0.0101
"""How far two printings of one correlation may differ: a unit in the second decimal."""


def is_triangle(square: NDArray[np.float64]) -> bool:
    """Whether one side of the diagonal is full, and the other is empty or all zeros."""
    lower, upper = _sides(square)
    return any(
        np.isfinite(full).all() and full.any() and (np.isnan(rest).all() or not rest.any())
        for full, rest in ((lower, upper), (upper, lower))
    )


def _sides(square: NDArray[np.float64]) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    below = np.tril_indices(len(square), -1)
    return square[below], square.T[below]


def has_correlations(square: NDArray[np.float64]) -> bool:
    """Whether the diagonal is of ones or gaps, and nothing is larger."""
    diagonal = np.diag(square)
    return bool((np.isnan(diagonal) | (diagonal == 1)).all() and not (abs(square) > 1 + 1e-6).any())


def is_promising(corner: NDArray[np.float64]) -> bool:
    """A quick test on the top left corner, which every matrix passes and most data fail."""
    close = ~(abs(corner - corner.T) > 0.1 * abs(corner) + ROUNDING)
    return bool(close.all()) or is_triangle(corner) or has_correlations(corner)


def completed(square: NDArray[np.float64], named: bool) -> NDArray[np.float64] | None:
    """The symmetric matrix, or None for ordinary data. If the rows are `named` like the columns,
    less proof is needed."""
    if not (named or _is_unlikely_by_chance(square)):
        return None
    square = square.copy()
    if has_correlations(square):
        np.fill_diagonal(square, 1)
    if not (np.diag(square) > 0).all():
        return None
    if is_triangle(square):
        half = np.nan_to_num(square)
        square = half + half.T - np.diag(np.diag(half))
    elif named:
        square = np.where(np.isnan(square), square.T, square)
    scales = np.sqrt(np.diag(square))
    cor = square / np.outer(scales, scales)
    lower, upper = _sides(cor)
    if not ((abs(lower - upper) <= ROUNDING) & (abs(lower) <= 1 + ROUNDING)).all():
        return None
    if not named and np.isclose(lower, upper, rtol=1e-6, atol=0).mean() < 2 / 3:
        return None
    if not named and (scales != 1).any() and np.linalg.eigvalsh(cor)[0] < -ROUNDING:
        return None
    return (square + square.T) / 2


def _is_unlikely_by_chance(square: NDArray[np.float64]) -> bool:
    """Whether symmetry would prove a matrix. A few small whole numbers can be so by chance."""
    if np.isnan(np.diag(square)).any() and (square == 1).any():  # The diagonal is elsewhere.
        return False
    varied = len(square) > 3 and len(np.unique(square)) > len(square) + 2
    return len(square) > 2 and bool(varied or (square % 1 > 0).any())


def may_lack_diagonal(square: NDArray[np.float64]) -> bool:
    """Whether it is a triangle that could hold nothing but correlations of different variables."""
    gaps = np.isnan(square).sum() == len(square) * (len(square) - 1) // 2
    bounded = not (abs(square) > 1).any() and not has_correlations(square)
    return bool(gaps) and bounded and is_triangle(square)


def is_faulty(square: NDArray[np.float64], headed: bool) -> bool:
    """Whether a square that `completed` refuses still looks like correlations with a slip."""
    diagonal, fractions = np.diag(square), np.count_nonzero(square % 1 > 0)
    unit = (diagonal == 1).all() or (headed and np.isnan(diagonal).all())
    bounded = np.count_nonzero(abs(square) > 1) <= min(2, fractions / 2)
    return bool(unit and fractions and bounded and len(square) > (2 if headed else 4))


def with_diagonal(triangle: NDArray[np.float64]) -> NDArray[np.float64]:
    """The square of which a lower or upper triangle, diagonal included, is the off-diagonal part."""
    is_lower = np.isfinite(triangle[-1, 0])
    padding = ((1, 0), (0, 1)) if is_lower else ((0, 1), (1, 0))
    return np.pad(triangle, padding, constant_values=np.nan)


def fault(
    square: NDArray[np.float64],
    names: list[Any],
    excluding: Callable[..., Remedy] | None = None,
) -> RobustFaError:
    """The error that says why a square that is laid out as correlations cannot be read as such.

    `excluding` makes the remedy of leaving out some variables, where there is one.
    """
    gaps = np.isnan(square) & np.isnan(square.T) & ~np.eye(len(square), dtype=bool)
    if gaps.any():
        i, j = np.argwhere(gaps)[0]
        worst = []
        while gaps.any():
            worst.append(k := int(gaps.sum(axis=0).argmax()))
            gaps[k] = gaps[:, k] = False
        gone = [names[k] for k in worst]
        return RobustFaError(
            f"It is a correlation matrix without an entry for {names[i]!r} and {names[j]!r}. Fill it in.",
            *([excluding(*gone)] if excluding and len(names) - len(worst) > 1 else []),
        )
    if (abs(square) > 1 + ROUNDING).any():
        i, j = np.argwhere(abs(square) > 1 + ROUNDING)[0]
        problem = f"has {square[i, j]:g} for {names[i]!r} and {names[j]!r}. Mend it."
    else:
        i, j = np.unravel_index(np.nanargmax(abs(square - square.T)), square.shape)
        problem = (
            f"has {square[i, j]:g} for {names[i]!r} and {names[j]!r} on one side of the diagonal, and "
            f"{square[j, i]:g} on the other. Mend it, or empty the triangle that is not wanted."
        )
    return RobustFaError(f"It is laid out as a correlation matrix, but {problem}")


def same_names(rows: list[str], columns: list[str]) -> bool:
    """Whether rows and columns have the same names. The last column of a triangle may have none."""
    keys, others = list(map(_key, rows)), list(map(_key, columns))
    return all(keys) and (keys == others or (len(keys) > 2 and others == [*keys[:-1], ""]))


def _key(name: str) -> str:
    """R puts dots for spaces in column names, and an X before digits."""
    return re.sub(r"^x(?=\d)|[\W_]", "", name.casefold())
