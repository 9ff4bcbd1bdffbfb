"""Checks of arguments and of the controls' settings, and how they read in a fit's `call`."""

import difflib
import functools
import inspect
import math
from collections.abc import Callable, Collection, Iterable
from numbers import Integral, Real
from typing import Any, Self, TypeVar, cast

import attrs
import numpy as np

from robustfa.errors import ArgumentError, RobustFaError, Setting

Seed = int | np.random.Generator | None
Rows = TypeVar("Rows")
Function = TypeVar("Function", bound=Callable[..., object])


def given_rows(subject: str, newdata: Rows | None, rawdata: Rows | None) -> Rows | None:
    """The rows for a `predict` to which both arguments mean the same."""
    if newdata is not None and rawdata is not None:
        raise ArgumentError(f"For {subject}, newdata and rawdata mean the same; pass one of them.")
    return rawdata if newdata is None else newdata


def check_choice(name: str, value: object, allowed: Collection[str]) -> None:
    if not isinstance(value, str) or value not in allowed:
        raise RobustFaError(
            f"{name}={value!r} is not allowed; use one of {', '.join(map(repr, allowed))}."
        )


def check_count(name: str, value: object, least: int = 1) -> int:
    """Return a whole number. R writes those as floats, so 2.0 passes."""
    whole = isinstance(value, Integral) or (isinstance(value, Real) and float(value).is_integer())
    if isinstance(value, bool) or not whole or (count := int(cast(float, value))) < least:
        raise RobustFaError(
            Setting(**{name: value}), f" is not allowed; use a whole number, at least {least}."
        )
    return count


def check_number(
    name: str, value: Any, low: float = 0, high: float = math.inf, ends: str = "()"
) -> None:
    """Require a number in an interval, whose brackets are `ends`."""
    number = isinstance(value, Real) and not isinstance(value, bool)
    if not number or not (
        low < value < high or (value, ends[0]) == (low, "[") or (value, ends[1]) == (high, "]")
    ):
        raise RobustFaError(
            Setting(**{name: value}),
            f" is not allowed; use a number in {ends[0]}{low:g}, {high:g}{ends[1]}.",
        )


def is_flag(value: object) -> bool:
    return isinstance(value, bool | np.bool_)


def check_flag(name: str, value: object) -> bool:
    if not is_flag(value):
        raise RobustFaError(f"{name}={value!r} is not allowed; use True or False.")
    return bool(value)


def generator(seed: Seed) -> np.random.Generator:
    """The random stream of a seed. None, R's default, is the same as 0."""
    if isinstance(seed, np.random.Generator):
        return seed
    if seed is not None and (not isinstance(seed, Integral) or seed < 0):
        raise RobustFaError(
            Setting(seed=seed), " is not allowed; use a whole number from 0, or a numpy Generator."
        )
    return np.random.default_rng(seed or 0)


def check_keywords(owner: str, given: Iterable[str], allowed: list[str]) -> None:
    for name in given:
        if name not in allowed:
            close = difflib.get_close_matches(name, allowed, n=1)
            guess = f" Did you mean {close[0]!r}?" if close else ""
            raise ArgumentError(
                f"{owner} has no argument {name!r}; it takes {', '.join(allowed)}.{guess}"
            )


def spell_checked(function: Function) -> Function:
    """Make a function answer a misspelt keyword with the list of the right ones."""
    allowed = [name for name in inspect.signature(function).parameters if name != "self"]
    owner = function.__qualname__.removesuffix(".__init__")

    @functools.wraps(function)
    def checked(*args: object, **kwargs: object) -> object:
        check_keywords(owner, kwargs, allowed)
        return function(*args, **kwargs)

    return cast(Function, checked)


def brief(value: object) -> str:
    """An argument as it reads in a call."""
    if isinstance(value, np.ndarray) or hasattr(value, "iloc"):
        return f"<{' x '.join(map(str, np.shape(cast(Any, value))))} array>"
    if isinstance(value, float) and value == math.inf:
        return "float('inf')"
    if isinstance(value, np.random.Generator):
        return "<Generator>"
    if isinstance(value, list | tuple) and len(value) > 12:
        return f"<{len(value)} values>"
    return getattr(value, "__name__", None) or repr(value)


def first_argument(x: object, data: object, covmat: object = None) -> str:
    """How a call's data read in its `call` slot."""
    given = [] if x is None else [repr(x) if isinstance(x, str) else "x"]
    if data is not None:
        given.append("data=data")
    if covmat is not None:
        given.append("covmat=S")
    return ", ".join(given)


def call_text(owner: object, first: str, **arguments: object) -> str:
    """The `call` slot of a fit: its arguments, without those left at their defaults."""
    parameters = inspect.signature(type(owner).__init__).parameters
    shown = [
        f"{name}={brief(value)}"
        for name, value in arguments.items()
        if name == "factors"
        or name not in parameters
        or brief(value) != brief(parameters[name].default)
    ]
    return f"{type(owner).__name__}({', '.join([first, *shown])})"


class Settings:
    """The base of the control classes: spell-checked, and printed as the call that makes them."""

    def __new__(cls, *args: object, **kwargs: object) -> Self:
        if "__attrs_attrs__" in vars(cls) and cls.__module__.startswith("robustfa."):
            check_keywords(cls.__name__, kwargs, list(attrs.fields_dict(cast(Any, cls))))
        return super().__new__(cls)

    def __repr__(self) -> str:
        return f"{type(self).__name__}({', '.join(changed_settings(self))})"


def changed_settings(control: object) -> list[str]:
    """`name=value` for each field of a control that is not at its default."""
    kind = type(control)
    fields = attrs.fields(kind) if attrs.has(kind) else ()
    texts = ((field, brief(getattr(control, field.name))) for field in fields)
    return [f"{field.name}={text}" for field, text in texts if text != brief(field.default)]


def _field(default: object, check: Callable[..., object], *allowed: object, **options: Any) -> Any:
    """A setting that must pass ``check(name, value, *allowed)``. It may be None if its default is."""

    def validate(_: object, field: "attrs.Attribute[Any]", value: object) -> None:
        if value is not None or default is not None:
            check(field.name, value, *allowed)

    return attrs.field(default=default, validator=validate, **options)


def count_field(default: int | None, least: int = 1) -> Any:
    """A control's whole-number setting."""

    def convert(value: object) -> object:
        return int(value) if isinstance(value, float) and value.is_integer() else value

    return _field(default, check_count, least, converter=convert)


def number_field(
    default: float | None, low: float = 0, high: float = math.inf, ends: str = "()"
) -> Any:
    """A control's numeric setting."""
    return _field(default, check_number, low, high, ends)


def choice_field(*allowed: str, **synonyms: str) -> Any:
    """A control's setting with a few names, of which the first is the default."""

    def convert(value: object) -> object:
        return synonyms.get(value, value) if isinstance(value, str) else value

    return _field(allowed[0], check_choice, allowed, converter=convert)


def flag_field(default: bool) -> Any:
    return _field(default, check_flag)


def seed_field() -> Any:
    return _field(0, lambda _, seed: generator(seed))


def callable_field(*names: str) -> Any:
    """A control's optional function, or the name of a built-in one."""

    def check(name: str, value: object) -> None:
        if not (callable(value) or (isinstance(value, str) and value in names)):
            allowed = ", ".join(["a function", *map(repr, names)])
            raise ArgumentError(f"{name}={value!r} is not allowed; use {allowed}, or None.")

    return _field(None, check)
