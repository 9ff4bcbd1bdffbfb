"""What stands around a header and the labels: units, limits, further tables and repeated names."""

import numpy as np
import pandas as pd
import pytest

import robustfa as rf
from tests.files.tables import assert_table, csv_of, likert, normal, workbook

NAMES = ["Cu", "K", "V", "pH"]
TABLE = (normal() + 9).round(2).set_axis(NAMES, axis=1).set_axis([f"S{i}" for i in range(20)])
HEADER, *BODY = TABLE.to_csv(index_label="Sample").splitlines()


def written(lines, form):
    if form == "xlsx":
        cells = (pd.Series(line.split(",")) for line in lines)
        return workbook(
            [pd.to_numeric(c, errors="coerce").astype(object).fillna(c).tolist() for c in cells]
        )
    return "\n".join(lines).replace(",", form) + "\n"


@pytest.mark.parametrize("form", [",", ";", "xlsx"])
@pytest.mark.parametrize(
    "top",
    [
        [HEADER, ",mg/kg,mg/kg,mg/kg,mg/kg"],
        [HEADER, ",ppm,%,ppb,"],
        [HEADER, "-,µg/L,mg N/L,mg/l as CaCO3,-"],
        [HEADER, ",[g],(wt%),°C,s.u."],
        [HEADER, ",mg kg-1,g/100g,µS/cm,pH units"],
        [HEADER, ",cm,,,"],
        [HEADER, ",-,-,-,-"],
        [HEADER, "Units,cups,points,laps,grade"],
        [",PPM,PPM,PCT,", HEADER],
        ["Soil survey", "Client:,Acme", "", HEADER, ",ppm,ppm,ppm,"],
        [",MS41,MS41,MS41,MS41", HEADER, "DESCRIPTION,ppm,%,ppm,"],
        [HEADER, "Method,ICP,XRF,ICP,probe", "Unit,ppm,%,ppm,", "MDL,0.1,0.5,1,"],
        [HEADER, "Unit,ppm,%,ppm,", "Detection limit,0.1,0.5,1,0.1", "Method,ICP,XRF,ICP,probe"],
        [HEADER, "LOD,0.1,0.5,1,0.1", "LOQ,0.3,1.5,3,0.3"],
    ],
)
def test_units_methods_and_limits_are_no_data(noted, top, form):
    frame, notes = noted(written([*top, *BODY], form))
    assert_table(frame, TABLE)
    assert notes


def test_units_under_years(noted):
    frame, _ = noted(written(["country,1990,2000,2010,2020", ",%,%,%,%", *BODY], ","))
    assert_table(frame, TABLE.set_axis(["1990", "2000", "2010", "2020"], axis=1))


def test_units_in_aligned_text_and_limits_at_the_end(noted):
    assert_table(noted(written([HEADER, "- ppm % ppm -", *BODY], " "))[0], TABLE)
    assert_table(noted(written([HEADER, *BODY, "LOD,0.1,0.5,1,0.1"], ","))[0], TABLE)


@pytest.mark.parametrize("header", ["Unit,a,b,c,d", "Method,m,s,g,h", "id,mg/L,ppm,%,kg"])
def test_names_like_units_stay_names(read, header):
    frame = read(written(["A title", header, *BODY], ","))
    assert frame.columns.tolist() == header.split(",")[1:]


def test_a_row_that_is_only_labelled_like_a_limit_is_data(read):
    assert len(read(written([HEADER, "DL,9,9.5,8.8,9.1", *BODY], ","))) == 21


@pytest.mark.parametrize("form", [",", "xlsx"])
@pytest.mark.parametrize("between", [[], [""], ["Later"], ["", "", "Later", ""]])
@pytest.mark.parametrize("second", [TABLE[:12], TABLE.iloc[:12, :3].add_prefix("x")])
def test_each_of_two_tables_can_be_picked(read, form, between, second):
    if not between and second.shape[1] == 3:
        between = [""]  # Other names must be set apart, or they could be a row of faulty cells.
    lines = [HEADER, *BODY, *between, *second.to_csv(index_label="Sample").splitlines()]
    with pytest.raises(rf.RobustFaError) as caught:
        read(content := written(lines, form))
    one, two, *joining = (remedy.values for remedy in caught.value.remedies)
    assert_table(read(content, **one), TABLE)
    assert_table(read(content, **two), second)
    assert len(joining) == (second.shape[1] == 4 and "Later" not in between)
    for options in joining:
        assert len(read(content, **options, labels="Sample")) == 32


def test_a_narrow_table_above_a_wide_one(read):
    content = written(["Id,a,b", "x,1,2", "y,3,5", "z,4,4", "", HEADER, *BODY], ",")
    assert read(content, table="1").shape == (3, 2)
    assert_table(read(content, table="2"), TABLE)


@pytest.mark.parametrize("above", [[], [*BODY[:5], ""]])
def test_a_sample_with_nothing_detected_is_no_header(noted, above):
    frame, _ = noted(written([HEADER, ",ppm,%,ppm,ppb", *above, "B,<1,<2,<3,<4", *BODY[5:]], ","))
    assert frame.loc["B"].tolist() == ["<1", "<2", "<3", "<4"]


def test_skipping_a_title_does_not_join_two_tables(read):
    with pytest.raises(rf.RobustFaError) as caught:
        read(written([HEADER, *BODY, "Counts", HEADER, *BODY], ","), skip=[22])
    assert [remedy.values for remedy in caught.value.remedies] == [{"table": "1"}, {"table": "2"}]


def test_a_repeated_header_of_years_is_no_data(read):
    with pytest.raises(rf.RobustFaError, match="2 tables"):
        read(written(["country,1990,2000,2010,2020", *BODY] * 2, ","))


def test_answers_that_equal_the_item_numbers_are_data(read):
    answers = likert().set_axis(list("1234"), axis=1)
    answers.loc[9] = [1, 2, 3, 4]
    assert len(read(csv_of(answers), header=True)) == 30


@pytest.mark.parametrize("name", ["Sample", "Lab ID", "Probe"])
def test_a_few_repeats_and_gaps_keep_the_labels(noted, advised, name):
    labels = ["S0", "S0", "", *TABLE.index[3:]]
    content = TABLE.set_axis(labels).to_csv(index_label=name)
    assert_table(noted(content)[0], TABLE.set_axis(["S0", "S0 (2)", "row 3", *labels[3:]]))
    assert advised(content) == {"labels": name}
    assert noted(content, labels=name)[0].index.tolist() == labels


def test_many_repeats_are_named(noted, advised):
    content = TABLE.set_axis(np.repeat(TABLE.index[:10], 2)).to_csv(index_label="Sample")
    frame, notes = noted(content)
    assert frame.index.tolist() == list(range(1, 21)) and "'S0'" in notes
    assert advised(content) == {"labels": "Sample"}


@pytest.mark.parametrize("form", [",", "xlsx"])
@pytest.mark.parametrize(
    "foot",
    [
        ["", "Notes,,,,", "nd,not determined,,,"],
        [",,,,", ",Approved,,,"],
        ["Results relate only to the samples as received.,,,,"],
        ["Source: survey,,,,"],
    ],
)
def test_notes_under_labelled_rows_are_no_rows(noted, foot, form):
    assert_table(noted(written([HEADER, *BODY, *foot], form))[0], TABLE)
    assert len(noted(written([HEADER, *BODY, "S20 b,,,,"], form))[0]) == 21
