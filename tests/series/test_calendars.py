"""Model calendars, time zones and labels that may be times, in every container."""

import io

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import evmodels as evm

DAYS = {"noleap": 365, "360_day": 360, "all_leap": 366, "standard": 365.25, "julian": 365.25}
MONTHLY = np.random.default_rng(0).gumbel(30, 5, 600)
MONTHS = pd.date_range("1950", periods=600, freq="MS")


def level(res, *args):
    return res.return_level(100, *args, method="delta")["estimate"].item()


RIGHT = level(evm.GEV(MONTHLY, per_year=12).fit())


def record(values, calendar, freq, start="1950"):
    time = xr.date_range(start, periods=len(values), freq=freq, calendar=calendar, use_cftime=True)
    return xr.DataArray(values, {"time": time}, name="x")


@pytest.mark.parametrize("freq", ["MS", "ME"])
@pytest.mark.parametrize("calendar", DAYS)
def test_monthly_maxima_count_twelve_a_year_in_every_container(calendar, freq):
    x = record(MONTHLY, calendar, freq)
    table = x.to_dataframe().reset_index()
    fits = [
        evm.GEV(x).fit(),
        evm.GEV(x.to_series().sample(frac=1, random_state=0)).fit(),
        evm.GEV.from_formula("x ~ 1", table).fit(),
        evm.GEV.from_formula("x ~ 1", x.to_dataset()).fit(),
        evm.fit_many(evm.GEV, x.to_dataframe()),
        evm.fit_many(evm.GEV, table.assign(site=1), "x ~ 1", by="site"),
        evm.fit_many(evm.GEV, x.expand_dims(lat=[1.0])),
    ]
    assert_allclose([level(res) for res in fits], RIGHT, rtol=1e-6)


@pytest.mark.parametrize("start", ["0001", "1950"])
@pytest.mark.parametrize("calendar", DAYS)
def test_daily_values_in_their_own_calendar(calendar, start):
    year = DAYS[calendar]
    x = record(np.random.default_rng(1).exponential(size=int(20 * year)), calendar, "D", start)
    maxima, expected = evm.block_extremes(x), x.groupby("time.year").max()
    assert_array_equal(maxima["x"], expected)
    assert_array_equal(maxima["year"], expected["year"])
    assert (maxima["coverage"] == 1).all()
    assert_array_equal(x.sel(time=maxima["time"].to_numpy()), maxima["x"])
    months = evm.block_extremes(x, "month")
    assert_array_equal(months["x"], x.resample(time="MS").max())
    assert (months["coverage"] == 1).all() and evm.GEV(months).per_year == 12
    storms = evm.peaks(x, 4, run="2D")
    assert_allclose(storms.attrs["years"], 20)
    assert_array_equal(storms["x"], evm.peaks(x.to_numpy(), 4, run=2)["y"])
    pair = x.to_dataframe().assign(y=np.roll(x, 1000) + x.to_numpy())
    models = [evm.GPD(x, 4), evm.GPD(x, 4, run="2D"), evm.ACER(x), evm.LogisticRamosLedford(pair)]
    assert [model.per_year for model in models] == [year] * 4
    assert evm.extremal_index(x, 4, rng=0)["exceedances"].item() == (x > 4).sum()


@pytest.mark.parametrize("calendar", ["noleap", "360_day"])
def test_model_times_are_covariates(calendar):
    x = record(MONTHLY + np.arange(600) / 100, calendar, "MS")
    table, new = x.to_dataframe().reset_index(), {"time": x["time"].to_numpy()[[300]]}
    plain = evm.GEV.from_formula("x ~ time + C(time.dt.month)", table.assign(time=MONTHS)).fit()
    res = evm.GEV.from_formula("x ~ time + C(time.dt.month)", table).fit()
    assert_allclose(res.params, plain.params)
    assert_allclose(level(res, new), level(plain, {"time": MONTHS[[300]]}))
    grid = evm.fit_many(evm.GEV, x.expand_dims(lat=[1.0]), "x ~ time")
    single = evm.GEV.from_formula("x ~ time", table).fit()
    assert_allclose(level(grid, new), level(single, new), rtol=1e-6)


def test_days_of_an_ordinary_year_are_refused_for_one_of_360():
    table = record(MONTHLY, "360_day", "D").to_dataframe()
    with pytest.raises(evm.DataError, match="dayofyr"):
        evm.GEV.from_formula("x ~ s(time.dt.dayofyear, cyclic=360)", table)


def test_mixed_calendars_are_refused():
    parts = [record(MONTHLY, calendar, "D") for calendar in ("noleap", "360_day")]
    times = pd.Index([*parts[0]["time"].values, *parts[1]["time"].values], dtype=object)
    with pytest.raises(evm.DataError, match="several kinds"):
        evm.peaks(pd.Series(np.tile(MONTHLY, 2), times), 40)


@pytest.mark.parametrize("start", ["0001", "9500"])
def test_a_trend_is_drawn_in_any_year(start):
    table = record(MONTHLY[:200], "noleap", "YS", start).to_dataframe()
    figure = evm.GEV.from_formula("x ~ time", table).fit().plot_trend()
    figure.savefig(io.BytesIO())
    assert figure.axes[0].lines[-1].get_xdata()[0] == int(start)


