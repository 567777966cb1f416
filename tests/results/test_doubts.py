"""Answers that allow for a choice made from the data, or warn of a family that they contradict."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import signal, special, stats

import evmodels as evm

T = np.linspace(0, 1, 60)


def smooth(seed, trend, lam=None):
    y = trend + stats.genextreme.rvs(0.1, 10, 2, len(T), random_state=seed)
    return evm.GEV.from_formula(f"y ~ s(t, lam={lam})", pd.DataFrame({"t": T, "y": y})).fit()


@pytest.mark.filterwarnings("ignore:shape reaches")
def test_bands_and_levels_allow_for_the_choice_of_the_smoothing():
    truth, covered = 10 + 1.5 * np.sin(2 * np.pi * T), []
    for seed in range(80):
        band = smooth(seed, truth - 10).trend()
        covered.append(np.mean((band["lower"] < truth) & (truth < band["upper"])))
    assert np.mean(covered) > 0.89  # 0.92, less two standard errors
    res = smooth(0, truth - 10)
    held = smooth(0, truth - 10, res.smooths["lam"].item())
    for call in (lambda x: x.trend(), lambda x: x.return_level(20, {"t": [0, 0.5]})):
        ours, theirs = call(res), call(held)
        assert_allclose(ours["estimate"], theirs["estimate"], rtol=1e-6)
        assert (ours["lower"] < theirs["lower"]).all() and (ours["upper"] > theirs["upper"]).all()


@pytest.mark.filterwarnings("ignore::evmodels.ConvergenceWarning")
def test_the_size_of_the_tests_of_a_flat_smooth():
    fits = [res for res in (smooth(seed, 0) for seed in range(200)) if res.converged]
    wald = [res.smooths["pvalue"].item() for res in fits]
    ratios = [res.compare_lr_test(evm.GEV(res.model.data.endog).fit()).pvalue for res in fits]
    for pvalues in (wald, ratios):
        count = int(np.sum(np.less(pvalues, 0.05)))
        assert stats.binomtest(count, len(fits), 0.05, "greater").pvalue > 0.01
    assert smooth(0, 3 * np.sin(4 * np.pi * T)).smooths["pvalue"].item() < 0.001


def test_intervals_allow_for_an_automatic_threshold():
    wind = 8 * np.random.default_rng(0).weibull(2, 5000)
    res = evm.GPD(wind, "auto", per_year=365).fit()
    level = np.sort(wind)[-(res.nobs // 4) - 1]
    fits = [evm.GPD(wind, u, per_year=365).fit() for u in (res.model.threshold, level)]
    for call in (
        lambda x: x.return_level(100),
        lambda x: x.return_period(24),
        lambda x: x.overall_level(100),
        lambda x: x.design_life_level(0.1, years=30),
    ):
        ours, given, further = (call(x).iloc[0] for x in (res, *fits))
        assert ours["estimate"] == pytest.approx(given["estimate"])
        assert ours["lower"] == pytest.approx(min(given["lower"], further["lower"]))
        assert ours["upper"] == pytest.approx(max(given["upper"], further["upper"]))


def pairs(fades):
    if fades:
        return np.random.default_rng(0).multivariate_normal([0, 0], [[1, 0.5], [0.5, 1]], 7305)
    return special.ndtri(np.exp(-1 / evm.dependence.Logistic(1.3).rvs(7305, rng=0)))


@pytest.mark.filterwarnings("ignore::evmodels.ConvergenceWarning")
@pytest.mark.parametrize(
    ("model", "keywords"),
    [(evm.BivariatePOT, {"quantile": 0.95}), (evm.MaxLinear, {}), (evm.ACER, {})],
)
def test_dependence_that_fades(model, keywords):
    res = model(pairs(True), per_year=365.25, **keywords).fit()
    for call in (res.joint_sf, res.conditional_sf, res.joint_return_period):
        with pytest.warns(evm.ExtrapolationWarning, match="fades.*LogisticRamosLedford"):
            call([3.09, 3.09])
    with pytest.warns(evm.ExtrapolationWarning, match="fades"):
        res.contours(50)
    res.return_level(10, method="delta")  # the margins are not in doubt
    assert model(pairs(False), per_year=365.25, **keywords).fit().joint_sf([3.09, 3.09]) > 0


def test_the_model_that_is_named_gives_the_right_answer():
    chance = evm.LogisticRamosLedford(pairs(True)).fit().joint_sf([3.09, 3.09], alpha=0.05).iloc[0]
    truth = stats.multivariate_normal([0, 0], [[1, 0.5], [0.5, 1]], abseps=1e-10).cdf([-3.09] * 2)
    assert chance["lower"] < truth < chance["upper"]


@pytest.mark.parametrize("sign", [1, -1])
def test_the_end_point(sign):
    levels = sign * evm.datasets.load("portpirie")["sealevel"]
    res = (evm.GEV if sign > 0 else evm.GEVM)(levels).fit()
    end = res.to_scipy().support()[sign > 0]
    assert f"end point of {end:.5g}" in " ".join(res.summary().as_text().split())
    with pytest.warns(evm.ExtrapolationWarning, match="beyond the end point"):
        assert res.return_period(1.01 * end)["estimate"].item() == np.inf
    assert "end point" not in evm.GEV(levels).fit(fixed={"shape": 0.1}).summary().as_text()


def test_a_short_record_that_fails_is_told_of_the_penalty():
    values = np.array([1, 2, 3, 4, 4.01, 4.02, 4.03, 4.04])
    with pytest.warns(evm.ConvergenceWarning, match="shape_penalty=True"):
        assert not evm.GEV(values).fit().converged
    assert evm.GEV(values).fit(shape_penalty=True).converged
    with pytest.warns(evm.ConvergenceWarning):
        many = evm.fit_many(evm.GEV, np.c_[values, np.exp(np.sqrt(np.arange(8)))])
    assert "shape_penalty=True" in many.reason[0]


def series(law, seed=0, years=200):
    noise = np.random.default_rng(seed).normal(size=365 * years)
    return law.isf(special.ndtr(-signal.lfilter([0.51**0.5], [1, -0.7], noise)))


def test_acers_lognormal_tail_is_the_gumbel_type_in_logarithms():
    values, levels = series(stats.lognorm(0.5), years=20), np.geomspace(2, 5, 30)
    for sign, extreme in ((1, "max"), (-1, "min")):
        own, logged = (
            evm.ACER(f(values**sign), 2, f(levels**sign), 20, per_year=365, extreme=extreme)
            .fit(f(2.0**sign), tail)
            .return_level(100, method="delta")["estimate"]
            for f, tail in ((np.positive, "lognormal"), (np.log, "gumbel"))
        )
        assert_allclose(np.log(own), logged, rtol=1e-4)
    with pytest.raises(evm.DataError, match="needs positive levels"):
        evm.ACER(values - 10).fit(tail="lognormal")


def test_acer_chooses_the_lognormal_tail_where_the_data_call_for_it():
    law = stats.lognorm(0.5)
    values, truth = series(law), law.isf(-np.log(0.999) / 365 / 0.95)
    model = evm.ACER(values, 2, per_year=365)
    res, moved = model.fit(), evm.ACER(7 - 3 * values, 2, per_year=365, extreme="min").fit()
    level = res.return_level(1000, nboot=100).iloc[0]
    assert "lognormal" in res.summary().as_text() and level["lower"] < truth < level["upper"]
    assert model.fit(tail="gumbel").return_level(1000, nboot=100)["estimate"][0] < level["estimate"]
    assert moved.return_level(1000, nboot=100)["estimate"][0] == pytest.approx(
        7 - 3 * level["estimate"], rel=0.01
    )
    for other in (stats.expon(), stats.weibull_min(2), stats.norm()):
        assert "lognormal" not in evm.ACER(series(other, years=20)).fit().summary().as_text()


def test_a_smoothing_that_has_no_neighbours_to_average(monkeypatch):
    monkeypatch.setattr("evmodels.inference.engine._UNLIKELY", -np.inf)
    res = evm.GEV.from_formula("sealevel ~ s(year)", evm.datasets.load("fremantle")).fit()
    band = res.trend("loc", {"year": [1950]}).iloc[0]
    assert 1.96 < (band["upper"] - band["estimate"]) / band["se"] < 2.1
