# %% [markdown]
# # Bad cells, gaps, skew and few rows
#
# The MCD sets whole rows aside, and needs them complete, roughly normal and plentiful. Real tables are
# often none of these. We spoil a table whose loadings we know, in one way at a time, and see what mends
# it.

# %%
import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy.linalg import orthogonal_procrustes

from robustfa import (
    Bootstrap,
    CovControlStudent,
    CovMcd,
    CovStudent,
    FaCov,
    RobustFaWarning,
    contaminate,
    data,
    plot,
    predict,
    simulate,
    transfo,
)

truth = 0.7 * np.eye(4)[np.arange(20) // 5]
clean = simulate(truth, 400)


def error(x, estimator):
    """The loadings' root mean squared error, once they are turned towards the truth."""
    with warnings.catch_warnings(action="ignore", category=RobustFaWarning):
        fit = FaCov(x, 4, cor=True, cov_control=estimator, method="minres")
    turn, _ = orthogonal_procrustes(fit.loadings, truth)
    return np.sqrt(np.mean((fit.loadings.to_numpy() @ turn - truth) ** 2))


def compare(x, **estimators):
    """Each error over that of the classical fit of the clean table."""
    return pd.Series({name: error(x, each) for name, each in estimators.items()}) / error(
        clean, None
    )


# %% [markdown]
# ## Bad cells
#
# With 20 columns, 5% of bad cells touch two rows in three, which is more than any estimator of whole rows
# can bear. The cellwise MCD sets aside the cells themselves, and so does `CovStudent`, the estimator of
# this library's own that `Analysis` uses.

# %%
spoilt = contaminate(clean, 0.05, kind="cells", shift=8)
print(f"{len(spoilt.rows)} of 400 rows have a bad cell")
print(
    compare(spoilt.data, classical=None, mcd="mcd", cellmcd="cellmcd", student="student").round(2)
)

# %% [markdown]
# It lists each flagged cell beside what the rest of its row predicts. The map shows the worst rows by
# name, and then all rows in bands.

# %%
cellwise = CovStudent(spoilt.data)
print(cellwise.cells.head().round(2))
plot(cellwise, "cells")

# %% [markdown]
# Cells can also be right one by one and wrong together. A row that is 2 too high in every cell has no
# cell that stands out, so the cellwise MCD keeps it. `CovStudent` looks for groups of such rows, and
# takes the weight from a small one.

# %%
shifted = contaminate(clean, 0.1, shift=2).data
print(compare(shifted, classical=None, cellmcd="cellmcd", student="student").round(2))

# %% [markdown]
# ## Gaps
#
# With a tenth of the cells missing, one row in eight is complete. EM is the classical estimate from all the
# cells that there are, and `CovStudent` is its robust counterpart.

# %%
gappy = clean.mask(np.random.default_rng(0).random(clean.shape) < 0.1)
print(compare(gappy, classical=None, mcd="mcd", em="em", student="student").round(2))

# %% [markdown]
# Every row gets scores from the cells that it has, and so does a new one.

# %%
fit = FaCov(gappy, 4, cor=True, cov_control="student", method="minres", scoresMethod="regression")
print(f"{fit.n_obs} rows and {fit.cov_fit.n_cells} cells were used")
print(predict(fit, rawdata=simulate(truth, 2, seed=1).assign(X1=np.nan)).round(2))

# %% [markdown]
# ## Skew
#
# A robust estimator takes a long tail for outliers. `transfo` fits a power to the bulk of each column, for
# any estimator. Far outliers stay out, but near ones on one side pass for skew. `Analysis` takes normal
# scores instead, by `transform=True`.

# %%
skewed = np.exp(clean)
print(f"Flagged by the MCD: {len(CovMcd(skewed).outliers)} of 400 clean rows")
print(f"After transfo: {len(CovMcd(transfo(skewed).Y).outliers)}")
print(compare(skewed, raw="student", scores=CovControlStudent(transform=True)).round(2))
print(compare(transfo(skewed).Y, transformed="student").round(2))

# %% [markdown]
# ## stock611's outliers
#
# In [the stock611 vignette](stock611.md) about half of the companies are outliers. Their assets and
# incomes are very skewed: a large company is far from the centre for being large.

# %%
stocks = data("stock611").iloc[:, 2:12]
powers = transfo(stocks)
print(powers.lambdahats.round(2).to_dict())
counts = {
    name: {
        "OGK": len(FaCov(x, cov_control="ogk", method="pca").cov_fit.outliers),
        "MCD": len(CovMcd(x).outliers),
        "Student-t": len(CovStudent(x).outliers),
    }
    for name, x in {"raw": stocks, "transformed": powers.Y}.items()
}
print(pd.DataFrame(counts))
plot(CovStudent(powers.Y), "cells")

# %% [markdown]
# The transformation alone takes about a fifth off the counts of the MCD and OGK. The Student-t allows
# for heavy tails, and flags far fewer. Most are among the first 40 rows, which are far too low in x3 to
# x8: a second tail, which no power mends. Their cells mostly agree with each other, so the map shows few.
#
# ## Few rows
#
# With five rows for each column the MCD flags about a third of clean rows, and says so. Cerioli's cutoffs
# allow for the sample's size.

# %%
few = simulate(truth[::2], 50)
print(len(CovMcd(few).outliers), "of 50 clean rows are flagged")
print(len(CovMcd(few, reweighting="cerioli").outliers), "with Cerioli's cutoffs")

# %% [markdown]
# For a like reason the χ² test of an MCD fit rejects true models. `Bootstrap` tests against the data
# themselves, turned so that the model holds.

# %%
small = simulate(truth, 100)
model = FaCov(small, 4)
print(f"chi-square: p = {model.PVAL:.3f}; bootstrap: p = {Bootstrap(model, 59).p_value:.2f}")

# %% [markdown]
# [`Analysis`](../analysis.md) makes these choices for you, and [the estimators'
# page](../estimators.md#accuracy) has the averages over many samples.

# %%
plt.show()
