"""Values beyond a detection limit, codes, and the status of a scored row."""

import numpy as np
import pandas as pd
import pytest
import scipy
from numpy.testing import assert_allclose

import robustfa as rf
from robustfa import cli
from robustfa.analysis.analysis import outcome_of
from robustfa.errors import collected
from robustfa.frames.limits import bound_of, parsed
from robustfa.frames.roles import missing_codes
from robustfa.frames.table import as_table
from robustfa.numerics.cells.censored import learn

LOADINGS = 0.8 * np.kron(np.eye(2), np.ones((4, 1)))
NAMES = ["Cu", "Zn", "Pb", "As", "Ni", "Cr", "Co", "V"]


def normal(n=200, seed=0):
    sigma = LOADINGS @ LOADINGS.T + 0.36 * np.eye(8)
    return pd.DataFrame(
        np.random.default_rng(seed).multivariate_normal([0] * 8, sigma, n), None, NAMES
    )


def amounts(n=200):
    return (10 * np.exp(normal(n))).round(3)


def reported(x, limit=6, word=None):
    """The first three columns are censored, at two limits."""
    limits = np.where(np.arange(len(x)) % 2, limit, limit + 2)
    text = np.full(len(x), word) if word else np.char.add("<", limits.astype(str))
    return x.assign(
        **{name: x[name].astype(object).mask(x[name] < limits, text) for name in NAMES[:3]}
    )


def ratings():
    return (normal(300) + 3).round().clip(1, 5)


@pytest.mark.parametrize(
    ("cell", "bound"),
    [
        *((cell, (-1, "5")) for cell in ["<5", "< 5", "<=5", "≤5", "ND<5", "<5 U", "<LOD (5)"]),
        *((cell, (-1, "")) for cell in ["<LOD", "< loq", "BDL", "b.d.l.", "<DL", "Not detected"]),
        ("< 0,5", (-1, "0,5")),
        ("<1e-3", (-1, "1e-3")),
        (">100", (1, "100")),
        *((cell, None) for cell in ["n.d.", "<5 years", "5", "<b>", "low"]),
    ],
)
def test_spellings(cell, bound):
    assert bound_of(cell) == bound


def test_a_frames_text_has_one_decimal_mark():
    assert parsed(pd.Series(["< 0,5", "1,250", "2"])).numbers.tolist() == [0.5, 1.25, 2]
    assert parsed(pd.Series([">1,000", "1.5"])).numbers.tolist() == [1000, 1.5]


def test_a_lone_censored_cell_is_at_the_mean_of_its_truncated_normal():
    x = normal(500).to_numpy()
    fit = learn(x, np.zeros(x.shape, int), np.ones(500))
    row, sides = np.full((1, 8), 0.1), np.array([[-1] + [0] * 7])
    model, y = fit.model, fit.scores(row)[0]
    sigma = model.loadings @ model.loadings.T + np.diag(model.uniquenesses)
    slopes = np.linalg.solve(sigma[1:, 1:], sigma[0, 1:])
    mean = model.center[0] + slopes @ (y - model.center)[1:]
    sd = np.sqrt(sigma[0, 0] - slopes @ sigma[0, 1:])
    truncated = scipy.stats.truncnorm(-np.inf, (y[0] - mean) / sd, mean, sd)
    assert fit.scores(fit.expected(row, sides))[0, 0] == pytest.approx(truncated.mean(), abs=1e-3)
    draws = fit.scores(fit.drawn(np.repeat(row, 4000, 0), np.repeat(sides, 4000, 0), 1)[0])[:, 0]
    assert draws.std() == pytest.approx(truncated.std(), rel=0.1)


@pytest.mark.parametrize(
    "estimator", [lambda x: rf.CovStudent(x, transform=True), rf.CovComposition]
)
def test_the_correlations_are_those_of_the_uncensored_table(estimator):
    x = amounts(1500)
    whole, censored = (rf.getCorr(estimator(each)) for each in (x, reported(x, 9)))
    assert_allclose(censored, whole, atol=0.04)


