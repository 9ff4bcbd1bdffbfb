"""Formats other than text, and their limits."""

import datetime
import decimal
import gzip
import io
import sys
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pyreadstat
import pytest

import robustfa as rf
from robustfa.files import unpacking
from robustfa.files.binary import statistics_files
from tests.files.tables import (
    CLEAN,
    FAULTS,
    PEOPLE,
    ROWS,
    SAMPLES,
    assert_table,
    likert,
    normal,
    workbook,
    zipped,
)

NAMED = PEOPLE.rename_axis("name").reset_index()
BINARY = {
    "SPSS": ("pyreadstat", FAULTS / "table.sav"),
    "Stata": ("pyreadstat", FAULTS / "table.dta"),
    "SAS": ("pyreadstat", SAMPLES / "people.sas7bdat"),
    "Parquet": ("pyarrow", FAULTS / "table.parquet"),
    "ods": ("python_calamine", FAULTS / "table.ods"),
    "xls": ("python_calamine", SAMPLES / "people.xls"),
}


@pytest.fixture
def saved(tmp_path):
    def content(writer, frame, **settings):
        getattr(pyreadstat, writer)(frame, tmp_path / "saved", **settings)
        return (tmp_path / "saved").read_bytes()

    return content


def ods(rows):
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text")
    )
    content = (
        f"<office:document-content {spaces}><office:body><office:spreadsheet>"
        f'<table:table table:name="S">{rows}</table:table>'
        "</office:spreadsheet></office:body></office:document-content>"
    )
    kind = "application/vnd.oasis.opendocument.spreadsheet"
    return zipped({"mimetype": kind, "content.xml": content, "META-INF/manifest.xml": "<a/>"})


def ods_row(*cells, repeated=1):
    number = '<table:table-cell office:value-type="float" office:value="{}"/>'
    inner = "".join(cell if isinstance(cell, str) else number.format(cell) for cell in cells)
    return f'<table:table-row table:number-rows-repeated="{repeated}">{inner}</table:table-row>'


def edited(content, member, old, new):
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    assert old in members[member]
    return zipped(members | {member: members[member].replace(old, new)})


@pytest.mark.parametrize(
    ("writer", "settings"),
    [
        ("write_sav", {}),
        ("write_sav", {"compress": True}),
        ("write_sav", {"row_compress": True}),
        ("write_dta", {}),
        ("write_dta", {"version": 10}),
        ("write_xport", {"file_format_version": 5}),
        ("write_xport", {"file_format_version": 8}),
        ("write_por", {}),
    ],
    ids=str,
)
def test_spss_stata_and_sas(read, saved, writer, settings):
    names = ["ann", "bea", "cy", "di"]
    frame = read(
        saved(
            writer, NAMED.assign(name=names), column_labels=[None, None, None, "Points"], **settings
        )
    )
    assert_table(frame.rename(columns=str.lower), PEOPLE.set_axis(names))
    assert list(frame.attrs["labels"].values()) == ["Points"]


@pytest.mark.parametrize(
    "content",
    [
        (SAMPLES / "people.xls").read_bytes(),
        (SAMPLES / "people.sas7bdat").read_bytes(),
        PEOPLE.to_parquet(),
        NAMED.to_parquet(),
        gzip.compress(NAMED.to_parquet()),
        zipped(
            {"x/people.csv": CLEAN, "__MACOSX/x/._people.csv": "?", "README.txt": "Hi", "a.pdf": ""}
        ),
        zipped({"people.xlsx": workbook(ROWS)}),
        zipped({"people.rds": (SAMPLES / "frame.rds").read_bytes()}),
    ],
    ids=range(8),
)
def test_other_formats_and_archives(read, content):
    assert_table(read(content))


