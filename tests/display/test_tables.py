"""The tables of a paper, against psych and their definitions."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import robustfa as rf
from tests.support import details, factor_data, tolerating

ITEMS = rf.data("bfi").filter(regex="^[ACN][1-5]")
COMPLETE = ITEMS.dropna()
POLYCHORIC = rf.CovControlPolychoric(c=np.inf)


def close(actual, expected, atol=1e-4):
    assert_allclose(np.asarray(actual, float), expected, rtol=0, atol=atol)


def dropped(table, items):
    """The name of the items' scale, and its rows without each of them."""
    rows = [next(row for row in table.index if row.endswith(f" without {each}")) for each in items]
    (scale,) = {row.split()[0] for row in rows}
    return scale, table.loc[rows]


@details("recorded", "tables")
@pytest.mark.parametrize("control", ["em", POLYCHORIC], ids=["em", "polychoric"])
def test_kmo_and_cronbachs_alpha_are_of_the_recorded_values(case, control):
    x = ITEMS if case["data"] == "gaps" else COMPLETE
    found = rf.tables(rf.FaCov(x, 3, True, control, "minres"))
    adequacy, reliability = found["adequacy"]["Pearson"], found["reliability"]
    close(adequacy["KMO"], case["kmo"], 1e-9)
    close(adequacy[[f"KMO of {name}" for name in x]], case["by_variable"], 1e-9)
    close(adequacy[["determinant", "df"]], [case["determinant"], case["dof"]], 1e-9)
    # psych counts every row, where we count those that a pair of items has: their harmonic mean.
    seen = x.notna().astype(float)
    n = round(1 / np.mean(1 / (seen.T @ seen).to_numpy()[np.triu_indices(15, 1)]))
    ratio = (n - 1 - 35 / 6) / (len(x) - 1 - 35 / 6)
    close(adequacy["Bartlett's chi-square"], ratio * case["statistic"])
    for expected in case["scales"]:
        scale, rows = dropped(reliability, expected["items"])
        close(reliability.loc[scale, "Cronbach's alpha"], expected["raw"], 1e-9)
        close(rows["Cronbach's alpha"], expected["raw_dropped"], 1e-9)
        if control == "em" and x is COMPLETE:
            close(reliability.loc[scale, "standardised alpha"], expected["standardised"])
            close(rows["standardised alpha"], expected["standardised_dropped"])


@details("ordinal", "tables")
def test_the_ordinal_alpha_has_its_own_name(case):
    x = COMPLETE.filter(like="N")
    fit = rf.FaCov(x, 1, cov_control=POLYCHORIC)
    table = rf.tables(fit)["reliability"]
    close(table["ordinal alpha"].iloc[0], 5 / 4 * (1 - 5 / fit.correlation.sum().sum()), 1e-12)
    # R takes the thresholds from the margins, where we estimate them with each correlation.
    close(table["ordinal alpha"], [case["alpha"], *case["dropped"]], 2e-3)
    raw = 5 / 4 * (1 - x.var().sum() / x.sum(axis=1).var())
    close([table["Cronbach's alpha"].iloc[0], rf.Reliability(fit).raw_alpha.item()], raw, 1e-12)
    assert rf.tables(fit)["adequacy"].columns.tolist() == ["Pearson"]


@details("model", "tables")
def test_an_oblique_model_agrees_with_psych(case):
    found = rf.tables(rf.FaClassic(COMPLETE, 3, True, case["method"], rotation="oblimin"))
    pattern = found["loadings"].iloc[:, :3].to_numpy()
    order = np.round(np.linalg.lstsq(pattern, case["pattern"], rcond=None)[0])
    close(pattern @ order, case["pattern"])
    close(found["structure"] @ order, case["structure"])
    close(order.T @ found["correlations"].to_numpy() @ order, case["Phi"])
    close(found["loadings"]["communality"], case["communality"])
    variance, fit = found["eigenvalues"], found["fit"]["value"]
    close(variance["initial"], case["initial"])
    close(variance["extracted"].dropna(), case["extracted"])
    close(variance["rotated"].dropna() @ np.abs(order), case["rotated"])
    close(variance["rotated cumulative %"][3], 100 * found["loadings"]["communality"].mean())
    close(fit["RMSR"], case["RMSR"])
    noun = "Component" if case["method"] == "pca" else "Factor"
    assert found["loadings"].attrs["title"] == f"{noun} pattern coefficients"
    if case["method"] == "pca":
        assert fit.index.tolist() == ["RMSR"]
        return
    excess = case["statistic"] - case["dof"]
    close(fit[["RMSEA", "RMSEA lower", "RMSEA upper"]], case["RMSEA"])
    close(fit[["CFI", "TLI"]], [1 - excess / (case["null"] - case["null_dof"]), case["TLI"]])
    assert_allclose(fit[["chi-square", "BIC"]], [case["statistic"], case["BIC"]], rtol=1e-4)


