# %% [markdown]
# # The other pollutants when nitric oxide is high
#
# The data are 532 daily maxima of five pollutants in Leeds, from November to February: about 120
# days a winter. What do the others do on the worst days for nitric oxide?

# %%
import evmodels as evm

air = evm.datasets.load("winter")
res = evm.ConditionalExtremes(air, given="NO", quantile=0.7, per_year=120).fit()
print(res.summary())

# %% [markdown]
# NO2 and particulates rise with NO, as `a` is near 0.7. Sulphur dioxide follows weakly. Ozone
# falls, which none of the other joint models can describe.
#
# ## Checks
#
# The residuals should show no slope or funnel, and `a` should stay within its limits as the
# threshold rises.

# %%
figure = res.plot_diagnostics()
figure = res.plot_stability([0.6, 0.7, 0.8, 0.9], "PM10.a")

# %% [markdown]
# ## Answers
#
# The means on the worst day in a hundred, and the range of particulates when NO passes 500:

# %%
print(res.conditional_mean(quantile=0.99).round(1))
print(res.conditional_quantiles(level=500).query("response == 'PM10'").round(2))
figure = res.plot_conditional("PM10")

# %% [markdown]
# The chance on one day that NO passes 500 while particulates pass 120, whatever the others do:

# %%
print(res.joint_sf({"NO": 500, "PM10": 120}, alpha=0.05).round(4))
