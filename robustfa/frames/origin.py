"""How a fit's table came from the user's data, so that `update` can make it differently."""

import copy
from collections.abc import Mapping
from typing import Any

import attrs
import pandas as pd

from robustfa.frames.conversion import as_frame
from robustfa.frames.kinds import Data
from robustfa.frames.subset import Subset
from robustfa.frames.table import Table


@attrs.frozen(eq=False)
class Origin:
    """A call's `formula` and `subset`, and if it has either, a copy of the `frame` they work on."""

    formula: str | None = None
    subset: Subset = None
    frame: pd.DataFrame | None = None

    @classmethod
    def of(cls, x: Any, data: Data | None, subset: Subset = None) -> "Origin":
        if isinstance(x, str):
            return cls(x, copy.copy(subset), as_frame(data).copy())
        return cls() if subset is None else cls(None, copy.copy(subset), as_frame(x).copy())

    def changed(self, table: Table | None, x: Any, changes: Mapping[str, Any]) -> dict[str, Any]:
        """The arguments x, data and subset of a new call. As in R, those not named stay."""
        rows = table.as_given() if self.frame is None and table is not None else self.frame
        if isinstance(x, str):
            from robustfa.frames.formula import substituted

            arguments = {"x": substituted(x, self.formula or "~ ."), "data": rows}
        elif x is not None:
            arguments = {"x": x}
        elif self.formula is not None or "data" in changes:
            arguments = {"x": self.formula or "~ .", "data": rows}
        else:
            arguments = {"x": rows}
        if self.subset is not None:
            arguments["subset"] = self.subset
        return arguments | {name: changes[name] for name in changes.keys() & {"data", "subset"}}


def changes_rows(x: object, changes: Mapping[str, object]) -> bool:
    """Whether an update asks for another table."""
    return x is not None or "data" in changes or "subset" in changes
