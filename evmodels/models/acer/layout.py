"""Arrange a user's input as a record: in time order, with its gaps and realizations."""

from __future__ import annotations

import numbers
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from ..._typing import Array
from ...errors import DataError, DataWarning, check_count, check_limit, warn
from ...formula import ModelData
from ...series.acer_counts import Counts, count
from ...series.acer_rates import Pool
from ...series.acer_record import Record, Survey, is_dask, survey
from ...series.exposure import Exposure, of_record
from ...series.record import Clock
from ...series.sampling import Sampling, check_epoch, infer_sampling
from .source import Source

MAX_REALIZATIONS = 10_000
#: With fewer realizations than this, a fit cuts the record into about ``BLOCKS`` blocks.
FEWEST_REALIZATIONS, BLOCKS = 8, 20
#: Neighbouring blocks are merged into at most this many for resampling.
MOST_UNITS = 200
#: Gaps are bridged by default at an order at which they would take this share of the windows.
_LOSS = 0.1
#: Gaps that take less of the time than this are not examined, which spares a long record.
_FEW_ABSENT = 0.015


@dataclass(frozen=True)
class Layout:
    """A record, and how it divides.

    Attributes
    ----------
    record : Record
    names : list of str
    bounds : ndarray
        The first row of each realization, and the number of rows.
    blocks : ndarray
        The same for the blocks whose maxima are checked: realizations, or parts of a few.
    block_labels : Index
    survey : Survey
        Of the blocks.
    exposure : Exposure
    step : str
        The sampling step in words, if there is a time index.
    data : ModelData
        The input layer's names and notes. Of data that are read in place it holds only a sample.
    gaps : {"auto", "break", "bridge"}
    """

    record: Record
    names: list[str]
    bounds: Array
    blocks: Array
    block_labels: pd.Index
    survey: Survey
    exposure: Exposure
    step: str
    data: ModelData
    gaps: str
    _lossy: dict[int, bool] = field(default_factory=dict)

    @property
    def per_year(self) -> float | None:
        """Samples in a year."""
        return self.exposure.per_year

    @property
    def nobs(self) -> int:
        return int(self.survey.present.sum())

    @property
    def realizations(self) -> int:
        """The number of realizations that hold data."""
        firsts = np.searchsorted(self.blocks, self.bounds[:-1])
        return int(np.count_nonzero(np.add.reduceat(self.survey.present, firsts)))

    @property
    def units(self) -> Array:
        """The bounds of the spans that a fit takes to be independent."""
        chosen = np.linspace(0, len(self.blocks) - 1, min(len(self.blocks), MOST_UNITS + 1))
        return self.blocks[np.rint(chosen).astype(int)]

    def trials(self, years: float = 1.0) -> float:
        """Return the number of counted samples, which may be peaks, in so many years."""
        if self.per_year is None:
            raise DataError(
                f"The length of a year in {self.names[0]!r} is not known. Give the data a "
                "DatetimeIndex, or pass per_year=, the number of samples in a year. For periods in "
                "another unit, such as a 3-hour sea state, pass the number of samples in that."
            )
        for doubt in self.exposure.doubts:
            warn(doubt, DataWarning)
        return years * self.per_year * float(self.survey.kept.sum()) / self.nobs

    def limits(self, series: int) -> tuple[float, float]:
        """Return the least and the greatest signed value of a series."""
        low, high = self.survey.lowest[:, series], self.survey.highest[:, series]
        return float(np.nanmin(low)), float(np.nanmax(high))

    def bridged(self, orders: list[int]) -> list[int]:
        """Return those of some increasing orders that bridge gaps."""
        record, kept = self.record, int(self.survey.kept.sum())
        holes = (
            record.rows
            - self.nobs
            + (0 if record.absent is None else np.count_nonzero(record.absent))
        )
        if self.gaps != "auto" or not holes:
            return orders if self.gaps == "bridge" and holes else []
        whole = {
            k: np.maximum(np.diff(self.bounds) * kept / record.rows - k + 1, 0).sum()
            for k in orders
        }
        if unknown := [
            k for k in orders if k not in self._lossy and holes * (k - 1) > _LOSS * whole[k]
        ]:
            levels = [np.zeros(1), None][: len(self.names)]
            ends = np.array([0, record.rows])
            broken, bridged = (
                next(count(record, levels, unknown, ends, these)).windows.ravel()
                for these in ((), unknown)
            )
            self._lossy.update(zip(unknown, (broken < (1 - _LOSS) * bridged).tolist(), strict=True))
        return [k for k in orders if self._lossy.get(k)]

    def count(self, signed: list[Any], orders: list[int], bounds: Array) -> Iterator[Counts]:
        """Count the windows at signed levels, in each block of rows between ``bounds``."""
        return count(self.record, signed, orders, bounds, self.bridged(orders))

    def pool(self, signed: list[Any], orders: list[int], conditional: bool) -> Pool:
        """Count the windows at signed levels, and pool the realizations."""
        counts = self.count(signed, orders, self.bounds)
        pool = Pool(counts, conditional)
        if not pool.windows.all():
            raise DataError(
                f"No window of k = {orders[int(pool.windows.argmin())]} consecutive "
                f"{'peaks' if self.record.peaks else 'values'} of {self.names[0]!r} lies "
                "within a realization and between gaps. Use a lower k or fewer realizations."
            )
        return pool

    def labels(self, series: int) -> tuple[str, str]:
        """Return the name of a series, and what its rates are per."""
        return self.names[series], "peak" if self.record.peaks else "sample"


