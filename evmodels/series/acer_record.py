"""A record of one or two series, read piece by piece wherever it is stored."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from .._typing import Array
from ..errors import DataError

#: Rows read at a time from memory or from a memory map.
CHUNK = 2**18
#: About how many rows a survey keeps, to place levels by.
SAMPLE = 100_000


def is_dask(values: Any) -> bool:
    """Say whether ``values`` is a Dask array, without importing Dask."""
    return hasattr(values, "__dask_graph__") and hasattr(values, "numblocks")


@dataclass(frozen=True)
class Record:
    """Equally spaced samples, with the places where a window may not cross.

    Attributes
    ----------
    data : list of ndarray, or dask.array.Array
        One array for each series, or a Dask array with a column for each. NaN is missing.
    signs : ndarray
        For each series, 1 to study maxima and -1 for minima. Pieces come multiplied by it.
    rows : int
        The number of rows.
    breaks : ndarray
        The sorted rows that do not follow the row before: after a gap, or in a new realization.
    peaks : bool
        Whether only rows at which a series has a local peak are kept.
    absent : ndarray or None
        For each break, the number of steps in its gap; 0 where no window may ever cross.
    """

    data: Any
    signs: Array
    rows: int
    breaks: Array
    peaks: bool = False
    absent: Array | None = None

    def __getstate__(self) -> dict[str, Any]:
        """Leave a memory map out of a pickle, which would otherwise read all of it."""
        state = {name: getattr(self, name) for name in self.__dataclass_fields__}
        if isinstance(self.data, list) and isinstance(self.data[0], np.memmap):
            state["data"] = None
        return state

    def call(self, function: Callable[..., Any], *args: Any) -> Any:
        """Call ``function`` now or, for a Dask array, when :meth:`compute` asks."""
        if not is_dask(self.data):
            return function(*args)
        from dask import delayed

        return delayed(function, pure=False)(*args)

    def compute(self, values: list[Any]) -> list[Any]:
        """Turn what :meth:`call` returned into values."""
        if not is_dask(self.data):
            return values
        from dask import compute

        return list(compute(*values))

    def pieces(self, first: int, last: int) -> Iterator[tuple[int, int, Any]]:
        """Yield the first row, the end and the :func:`_prepare` of each piece of a span."""
        inner = np.unique(self._edges[(self._edges > first) & (self._edges < last)])
        for start, stop in pairwise([first, *inner.tolist(), last]):
            low, high = np.searchsorted(self.breaks, [start, stop + 1])
            before = after = None
            if self.peaks and start > 0:
                before = self._read(start - 1, start)
            if self.peaks and stop < self.rows:
                after = self._read(stop, stop + 1)
            around = (before, after) if self.peaks else None
            absent = np.zeros(high - low, int) if self.absent is None else self.absent[low:high]
            breaks = np.array([self.breaks[low:high] - start, absent], dtype=int)
            yield (
                start,
                stop,
                self.call(_prepare, self._read(start, stop), self.signs, breaks, around),
            )

    @cached_property
    def _edges(self) -> Array:
        if is_dask(self.data):
            return np.cumsum([0, *self.data.chunks[0]])
        return np.arange(0, self.rows, CHUNK)

    @cached_property
    def _blocks(self) -> Any:
        return self.data.to_delayed().ravel()

    def _read(self, start: int, stop: int) -> Any:
        """Return rows that lie within one chunk, as one array for each series."""
        if self.data is None:
            raise DataError(
                "The memory map was not saved with this model. Build the model again to count anew."
            )
        if not is_dask(self.data):
            return [column[start:stop] for column in self.data]
        block = int(np.searchsorted(self._edges, start, side="right")) - 1
        offset = int(self._edges[block])
        return self.call(_columns, self._blocks[block], start - offset, stop - offset)


def _columns(block: Array, start: int, stop: int) -> Array:
    # A view of one row would keep its whole chunk in memory.
    return block[start:stop].T.copy() if stop - start == 1 else block[start:stop].T


def _signed(columns: Any, signs: Array) -> Array:
    """Return a row of floats for each series, with NaN wherever any series is missing."""
    values = np.empty((len(signs), len(columns[0])))
    for row, column, sign in zip(values, columns, signs, strict=True):
        np.multiply(np.ma.getdata(column), sign, out=row, dtype=float)
        if np.ma.is_masked(column):
            row[column.mask] = np.nan
    if len(signs) > 1:
        values[:, np.isnan(values).any(axis=0)] = np.nan
    return values


def _prepare(
    columns: Any, signs: Array, breaks: Array, around: tuple[Any, Any] | None
) -> tuple[Array, Array | None, Array]:
    """Return a piece's signed values, the rows to keep (None for all) and its breaks.

    ``breaks`` has the rows of the breaks, and under them the steps that are absent at each.

    With ``around``, the rows on either side of the piece, only local peaks and missing rows are
    kept. A peak is above the sample before and not below the sample after. Nothing is known
    beyond a break, so a sample next to one needs to beat only its other neighbour, and the
    maximum of every unbroken run survives.
    """
    values = _signed(columns, signs)
    keep: Any = None
    if around is not None:
        unknown = np.full((len(signs), 1), np.nan)
        before, after = (unknown if row is None else _signed(row, signs) for row in around)
        padded = np.hstack([before, values, after])
        earlier, later = padded[:, :-1], padded[:, 1:]
        no_rise, rise = later <= earlier, later > earlier
        no_rise[:, breaks[0]] = rise[:, breaks[0]] = False
        keep = ~(no_rise[:, :-1] | rise[:, 1:]).all(axis=0)
    return values, keep, breaks[:, breaks[0] < values.shape[1]]


@dataclass(frozen=True)
class Survey:
    """What one pass finds in a record. Values are signed, so that extremes are maxima.

    Attributes
    ----------
    present, kept : ndarray
        For each block, its complete rows, and those of them that are counted.
    lowest, highest : ndarray
        For each block and series, the least and the greatest value; NaN in an empty block.
    sample : ndarray
        For each series, the values of evenly spaced complete rows.
    witnesses : ndarray
        Those rows, and rows that hold the least and greatest values, to check the data by. Each
        column has the number of a row, and then its values.
    """

    present: Array
    kept: Array
    lowest: Array
    highest: Array
    sample: Array
    witnesses: Array


def survey(record: Record, bounds: Array) -> Survey:
    """Survey the blocks of rows between ``bounds``. The result does not depend on chunking."""
    stride = max(1, record.rows // SAMPLE) | 1
    firsts: list[int] = []
    parts: list[Any] = []
    for first, last in pairwise(bounds.tolist()):
        firsts.append(len(parts))
        for start, _, piece in record.pieces(first, last):
            parts.append(record.call(_survey_piece, piece, start, stride))
    present, kept, lowest, highest, sample, edges = zip(*record.compute(parts), strict=True)
    return Survey(
        np.add.reduceat(present, firsts),
        np.add.reduceat(kept, firsts),
        np.fmin.reduceat(lowest, firsts),
        np.fmax.reduceat(highest, firsts),
        np.hstack(sample)[1:],
        np.hstack(sample + edges),
    )


def _survey_piece(piece: tuple[Any, ...], start: int, stride: int) -> tuple[Any, ...]:
    values, keep, _ = piece
    present = ~np.isnan(values[0])
    lowest, highest = np.fmin.reduce(values, axis=1), np.fmax.reduce(values, axis=1)
    even = np.arange(-start % stride, len(present), stride)
    edges = np.hstack([(values == edge[:, None]).argmax(axis=1) for edge in (lowest, highest)])
    shown = (rows[present[rows]] for rows in (even, edges))
    return (
        np.count_nonzero(present),
        np.count_nonzero(present if keep is None else present & keep),
        lowest,
        highest,
        *(np.vstack([start + rows, values[:, rows]]) for rows in shown),
    )
