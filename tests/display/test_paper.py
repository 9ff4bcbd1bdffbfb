"""Reports in Word, LaTeX and Excel."""

import shutil
import subprocess
import sys

import docx
import numpy as np
import openpyxl
import pytest

import robustfa as rf
from robustfa.cli import main
from tests.support import factor_data, tolerating

X = factor_data(150)
ODD = ["=1+1", "[a]_b & 5% $x$ #1 {~^}", "\\input{x} <b>--", "身高 αж é", "a\x01\nb", "*"]


@pytest.fixture(scope="module")
def odd():
    x = X.set_axis(ODD, axis=1)
    x.attrs["labels"] = {"*": "@SUM(A1) 100%"}
    return rf.Analysis(x, 2, estimator="classical", rotation="oblimin")


def written(result, path, **options):
    rf.report(result, path, **options)
    return path


def method(result, folder):
    return docx.Document(written(result, folder / "r.docx")).paragraphs[2].text


def test_word_has_apa_tables(odd, tmp_path):
    path = written(odd, tmp_path / "r.DOCX", names=["=A", "b\x02"], sort=False, title="<&\x00>")
    document = docx.Document(path)
    head, *rows = ([cell.text for cell in row.cells] for row in document.tables[0].rows)
    assert head == ["Variable", "=A", "b\ufffd", "Communality"]
    assert [row[0] for row in rows] == [*ODD[:4], "a\ufffd\nb", "*: @SUM(A1) 100%"]
    shown = [[float(text.replace("−", "-")) for text in row[1:3]] for row in rows]
    assert np.array_equal(shown, odd.robust.loadings.round(2)) and rows[0][3].startswith(".")
    texts = [each.text for each in document.paragraphs]
    assert "Table 1\nComponent pattern coefficients" in texts and texts[0] == "<&\ufffd>"
    assert "(Bernaards & Jennrich, 2005)" in texts[2]
    assert texts[texts.index("References") + 1].startswith("Bernaards, C. A.")


def test_excel_has_numbers_and_no_formulas(odd, tmp_path):
    path = written(odd, tmp_path / "r.xlsx", names=["=A", "B"], sort=False, title="=T")
    book = openpyxl.load_workbook(path)
    assert all(cell.data_type != "f" for sheet in book for row in sheet for cell in row)
    sheet = book["Loadings"]
    assert (book["Method"]["A1"].value, sheet["B2"].value, sheet["A3"].value) == (
        "=T",
        "=A",
        "=1+1",
    )
    assert sheet["B3"].value == pytest.approx(odd.robust.loadings.iloc[0, 0], abs=1e-12)
    assert sheet["B3"].number_format == "0.00"


def test_latex_escapes_its_special_characters(odd, tmp_path):
    text = written(odd, tmp_path / "r.tex").read_text("utf-8")
    assert r"\toprule Variable & Component 1 & Component 2 & Communality" in text
    assert r"b \& 5\% \$x\$ \#1" in text and "身高" in text
    assert r"\input" not in text and "\x01" not in text


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_latex_compiles(odd, tmp_path):
    written(odd, tmp_path / "r.tex", names=["a_b", "高"], title="50% & $")
    command = ["pdflatex", "-halt-on-error", "-interaction=batchmode", "r.tex"]
    assert subprocess.run(command, cwd=tmp_path, capture_output=True).returncode == 0


def test_a_wide_table_is_continued(tmp_path):
    fit = rf.FaClassic(factor_data(100, 20), 14, True, "pca", rotation="none")
    tables = docx.Document(written(fit, tmp_path / "r.docx")).tables
    heads = [cell.text for table in tables[:3] for cell in table.rows[0].cells[1:]]
    assert heads[:15] == [*map(str, range(1, 15)), "Communality"] and len(tables[0].columns) < 16