def test_a_robust_fit_has_robust_numbers_beside_the_recorded_ones():
    clean = factor_data(300)
    spoilt = rf.contaminate(clean, 0.1).data
    found = rf.tables(rf.FaCov(spoilt, cov_control="ogk"))
    plain, expected = rf.tables(rf.FaClassic(spoilt)), rf.tables(rf.FaClassic(clean))
    close(found["adequacy"]["Pearson"], plain["adequacy"]["Pearson"])
    close(found["adequacy"].loc["KMO", "OGK"], expected["adequacy"].loc["KMO", "Pearson"], 0.05)
    assert np.isnan(found["adequacy"].loc["p", "OGK"]) and "robust alpha" in found["reliability"]
    assert found["fit"].loc["CFI", "remark"] == "not calibrated" and "remark" not in plain["fit"]


def test_an_analysis_has_names_question_texts_and_two_orders():
    x = np.exp(factor_data(200))
    x.attrs["labels"] = {x.columns[1]: "I like it"}
    result = rf.Analysis(x, 2, estimator="classical", transform=True)
    found = rf.tables(result, ["Warm", "Bold"])
    assert list(found) == [
        "loadings",
        "eigenvalues",
        "adequacy",
        "fit",
        "reliability",
        "residuals",
        "anti_image",
    ]
    loadings = found["loadings"]
    assert loadings.index.equals(x.columns) and loadings["label"].iloc[1] == "I like it"
    close(loadings[["Warm", "Bold"]], result.robust.loadings, 1e-12)
    assert found["reliability"].index[:2].tolist() == ["Warm", "Bold"]
    close(found["adequacy"].loc["KMO", "Pearson"], rf.Adequacy(x, None).kmo, 1e-9)
    assert "transformed Pearson" in found["adequacy"]
    top = rf.tables(result, {"Factor2": "Bold"}, sort=True)["loadings"]["Factor1"].abs()[:3]
    assert top.is_monotonic_decreasing and top.min() > 0.6


@pytest.mark.parametrize(
    "names", ["AB", ["A"], ["A", "A"], ["A", ""], [1, 2], ["A", "label"], {"F": "A"}]
)
def test_names_that_cannot_be_used(names):
    with pytest.raises(rf.RobustFaError, match="name"):
        rf.tables(rf.FaClassic(factor_data()), names)


def test_a_matrix_has_what_needs_no_rows():
    x = factor_data(200) * [1, 2, 3, 4, 5, 6]
    expected = rf.tables(rf.FaClassic(x))
    found = rf.tables(rf.FaClassic(covmat=x.cov(), n_obs=200))
    for key, table in expected.items():
        close(found[key], table, 1e-6)
    bare = rf.tables(rf.FaClassic(covmat=x.corr()))
    assert "Cronbach's alpha" not in bare["reliability"] and "p" not in bare["adequacy"].index


def test_rows_that_are_only_scored_are_not_described():
    x = factor_data(200)
    found = rf.tables(rf.FaClassic(x[:20], covmat=rf.CovClassic(x)))
    close(found["adequacy"], rf.tables(rf.FaClassic(x))["adequacy"])


def test_alternating_regressions_have_what_needs_no_matrix():
    x = factor_data(60)
    with tolerating(rf.ConvergenceWarning):
        fit = rf.FaRar(x)
    found = rf.tables(fit)
    assert "initial" not in found["eigenvalues"] and found["fit"].loc["R²", "value"] == fit.r2
    assert found["reliability"].columns.tolist() == ["items", "Cronbach's alpha"]


def test_a_factor_without_variables_has_no_alpha():
    table = rf.tables(rf.FaClassic(covmat=0.02 + 0.98 * np.eye(4), factors=1))["reliability"]
    assert table["items"].tolist() == [0] and "Factor1 has no items" in table.attrs["note"]


def test_a_singular_matrix_has_no_kmo_and_says_so():
    x = factor_data().assign(total=lambda frame: frame.sum(axis=1))
    adequacy = rf.tables(rf.FaClassic(x, method="pca"))["adequacy"]
    assert adequacy.empty and "singular" in adequacy.attrs["note"]
    with pytest.raises(rf.RobustFaError, match="or an Analysis"):
        rf.tables(pd.DataFrame())


def test_a_notebook_rounds_and_shows_the_intervals():
    fit = rf.FaClassic(factor_data())
    value = fit.loadings.iloc[0, 0]
    assert f"<td>{value:.3f}</td>" in fit._repr_html_() and f"{value:.5f}"[:-1] in str(fit)
    result = rf.Bootstrap(fit, 5)
    _, _, lower, upper = result.loadings.iloc[0]
    assert f"{value:.3f} [{lower:.3f}, {upper:.3f}]" in result._repr_html_()


def test_a_notebook_does_not_show_a_small_covariance_as_zero():
    x = rf.data("milk")
    html = rf.CovClassic(x)._repr_html_()
    assert f"<td>{x.cov().loc['X1', 'X8']:.2g}</td>" in html and ">0.000<" not in html
