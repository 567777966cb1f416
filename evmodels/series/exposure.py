"""The one way from a row's probability to years: how much time the rows stand for, and when.

A number of rows in a year is either established or unknown with a reason; it is never guessed.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from .._typing import Array
from ..errors import DataError, check_between
from . import dates, origin
from .record import FRAGMENTED, Clock, Coverage
from .sampling import Times, check_epoch, dates_of, infer_sampling, is_time_index

_MONTH_DAYS = np.array([31, 28.25, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])
#: Gaps shorter than this many days, if they are many, may be the work of a selection.
_SHORT_GAP = 90
_BY_MONTHS = "the dates of the blocks"
#: No table of storms has so many rows a year, and no record of daily values fewer.
_DAILY = 200


@dataclass(frozen=True, eq=False)
class Exposure:
    """The time for which a model's rows stand.

    Attributes
    ----------
    per_year : float or None
        The number of rows in a year.
    reason : str
        Where that number comes from, or why it is not known. It is empty if the user gave it.
    doubts : tuple of str
        What the times say against that number. Every answer in years repeats them as warnings.
    extremes : bool
        Whether the rows are the extremes of blocks or of storms, and so form no storms themselves.
    clock : Clock or None
        The order and the times of the rows, if they are observations.
    observed : Observed or None
        The time for which each stands, if that is where ``per_year`` comes from.
    times : Index or None
        The labels of a model's rows, which are times if its table has any.
    """

    per_year: float | None
    reason: str = ""
    doubts: tuple[str, ...] = ()
    extremes: bool = False
    clock: Clock | None = field(default=None, repr=False)
    observed: Coverage | None = field(default=None, repr=False)
    times: pd.Index | None = field(default=None, repr=False)

    def stated(self, rows: int, per_year: Any, years: Any = None) -> Exposure:
        """Return the exposure with the user's own ``per_year``, or ``years`` for so many rows."""
        if per_year is not None and years is not None:
            raise DataError("per_year and years each state the observed time. Give only one.")
        if years is not None:
            per_year = rows / check_between("years", years)
        elif per_year is None:
            return self
        per_year = check_between("per_year", per_year)
        return replace(self, per_year=per_year, reason="", doubts=(), observed=None)

    def contradiction(self, per_year: float) -> str:
        """Return a message if the data establish another ``per_year`` than this one, or ``""``."""
        if self.per_year is None or not self.reason or (self.doubts and self.reason == _BY_MONTHS):
            return ""
        low = high = 1.0  # the multiples of it that a doubt may have advised
        if self.doubts and self.observed is not None:
            if self.observed.kind in ("events", "changing"):  # these have no one step
                return ""
            low = self.observed.steps.sum() / (self.observed.steps.sum() + self.observed.gaps.sum())
        if self.is_lopsided and self.balance is not None:
            low, high = min(low, self.balance.min()), self.balance.max()
        if 0.98 * low <= per_year / self.per_year <= 1.02 * high:
            return ""
        return (
            f"per_year={per_year:g} is used, but the data have {self.per_year:.4g} rows a year "
            f"({self.reason}). Leave per_year out to use that."
        )

    def storm_clock(self) -> Clock:
        """Return the clock on which a ``run`` is measured."""
        if self.extremes or self.clock is None:
            raise DataError(
                "run= finds the storms of a whole record, and these rows are peaks or block "
                "extremes already. Leave it out."
            )
        if self.clock.sampling is None and self.times is not None and is_time_index(self.times):
            Clock.of(self.times)  # which says what is wrong with them
        return self.clock

    def _unsorted(self, values: Array) -> Array:
        assert self.clock is not None
        out = np.empty_like(values)
        out[self.clock.order] = values
        return out

    @property
    def durations(self) -> Array | None:
        """The time for which each row stands, as a multiple of the mean; None if they are alike."""
        if self.observed is None or self.observed.kind != "changing":
            return None
        return self._unsorted(self.observed.steps / self.observed.steps.mean())

    @cached_property
    def months(self) -> Array | None:
        """The observed years that fell in each calendar month; None if some has none."""
        if self.observed is None or self.clock is None or self.clock.sampling is None:
            return None
        per_year = self.clock.sampling.per_year
        if per_year < 12 or self.observed.kind == "events":
            return None
        years = np.bincount(self.clock.stamps.month - 1, self.observed.steps, 12) / per_year
        return years if years.all() and years.sum() >= 1 else None

    @cached_property
    def balance(self) -> Array | None:
        """A weight for each row that gives every month its due; None if that cannot be known."""
        if self.extremes and self.times is not None and is_time_index(self.times):
            if self.per_year not in range(2, 13):
                return None
            month = dates_of(self.times).month.to_numpy()
            if self.times.hasnans or len(np.unique(month)) != self.per_year:
                return None
            return len(month) / self.per_year / np.bincount(month)[month]  # blocks of some months
        if self.months is None or self.clock is None or self.clock.sampling is None:
            return None
        sampling = self.clock.sampling
        equal = sampling.per_year == 12 or sampling.times.year_days == 360
        due = np.ones(12) if equal else _MONTH_DAYS
        weights = due / due.sum() / (self.months / self.months.sum())
        return self._unsorted(weights[self.clock.stamps.month - 1])

    @cached_property
    def is_lopsided(self) -> bool:
        """Whether some months were observed much more than others."""
        if self.observed is None or self.balance is None:
            return False
        return bool(np.abs(self.balance - 1).max() > 0.1)

    def weights(self, rows: int) -> Array:
        """Return how many times a year each row occurs, with the seasons in their true shares."""
        weights = np.full(rows, (self.per_year or np.nan) / rows)
        for factor in (self.durations, self.balance):
            weights = weights if factor is None else weights * factor
        return weights

    def calendar_shares(self, present: Array) -> dict[str, Any]:
        """Return the shares of the ``present`` sorted rows' time, by calendar month and by year."""
        if self.clock is None or self.clock.sampling is None:
            return {}
        if self.observed is not None and self.observed.kind == "events":
            return {}
        steps = present.astype(float) if self.observed is None else self.observed.steps
        stamps, shares = self.clock.stamps, steps / steps.sum()
        return {
            "month_shares": np.bincount(stamps.month - 1, shares, 12).round(6).tolist(),
            "first_year": int(stamps[0].year),
            "year_shares": np.bincount(stamps.year - stamps[0].year, shares).round(6).tolist(),
        }

    def tilt(self, passed: Array) -> float | None:
        """The rate of ``passed`` with each month's due, over the plain one; None if near 1."""
        if self.balance is None or not passed.any():
            return None
        ratio, error = self.balance[passed].mean(), self.balance.std() / np.sqrt(passed.sum())
        return None if abs(ratio - 1) < max(0.07, 2 * error) else float(ratio)

    def block_doubts(self, upper: Array) -> list[str]:
        """Say if the blocks that are missing are those of rough seasons, or of calm ones."""
        if self.balance is None or np.ptp(self.balance) < 0.1:
            return []
        if (ratio := self.tilt(upper > np.quantile(upper, 0.8))) is None:
            return []
        return [
            "The blocks cover some seasons better than others. Counted month by month, the most "
            f"extreme fifth come {ratio:.2f} times as often as the fit takes them to. Add the "
            "season to the formula, and use overall_level."
        ]

    def seasonal_doubts(self, passed: Array, rows: bool = False) -> list[str]:
        """Say if the gaps favour the seasons in which rows have ``passed``, or the others.

        The remedy is in ``years``, or for a model that has no such keyword in ``rows`` a year.
        """
        if not self.is_lopsided or (ratio := self.tilt(passed)) is None:
            return []
        assert self.months is not None
        years = self.months.sum()
        per_year = (self.per_year or np.nan) * ratio
        remedy = f"per_year={per_year:.5g}" if rows else f"years={years / ratio:.4g}"
        return [
            f"The record covers some seasons better than others. Counted month by month, the "
            f"threshold is passed {ratio:.2f} times as often as its {years:.4g} observed years "
            f"suggest. To allow for that, pass {remedy}."
        ]


