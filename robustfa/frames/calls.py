"""How a remedy reads in the user's own call, which may have a formula or an array for x."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from robustfa.errors import in_python
from robustfa.frames.conversion import default_names


@attrs.frozen
class CallSpelling:
    """Like `in_python`, for a call of one of the factor analyses.

    Attributes
    ----------
    formula : str or None
    positions : mapping
        The places of an array's columns, by their names; empty for other data.
    takes_estimator : bool
        Whether the call has `cov_control`.
    method : str or None
    of_method : tuple of str
        The arguments given that go with that method only.
    """

    formula: str | None
    positions: Mapping[str, int]
    takes_estimator: bool
    method: str | None
    of_method: tuple[str, ...]

    def __call__(self, values: Mapping[str, Any]) -> str:
        if "exclude" in values:
            return self._without(values["exclude"]) or in_python(values)
        if values.get("estimator", "rar") != "rar" and not self.takes_estimator:
            rows = "x" if self.formula is None else f"{self.formula!r}, data=data"
            return f"FaCov({rows}, {in_python(values)})"
        if values.get("method", self.method) != self.method:
            values = {**values, **dict.fromkeys(self.of_method)}
        return in_python(values)

    def _without(self, names: Sequence[str]) -> str | None:
        if self.formula is not None:
            return f"x={' - '.join([self.formula, *map(_as_term, names)])!r}"
        if all(name in self.positions for name in names):
            return f"np.delete(x, {[self.positions[name] for name in names]}, axis=1)"
        return None


def spelling_of_call(
    x: object, takes_estimator: bool = False, method: str | None = None, **of_method: object
) -> CallSpelling:
    names = default_names(x.shape[1]) if isinstance(x, np.ndarray) and x.ndim == 2 else ()
    return CallSpelling(
        x if isinstance(x, str) else None,
        {name: j for j, name in enumerate(names)},
        takes_estimator,
        method,
        tuple(name for name, value in of_method.items() if value is not None),
    )


def _as_term(name: str) -> str:
    """A call or a product stays as it is; a name with spaces or signs needs backticks."""
    return name if re.fullmatch(r"[^\W\d][\w.:]*(\(.*\))?", name) else f"`{name}`"
