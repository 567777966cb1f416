import os
import pickle

import joblib
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import evmodels as evm
from evmodels.many import panel

xr = pytest.importorskip("xarray")
dask = pytest.importorskip("dask")

LIMITS = ["estimate", "lower", "upper"]


@pytest.fixture
def grid():
    """Yearly maxima with a masked cell and gaps, and a covariate that differs between cells."""
    rng = np.random.default_rng(1)
    coords = {"year": np.arange(1961, 2021), "lat": [50.0, 51.0, 52.0], "lon": [0.0, 1.0]}
    warmth = xr.DataArray(rng.normal(size=(60, 3, 2)), coords)
    rain = rng.gumbel(30, 5, warmth.shape) + 2 * warmth
    rain[:, 0, 0], rain[:7, 1, 1] = np.nan, np.nan
    return xr.Dataset({"rain": rain, "warmth": warmth, "soi": ("year", rng.normal(size=60))})


def never(*args, **keywords):
    raise AssertionError("A lazy grid was computed.")


def test_cluster_has_two_worker_processes_on_loopback(dask_client):
    pids = dask_client.run(os.getpid)
    assert len(set(pids.values()) - {os.getpid()}) == 2
    assert all(address.startswith("tcp://127.0.0.1:") for address in pids)


def test_cells_equal_single_fits(grid):
    res = evm.fit_many(evm.GEV, grid, "rain ~ warmth + soi", dim="year", scale="year")
    assert res.status.to_numpy().tolist() == [["empty", "ok"], ["ok", "ok"], ["ok", "ok"]]
    warm = grid["warmth"].isel(year=[0, 1])
    levels = res.return_level([10, 100], {"warmth": warm, "soi": 0.5, "year": warm["year"]})
    assert levels["estimate"].dims == ("lat", "lon", "year", "period")
    for cell in ({"lat": 51.0, "lon": 1.0}, {"lat": 52.0, "lon": 0.0}):
        table = grid.sel(cell).to_dataframe()
        single = evm.GEV.from_formula("rain ~ warmth + soi", table, scale="year").fit()
        assert_allclose(res.params.sel(cell), single.params, rtol=1e-5)
        assert_allclose(res.bse.sel(cell), single.bse, rtol=1e-5)
        assert res.single(**cell).llf == single.llf
        wanted = single.return_level([10, 100], table[:2].assign(soi=0.5))
        for name in LIMITS:
            assert_allclose(levels[name].sel(cell).to_numpy().ravel(), wanted[name], rtol=1e-5)


def test_the_rows_of_newdata_become_a_dimension(grid):
    res = evm.fit_many(evm.GEV, grid["rain"], "year", dim="year")
    one, two = (res.return_level(50, {"year": years}) for years in (2000, [1970, 2000]))
    assert one["upper"].dims == ("lat", "lon", "period")
    xr.testing.assert_identical(two.sel(year=2000), one)


@pytest.mark.parametrize(
    ("model", "formula", "keywords", "chunks"),
    [
        (evm.GEV, "rain ~ warmth", {}, {"lat": 2, "lon": 1}),
        (evm.GEVM, "I(-rain) ~ year", {}, {"year": 25, "lat": 1}),
        (evm.GEV, "rain ~ s(year, k=4)", {}, {"lat": 2}),
        (evm.GPD, "rain ~ 1", {"fixed": {"shape": 0}}, {"lon": 1}),
    ],
)
@pytest.mark.filterwarnings("ignore:.*far beyond")  # an exponential does not suit low thresholds
def test_lazy_grids_stay_lazy_and_give_the_same_bits(
    dask_client, grid, model, formula, keywords, chunks
):
    def outputs(data):
        more = {"threshold": data["rain"].min("year") + 6, "per_year": data["lat"] - 40}
        more = more if model is evm.GPD else {}
        res = evm.fit_many(model, data, formula, dim="year", **keywords, **more)
        new = {"year": [1990, 2000], "warmth": data["warmth"].isel(year=0, drop=True)}
        levels = [res.return_level(20, new, method=method) for method in ("profile", "delta")]
        return res.to_dataset().assign(pvalues=res.pvalues, converged=res.converged), *levels

    with dask.config.set(scheduler=never):
        lazy = outputs(grid.assign({k: grid[k].chunk(chunks) for k in ("rain", "warmth")}))
    assert all(x.chunks for part in lazy for x in part.data_vars.values())
    for found, wanted in zip(
        dask.compute(*lazy, scheduler=dask_client), outputs(grid), strict=True
    ):
        xr.testing.assert_identical(found, wanted)


