import pytest

import robustfa as rf
from robustfa.errors import collected


@pytest.fixture
def read(tmp_path):
    def written(content, name="table.csv", **options):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return rf.read_table(tmp_path / name, **options)

    return written


@pytest.fixture
def noted(read):
    """Like `read`, but gives the frame and the text of its warnings."""

    def written(content, **options):
        with collected() as notes:
            frame = read(content, **options)
        return frame, "\n".join(map(str, notes))

    return written


@pytest.fixture
def advised(read):
    """The options that the warnings of `read` offer as remedies, merged."""

    def written(content, **options):
        with collected() as notes:
            read(content, **options)
        return {k: v for note in notes for each in note.remedies for k, v in each.values.items()}

    return written
