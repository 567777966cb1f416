# %% [markdown]
# # Has warming changed the hottest day at Clemson?
#
# In July 2012 it reached 41.1 °C at Clemson, South Carolina. We ask how much likelier that was in
# the climate of 2012 than in a world 0.9 degrees cooler, as it was around 1900.

# %%
import evmodels as evm

daily = evm.datasets.load("clemson")["tmax"]
world = evm.datasets.load("warming").set_index("year")["gmst"].rolling(4).mean()
hottest = evm.block_extremes(daily[:"2018"], "JJA").join(world, on="year")

# %% [markdown]
# The covariate is the global temperature, as a mean of four years to take out El Niño. For heat the
# whole distribution is taken to shift. For rain or wind, use `scaling="gmst"` instead.

# %%
res = evm.GEV.from_formula("tmax ~ gmst", hottest).fit()
print(res.summary())
figure = res.plot_diagnostics()

# %%
event, climates = daily["2012"].max(), ({"gmst": world[2012]}, {"gmst": world[2012] - 0.9})
print(res.attribution(event, *climates).round(2))
figure = res.plot_attribution(event, *climates)

# %% [markdown]
# The ratio's interval holds 1, so this record shows no change. The south-east of the United States
# had very hot summers from the 1930s to the 1950s. The fit credits every slow change to the global
# temperature, including those of land use and of the station, so a study compares it with climate
# models. For those, the event is given by its return period:

# %%
print(res.attribution(None, *climates, period=50).round(2))
