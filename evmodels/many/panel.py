"""Many series in the one form that the fitters read, and the work on them block by block."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from .._typing import Array
from ..inference.batch.ragged import runs
from ..inference.uncertainty.workers import in_parallel

#: Arrays by name, each with the series (or their rows of ``newdata``) on its first axis.
Record = dict[str, Array]

#: A block holds about this many values in a batch, or this many series that are fitted singly.
_BLOCK_VALUES, _BLOCK_SERIES = 2**18, 16


@dataclass
class Panel:
    """Series end to end.

    Attributes
    ----------
    counts : ndarray
        The number of rows of each series.
    own : dict
        Columns with a value for every row of every series.
    shared : dict or None
        If the series have the same rows, the columns that they have in common. ``index`` then
        labels the rows of one series, and otherwise all the rows.
    attrs : dict
        What the user's table says of itself.
    """

    counts: Array
    own: dict[Any, pd.Series]
    shared: dict[Any, pd.Series] | None
    index: pd.Index
    attrs: dict[Any, Any] = field(default_factory=dict)

    @classmethod
    def of_matrices(cls, count: int, own: dict[Any, Array], like: Panel) -> Panel:
        """Make series from matrices with a row for each, and the shared rows of another panel."""
        shape = (count, len(like.index))
        flat = {k: pd.Series(np.broadcast_to(v, shape).ravel(), copy=False) for k, v in own.items()}
        return replace(like, counts=np.full(count, shape[1]), own=flat)

    def __len__(self) -> int:
        return len(self.counts)

    @cached_property
    def edges(self) -> Array:
        """Where each series starts, and where the last ends."""
        return np.concatenate([[0], np.cumsum(self.counts)])

    @cached_property
    def owner(self) -> Array:
        """The series to which each row belongs."""
        return np.repeat(np.arange(len(self)), self.counts)

    def rows(self, series: int) -> slice:
        return slice(self.edges[series], self.edges[series + 1])

    def labels(self, series: int) -> pd.Index:
        return self.index[self.rows(series)] if self.shared is None else self.index

    def column(self, name: Any) -> pd.Series:
        """Return a column over all the rows."""
        if name in self.own or self.shared is None:
            return self.own[name]
        return pd.Series(self.shared[name].array[np.tile(np.arange(len(self.index)), len(self))])

    def part(self, run: slice) -> Panel:
        """Return consecutive series."""
        rows = slice(self.edges[run.start], self.edges[run.stop])
        own = {k: pd.Series(v.array[rows], copy=False) for k, v in self.own.items()}
        index = self.index[rows] if self.shared is None else self.index
        return replace(self, counts=self.counts[run], own=own, index=index)

    def frame(self, series: int) -> pd.DataFrame:
        """Return one series as the table that a model takes."""
        columns = {k: v.array for k, v in (self.shared or {}).items()}
        columns |= {k: v.array[self.rows(series)] for k, v in self.own.items()}
        frame = pd.DataFrame(columns, index=self.labels(series))
        frame.attrs = self.attrs
        return frame

    def blocks(self, batched: bool) -> list[slice]:
        """Divide the series into blocks, each of which is one task."""
        if batched:
            return list(runs(self.counts, _BLOCK_VALUES))
        return list(runs(np.ones(len(self), dtype=int), _BLOCK_SERIES))


@dataclass(frozen=True)
class Workers:
    """How blocks are run: joblib's number of workers, and whether long work shows a bar."""

    n_jobs: int | None = 1
    progress: bool = False

    def map(
        self, task: Callable[..., Record], blocks: list[slice], arguments: Iterable[Any], what: str
    ) -> Record:
        """Call ``task`` with each block's arguments, and join what the calls return."""
        sizes = [block.stop - block.start for block in blocks]
        parts = in_parallel(task, arguments, sizes, self.n_jobs, self.progress, what)
        return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def filled(shape: Any, item: Any) -> Array:
    """Return an array of objects that are all ``item``."""
    out = np.empty(shape, dtype=object)
    out.fill(item)
    return out
