# %% [markdown]
# # A short course in robust factor analysis
#
# Eight lessons, each with exercises. You need to know what a loading is. All the data come with the
# package; most lessons use six measurements of Swiss bank notes.

# %%
import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from robustfa import (
    Adequacy,
    Analysis,
    Bootstrap,
    Combinations,
    Comparison,
    CovControlMcd,
    CovMcd,
    Eif,
    FaClassic,
    FaCov,
    FaRar,
    ParallelAnalysis,
    RobustFaWarning,
    contaminate,
    data,
    getEvals,
    plot,
    restimate,
    rotate,
    scale,
    show,
    summary,
)

notes = data("banknote").drop(columns="Status")
genuine, forged = notes.loc[:100], notes.loc[101:]
PCA = {"factors": 2, "cor": True, "method": "pca"}


def pair():
    return plt.subplots(1, 2, figsize=(10, 4), layout="constrained")[1]


# %% [markdown]
# ## 1. One outlier turns a classical factor
#
# A covariance is an average of products, so a single far row can outweigh all the others. We misrecord
# one of 100 genuine notes by a centimetre in two places, and compare each fit with what it was before.
# Tucker's congruence is the cosine between two columns of loadings; 1 means unchanged.

# %%
typo = genuine.copy()
typo.loc[10, ["Left", "Diagonal"]] += 10
changes = {
    fit.__name__: Comparison(fit(genuine, **PCA), fit(typo, **PCA)).congruence
    for fit in (FaClassic, FaCov)
}
print(pd.DataFrame(changes).round(3))
plot(Comparison(FaClassic(typo, **PCA), FaCov(typo, **PCA)))

# %% [markdown]
# **Exercises.** How small can the error be and still take a classical congruence below 0.95? Then spoil
# one column only. Which correlations change, and in which direction?
#
# ## 2. Masking
#
# Why not find the outliers first, and drop them? Because distances come from the covariance that the
# outliers have inflated. In hbk, 14 rows stretch the classical ellipse until it covers most of them.

# %%
hbk = data("hbk").iloc[:, :3]
left, right = pair()
plot(CovMcd(hbk), "tolEllipsePlot", classic=True, id_n=3, ax=left)
plot(CovMcd(hbk), "dd", ax=right)

# %% [markdown]
# **Exercises.** Drop the rows in `CovClassic(hbk).outliers`, fit again, and repeat. Do you ever reach all
# 14? Then keep just one of the 14 from the start. Is it masked?
#
# ## 3. Breakdown
#
# The breakdown point is the share of bad rows that can carry an estimate off altogether. It is 0 for the
# sample covariance, and about 1 − alpha for the MCD. Below it, the estimate stays put.

# %%
controls = {
    "classical": None,
    "MCD, alpha=0.75": CovControlMcd(alpha=0.75),
    "MCD, alpha=0.5": "mcd",
}
shares = np.arange(0, 0.56, 0.05)
_, ax = plt.subplots(figsize=(6.5, 4), layout="constrained")
for (name, control), style in zip(controls.items(), ["o-", "s--", "^:"]):
    samples = (contaminate(scale(genuine), share, shift=30, spread=10).data for share in shares)
    ax.semilogy(
        100 * shares, [getEvals(restimate(control, x))[0] for x in samples], style, label=name
    )
ax.set(xlabel="Bad rows, %", ylabel="Largest eigenvalue")
ax.legend()

# %% [markdown]
# **Exercises.** Add "ogk" and "mm". Then set `spread=0.1`, so that the bad rows form a tight cluster. Who
# breaks down sooner than promised, and why might a tight cluster attract the MCD?
#
# ## 4. The eight combinations
#
# Classical or robust, raw or scaled, covariance or correlation. `scale` uses the classical standard
# deviations, so the outliers get into (7) by the back door. On correlations the scaling drops out, which is
# why Zhang recommends comparing (4) with (8).

# %%
fits = Combinations(hbk)
print(summary(fits))
plot(fits)

# %% [markdown]
# **Exercises.** Multiply X1 by 1000. Which rows of the table change? Explain why (2) equals (3), while (6)
# does not equal (7).
#
# ## 5. How many factors?
#
# Outliers make correlations, and so they make factors. The regular hbk rows are unrelated noise, yet the
# classical checks all report a strong factor. Parallel analysis keeps the eigenvalues that beat those of
# noise, put through the same estimator.

