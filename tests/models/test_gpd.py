"""The GPD, its rate of exceedance, and the choice of its threshold."""

import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import optimize, stats

import evmodels as evm
from evmodels.models.thresholds import _discrepancies

EVD = json.loads((Path(__file__).parents[1] / "reference" / "univariate.json").read_text())
RAIN = evm.datasets.load("rain")["rain"]
STORMS = evm.peaks(RAIN, 25, "3D")
ANGLE = 2 * np.pi * np.arange(1, len(RAIN) + 1) / 365.25
DAILY = RAIN.to_frame().assign(
    u=25 + 5 * np.cos(ANGLE), c=np.cos(ANGLE), day=RAIN.index.day_of_year
)


@pytest.mark.parametrize(
    ("name", "model"),
    [
        ("rain", lambda: evm.GPD(RAIN, 30)),
        ("rain", lambda: evm.GPD(-RAIN, -30, extreme="min")),
        ("storms", lambda: evm.GPD(STORMS)),
        ("seasonal", lambda: evm.GPD.from_formula("rain ~ 1", DAILY, threshold="u")),
        ("seasonal", lambda: evm.GPD(RAIN.to_numpy(), DAILY["u"].to_numpy())),
    ],
)
def test_fit_agrees_with_evd(name, model):
    res, evd = model().fit(), EVD["pot"][name]
    assert_allclose(res.params, list(evd["estimate"].values()), rtol=1e-4)
    assert_allclose(res.bse, list(evd["se"].values()), rtol=1e-3)
    assert_allclose(res.llf, evd["llf"], atol=1e-6)
    if "profile" in evd:
        assert res.nobs == evd["count"]
        assert_allclose(res.conf_int(method="profile"), list(evd["profile"].values()), atol=1e-4)


@pytest.mark.parametrize("name", ["rain", "storms"])
def test_the_rate_widens_evds_interval_by_its_own_variance(name):
    res, evd = (evm.GPD(RAIN, 30) if name == "rain" else evm.GPD(STORMS)).fit(), EVD["pot"][name]
    found, delta = (res.return_level(100, method=m).iloc[0] for m in ("profile", "delta"))
    assert_allclose(found["estimate"], evd["level"], rtol=1e-4)
    scale, shape = res.params
    slope = scale + shape * (found["estimate"] - res.model.threshold)  # in the log of the rate
    variance = 1 / res.nobs - (name == "rain") / len(RAIN)
    error = np.sqrt(evd["level_se"] ** 2 + slope**2 * variance)
    assert_allclose((delta["upper"] - delta["estimate"]) / 1.959964, error, rtol=1e-3)
    assert found["lower"] < evd["level_profile"][0] < evd["level_profile"][1] < found["upper"]
    assert_allclose(found[["lower", "upper"]], evd["level_profile"], rtol=5e-3)


@pytest.mark.parametrize("events", [False, True])
def test_profile_limits_include_the_likelihood_of_the_count(events):
    # At five years the rate is a large part of the uncertainty.
    excess = RAIN[RAIN > 45].to_numpy() - 45
    model = evm.GPD(evm.peaks(RAIN, 45, 0)) if events else evm.GPD(RAIN, 45)
    res, count, days = model.fit(), len(excess), len(RAIN)
    chance = -np.log(0.8) / 365.25 if events else 1 - 0.8 ** (1 / 365.25)

    def llf(scale, shape, rate):
        number = stats.poisson(days * rate) if events else stats.binom(days, rate)
        return stats.genpareto.logpdf(excess, shape, 0, scale).sum() + number.logpmf(count)

    table = res.return_level(5).iloc[0]
    for level in table[["lower", "upper"]]:
        best = optimize.minimize(
            lambda p, z=level: -llf(*p, chance / stats.genpareto.sf(z - 45, p[1], 0, p[0])),
            res.params,
            method="Nelder-Mead",
        )
        assert_allclose(2 * (llf(*res.params, count / days) + best.fun), 3.8415, atol=1e-3)


def test_the_bootstrap_varies_the_rate():
    res = evm.GPD(RAIN, 30).fit(fixed={"scale": 7.4, "shape": 0.18})
    delta, drawn = (
        res.return_level(10, method="delta"),
        res.return_level(10, None, 0.05, "bootstrap", rng=0),
    )
    assert_allclose(drawn["upper"] - drawn["lower"], delta["upper"] - delta["lower"], rtol=0.1)