def test_declared_codes_are_missing_and_labelled_answers_keep_their_numbers(read, saved):
    table = pd.DataFrame({"a": [1, 5, 9, 2.0], "b": [97, 3, 99, 4.0]})
    spss = saved(
        "write_sav",
        table,
        missing_ranges={"a": [9], "b": [{"lo": 97, "hi": 99}]},
        variable_value_labels={"a": {1: "Agree", 5: "Disagree", 9: "Refused"}},
    )
    stata = saved(
        "write_dta",
        table.astype(object).mask(table > 8, "a"),
        missing_user_values={"a": ["a"], "b": ["a"]},
    )
    for content in (spss, stata):
        np.testing.assert_array_equal(read(content), table.mask(table > 8))


def test_a_value_that_is_only_labelled_as_no_answer_gets_a_note(noted, saved):
    content = saved("write_sav", likert(k=6), variable_value_labels={"q1": {6: "Don't know"}})
    assert "6 is labelled as no answer in 'q1'" in noted(content)[1]


def test_a_code_matches_in_single_precision(read):
    content = pd.DataFrame({"a": np.float32([1, -99.9, 2]), "b": [1, 2, 4]}).to_parquet()
    assert read(content, na=["-99.9"])["a"].isna().tolist() == [False, True, False]


def test_text_in_an_undeclared_encoding(read, saved):
    content = saved("write_dta", NAMED.assign(name=["ann", "bXa", "cy", "di"]))
    content = content.replace(b"bXa", b"b\xe9a")
    with pytest.raises(rf.RobustFaError, match="encoding") as caught:
        read(content)
    assert_table(read(content, **caught.value.remedies[0].values))


def test_the_types_of_parquet(noted):
    table = pd.DataFrame(
        {
            "count": pd.array([1, None, 3], "Int64"),
            "price": [decimal.Decimal("1.5"), None, decimal.Decimal("2")],
            "flag": [True, None, False],
            "day": [datetime.date(2020, 1, day) for day in (1, 2, 3)],
            "tags": [[1], [], [1]],
            "kind": pd.Categorical(["a", "a", "b"]),
        }
    )
    frame, notes = noted(table.to_parquet())
    np.testing.assert_array_equal(frame, [[1, 1.5, 1], [np.nan] * 3, [3, 2, 0]])
    assert all(repr(name) in notes for name in set(table.columns) - set(frame))


def test_the_columns_of_r(noted):
    frame, notes = noted((SAMPLES / "mixed.RData").read_bytes())
    expected = {
        "g1": [1, 2, 3, np.nan],
        "g2": [3, 3, 1, 2],
        "g3": [2, 1, 1, 3],
        "q": [1, np.nan, np.nan, 5],
        "m.u": [1, 2, 3, 4],
        "m.v": [2.5, 1, 0, -9],
    }
    assert_table(frame, pd.DataFrame(expected, [11, 15, 12, 19], dtype=float))
    assert frame.attrs["labels"] == {"q": "A question"}
    assert "'when'" in notes and "'notes'" in notes


@pytest.mark.parametrize("name", BINARY)
def test_an_absent_reader_is_named_with_its_format(read, monkeypatch, name):
    module, path = BINARY[name]
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(rf.RobustFaError, match=f"Reading {name} files needs the package {module}"):
        read(path.read_bytes())


