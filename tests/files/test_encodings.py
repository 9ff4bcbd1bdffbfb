"""Code pages: the right names, or a note that says what was guessed."""

import pytest

import robustfa as rf
from tests.files.tables import csv_of, normal


def encoded(names, encoding):
    return csv_of(normal(p=len(names)).set_axis(names, axis=1)).encode(encoding)


@pytest.mark.parametrize(
    ("names", "encoding"),
    [
        ("yaş gelir", "cp1254"),
        ("Öğrenci başarı İl", "cp1254"),
        ("Température Durée élève", "mac_roman"),
        ("Gewicht Körper Übung", "mac_roman"),
        ("Größe Länge", "cp850"),
        ("płeć wzrost ciśnienie", "cp1250"),
        ("věk výška počet", "cp1250"),
        ("idő súly", "cp1250"),
        ("키 몸무게 나이 점수", "cp949"),
        ("국어 영어 수학", "cp949"),
        ("hæð þyngd", "cp1252"),
        ("语文 数学 英语 物理", "gbk"),
        ("年龄 收入", "gbk"),
        ("身高 体重 得分", "gbk"),
        ("A股 x", "gbk"),
        ("año país", "mac_roman"),
    ],
)
def test_a_guess_is_right_and_is_named(noted, names, encoding):
    frame, notes = noted(encoded(names.split(), encoding))
    assert frame.columns.tolist() == names.split()
    assert f"encoding={encoding!r}" in notes
    assert noted(encoded(names.split(), encoding), encoding=encoding)[1] == ""


@pytest.mark.parametrize(
    ("names", "encoding"),
    [
        ("Größe Température Año Preço", "cp1252"),
        ("µg/m³ Fläche(m²) kostnad_år", "cp1252"),
        ("ÂGE Coût Mère", "cp1252"),
    ],
)
def test_what_is_plain_gets_no_note(read, names, encoding):
    assert read(encoded(names.split(), encoding)).columns.tolist() == names.split()


@pytest.mark.parametrize(
    ("names", "encoding"),
    [
        ("РОСТ ВЕСЫ", "cp1251"),
        ("возраст доход", "cp1251"),
        ("ύψος βάρος", "cp1253"),
        ("身長 体重 年齢", "cp932"),
        ("身長 体重 年齢", "euc_jp"),
        ("身高 體重 年齡", "big5"),
        ("amžius ūgis", "cp1257"),
    ],
)
def test_other_names_are_never_garbled_in_silence(noted, names, encoding):
    content = encoded(names.split(), encoding)
    try:
        message = noted(content)[1]
    except rf.RobustFaError as error:
        message = str(error)
    assert "encoding=" in message
    assert noted(content, encoding=encoding)[0].columns.tolist() == names.split()
