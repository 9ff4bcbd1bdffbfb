"""The simulations of Croux et al. (2003) and of Croux and Filzmoser (1998). Writes docs/simulations.md.

Name "rar", "fanova" or "regressions" to run only that study.

The papers write N(0, 20) and the like; the second number is taken as the variance.
"""

import itertools
import sys
import time

import numpy as np
from common import at_levels, averaged, curves, markdown, publish, shifted_cells, simulated

import robustfa as rf

RAR_REPLICATES, FANOVA_REPLICATES, REGRESSION_REPLICATES = 300, 150, 40
NAMES = {"wl1": "RAR", "l1": "L1", "ls": "LS"}
PFA = {"classical PFA": None, "MCD75 PFA": rf.CovControlMcd(alpha=0.75)}


def noisy(
    truth: np.ndarray, sd, outlier_sd: float, percent: float, rng: np.random.Generator
) -> np.ndarray:
    noise = sd * rng.standard_normal(truth.shape)
    cells = rng.choice(truth.size, round(percent / 100 * truth.size), replace=False)
    noise.flat[cells] = outlier_sd * rng.standard_normal(len(cells))
    return truth + noise


def rar_sample(percent: float, seed: int) -> tuple[np.ndarray, ...]:
    """The table, its noiseless part, and LLᵀ and Ψ on the correlation scale."""
    design = np.random.default_rng(0)
    scores, loadings = design.standard_normal((20, 2)), design.uniform(-2, 2, (6, 2))
    scores = np.linalg.qr(scores - scores.mean(axis=0))[0] * np.sqrt(19)  # covariance exactly I
    psi, shift = design.random(6), design.normal(2, np.sqrt(10), 6)
    truth, variances = scores @ loadings.T + shift, (loadings**2).sum(axis=1) + psi
    common = loadings @ loadings.T / np.sqrt(np.outer(variances, variances))
    x = noisy(
        truth, np.sqrt(psi), np.sqrt(20), percent, np.random.default_rng([seed, int(10 * percent)])
    )
    return x, truth, common, psi / variances


def rar_replicate(percent: float, seed: int) -> list[dict]:
    x, truth, common, unique = rar_sample(percent, seed)
    records = []
    for method in [*NAMES, *PFA]:
        records.append({"method": NAMES.get(method, method), "percent": percent})
        try:
            if method in NAMES:
                fit = rf.FaRar(x, 2, method, rotation="none")
                fitted = fit.fitted
            else:
                fit = rf.FaCov(x, 2, True, PFA[method], "pfa", "regression", rotation="none")
                fitted = fit.center + np.sqrt(np.diag(fit.covariance)) * (
                    fit.scores @ fit.loadings.T
                )
        except rf.RobustFaError:
            continue
        squares = (fitted.to_numpy() - truth) ** 2
        # The truth is on the correlation scale, and RAR's loadings are in MADs: give each
        # variable of every fit the variance 1.
        total = (fit.communality + fit.uniquenesses).to_numpy()
        standardized = fit.loadings.to_numpy() / np.sqrt(total)[:, None]
        records[-1] |= {
            "mean": squares.mean(),
            "median": np.median(squares),
            "A": np.mean((standardized @ standardized.T - common) ** 2),
            "P": np.mean((fit.uniquenesses / total - unique) ** 2),
        }
    return records


def fanova_sample(percent: int, seed: int) -> tuple[np.ndarray, ...]:
    """The table, its noiseless part, and the effects of the rows and of the columns."""
    design = np.random.default_rng(0)
    # Symmetric about 0, so that the median constraints hold whichever axes a fit takes.
    halves = (design.standard_normal(shape) for shape in (12, 7, (12, 2), (7, 2)))
    a, b, scores, loadings = (
        design.permutation(np.concatenate([h, -h, 0 * h[:1]])) for h in halves
    )
    truth = 1 + a[:, None] + b + scores @ loadings.T
    x = noisy(truth, np.sqrt(0.05), np.sqrt(10), percent, np.random.default_rng([seed, percent]))
    return x, truth, a, b


