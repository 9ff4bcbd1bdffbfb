"""Every remedy of every refusal, followed as it is given, yields a table."""

import pytest

import robustfa as rf
from tests.files.tables import (
    CLEAN,
    GERMAN,
    ROWS,
    SAMPLES,
    csv_of,
    in_words,
    likert,
    normal,
    workbook,
    zipped,
)

OFTEN = csv_of(in_words(likert(), ["never", "rarely", "sometimes", "often", "always"]))
REFUSED = {
    "a word": CLEAN.replace("72", "?"),
    "several words": CLEAN.replace("72", "?").replace("0.25", "-").replace("1.5", "x"),
    "a repeated header": csv_of(normal()) * 2,
    "two tables on a sheet": workbook([*ROWS, [], ["Later"], *ROWS]),
    "two tables in an archive": zipped({"a.csv": f"{CLEAN}\n{csv_of(normal())}"}),
    "a word in the first line": "1,x,3\n" + csv_of(likert(p=3), header=False),
    "either mark": "a;b\n1,234;5\n2,500;6\n",
    "either mark in a sheet": workbook([["a", "b"], ["1,234", 1.5], ["2,500", 2.5]]),
    "the other mark": GERMAN.replace("1,75", "1.75"),
    "percents": CLEAN.replace(",60", ",60%"),
    "short rows": csv_of(normal()) + "1,2,3\n1,2,3,4\n1,2,3,4,5\n",
    "unaligned": "a b\n1 2\n30 4\n5\n1.5 77\n",
    "too few names": "a,b,c\n" + csv_of(normal(p=5), header=False),
    "two headers": CLEAN.replace("score\n", "score\nwho,tall,heavy,points\n"),
    "notes under an identifier": csv_of(normal(), index=True, index_label="id").replace(
        "q4\n", "q4\n,new,new,old,old\n"
    ),
    "three headers": CLEAN.replace("score\n", "score\nunit,m,kg,points\nw,x,y,z\n"),
    "two headers over words": OFTEN.replace("q4\n", "q4\nWho,What,Why,How\n"),
    "years or data": "land,2019,2020\nA,1.5,2\nB,3,4\nC,2,2\n",
    "item numbers or answers": "1,2,3,4,5\n" + csv_of(likert(p=5), header=False),
    "whole numbers over fractions": "3,8,1,20\n" + csv_of(normal(), header=False),
    "a stray answer": OFTEN.replace("often", "oftn", 1),
    "cyrillic": "рост,вес\n1,2\n3,5\n".encode("cp1251"),
    "a stray byte": CLEAN.encode() + b"Zo\xeb,1,2,3\n",
    "a false mark": b"\xef\xbb\xbf" + CLEAN.encode("cp1252"),
    "sheets": workbook(ROWS, ROWS),
    "a formula": workbook([*ROWS, ["ed", "=B2*2", 1, 1]]),
    "objects": (SAMPLES / "several.RData").read_bytes(),
    "files": zipped({"a.csv": CLEAN, "b/c.csv": GERMAN}),
    "sheets in an archive": zipped({"a.xlsx": workbook(ROWS, ROWS)}),
}


@pytest.mark.parametrize("case", REFUSED)
def test_each_remedy_works(noted, case):
    with pytest.raises(rf.RobustFaError) as caught:
        noted(REFUSED[case])
    assert caught.value.remedies
    for remedy in caught.value.remedies:
        assert min(noted(REFUSED[case], **remedy.values)[0].shape) >= 2


def test_a_remedy_keeps_what_the_user_gave(read):
    content = csv_of(normal()) + "1,?,-,1\n"
    with pytest.raises(rf.RobustFaError, match=r"na=\['\?', '-'\].*exclude=\['q1', 'q3'\]"):
        read(content, na=["?"], exclude=["q1"])


def test_the_separator_can_be_named(read):
    with pytest.raises(rf.RobustFaError, match="name the separator, as in sep="):
        read(CLEAN.replace(",", ":"))
    assert read(CLEAN.replace(",", ":"), sep=":").shape == (4, 3)


def test_a_sheet_in_one_of_several_files(read):
    content = zipped({"a.csv": CLEAN, "b.xlsx": workbook(ROWS, ROWS[:4])})
    assert len(read(content, table="b.xlsx:S2")) == 3
