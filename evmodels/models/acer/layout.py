"""Arrange a user's input as a record: in time order, with its gaps and realizations."""

from __future__ import annotations

import numbers
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from ..._typing import Array
from ...errors import DataError, DataWarning, check_between, check_count, check_limit, warn
from ...formula import ModelData
from ...series.acer_counts import count
from ...series.acer_rates import Pool
from ...series.acer_record import Record, Survey, survey
from ...series.origin import Yearly, contradiction
from ...series.sampling import Sampling, infer_sampling
from .source import Source

MAX_REALIZATIONS = 10_000
#: With fewer realizations than this, a fit cuts the record into about ``BLOCKS`` blocks.
FEWEST_REALIZATIONS, BLOCKS = 8, 20
#: Neighbouring blocks are merged into at most this many for resampling.
MOST_UNITS = 200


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
    per_year : float or None
        Samples in a year.
    step : str
        The sampling step in words, if there is a time index.
    data : ModelData
        The input layer's names and notes. Of data that are read in place it holds only a sample.
    """

    record: Record
    names: list[str]
    bounds: Array
    blocks: Array
    block_labels: pd.Index
    survey: Survey
    per_year: float | None
    step: str
    data: ModelData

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
        return years * self.per_year * float(self.survey.kept.sum()) / self.nobs

    def limits(self, series: int) -> tuple[float, float]:
        """Return the least and the greatest signed value of a series."""
        low, high = self.survey.lowest[:, series], self.survey.highest[:, series]
        return float(np.nanmin(low)), float(np.nanmax(high))

    def pool(self, signed: list[Any], orders: list[int], conditional: bool) -> Pool:
        """Count the windows at signed levels, and pool the realizations."""
        counts = count(self.record, signed, orders, self.bounds)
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


def arrange(source: Source, signs: Array, per_year: Any, peaks: bool) -> Layout:
    """Sort, divide and survey the input."""
    timed = source.times is not None
    order, bounds, labels = None, np.array([0, source.rows]), pd.RangeIndex(1)
    gaps = np.zeros(0, int)
    samplings: list[Sampling] = []
    if isinstance(source.realizations, pd.Series):
        order, bounds, labels, gaps, samplings = _by_label(source, timed)
    elif timed:
        samplings = [infer_sampling(source.times).require_regular()]
        order, gaps = samplings[0].order, samplings[0].gaps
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

    breaks = np.union1d(gaps, bounds[1:-1])
    record = Record(source.in_order(order), signs, source.rows, breaks, peaks)
    blocks = _blocks(bounds)
    found = survey(record, blocks)
    data = source.check(found, signs, order)
    notes = data.notes
    if per_year is not None:
        per_year = check_between("per_year", per_year)
        if len(samplings) == 1 and (doubt := _other_year(per_year, samplings[0])):
            notes.append(doubt)
            warn(doubt, DataWarning)
    elif samplings:
        per_year = samplings[0].per_year
        if len(samplings) == 1 and (never := samplings[0].unobserved()):
            notes.append(
                f"The record never covers {never}, but a year is taken to hold {per_year:g} "
                "samples like those observed. Pass per_year= with the number in a year's season."
            )
            warn(notes[-1], DataWarning)
    if absent := sum(sampling.absent for sampling in samplings):
        notes.append(
            f"The time index has {sum(len(s.gaps) for s in samplings):,} gaps, of {absent:,} steps "
            "in all. They break windows and do not count as exposure."
        )
    if doubt := source.clock[1]:
        notes.append(doubt)
        warn(notes[-1], DataWarning)
    if any(sampling.order is not None for sampling in samplings):
        notes.append("The rows were sorted by time.")
    if len(blocks) != len(bounds):
        labels = pd.RangeIndex(len(blocks) - 1, name="block")
    step = samplings[0].step if samplings else ""
    return Layout(record, source.names, bounds, blocks, labels, found, per_year, step, data)


def _other_year(per_year: float, sampling: Sampling) -> str:
    """Doubt ``per_year`` for a record of whole years; a shorter one may have its own unit."""
    if len(sampling.stamps) < sampling.per_year:
        return ""
    doubt = contradiction(per_year, Yearly(sampling.per_year, f"a step of {sampling.step}"))
    return "" if doubt and sampling.unobserved() else doubt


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
        return order, bounds, labels, np.zeros(0, int), []
    if source.times.is_unique:  # one record, whose labels may recur, or records far apart
        whole = infer_sampling(source.times)
        if not len(whole.irregular):
            by_time = np.arange(source.rows) if whole.order is None else whole.order
            places = np.argsort(codes[by_time], kind="stable")
            apart = np.isin(places[1:], whole.gaps) | (np.diff(places) != 1)
            return _or_none(by_time[places]), bounds, labels, np.flatnonzero(apart) + 1, [whole]
    rows = np.arange(source.rows) if order is None else order
    gaps, samplings = [np.zeros(0, int)], []
    for first, last in pairwise(bounds):
        if last - first > 1:
            own = infer_sampling(source.times[rows[first:last]]).require_regular()
            if own.order is not None:
                rows[first:last] = rows[first:last][own.order]
            gaps.append(first + own.gaps)
            samplings.append(own)
    if len(steps := {sampling.step for sampling in samplings}) > 1:
        raise DataError(
            f"The realizations have different time steps: {', '.join(sorted(steps))}. Resample "
            "them to one step first, as in data.groupby(label).resample('1h').max()."
        )
    return _or_none(rows), bounds, labels, np.concatenate(gaps), samplings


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