def test_a_lower_tail_is_the_mirror_image():
    high, low = evm.GPD(RAIN, 30).fit(), evm.GPD(-RAIN, -30, extreme="min").fit()
    for options in ({}, {"method": "bootstrap", "nboot": 50, "rng": 0}):
        ours, mirror = high.return_level(50, **options), low.return_level(50, **options)
        assert_allclose(-mirror[["estimate", "upper", "lower"]], ours.iloc[:, 1:])
    assert_allclose(
        low.return_period(-70, method="delta")["lower"],
        high.return_period(70, method="delta")["lower"],
    )
    assert_allclose(low.simulate(2, rng=0), -high.simulate(2, rng=0))
    assert_allclose(low.to_scipy().logpdf(-RAIN[RAIN > 30]).sum(), low.llf)
    assert_allclose(high.to_scipy().sf(RAIN[RAIN > 30]), np.exp(-high.resid))
    assert high.resid.index.equals(RAIN.index[RAIN > 30])
    assert low.gof(19, rng=0) == high.gof(19, rng=0)


def test_lmoment_errors_are_those_of_hosking_and_wallis():
    res = evm.GPD(stats.expon.ppf((np.arange(2000) + 0.5) / 2000), 0).fit("lmoments")
    assert_allclose(res.params, [1, 0], atol=2e-3)
    assert_allclose(2000 * res.bse**2, [7 / 3, 4 / 3], rtol=0.07)


def test_a_seasonal_rate_is_a_logistic_regression_and_enters_the_levels():
    res = evm.GPD.from_formula("rain ~ c", DAILY, threshold="u", rate="c").fit()
    peer = sm.Logit(DAILY["rain"] > DAILY["u"], sm.add_constant(DAILY["c"])).fit(disp=0)
    assert_allclose(res.rate.params, peer.params, rtol=1e-6)
    assert_allclose(res.rate.bse, peer.bse, rtol=1e-6)
    year = DAILY[:365]
    level = pickle.loads(pickle.dumps(res)).design_life_level(0.01, year, 1)["estimate"][0]
    chances = peer.predict()[:365] * res.to_scipy(year).sf(level)
    assert_allclose(np.prod(1 - chances) ** (365.25 / 365), 0.99, rtol=1e-8)


def test_smooths_recover_a_simulated_seasonal_scale():
    rng, day = np.random.default_rng(0), np.arange(40_000) % 365
    scale = np.exp(0.5 * np.sin(2 * np.pi * day / 365))
    y = scale * (rng.exponential(size=len(day)) - 3)
    table = {"y": y, "day": day}
    res = evm.GPD.from_formula("y ~ s(day, cyclic=365)", table, threshold=0, per_year=365).fit()
    days = [91, 274]
    levels = res.return_level(100, {"day": days})
    truth = scale[days] * (stats.expon.ppf(0.99 ** (1 / 365)) - 3)
    assert_allclose(levels["estimate"], truth, rtol=0.15)
    assert ((levels["lower"] < truth) & (truth < levels["upper"])).all()


def test_removing_whole_years_leaves_the_rate_and_the_level():
    # Every year is a copy of the first, so the answers must be the same up to the leap days.
    days = pd.date_range("1901", "1960-12-31")
    year = np.r_[stats.genpareto(0.1).rvs(365, random_state=0), 0]
    series = pd.Series(year[days.day_of_year - 1], days)
    holed = series.where(days.year.isin(np.random.default_rng(0).choice(days.year.unique(), 30)))
    for make in (lambda s: evm.GPD(s, 2), lambda s: evm.GPD(evm.peaks(s, 2))):
        fits = [make(s).fit() for s in (series, holed, holed.dropna())]
        levels = [res.return_level(100, method="delta")["estimate"][0] for res in fits]
        assert_allclose(levels, levels[0], rtol=2e-4)


def test_a_higher_threshold_on_peaks_keeps_the_observed_time():
    routes = (
        evm.GPD(STORMS["rain"], 40),
        evm.GPD(
            STORMS["rain"][STORMS["rain"] > 40],
            40,
            per_year=(STORMS["rain"] > 40).sum() / STORMS.attrs["years"],
        ),
    )
    assert_allclose(*(model.fit().return_level(100) for model in routes), rtol=1e-6)


@pytest.mark.parametrize(
    ("data", "reason"),
    [
        (RAIN.to_numpy(), "no time index"),
        (RAIN[RAIN > 25], "selected"),
        (RAIN[RAIN > 0], "selected"),
        (RAIN.where(RAIN > 10), "selected"),
        (RAIN[RAIN.index.month.isin([11, 12, 1])], "never covers"),
        (STORMS[STORMS["rain"] > 28], "of the 249 peaks"),
        (STORMS[:"1940"], "of the 249 peaks"),
        (pd.Series(STORMS["rain"].to_numpy(), STORMS.index), "selected"),
        (evm.peaks(RAIN.to_numpy(), 25), "evm.peaks needs per_year"),
    ],
)
def test_a_yearly_rate_is_never_guessed(data, reason):
    res = evm.GPD(data, 30).fit()
    assert "need per_year" in str(res.summary())
    with pytest.raises(evm.DataError, match=reason):
        res.return_level(100)


