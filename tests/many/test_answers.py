"""fit_many's periods, intervals and predictions are those of single fits."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import stats

import evmodels as evm

X = np.linspace(-1, 1, 300)
VALUES = stats.genextreme.rvs(0.1, 30, 3, size=(300, 4), random_state=0) + X[:, None]
WIDE = pd.DataFrame(VALUES, columns=list("abcd")).assign(x=X)
GRID = xr.DataArray(
    VALUES.reshape(300, 2, 2), {"x": ("time", X), "lat": [1, 2]}, ["time", "lat", "lon"]
)
BAND, NEW = ["estimate", "lower", "upper"], {"x": [0.0, 0.5]}
SETTINGS = [
    (evm.GEV, {"scale": "x"}, [39.0, 43.0, 90.0]),
    (evm.GEVM, {"fixed": {"shape": -0.2}}, [24.0]),
    (evm.GPD, {"threshold": 24.0, "per_year": 10, "fixed": {"shape": -0.2}}, [50.0]),
    (evm.GEV, {"shape_penalty": (0, 0.2)}, [43.0]),
]


@pytest.mark.filterwarnings("ignore::evmodels.DataWarning", "ignore:.*beyond the end point")
@pytest.mark.parametrize(("model", "keywords", "levels"), SETTINGS)
@pytest.mark.filterwarnings("ignore:.*record refutes")  # the fixed shapes are wrong
def test_tables_agree_with_single_fits(model, keywords, levels):
    many = evm.fit_many(model, WIDE, "y ~ x", **keywords)
    single = many.single("c")
    for method in (None, "delta"):
        found = many.return_period(levels, NEW, 0.1, method).loc["c", ["level", *BAND]]
        assert_allclose(found, single.return_period(levels, NEW, 0.1, method), rtol=1e-3)
    for method, options in [(None, {}), ("profile", {}), ("bootstrap", {"nboot": 9, "rng": 1})]:
        found = many.conf_int(0.1, method, **options).loc["c"]
        pd.testing.assert_frame_equal(
            found,
            single.conf_int(0.1, method, **options),
            rtol=1e-4,
            check_names=False,
            check_index_type=False,
        )
    assert_allclose(many.predict(NEW).loc["c"].iloc[:, 1:], single.predict(NEW), rtol=1e-5)
    assert_allclose(many.predict().loc["c"].iloc[:, 1:], single.predict(WIDE), rtol=1e-5)


def test_each_series_may_have_its_own_level():
    many = evm.fit_many(evm.GEV, WIDE[list("abcd")])
    levels = many.return_level(30)["estimate"]
    for given in (levels[::-1], levels.to_dict()):
        found = many.return_period(given)
        assert_allclose(found[["level", "estimate"]], np.c_[levels, [30] * 4])
    with pytest.raises(evm.DataError, match="lacks d"):
        many.return_period(levels[:3])
    assert_allclose(many.predict(), many.params)


@pytest.mark.parametrize("lazy", [False, True])
def test_grids_agree_with_tables(lazy):
    grid, table = (
        evm.fit_many(evm.GEV, x, "y ~ x") for x in (GRID.chunk(lat=1) if lazy else GRID, WIDE)
    )
    cell = {"lat": 2, "lon": 0}
    periods = grid.return_period([39, 43], NEW).sel(cell)
    assert periods["estimate"].dims == ("x", "level")
    assert_allclose(
        periods["upper"].values.ravel(), table.return_period([39, 43], NEW).loc["c", "upper"]
    )
    assert_allclose(grid.conf_int()["lower"].sel(cell), table.conf_int().loc["c", "lower"])
    assert_allclose(grid.predict()["loc"].sel(cell), table.predict().loc["c", "loc"])
    levels = grid.return_level(30, {"x": 0.0})["estimate"].isel(period=0).compute()
    own = grid.return_period(levels.where(levels["lat"] == 2), {"x": 0.0}, method="delta")
    assert_allclose(own["estimate"], [[np.nan] * 2, [30] * 2])


def test_a_grid_keeps_levels_of_its_own():
    found = evm.fit_many(evm.GEV, GRID.rename(lon="level")).return_period([39, 43], method="delta")
    assert found["estimate"].dims == ("lat", "level", "passed_level")


def test_a_grid_may_have_rows():
    found = evm.fit_many(evm.GEV, GRID.rename(lon="row")).return_level(50, method="delta")
    assert found["estimate"].dims == ("lat", "row", "period")


def test_a_model_of_pairs():
    long = pd.concat([WIDE[["a", "b"]].assign(b=WIDE["a"] + WIDE[k], site=k) for k in "cd"])
    many = evm.fit_many(evm.BivariateEV, long, ["a ~ 1", "b ~ 1"], by="site")
    single, points = many.single("d"), [[39, 75], [41, 78]]
    found = many.return_period(points).loc["d"]
    assert found["response"].tolist() == list("aabb")
    assert_allclose(found[["level", *BAND]], single.return_period(points).iloc[:, 1:])
    assert_allclose(many.conf_int(names="s").loc["d"], single.conf_int(names="s"))
    assert_allclose(many.predict().loc["d"], single.predict().iloc[0])


def test_a_level_short_of_the_threshold_is_refused():
    many = evm.fit_many(evm.GPD, WIDE[["a"]], threshold=33, per_year=10)
    with pytest.raises(evm.DataError, match="does not pass the threshold"):
        many.return_period(20)
