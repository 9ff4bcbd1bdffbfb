"""The command saves a model, and reads a second file as it read the first."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import robustfa as rf
from robustfa import cli
from tests.scoring.cases import WORDS, complete, in_words, measurements
from tests.support import ROOT


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def run(capsys):
    def call(line, status=0):
        assert cli.main(line.split()) == status, capsys.readouterr().err
        captured = capsys.readouterr()
        return " ".join((captured.err if status else captured.out).split())

    return call


def written(name):
    return pd.read_csv(name, index_col=0)


def assert_scored_alike(second, first, rows=slice(None)):
    first, second = written(first).iloc[rows], written(second)
    shared = [*first.columns[:2], "robust_distance", "outlier"]
    assert second.columns[:5].tolist() == [*shared, "flagged_cells"]
    assert_allclose(second[shared].astype(float), first[shared].astype(float), rtol=1e-9, atol=1e-9)


@pytest.mark.parametrize(
    "flags", ["", "--estimator mcd --names A,B", "--estimator classical --cov --rotation promax"]
)
def test_a_model_gives_the_scores_file_of_the_fit(flags, run):
    complete().to_csv("x.csv")
    assert "Wrote m.json" in run(f"x.csv --factors 2 {flags} --scores a.csv --save-model m.json")
    assert "150 of 150 rows are scored" in run("x.csv --model m.json --scores b.csv")
    assert_scored_alike("b.csv", "a.csv")


@pytest.mark.parametrize("estimator", ["ogk", "rar"])
def test_the_factors_are_in_the_printed_order_and_signs(estimator, run):
    run(f"milk --estimator {estimator} --factors 3 --scores a.csv --save-model m.json")
    run("milk --model m.json --scores b.csv")
    first, second = written("a.csv").iloc[:, :3], written("b.csv").iloc[:, :3]
    assert first.corrwith(second, method="spearman").min() > 0.95


@pytest.fixture
def survey(run):
    """Answers in words, with labels, a code for no answer, and a column that is no item."""
    x = in_words(120).astype(object).iloc[:, :6].rename(index="p{}".format).rename_axis("person")
    x.iloc[4, 1], x.iloc[5, 2] = "??", "Don't know"
    x.insert(0, "town", np.resize(["Ayr", "Ely"], len(x)))
    x.to_csv("x.csv")
    run("x.csv --factors 2 --na ?? --scores a.csv --save-model m.json")
    return x


def test_any_few_rows_of_words_get_the_numbers_of_the_first_file(survey, run):
    lacking = np.flatnonzero(~survey.isin(WORDS[:2]).any(axis=1))
    for rows in [*([i] for i in range(7)), [0, 12], list(range(6)), lacking]:
        survey.iloc[rows, ::-1].to_csv("new.csv")
        run("new.csv --model m.json --scores b.csv")
        assert_scored_alike("b.csv", "a.csv", rows)
        assert written("b.csv").index.equals(survey.index[rows])


def test_rows_of_words_alone_are_not_taken_for_a_header(survey):
    scorer, items = rf.Scorer.load("m.json"), survey.drop(columns="town")
    expected = scorer.read_table("x.csv").to_numpy()
    for start in range(0, 100, 3):
        items[start : start + 3].to_csv("new.csv", index=False)
        assert_allclose(scorer.read_table("new.csv"), expected[start : start + 3])


def test_other_spellings_formats_and_frames(survey, run):
    rows = survey.head(4)
    rows.apply(lambda column: column.str.upper()).to_csv("new.csv", sep=";", index=False)
    rows.to_excel("new.xlsx")
    rows.astype("category").to_parquet("new.parquet")
    for name in ("new.csv", "new.xlsx", "new.parquet"):
        run(f"{name} --model m.json --scores b.csv")
        assert_scored_alike("b.csv", "a.csv", range(4))
    scores = rf.predict(rf.Scorer.load("m.json"), rawdata=rows)
    assert_allclose(scores, written("a.csv").iloc[:4, :2], atol=1e-9)


def test_an_answer_that_nobody_gave_in_the_first_file_has_its_place_on_the_scale(run):
    x = in_words(120).astype(object).iloc[:, :6]
    x.replace(WORDS[0], WORDS[1]).to_csv("x.csv")
    run("x.csv --factors 2 --estimator em --save-model m.json")
    x.to_csv("new.csv")
    numbers = rf.Scorer.load("m.json").read_table("new.csv")
    assert_allclose(numbers, x.map({word: j + 1 for j, word in enumerate(WORDS)}.get).astype(float))


def test_what_is_wrong_with_a_second_file_is_named(survey, run):
    survey.drop(columns="Q3").to_csv("new.csv")
    assert "new.csv: It lacks the column(s) Q3" in run("new.csv --model m.json", status=1)
    survey.assign(Q2="Maybe").to_csv("new.csv")
    assert "'Q2' has the answer 'Maybe'" in run("new.csv --model m.json", status=1)
    assert "120 of 120" in run("new.csv --model m.json --na Maybe")


def test_numbers_keep_their_missing_codes_and_may_come_one_row_at_a_time(run):
    x = measurements().rename_axis("id")
    x.fillna(-99).to_csv("x.csv", sep=";", decimal=",")
    run("x.csv --factors 2 --na=-99 --scores a.csv --save-model m.json")
    for rows in ([1], [2], [3], list(range(6))):
        for gaps in (x, x.fillna(-99)):
            gaps.iloc[rows].to_csv("new.csv")
            run("new.csv --model m.json --scores b.csv")
            assert_scored_alike("b.csv", "a.csv", rows)
    x.astype(object).fillna("oops").to_csv("new.csv")
    run("new.csv --model m.json --scores b.csv")
    assert_scored_alike("b.csv", "a.csv")
    assert written("b.csv")["status"].str.contains("oops").tolist() == x.isna().any(axis=1).tolist()


@pytest.mark.parametrize("sep", [",", ";", "\t"])
def test_a_row_that_fits_either_decimal_mark_gets_that_of_the_first_file(sep, run):
    complete().to_csv("x.csv", sep=sep, decimal=",")
    run("x.csv --factors 2 --estimator classical --save-model m.json")
    row = pd.DataFrame([[10.125] * 6], columns=complete().columns)
    row.to_csv("new.csv", sep=sep, decimal=",")
    assert_allclose(rf.Scorer.load("m.json").read_table("new.csv"), row)


def test_a_model_from_python_scores_a_file_whose_names_are_text(run):
    x = complete().set_axis(range(2001, 2007), axis=1)
    result = rf.Analysis(x, 2, estimator="ogk")
    rf.Scorer(result).save("m.json")
    for rows in (1, len(x)):
        x.head(rows).to_csv("x.csv")
        run("x.csv --model m.json --scores b.csv")
        assert_allclose(written("b.csv").iloc[:, :2], result.scores.head(rows), atol=1e-9)


def test_flags_that_do_not_go_together(run):
    complete().corr().to_csv("matrix.csv")
    assert "no centre" in run("matrix.csv --factors 2 --save-model m.json", status=1)
    assert not Path("m.json").exists()
    assert "choose another name" in run("matrix.csv --save-model matrix.csv", status=1)
    for flag in ("--factors 2", "--cov", "--report r.html", "--save-model n.json"):
        assert f"{flag.split()[0]} does not apply" in run(f"hbk --model m.json {flag}", status=1)
    named = "hbk --factors 1 --names flagged_cells --save-model m.json"
    assert "factors must have other names" in run(named, status=1)
    assert "matrix.csv: It is damaged, or no model" in run("hbk --model matrix.csv", status=1)


WITHOUT_EXTRAS = """
import sys
for name in "sklearn pyarrow openpyxl pyreadstat python_calamine docx rdata pooch charset_normalizer".split():
    sys.modules[name] = None
from robustfa.cli import main
sys.exit(main(sys.argv[1:]))
"""


@pytest.mark.slow
def test_a_fresh_process_without_the_extras_scores_a_second_file(survey):
    survey.tail(3).to_csv("new.csv")
    arguments = ["-c", WITHOUT_EXTRAS, "new.csv", "--model", "m.json", "--scores", "b.csv"]
    subprocess.run(
        [sys.executable, *arguments], check=True, env=os.environ | {"PYTHONPATH": str(ROOT)}
    )
    assert_scored_alike("b.csv", "a.csv", slice(-3, None))
