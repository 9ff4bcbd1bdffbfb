"""Files as people save them."""

import bz2
import gzip
import lzma
import sys

import numpy as np
import pandas as pd
import pytest

import robustfa as rf
from robustfa.files import unpacking
from tests.files.tables import CLEAN, GERMAN, PEOPLE, ROWS, SAMPLES, assert_table, workbook, zipped

FORMS = {
    "clean": CLEAN,
    **{
        name: CLEAN.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
    },
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "pipes": CLEAN.replace(",", "|"),
    "decimal commas": GERMAN,
    "decimal commas and tabs": GERMAN.replace(";", "\t"),
    "quoted decimal commas": "\n".join(
        '"' + line.replace(";", '","') + '"' for line in GERMAN.splitlines()
    ),
    "sep line": "sep=;\n" + GERMAN,
    "thousands": CLEAN.replace("-1250.5", '"-1,250.5"').replace("12000", '"12,000"'),
    "german thousands": GERMAN.replace("-1250", "-1.250").replace("12000", "12.000"),
    "french thousands": GERMAN.replace("-1250", "−1\u202f250").replace("12000", "12\xa0000"),
    "accounting": CLEAN.replace("-1250.5", '"($1,250.50)"').replace("12000", "$12000"),
    "percent": CLEAN.replace(",60", ",60%").replace(",72", ",72 %").replace(",81", ",81.0%"),
    "title": "Survey of people\n\n" + CLEAN,
    "padded titles": "Survey,,,\nMade on:,2020,,\n,,,\n" + CLEAN,
    "title with commas": "Survey, spring 2020\n" + CLEAN,
    "title with commas above semicolons": "People, their height, and 2 more\n" + GERMAN,
    "empty rows": CLEAN.replace("\n", "\n\n,,,\n"),
    "empty columns": "".join(f",{line.replace(',', ',,', 1)},,\n" for line in CLEAN.splitlines()),
    "spaces": CLEAN.replace(",", " ,  ").replace("\n", " \n "),
    **{f"missing {word}": CLEAN.replace(",,", f",{word},") for word in ("NA", "N/A", "#N/A", ".")},
    "aligned": PEOPLE.to_string(),
    "aligned with a title": "The people of the survey\n" + PEOPLE.to_string(na_rep="."),
    "aligned with blanks": PEOPLE.to_string(na_rep=""),
    "aligned with decimal commas": PEOPLE.to_string(decimal=","),
    "pandas": PEOPLE.to_csv(),
    "gzip": gzip.compress(CLEAN.encode(), mtime=0),
    "xlsx": workbook(ROWS),
    "xlsx with a title and notes": workbook(
        [["About"], ["this file"]], [["Survey"], [], *([None, *row] for row in ROWS)]
    ),
    **{name: (SAMPLES / name).read_bytes() for name in ("one.rda", "frame.rds", "matrix.rds")},
    **{path.name: path.read_bytes() for path in sorted(SAMPLES.glob("write_*"))},
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_clean_table(read, form):
    assert_table(read(FORMS[form]))


@pytest.mark.parametrize(
    ("names", "encoding"),
    [
        (["Größe", "x", "y"], "cp1252"),
        (["População", "Preço (€)", "°C"], "cp1252"),
        (["Température", "Durée", "Âge"], "cp1252"),
    ],
)
def test_legacy_encodings(read, names, encoding):
    expected = PEOPLE.set_axis(names, axis=1).set_axis(list("pqrs"))
    assert_table(read(expected.to_csv().encode(encoding)), expected)


def test_no_header_and_row_numbers(read):
    expected = pd.DataFrame([[1, 2.5], [3, np.nan], [2, 7]], [1, 2, 3], ["X1", "X2"], float)
    for text in (
        "1,2.5\n3,NA\n2,7\n",
        "1 2,5\n3 NA\n2 7\n",
        '"","X1","X2"\n"1",1,2.5\n"2",3,NA\n"3",2,7\n',
    ):
        assert_table(read(text), expected)
    assert_table(read(CLEAN.partition("\n")[2]), PEOPLE.set_axis(["X1", "X2", "X3"], axis=1))


def test_aligned_names_with_spaces(read):
    expected = PEOPLE.set_axis(["New York", "San José", "Ayr", "St Ives on Sea"]).rename(
        columns={"height": "h m"}
    )
    assert_table(read(expected.to_string()), expected)


@pytest.mark.parametrize(
    ("content", "note"),
    [
        (
            PEOPLE.assign(group=list("xxyy")).to_csv(),
            "'group' is left out: it holds text, such as 'x'",
        ),
        (PEOPLE.assign(day="2020-01-01").to_csv(), "'day' is left out"),
        (PEOPLE.assign(void=np.nan).to_csv(), "'void' is left out: it is empty"),
        (CLEAN + "Total,4.875,213,10752.75\n", "'Total', is left out"),
        (CLEAN + "Source: our survey\n", "Line 6, below the table"),
    ],
)
def test_nothing_is_dropped_in_silence(read, content, note):
    with pytest.warns(rf.RobustFaWarning, match=note):
        assert_table(read(content))


def test_repeated_names_are_numbered(read):
    with pytest.warns(rf.RobustFaWarning, match="renamed"):
        assert read("a,a,a.1,a\n1,2,3,4\n5,6,7,9\n").columns.tolist() == ["a", "a.2", "a.1", "a.3"]


def test_r_factors_and_dates_are_not_measurements():
    with pytest.warns(rf.RobustFaWarning, match="'(group|day)' is left out") as caught:
        assert_table(rf.read_table(SAMPLES / "several.RData", table="grouped"))
    assert len(caught) == 2


@pytest.mark.parametrize(
    ("content", "message", "options"),
    [
        (
            CLEAN.replace("72", "7x"),
            r"Line 3 \(data row 2\), column 'weight': '7x'.*na=\['7x'\]",
            {"na": ["7x"]},
        ),
        (CLEAN.replace("72", "?"), r"exclude=\['weight'\]", {"exclude": ["weight"]}),
        ("a;b\n1,234;5\n2,500;6\n", "Line 2, column 'a': '1,234'.*decimal=','", {"decimal": ","}),
        ("a;b\n1.234;5\n2.500;6\n", r"decimal='\.'", {"decimal": "."}),
        (GERMAN.replace("1,75", "1.75"), r"Line 3.*'height': '1\.75'.*decimal mark", {"skip": [3]}),
        (CLEAN.replace(",72", ""), r"Line 3 has 3 cells.*skip=\[3\]", {"skip": [3]}),
        (CLEAN.replace(",72", ",7,2"), "Line 3 has 5 cells", {"skip": [3]}),
        (CLEAN.replace("ann,1.5,60", "ann,1.5"), "Line 2 has 3 cells", {"skip": [2]}),
        (
            CLEAN.replace("score\n", "score\nwho,tall,heavy,points\n"),
            r"Lines 1 and 2.*skip=\[2\]",
            {"skip": [2]},
        ),
        ("land,2019,2020\nA,1.5,2\nB,3,4\nC,2,2\n", "Line 1.*header=True", {"header": True}),
        (CLEAN.replace(",60", ",60%"), "Line 3, column 'weight'.*% sign", {"exclude": "weight"}),
        (CLEAN.replace("béa", '"béa'), "quotation mark on line 3", {"skip": [3]}),
        ("рост,вес\n1,2\n3,5\n".encode("cp1251"), "line 1.*encoding=", {"encoding": "cp1251"}),
        (CLEAN.encode() + b"Zo\xeb,1,2,3\n", "not UTF-8", {"encoding": "cp1252"}),
        ("a b\n1 2\n30 4\n5\n1.5 77\n", "Line 4 has 1 cells", {"skip": [4]}),
        (workbook(ROWS, ROWS), "several tables.*table='S1'", {"table": "S2"}),
        (
            workbook([*ROWS, ["ed", "=B2*2", 1, 1]]),
            "Row 6, column 2 holds a formula",
            {"skip": [6]},
        ),
        ((SAMPLES / "several.RData").read_bytes(), "people, grouped", {"table": "people"}),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "",
)
def test_the_message_names_the_place_and_the_option_that_settles_it(
    read, content, message, options
):
    with pytest.raises(rf.RobustFaError, match=message):
        read(content)
    assert min(read(content, **options).shape) >= 2


@pytest.mark.parametrize(
    "content",
    [
        b"",
        b"\n\n",
        b"a,b\n",
        b"just words\nand more\n",
        bytes(range(256)),
        b"PK\x03\x04junk",
        b"\x1f\x8bjunk",
        b"RDX3\nX\njunk",
        b"\xd0\xcf\x11\xe0",
    ],
    ids=repr,
)
def test_what_is_no_table_gets_a_clear_error(read, content):
    with pytest.raises(rf.RobustFaError, match=r"table\.csv: "):
        read(content)


def test_labels_option(read):
    assert read("id,a\n7,1\n9,2\n", labels="id").index.tolist() == [7, 9]
    with pytest.warns(rf.RobustFaWarning, match="'name' is left out"):
        assert read(CLEAN, labels=False).index.tolist() == [1, 2, 3, 4]
    with pytest.raises(rf.RobustFaError, match="no column 'who'; the columns are name, height"):
        read(CLEAN, labels="who")


def test_a_huge_file_is_refused_unread(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as stream:
        stream.truncate(unpacking.MOST_BYTES + 1)
    with pytest.raises(rf.RobustFaError, match="limit of 512 MiB"):
        rf.read_table(tmp_path / "huge.csv")


@pytest.mark.parametrize(
    "compress",
    [gzip.compress, bz2.compress, lzma.compress, lambda data: zipped({"x.csv": data})],
    ids=["gz", "bz2", "xz", "zip"],
)
def test_a_file_that_unpacks_past_the_limit_is_refused(read, monkeypatch, compress):
    monkeypatch.setattr(unpacking, "MOST_BYTES", 2**20)
    with pytest.raises(rf.RobustFaError, match="when unpacked"):
        read(compress(b"0" * 2**21))


@pytest.mark.parametrize(("module", "form"), [("openpyxl", "xlsx"), ("rdata", "one.rda")])
def test_a_missing_library_says_how_to_install_it(read, monkeypatch, module, form):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(rf.RobustFaError, match=r"pip install.*\[files\]"):
        read(FORMS[form])
