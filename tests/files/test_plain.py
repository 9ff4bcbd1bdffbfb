"""pandas' parser gives what the general reader gives, or leaves the file to it."""

import numpy as np
import pytest
from pandas.testing import assert_frame_equal

import robustfa as rf
from robustfa.files import formats
from tests.files.tables import csv_of, likert, normal

X = normal(400)
TEXT = csv_of(X)
PLAIN = {
    "all digits": (X / 7 * 1e-30).to_csv(index=False),
    "ratings with gaps": csv_of(likert(400).mask(np.eye(400, 4, dtype=bool)), na_rep="NA"),
    "decimal commas": csv_of(X, sep=";", decimal=","),
    "tabs and Windows": csv_of(X, sep="\t", lineterminator="\r\n").encode("utf-8-sig"),
    "no last line break": TEXT.rstrip(),
    "row names": X.rename(index=lambda i: "NA" if i == 3 else f"a, {i}").to_csv(),
    "an identifier": csv_of(X.assign(id=[f"{i:04}" for i in range(400)])),
    "words and an empty column": csv_of(X.assign(sex=["f", " m"] * 200, void=np.nan)),
    "totals": TEXT + csv_of(X.agg(["sum"]), header=False),
}
ODD_LINES = ["1,2,3", "1,2,3,4,5", "", ",,,", "1,INF,3,4", "TRUE,2,3,4", "1,5%,3,4", "Note,,,"]


def outcome(noted, content):
    try:
        return noted(content)
    except rf.RobustFaError as error:
        return None, str(error)


def assert_as_without_pandas(noted, monkeypatch, content):
    frame, said = outcome(noted, content)
    monkeypatch.setattr(formats, "plain_table", lambda *_: None)
    expected, to_be_said = outcome(noted, content)
    assert said == to_be_said
    if expected is not None:
        assert_frame_equal(frame, expected, check_exact=True)


@pytest.mark.parametrize("name", PLAIN)
def test_a_plain_table_needs_no_search_for_its_layout(noted, monkeypatch, name):
    with monkeypatch.context() as patch:
        patch.delattr(formats, "layout")
        assert len(noted(PLAIN[name])[0]) == 400
    assert_as_without_pandas(noted, monkeypatch, PLAIN[name])


def test_totals_without_a_label_in_a_chunk_of_their_own(noted):
    table = normal(1024).rename(index="p{}".format)
    frame, _ = noted(table.to_csv() + table.agg(["sum"]).set_axis([""]).to_csv(header=False))
    assert frame.index.equals(table.index)


@pytest.mark.parametrize("odd", ODD_LINES)
@pytest.mark.parametrize("row", [1, 257, 300, 401], ids=["first", "new chunk", "inner", "last"])
def test_one_odd_line(noted, monkeypatch, odd, row):
    lines = TEXT.splitlines()
    lines.insert(row, odd)
    assert_as_without_pandas(noted, monkeypatch, "\n".join(lines) + "\n")
