"""The M, LTS and LMS alternating regressions, through `Analysis` and the command."""

import pytest
from numpy.testing import assert_allclose

import robustfa as rf
from robustfa.cli import main
from tests.support import factor_data


@pytest.mark.parametrize("method", ["m", "lts", "lms"])
def test_the_method_reaches_the_fit_and_the_paper(method, tmp_path):
    x = factor_data(60)
    fit = rf.Analysis(x, factors=2, method=method).robust
    assert isinstance(fit, rf.FaRar) and fit.method == method
    assert_allclose(fit.fitted, rf.FaRar(x, 2, method).fitted)
    x.to_csv(table := tmp_path / "x.csv", index=False)
    paper = tmp_path / "paper.tex"
    assert main([str(table), "--method", method, "--factors", "2", "--report", str(paper)]) == 0
    assert "(Croux et al., 2003)" in paper.read_text("utf-8")
