"""Tables, and ways to write them, that the tests of reading share."""

import io
import zipfile

import numpy as np
import openpyxl
import pandas as pd
from pandas.testing import assert_frame_equal

from tests.support import ROOT

SAMPLES = ROOT / "tests" / "files" / "samples"
PEOPLE = pd.DataFrame(
    {
        "height": [1.5, 1.75, np.nan, 1.625],
        "weight": [60, 72, 81, np.nan],
        "score": [-1250.5, 0.25, 3, 12000],
    },
    index=["ann", "béa", "cy", "di"],
)
CLEAN = (
    "name,height,weight,score\nann,1.5,60,-1250.5\nbéa,1.75,72,0.25\ncy,,81,3\ndi,1.625,,12000\n"
)
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


def assert_table(frame, expected=PEOPLE):
    assert_frame_equal(frame, expected, check_names=False, check_index_type=False, check_exact=True)


def workbook(*sheets):
    book, stream = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for rows in sheets:
        sheet = book.create_sheet(f"S{len(book.worksheets) + 1}")
        for row in rows:
            sheet.append(row)
    book.save(stream)
    return stream.getvalue()


ROWS = [
    ["name", *PEOPLE.columns],
    *([None if pd.isna(v) else v for v in row] for row in PEOPLE.itertuples()),
]

FAULTS = SAMPLES / "faults"


def zipped(members, method=zipfile.ZIP_DEFLATED):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", method) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return stream.getvalue()


def normal(n=20, p=4, seed=0):
    values = np.random.default_rng(seed).standard_normal((n, p)).round(2)
    return pd.DataFrame(values, range(1, n + 1), [f"q{j + 1}" for j in range(p)])


def likert(n=30, p=4, k=5, seed=0):
    values = np.random.default_rng(seed).integers(1, k + 1, (n, p))
    return pd.DataFrame(values, range(1, n + 1), [f"q{j + 1}" for j in range(p)], float)


def in_words(answers, words):
    return answers.map(lambda number: words[int(number) - 1], na_action="ignore")


def csv_of(frame, **settings):
    return frame.to_csv(**{"index": False, "float_format": "%.10g"} | settings)
