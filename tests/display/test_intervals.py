"""The tables of intervals, residuals and anti-image correlations, in every format."""

import io
import re
from datetime import UTC, datetime

import docx
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import robustfa as rf
from tests.support import factor_data, recorded

X = factor_data(200, 6, 2) * [1, -10, 100, 1, 1, 1]
FIT = rf.FaClassic(X, 2, method="minres", cor=True)
BOOTSTRAP = rf.Bootstrap(FIT, 20)


def test_the_table_has_the_bootstraps_intervals():
    table = rf.tables(FIT, intervals=BOOTSTRAP)["intervals"]
    assert table.index.equals(BOOTSTRAP.loadings.index)
    assert_allclose(table, BOOTSTRAP.loadings)
    assert "intervals" not in rf.tables(FIT)
    with pytest.raises(rf.ArgumentError, match="another fit"):
        rf.tables(rf.FaClassic(X[:100], 2), intervals=BOOTSTRAP)


def test_intervals_follow_the_order_signs_and_names_that_are_shown():
    moved = rf.align(FIT, ["-Factor2", "Factor1"], names=["a", "b"])
    table = rf.tables(moved, intervals=BOOTSTRAP, sort=True)["intervals"].xs("a", level=1)
    theirs = BOOTSTRAP.loadings.xs("Factor2", level=1).loc[table.index]
    assert_allclose(table[["estimate", "lower", "upper"]], -theirs[["estimate", "upper", "lower"]])


def test_a_fit_of_covariances_gets_intervals_of_standardised_loadings():
    x = factor_data(200, 6, 1)
    plain, scaled = (rf.FaClassic(each, 1, method="pca") for each in (x, 1000 * x))
    table = rf.tables(scaled, intervals=True)["intervals"]
    assert_allclose(table, rf.Bootstrap(plain, 200).standardized_loadings)
    assert (table["lower"] < table["estimate"]).all() and table["upper"].max() < 1


@pytest.mark.parametrize("suffix", ["html", "docx", "tex", "xlsx"])
def test_every_format_has_the_intervals_under_any_names(tmp_path, suffix):
    path = tmp_path / f"r.{suffix}"
    rf.report(FIT, path, intervals=BOOTSTRAP, names=["US$ % of US$", "b"], sort=False)
    if suffix == "xlsx":
        sheet = pd.read_excel(path, "Intervals", skiprows=1, nrows=12, engine="openpyxl")
        assert_allclose(sheet.iloc[:, 2:].astype(float), BOOTSTRAP.loadings)
        assert sheet.iloc[0, 1] == "US$ % of US$"
        return
    if suffix == "docx":
        document = docx.Document(io.BytesIO(path.read_bytes()))
        text = " ".join(c.text for t in document.tables for row in t.rows for c in row.cells)
        assert (datetime.now(UTC) - document.core_properties.created).days == 0
    else:
        text = path.read_text("utf-8").replace("$-$", "-").replace("{[}", "[").replace("{]}", "]")
    number = r"\s*(-?\d?\.\d\d)"
    found = re.findall(rf"{number} \[{number},{number}\]", text.replace("−", "-"))
    expected = BOOTSTRAP.loadings[["estimate", "lower", "upper"]]
    assert_allclose(np.array(found, float), expected, atol=0.005)


def test_printed_intervals_stand_under_each_other():
    lines = [line for line in str(BOOTSTRAP).splitlines() if "[" in line]
    assert len(lines) == 6 and len({re.sub(r"[^.\[\]]", " ", line) for line in lines}) == 1


def test_the_largest_residual_is_the_pair_that_shares_more():
    x = factor_data(2000, 12, 2)
    first, second = x.columns[[1, 10]]
    x[[first, second]] += 0.7 * np.random.default_rng(5).standard_normal((2000, 1))
    fit = rf.FaClassic(x, 2)
    table = rf.tables(fit)["residuals"]
    assert table.index[0] == (first, second)
    implied = fit.loadings.loc[first] @ fit.loadings.loc[second]
    assert table["residual"].iloc[0] == pytest.approx(x[first].corr(x[second]) - implied)
    assert len(table) == 10 and table["residual"].abs().is_monotonic_decreasing


def test_the_anti_image_is_psychs_with_the_kmo_on_its_diagonal():
    (case,) = (each for each in recorded("scales") if each["kind"] == "image")
    fit = rf.FaClassic(rf.data("attitude")[case["columns"]])
    image, off = rf.tables(fit)["anti_image"].to_numpy(), ~np.eye(7, dtype=bool)
    assert_allclose(image[off], np.array(case["image"])[off], atol=1e-9)
    assert_allclose(np.diag(image), rf.Adequacy(fit).kmo_by_variable)


def test_a_compositions_captions_name_only_what_its_tables_have(tmp_path):
    result = rf.Analysis(np.exp(factor_data(200, 7, 2)), 2, composition=True)
    for suffix in ("html", "tex"):
        rf.report(result, tmp_path / f"r.{suffix}")
        text = (tmp_path / f"r.{suffix}").read_text("utf-8")
        assert not re.search("Cronbach|KMO", re.sub('base64,[^"]*', "", text))
