"""The printout of `transfo`."""

import pandas as pd

from robustfa.display.page import Block, Grid, Text, blocks
from robustfa.frames.transfo import Transfo


@blocks.register
def _transfo(obj: Transfo) -> list[Block]:
    seen = obj.Y.notna()
    table = pd.DataFrame(
        {
            "type": obj.ttypes,
            "lambda": obj.lambdahats,
            "outlying": seen.sum() - obj.weights.sum(),
            "missing": (~seen).sum(),
        }
    )
    return [
        Text(f"Transformation to central normality: {len(seen)} rows, {len(table)} column(s)."),
        Grid(table, decimals=3),
        Text(
            "YJ is Yeo-Johnson and BC is Box-Cox. A lambda of 1 keeps a column's shape; a lower "
            "one draws in a long right tail, and a higher one a long left tail. The transformed "
            "data are in Y."
        ),
    ]
