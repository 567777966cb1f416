"""The groups of a long table, or the columns of a wide one, as series."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._typing import Array
from ..errors import DataError, DataWarning, listing, warn
from ..formula import columns, parsing
from ..formula.containers import as_frame, as_series, with_labels
from ..formula.screening import alike_labels, is_label_name, labels_rows
from ..inference.batch import Status
from ..series import origin
from ..series.dates import date_columns
from . import fitting, status
from .panel import Panel, Workers
from .reading import for_each_series, join_covariates, read_columns, read_response
from .specification import Specification
from .table_results import TableResults


def _per_series(spec: Specification, labels: pd.Index, taken: Any) -> dict[str, Array]:
    """Return the keywords that have a value for each series, under the names of new columns."""
    found = {}
    for keyword in spec.varying_keywords:
        values = for_each_series(spec.keywords[keyword], labels, keyword)
        found[spec.column_for(keyword, taken)] = values
    return found


def fit_groups(
    spec: Specification, data: Any, by: Any, scope: Mapping[str, Any], workers: Workers
) -> TableResults:
    """Fit each group of rows."""
    frame = data.to_frame(data.name or "y") if isinstance(data, pd.Series) else as_frame(data)
    by = by if isinstance(by, list) else [by]
    if not by or not all(map(pd.api.types.is_hashable, by)):
        raise DataError("by must be the name of a column, or a list of names.")
    keys = pd.DataFrame({name: columns.get_column(frame, name).array for name in by})
    if (absent := keys.isna().any(axis=1).to_numpy()).any():
        raise DataError(
            f"{listing([repr(name) for name in by])} is missing in rows "
            f"{listing(frame.index[absent])}, which belong to no series. Fill it in or drop them."
        )
    groups = keys.groupby(by, sort=True, observed=True)
    sizes, order = groups.size(), np.argsort(groups.ngroup().to_numpy(), kind="stable")
    others = [*by, *spec.variables, *spec.named_columns, *date_columns(frame)]
    responses = origin.described(frame).get("columns", frame.columns)
    spec.name_responses([x for x in responses if x not in others and not is_label_name(x)])
    _read_tail(spec, frame, spec.responses)
    named = frame.rename(columns={c: str(c) for c in frame.columns if not isinstance(c, str)})
    found = _helpers(frame) | read_columns(spec, named, scope)
    own = {name: pd.Series(column.array[order]) for name, column in found.items()}
    for name, values in _per_series(spec, sizes.index, own).items():
        own[name] = pd.Series(values.repeat(sizes.to_numpy()))
    index = frame.index[order]
    rest = [name for name in index.names if name not in by]
    if rest and len(rest) < index.nlevels:  # so that (station, time) leaves a time index
        index = index.droplevel([name for name in by if name in index.names])
    panel = Panel(sizes.to_numpy(), own, None, index, _description(frame))
    spec.learn({name: own[name] for name in spec.variables if name in own}, panel.attrs)
    levels = (sizes.index.unique(j) for j in range(len(by)))
    for doubt in (x for name, own in zip(by, levels, strict=True) for x in alike_labels(own, name)):
        warn(doubt, DataWarning)
        spec.notes.append(doubt)
    return _fit(spec, panel, sizes.index, workers, {}, by)


def _read_tail(spec: Specification, frame: pd.DataFrame, names: list[str]) -> None:
    """Give the tail of a table of extremes to a model that takes its own from there."""
    kind = None if spec.inherits_tail and not spec.univariate else "peaks"
    if origin.described(frame, kind) and spec.inherits_tail:
        given = spec.keywords.get("extreme")
        spec.keywords["extreme"] = origin.extreme_of(frame, names, given, kind)


@np.errstate(invalid="ignore")
def _row_labels(frame: pd.DataFrame) -> list[Any]:
    """The columns of a wide table that hold its rows' years or numbers."""
    numeric = np.array([dtype.kind in "fiu" for dtype in frame.dtypes], dtype=bool)
    start = frame.iloc[:10, numeric].to_numpy(float, na_value=np.nan)
    worth = np.array([is_label_name(name) for name in frame.columns], dtype=bool)
    ordered = np.sort(start, axis=0)
    worth[numeric] |= np.all(
        (start % 1 == 0) & (np.diff(ordered, axis=0, prepend=-np.inf) > 0), axis=0
    )
    found = [
        j
        for j in np.flatnonzero(worth)
        if labels_rows(frame.columns[j], columns.tidy(frame.iloc[:, j]).to_numpy())
    ]
    return list(frame.columns.to_flat_index()[found])


