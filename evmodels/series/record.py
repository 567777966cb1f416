"""A series in time order, with the amount of time that each observation stands for."""

from __future__ import annotations

import datetime
import numbers
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import ndimage

from .._typing import Array
from ..errors import DataError, DataWarning, check_count, warn
from ..formula import columns, prepare
from ..formula.keywords import check_level
from .sampling import Sampling, Times, check_epoch, is_time_index, sampling_of

#: Above this share of observations that follow a gap, the gaps may not be accidents.
FRAGMENTED = 0.1
#: So many distances in a row, none of them shorter, are a longer step and not gaps.
_STEADY = 20
#: A record that lacks the same weekdays every week has a gap only after this many days.
_HOLIDAYS = 7.5


class Coverage(NamedTuple):
    """The time for which the rows of a record stand.

    Attributes
    ----------
    steps : ndarray
        For each sorted row, a number of usual steps; zero if it is missing.
    kind : {"steps", "changing", "trading", "events"}
        The rows keep one step, or several in turn, or leave out the weekends, or are dated events.
    gaps : ndarray
        The length of each gap, in steps.
    """

    steps: Array
    kind: str
    gaps: Array

    @property
    def fragmented(self) -> float:
        """The share of the values that a gap follows."""
        return len(self.gaps) / max(int(np.count_nonzero(self.steps)), 1)


@dataclass(frozen=True)
class Clock:
    """The rows of a record on a time axis whose unit is the usual step.

    Attributes
    ----------
    order : ndarray
        The positions that sort the rows by time.
    position : ndarray
        The time of each sorted row, in steps from the first.
    sampling : Sampling or None
        That of the distinct times. None where there are no times; the rows are then one step apart.
    """

    order: Array
    position: Array
    sampling: Sampling | None

    @classmethod
    def of(cls, index: pd.Index, events: bool = False) -> Clock:
        """Read an index. Times may repeat if the rows are ``events``, or look like them."""
        if not is_time_index(index):
            return cls(np.arange(len(index)), np.arange(len(index), dtype=float), None)
        check_epoch(index)
        order, times = Times.of(index).sorted()
        new = np.r_[True, times.ticks[1:] != times.ticks[:-1]]
        sampling = sampling_of(order, times if new.all() else times.take(new))
        if not (new.all() or events or _are_events(new, sampling)):
            sampling_of(order, times)  # which names the repeated times
        if sampling.absent > len(index) and sampling.stamps.day_of_year.max() == 12:
            warn(
                "Every date is from 1 to 12 January, as if monthly dates had been read with the "
                "day and the month exchanged. If so, read them with dayfirst=True.",
                DataWarning,
            )
        if len(sampling.irregular):
            position = sampling.times.days * (sampling.per_year / times.year_days)
        else:  # months and local days are whole steps
            steps = np.ones(len(sampling.stamps))
            steps[sampling.gaps] += sampling.gap_steps
            position = np.cumsum(steps) - 1
        position = position if new.all() else position[np.cumsum(new) - 1]
        return cls(np.arange(len(index)) if order is None else order, position, sampling)

    @property
    def repeats(self) -> bool:
        """Whether some rows share a time."""
        return self.sampling is not None and len(self.sampling.stamps) < len(self.position)

    @cached_property
    def stamps(self) -> pd.DatetimeIndex:
        """The date of each sorted row."""
        assert self.sampling is not None
        if not self.repeats:
            return self.sampling.stamps
        return self.sampling.stamps[np.cumsum(np.diff(self.position, prepend=0) > 0)]

    @property
    def day(self) -> float:
        """The number of steps in a day."""
        assert self.sampling is not None
        return self.sampling.per_year / self.sampling.times.year_days

    def steps(self, name: str, span: Any) -> float:
        """Convert a time span, or a whole number of steps, to steps."""
        if is_count(span):
            return check_count(f"{name}, as a number of steps,", span, least=0)
        if self.sampling is None:
            raise DataError(
                f"{name}={span!r} is a time span, but the index does not hold times. Give the "
                f"series a DatetimeIndex, or give {name} as a number of rows."
            )
        return _days(name, span) * self.day * (1 + 1e-9)

    def observe(self, present: Array, max_gap: Any = None, masked: bool = False) -> Coverage:
        """Find the time for which each of the ``present`` sorted rows stands.

        An observation stands for the time until the next, or for one step if a gap follows. Rows
        that are missing, or were ``masked`` before, show that the record is no list of events.
        """
        distance, steps = np.diff(self.position[present]), np.zeros(len(present))
        step: Any = np.ones(len(distance))
        longest, kind = 1.5 * step, "steps"
        if max_gap is not None:
            longest = np.maximum(longest, self.steps("max_gap", max_gap))
        elif self.sampling is not None and (self.repeats or np.any(distance > longest)):
            step = _local_steps(distance)
            longest, kind = 1.5 * step, "changing" if step.max() > 1.5 else "steps"
            isolated, off_step = np.mean(distance > longest), len(self.sampling.irregular)
            scattered = isolated > (2 * FRAGMENTED if 2 * off_step > len(distance) else 0.5)
            if self.repeats or (scattered and not masked and present.mean() > 1 - FRAGMENTED):
                return self._events(present, distance)
            if 0 < len(self.sampling.never(present)[1]) <= 2:
                longest, kind = np.maximum(longest, _HOLIDAYS * self.day), "trading"
        gap = distance > longest
        steps[present] = np.append(np.where(gap, step, distance), step[-1:] if len(step) else 1)
        return Coverage(steps, kind, (distance - step)[gap])

    def _events(self, present: Array, distance: Array) -> Coverage:
        """A list stands for its whole span, less any long silence, and a mean wait at each end."""
        gap = distance > max(20 * distance.mean(), 366 * self.day)
        wait, steps = distance[~gap].mean(), np.zeros(len(present))
        steps[present] = np.append(np.where(gap, 2 * wait, distance), 2 * wait)
        return Coverage(steps, "events", distance[gap] - 2 * wait)

    def working_position(self) -> Array:
        """Return the positions without the weekdays on which the record is always closed."""
        closed = [] if self.sampling is None else self.sampling.never()[1]
        if not 0 < len(closed) <= 2:
            return self.position
        days = self.stamps.tz_localize(None).to_numpy().astype("datetime64[D]")
        shut = np.busday_count(days[0], days, weekmask=[day in closed for day in range(7)])
        return self.position - np.round(shut * self.day, 9)


