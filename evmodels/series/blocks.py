"""The maximum or minimum of each year, season or month of a time series."""

from __future__ import annotations

import numbers
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._typing import Array
from ..errors import DataError, DataWarning, checks_keywords, listing, warn
from ..formula import calendars
from ..formula.columns import as_frame, get_column, is_table
from ..formula.keywords import sign_of
from .dates import times_of
from .origin import BLOCK_START, KIND, marks
from .record import FRAGMENTED, Clock, Observed, check_free, read_column
from .sampling import Sampling

_WORDS = {"year": "YE", "water_year": "YE-SEP", "season": "QE-NOV", "quarter": "QE", "month": "ME"}
_MONTHS = ["JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC"]
_INITIALS = "JFMAMJJASOND" * 2


class _Calendar(NamedTuple):
    """Blocks of ``length`` months that begin every ``every`` months from month ``first`` (0-11)."""

    first: int
    length: int
    every: int


@checks_keywords
def block_extremes(
    series: Any,
    block: str | Sequence[int] = "YE",
    *,
    extreme: str = "max",
    min_coverage: float = 0.8,
    max_gap: Any = None,
) -> pd.DataFrame:
    """Take the maximum or minimum of each block of a time series.

    Parameters
    ----------
    series : Series or DataFrame
        With a time index, or else one column of times, in any order. Blocks follow the local
        calendar of its time zone. Each column of a DataFrame has its own extremes, which may fall
        at different times.
    block : str or list of int
        ``"year"``, ``"water_year"`` (October to September), ``"season"`` (DJF, MAM, JJA, SON),
        ``"quarter"`` or ``"month"``; a pandas rule such as ``"YE"``, ``"YE-JUN"``, ``"YS-OCT"``,
        ``"QS-DEC"`` or ``"ME"``; or one season a year, as ``"DJF"`` or ``[12, 1, 2]``.
    extreme : {"max", "min"}
    min_coverage : float
        A block in which a smaller share of the time was observed is left out, with a warning,
        since its true extreme may have been missed.
    max_gap : str, Timedelta or int, optional
        The longest distance between two values that is not a gap. The default is one and a half
        of the step at that time, and allows for weekends and for lists of events.

    Returns
    -------
    DataFrame
        A row for each block, indexed by its first day, ready for :class:`GEV` or :class:`GEVM`.
        The columns are the extreme, under the series' name, its ``time``, the block's
        ``coverage``, the ``year`` in which the block ends, its ``month`` or ``season`` if a year
        has several, and ``block_start``. For a DataFrame, ``time`` and ``coverage`` become
        ``<name>_time`` and ``<name>_coverage``, and a column that is poorly covered is NaN.
        ``attrs["left_out"]`` gives, for each column, the coverage of each block that was left out.

    Examples
    --------
    >>> import evmodels as evm
    >>> rain = evm.datasets.load("rain")["rain"]
    >>> maxima = evm.block_extremes(rain[:"1961"])
    >>> maxima[["rain", "time", "coverage"]].head(2)
                rain       time  coverage
    block
    1914-01-01  44.5 1914-12-30       1.0
    1915-01-01  43.2 1915-02-16       1.0
    >>> res = evm.GEV(maxima).fit()
    """
    sign = sign_of(extreme)
    if not isinstance(min_coverage, numbers.Real) or not 0 <= float(min_coverage) <= 1:
        raise DataError(f"min_coverage must be a share from 0 to 1, not {min_coverage!r}.")
    rule = _parse(block)
    several = is_table(series)
    frame = as_frame(series) if several else None
    if frame is not None and (times := times_of(frame, frame.index)) is not frame.index:
        frame = frame.set_axis(times).drop(columns=[times.name], errors="ignore")
    given = [series] if frame is None else [get_column(frame, name) for name in frame.columns]
    if not given:
        raise DataError("The table has no columns. Give at least one.")
    columns = {read.name: read for read, _ in map(read_column, given)}
    times = times_of(None, next(iter(columns.values())).index)
    clock = Clock.of(times)
    if clock.sampling is None:
        raise DataError(
            "block_extremes needs a time index. Give the data one, as in "
            "data.set_index(pd.to_datetime(data['time']))."
        )
    stamps = clock.stamps
    own = times[clock.order] if clock.sampling.times.calendar else stamps
    member, months = _assign(stamps, rule)
    starts = _first_days(months)
    edges = _edges(clock.sampling, np.array([months, months + rule.length]), own[0])

    table: dict[Any, Any] = {}
    details: dict[Any, Any] = {}
    left_out: dict[str, dict[str, float]] = {}
    for name, column in columns.items():
        values = column.to_numpy()[clock.order]
        present = ~np.isnan(values)
        rows = np.flatnonzero(present & (member >= 0))
        observed = clock.observe(present, max_gap)
        if observed.kind == "events":
            coverage = _listed(clock, present, observed, edges, member, name)
        else:
            seen = np.bincount(member[rows], observed.steps[rows], len(starts))
            coverage = np.minimum(seen / _capacity(clock.sampling, edges, observed), 1)
        if max_gap is None and len(observed.gaps) > 10 and observed.fragmented > FRAGMENTED:
            warn(
                f"In column {name!r}, {observed.fragmented:.0%} of the values are followed by a "
                "gap, and gaps count as time that was not observed. If calm values were left out, "
                "pass the longest distance between values that is not a gap, as in max_gap='90D'. "
                "Pass max_gap=1 if the gaps are real.",
                DataWarning,
            )
        kept = (coverage >= min_coverage - 1e-12) & (coverage > 0)
        best = np.zeros(len(starts), dtype=int)
        found = rows[first_maxima(sign * values[rows], member[rows])]
        best[member[found]] = found
        heights = np.where(coverage > 0, sign * values[best], -np.inf)
        left_out[str(name)] = _report(name, starts, coverage, kept, heights, min_coverage)
        prefix = f"{name}_" if several else ""
        table[name] = np.where(kept, values[best], np.nan)
        details |= {
            f"{prefix}time": pd.Index(own[best], dtype=own.dtype).where(kept),
            f"{prefix}coverage": coverage,
        }
    details |= _labels(months, rule) | {BLOCK_START: starts}
    check_free(list(columns), list(details))
    result = pd.DataFrame(table | details, index=starts.rename("block"))
    result = result.dropna(subset=list(columns), how="all")
    result.attrs = {
        KIND: "blocks",
        "extreme": extreme,
        "columns": list(columns),
        **marks(table),
        "per_year": 12 // rule.every,
        "left_out": left_out,
    }
    return result


