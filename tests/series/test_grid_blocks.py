"""Block extremes of a grid, against xarray's resampling and against single series."""

import cloudpickle
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import evmodels as evm


def grid(calendar="standard", years=12):
    time = xr.date_range("2001", f"{2001 + years}", inclusive="left", calendar=calendar)
    values = np.random.default_rng(0).gumbel(20, 5, (2, len(time), 3)).astype("float32")
    coords = {"time": time, "lat": ("lat", [50, 51], {"units": "degrees_north"})}
    return xr.DataArray(values, coords, ["lat", "time", "lon"], "pr", {"units": "mm"})


@pytest.mark.parametrize("calendar", ["standard", "noleap", "360_day"])
@pytest.mark.parametrize("extreme", ["max", "min"])
def test_against_resampling(calendar, extreme):
    data = grid(calendar)
    expected = getattr(data.resample(time="YS"), extreme)().transpose(*data.dims)
    for form in (data, data.chunk(time=500, lon=2), data.isel(time=slice(None, None, -1))):
        found = evm.block_extremes(form, extreme=extreme)
        assert found.dims == data.dims and (found.chunks is None) == (form.chunks is None)
        assert_allclose(found, expected)
        assert found["year"].values.tolist() == list(range(2001, 2013))
        assert (found.name, found.units, found["lat"].units) == ("pr", "mm", "degrees_north")
    both = evm.block_extremes(xr.Dataset({"pr": data, "twice": 2 * data}), extreme=extreme)
    assert_allclose(both["twice"], 2 * expected)


@pytest.mark.parametrize("block", ["year", "DJF", "month"])
def test_each_cell_is_as_its_own_series(block):
    data = grid().sel(time=slice("2001-12", None))
    data[0, 400:520, 1], data[1, 800:805, 2], data[1, :, 0] = np.nan, np.nan, np.nan
    with pytest.warns(evm.DataWarning) as caught:
        found = evm.block_extremes(data, block)
        own = evm.block_extremes(data[0, :, 1], block)
    assert any("In 1 cells of 'pr'" in str(w.message) for w in caught)
    cell = found[0, :, 1].dropna("time")
    assert_allclose([cell, cell["coverage"]], own[["pr", "coverage"]].T)
    assert (cell["time"] == own.index).all() and found[1, :, 0].isnull().all()


def test_the_result_goes_into_fit_many():
    data = grid("noleap", 30)
    for block, per_year in (("year", 1), ("quarter", 4)):
        maxima = evm.block_extremes(data.chunk(lon=2), block)
        res = evm.fit_many(evm.GEV, maxima).compute()
        one = evm.GEV(maxima[1, :, 2].to_numpy(), per_year=per_year).fit()
        levels = res.return_level(50, method="delta")["estimate"]
        assert_allclose(levels[1, 2], one.return_level(50)["estimate"], rtol=1e-6)
    with pytest.warns(evm.DataWarning, match="block minima"):
        evm.fit_many(evm.GEV, evm.block_extremes(data, extreme="min").copy(data=maxima[:, :30]))


def test_what_is_refused():
    data = grid(years=2)
    for given, options, message in [
        (data, {"dim": "tim"}, "Did you mean 'time'"),
        (data, {"dim": "lat"}, "No coordinate of lat holds times"),
        (data.drop_vars("time"), {}, "decode_times"),
        (data.where(data < 40, np.inf), {}, "infinite"),
        (pd.Series(1.0, data["time"]), {"dim": "time"}, "is for xarray objects"),
    ]:
        with pytest.raises(evm.DataError, match=message):
            evm.block_extremes(given, **options)


def test_the_tasks_share_one_copy_of_the_times():
    time = xr.date_range("1971", periods=3600, calendar="360_day", use_cftime=True)
    grid = xr.DataArray(np.zeros((20, 3600)), {"time": time}, ["cell", "time"]).chunk(cell=1)
    graph = dict(evm.block_extremes(grid, dim="time").data.dask)
    assert sum(b"cftime" in cloudpickle.dumps(task) for task in graph.values()) == 1
