"""Exact counts of conditional exceedances, in O(samples + grid) for each order.

Each value is replaced by its *code*, the number of levels below it. A window stays at or below a
level if its largest code does, so each count is a cumulative histogram of windows' largest codes.
A missing row, and an extra row put in at each break, gets a code above all others; it spreads to
each window that holds it, and those windows fall in a bin that is thrown away.

An order that *bridges* gaps reads a missing value among the first ``k - 1`` as below every level.
Every present sample then ends a window, and only the start of a realization breaks one.
"""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from .._typing import Array
from .acer_record import Record, is_dask

#: The most histogram cells that are brought back from a Dask cluster at a time.
_BATCH_CELLS = 2**23
#: Codes handled at a time, so that they stay in the processor's cache. Temporary arrays then stay
#: below 128 kB too; larger ones are mapped afresh each time on Dask's workers, at thrice the cost.
_STRETCH = 12_288
#: The code of a missing value, until it is known whether an order bridges it.
_MISSING = -1


@dataclass(frozen=True)
class Counts:
    """Counts of windows. The axes are the order and each series' level.

    Attributes
    ----------
    windows : ndarray
        The windows of ``k`` consecutive complete samples; it broadcasts against the others.
    calm : ndarray
        Those whose first ``k - 1`` samples exceed no level: the sum of C.
    events : ndarray
        With one more axis in front, the calm windows whose last sample exceeds. For one series
        it holds the sum of A; for two, the sums of A, B, G and A + B - G.
    """

    windows: Array
    calm: Array
    events: Array

    @classmethod
    def stack(cls, blocks: Iterable[Counts]) -> Counts:
        """Join the counts of blocks along a new axis, which comes before that of the order."""
        windows, calm, events = zip(*((b.windows, b.calm, b.events) for b in blocks), strict=True)
        return cls(np.stack(windows), np.stack(calm), np.stack(events, axis=1))

    def take(self, *index: Any) -> Counts:
        """Index the axes that all three counts have, from the first."""
        windows = np.broadcast_to(self.windows, self.calm.shape)
        return Counts(windows[index], self.calm[index], self.events[(slice(None), *index)])