def fanova_replicate(percent: int, seed: int) -> list[dict]:
    x, truth, a, b = fanova_sample(percent, seed)
    fits = {
        name.replace("RAR", "weighted L1"): rf.Fanova(x, 2, method)
        for method, name in NAMES.items()
    }
    return [
        {
            "method": name,
            "percent": percent,
            "a": ((fit.row_effects - a) ** 2).sum(),
            "b": ((fit.column_effects - b) ** 2).sum(),
            "c": (fit.overall - 1) ** 2,
            "fit": ((fit.fitted - truth) ** 2).sum().sum(),
        }
        for name, fit in fits.items()
    ]


def timed_fit(model: type, *arguments: object) -> tuple[rf.FaRar | rf.Fanova, float]:
    started = time.process_time()
    return model(*arguments), time.process_time() - started


def regressions_replicate(model: str, percent: int, seed: int) -> list[dict]:
    x, truth, *_ = (rar_sample if model == "FaRar" else fanova_sample)(percent, seed)
    records = []
    for method in ("wl1", "m", "lts", "lms"):
        fit, seconds = timed_fit(getattr(rf, model), x, 2, method)
        records.append(
            {
                "method": method,
                "column": f"`{model}`, {percent}%",
                "seconds": seconds,
                "error": ((fit.fitted - truth) ** 2).mean(axis=None),
                "flagged": fit.flagged.mean(axis=None) if percent == 0 else np.nan,
            }
        )
    return records


def regressions_study() -> None:
    designs = [("FaRar", 0), ("FaRar", 15), ("Fanova", 0), ("Fanova", 10), ("Fanova", 27)]
    settings = [(*design, seed) for design in designs for seed in range(REGRESSION_REPLICATES)]
    records = simulated(regressions_replicate, settings)
    table = averaged(records, "column")["error"].unstack(sort=False).map("{:.2g}".format)
    means = records.groupby("method")[["flagged", "seconds"]].mean()
    table["Flagged at 0%"] = means["flagged"].map("{:.1%}".format)
    table["Time"] = (means["seconds"] / means.loc["wl1", "seconds"]).map("{:.1f}".format)
    large = shifted_cells(500, 100)
    seconds = {
        method: min(timed_fit(rf.FaRar, large, 3, method)[1] for _ in range(3))
        for method in table.index
    }
    table["Time, 500 × 100"] = [f"{each / seconds['wl1']:.1f}" for each in seconds.values()]
    publish("simulations.md", "regressions", markdown(table.rename_axis("`method`").reset_index()))


def rar_study() -> None:
    records = simulated(
        rar_replicate, itertools.product([0, 2.5, 5, 7.5, 10, 12.5, 15], range(RAR_REPLICATES))
    )
    panels = {
        "mean": "Mean squared error of the fit",
        "median": "Median squared error",
        "A": "MSE of LLᵀ",
        "P": "MSE of Ψ",
    }
    means = averaged(records, "percent")
    curves(means, "croux-rar", "Outlying cells, %", panels)
    publish(
        "simulations.md",
        "rar",
        at_levels(means, records, {"mean": "Fit", "A": "LLᵀ", "P": "Ψ"}, [0, 10, 15]),
    )


def fanova_study() -> None:
    records = simulated(
        fanova_replicate, itertools.product([1, 5, 10, 15, 20, 27], range(FANOVA_REPLICATES))
    )
    panels = {
        "a": "MSE of the row effects",
        "b": "MSE of the column effects",
        "c": "MSE of the overall level",
        "fit": "Sum of squared errors of the fit",
    }
    means = averaged(records, "percent")
    curves(means, "croux-fanova", "Outlying cells, %", panels)
    publish(
        "simulations.md",
        "fanova",
        at_levels(means, records, {"fit": "Fit", "a": "Row effects"}, [1, 10, 27]),
    )


if __name__ == "__main__":
    studies = {"rar": rar_study, "fanova": fanova_study, "regressions": regressions_study}
    for name in sys.argv[1:] or studies:
        studies[name]()
