"""Storms by the runs rule: exceedances that are no further apart than a run belong together."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from .._typing import Array
from .record import Clock, is_count


def first_maxima(values: Array, groups: Array) -> Array:
    """Return the position of the first largest value in each run of equal ``groups``."""
    if not len(values):
        return np.zeros(0, dtype=int)
    starts = np.flatnonzero(np.r_[True, groups[1:] != groups[:-1]])
    largest = np.repeat(np.maximum.reduceat(values, starts), np.diff(starts, append=len(values)))
    ties = np.flatnonzero(values == largest)
    return ties[np.searchsorted(ties, starts)]


class Runs(NamedTuple):
    """The position of each sorted row of a record, and the longest pause within a storm."""

    position: Array
    length: float

    @classmethod
    def of(cls, clock: Clock, run: Any, events: bool = False) -> Runs:
        """Read ``run``. The default is a day or a step, whichever is longer.

        A list of ``events`` has no step, and one with repeated times keeps them all by default.
        """
        if run is None and clock.repeats:
            run = 0
        elif run is None:
            run = "1D" if clock.sampling is not None and (events or clock.day > 1) else 1
        position = clock.working_position() if is_count(run) and not events else clock.position
        return cls(position, clock.steps("run", run))

    def opens(self, rows: Array) -> Array:
        """Say which of some increasing rows begin a storm."""
        if not self.length:
            return np.ones(len(rows), dtype=bool)
        return np.diff(self.position[rows], prepend=-np.inf) > self.length

    def peaks(self, rows: Array, heights: Array) -> Array:
        """Return the highest of those rows in each storm."""
        return rows[first_maxima(heights[rows], np.cumsum(self.opens(rows)))]

    def summits(self, rows: Array, heights: Array) -> Array:
        """Return those rows that are the highest, or first among equals, for a run either side."""
        if not self.length:
            return rows
        ranks, at = np.empty(len(rows) + 1, dtype=int), self.position[rows]
        ranks[np.r_[np.argsort(-heights[rows], kind="stable"), len(rows)]] = np.arange(len(ranks))
        ends = np.searchsorted(at, at - self.length), np.searchsorted(at, at + self.length, "right")
        return rows[np.minimum.reduceat(ranks, np.ravel(ends, order="F"))[::2] == ranks[:-1]]


def peak_mask(clock: Clock, run: Any, heights: Array, passed: Array) -> Array:
    """Say which rows, in the user's order, are the peaks of the storms that have ``passed``."""
    order, mask = clock.order, np.zeros(len(passed), dtype=bool)
    mask[order[Runs.of(clock, run).peaks(np.flatnonzero(passed[order]), heights[order])]] = True
    return mask
