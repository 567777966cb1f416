"""The batch's estimators against single fits, and a grid from daily values to a file."""

import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import stats

import evmodels as evm

CLIMATES = {"g": 1.2}, {"g": 0.0}


def stations(count=4):
    rng, years = np.random.default_rng(0), np.tile(np.arange(1971, 2011).repeat(2), count)
    g = (years - 1971) / 33
    y = stats.genextreme.rvs(-0.1, 50, 12, len(g), random_state=rng) * np.exp(0.1 * g)
    table = pd.DataFrame({"id": np.arange(count).repeat(80), "year": years, "g": g, "y": y})
    return table.drop(index=[0, 1, 2, 90])


CASES = {
    "moments": (evm.GEV, "1", {"method": "lmoments"}),
    "moments of minima": (evm.GEVM, "1", {"method": "lmoments", "fixed": {"shape": -0.1}}),
    "moments of excesses": (evm.GPD, "1", {"method": "lmoments", "threshold": 45, "per_year": 2}),
    "beta": (evm.GEV, "g", {"shape_penalty": True}),
    "normal": (evm.GPD, "1", {"shape_penalty": (0, 0.2), "threshold": 45, "per_year": 2}),
    "scaling": (evm.GEV, "1", {"scaling": "g"}),
    "far scaling": (evm.GeneralisedLogistic, "1", {"scaling": "year", "fixed": {"shape": 0.2}}),
    "held scaling": (evm.GEV, "g", {"scaling": "g", "fixed": {"scaling.g": 0.07}}),
    "groups": (evm.GEV, "year", {"groups": "year"}),
    "all": (evm.GEV, "1", {"groups": "year", "scaling": "g", "shape_penalty": True}),
    "centred": (evm.GEV, "center(year) + I(center(year) ** 2)", {"scale": "center(g)"}),
    "centred excesses": (
        evm.GPD,
        "center(g)",
        {"threshold": 20, "per_year": 2, "fixed": {"shape": 0}},
    ),
}


@pytest.mark.filterwarnings("ignore:1 of 4 series have no fit")  # L-moments miss an end point
@pytest.mark.parametrize("name", CASES)
@pytest.mark.filterwarnings("ignore:.*record refutes")  # one case fixes a wrong shape
def test_the_batch_gives_single_fits(name):
    model, right, keywords = CASES[name]
    data = stations()
    data["y"] *= -1 if model is evm.GEVM else 1
    res = evm.fit_many(model, data, f"y ~ {right}", by="id", **keywords)
    assert res.batched
    new, methods = {"g": [1.0], "year": [2000]}, ["delta", "profile"][: 2 - ("method" in keywords)]
    levels = {x: res.return_level(50, new, method=x) for x in methods}
    for i in (0, 1):
        one = res.single(i)
        assert_allclose(res.params.loc[i], one.params, rtol=1e-4)
        assert_allclose(res.llf[i], one.llf, rtol=1e-7)
        assert_allclose(res.bse.loc[i], one.bse, rtol=1e-3)
        assert_allclose(res.pvalues.loc[i], one.pvalues, atol=1e-4)
        assert_allclose(res.conf_int().loc[i], one.conf_int(), rtol=2e-3, atol=1e-4)
        assert_allclose(res.predict(new).loc[i, "scale"], one.predict(new)["scale"], rtol=1e-5)
        for method, table in levels.items():
            own = one.return_level(50, new, method=method).iloc[0, -3:]
            assert_allclose(table.loc[i, own.index].astype(float), own, rtol=1e-3)


def test_moments_have_a_status_for_each_fault():
    values = np.random.default_rng(0).gumbel(size=(30, 5))
    values[:, 1], values[2:, 2], values[:, 3], values[0, 4] = 1.0, np.nan, np.nan, np.inf
    with pytest.warns(evm.ConvergenceWarning):
        res = evm.fit_many(evm.GEV, values, method="lmoments")
    assert res.status.tolist() == ["ok", "constant", "too_few", "empty", "invalid"]
    assert "std err" not in str(res.summary()) and res.bse.notna().sum().tolist() == [1] * 3
    assert_allclose(
        res.return_level(50, nboot=50, rng=0)["upper"][0],
        res.single(0).return_level(50, nboot=50, rng=0)["upper"],
    )


