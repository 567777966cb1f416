"""Block extremes, peaks and the extremal index."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import evmodels as evm

EVD = json.loads((Path(__file__).parents[1] / "reference" / "univariate.json").read_text())
RAIN = evm.datasets.load("rain")["rain"]
WIND = evm.datasets.load("wind")


def noise(start, end, freq="D", tz=None):
    index = pd.date_range(start, end, freq=freq, tz=tz)
    return pd.Series(np.random.default_rng(0).normal(size=len(index)), index, name="x")


@pytest.mark.parametrize("extreme", ["max", "min"])
@pytest.mark.parametrize(
    ("block", "rule"),
    [
        ("YE", "YS"),
        ("water_year", "YS-OCT"),
        ("YE-JUN", "YS-JUL"),
        ("YS-APR", "YS-APR"),
        ("season", "QS-DEC"),
        ("QE", "QS"),
        ("month", "MS"),
    ],
)
def test_blocks_agree_with_resample(block, rule, extreme):
    series = WIND["VAL"]["1961-02-10":"1965-11-20"]
    found = evm.block_extremes(series, block, extreme=extreme, min_coverage=0)
    groups = series.resample(rule)
    expected = groups.agg(extreme)
    assert_array_equal(found.index, expected.index)
    assert_array_equal(found["VAL"], expected)
    assert_array_equal(found["time"], groups.apply(lambda part: getattr(part, f"idx{extreme}")()))
    days = (expected.index.shift(1) - expected.index).days
    assert_allclose(found["coverage"], groups.count() / days)


@pytest.mark.parametrize("block", ["DJF", [12, 1, 2]])
def test_a_winter_spans_the_new_year_and_takes_the_year_of_its_end(block):
    series = WIND["VAL"]["1961-03":"1964-10"]
    found = evm.block_extremes(series, block)
    assert found["year"].tolist() == [1962, 1963, 1964]
    assert found["VAL"].tolist() == [series[f"{y - 1}-12" : f"{y}-02"].max() for y in found["year"]]
    assert (found["coverage"] == 1).all()


def test_seasons_are_named():
    found = evm.block_extremes(WIND["VAL"]["1961-03":"1962-02"], "season")
    assert found["season"].tolist() == ["MAM", "JJA", "SON", "DJF"]


@pytest.mark.parametrize("as_nan", [True, False])
def test_poorly_covered_blocks_are_left_out_and_reported(as_nan):
    series = noise("2001", "2004-12-31")
    series["2002-01-01":"2002-03-15"], series["2003"] = np.nan, np.nan
    with pytest.warns(evm.DataWarning, match=r"2002-01 \(79.7%\)"):
        found = evm.block_extremes(series if as_nan else series.dropna())
    assert found["year"].tolist() == [2001, 2004]
    assert found.attrs["left_out"] == {"x": {"2002-01": 291 / 365, "2003-01": 0}}


def test_leaving_out_the_record_value_is_pointed_out():
    series = noise("2001", "2004-02-01")
    series.iloc[-1] = 10
    with pytest.warns(evm.DataWarning, match="most extreme value of the record"):
        evm.block_extremes(series)


def test_each_column_has_its_own_extremes_times_and_coverage():
    pair = WIND[["VAL", "DUB"]].copy()
    pair.loc["1965-02":"1965-12", "DUB"] = np.nan
    with pytest.warns(evm.DataWarning, match="'DUB'"):
        found = evm.block_extremes(pair.sample(frac=1, random_state=0))
    assert_array_equal(found["VAL"], pair["VAL"].resample("YS").max())
    assert_array_equal(found["DUB"].isna(), found["year"] == 1965)
    assert_array_equal(found["DUB_time"].isna(), found["year"] == 1965)
    assert_array_equal(pair["DUB"][found["DUB_time"].dropna()], found["DUB"].dropna())


@pytest.mark.parametrize("freq", ["h", "3h", "D", "MS", "ME", "W"])
def test_complete_local_months_are_fully_covered(freq):
    series = noise("2020", "2021-12-31 23:00", freq, "Europe/London")
    assert evm.block_extremes(series, "month", min_coverage=1)["coverage"].tolist() == [1] * 24


def test_blocks_follow_the_local_calendar():
    series = noise("2020", "2021-12-31 23:00", "h", "Pacific/Auckland")
    series[pd.Timestamp("2021-01-01 02:00", tz="Pacific/Auckland")] = 50
    local = evm.block_extremes(series).set_index("year")
    utc = evm.block_extremes(series.tz_convert("UTC"), min_coverage=0).set_index("year")
    assert (local["x"].idxmax(), utc["x"].idxmax()) == (2021, 2020)
    assert local["time"][2021] == utc["time"][2020]


def test_a_change_of_step_is_no_gap():
    series = noise("2001", "2001-12-31 23:00", "3h")
    series = pd.concat([series, noise("2002", "2002-12-31 23:00", "h")])
    for max_gap in (None, "3h"):
        assert_allclose(evm.peaks(series, 2, max_gap=max_gap).attrs["years"], 730 / 365.25)
        assert evm.block_extremes(series, max_gap=max_gap)["coverage"].tolist() == [1, 1]


def test_peaks_are_evds_cluster_maxima():
    found = evm.peaks(RAIN, 25, run="3D")
    assert_array_equal(found["rain"], EVD["peaks"]["value"])
    assert_array_equal(found.index, RAIN.index[np.array(EVD["peaks"]["row"]) - 1])
    assert found["exceedances"].sum() == (RAIN > 25).sum()
    assert_array_equal(evm.peaks(-RAIN, -25, run=3, extreme="min")["rain"], -found["rain"])


@given(st.lists(st.sampled_from([0, 0, 1, 2, 3, np.nan]), max_size=40), st.integers(0, 4))
def test_peaks_agree_with_a_loop(values, run):
    values = np.array([*values, 0, 2.0])
    clusters = []
    for i in np.flatnonzero(values > 1):
        if not clusters or i - clusters[-1][-1] > run:
            clusters.append([])
        clusters[-1].append(i)
    expected = [(max(c, key=values.__getitem__), c[0], c[-1], len(c)) for c in clusters]
    found = evm.peaks(values, 1, run)[["first", "last", "exceedances"]]
    assert list(found.itertuples(name=None)) == expected


def test_a_day_across_daylight_saving_is_still_a_day():
    series = noise("2021-10-25", "2021-11-05", tz="Europe/London")
    series["2021-10-31":"2021-11-01"] = [10, 11]
    assert evm.peaks(series, 5, run="1D")["x"].tolist() == [11]


def test_a_gap_ends_a_cluster_and_is_not_observed_time():
    series = noise("2001", "2004-12-31").drop(pd.date_range("2002", "2002-12-31"))
    series["2001-12-31":"2003-01-01"] = [10, 11]
    found = evm.peaks(series, 5, run="5D")
    assert found["x"].tolist() == [10, 11]
    assert_allclose(found.attrs["per_year"], 2 / (1096 / 365.25))


def test_a_record_of_summers_needs_its_number_of_days():
    summers = RAIN[RAIN.index.month.isin([7, 8])]
    assert evm.peaks(summers, 20).attrs["per_year"] is None
    assert evm.peaks(summers, 20, per_year=62).attrs["years"] == 48


def test_a_varying_threshold_and_covariates_are_taken_at_the_peak():
    table = WIND[["VAL", "DUB"]].assign(u=20 + WIND.index.month / 4)
    found = evm.peaks(table.iloc[::-1], "u", column="VAL")
    assert_array_equal(found["threshold"], table["u"][found.index])
    assert_array_equal(found["DUB"], table["DUB"][found.index])
    assert_array_equal(evm.peaks(table["VAL"], table["u"].iloc[::-1])["VAL"], found["VAL"])


@pytest.mark.parametrize("case", EVD["exi"], ids=lambda c: f"{c['series']}-{c['run']}")
def test_extremal_index_agrees_with_evd(case):
    series = RAIN if case["series"] == "rain" else WIND["VAL"]
    options = {"method": "runs", "run": f"{case['run']}D"} if case["run"] else {}
    row = evm.extremal_index(series, case["threshold"], nboot=200, rng=0, **options).iloc[0]
    assert_allclose(row["estimate"], case["estimate"], rtol=1e-9)
    assert 0 < row["lower"] < row["estimate"] <= row["upper"] <= 1


@pytest.mark.parametrize("method", ["intervals", "runs"])
def test_extremal_index_of_moving_maxima_with_gaps(method):
    z = pd.Series(np.random.default_rng(0).exponential(size=200_000)).rolling(4).max()
    z[np.arange(len(z)) // 1000 % 2 == 1] = np.nan
    row = evm.extremal_index(z, z.quantile(0.97), method, rng=0).iloc[0]
    assert abs(row["estimate"] - 0.25) < 0.03
    assert row["upper"] - row["lower"] < 0.1


def test_isolated_exceedances_do_not_give_an_interval_of_no_width():
    row = evm.extremal_index(np.tile([0, 0, 0, 1.0], 10), 0.5, "runs", rng=0).iloc[0]
    assert_allclose(row[["estimate", "lower", "upper"]], [1, 0.025**0.1, 1])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: evm.block_extremes(RAIN.to_numpy()), "time index"),
        (lambda: evm.block_extremes(RAIN, "365D"), "not known"),
        (lambda: evm.block_extremes(RAIN, "JJ" * 2), "not known"),
        (lambda: evm.block_extremes(RAIN, [1, 3]), "consecutive"),
        (lambda: evm.block_extremes(RAIN, min_coverage=80), "share"),
        (lambda: evm.block_extremes(RAIN.rename("year")), "rename"),
        (lambda: evm.block_extremes(RAIN[RAIN.index.month == 7]), "name its months"),
        (lambda: evm.block_extremes(RAIN.resample("YS").max(), "month"), "longer than a block"),
        (lambda: evm.block_extremes(pd.concat([RAIN, RAIN])), "duplicate"),
        (lambda: evm.peaks(RAIN, 100), "No value of column 'rain'"),
        (lambda: evm.peaks(RAIN, 30, "48"), "not a time span"),
        (lambda: evm.peaks(RAIN, 30, 1.5), "whole number"),
        (lambda: evm.peaks(RAIN.to_numpy(), 30, "2D"), "does not hold times"),
        (lambda: evm.peaks(RAIN, [30, 31]), "threshold"),
        (lambda: evm.peaks(WIND, 30), "column="),
        (lambda: evm.peaks(WIND, 30, column="VAl"), "Did you mean 'VAL'"),
        (lambda: evm.extremal_index(RAIN, 30, run=2), "no run length"),
        (lambda: evm.extremal_index(RAIN, 85), "needs 5"),
        (lambda: evm.extremal_index(RAIN, 30, nboot=10**9), "limit"),
    ],
)
def test_bad_input_is_explained(call, message):
    with pytest.raises(evm.DataError, match=message):
        call()
