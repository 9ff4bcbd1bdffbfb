"""Confirmatory fits against lavaan's, which tests/reference/confirm.R recorded."""

import json
import os
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from robustfa import FaConfirm, anova, data, update
from robustfa.errors import collected

ROOT = Path(__file__).parents[2]
CASES = json.loads((ROOT / "tests/reference/confirm.json").read_text())["cases"]
KEYS = ["lhs", "op", "rhs", "group"]


def table(name):
    if name == "hs1939":
        folders = [ROOT.parent / "shared", Path(os.environ.get("ROBUSTFA_DATA", ".")).parent]
        found = [path for each in folders if (path := each / "tables/hs1939.csv").exists()]
        if not found:
            pytest.skip(
                "Holzinger and Swineford's table is not shipped; put it in ../shared/tables."
            )
        return pd.read_csv(found[0])
    if name == "binary":
        items = table("bfi").filter(regex="^[CN][1-5]")
        return (items > 3).astype(float).where(items.notna())
    return data(name).head(900)


@cache
def fit_of(name):
    case = CASES["fits"][name]
    options = {key.replace(".", "_"): value for key, value in dict(case["options"]).items()}
    with collected():
        return FaConfirm(table(case["table"]), case["model"], **options)


def recorded(name, part):
    return pd.DataFrame({"group": 1} | CASES["fits"][name][part]).replace("NA", np.nan)


def close(found, wanted, name, tolerance=1e-4):
    """Four digits, and three for WLSMV; lavaan's own search stops at about the fifth."""
    tolerance *= 10 if "ordered" in CASES["fits"][name]["options"] else 1
    assert_allclose(np.array(found, float), np.array(wanted, float), tolerance, tolerance)


@pytest.mark.parametrize("name", CASES["fits"])
def test_parameters(name):
    fit, wanted = fit_of(name), recorded(name, "parameters")
    assert fit.converged
    assert fit.parameters[KEYS].values.tolist() == wanted[KEYS].values.tolist()
    close(fit.parameters[["est", "se", "std_all"]], wanted[["est", "se", "std.all"]], name)
    close(fit.standardized["se"], wanted["std.se"], name)


@pytest.mark.parametrize("name", CASES["fits"])
def test_measures(name):
    fit = fit_of(name)
    found = [fit.STATISTIC, fit.dof, fit.PVAL, fit.CFI, fit.TLI, fit.RMSEA, *fit.RMSEA_interval]
    close([*found, fit.SRMR], CASES["fits"][name]["measures"], name)


@pytest.mark.parametrize("name", CASES["fits"])
def test_modification_indices(name):
    found, wanted = fit_of(name).modification_indices, recorded(name, "indices")
    both = wanted.merge(found, "left", KEYS)
    # Four significant digits: an index magnifies what lavaan's search leaves of the gradient.
    close(both[["mi_y", "epc_y"]], both[["mi_x", "epc_x"]], name, 5e-4)
    close(found["mi"].head(len(wanted)), wanted["mi"], name, 5e-4)


@pytest.mark.parametrize(("free", "tied", "wanted"), CASES["anova"])
def test_differences(free, tied, wanted):
    found = anova(fit_of(tied), fit_of(free)).loc[1, ["chisq_diff", "df_diff", "pvalue"]]
    close(found, wanted, free)


@pytest.mark.parametrize("method", CASES["scores"])
def test_scores_allow_for_correlated_residuals(method):
    with collected():
        fit = update(fit_of("residuals"), scoresMethod=method)
    assert fit.scores.columns.tolist() == ["C", "N"]
    assert_allclose(fit.scores.head(6), CASES["scores"][method], atol=1e-4)


def test_em_gives_lavaans_two_stage_estimates():
    fit, wanted = FaConfirm(table("bfi"), CASES["fits"]["two"]["model"], "em"), CASES["two_stage"]
    count = len(fit.parameters)
    assert_allclose(fit.parameters["est"], wanted["est"][:count], atol=1e-4)
