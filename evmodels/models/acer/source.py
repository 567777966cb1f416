"""ACER's way through the input layer: missing rows keep their place, large data are not copied."""

from __future__ import annotations

import numbers
import re
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..._typing import Array
from ...errors import DataError, check_choice, listing
from ...formula import ModelData, columns, parsing
from ...formula.containers import as_frame, as_pandas, measured
from ...formula.reading import FormulaInput, aligned, prepare
from ...series.acer_record import Survey, is_dask
from ...series.dates import record_times
from ...series.sampling import is_time_index

#: Numeric input with more rows than this is read where it lies, and not copied.
IN_PLACE = 1_000_000


@dataclass
class Source:
    """The series, in the user's order of rows.

    Attributes
    ----------
    data : list of ndarray, or dask.array.Array
        As in :class:`~evmodels.series.acer_record.Record`.
    names : list of str
    index : Index or None
    realizations : Series, int or None
    missing : str
    prepared : ModelData or None
        What the input layer made of these data; None if it has not seen them.
    table : DataFrame or None
        The user's table, in which a column may hold the times.
    """

    data: Any
    names: list[str]
    index: Any
    realizations: Any
    missing: str
    prepared: ModelData | None
    table: pd.DataFrame | None = None

    @property
    def rows(self) -> int:
        return len(self.data if is_dask(self.data) else self.data[0])

    @cached_property
    def clock(self) -> tuple[Any, str]:
        """The times of the rows or None, and a message if there are dates that cannot be used.

        Durations count from some New Year.
        """
        if self.index is None:
            return None, ""
        if isinstance(self.index, pd.TimedeltaIndex):
            return pd.Timestamp("2000") + self.index, ""
        runs = self.realizations.array if isinstance(self.realizations, pd.Series) else None
        times, doubt = record_times(self.table, self.index, runs)
        return times if is_time_index(times) else None, doubt

    @property
    def times(self) -> Any:
        return self.clock[0]

    def in_order(self, order: Array | None) -> Any:
        """Return the data with their rows in ``order``."""
        if order is None:
            return self.data
        if is_dask(self.data) or isinstance(self.data[0], np.memmap):
            raise DataError(
                "A Dask array or memory map is not loaded, so it cannot be sorted. Store it in "
                "time order, with the rows of each realization together."
            )
        return [column[order] for column in self.data]

    def check(self, found: Survey, signs: Array, order: Array | None) -> ModelData:
        """Return the input layer's reading. Data read in place are judged by the survey's rows."""
        if self.prepared is not None:
            return self.prepared
        notes, absent = [], self.rows - int(found.present.sum())
        where = f"{absent} of {self.rows} rows of {listing([repr(n) for n in self.names])}"
        if absent == self.rows or (absent and self.missing == "raise"):
            remedy = "Check the data." if absent == self.rows else "Use missing='drop'."
            raise DataError(f"Values are missing in {where}. {remedy}")
        if absent:
            notes.append(f"{where} were dropped for missing values.")
        rows, places = np.unique(found.witnesses[0].astype(int), return_index=True)
        rows = rows if order is None else order[rows]
        table = pd.DataFrame(
            found.witnesses[1:, places].T * signs,
            index=pd.Index(rows, name="row") if self.index is None else self.index[rows],
            columns=self.names,
        )
        prepared = prepare(table, responses=(1, 2), outliers=False)
        prepared.notes += notes
        return prepared


def read(endog: Any, realizations: Any, missing: str) -> Source:
    """Read the first argument of ``ACER`` and its ``realizations``."""
    check_choice("missing", missing, ("drop", "raise"))
    labelled = realizations is not None and not isinstance(realizations, numbers.Number)
    source = _in_place(endog)
    if source is not None:
        frame = None if source.index is None else pd.DataFrame(index=source.index)
        if labelled:
            realizations = aligned(realizations, frame, source.rows, "realizations")
            if realizations.hasnans:
                raise DataError("Some labels in realizations are missing. Give every row one.")
        source.realizations, source.missing = realizations, missing
        return source

    frame = table = None
    if not isinstance(endog, FormulaInput):
        if isinstance(given := as_pandas(endog), pd.DataFrame):
            table = given
            _refuse_wide(measured(table, endog).shape)
        elif isinstance(given, np.ndarray):
            _refuse_wide(given.shape)
    else:
        frame = table = as_frame(endog.data)
        endog, column = _without_labels(endog, frame)
        if column is not None:
            if realizations is not None:
                raise DataError(f"Both C({column}) and realizations= name realizations. Keep one.")
            realizations, labelled = columns.get_column(frame, column).rename(column), True
    extra = {"realizations": realizations} if labelled else None
    data = prepare(endog, responses=(1, 2), extra=extra, missing=missing)
    values = data.endog
    if data.nobs < len(data.kept):
        values = np.full((len(data.kept), len(data.names)), np.nan, order="F")
        values[data.kept] = data.endog
    if labelled:
        frame = pd.DataFrame(index=data.source_index) if frame is None else frame
        if isinstance(realizations, pd.Series) and isinstance(endog, np.ndarray | list | tuple):
            realizations = realizations.to_numpy()  # there is no index to match it by
        realizations = columns.tidy(aligned(realizations, frame, len(values), "realizations"))
    return Source(list(values.T), data.names, data.source_index, realizations, missing, data, table)


