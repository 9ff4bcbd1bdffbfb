"""FaRar beside the same algorithm on R's quantreg. Writes docs/performance.md."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from common import HERE, markdown, output_of, publish, r_has, timed

import robustfa as rf

N, P, FACTORS, NOISE = 1000, 200, 3, 0.5

if __name__ == "__main__":
    rng = np.random.default_rng(0)
    truth = rng.standard_normal((N, FACTORS)) @ rng.standard_normal((FACTORS, P))
    x = rf.contaminate(
        truth + NOISE * rng.standard_normal((N, P)), 0.1, kind="cells", shift=0, spread=20
    ).data
    fit = rf.FaRar(x, FACTORS)
    own = timed(lambda: rf.FaRar(x, FACTORS), runs=5)
    rmse = np.sqrt(((fit.fitted - truth) ** 2).mean(axis=None))
    rows = [
        ["`FaRar`", f"{own:.2f}", "1", f"{rmse:.4f}", len(fit.objective)],
        ["R with quantreg", "missing", "", "", ""],
    ]
    if r_has("quantreg", "rrcov"):
        with tempfile.TemporaryDirectory() as folder:
            files = [Path(folder, name) for name in ("x.csv", "truth.csv")]
            for file, table in zip(files, (x, truth)):
                np.savetxt(file, table, delimiter=",")
            seconds, rmse, rounds = map(
                float, output_of("Rscript", HERE / "rar_speed.R", *files, FACTORS).split()
            )
        rows[1][1:] = [f"{seconds:.2f}", f"{seconds / own:.1f}", f"{rmse:.4f}", int(rounds)]
    columns = ["", "Seconds", "Time over ours", "RMSE against the noiseless table", "Rounds"]
    publish("performance.md", "rar", markdown(pd.DataFrame(rows, columns=columns)))
