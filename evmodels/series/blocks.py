"""The maximum or minimum of each year, season or month of a time series."""

from __future__ import annotations

import numbers
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._typing import Array
from ..errors import DataError, check_count, checks_keywords, listing
from ..formula.columns import get_column
from ..formula.containers import as_frame, as_pandas, is_table, is_xarray, measured, without_bounds
from ..formula.keywords import sign_of
from .block_calendar import Blocks
from .dates import times_of
from .origin import marks
from .record import check_free, read_column
from .sampling import is_time_index
from .storms import Runs, first_maxima

#: The most values that are taken from one block.
MAX_R = 100


@checks_keywords
def block_extremes(
    series: Any,
    block: str | Sequence[int] = "YE",
    *,
    extreme: str = "max",
    min_coverage: float = 0.8,
    max_gap: Any = None,
    dim: Any = None,
    r: int | None = None,
    run: Any = None,
    window: Any = None,
    statistic: str | None = None,
) -> Any:
    """Take the maximum or minimum of each block of a time series.

    Parameters
    ----------
    series : Series, DataFrame, DataArray or Dataset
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
    dim : str, optional
        The dimension of an xarray object that holds its times. Give it to get the same kind back.
    r : int, optional
        For one series, take the peaks of each block's ``r`` most extreme storms, for
        :class:`RLargest`. They are the columns ``r1``, ``r2`` and so on, with ``r1_time`` and the
        like. A block with fewer storms ends in NaN.
    run : str, Timedelta or int, optional
        With ``r``: a storm's peak is the most extreme value within this time on either side, across
        the edges of blocks too. The default is a day, or one step if that is longer.
    window : str, Timedelta or int, optional
        Take the extremes of running totals over this time, or so many steps, as ``"5D"``. A window
        belongs to the block of its last row, and is missing if any of its steps is.
    statistic : {"sum", "mean"}, optional
        With ``window``: totals, which are the default, or means.

    Returns
    -------
    DataFrame
        A row for each block, indexed by its first day, ready for :class:`GEV` or :class:`GEVM`.
        The columns are the extreme, under the series' name, its ``time``, the block's
        ``coverage``, the ``year`` in which the block ends, its ``month`` or ``season`` if a year
        has several, and ``block_start``. For a DataFrame, ``time`` and ``coverage`` become
        ``<name>_time`` and ``<name>_coverage``, and a column that is poorly covered is NaN.
        ``attrs["left_out"]`` gives, for each column, the coverage of each block that was left out.
    DataArray or Dataset
        Instead, if ``dim`` is given or the cells do not fit in a table's columns. It has the same
        dimensions, is lazy if the data are, and is ready for :func:`fit_many`. A poorly covered
        block is NaN in its cell. ``coverage``, or ``<name>_coverage``, and ``year`` are
        coordinates.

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
    if run is not None and r is None:
        raise DataError("run separates the r storms of a block. Give r too, or leave run out.")
    if r is not None and (dim is not None or _is_grid(series)):
        raise DataError("r is for one series, and not for a grid. Select a cell with sel().")
    if dim is not None or _is_grid(series):
        if not is_xarray(series):
            raise DataError(
                "dim= is for xarray objects. A table's times are its index or a column."
            )
        from .grid_blocks import grid_extremes

        return grid_extremes(series, dim, extreme, block, min_coverage, max_gap, window, statistic)
    source, series = series, as_pandas(series)
    given, times = [series], None
    if several := is_table(series):
        frame = as_frame(series)
        times, frame = times_of(frame, frame.index), measured(frame, source)
        given = [get_column(frame, name).rename(name) for name in frame.columns.tolist()]
    if not given:
        raise DataError("The table has no columns. Give at least one.")
    if times is not None and not is_time_index(times):
        Blocks(times, block, min_coverage, max_gap)  # which says so, before text dates are refused
    given = given if times is None else [column.set_axis(times) for column in given]
    columns = {read.name: read for read, _ in map(read_column, given)}
    blocks = Blocks(
        times_of(None, next(iter(columns.values())).index),
        block,
        min_coverage,
        max_gap,
        window,
        statistic,
    )
    member, own = blocks.member, blocks.times

    if r is not None and len(columns) > 1:
        raise DataError(f"r is for one series. Select one of {listing(columns)}.")
    table: dict[Any, Any] = {}
    details: dict[Any, Any] = {}
    left_out: dict[str, dict[str, float]] = {}
    for name, column in columns.items():
        values = blocks.running(column.to_numpy()[blocks.clock.order])
        present = ~np.isnan(values)
        rows = np.flatnonzero(present & (member >= 0))
        coverage = blocks.coverage(present, name)
        kept, best = blocks.suffices(coverage), np.zeros(len(coverage), dtype=int)
        found = rows[first_maxima(sign * values[rows], member[rows])]
        best[member[found]] = found
        heights = np.where(coverage > 0, sign * values[best], -np.inf)
        left_out[str(name)] = blocks.report(name, coverage, heights)
        prefix = f"{name}_" if several and r is None else ""
        chosen = {name: np.where(kept, best, -1)}
        if r is not None:
            ranked = _ranked_peaks(blocks, sign * values, check_count("r", r, 1, MAX_R), run)
            chosen = {f"r{k + 1}": np.where(kept, x, -1) for k, x in enumerate(ranked)}
            chosen = {key: at for key, at in chosen.items() if np.any(at >= 0)}
        for key, at in chosen.items():
            table[key] = np.where(at >= 0, values[at], np.nan)
            stamps = pd.Index(own[at], dtype=own.dtype).where(at >= 0)
            details[f"{prefix}time" if r is None else f"{key}_time"] = stamps
        details[f"{prefix}coverage"] = coverage
    details |= blocks.labels
    check_free(list(table), list(details))
    result = pd.DataFrame(table | details, index=blocks.starts.rename("block"))
    result = result.dropna(subset=list(table), how="all")
    about = {"columns": list(table), **marks(table), "left_out": left_out}
    result.attrs = blocks.describe(extreme) | about | ({} if r is None else {"series": str(name)})
    return result


def _ranked_peaks(blocks: Blocks, heights: Array, r: int, run: Any) -> Array:
    """The row of each block's highest storm, of its second and so on; -1 where it has no more."""
    rows = np.flatnonzero(heights == heights)
    events = blocks.clock.observe(heights == heights).kind == "events"
    runs = Runs.of(blocks.clock, run, events)
    if blocks.window is not None:  # windows that overlap are of one storm
        runs = runs._replace(length=max(runs.length, blocks.window.size - 1))
    rows = runs.summits(rows, heights)
    rows = rows[blocks.member[rows] >= 0]
    rows = rows[np.lexsort((-heights[rows], blocks.member[rows]))]
    member = blocks.member[rows]
    ranks, found = (
        np.arange(len(rows)) - np.searchsorted(member, member),
        np.full((r, len(blocks.starts)), -1),
    )
    found[ranks[ranks < r], member[ranks < r]] = rows[ranks < r]
    return found


def _is_grid(data: Any) -> bool:
    """Whether an xarray object has more series than a table has room for in its columns."""
    if not is_xarray(data):
        return False
    dataset = hasattr(data, "data_vars")
    sizes = (without_bounds(data) if dataset else data).sizes
    return sum(size > 1 for size in sizes.values()) > 1 if dataset else len(sizes) > 2
