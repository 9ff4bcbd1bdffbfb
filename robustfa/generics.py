"""The verbs. Each dispatches on the class of its first argument, like an S4 generic."""

import inspect
from collections.abc import Callable, Mapping
from functools import singledispatch, update_wrapper
from typing import TYPE_CHECKING, Any, Generic, NoReturn, Protocol, TypeVar, cast, overload

import attrs
import numpy as np
import pandas as pd

from robustfa.errors import ArgumentError

if TYPE_CHECKING:  # Only type checkers see these, so they make no circle.
    from robustfa import (
        Combinations,
        Cov,
        CovControl,
        CovRobust,
        Fa,
        Pca,
        SummaryCov,
        SummaryFa,
        SummaryPca,
    )
    from robustfa.fa.combinations import SummaryCombinations
    from robustfa.fa.covariance import Input
    from robustfa.frames.kinds import Data
    from robustfa.frames.r_helpers import NamedList

T = TypeVar("T")
Function = TypeVar("Function", bound=Callable[..., object])


class Verb(Generic[Function]):
    """A generic, as type checkers see it: a function with the attributes of `singledispatch`."""

    __call__: Function
    register: Callable[..., Any]
    dispatch: Callable[[type], Callable[..., Any]]


class _Summarize(Protocol):
    @overload
    def __call__(self, obj: "Fa", /) -> "SummaryFa": ...  # type: ignore[overload-overlap]
    @overload
    def __call__(self, obj: "Pca", /) -> "SummaryPca": ...  # type: ignore[overload-overlap]
    @overload
    def __call__(self, obj: "Cov", /) -> "SummaryCov": ...  # type: ignore[overload-overlap]
    @overload
    def __call__(self, obj: "Combinations", /) -> "SummaryCombinations": ...  # type: ignore[overload-overlap]
    @overload
    def __call__(self, obj: object, /) -> "Summary": ...


class _Flag(Protocol):
    def __call__(self, obj: object, /, prob: float = ...) -> pd.Series: ...


def _no_method(generic: Any, obj: object) -> NoReturn:
    known = sorted(cls.__name__ for cls in generic.registry if cls is not object)
    raise ArgumentError(
        f"{generic.__name__}() has no method for {type(obj).__name__}; "
        f"it takes one of {', '.join(known)}, or register your own with "
        f"@{generic.__name__}.register."
    )


def _generic(*r_names: str) -> Callable[[Function], Verb[Function] | NoReturn]:  # noqa: RUF020
    """`singledispatch`, where the first argument may also come by its name or by one of R's."""
    # NoReturn changes no type, but makes jedi show the function's own signature, not Verb's.

    def decorate(function: Function) -> Any:
        dispatcher = singledispatch(function)
        names = (*r_names, next(iter(inspect.signature(function).parameters)))

        def generic(*args: object, **kwargs: object) -> object:
            if not args:
                args = tuple(kwargs.pop(name) for name in names if name in kwargs)
                if len(args) != 1:
                    raise ArgumentError(
                        f"{function.__name__}() needs one object: first, or as {names[0]}=."
                    )
            return dispatcher(*args, **kwargs)

        return update_wrapper(generic, dispatcher)

    return decorate


@_generic("obj")
def restimate(control: "CovControl | str | None", x: "Data") -> "Cov":
    """Estimate location and scatter of `x` by the estimator that `control` stands for.

    This is the joint between covariance estimators and factor analysis. To add an estimator,
    subclass `CovControl` and register a method that returns a `Cov`; see
    `CovRobust.from_estimate`.

    Examples
    --------
    >>> from robustfa import CovControlOgk, data, restimate
    >>> type(restimate(CovControlOgk(), data("hbk"))).__name__
    'CovOgk'
    """
    _no_method(restimate, control)


@cast("Callable[[object], Verb[_Summarize]]", _generic("object"))
def summary(obj: object, /) -> Any:
    """Return the summary of a result: an object that prints as its tables.

    Examples
    --------
    >>> from robustfa import FaClassic, data, summary
    >>> fit = FaClassic(data("hbk").iloc[:, :3], method="pca")
    >>> summary(fit).importance.round(3)
                    Factor1  Factor2
    SS loadings     191.643   26.500
    Proportion Var    0.875    0.121
    Cumulative Var    0.875    0.996
    """
    _no_method(summary, obj)


@_generic("object")
def predict(
    obj: object, /, newdata: "Data | None" = None, *, rawdata: "Data | None" = None
) -> pd.DataFrame:
    """Return factor scores: the fit's own, or those of new rows.

    For a `Cov` it is a frame of the rows' squared distances `mah` and their `flag`. If the estimator
    takes missing cells, the new rows may have them too.

    Parameters
    ----------
    obj : Fa, Pca, Cov, Analysis or Scorer
    newdata : DataFrame, Series or array, optional
        Rows that are already centred at `obj.center`, and scaled too if `obj.cor`, as R wants
        them. Rows that are plainly raw draw a warning.
    rawdata : DataFrame, Series or array, optional
        Rows in the data's own units. Labelled columns are matched by name, here and in `newdata`.

    Examples
    --------
    >>> from robustfa import FaClassic, data, predict
    >>> x = data("hbk").iloc[:, :3]
    >>> fit = FaClassic(x, method="pca", scoresMethod="regression")
    >>> bool((predict(fit, rawdata=x.loc[1]) - fit.scores.loc[1]).abs().max(axis=None) < 1e-12)
    True
    """
    _no_method(predict, obj)