def count(
    record: Record,
    levels: Sequence[Array | None],
    orders: Sequence[int],
    bounds: Array,
    bridged: Collection[int] = (),
) -> Iterator[Counts]:
    """Yield the counts of each block of rows between ``bounds``.

    A window belongs to the block in which it ends, so blocks add up to the whole record.

    Parameters
    ----------
    record : Record
    levels : sequence
        Increasing signed levels for each series, or None for a series that is not counted. Its
        missing values still break windows.
    orders : sequence of int
        Increasing orders ``k``.
    bounds : ndarray
        The first row of each block, from 0, and the number of rows.
    bridged : collection of int
        The orders that bridge gaps.

    Examples
    --------
    >>> record = Record([np.array([0, 2, 2, 0, 2, np.nan, 2])], np.ones(1), 7, np.zeros(0, int))
    >>> (counts,) = count(record, [np.array([1.0])], [1, 2], np.array([0, 7]))
    >>> counts.events.ravel().tolist(), counts.windows.ravel().tolist()
    ([4, 2], [6, 4])
    """
    grid = _Grid(tuple(levels), tuple(orders), bridged)
    lazy = is_dask(record.data)
    batch_size = max(1, _BATCH_CELLS // int(np.prod(grid.shape)))
    memory = orders[-1] - 1
    carry: Any = np.full((len(grid.sizes), memory), grid.void, np.int32)
    batch = []
    for first, last in pairwise(bounds.tolist()):
        parts: list[Any] = []
        for start, stop, piece in record.pieces(first, last):
            codes = record.call(grid.encode, piece)
            if lazy:
                parts.append(record.call(grid.histogram, carry, codes))
            else:
                parts = [grid.histogram(carry, codes, *parts)]
            tail = record.call(_last, memory, codes)
            # Only a short piece needs those before it: other Dask tasks stay independent.
            long_enough = stop - start >= memory and not record.peaks
            carry = tail if long_enough else record.call(_last, memory, carry, tail)
        while len(parts) > 1:
            parts = [record.call(_add, *parts[i : i + 4]) for i in range(0, len(parts), 4)]
        batch.append(parts[0])
        if not lazy or len(batch) == batch_size or last == bounds[-1]:
            carry, *histograms = record.compute([carry, *batch])
            batch, parts = [], []
            while histograms:
                yield grid.cumulate(histograms.pop(0))


def _last(width: int, *parts: Array) -> Array:
    joined = np.hstack([part[:, max(0, part.shape[1] - width) :] for part in parts])
    return joined[:, max(0, joined.shape[1] - width) :]


def _add(*parts: Array) -> Array:
    return sum(parts[1:], parts[0])


@np.errstate(all="ignore")
def levels_below(levels: Array, values: Array) -> Array:
    """Return ``searchsorted(levels, values)``, but for NaN; faster if the levels are evenly spaced.

    Arithmetic then finds the answer to within one, and two comparisons make it exact.
    """
    size = len(levels)
    step = (levels[-1] - levels[0]) / max(size - 1, 1)
    if not 8 < size < len(values) or not np.all(
        abs((levels - levels[0]) / step - np.arange(size)) < 0.25
    ):
        return np.searchsorted(levels, values)
    guess = np.fmin(np.fmax((values - levels[0]) / step + 1, 0), size).astype(np.intp)
    guess -= np.append(np.nan, levels).take(guess) >= values
    guess += np.append(levels, np.nan).take(guess) < values
    return guess


class _Grid:
    """Levels and orders, with the steps that take a piece of a record to its counts.

    The first series' codes are multiplied by the length of a histogram's row, so that the sum of
    two codes is the position of their cell.
    """

    def __init__(
        self, levels: tuple[Array | None, ...], orders: tuple[int, ...], bridged: Collection[int]
    ) -> None:
        self.levels = {series: grid for series, grid in enumerate(levels) if grid is not None}
        self.orders, self.bridges = orders, np.array([k in bridged for k in orders])
        self.sizes = [len(grid) + 1 for grid in self.levels.values()]
        self.row = self.sizes[1] if len(self.sizes) == 2 else 1
        self.cells = self.sizes[0] * self.row
        self.void = np.array([[self.cells], [0]][: len(self.sizes)])
        self.shape = (len(orders), 2 ** len(self.sizes), self.cells + self.row)

    def encode(self, piece: tuple[Array, Array | None, Array]) -> Array:
        """Return the codes of a piece, a row for each counted series."""
        values, keep, (breaks, absent) = piece
        if keep is not None:
            values, breaks = values[:, keep], np.searchsorted(np.flatnonzero(keep), breaks)
        codes = np.empty((len(self.sizes), values.shape[1]), np.int32)
        for row, (series, levels) in zip(codes, self.levels.items(), strict=True):
            for start in range(0, len(row), _STRETCH):
                span = slice(start, start + _STRETCH)
                row[span] = levels_below(levels, values[series, span])
        codes[0] *= self.row
        if not self.bridges.any():
            codes[:, np.isnan(values[0])] = self.void
            return np.insert(codes, breaks, self.void, axis=1) if len(breaks) else codes
        codes[:, np.isnan(values[0])] = _MISSING
        widths = np.clip(absent, 1, max(self.orders[-1] - 1, 1))
        fill = np.where(absent > 0, _MISSING, self.void).repeat(widths, axis=1)
        return np.insert(codes, breaks.repeat(widths), fill, axis=1)

    def _pasts(self, joined: Array, new: int) -> tuple[Array, Iterator[Array]]:
        """The last ``new`` codes with any missing one void, and each order's maxima before them."""
        if not self.bridges.any():
            return joined[:, -new:], _past_maxima(joined, self.orders, new)
        broken = np.where(joined < 0, self.void.astype(joined.dtype), joined)
        orders = np.array(self.orders)
        kinds = [
            _past_maxima(broken, orders[~self.bridges].tolist(), new),
            _past_maxima(np.maximum(joined, 0), orders[self.bridges].tolist(), new),
        ]
        return broken[:, -new:], (next(kinds[bridges]) for bridges in self.bridges.tolist())

    def histogram(self, carry: Array, codes: Array, out: Array | None = None) -> Array:
        """Add the windows that end in ``codes`` to ``out``; ``carry`` holds the codes before."""
        out = np.zeros(self.shape, np.int64) if out is None else out
        stretch = _STRETCH * (8 if self.cells > 10_000 else 1)  # large bins take long to fetch
        for start in range(0, codes.shape[1], stretch):
            now = codes[:, start : start + stretch]
            joined = np.hstack([carry, now])
            carry = joined[:, now.shape[1] :]
            now, pasts = self._pasts(joined, now.shape[1])
            # A window whose last sample is missing is not calm either.
            floor = np.where(now[0] == self.cells, now[0], 0)
            for bins, past in zip(out, pasts, strict=True):
                whole = np.maximum(past, now)
                firsts = (np.maximum(past[0], floor), whole[0])
                if len(self.sizes) == 1:
                    cells = [first.astype(np.intp) for first in firsts]
                else:
                    seconds = (past[1], whole[1])
                    cells = [np.add(x, y, dtype=np.intp) for y in seconds for x in firsts]
                for tally, cell in zip(bins, cells, strict=True):
                    np.add.at(tally, cell, 1)
        return out

    def cumulate(self, histogram: Array) -> Counts:
        """Turn histograms of largest codes into counts."""
        below: Any = histogram[..., : self.cells].reshape(*self.shape[:2], *self.sizes)
        for axis in range(2, below.ndim):
            np.cumsum(below, axis=axis, out=below)
        series = len(self.sizes)
        windows = below[:, 0][(..., *[slice(-1, None)] * series)].copy()
        calm, *rest = below[(..., *[slice(-1)] * series)].swapaxes(0, 1)
        events = np.empty((1 if series == 1 else 4, *calm.shape), np.int64)
        for row, stayed in zip((0, 1, 3), rest, strict=False):
            np.subtract(calm, stayed, out=events[row])
        if series == 2:
            events[2] = events[0] + events[1] - events[3]
        return Counts(windows, calm.copy(), events)


def _past_maxima(codes: Array, orders: Sequence[int], new: int) -> Iterator[Array]:
    """Yield, for each order, the largest of the ``k - 1`` codes before each new one.

    All but the last ``new`` codes are history. Running maxima double in width at each step, so
    a high order costs its logarithm.
    """
    running, width = codes[:, :-1], 1
    for k in orders:
        while width < k - 1:
            shift = min(width, k - 1 - width)
            running, width = np.maximum(running[:, shift:], running[:, :-shift]), width + shift
        yield running[:, -new:] if k > 1 else np.zeros((len(codes), new), codes.dtype)
