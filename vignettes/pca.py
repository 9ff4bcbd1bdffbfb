# %% [markdown]
# # Four kinds of row
#
# Rows 1 to 14 of hbk are outliers. Classical components turn towards them, and so flag only four.

# %%
import matplotlib.pyplot as plt
import numpy as np

from robustfa import PcaClassic, PcaHubert, data, plot

hbk = data("hbk")
print(PcaClassic(hbk, k=2).outliers.tolist())
fit = PcaHubert(hbk, k=2)
print(fit.outliers.tolist())

# %% [markdown]
# All 14 are far both along the robust plane and from it. To see the other two kinds of outlier, move
# row 13 into the plane, and row 14 along it to the centre.

# %%
along = fit.scores @ fit.loadings.T
hbk.loc[13] = fit.center + along.loc[13]
hbk.loc[14] -= along.loc[14]
moved = PcaHubert(hbk, k=2)
print(moved.kinds.loc[12:15])
plot(moved, pch=np.where(hbk.index <= 14, 17, 1), id_n=14)
plt.show()

# %% [markdown]
# A good leverage point, at the lower right, follows the others' pattern to an extreme. An orthogonal
# outlier, at the upper left, has ordinary scores, so no score plot shows it. Bad leverage points, at
# the upper right, are those that tilt a classical fit.