def first_maxima(values: Array, groups: Array) -> Array:
    """Return the position of the first largest value in each run of equal ``groups``."""
    if not len(values):
        return np.zeros(0, dtype=int)
    starts = np.flatnonzero(np.r_[True, groups[1:] != groups[:-1]])
    largest = np.repeat(np.maximum.reduceat(values, starts), np.diff(starts, append=len(values)))
    ties = np.flatnonzero(values == largest)
    return ties[np.searchsorted(ties, starts)]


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


def _capacity(sampling: Sampling, edges: Array, observed: Observed) -> Array:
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
    clock: Clock, present: Array, observed: Observed, edges: Array, member: Array, name: Any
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


def _report(
    name: Any, starts: pd.DatetimeIndex, coverage: Array, kept: Array, heights: Array, least: float
) -> dict[str, float]:
    """Return the coverage of the blocks that are left out, and warn if they held any data."""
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


def _labels(months: Array, rule: _Calendar) -> dict[str, Any]:
    labels: dict[str, Any] = {"year": 1970 + (months + rule.length - 1) // 12}
    if rule.every == 1:
        labels["month"] = months % 12 + 1
    elif rule.every < 12:
        names = [_INITIALS[first : first + rule.length] for first in range(rule.first, 12, 3)]
        labels["season"] = pd.Categorical.from_codes(months % 12 // 3, names)
    return labels
