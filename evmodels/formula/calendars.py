"""Times in cftime's calendars, as climate models keep them. cftime is imported only if used."""

from __future__ import annotations

import datetime
from typing import Any

import numpy as np
import pandas as pd

from .._typing import Array
from ..errors import DataError, listing

DAYS_PER_YEAR = 365.25
_YEAR_DAYS = {"360_day": 360.0, "noleap": 365.0, "all_leap": 366.0}
#: Microseconds in a day.
DAY = 86_400_000_000


def calendar_of(values: Any) -> str | None:
    """Return the calendar of a column or an index of cftime's times; None for any other."""
    if getattr(values, "dtype", None) != np.dtype(object) or isinstance(values, pd.MultiIndex):
        return None
    first = next((x for x in values if x is not None and x is not pd.NA and x == x), None)
    if type(first).__module__.startswith("cftime") and not isinstance(first, datetime.date):
        return str(first.calendar)  # type: ignore[union-attr]
    return None


def year_days(calendar: str | None) -> float:
    """Return the mean number of days in a calendar's year."""
    return _YEAR_DAYS.get(calendar or "", DAYS_PER_YEAR)


def _time_of_day(x: Any) -> int:
    return ((x.hour * 60 + x.minute) * 60 + x.second) * 1_000_000 + x.microsecond


def _checked(values: Any) -> Array:
    times = np.asarray(values)
    kinds = {getattr(x, "calendar", type(x).__name__) for x in times}
    if len(kinds) > 1:
        raise DataError(
            f"The times are of several kinds: {listing(sorted(kinds))}. Bring them to one "
            "calendar, as with xarray's convert_calendar."
        )
    return times


def ordinary(values: Any) -> pd.DatetimeIndex:
    """Return the same dates in the ordinary calendar. A day that it lacks is its month's last."""
    present = np.asarray(pd.notna(values))
    times = _checked(values[present])
    fields = [(12 * (x.year - 1970) + x.month - 1, x.day - 1, _time_of_day(x)) for x in times]
    months, days, rest = np.array(fields, np.int64).reshape(-1, 3).T
    first, after = ((months + i).astype("datetime64[M]").astype("datetime64[D]") for i in (0, 1))
    stamps = np.full(len(present), np.datetime64("NaT", "us"))
    stamps[present] = np.minimum(first + days, after - 1) + rest.astype("timedelta64[us]")
    return pd.DatetimeIndex(stamps)


def microseconds(values: Any) -> Array:
    """Return the time since a fixed day, in the times' own calendar."""
    return np.array([x.toordinal() * DAY + _time_of_day(x) for x in _checked(values)], np.int64)


def first_days(months: Array, like: Any) -> Array:
    """Return the day on which each month since 1970 begins, in the calendar of ``like``."""
    import cftime

    options = {"calendar": like.calendar, "has_year_zero": like.has_year_zero}
    firsts = (cftime.datetime(1970 + m // 12, m % 12 + 1, 1, **options) for m in months.tolist())
    return np.array([first.toordinal() for first in firsts])