def test_fills_respect_their_bounds_and_not_the_rows_order():
    x = reported(amounts())
    x["V"] = x["V"].astype(object).mask(x["V"] > 30, ">30")
    table = as_table(x)
    limits, sides = table.bounds()
    assert (sides * (table.copies - limits) >= 0).all() and (table.copies > 0).all()
    assert table.as_given().equals(x)
    assert_allclose(rf.CovStudent(x[::-1]).cov, rf.CovStudent(x).cov, rtol=1e-6)


def test_a_zero_part_is_below_the_least_measured_one():
    x = amounts()
    zeros, words = x.mask(x < 3, 0), x.astype(object).mask(x < 3, "BDL")
    assert_allclose(rf.CovComposition(zeros).cov, rf.CovComposition(words).cov)
    with pytest.raises(rf.RobustFaError, match="3 parts"):
        rf.CovComposition(np.array([1.0, 2, 3, 4]))


def test_a_formula_picks_censored_columns_and_computes_with_none():
    x = reported(amounts())
    assert_allclose(rf.FaClassic("~ .", 2, data=x).loadings, rf.FaClassic(x, 2).loadings)
    with pytest.raises(rf.RobustFaError, match="below_limit"):
        rf.FaClassic("~ log(Cu) + Ni + Cr", 1, data=x)


@pytest.mark.parametrize("form", ["csv", "comma", "xlsx", "parquet", "dta"])
def test_every_format_gives_the_same_frame(form, tmp_path):
    x, path = reported(amounts(40), 5.5), tmp_path / f"x.{form}"
    text = x.astype(dict.fromkeys(NAMES[:3], str))
    {
        "csv": lambda: x.to_csv(path, index=False),
        "comma": lambda: path.write_text(x.to_csv(sep=";", index=False).replace(".", ",")),
        "xlsx": lambda: x.to_excel(path, index=False),
        "parquet": lambda: text.to_parquet(path),
        "dta": lambda: text.to_stata(path, write_index=False),
    }[form]()
    assert rf.read_table(path).reset_index(drop=True).equals(x)


def test_below_limit_substitutes(tmp_path):
    (path := tmp_path / "x.csv").write_text("a,b\n<4,BDL\n5,2\n>9,3\n")
    with pytest.warns(rf.RobustFaWarning):
        assert rf.read_table(path, below_limit=0.5).to_numpy().tolist() == [[2, 1], [5, 2], [9, 3]]


@pytest.mark.parametrize(("word", "cell"), [("n.d.", "<LOD"), ("-6", "<6")])
def test_a_doubtful_word_or_sign_gets_a_remedy(word, cell, tmp_path):
    reported(amounts(), word=word).to_csv(path := tmp_path / "x.csv", index=False)
    with collected() as notes:
        assert list(rf.read_table(path)) == NAMES
    x = rf.read_table(path, **notes[-1].remedies[0].values)
    assert x.reset_index(drop=True).equals(reported(amounts(), word=cell))


def test_a_doubtful_word_in_a_frame_is_missing_with_a_warning():
    x = reported(amounts(), word="n.d.")
    with pytest.warns(rf.RobustFaWarning, match="<LOD"):
        assert rf.CovEm(x).n_cells == (x != "n.d.").sum(axis=None)


