"""The functions and operators of an expression, with R's meaning. A gap stays a gap.

Truth values are numbers, as in R's arithmetic: 1, 0, or NaN for unknown.
"""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from robustfa.errors import RobustFaError
from robustfa.numerics.scales.univariate import MAD_CONSISTENCY

Function = Callable[..., Any]


class UnsoundError(RobustFaError):
    """Python would compute an expression, and the result would mislead."""


def truth(value: Any) -> Any:
    return np.abs(np.sign(np.asarray(value, dtype=float)))


def negation(value: Any) -> Any:
    return 1 - truth(value)


def conjunction(left: Any, right: Any) -> Any:
    """False if either is, even where the other is unknown."""
    left, right = truth(left), truth(right)
    return np.where((left == 0) | (right == 0), 0.0, left * right)


def disjunction(left: Any, right: Any) -> Any:
    return negation(conjunction(negation(left), negation(right)))


def comparison(relation: Function, left: Any, right: Any) -> Any:
    if isinstance(left, list | tuple) or isinstance(right, list | tuple):
        raise TypeError("to compare with several values, use %in%")
    unknown = np.asarray(pd.isna(left)) | np.asarray(pd.isna(right))
    known = pd.Series(np.atleast_1d(relation(left, right))).to_numpy(float, na_value=np.nan)
    return np.where(unknown, np.nan, known).reshape(unknown.shape)


def membership(value: Any, among: Any) -> Any:
    return pd.Series(value).isin(among if np.ndim(among) else [among]).to_numpy(float)


def _log(x: Any, base: float | None = None) -> Any:
    return np.log(x) if base is None else np.log(x) / np.log(base)


def _ifelse(test: Any, yes: Any, no: Any) -> Any:
    return np.where(np.isnan(truth(test)), np.nan, np.where(truth(test) == 1, yes, no))


def _as_numeric(x: pd.Series) -> pd.Series:
    """Categories become their ranks from 1, and text the number that it spells."""
    if isinstance(x.dtype, pd.CategoricalDtype):
        return (x.cat.codes + 1.0).where(x.notna())
    return x.astype(float)


def _special(name: str) -> Function:
    def function(x: Any) -> Any:
        import scipy.special

        return getattr(scipy.special, name)(x)

    return function


def _unary(function: Function) -> Function:
    """NumPy would take a second argument as the place to write the result."""
    return lambda x: function(x)


_SAME_IN_NUMPY = (
    "sqrt exp expm1 exp2 log1p log2 log10 abs sign floor trunc sin cos tan sinh cosh tanh"
)
_IN_SCIPY = {
    "gamma": "gamma",
    "lgamma": "gammaln",
    "digamma": "digamma",
    "pnorm": "ndtr",
    "qnorm": "ndtri",
    "plogis": "expit",
    "qlogis": "logit",
}

ELEMENTWISE: dict[str, Function] = {
    **{name: _unary(getattr(np, name)) for name in _SAME_IN_NUMPY.split()},
    **{
        f"a{name}": _unary(getattr(np, f"arc{name}"))
        for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")
    },
    **{name: _special(theirs) for name, theirs in _IN_SCIPY.items()},
    "I": lambda x: x,
    "c": lambda *values: list(values),
    "log": _log,
    "exp10": lambda x: 10.0**x,
    "ceiling": _unary(np.ceil),
    "round": lambda x, digits=0: np.round(x, int(digits)),
    "atan2": lambda y, x: np.arctan2(y, x),
    "lag": lambda x, offset=1: x.shift(offset),
    "len": len,
    "length": len,
    "pow": lambda x, y: x**y,
    "pmin": lambda *values: functools.reduce(np.minimum, values),
    "pmax": lambda *values: functools.reduce(np.maximum, values),
    "ifelse": _ifelse,
    "is.na": lambda x: np.asarray(pd.isna(x), dtype=float),
    "is.finite": lambda x: np.asarray(np.isfinite(x), dtype=float),
    "as.numeric": _as_numeric,
    "as.integer": lambda x: np.trunc(_as_numeric(x)),
}

STATISTICS: dict[str, Function] = {
    "mean": np.mean,
    "median": np.median,
    "min": np.min,
    "max": np.max,
    "sum": np.sum,
    "var": lambda x: np.var(x, ddof=1),
    "sd": lambda x: np.std(x, ddof=1),
    "mad": lambda x: MAD_CONSISTENCY * np.median(np.abs(x - np.median(x))),
}


def _observed(x: Any) -> np.ndarray:
    values = np.asarray(x, dtype=float)
    values = values[np.isfinite(values)]
    if len(values) < 2:
        raise ValueError("the column has fewer than 2 numbers")
    return values


def _statistic(function: Function) -> Function:
    def remembered(x: Any, *, na_rm: bool = True, _state: dict[str, Any]) -> float:
        if not _state:
            _state["value"] = function(_observed(x)) if na_rm or pd.notna(x).all() else np.nan
        return _state["value"]

    return remembered


def _scale(
    x: Any, center: Any = True, scale: Any = True, ddof: float = 1, *, _state: dict[str, Any]
) -> Any:
    if not _state:
        seen = _observed(x)
        center = seen.mean() if center is True else float(center)
        if scale is True:
            constant = np.ptp(seen) == 0 and np.isclose(seen[0], center, atol=0)
            scale = 0.0 if constant else np.sqrt(np.sum((seen - center) ** 2) / (len(seen) - ddof))
        _state.update(center=center, scale=1.0 if scale is False else float(scale))
    if _state["scale"] == 0:
        raise UnsoundError("the scale is 0, as for a constant column")
    return (x - _state["center"]) / _state["scale"]


def _standardize(
    x: Any, center: Any = True, rescale: Any = True, ddof: float = 0, *, _state: dict[str, Any]
) -> Any:
    return _scale(x, center, rescale, ddof, _state=_state)


def _dummies(x: pd.Series, *, _state: dict[str, Any]) -> pd.DataFrame:
    levels = _state.setdefault("levels", list(x.astype("category").cat.categories))
    return pd.DataFrame(
        {level: (x == level).astype(float).where(x.isin(levels)) for level in levels}
    )


def _from_formulaic(name: str) -> Function:
    def function(*args: Any, **options: Any) -> Any:
        from formulaic.transforms import TRANSFORMS

        result = TRANSFORMS[name](*args, **options)
        names = getattr(getattr(result, "__formulaic_metadata__", None), "column_names", None)
        values = getattr(result, "__wrapped__", result)
        return pd.DataFrame(values, columns=names)

    return function


REMEMBERING: dict[str, Function] = {
    **{name: _statistic(function) for name, function in STATISTICS.items()},
    **{name: _from_formulaic(name) for name in ("poly", "bs", "cr", "cs", "cc")},
    "C": _dummies,
    "scale": _scale,
    "center": functools.partial(_scale, scale=False),
    "standardize": _standardize,
}
"""These keep what they learn from the first table in `_state`, and treat new rows alike."""
