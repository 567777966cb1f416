"""The maximum or minimum of each year, season or month of a time series."""

from __future__ import annotations

import numbers
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._typing import Array
from ..errors import DataError, checks_keywords
from ..formula.columns import get_column
from ..formula.containers import as_frame, as_pandas, is_table, is_xarray, measured, without_bounds
from ..formula.keywords import sign_of
from .block_calendar import Blocks
from .dates import times_of
from .origin import marks
from .record import check_free, read_column
from .sampling import is_time_index


@checks_keywords
def block_extremes(
    series: Any,
    block: str | Sequence[int] = "YE",
    *,
    extreme: str = "max",
    min_coverage: float = 0.8,
    max_gap: Any = None,
    dim: Any = None,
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
    if dim is not None or _is_grid(series):
        if not is_xarray(series):
            raise DataError(
                "dim= is for xarray objects. A table's times are its index or a column."
            )
        from .grid_blocks import grid_extremes

        return grid_extremes(series, dim, extreme, block, min_coverage, max_gap)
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
        times_of(None, next(iter(columns.values())).index), block, min_coverage, max_gap
    )
    member, own = blocks.member, blocks.times

    table: dict[Any, Any] = {}
    details: dict[Any, Any] = {}
    left_out: dict[str, dict[str, float]] = {}
    for name, column in columns.items():
        values = column.to_numpy()[blocks.clock.order]
        present = ~np.isnan(values)
        rows = np.flatnonzero(present & (member >= 0))
        coverage = blocks.coverage(present, name)
        kept, best = blocks.suffices(coverage), np.zeros(len(coverage), dtype=int)
        found = rows[first_maxima(sign * values[rows], member[rows])]
        best[member[found]] = found
        heights = np.where(coverage > 0, sign * values[best], -np.inf)
        left_out[str(name)] = blocks.report(name, coverage, heights)
        prefix = f"{name}_" if several else ""
        table[name] = np.where(kept, values[best], np.nan)
        details |= {
            f"{prefix}time": pd.Index(own[best], dtype=own.dtype).where(kept),
            f"{prefix}coverage": coverage,
        }
    details |= blocks.labels
    check_free(list(columns), list(details))
    result = pd.DataFrame(table | details, index=blocks.starts.rename("block"))
    result = result.dropna(subset=list(columns), how="all")
    about = {"columns": list(columns), **marks(table), "left_out": left_out}
    result.attrs = blocks.describe(extreme) | about
    return result


def _is_grid(data: Any) -> bool:
    """Whether an xarray object has more series than a table has room for in its columns."""
    if not is_xarray(data):
        return False
    dataset = hasattr(data, "data_vars")
    sizes = (without_bounds(data) if dataset else data).sizes
    return sum(size > 1 for size in sizes.values()) > 1 if dataset else len(sizes) > 2


def first_maxima(values: Array, groups: Array) -> Array:
    """Return the position of the first largest value in each run of equal ``groups``."""
    if not len(values):
        return np.zeros(0, dtype=int)
    starts = np.flatnonzero(np.r_[True, groups[1:] != groups[:-1]])
    largest = np.repeat(np.maximum.reduceat(values, starts), np.diff(starts, append=len(values)))
    ties = np.flatnonzero(values == largest)
    return ties[np.searchsorted(ties, starts)]
