# %% [markdown]
# # The stock611 data
#
# This follows section 3.4 of Zhang, *An Object-Oriented Solution for Robust Factor Analysis*: ten
# financial measures of 611 Chinese stocks in 2001 (Wang, 2009). The data are downloaded on first use,
# which needs the `files` extra.

# %%
import matplotlib.pyplot as plt

from robustfa import (
    Combination,
    Combinations,
    CovControlOgk,
    CovOgk,
    FaClassic,
    FaCov,
    data,
    fsOrder,
    myplotDD,
    plot,
    scale,
    summary,
)

x = data("stock611").iloc[:, 2:12]

# %% [markdown]
# ## The eight combinations
#
# Some columns are in billions and some in percent. R calls the raw covariance computationally singular,
# so it has no scores for (1) and (5), and no raw MCD at all. Here the units do no harm. The paper's Table 6
# is headed MCD, but its numbers are OGK's.

# %%
fits = Combinations(x, factors=2, cov_control=CovControlOgk())
print(summary(fits).eigenvalues[[1, 2]].to_string(float_format="{:.10g}".format))  # Table 6

with_mcd = Combinations(x, factors=2)
gap = (with_mcd[6].scores - with_mcd[8].scores).abs().max(axis=None)
print("With the MCD too, (6) equals (8):", gap < 1e-6)

# %% [markdown]
# The scores near the centre, with the paper's ellipses. The classical ones cover most outliers, and
# those of (6) and (8) leave them out.

# %%
_, cells = plt.subplots(3, 2, figsize=(8, 9), layout="constrained")
for number, ax in zip([2, 6, 3, 7, 4, 8], cells.flat):  # Figure 8
    plot(fits[number], ellipse="eigenvalues", id_n=0, ax=ax)
    ax.set(xlim=(-10, 10), ylim=(-10, 10), title=Combination(number).label)

# %% [markdown]
# ## Distances
#
# Nearly half of the stocks are beyond the cutoff. These data are very skewed, so "outlier" here means
# far from a normal core, and not wrong.

# %%
myplotDD(CovOgk(scale(x)))  # Figure 9

# %% [markdown]
# ## (4) against (8)
#
# Classically, the first factor is size (x1 to x4, x9, x10), and the second is profitability (x5 to x8).

# %%
options = {"factors": 2, "cor": True, "method": "pca", "scoresMethod": "regression"}
classical = FaClassic(scale(x), **options)
print(classical)
print(summary(classical))

# %% [markdown]
# The robust fit has similar factors in the other order, and x3 and x4 load on both.

# %%
robust = FaCov(scale(x), cov_control=CovControlOgk(), **options)
print(robust)
print(summary(robust))

# %%
_, (left, right) = plt.subplots(1, 2, figsize=(9, 3.8), layout="constrained")  # Figure 10
plot(classical, ellipse=None, id_n=5, ax=left)
plot(robust, ellipse=None, id_n=5, ax=right)

# %% [markdown]
# ## Rankings
#
# The top ten stocks on each factor, with the classical columns swapped to match. Stock 338 leads on size
# either way. But it has inflated the classical variances so much that it scores 24 there, against 899.

# %%
for ordered in fsOrder(classical.scores.iloc[:, [1, 0]]):
    print(ordered.head(10), end="\n\n")

# %%
for ordered in fsOrder(robust.scores):
    print(ordered.head(10), end="\n\n")
plt.show()
