# %% [markdown]
# # Explore, then confirm
#
# A model looks too good on the rows that suggested it. So we explore the 25 items of bfi on one half of
# the respondents, and write the result as a model.

# %%
from robustfa import Analysis, data, plot, simple_structure, tables

bfi = data("bfi")
first = bfi.sample(frac=0.5, random_state=0)
second = bfi.drop(first.index)
model = simple_structure(Analysis(first.iloc[:, :25], 5, method="minres", rotation="oblimin"))
print(model)

# %% [markdown]
# The other half tests it. The items are ratings, so both fits are WLSMV, and the robust one leaves out
# careless respondents.

# %%
result = Analysis(second, model=model, group="gender")
print(tables(result)["fit"].round(3))

# %% [markdown]
# The model is rejected: many items load on more than one factor, and it allows each only one. The
# modification indices say where that matters most.

# %%
print(result.robust.modification_indices.head(3).round(2))

# %%
plot(result, "diagram")

# %% [markdown]
# Do the factors mean the same for men (1) and women (2)? With so many rows, small differences are
# significant, so the change in CFI counts too. As the model itself fits poorly, the answer is tentative.

# %%
print(result.invariance)
