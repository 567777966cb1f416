"""What time stamps say about a record: its order, step, gaps and observations per year."""

from __future__ import annotations

import calendar
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._typing import Array
from ..errors import DataError, DataWarning, listing, warn
from ..formula import calendars
from ..formula.calendars import DAYS_PER_YEAR

_UNITS = {"D": "day", "h": "hour", "min": "minute", "s": "second"}
_UNITS |= {"ms": "millisecond", "us": "microsecond", "ns": "nanosecond"}


@dataclass(frozen=True)
class Times:
    """Times of any calendar.

    Attributes
    ----------
    stamps : DatetimeIndex
        Their dates. A period is represented by its start, and a day that only a model's calendar
        has by the last of its month.
    ticks : ndarray of int
        The time since some origin, in the unit of ``stamps`` and in the times' own calendar.
    calendar : str or None
        That calendar, if it is one of cftime's.
    """

    stamps: pd.DatetimeIndex
    ticks: Array
    calendar: str | None

    @classmethod
    def of(cls, index: pd.Index) -> Times:
        """Read an index, which must have no stamp missing."""
        if not is_time_index(index):
            raise DataError(
                "The index does not hold times. Make it a DatetimeIndex, as in "
                "data.set_index(pd.to_datetime(data['time']))."
            )
        if index.hasnans:
            raise DataError(
                f"The time index has no stamp (NaT) at rows "
                f"{listing(np.flatnonzero(index.isna()))}. Drop them with data[data.index.notna()]."
            )
        if calendar := calendars.calendar_of(index):
            return cls(*calendars.read(index), calendar)
        stamps = dates_of(index)
        return cls(stamps, stamps.asi8, None)

    def take(self, rows: Any) -> Times:
        """Select rows by position."""
        return Times(self.stamps[rows], self.ticks[rows], self.calendar)

    def sorted(self) -> tuple[Array | None, Times]:
        """Return the positions that sort them, or None if they are in order, and the result."""
        if np.all(self.ticks[1:] >= self.ticks[:-1]):
            return None, self
        order = np.argsort(self.ticks, kind="stable")
        return order, self.take(order)

    @property
    def year_days(self) -> float:
        """The mean number of days in a year."""
        return calendars.year_days(self.calendar)

    @property
    def days(self) -> Array:
        """The days since the first. A difference in nanoseconds holds only 292 years."""
        day = np.timedelta64(1, "D") // np.timedelta64(1, self.stamps.unit)
        if int(self.ticks.max()) - int(self.ticks.min()) < 2**63:
            return (self.ticks - self.ticks[0]) / day
        whole, part = np.divmod(self.ticks, day)
        return (whole - whole[0]) + (part - part[0]) / day


