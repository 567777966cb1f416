"""The columns that a specification names, read once for all the series."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._typing import Array
from ..errors import DataError, listing
from ..formula import columns, parsing
from ..formula.reading import Reader, check_calendars
from .specification import Specification


def read_columns(
    spec: Specification, frame: pd.DataFrame, scope: Mapping[str, Any], own: Any = ()
) -> dict[str, pd.Series]:
    """Read the columns that the specification names, but for ``own``; keep the caller's objects."""
    reader = Reader(frame, scope)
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


def join_covariates(table: pd.DataFrame, covariates: Any, labelled: bool) -> pd.DataFrame:
    """Add columns to a table: by their labels if both have them, and otherwise in order."""
    extra = columns.as_frame(covariates, "covariates")
    aligned = labelled and isinstance(covariates, pd.DataFrame | pd.Series)
    if aligned and not extra.index.equals(table.index):
        if not (extra.index.is_unique and table.index.isin(extra.index).all()):
            raise DataError(
                "The index of covariates does not match the data's. Align them, or pass a dict "
                "of arrays."
            )
        extra = extra.reindex(table.index)
    if len(extra) != len(table):
        raise DataError(f"covariates has {len(extra)} rows, and each series {len(table)}.")
    return pd.concat([table, extra.set_axis(table.index)], axis=1)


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
    given = pd.Series(given) if isinstance(given, Mapping) else given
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
    return read_response(columns.as_series(given), keyword).to_numpy()
