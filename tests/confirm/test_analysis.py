"""`Analysis(model=)`, its reports, and the command."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from robustfa import Analysis, FaConfirm, RobustFaError, report, tables
from robustfa.cli import main
from tests.confirm.test_fit import MODEL, sample, two_groups


@pytest.fixture(scope="module")
def spoilt():
    x = sample().assign(spare=1.0, half=np.arange(300) % 2)
    x.iloc[:24, :6] += [3, 3, -3, 3, 3, -3]
    return x, Analysis(x, model=MODEL, group="half")


def test_shifted_rows_leave_the_robust_test_near_that_of_the_clean_ones(spoilt):
    x, result = spoilt
    clean = FaConfirm(x[24:], MODEL).STATISTIC
    assert result.robust.STATISTIC == pytest.approx(clean, rel=0.2)
    assert result.classical.STATISTIC > 5 * clean
    assert result.classical.STATISTIC == pytest.approx(FaConfirm(x, MODEL).STATISTIC)
    assert result.invariance.level == "scalar"
    assert tables(result)["fit"].columns.tolist() == ["classical", "robust"]


@pytest.mark.filterwarnings("ignore::robustfa.RobustFaWarning")
def test_the_code_repeats_the_fit_and_the_tests(spoilt):
    x, result = spoilt
    names = {"x": x}
    exec(f"from robustfa import *\n{result.code}", names)
    assert_allclose(names["robust"].parameters["se"], result.robust.parameters["se"])
    assert_allclose(names["invariance"].table, result.invariance.table)


@pytest.mark.slow
def test_every_report_is_written(spoilt, tmp_path):
    for suffix in ("html", "tex", "docx", "xlsx"):
        report(spoilt[1], tmp_path / f"r.{suffix}")
    for suffix in ("html", "tex"):
        assert f"{spoilt[1].robust.STATISTIC:.2f}" in (tmp_path / f"r.{suffix}").read_text("utf-8")


def test_a_matrix_gets_the_classical_fit():
    x = sample()
    result = Analysis(covmat=x.cov(), n_obs=300, model=MODEL)
    assert f"{FaConfirm(x, MODEL).STATISTIC:.2f}" in str(result)


@pytest.mark.parametrize("options", [{"model": MODEL, "factors": 3}, {"group": [0, 1] * 150}])
def test_arguments_that_would_be_ignored_are_refused(options):
    with pytest.raises(RobustFaError, match="model"):
        Analysis(sample(), **options)


def test_the_command_confirms_across_groups_of_words(tmp_path, capsys):
    x = two_groups(lambda x: x)[::2]
    x.to_csv(tmp_path / "x.csv", index=False)
    (tmp_path / "m.txt").write_text(MODEL)
    flags = ["--confirm", str(tmp_path / "m.txt"), "--group", "sex"]
    assert main([str(tmp_path / "x.csv"), *flags]) == 0
    assert f"{FaConfirm(x, MODEL, group='sex').STATISTIC:.2f}" in capsys.readouterr().out
