"""Conditional extremes, against reference values, direct formulas and simulation."""

import pickle
from functools import cache

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import optimize, signal, special, stats

import evmodels as evm
from evmodels.distributions.links import LOGIT
from evmodels.inference.uncertainty import Mirrored, Quantity
from evmodels.models.conditional.margins import from_laplace, to_laplace

QUICK = {"nboot": 39, "progress": False}
load = evm.datasets.load


@cache
def shipped(name, constraints=True):
    first = {"winter": "NO", "wavesurge": "wave"}[name]
    return evm.ConditionalExtremes(load(name), first, quantile=0.7, constraints=constraints).fit()


def normal(size, rho=0.6, dim=2, seed=0):
    rng = np.random.default_rng(seed)
    z = rho**0.5 * rng.normal(size=(size, 1)) + (1 - rho) ** 0.5 * rng.normal(size=(size, dim))
    return pd.DataFrame(-special.log_ndtr(-z), columns=list("xyz")[:dim])


@cache
def three(first=None):
    return evm.ConditionalExtremes(normal(20_000, dim=3), first, per_year=100).fit()


@pytest.mark.parametrize(
    ("data", "name", "constraints", "a", "b", "means"),
    [
        ("winter", "O3", True, -0.2558, -0.2986, (10.53, 7.18)),
        ("winter", "NO2", False, 0.7480, 0.3095, (65.92, 76.33)),
        ("winter", "NO2", True, 0.6851, 0.2335, (65.07, 74.75)),
        ("winter", "SO2", True, 0.2852, -0.3103, (35.38, 44.35)),
        ("winter", "PM10", True, 0.7085, -0.0982, (105.94, 132.78)),
        ("wavesurge", "surge", False, 0.6320, 0.2072, (0.2222, 0.3175)),
        ("wavesurge", "surge", True, 0.6204, 0.2001, (0.2208, 0.3149)),
    ],
)
def test_reference_values(data, name, constraints, a, b, means):
    res = shipped(data, constraints)
    assert_allclose(res.params[[f"{name}.a", f"{name}.b"]], [a, b], atol=0.002)
    found = [res.conditional_mean(q, **QUICK)["estimate"][name] for q in (0.95, 0.99)]
    assert_allclose(found, means, rtol=0.01)  # the references are means of simulated values


def test_against_a_direct_fit():
    data, laplace = normal(3000), {}
    for name, y in data.items():
        level = y.quantile(0.9)
        shape, _, scale = stats.genpareto.fit(y[y > level] - level, floc=0)
        tail = 1 - np.mean(y > level) * stats.genpareto.sf(y, shape, level, scale)
        laplace[name] = stats.laplace.ppf(np.where(y > level, tail, y.rank() / (len(y) + 1)))
    x, y = (z[data.x > data.x.quantile(0.9)] for z in laplace.values())

    def cost(p):
        return -stats.norm.logpdf(y, p[0] * x + p[2] * x ** p[1], np.exp(p[3]) * x ** p[1]).sum()

    a, b = optimize.minimize(cost, [0.3, 0.2, 0, 0]).x[:2]
    res = evm.ConditionalExtremes(data, "x", constraints=False).fit()
    assert_allclose(res.params[["y.a", "y.b"]], [a, b], atol=0.002)
    assert_allclose(res.resid["y"], (y - a * x) / x**b, atol=0.02)


def test_keefs_constraints_hold():
    far = np.geomspace(10, 1e4, 500)
    for constraints in (True, False):
        res = shipped("winter", constraints)
        (a, b), z, x = res.params[["NO2.a", "NO2.b"]], res.resid["NO2"], res._estimate.fits[2].x
        y = a * x + x**b * z
        room = min((far + q(y - x) - a * far - far**b * q(z)).min() for q in (np.min, np.max))
        assert (room > -1e-3) == constraints


def test_answers_agree_with_the_fits_own_simulation():
    res = three("x")
    draws, share = res.simulate_conditional(400_000, rng=1), 0.1
    for point in ({"x": 5, "y": 4, "z": 3}, {"x": 4, "z": 5}):
        seen = (draws[list(point)] > pd.Series(point)).all(axis=1).mean()
        assert_allclose(res.joint_sf(point), share * seen, rtol=0.04)
    beyond = draws[draws.x > 4]
    assert_allclose(res.conditional_mean(level=4, **QUICK)["estimate"], beyond.mean(), rtol=0.01)
    table = res.conditional_quantiles([0.25, 0.9], level=4, **QUICK)
    assert_allclose(table["estimate"], beyond.quantile([0.25, 0.9]).T.to_numpy().ravel(), rtol=0.02)
    assert (table["lower"] < table["estimate"]).all() and (table["estimate"] < table["upper"]).all()


