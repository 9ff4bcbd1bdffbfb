"""A result of each kind that a model file can hold, and untidy new rows for it."""

from functools import cache

import numpy as np
import pandas as pd

import robustfa as rf
from robustfa.errors import collected
from tests.support import factor_data

WORDS = ["Strongly disagree", "Disagree", "Neutral", "Agree", "Strongly agree"]
SCORED = {"factors": 2, "method": "pca", "scoresMethod": "regression"}


def measurements(n=150, seed=0, gaps=True):
    """With a shifted group, a bad cell in the second row, and gaps in the third and fourth."""
    x = 10 + factor_data(n, seed=seed) * np.arange(1, 7)
    x.iloc[::10] += 6 * np.array([1, -2, -3, 4, 5, -6])
    x.iloc[1, 2] = 80
    if gaps:
        x.iloc[2, 0] = x.iloc[3, [1, 4]] = np.nan
    return x


def skewed(n=200, seed=0):
    x = np.exp(factor_data(n, seed=seed))
    x["Q2"] -= 1
    x.iloc[1, 2], x.iloc[2, 0] = 1e9, np.nan
    return x


def censored(n=150, seed=0):
    """With two lower limits, an upper one, one that is only named, and a code in the third row."""
    x = np.exp(factor_data(n, seed=seed))
    x.iloc[2, 5] = -999
    text = x.astype(object)
    text["Q1"] = text["Q1"].mask(x["Q1"] < 1, "<1").mask(x["Q1"] < 0.5, "<0.5")
    text["Q2"], text["Q4"] = (
        text["Q2"].mask(x["Q2"] > 2, ">2"),
        text["Q4"].mask(x["Q4"] < 0.8, "BDL"),
    )
    return text.infer_objects()


def heavy_tailed(n=100, seed=0):
    """With six bad cells of twelve in the second row."""
    x = factor_data(n, 12, seed=seed).div(
        np.random.default_rng(seed).chisquare(3, n) ** 0.5, axis=0
    )
    x.iloc[1, :6] = [99, 99, -99, -99, 300, 50]
    return x


def clustered(n=300, seed=0):
    """An eighth of the rows are a tight cluster that is not far from the others."""
    x = factor_data(n, seed=seed)
    x.iloc[::8] = 0.1 * x.iloc[::8] + [1.8, -1.8, 0, 0, 0, 0]
    return x


def ratings(n=300, seed=0):
    """Every twelfth person draws a straight line."""
    latent = factor_data(n, 12, seed=seed) * np.resize([1, 1, -1, -1], 12)
    x = latent.apply(np.digitize, bins=[-1.3, -0.5, 0.3, 1.2]) + 1.0
    x.iloc[::12] = 5
    x.iloc[2, 0] = np.nan
    return x


def in_words(n=300, seed=0):
    codes = ratings(n, seed).fillna(0).astype(int) - 1
    return codes.apply(pd.Categorical.from_codes, categories=WORDS, ordered=True)


def mixed(n=300, seed=0):
    """Measurements with a bad cell and a far row, beside yes and no."""
    x = factor_data(n, 10, seed=seed)
    x.iloc[:, 4:] = (x.iloc[:, 4:] > 0.5) * 1.0
    x.iloc[0, :4] = [30, -30, -30, 30]
    x.iloc[1, 2], x.iloc[2, 0] = 40, np.nan
    return x


def mistyped(n=300, seed=0):
    """Ratings, of which two are off the scale."""
    x = ratings(n, seed)
    x.iloc[1, 2], x.iloc[3, 5] = 55, 33
    return x


def complete(n=150, seed=0):
    return measurements(n, seed, gaps=False)


def wide(n=12, seed=0):
    return factor_data(n, 16, seed=seed)


def parts(n=150, seed=0):
    x = np.exp(factor_data(n, 8, seed=seed))
    x.iloc[0] = np.exp([9, -9, -9, 9, 6, 0, -6, 3])
    x.iloc[1, 2], x.iloc[2, 0] = 1e6, np.nan
    return x


def raw_mcd(x):
    estimate = rf.CovMcd(x, reweighting="cerioli")
    return rf.FaCov(x, covmat=rf.getRaw(estimate), **SCORED)


CASES = {
    "classical": (complete, lambda x: rf.FaClassic(x, cor=True, rotation="promax", **SCORED)),
    "singular": (wide, lambda x: rf.FaClassic(x, **SCORED)),
    "hotelling": (
        complete,
        lambda x: rf.FaCov(x, cov_control=rf.CovControlMcd(reweighting="cerioli"), **SCORED),
    ),
    "hardin-rocke": (complete, raw_mcd),
    "normal": (measurements, lambda x: rf.FaCov(x, cov_control="em", **SCORED)),
    "cellwise-normal": (measurements, lambda x: rf.FaCov(x, cov_control="cellmcd", **SCORED)),
    "student-t": (
        measurements,
        lambda x: rf.FaCov(x, cov_control=rf.CovControlStudent(screen=False), **SCORED),
    ),
    "screened-t": (measurements, lambda x: rf.Analysis(x, 2, rotation="oblimin")),
    "screened-t-tails": (heavy_tailed, lambda x: rf.Analysis(x, 2)),
    "screened-t-cluster": (clustered, lambda x: rf.Analysis(x, 2)),
    "screened-t-skewed": (skewed, lambda x: rf.Analysis(x, 2)),
    "censored": (censored, lambda x: rf.Analysis(x, 2)),
    "transformed": (skewed, lambda x: rf.Analysis(x, 2, estimator="student", transform=True)),
    "polychoric": (in_words, lambda x: rf.Analysis(x, 2)),
    "polychoric-canonical": (ratings, lambda x: rf.Analysis(x, 2)),
    "screen": (mixed, lambda x: rf.Analysis(x, 2)),
    "mistyped": (mistyped, lambda x: rf.Analysis(x, 2)),
    "weighted": (measurements, lambda x: rf.Analysis(x, 2, weights=1 + np.arange(len(x)) % 3)),
    "log-ratios": (parts, lambda x: rf.Analysis(x, 2, composition=True)),
    "log-ratios-of-rows": (
        lambda n=150, seed=0: parts(n, seed).dropna(),
        lambda x: rf.FaCov(x, cov_control=rf.CovControlComposition("ogk"), **SCORED),
    ),
    "components": (complete, lambda x: rf.PcaHubert(x, 2, scale="mad")),
    "weighted-l1": (measurements, lambda x: rf.FaRar(x, 2, rotation="promax")),
    "least-squares": (measurements, lambda x: rf.FaRar(x, 2, "ls")),
    "huber": (measurements, lambda x: rf.FaRar(x, 2, "m")),
    "reweighted-lts": (measurements, lambda x: rf.FaRar(x, 2, "lts", rotation="promax")),
    "reweighted-lms": (measurements, lambda x: rf.FaRar(x, 2, "lms")),
}


@cache
def case(name):
    """The result, the rows that it was fitted to, and six others."""
    rows, fit = CASES[name]
    with collected():
        return fit(rows()), rows(), rows(20, seed=1).head(6)