def _without_labels(given: FormulaInput, frame: pd.DataFrame) -> tuple[FormulaInput, str | None]:
    """Take ``C(column)`` off the formulas, and return that column's name."""
    texts = [given.formulas] if isinstance(given.formulas, str) else given.formulas
    if not isinstance(texts, list | tuple) or not all(isinstance(text, str) for text in texts):
        return given, None
    parts, named = [parsing.split(text) for text in texts], set()
    for _, right in parts:
        side = parsing.right_side(right)
        codes = [code for term in side.terms for code in term]
        match = re.fullmatch(r"C\((.*)\)", codes[0]) if len(codes) == 1 else None
        column = parsing.column_of(match[1]) if match else None
        if not side.constant and (column is None or side.smooths):
            raise DataError(
                f"ACER has no covariates, so it cannot use {right!r}. Write '1', or 'C(column)' "
                "to name the realizations."
            )
        named |= {column} - {None}
    if len(named) > 1:
        raise DataError(f"The formulas name different realizations: {listing(named)}. Use one.")
    formulas = [f"{left} ~ 1" for left, _ in parts]
    return FormulaInput(formulas, frame, given.scope), next(iter(named), None)


def _refuse_wide(shape: tuple[int, ...]) -> None:
    if len(shape) == 2 and shape[1] > 2:
        raise DataError(
            f"ACER takes one or two series, a column each, and got {shape[1]} columns. Select "
            "them. If the columns are realizations of one series, stack them and label the rows: "
            "long = pd.DataFrame(data).select_dtypes('number').melt(); "
            "ACER(long['value'], realizations=long['variable'])."
        )


def _in_place(endog: Any) -> Source | None:
    """Return input that must not be copied: on disk, in Dask, or large and plainly numeric."""
    index, names = None, None
    if hasattr(endog, "dims") and is_dask(getattr(endog, "data", None)):  # xarray
        index = endog.indexes.get(endog.dims[0]) if endog.ndim else None
        names = [str(endog.name)] if endog.ndim == 1 and endog.name is not None else None
        endog = endog.data
    if isinstance(endog, list | tuple) and endog and all(map(is_dask, endog)):
        from dask.array import stack

        if len({part.shape for part in endog}) > 1:
            raise DataError("The Dask arrays differ in length. Give series of equal length.")
        endog = stack(endog, axis=-1)
    if isinstance(endog, list | tuple) and endog and all(isinstance(x, np.memmap) for x in endog):
        data = list(endog)
        if {part.shape for part in data} != {data[0].shape[:1]}:
            raise DataError("The memory maps must have one axis each, of the same length.")
    elif isinstance(endog, pd.Series | pd.DataFrame) and len(endog) > IN_PLACE:
        items = list(endog.items()) if endog.ndim == 2 else [(endog.name, endog)]
        if not all(isinstance(c.dtype, np.dtype) and c.dtype.kind in "fiu" for _, c in items):
            return None
        index, names = endog.index, ["y" if name is None else str(name) for name, _ in items]
        data = [column.to_numpy() for _, column in items]
    elif is_dask(endog) or isinstance(endog, np.memmap) or _is_large_array(endog):
        data = _split(endog)
    else:
        return None
    width = data.shape[1] if is_dask(data) else len(data)  # type: ignore[attr-defined]
    _refuse_wide((0, width))
    names = names or (["y"] if width == 1 else ["y1", "y2"])
    return Source(data, names, index, None, "drop", None)


def _is_large_array(endog: Any) -> bool:
    return isinstance(endog, np.ndarray) and endog.size > IN_PLACE and endog.dtype.kind in "fiu"


def _split(array: Any) -> Any:
    if np.isnan(array.shape).any():
        raise DataError("The Dask array's length is unknown. Call its compute_chunk_sizes().")
    if array.ndim not in (1, 2) or array.dtype.kind not in "fiu" or not array.size:
        raise DataError(
            f"The array has shape {array.shape} and type {array.dtype}. ACER needs numbers, with "
            "a row for each time and one or two columns."
        )
    table = array[:, None] if array.ndim == 1 else array
    _refuse_wide(table.shape)
    return table.rechunk({1: -1}) if is_dask(table) else list(table.T)
