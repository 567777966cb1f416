"""Rounded values, in every threshold model."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import optimize, special, stats

import evmodels as evm

SCALE, SHAPE = 2.0, -0.1
TRUTH = stats.genpareto(SHAPE, 17, SCALE)


def sample(size=3000, seed=0):
    return TRUTH.rvs(size, random_state=seed)


def test_the_likelihood_is_that_of_the_cells():
    values = np.round(sample(800))
    res, cells = evm.GPD(values, 19, per_year=10).fit(), values[values > 19]

    def loss(p):
        law = stats.genpareto(p[1], 19.5, p[0])
        return -np.log(law.sf(cells - 0.5) - law.sf(cells + 0.5)).sum()

    best = optimize.minimize(loss, [2, 0], method="Nelder-Mead", options={"xatol": 1e-7})
    assert_allclose([*res.params, res.llf], [*best.x, -best.fun], rtol=1e-5)
    assert (res.model.threshold, res.model.resolution) == (19.5, 1)
    assert "rounded to steps of 1" in res.summary().as_text()
    assert res.return_period(19)["estimate"].item() < res.return_period(19.5)["estimate"].item()
    assert_allclose(evm.GPD(values, 19.3, resolution=1).fit().params, res.params)


ROUNDINGS = {
    "whole": (np.round, 1),
    "knots": (lambda y: np.round(y / 0.5144) * 0.5144, 0.5144),
    "Fahrenheit in tenths of Celsius": (lambda y: np.round(np.round(1.8 * y) / 1.8, 1), 1 / 1.8),
    "single precision": (lambda y: (np.round(y / 0.7) * 0.7).astype("f4"), 0.7),
    "a finer gauge later": (lambda y: np.r_[y[: len(y) // 2].round(), y[len(y) // 2 :]], 1),
}


@pytest.mark.parametrize(("rounded", "step"), ROUNDINGS.values(), ids=ROUNDINGS)
def test_levels_are_those_of_the_true_values(rounded, step):
    exact = sample(30_000)
    res, plain = (evm.GPD(y, 19, per_year=100).fit() for y in (rounded(exact), exact))
    assert res.model.resolution == pytest.approx(step, rel=0.005)
    ours, theirs = (x.return_level([2, 100], method="delta") for x in (res, plain))
    assert (
        abs(ours["estimate"] - theirs["estimate"]) < (theirs["upper"] - theirs["lower"]) / 3
    ).all()


@pytest.mark.parametrize(
    "values",
    [sample().round(2), sample(300).repeat(6), np.minimum(sample(), 22), sample(30)],
    ids=["fine", "repeated rows", "a limit", "short"],
)
def test_other_values_are_taken_as_exact(values):
    res = evm.GPD(values, 18)
    assert (res.threshold, res.resolution) == (18, 0)


def test_resolution_is_checked():
    fine = sample().round(2)
    assert_allclose(evm.GPD(fine, 19, resolution=0.01).fit().params, evm.GPD(fine, 19).fit().params)
    assert evm.GPD(fine.round(), 19, resolution=0).threshold == 19
    for bad, message in ((1, "do not lie 1 apart"), (-1, "resolution must be")):
        with pytest.raises(evm.DataError, match=message):
            evm.GPD(fine, 19, resolution=bad)


@given(st.floats(-6, 6), st.floats(-100, 100), st.sampled_from([1, -1]))
def test_units_origin_and_tail_do_not_matter(power, origin, sign):
    values, unit = np.round(sample(500)), sign * 10**power
    extreme = "max" if sign > 0 else "min"
    res = evm.GPD((values + origin) * unit, (19 + origin) * unit, extreme=extreme).fit()
    assert_allclose(res.params / [abs(unit), 1], evm.GPD(values, 19).fit().params, rtol=1e-6)


def test_a_threshold_that_moves():
    day = np.arange(40_000) % 365
    level = 19 + 3 * np.cos(day * 2 * np.pi / 365)
    table = pd.DataFrame({"u": level, "y": sample(40_000) + level - 19})
    res, plain = (
        evm.GPD.from_formula("y ~ 1", t, "u", per_year=365).fit().return_level(10, {"u": [19.9]})
        for t in (table.round({"y": 0}), table)
    )
    assert_allclose(res, plain, atol=0.15)


def test_the_test_of_fit_and_the_plots_accept_rounded_values():
    res = evm.GPD(np.round(sample()), 19).fit()
    models = [evm.GPD(np.round(sample(600, seed)), 19) for seed in range(20)]
    assert stats.kstest([x.fit().gof(19, rng=0).pvalue for x in models], "uniform").pvalue > 0.01
    points = res.qq_points()
    assert points["observed"].between(points["lower"], points["upper"]).mean() > 0.95
    wrong = np.round(19 + np.random.default_rng(0).weibull(2.5, 600) * 4)
    with pytest.warns(evm.ConvergenceWarning, match="shape reaches"):
        assert evm.GPD(wrong, 19).fit().gof(39, rng=0).pvalue < 0.05
    maxima = np.round(np.random.default_rng(0).gumbel(30, 1.5, 300))
    assert evm.GEV(maxima).fit().gof(39, rng=0).pvalue > 0.05
    boot = res.bootstrap(200, rng=0)
    assert_allclose(boot.params.mean(), res.params, atol=0.02)
    assert_allclose(boot.bse, evm.GPD(sample(), 19.5).fit().bootstrap(200, rng=0).bse, rtol=0.2)


def test_the_choice_of_a_threshold():
    values = np.round(sample())
    choice = evm.select_threshold(values, nboot=20, rng=0)
    assert choice.resolution == 1 and (choice.table["threshold"] % 1 == 0.5).all()
    assert "rounded to 1" in repr(choice)
    table = evm.threshold_stability(values, [18, 19])
    assert table["shape"][1] == pytest.approx(evm.GPD(values, 19).fit().params["shape"], abs=1e-6)
    ours, exact = evm.mean_residual_life(values, [19]), evm.mean_residual_life(sample(), [19.5])
    assert_allclose(ours, exact, atol=0.03)  # three times the noise that rounding adds


@pytest.mark.parametrize("method", [None, "delta"])
def test_many_series_agree_with_single_fits(method):
    wide = pd.DataFrame({"whole": sample(600).round(), "exact": sample(600, 1)})
    wide["halves"] = np.round(2 * sample(600, 2)) / 2
    many = evm.fit_many(evm.GPD, wide, threshold=18, per_year=10)
    assert many.batched and many.resolution.tolist() == [1, 0, 0.5]
    assert "2 series are rounded" in many.summary().as_text()
    levels, periods = many.return_level(50, method=method), many.return_period(24, method=method)
    for name, column in wide.items():
        res = evm.GPD(column, 18, per_year=10).fit()
        assert_allclose([*many.params.loc[name], many.llf[name]], [*res.params, res.llf], 1e-5)
        band = ["estimate", "lower", "upper"]
        own = res.return_level(50, method=method), res.return_period(24, method=method)
        for ours, theirs in zip((levels, periods), own, strict=True):
            assert_allclose(ours.loc[[name], band], theirs[band], rtol=1e-3)


@pytest.mark.filterwarnings("ignore::evmodels.ConvergenceWarning")
@pytest.mark.parametrize(
    "model", [evm.BivariatePOT, evm.LogisticRamosLedford, evm.DirichletRamosLedford, evm.MaxLinear]
)
def test_models_of_a_pair(model):
    hazards = 1 / evm.dependence.Logistic(1.6).rvs(12_000, rng=0)
    exact = 20 - 2 * np.log(special.expm1(hazards))
    rounded = np.c_[exact[:, 0].round(), exact[:, 1]]
    res, plain, naive = (
        model(y, quantile=0.9, **keywords).fit()
        for y, keywords in ((rounded, {}), (exact, {}), (rounded, {"resolution": 0}))
    )
    assert res.model.resolution.tolist() == [1, 0]
    ours, truth, theirs = (x.joint_sf([33, 33]) for x in (res, plain, naive))
    assert ours == pytest.approx(truth, rel=0.06)
    if model is not evm.MaxLinear:  # whose thresholds lie between two values anyway
        assert abs(theirs - truth) > abs(ours - truth)
        assert "'y1' are rounded" in res.summary().as_text()
        assert res.joint_sf(res.threshold - [0.5, 0]) > res.joint_sf(res.threshold)
