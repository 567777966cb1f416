"""Order, step and gaps of time stamps."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from evmodels.errors import DataError
from evmodels.series.sampling import infer_sampling

MID_MONTH = pd.date_range("2000", periods=60, freq="MS")
MID_MONTH = MID_MONTH + pd.to_timedelta(MID_MONTH.days_in_month / 2, "D")
LOCAL = pd.date_range("2020", periods=2000, freq="6h").tz_localize("Europe/Oslo")


@pytest.mark.parametrize(
    ("index", "step", "per_year"),
    [
        (pd.date_range("2020", periods=99, freq="10min", unit="s"), "10 minutes", 52596),
        (pd.date_range("2020", periods=99, freq="50ms", unit="ns"), "50 milliseconds", 631152000),
        (pd.date_range("2020", periods=9000, freq="h", tz="Europe/Oslo"), "1 hour", 8766),
        (pd.date_range("2020", periods=400, freq="D", tz="Europe/Oslo"), "1 day", 365.25),
        (LOCAL, "6 hours", 1461),
        (pd.date_range("2020", periods=99, freq="W"), "7 days", 365.25 / 7),
        (pd.date_range("2020", periods=99, freq="30D"), "30 days", 365.25 / 30),
        (pd.date_range("2020", periods=99, freq="ME"), "1 month", 12),
        (MID_MONTH, "1 month", 12),
        (pd.date_range("2020", periods=99, freq="QS"), "3 months", 4),
        (pd.date_range("1900", periods=99, freq="YE"), "1 year", 1),
        (pd.period_range("1900", periods=99, freq="M"), "1 month", 12),
        (pd.period_range("1900", periods=99, freq="h"), "1 hour", 8766),
        (pd.Index(pd.date_range("2020", periods=99).date), "1 day", 365.25),
    ],
)
def test_regular_stamps_with_a_gap(index, step, per_year):
    found = infer_sampling(index.delete([10, 11, 12])).require_regular()
    assert (found.step, found.order, found.absent) == (step, None, 3)
    assert found.per_year == pytest.approx(per_year)
    assert found.gaps.tolist() == [10]


@given(st.permutations(range(30)), st.sets(st.integers(1, 28), max_size=8))
def test_shuffled_stamps_are_sorted(rows, absent):
    rows = np.array([row for row in rows if row not in absent])
    found = infer_sampling(pd.date_range("2020", periods=30, freq="h")[rows])
    ordered = rows if found.order is None else rows[found.order]
    assert ordered.tolist() == sorted(rows)
    assert found.absent == len(absent)
    assert found.gaps.tolist() == [i for i, row in enumerate(ordered) if row - 1 in absent]


def test_jitter_has_a_typical_step_but_is_not_regular():
    jitter = pd.to_timedelta(np.random.default_rng(0).uniform(-60, 60, 500), "s")
    found = infer_sampling(pd.date_range("2020", periods=500, freq="h") + jitter)
    assert found.per_year == pytest.approx(8766, rel=0.005)
    assert found.absent == 0
    with pytest.raises(DataError, match="irregular.*resample"):
        found.require_regular()


@pytest.mark.parametrize(
    ("index", "message"),
    [
        (pd.to_datetime(["2020", "2021", "2020"]), "duplicate.*2020-01-01.*resample"),
        (pd.to_datetime(["2020", None, "2021"]), "NaT"),
        (pd.to_datetime(["2020"]), "fewer than two"),
        (pd.RangeIndex(5), "DatetimeIndex"),
    ],
)
def test_unusable_stamps(index, message):
    with pytest.raises(DataError, match=message):
        infer_sampling(index)


def test_seasons_and_weekdays_never_observed():
    days = pd.date_range("2000", "2005")
    assert infer_sampling(days.delete(range(100, 300))).unobserved() == ""
    assert infer_sampling(days[days.month < 11]).unobserved() == "November, December"
    assert infer_sampling(days[days.day_of_week < 5]).unobserved() == "Saturday, Sunday"
