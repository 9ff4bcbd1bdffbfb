# %% [markdown]
# # A questionnaire: from raw answers to named factors
#
# 2,800 people rated 25 statements about themselves, from 1 (very inaccurate) to 6 (very accurate). The
# data are from Revelle, Wilt and Rosenthal (2010), and the items from Goldberg's IPIP. Five items were
# written for each of five traits, and an item's letter is its trait's.

# %%
import matplotlib.pyplot as plt
import pandas as pd

from robustfa import (
    Adequacy,
    Comparison,
    CovPolychoric,
    FaClassic,
    FaCov,
    FactorCount,
    data,
    plot,
    show,
    tables,
)

items = data("bfi").loc[:, "A1":"O5"]
print(f"{items.isna().sum().sum()} answers are skipped, by {items.isna().any(axis=1).sum()} people")

# %% [markdown]
# ## Correlations of ratings
#
# An answer is a coarse reading of something continuous, and Pearson's correlation of coarse, lopsided
# readings is too small. The [polychoric correlation](../glossary.md#polychoric-correlation) is that of the
# variables behind them. With the settings of `Analysis`, it leaves out people who look careless.

# %%
ratings = CovPolychoric(items, c=float("inf"), screen=True)
print(f"N1 with N2: Pearson {items.N1.corr(items.N2):.2f}, polychoric {ratings.cov.N1.N2:.2f}")
print(f"{len(ratings.outliers)} people are flagged, and {(ratings.wt == 0).sum()} left out")
print(ratings.careless.value_counts().to_string())
print(f"KMO of the polychoric correlations is {Adequacy(ratings).kmo:.2f}")

# %% [markdown]
# The people who fit worst give one answer throughout, or only the ends of the scale.
# A flag says that the answers are improbable, which honest ones can be. Someone is left out only if a
# straight line, a few favourite answers or chance explains their answers better.

# %%
print(items.loc[ratings.mah.nlargest(4).index].astype("Int64").to_string())

# %% [markdown]
# The rise from Pearson's correlation is not the screen's work. The default, `c=0.6`, would raise it as much
# again, by discounting pairs of answers that are far more common than the model expects. Those may be honest.

# %%
for name, c in {"unscreened": float("inf"), "unscreened, c=0.6": 0.6}.items():
    print(f"N1 with N2, {name}: {CovPolychoric(items, c=c).cov.N1.N2:.2f}")

# %% [markdown]
# ## How many factors?

# %%
count = FactorCount(ratings)
print(count.counts)
plot(count, "ladder")

# %% [markdown]
# The rules say five or six, apart from BIC, which keeps finding more in so large a sample. The ladder
# shows that a sixth factor has too few items of its own, so we fit five, as was intended.
# Traits correlate, so the rotation is oblique.

# %%
fit = FaCov(ratings, 5, cor=True, method="minres", scoresMethod="regression", rotation="oblimin")
show(fit, sort=True, cutoff=0.3, digits=2)

# %% [markdown]
# ## Naming the factors
#
# Each factor has the five items of one trait; those with the other sign are worded the other way round.
# We find each trait's factor by one of its items, and turn it so that a high score means more of the
# trait. The ordinal reliabilities are those of the variables behind the answers; Cronbach's is of their sums.

# %%
TRAITS = {
    "A2": "Agreeableness",
    "C2": "Conscientiousness",
    "E4": "Extraversion",
    "N1": "Neuroticism",
    "O3": "Openness",
}
markers = fit.loadings.loc[list(TRAITS)]
names = pd.Series(TRAITS).set_axis(markers.abs().idxmax(axis=1))
signs = markers.apply(lambda column: 1 if column.iloc[column.abs().argmax()] > 0 else -1)
print(tables(fit, names.to_dict())["reliability"].head(5).round(2))
scores = (fit.scores * signs).rename(columns=names)
print(f"{len(scores.dropna())} people have scores")
print(scores.head(3).round(2))

# %% [markdown]
# ## Beside the classical result
#
# The usual analysis takes Pearson's correlations, and drops everyone who skipped an item.

# %%
classical = FaClassic(items, 5, cor=True, method="minres", rotation="oblimin")
comparison = Comparison(classical, fit)
print(f"The least congruence of a factor is {comparison.congruence.min():.3f}")
print((1 - comparison.uniquenesses).mean().round(2).rename("mean communality"))
plot(comparison, follow="robust")

# %% [markdown]
# The factors are the same, and the polychoric loadings are larger, because coarse scales weaken
# correlations. `Analysis(data("bfi"))` does most of this page in one call.

# %%
plt.show()
