"""Times outside a time index, dates that were not parsed, and doubtful values of per_year."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import evmodels as evm

WIND = evm.datasets.load("wind")["DUB"].rename_axis("time")
MONTHLY = WIND.resample("MS").max()
YEARLY = WIND.loc[WIND.groupby(WIND.index.year).idxmax()]
TIMES = MONTHLY.index
SPELLINGS = {
    "iso": lambda t: t.strftime("%Y-%m-%d"),
    "month": lambda t: t.strftime("%Y-%m"),
    "day first": lambda t: t.strftime("%d/%m/%Y"),
    "short year": lambda t: t.strftime("%d.%m.%y %H:%M"),
    "month name": lambda t: t.strftime("%d %b %Y"),
    "compact": lambda t: t.strftime("%Y%m%d").astype(int),
    "serial": lambda t: (t - pd.Timestamp("1899-12-30")).days,
    "serial text": lambda t: (t - pd.Timestamp("1899-12-30")).days.astype(str),
}


def table(series, **columns):
    return pd.DataFrame({"DUB": series.to_numpy(), **columns})


@pytest.mark.parametrize("spell", SPELLINGS.values(), ids=SPELLINGS)
def test_unparsed_dates_do_not_pass_monthly_maxima_as_yearly(spell):
    monthly = table(MONTHLY, date=spell(TIMES))
    for model in (evm.GEV.from_formula("DUB ~ 1", monthly), evm.GEV(monthly.set_index("date"))):
        assert model.per_year is None
    assert evm.GEV.from_formula("DUB ~ 1", table(YEARLY, date=spell(YEARLY.index))).per_year == 1


@pytest.mark.parametrize("times", [TIMES.to_period("M"), TIMES.date, TIMES])
def test_times_are_found_in_a_column_or_a_level(times):
    frame = table(MONTHLY, when=times, site="a")
    assert evm.GEV.from_formula("DUB ~ 1", frame).per_year == 12
    assert evm.GEV(frame.set_index(["site", "when"])).per_year == 12


def test_year_and_month_labels_need_per_year():
    labelled = table(MONTHLY, Year=TIMES.year, Month=TIMES.month)
    grouped = WIND.groupby([WIND.index.year, WIND.index.month]).max()
    with pytest.raises(evm.DataError, match="several months of each year"):
        evm.GEV(grouped).fit().return_level(100)
    assert evm.GEV.from_formula("DUB ~ 1", labelled).per_year is None
    assert evm.GEV(grouped, per_year=12).per_year == 12
    yearly = table(YEARLY, Year=YEARLY.index.year, Month=YEARLY.index.month)
    assert evm.GEV.from_formula("DUB ~ 1", pd.concat([yearly] * 3)).per_year == 1


@pytest.mark.parametrize(
    "labels", [{"date": TIMES.astype(str)}, {"year": TIMES.year, "month": TIMES.month}]
)
def test_fit_many_reads_labels_as_single_fits_do(labels):
    frame = table(MONTHLY, **labels)
    wide = evm.fit_many(evm.GEV, frame)
    assert wide.params.index.tolist() == ["DUB"]
    for res in (wide, evm.fit_many(evm.GEV, frame.assign(site=1), "DUB ~ 1", by="site")):
        with pytest.raises(evm.DataError, match="per_year"):
            res.return_level(100)


def test_fit_many_keeps_series_whose_names_only_resemble_dates():
    y = MONTHLY.to_numpy()
    frame = pd.DataFrame({"MO": y, "validated": 1000 * y[::-1], "yr": np.roll(y, 5)})
    assert len(evm.fit_many(evm.GEV, frame).params) == 3


@pytest.mark.filterwarnings("ignore:.*record refutes")  # months are not Gumbel
def test_each_series_of_a_long_table_has_its_own_times():
    long = pd.concat({"monthly": MONTHLY, "yearly": YEARLY}, names=["site", None]).to_frame()
    found = evm.fit_many(evm.GEV, long, by="site", fixed={"shape": 0}).return_level(50)
    alone = [evm.GEV(x).fit(fixed={"shape": 0}).return_level(50) for x in (MONTHLY, YEARLY)]
    assert_allclose(found["estimate"], pd.concat(alone)["estimate"])


def test_series_functions_sort_by_a_column_of_times():
    record = WIND.drop(WIND.index[400:420])
    shuffled = record.reset_index().sample(frac=1, random_state=0)
    assert_frame_equal(evm.peaks(shuffled, 22, "3D", column="DUB"), evm.peaks(record, 22, "3D"))
    assert_frame_equal(evm.block_extremes(shuffled), evm.block_extremes(record.to_frame()))
    by_column = evm.ACER.from_formula("DUB ~ 1", shuffled, levels=[20])
    assert_frame_equal(by_column.rates(), evm.ACER(record, levels=[20]).rates())
    assert by_column.per_year == 365.25


def test_series_functions_warn_of_dates_that_they_cannot_use():
    text = table(WIND, date=WIND.index.astype(str))
    for call in (
        lambda: evm.peaks(text, 22, column="DUB"),
        lambda: evm.extremal_index(text.set_index("date")["DUB"], 22, nboot=20, rng=0),
        lambda: evm.ACER.from_formula("DUB ~ 1", text),
    ):
        with pytest.warns(evm.DataWarning, match="as text .* taken as consecutive"):
            call()
    with pytest.warns(evm.DataWarning, match="repeated"):
        evm.peaks(table(WIND, day=WIND.index.floor("2D")), 22, column="DUB")
    exchanged = pd.to_datetime(TIMES.strftime("%d/%m/%Y"), format="%m/%d/%Y")
    with pytest.warns(evm.DataWarning, match="dayfirst"):
        evm.peaks(MONTHLY.set_axis(exchanged), 22)


def test_per_year_that_the_times_contradict_is_doubted():
    for call in (lambda: evm.peaks(WIND, 22, per_year=12), lambda: evm.ACER(WIND, per_year=12)):
        with pytest.warns(evm.DataWarning, match="365.2 rows a year"):
            call()
    with pytest.warns(evm.DataWarning, match="at most"):
        evm.GPD(WIND[WIND > 10], 22, per_year=365)


def test_a_selection_of_extremes_keeps_its_tail_and_threshold():
    minima = evm.block_extremes(WIND + 1, extreme="min")
    with pytest.warns(evm.DataWarning, match="GEVM"):
        evm.GEV(minima.iloc[3:])
    assert not evm.GEV(-minima["DUB"].iloc[3:]).data.notes
    with pytest.raises(evm.DataError, match="less extreme than"):
        evm.GPD(evm.peaks(WIND, 22).iloc[3:], 20, per_year=5)


def test_new_times_are_read_on_the_fitted_clock():
    frame = table(MONTHLY, t=TIMES.tz_localize("Europe/Dublin"))
    res = evm.GEV.from_formula("DUB ~ np.cos(t.dt.month / 2)", frame).fit()
    local = frame["t"].iloc[[6]]
    for times in (local.dt.tz_convert("UTC"), local.dt.tz_localize(None)):
        assert_frame_equal(res.predict({"t": times}), res.predict().iloc[[6]])
    with pytest.raises(evm.DataError, match="change of the clocks"):
        res.predict({"t": [pd.Timestamp("2020-03-29 01:30")]})


def test_four_centuries_of_nanosecond_stamps():
    stamps = pd.date_range("1800", periods=4800, freq="MS", unit="s").as_unit("ns")
    level = pd.Series(np.random.default_rng(0).gumbel(size=4800), stamps, name="level")
    assert len(evm.block_extremes(level)) == 400
    assert len(evm.peaks(level, 6)) == (level > 6).sum()
    res = evm.GEV.from_formula("level ~ time", level.rename_axis("time").reset_index()).fit()
    assert res.model.per_year == 12
    times = pd.DatetimeIndex(res.plot_trend().axes[0].lines[-1].get_xdata())
    assert (times[0].year, times[-1].year, len(times)) == (1800, 2199, 200)
