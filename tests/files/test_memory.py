"""Reading text takes less than ten times the file's size."""

import tracemalloc

import pytest

import robustfa as rf
from tests.files.tables import CLEAN, csv_of, likert, normal

CONTENTS = {
    "one-digit answers": lambda: csv_of(likert(6000, 20).astype(int)),
    "spaces": lambda: csv_of(likert(6000, 20).astype(int), sep=" "),
    "labels": lambda: likert(9000, 8).astype(int).rename(index="名{}".format).to_csv(),
    "decimal commas": lambda: normal(3000, 15).to_csv(sep=";", decimal=","),
}


@pytest.mark.slow
@pytest.mark.parametrize("kind", CONTENTS)
def test_peak_memory(read, tmp_path, kind):
    read(CLEAN)  # The readers are imported at the first call.
    path = tmp_path / "large.csv"
    size = path.write_bytes(CONTENTS[kind]().encode())
    tracemalloc.start()
    try:
        rf.read_table(path)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 10 * size