def test_combined_fits_against_the_true_law():
    res, truth = three(), normal(2_000_000, dim=3, seed=1)
    for count in (1, 2, 3):
        seen = ((truth > 5).sum(axis=1) >= count).mean()
        assert_allclose(res.at_least(count, [5, 5, 5]), seen, rtol=0.25)
    one = res.at_least(1, [7, 7, 7])
    assert_allclose(res.joint_return_period([7, 7, 7], "any"), 1 / (1 - (1 - one) ** 100))
    table = res.function_sf("x + y + z", 15, **QUICK)
    assert table["lower"].item() < (truth.sum(axis=1) > 15).mean() < table["upper"].item()
    assert_allclose(
        (res.simulate(10, rng=1).sum(axis=1) > 12).mean(),
        (truth.sum(axis=1) > 12).mean(),
        rtol=0.15,
    )


def test_a_function_of_one_variable_has_its_return_level():
    res = evm.ConditionalExtremes(normal(3000), "x", per_year=100).fit()
    level = res.return_level(50).query("response == 'x'")["estimate"].item()
    for function in ("2 * x", lambda x: 2 * x, lambda table: 2 * table["x"]):
        found = res.function_level(function, 50, **QUICK)["estimate"].item()
        assert_allclose(found, 2 * level, rtol=0.003)
    assert_allclose(res.associated(50, 0.5, **QUICK)["estimate"][0], level, rtol=1e-3)
    with pytest.warns(evm.ExtrapolationWarning, match="Fit without given"):
        res.function_sf("y - x", 5, **QUICK)


def test_associated_values():
    res, chance = three("x"), -np.log(0.9) / 100
    table = res.associated(10, [0.1, 0.5, 0.9], **QUICK).set_index("response")["estimate"]
    assert_allclose(table["y"].iloc[1], -special.log_ndtr(0.6 * special.ndtri(chance)), rtol=0.15)
    draws = res.simulate_conditional(500_000, level=(level := table["x"].iloc[0]), rng=1)
    near = draws[draws.x < level + 0.05]
    assert_allclose(table["y"], near.y.quantile([0.1, 0.5, 0.9]), rtol=0.02)


def test_units_lower_tails_and_pickles():
    data = normal(2000)
    res = evm.ConditionalExtremes(data, "x").fit()
    other = evm.ConditionalExtremes(
        data * [-1e6, 1e-3] + [5e6, 1], "x", extreme=["min", "max"]
    ).fit()
    assert_allclose(other.params[["y.a", "y.b"]], res.params[["y.a", "y.b"]], atol=1e-4)
    assert_allclose(other.joint_exceedance([0, 1.004]), res.joint_sf([5, 4]), rtol=1e-3)
    assert pickle.loads(pickle.dumps(res)).joint_sf([5, 4]) == res.joint_sf([5, 4])


@pytest.mark.parametrize("formula", ["t", "s(t, k=5)"])
def test_a_follows_a_covariate(formula):
    rng = np.random.default_rng(0)
    t, x, noise = rng.uniform(-1, 1, 10_000), *rng.normal(size=(2, 10_000))
    data = pd.DataFrame({"x": x, "y": 0.9 * t * x + np.sqrt(1 - 0.81 * t**2) * noise, "t": t})
    res = evm.ConditionalExtremes.from_formula(["x ~ 1", "y ~ 1"], data, "x", a=formula).fit()
    assert_allclose(res.predict({"t": [-0.8, 0, 0.8]})["y.a"], [-0.65, 0, 0.65], atol=0.2)
    low, high = res.joint_sf([[2, 0]] * 2, {"t": [-0.2, 0.8]})
    assert low < 0.012 < 0.02 < high
    assert "y.b" in str(res.summary()) if formula == "t" else res.converged


