# %% [markdown]
# # A short course in robust factor analysis
#
# Eight lessons, each with exercises and folded answers. You need to know what a loading is. All the
# data come with the package; most lessons use six measurements of Swiss bank notes.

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
    CovClassic,
    CovControlMcd,
    CovMcd,
    Eif,
    FaClassic,
    FaCov,
    FaRar,
    ForwardSearch,
    ParallelAnalysis,
    RobustFaWarning,
    contaminate,
    data,
    explore,
    getEvals,
    plot,
    restimate,
    rotate,
    scale,
    show,
    summary,
    update,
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
def misrecorded(columns, millimetres):
    typo = genuine.copy()
    typo.loc[10, columns] += millimetres
    return typo


typo = misrecorded(["Left", "Diagonal"], 10)
changes = {}
for fit, ax in zip((FaClassic, FaCov), pair()):
    change = Comparison(fit(genuine, **PCA), fit(typo, **PCA))
    changes[fit.__name__] = change.congruence
    plot(change, main=f"{fit.__name__} before (hollow) and after (filled)", xlim=(-1, 1), ax=ax)
print(pd.DataFrame(changes).round(2))

# %% [markdown]
# Now do it by hand. Drag one point towards the upper right, and watch the dashed ellipse and the hollow
# loadings follow it. Then raise the share of bad rows until the robust fit gives way too. You need
# [a window, or a notebook with ipympl](../plots.md#a-live-figure); this page has only a still picture.

# %%
explore(genuine, choices=(1, 5))

# %% [markdown]
# **Exercises.** How small can the error be and still take a classical congruence below 0.95? Then spoil
# one column only. Which correlations change, and in which direction?
#
# <details markdown="1">
# <summary>Answers</summary>

# %%
sound = FaClassic(genuine, **PCA)
lowest = {}
for size in (1, 2, 3, 4, 5):
    turned = FaClassic(misrecorded(["Left", "Diagonal"], size), **PCA)
    lowest[f"{size} mm"] = Comparison(sound, turned).congruence.min()
print(pd.Series(lowest).round(2).to_string())

with_left = pd.DataFrame(
    {"before": genuine.corr()["Left"], "after": misrecorded("Left", 10).corr()["Left"]}
)
print(with_left.round(2))

# %% [markdown]
# An error of 4 mm is enough, in one note of a hundred. A single bad column changes only its own
# correlations. Its variance grows much more than its covariances do, so they shrink towards 0.
#
# </details>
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
# <details markdown="1">
# <summary>Answers</summary>

# %%
rest = hbk
while len(found := CovClassic(rest).outliers):
    print("Dropped:", found.tolist())
    rest = rest.drop(found)
alone = [row in CovClassic(hbk.loc[[row, *range(15, 76)]]).outliers for row in range(1, 15)]
print(f"Found when alone: {sum(alone)} of 14")

# %% [markdown]
# The search stops after three rows, and the other eleven go on hiding each other. Alone, each of the 14
# is found: masking takes company.
#
# </details>
#
# ## 3. Breakdown
#
# The breakdown point is the share of bad rows that can carry an estimate off altogether. It is 0 for the
# sample covariance. The raw MCD is the covariance of the tightest h rows, so it holds while there are h
# good ones: up to about 1 − alpha of bad rows. `CovMcd` then refits on all the rows near the raw estimate.

# %%
largest = {}
for percent in range(0, 56, 5):
    x = contaminate(scale(genuine), percent / 100, shift=30, spread=10).data
    matrices = {"classical": x.cov()}
    for alpha in (0.75, 0.5):
        mcd = CovMcd(x, alpha=alpha)
        matrices |= {f"raw {alpha}": mcd.raw_cov, f"refitted {alpha}": mcd.cov}
    largest[percent] = {name: np.linalg.eigvalsh(each)[-1] for name, each in matrices.items()}
largest = pd.DataFrame(largest).T.rename_axis("Bad rows, %")
print(largest.round(1))

figure, ax = plt.subplots(figsize=(7, 4), layout="constrained")
for name, style in zip(largest, ["ko-", "C0s:", "C0s-", "C3D:", "C3D-"]):
    ax.semilogy(largest[name], style, mfc="white" if "raw" in name else None, label=name)
ax.set(xlabel="Bad rows, %", ylabel="Largest eigenvalue", title="The MCD with two values of alpha")
figure.legend(loc="outside right upper")

# %% [markdown]
# The raw estimates break at 25% and at 50%, as promised. With alpha=0.75 the refit survives 30%,
# because the few bad rows in the subset still stand out, and are dropped. That is luck with these
# scattered outliers, and no guarantee.
#
# **Exercises.** Add "ogk" and "mm". Then replace the first rows by a tight cluster, `5 + 0.1 * x`, and
# count how many of them each estimator flags. Who is fooled first, and why? Move the cluster to 1000.
#
# <details markdown="1">
# <summary>Answers</summary>

