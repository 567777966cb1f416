# %% [markdown]
# # Gales through the seasons
#
# The data are 18 years of daily mean wind, in knots, at Valentia on the west coast of Ireland. A
# structure must stand all year, and a crane will work there for one summer. Each needs a level.

# %%
import matplotlib.pyplot as plt

import evmodels as evm

wind = evm.datasets.load("wind")[["VAL"]]
wind["day"] = wind.index.day_of_year

# %% [markdown]
# ## The year as a whole, in one call
#
# Windy days no more than two days apart are one storm. With `recurrence="mean"`, the 1-year level
# is the one that is passed once a year on average.

# %%
plain = evm.GPD(wind["VAL"], threshold="auto", run="48h").fit()
print(f"Threshold: {plain.model.threshold:.1f} knots, with {plain.nobs} storms")
plain.return_level([1, 10, 100], recurrence="mean").round(1)

# %% [markdown]
# ## A threshold, a rate and a scale that follow the season
#
# A constant threshold is seldom passed in summer, so it says little about that season. This one is
# passed on 5% of the days all year round.

# %%
season = "s(day, cyclic=366)"
model = evm.GPD.from_formula(
    f"VAL ~ {season}", wind, threshold=evm.Quantile(0.95, season), run="48h", rate=season
)
res = model.fit()
print(res.summary())

# %%
days = {"day": range(1, 367)}
figure, ax = plt.subplots()
ax.plot(wind["day"], wind["VAL"], ".", color="0.75", markersize=2, label="Days")
peaks = wind.loc[res.resid.index]
ax.plot(peaks["day"], peaks["VAL"], ".", label="Peaks of storms")
ax.plot(days["day"], res.predict(days)["threshold"], label="Threshold")
ax.set(xlabel="Day of the year", ylabel="Wind, knots")
ax.legend()

# %% [markdown]
# The threshold takes up the season's effect on the rate, whose smooth is therefore nearly flat. The
# residuals show whether one model serves all the seasons.

# %%
figure = res.plot_diagnostics()

# %% [markdown]
# ## The year and its seasons
#
# A season's level is passed once in the period *within that season*. Each is below the year's,
# since a year has four chances.

# %%
res.overall_level([10, 100], by="season").round(1)

# %% [markdown]
# The crane's months are a column like any other, and so would be sectors of the wind's direction.

# %%
working = wind.index.month.isin([5, 6, 7, 8])
res.overall_level(100, by=["May to August" if x else "other" for x in working]).round(1)