@dataclass(frozen=True)
class Sampling:
    """The sampling of a record, as :func:`infer_sampling` finds it.

    Attributes
    ----------
    order : ndarray or None
        The positions that sort the rows by time; None if they are sorted already.
    times : Times
        Sorted.
    step : str
        The commonest distance between stamps, in words, such as ``"3 hours"``.
    rule : str
        The same step as a rule for ``pandas.DataFrame.resample``.
    per_year : float
        The number of steps in a year of 365.25 days, or in one of a model's calendar.
    gaps : ndarray
        The sorted rows that come more than one and a half steps after the row before.
    absent : int
        The number of steps between the first and the last stamp that have no row.
    irregular : ndarray
        The sorted rows whose distance from the row before is not a whole number of steps.
    """

    order: Array | None
    times: Times
    step: str
    rule: str
    per_year: float
    gaps: Array
    absent: int
    irregular: Array

    @property
    def stamps(self) -> pd.DatetimeIndex:
        """The sorted dates."""
        return self.times.stamps

    @property
    def gap_steps(self) -> Array:
        """The number of steps that are absent in each gap."""
        ends = self.times.take(np.r_[0, self.gaps - 1, self.gaps]).days[1:].reshape(2, -1)
        days = ends[1] - ends[0]
        return np.maximum(np.rint(days / self.times.year_days * self.per_year) - 1, 1).astype(int)

    def require_regular(self) -> Sampling:
        """Return this sampling if every stamp is a whole number of steps after the one before."""
        if len(self.irregular):
            raise DataError(
                f"The time index is irregular: its usual step is {self.step}, but "
                f"{listing(self.stamps[self.irregular], 3)} do not follow the stamp before by a "
                f"whole number of steps. Resample first, as in data.resample({self.rule!r}).max(); "
                "steps with no data then become gaps."
            )
        return self

    def unobserved(self, rows: Any = slice(None)) -> str:
        """Name the months or weekdays that a long record never covers, or return ``""``."""
        months, weekdays = self.never(rows)
        names = [calendar.month_name[m] for m in months] + [calendar.day_name[d] for d in weekdays]
        return listing(names, 20)

    def never(self, rows: Any = slice(None)) -> tuple[list[int], list[int]]:
        """Return those months (from 1) and weekdays (from 0), of all the rows or of a mask."""
        stamps = self.stamps[rows]
        if not len(stamps) or (not self.absent and len(stamps) == len(self.stamps)):
            return [], []
        days = stamps[:: max(1, int(self.per_year / DAYS_PER_YEAR / 24))]
        years = (days[-1].year - days[0].year) + (days[-1].day_of_year - days[0].day_of_year) / 366
        monthly = self.per_year >= 12 and years >= 2
        daily = self.per_year >= 365 and len(days) >= self.per_year / 4 and not self.times.calendar
        return (
            sorted({*range(1, 13)} - {*days.month.unique()}) if monthly else [],
            sorted({*range(7)} - {*days.day_of_week.unique()}) if daily else [],
        )


def is_time_index(index: Any) -> bool:
    """Say whether :func:`infer_sampling` can read ``index``."""
    if isinstance(index, pd.DatetimeIndex | pd.PeriodIndex):
        return True
    if not isinstance(index, pd.Index):
        return False
    known = index.inferred_type in ("date", "datetime", "datetime64")
    return known or calendars.calendar_of(index) is not None


def infer_sampling(index: pd.Index) -> Sampling:
    """Find the order, typical step and gaps of time stamps.

    Months and years count as equal steps, and so do local days across daylight saving.
    Irregular stamps are accepted here; :meth:`Sampling.require_regular` refuses them.

    Parameters
    ----------
    index : DatetimeIndex, PeriodIndex or CFTimeIndex
        In any order, resolution and time zone, with no stamp missing or repeated.

    Examples
    --------
    >>> index = pd.to_datetime(["2020-01-01 03:00", "2020-01-01 00:00", "2020-01-01 12:00"])
    >>> found = infer_sampling(index).require_regular()
    >>> found.step, found.per_year, found.order.tolist(), found.gaps.tolist(), found.absent
    ('3 hours', 2922.0, [1, 0, 2], [2], 2)
    """
    return sampling_of(*Times.of(index).sorted())


def sampling_of(order: Array | None, times: Times) -> Sampling:
    """Return the sampling of times that ``order`` has sorted."""
    if len(times.ticks) < 2:
        raise DataError("The time index has fewer than two stamps, so no step. Give more rows.")
    repeated = np.flatnonzero(times.ticks[1:] == times.ticks[:-1])
    if len(repeated):
        raise DataError(
            f"The time index has duplicate stamps: {listing(times.stamps[repeated].unique(), 3)}. "
            "If the clocks went back, give the times their zone. Otherwise make them the index, "
            "and keep one row for each, as in data.groupby(level=0).max(), or resample, as in "
            "data.resample('1h').max(). For minima use min()."
        )
    readings = []
    for distances, unit in _clocks(times):
        readings.append(_read(order, times, distances, unit))
        if not len(readings[-1].irregular):
            break
    return min(readings, key=lambda reading: len(reading.irregular))


