"""The searches for principal components beside rrcov's. Writes docs/pca.md."""

import tempfile
import time
import timeit
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from common import HERE, markdown, output_of, publish

import robustfa as rf

SIZES, K = [(1000, 50), (100, 1000)], 3
CLASSES = ["PcaHubert", "PcaGrid", "PcaProj"]


def ratios(n, p):
    """R's processor time over ours, each the least of five runs."""
    rng = np.random.default_rng(0)
    x = rng.standard_normal((n, K)) @ rng.standard_normal((K, p)) + rng.standard_normal((n, p))
    x[: n // 10] += 5
    with tempfile.TemporaryDirectory() as folder:
        np.savetxt(file := Path(folder, "x.csv"), x, delimiter=",")
        theirs = output_of("Rscript", HERE / "pca_speed.R", file, K, *CLASSES).split()
    calls = [partial(getattr(rf, name), x, K) for name in CLASSES]
    ours = [min(timeit.repeat(call, timer=time.process_time, number=1)) for call in calls]
    return [f"{float(seconds) / own:.1f}" for seconds, own in zip(theirs, ours)]


if __name__ == "__main__":
    rows = [[f"{n:,} × {p:,}", *ratios(n, p)] for n, p in SIZES]
    columns = ["R's time over ours", *(f"`{name}`" for name in CLASSES)]
    publish("pca.md", "speed", markdown(pd.DataFrame(rows, columns=columns)))
