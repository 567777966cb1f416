"""A location and a scale in proportion, against SciPy's likelihood and simulation."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import evmodels as evm

G = np.linspace(-1.2, 0, 100)
RAIN = pd.DataFrame(
    {"g": G, "y": stats.genextreme.rvs(-0.1, 70, 20, 100, random_state=0) * np.exp(0.2 * G)}
)


def scaled(data=RAIN, model=evm.GEV, **options):
    return model.from_formula("y ~ 1", data, scaling="g").fit(**options)


def llf(theta):
    loc, scale, shape, slope = theta
    factor = np.exp(slope * G)
    return stats.genextreme.logpdf(RAIN.y, -shape, loc * factor, scale * factor).sum()


def test_against_scipy():
    res = scaled()
    assert list(res.params.index) == ["loc", "scale", "shape", "scaling.g"]
    best = optimize.minimize(lambda x: -llf(x), [70, 20, 0.1, 0.1], method="Nelder-Mead", tol=1e-8)
    assert_allclose(res.params, best.x, atol=1e-4)
    assert_allclose([res.llf, res.to_scipy(RAIN).logpdf(RAIN.y).sum()], -best.fun)
    steps = np.diag(res.bse / 100)
    curvature = [
        [
            llf(best.x + a + b)
            - 2 * llf(best.x)
            + llf(best.x - a - b)
            - llf(best.x + a - b)
            + 2 * llf(best.x)
            - llf(best.x - a + b)
            for a in steps
        ]
        for b in steps
    ]
    assert_allclose(np.linalg.inv(-np.array(curvature) / 4).diagonal(), 1e4, rtol=1e-3)
    for name, limits in res.conf_int(method="profile").iterrows():
        held = scaled(fixed={name: limits["lower"]})
        assert_allclose([held.llf, llf(held.params)], res.llf - 1.92073, atol=1e-3)


@pytest.mark.parametrize(("unit", "origin"), [(1, 288), (100, 2000), (1e-6, 0)])
def test_answers_do_not_depend_on_the_covariates_units(unit, origin):
    res = pickle.loads(pickle.dumps(scaled(RAIN.assign(g=origin + unit * G))))
    found = res.return_level(100, {"g": [origin]})
    assert_allclose(found, scaled().return_level(100, {"g": [0]}), rtol=1e-5)


def test_minima_refits_and_the_posterior():
    res, low = scaled(), scaled(RAIN.assign(y=-RAIN.y), evm.GEVM)
    assert_allclose(low.params, res.params * [-1, 1, 1, 1], rtol=1e-6)
    assert_allclose(low.bootstrap(300, 0).bse, res.bse, rtol=0.25)
    assert_allclose(scaled(method="bayes", draws=1000, rng=0).bse, res.bse, rtol=0.25)
    assert_allclose(res.simulate(4000, 0).median(axis=1), res.to_scipy(RAIN).median(), rtol=0.04)
    assert res.gof(19, 0).pvalue > 0.05 and len(res.plot_diagnostics().axes) >= 3
    assert "scaling.g" in str(res.summary())


def test_the_index_flood_model_needs_no_start():
    sizes = np.repeat([1, 1e3, 1e-2, 50], 25)
    data = pd.DataFrame({"y": RAIN.y * sizes, "site": np.repeat(list("abcd"), 25)})
    res, plain = (
        evm.GEV.from_formula("y ~ 1", x, scaling="site").fit()
        for x in (data, data.assign(y=RAIN.y))
    )
    assert_allclose(res.params[3:] - plain.params[3:], np.log([1e3, 1e-2, 50]), atol=1e-5)


def test_threshold_and_r_largest_models():
    rng, g = np.random.default_rng(0), np.linspace(-1, 1, 40_000)
    data = pd.DataFrame(
        {"g": g, "y": stats.genpareto.rvs(0.1, 0, 5, len(g), random_state=rng) * np.exp(0.2 * g)}
    )
    ends = {"g": [-1, 1]}
    truth = stats.genpareto.isf(-np.log(0.9) / 365, 0.1, 0, 5) * np.exp([-0.2, 0.2])
    for model in (evm.GPD, evm.PointProcess):
        res = model.from_formula("y ~ 1", data, 15, per_year=365, scaling="g").fit()
        table = res.return_level(10, ends)
        assert (table["lower"] < truth).all() and (truth < table["upper"]).all()
        assert ("not on the threshold" in " ".join(str(res.summary()).split())) == (
            model is evm.GPD
        )
    assert_allclose(np.diff(np.log(table["estimate"])), 2 * res.params["scaling.g"])
    top = pd.DataFrame(-np.sort(-data.y.to_numpy().reshape(100, -1))[:, :3], columns=list("abc"))
    res = evm.RLargest.from_formula("a + b + c ~ 1", top.assign(g=g[200::400]), scaling="g").fit()
    assert abs(res.params["scaling.g"] - 0.2) < 3 * res.bse["scaling.g"] < 0.1
