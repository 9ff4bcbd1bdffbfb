"""What survey weights and log ratios gain, in docs/weights.md and docs/compositions.md.

python benchmarks/weights_and_parts.py [weights] [compositions]
"""

import numpy as np
import pandas as pd
from common import markdown, publish, run_sections
from scipy.linalg import orthogonal_procrustes

import robustfa as rf

SAMPLES, N, P, K = 30, 400, 18, 3
PATTERN = np.eye(K)[np.arange(P) % K] * np.linspace(0.8, 0.5, P)[:, None]


def drawn(loadings: np.ndarray, n: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Standard normal rows, and their factors."""
    factors, unique = rng.standard_normal((n, K)), np.sqrt(1 - (loadings**2).sum(axis=1))
    return factors @ loadings.T + unique * rng.standard_normal((n, P)), factors


def errors(fit: rf.Fa, truth: np.ndarray) -> np.ndarray:
    loadings = fit.standardized_loadings.to_numpy()
    return loadings @ orthogonal_procrustes(loadings, truth)[0] - truth


def rms(values: object) -> float:
    return float(np.sqrt(np.mean(np.square(values))))


def weights() -> None:
    """Those above 0 on the first factor are four times as likely to be sampled."""
    found: dict[tuple[str, str], list] = {}
    for seed in range(SAMPLES):
        rng = np.random.default_rng(seed)
        z, factors = drawn(PATTERN, 5 * N, rng)
        chances = np.where(factors[:, 0] > 0, 1, 0.25)
        chosen = np.flatnonzero(rng.random(len(z)) < chances)[:N]
        for kind, x in {"Measurements": z, "Ratings": np.digitize(z, [-1.3, -0.5, 0.3, 1])}.items():
            for name, rows, given in (
                ("Unweighted", chosen, None),
                ("Weighted", chosen, 1 / chances[chosen]),
                ("A simple random sample", np.arange(N), None),
            ):
                fit = rf.Analysis(x[rows], K, method="minres", weights=given).robust
                found.setdefault((kind, name), []).append(errors(fit, PATTERN))
    records = []
    for (kind, name), each in found.items():
        first = np.array(each)[:, PATTERN[:, 0] > 0, 0].mean(axis=1)
        bias = f"{first.mean():+.3f} ± {first.std(ddof=1) / np.sqrt(SAMPLES):.3f}"
        records.append([kind, name, bias, f"{rms(each):.3f}"])
    names = ["Columns", "Fit", "Bias of the first factor's loadings", "Error of all loadings"]
    publish("weights.md", "weights", markdown(pd.DataFrame(records, columns=names)))


def compositions() -> None:
    """Shares of lognormal amounts, of which every fourth falls as its factor rises."""
    loadings, centring = (
        PATTERN * np.where(np.arange(P) % 4 == 3, -1, 1)[:, None],
        np.eye(P) - 1 / P,
    )
    cov = centring @ (loadings @ loadings.T + np.diag(1 - (loadings**2).sum(axis=1))) @ centring
    truth = centring @ loadings / np.sqrt(np.diag(cov))[:, None]
    found: dict[str, dict[str, list]] = {}
    clean = []
    for seed in range(SAMPLES):
        rng = np.random.default_rng(seed)
        logs = drawn(loadings, N, rng)[0] + np.linspace(2.5, -2.5, P)
        cells, shift = rng.random(logs.shape), 5 * rng.choice([-1, 1], P)
        exact = rf.FaCov(np.exp(logs), K, True, rf.CovControlComposition(None), "minres")
        clean.append(errors(exact, truth))
        for trouble, spoilt in {
            "None": logs,
            "5% of the cells 150 times too large": logs + 5 * (cells < 0.05),
            "10% of the rows shifted": logs + shift * (np.arange(N) < N / 10)[:, None],
            "10% of the cells missing": np.where(cells < 0.1, np.nan, logs),
        }.items():
            x = np.exp(spoilt) / np.nansum(np.exp(spoilt), axis=1, keepdims=True)
            result = rf.Analysis(x, K, method="minres", composition=True)
            fits = {"Robust": result.robust, "Classical": result.classical}
            for name, fit in fits.items():
                found.setdefault(trouble, {}).setdefault(name, []).append(errors(fit, truth))
    table = pd.DataFrame(found).T.map(lambda each: f"{rms(each) / rms(clean):.2f}")
    publish("compositions.md", "compositions", markdown(table.rename_axis("Trouble").reset_index()))


if __name__ == "__main__":
    run_sections(weights, compositions)