def test_a_margin_follows_its_formula():
    data = normal(10_000).assign(t=np.tile([0, 1], 5000))
    data["y"] += (data.y - (level := data.y.quantile(0.9))).clip(0) * data.t
    res = evm.ConditionalExtremes.from_formula(["x ~ 1", "y ~ t"], data, "x").fit()
    assert_allclose(res.predict({"t": [0, 1]})["y.scale"], [1, 2], rtol=0.15)
    assert_allclose(*res.joint_sf([[5, level + 1], [5, level + 2]], {"t": [0, 1]}), rtol=0.1)


def test_storm_peaks_with_the_values_that_came_with_them():
    noise = np.random.default_rng(0).normal(size=(7305, 2)) @ [[1, 0.6], [0, 0.8]]
    days = pd.date_range("2001", periods=7305)
    data = pd.DataFrame(signal.lfilter([1], [1, -0.7], noise, axis=0), days, ["x", "y"])
    res = evm.ConditionalExtremes(data, "x", run="3D").fit()
    alone = evm.GPD(data.x, res.threshold["x"], run="3D").fit()
    assert res.resid.index.equals(evm.peaks(data.x, res.threshold["x"], run="3D").index)
    found = res.associated(50, 0.5, **QUICK)["estimate"]
    assert_allclose(found[0], alone.return_level(50)["estimate"], rtol=1e-3)
    assert_allclose(found[1], 0.6 * found[0], rtol=0.25)
    assert 200 < len(set(res._units)) < 500
    with pytest.raises(evm.DataError, match="Fit without"):
        res.joint_return_period([4, 4], "either")
    with pytest.warns(evm.DataWarning, match="run="):
        evm.ConditionalExtremes(data, "x").fit().associated(50, **QUICK)


@pytest.mark.parametrize(
    ("question", "message"),
    [
        (lambda res: res.joint_sf([1, 5, 5]), "does not pass its threshold"),
        (lambda res: res.at_least(1, [5, 5, 5]), "Fit without given"),
        (lambda res: res.conditional_mean(0.5), "short of its threshold"),
        (lambda res: res.conditional_mean(0.99, 5), "not both"),
        (lambda res: res.conditional_mean(given="y"), "This fit is given 'x'"),
        (lambda res: res.function_sf(lambda x: x * np.nan, 1), "is NaN at"),
        (lambda res: res.model.fit(fixed={"y.c": 1}), "not a parameter"),
        (lambda res: res.joint_sf({"x": 5, "yy": 5}), "y"),
    ],
)
def test_questions_that_the_fit_cannot_answer(question, message):
    with pytest.raises(evm.DataError, match=message):
        question(three("x"))


def test_an_event_that_no_residual_reaches_warns():
    with pytest.warns(evm.ExtrapolationWarning, match="Hardly any"):
        shipped("winter").joint_sf({"NO": 500, "O3": 42})


def test_held_parameters():
    res = evm.ConditionalExtremes(normal(2000), "x").fit(fixed={"y.b": 0, "shape": 0})
    assert res.params[["y.b", "x.shape", "y.shape"]].tolist() == [0, 0, 0]
    x = res._estimate.fits[0].x
    assert abs(np.corrcoef(x, res.resid["y"])[0, 1]) < 1e-6  # as least squares leave them


def test_a_probabilitys_limits_are_mirrored_within_reason():
    etas = np.array([[-6.5, -9, -4.5], [-4, -4, -3]]).repeat([20, 19], axis=0)
    chance = Quantity(special.expit([-5, -5, -4]), None, lambda _: special.expit(etas), None, LOGIT)
    found = Mirrored(0.05, {"nboot": 39}, "weibull").limits(chance)
    assert_allclose(special.logit(found), [[-6.5, -9, -5], [-3.5, -3, -3]])


def test_the_summary_and_the_plots():
    res = evm.ConditionalExtremes(load("wavesurge").rename(columns={"wave": "$w<b>"}), 0).fit()
    assert "surge.a" in str(res.summary()) and "<b>" not in res.summary().as_html()
    assert len(res.plot_diagnostics().axes) == 6
    assert len(res.plot_stability([0.8, 0.9], alpha=0.2).axes) == 2


@settings(max_examples=50)
@given(st.floats(-30, 30))
def test_laplace_hazards(x):
    assert_allclose(from_laplace(x), -stats.laplace.logcdf(x), rtol=1e-3, atol=1e-15)
    assert_allclose(to_laplace(from_laplace(x)), x, atol=1e-9)
