# %% [markdown]
# # A short course in robust factor analysis
#
# ![100 forged bank notes, and two ellipses that lean opposite ways](course-9.png)
#
# Each point is a forged Swiss bank note. **Does a wider bottom margin go with a longer diagonal, or a
# shorter one?** The dashed ellipse, fitted to all the notes, says longer. The solid one discounts the
# 15 at the lower left, and says shorter. Eight lessons show how such rows are found, and the ninth asks
# which ellipse to believe. You need to know what a correlation is.
#
# ## 1. One outlier turns a factor
#
# The [factor model](../glossary.md#factor-model) says that columns correlate because they share a few
# unobserved causes, the factors f:
#
# x = μ + Lf + e, so that Σ = LLᵀ + Ψ.
#
# Here x is a row, with mean μ and covariance Σ. The *loadings* L say how closely each column follows each
# factor. Each column has its own error e, whose variance in the diagonal Ψ is its *uniqueness*. We mostly
# estimate L in the simplest way, by [principal components](../glossary.md#principal-components).
#
# `FaClassic` starts from the sample covariance. That is an average of products, so one far row can outweigh
# all the others. `FaCov` starts from the minimum covariance determinant ([MCD](../glossary.md#mcd)), which
# looks for the tightest half of the rows. We misrecord one of 100 genuine notes by a centimetre in two
# places. The [congruence](../glossary.md#congruence) of a factor before and after is 1 if nothing changed.

# %%
import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import robustfa as rf

notes = rf.data("banknote").drop(columns="Status")  # six lengths, in mm
genuine, forged = notes.loc[:100], notes.loc[101:]
PCA = {"factors": 2, "cor": True, "method": "pca"}


def pair():
    return plt.subplots(1, 2, figsize=(10, 4), layout="constrained")[1]


def misrecorded(millimetres):
    typo = genuine.copy()
    typo.loc[10, ["Left", "Diagonal"]] += millimetres
    return typo


for fit, ax in zip((rf.FaClassic, rf.FaCov), pair()):
    change = rf.Comparison(fit(genuine, **PCA), fit(misrecorded(10), **PCA))
    rf.plot(change, main=f"{fit.__name__} before (hollow) and after (filled)", xlim=(-1, 1), ax=ax)

# %% [markdown]
# The classical loading of Diagonal changes its sign. The robust loadings hardly move.
#
# **Exercises.** How small an error takes a classical congruence below 0.95? Then drag a point yourself,
# in [the live figure](../plots.md#a-live-figure) `rf.explore(genuine, choices=(1, 5))`. Can its slider
# break the robust fit?
#
# <details markdown="1">
# <summary>Answers</summary>

# %%
sound = rf.FaClassic(genuine, **PCA)
turned = {size: rf.FaClassic(misrecorded(size), **PCA) for size in range(1, 6)}
lowest = pd.Series({size: rf.Comparison(sound, turned[size]).congruence.min() for size in turned})
print(lowest.round(2).to_dict())

# %% [markdown]
# 4 mm is enough, in one note of a hundred. The robust fit holds at 30% of bad rows, but not at 50%.
#
# </details>
#
# ## 2. Masking
#
# Why not find the outliers first, and drop them? A row is flagged when its
# [Mahalanobis distance](../glossary.md#mahalanobis-distance) is large: its distance from the centre in
# standard deviations, allowing for the correlations. But that comes from the covariance which the outliers
# have inflated. In the artificial table hbk, 14 rows stretch the classical ellipse until it covers most
# of them. This is [masking](../glossary.md#masking). Distances from the MCD, upwards in the right panel,
# show all 14.

# %%
hbk = rf.data("hbk").iloc[:, :3]
left, right = pair()
rf.plot(rf.CovMcd(hbk), "tolEllipsePlot", classic=True, id_n=3, ax=left)
rf.plot(rf.CovMcd(hbk), "dd", ax=right)

# %% [markdown]
# **Exercises.** Drop the rows in `rf.CovClassic(hbk).outliers`, and repeat. Do you reach all 14? Then keep
# just one of them from the start. Is it masked?
#
# <details markdown="1">
# <summary>Answers</summary>