def test_compute_warns_of_trouble_once_it_is_known(grid):
    grid["rain"][:, 2, 1] = 4.0
    res = evm.fit_many(evm.GEV, grid["rain"].chunk(lat=1), dim="year")
    with pytest.warns(evm.ConvergenceWarning, match="1 constant"):
        done = pickle.loads(pickle.dumps(res)).compute()
    assert done.params.chunks is None and done.status[2, 1] == "constant"
    assert res.summary().as_text() == done.summary().as_text()
    xr.testing.assert_identical(done.return_level(10).compute(), res.return_level(10).compute())


def test_a_lazy_grid_of_pairs(grid):
    pairs = grid.isel(lat=[0]).assign(other=lambda x: x["rain"] + 6 * x["warmth"].shift(year=1))
    formulas = ["rain ~ 1", "other ~ 1"]
    lazy, eager = (
        evm.fit_many(evm.BivariateEV, x, formulas, dim="year") for x in (pairs.chunk(lon=1), pairs)
    )
    xr.testing.assert_identical(lazy.params.compute(), eager.params)
    levels = lazy.return_level(10, method="delta").compute()
    wanted = eager.single(lat=50, lon=1).return_level(10, method="delta")
    assert_allclose(levels["upper"].sel(lat=50, lon=1, period=10), wanted["upper"])


def test_times_as_covariates_and_as_the_length_of_a_year():
    times = pd.date_range("1990-01-01", periods=240, freq="MS")
    values = np.random.default_rng(2).gumbel(size=(2, 240)).astype("float32")
    res = evm.fit_many(evm.GEV, xr.DataArray(values, {"site": ["a", "b"], "time": times}), "time")
    single = evm.GEV.from_formula("y ~ time", pd.DataFrame({"y": values[1]}, times.rename("time")))
    new = {"time": times[-1:]}
    found = res.return_level(50, new)["estimate"].sel(site="b")
    assert_allclose(found.item(), single.fit().return_level(50, new)["estimate"], rtol=1e-6)


def test_joblibs_dask_back_end_changes_nothing(dask_client, grid, monkeypatch):
    data = grid["rain"].sel(lon=1).to_pandas().set_axis(list("abc"), axis=1)
    plain = evm.GEV(data["a"]).fit()
    smooth = evm.GEV.from_formula("a ~ s(year, k=4)", data).fit()
    monkeypatch.setattr(panel, "_BLOCK_VALUES", 60)

    def work():
        many = evm.fit_many(evm.GEV, data).params
        return plain.bootstrap(300, rng=1).params, smooth.bootstrap(20, rng=1).params, many

    wanted = work()
    before = dask_client.cluster.scheduler.transition_counter
    with joblib.parallel_config(backend="dask", client=dask_client, n_jobs=2):
        found = work()
    assert dask_client.cluster.scheduler.transition_counter > before
    for a, b in zip(found, wanted, strict=True):
        assert_frame_equal(a, b, check_exact=True)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (lambda g: {"dim": None}, "dim="),
        (lambda g: {"dim": "yaer"}, "Did you mean 'year'"),
        (lambda g: {"formula": None}, "Name the response"),
        (lambda g: {"formula": "rian ~ 1"}, "Did you mean 'rain'"),
        (lambda g: {"formula": "rain ~ warmt"}, "Did you mean 'warmth'"),
        (lambda g: {"formula": "rain ~ C(warmth)"}, "must hold numbers"),
        (lambda g: {"formula": "rain ~ x", "covariates": {"x": g["soi"][1:]}}, "same grid"),
        (lambda g: {"by": "lat"}, "by= is for tables"),
        (lambda g: {"data": g.rename(lat="period")}, "Rename"),
        (lambda g: {"data": g.chunk(), "n_jobs": 2}, "n_jobs"),
        (lambda g: {"data": g["rain"].chunk().data, "dim": None}, "Wrap a Dask array"),
        (lambda g: {"model": evm.GPD, "threshold": [1, 2]}, "DataArray"),
    ],
)
def test_bad_arguments_are_refused(grid, arguments, words):
    usual = {"model": evm.GEV, "data": grid, "formula": "rain ~ 1", "dim": "year"}
    with pytest.raises(evm.DataError, match=words):
        evm.fit_many(**usual | arguments(grid))