# %%
controls = {"MCD 0.75": CovControlMcd(alpha=0.75), "MCD 0.5": "mcd", "OGK": "ogk", "MM": "mm"}
scattered = {}
for percent in (0, 15, 30, 45, 50):
    x = contaminate(scale(genuine), percent / 100, shift=30, spread=10).data
    scattered[percent] = {name: getEvals(restimate(name, x))[0] for name in ("ogk", "mm")}
print(pd.DataFrame(scattered).round(1))

caught = {}
for place in (5, 1000):
    for bad in (15, 20, 25, 30):
        x = scale(genuine).copy()
        x.iloc[:bad] = place + 0.1 * x.iloc[:bad]
        flags = {name: ~restimate(control, x).flag for name, control in controls.items()}
        caught[place, bad] = pd.DataFrame(flags).iloc[:bad].sum()
caught = pd.DataFrame(caught).T.rename_axis(["cluster at", "bad rows"])
print(caught)

# %% [markdown]
# Against scattered outliers both break only at 50%, though the MM estimate swells on the way.
#
# A tight cluster nearby fools the MCD with alpha=0.5, and MM, at only 20%. The cluster adds almost no
# volume, so together with some good rows it has a smaller determinant than good rows alone. At 1000 both
# find it again, and only alpha=0.75 fails, from its breakdown point on. So a high breakdown point promises
# that the error is bounded, not that it is small.
#
# </details>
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
# <details markdown="1">
# <summary>Answers</summary>

# %%
rescaled = Combinations(hbk.assign(X1=1000 * hbk["X1"]))
changed = [i for i in range(1, 9) if not np.allclose(fits[i].eigenvalues, rescaled[i].eigenvalues)]
print("Changed:", changed)
print(pd.DataFrame({"classical": hbk.std(), "robust": np.diag(CovMcd(hbk).cov) ** 0.5}).round(1))

# %% [markdown]
# Only (1) and (5) change, the covariances of the raw data. `scale` divides by the classical standard
# deviations, which turns the classical covariance into the correlations: (2) equals (3). The robust
# correlations (6) divide by the robust standard deviations, which are far smaller, so (7) is another matrix.
#
# </details>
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
bootstrap = Bootstrap(robust, replicates=200)
plot(bootstrap)

# %% [markdown]
# **Exercises.** Which loadings have an interval that covers 0? Fit with `method="mle"`, and compare the
# fit's `PVAL` with `Bootstrap(fit).p_value`. Why do they differ?
#
# <details markdown="1">
# <summary>Answers</summary>

# %%
intervals = bootstrap.loadings
print(intervals[(intervals["lower"] < 0) & (intervals["upper"] > 0)].round(2))
mle = update(robust, method="mle")
resampled = Bootstrap(mle, replicates=200).p_value
print(f"PVAL {mle.PVAL:.3f}, bootstrap {resampled:.3f}")

# %% [markdown]
# Five intervals cover 0, all of them of small loadings. `PVAL` takes the matrix for the sample covariance
# of 100 normal rows. The MCD's varies more than that, so chance misfit looks like evidence, and `PVAL` is
# too small. The bootstrap repeats the MCD in every sample, and so allows for it. The warning is a second
# reason to distrust `PVAL`, whose theory needs every uniqueness to be above its bound.
#
# </details>
#
# ## 6. Which rows matter?
#
# Far is not the same as influential. The higher a row stands in this plot, the more it would change the
# uniquenesses of a classical fit. Notes 116 and 187 are equally far out, but 187 has twice the influence.
# And some rows above the dashed line are not outliers at all.

# %%
eif = Eif(robust)
plot(eif, "distance")
outliers = robust.cov_fit.outliers
print(f"{len(outliers)} outliers, {len(eif.influential)} influential rows")
print(summary(eif).table.loc[[160, 187, 116]].round(1))
print(Comparison(FaClassic(forged, **PCA), robust).congruence.round(2).to_string())

# %% [markdown]
# **Exercises.** Drop the influential rows, and compare the classical fit of the rest with the robust fit.
# Run `ForwardSearch(forged)`. When do the outliers enter, and what happens to their distances then?
#
# <details markdown="1">
# <summary>Answers</summary>

# %%
without = FaClassic(forged, covmat=CovClassic(forged.drop(eif.influential)), **PCA)
agreement = Comparison(without, robust).congruence
print(agreement.round(2).to_string())

search = ForwardSearch(forged)
print("The first outlier enters at", search.entry[outliers].min())
print(search.cook.loc[[80, 85, 90, 95, 100], outliers].median(axis=1).round().to_string())

