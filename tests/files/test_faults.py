"""Files that are easily misread, each with its right outcome and no options."""

import numpy as np
import pandas as pd
import pytest

import robustfa as rf
from robustfa.errors import collected
from tests.files.tables import FAULTS

Q8 = [f"Q{j}" for j in range(1, 9)]
YEARS = ["1990", "2000", "2005", "2010"]
CASES = {
    "years_header.csv": (30, YEARS, "country", None),
    "years_header.xlsx": (30, YEARS, "country", None),
    "descending_header.csv": (30, ["4000", "3998", "3996", "3994"], "sample", None),
    "item_numbers_header.csv": (30, list("1234"), "name", None),
    "correlation.csv": (8, Q8, None, None),
    "correlation_lower.csv": (8, Q8, None, None),
    "typed_comma.xlsx": (12, list("abc"), None, None),
    "na_minus99.csv": (120, Q8, None, "-99 is far from the other values in 'Q1'"),
    "haven_spss.rds": (40, ["V1", "V2", "V3", "V4"], None, None),
    "surveymonkey.csv": (120, [f"Item {c}" for c in "ABCDEFGH"], "Respondent ID", "Collector ID"),
    "qualtrics.csv": (120, Q8, "ResponseId", "LocationLatitude"),
    "qualtrics_text.csv": (120, Q8, "ResponseId", "'Neutral' = 3"),
    "words.csv": (39, [f"q{j}" for j in range(1, 13)], None, "'never' = 1, 'rarely' = 2"),
    "id_lost.csv": (120, Q8, "ID", None),
    "subject_id.csv": (120, Q8, "SubjectID", None),
    "total_row.csv": (30, list("abcd"), None, "'Total', is left out"),
    "mean_row.csv": (30, list("abcd"), "n", "'Mean', 'SD', are left out"),
    "dupnames.rds": (40, ["a", "a.1", "b", "c"], None, "renamed 'a.1'"),
    "scalecol.rds": (40, ["V1", "V2", "V3", "V4", "z"], None, None),
    "series.rds": (50, list("abc"), None, None),
    "withfun.RData": (40, ["V1", "V2", "V3", "V4"], None, None),
    "turkish_cp1254.csv": (30, ["yaş", "ağırlık", "boy", "puan"], None, "encoding='cp1254'"),
    "mac_roman.csv": (30, ["Größe", "Länge", "Höhe", "Maß"], None, "encoding='mac_roman'"),
}


def read(name, **options):
    with collected():
        return rf.read_table(FAULTS / name, **options)


@pytest.mark.parametrize("name", CASES)
def test_rows_columns_labels_and_note(name):
    n, columns, label, note = CASES[name]
    with collected() as notes:
        frame = rf.read_table(FAULTS / name)
    assert (len(frame), frame.columns.tolist(), frame.index.name) == (n, columns, label)
    assert (frame.dtypes == "float64").all()
    assert any(note in str(each) for each in notes) if note else not notes


@pytest.mark.parametrize("ending", ["sav", "dta", "parquet", "ods", "csv.zip"])
def test_one_table_in_five_formats(ending):
    expected = pd.read_csv(FAULTS / "table.csv.zip", dtype=str).map(float)
    frame = rf.read_table(FAULTS / f"table.{ending}")
    assert frame.columns.tolist() == list("abcde")
    np.testing.assert_array_equal(frame, expected)


@pytest.mark.parametrize(
    "name",
    ["gforms.csv", "gforms_text.csv", "qualtrics.csv", "qualtrics_text.csv", "surveymonkey.csv"],
)
def test_one_survey_from_three_services(name):
    np.testing.assert_array_equal(read(name), pd.read_csv(FAULTS / "gforms.csv").iloc[:, 1:])


def test_question_texts_are_kept():
    assert read("qualtrics.csv").attrs["labels"]["Q2"] == "How much do you agree, overall - item 1"
    assert read("surveymonkey.csv").attrs["labels"]["Item B"] == "How much do you agree? - Item B"


def test_a_stored_number_is_not_parsed_again():
    frame = read("typed_comma.xlsx")
    assert (frame.loc[1, "a"], frame.loc[4, "c"]) == (1.125, 2.5)


def test_missing_codes():
    assert read("na_minus99.csv", na=["-99"]).isna().sum().sum() == 3
    assert np.isnan(read("haven_spss.rds").loc[1, "V1"])
    assert np.isnan(read("dupnames.rds", na=[-0.63]).loc[1, "a"])


@pytest.mark.parametrize("name", ["correlation.csv", "correlation_lower.csv"])
def test_correlations(name):
    frame = read(name)
    assert frame.attrs == {"matrix": True}
    assert frame.equals(pd.read_csv(FAULTS / "correlation.csv", index_col=0))


@pytest.mark.parametrize("name", ["xlsxwriter_formula.xlsx", "formula_if.xlsx"])
def test_formulas_that_were_never_computed(name):
    with pytest.raises(rf.RobustFaError, match="Row 2, column 5 holds a formula without") as caught:
        read(name)
    assert read(name, **caught.value.remedies[0].values).columns.tolist() == list("abcd")