def of_record(
    clock: Clock, present: Array, max_gap: Any = None, masked: bool = False, every: bool = False
) -> Exposure:
    """Return the exposure of the ``present`` sorted rows of a record.

    With ``every``, each row is a trial of its own, so they must all be alike. Otherwise storms are
    counted, and only the total time matters.
    """
    sampling = clock.sampling
    if sampling is None:
        return Exposure(None, "the data have no time index", clock=clock)
    if every and sampling.per_year <= 1:  # a year without a value is a gap, however many there are
        max_gap = 1
    observed, count = clock.observe(present, max_gap, masked), int(present.sum())
    events = observed.kind == "events"
    months, weekdays = ([], []) if events else sampling.never(present)
    if every and (reason := _unlike(clock, observed, bool(months or len(weekdays) > 2))):
        return Exposure(None, reason, clock=clock)
    if months or len(weekdays) > 2:
        return Exposure(
            None, f"the record never covers {sampling.unobserved(present)}", clock=clock
        )
    per_year = sampling.per_year * float(count / observed.steps.sum())
    reason = {
        "steps": f"a step of {sampling.step}",
        "changing": "a step that changes",
        "trading": "working days, with the time between them counted as observed",
        "events": "the span of a list of events",
    }[observed.kind]
    doubts = () if max_gap is not None else tuple(gap_doubts(clock, observed))
    return Exposure(per_year, reason, doubts, clock=clock, observed=observed)


