import csv
import html
import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import robustfa as rf
from robustfa import cli
from robustfa.files import output
from robustfa.flags import parser
from tests.cov.test_hard_inputs import survey
from tests.support import external, factor_data, tolerating

SPOILT = rf.contaminate(factor_data(120), 0.05, shift=[8, 8, -8, 8, 8, -8])


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    SPOILT.data.to_csv("x.csv")


def command(*arguments, **environment):
    return subprocess.run(
        [sys.executable, "-m", "robustfa", *arguments],
        capture_output=True,
        encoding="utf-8",
        env=os.environ | environment,
    )


@pytest.fixture
def run(capsys):
    """The command in this process, which is quicker; its output with the line breaks undone."""

    def call(*arguments, status=0):
        assert cli.main(arguments) == status
        captured = capsys.readouterr()
        return " ".join((captured.err if status else captured.out).split())

    return call


def outcome(*arguments):
    """What the command decides, before it is put into words."""
    args = parser().parse_args(arguments)
    return cli.analysed(args, cli.load(args)).outcome


def columns_used(*arguments):
    return outcome(*arguments).robust.columns.tolist()


@pytest.mark.slow
def test_hbk_needs_no_options():
    done = command("hbk")
    assert (done.returncode, done.stderr) == (0, "")
    assert done.stdout.startswith("Findings:") and "Classical loadings" in done.stdout
    outliers = done.stdout.partition("Outliers")[2].splitlines()[1].split(", ")
    assert set(map(int, outliers[:14])) == set(range(1, 15))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["nothing.csv"], "no such file"),
        (["x.csv", "--factors", "two"], "whole number"),
        (["x.csv", "--factors", "5", "--method", "mle"], "--factors 5 is too many"),
        (["x.csv", "--columns", "Q1,Q9"], "no column 'Q9'"),
        (["x.csv", "--scores", "./x.csv"], "is the input"),
        ([], "required"),
    ],
)
def test_a_mistake_gives_one_line(arguments, message):
    done = command(*arguments)
    assert done.returncode != 0 and done.stdout == ""
    assert done.stderr.count("\n") == 1 and message in done.stderr


@pytest.mark.slow
def test_scores_and_report_with_hostile_names(tmp_path):
    x = SPOILT.data.set_axis(
        ["$x_1$", "Cost ($)", "<script>alert(1)</script>", "身高", "\x1b[31mred", "=A1"], axis=1
    )
    x.index = [f"=cmd|{i};@SUM(1)<img src=x>" for i in range(120)]
    x.iloc[4, 0] = np.nan
    x.to_csv("odd.csv")
    done = command(
        "odd.csv", "--scores", "out.csv", "--report", "out.html", PYTHONIOENCODING="ascii"
    )
    assert (done.returncode, done.stderr) == (0, "") and "\x1b" not in done.stdout
    rows = list(csv.reader((tmp_path / "out.csv").read_text().splitlines()))
    assert [row[0] for row in rows[1:]] == ["'" + label for label in x.index]
    assert "" not in rows[5]  # the row with a gap has scores
    page = (tmp_path / "out.html").read_text("utf-8")
    assert "<script" not in page and "<img src=x" not in page and "&lt;script&gt;" in page
    assert page.count('src="data:image/svg+xml') == 6 and "http" not in re.sub(
        'src="data:[^"]*"', "", page
    )


def test_the_mcd_gives_combinations_4_and_8(run):
    text = run("x.csv", "--estimator", "mcd", "--scores", "out.csv")
    fits, table = rf.Combinations(SPOILT.data), pd.read_csv("out.csv", index_col=0)
    comparison = rf.Comparison(fits[4], fits[8])
    assert " ".join(f"{value:.3f}" for value in comparison.loadings.iloc[0]) in text
    assert_allclose(table[["Factor1", "Factor2"]], fits[8].scores @ comparison.matching, atol=1e-9)
    assert_allclose(table["robust_distance"] ** 2, fits[8].cov_fit.mah)
    assert table.index[table["outlier"]].equals(fits[8].cov_fit.outliers)
    assert table.columns[2:5].tolist() == ["robust_distance", "classical_distance", "outlier"]


def test_the_command_is_an_analysis(run):
    result = rf.Analysis(SPOILT.data)
    in_flags = re.sub(r"(\w+)='(\w+)'", r"--\1 \2", str(rf.summary(result)).partition("Notes:")[0])
    in_flags = in_flags.replace("keep_groups=True", "--keep-groups")
    assert " ".join(in_flags.split()) in run("x.csv", "--scores", "s.xlsx")
    table = pd.read_excel("s.xlsx", index_col=0, engine="openpyxl")
    assert_allclose(table.iloc[:, :2], result.scores)
    assert table.index[table["outlier"]].tolist() == result.outliers.tolist()
    assert "xlsx" in run("x.csv", "--scores", "s.sav", status=1)


def test_too_few_columns_are_explained(run):
    SPOILT.data[["Q1"]].assign(town=["Ayr", "Ely"] * 60).to_csv("x.csv")
    assert "Column 'town' is left out" in run("x.csv", status=1)