# %%
rest = hbk
while len(found := rf.CovClassic(rest).outliers):
    print("Dropped:", found.tolist())
    rest = rest.drop(found)
alone = [row in rf.CovClassic(hbk.loc[[row, *range(15, 76)]]).outliers for row in range(1, 15)]
print("Found when alone:", sum(alone))

# %% [markdown]
# The search stops after three rows, and the other eleven hide each other. Alone, each is found.
#
# </details>
#
# ## 3. Breakdown
#
# The [breakdown point](../glossary.md#breakdown-point) is the share of bad rows that can carry an estimate
# off altogether. It is 0 for the sample covariance. The raw MCD keeps the tightest share `alpha` of the
# rows, so it bears about 1 − `alpha`. We watch the largest [eigenvalue](../glossary.md#eigenvalue), the
# variance along the ellipse's longest axis.

# %%
largest = {}
for percent in range(0, 56, 5):
    x = rf.contaminate(rf.scale(genuine), percent / 100, shift=30, spread=10).data
    raw = {f"MCD {alpha}": rf.CovMcd(x, alpha=alpha).raw_cov for alpha in (0.75, 0.5)}
    matrices = {"classical": x.cov(), **raw}
    largest[percent] = {name: np.linalg.eigvalsh(each)[-1] for name, each in matrices.items()}
largest = pd.DataFrame(largest).T
ax = largest.plot(logy=True, style=["o-", "s--", "D:"], title="Breakdown")
ax.set(xlabel="Bad rows, %", ylabel="Largest eigenvalue")
ax.legend(loc=(0.52, 0.2))

# %% [markdown]
# They break at 25% and at 50%, as promised. For precision, `CovMcd` then refits on all the rows near its
# raw estimate.
#
# Two other robust estimators are [OGK](../glossary.md#ogk)
# (orthogonalised Gnanadesikan-Kettenring), which works on pairs of columns, and [MM](../glossary.md#mm),
# which refines a robust start by smooth weights, as in maximum-likelihood-type (M) estimation.
#
# **Exercises.** Replace the first rows by a tight cluster, `5 + 0.1 * x`. How many does each estimator
# flag? Move the cluster to 1000.
#
# <details markdown="1">
# <summary>Answers</summary>

# %%
controls = {"MCD 0.75": rf.CovControlMcd(alpha=0.75), "MCD 0.5": "mcd", "OGK": "ogk", "MM": "mm"}
caught = {}
for place in (5, 1000):
    for bad in (15, 20, 25):
        x = rf.scale(genuine).copy()
        x.iloc[:bad] = place + 0.1 * x.iloc[:bad]
        flags = {name: ~rf.restimate(control, x).flag for name, control in controls.items()}
        caught[place, bad] = pd.DataFrame(flags).iloc[:bad].sum()
caught = pd.DataFrame(caught).T.rename_axis(["cluster at", "bad rows"])
print(caught)

# %% [markdown]
# A cluster nearby fools MCD 0.5 and MM at only 20%: it adds almost no volume, so with some good rows it is
# tighter than good rows alone. At 1000 both find it. A high breakdown point promises a bounded error, not a
# small one.
#
# </details>
#
# ## 4. The eight combinations
#
# A fit is classical or robust, of raw or scaled columns, and of covariances or correlations. `scale` divides
# by the classical standard deviations, which lets the outliers back into (7). On correlations the scaling
# drops out, so compare (4) with (8). Each panel shows the rows' *scores*, their estimated values of f.
# Only the robust ones put all 14 outliers outside the ellipse.

# %%
fits = rf.Combinations(hbk)
rf.plot(fits)

# %% [markdown]
# **Exercises.** Multiply X1 by 1000. Whose eigenvalues change?
#
# <details markdown="1">
# <summary>Answers</summary>

# %%
rescaled = rf.Combinations(hbk.assign(X1=1000 * hbk["X1"]))
changed = [i for i in range(1, 9) if not np.allclose(fits[i].eigenvalues, rescaled[i].eigenvalues)]
print(changed)

