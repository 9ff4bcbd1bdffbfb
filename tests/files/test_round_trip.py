"""A random table, written in a random way, is read back exactly."""

import csv
import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import robustfa as rf
from robustfa.errors import collected
from tests.files.tables import assert_table, workbook

HEADERS = {
    "words": lambda p: [f"v{j + 1}" for j in range(p)],
    "years": lambda p: [1990, 2000, 2005, 2010, 2011, 2020][:p],
    "wavelengths": lambda p: [4000 - 2 * j for j in range(p)],
    "items": lambda p: list(range(1, p + 1)),
}
SUMMARIES = {"Total": np.nansum, "Mean": np.nanmean, "Median": np.nanmedian, "SD": np.nanstd}


@settings(max_examples=200)
@given(
    seed=st.integers(0, 10**6),
    sep=st.sampled_from(",;\t| "),
    decimal=st.sampled_from(".,"),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252", "gbk"]),
    na=st.sampled_from(["NA", "N/A", "#N/A", ".", ""]),
    traits=st.sets(
        st.sampled_from(
            ["labels", "title", "thousands", "quotes", "blank", "headless", "crlf", "sep"]
        )
    ),
)
def test_random_tables_in_random_dialects(
    tmp_path_factory, seed, sep, decimal, encoding, na, traits
):
    rng = np.random.default_rng(seed)
    n, p = rng.integers(4, 12), rng.integers(2, 6)
    values = (rng.standard_normal((n, p)) * 10.0 ** rng.integers(0, 7, p)).round(2)
    values[np.arange(0, n, 3), rng.integers(p, size=len(range(0, n, 3)))] = np.nan
    stem = {"gbk": "变量", "cp1252": "Durée ", "utf-16": "Ω, "}.get(encoding, "v")
    expected = pd.DataFrame(
        values,
        range(1, n + 1),
        [f"{'X' if 'headless' in traits else stem}{j + 1}" for j in range(p)],
    )

    def cell(value):
        text = f"{value:{',' if 'thousands' in traits else ''}.2f}"
        return (
            na
            if np.isnan(value)
            else text.translate(str.maketrans(",.", ".,") if decimal == "," else {})
        )

    rows = [list(expected.columns), *([cell(value) for value in row] for row in values)]
    if "labels" in traits:
        expected.index = [f"row {chr(97 + i)}" for i in range(n)]
        rows = [[label, *row] for label, row in zip(["name", *expected.index], rows)]
    rows = rows[1:] if "headless" in traits else rows
    rows = [["A title"], [], *rows] if "title" in traits else rows
    rows = [each for row in rows for each in (row, [])] if "blank" in traits else rows
    stream = io.StringIO()
    stream.write(f"sep={sep}\n" if "sep" in traits else "")
    quoting = csv.QUOTE_ALL if "quotes" in traits or (sep, na) == (" ", "") else csv.QUOTE_MINIMAL
    csv.writer(
        stream, delimiter=sep, quoting=quoting, lineterminator="\r\n" if "crlf" in traits else "\n"
    ).writerows(rows)
    path = tmp_path_factory.getbasetemp() / "random.txt"
    path.write_bytes(stream.getvalue().encode(encoding))
    with collected() as notes:
        assert_table(rf.read_table(path), expected)
    assert all("encoding='gbk', a guess" in str(note) for note in notes)


@pytest.mark.slow
@settings(max_examples=120)
@given(
    seed=st.integers(0, 10**6),
    form=st.sampled_from([",", ";", "\t", "xlsx"]),
    header=st.sampled_from(list(HEADERS)),
    label=st.sampled_from(["country", "ID", "SubjectID", "respondent_no"]),
    summaries=st.lists(st.sampled_from(list(SUMMARIES)), unique=True, max_size=3),
    code=st.sampled_from([None, -99, 999, -9999]),
    declared=st.booleans(),
    answers=st.booleans(),
)
def test_random_tables_with_numbers_for_names_summaries_identifiers_and_codes(
    tmp_path_factory, seed, form, header, label, summaries, code, declared, answers
):
    rng = np.random.default_rng(seed)
    n, p = rng.integers(12, 30), rng.integers(3, 7)
    values = rng.integers(1, 6, (n, p)) if answers else rng.normal(20, 5, (n, p)).round(2)
    values, gaps = values.astype(float), (rng.choice(n, 2, replace=False), rng.integers(p, size=2))
    values[gaps] = np.nan
    numbers = (100 + rng.permutation(5 * n)[:n]).tolist()
    labels = [f"c{number}" for number in numbers] if label == "country" else numbers
    names = HEADERS[header](p)
    rows = [[each, *row] for each, row in zip(labels, np.where(np.isnan(values), code, values))]
    rows += [[name, *SUMMARIES[name](values, axis=0).round(2)] for name in summaries]
    rows = [[label, *names], *rows]
    path = tmp_path_factory.getbasetemp() / "random"
    if form == "xlsx":
        path.write_bytes(workbook(rows))
    else:
        text = "".join(form.join("" if c is None else str(c) for c in row) + "\n" for row in rows)
        path.write_text(text.replace(".", ",") if form == ";" else text)

    with collected() as notes:
        frame = rf.read_table(path, na=[str(code)] if declared and code else [])
    offered = [remedy.values for note in notes for remedy in note.remedies]
    if code and not declared:  # The totals leave out the codes, so they may be doubted as well.
        assert {"na": [str(code)]} in offered
        with collected() as notes:
            frame = rf.read_table(path, na=[str(code)])
    assert_table(frame, pd.DataFrame(values, labels, [str(name) for name in names]))
    assert frame.index.name == label
    assert len(notes) == bool(summaries)
