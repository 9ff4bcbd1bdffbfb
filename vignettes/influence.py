# %% [markdown]
# # Influential rows
#
# The examples of Pison, Rousseeuw, Filzmoser and Croux (2003), *Robust factor analysis*. An outlier
# need not change the factors; the influence function tells which rows do. The vole data are downloaded on
# first use, which needs the `files` extra.

# %%
import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy.linalg import orthogonal_procrustes
from scipy.stats import chi2

from robustfa import (
    ConvergenceWarning,
    CovControlMcd,
    Eif,
    FaClassic,
    FaControlPfa,
    FaCov,
    InfluenceFunction,
    biplot,
    data,
    mahalanobis,
    plot,
    simulate,
    standard_errors,
)

# The paper's tables come from five rounds of principal factors, which is short of convergence.
warnings.simplefilter("ignore", ConvergenceWarning)
PFA = {"cor": True, "method": "pfa", "control": FaControlPfa(start="maxcor", maxiter=5)}
MCD75 = CovControlMcd(alpha=0.75, use_correction=False)


def analyse(x, printed):
    """Fit both ways, and turn the loadings towards the paper's (NaN where it prints none)."""
    fits = {"classical": FaClassic(x, **PFA), "robust": FaCov(x, cov_control=MCD75, **PFA)}
    tables = {}
    for (name, fit), target in zip(fits.items(), np.hsplit(np.array(printed), 2)):
        aligned = np.zeros_like(target)
        for _ in range(20):
            filled = np.where(np.isnan(target), aligned, target)
            aligned = fit.loadings.to_numpy() @ orthogonal_procrustes(fit.loadings, filled)[0]
        tables[name] = pd.DataFrame(aligned, x.columns, fit.loadings.columns)
        print(f"{name}: at most {np.nanmax(np.abs(aligned - target)):.3f} from the paper")
    print(pd.concat(tables, axis=1).round(3))
    print("Outliers:", fits["robust"].cov_fit.outliers.tolist())
    _, cells = plt.subplots(1, 2, figsize=(10, 4.4), layout="constrained")
    for fit, ax in zip(fits.values(), cells):
        biplot(fit, id_n=8, ax=ax)
    return fits.values()


def diagnose(robust, top):
    eif = Eif(robust)
    print(f"Cutoff {eif.cutoff:.3g}; above it:", eif.influential.tolist())
    print("Most influential:", sorted(eif.norm.nlargest(top).index.tolist()))
    _, cells = plt.subplots(1, 3, figsize=(12, 3.9), layout="constrained")
    plot(robust, "dd", ax=cells[0])
    plot(eif, "index", ax=cells[1])
    plot(eif, "distance", ax=cells[2])
    return eif


# %% [markdown]
# ## Aircraft
#
# Table 1 and Figure 1. The paper's MCD flags planes 14 and 22; R's MCD and ours flag three more. With 23
# rows for 5 columns that is to be expected, as the warning says.

# %%
no = np.nan
AIRCRAFT = [
    [-0.710, no, -0.165, -0.898],
    [0.157, 0.672, 0.981, 0.110],
    [0.932, 0.306, 0.849, 0.513],
    [0.807, 0.485, 0.783, 0.523],
    [0.818, 0.244, 0.580, 0.679],
]
classical, robust = analyse(data("aircraft"), AIRCRAFT)

# %% [markdown]
# Figure 6 has three versions of the empirical influence. At the classical estimates, planes 14 and 22
# are masked. The MCD functional ignores them, so their influence is 0. Only the classical functional at
# the robust estimates shows them.

# %%
versions = {
    "Classical functional, classical fit": Eif(classical),
    "MCD functional, robust fit": Eif(robust, functional="mcd"),
    "Classical functional, robust fit": Eif(robust),
}
_, cells = plt.subplots(1, 3, figsize=(12, 3.9), layout="constrained")
for (title, eif), ax in zip(versions.items(), cells):
    plot(eif, id_n=3, ax=ax).set_title(title)
print(pd.DataFrame({title: eif.norm[[14, 22]] for title, eif in versions.items()}).T.round(2))

# %% [markdown]
# ## Voles
#
# Table 2 and Figures 7 to 9. The eight outliers and the five most influential rows are the paper's. Its
# cutoff is 23.5. Ours moves with the seed, since the second factor is weak, and more rows exceed it.

# %%
classical, robust = analyse(
    data("voles"),
    [
        [no, 0.750, 0.657, 0.102],
        [0.791, 0.568, 0.742, 0.477],
        [0.671, 0.188, 0.147, 0.666],
        [0.646, 0.210, 0.344, 0.137],
        [0.126, no, -0.426, no],
    ],
)
diagnose(robust, top=5)

