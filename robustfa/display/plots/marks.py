"""R's `col`, `pch`, `cex` and `lwd` for points: one value for all, or one for each row."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from robustfa.arguments import check_number
from robustfa.display.plots import canvas
from robustfa.errors import RobustFaError
from robustfa.numerics import Array

PALETTE = ("black", "#DF536B", "#61D04F", "#2297E6", "#28E2E5", "#CD0BBC", "#F5C710", "#9E9E9E")
"""The colours that R numbers from 1."""

SYMBOLS, FILLED = "so^+xDvX*Pdh8pHso^Do.osD^v", range(15, 21)
"""The nearest markers to R's symbols 0 to 25, and those of them that are solid."""


def is_by_row(value: object) -> bool:
    return bool(pd.api.types.is_list_like(value))


def colour(col: object) -> Any:
    from matplotlib.colors import is_color_like

    if (number := _whole(col)) is not None and number > 0:
        return PALETTE[(number - 1) % len(PALETTE)]
    if not isinstance(col, str) or not is_color_like(col):
        raise RobustFaError(
            f"col={col!r} is not a colour, such as 'red', '#1f6fb2' or R's number 2. To colour the "
            "rows by their groups, pass a Categorical."
        )
    return col


def _whole(value: Any) -> int | None:
    return int(value) if pd.api.types.is_number(value) and float(value).is_integer() else None


def symbol(pch: Any) -> tuple[Any, bool]:
    """The outline of R's symbol or of matplotlib's marker, and whether it is solid."""
    from matplotlib.markers import MarkerStyle

    number = _whole(pch)
    name = SYMBOLS[number] if number is not None and 0 <= number < len(SYMBOLS) else pch
    if not isinstance(name, str) or name not in MarkerStyle.markers:
        raise RobustFaError(
            f"pch={pch!r} is not a symbol; use R's 0 to 25, or a marker such as 's'."
        )
    marker = MarkerStyle(name)
    return marker.get_path().transformed(marker.get_transform()), number in FILLED


def _of_points(name: str, value: Any, cloud: Any, used: Array | None) -> list[Any]:
    """The value for each point of a cloud. `used` marks the table's rows that the plot has."""
    if not is_by_row(value):
        return [value] * len(cloud.get_offsets())
    if (rows := canvas.rows_of(cloud)) is None:
        raise RobustFaError(f"The points of this plot are not rows, so {name} takes one value.")
    values, (places, count) = pd.Series(value), rows
    if isinstance(values.dtype, pd.CategoricalDtype):  # As R takes a factor.
        values = values.cat.codes + 1
    if used is not None and len(values) == len(used) and used.sum() == count:
        values = values[used]
    if len(values) != count:
        raise RobustFaError(
            f"{name} has {len(values)} values; give one, or one for each of the {count} rows."
        )
    return list(values.iloc[places])


def restyle(cloud: Any, style: Mapping[str, Any], used: Array | None) -> None:
    """Apply those of the four arguments that are in `style` to a scatter plot's points."""
    from matplotlib.colors import to_rgba_array

    given = {name: _of_points(name, value, cloud, used) for name, value in style.items()}
    for name in given.keys() & {"cex", "lwd"}:
        for value in set(given[name]):
            check_number(name, value, 0)
    if "cex" in given:
        cloud.set_sizes(
            cloud.get_sizes() * np.square(given["cex"] if is_by_row(style["cex"]) else style["cex"])
        )
    if "lwd" in given:
        cloud.set_linewidths(np.multiply(given["lwd"], canvas.EDGE))
    if not given.keys() & {"col", "pch"}:
        return
    solid = np.full(len(cloud.get_offsets()), len(cloud.get_facecolor()) > 0)
    edges = cloud.get_edgecolor()
    if "col" in given:
        edges = to_rgba_array([colour(each) for each in given["col"]])
    if "pch" in given:
        symbols = {each: symbol(each) for each in set(given["pch"])}
        cloud.set_paths([symbols[each][0] for each in given["pch"]])
        cloud.set(
            label="_",
            linewidths=np.maximum(cloud.get_linewidths(), canvas.EDGE * ("lwd" not in given)),
        )
        solid = np.array([symbols[each][1] for each in given["pch"]])
    cloud.set(edgecolor=edges, facecolor=edges * solid[:, None] if solid.any() else "none")
