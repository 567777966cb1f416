"""The observed time of records with steps that change, weekends, events, seasons and selections."""

import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import evmodels as evm

RAIN = evm.datasets.load("rain")["rain"]


def noise(time, seed=0):
    return pd.Series(np.random.default_rng(seed).exponential(size=len(time)), time, name="x")


def level(model):
    return model.fit().return_level(100)["estimate"].item()


def advised(caught, keyword):
    return float(re.search(rf"\b{keyword}=([\d.]*\d)", str(caught[0].message))[1])


@settings(max_examples=25)
@given(
    st.lists(
        st.tuples(st.sampled_from([1, 3, 6, 24]), st.integers(30, 200)), min_size=2, max_size=4
    )
)
def test_any_steps_in_turn_are_all_observed(stretches):
    hours = np.cumsum(np.concatenate([[step] * (24 * days // step) for step, days in stretches]))
    x = noise(pd.Timestamp("2000") + pd.to_timedelta(hours, "h"))
    found = evm.peaks(x, x.nlargest(2).mean())
    assert_allclose(found.attrs["years"] * 365.25, sum(days for _, days in stretches), atol=1)


def test_a_changing_step_with_gaps_and_a_rate_formula():
    time = pd.date_range("1990", "2009-12-31").append(pd.date_range("2010", "2019-12-31", freq="h"))
    flow, rng = noise(time) / 10, np.random.default_rng(1)
    flow[pd.date_range("1990-02-01", periods=150, freq="73D")] = 5 + rng.exponential(2, 150)
    right = level(evm.GPD(flow[flow > 5].to_numpy(), 5, per_year=5))
    assert_allclose(level(evm.GPD(evm.peaks(flow, 5))), right, rtol=1e-3)
    assert_allclose(level(evm.GPD(flow, 5, run="1D")), right, rtol=1e-3)
    assert_allclose(evm.peaks(flow.drop(flow["1995":"1996"].index), 5).attrs["years"], 28, 1e-3)
    table = flow.to_frame().assign(late=time.year >= 2010)
    res = evm.GPD.from_formula("x ~ 1", table, 5, run="1D", rate="late").fit()
    assert_allclose(res.return_level(100, {"late": [False, True]})["estimate"], right, rtol=5e-3)
    with pytest.raises(evm.DataError, match="step of the record changes"):
        level(evm.GPD(flow, 5))
    with pytest.warns(evm.DataWarning, match="step of the record changes"):
        evm.ACER(flow)


def test_a_step_too_long_to_see_every_storm_warns():
    time = pd.date_range("1990", "2009", freq="7D").append(pd.date_range("2010", "2019"))
    with pytest.warns(evm.DataWarning, match="7 days apart"):
        evm.peaks(noise(time), 3)


@pytest.mark.parametrize("hourly", [False, True])
def test_trading_days(hourly):
    days = pd.bdate_range("2000", "2019-12-31")
    days = days[np.random.default_rng(0).random(len(days)) > 0.035]  # holidays
    time = (
        days.repeat(7) + pd.to_timedelta(np.tile(range(9, 16), len(days)), "h") if hourly else days
    )
    loss = noise(time)
    assert_allclose(evm.peaks(loss, 4, run=0).attrs["years"], 20, rtol=1e-3)
    assert_array_equal(evm.block_extremes(loss)["x"], loss.groupby(time.year).max())
    assert len(evm.block_extremes(loss, "month")) == 240
    assert_allclose(evm.GPD(loss, 4).per_year, len(loss) / 20, rtol=1e-3)


def test_friday_and_monday_are_consecutive_trading_days():
    loss = noise(pd.bdate_range("2000", "2003")) / 100
    loss[["2001-06-01", "2001-06-04"]] = [5, 6]
    assert [len(evm.peaks(loss, 4, run)) for run in (None, 1, "1D", "3D")] == [1, 1, 2, 1]


@pytest.mark.parametrize(("count", "unit"), [(2000, "D"), (50_000, "D"), (300, "s")])
def test_lists_of_events(count, unit):
    rng, span = np.random.default_rng(0), pd.Timedelta(days=3653) // pd.Timedelta(1, unit)
    claims = noise(pd.Timestamp("2000") + pd.to_timedelta(rng.integers(span, size=count), unit))
    found = evm.peaks(claims, 1, run=0)
    assert len(found) == (claims > 1).sum()
    assert_allclose(found.attrs["years"], 10, rtol=0.015)
    assert_array_equal(evm.block_extremes(claims)["x"], claims.groupby(claims.index.year).max())
    assert_allclose(level(evm.GPD(claims, 1, years=10)), level(evm.GPD(found)), rtol=0.01)
    assert evm.peaks(claims, 1, years=12).attrs["years"] == pytest.approx(12)
    holed = claims[~claims.index.year.isin([2003, 2004])]
    assert_allclose(evm.peaks(holed, 1).attrs["years"], 8, rtol=0.02)
    assert len(evm.block_extremes(holed)) == 8


def test_events_on_distinct_days_may_be_a_record_with_gaps():
    days = pd.date_range("2000", "2009-12-31")
    claims = noise(days[np.random.default_rng(0).random(len(days)) < 0.2])
    with pytest.warns(evm.DataWarning, match="list of events"):
        assert_allclose(evm.peaks(claims, 1).attrs["years"], 10, rtol=0.02)
    assert_allclose(evm.peaks(claims, 1, max_gap=1).attrs["years"], len(claims) / 365.25)
    with pytest.warns(evm.DataWarning, match="blocks hold none"):
        evm.block_extremes(claims.drop(claims["2003-05":"2003-06"].index), "month")


def test_pooled_stations_are_not_events():
    one = noise(pd.date_range("2000", "2004"))
    with pytest.raises(evm.DataError, match="duplicate stamps"):
        evm.peaks(pd.concat([one, one[:1000], one[500:]]), 3)


@pytest.fixture(scope="module")
def winters():
    """20 years of hours, with 400 storms between October and March."""
    time, rng = pd.date_range("2000", "2019-12-31 23:00", freq="h"), np.random.default_rng(0)
    hs = pd.Series(rng.random(len(time)), time, name="hs")
    may = np.flatnonzero(((time.month + 2) % 12 < 6) & (time.hour == 0) & (time.day % 3 == 0))
    hs.iloc[rng.choice(may, 400, replace=False)] = 3 + rng.exponential(1, 400)
    return hs


def test_selected_rows_warn_and_the_advice_is_right(winters):
    sector = np.random.default_rng(1).integers(4, size=len(winters) // 48 + 1).repeat(48)
    for hs in (winters[sector[: len(winters)] == 0], winters.where(sector[: len(winters)] == 0)):
        with pytest.warns(evm.DataWarning, match="left out") as caught:
            found = evm.peaks(hs, 3)
        for model in (evm.GPD(found), evm.GPD(hs, 3), evm.GPD(hs, 3, run="1D")):
            with pytest.warns(evm.DataWarning, match="left out"):
                level(model)
        years = advised(caught, "years")
        assert_allclose(years, 20, rtol=0.01)
        right = level(evm.GPD(evm.peaks(hs, 3, years=years)))
        assert_allclose(level(evm.GPD(found, years=years)), right)
        assert_allclose(level(evm.GPD(hs, 3, per_year=advised(caught, "per_year"))), right, 1e-3)


def test_gaps_that_favour_a_season_warn_and_the_advice_is_right(winters):
    time = winters.index
    hs = winters[(time.year < 2004) | time.month.isin([6, 7, 8])]
    with pytest.warns(evm.DataWarning, match="some seasons better") as caught:
        evm.peaks(hs, 3)
    assert_allclose(advised(caught, "years"), 4, rtol=0.01)
    with pytest.warns(evm.DataWarning, match="some seasons better"):
        level(evm.GPD(hs, 3, run="1D"))
    with pytest.warns(evm.DataWarning, match="suspect"):
        many = evm.fit_many(evm.GPD, hs.to_frame(), threshold=3)
    assert "some seasons better" in many.reason.item()
    table = hs.to_frame().assign(cold=np.cos((hs.index.month - 0.5) * np.pi / 6))
    res = evm.GPD.from_formula("hs ~ 1", table, 3, run="1D", rate="cold").fit()
    right = level(evm.GPD(hs, 3, run="1D", years=4))
    assert_allclose(res.overall_level(100)["estimate"].item(), right, rtol=0.01)


def test_the_rate_of_undated_peaks_however_it_is_given():
    right = level(evm.GPD(evm.peaks(RAIN, 30, run=1)))
    undated = evm.peaks(RAIN.to_numpy(), 30, run=1)
    years = len(RAIN) / 365.25
    assert_allclose(level(evm.GPD(undated, years=years)), right)
    assert_allclose(level(evm.GPD(undated, per_year=len(undated) / years)), right)
    with pytest.warns(evm.DataWarning, match="observations of the record"):
        assert_allclose(level(evm.GPD(undated, per_year=365.25)), right)
    with pytest.raises(evm.DataError, match="only one"):
        evm.GPD(undated, per_year=3, years=48)
    with pytest.raises(evm.DataError, match="years must be"):
        evm.peaks(RAIN, 30, years=0)


def test_the_doubts_of_peaks_survive_a_file(winters, tmp_path):
    with pytest.warns(evm.DataWarning):
        found = evm.peaks(winters[winters.index.day < 20], 3)
    found.to_parquet(tmp_path / "peaks.parquet")
    with pytest.warns(evm.DataWarning, match="gaps"):
        level(evm.GPD(pd.read_parquet(tmp_path / "peaks.parquet")))


def test_each_of_many_lists_has_its_own_years():
    table = pd.DataFrame({"x": noise(range(300)), "site": np.repeat(["a", "b"], [100, 200])})
    many = evm.fit_many(evm.GPD, table, "x ~ 1", by="site", threshold=0, years={"a": 5, "b": 50})
    right = [
        level(evm.GPD(table["x"][:100], 0, per_year=20)),
        level(evm.GPD(table["x"][100:], 0, per_year=4)),
    ]
    assert_allclose(many.return_level(100)["estimate"], right)


def test_monthly_maxima_that_lack_most_winters_warn_and_the_advice_is_right():
    time = pd.date_range("1801", "2000-12-31", freq="MS")
    cold = np.cos((time.month.to_numpy() - 1) * np.pi / 6)
    x = 3 * cold + np.random.default_rng(0).gumbel(size=len(time))
    table = pd.DataFrame({"x": x, "cold": cold}, time)[(cold < 0.4) | (time.year % 4 == 0)]
    res = evm.GEV(table["x"]).fit()
    with pytest.warns(evm.DataWarning, match="cover some seasons better"):
        res.return_level(100)
    assert "cover some seasons" in " ".join(res.summary().notes)
    with pytest.warns(evm.DataWarning, match="cover some seasons better"):
        evm.fit_many(evm.GEV, table[["x"]])
    found = evm.GEV.from_formula("x ~ cold", table).fit(fixed={"shape": 0}).overall_level(100)
    truth = np.log(np.exp(3 * cold[:12]).sum() / -np.log(0.99))
    assert_allclose(found["estimate"], truth, rtol=0.03)


@pytest.mark.parametrize("lack", ["a winter", "selected rows", "most winters"])
def test_gaps_do_not_excuse_a_per_year_of_days_for_hours(winters, lack):
    time = winters.index
    kept = {
        "a winter": (time.year > 2002) | (time.month > 2),
        "selected rows": time.day < 20,
        "most winters": (time.year < 2004) | time.month.isin([6, 7, 8]),
    }[lack]
    for call in (evm.GPD, evm.peaks, lambda x, k, **given: evm.ACER(x, k, **given)):
        with pytest.warns(evm.DataWarning, match="per_year=365 is used"):
            call(winters[kept], 3, per_year=365)
