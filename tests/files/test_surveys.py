"""Answers in words, and the exports of survey services."""

import numpy as np
import pandas as pd
import pyreadstat
import pytest

import robustfa as rf
from robustfa.errors import collected
from tests.files.tables import FAULTS, assert_table, csv_of, in_words, likert, normal, workbook

AGREE = ["Strongly disagree", "Disagree", "Neither agree nor disagree", "Agree", "Strongly agree"]
SEVEN = [*AGREE[:2], "Somewhat disagree", AGREE[2], "Somewhat agree", *AGREE[3:]]
GERMAN = ["nie", "selten", "manchmal", "oft", "sehr oft"]


@pytest.mark.parametrize(
    "words",
    [
        AGREE,
        SEVEN,
        [word.upper() for word in AGREE if "nor" not in word],
        ["Disagree strongly", "Disagree a little", "Neutral", "Agree a little", "Agree strongly"],
        ["Very dissatisfied", "Dissatisfied", "Neutral", "Satisfied", "Very satisfied"],
        ["Never", "Sometimes", "Often", "Always"],
        ["never", "almost never", "sometimes", "fairly often", "very often"],
        ["No", "Yes"],
        ["1 - Never", "2", "3", "4", "5 - Always"],
        [f"{word} ({i + 1})" for i, word in enumerate(AGREE)],
    ],
    ids=lambda words: f"{words[0]} {len(words)}",
)
def test_usual_scales_become_numbers_with_a_note(noted, words):
    sep = ",;\t"[len(words) % 3]
    expected = likert(k=len(words))
    expected.iloc[0, :3] = expected.iloc[5, 1] = np.nan
    frame, notes = noted(csv_of(in_words(expected, words), sep=sep))
    assert_table(frame, expected)
    assert f"{words[-1]!r} = {len(words)}" in notes


def test_an_end_that_nobody_chose_keeps_its_number(noted):
    expected = likert().clip(lower=2)
    assert_table(noted(csv_of(in_words(expected, AGREE)))[0], expected)


def test_scales_of_five_and_of_seven_in_one_file(noted):
    five, seven = likert(60), likert(60, k=7).add_prefix("s")
    frame, _ = noted(csv_of(in_words(five, AGREE).join(in_words(seven, SEVEN))))
    assert_table(frame, five.join(seven))


def test_a_refusal_to_answer_is_missing(noted):
    answers = in_words(likert(), AGREE)
    answers.iloc[2, 0] = "Don’t know"
    frame, notes = noted(csv_of(answers))
    assert frame.isna().sum().tolist() == [1, 0, 0, 0]
    assert "know" in notes


def test_words_beside_a_number_that_the_first_row_lacks(noted):
    expected = likert().assign(age=[np.nan, *range(20, 49)])
    frame, _ = noted(csv_of(in_words(likert(), AGREE).assign(age=expected["age"])))
    assert_table(frame, expected)


def test_one_column_of_yes_and_no_among_measurements_is_a_group(noted):
    content = csv_of(normal().assign(smoker=["yes", "no"] * 10))
    frame, notes = noted(content)
    assert_table(frame, normal())
    assert "'smoker'" in notes
    assert noted(content, levels=["no", "yes"])[0]["smoker"].tolist() == [2, 1] * 10


def test_answers_as_column_names_are_names(read):
    assert read(csv_of(likert(p=5).set_axis(AGREE, axis=1))).columns.tolist() == AGREE


@pytest.mark.parametrize("form", ["csv", "xlsx", "parquet"])
def test_other_words_need_their_levels(noted, form):
    answers = in_words(likert(), GERMAN)
    content = {
        "csv": csv_of(answers),
        "xlsx": workbook([["About"]], [list(answers), *answers.to_numpy().tolist()]),
        "parquet": answers.to_parquet(index=False),
    }[form]
    with pytest.raises(rf.RobustFaError, match=r"in order, lowest first, in levels=\['manchmal', "):
        noted(content)
    assert_table(noted(content, levels=GERMAN)[0], likert())


def test_other_words_beside_numbers_get_the_advice(noted):
    assert "levels=[" in noted(csv_of(in_words(likert(), GERMAN).assign(age=range(20, 50))))[1]


@pytest.mark.parametrize("levels", ["nie", ["a", "A"], ["a", ""]])
def test_levels_must_be_different_words(read, levels):
    with pytest.raises(rf.RobustFaError, match="two or more different answers"):
        read("a,b\n1,2\n", levels=levels)


def test_levels_that_no_column_has(read):
    with pytest.raises(rf.RobustFaError, match=r"No column holds the answers levels=\['x', 'y'\]"):
        read(csv_of(in_words(likert(), GERMAN)), levels=["x", "y"])


def test_qualtrics_in_other_shapes(noted, tmp_path):
    lines = (FAULTS / "qualtrics.csv").read_text().splitlines(keepends=True)
    expected, _ = noted("".join(lines))
    whole = pd.read_csv(FAULTS / "qualtrics.csv", skiprows=[1, 2])
    questions = pd.read_csv(FAULTS / "qualtrics.csv", nrows=1).iloc[0].tolist()
    sheet = [
        list(whole),
        questions,
        *whole.astype(object).where(whole.notna(), None).values.tolist(),
    ]
    spss = whole.rename(columns={"Duration (in seconds)": "Duration__in_seconds_"})
    pyreadstat.write_sav(spss, tmp_path / "x.sav", column_labels=questions)
    for content in (
        "".join(lines[:2] + lines[3:]),
        workbook(sheet),
        (tmp_path / "x.sav").read_bytes(),
    ):
        frame, _ = noted(content)
        assert_table(frame, expected)
        assert frame.attrs == expected.attrs
    assert_table(noted("".join(lines), skip=[2, 3])[0], expected)
    trimmed = pd.read_csv(FAULTS / "qualtrics.csv", dtype=str).iloc[:, 14:]
    assert noted(csv_of(trimmed))[0].shape == (120, 8)


def test_surveymonkey_with_single_questions(noted):
    content = (
        "respondent_id,collector_id,date_created,Your age?,Rate these,,Comments\n"
        ",,,Response,Price,Taste,Open-Ended Response\n"
    ) + "".join(f"{900 + i},7,2024-01-0{i},{20 + i},{i % 3},{i % 2},\n" for i in range(1, 9))
    frame, _ = noted(content)
    assert frame.columns.tolist() == ["Your age?", "Price", "Taste"]
    assert frame.index.tolist() == list(range(901, 909))


def test_two_rows_that_share_the_names(read):
    frame = read("Age,Mood,,\n,calm,glad,sad\n" + csv_of(likert(), header=False))
    assert frame.columns.tolist() == ["Age", "calm", "glad", "sad"]
    assert frame.attrs["labels"]["sad"] == "Mood - sad"


def test_a_table_with_a_status_and_a_progress_is_no_export(tmp_path):
    expected = likert().set_axis(["Status", "Progress", "Finished", "Seed"], axis=1)
    (tmp_path / "x.csv").write_text(csv_of(expected))
    with collected() as notes:
        assert_table(rf.read_table(tmp_path / "x.csv"), expected)
    assert not notes


def test_initials_are_not_yes_and_no(noted):
    frame, notes = noted(csv_of(normal(p=1).assign(origin=list("NNNA" * 5))))
    assert frame.shape == (20, 1) and "'origin'" in notes
