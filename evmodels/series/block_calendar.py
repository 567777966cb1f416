"""The years, seasons or months of a record, and how much of each was observed."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._typing import Array
from ..errors import DataError, DataWarning, listing, warn
from ..formula import calendars
from .origin import BLOCK_START, KIND
from .record import FRAGMENTED, Clock, Coverage
from .sampling import Sampling
from .windows import Window

_WORDS = {"year": "YE", "water_year": "YE-SEP", "season": "QE-NOV", "quarter": "QE", "month": "ME"}
_MONTHS = ["JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC"]
_INITIALS = "JFMAMJJASOND" * 2


class _Calendar(NamedTuple):
    """Blocks of ``length`` months that begin every ``every`` months from month ``first`` (0-11)."""

    first: int
    length: int
    every: int


class Blocks:
    """The blocks of some times.

    Attributes
    ----------
    times : Index
        Sorted, in their own calendar.
    member : ndarray
        The block of each sorted row, or -1.
    starts : DatetimeIndex
    labels : dict
        The columns that say which block each is.
    """

    def __init__(
        self,
        times: pd.Index,
        block: Any,
        min_coverage: float,
        max_gap: Any,
        window: Any = None,
        statistic: str | None = None,
    ) -> None:
        rule, self._least, self._max_gap = _parse(block), min_coverage, max_gap
        self.clock = clock = Clock.of(times)
        if clock.sampling is None:
            raise DataError(
                "block_extremes needs a time index, or one column of times. Convert text, as in "
                "data.assign(time=pd.to_datetime(data['time']))."
            )
        self.times = times[clock.order] if clock.sampling.times.calendar else clock.stamps
        self.window = Window.of(clock, window, statistic)
        self.member, months = _assign(clock.stamps, rule)
        self.starts, self._per_year = _first_days(months), 12 // rule.every
        self.labels = _labels(months, rule) | {BLOCK_START: self.starts}
        ends = np.array([months, months + rule.length])
        self._edges = _edges(clock.sampling, ends, self.times[0])

    def describe(self, extreme: str) -> dict[str, Any]:
        """Return what any table or grid of these blocks' extremes says of itself."""
        about = {KIND: "blocks", "extreme": extreme, "per_year": self._per_year}
        if self.window is not None:
            about["window"] = f"{self.window.statistic} of {self.window.size} steps"
        return about

    def running(self, values: Array) -> Array:
        """Return the values whose extremes are taken, from sorted ones on the last axis."""
        return values if self.window is None else self.window(values)

    def coverage(self, present: Array, name: Any) -> Array:
        """Return the share of each block for which the ``present`` sorted rows stand."""
        clock, member = self.clock, self.member
        assert clock.sampling is not None
        observed = clock.observe(present, self._max_gap)
        if observed.kind == "events":
            coverage = _listed(clock, present, observed, self._edges, member, name)
        else:
            rows = np.flatnonzero(present & (member >= 0))
            seen = np.bincount(member[rows], observed.steps[rows], len(self.starts))
            coverage = np.minimum(seen / _capacity(clock.sampling, self._edges, observed), 1)
        if self._max_gap is None and len(observed.gaps) > 10 and observed.fragmented > FRAGMENTED:
            warn(
                f"In column {name!r}, {observed.fragmented:.0%} of the values are followed by a "
                "gap, and gaps count as time that was not observed. If calm values were left out, "
                "pass the longest distance between values that is not a gap, as in max_gap='90D'. "
                "Pass max_gap=1 if the gaps are real.",
                DataWarning,
            )
        return coverage

    def suffices(self, coverage: Array) -> Array:
        """Say which blocks are kept."""
        return (coverage >= self._least - 1e-12) & (coverage > 0)

    def report(self, name: Any, coverage: Array, heights: Array) -> dict[str, float]:
        """Return the coverage of the blocks that are left out, and warn if they held any data."""
        starts, kept, least = self.starts, self.suffices(coverage), self._least
        if not kept.any():
            raise DataError(
                f"No block of column {name!r} has a coverage of {least:.0%}; the best has "
                f"{coverage.max():.0%}. For a record of one season, name its months, as in "
                "block=[7, 8]. Otherwise lower min_coverage."
            )
        shares = dict(
            zip(
                np.datetime_as_string(starts[~kept].to_numpy(), "M").tolist(),
                coverage[~kept].tolist(),
                strict=True,
            )
        )
        partial = [f"{start} ({share:.1%})" for start, share in shares.items() if share > 0]
        if partial:
            record = heights[~kept].max() > heights[kept].max()
            warn(
                f"Blocks of column {name!r} with a coverage below {least:.0%} were left out: those "
                f"that start in {listing(partial)}. "
                + "One of them holds the most extreme value of the record. " * bool(record)
                + "Lower min_coverage to keep them.",
                DataWarning,
            )
        return shares