def _unlike(clock: Clock, observed: Coverage, seasonal: bool) -> str:
    """Say why the rows of a record are not equal trials, or return ``""``."""
    sampling = clock.sampling
    assert sampling is not None
    if clock.repeats:
        return "the time index has repeated or missing stamps"
    if len(sampling.irregular) and observed.kind != "changing":
        return (
            "the times are irregular, as those of selected events are (for peaks that were joined "
            "to another table, the number is attrs['per_year'] of the peaks)"
        )
    if seasonal:
        return ""
    if observed.kind == "changing":
        return "the step of the record changes, so that only its storms can be counted"
    gaps = len(sampling.gaps) if observed.kind == "events" else len(observed.gaps)
    if gaps > FRAGMENTED * len(observed.steps) and sampling.per_year > 1:
        return (
            f"{gaps} of the {len(observed.steps)} values follow a gap, so they may have been "
            "selected by their size"
        )
    return ""


def gap_doubts(clock: Clock, observed: Coverage) -> list[str]:
    """Say if the gaps of a record may not be time that went unobserved."""
    assert clock.sampling is not None
    total, short = observed.steps.sum(), observed.gaps[observed.gaps < _SHORT_GAP * clock.day]
    span = (total + observed.gaps.sum()) / clock.sampling.per_year
    if observed.kind == "events":
        if clock.repeats or len(clock.sampling.irregular):
            return []
        bare = np.count_nonzero(observed.steps) / clock.sampling.per_year
        return [
            f"Most values are followed by a gap, so they are taken as a list of events, observed "
            f"for {total / clock.sampling.per_year:.4g} years. State the observed time with "
            f"years=, which is {bare:.4g} if the gaps were not observed. evm.peaks also takes "
            "max_gap=1 for that."
        ]
    coarse = observed.steps[observed.steps > max(1.5, 1.05 * clock.day)]
    if observed.kind == "changing" and coarse.sum() > FRAGMENTED * total:
        return [
            f"For {coarse.sum() / total:.0%} of the time the values are about "
            f"{np.median(coarse) / clock.day:.3g} days apart. That counts as observed, but storms "
            "between them are missed. Leave that part out, unless its values are maxima; then "
            f"give years={total / clock.sampling.per_year:.4g}."
        ]
    rows, years = np.count_nonzero(observed.steps), total / clock.sampling.per_year
    many = len(observed.gaps) > 10 and observed.fragmented > FRAGMENTED
    if many or (len(short) > 10 and short.sum() > FRAGMENTED * (total + short.sum())):
        return [
            f"The record has {len(observed.gaps)} gaps. They take {1 - years / span:.0%} of the "
            "time, which counts as not observed. If rows were left out for their size or their "
            f"direction, state the observed time, as in years={span:.4g} (or per_year="
            f"{rows / span:.5g}). If the gaps are real, give years={years:.4g} (or per_year="
            f"{rows / years:.5g})."
        ]
    return []


def of_rows(table: Any, times: pd.Index, kept: Array, storms: bool = False) -> Exposure:
    """Return the exposure of a table's observations, given the times of those that are ``kept``.

    With ``storms``, the model counts those and not the rows.
    """
    about = origin.described(table)
    if about.get(origin.KIND) == "blocks":
        return of_blocks(table, times, kept)
    if about:
        return _of_peaks(about, len(table))
    check_epoch(times)
    in_rows = Clock(np.arange(len(times)), np.flatnonzero(kept).astype(float), None)
    if not is_time_index(times):
        return Exposure(None, "the data have no time index", clock=in_rows)
    try:
        clock = Clock.of(times)
    except DataError:
        if storms:
            raise
        return Exposure(None, "the time index has repeated or missing stamps", clock=in_rows)
    masked = kept.mean() <= 1 - FRAGMENTED
    return of_record(clock, np.ones(len(times), dtype=bool), None, masked, every=not storms)