def arrange(source: Source, signs: Array, per_year: Any, peaks: bool, rule: str) -> Layout:
    """Sort, divide and survey the input."""
    timed = source.times is not None
    order, bounds, labels = None, np.array([0, source.rows]), pd.RangeIndex(1)
    gaps = np.zeros((2, 0), int)  # the row after each, and the steps that are absent
    samplings: list[Sampling] = []
    check_epoch(source.index if isinstance(source.index, pd.DatetimeIndex) else source.times)
    if isinstance(source.realizations, pd.Series):
        order, bounds, labels, gaps, samplings = _by_label(source, timed)
    elif timed:
        samplings = [infer_sampling(source.times).require_regular()]
        order, gaps = samplings[0].order, np.array([samplings[0].gaps, samplings[0].gap_steps])
        if source.realizations is None and samplings[0].per_year >= 4:
            years = samplings[0].stamps.year.to_numpy()
            bounds = np.r_[0, np.flatnonzero(years[1:] != years[:-1]) + 1, source.rows]
            labels = pd.Index(years[bounds[:-1]], name="year")
    if isinstance(source.realizations, numbers.Number):
        number = check_count("realizations", source.realizations, 1, MAX_REALIZATIONS)
        if number > source.rows:
            raise DataError(f"realizations={number} is more than the {source.rows} rows. Lower it.")
        bounds, labels = np.arange(number + 1) * source.rows // number, pd.RangeIndex(number)
    check_limit("The number of realizations", len(labels), MAX_REALIZATIONS, "Join some of them.")

    breaks, first = np.unique(np.r_[bounds[1:-1], gaps[0]], return_index=True)
    absent = np.r_[np.zeros(len(bounds) - 2, int), gaps[1]][first]
    record = Record(source.in_order(order), signs, source.rows, breaks, peaks, absent)
    blocks = _blocks(bounds)
    found = survey(record, blocks)
    data = source.check(found, signs, order)
    notes = data.notes
    exposure, doubts = _exposure(source, samplings, int(found.present.sum()), signs[0], per_year)
    for doubt in doubts:
        notes.append(doubt)
        warn(doubt, DataWarning)
    if steps := sum(sampling.absent for sampling in samplings):
        notes.append(
            f"The time index has {sum(len(s.gaps) for s in samplings):,} gaps, of {steps:,} steps "
            "in all. They do not count as exposure."
        )
    if doubt := source.clock[1]:
        notes.append(doubt)
        warn(notes[-1], DataWarning)
    if any(sampling.order is not None for sampling in samplings):
        notes.append("The rows were sorted by time.")
    if len(blocks) != len(bounds):
        labels = pd.RangeIndex(len(blocks) - 1, name="block")
    step = samplings[0].step if samplings else ""
    return Layout(record, source.names, bounds, blocks, labels, found, exposure, step, data, rule)


