"""Where the known groups of `within=` come from: a column, the index, or values of their own."""

from collections.abc import Hashable
from typing import cast

import attrs
import numpy as np
import pandas as pd

from robustfa.analysis.inputs import Given
from robustfa.errors import RobustFaError, check_known
from robustfa.frames.kinds import Vector
from robustfa.frames.within import group_labels


def with_groups(data: Given, within: Vector | Hashable) -> tuple[Given, pd.Series | None]:
    """The data without the column of the groups, and each row's label."""
    if within is None:
        return data, None
    frame, code = data.frame, data.code
    if frame is None or data.covmat is not None:
        raise RobustFaError("Groups are of rows, and a given matrix is fitted as it is.")
    if named := pd.api.types.is_scalar(within):
        source, name = (data.origin.frame, "data") if data.origin.formula else (frame, "x")
        assert source is not None
        if within not in source.columns and within == source.index.name:
            within, code = source.index, [*code, f"groups = {name}.index"]
        else:
            check_known([within], source.columns)
            within, code = source[within], [*code, f"groups = {name}[{within!r}]"]
    labels = group_labels(cast(Vector, within), frame.index)
    column = labels.name
    if column in frame.columns and (
        named or np.array_equal(group_labels(frame[column], frame.index), labels)
    ):
        frame, code = frame.drop(columns=[column]), [*code, f"x = x.drop(columns=[{column!r}])"]
    implies = dict(data.implies)
    if "columns" in implies:  # A formula may name the groups too.
        implies["columns"] = [name for name in implies["columns"] if name in frame.columns]
    return attrs.evolve(data, frame=frame, code=code, subject=None, implies=implies), labels