def _local_steps(distance: Array) -> Array:
    """The step at each distance: the usual one, or a longer one that is kept for a stretch."""
    if len(distance) < _STEADY:
        return np.ones(len(distance))
    least = ndimage.grey_opening(distance, _STEADY, mode="constant")
    stretch = np.cumsum(np.r_[True, (least[1:] > 1.5) != (least[:-1] > 1.5)]) - 1
    steady = np.bincount(stretch, distance < 1.2 * least) > 0.7 * np.bincount(stretch)
    return np.where((least > 1.5) & steady[stretch], least, 1.0)


def _are_events(new: Array, sampling: Sampling) -> bool:
    """Whether repeated times are those of events: scattered, or as variable as Poisson counts.

    Pooled stations, overlapping files and clocks that go back repeat their times regularly.
    """
    counts = np.diff(np.flatnonzero(new), append=len(new))
    if len(counts) < _STEADY:
        return False
    scattered = len(sampling.gaps) > 0.25 * len(counts) and np.bincount(counts).argmax() == 1
    return bool(scattered or np.mean(np.diff(counts) ** 2) > 0.8 * (counts.mean() - 1) + 0.2)


def is_count(span: Any) -> bool:
    """Say whether a span is a number of steps, and not a length of time."""
    return isinstance(span, numbers.Real) and not isinstance(span, np.timedelta64)


def _days(name: str, span: Any) -> float:
    """The length of a time span in days."""
    days = np.nan
    if isinstance(span, pd.offsets.Tick | pd.offsets.Day):
        span = pd.Timedelta(span.nanos)
    has_unit = not isinstance(span, str) or any(letter.isalpha() for letter in span)
    if isinstance(span, str) and span.endswith("d"):
        span = span[:-1] + "D"
    if isinstance(span, str | datetime.timedelta | np.timedelta64) and has_unit:
        try:
            days = pd.Timedelta(span).total_seconds() / 86_400
        except ValueError:
            days = np.nan
    if not days >= 0:
        raise DataError(
            f"{name}={span!r} is not a time span. Write it as '36h' or '3D', or as a whole number "
            "of steps."
        )
    return days


def read_column(values: Any, threshold: Any = None) -> tuple[pd.Series, Array]:
    """Read one column as floats, and a threshold for each row, with NaN where they are missing."""
    varies = np.ndim(threshold) > 0
    data = prepare(values, extra={"threshold": threshold} if varies else None, outliers=False)
    full, level = np.full((2, len(data.kept)), np.nan)
    full[data.kept] = data.endog[:, 0]
    if varies:
        level[data.kept] = columns.as_numbers(pd.Series(data.extra["threshold"]), "threshold")
    elif threshold is not None:
        level[:] = check_level(threshold)
    name = getattr(values, "name", None)
    return pd.Series(full, data.source_index, name=data.names[0] if name is None else name), level


def check_free(names: list[Any], added: list[str]) -> None:
    """Refuse columns whose names the result needs for itself."""
    for name in names:
        if name in added:
            raise DataError(
                f"Column {name!r} has the name of a column that is added to the result. Leave it "
                "out or rename it."
            )