# %% [markdown]
# Without those rows the classical fit agrees with the robust one. The 16 outliers are the last 16 to enter.
# As soon as a few are in, the median Cook's distance of the group collapses: they mask each other, as in
# lesson 2.
#
# </details>
#
# ## 7. When cells, not rows, are bad
#
# If 5% of the cells are bad, at random, then 1 − 0.95ᵖ of the rows are. That is a quarter with 6 columns,
# and nearly two thirds with 20, which is past any breakdown point. `FaRar` works cell by cell, and so
# does the cellwise MCD, which has [a vignette of its own](troubles.md). Here we spoil the milk data, and
# measure how far each method's LLᵀ moves from its own fit of the unspoilt table. The numbers are means
# of five samples. In the first line, the cells get only a harmless nudge.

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


def moved(share, spread, seed):
    spoilt = contaminate(milk, share, kind="cells", shift=0, spread=spread, seed=seed)
    errors = {
        name: (common(method(spoilt.data)) - before[name]).abs().mean(axis=None)
        for name, method in methods.items()
    }
    return {"rows hit": len(spoilt.rows) / len(milk), **errors}


designs = {"5% nudged": (0.05, 0.3), "2% bad": (0.02, 20), "5% bad": (0.05, 20)}
designs |= {"10% bad": (0.1, 20), "15% bad": (0.15, 20)}
with warnings.catch_warnings():
    warnings.simplefilter("ignore", RobustFaWarning)  # RAR's uniquenesses, with only 8 columns
    before = {name: common(method(milk)) for name, method in methods.items()}
    moves = {
        label: pd.DataFrame(moved(*design, seed) for seed in range(5)).mean()
        for label, design in designs.items()
    }
    plot(FaRar(contaminate(milk, 0.05, kind="cells", shift=0, spread=20).data), "residuals")
moves = pd.DataFrame(moves).T
print(moves.round(2))

# %% [markdown]
# The classical fit is lost at 2%. The MCD is the best while few rows are hit, and its error then grows
# with their share. RAR's hardly grows, but it is never small: with only 8 columns, even a nudge moves it
# by 0.08. So its ups and downs, such as a larger error at 2% than at 5%, are chance.
#
# **Exercises.** At what share of cells should the MCD fail with 8 columns? Make a tenth of the cells
# missing instead. How many rows does `FaCov` keep, and how close is `FaRar`'s `fitted` to the values that
# you removed?
#
# <details markdown="1">
# <summary>Answers</summary>

# %%
print(f"Half of the rows are hit at {1 - 0.5 ** (1 / 8):.1%} of the cells")
gaps = np.random.default_rng(0).random(milk.shape) < 0.1
with warnings.catch_warnings():
    warnings.simplefilter("ignore", RobustFaWarning)
    kept, filled = FaCov(milk.mask(gaps), **PCA).n_obs, FaRar(milk.mask(gaps), factors=2).fitted
print(f"FaCov keeps {kept} of {len(milk)} rows")
guesses = {"RAR": filled, "the column's median": milk.mask(gaps).median()}
misses = {name: np.median(abs(milk - guess).to_numpy()[gaps]) for name, guess in guesses.items()}
print(pd.Series(misses).round(2).to_string())

# %% [markdown]
# From about 8% on, the MCD cannot find half of the rows clean. With gaps it keeps only the complete
# rows, which are about half. RAR uses every cell, and its median error is less than half of what filling in
# the column's median would give.
#
# </details>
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
# Lesson 6 found 16 outliers among these notes. `Analysis` finds that most of them are one small group,
# with a short diagonal, and takes nearly all its weight. The note with the slip loses only that cell.

# %%
suspect = outliers.intersection(result.outliers)
grouped = outliers.intersection(result.groups.index[result.groups == 1])
print(f"Of lesson 6's {len(outliers)} outliers, {len(suspect)} are suspect here")
print(f"{len(grouped)} are in the group")

# %% [markdown]
# The last lines of the printout are the plain calls that give the same fits, so nothing is hidden. Any
# choice can be overridden, and `report(result, "notes.html")` writes it all as a web page.
#
# **Exercises.** Find the slipped cell in `result.cells`, and compare its prediction with the true value.
# Run `Analysis(untidy, estimator="mcd")`: how many notes does it use? Then go on to
# [the questionnaire vignette](bfi.md), which does for ratings what this course did for measurements.
#
# <details markdown="1">
# <summary>Answers</summary>

# %%
slipped = result.cells.iloc[0]
truth = forged.loc[slipped["row"], slipped["column"]]
print(f"Recorded {slipped['value']:.1f}, predicted {slipped['prediction']:.1f}, true {truth:.1f}")
by_rows = Analysis(untidy, estimator="mcd").robust
print(f"The MCD gets {by_rows.n_obs} notes, and flags {len(by_rows.cov_fit.outliers)} of them")

# %% [markdown]
# The prediction is within a millimetre of the truth. The MCD takes only the 85 complete notes, and flags
# whole rows among those, so it learns from far fewer cells.
#
# </details>

# %%
plt.show()