# %% [markdown]
# ## Counterfeit bank notes
#
# Table 3 and Figures 10 to 12. The paper flags 19 notes, and R's MCD and ours 18. The 14 most influential
# are the paper's, whose cutoff is 5.99. Three more notes exceed our cutoff narrowly: 13, 16 and 79.
#
# The paper likens note 16 to a good leverage point in regression: far out, yet with a small influence. Here
# it lies as far out as notes 38 and 87 and has about a quarter of their influence, but that is still just
# above the cutoff, ours or the paper's.

# %%
notes = data("banknote").query("Status == 'counterfeit'").drop(columns="Status")
classical, robust = analyse(
    notes.set_axis(range(1, 101)),
    [
        [-0.143, 0.403, 0.182, 0.517],
        [no, 0.807, -0.202, 0.787],
        [0.109, 0.744, no, 0.732],
        [0.974, -0.199, -0.974, no],
        [-0.664, no, 0.879, no],
        [0.302, no, 0.167, 0.557],
    ],
)
eif = diagnose(robust, top=14)
sizes = pd.DataFrame({"distance": np.sqrt(robust.cov_fit.mah), "influence": eif.norm})
print(sizes.loc[[13, 16, 79, 38, 87]].round(1).T)

# %% [markdown]
# The influence function also gives standard errors of the loadings (section 6).

# %%
print(pd.concat({"loading": robust.loadings, "SE": standard_errors(robust)}, axis=1).round(3))

# %% [markdown]
# ## Outliers in the factor space
#
# Figure 13. Of 100 rows, 95 follow the classical loadings of the aircraft. The last five follow the robust
# ones, and lie beyond the χ² cutoff of the first model. The MCD functional gives no influence to a row that
# the MCD leaves out of its subset, as it does these five. It also leaves out many regular rows, so this plot
# shows that the fit resists outliers, and not which rows they are.

# %%
first, second = np.hsplit(np.nan_to_num(AIRCRAFT), 2)
rng = np.random.default_rng(0)
regular = simulate(first, 95, uniquenesses=np.ones(5), seed=rng)
others = simulate(second, 1000, uniquenesses=np.ones(5), seed=rng)
far = others[mahalanobis(others, np.zeros(5), first @ first.T + np.eye(5)) > chi2.ppf(0.975, 5)]
x = pd.concat([regular, far.head(5)]).set_axis(range(1, 101))
eif = Eif(FaCov(x, cov_control=MCD75, **PFA), functional="mcd")
ax = plot(eif, id_n=0)
ax.axvspan(95.5, 100.5, color="0.9", zorder=0)
print("Influence of the five:", eif.norm.loc[96:].round(2).tolist())
print("Regular rows without influence:", (eif.norm.loc[:95] < 1e-9).sum())

# %% [markdown]
# ## The influence function itself
#
# Examples 2 and 3: one factor in three variables, and a point mass at (x₁, x₂, 0). The classical
# influence grows without bound. The MCD's has the same shape inside its ellipsoid, and outside it is
# constant: on the correlation scale, exactly 0.

# %%
sigma = np.ones((3, 3)) + np.eye(3)
x1, x2 = np.meshgrid(*[np.linspace(-4, 4, 41)] * 2)
points = np.column_stack([x1.ravel(), x2.ravel(), np.zeros(x1.size)])
tight = FaControlPfa(maxiter=999, tol=1e-12)
for cor, unique, common in [
    (False, "X1", ("X3", "X3")),
    (True, "X2", ("X1", "X3")),
]:  # Figures 4, 5
    fit = FaClassic(covmat=sigma, factors=1, cor=cor, method="pfa", control=tight)
    figure, cells = plt.subplots(1, 4, figsize=(13, 3.6), subplot_kw={"projection": "3d"})
    figure.subplots_adjust(left=0, right=0.96, top=0.85, wspace=0.12)
    figure.suptitle("On the correlation matrix" if cor else "On the covariance matrix")
    for functional, left, right in [("classical", cells[0], cells[2]), ("mcd", cells[1], cells[3])]:
        influence = InfluenceFunction(fit, points, functional)
        for ax, name, values in [
            (left, f"uniqueness of {unique}", influence.uniquenesses[unique]),
            (right, "LL' at {}, {}".format(*common), influence.common[common]),
        ]:
            ax.plot_surface(x1, x2, values.to_numpy().reshape(x1.shape), cmap="viridis")
            ax.set(xlabel="x₁", ylabel="x₂", title=f"{functional}: {name}")
plt.show()