# %% [markdown]
# Only the covariances of raw columns depend on the units.
#
# </details>
#
# ## 5. How many factors?
#
# Outliers make correlations, and so factors. The regular hbk rows are unrelated noise, yet two classical
# checks find a factor. The Kaiser-Meyer-Olkin measure ([KMO](../glossary.md#kmo)) is near 0.5 if the columns
# share nothing. [Parallel analysis](../glossary.md#parallel-analysis) keeps the eigenvalues that beat those
# of noise.

# %%
for (name, control), ax in zip({"classical": None, "robust": "mcd"}.items(), pair()):
    analysis = rf.ParallelAnalysis(hbk, control)
    print(f"{name}: KMO {rf.Adequacy(hbk, control).kmo:.2f}, {analysis.factors} factor(s)")
    rf.plot(analysis, ax=ax).set_title(f"hbk, {name}")

# %% [markdown]
# The forged notes do have two factors. An oblique [rotation](../glossary.md#rotation) turns them until each
# column loads on few, and lets them correlate. The [bootstrap](../glossary.md#bootstrap) refits on resampled
# rows, to say how sure the loadings are.

# %%
robust = rf.FaCov(forged, cov_control=rf.CovControlMcd(alpha=0.75), **PCA)
rf.show(rf.rotate(robust, "oblimin"), sort=True, cutoff=0.3)
bootstrap = rf.Bootstrap(robust, replicates=200)
rf.plot(bootstrap)

# %% [markdown]
# **Exercises.** Fit by maximum likelihood, `method="mle"`. Its `PVAL` tests whether two factors are enough.
# Why does the bootstrap's `p_value` differ?
#
# <details markdown="1">
# <summary>Answers</summary>

# %%
mle = rf.update(robust, method="mle")
resampled = rf.Bootstrap(mle, replicates=200).p_value
print(f"PVAL {mle.PVAL:.3f}, bootstrap {resampled:.3f}")

# %% [markdown]
# `PVAL` assumes a sample covariance. The MCD varies more, so chance misfit looks like evidence. Its theory
# also fails in a [Heywood case](../glossary.md#heywood-case), where a uniqueness is at its bound. The
# bootstrap repeats the whole fit. Here even it doubts two factors.
#
# </details>
#
# ## 6. Which rows matter?
#
# Far is not the same as [influential](../glossary.md#influence). `Eif`, the empirical influence function,
# measures how much each row would change the uniquenesses of a classical fit. Notes 116 and 187 are equally
# far out, but 187 has twice the influence. Some influential rows are no outliers at all.

# %%
eif = rf.Eif(robust)
outliers = robust.cov_fit.outliers
rf.plot(eif, "distance")

# %% [markdown]
# **Exercises.** `rf.ForwardSearch(forged)` starts from a few central rows, and adds the others one by one.
# When do the 16 outliers enter? What happens to their Cook's distances, another measure of influence?
#
# <details markdown="1">
# <summary>Answers</summary>

# %%
search = rf.ForwardSearch(forged)
print("The first enters at", search.entry[outliers].min())
print(search.cook.loc[[85, 90, 100], outliers].median(axis=1).round().to_dict())

# %% [markdown]
# They enter last. Once a few are in, their distances collapse: they mask each other.
#
# </details>
#
# ## 7. When cells, not rows, are bad
#
# If 5% of the cells are bad, at random, then so are 1 − 0.95ᵖ of the rows: with p = 20 columns, nearly two
# thirds. Robust alternating regressions ([RAR](../glossary.md#rar)) fit the table cell by cell. We spoil
# 8 measurements of milk, and see how far each method's LLᵀ moves, on average over five samples.

# %%
milk = rf.scale(rf.data("milk"))


def common(x):
    with warnings.catch_warnings(action="ignore", category=rf.RobustFaWarning):
        fits = rf.FaClassic(x, **PCA), rf.FaCov(x, **PCA), rf.FaRar(x, factors=2)
    return np.array([fit.standardized_loadings @ fit.standardized_loadings.T for fit in fits])


def moved(share, spread):
    cells = {"kind": "cells", "shift": 0, "spread": spread}
    spoilt = [rf.contaminate(milk, share, seed=seed, **cells).data for seed in range(5)]
    return np.mean([abs(common(x) - before) for x in spoilt], axis=(0, 2, 3))


