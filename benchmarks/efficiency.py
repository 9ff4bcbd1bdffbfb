"""Each estimator's efficiency at the normal, and its false flags. Writes docs/estimators.md."""

import itertools

import numpy as np
import pandas as pd
from common import markdown, publish, simulated

import robustfa as rf

SAMPLES = 300
SIZES = [(100, 5), (1000, 5), (1000, 15)]
CONTROLS = {
    "classical": None,
    "mcd": "mcd",
    "mcd, alpha=0.75": rf.CovControlMcd(alpha=0.75),
    **{name: name for name in ("mve", "ogk", "m", "sfast", "bisquare", "rocke", "mm", "mrcd")},
    "sde, nsamp=1000": rf.CovControlSde(nsamp=1000),
}


def replicate(size: tuple[int, int], seed: int) -> list[dict]:
    x = np.random.default_rng([seed, *size]).standard_normal(size)
    fits = {name: rf.restimate(control, x) for name, control in CONTROLS.items()}
    return [
        {
            "Estimator": name,
            "size": "{:,} × {}".format(*size),
            "error": ((rf.getCorr(fit) - np.eye(size[1])) ** 2).sum().sum(),
            "flagged": len(fit.outliers) / size[0],
        }
        for name, fit in fits.items()
    ]


if __name__ == "__main__":
    means = (
        simulated(replicate, itertools.product(SIZES, range(SAMPLES)))
        .groupby(["Estimator", "size"], sort=False)
        .mean()
    )
    errors, flagged = (means[column].unstack(sort=False) for column in ("error", "flagged"))
    efficiency = (errors.loc["classical"] / errors).map("{:.0%}".format).add_prefix("Efficiency, ")
    table = pd.concat([efficiency, flagged.map("{:.1%}".format).add_prefix("Flagged, ")], axis=1)
    publish("estimators.md", "efficiency", markdown(table.reset_index()))
