"""Totals and means under a table, without a label."""

import numpy as np
import pandas as pd
import pytest

import robustfa as rf
from tests.support import factor_data

X = factor_data(40).round(3) + 5
RATINGS = (factor_data(60, 20) + 3).round().clip(1, 5)


def written(folder, x, rows):
    pd.concat([x, pd.DataFrame(rows, columns=x.columns)]).to_csv(folder / "x.csv", index=False)
    return folder / "x.csv"


@pytest.mark.parametrize("x", [X, RATINGS], ids=["measurements", "ratings"])
@pytest.mark.parametrize("kinds", ["mean", "sum", "mean std", "sum mean std"])
@pytest.mark.parametrize("decimals", [2, 15])
def test_they_are_left_out(tmp_path, x, kinds, decimals):
    path = written(tmp_path, x, x.agg(kinds.split()).round(decimals))
    with pytest.warns(rf.RobustFaWarning, match="The last .* left out"):
        assert np.array_equal(rf.read_table(path), x)


def test_a_middling_row_is_data(tmp_path):
    design = pd.DataFrame(np.indices((3, 3, 3, 3)).reshape(4, -1).T / 100, columns=list("abcd"))
    for x, row in ((RATINGS, [3] * 20), (X, [5] * 6), (design, [0.01] * 4)):
        assert len(rf.read_table(written(tmp_path, x, [row]))) == len(x) + 1
