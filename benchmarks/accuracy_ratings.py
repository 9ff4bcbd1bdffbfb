"""How near the polychoric estimators come to a fit of the latent normal rows. Writes docs/ratings.md.

    python benchmarks/accuracy_ratings.py              the simulations
    python benchmarks/accuracy_ratings.py real FOLDER  real questionnaires

The folder has CSV files, and a manifest.json that lists the "file" and the "items" of each.
"""

import json
import sys
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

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


# Ways of answering, one at a time. No item is reverse-keyed, except to show acquiescence.

CUTS = np.array([-1.28, -0.52, 0.25, 1.04])
SCREENED = rf.CovControlPolychoric(c=np.inf, screen=True)
"""What `Analysis` uses."""

TROUBLES = {
    "none": "None",
    "straight": "10% give one answer throughout",
    "correlated": "10% give only 4s or only 5s; 12 items, factors correlated by 0.5",
    "nearly": "10% answer 4 or 5 at random",
    "half": "20% answer the second half at random",
    "acquiescence": "People differ in agreeing with anything (SD 0.35)",
    "extreme": "People differ in how much of the scale they use",
    "symptoms": "A checklist with 60% to 85% zeros, factors correlated by 0.5",
    "skips": "Half of the items are put only to those with 3 or more on an earlier one",
}


