"""Names, identifiers, totals and codes that look like data, and data that look like them."""

import numpy as np
import pandas as pd
import pytest

import robustfa as rf
from tests.files.tables import assert_table, csv_of, likert, normal

CITIES = [
    "Ayr",
    "Bath",
    "Cork",
    "Derby",
    "Ely",
    "Flint",
    "Goole",
    "Hull",
    "Iver",
    "Jarrow",
    "Kent",
    "Leeds",
]


@pytest.mark.parametrize(
    ("corner", "labels", "names", "values"),
    [
        ("Ort", CITIES, [1990, 2000, 2005, 2010], normal(12)),
        ("Ort", CITIES, [2010, 1990, 2005, 2000], likert(12)),
        ("country", CITIES, [1990, 2000, 2005, 2010], likert(12).cumsum(axis=1) * 700),
        ("id", range(5, 17), [1, 2, 3, 4], likert(12)),
        ("who", [f"p{i}" for i in range(12)], [1, 2, 3, 4], likert(12)),
        ("sample", CITIES, [400.5, 410.1, 425.7, 460.2], normal(12)),
        ("name", CITIES, [7, 2, 11, 5], normal(12)),
        (None, range(1, 13), [0, 1, 2, 3], normal(12)),
        (None, range(1, 13), [2001, 2002, 2003, 2004], normal(12)),
        (False, CITIES, [2001, 2002, 2003, 2004], normal(12)),
    ],
)
def test_a_header_of_numbers(read, corner, labels, names, values):
    expected = pd.DataFrame(values.to_numpy(), list(labels), list(map(str, names)))
    assert_table(read(csv_of(expected, index=corner is not None, index_label=corner)), expected)


def test_years_after_columns_of_words(noted):
    expected = normal(12).set_axis(["area", "1990", "2000", "2010"], axis=1).set_axis(CITIES)
    assert_table(noted(expected.assign(kind="x").to_csv(index_label="Ort"))[0], expected)


def test_a_first_row_of_data_stays_data(read):
    for seed in range(8):
        outlying = normal(seed=seed)
        outlying.iloc[0] += 50
        for values in (
            normal(seed=seed),
            likert(p=3, seed=seed),
            outlying,
            likert(seed=seed).cumsum(axis=1),
        ):
            assert len(read(csv_of(values, header=False))) == len(values)
    assert len(read(csv_of(rf.data("hbk"), header=False))) == 75
    assert len(read(rf.data("european").to_csv(header=False))) == 16


@pytest.mark.parametrize(
    "name",
    ["id", "ID", "SubjectID", "subject_id", "Participant", "Case No.", "caseid", "id_person"],
)
@pytest.mark.parametrize("position", [0, 4])
def test_an_identifier_labels_the_rows(read, name, position):
    table, numbers = normal(), np.random.default_rng(0).permutation(90)[:20]
    table.insert(position, name, numbers)
    frame = read(csv_of(table))
    assert_table(frame, normal().set_axis(numbers))
    assert frame.index.name == name
    assert name in read(csv_of(table), labels=False)


@pytest.mark.parametrize(
    "name", ["lipid", "valid", "Price index", "NO", "response", "cases", "age"]
)
def test_different_whole_numbers_are_no_identifier(read, name):
    assert name in read(csv_of(normal().assign(**{name: np.arange(20) * 7 % 23})))


def test_answers_and_measurements_named_like_an_identifier_stay(read):
    assert read(csv_of(likert().assign(org_id=likert()["q1"], ID=normal(30)["q1"]))).shape == (
        30,
        6,
    )


def test_an_identifier_keeps_its_every_character(read):
    labels = ["007", "12a", "90071992547409931234", "15"]
    assert read(csv_of(normal(4).assign(id=labels))).index.tolist() == labels


def test_an_identifier_that_was_written_as_a_float(read):
    assert read("id,a,b\n43.0,1,2\n7.0,3,5\n").index.tolist() == [43, 7]


def test_an_identifier_goes_before_row_numbers_and_dates(noted):
    table = normal().assign(day=pd.date_range("2020-01-01", periods=20), id=range(40, 20, -1))
    assert_table(noted(table.to_csv())[0], normal().set_axis(range(40, 20, -1)))


