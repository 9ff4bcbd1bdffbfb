# %% [markdown]
# # Robust alternating regressions
#
# The examples of Croux, Filzmoser, Pison and Rousseeuw (2003), *Fitting Multiplicative Models by Robust
# Alternating Regressions*. `FaCov` sets whole rows aside. `FaRar` sets cells aside, and keeps the rest of
# their rows.

# %%
import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy.linalg import orthogonal_procrustes

from robustfa import (
    FaClassic,
    Fanova,
    FaRar,
    R2Path,
    RobustFaWarning,
    biplot,
    data,
    plot,
    screeplot,
    summary,
)


def pair():
    return plt.subplots(1, 2, figsize=(11, 4.6), layout="constrained")[1]


def pair_3d():
    margins = {"left": 0, "right": 0.97, "bottom": 0.13, "top": 0.93, "wspace": 0}
    return plt.subplots(
        1, 2, figsize=(11, 5), subplot_kw={"projection": "3d"}, gridspec_kw=margins
    )[1]


# %% [markdown]
# ## Health and fertility in Europe
#
# With 16 rows and 9 columns, four bad cells could break a robust covariance. First the R² plots (Figure 1).
# As in the paper, the first factor dominates for least squares, and not for the weighted fit. The paper
# settles on two factors; our weighted R² would also support a third.

# %%
x = data("european")
path = R2Path(x)
left, right = pair()
plot(path, ax=left)
screeplot(path, ax=right)

# %%
rar = FaRar(x, factors=2)
print(summary(rar))
residuals = rar.residuals.stack()
print(residuals[residuals.abs().nlargest(4).index].round(1))

# %% [markdown]
# The three cells that the paper names are the three largest residuals. (So small a table has other
# local optima, in which Albania and Turkey stand out through other cells.) Classical principal
# factors bend towards Albania and Turkey, and show nothing (Figure 2).
# The robust biplot is the picture of the other 14 (Figure 3).

# %%
pfa = FaClassic(x, cor=True, method="pfa", scoresMethod="regression")
for fit, ax in zip((pfa, rar), pair_3d()):
    plot(fit, "residuals3d", ax=ax).set_zlim(-8, 11)
plot(rar, "residuals")
for fit, ax in zip((pfa, rar), pair()):
    biplot(fit, ax=ax)

# %% [markdown]
# The paper sums the squared residuals over those 14 countries, and gets 575 for RAR and 871 for PFA. It
# does not give the scale, and we do not reproduce either number on the scales below.

# %%
fitted = {"RAR": rar.fitted, "PFA": pfa.center + x.std() * (pfa.scores @ pfa.loadings.T)}
scales = {"data's units": 1, "MADs": rar.scale, "SDs": x.std()}
sums = {
    name: {
        unit: (((x - table) / by).drop(["AL", "TR"]) ** 2).sum().sum()
        for unit, by in scales.items()
    }
    for name, table in fitted.items()
}
print(pd.DataFrame(sums).round(1))

# %% [markdown]
# ## Thirty bad cells in thirty rows
#
# Section 5.2. The variables form three groups, and 60% of the rows have a cell that is set to 200. No
# estimator that drops rows can survive that.


# %%
def artificial(seed):
    rng = np.random.default_rng(seed)
    centres = np.repeat([[-1, 1], [-1, -1]], 3, axis=0)
    loadings = np.vstack([centres + rng.normal(0, np.sqrt(1 / 6), (6, 2)), [5, 0]])
    psi = np.abs(rng.normal(1.5, np.sqrt(0.5), 7))
    values = rng.standard_normal((50, 2)) @ loadings.T + np.sqrt(psi) * rng.standard_normal((50, 7))
    values[20:35, 5] = values[35:50, 3] = 200
    return pd.DataFrame(values, range(1, 51), [f"X{j}" for j in range(1, 8)]), loadings


spoilt, _ = artificial(0)
fits = {"classical": FaClassic(spoilt, cor=True, method="pfa"), "RAR": FaRar(spoilt)}
for fit, ax in zip(fits.values(), pair()):  # Figure 4
    biplot(fit, id_n=0, ax=ax)
for fit, ax in zip(fits.values(), pair_3d()):  # Figure 5
    plot(fit, "residuals3d", ax=ax)

print("Bad cells flagged:", fits["RAR"].flagged.to_numpy()[spoilt == 200].sum(), "of 30")

# %% [markdown]
# RAR finds the groups X1 to X3, X4 to X6, and X7, where the classical fit loses X4 and X6. Seven columns
# leave little to go on, though, and not every sample turns out so well. Here is the mean angle between the
# fitted and the true arrows, after the best rotation, in ten samples.


# %%
def mean_angle(fit, truth):
    found, true = (
        each / np.linalg.norm(each, axis=1, keepdims=True)
        for each in (fit.loadings.to_numpy(), truth)
    )
    cosines = (found @ orthogonal_procrustes(found, true)[0] * true).sum(axis=1)
    return round(np.degrees(np.arccos(cosines.clip(-1, 1))).mean())


with warnings.catch_warnings():
    warnings.simplefilter("ignore", RobustFaWarning)
    angles = [
        {
            "classical": mean_angle(FaClassic(table, cor=True, method="pfa"), truth),
            "RAR": mean_angle(FaRar(table), truth),
        }
        for table, truth in map(artificial, range(10))
    ]
print(pd.DataFrame(angles).T)

# %% [markdown]
# ## FANOVA
#
# The paper's income series are not published with it, so we make a table of the same kind: log income of
# 18 countries over 33 years. Each country has a level, a growth rate of its own, and a sensitivity to one
# business cycle. Twelve cells are misrecorded and twelve are missing. Median polish misses the
# interactions, and least squares spends its factors on the bad cells and never settles.

# %%
rng = np.random.default_rng(0)
time = np.linspace(-1, 1, 33)
level, growth, cyclical = rng.normal(0, [[0.4], [0.15], [0.08]], (3, 18))
true = 9 + level[:, None] + np.outer(0.4 + growth, time) + np.outer(cyclical, np.cos(4 * time))
observed = true + rng.normal(0, 0.01, true.shape)
cells = rng.choice(observed.size, 24, replace=False)
observed.flat[cells[:12]] += 1
observed.flat[cells[12:]] = np.nan
income = pd.DataFrame(observed, list("ABCDEFGHIJKLMNOPQR"), range(1962, 1995))

print(R2Path(income, 3, model="fanova", methods=["wl1", "l1"]))
fanova = Fanova(income, factors=2)
for name, fit in {
    "median polish": Fanova(income, 0),
    "least squares": Fanova(income, 2, "ls"),
    "weighted L1": fanova,
}.items():
    print(f"{name}: RMSE {np.sqrt(((fit.fitted - true) ** 2).mean(axis=None)):.3f}")
plot(fanova, "effects")
left, right = pair()
plot(fanova, "residuals", ax=left)
biplot(fanova, ax=right)
plt.show()