def test_each_cell_of_a_grid_finds_its_own_storms():
    x = record(np.random.default_rng(0).exponential(5, 3600), "360_day", "D")
    grid = xr.concat([x, x.where(x["time"].dt.year != 1953) * 2], "site").chunk(site=1)
    found = evm.fit_many(evm.GPD, grid, threshold="auto", run="2D").return_level(100)["estimate"]
    single = [evm.GPD(cell.compute(), "auto", run="2D").fit().return_level(100) for cell in grid]
    assert_allclose(found.squeeze(), pd.concat(single)["estimate"])


def test_masked_steps_are_not_exposure():
    days = record(np.random.default_rng(0).exponential(5, 365 * 30), "noleap", "D")
    summers = days.where(days["time"].dt.season == "JJA")
    for masked in (summers, days.where(days > 6)):
        with pytest.raises(evm.DataError, match="per_year"):
            evm.fit_many(evm.GPD, masked.expand_dims(site=[0]), threshold=15).return_level(100)
    assert evm.peaks(summers, 15).attrs["years"] is None
    assert_allclose(evm.peaks(summers, 15, per_year=92).attrs["years"], 30)
    with pytest.warns(evm.DataWarning, match="never covers January"):
        evm.ACER(summers)
    months = record(MONTHLY, "noleap", "MS")
    months = months.where(months["time"].dt.season == "JJA")
    three = evm.GEV(months.dropna("time").to_numpy(), per_year=3).fit()
    assert_allclose(level(evm.fit_many(evm.GEV, months.expand_dims(site=[0]))), level(three), 1e-6)


CONTAINERS = {
    "polars": pl.from_pandas,
    "arrow": pa.Table.from_pandas,
    "arrow types": lambda table: pa.Table.from_pandas(table).to_pandas(types_mapper=pd.ArrowDtype),
    "objects": lambda table: table.astype({"time": object}),
}


@pytest.mark.parametrize("convert", CONTAINERS.values(), ids=CONTAINERS)
def test_times_keep_their_zone(convert):
    time = pd.date_range("2001", "2010-12-31", tz="Europe/Berlin")
    table = pd.DataFrame({"time": time, "y": np.random.default_rng(0).gumbel(20, 2, len(time))})
    table.loc[table["time"] == "2005-01-01", "y"] = 45
    other = convert(table)
    assert evm.block_extremes(other).set_index("year")["y"].idxmax() == 2005
    assert evm.peaks(other, 40, column="y").index[0] == pd.Timestamp("2005", tz="Europe/Berlin")
    assert evm.ACER.from_formula("y ~ 1", other).per_year == 365.25
    fits = [evm.GEV.from_formula("y ~ time.dt.day", data).fit() for data in (table, other)]
    assert_allclose(fits[0].params, fits[1].params)


LABELS = {
    "19500101": MONTHS.strftime("%Y%m%d").astype(int),
    "19500101 as text": MONTHS.strftime("%Y%m%d"),
    "19500101.0": MONTHS.strftime("%Y%m%d").astype(float),
    "1950010100": MONTHS.strftime("%Y%m%d%H").astype(int),
    "195001": MONTHS.strftime("%Y%m").astype(int),
    "1950M01": MONTHS.strftime("%YM%m"),
    "1950-Jan": MONTHS.strftime("%Y-%b"),
    "1950Q1": pd.period_range("1850", periods=600, freq="Q").astype(str),
    "decimal years": MONTHS.year + (MONTHS.month - 0.5) / 12,
    "half years": 1700 + np.arange(600) / 2,
}


@pytest.mark.parametrize("labels", LABELS.values(), ids=LABELS)
def test_labels_that_may_be_times_never_mean_one_row_a_year(labels):
    series = pd.Series(MONTHLY, pd.Index(labels, name="STAMP"), name="x")
    table = series.reset_index()
    for model in (evm.GEV(series), evm.GEV.from_formula("x ~ 1", table)):
        with pytest.raises(evm.DataError, match="several dates in each year"):
            model.fit().return_level(100)
    for data in (series.to_frame(), table):
        with pytest.raises(evm.DataError, match="several dates in each year"):
            evm.fit_many(evm.GEV, data).return_level(100)
    assert_allclose(level(evm.GEV(series, per_year=12).fit()), RIGHT)


def test_such_labels_of_yearly_maxima_do_mean_one():
    years = np.arange(1900, 2000)
    for labels in (years + 0.5, years * 10_000 + 101, years * 100 + years % 12 + 1):
        assert evm.GEV(pd.Series(MONTHLY[:100], labels)).per_year == 1
    flows = pd.DataFrame({"x": 2000 + MONTHLY, "area": 1e5 + np.arange(600)})
    assert evm.GEV.from_formula("x ~ 1", flows).per_year == 1


@pytest.mark.parametrize("unit", ["%Y%m%d", "seconds"])
def test_numbers_taken_for_nanoseconds_are_refused(unit):
    days = pd.date_range("2001", periods=600).as_unit("s")
    numbers = days.asi8 if unit == "seconds" else days.strftime(unit).astype(int)
    x = pd.Series(MONTHLY, pd.to_datetime(numbers))
    calls = [evm.GEV, evm.ACER, evm.block_extremes]
    for call in [*calls, lambda x: evm.GPD(x, 35), lambda x: evm.peaks(x, 35)]:
        with pytest.raises(evm.DataError, match=r"1970.*format=.*unit="):
            call(x)
    with pytest.raises(evm.DataError, match="1970"):
        evm.fit_many(evm.GEV, x.to_frame()).return_level(100)
    with pytest.warns(evm.DataWarning, match="first day of 1970"):
        evm.peaks(x.set_axis(pd.to_datetime(days.asi8 * 1000)), 35)
