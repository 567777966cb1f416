"""The r-largest model, against Smith's (1986) Venice fits, a direct likelihood and simulation."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

import evmodels as evm

VENICE = evm.datasets.load("venice")
RANKS = VENICE.drop(columns="year")


def direct(values, loc, scale, shape):
    total = 0
    for row in values:
        law = stats.genextreme(-shape, loc, scale)
        row = row[row == row]
        total += law.logcdf(row[-1]) + np.sum(law.logpdf(row) - law.logcdf(row))
    return total


@pytest.mark.parametrize(
    ("r", "plain", "trend"),
    [
        (5, [118.5690, 13.6604, -0.08792, -731.96673], [0.458294, 0.05525, -704.76031]),
        (10, [120.5449, 12.7836, -0.11295, -1139.09016], [0.481724, 0.04096, -1084.05931]),
    ],
)
def test_venice(r, plain, trend):
    res = evm.RLargest(VENICE, r=r).fit()
    assert_allclose([*res.params, res.llf], plain, rtol=1e-5)
    assert_allclose(res.llf, direct(RANKS.to_numpy()[:, :r], *res.params))
    res = evm.RLargest.from_formula(" + ".join(RANKS.columns[:r]) + " ~ year", VENICE).fit()
    assert_allclose([res.params["loc.year"], res.bse["loc.year"], res.llf], trend, rtol=5e-5)
    assert ("fewer than" in res.summary().as_text()) == (r > 6)


def test_one_value_is_the_gev_and_minima_mirror():
    one, gev = evm.RLargest(RANKS, r=1).fit(), evm.GEV(RANKS["r1"]).fit()
    assert_allclose(one.return_level(100), gev.return_level(100), rtol=1e-6)
    shuffled = np.random.default_rng(0).permuted(RANKS.to_numpy(), axis=1)
    low, high = evm.RLargest(-shuffled, r=4, extreme="min").fit(), evm.RLargest(RANKS, r=4).fit()
    assert_allclose(low.params * [-1, 1, 1], high.params, rtol=1e-7)
    assert_allclose(-low.simulate(2, rng=0), high.simulate(2, rng=0), rtol=1e-6)


def test_simulated_ranks_have_their_distributions():
    res = evm.RLargest(RANKS, r=3).fit()
    draws = res.simulate(60, rng=0)
    assert list(draws) == ["r1", "r2", "r3"] and (np.diff(draws) < 0).all()
    for k, x in enumerate(draws.to_numpy().T, 1):
        assert stats.kstest(-res.to_scipy().logcdf(x), stats.gamma(k).cdf).pvalue > 0.01
    other = evm.RLargest(draws).fit()
    assert all(stats.kstest(x, "expon").pvalue > 0.01 for x in other.resid.to_numpy().T)
    assert_allclose(other.bootstrap(100, rng=0).bse, other.bse, rtol=0.25)


def test_limits():
    values = evm.RLargest(RANKS, r=4).fit().simulate(1, rng=1).to_numpy()
    res = evm.RLargest(values, censor_below=100, censor_above=140).fit()
    law, expected = res.to_scipy(), 0
    for row in values:
        over, exact = np.sum(row > 140), row[(row >= 100) & (row <= 140)]
        beyond, last = stats.poisson(-law.logcdf(140)), max(row[-1], 100)
        if over == 4:
            expected += beyond.logsf(3)
        else:
            expected += beyond.logpmf(over) - law.logcdf(140) + law.logcdf(last)
            expected += np.sum(law.logpdf(exact) - law.logcdf(exact))
    assert_allclose(res.llf, expected)
    assert res.gof(19, rng=0).pvalue > 0.05
    res.plot_diagnostics()


def test_the_choice_of_r():
    res = evm.RLargest.from_formula(" + ".join(RANKS) + " ~ year", VENICE, r=5).fit()
    table = res.choose_r()
    assert_allclose(table.xs(5, level="r")["estimate"], res.params)
    assert_allclose(table.loc[("loc.year", 10), "estimate"], 0.481724, rtol=1e-5)
    assert res.model.r == 5 and len(res.plot_r().axes) == 3
    assert set(res.qq_points()["part"]) == {"r1", "r2", "r3", "r4", "r5"}


@given(st.integers(0, 10**6), st.integers(1, 6), st.sampled_from(["max", "min"]))
def test_blocks_of_separate_storms(seed, days, extreme):
    rng, index = np.random.default_rng(seed), pd.date_range("2001", "2001-06-30")
    series = pd.Series(rng.normal(size=len(index)).round(1), index).mask(
        rng.random(len(index)) < 0.02
    )
    table = evm.block_extremes(
        series, "month", extreme=extreme, r=4, run=f"{days}D", min_coverage=0
    )
    heights, span = series.dropna() * (1 if extreme == "max" else -1), pd.Timedelta(days, "D")
    storms = heights[[heights[t - span : t + span].idxmax() == t for t in heights.index]]
    for start, row in table.iterrows():
        own = storms[storms.index.month == start.month].sort_values(ascending=False, kind="stable")[
            :4
        ]
        assert row.filter(regex=r"^r\d$").dropna().tolist() == series[own.index].tolist()
        assert row.filter(like="_time").dropna().tolist() == own.index.tolist()


def test_from_a_series_to_a_level():
    rain = evm.datasets.load("rain")["rain"][:"1961"]
    table = evm.block_extremes(rain, r=3, run="48h")
    assert_allclose(table["r1"], evm.block_extremes(rain)["rain"])
    res = evm.RLargest(table).fit()
    assert (res.model.r, res.model.endog_names, res.model.per_year) == (3, ["rain"], 1)
    cold = evm.RLargest(evm.block_extremes(-rain, r=3, run="48h", extreme="min")).fit()
    assert_allclose(-cold.return_level(50)["estimate"], res.return_level(50)["estimate"])
    assert evm.RLargest(evm.block_extremes(rain[:"1930"], "quarter", r=2)).per_year == 4
    many = evm.fit_many(evm.RLargest, table.assign(site=1), "r1 + r2 + r3 ~ 1", by="site")
    assert_allclose(many.return_level(50)["estimate"], res.return_level(50)["estimate"])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: evm.RLargest(RANKS, r=11), "10 columns"),
        (lambda: evm.RLargest(RANKS, r=0), "at least 1"),
        (
            lambda: evm.RLargest(RANKS.assign(r1=RANKS["r1"].mask(RANKS.index == 0))),
            "Rows 0 lack a value",
        ),
        (lambda: evm.RLargest.from_formula(["r1 ~ year", "r2 ~ 1"], VENICE), "share one"),
        (lambda: evm.RLargest(RANKS).fit("lmoments"), "plain sample"),
        (lambda: evm.compare(*(evm.RLargest(RANKS, r=r).fit() for r in (2, 3))), "different r"),
        (lambda: evm.block_extremes(evm.datasets.load("wind"), r=2), "one series"),
        (lambda: evm.block_extremes(evm.datasets.load("wind"), run="2D"), "Give r too"),
    ],
)
def test_what_is_refused(call, message):
    with pytest.raises(evm.DataError, match=message):
        call()