def test_a_plain_analysis(run):
    text = run("x.csv", "--estimator", "classical", "--scores", "out.csv", "--report", "out.html")
    assert "The analysis is classical" in text and "congruence" not in text
    table = pd.read_csv("out.csv", index_col=0)
    assert_allclose(table["classical_distance"] ** 2, rf.Cov(SPOILT.data).mah)


def test_a_published_matrix(run):
    factor_data(200, 8).corr().round(2).where(np.tri(8, dtype=bool)).to_csv("r.csv")
    assert "--n-obs 200" in run("r.csv")
    text = run("r.csv", "--n-obs", "200", "--method", "mle", "--report", "out.html")
    assert (
        "2 factors explain" in text
        and "parallel analysis" in text
        and "No robust fit is possible" in text
    )
    assert "no rows to score" in run("r.csv", "--scores", "out.csv", status=1)


def test_names_with_commas():
    SPOILT.data.rename(columns={"Q1": "Calm, mostly"}).to_csv("x.csv")
    for columns in ("Calm, mostly,Q3,Q5", '"Calm, mostly",Q3,Q5'):
        assert columns_used("x.csv", "--columns", columns) == ["Calm, mostly", "Q3", "Q5"]
    assert columns_used("x.csv", "--exclude", "Calm, mostly") == ["Q2", "Q3", "Q4", "Q5", "Q6"]


@pytest.mark.slow
def test_worded_answers_and_question_texts(run, tmp_path):
    import pyreadstat

    answers = (factor_data(200) + 1).round().clip(0, 2)
    answers.replace({0: "red", 1: "amber", 2: "green"}).to_csv("w.csv", index=False)
    assert "--levels" in run("w.csv", status=1)
    assert outcome("w.csv", "--levels", "red,amber,green").count.factors == 2
    pyreadstat.write_sav(answers, "w.sav", column_labels=[f"I like <{j}>" for j in range(6)])
    run("w.sav", "--report", "out.html")
    assert "I like &lt;5&gt;" in (tmp_path / "out.html").read_text("utf-8")


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [
        "",
        "--estimator rar --rotation oblimin --seed 3",
        "--method mle --cov --estimator mve --alpha 0.75 --seed 2",
        "--method pfa --estimator ogk --exclude Q6 --factors 1",
    ],
)
def test_the_reports_code_reproduces_it(run, tmp_path, capsys, options):
    run("x.csv", "--report", "out.html", *options.split())
    page = (tmp_path / "out.html").read_text("utf-8")
    code, names = html.unescape(re.findall(r"<pre[^>]*>(.*?)</pre>", page, re.DOTALL)[-1]), {}
    with tolerating(rf.RobustFaWarning):
        exec(code, names)
    shown = re.findall(r">(-?\d\.\d\d)</td>", re.search("<table>.*?</table>", page)[0])
    loadings = names["robust"].standardized_loadings.to_numpy()
    k = loadings.shape[1]
    shown = np.abs(np.array(shown, float).reshape(-1, k + 1)[:, :k])
    assert_allclose(np.sort(shown, axis=None), np.sort(np.abs(loadings), axis=None), atol=0.0051)


def test_it_says_what_it_left_out_and_why(run):
    x = SPOILT.data
    extra = {
        "n": range(120),
        "code": np.arange(120)[::-1] * 7,
        "k": 1,
        "total": x.Q1 + x.Q2,
        "sex": ["f", "m"] * 60,
    }
    x.assign(**extra).to_csv("x.csv")
    text = run("x.csv")
    reasons = [
        "only counts the rows",
        "looks like an identifier",
        "is constant",
        "is determined by Q1, Q2",
        "holds text",
    ]
    for name, reason in zip(extra, reasons):
        assert f"Column '{name}' is left out: it {reason}" in text


@pytest.mark.slow
@pytest.mark.parametrize(
    ("x", "choice"),
    [
        (survey(), "ratings"),
        (factor_data(20, 30), "measurements"),
        (factor_data(60, 20).mask(np.random.default_rng(0).random((60, 20)) < 0.1), "measurements"),
        (factor_data(30, 20).mask(np.random.default_rng(0).random((30, 20)) < 0.1), "measurements"),
    ],
    ids=["ratings", "wide", "gaps", "gaps in few rows"],
)
def test_the_defaults_suit_the_data(run, x, choice):
    x.to_csv("x.csv")
    assert outcome("x.csv").grounds == choice
    run("x.csv", "--scores", "out.csv", "--report", "out.html")
    assert len(pd.read_csv("out.csv").dropna(subset=["Factor1", "outlier"])) == len(x)


@pytest.mark.slow
@pytest.mark.parametrize(
    "name",
    ["aircraft", "banknote", "european", "milk", "bushfire", "attitude", "stock611", "voles"],
)
def test_every_data_set_works(run, name):
    if name in ("stock611", "voles"):
        external(name)
    assert "Tucker's congruence" in run(name)


