"""The command's --like, --key and --intervals."""

from pathlib import Path

import pandas as pd
import pytest
from numpy.testing import assert_allclose

import robustfa as rf
from robustfa import cli
from tests.support import factor_data

X = factor_data(300, 9, 3)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("estimator", ["student", "ogk", "classical"])
def test_a_refit_takes_a_saved_models_names(estimator):
    X[:150].to_csv("old.csv")
    X[150:].to_csv("new.csv")
    old = rf.align(rf.Analysis(X[:150], 3), ["-Factor3", "Factor1", "-Factor2"], names=list("abc"))
    rf.Scorer(old).save("old.json")
    flags = ["--like", "old.json", "--scores", "s.csv", "--save-model", "new.json"]
    assert cli.main(["new.csv", "--factors", "3", "--estimator", estimator, *flags]) == 0
    scores = pd.read_csv("s.csv", index_col=0).iloc[:, :3]
    assert (scores.corrwith(rf.predict(old, X[150:]))[list("abc")] > 0.9).all()
    assert_allclose(rf.predict(rf.Scorer.load("new.json"), X[150:])[list("abc")], scores, atol=1e-6)
    assert cli.main(["new.csv", "--like", "old.json", "--save-model", "old.json"]) == 1


def test_a_key_adds_scales_to_the_printout_the_scores_and_the_report(capsys):
    x = rf.data("bfi").filter(regex="^[CN]")[:300]
    x.to_csv("x.csv")
    Path("key.txt").write_text("Careful: C1, C2, C3, -C4, C5\n")
    assert cli.main(["x.csv", "--key", "key.txt", "--scores", "s.csv", "--report", "r.xlsx"]) == 0
    assert "write -C5" in " ".join(capsys.readouterr().out.split())
    with pytest.warns(rf.RobustFaWarning):
        expected = rf.Scales(x, "key.txt")
    scores = pd.read_csv("s.csv", index_col=0)
    assert_allclose(scores[["Careful_mean", "Careful_sum"]], expected.scores.to_numpy() * [1, 5])
    sheet = pd.read_excel("r.xlsx", "Scales", skiprows=1, nrows=1, engine="openpyxl")
    assert_allclose(sheet["Cronbach's alpha"], expected.raw_alpha)
    Path("key.txt").write_text("Careful: C1, C6\n")
    assert cli.main(["x.csv", "--key", "key.txt"]) == 1
    assert "C6" in capsys.readouterr().err


def test_intervals_are_printed_and_reported(capsys):
    X.to_csv("x.csv")
    assert cli.main(["x.csv", "--estimator", "classical", "--intervals", "--report", "r.html"]) == 0
    for text in (capsys.readouterr().out, Path("r.html").read_text("utf-8")):
        assert "loadings, with 95% intervals" in text
