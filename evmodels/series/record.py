"""A series in time order, with the amount of time that each observation stands for."""

from __future__ import annotations

import datetime
import numbers
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._typing import Array
from ..errors import DataError, DataWarning, check_count, warn
from ..formula import columns, prepare
from ..formula.keywords import check_level
from .sampling import DAYS_PER_YEAR, Sampling, days_from_first, infer_sampling, is_time_index

#: Above this share of observations that follow a gap, the gaps may not be accidents.
FRAGMENTED = 0.1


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
        None where the index holds no times; the rows are then one step apart.
    """

    order: Array
    position: Array
    sampling: Sampling | None

    @classmethod
    def of(cls, index: pd.Index) -> Clock:
        if not is_time_index(index):
            return cls(np.arange(len(index)), np.arange(len(index), dtype=float), None)
        sampling = infer_sampling(index)
        if sampling.absent > len(index) and sampling.stamps.day_of_year.max() == 12:
            warn(
                "Every date is from 1 to 12 January, as if monthly dates had been read with the "
                "day and the month exchanged. If so, read them with dayfirst=True.",
                DataWarning,
            )
        days = days_from_first(sampling.stamps)
        position = days * (sampling.per_year / DAYS_PER_YEAR)
        if not len(sampling.irregular):  # months and local days are whole steps
            position = np.r_[0.0, np.cumsum(np.rint(np.diff(position)))]
        order = np.arange(len(index)) if sampling.order is None else sampling.order
        return cls(order, position, sampling)

    def steps(self, name: str, span: Any) -> float:
        """Convert a time span, or a whole number of steps, to steps."""
        if isinstance(span, numbers.Real) and not isinstance(span, np.timedelta64):
            return check_count(f"{name}, as a number of steps,", span, least=0)
        if self.sampling is None:
            raise DataError(
                f"{name}={span!r} is a time span, but the index does not hold times. Give the "
                f"series a DatetimeIndex, or give {name} as a number of rows."
            )
        return _days(name, span) * self.sampling.per_year / DAYS_PER_YEAR * (1 + 1e-9)

    def exposure(self, present: Array, max_gap: Any, name: str) -> Array:
        """Return the number of steps that each sorted row stands for; zero if it is missing.

        An observation stands for the time until the next, or for one step if a gap follows.
        """
        longest = 1.5 if max_gap is None else max(1.5, self.steps("max_gap", max_gap))
        distance = np.diff(self.position[present], append=np.inf)
        gap = distance > longest
        if max_gap is None and gap[:-1].sum() > max(FRAGMENTED * len(gap), 10):
            warn(
                f"In column {name!r}, {gap[:-1].mean():.0%} of the values are followed by a gap, "
                "and gaps count as time that was not observed. If the step of the record changes, "
                "or if calm values were left out, pass the longest distance between values that is "
                "not a gap, as in max_gap='3h'. Pass max_gap=1 if the gaps are real.",
                DataWarning,
            )
        exposure = np.zeros(len(present))
        exposure[present] = np.where(gap, 1.0, distance)
        return exposure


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
