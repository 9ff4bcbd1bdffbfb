"""The loadings' error with values below detection limits, over that of a fit of the uncensored table.

    python benchmarks/limits.py [TABLES]

A lognormal table has 200 rows and 12 columns, with three factors that load 0.7. Two thirds of the
columns are censored: half of those at one limit, and half at two, each in half of the rows. The parts
are the same table, closed to 100. The error is the root mean square, after a Procrustes rotation, of
the principal components' loadings from those of the population.
"""

import sys
import warnings

import numpy as np
import pandas as pd

from robustfa import CovComposition, CovStudent, RobustFaError, getCorr
from robustfa.numerics.rotations import procrustes

N, P, K = 200, 12, 3
LOADINGS = 0.7 * np.kron(np.eye(K), np.ones((P // K, 1)))
SIGMA = LOADINGS @ LOADINGS.T + 0.51 * np.eye(P)
CENTRING = np.eye(P) - 1 / P


def components(cov, k):
    sd = np.sqrt(np.diag(cov))
    values, axes = np.linalg.eigh(cov / np.outer(sd, sd))
    return axes[:, -k:] * np.sqrt(values[-k:])


def treatments(x, share):
    """The table as it was, and three ways with its cells below the limits."""
    limits = np.zeros(x.shape)
    for place, j in enumerate(j for j in range(P) if j % 3):
        apart = 0.1 * (place % 2)
        low, high = np.quantile(x[:, j], [share - apart, share + apart])
        limits[:, j] = np.where(np.arange(N) % 2, low, high)
    below = x < limits
    text = pd.DataFrame(x).astype(object).mask(below, np.char.add("<", limits.astype(str)))
    return {
        "uncensored": x,
        "censored": text,
        "two thirds": np.where(below, 2 / 3 * limits, x),
        "missing": np.where(below, np.nan, x),
    }


def measurements(x):
    return CovStudent(x, transform=True)


def errors(share, parts, estimator, tables):
    truth = components(CENTRING @ SIGMA @ CENTRING, K - 1) if parts else components(SIGMA, K)
    found = []
    for seed in range(tables):
        x = np.exp(np.random.default_rng(seed).multivariate_normal(np.zeros(P), SIGMA, N))
        x = 100 * x / x.sum(axis=1, keepdims=True) if parts else x
        row = {}
        for name, table in treatments(x, share).items():
            try:
                loadings = components(getCorr(estimator(table)).to_numpy(), truth.shape[1])
            except RobustFaError:  # too few complete rows, or an exact fit
                loadings = None
            row[name] = (
                np.nan if loadings is None else np.mean((procrustes(loadings, truth) - truth) ** 2)
            )
        found.append(row)
    return np.sqrt(pd.DataFrame(found).mean(skipna=False))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    tables = int(sys.argv[1]) if len(sys.argv) > 1 else 30
    cases = {"measurements": (False, measurements), "parts": (True, CovComposition)}
    cases["parts, by the MCD"] = (True, lambda x: CovComposition(x, "mcd"))
    results = pd.DataFrame(
        {
            (name, share): errors(share, *case, tables)
            for name, case in cases.items()
            for share in (0.3, 0.5)
        }
    ).T
    print(
        results.div(results["uncensored"], axis=0).round(2).assign(uncensored=results["uncensored"])
    )