def _exposure(
    source: Source, samplings: list[Sampling], nobs: int, sign: float, per_year: Any
) -> tuple[Exposure, list[str]]:
    """Return the exposure of the samples, and what must be said of it at once."""
    found, doubts = Exposure(samplings[0].per_year if samplings else None), list[str]()
    if len(samplings) != 1 or len(samplings[0].stamps) != source.rows:
        return found.stated(nobs, per_year), doubts
    sampling, present = samplings[0], np.ones(source.rows, dtype=bool)
    found = replace(found, reason=f"a step of {sampling.step}")
    if nobs < (1 - _FEW_ABSENT) * (source.rows + sampling.absent):
        clock = Clock.of(source.times)
        if not is_dask(source.data):
            present = ~np.any([pd.isna(x) | np.ma.getmaskarray(x) for x in source.data], axis=0)
        record = of_record(clock, present[clock.order], masked=True)
        if record.observed is None:
            found = replace(found, reason="")
            doubts.append(
                f"The record never covers {sampling.unobserved(present[clock.order])}, but a year "
                f"is taken to hold {sampling.per_year:g} samples like those observed. Pass "
                "per_year= with the number in a year's season."
            )
        elif record.observed.kind == "changing":
            doubts.append(
                "The step of the record changes, and ACER takes the coarser part for a record "
                f"with gaps in steps of {sampling.step}. Resample all of it to the longest step."
            )
        else:
            trading = record.observed.kind == "trading"
            found = replace(record, per_year=record.per_year if trading else found.per_year)
            doubts += record.doubts
            if record.is_lopsided and not is_dask(source.data):
                heights = np.where(present, sign * source.data[0], -np.inf)
                passed = heights > np.quantile(heights[present], 0.98)
                doubts += record.seasonal_doubts(passed, rows=True)
    bare = replace(found, doubts=tuple(doubts), clock=None, observed=None)
    if per_year is None:
        return bare, doubts
    stated = bare.stated(nobs, per_year)
    # A record shorter than a year may have a unit of its own.
    whole = source.rows >= sampling.per_year
    return stated, [doubt] if whole and (doubt := found.contradiction(per_year)) else []


def _by_label(source: Source, timed: bool) -> tuple[Any, Array, pd.Index, Array, list[Sampling]]:
    """Gather the rows of each label. Return their order, bounds, labels, gaps and samplings."""
    codes, labels = pd.factorize(source.realizations)
    check_limit("The number of realizations", len(labels), MAX_REALIZATIONS, "Join some of them.")
    if codes.min() < 0:  # a row without a label is missing, and breaks the realization before it
        codes = pd.Series(codes).mask(codes < 0).ffill().fillna(0).to_numpy(int)
    bounds = np.r_[0, np.cumsum(np.bincount(codes))]
    order = None if np.all(codes[1:] >= codes[:-1]) else np.argsort(codes, kind="stable")
    labels = pd.Index(labels, name=source.realizations.name)
    if not timed:
        return order, bounds, labels, np.zeros((2, 0), int), []
    if source.times.is_unique:  # one record, whose labels may recur, or records far apart
        whole = infer_sampling(source.times)
        if not len(whole.irregular):
            by_time = np.arange(source.rows) if whole.order is None else whole.order
            places = np.argsort(codes[by_time], kind="stable")
            follows, absent = np.diff(places) == 1, np.zeros(source.rows, int)
            absent[whole.gaps] = whole.gap_steps
            apart = np.flatnonzero((absent[places[1:]] > 0) | ~follows)
            breaks = np.array([apart + 1, absent[places[apart + 1]] * follows[apart]])
            return _or_none(by_time[places]), bounds, labels, breaks, [whole]
    rows = np.arange(source.rows) if order is None else order
    gaps, samplings = [np.zeros((2, 0), int)], []
    for first, last in pairwise(bounds):
        if last - first > 1:
            own = infer_sampling(source.times[rows[first:last]]).require_regular()
            if own.order is not None:
                rows[first:last] = rows[first:last][own.order]
            gaps.append(np.array([first + own.gaps, own.gap_steps]))
            samplings.append(own)
    if len(steps := {sampling.step for sampling in samplings}) > 1:
        raise DataError(
            f"The realizations have different time steps: {', '.join(sorted(steps))}. Resample "
            "them to one step first, as in data.groupby(label).resample('1h').max()."
        )
    return _or_none(rows), bounds, labels, np.hstack(gaps), samplings


def _or_none(order: Array) -> Array | None:
    return None if np.all(order[1:] > order[:-1]) else order


def _blocks(bounds: Array) -> Array:
    """Return the realizations' bounds, cut further if they are too few to resample."""
    shares = np.diff(bounds) / bounds[-1]
    if 1 / np.sum(shares**2) > FEWEST_REALIZATIONS - 0.5:
        return bounds
    cuts = [
        first + np.arange(parts) * (last - first) // parts
        for (first, last), parts in zip(
            pairwise(bounds), np.maximum(np.rint(BLOCKS * shares), 1).astype(int), strict=True
        )
    ]
    return np.unique(np.concatenate([*cuts, bounds[-1:]]))