# %%
for (name, control), ax in zip({"classical": None, "robust": "mcd"}.items(), pair()):
    adequacy, analysis = Adequacy(hbk, control), ParallelAnalysis(hbk, control)
    print(
        f"{name}: KMO {adequacy.kmo:.2f}, sphericity p {adequacy.p_value:.2g}, {analysis.factors} factor(s)"
    )
    plot(analysis, ax=ax).set_title(f"hbk, {name}")

# %% [markdown]
# The forged notes do have two factors. An oblique rotation lets them correlate, and the bootstrap says
# how sure the loadings are.

# %%
robust = FaCov(
    forged,
    ParallelAnalysis(forged).factors,
    cor=True,
    cov_control=CovControlMcd(alpha=0.75),
    method="pca",
)
show(rotate(robust, "oblimin"), sort=True, cutoff=0.3)
plot(Bootstrap(robust, replicates=200))

# %% [markdown]
# **Exercises.** Which loadings have an interval that covers 0? Fit with `method="mle"`, and compare the
# fit's `PVAL` with `Bootstrap(fit).p_value`. Why is the first one too small?
#
# ## 6. Which rows matter?
#
# Far is not the same as influential. Rows at the top of this plot would change a classical solution; rows
# at the lower right are outliers that go along with the factors.

# %%
eif = Eif(robust)
plot(eif, "distance")
print(summary(eif).table.head().round(1))
print(Comparison(FaClassic(forged, **PCA), robust).congruence.round(2))

# %% [markdown]
# **Exercises.** Drop the influential rows, and compare the classical fit of the rest with the robust fit.
# Run `ForwardSearch(forged)`. When do these notes enter, and what happens to their distances then?
#
# ## 7. When cells, not rows, are bad
#
# If 5% of the cells are bad, at random, then 1 − 0.95ᵖ of the rows are. That is a quarter with 6 columns,
# and nearly two thirds with 20, which is past any breakdown point. `FaRar` works cell by cell, and so
# does the cellwise MCD, which has [a vignette of its own](troubles.md). Here we spoil the milk data, and
# measure how far each method's LLᵀ moves from its own fit of the unspoilt table.

# %%
milk = scale(data("milk"))
methods = {
    "classical": lambda x: FaClassic(x, **PCA),
    "MCD": lambda x: FaCov(x, **PCA),
    "RAR": lambda x: FaRar(x, factors=2),
}


def common(fit):
    loadings = fit.standardized_loadings
    return loadings @ loadings.T


table = {}
with warnings.catch_warnings():
    warnings.simplefilter("ignore", RobustFaWarning)  # RAR's uniquenesses, with only 8 columns
    before = {name: common(method(milk)) for name, method in methods.items()}
    for share in (0.02, 0.05, 0.1, 0.15):
        spoilt = contaminate(milk, share, kind="cells", shift=0, spread=20)
        moved = {
            name: (common(method(spoilt.data)) - before[name]).abs().mean(axis=None)
            for name, method in methods.items()
        }
        table[f"{share:.0%} of cells"] = {"bad rows": len(spoilt.rows) / len(milk), **moved}
    plot(FaRar(contaminate(milk, 0.05, kind="cells", shift=0, spread=20).data), "residuals")
print(pd.DataFrame(table).T.round(2))

# %% [markdown]
# **Exercises.** At what share of cells should the MCD fail with 8 columns? Make a tenth of the cells
# missing instead. How many rows does `FaCov` keep, and how close is `FaRar`'s `fitted` to the values that
# you removed?
#
# ## 8. One call
#
# Each lesson made a choice: the estimator, the number of factors, what to do about bad cells. `Analysis`
# makes them from the table, says why, and starts with what it found. We give it the forged notes as they
# might arrive: with gaps, a slipped decimal point, and a column of text.

# %%
untidy = forged.mask(np.random.default_rng(0).random(forged.shape) < 0.03).assign(drawer="left")
untidy.iloc[2, 0] *= 10
result = Analysis(untidy)
print(result)

# %% [markdown]
# The last lines are the plain calls that give the same fits, so nothing is hidden. Any choice can be
# overridden, and `report(result, "notes.html")` writes it all as a web page.
#
# **Exercises.** Find the slipped cell in `result.cells`, and compare its prediction with the true value.
# Run `Analysis(untidy, estimator="mcd")`: how many notes does it use? Try `Analysis(data("bfi"))`, and
# check each of its notes against [the questionnaire vignette](bfi.md).

# %%
plt.show()