def _helpers(frame: pd.DataFrame) -> dict[str, pd.Series]:
    """The columns that tell a model when its rows fell, or how its extremes were found."""
    names = [origin.BLOCK_START] + ["threshold"] * bool(origin.described(frame, "peaks"))
    names = [name for name in names if name in frame.columns] + date_columns(frame)
    return {name: columns.get_column(frame, name).reset_index(drop=True) for name in names}


def _description(frame: pd.DataFrame) -> dict[str, Any]:
    """What a table of extremes says of itself, less the checksums of its whole columns."""
    about = origin.described(frame)
    return {k: v for k, v in about.items() if k not in ("sums", "ranges", "left_out", "columns")}


def fit_columns(
    spec: Specification, data: Any, covariates: Any, scope: Mapping[str, Any], workers: Workers
) -> TableResults:
    """Fit each column."""
    if isinstance(data, np.ma.MaskedArray):
        data = np.ma.filled(data.astype(float), np.nan)
    if isinstance(data, np.ndarray) and data.ndim > 2:
        raise DataError(
            f"The array has {data.ndim} axes. Give a column for each series, or an xarray "
            "DataArray with dim=."
        )
    if isinstance(data, list | tuple):
        raise DataError(
            "A list could hold the series as its rows or as its columns. Give an array with a "
            "column for each series, or a dict of series."
        )
    labelled = isinstance(data, pd.DataFrame | pd.Series)
    if isinstance(data, Mapping):
        labelled = any(isinstance(with_labels(x), pd.Series) for x in data.values())
        if not spec.variables:  # the series may differ in length
            data = {name: as_series(values) for name, values in data.items()}
    if isinstance(data, np.ndarray) and data.ndim == 2:  # before it is copied
        fitting.check_size(spec, data.shape[1], len(data))
    frame = as_frame(data)
    if hint := columns.misread_hint([str(name) for name in frame.columns]):
        raise DataError(hint)
    headers = frame.columns.to_flat_index()
    names = [*spec.variables, *spec.named_columns, origin.BLOCK_START, *date_columns(frame)]
    if not isinstance(data, np.ndarray) and (
        rest := [x for x in _row_labels(frame) if x not in names]
    ):
        spec.notes.append(f"Not fitted, as labels of the rows: {listing([repr(x) for x in rest])}.")
        names += rest
    table = frame.loc[:, headers.isin(names)].set_axis(headers[headers.isin(names)], axis=1)
    if covariates is not None:
        table = join_covariates(
            spec, table, covariates, table, labelled or frame.index.name is not None
        )
    responses = origin.described(frame).get("columns", headers)
    series = frame.loc[:, headers.isin(responses) & ~headers.isin(names)]
    spec.name_responses(["y"])
    _read_tail(spec, frame, list(map(str, series.columns)))
    response = [name for name in spec.response_variables if not columns.has_column(table, name)]
    response = [name for name in response if name not in {*scope, *parsing.PROVIDED}] or response
    if len(spec.lefts) > 1 or not response or (response[0] != "y" and response[0] in series):
        raise DataError(
            "Without by=, every column is a series, which a formula calls y, as in 'y ~ year'. "
            "For a long table, or several responses, name the column of the groups in by=."
        )
    shared = _helpers(table) | read_columns(spec, table, scope, response[:1])
    matrix, faults = _matrix(series)
    own = {response[0]: matrix}
    own |= {k: x[:, None] for k, x in _per_series(spec, series.columns, own | shared).items()}
    like = Panel(np.empty(0), {}, shared, table.index, _description(frame))
    spec.learn({name: shared[name] for name in spec.variables if name in shared}, like.attrs)
    panel = Panel.of_matrices(len(matrix), own, like)
    return _fit(spec, panel, series.columns, workers, faults, [])


def _matrix(series: pd.DataFrame) -> tuple[Array, dict[int, str]]:
    """A copy with a row for each series, and the faults of those that do not hold numbers."""
    if all(isinstance(kind, np.dtype) and kind.kind in "fiu" for kind in set(series.dtypes)):
        return np.array(series.to_numpy().T, order="C"), {}
    matrix, faults = np.full(series.shape[::-1], np.inf), {}
    for i, (name, column) in enumerate(series.items()):
        try:
            matrix[i] = read_response(column, name)
        except DataError as error:
            faults[i] = str(error)
    return matrix, faults


def _fit(
    spec: Specification,
    panel: Panel,
    labels: pd.Index,
    workers: Workers,
    faults: dict[int, str],
    by: list[Any],
) -> TableResults:
    fitting.check_size(spec, len(panel), len(panel.index))
    fitting.check_tail(spec, panel)
    record = fitting.fit(spec, panel, workers)
    for i, message in faults.items():
        record["status"][i], record["reason"][i] = Status.INVALID, message
    status.announce(record["status"], record["reason"])
    return TableResults(spec, record, workers, panel, labels, by)
