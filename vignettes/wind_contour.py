# %% [markdown]
# # A contour for two Irish wind stations
#
# A power line that crosses Ireland feels the wind at Valentia and at Dublin together. The record is
# 18 years of daily means, in knots. Winds within two days of a higher one belong to its storm.

# %%
import evmodels as evm

wind = evm.datasets.load("wind")[["VAL", "DUB"]]
res = evm.EnvironmentalContour(wind, run="48h").fit()
print(res.summary())

# %% [markdown]
# About as many storms cross each tangent as should. Several times as many leave the contour
# somewhere, because it has many sides.

# %%
figure = res.plot_contours([1, 50], alpha=0.05, recurrence="mean")

# %% [markdown]
# ## Design points
#
# These are each station's extremes on the 50-year contour, and then the worst case for a load that
# grows with the squares of both speeds.

# %%
print(res.design_points(50).round(1))
print(res.design_points(50, "VAL ** 2 + DUB ** 2", alpha=0.05).round(1))

# %% [markdown]
# The contour gives one wind at Dublin for Valentia's 50-year storm. The conditional model gives the
# range.

# %%
storms = evm.ConditionalExtremes(wind, given="VAL", run="48h").fit()
print(storms.associated(50).round(2))