def troubled(trouble: str, seed: int, n: int = 600) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The answers, the latent rows before the trouble, and their loadings on three factors."""
    rng, p, bad = np.random.default_rng(seed), 12 if trouble == "correlated" else 18, n // 10
    loadings = np.eye(3)[np.arange(p) % 3] * np.linspace(0.8, 0.5, p)[:, None]
    if trouble in ("correlated", "symptoms"):
        loadings = loadings @ np.linalg.cholesky(0.5 + 0.5 * np.eye(3))
    if trouble == "acquiescence":
        loadings[3::4] *= -1
    latent = rng.standard_normal((n, 3)) @ loadings.T
    latent += np.sqrt(1 - (loadings**2).sum(axis=1)) * rng.standard_normal((n, p))
    x, style = 1.0 + np.searchsorted(CUTS, latent), rng.standard_normal((n, 1))
    match trouble:
        case "straight":
            x[:bad] = rng.integers(1, 6, (bad, 1))
        case "correlated":
            x[:bad] = rng.integers(4, 6, (bad, 1))
        case "nearly":
            x[:bad] = rng.integers(4, 6, (bad, p))
        case "half":
            x[: 2 * bad, 9:] = rng.integers(1, 6, (2 * bad, 9))
        case "acquiescence":
            x = 1.0 + np.searchsorted(CUTS, latent + 0.35 * style)
        case "extreme":
            x = 1.0 + np.searchsorted(CUTS, latent * np.exp(0.5 * style))
        case "symptoms":
            x = 1.0 * np.searchsorted([0, 0.6, 1.2], latent - np.linspace(0.25, 1.04, p))
        case "skips":
            x[:, 9:] = np.where(np.tile(x[:, :3], 3) < 3, np.nan, x[:, 9:])
    return x, latent, loadings


def by_trouble(samples: int = 10) -> pd.DataFrame:
    controls = {
        "Pearson": rf.CovControlEm(),
        "Polychoric, `c=inf`": rf.CovControlPolychoric(c=np.inf),
        "Screened": SCREENED,
        "Screened, `c=0.6`": rf.CovControlPolychoric(screen=True),
    }

    def fitted(x: np.ndarray, control: object) -> rf.Fa:
        return rf.FaCov(x, 3, cov_control=control, method="minres", cor=True)

    records = []
    for trouble, words in TROUBLES.items():
        for seed in range(samples):
            x, latent, loadings = troubled(trouble, seed)
            fits = {name: fitted(x, control) for name, control in controls.items()}
            records.append(
                {name: error(fit, loadings) for name, fit in fits.items()}
                | {"Trouble": words, "ideal": error(fitted(latent, None), loadings)}
                | {"out": 1 - fits["Screened"].cov_fit.wt.mean()}
            )
    means = pd.DataFrame(records).groupby("Trouble", sort=False).mean()
    table = means[list(controls)].div(means["ideal"], axis=0).map("{:.2f}".format)
    return table.assign(**{"Left out": means["out"].map("{:.1%}".format)}).reset_index()


def by_chance(people: int = 2000) -> pd.DataFrame:
    """The share of honest people flagged, in samples of so many in all, and what is declared."""
    rows = []
    for n, p in [(30, 12), (60, 20), (100, 40), (200, 20), (1000, 20)]:
        samples = (survey(seed, n=n, p=p).answers for seed in range(people // n))
        found = np.mean([~rf.CovPolychoric(x, SCREENED).flag for x in samples])
        rows.append([f"{n:,} × {p}", f"{found:.1%}", f"{SCREENED.false_flags(n, p):.1%}"])
    return pd.DataFrame(rows, columns=["Size", "Flagged", "`false_flags`"])


def questionnaire(x: pd.DataFrame) -> dict[str, float]:
    """What the screen does to a real table; and to it with 5% random rows and 5% lines added."""
    plain = rf.CovPolychoric(x, c=np.inf).cov.to_numpy()

    def change(fit: rf.CovPolychoric) -> float:
        return np.sqrt(np.mean((fit.cov.to_numpy() - plain)[np.triu_indices(len(plain), 1)] ** 2))

    # A code that under 1 in 200 cells have is a slip, and no answer on the scale.
    shares = x.stack().value_counts(normalize=True)
    answers, rng, m = shares.index[shares > 0.005], np.random.default_rng(0), len(x) // 20
    lines = rng.choice(answers, (m, 1)).repeat(x.shape[1], axis=1)
    spoilt = np.vstack([x, rng.choice(answers, (m, x.shape[1])), lines])
    own, added = rf.CovPolychoric(x, SCREENED), rf.CovPolychoric(spoilt, SCREENED)
    found = added.wt.to_numpy()[len(x) :] == 0
    return {
        "Yes/no": len(answers) == 2,
        "Share left out": 1 - own.wt.mean(),
        "Change of the correlations": change(own),
        "The same with `c=0.6`": change(rf.CovPolychoric(x, screen=True)),
        "Added random rows found": found[:m].mean(),
        "Added straight lines found": found[m:].mean(),
        "Change with the added rows": change(added),
        "The same without a screen": change(rf.CovPolychoric(spoilt, c=np.inf)),
    }


def real(folder: Path) -> None:
    records = {}
    for entry in json.loads((folder / "manifest.json").read_text("utf-8")):
        x = pd.read_csv(folder / entry["file"])[entry["items"]].dropna(how="all")
        if len(x) >= 100 and x.nunique().max() <= 11:
            records[entry["file"]] = questionnaire(x.astype(float))
    results = pd.DataFrame(records).T.astype(float)
    print(results.round(3).to_string(), end="\n\n")
    table = {}
    for binary, group in results.groupby(results.pop("Yes/no")):
        table[f"{len(group)} tables of {'yes/no items' if binary else 'ratings'}"] = group.apply(
            lambda each: f"{each.median():.3f} ({each.min():.3f} to {each.max():.3f})"
        )
    publish("ratings.md", "real", markdown(pd.DataFrame(table).reset_index(names="Median (range)")))


def main(samples: int = SAMPLES) -> None:
    publish("ratings.md", "ratings", markdown(study(samples)))
    with warnings.catch_warnings(action="ignore", category=rf.RobustFaWarning):
        publish("ratings.md", "troubles", markdown(by_trouble()))
        publish("ratings.md", "chance", markdown(by_chance()))


if __name__ == "__main__":
    if sys.argv[1:2] == ["real"]:
        warnings.simplefilter("ignore", rf.RobustFaWarning)
        real(Path(sys.argv[2]))
    else:
        main(*map(int, sys.argv[1:]))
