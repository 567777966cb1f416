"""Attribution, against profiles found by SciPy alone."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import evmodels as evm

G = np.linspace(-1.2, 0, 80)
HEAT = pd.DataFrame(
    {"g": G, "y": stats.genextreme.rvs(0.25, 35 + 2.5 * G, 1.5, 80, random_state=0)}
)
CLIMATES = {"g": 0}, {"g": -1.2}


@cache
def fitted():
    return evm.GEV.from_formula("y ~ g", HEAT).fit()


def deviance(ratio, event):
    """With the slope solved from the ratio, by the counterfactual level of that chance."""

    def cost(x):
        loc, scale, c = x
        chance = stats.genextreme.sf(event, c, loc, scale) / ratio
        slope = (stats.genextreme.isf(chance, c, loc, scale) - event) / 1.2
        return np.nan_to_num(
            -stats.genextreme.logpdf(HEAT.y, c, loc + slope * G, scale).sum(), nan=1e9
        )

    return 2 * (optimize.minimize(cost, [35, 1.6, 0.1], method="Nelder-Mead").fun + fitted().llf)


def test_estimates_and_profile_limits():
    res = fitted()
    table, (now, then) = (
        res.attribution(37.0, *CLIMATES),
        map(res.to_scipy, ({"g": [0]}, {"g": [-1.2]})),
    )
    before = then.isf(now.sf(37))
    truth = [
        now.sf(37) / then.sf(37),
        37 - before,
        3700 / before - 100,
        1 / now.sf(37),
        1 / then.sf(37),
    ]
    assert_allclose(table["estimate"], truth)
    assert_allclose([deviance(x, 37) for x in table.iloc[0, 1:]], 3.8415, atol=0.005)
    assert_allclose(
        table.iloc[1, 1:], 1.2 * res.conf_int(0.05, "profile", "loc.g").iloc[0], rtol=1e-3
    )


def test_delta_and_bootstrap_limits():
    def chance(p, g):
        return stats.genextreme.sf(37, -p[3], p[0] + g * p[1], p[2])

    def log_ratio(p):
        return np.log(chance(p, 0) / chance(p, -1.2))

    res = fitted()
    slope = optimize.approx_fprime(res.params, log_ratio)
    error = np.sqrt(slope @ res.cov_params() @ slope) * stats.norm.ppf([0.025, 0.975])
    delta = res.attribution(37.0, *CLIMATES, method="delta")
    assert_allclose(np.log(delta.iloc[0, 1:]), log_ratio(res.params.to_numpy()) + error, atol=1e-4)
    drawn = res.attribution(37.0, *CLIMATES, method="bootstrap", nboot=100, rng=0)
    for other in (delta, drawn):
        assert_allclose(other.iloc[1], res.attribution(37.0, *CLIMATES).iloc[1], atol=0.4)
    # The upper limit is near an end point, where the profile's reaches much further.
    profiled = res.attribution(37.0, *CLIMATES)
    assert_allclose(np.log(drawn.iloc[0, :2]), np.log(profiled.iloc[0, :2]), atol=0.8)
    assert 1 < drawn.iloc[0, 1] < drawn.iloc[0, 0] < drawn.iloc[0, 2]


def test_an_event_by_its_period():
    table = fitted().attribution(None, *CLIMATES, period=5)
    level = fitted().return_level(5, {"g": [0]})["estimate"].item()
    assert_allclose(table["estimate"], fitted().attribution(level, *CLIMATES)["estimate"])
    assert_allclose(table.iloc[4], 5 * table.iloc[0])


def test_beyond_the_counterfactual_end_point():
    event = fitted().to_scipy({"g": [-1.2]}).support()[1] + 0.1
    with pytest.warns(evm.ExtrapolationWarning, match="report the ratio's lower limit"):
        table = fitted().attribution(event, *CLIMATES)
    assert table.notna().all(axis=None) and table.iloc[0, [0, 2]].tolist() == [np.inf] * 2
    assert_allclose(deviance(table.iloc[0, 1], event), 3.8415, atol=0.005)
    with pytest.warns(evm.ExtrapolationWarning, match="upper limit"):
        back = fitted().attribution(event, *CLIMATES[::-1])
    assert_allclose(back.iloc[0], [0, 0, 1 / table.iloc[0, 1]], rtol=1e-3)


@pytest.mark.parametrize("method", ["profile", "delta", "bootstrap"])
@pytest.mark.parametrize("event", [20.0, 40.0, 45.0, 500.0])
@pytest.mark.filterwarnings("ignore::evmodels.ExtrapolationWarning")
def test_no_event_gives_a_nan(event, method):
    options = {"nboot": 40, "rng": 0} if method == "bootstrap" else {}
    table = fitted().attribution(event, *CLIMATES, method=method, **options)
    assert table.notna().all(axis=None) and (table["lower"] <= table["upper"]).all()
    assert table.iloc[0, 1] < np.inf


def test_minima_mirror_maxima():
    res = evm.GEVM.from_formula("y ~ g", HEAT.assign(y=-HEAT.y)).fit()
    table, mirror = res.attribution(-37.0, *CLIMATES), fitted().attribution(37.0, *CLIMATES)
    assert_allclose(table.iloc[[0, 3, 4]], mirror.iloc[[0, 3, 4]], rtol=1e-4)
    assert_allclose(table.iloc[1:3], -mirror.iloc[1:3, [0, 2, 1]], rtol=1e-4)


@pytest.mark.parametrize("model", [evm.GPD, evm.PointProcess])
def test_threshold_models_count_the_rate(model):
    g = np.linspace(-1.2, 0, 10_000)
    data = pd.DataFrame({"g": g, "y": np.random.default_rng(0).exponential(np.exp(0.2 * g))})
    res = model.from_formula("y ~ 1", data, 3, per_year=200, scaling="g").fit()
    chances = -np.expm1(200 * np.log1p(-np.exp(-8 * np.exp([0, 0.24]))))
    for method, options in (("profile", {}), ("bootstrap", {"nboot": 40, "rng": 0})):
        _, lower, upper = res.attribution(8, *CLIMATES, method=method, **options).iloc[0]
        assert lower < chances[0] / chances[1] < upper
    assert len(res.plot_attribution(8, *CLIMATES, method="delta").axes) == 2


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((None, *CLIMATES), "Give one event"),
        ((37, {"g": 0}), "counterfactual climate"),
        ((37, {"g": 0}, {"g": 0}), "must differ"),
        ((37, {"g": 0}, {"h": -1}), "factual does not"),
        ((37, {"g": [0, 1]}, {"g": -1}), "one climate"),
    ],
)
def test_refusals(arguments, message):
    with pytest.raises(evm.DataError, match=message):
        fitted().attribution(*arguments)