def test_the_method_counts_the_rows(tmp_path):
    x = rf.contaminate(X, 0.1).data
    x.iloc[:3, 0] = np.nan
    with tolerating(rf.MissingValueWarning):
        result = rf.Analysis(x, estimator="mcd", method="minres")
    text, aside = method(result, tmp_path), len(result.set_aside) - 3
    for part in (
        "6 variables on 147 observations, after leaving out 3 of 150 that had missing values",
        "MCD estimator (Rousseeuw & Van Driessen, 1999)",
        f"{aside} ({aside / 147:.1%}) had no weight",
        "2 factors by minimum residuals",
        "parallel analysis",
        "varimax (Kaiser, 1958), which is orthogonal, with Kaiser's",
        "the regression method",
    ):
        assert part in text
    assert "screening" not in text


def test_the_method_says_why_respondents_were_set_aside(tmp_path):
    x = (factor_data(300, 12) + 3).round().clip(1, 5) * np.tile([1, 1, -1], 4) % 6
    x.iloc[:15] = 5
    result = rf.Analysis(x, 2, scoresMethod="tenBerge")
    text, aside = method(result, tmp_path), len(result.set_aside)
    assert aside >= 15 and f"That left {300 - aside}." in text and "much the same answer" in text
    assert "polychoric correlations, estimated by maximum likelihood" in text
    assert "(ten Berge et al., 1999)" in text and "screening are the software's own" in text


def test_the_method_is_that_of_the_users_own_fit(tmp_path):
    text = method(rf.FaClassic(X, method="pca"), tmp_path)
    assert "sample covariances" in text and "2 components" in text and "set by the analyst" in text
    assert "robust " not in text and "Scores" not in text
    assert "matrix of 6 variables, from 150" in method(rf.Analysis(X.corr(), n_obs=150), tmp_path)
    with tolerating(rf.ConvergenceWarning, rf.HeywoodWarning):
        assert "(Croux et al., 2003)" in method(rf.FaRar(X[:40]), tmp_path)


def test_another_suffix_gets_the_page(tmp_path, monkeypatch):
    monkeypatch.setattr("robustfa.display.reports.webpage._image", lambda *_: "")
    fit = rf.FaClassic(covmat=X.corr())
    with pytest.warns(rf.RobustFaWarning, match="gets a web page"):
        assert written(fit, tmp_path / "r.pdf").read_text("utf-8").startswith("<!doctype")
    assert "Bold" in written(fit, tmp_path / "r.v2", names=["Warm", "Bold"]).read_text("utf-8")


@pytest.mark.parametrize(
    ("suffix", "module", "package"), [("docx", "docx", "python-docx"), ("xlsx", *["openpyxl"] * 2)]
)
def test_a_missing_library_is_named(odd, tmp_path, monkeypatch, suffix, module, package):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(rf.RobustFaError, match=f"pip install {package}"):
        rf.report(odd, tmp_path / f"r.{suffix}")
    assert not list(tmp_path.iterdir())


def test_the_command_names_the_factors(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    X.to_csv("x.csv", index=False)
    arguments = ["x.csv", "--estimator", "ogk", "--factors", "2", "--report", "r.tex"]
    assert main([*arguments, "--names", "Warm,Bold", "--no-sort", "--scores", "s.csv"]) == 0
    text = capsys.readouterr().out
    rows = text.partition("component loadings:\n")[2].splitlines()[1:7]
    assert [row.split()[0] for row in rows] == X.columns.tolist() and "Factor1" not in text
    assert (tmp_path / "s.csv").read_text().startswith("row,Warm,Bold,")
    assert "Warm & Bold" in (tmp_path / "r.tex").read_text("utf-8")
    assert main([*arguments, "--names", "Warm"]) == 1
    assert "one name for each of the 2" in capsys.readouterr().err


def test_the_method_names_the_estimator_and_the_counting_rule_that_were_applied(tmp_path):
    text = method(rf.Analysis(np.exp(X)), tmp_path)
    assert "an estimator of the software's own" in text and "as normal scores" in text
    assert "chosen by a rule of the software's own" in text and "as the upper bound" in text
    screened = method(rf.Analysis(X, 2, estimator=rf.CovControlCellMcd(screen=True)), tmp_path)
    assert "Student-t" in screened and "Raymaekers" not in screened
