"""Times in cftime's calendars, as climate models keep them. cftime is imported only if used."""

from __future__ import annotations

import datetime
from operator import attrgetter
from typing import Any

import numpy as np
import pandas as pd

from .._typing import Array
from ..errors import DataError, listing

DAYS_PER_YEAR = 365.25
_YEAR_DAYS = {"360_day": 360.0, "noleap": 365.0, "all_leap": 366.0}
#: Microseconds in a day.
DAY = 86_400_000_000
_FIELDS = ("year", "month", "day", "hour", "minute", "second", "microsecond")
#: October 1582, in months since 1970, from which the standard calendar drops ten days.
_REFORM = 12 * (1582 - 1970) + 9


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


def read(values: Any) -> tuple[pd.DatetimeIndex, Array]:
    """Return the same dates in the ordinary calendar, and microseconds in their own.

    A day that the ordinary calendar lacks becomes its month's last. No time may be missing.
    """
    times = np.asarray(values)
    if len(kinds := {getattr(x, "calendar", type(x).__name__) for x in times}) > 1:
        raise DataError(
            f"The times are of several kinds: {listing(sorted(kinds))}. Bring them to one "
            "calendar, as with xarray's convert_calendar."
        )
    year, month, day, hour, minute, second, part = (
        np.fromiter(map(attrgetter(name), times), np.int64, len(times)) for name in _FIELDS
    )
    months, rest = (
        12 * (year - 1970) + month - 1,
        ((hour * 60 + minute) * 60 + second) * 10**6 + part,
    )
    first, after = ((months + i).astype("datetime64[M]").astype("datetime64[D]") for i in (0, 1))
    stamps = np.minimum(first + day - 1, after - 1) + rest.astype("timedelta64[us]")
    _, some, which = np.unique(months, return_index=True, return_inverse=True)
    days = (np.array([x.toordinal() for x in times[some]], np.int64) - day[some])[which] + day
    if (reform := np.flatnonzero(months == _REFORM)).size:
        days[reform] = [x.toordinal() for x in times[reform]]
    return pd.DatetimeIndex(stamps), days * DAY + rest


def ordinary(values: Any) -> pd.DatetimeIndex:
    """Return the dates of :func:`read`, with NaT for any that are missing."""
    present = np.asarray(pd.notna(values))
    stamps = np.full(len(present), np.datetime64("NaT", "us"))
    stamps[present] = read(np.asarray(values)[present])[0]
    return pd.DatetimeIndex(stamps)


def first_days(months: Array, like: Any) -> Array:
    """Return the day on which each month since 1970 begins, in the calendar of ``like``."""
    import cftime

    options = {"calendar": like.calendar, "has_year_zero": like.has_year_zero}
    firsts = (cftime.datetime(1970 + m // 12, m % 12 + 1, 1, **options) for m in months.tolist())
    return np.array([first.toordinal() for first in firsts])
