"""Tables that are not pandas' keep their names, their gaps and their order."""

import subprocess
import sys
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import robustfa as rf
from robustfa.frames.conversion import as_frame, as_pandas, is_labelled
from robustfa.frames.table import as_table
from tests.support import factor_data

X = factor_data(30, 4).set_axis(["d", "b", "a c", "a"], axis=1).reset_index(drop=True)


def polars():
    return pytest.importorskip("polars")


def arrow():
    return pytest.importorskip("pyarrow")


def xarray():
    return pytest.importorskip("xarray")


def with_nulls(x):
    return x.astype(object).where(x.notna(), None).to_dict("list")


MAKERS = {
    "polars": lambda x: polars().DataFrame(with_nulls(x)),
    "lazy": lambda x: polars().LazyFrame(with_nulls(x)),
    "arrow": lambda x: arrow().table(with_nulls(x)),
    "batch": lambda x: arrow().RecordBatch.from_pydict(with_nulls(x)),
    "data array": lambda x: xarray().DataArray(x),
    "dataset": lambda x: xarray().Dataset.from_dataframe(x),
    "dicts": lambda x: [row.dropna().to_dict() for _, row in x.iterrows()],
    "records": lambda x: x.to_records(index=False),
}
each_kind = pytest.mark.parametrize("make", MAKERS.values(), ids=MAKERS)


@each_kind
def test_names_and_gaps_are_kept(make):
    x = X.copy()
    x.iloc[3, 1] = np.nan
    assert is_labelled(make(x))
    table = as_table(make(x))
    assert table.columns.tolist() == x.columns.tolist()
    assert_array_equal(table.values, x)
    assert_array_equal(as_table("~ a + b", make(x)).values, x[["a", "b"]])


@each_kind
def test_transforms_match_by_name(make):
    backwards = X.iloc[:, ::-1]
    scaled = rf.scale(make(backwards), X.mean(), X.std())
    assert_allclose(scaled[X.columns], (X - X.mean()) / X.std())
    expected = rf.mahalanobis(X.to_numpy(), X.mean().to_numpy(), X.cov().to_numpy())
    assert_allclose(rf.mahalanobis(make(backwards), X.mean(), make(X.cov())).to_numpy(), expected)
    pd.testing.assert_frame_equal(rf.cov2cor(make(X.cov())), X.corr(), check_names=False)


def test_a_frame_of_one_row_is_a_vector():
    x = MAKERS["polars"](X)
    backwards = x.select(x.columns[::-1])
    assert_allclose(rf.scale(x, backwards.mean(), backwards.std()), (X - X.mean()) / X.std())


def test_polars_types():
    pl = polars()
    levels = ["low", "mid", "high"]
    x = as_frame(
        pl.DataFrame(
            {
                "enum": pl.Series(["high", None, "low"], dtype=pl.Enum(levels)),
                "group": pl.Series(["u", "v", None], dtype=pl.Categorical),
                "text": ["1", "2", None],
                "whole": [1, None, 3],
                "flag": [True, None, False],
                "money": [Decimal("1.5"), None, Decimal("2.5")],
            }
        )
    )
    assert x["enum"].dtype == pd.CategoricalDtype(levels, ordered=True)
    assert x["enum"].cat.codes.tolist() == [2, -1, 0]
    with pytest.raises(rf.RobustFaError) as caught:
        as_table(x)
    (remedy,) = caught.value.remedies
    assert remedy.values == {"exclude": ["enum", "group", "text"]}
    numbers = as_table(x.drop(columns=remedy.values["exclude"]))
    assert_array_equal(numbers.values, [[1, 1, 1.5], [np.nan] * 3, [3, 0, 2.5]])


@pytest.mark.slow
def test_polars_needs_no_pyarrow():
    polars()
    code = (
        "import sys; sys.modules['pyarrow'] = None\n"
        "import polars as pl\n"
        "from robustfa.frames.conversion import as_frame\n"
        "assert 'narwhals' not in sys.modules\n"
        "e = pl.Series(['u', None], dtype=pl.Enum(['u']))\n"
        "x = as_frame(pl.LazyFrame({'a': [1, None], 's': ['u', None], 'e': e}))\n"
        "assert x.isna().sum().to_dict() == {'a': 1, 's': 1, 'e': 1}"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


def test_row_labels_of_xarray_and_arrow():
    x = X.set_axis([f"r{i}" for i in range(30)])
    bare = xarray().DataArray(x.to_numpy(), {"row": list(x.index)}, ["row", "column"])
    assert not is_labelled(bare)
    for other in (xarray().DataArray(x), bare, MAKERS["dataset"](x), arrow().table(x)):
        assert as_table(other).index.tolist() == x.index.tolist()


def test_one_column_keeps_its_name():
    values = [1.0, np.nan, 3.0]
    for x in (polars().Series("a", [1, None, 3]), xarray().DataArray(values, name="a")):
        assert not is_labelled(x)
        pd.testing.assert_frame_equal(as_frame(x), pd.DataFrame({"a": values}), check_names=False)
    assert_array_equal(as_frame(arrow().array([1, None, 3]))["X1"], values)


def test_one_labelled_row_is_a_series():
    for row in (xarray().DataArray(X)[2], X.to_records(index=False)[2]):
        assert as_pandas(row).to_dict() == X.iloc[2].to_dict()


def test_masked_records_have_gaps():
    x = np.ma.array([(1, 2.0), (3, 4.0)], [("a", int), ("b", float)], mask=[(1, 0), (0, 0)])
    assert_array_equal(as_table(x).values, [[np.nan, 2], [3, 4]])


def test_shapes_that_are_not_tables():
    with pytest.raises(rf.RobustFaError, match="same dimensions"):
        as_table(xarray().Dataset({"a": ("i", [1, 2]), "b": ("j", [1, 2, 3])}))
    with pytest.raises(rf.RobustFaError, match="3 dimensions"):
        as_table(xarray().DataArray(np.zeros((2, 2, 2))))
    with pytest.raises(rf.RobustFaError, match="one value in each field"):
        as_table(np.zeros(3, [("a", float, 2)]))
    with pytest.raises(rf.RobustFaError, match="one length"):
        as_table({"a": [1, 2], "b": [1]})


@pytest.mark.parametrize("kind", ["Int128", "UInt128"])
def test_the_longest_integers_of_polars(kind):
    column = polars().Series("a", [1, None, 3], getattr(polars(), kind))
    assert_array_equal(as_frame(column.to_frame())["a"], [1, np.nan, 3])


def test_a_dask_frame_keeps_its_row_labels():
    x = X.set_axis(X.index * 2 + 100)
    lazy = pytest.importorskip("dask.dataframe").from_pandas(x, npartitions=3)
    assert as_frame(lazy).equals(x)
    assert as_frame(lazy["b"]).equals(x[["b"]])
