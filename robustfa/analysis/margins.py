"""What is done to the columns before an estimator sees them, and what the user may want done.

Left to choose, `Analysis` transforms nothing here: its estimator takes normal scores itself.
"""

import attrs
import numpy as np
import pandas as pd

from robustfa import generics
from robustfa.analysis.estimators import discrete_columns
from robustfa.analysis.request import Request
from robustfa.errors import Message, Remedy, collected, listing
from robustfa.frames.table import Table
from robustfa.frames.transfo import Transfo, transfo
from robustfa.numerics.cells.wrapping import location_scale
from robustfa.numerics.parts import are_centred
from robustfa.numerics.scales.univariate import representative_rows


@attrs.frozen(eq=False)
class Transformed:
    """The `table` that the estimator gets, and any `transformation` that made it."""

    table: Table
    transformation: Transfo | None = None

    @property
    def code(self) -> list[str]:
        """The lines that transform the frame x in place."""
        if self.transformation is None:
            return []
        settings = ", 'bestObj'" if (self.transformation.ttypes == "BC").any() else ""
        return [
            f"skewed = {self.transformation.lambdahats.index.tolist()!r}",
            f"x[skewed] = transfo(x[skewed]{settings}).Y",
        ]


def chosen_margins(request: Request, table: Table, notes: list[Message]) -> Transformed:
    """For a named estimator with ``transform=True``, a robust power of every measurement."""
    if request.automatic or not request.transform:
        return Transformed(table)
    x = table.frame()
    x = x.drop(columns=discrete_columns(x))
    if not x.shape[1]:
        notes.append(Message("No column has enough values to be transformed."))
        return Transformed(table)
    with collected():
        transformation = transfo(x, type="bestObj")
    named = "All columns" if x.shape[1] == len(table.columns) else listing(x.columns)
    verb = "is" if x.shape[1] == 1 else "are"
    notes.append(Message(f"{named} {verb} transformed to a normal centre, by a robust power."))
    columns, values = transformation.lambdahats.index, table.values.copy()
    values[:, table.columns.get_indexer(columns)] = generics.predict(transformation, x[columns])
    return Transformed(attrs.evolve(table, values=values), transformation)


CONSTANT_SUM, FAR_STEADIER = 0.02, 0.25
"""Nine in ten rows of shares add up to within 2% of one total, which allows for rounding; and to
within a quarter of the deviation that a sum of unrelated columns has. Both are judgements."""

FEWEST_ROWS = 20
"""Fewer sums can be steady by accident."""


def constant_sum(table: Table, given: pd.DataFrame) -> list[Message]:
    """A note if the columns are parts of a whole.

    Exact parts determine each other, so one of them may be among the `given` columns left out.
    """
    others = given.select_dtypes("number").drop(columns=table.columns, errors="ignore")
    rows = np.flatnonzero(table.used)[representative_rows(table.x)]
    x, others = table.values[rows], others.iloc[rows].to_numpy(float, na_value=np.nan)
    advice = Remedy("which takes all the parts, as log ratios", composition=True)
    wholes = (x, *(np.column_stack([x, other]) for other in others.T))
    if x.shape[1] >= 2 and any(whole.shape[1] > 2 and are_centred(whole) for whole in wholes):
        cause = "The rows add up to 0, as centred log ratios do, so this fit distorts the factors."
        return [Message(cause, advice)]
    if x.shape[1] < 3 or np.nanmin(x) < 0:
        return []
    with np.errstate(over="ignore", invalid="ignore"):
        sums = pd.DataFrame(x.sum(axis=1)[:, None] + np.column_stack([np.zeros(len(x)), others]))
        sums = sums.loc[:, sums.count() >= FEWEST_ROWS]
        off = (sums - sums.median()).abs().quantile(0.9).dropna()
        if off.empty:
            return []
        total, unrelated = sums[off.idxmin()].median(), np.linalg.norm(location_scale(x)[1])
    if not off.min() < min(CONSTANT_SUM * total, FAR_STEADIER * unrelated):
        return []
    cause = (
        f"The rows add up to about {total:.3g}, so the columns are parts of a whole. One part can "
        "grow only at the cost of the others, which by itself makes correlations, and factors that "
        "contrast the parts. Log ratios are free of that."
    )
    return [Message(cause, advice)]
