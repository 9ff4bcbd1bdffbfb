"""The forms from which the model file's schema is built.

A form writes a value as JSON and reads it back, so the two ways cannot drift apart. Reading checks
each entry as it is taken, and calls only the constructors that the schema names.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import attrs
import numpy as np
import pandas as pd

from robustfa.errors import RobustFaError

UPGRADE = "A newer release of robustfa may have written it; upgrade to open it."
JSON_TYPES = {dict: "an object", list: "a list", str: "text", bool: "true or false"}
POSITIVE, LARGEST = float(np.finfo(float).tiny), float(np.finfo(float).max)


class Damaged(RobustFaError):
    """A file with this `fault`."""

    def __init__(self, fault: str) -> None:
        super().__init__(f"It is damaged: {fault}. Save the model again.")
        self.fault = fault


@attrs.frozen
class Entry:
    """A `value` of the file and its `place` there, such as "scores.center".

    `sizes` has the length that each letter of a shape stands for, from its first use. `unread` has
    the keys that no form has asked for yet, by the place of their object.
    """

    value: Any
    place: str = ""
    sizes: dict[str, int] = attrs.field(factory=dict)
    unread: dict[str, set[str]] = attrs.field(factory=dict)

    def require(self, holds: object, what: str) -> None:
        if not holds:
            raise Damaged(f"{self.place} must {what}")

    def of(self, kind: type) -> Any:
        self.require(isinstance(self.value, kind), f"be {JSON_TYPES[kind]}")
        return self.value

    def __getitem__(self, key: str) -> "Entry":
        value, place = self.of(dict).get(key), f"{self.place}.{key}".lstrip(".")
        entry = Entry(value, place, self.sizes, self.unread)
        entry.require(key in self.value, "be there")
        if self.place not in self.unread:
            self.unread[self.place] = set(self.value)
        self.unread[self.place].discard(key)
        return entry

    def require_all_read(self) -> None:
        """An entry that we don't know may change the scores, so it cannot be passed over."""
        for place, keys in self.unread.items():
            if keys:
                name = f"{place}.{min(keys)}".lstrip(".")
                raise RobustFaError(f"It has the unknown entry {name}. {UPGRADE}")

    def require_size(self, letter: str, size: int) -> None:
        wanted = self.sizes.setdefault(letter, size)
        self.require(size == wanted, f"have a length of {wanted}, not {size}")


class Form(NamedTuple):
    write: Callable[[Any], Any]
    read: Callable[[Entry], Any]


def plain(kind: type) -> Form:
    return Form(kind, lambda entry: entry.of(kind))


def numbers(shape: str = "", least: float = -LARGEST, most: float = LARGEST) -> Form:
    """Finite numbers, with a letter for each dimension of the `shape`."""

    def read(entry: Entry) -> Any:
        cells = np.array(entry.value, object)
        what = ("a number", "a list of numbers", "a matrix of numbers")[len(shape)]
        numeric = set(map(type, cells.flat)) <= {int, float}
        entry.require(numeric and cells.ndim == len(shape), f"be {what}")
        for letter, size in zip(shape, cells.shape):
            entry.require_size(letter, size)
        entry.require(all(abs(cell) <= LARGEST for cell in cells.flat), "be finite")
        entry.require(np.all(cells >= least), "be positive" if least > 0 else "not be negative")
        entry.require(np.all(cells <= most), f"be at most {most:g}")
        return cells.astype(float) if shape else entry.value

    return Form(lambda values: np.asarray(values).tolist(), read)


def positions(letter: str) -> Form:
    """Different columns, counted from 0."""

    def read(entry: Entry) -> Any:
        places = numbers(letter).read(entry)
        known = np.intersect1d(places, np.arange(entry.sizes["p"]))
        entry.require(len(known) == len(places) > 0, "be the positions of different columns")
        return places.astype(int)

    return Form(numbers().write, read)


