"""What `Analysis` chooses, and what it finds."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import robustfa as rf
from robustfa.analysis.analysis import outcome_of
from robustfa.analysis.evidence import Evidence, LoadingChange
from robustfa.numerics.rotations import procrustes
from tests.support import factor_data, recorded

X = factor_data(300, 9, 3)
TRUTH = 0.8 * np.eye(3)[np.arange(9) % 3]
RNG = np.random.default_rng
RATINGS = (1.1 * factor_data(500, 9, 3) + 3.6).round().clip(1, 5)
WORDS = ["never", "seldom", "sometimes", "often", "always"]


def with_gaps(x, share=0.1):
    return x.mask(RNG(1).random(x.shape) < share)


def error(analysis):
    return np.sqrt(np.mean((procrustes(analysis.robust.loadings.to_numpy(), TRUTH) - TRUTH) ** 2))


def said(obj):
    return " ".join(str(obj).split())


def evidence(result):
    return Evidence(outcome_of(result))


TABLES = {
    "measurements": (X, rf.CovStudent, rf.CovClassic),
    "gaps": (with_gaps(X), rf.CovStudent, rf.CovEm),
    "skew": (np.exp(X), rf.CovStudent, rf.CovClassic),
    "array": (with_gaps(np.exp(X)).to_numpy(), rf.CovStudent, rf.CovEm),
    "ratings": (with_gaps(RATINGS, 0.03), rf.CovPolychoric, rf.CovPolychoric),
    "words": (
        RATINGS.apply(lambda c: pd.Categorical.from_codes(c.astype(int) - 1, WORDS, ordered=True)),
        rf.CovPolychoric,
        rf.CovPolychoric,
    ),
    "zeros": (X.assign(Q1=X.Q1.clip(lower=0.3)), rf.CovStudent, rf.CovClassic),
    "mostly zeros": (X.clip(lower=0), rf.CovPolychoric, rf.CovPolychoric),
    "few rows": (X[:40], rf.CovStudent, rf.CovClassic),
    "wide": (factor_data(25, 30, 3), rf.CovStudent, rf.CovClassic),
}


@pytest.mark.parametrize(("x", "robust", "classical"), TABLES.values(), ids=TABLES)
def test_it_chooses_fits_and_can_be_repeated(x, robust, classical):
    result = rf.Analysis(x)
    assert (type(result.robust.cov_fit), type(result.classical.cov_fit)) == (robust, classical)
    assert result.factors == 3 and rf.isClassic(result.classical)
    main = result.robust.loadings.abs().to_numpy().argmax(axis=1)
    assert (main[3:] == main[:-3]).all() and len(set(main)) == 3
    assert result.scores.notna().all(axis=None) and len(result.outliers) <= 0.05 * len(x)
    assert_allclose(rf.predict(result, rawdata=x[:7]), result.scores[:7], atol=1e-8)
    assert said(pickle.loads(pickle.dumps(result))) == said(result)

    names = {"x": x} | {name: getattr(rf, name) for name in rf.__all__}
    with rf.errors.collected():
        exec(result.code, names)
    assert_allclose(names["robust"].scores, result.scores, atol=1e-8)
    assert_allclose(names["classical"].loadings, result.classical.loadings, atol=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize(
    "spoil",
    [
        lambda x: rf.contaminate(x, 0.3, shift=8).data,
        lambda x: rf.contaminate(x, 0.05, kind="cells", shift=8).data,
        with_gaps,
        np.exp,
    ],
    ids=["rows", "cells", "gaps", "skew"],
)
def test_trouble_costs_little(spoil):
    clean = [factor_data(400, 9, 3, seed) for seed in range(4)]
    best = sum(error(rf.Analysis(x, 3, estimator="classical", method="minres")) for x in clean)
    assert sum(error(rf.Analysis(spoil(x), 3, method="minres")) for x in clean) < 1.45 * best


def with_large_town(value):
    """A quarter of the rows have one value, at the top of two unrelated columns."""
    x = factor_data(600, 6, loading=0.6)
    x.loc[:149, ["Q1", "Q2"]] = value
    return x


def test_a_lump_far_outside_the_range_loses_weight_and_is_named():
    (group,) = evidence(rf.Analysis(with_large_town(9), 2)).groups
    assert group.reduced and group.rows[:150].all() and set(group.contrast.index) == {"Q1", "Q2"}


@pytest.mark.parametrize("value", [2.5, 5])
def test_lumpy_measurements_keep_their_correlation(value):
    x = with_large_town(value)
    expected = 2 * np.sin(np.pi / 6 * x.Q1.corr(x.Q2, method="spearman"))
    assert rf.Analysis(x, 2).robust.correlation.Q1.Q2 == pytest.approx(expected, abs=0.15)


@pytest.mark.parametrize(
    ("spoil", "count", "grounds"),
    [
        (lambda c: (c > 0) * 1.0, 4, "measurements"),
        (lambda c: (c > 0) * 1.0, 5, "ratings"),
        (lambda c: c.clip(lower=0), 4, "measurements"),
        (lambda c: c.clip(lower=0), 5, "ties"),
    ],
)
def test_polychoric_correlations_need_most_of_the_columns(spoil, count, grounds):
    x = X.assign(**{name: spoil(X[name]) for name in X.columns[:count]})
    assert outcome_of(rf.Analysis(x, 3, columns=list(x))).grounds == grounds


def test_rows_without_weight_have_no_say_in_any_choice():
    x = pd.concat([X + 9, 0 * X[:200]], ignore_index=True)
    result, plain = rf.Analysis(x, weights=x.index < 300), rf.Analysis(X + 9)
    assert outcome_of(result).grounds == "measurements"
    assert_allclose(result.robust.loadings, plain.robust.loadings, atol=1e-6)


def test_a_table_that_the_best_estimator_refuses_gets_the_next():
    x = RATINGS.assign(Q1=RATINGS.Q1[:250], Q2=RATINGS.Q2[250:])
    assert outcome_of(rf.Analysis(x, 3, columns=list(x))).grounds == "measurements"


@pytest.mark.parametrize("decimals", [2, 12])
def test_a_total_that_is_to_be_kept_stays(decimals):
    x = X.assign(total=X.sum(axis=1).round(decimals))
    assert "total" in rf.Analysis(x, 3, keep=["total"]).X
    assert rf.Analysis(x, 3, keep=list(x)).X.columns.equals(x.columns)


@pytest.mark.slow
@pytest.mark.parametrize("shape", [(50, 10), (50, 20), (60, 30), (100, 25), (125, 25)])
def test_few_clean_rows_are_flagged(shape):
    flagged = [len(rf.Analysis(factor_data(*shape, seed=seed), 2).outliers) for seed in range(4)]
    assert np.mean(flagged) <= 0.05 * shape[0]


def test_outliers_among_few_rows_are_found():
    spoilt = rf.contaminate(factor_data(40, 30), 0.2, shift=RNG(0).choice([-3, 3], 30))
    assert set(rf.Analysis(spoilt.data, 2).outliers) == set(spoilt.rows)


def test_hbk(hbk):
    result = rf.Analysis(hbk)
    assert result.outliers.tolist() == list(range(1, 15))
    assert outcome_of(result).count.evidence.factors == 0 and result.factors == 1
    assert evidence(result).change.alters_conclusion


def test_bfi():
    result = rf.Analysis(rf.data("bfi"))
    assert result.factors in (5, 6) and result.X.shape == (2800, 25)
    main = evidence(result).main_factors
    assert main.index[main == main["N1"]].tolist() == ["N1", "N2", "N3", "N4", "N5"]


def test_a_bad_cell_is_named_in_the_datas_units():
    x = np.exp(X).set_axis([f"r{i}" for i in range(300)])
    x.loc["r5", "Q4"] = 1e4
    row, column, value, prediction, residual = rf.Analysis(x, 3).cells.iloc[0]
    assert (row, column, value) == ("r5", "Q4", 1e4) and residual > 4
    # Given two other items of its factor, a cell's mean is 0.64/1.64 times their sum.
    assert np.log(prediction) == pytest.approx(0.39 * X.loc[5, ["Q1", "Q7"]].sum(), abs=0.3)


def test_columns_that_are_not_items():
    rng = RNG(2)
    extra = {"age": rng.integers(18, 80, 500), "arm": rng.integers(0, 2, 500), "town": "Ayr"}
    x = RATINGS.assign(**extra, seconds=rng.exponential(300, 500))
    assert rf.Analysis(x, 3).X.columns.equals(RATINGS.columns)
    kept = [*RATINGS, "age"]
    assert rf.Analysis(x, 3, columns=kept).X.columns.tolist() == kept
    assert rf.Analysis("~ " + " + ".join(kept), 3, data=x).X.columns.tolist() == kept
    mixed = RATINGS.assign(Q1=RATINGS.Q1 > 3, Q2=RATINGS.Q2 > 3)
    assert rf.Analysis(mixed, 3).X.shape[1] == 9


def test_every_choice_can_be_overridden():
    x = np.exp(X)
    given = rf.Analysis(x, 2, estimator="ogk", method="minres", rotation="oblimin", cor=False)
    plain = rf.FaCov(x, 2, False, "ogk", "minres", "regression", rotation="oblimin")
    assert given.scores.equals(plain.scores) and given.outliers.equals(plain.cov_fit.outliers)
    assert rf.Analysis(X, 3, estimator=rf.CovControlMcd(alpha=0.9)).robust.cov_fit.alpha == 0.9
    assert rf.Analysis(X, 3, estimator="mve", seed=4).robust.cov_control.seed == 4
    assert rf.Analysis(X, 3, method="l1").robust.method == "l1"
    classical = rf.Analysis(X, 3, estimator="classical")
    assert classical.robust is classical.classical
    assert classical.robust.loadings.equals(rf.FaClassic(X, 3, True, "pca").loadings)


def test_a_matrix_instead_of_rows():
    case = next(case for case in recorded("workflow") if case["kind"] == "covmat")
    given = rf.Analysis(covmat={"cov": case["cov"], "n.obs": 112}, factors=2, method="mle")
    assert given.robust.STATISTIC == pytest.approx(case["STATISTIC"], abs=1e-4)
    for matrix in (X.corr(), X.cov().to_numpy()):
        result = rf.Analysis(matrix, n_obs=300)
        assert result.factors == 3 and result.scores is None and result.outliers.empty
        assert result.robust is result.classical and result.cells.empty and result.groups is None
    assert "n_obs=" in " ".join(rf.Analysis(X.corr()).notes)


def test_the_findings_come_first_and_say_it_all():
    phi = 0.5 + 0.5 * np.eye(3)
    spoilt = rf.contaminate(rf.simulate(TRUTH, 300, Phi=phi), 0.1, shift=[9, -9, 0] * 3)
    text = said(rf.Analysis(with_gaps(spoilt.data, 0.02)))
    findings = text.partition("Robust loadings")[0]
    assert text.startswith("Findings: ") and "of the 300 rows were used, in 9 columns" in text
    for part in (
        "more missing",
        "3 components explain ",
        "% of the variance",
        "is made of X",
        "factors are correlated",
        "rotation='oblimin'",
        f"where chance alone gives about {300 * rf.CovControlStudent().false_flags(300, 9):.0f}",
        "Robustness changed the conclusion",
        "principal components",
        "varimax",
    ):
        assert part in findings


@pytest.mark.slow
@pytest.mark.parametrize("name", ["gaps", "words", "wide", "skew"])
def test_summary_plots_and_report(name, tmp_path):
    result = rf.Analysis(TABLES[name][0], 3)
    assert rf.summary(result).table.equals(result.cells) and "<table>" in result._repr_html_()
    assert rf.plot(result).get_xlabel() == "Factor"
    assert "Cell map" in rf.plot(result, "cells").get_title()
    rf.report(result, tmp_path / "a.html")
    page = (tmp_path / "a.html").read_text("utf-8")
    assert page.index("Findings") < page.index("<table>") and page.count("<img") >= 4


def test_a_wild_cell_costs_only_the_classical_fit():
    x = X.copy()
    x.iloc[3, 3] = 1e300
    result = rf.Analysis(x, 3)
    assert result.classical is None
    assert result.cells.iloc[0][["row", "column"]].tolist() == [3, "Q4"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "nothing to analyse"),
        ({"x": X, "estimator": "mdc"}, "'mcd', 'ogk'"),
        ({"x": X, "method": "ml"}, "'mle', 'pca'"),
        ({"x": X, "factors": 0}, "at least 1"),
        ({"x": X, "factors": 6, "method": "mle"}, "Use factors=5; or method='pca'"),
        ({"x": X, "estimater": "mcd"}, "Did you mean 'estimator'"),
        ({"x": X, "columns": ["Q1", "Z"]}, "no column 'Z'"),
        ({"x": X[["Q1"]]}, "at least 2 columns"),
        ({"x": X, "estimator": "mcd", "keep_groups": True}, "Use estimator='student'"),
        ({"x": X, "keep_groups": "yes"}, "keep_groups"),
        ({"x": X, "n_obs": 30}, "rows are counted"),
        ({"x": X.corr(), "estimator": "mcd"}, "need the rows behind it. Use estimator='classical'"),
    ],
)
def test_bad_calls(arguments, message):
    with pytest.raises(rf.RobustFaError, match=message):
        rf.Analysis(**arguments)


def test_a_change_of_rotation_is_told_from_one_of_the_factors():
    robust = pd.DataFrame(TRUTH)
    turn = np.array([[0.8, -0.6, 0], [0.6, 0.8, 0], [0, 0, 1]])
    for classical, expected in ((robust @ turn, True), (0.8 * robust, False)):
        change = LoadingChange(classical, robust, pd.Series(1.0, robust.columns))
        assert len(change.variables) and change.is_rotation == expected