def _of_peaks(about: dict[str, Any], rows: int) -> Exposure:
    if rows != about["count"]:
        reason = (
            f"the table has {rows} rows of the {about['count']} peaks that were found, so the "
            "time that they stand for is unknown; select the part of the record before calling "
            "evm.peaks, and keep the peaks below a higher threshold"
        )
        return Exposure(None, reason, extremes=True)
    return Exposure(about["per_year"], about["basis"], tuple(about.get("doubts", ())), True)


def per_year_of_peaks(table: Any, per_year: float) -> tuple[float, str]:
    """Read the ``per_year`` that was given for undated peaks, which may be meant for their record.

    Returns the number of peaks in a year, and a message if it could have been meant otherwise.
    """
    about = origin.described(table, "peaks")
    if not about or about["years"] is not None or (per_year < _DAILY and per_year not in (12, 52)):
        return per_year, ""
    if per_year >= _DAILY and (observations := about.get("observations")):
        years, meaning = observations / per_year, "observations of the record"
    else:
        years, meaning = len(table) / per_year, "peaks"
    return len(table) / years, (
        f"per_year={per_year:g} is taken as the number of {meaning} in a year, which makes the "
        f"record {years:.4g} years long. State its length with years= instead."
    )


def of_blocks(table: Any, times: pd.Index, kept: Array) -> Exposure:
    """Return the exposure of a table's block extremes, given the times of those that are kept."""
    return replace(_count_blocks(table, times), extremes=True, clock=None, observed=None)


def _count_blocks(table: Any, times: pd.Index) -> Exposure:
    about = origin.described(table)
    if about.get(origin.KIND) == "peaks":
        return Exposure(None, "the rows are peaks over a threshold, which evm.GPD models")
    if isinstance(table, pd.DataFrame) and origin.BLOCK_START in table.columns:
        times = pd.Index(table[origin.BLOCK_START])
        if not is_time_index(times):  # read back from a CSV file
            times = pd.to_datetime(times.astype(str).str[:10], format="ISO8601", errors="coerce")
        return _count_months(times)
    if about.get("per_year", 1) != 1:
        if times.name == "block" and is_time_index(times):
            return _count_months(times)
        return Exposure(None, "the blocks are shorter than a year and have lost their dates")
    if about:
        return Exposure(1.0, "yearly blocks")
    if not is_time_index(times):
        whole = table.index if isinstance(table, pd.DataFrame | pd.Series) else times
        reason = dates.several_a_year(table, whole)
        return Exposure(None if reason else 1.0, reason)
    check_epoch(times)
    times = times.dropna().unique()
    if len(times) < 2:
        return Exposure(1.0)
    # The times at which yearly extremes fell are uneven, but no three are within a year.
    ordered = Times.of(times).sorted()[1]
    days, year = ordered.days, np.floor(ordered.year_days)
    if np.all(days[2:] - days[:-2] > year - 1) and np.all(
        days > year * (np.arange(len(days)) - 1) - 1
    ):
        return Exposure(1.0)
    sampling = infer_sampling(times)
    if not len(sampling.irregular) and sampling.per_year in (2, 3, 4, 6, 12):
        found = _count_months(times)
        if found.per_year != sampling.per_year and days[-1] < 3 * year:  # a season, or chance
            doubt = (
                f"Only {found.per_year:g} of a year's {sampling.per_year:g} blocks ever have a "
                "value, and a year is taken to hold just those. If the others can be extreme too, "
                f"pass per_year={sampling.per_year:g}."
            )
            return replace(found, doubts=(doubt,))
        return found
    return of_rows(None, times, np.ones(len(times), dtype=bool))


def _count_months(starts: pd.Index) -> Exposure:
    """Count the blocks of a year by the months in which they start, so a selection is safe."""
    stamps = dates_of(starts.dropna()).unique()
    if not len(stamps):
        return Exposure(None, f"column {origin.BLOCK_START!r} does not hold dates")
    count = 1 if stamps.year.is_unique else stamps.month.nunique()
    return Exposure(float(count), _BY_MONTHS)


def density(times: pd.Index) -> float | None:
    """Return the most rows that any calendar year holds, if the record spans over two years."""
    if not is_time_index(times):
        return None
    years = dates_of(times.dropna()).year.value_counts()
    return float(years.max()) if len(years) > 2 else None
