"""Smooths of two variables and by groups, against mgcv and simulation."""

import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import evmodels as evm

MGCV = json.loads((Path(__file__).parents[1] / "reference" / "surfaces.json").read_text())
DATA = pd.DataFrame(MGCV["thin_plate"]["data"])


def fit(right, data=DATA):
    return evm.GEV.from_formula(f"y ~ {right}", data).fit()


@pytest.mark.parametrize("name", MGCV)
def test_against_mgcv(name):
    case = MGCV[name]
    trend = evm.GEV.from_formula(case["formula"], pd.DataFrame(case["data"])).fit().trend("loc")
    assert (abs(trend["estimate"] - case["loc"]) / case["loc_se"]).max() < 0.25
    assert_allclose(trend["se"], case["loc_se"], rtol=0.1)


@pytest.mark.parametrize("right", ["s(x, z)", "s(x, z, tensor=True)", "s(x, z, k=10, by=g)"])
def test_units_order_and_pickles(right):
    res, other = fit(right), DATA.assign(x=1e4 * DATA.x + 5e6, z=1e4 * DATA.z)[::-1]
    again = pickle.loads(pickle.dumps(fit(right, other)))
    assert_allclose(again.predict(other[:50])["loc"], res.predict()["loc"][::-1][:50], atol=0.01)


def test_a_thin_plate_has_no_direction():
    turned = DATA.assign(x=0.6 * DATA.x + 0.8 * DATA.z, z=0.8 * DATA.x - 0.6 * DATA.z)
    assert_allclose(fit("s(x, z)", turned).predict(), fit("s(x, z)").predict(), atol=0.01)


def test_a_cyclic_direction_closes():
    res = fit("s(x, z, tensor=True, cyclic=[None, 1])")
    assert_allclose(*res.predict({"x": [0.5, 0.5], "z": [0.2, 3.2]})["loc"])
    assert len(res.smooths) == 3


def test_a_second_argument_that_is_no_column_is_k():
    size = 6
    res = evm.GEV.from_formula("y ~ s(x, size)", DATA).fit()
    assert res.params.equals(fit(f"s(x, k={size})").params) and len(fit("s(x, 6)").params) == 8


def test_numbered_groups_follow_their_term():
    numbered = DATA.assign(g=np.where(DATA.g == "a", 3, 7))
    assert_allclose(fit("C(g) + s(x, by=g)", numbered).llf, fit("s(x, by=g)").llf)


def test_doubts():
    with pytest.warns(evm.ExtrapolationWarning, match="outside the area"):
        fit("s(x, z)").return_level(100, {"x": [1.3], "z": [0.5]}, method="delta")
    with pytest.warns(evm.DataWarning, match="tensor=True"):
        assert "same units" in str(fit("s(x, z)", DATA.assign(z=1000 * DATA.z)).summary())


@pytest.mark.parametrize(
    ("right", "message"),
    [
        ("s(x, z, cyclic=[1, 1])", "needs tensor=True"),
        ("s(x, z, tensor=True, cyclic=1)", "for each"),
        ("s(x, tensor=True)", "two covariates"),
        ("s(x, z, y)", "one or two"),
        ("s(x, 2 * x)", "not in a line"),
        ("s(x, by='g')", "without quotes"),
        ("s(x, g)", "numeric"),
    ],
)
def test_refusals(right, message):
    with pytest.raises(evm.DataError, match=message):
        fit(right)


def test_other_models_take_them():
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.random((3000, 2)), columns=["x", "z"])
    scale = np.exp(np.sin(3 * data.x) * data.z)
    res = evm.GPD.from_formula("y ~ s(x, z)", data.assign(y=rng.exponential(scale)), 0).fit()
    assert np.log(res.predict()["scale"] / scale).std() < 0.1
    pair = DATA.assign(w=DATA.y + rng.gumbel(size=400))
    res = evm.BivariateEV.from_formula(["y ~ s(x, z, k=10)", "w ~ s(x, z, k=10)"], pair).fit()
    assert (res.smooths["pvalue"] < 0.001).all()
    assert res.plot_surface("w.loc").axes[0].get_ylabel() == "z"