@pytest.mark.parametrize("method", ["profile", "delta"])
@pytest.mark.parametrize(
    "event", [{"event": 110}, {"period": 50}, {"event": {0: 90, 1: 99, 2: 9, 3: 80}}]
)
def test_attribution_is_that_of_single_fits(event, method):
    data, asked = stations(), dict(zip(("factual", "counterfactual"), CLIMATES, strict=True))
    data.loc[data.id == 1, "y"] = (1 + data.g / 10) * (
        25 * np.log(data.y) - 20
    )  # with an end point
    res = evm.fit_many(evm.GEV, data, "y ~ 1", by="id", scaling="g")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of events beyond an end point
        table = res.attribution(**event, **asked, method=method)
        for i in (0, 1):
            own = {k: x[i] if isinstance(x, dict) else x for k, x in event.items()}
            one = res.single(i).attribution(**own, **asked, method=method)
            assert_allclose(
                table.loc[i].set_index("quantity").loc[one.index, one.columns], one, rtol=2e-3
            )


def test_adjusted_pvalues():
    res = evm.fit_many(evm.GEV, stations(12), "y ~ g", by="id")
    p = res.pvalues["loc.g"].sort_values(ascending=False)
    assert_allclose(
        res.adjusted_pvalues["loc.g"][p.index], (p * 12 / np.arange(12, 0, -1)).cummin()
    )


def daily():
    time = xr.date_range("1981", periods=360 * 30, calendar="360_day", use_cftime=True)
    values = np.random.default_rng(0).exponential(5, (2, len(time), 3))
    lat = xr.Variable("lat", [50.0, 51, 52], {"units": "degrees_north"})
    return xr.DataArray(
        values, {"time": time, "lat": lat}, ["member", "time", "lat"], "pr", {"units": "mm"}
    )


def outputs(grid):
    maxima = evm.block_extremes(grid, dim="time", window="3D")
    maxima = maxima.assign_coords(g=(maxima["year"] - 1981) / 25)
    res = evm.fit_many(evm.GEV, maxima, dim=["member", "time"], scaling="g", groups="year")
    found = [res.attribution(None, *CLIMATES, period=10), res.return_level(100, {"g": 1.0})]
    return res, [*found, res.to_dataset(), res.adjusted_pvalues.to_dataset(), maxima.to_dataset()]


def test_from_daily_values_to_a_file(tmp_path):
    grid = daily()
    res, found = outputs(grid)
    assert res.batched and res.nobs.values.tolist() == [60] * 3
    sums = grid.isel(lat=1).rolling(time=3).sum().groupby("time.year").max().to_dataframe()
    table = sums.reset_index().assign(g=lambda x: (x.year - 1981) / 25)
    one = evm.GEV.from_formula("pr ~ 1", table, scaling="g").fit(groups="year")
    assert_allclose(found[1]["upper"][1], one.return_level(100, {"g": [1]})["upper"], rtol=1e-4)
    assert found[1]["upper"].attrs["units"] == "mm"
    for own, lazy in zip(found, outputs(grid.chunk(lat=2, time=4000, member=1))[1], strict=True):
        assert own["lat"].attrs == {"units": "degrees_north"}
        xr.testing.assert_identical(own, lazy.compute())
        own.to_netcdf(tmp_path / "out.nc", engine="scipy")
        xr.testing.assert_equal(xr.load_dataset(tmp_path / "out.nc", engine="scipy"), own)


@pytest.mark.parametrize("size", [1, 2, 5, 12])
def test_windows_against_pandas(size):
    rain = evm.datasets.load("rain")["rain"][:"1925"]
    gappy = rain.drop(rain.nlargest(3).index + pd.Timedelta("1D"))
    for statistic in ("sum", "mean"):
        found = evm.block_extremes(gappy, window=f"{size}D", statistic=statistic)["rain"]
        assert_allclose(found, gappy.asfreq("D").rolling(size).agg(statistic).resample("YE").max())
    with pytest.raises(evm.DataError, match="whole number"):
        evm.block_extremes(rain, window="36h")