def labels(letter: str) -> Form:
    """Text, numbers and tuples of them stay as they are. Any other label is kept as its text."""

    def write(label: Any) -> Any:
        if isinstance(label, tuple):
            return [write(part) for part in label]
        is_number = isinstance(label, int | float | np.integer | np.floating | np.bool_)
        return np.asarray(label).item() if is_number and math.isfinite(label) else str(label)

    def read(entry: Entry) -> Any:
        if isinstance(entry.value, list):
            return each(Form(write, read), into=tuple).read(entry)
        entry.require(isinstance(entry.value, str | int | float), "be text or a number")
        return entry.value

    def read_all(entry: Entry) -> pd.Index:
        names = each(Form(write, read), letter).read(entry)
        depths = {len(name) if isinstance(name, tuple) else 0 for name in names}
        index = pd.Index(names, tupleize_cols=len(depths) == 1)  # A MultiIndex pads short tuples.
        entry.require(len(index) and index.is_unique, "have names that differ")
        return index

    return Form(lambda index: list(map(write, index)), read_all)


def each(form: Form, letter: str = "", into: Callable[[list], Any] = list) -> Form:
    """A list. A size that is first met in one of its entries holds only there."""

    def read(entry: Entry) -> Any:
        values, place = entry.of(list), entry.place
        if letter:
            entry.require_size(letter, len(values))
        inner = (
            Entry(value, f"{place}[{j}]", {**entry.sizes}, entry.unread)
            for j, value in enumerate(values)
        )
        return into([form.read(one) for one in inner])

    return Form(lambda values: list(map(form.write, values)), read)


def by_name(form: Form) -> Form:
    """An object with any keys."""
    return Form(
        lambda values: {key: form.write(value) for key, value in values.items()},
        lambda entry: {key: form.read(entry[key]) for key in entry.of(dict)},
    )


def nullable(form: Form, meaning: float | None = None) -> Form:
    """null stands for None; or for an infinity or NaN, which JSON lacks."""

    def write(value: Any) -> Any:
        absent = value is None if meaning is None else not math.isfinite(value)
        return None if absent else form.write(value)

    return Form(write, lambda entry: meaning if entry.value is None else form.read(entry))


def at(key: str, form: Form) -> Form:
    """One entry of an object."""
    return Form(lambda value: {key: form.write(value)}, lambda entry: form.read(entry[key]))


def optional(key: str, form: Form, absent: Any = None) -> Form:
    """An entry that is left out where it has nothing to say, and that earlier files lack."""
    return Form(
        lambda value: (
            {} if value is None or (absent is not None and not value) else {key: form.write(value)}
        ),
        lambda entry: form.read(entry[key]) if key in entry.of(dict) else absent,
    )


def record(build: Callable[..., Any], **fields: Form) -> Form:
    """An object with the entries of all the `fields`. Their names are `build`'s, and not stored."""

    def write(value: Any) -> dict[str, Any]:
        parts = (form.write(getattr(value, name)) for name, form in fields.items())
        return {key: entry for part in parts for key, entry in part.items()}

    return Form(write, lambda entry: build(**{n: form.read(entry) for n, form in fields.items()}))


def converted(convert: Callable[[Any], Any], form: Form) -> Form:
    """A value that is stored as another, which does the same work when it has been read."""
    return Form(lambda value: form.write(convert(value)), form.read)


def kinds(forms: dict[str, Form], kind_of: Callable[[Any], str]) -> Form:
    """An object whose entry "kind" says which of the `forms` it has."""

    def read(entry: Entry) -> Any:
        if (kind := entry["kind"].of(str)) not in forms:
            raise RobustFaError(f"Its {entry.place} is of the unknown kind {kind!r}. {UPGRADE}")
        return forms[kind].read(entry)

    return Form(lambda value: {"kind": kind_of(value), **forms[kind_of(value)].write(value)}, read)


def of_columns(letter: str, form: Form) -> Form:
    """A part that is about other columns than the table's, so that in it p is `letter`."""
    return Form(
        form.write, lambda entry: form.read(attrs.evolve(entry, sizes={"p": entry.sizes[letter]}))
    )
