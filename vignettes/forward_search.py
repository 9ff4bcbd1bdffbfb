# %% [markdown]
# # Masking and the forward search
#
# The design of Yang, Tanaka and Nakaya, *Forward Search Algorithm for Robust Influence Analysis in
# Maximum Likelihood Factor Analysis*. Six variables measure two factors that correlate 0.8. Rows 41 to
# 45 have factor scores that defy that correlation, and rows 81 to 85 have odd errors.

# %%
import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from robustfa import (
    CookDistance,
    FaClassic,
    FaCov,
    ForwardSearch,
    HeywoodWarning,
    mahalanobis,
    plot,
    summary,
)

PLANTED = [41, 42, 43, 44, 45, 81, 82, 83, 84, 85]


def sample(seed):
    rng = np.random.default_rng(seed)
    factors = rng.standard_normal((100, 2)) @ np.linalg.cholesky([[1, 0.8], [0.8, 1]]).T
    errors = rng.standard_normal((100, 6))
    factors[40:45] = 2.4, -2.4
    errors[80:85, :2] = 2.7, -2.7
    values = 0.8 * np.repeat(factors, 3, axis=1) + 0.6 * errors
    return pd.DataFrame(values, range(1, 101), [f"x{j}" for j in range(1, 7)])


x = sample(2)

# %% [markdown]
# ## One fit at a time
#
# In the classical fit each planted row has four companions that have already bent the solution its way,
# so several do not stand out. At the robust estimates they do, and the principal components of influence
# show that there are two groups.

# %%
results = {
    "Classical": CookDistance(FaClassic(x)),
    "Robust": CookDistance(FaCov(x, cov_control="mve")),
}
_, cells = plt.subplots(2, 2, figsize=(9, 7), layout="constrained")
for (name, result), (left, right) in zip(results.items(), cells):
    plot(result, "index", ax=left).set_title(f"{name}: Cook's distance")
    plot(result, "components", ax=right).set_title(f"{name}: components of influence")
    print(name, "top ten:", sorted(result.cook.nlargest(10).index.tolist()))

# %% [markdown]
# Influence adds up over a set of rows. So we can see, without a refit, roughly what the classical
# uniquenesses would be without the second group.

# %%
classical = results["Classical"]
estimates = {
    "all rows": classical.theta,
    "approximation": classical.without(PLANTED[5:]),
    "refit": CookDistance(FaClassic(x.drop(PLANTED[5:]))).theta,
}
print(pd.DataFrame(estimates).loc["uniqueness"].round(3))

# %% [markdown]
# ## The forward search
#
# The planted rows are among the last to enter. Their distances are large while they are outside, and
# collapse as soon as the first of a group gets in. That collapse is the masking.

# %%
search = ForwardSearch(x, factors=2)
print(summary(search))
plot(search, start=70)
plot(search, "index", sizes=[90, 95, 96, 100])

# %% [markdown]
# ## What is typical
#
# The paper shows one sample, and ours above is a good one. Here we count the planted rows among the ten
# largest distances in 30 samples. The first line needs no estimate: it is the Mahalanobis distance under the
# true model. The last counts those that the MVE flags.

# %%
loadings = 0.8 * np.repeat(np.eye(2), 3, axis=0)
sigma = loadings @ [[1, 0.8], [0.8, 1]] @ loadings.T + 0.36 * np.eye(6)


def found(x):
    robust, search = FaCov(x, cov_control="mve"), ForwardSearch(x, step=10)
    distances = {
        "true model": mahalanobis(x, np.zeros(6), sigma),
        "classical Cook": CookDistance(FaClassic(x)).cook,
        "robust Cook": CookDistance(robust).cook,
        "forward search at 89 rows": search.cook.loc[89],
    }
    counts = {name: d.nlargest(10).index.isin(PLANTED).sum() for name, d in distances.items()}
    return counts | {"flagged by the MVE": robust.cov_fit.outliers.isin(PLANTED).sum()}


with warnings.catch_warnings():
    warnings.simplefilter("ignore", HeywoodWarning)
    counts = pd.DataFrame([found(sample(seed)) for seed in range(30)])
print(counts.agg(["mean", "min", "max"]).T.round(1))
complete = counts.loc[counts["flagged by the MVE"] == 10, "robust Cook"]
print(f"In the {len(complete)} samples where the MVE flags all ten: {complete.mean():.1f}")

# %% [markdown]
# So expect about eight. The design costs one, as even the true model puts a regular row among the ten.
# Most of the rest is lost where the MVE takes planted rows for regular ones, which then mask their group.
# In the paper's sample it flagged all ten.

# %%
plt.show()
