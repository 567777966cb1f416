"""Every function that takes a table gives the same answer for it in every container."""

import warnings
from functools import cache

import dask.array as da
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import evmodels as evm
from evmodels import dependence

DAYS = 365 * 12 + 3


def record():
    """Days from 2001 to 2012, of which the Februaries of three years are absent."""
    pair = np.log(dependence.Logistic(1.7).rvs(DAYS, 0))
    table = pd.DataFrame(pair, pd.date_range("2001", periods=DAYS, name="time"), ["a", "b"])
    return table[~((table.index.month == 2) & (table.index.year < 2004))]


def netcdf(table):
    """As a file has it: with the cells' edges, a projection and the coordinates of the point."""
    data = table.to_xarray().expand_dims(lat=[51.0]).assign_coords(height=10.0)
    edges = np.stack([table.index, table.index + pd.Timedelta("1D")], axis=1)
    return data.assign(time_bnds=(("time", "bnds"), edges), crs=0)


def shuffled_dict(table):
    return {name: table[name].sample(frac=1, random_state=j) for j, name in enumerate(table)}


CONTAINERS = {
    "a column of dates": lambda t: t.reset_index(),
    "shuffled dates": lambda t: t.reset_index().sample(frac=1, random_state=0),
    "date objects": lambda t: t.reset_index().assign(time=t.index.date),
    "periods": lambda t: t.to_period("D").reset_index(),
    "Dataset": lambda t: t.to_xarray(),
    "NetCDF": netcdf,
    "lazy Dataset": lambda t: t.to_xarray().chunk(time=1000),
    "(variable, time)": lambda t: t.to_xarray().to_array(),
    "Arrow": lambda t: pa.table(dict(t.reset_index())),
    "polars": lambda t: pl.from_pandas(t.reset_index()),
    "lazy polars": lambda t: pl.from_pandas(t.reset_index()).lazy(),
    "dict": lambda t: {name: x.to_numpy() for name, x in t.reset_index().items()},
    "dict of Series": shuffled_dict,
    "dict of DataArrays": lambda t: {k: x.to_xarray() for k, x in shuffled_dict(t).items()},
    "records": lambda t: t.to_records(),
}


def estimate(model):
    return model.fit().return_level(20, method="delta")["estimate"]


ONE = {
    "block_extremes": lambda x: evm.block_extremes(x)[["a", "a_coverage"]],
    "peaks": lambda x: [*(p := evm.peaks(x, 3, "3D"))["a"], p.attrs["years"]],
    "extremal_index": lambda x: evm.extremal_index(x, [2, 3], nboot=20, rng=0),
    "GPD": lambda x: estimate(evm.GPD(x, 3, run="3D")),
    "GEV": lambda x: estimate(evm.GEV(x)),
    "ACER": lambda x: estimate(evm.ACER(x, k=2)),
    "mean_residual_life": lambda x: evm.mean_residual_life(x, [3, 4], run="3D"),
    "threshold_stability": lambda x: evm.threshold_stability(x, [3, 4], run="3D").astype(float),
    "select_threshold": lambda x: evm.select_threshold(x, nboot=5, rng=0, run="3D").threshold,
}
TWO = {
    "block_extremes of two": lambda x: evm.block_extremes(x)[["a", "b"]],
    "peaks of two": lambda x: evm.peaks(x, [3, 3.5], "3D")[["a", "b"]],
    "formula": lambda x: estimate(evm.GPD.from_formula("a ~ 1", x, 3, run="3D")),
    "BivariatePOT": lambda x: estimate(evm.BivariatePOT(x, quantile=0.95)),
    "Ramos-Ledford": lambda x: estimate(evm.LogisticRamosLedford(x, quantile=0.95)),
    "MaxLinear": lambda x: [(m := evm.MaxLinear(x)).per_year, *m.data.endog.sum(axis=0)],
    "ACER of two": lambda x: evm.ACER(x, k=2, levels=[[3], [3]]).rates().select_dtypes("number"),
    "chi": lambda x: dependence.chi(x, [0.9]),
    "empirical": lambda x: dependence.empirical(x).pickands(0.3),
    "fit_many": lambda x: many(x),
}


def many(data):
    if isinstance(data, xr.Dataset):  # whose variables are not its series
        data = data[["a", "b"]].to_array().squeeze()
    res = evm.fit_many(evm.GPD, data, threshold=3)
    return np.asarray(res.return_level(20, method="delta")["estimate"]).ravel()


def answer(name, container):
    table = record()[["a"] if name in ONE else ["a", "b"]]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", evm.ConvergenceWarning)
        warnings.simplefilter("ignore", evm.DataWarning)
        return np.asarray((ONE | TWO)[name](container(table)), dtype=float)


@cache
def expected(name):
    return answer(name, lambda table: table)


@pytest.mark.parametrize("name", ONE | TWO)
@pytest.mark.parametrize("container", CONTAINERS)
def test_the_same_answer(name, container):
    assert_allclose(answer(name, CONTAINERS[container]), expected(name), rtol=1e-6)


