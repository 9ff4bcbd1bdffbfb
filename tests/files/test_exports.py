"""Real exports: what is guessed is said, what is ambiguous is asked, and a side column is no bar."""

import csv
import io

import numpy as np
import openpyxl
import pandas as pd
import pyreadstat
import pytest

import robustfa as rf
from robustfa import cli
from tests.files.tables import (
    FAULTS,
    SAMPLES,
    assert_table,
    csv_of,
    in_words,
    likert,
    normal,
    workbook,
)

AGREE = ["Strongly disagree", "Disagree", "Neutral", "Agree", "Strongly agree"]
Q4 = ["q1", "q2", "q3", "q4"]


def fault(name):
    return (FAULTS / name).read_bytes()


@pytest.mark.parametrize(
    ("name", "n", "columns", "note"),
    [
        ("stats_below_gap.xlsx", 11, ["id", *"abc"], "is read as data. Use skip=[14]"),
        ("empty_respondent.csv", 5, [*"abc"], "1 empty row is left out (line 3); the other 5"),
        ("stata_date.dta", 12, [*"abc"], "'when' is left out: it holds dates"),
        ("bad_date.sav", 12, [*"abcd"], "'when' is left out: it holds dates"),
        ("multiline_comment.csv", 4, [*"abc"], "'why' is left out"),
        ("first_row_dropout.csv", 6, [*"abc"], "'remark' is left out"),
        ("numeric_factors.rds", 12, [*"abcef"], "numbers that they spell in 'c', 'e', 'f'"),
        ("hidden_sheet.xlsx", 8, ["a", "pct", "c"], "'flag' is left out"),
        ("mac_quotes.csv", 3, [*"ab"], "gives '“do it” isn’t'"),
        ("moderately_agree_order.csv", 40, Q4, "'Moderately agree' and 'Agree' is a guess"),
        ("not_sure_as_neutral.csv", 40, Q4, "'Not sure' counts as missing"),
        ("ordered.parquet", 12, [*"abc"], "'low' = 1, 'mid' = 2, 'high' = 3"),
        ("ordered_factor.rds", 12, [*"abc"], "'Sometimes' = 2, 'Occasionally' = 3"),
        ("spss_null.csv", 4, [*"abc"], None),
        ("workspace_glm.RData", 12, [*"abc"], None),
    ],
)
def test_rows_columns_and_note(noted, name, n, columns, note):
    frame, notes = noted(fault(name))
    assert (len(frame), frame.columns.tolist()) == (n, columns)
    assert note in notes if note else not notes


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("scale_starts_at_2.csv", ["Almost never", "Sometimes", "Often", "Almost always"]),
        ("labelled_ends.csv", ["1 (not at all)", "2", "3", "4", "5 (extremely)"]),
        ("not_sure_as_neutral.csv", AGREE),
    ],
)
def test_the_numbers_of_answers(noted, name, words):
    numbers = {word: i + 1 for i, word in enumerate(words)}
    expected = pd.read_csv(FAULTS / name, dtype=str).map(numbers.get).astype(float)
    np.testing.assert_array_equal(noted(fault(name))[0], expected)


def test_a_factor_gives_its_levels_and_not_its_codes(noted):
    assert noted(fault("numeric_factors.rds"))[0]["e"].tolist()[:4] == [4, 3, 1, 4]


def test_undecided_is_the_middle_of_its_own_scale(noted):
    other = [*AGREE[:2], "Undecided", *AGREE[3:]]
    words = in_words(likert(), AGREE).join(in_words(likert(), other).add_prefix("s"))
    frame, notes = noted(csv_of(words))
    assert_table(frame, likert().join(likert().add_prefix("s")))
    assert "'Neutral' = 3, 'Undecided' = 3" in notes


@pytest.mark.parametrize(
    ("content", "message", "k"),
    [
        (fault("often_frequently_merged.csv"), "both 'Frequently' and 'Often'", 5),
        (fault("rarely_seldom_merged.csv"), "both 'Rarely' and 'Seldom'", 5),
        (fault("maas_scale.csv"), "from the end to the right place", 6),
        (fault("levels_alphabetical.csv"), "only in alphabetical order", 4),
        (csv_of(in_words(likert(60), ["Not at all", 2, 3, 4, "Extremely"])), "alphabetical", 5),
        (csv_of(in_words(likert(60), [1, 2, 3, 4, "5+"])), "alphabetical", 5),
    ],
    ids=range(6),
)
def test_an_unknown_order_is_asked_for_with_all_answers_and_none_is_thrown_away(
    noted, content, message, k
):
    with pytest.raises(rf.RobustFaError, match=message) as caught:
        noted(content)
    assert not caught.value.remedies
    (levels,) = (part.values for part in caught.value.cause if not isinstance(part, str))
    assert np.unique(noted(content, **levels)[0]).tolist() == list(range(1, k + 1))


@pytest.mark.parametrize(
    "name", ["item_number_header.csv", "item_number_header.xlsx", "item_number_header2.csv"]
)
def test_item_numbers_over_ratings(read, name):
    with pytest.raises(rf.RobustFaError, match="could be column names or data"):
        read(fault(name))
    frame = read(fault(name), header=True)
    assert len(frame) == 60 and frame.columns[1] in ("1.2", "6")


