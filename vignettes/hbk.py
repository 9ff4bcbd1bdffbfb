# %% [markdown]
# # The hbk data
#
# This follows section 3.3 of Zhang, *An Object-Oriented Solution for Robust Factor Analysis*. Hawkins,
# Bradu and Kass (1984) made these 75 rows so that the first 14 are outliers that hide each other. We
# use the three explanatory variables.

# %%
import matplotlib.pyplot as plt
import pandas as pd

from robustfa import (
    Combinations,
    CovControlMcd,
    CovMcd,
    FaClassic,
    FaCov,
    compute_cov_cor,
    data,
    getEigenvalues,
    myplotDD,
    plot,
    predict,
    scale,
    summary,
)

x = data("hbk").iloc[:, :3]

# %% [markdown]
# ## A robust fit, in both scalings
#
# R changed the factor on the reweighted MCD covariance in robustbase 0.99. The default gives today's
# numbers, and `consistency="legacy"` the paper's. The two covariances differ by a constant, so every
# correlation is the same.

# %%
legacy = CovControlMcd(consistency="legacy")
today = FaCov(x, factors=2, method="pca", scoresMethod="regression")
robust = FaCov(x, factors=2, method="pca", scoresMethod="regression", cov_control=legacy)
eigenvalues = pd.DataFrame({"today": getEigenvalues(today), "paper": getEigenvalues(robust)})
print(eigenvalues.assign(ratio=eigenvalues["paper"] / eigenvalues["today"]))

# %% [markdown]
# From here on we keep the paper's scaling. Two factors carry 72% of the robust variance. A formula gives
# the same fit.

# %%
print(robust)
print(summary(robust))
by_formula = FaCov("~ .", data=x, factors=2, method="pca", cov_control=legacy)
print("The formula agrees:", by_formula.loadings.equals(robust.loadings))

# %% [markdown]
# ## Scores
#
# `predict` returns the fit's own scores. New rows must be centred first, as in R; or pass them as
# `rawdata`, and it is done for you.

# %%
print(predict(robust).loc[[1, 2, 3, 4, 5, 71, 72, 73, 74, 75]])
print(predict(robust, newdata=scale(x.loc[1], center=robust.center, scale=False)))
print(predict(robust, rawdata=x.loc[1]))

# %% [markdown]
# ## The classical fit
#
# Here one factor seems to explain nearly everything. It is only the direction of the outliers.

# %%
classical = FaClassic(x, factors=2, method="pca", scoresMethod="regression")
print(classical)
print(summary(classical))


# %%
def side_by_side(**options):
    _, (left, right) = plt.subplots(1, 2, figsize=(9, 3.8), layout="constrained")
    plot(classical, ax=left, **options)
    plot(robust, ax=right, **options)


side_by_side(which="factorScore", choices=(0, 1), ellipse=None)  # Figure 3
side_by_side(which="screeplot")  # Figure 4

# %% [markdown]
# ## Tolerance ellipses
#
# The paper draws the 97.5% ellipse with the first two eigenvalues as its variances, which is
# `ellipse="eigenvalues"`. The classical one swallows rows 1 to 13; the robust one separates all 14.

# %%
side_by_side(which="factorScore", ellipse="eigenvalues")  # Figure 5

# %% [markdown]
# These scores have variance 1, whatever the eigenvalues are. So the default ellipse uses the scores' own
# covariance, and that one does hold 97.5% of normal rows.

# %%
side_by_side(which="factorScore")

# %% [markdown]
# Classical scores average 0 over all rows, and robust scores over the regular ones.

# %%
means = {
    "classical, all": classical.scores.mean(),
    "robust, all": robust.scores.mean(),
    "classical, 15 to 75": classical.scores.loc[15:].mean(),
    "robust, 15 to 75": robust.scores.loc[15:].mean(),
}
print(pd.DataFrame(means).T.round(7))

# %% [markdown]
# ## Distances
#
# Classical distances find rows 12 and 14 only. The robust ones put all 14 far beyond the cutoff.

# %%
myplotDD(CovMcd(x, control=legacy))  # Figure 6

# %% [markdown]
# ## Theorem 3.1
#
# Scaling the columns changes a robust covariance, but not its correlations. In the paper, "sde" and
# "surreal" show small differences. Here both runs use one seed, so they agree to rounding too.

# %%
gaps = {}
for control in ["mcd", "ogk", "m", "mve", "sde", "sfast", "surreal", "bisquare", "rocke"]:
    both = compute_cov_cor(x, control)
    gaps[control] = {
        "largest change of a covariance": (both.S_r - both.S_r_tilda).abs().max(axis=None),
        "correlations equal": (both.R_r - both.R_r_tilda).abs().max(axis=None) < 1e-7,
    }
print(pd.DataFrame.from_dict(gaps, orient="index"))

# %% [markdown]
# ## The eight combinations
#
# Classical or robust, raw or scaled data, covariance or correlation. (2), (3) and (4) coincide, and so
# do (6) and (8). The paper's ellipse is huge in (1) and misses the regular rows in (7), because it follows
# the size of the eigenvalues.

# %%
fits = Combinations(x, factors=2, cov_control=legacy)
print(summary(fits))  # Table 5
plot(fits, ellipse="eigenvalues")  # Figure 7
plt.show()
