# %% [markdown]
# # Parts of a whole
#
# These soil samples are made up. One factor sets mafic rock (Mg, Fe, Cr, Ni) against felsic rock (K, Na),
# and another is an ore (Cu, Zn, Pb). Silicon, aluminium and calcium follow neither. The laboratory
# reports percentages, and in ten samples it has slipped the decimal point of lead by two places.

# %%
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from robustfa import Analysis, plot, simulate

typical = {"Si": 30, "Al": 8, "Ca": 3, "Mg": 2, "Fe": 4, "Cr": 0.01, "Ni": 0.005, "K": 2, "Na": 2}
typical |= {"Cu": 0.004, "Zn": 0.008, "Pb": 0.002}
rock = [0, 0, 0, 0.8, 0.8, 0.8, 0.8, -0.8, -0.8, 0, 0, 0]
truth = pd.DataFrame({"rock": rock, "ore": [0] * 9 + [0.85] * 3}, list(typical))
amounts = np.exp(0.4 * simulate(truth, 300)) * pd.Series(typical)
amounts.loc[:10, "Pb"] *= 100
x = 100 * amounts.div(amounts.sum(axis=1), axis=0)

# %% [markdown]
# Where there is more silicon, there is less of everything else. So the percentages correlate, even
# those of elements whose amounts have nothing to do with each other.

# %%
print(pd.DataFrame({"amounts": amounts.corr()["Si"], "percentages": x.corr()["Si"]})[1:5].round(2))

# %% [markdown]
# Log ratios are free of that. A loading says how an element moves against the geometric mean of all
# twelve, so the elements that a factor leaves alone get small loadings of the opposite sign.

# %%
result = Analysis(x, composition=True, method="minres")
print(result.robust.loadings.round(2))
plot(result)
plt.show()

# %% [markdown]
# A suspect cell is a part that is out of proportion to the others in its row. The prediction is in
# the data's own units, and the rest of the row stays in the fit.

# %%
print(f"{(result.cells['column'] == 'Pb').sum()} cells of lead are suspect.")
print(result.cells.head(3).round(4))

# %% [markdown]
# A zero has no logarithm. It is taken to lie [below a detection limit](../limits.md), as a cell such
# as `"<0.003"` is. [Compositions](../compositions.md) has the method and its limits.

# %%
reported = x.assign(Cu=x["Cu"].where(x["Cu"] >= 0.003, 0))
censored = Analysis(reported, composition=True, method="minres")
print(censored.robust.loadings.loc[["Cu", "Zn", "Pb"]].round(2))
