"""Files that we write."""

import io
import subprocess
import sys

import numpy as np
import openpyxl
import pandas as pd
import pytest

import robustfa as rf
from robustfa.files.output import check_table_target, table_bytes, write_whole
from tests.files.tables import PEOPLE, assert_table
from tests.support import ROOT, factor_data


@pytest.mark.parametrize("name", ["out.csv", "out.xlsx", "out.XLSX", "out"])
def test_a_table_is_written_as_its_name_says(tmp_path, name):
    path = tmp_path / name
    check_table_target(path)
    write_whole({path: table_bytes(PEOPLE, path)})
    assert path.read_bytes().startswith(b"PK") == name.lower().endswith("xlsx")
    assert_table(rf.read_table(path))


def test_names_stay_text_in_a_workbook(tmp_path):
    frame = pd.DataFrame({"=A1": [1.5, np.inf], "outlier": [True, None]}, ["=1+1", "a\x01"])
    sheet = openpyxl.load_workbook(io.BytesIO(table_bytes(frame, tmp_path / "x.xlsx"))).active
    expected = [("row", "=A1", "outlier"), ("=1+1", 1.5, True), ("a\ufffd", "inf", None)]
    assert list(sheet.values) == expected
    assert sheet["B1"].data_type == sheet["A2"].data_type == "s"


@pytest.mark.parametrize("ending", ["xls", "ods", "sav", "dta", "parquet", "RDS", "csv.gz"])
def test_an_ending_that_we_cannot_honour_is_refused(tmp_path, ending):
    with pytest.raises(rf.RobustFaError, match=r"End the name in \.csv or \.xlsx"):
        check_table_target(tmp_path / f"out.{ending}")


def test_a_workbook_without_its_library_is_refused_early(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(rf.RobustFaError, match="Writing xlsx files needs the package openpyxl"):
        check_table_target(tmp_path / "out.xlsx")


def test_a_read_only_file_is_not_replaced_and_nothing_else_is_written(tmp_path):
    kept = tmp_path / "kept.csv"
    kept.write_text("old")
    kept.chmod(0o444)
    with pytest.raises(rf.RobustFaError, match="read-only"):
        write_whole({tmp_path / "other.csv": "new", kept: b"new"})
    assert (kept.read_text(), list(tmp_path.iterdir())) == ("old", [kept])


@pytest.mark.slow
@pytest.mark.parametrize("rows", [60, 3000])
def test_a_full_disk_gives_one_line(tmp_path, rows):
    resource = pytest.importorskip("resource")
    factor_data(rows).to_csv(tmp_path / "x.csv")
    options = ["--estimator", "classical", "--factors", "1", "--scores", tmp_path / "s.xlsx"]
    done = subprocess.run(
        [sys.executable, "-B", "-m", "robustfa", tmp_path / "x.csv", *options],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000)),
        capture_output=True,
        text=True,
        cwd=ROOT,
    )
    assert (done.returncode, done.stderr.count("\n")) == (1, 1) and "has room" in done.stderr
    assert [path.name for path in tmp_path.iterdir()] == ["x.csv"]