@pytest.mark.parametrize("name", BINARY)
def test_half_a_file_is_refused(read, name):
    content = BINARY[name][1].read_bytes()
    with pytest.raises(rf.RobustFaError, match=r"not a readable|damaged"):
        read(content[: len(content) // 2])


@pytest.mark.parametrize("name", BINARY)
def test_too_many_cells_are_refused(read, monkeypatch, name):
    monkeypatch.setattr(unpacking, "MOST_CELLS", 10)
    with pytest.raises(rf.RobustFaError, match="limit of 10 cells"):
        read(BINARY[name][1].read_bytes())


def test_a_file_that_states_no_count_is_not_cut_short(read, saved, monkeypatch):
    for module in (unpacking, statistics_files):
        monkeypatch.setattr(module, "MOST_CELLS", 40)
    with pytest.raises(rf.RobustFaError, match="limit of 40 cells"):
        read(saved("write_xport", likert()))


def test_repeated_rows_of_an_ods_count_only_if_they_are_filled(read):
    rows = ods_row(1.5, 2) + ods_row(3, 1, repeated=2)
    empty = '<table:table-cell table:number-columns-repeated="16384"/>'
    assert read(ods(rows + ods_row(empty, repeated=10**6))).shape == (3, 2)
    with pytest.raises(rf.RobustFaError, match="more than the limit"):
        read(ods(rows + ods_row(empty, 1, repeated=10**6)))


def test_formulas_in_an_ods(read):
    rows = (
        ods_row(1.5, 2)
        + ods_row(3, 1)
        + ods_row(4, '<table:table-cell table:formula="of:=A1">{}</table:table-cell>')
    )
    assert np.isnan(read(ods(rows.format("<text:p/>"))).iloc[2, 1])
    with pytest.raises(rf.RobustFaError, match="Row 3, column 2 holds a formula"):
        read(ods(rows.format("")))


def test_styled_empty_cells_do_not_count(read, monkeypatch):
    book, stream = openpyxl.load_workbook(io.BytesIO(workbook(ROWS))), io.BytesIO()
    for row in (*range(1, 9), 5000):
        book.active.cell(row, 16384).font = openpyxl.styles.Font(bold=True)
    book.save(stream)
    monkeypatch.setattr(unpacking, "MOST_CELLS", 100)
    assert_table(read(stream.getvalue()))


def test_computed_formulas_are_read(read):
    sheet, content = "xl/worksheets/sheet1.xml", workbook([*ROWS, ["ed", "=1", "=2", "=3"]])
    content = edited(content, "xl/workbook.xml", b'fullCalcOnLoad="1"', b"")
    for j, stored in enumerate(
        [b"><f>1</f><v>0</v>", b' t="str"><f>2</f><v></v>', b"><f>3</f><v>2.5</v>"]
    ):
        empty = next(
            v
            for v in (b"<v />", b"<v/>", b"<v></v>")
            if b"</f>" + v in zipfile.ZipFile(io.BytesIO(content)).read(sheet)
        )
        content = edited(content, sheet, b"><f>%d</f>%s" % (j + 1, empty), stored)
    np.testing.assert_array_equal(read(content).loc["ed"], [0, np.nan, 2.5])


@pytest.mark.parametrize(
    ("stored", "typed_in", "value"),
    [
        (1.125, "2,5", 2.5),
        (1.125, "1,250", 1.25),
        (1125.5, "1,250", 1250),
        (1.125, "1.250,5", 1250.5),
    ],
)
def test_text_among_stored_numbers(read, stored, typed_in, value):
    content = workbook([["a", "b"], [stored, 1e-7], [2 * stored, 0.1 + 0.7], [typed_in, -1.5e22]])
    assert read(content).to_numpy().tolist() == [
        [stored, 1e-7],
        [2 * stored, 0.1 + 0.7],
        [value, -1.5e22],
    ]


@pytest.mark.parametrize(
    "encoding", ["latin-1", "latin_1", "L1", "utf_8", "utf-8-sig", "mac_roman", "euc_jp", "1252"]
)
def test_pythons_names_of_encodings(read, saved, encoding):
    content = saved("write_sav", normal())
    assert read(content, encoding=encoding).shape == (20, 4)


def test_an_unknown_encoding_is_blamed(read, saved):
    with pytest.raises(rf.RobustFaError, match="encoding='latin-x'") as caught:
        read(content := saved("write_sav", normal()), encoding="latin-x")
    assert read(content, **caught.value.remedies[0].values).shape == (20, 4)


@pytest.mark.parametrize("form", ["TIME8", "MTIME5", "MTIME8.2", "DTIME11"])
def test_spss_times_are_left_out(noted, saved, form):
    content = saved("write_sav", normal().abs(), variable_format={"q1": form})
    assert noted(content)[0].columns.tolist() == ["q2", "q3", "q4"]


def test_escaped_characters_in_a_sheet(read):
    names = ["Cu_x000D_\nppm", "Zn_x000d__x000A_ppm", "a_x1_b"]
    frame = read(workbook([names, *normal(p=3).to_numpy().tolist()]))
    assert frame.columns.tolist() == ["Cu ppm", "Zn ppm", "a_x1_b"]