def dates_of(index: pd.Index) -> pd.DatetimeIndex:
    """Return any index of times as ordinary dates."""
    if calendars.calendar_of(index):
        return calendars.ordinary(index)
    try:
        return (
            index.to_timestamp() if isinstance(index, pd.PeriodIndex) else pd.DatetimeIndex(index)
        )
    except ValueError as error:
        raise DataError(
            f"The time index cannot be read ({error}). Convert it with "
            "pd.to_datetime(data.index, utc=True)."
        ) from None


def check_epoch(index: pd.Index) -> None:
    """Refuse times that are numbers which ``pd.to_datetime`` took for nanoseconds since 1970."""
    if not isinstance(index, pd.DatetimeIndex) or index.unit != "ns" or len(index) < 2:
        return
    if abs(int(index.asi8[0])) > 86_400e9 or index.hasnans:
        return
    low, high = index.asi8.min() / 1e9, index.asi8.max() / 1e9
    advice = (
        "as numbers do that pd.to_datetime took for nanoseconds. Say what they are, as in "
        "format='%Y%m%d' for 19500131, or unit='s' for seconds since 1970."
    )
    if max(-low, high) < 10:
        raise DataError(f"Every time lies within the first seconds of 1970, {advice}")
    if high < 2 * low and high - low < len(index) / 10:
        warn(f"Every time lies within the first day of 1970, {advice}", DataWarning)


def _clocks(times: Times) -> Iterator[tuple[Array, str]]:
    """Yield the distances between stamps on each clock that they may keep, with its unit."""
    stamps, elapsed = times.stamps, np.diff(times.ticks)
    if np.median(elapsed[:1000]) >= np.timedelta64(25, "D") / np.timedelta64(1, stamps.unit):
        months = np.diff(stamps.year.to_numpy(np.int64) * 12 + stamps.month.to_numpy())
        # Ends, middles and last working days of months wander by a few days.
        if months.min() > 0 and np.ptp(stamps.day.to_numpy()) <= 5:
            yield months, "month"
    yield elapsed, stamps.unit
    if stamps.tz is not None:
        wall = np.diff(stamps.tz_localize(None).asi8)
        if wall.min() > 0:
            yield wall, stamps.unit


def _read(order: Array | None, times: Times, distances: Array, unit: str) -> Sampling:
    step = int(distances[len(distances) // 2])
    odd = np.flatnonzero(distances != step)
    if 2 * len(odd) >= len(distances):
        values, counts = np.unique(distances, return_counts=True)
        step = int(values[counts.argmax()])
        if 10 * counts.max() < len(distances) and np.any(values % step):  # jitter: no clear mode
            step = int(np.quantile(distances, 0.5, method="lower"))
        odd = np.flatnonzero(distances != step)
    steps = distances[odd] / step
    words, rule, per_year = _describe(step, unit, times.year_days)
    return Sampling(
        order,
        times,
        words,
        rule,
        per_year,
        gaps=odd[steps > 1.5] + 1,
        absent=int((np.rint(steps[steps > 1.5]) - 1).sum()),
        irregular=odd[distances[odd] % step != 0] + 1,
    )


def _describe(step: int, unit: str, year_days: float) -> tuple[str, str, float]:
    """Return a step in words, as a resampling rule, and as a number per year."""
    if unit == "month":
        per_year = 12 / step
        count, name, code = (step, "month", "MS") if step % 12 else (step // 12, "year", "YS")
    else:
        nanoseconds = step * pd.Timedelta(1, unit).value
        per_year = year_days * 86_400e9 / nanoseconds
        code = next(code for code in _UNITS if nanoseconds % pd.Timedelta(1, code).value == 0)
        count, name = nanoseconds // pd.Timedelta(1, code).value, _UNITS[code]
    return f"{count} {name}{'s' * (count != 1)}", f"{count}{code}", per_year