@pytest.mark.slow
def test_remedies_are_in_the_commands_terms(run, tmp_path):
    survey().to_csv("x.csv")
    assert "--estimator mcd --alpha 0.75, which keeps more rows" in run(
        "x.csv", "--estimator", "ogk", status=1
    )
    (tmp_path / "x.csv").write_text(
        SPOILT.data.astype(str).assign(Q2=["?", *SPOILT.data.Q2[1:]]).to_csv()
    )
    assert "--na '?'" in run("x.csv", "--columns", "Q1,Q2,Q3", status=1)
    assert np.isnan(outcome("x.csv", "--na", "?").table.values).sum() == 1


def test_output_is_whole_or_not_at_all(run, tmp_path, monkeypatch):
    (tmp_path / "link.csv").symlink_to("x.csv")
    os.link("x.csv", "twin.csv")
    for name in ("link.csv", "twin.csv"):
        assert "is the input" in run("x.csv", "--scores", name, status=1)
    assert "does not exist" in run("x.csv", "--scores", "a.csv", "--report", "no/b.html", status=1)

    def full_disk(_, calls=iter([None])):  # noqa: B008
        if next(calls, True):
            raise OSError(28, "No space left on device")

    (tmp_path / "a.csv").write_text("old")
    monkeypatch.setattr(output.os, "fsync", full_disk)
    assert "No space left" in run(
        "x.csv", "--factors", "1", "--scores", "a.csv", "--report", "b.html", status=1
    )
    assert (tmp_path / "a.csv").read_text() == "old"
    assert sorted(os.listdir()) == ["a.csv", "link.csv", "twin.csv", "x.csv"]


def test_ctrl_c_ends_quietly(run, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(cli, "analysed", interrupt)
    assert run("x.csv", status=130) == "robustfa: Interrupted."


def test_a_report_on_a_classical_fit(tmp_path):
    rf.report(rf.rotate(rf.FaClassic(factor_data()), "oblimin", normalize=True), "out.html")
    assert "robust = rotate(FaCov(" in (tmp_path / "out.html").read_text("utf-8")


def test_excluding_several_names_of_which_one_has_a_comma(run):
    SPOILT.data.rename(columns={"Q1": "Calm, mostly"}).to_csv("x.csv")
    assert columns_used("x.csv", "--exclude", "Q2,Calm, mostly") == ["Q3", "Q4", "Q5", "Q6"]
    assert "x.csv: There is no column 'Z'" in run("x.csv", "--exclude", "Calm, mostly,Z", status=1)
    SPOILT.data.rename(columns={"Q1": "Calm, mostly"}).corr().to_csv("r.csv")
    assert columns_used("r.csv", "--exclude", "Q2,Calm, mostly") == ["Q3", "Q4", "Q5", "Q6"]


def test_columns_may_name_what_looks_like_an_identifier():
    SPOILT.data.assign(id=np.arange(120) * 37 % 127).to_csv("x.csv", index=False)
    assert columns_used("x.csv", "--columns", "id,Q1,Q3", "--estimator", "ogk") == [
        "id",
        "Q1",
        "Q3",
    ]


def test_an_estimator_for_measurements_leaves_stray_answers_out(run):
    words = np.random.default_rng(0).choice(["yes", "no"], (3, 120))
    SPOILT.data.assign(**dict(zip("abc", words))).to_csv("w.csv")
    for name in "xw":
        text = run(
            f"{name}.csv", "--estimator", "ogk", "--factors", "2", "--scores", f"{name}s.csv"
        )
    assert "unless --columns names them: a, b, c" in text
    assert pd.read_csv("ws.csv").equals(pd.read_csv("xs.csv"))


def test_a_code_is_mentioned_once(run):
    x = (factor_data(100) + 3).round().clip(1, 5)
    x.iloc[:4, 0] = -99
    x.to_csv("x.csv")
    assert run("x.csv", "--factors", "2").count("-99 is far") == 1


@pytest.mark.parametrize("name", ["out.html", "out.tex", "out.docx", "out.xlsx", "out.csv"])
def test_a_report_replaces_only_a_report(run, name):
    quick = ["x.csv", "--estimator", "classical", "--factors", "2", "--report", name]
    if name.endswith(".xlsx"):
        SPOILT.data.to_excel(name, engine="openpyxl")
    else:
        SPOILT.data.to_csv(name)
    before = Path(name).read_bytes()
    assert "is not a report" in run(*quick, status=1)
    assert Path(name).read_bytes() == before
    Path(name).write_bytes(b"")
    run(*quick)
    run(*quick)


@pytest.mark.parametrize("columns", [[], ["--columns", "Q1,Q2,Q3"]])
@pytest.mark.parametrize("p", [3, 6])
def test_a_faulty_weight_is_named_with_its_line(run, columns, p):
    factor_data(50, p, 1).assign(w=["1.5"] * 9 + ["#DIV/0!"] + ["2"] * 40).to_csv("w.csv")
    text = run("w.csv", "--weights", "w", *columns, status=1)
    assert "#DIV/0!" in text and "ine 11" in text and "--exclude" not in text
