"""How near the polychoric estimators come to a fit of the latent normal rows. Writes docs/ratings.md."""

import sys
import warnings
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from common import markdown, publish

import robustfa as rf
from robustfa.numerics.rotations import procrustes

PEOPLE, ITEMS, FACTORS, SKIPPED = 1000, 20, 4, 0.02
SAMPLES = 30

FIVE_POINTS = np.array([-1.3, -0.5, 0.4, 1.2])
TWO_POINTS = np.array([0.0])
SKEW = 1.3
"""Each item's thresholds are shifted by up to this, either way: over half answer at one end."""


@dataclass(frozen=True)
class Survey:
    """The `answers`, and what lies behind them. `careless` marks the people who made theirs up."""

    answers: pd.DataFrame
    latent: pd.DataFrame
    loadings: np.ndarray
    careless: np.ndarray


def survey(
    seed: int,
    cuts: np.ndarray = FIVE_POINTS,
    skew: float = SKEW,
    at_random: float = 0,
    straight: float = 0,
    n: int = PEOPLE,
    p: int = ITEMS,
    factors: int = FACTORS,
    strength: tuple[float, float] = (0.55, 0.8),
) -> Survey:
    """Each item loads on one factor, and every third is reverse-keyed."""
    rng, items, names = np.random.default_rng(seed), np.arange(p), [f"Q{j + 1}" for j in range(p)]
    main = rng.uniform(*strength, p) * np.where(items % 3 == 2, -1, 1)
    loadings = np.zeros((p, factors))
    loadings[items, items * factors // p] = main
    latent = rng.standard_normal((n, factors)) @ loadings.T
    latent += np.sqrt(1 - main**2) * rng.standard_normal((n, p))
    shifts = rng.permutation(np.linspace(-skew, skew, p))
    answers = 1.0 + np.searchsorted(cuts, latent + shifts)
    random, lines = round(at_random * n), round(straight * n)
    answers[:random] = rng.integers(1, len(cuts) + 2, (random, p))
    answers[random : random + lines] = rng.integers(1, len(cuts) + 2, (lines, 1))
    answers[rng.random((n, p)) < SKIPPED] = np.nan
    frames = (pd.DataFrame(values, columns=names) for values in (answers, latent))
    return Survey(*frames, loadings, np.arange(n) < random + lines)


SCENARIOS: dict[str, Callable[[int], Survey]] = {
    "Clean": survey,
    "Binary": lambda seed: survey(seed, TWO_POINTS, skew=0.8),
    "Careless": lambda seed: survey(seed, at_random=0.05, straight=0.05),
}


def by_estimator(control: object) -> Callable[[pd.DataFrame], rf.Fa]:
    return lambda x: rf.FaCov(x, FACTORS, cov_control=control, method="minres", cor=True)


CONTENDERS: dict[str, Callable[[pd.DataFrame], rf.Fa]] = {
    "Pearson, complete rows": by_estimator(None),
    "Polychoric, `c=inf`": by_estimator(rf.CovControlPolychoric(c=np.inf)),
    "Polychoric": by_estimator(rf.CovControlPolychoric()),
    "Polychoric, `screen=True`": by_estimator(rf.CovControlPolychoric(screen=True)),
    "`Analysis`": lambda x: rf.Analysis(x, FACTORS, method="minres").robust,
}


def error(fit: rf.Fa, truth: np.ndarray) -> float:
    """The root mean squared error of the loadings, once they are rotated towards the truth."""
    return float(np.sqrt(np.mean((procrustes(np.asarray(fit.loadings), truth) - truth) ** 2)))


def replicate(scenario: str, seed: int) -> list[dict]:
    sample = SCENARIOS[scenario](seed)
    ideal = error(by_estimator(None)(sample.latent), sample.loadings)
    records = []
    for name, contender in CONTENDERS.items():
        fit = contender(sample.answers)
        flagged = sample.answers.index.isin(fit.cov_fit.outliers)
        records.append(
            {
                "scenario": scenario,
                "method": name,
                "error": error(fit, sample.loadings),
                "ideal": ideal,
                "found": flagged[sample.careless].mean() if sample.careless.any() else np.nan,
                "false": flagged[~sample.careless].mean(),
            }
        )
    return records


def study(samples: int = SAMPLES) -> pd.DataFrame:
    """A row for each contender: its error ratios, and the shares of people that it flags."""
    with warnings.catch_warnings(action="ignore", category=rf.RobustFaWarning):
        runs = [replicate(scenario, seed) for scenario in SCENARIOS for seed in range(samples)]
    records = pd.DataFrame([record for run in runs for record in run])
    means = records.groupby(["scenario", "method"], sort=False).mean()
    ratios = means["error"] / means["ideal"]
    table = {f"Error, {name.lower()}": ratios[name].map("{:.2f}".format) for name in SCENARIOS}
    table["Careless flagged"] = means["found"]["Careless"].map("{:.0%}".format)
    others = means["false"].groupby("method", sort=False).max()
    table["Others flagged, at most"] = others.map("{:.1%}".format)
    return pd.DataFrame(table).rename_axis("Estimator").reset_index()


def main(samples: int = SAMPLES) -> None:
    publish("ratings.md", "ratings", markdown(study(samples)))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
