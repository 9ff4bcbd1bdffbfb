"""R's robustfa's `detail`, which shows what an object is made of."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from robustfa.errors import RobustFaError
from robustfa.frames.r_helpers import NamedList


def detail(x: object) -> NamedList:
    """What an object is: `x`, `isS4`, `isObject`, `class` and `attributes`.

    `isS4` is true for our fits and controls, and `attributes` holds their slots.

    Examples
    --------
    >>> from robustfa import CovControlOgk, detail
    >>> detail(CovControlOgk())["class"], detail(CovControlOgk()).attributes["beta"]
    ('CovControlOgk', 0.9)
    """
    ours = any(cls.__module__.startswith("robustfa.") for cls in type(x).__mro__)
    attributes: dict[str, object] = {}
    if isinstance(x, Mapping):
        attributes["names"] = list(x)
    elif ours:
        for name in (name for name in dir(x) if not name.startswith("_")):
            try:
                attributes[name] = getattr(x, name)
            except RobustFaError as error:
                attributes[name] = f"Not available: {error}"
        attributes = {name: value for name, value in attributes.items() if not callable(value)}
    elif isinstance(x, pd.DataFrame):
        attributes = {"dim": x.shape, "names": x.columns, "row_names": x.index}
    elif isinstance(x, np.ndarray):
        attributes = {"dim": x.shape}
    labelled = isinstance(x, pd.DataFrame | pd.Series)
    facts = {"x": x, "isS4": ours, "isObject": ours or labelled, "class": type(x).__name__}
    return NamedList(**facts, attributes=attributes)