before = common(milk)
moves = {f"{share:.0%} bad": moved(share, 20) for share in (0.02, 0.05, 0.1, 0.15)}
moves = pd.DataFrame({"5% nudged": moved(0.05, 0.3), **moves}, ["classical", "MCD", "RAR"]).T
print(moves.round(2))
moves.plot.bar(rot=0, color=["0.8", "0.5", "0.1"], ylabel="Mean change", title="Bad cells")

# %% [markdown]
# The classical fit is lost at 2%. The MCD is best there, but its error then grows more than fourfold. RAR's
# grows too, more slowly, and is never small: with so few columns even a harmless nudge moves it.
# [Untidy tables](troubles.md) has other methods for cells.
#
# **Exercises.** At what share of bad cells must the MCD fail here?
#
# <details markdown="1">
# <summary>Answers</summary>

# %%
print(f"{1 - 0.5 ** (1 / 8):.1%}")

# %% [markdown]
# From there on, under half of the rows are clean.
#
# </details>
#
# ## 8. One call
#
# `Analysis` makes these choices from the table, and says what it found. Its estimator, which is this
# library's own, weighs cells, rows and groups of rows. We give it the forged notes as they might arrive: with
# gaps, a slipped decimal point, and a column of text.

# %%
untidy = forged.mask(np.random.default_rng(0).random(forged.shape) < 0.03).assign(drawer="left")
untidy.iloc[2, 0] *= 10
result = rf.Analysis(untidy)
print(str(result).split("\n\n")[0])

# %% [markdown]
# MAP, EKC and BIC are [other rules](../glossary.md#parallel-analysis) for the number of factors.
# `rf.summary(result)` has the tables, and `result.code` the plain calls that give the same fits.
#
# **Exercises.** Find the slip in `result.cells`. How good is its prediction?
#
# <details markdown="1">
# <summary>Answers</summary>

# %%
slipped = result.cells.iloc[0]
truth = forged.loc[slipped["row"], slipped["column"]]
print(f"Recorded {slipped['value']:.1f}, predicted {slipped['prediction']:.1f}, true {truth}")

# %% [markdown]
# It is within a millimetre. The note loses only that cell.
#
# </details>
#
# ## 9. An error or a finding?
#
# Back to the first picture. `Analysis` finds that 15 of lesson 6's outliers are one group, and takes nearly
# all its weight. `keep_groups=True` gives it back.

# %%
without, kept = rf.Analysis(forged), rf.Analysis(forged, keep_groups=True)
group = without.groups == 1
diagonal = {
    "without": without.robust.loadings.loc["Diagonal"],
    "kept": kept.robust.loadings.loc["Diagonal"],
}
print(pd.DataFrame(diagonal).round(2))
ax = rf.plot(rf.CovStudent(forged), "tolEllipsePlot", classic=True, choices=(3, 5), id_n=0)
ax.set(title="100 forged bank notes", xlabel="Bottom margin, mm", ylabel="Diagonal, mm")

# %% [markdown]
# Without the group the diagonal follows the first factor, the note's size. With it, it follows neither
# closely. Which is right?
#
# If those notes were measured with a faulty gauge, they are an error. If they come from a second forger,
# they are the main finding. Both stories give the same numbers, so **no method can tell them apart**. Ask
# where the rows came from. If nobody knows, report both fits.
#
# **Exercises.** Analyse the genuine notes with ten forgeries among them, and then all 200. Who is in a group,
# and what weight do they get?
#
# <details markdown="1">
# <summary>Answers</summary>

# %%
few, everything = rf.Analysis(notes.loc[:110]), rf.Analysis(notes)
for each in (few, everything):
    weights = each.robust.cov_fit.wt.groupby(each.groups)
    print(weights.agg(["size", "mean"]).round(2))

# %% [markdown]
# The ten forgeries are the group, and get almost no weight, though a bank would care about nothing else.
# Among all 200, both halves stay, and the one factor mostly tells genuine from forged. A group's size and
# distance decide its weight; they say nothing of its meaning.
#
# </details>
#
# Next, [a questionnaire](bfi.md) does for ratings what this course did for measurements.

# %%
plt.show()