def test_an_identifier_that_cannot_label_the_rows_is_not_analysed(noted):
    for table in (
        normal(40).assign(id=np.arange(40) // 2),
        normal(12).assign(id=range(12), town=CITIES),
    ):
        frame, notes = noted(csv_of(table))
        assert "id" not in frame and "'id' is left out: it is an identifier" in notes
        assert "Use labels='id'" in notes and ("repeats '0'" in notes) == (len(table) == 40)
        assert noted(csv_of(table), labels="id")[0].index.tolist() == table["id"].tolist()


def labelled(n=12):
    return normal(n).add(5).round(2).set_axis(CITIES[:n])


@pytest.mark.parametrize("form", ["csv", "parquet"])
@pytest.mark.parametrize(
    "summary",
    [
        labelled().agg(["sum"]).set_axis(["Grand Total"]),
        labelled().agg(["sum"]).set_axis(["Nation"]),
        labelled().agg(["mean"]).set_axis(["Average:"]).round(1),
        labelled().agg(["min", "max", "mean", "std"]).set_axis(["Min", "Max", "M", "Std. Dev."]),
        labelled().describe(),
    ],
    ids=lambda summary: summary.index[0],
)
def test_summary_rows_are_left_out(noted, summary, form):
    table = pd.concat([labelled(), summary])
    frame, notes = noted(table.to_csv() if form == "csv" else table.to_parquet())
    assert_table(frame, labelled())
    assert notes


def test_totals_on_top_between_and_without_a_label(noted):
    table = labelled()

    def total(part, label):
        return part.agg(["sum"]).set_axis([label])

    parts = [table[:5], total(table[:5], "Subtotal"), table[5:], total(table[5:], "Subtotal")]
    for rows in ([total(table, "Total"), table], [*parts, total(table, "Total")]):
        assert_table(noted(pd.concat(rows).to_csv())[0], table)
    assert len(noted(csv_of(pd.concat([table, total(table, "")])))[0]) == 12
    assert_table(noted(pd.concat([table, total(table, "")]).to_csv())[0], table)


def test_a_total_under_a_column_of_years(noted):
    expected = normal().assign(q1=np.arange(2000.0, 2020))
    assert_table(noted(csv_of(expected) + "Total,1,2,3\n")[0], expected)


@pytest.mark.parametrize("label", ["SD", "Max", "N", "M", "Total SA"])
def test_a_state_a_person_and_a_company_are_data(read, label):
    expected = labelled().rename(index={"Leeds": label})
    assert_table(read(expected.to_csv()), expected)


def test_a_total_that_is_not_the_sum_is_kept_with_a_note(noted, advised):
    content = labelled().rename(index={"Leeds": "Total"}).to_csv()
    assert len(noted(content)[0]) == 12 and advised(content) == {"skip": [13]}
    assert_table(noted(content, skip=[13])[0], labelled()[:-1])


@pytest.mark.parametrize("written", ["-99", "-99.0", "-99,00", "−99", "-9.9e1"])
@pytest.mark.parametrize("code", ["-99", "-99.00", -99])
def test_a_code_matches_by_value(read, written, code):
    assert read(f"a;b\n1;{written}\n2;4\n3;5\n", na=[code])["b"].isna().tolist() == [1, 0, 0]


@pytest.mark.parametrize(
    ("table", "code", "cells"),
    [
        (normal(), 999, [(0, 0)]),
        (likert(), 9, [(0, 0), (3, 2)]),
        (likert(), 98, [(i, 1) for i in range(20)]),
        (normal().abs() * 50000, -99, [(4, 1)]),
    ],
)
def test_an_undeclared_code_gets_a_note(noted, advised, table, code, cells):
    table = table.copy()
    for cell in cells:
        table.iloc[cell] = code
    assert advised(csv_of(table)) == {"na": [str(code)]}
    frame, notes = noted(csv_of(table), na=[str(code)])
    assert (frame.isna().sum().sum(), notes) == (len(cells), "")


def test_a_high_score_is_no_code(read):
    table = likert().assign(age=[99, *range(20, 78, 2)], count=[9, *[0, 1, 2, 3] * 7, 1])
    assert read(csv_of(table)).shape == (30, 6)


def test_exclude_takes_one_of_two_columns_of_a_name(noted):
    assert noted("a,a,b\n1,2,3\n4,6,5\n", exclude=["a"])[0].columns.tolist() == ["a.1", "b"]
