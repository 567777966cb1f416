"""The columns that a specification names, read once for all the series."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._typing import Array
from ..errors import DataError, DataWarning, listing, warn
from ..formula import columns, parsing
from ..formula.containers import as_frame, as_series, by_labels, is_xarray, key_of, with_labels
from ..formula.reading import Reader, check_calendars
from .specification import Specification


def read_columns(
    spec: Specification, frame: pd.DataFrame, scope: Mapping[str, Any], own: Any = ()
) -> dict[str, pd.Series]:
    """Read the columns that the specification names, but for ``own``; keep the caller's objects."""
    reader = Reader(frame, scope, [*spec.lefts, *(side.text for side in spec.sides.values())])
    spec.find_threshold([*frame.columns, *frame.index.names, *own])
    bare = {*map(parsing.column_of, spec.lefts), *spec.named_columns}
    bare = bare.union(*(side.bare for side in spec.sides.values()))
    functions = [name for side in spec.sides.values() for name in side.functions]
    wanted = [*spec.response_variables, *spec.variables, *spec.named_columns]
    found = reader.find(
        [name for name in wanted if name not in own],
        [*functions, *parsing.names_in(spec.lefts)[2]],
        bare,
    )
    spec.namespace = reader.namespace
    check_calendars(found, spec.sides.values())
    for name, column in found.items():
        if name in spec.variables:
            found[name] = read_covariate(column, name, spec.is_label(name))
        elif not any(
            name == x
            for x in (spec.keywords.get("realizations"), spec.groups)
            if isinstance(x, str)
        ):
            found[name] = read_response(column, name)
    return {name: column.reset_index(drop=True).copy() for name, column in found.items()}


def join_covariates(
    spec: Specification, table: pd.DataFrame, covariates: Any, keys: pd.DataFrame, labelled: bool
) -> pd.DataFrame:
    """Add columns to a table: by their labels if both have them, and otherwise in order.

    ``keys`` has the data's index, which counts if ``labelled``, and columns that may stand for it.
    """
    plain = isinstance(covariates, Mapping) and not is_xarray(covariates)
    given = dict(covariates) if plain else dict(as_frame(covariates, "covariates").items())
    if not plain and (index := next(iter(given.values()), table).index).name in spec.variables:
        given.setdefault(index.name, index.to_series())
    found, unmatched = {}, []
    for name, values in given.items():
        if isinstance(values := with_labels(values), pd.Series):
            counted = values.index.equals(pd.RangeIndex(len(keys))) and values.index.name is None
            strict = isinstance(covariates, pd.DataFrame | pd.Series)
            foreign = counted and not strict and not (plain and keys.index.isin(values.index).all())
            if key_of(values, keys) is not None or (labelled and not foreign):
                values = by_labels(values, keys, "covariates")
            else:
                unmatched.append(values.index)
        if np.shape(values) != (len(table),):
            raise DataError(
                f"covariates has {np.size(values)} rows in {name!r}, and each series {len(table)}."
            )
        found[name] = as_series(values).array
    if not all(index.equals(unmatched[0]) for index in unmatched):
        raise DataError(
            "The covariates have different indexes, and the data none to match them by. Give the "
            "data their index."
        )
    used = {*spec.variables, *spec.named_columns, *spec.response_variables}
    twice = [name for name in found if name in table.columns]
    for name in used.intersection(twice):
        if not np.array_equal(found[name], table[name]):
            raise DataError(f"{name!r} is in both the data and covariates, and differs. Keep one.")
    extra = pd.DataFrame({k: x for k, x in found.items() if k not in twice}, table.index)
    return pd.concat([table, extra], axis=1)


def check_used(spec: Specification, covariates: Any) -> None:
    """Warn of covariates of which no formula or keyword reads any, and which hold no times."""
    if (
        covariates is None
        or spec.variables
        or spec.named_columns
        or len(spec.response_variables) > 1
    ):
        return
    columns = covariates.values() if isinstance(covariates, Mapping) else [covariates]
    dtypes = [t for x in columns for t in np.ravel(getattr(x, "dtypes", getattr(x, "dtype", ())))]
    if not any(getattr(dtype, "kind", "") in ("M", "O") for dtype in dtypes):
        warn(
            "covariates are given, but no formula uses them. Give one third, such as 'year'.",
            DataWarning,
        )


def read_response(column: pd.Series, name: Any) -> pd.Series:
    """Return a column of quantities. An infinity stays, as a fault of its own series alone."""
    column = columns.tidy(column)
    values = column.to_numpy() if column.dtype.kind in "fiu" else columns.as_numbers(column, name)
    return pd.Series(values, copy=False)


def read_covariate(column: pd.Series, name: Any, label: bool) -> pd.Series:
    """Return a covariate as floats, times or the categories of all the series together."""
    column = columns.tidy(column).reset_index(drop=True)
    if column.dtype.kind == "f":
        column = column.astype(float)
    else:
        column = columns.as_covariate(column, name, label)
    if label or column.dtype.kind == "O":
        return column.astype("category").cat.remove_unused_categories()
    return column


def for_each_series(given: Any, labels: pd.Index, keyword: str) -> Array:
    """Read a value for each series, by label or in order."""
    given = pd.Series(given) if isinstance(given, Mapping) else with_labels(given)
    if isinstance(given, pd.Series):
        absent = labels[~labels.isin(given.index)]
        if len(absent) or not given.index.is_unique:
            fault = f"lacks {listing(absent)}" if len(absent) else "repeats some"
            raise DataError(f"{keyword} must have one entry for each series, but it {fault}.")
        given = given.reindex(labels)
    if np.shape(given) != (len(labels),):
        raise DataError(
            f"{keyword} must be a number, or a value for each of the {len(labels)} series; its "
            f"shape is {np.shape(given)}. A threshold for each row is given by a column's name."
        )
    return read_response(as_series(given), keyword).to_numpy()