def _parse(block: Any) -> _Calendar:
    if isinstance(block, str):
        rule = _WORDS.get(block.lower().replace(" ", "_"), block).upper()
        code, _, anchor = rule.partition("-")
        length = {"Y": 12, "A": 12, "Q": 3, "M": 1}.get(code[:1])
        if length and code[1:] in ("", "E", "S") and anchor in ["", *_MONTHS]:
            first = _MONTHS.index(anchor) + (code[1:] != "S") if anchor else 0
            return _Calendar(first % length, length, length)
        places = [i for i in range(12) if _INITIALS.startswith(rule, i)]
        if 2 <= len(rule) <= 12 and len(places) == 1 and rule not in _MONTHS:
            return _Calendar(places[0], len(rule), 12)
    elif np.ndim(block) == 1 and 1 <= len(block) <= 12 and block[0] in range(1, 13):
        first = int(block[0]) - 1
        if list(block) == [(first + i) % 12 + 1 for i in range(len(block))]:
            return _Calendar(first, len(block), 12)
    raise DataError(
        f"block={block!r} is not known. Choose from {listing([repr(w) for w in _WORDS])}, a rule "
        "such as 'YE-SEP', or consecutive months such as 'DJF' or [12, 1, 2]."
    )


def _assign(stamps: pd.DatetimeIndex, rule: _Calendar) -> tuple[Array, Array]:
    """Return the block of each stamp (-1 for none) and each block's first month since 1970."""
    month = stamps.tz_localize(None).to_numpy().astype("datetime64[M]").astype(np.int64)
    # A clock that goes back over midnight must not reopen a month.
    number, offset = np.divmod(np.maximum.accumulate(month) - rule.first, rule.every)
    inside = offset < rule.length
    if not inside.any():
        raise DataError("No row of the series lies in the months of the block. Choose others.")
    low, high = number[inside][[0, -1]]
    return np.where(inside, number - low, -1), np.arange(low, high + 1) * rule.every + rule.first


def _first_days(months: Array) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(months.astype("datetime64[M]").astype("datetime64[s]"))


def _edges(sampling: Sampling, months: Array, first: Any) -> Array:
    """The days from the time ``first`` to the start of some months since 1970."""
    if sampling.times.calendar:
        days = calendars.first_days(months.ravel(), first)
        return (days - sampling.times.ticks[0] / calendars.DAY).reshape(months.shape)
    starts = _first_days(months.ravel())
    if first.tz is not None and sampling.per_year > sampling.times.year_days:
        earlier = np.ones(len(starts), dtype=bool)
        starts = starts.tz_localize(first.tz, ambiguous=earlier, nonexistent="shift_forward")
    else:
        first = first.tz_localize(None)
    return np.reshape((starts - first.as_unit("s")) / np.timedelta64(1, "D"), months.shape)


def _capacity(sampling: Sampling, edges: Array, observed: Coverage) -> Array:
    """The number of steps that a complete block is sure to hold."""
    steps = (edges[1] - edges[0]) / sampling.times.year_days * sampling.per_year
    if observed.kind == "trading":  # a block may begin with a weekend and a holiday
        return steps - 3 * sampling.per_year / sampling.times.year_days
    steps = np.floor(steps + (0.2 if sampling.per_year <= 12 else 1e-6))  # months are uneven
    if steps.min() < 1:
        raise DataError(
            f"The step of the series, {sampling.step}, is longer than a block. Use longer blocks."
        )
    return steps


def _listed(
    clock: Clock, present: Array, observed: Coverage, edges: Array, member: Array, name: Any
) -> Array:
    """The share of each block that a list of events spans, give or take a long wait."""
    days, waits = clock.position[present] / clock.day, observed.steps[present] / clock.day
    silent, margin = np.diff(days) > waits[:-1] * (1 + 1e-6), 5 * waits.mean()
    firsts, lasts = days[np.r_[True, silent]] - margin, days[np.r_[silent, True]] + margin
    inside = np.minimum(edges[1], lasts[:, None]) - np.maximum(edges[0], firsts[:, None])
    coverage = np.minimum(np.maximum(inside, 0).sum(axis=0) / (edges[1] - edges[0]), 1)
    empty = np.bincount(member[present & (member >= 0)], minlength=len(coverage)) == 0
    if count := np.count_nonzero(empty & (coverage == 1)):
        warn(
            f"Column {name!r} is a list of events, and {count} blocks hold none. They have no "
            "extreme and are left out, so the rest overstate the risk. Use longer blocks, or "
            "evm.peaks.",
            DataWarning,
        )
    elif not clock.repeats and clock.sampling is not None and not len(clock.sampling.irregular):
        warn(
            f"Most values of column {name!r} are followed by a gap, so they are taken as a list of "
            "events, with the time between them observed. Pass max_gap=1 if it was not.",
            DataWarning,
        )
    return np.where(empty, 0.0, coverage)


def _labels(months: Array, rule: _Calendar) -> dict[str, Any]:
    labels: dict[str, Any] = {"year": 1970 + (months + rule.length - 1) // 12}
    if rule.every == 1:
        labels["month"] = months % 12 + 1
    elif rule.every < 12:
        names = [_INITIALS[first : first + rule.length] for first in range(rule.first, 12, 3)]
        labels["season"] = pd.Categorical.from_codes(months % 12 // 3, names)
    return labels