@_generic("x")
def plot(obj: object, /, which: str | None = None, **options: object) -> Any:
    """Draw a result, and return the matplotlib `Axes` (the `Figure`, for a grid).

    `which` names the plot; docs/plots.md lists them all with their options. Single plots take
    `ax=`. Nothing is shown or saved: call `matplotlib.pyplot.show` or `savefig` yourself.

    Examples
    --------
    >>> from robustfa import FaCov, data, plot
    >>> plot(FaCov(data("hbk").iloc[:, :3], method="pca"), which="screeplot").get_ylabel()
    'Eigenvalue'
    """
    _no_method(plot, obj)


@_generic("x")
def screeplot(obj: object, /, **options: object) -> Any:
    """Plot the eigenvalues in order: short for ``plot(obj, which="screeplot")``."""
    return plot(obj, which="screeplot", **options)


@_generic("x")
def biplot(obj: object, /, **options: object) -> Any:
    """Plot scores as points and loadings as arrows: short for ``plot(obj, which="biplot")``."""
    return plot(obj, which="biplot", **options)


@_generic("object", "x")
def show(obj: object, /, **options: object) -> None:
    """Print a result, as typing its name does in R.

    For a `Fa`, ``sort=True`` groups the variables by their strongest factor, ``cutoff=0.3`` leaves
    smaller loadings blank, and ``digits=`` sets the decimals.

    Examples
    --------
    >>> from robustfa import FaClassic, data, show
    >>> show(FaClassic(data("attitude")), sort=True, cutoff=0.5, digits=2)
    Call:
    ...
               Factor1 Factor2
    complaints    0.91
    rating        0.88
    ...
    """
    if options:
        raise ArgumentError(f"show() takes no options for a {type(obj).__name__}.")
    print(obj)


@_generic("object")
def update(obj: T, /, x: "Input | None" = None, **changes: object) -> T:
    """Fit a `Fa` or a `Cov` again with some arguments changed, as R's `update` does.

    `x` is another table or, for a `Fa`, a formula whose dot stands for the fit's own columns, as
    in ``"~ . - X2"``. The old call's `data` and `subset` stay, unless they are named.

    Examples
    --------
    >>> from robustfa import FaClassic, data, update
    >>> update(FaClassic(data("attitude")), "~ . - advance", factors=1).loadings.shape
    (6, 1)
    """
    _no_method(update, obj)


@_generic("x")
def loadings(obj: object, /) -> pd.DataFrame:
    """The loadings of a fit, or of a named list such as `factorScorePca` gives, as in R."""
    return obj["loadings"] if isinstance(obj, Mapping) and "loadings" in obj else getLoadings(obj)


@singledispatch
def as_text(obj: object, /) -> str:
    return object.__repr__(obj)


@singledispatch
def as_html(obj: object, /) -> str | None:
    return None


class Printable:
    """A result that prints like R's and shows as tables in a notebook. `display` says how."""

    def __repr__(self) -> str:
        return as_text(self)

    def _repr_html_(self) -> str | None:
        return as_html(self)


@attrs.frozen(eq=False, repr=False)
class Summary(Printable):
    """What `summary` gives for a diagnostic: the `result`, and its main `table` as a DataFrame."""

    result: Printable
    table: pd.DataFrame
    title: str


def _accessor(name: str, doc: str) -> Any:
    def generic(obj: object, /, *args: object, **kwargs: object) -> object:
        _no_method(dispatcher, obj)

    generic.__name__ = generic.__qualname__ = name
    generic.__doc__ = doc
    dispatcher = _generic("x")(generic)
    return dispatcher


_To = Verb[Callable[[object], T]]  # An accessor, from any object to a T.
getCenter: _To[pd.Series | Any] = _accessor("getCenter", "The location of a `Cov` or `Fa`.")
getCorr: _To[pd.DataFrame] = _accessor("getCorr", "The correlation matrix of a `Cov`.")
getCov: _To[pd.DataFrame] = _accessor("getCov", "The covariance matrix of a `Cov`.")
getData: _To[pd.DataFrame] = _accessor("getData", "The data of a `Cov`.")
getDet: _To[float] = _accessor("getDet", "The determinant of a `Cov`'s covariance matrix.")
getDistance: _To[pd.Series] = _accessor("getDistance", "The **squared** distances under a `Cov`.")
getEigenvalues: _To[np.ndarray] = _accessor("getEigenvalues", "Those of a `Fa`'s running matrix.")
getEvals: _To[np.ndarray] = _accessor("getEvals", "The eigenvalues of a `Cov`'s covariance matrix.")
getFa: _To["NamedList"] = _accessor("getFa", "The slots of a `Fa` as a named list.")
getFlag: Verb[_Flag] = _accessor(
    "getFlag",
    "``getFlag(cov, prob=0.975)`` is **true for regular rows**: those whose squared distance is "
    "below the χ² quantile at `prob`.",
)
getLoadings: _To[pd.DataFrame] = _accessor("getLoadings", "The loadings of a `Fa`.")
getMeth: _To[str] = _accessor("getMeth", "The name of a `Cov`'s estimator.")
getQuan: _To[int | None] = _accessor("getQuan", "The number of rows behind a `Fa`.")
getRaw: _To["CovRobust"] = _accessor("getRaw", "A robust `Cov` as it was before reweighting.")
getScores: _To[pd.DataFrame | None] = _accessor("getScores", "The scores of a `Fa`, or None.")
getSdev: _To[np.ndarray] = _accessor("getSdev", "The square roots of a `Fa`'s eigenvalues.")
getShape: _To[pd.DataFrame] = _accessor("getShape", "A `Cov`'s covariance scaled to determinant 1.")
isClassic: _To[bool] = _accessor("isClassic", "Whether a `Cov` or a `Fa` is classical, not robust.")
isSingular: _To[bool] = _accessor("isSingular", "Whether a `Cov`'s covariance has no inverse.")