def test_a_laboratorys_export_needs_no_option(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    x, rng = amounts(120), np.random.default_rng(1)
    table = reported(x).assign(
        Hg=["<0.1"] * 115 + [0.2, 0.3, 0.4, 0.5, 0.6], Total=x.sum(axis=1).round(1)
    )
    place = pd.DataFrame(rng.uniform(50, 51, (120, 2)).round(4), columns=["Latitude", "Longitude"])
    table = place.join(table).set_axis([f"W{max(i, 1)}" for i in range(120)])
    names, body = table.to_csv(index_label="Sample ID").split("\n", 1)
    (tmp_path / "x.csv").write_text(f"Wells\n{names}\n,deg,deg{',mg/kg' * 10}\n{body}")
    assert cli.main(["x.csv", "--scores", "a.csv", "--save-model", "m.json"]) == 0
    assert f"Cu {table['Cu'].astype(str).str.startswith('<').mean():.0%}" in " ".join(
        capsys.readouterr().out.split()
    )
    assert list(rf.Scorer.load("m.json").columns) == NAMES
    assert cli.main(["x.csv", "--model", "m.json", "--scores", "b.csv"]) == 0
    first, second = pd.read_csv("a.csv"), pd.read_csv("b.csv")
    assert_allclose(second[["Factor1", "Factor2"]], first[["Factor1", "Factor2"]], atol=1e-9)
    assert first.iloc[:, -1].equals(second.iloc[:, -1])


@pytest.mark.parametrize(("censored", "used"), [(150, True), (170, False)])
def test_a_column_that_is_nearly_all_censored_is_left_out(censored, used):
    x = amounts()
    x["V"] = x["V"].astype(object).mask(x["V"].rank() <= censored, "<LOQ")
    assert outcome_of(rf.Analysis(x, 2)).mostly_censored == ([] if used else ["V"])


@pytest.mark.parametrize(
    ("make", "options", "cell"),
    [
        *((amounts, {}, cell) for cell in ["n.d.", np.inf, "#DIV/0!", "BDL"]),
        *((amounts, {"composition": True}, cell) for cell in [0, -1]),
        *((ratings, {}, cell) for cell in [99, 9, "?"]),
    ],
)
def test_one_bad_cell_is_a_flagged_gap(make, options, cell):
    x = make()
    scorer, rows = rf.Scorer(rf.Analysis(x, 2, **options)), x[:3].astype(object)
    rows.loc[1, "Pb"] = np.nan
    gap = scorer.assess(rows)
    rows.loc[1, "Pb"] = cell
    found = scorer.assess(rows)
    assert_allclose(found.iloc[:, :3], gap.iloc[:, :3])
    assert (found["flagged_cells"] - gap["flagged_cells"]).tolist() == [0, 1, 0]
    assert (found.iloc[:, -1] != gap["status"]).tolist() == [False, True, False]


def test_no_cell_of_a_file_stops_its_batch(tmp_path):
    x, cells = amounts(), ["n.d.", "#DIV/0!", "inf", "5%", "12 mg"]
    scorer, spoilt = rf.Scorer(rf.Analysis(x, 2)), np.eye(6, 8, dtype=bool) & (np.arange(8) < 5)
    x[:6].astype(object).mask(spoilt, np.resize(cells + [""] * 3, (6, 8))).to_csv(
        tmp_path / "x.csv"
    )
    with collected():
        found = scorer.assess(scorer.read_table(tmp_path / "x.csv"))
    assert_allclose(found.iloc[:, :3], scorer.assess(x[:6].mask(spoilt)).iloc[:, :3])
    assert all(cell in status for cell, status in zip(cells, found["status"]))


def test_codes_are_gaps_in_every_number():
    x = ratings()
    coded = np.random.default_rng(0).random(x.shape) < 0.03
    result, gaps = rf.Analysis(x.mask(coded, 99), 2), rf.Analysis(x.mask(coded), 2)
    assert_allclose(result.scores, gaps.scores)
    assert rf.tables(result)["reliability"].equals(rf.tables(gaps)["reliability"])
    assert (result.cells["value"] == 99).sum() == coded.sum()


def codes_of(x):
    return missing_codes((name, column.to_numpy(float)) for name, column in x.items())


def test_what_is_a_code():
    x, q, row = amounts(60), ratings(), np.arange(60)
    several = x.assign(
        Cu=x.Cu.mask(row < 3, -200), Zn=x.Zn.mask(row > 55, -200), V=x.V.mask(row > 7, -200)
    )
    assert codes_of(several) == {-200: ["Cu", "Zn", "V"]}
    assert codes_of(q.assign(Cu=q.Cu.mask(q.index == 4, 55))) == {55: ["Cu"]}
    cluster = x.assign(Cu=x.Cu.mask(row < 5, 500), Zn=x.Zn.mask(row < 5, 500))
    for clean in (
        cluster,
        rf.data("attitude"),
        (q + 95),
        q.assign(Cu=q.Cu.replace(5, 12)).assign(Zn=q.Zn * 3)[["Cu", "Zn"]],
    ):
        assert codes_of(clean) == {}
