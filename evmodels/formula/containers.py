"""Tables and columns of any library as pandas, and values matched to them by their labels."""

from __future__ import annotations

import datetime
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..errors import DataError, listing
from .calendars import calendar_of

#: Text and numbers are judged by this many of the first rows.
SAMPLE = 1000


def is_xarray(data: Any) -> bool:
    """Say whether some data are a DataArray or a Dataset, without importing xarray."""
    return type(data).__module__.startswith("xarray") and hasattr(data, "coords")


def holds_times(values: pd.Index | pd.Series) -> bool:
    """Say whether a column holds times of any type. Text is not read."""
    if values.dtype.kind != "O" or isinstance(values.dtype, pd.PeriodDtype):
        return values.dtype.kind == "M" or isinstance(values.dtype, pd.PeriodDtype)
    first = pd.Series(np.asarray(values.array[:SAMPLE]), dtype=object).dropna().iloc[:1]
    return bool(
        len(first) and (isinstance(first.iloc[0], datetime.date | pd.Period) or calendar_of(first))
    )


def time_dims(data: Any) -> list[Any]:
    """Return the dimensions of an xarray object whose coordinates are times."""
    return [name for name in data.dims if name in data.coords and holds_times(data.get_index(name))]


def without_bounds(data: Any) -> Any:
    """Drop the edges of a Dataset's cells, such as ``time_bnds``, which would double its rows."""
    about = [x.attrs | x.encoding for x in data.coords.values()]
    named = {x.get(key) for x in about for key in ("bounds", "climatology")}
    ends = ("_bnds", "_bounds")
    return data.drop_vars([k for k in data.variables if k in named or str(k).endswith(ends)])


def series_in_chunks(array: Any, dim: Any) -> Any:
    """Rechunk a lazy DataArray, so that no chunk is empty or splits a series along ``dim``."""
    if array.chunks is None:
        return array
    if len(array.chunksizes.get(dim, ())) > 1:
        array = array.chunk({name: -1 if name == dim else "auto" for name in array.dims})
    sizes = {k: tuple(filter(None, x)) for k, x in array.chunksizes.items() if 0 in x and any(x)}
    return array.chunk(sizes) if sizes else array


def _from_array(data: Any) -> pd.Series | pd.DataFrame:
    """A DataArray with its times down the rows."""
    times = time_dims(data)[:1]
    if data.ndim > 2:
        data = data.squeeze([k for k, size in data.sizes.items() if size == 1 and k not in times])
    if not 1 <= data.ndim <= 2:
        raise DataError(
            f"The array has the dimensions ({listing(data.dims)}). Select one series with sel(), "
            "or fit every cell with evm.fit_many."
        )
    found = data.transpose(*times, ...).to_pandas()
    return found.rename(data.name) if found.ndim == 1 else found


def _loaded(data: Any) -> Any:
    """Run the query of a lazy table."""
    library = type(data).__module__
    if library.startswith("polars") and hasattr(data, "collect"):
        return data.collect()
    return data.compute() if library.startswith("dask") else data


def as_series(values: Any, name: Any = None) -> pd.Series:
    """Wrap one column without copying it. Masked entries become missing."""
    if isinstance(values := _loaded(values), pd.Series):
        return values
    if isinstance(values, np.ma.MaskedArray):
        return pd.Series(values.data, name=name).mask(np.ma.getmaskarray(values))
    if type(values).__module__.startswith("polars"):
        series = pd.Series(values.to_numpy(), name=values.name or name)
        zone = getattr(values.dtype, "time_zone", None)
        return series if zone is None else series.dt.tz_localize("UTC").dt.tz_convert(zone)
    if hasattr(values, "to_pandas"):
        return values.to_pandas().rename(getattr(values, "name", None) or name)
    return pd.Series(values, name=name, copy=False)


def with_labels(values: Any) -> Any:
    """Return a DataArray along a coordinate as a Series, and anything else as it is."""
    labelled = is_xarray(values) and getattr(values, "ndim", 0) == 1 and values.indexes
    return as_series(values) if labelled else values


def _check_indexes(columns: list[tuple[Any, Any]], what: str) -> None:
    """Refuse columns whose labels differ, unless all can be matched by them."""
    indexes = [(k, x.index) for k, x in columns if isinstance(x, pd.Series)]
    if all(index.equals(indexes[0][1]) for _, index in indexes):
        return
    faults = [f"that of {k!r} repeats labels" for k, index in indexes if not index.is_unique]
    faults += [f"{k!r} has none" for k, x in columns if np.ndim(x) and not isinstance(x, pd.Series)]
    if faults:
        raise DataError(
            f"The columns of {what} have different indexes, and {faults[0]}, so their rows cannot "
            "be matched. Give them the same index."
        )


