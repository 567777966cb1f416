"""Series of unequal length, stored end to end.

Every sum runs over one series' own values in their own order. A series therefore gets the same
bits whichever series lie beside it, which padding or a matrix product would not ensure.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ..._typing import Array

#: A design column, end to end like the values; None stands for a column of ones.
Column = Array | None

_COLLINEAR = 1e-11


class Ragged:
    """The layout of series with the given positive lengths."""

    def __init__(self, counts: Array) -> None:
        self.counts = counts
        self.ends = np.cumsum(counts)
        self.starts = self.ends - counts

    def sum(self, values: Array) -> Array:
        return np.add.reduceat(values, self.starts, axis=-1)

    def mean(self, values: Array) -> Array:
        return self.sum(values) / self.counts

    def min(self, values: Array) -> Array:
        return np.minimum.reduceat(values, self.starts)

    def max(self, values: Array) -> Array:
        return np.maximum.reduceat(values, self.starts)

    def spread(self, each: Array) -> Array:
        """Repeat one number for each series over that series' values."""
        return np.repeat(each, self.counts)

    def select(self, series: Array) -> tuple[Ragged, Any]:
        """Return the layout of some series, given in increasing order, and their positions."""
        part = Ragged(self.counts[series])
        if series[-1] - series[0] == len(series) - 1:
            return part, slice(self.starts[series[0]], self.ends[series[-1]])
        return part, part.spread(self.starts[series] - part.starts) + np.arange(part.ends[-1])

    def rectangles(self, values: Array) -> Iterator[tuple[Array, Array]]:
        """Yield the series of each length, and their values as a matrix."""
        for count in np.unique(self.counts):
            series = np.flatnonzero(self.counts == count)
            yield series, values[self.select(series)[1]].reshape(-1, count)

    def combine(self, columns: Sequence[Column], coef: Array, offset: Any = None) -> Array:
        """Return ``offset`` plus the columns weighted by ``coef``, which has a row for each."""
        total = offset
        for column, each in zip(columns, coef, strict=True):
            term = times(self.spread(each), column)
            total = term if total is None else total + term
        return np.zeros(self.ends[-1]) if total is None else total

    def orthonormalise(self, columns: Sequence[Column]) -> tuple[list[Column], Array, Array]:
        """Factor each series' design as ``Q R``, where the columns of ``Q`` have mean square 1.

        Returns ``Q``, the inverse of ``R`` with the series last, and which series are collinear.
        Gram-Schmidt is run twice, so raw years and their powers lose no accuracy.
        """
        size, basis = len(columns), list[Column]()
        inverse = np.zeros((size, size, len(self.counts)))
        collinear = np.zeros(len(self.counts), dtype=bool)
        for j, column in enumerate(columns):
            inverse[j, j] = 1.0
            if column is None and j == 0:
                basis.append(None)
                continue
            rest = np.ones(self.ends[-1]) if column is None else column
            before = np.sqrt(self.mean(rest * rest))
            for i in [*range(j)] * 2:
                share = self.mean(times(rest, basis[i]))
                rest = rest - times(self.spread(share), basis[i])
                inverse[:, j] -= share * inverse[:, i]
            norm = np.sqrt(self.mean(rest * rest))
            spent = ~(norm > _COLLINEAR * before)
            collinear |= spent
            norm[spent] = 1.0
            inverse[:, j] /= norm
            basis.append(rest / self.spread(norm))
        return basis, inverse, collinear


def times(values: Array, column: Column) -> Array:
    """Multiply by a design column."""
    return values if column is None else values * column


def runs(counts: Array, size: int) -> Iterator[slice]:
    """Split series into consecutive runs that hold about ``size`` values each."""
    cuts = np.flatnonzero(np.diff((np.cumsum(counts) - counts) // size)) + 1
    edges = [0, *cuts.tolist(), len(counts)] if len(counts) else []
    return map(slice, edges, edges[1:])