@pytest.mark.parametrize("data", [STORMS, RAIN[RAIN > 25]])
def test_the_days_of_a_year_are_doubted_for_selected_rows(data):
    with pytest.warns(evm.DataWarning, match="rows a year"):
        evm.GPD(data, 30, per_year=365.25)


@pytest.mark.filterwarnings("ignore:.*record refutes")  # as it does a fit to clusters
def test_clusters_and_an_uneven_rate_are_warned_of():
    clustered = evm.GPD(RAIN.rolling(3).max(), 30).fit()
    with pytest.warns(evm.DataWarning, match="evm.peaks"):
        clustered.return_level(100, method="delta")
    uneven = evm.GPD.from_formula("rain ~ c", DAILY, threshold=25).fit()
    with pytest.warns(evm.DataWarning, match="Give rate a formula"):
        uneven.return_level(100, {"c": [1]}, method="delta")
    assert "one rate" in uneven.summary().as_html()


def test_mean_residual_life_and_stability_agree_with_evd():
    evd = pd.DataFrame(EVD["mean_excess"])
    ours = evm.mean_residual_life(RAIN, evd["threshold"])
    assert_allclose(ours[["lower", "estimate", "upper"]], evd[["lower", "mrl", "upper"]])
    levels = np.array([10, 20, 30, 40])
    for table in (
        evm.threshold_stability(RAIN, levels),
        evm.threshold_stability(-RAIN, -levels, extreme="min"),
    ):
        for name, key, tolerance in (("shape", "shape", 1e-4), ("modified_scale", "scale", 3e-3)):
            found = table[[f"{name}_lower", name, f"{name}_upper"]]
            assert_allclose(found, EVD["stability"][key], atol=tolerance)


def test_the_discrepancy_is_that_of_a_direct_calculation():
    x, p = RAIN[RAIN > 30].to_numpy() - 30, np.arange(1, 501) / 501
    expected = []
    for sample in np.random.default_rng(0).choice(x, (3, len(x))):
        fitted = stats.genpareto(*stats.genpareto.fit(sample, floc=0))
        expected.append(np.abs(np.quantile(sample, p) - fitted.ppf(p)).mean())
    assert_allclose(_discrepancies(x, 3, np.random.default_rng(0)), expected, rtol=1e-3)


def test_select_threshold_finds_where_the_tail_begins_in_any_units():
    rng = np.random.default_rng(0)
    y = np.r_[rng.uniform(0, 1, 300), stats.genpareto(0.1, 1, 0.5).rvs(600, random_state=rng)]
    levels = np.array([0, 0.5, 1, 2, 2.5])
    choice = evm.select_threshold(y, levels, nboot=30, rng=0)
    mirror = evm.select_threshold(-1e6 * y, -1e6 * levels, extreme="min", nboot=30, rng=0)
    assert (choice.threshold, mirror.threshold) == (1, -1e6)
    assert_allclose(mirror.table["discrepancy"], 1e6 * choice.table["discrepancy"], rtol=1e-5)
    assert choice.plot().axes[0].get_legend().get_texts()[0].get_text() == "Chosen: 1"


def varying():
    return evm.GPD(RAIN, DAILY["u"]).fit()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: evm.GPD(RAIN), "needs a threshold"),
        (lambda: evm.GPD(RAIN, 100), "no values above"),
        (lambda: evm.GPD(RAIN, np.nan), "finite number"),
        (lambda: evm.GPD([0, 1, 2, 2, 2, 2], 1), "same amount"),
        (lambda: evm.GPD(STORMS, 20), "peaks between"),
        (lambda: evm.GPD(STORMS["rain"] / 10), "Give the threshold"),
        (lambda: evm.GPD(evm.peaks(-RAIN, -30, extreme="min"), extreme="max"), "extreme='min'"),
        (lambda: evm.GPD.from_formula("rain ~ 1", STORMS, rate="exceedances"), "whole record"),
        (lambda: evm.GPD(RAIN, 50).fit().return_level(2), "own period is 3.35"),
        (lambda: evm.GPD(RAIN, 50).fit().design_life_level(0.9, years=1), "own risk"),
        (lambda: evm.GPD(RAIN, 30).fit().return_period(20), "does not pass its threshold of 30"),
        (lambda: varying().return_level(100), "threshold varies"),
        (lambda: varying().to_scipy(), "threshold varies"),
        (lambda: evm.compare(evm.GPD(RAIN, 30).fit(), evm.GPD(RAIN, 30.01).fit()), "thresholds"),
        (lambda: evm.mean_residual_life(STORMS, [20, 30]), "say nothing"),
        (lambda: evm.threshold_stability(RAIN, [30, 85]), "Fewer than 5"),
        (lambda: evm.select_threshold(RAIN[:12]), "Fewer than 20"),
        (lambda: evm.mean_residual_life(RAIN, np.linspace(0, 9, 10**5)), "limit"),
    ],
)
def test_bad_requests_are_explained(call, message):
    with pytest.raises(evm.DataError, match=message):
        call()
