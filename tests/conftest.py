import os
import sys

import matplotlib
import pytest
from hypothesis import settings

from robustfa import data
from tests.support import external

# Inherited by pytest-xdist's workers, whose threads would otherwise compete for the cores.
os.environ.setdefault("OMP_NUM_THREADS", "1")
matplotlib.use("Agg")
os.environ["MPLBACKEND"] = "Agg"
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")

# One is a script for type checkers, with mistakes on purpose; the other needs the peers that it records.
collect_ignore = ["typing", "reference/peers.py"]


@pytest.fixture(autouse=True)
def close_figures():
    yield
    if "matplotlib.pyplot" in sys.modules:
        sys.modules["matplotlib.pyplot"].close("all")


@pytest.fixture
def hbk():
    return data("hbk").iloc[:, :3]


@pytest.fixture
def stock():
    return external("stock611").iloc[:, 2:12]