@pytest.mark.parametrize(
    ("first", "body", "n", "note"),
    [("2,3,7,12", normal(), 20, "as the column names"), ("30,10,20", likert(p=3), 31, "as data")],
)
def test_a_guess_about_a_first_row_of_numbers_is_noted(noted, first, body, n, note):
    frame, notes = noted(f"{first}\n{csv_of(body, header=False)}")
    assert len(frame) == n and note in notes


def test_empty_rows_are_counted_wherever_they_stand(noted):
    names, *rows = csv_of(normal()).splitlines(keepends=True)
    content = "".join([names, ",,,\n", *rows[:9], ",,,\n", *rows[9:], ",,,\n"])
    assert "3 empty rows are left out (line 2, 12, 24); the other 20" in noted(content)[1]
    assert not noted(csv_of(normal()) + ",,,\n")[1]


def test_an_empty_row_of_a_sheet(noted):
    rows = normal().to_numpy().tolist()
    assert "1 empty row is left out (line 5)" in noted(workbook([Q4, *rows[:3], [], *rows[3:]]))[1]


def test_a_hidden_sheet_can_be_named_or_be_the_only_table(read):
    assert read(fault("hidden_sheet.xlsx"), table="lookup").shape == (4, 2)
    book = openpyxl.load_workbook(io.BytesIO(workbook([["About"]], [["a", "b"], [1, 2], [3, 5]])))
    book["S2"].sheet_state = "hidden"
    book.save(stream := io.BytesIO())
    assert read(stream.getvalue()).shape == (2, 2)


@pytest.mark.parametrize(
    ("writer", "form"),
    [("sav", "MOYR8"), ("sav", "QYR8"), ("dta", "%tm"), ("dta", "%tq"), ("xport", "MONYY7.")],
)
def test_months_and_quarters_are_dates(noted, tmp_path, writer, form):
    table = normal().assign(when=np.arange(20.0) + 700)
    getattr(pyreadstat, f"write_{writer}")(table, tmp_path / "x", variable_format={"when": form})
    frame, notes = noted((tmp_path / "x").read_bytes())
    assert frame.columns.tolist() == Q4 and "'when'" in notes


def test_dates_that_became_numbers_get_a_note(advised):
    spread = 500 * np.arange(20) + 40000
    table = normal().assign(StartDate=spread, pay=spread, when=np.arange(20) + 45000)
    assert advised(csv_of(table)) == {"exclude": ["StartDate", "when"]}


def test_a_typed_point_among_whole_numbers_of_a_sheet(read):
    content = workbook([["a", "b"], [9, 1], ["1.170", 2], [855, 4]])
    with pytest.raises(rf.RobustFaError, match="decimal mark or a thousands separator"):
        read(content)
    assert read(content, decimal=",")["a"].tolist() == [9, 1170, 855]


def test_models_and_raw_vectors_in_a_workspace():
    # A ggplot needs the same mends: it holds compiled functions and unbound values.
    assert_table(rf.read_table(SAMPLES / "models.RData"))


@pytest.mark.parametrize(
    "comment", ["x" * 150_000, "1,2,3\n4,5,6\n7", 'a "b"\n\nc, d, e, f, g'], ids=range(3)
)
def test_any_comment_is_valid(noted, comment):
    limit = csv.field_size_limit()
    assert_table(noted(csv_of(normal().assign(why=[comment, *["ok"] * 19])))[0], normal())
    assert csv.field_size_limit() == limit


def test_ditto_marks_do_not_swallow_a_row(read):
    with pytest.raises(rf.RobustFaError, match="quotation mark on line 3"):
        read('a,b,why\n1,2,fine\n2,3,"\n4,1,"\n5,5,ok\n')


SIDE_COLUMNS = {
    "a word among numbers": {"age": ["forty", *range(20, 79)]},
    "percents": {"share": ["5", *["10%", "20%"] * 29, "5%"]},
    "a thousand or a fraction": {"pay": ["1,200", "2,500"] * 30},
    "a stray answer": {f"s{j}": ["Yes", "No"] * 29 + ["No", ["No", "Eh"][j % 2]] for j in range(3)},
}


@pytest.mark.parametrize("kind", SIDE_COLUMNS)
def test_a_side_column_stops_the_file_only_if_it_is_asked_for(noted, tmp_path, capsys, kind):
    side = pd.DataFrame(SIDE_COLUMNS[kind], range(1, 61))
    name = side.columns[len(side.columns) // 2]

    def status(p, columns):
        (tmp_path / "x.csv").write_text(csv_of(likert(60, p).join(side), sep=";"))
        flags = ["--estimator", "classical", "--factors", "1", "--columns", columns]
        return cli.main([str(tmp_path / "x.csv"), *flags])

    frame, notes = noted(csv_of(likert(60, 6).join(side), sep=";"))
    assert_table(frame, likert(60, 6))
    assert repr(name) in notes
    assert status(3, "q1,q2,q3") == 0
    assert status(6, f"q1,q2,{name}") == 1
    assert f"column {name!r}: " in capsys.readouterr().err


def test_a_fault_in_many_columns_stops_the_file(read):
    table = normal(p=9).astype(object)
    table.iloc[4, :4] = "?"
    with pytest.raises(rf.RobustFaError, match=r"na=\['\?'\]"):
        read(csv_of(table))


def test_a_question_that_does_not_apply(capsys):
    flags = ["--estimator", "classical", "--factors", "1", "--columns", "q1,q2,q3,q4,q5"]
    assert cli.main([str(FAULTS / "side_question_blocks.csv"), *flags]) == 0
    assert "q5" in capsys.readouterr().out
