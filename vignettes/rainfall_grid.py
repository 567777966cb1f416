# %% [markdown]
# # A map of the 100-year level
#
# We go from daily rainfall on a grid to maps of the 100-year level and of its change with warming.
# **The data are simulated**, for an island that does not exist, so that the maps can be checked
# against the truth. They have a climate model's calendar, of 360 days.

# %%
import warnings

import dask.array as da
import matplotlib.pyplot as plt
import numpy as np
import xarray as xr

import evmodels as evm

time = xr.date_range("1951", periods=70 * 360, calendar="360_day", use_cftime=True)
lat, lon = np.linspace(40, 46, 24), np.linspace(0, 9, 32)
lat, lon = xr.DataArray(lat, {"lat": lat}), xr.DataArray(lon, {"lon": lon})
east, north = (lon - 4.5) / 4, (lat - 43) / 2.6
land = np.hypot(north, east) < 0.9 + 0.12 * np.sin(3 * np.arctan2(north, east) + 1)
wetness = (45 + 45 * np.exp(-6 * (north * 0.5 - east - 0.25) ** 2)).where(land)  # a mountain range


def truth(warming, period):
    """The level of daily values that grow by 7% for each degree."""
    chance = 1 - (1 - 1 / period) ** (1 / 360)
    return wetness * (chance**-0.1 - 1) * np.exp(0.07 * warming)


def warming(year):
    return 3 * ((year - 1951) / 69) ** 2


draws = da.random.default_rng(1).standard_exponential((24, 32, len(time)), chunks=(6, -1, -1))
daily = xr.DataArray(np.expm1(0.1 * draws), {"lat": lat, "lon": lon, "time": time})
daily = (daily * wetness * np.exp(0.07 * warming(daily["time"].dt.year))).rename("rain")
daily.attrs["units"] = "mm"
daily[12, 21] = 0.0  # a cell that was never filled in
daily[10, 10, 4000] = 9999  # a missing-value code

# %% [markdown]
# ## Yearly maxima
#
# Your own `daily` would come from `xr.open_dataset(path, chunks={"lat": 6})["pr"]`. A Dask-backed
# array gives lazy results, so these lines serve a file that is larger than memory. The maxima are
# small enough to keep. `window="5D"` would give those of five-day totals.

# %%
rain = evm.block_extremes(daily).compute()
rain = rain.assign_coords(warming=warming(rain["year"]))

# %% [markdown]
# ## Fit every cell
#
# With `scaling`, the location and the scale grow in proportion. The fit warns of the cells that
# need attention.

# %%
with warnings.catch_warnings(record=True) as caught:
    warnings.simplefilter("always")
    res = evm.fit_many(evm.GEV, rain, scaling="warming")
for warning in caught:
    print(warning.message)
res.summary()

# %% [markdown]
# The sea is `empty`, and the two spoilt cells are found. The cell with the code has estimates, as
# it would in a single fit, so we keep only the cells whose status is `ok`.
#
# ## The 100-year level at 2 degrees of warming
#
# The intervals are from the profile likelihood.

# %%
levels = res.return_level(100, {"warming": 2}).sel(period=100)
levels = levels[["estimate", "lower", "upper"]].where(levels["status"] == "ok")
true = truth(2, 100)

figure, axes = plt.subplots(2, 2, figsize=(9, 6.4), layout="constrained", sharex=True, sharey=True)
maps = {
    "True level (simulated island)": true,
    "Estimate": levels["estimate"],
    "Lower 95% limit": levels["lower"],
    "Upper 95% limit": levels["upper"],
}
for ax, (title, values) in zip(axes.flat, maps.items(), strict=True):
    mesh = ax.pcolormesh(
        lon, lat, values.transpose("lat", "lon"), vmin=80, vmax=360, cmap="viridis"
    )
    ax.set(title=title, xlabel="Longitude (°E)", ylabel="Latitude (°N)")
    ax.label_outer()
bar = figure.colorbar(mesh, ax=axes, label="100-year daily rainfall (mm)", extend="both")

# %% [markdown]
# The speckle is sampling error: 70 years say little of the shape. In real data neighbours share
# their storms, so the error comes in smooth patches that look like geography. The intervals should
# hold the truth in about 95% of the cells.

# %%
fitted = levels["estimate"].notnull()
covered = (levels["lower"] < true) & (true < levels["upper"])
print(f"{covered.sum().item() / fitted.sum().item():.1%} of {fitted.sum().item()} cells")

# %% [markdown]
# ## One shape for the region
#
# If the shape is the same everywhere, holding it at the median of the cells removes much of the
# speckle. The intervals of such a fit leave out the uncertainty of that median.

# %%
sound = res.status == "ok"
shape = res.params.sel(param="shape").where(sound).median().item()
pooled = evm.fit_many(evm.GEV, rain.where(sound), scaling="warming", fixed={"shape": shape})
steady = pooled.return_level(100, {"warming": 2}).sel(period=100)["estimate"]
for name, estimate in {"own shapes": levels["estimate"], f"shape {shape:.3f}": steady}.items():
    print(f"{name}: RMS error {np.sqrt(((estimate / true - 1) ** 2).mean()).item():.1%}")

# %% [markdown]
# ## What warming does
#
# The dots mark the trends that stand when the false discovery rate is held to a tenth. The true
# change is 15% everywhere. `change.to_netcdf(path)` would save it all.

# %%
change = pooled.attribution(None, {"warming": 2}, {"warming": 0}, period=20)
found = pooled.adjusted_pvalues.sel(param="scaling.warming") < 0.1
figure, axes = plt.subplots(1, 2, figsize=(9, 3.4), layout="constrained", sharey=True)
titles = {
    "intensity_change_percent": "Change in size (%)",
    "probability_ratio": "Probability ratio",
}
for ax, (quantity, title) in zip(axes, titles.items(), strict=True):
    values = change["estimate"].sel(quantity=quantity)
    figure.colorbar(ax.pcolormesh(lon, lat, values, cmap="YlGnBu"), ax=ax)
    rows, columns = np.nonzero(found.to_numpy())
    ax.plot(lon[columns], lat[rows], "k.", markersize=1.5)
    ax.set(title=f"{title}, 20-year rain", xlabel="Longitude (°E)")

# %% [markdown]
# ## Look at one cell
#
# `single` gives a cell's full results, with its summary and plots.

# %%
figure = res.single(lat=lat[12].item(), lon=lon[14].item()).plot_diagnostics()