def with_empty_chunks(values, axis):
    size = values.shape[axis]
    chunks = [(n,) for n in values.shape]
    chunks[axis] = (0, size // 2, 0, size - size // 2, 0)
    return da.from_array(values, chunks=tuple(chunks))


@pytest.mark.parametrize("axis", [0, 1])
def test_empty_chunks(axis):
    table = record()
    grid = table.to_xarray().to_array().T
    lazy = grid.copy(data=with_empty_chunks(grid.to_numpy(), axis))
    assert_allclose(many(lazy), expected("fit_many"))
    assert_allclose(evm.block_extremes(lazy, dim="time"), expected("block_extremes of two"))
    rates = [evm.ACER(x, k=2, levels=[[3], [3]]).rates()["rate"] for x in (lazy, table)]
    assert_allclose(*rates)
    assert_allclose(dependence.chi(lazy.data, [0.9]), expected("chi"))


def test_columns_that_cannot_be_matched_are_refused():
    a, b = record()["a"][:80], record()["b"][:80]
    a2, b2 = a.set_axis([0] * 40 + [1] * 40), b.set_axis([0] * 41 + [1] * 39)
    for data in ([a2, b2], {"a": a2, "b": b2}):
        with pytest.raises(evm.DataError, match="'a' repeats labels"):
            evm.BivariateEV(data)
    with pytest.raises(evm.DataError, match="'c' has none"):
        evm.GEV.from_formula("a ~ c", {"a": a, "b": b[::-1], "c": np.arange(80.0)})
    cube = xr.DataArray(np.ones((2, 3, 4)), dims=["x", "y", "z"])
    with pytest.raises(evm.DataError, match=r"dimensions \(x, y, z\).*fit_many"):
        evm.GEV(cube)


YEARS = pd.Index(range(1950, 2020), name="year")
WARMING = pd.Series(np.linspace(0, 1.2, 70) ** 2, YEARS, name="g")
WIDE = pd.DataFrame(np.random.default_rng(0).gumbel(30, 2, (70, 2)), YEARS, ["a", "b"])
WIDE = WIDE.add(4 * WARMING, axis=0)
LONGER = pd.concat([WARMING, pd.Series([9.0], pd.Index([1900], name="year"), name="g")])[::-1]


@pytest.mark.parametrize(
    "data",
    [
        WIDE,
        WIDE.reset_index(),
        dict(WIDE),
        pl.from_pandas(WIDE.reset_index()),
        WIDE.to_xarray().to_array(),
    ],
    ids=["index", "column", "dict", "polars", "DataArray"],
)
@pytest.mark.parametrize(
    "covariates",
    [LONGER, LONGER.to_frame(), {"g": LONGER}, {"g": LONGER.to_xarray()}, LONGER.to_xarray()],
    ids=["Series", "DataFrame", "dict", "dict of DataArrays", "DataArray"],
)
def test_covariates_are_matched_by_their_labels(data, covariates):
    slope = evm.GEV.from_formula("a ~ g", WIDE.join(WARMING)).fit().params["loc.g"]
    grid = {"dim": "year"} if isinstance(data, xr.DataArray) else {}
    if grid and "DataArray" in str(
        type(dict(covariates).get("g") if isinstance(covariates, dict) else covariates)
    ):
        with pytest.raises(evm.DataError, match="same grid"):
            evm.fit_many(evm.GEV, data, "g", covariates=covariates, **grid)
    else:
        res = evm.fit_many(evm.GEV, data, "g", covariates=covariates, **grid)
        assert_allclose(np.asarray(res.params)[0, 1], slope, rtol=1e-6)


def test_covariates_without_labels_go_in_order_and_with_others_are_refused():
    slope = evm.fit_many(evm.GEV, WIDE, "g", covariates=WARMING).params
    for plain in (WARMING.to_numpy(), WARMING.reset_index(drop=True), WARMING.tolist()):
        assert_allclose(evm.fit_many(evm.GEV, WIDE, "g", covariates={"g": plain}).params, slope)
    with pytest.raises(evm.DataError, match="index of covariates"):
        evm.fit_many(evm.GEV, WIDE, "g", covariates={"g": WARMING.set_axis(YEARS + 1)})
    with pytest.raises(evm.DataError, match="different indexes"):
        evm.fit_many(evm.GEV, WIDE.to_numpy(), "g + h", covariates={"g": WARMING, "h": LONGER[1:]})
    with pytest.warns(evm.DataWarning, match="no formula uses them"):
        evm.fit_many(evm.GEV, WIDE, covariates={"g": WARMING})


@pytest.mark.parametrize("wrap", [pd.Series.copy, pd.Series.to_xarray])
def test_other_labelled_arguments_are_matched_too(wrap):
    levels = 30.5 + 4 * WARMING
    right = evm.GPD(WIDE["a"], levels.to_numpy()).fit().params
    assert_allclose(evm.GPD(WIDE["a"], wrap(levels[::-1])).fit().params, right)
    outside = wrap(WARMING[::-1])  # noqa: F841
    right = evm.GEV.from_formula("a ~ g", WIDE.join(WARMING)).fit()
    assert_allclose(evm.GEV.from_formula("a ~ outside", WIDE).fit().params, right.params)
    each = pd.Series({"b": 31.0, "a": 32.0})
    res = evm.fit_many(
        evm.GPD, WIDE.sample(frac=1, random_state=0), threshold=wrap(each), fixed={"shape": 0}
    )
    assert res.nobs.to_dict() == WIDE.gt(each).sum().to_dict()
    assert evm.BivariatePOT(WIDE, threshold=wrap(each)).threshold.to_dict() == each.to_dict()
    pair = evm.BivariateEV(WIDE).fit()
    assert pair.joint_sf(wrap(each)) == pair.joint_sf([32, 31])
    with pytest.raises(evm.DataError, match="no column 'b'"):
        pair.joint_sf(wrap(each.rename({"b": "c"})))


def test_labelled_points_and_contrasts():
    estimated = dependence.empirical(WIDE)
    assert estimated.stable_tail(pd.Series({"b": 3, "a": 1})) == estimated.stable_tail([1, 3])
    assert_allclose(
        estimated.pickands(pd.DataFrame({"b": [0.2], "a": [0.8]})), estimated.pickands(0.2)
    )
    res = evm.GEV(WIDE["a"]).fit()
    contrast = pd.Series({"shape": 1.0, "scale": 0, "loc": 0})
    assert_allclose(res.t_test(contrast).effect, res.params["shape"])