def _from_mapping(data: Mapping[Any, Any], what: str) -> pd.DataFrame:
    if all(np.ndim(values) == 0 for values in data.values()):
        return pd.DataFrame([data])
    columns = {name: with_labels(values) for name, values in data.items()}
    for name, values in columns.items():
        if np.ndim(values) and (np.ma.isMaskedArray(values) or hasattr(values, "to_pandas")):
            columns[name] = as_series(values).array
    _check_indexes(list(columns.items()), what)
    return pd.DataFrame(columns)


def as_frame(data: Any, what: str = "data") -> pd.DataFrame:
    """Turn a table (pandas, polars, Arrow, xarray, a mapping, records) into a DataFrame."""
    if isinstance(data := _loaded(data), pd.DataFrame):
        return data
    if what == "newdata" and isinstance(data, pd.Series) and _is_row(data):
        return pd.DataFrame([data.to_dict()], [0 if data.name is None else data.name])
    try:
        if type(data).__module__.startswith("polars") and hasattr(data, "get_columns"):
            return pd.DataFrame({column.name: as_series(column) for column in data.get_columns()})
        if is_xarray(data) and hasattr(data, "data_vars"):
            data = without_bounds(data)
            lone = [k for k, size in data.sizes.items() if size == 1]
            return (data.squeeze(lone) if len(lone) < len(data.sizes) else data).to_dataframe()
        if is_xarray(data):
            return pd.DataFrame(_from_array(data))
        if isinstance(data, Mapping):
            return _from_mapping(data, what)
        return pd.DataFrame(data.to_pandas() if hasattr(data, "to_pandas") else data)
    except DataError:
        raise
    except (TypeError, ValueError) as error:
        raise DataError(
            f"{what} must be a table, such as a DataFrame or a dict of equally long columns, "
            f"not this {type(data).__name__} ({error})."
        ) from None


def _is_row(series: pd.Series) -> bool:
    """Whether a Series is a row, such as ``table.iloc[-1]``. A column is named by text."""
    return series.index.inferred_type == "string" and not isinstance(series.name, str)


def as_pandas(data: Any) -> Any:
    """Return a table as a DataFrame and a column as a Series. Plain arrays and lists stay."""
    if isinstance(data := _loaded(data), pd.Series | pd.DataFrame):
        return data
    if isinstance(data, np.ndarray):
        return data if data.dtype.names is None else as_frame(data)
    if isinstance(data, list | tuple | range):
        if len(data) and all(hasattr(x, "name") and len(np.shape(x)) == 1 for x in data):
            columns = [as_series(x) for x in data]
            _check_indexes([(x.name, x) for x in columns], "the data")
            return pd.concat(columns, axis=1)
        return as_frame(data) if len(data) and isinstance(data[0], Mapping) else data
    if is_xarray(data) and not hasattr(data, "data_vars"):
        return _from_array(data)
    column = not isinstance(data, Mapping) and len(np.shape(data)) == 1
    return as_series(data) if column else as_frame(data)


def is_table(data: Any) -> bool:
    """Say whether what :func:`as_pandas` returned has columns."""
    first: Any = data[0] if isinstance(data, list | tuple) and data else None
    return getattr(data, "ndim", 1 + np.ndim(first)) == 2


def measured(frame: pd.DataFrame, source: Any) -> pd.DataFrame:
    """Leave out the only column of times, and the coordinates of an xarray ``source``."""
    if is_xarray(source) and hasattr(source, "data_vars"):
        frame = frame[[name for name in frame.columns if name in source.data_vars]]
        frame = frame[[name for name in frame.columns if source[name].ndim]]
    timed = [d.kind in "MO" and holds_times(frame.iloc[:, j]) for j, d in enumerate(frame.dtypes)]
    return frame.loc[:, ~np.array(timed)] if sum(timed) == 1 < len(timed) else frame


def key_of(given: pd.Series | pd.DataFrame, table: pd.DataFrame) -> pd.Index | None:
    """Return the column of a table, or the level of its index, by which ``given`` is indexed."""
    name = given.index.name
    if name is not None and list(table.columns).count(name) == 1:
        return pd.Index(table[name])
    return table.index.get_level_values(name) if name and name in table.index.names else None


def by_labels(given: pd.Series, table: pd.DataFrame, name: str) -> pd.Series:
    """Put a Series in the order of a table's rows, by its index or a column of that name."""
    if given.index.equals(table.index):
        return given
    for keys in (key_of(given, table), table.index):
        if keys is not None and given.index.equals(keys):
            return given.set_axis(table.index)
        if keys is not None and given.index.is_unique and keys.isin(given.index).all():
            return given.reindex(keys).set_axis(table.index)
    raise DataError(
        f"The index of {name} does not match the data's. Align them or, if the rows are in the "
        "same order, pass an array."
    )
