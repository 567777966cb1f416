"""From a raw record to levels: storms, automatic and moving thresholds, seasons and sectors."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, signal, stats

import evmodels as evm

SEASON = "s(day, cyclic=366)"
RAIN = evm.datasets.load("rain")
RAIN = RAIN.assign(day=RAIN.index.day_of_year)
SEASONS = {"DJF": [12, 1, 2], "MAM": [3, 4, 5], "JJA": [6, 7, 8], "SON": [9, 10, 11]}


def wave(day):
    return np.cos(2 * np.pi * day / 366)


def rate(day):
    return 0.06 * np.exp(2 * (wave(day) - 1))


@pytest.fixture(scope="module")
def sea():
    """200 years in which winter has 55 times the storms of summer, and larger ones."""
    time, rng = pd.date_range("1801", "2000-12-31"), np.random.default_rng(1)
    day = time.day_of_year.to_numpy()
    storm = 3 + np.exp(0.4 * wave(day)) * rng.exponential(size=len(day))
    hs = np.where(rng.random(len(day)) < rate(day), storm, 3 * rng.random(len(day)))
    return pd.DataFrame({"hs": hs, "day": day, "half": np.where(day < 183, "a", "b")}, time)


@pytest.fixture(scope="module")
def seasonal(sea):
    return evm.GPD.from_formula(f"hs ~ {SEASON}", sea, 3, run=0, rate=SEASON).fit()


def true_level(months, period):
    year = pd.date_range("2001", "2001-12-31")
    day = year.day_of_year[year.month.isin(months)].to_numpy()

    def excess(z):
        chances = rate(day) * np.exp((3 - z) / np.exp(0.4 * wave(day)))
        return np.prod(1 - chances) - (1 - 1 / period)

    return optimize.brentq(excess, 3, 40)


@pytest.mark.parametrize("sign", [1, -1])
def test_run_fits_the_peaks_in_any_order_of_rows(sign):
    x, extreme = sign * RAIN["rain"].where(RAIN.index.year != 1930), "max" if sign > 0 else "min"
    table = evm.GPD(evm.peaks(x, sign * 25, "3D", extreme=extreme), extreme=extreme).fit()
    for data, run in ((x.sample(frac=1, random_state=0), "72h"), (x.to_numpy(), 3)):
        res = evm.GPD(data, sign * 25, run=run, extreme=extreme, per_year=365.25).fit()
        assert_allclose(res.params, table.params, rtol=1e-7)
        assert_allclose(res.return_level(100), table.return_level(100), rtol=1e-3)
    assert "Storms per year" in str(res.summary())


def test_a_run_that_cannot_be_used():
    with pytest.raises(evm.DataError, match="already"):
        evm.GPD(evm.peaks(RAIN["rain"], 25), run="2D")
    with pytest.raises(evm.DataError, match="does not hold times"):
        evm.GPD(RAIN["rain"].to_numpy(), 25, run="2D")
    with pytest.raises(evm.DataError, match="duplicate"):
        evm.GPD(pd.concat([RAIN["rain"]] * 2), 25, run="2D")


@pytest.mark.parametrize("run", [None, "2D"])
def test_the_automatic_threshold_repeats_and_follows_the_units(run):
    x = RAIN["rain"][:"1930"]
    model = evm.GPD(x, "auto", run=run)
    assert model.threshold == evm.select_threshold(x, rng=0, run=run, progress=False).threshold
    assert (
        model.threshold == evm.GPD.from_formula("rain ~ 1", x.to_frame(), "auto", run=run).threshold
    )
    assert_allclose(-evm.GPD(-4 * x, "auto", run=run, extreme="min").threshold, 4 * model.threshold)
    assert_array_equal(model.fit().params, evm.GPD(x, model.threshold, run=run).fit().params)
    assert "was chosen" in str(model.fit().summary())


def test_a_column_named_auto_wins():
    table = RAIN[["rain"]].assign(auto=30.0, site=1)
    assert evm.GPD.from_formula("rain ~ 1", table, "auto").threshold == 30
    many = evm.fit_many(evm.GPD, table, "rain ~ 1", by="site", threshold="auto")
    assert many.nobs.item() == 152


def test_the_diagnostics_count_the_storms_of_each_threshold():
    table = evm.mean_residual_life(RAIN["rain"], [10, 30], run="2D")
    for row in table.itertuples():
        found = evm.peaks(RAIN["rain"], row.threshold, "2D")
        assert_allclose(
            [row.exceedances, row.estimate], [len(found), found["rain"].mean() - row.threshold]
        )


def test_many_records_get_their_own_storms_and_thresholds():
    wind = evm.datasets.load("wind")[["KIL", "BIR"]]
    day = {"day": wind.index.day_of_year}
    for threshold, new in (("auto", None), (evm.Quantile(0.95, SEASON), {"day": [10]})):
        many = evm.fit_many(evm.GPD, wind, covariates=new and day, threshold=threshold, run="2D")
        res = evm.GPD.from_formula("BIR ~ 1", wind.assign(**day), threshold, run="2D").fit()
        found, own = (x.return_level(1, new, recurrence="mean")["estimate"] for x in (many, res))
        assert_allclose(found["BIR"], own.item())


def test_a_linear_quantile_is_statsmodels():
    rng = np.random.default_rng(0)
    x = rng.random(20_000)
    table = pd.DataFrame({"x": x, "y": 3 * x + (1 + x) * rng.exponential(size=len(x))})
    line = sm.QuantReg(table["y"], sm.add_constant(x)).fit(0.95)
    res = evm.GPD.from_formula("y ~ x", table, evm.Quantile(0.95, "x")).fit()
    assert res.nobs == 1000
    error = res.predict({"x": [0, 1]})["threshold"] - line.predict([[1, 0], [1, 1]])
    assert (abs(error) < line.bse.min() / 2).all()
    assert evm.GPD(table["y"], evm.Quantile(0.9)).threshold == table["y"].quantile(0.9)


def test_a_smooth_quantile_of_stormy_hours_in_any_units():
    time, rng = pd.date_range("2000", "2019", freq="3h"), np.random.default_rng(0)
    day, days = time.day_of_year.to_numpy(), {"day": np.arange(1, 367, 15)}
    z = signal.lfilter([np.sqrt(0.19)], [1, -0.9], rng.normal(size=len(time)))
    table = pd.DataFrame({"hs": np.exp(0.4 * z + 0.5 * wave(day)), "day": day}, time)
    quantile = evm.Quantile(0.97, SEASON)
    res = evm.GPD.from_formula(f"hs ~ {SEASON}", table, quantile, run="48h").fit()
    found = res.predict(days)["threshold"]
    assert_allclose(found, np.exp(0.4 * stats.norm.ppf(0.97) + 0.5 * wave(days["day"])), rtol=0.08)
    turned = table.assign(hs=1000 - 100 * table["hs"])
    other = evm.GPD.from_formula(f"hs ~ {SEASON}", turned, quantile, run="48h", extreme="min")
    assert_allclose((1000 - other.fit().predict(days)["threshold"]) / 100, found, rtol=1e-5)
    assert_array_equal(
        evm.peaks(table, quantile, "48h", column="hs")["hs"], res.model.data.endog[:, 0]
    )
    assert_allclose(pickle.loads(pickle.dumps(res)).overall_level(50), res.overall_level(50))


def test_quantiles_that_cannot_be_fitted():
    with pytest.raises(evm.DataError, match="q must be"):
        evm.Quantile(97)
    with pytest.raises(evm.DataError, match="tied"):
        evm.GPD.from_formula("rain ~ 1", RAIN, evm.Quantile(0.1, SEASON))
    with pytest.raises(evm.DataError, match="Too few rows"):
        evm.GPD.from_formula("rain ~ 1", RAIN[:200], evm.Quantile(0.99, SEASON))
    with pytest.raises(evm.DataError, match="from_formula"):
        evm.GPD(RAIN["rain"], evm.Quantile(0.99, SEASON))


def test_the_year_and_its_seasons_against_the_truth(sea, seasonal):
    table = evm.peaks(sea, 3, run=0, column="hs")
    truth = [true_level(months, 100) for months in (*SEASONS.values(), range(1, 13))]
    for res in (seasonal, evm.GPD.from_formula(f"hs ~ {SEASON}", table).fit()):
        found = res.overall_level(100, by="season")
        assert found["season"].tolist() == [*SEASONS, "all"]
        assert ((found["lower"] < truth) & (truth < found["upper"])).all()
        assert_allclose(found["estimate"], truth, rtol=0.1)
        assert_allclose(res.overall_level(100), found.iloc[-1:, 1:].astype(float))


def test_the_overall_level_solves_the_product_over_the_rows(sea, seasonal):
    tail, chance = seasonal.predict(sea), seasonal.rate.predict()["rate"]
    found = seasonal.overall_level([0.5, 100], by="half", method="delta", recurrence="mean")
    for row in found.itertuples():
        passed = chance * stats.genpareto.sf(row.estimate, tail["shape"], 3, tail["scale"])
        inside = (sea["half"] == row.half) | (row.half == "all")
        assert_allclose(-np.log1p(-passed[inside]).sum() / 200, 1 / row.period, rtol=1e-3)
    for by in (sea["half"].sample(frac=1, random_state=0), sea["half"].to_numpy()):
        other = seasonal.overall_level([0.5, 100], by, method="delta", recurrence="mean")
        assert_array_equal(other["estimate"], found["estimate"])


def test_overall_levels_without_covariates_and_of_blocks():
    for model in (evm.GPD(RAIN["rain"], 30), evm.GPD(evm.peaks(RAIN["rain"], 25), 30)):
        res = model.fit()
        assert_allclose(res.overall_level([10, 100]), res.return_level([10, 100]), rtol=1e-6)
    months = evm.block_extremes(RAIN["rain"], "month")
    months = months[(months["month"] > 4) | (months["year"] % 2 == 0)]
    res = evm.GEV.from_formula("rain ~ s(month, cyclic=12, lam=0.01)", months).fit()
    same = res.design_life_level(0.01, {"month": range(1, 13)}, years=1)
    assert_allclose(res.overall_level(100).iloc[:, 1:], same.iloc[:, 2:], rtol=1e-6)
    drawn = res.overall_level(100, method="bootstrap", nboot=30, rng=0).iloc[0]
    assert drawn["lower"] < drawn["estimate"] < drawn["upper"]


def test_a_constant_rate_that_the_data_contradict_warns(sea):
    table = evm.peaks(sea, 3, run=0, column="hs")
    old = table.copy()
    old.attrs = {k: v for k, v in table.attrs.items() if "_shares" not in k and k != "first_year"}
    for peaks in (table, old):
        res = evm.GPD.from_formula(f"hs ~ {SEASON}", peaks).fit()
        with pytest.warns(evm.DataWarning, match="more often in some months"):
            res.design_life_level(0.01, {"day": range(1, 366)}, years=1)
    evm.GPD(table).fit().return_level(100)  # with one scale, the seasons' rates do not matter
    res = evm.GPD.from_formula(f"hs ~ {SEASON}", sea, 3, run=0).fit()
    with pytest.warns(evm.DataWarning, match="one rate for all"):
        res.overall_level(100)
    with pytest.warns(evm.DataWarning, match="between the groups") as caught:
        evm.GPD(sea["hs"], 3, run=0).fit().overall_level(100, by="season")
    assert len(caught) == 2  # of the rate, and of the size


def test_sectors_of_undated_peaks():
    rng = np.random.default_rng(0)
    angle = rng.vonmises(0, 1.5, 3000)
    hs = 2 + np.exp(0.5 * np.cos(angle)) * rng.exponential(size=len(angle))
    table = pd.DataFrame({"hs": hs, "dir": np.degrees(angle) % 360, "north": np.cos(angle) > 0})
    res = evm.GPD.from_formula("hs ~ s(dir, cyclic=360)", table, 2, years=100).fit()
    found = res.overall_level(10, by="north", recurrence="mean")
    for row in found.itertuples():
        inside = (table["north"] == row.north) | (row.north == "all")
        for level, side in ((row.lower, 1), (row.upper, -1)):
            storms = np.exp((2 - level) / np.exp(0.5 * np.cos(angle[inside]))).sum()
            assert side * (storms / 100 - 1 / 10) > 0
    with pytest.warns(evm.DataWarning, match="more often in some 'dir' values"):
        res.design_life_level(0.1, {"dir": range(360)}, years=1)


def test_limits_allow_for_a_season_that_the_smoothing_hides(sea):
    res = evm.GPD.from_formula(f"hs ~ {SEASON}", sea[:"1812"], 3, run=0, rate=SEASON).fit()
    held = evm.GPD.from_formula(
        f"hs ~ s(day, cyclic=366, lam={float(res.smooths['lam'].item())!r})",
        sea[:"1812"],
        3,
        run=0,
        rate=SEASON,
    ).fit()
    found, narrow = (x.overall_level(100, by="season").iloc[2] for x in (res, held))
    assert_allclose(found["estimate"], narrow["estimate"], rtol=1e-5)
    assert found["lower"] < narrow["lower"]


def test_groups_that_have_no_level_or_no_column(seasonal):
    with pytest.warns(evm.ExtrapolationWarning, match="JJA lie short"):
        found = seasonal.overall_level([4, 100], by="season", method="delta")
    assert found["estimate"].isna().tolist() == [False] * 4 + [True] + [False] * 5
    with pytest.raises(evm.DataError, match="Did you mean 'half'"):
        seasonal.overall_level(100, by="halv")
    with pytest.raises(evm.DataError, match="no level beyond"):
        seasonal.overall_level(0.06, recurrence="mean")
