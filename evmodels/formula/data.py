"""A model's clean input, and new rows checked against it."""

from __future__ import annotations

import copy
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from .._typing import Array
from .._version import versioned
from ..errors import DataError, check_choice, listing
from . import columns, parsing
from .censoring import Censoring
from .containers import as_frame, holds_times, is_xarray
from .design import Columns, Design
from .parsing import Namespace, RightSide
from .sizes import check_entries


@versioned
@dataclass
class ModelData:
    """The clean rows of a model's input. It shares no memory with the user's data.

    Attributes
    ----------
    endog : ndarray
        Read-only floats, with a row for each kept row and a column for each response.
    names : list of str
        The responses' names.
    formulas : dict
        Each right side, under its response's position or its keyword.
    covariates : dict of Series
        The columns that the formulas use.
    extra : dict of ndarray
        Further values for each row, such as a varying threshold.
    kept : ndarray of bool
        Which of the user's rows these are.
    notes : list of str
        What the summary must say about the input.
    others : dict of Series
        The table's other columns that may label groups of rows, if the model asked for them.
    censoring : Censoring or None
        The bounds of the responses, whose ``endog`` then only stands for them.
    """

    endog: Array
    names: list[str]
    formulas: dict[int | str, RightSide]
    covariates: Columns
    extra: dict[str, Array]
    kept: Array
    notes: list[str]
    _labels: Any
    _namespace: Namespace
    _designs: dict[RightSide, Design] = field(default_factory=dict)
    others: Columns = field(default_factory=dict)
    censoring: Censoring | None = None

    @property
    def nobs(self) -> int:
        return len(self.endog)

    @property
    def source_index(self) -> pd.Index:
        """The index of the user's table, dropped rows included."""
        return pd.RangeIndex(len(self.kept)) if self._labels is None else self._labels

    @property
    def index(self) -> pd.Index:
        """The user's labels of the kept rows."""
        return self.source_index if self.nobs == len(self.kept) else self.source_index[self.kept]

    def design(self, key: int | str = "") -> Design:
        """Return the design of a response (by position) or keyword; by default, a constant."""
        formula = parsing.right_side("1") if key == "" else self.formulas[key]
        if formula not in self._designs:
            index = None if formula.constant else self.index
            self._designs[formula] = Design(formula, self.covariates, self._namespace, index)
        if formula.constant:
            return self._designs[formula]
        known = (self._designs.get(x) for x in self.formulas.values() if not x.constant)
        check_entries("all the formulas", sum(len(x.names) for x in known if x), self.nobs)
        return self._designs[formula]

    def take(self, mask: Array) -> ModelData:
        """Keep the rows in a boolean mask. Designs are built afresh on them."""
        other = copy.copy(self)
        other.kept = self.kept.copy()
        other.kept[self.kept] = mask
        other.endog = self.endog[mask]
        other.covariates = {k: select(v, mask) for k, v in self.covariates.items()}
        other.extra = {k: v[mask] for k, v in self.extra.items()}
        other._designs, other.others = {}, {}
        other.censoring = self.censoring and self.censoring.take(mask)
        return other

    def labelled(self, labels: pd.Index | None, rows: Array) -> ModelData:
        """Make these ``rows`` of a record a table of their own, under its times if it has any."""
        other = copy.copy(self)
        other.notes, other.formulas = [], dict(self.formulas)
        if labels is not None and holds_times(labels):
            other._labels, other.kept = labels[rows], np.ones(self.nobs, dtype=bool)
        return other

    def with_endog(self, endog: Array) -> ModelData:
        """Swap in other values of the responses, such as a simulated sample."""
        other = copy.copy(self)
        other.endog = np.asarray(endog, dtype=float).reshape(self.endog.shape)
        return other

    def response(self, position: int) -> ModelData:
        """Keep one response, with its formula, for a model of that margin alone."""
        other = copy.copy(self)
        other.endog, other.names = self.endog[:, [position]], [self.names[position]]
        other.formulas = {k: v for k, v in self.formulas.items() if isinstance(k, str)}
        other.formulas[0] = self.formulas[position]
        return other

    def position(self, response: int | str) -> int:
        """Return the position of a response that is given by name or by position."""
        if isinstance(response, int | np.integer) and 0 <= response < len(self.names):
            return int(response)
        return self.names.index(check_choice("response", response, self.names))

    def points(self, points: Any) -> tuple[Array, bool]:
        """Read points in the responses' units: see :func:`read_points`."""
        return read_points(points, self.names)

    def new_rows(self, newdata: Any) -> tuple[Columns, pd.Index]:
        """Check ``newdata`` against the fitted covariates; return its columns and its index."""
        frame = as_frame(newdata, "newdata")
        if len(frame) == 0:
            raise DataError("newdata has no rows.")
        found = {
            name: like_fitted(columns.get_column(frame, name, "newdata"), fitted, name)
            for name, fitted in self.covariates.items()
        }
        return found, frame.index


def read_points(points: Any, names: list[str]) -> tuple[Array, bool]:
    """Read points of some responses; say too if it was a single flat one.

    A table is matched to the responses by name. Infinities are allowed.
    """
    flat = isinstance(points, Mapping) and all(np.ndim(x) == 0 for x in points.values())
    if is_xarray(points) and not hasattr(points, "data_vars") and points.ndim:
        named = points.get_index(points.dims[-1]).inferred_type == "string"
        points = points.to_pandas() if named and points.ndim < 3 else points
    if isinstance(points, pd.Series) and points.index.inferred_type == "string":
        flat = bool(set(names) & set(points.index))  # other names, as of an array's y1, say nothing
        points = points.to_dict() if flat else points
    if isinstance(points, Mapping) or hasattr(points, "columns"):
        frame = as_frame(points, "points").rename(columns=str)
        points = np.array([_floats(columns.get_column(frame, n, "points")) for n in names]).T
    values = _floats(points)
    if values.ndim not in (1, 2) or values.shape[-1] != len(names) or not values.size:
        raise DataError(
            f"Each point needs {len(names)} values ({listing(names)}); the points "
            f"have shape {values.shape}."
        )
    if np.isnan(values).any():
        raise DataError("The points have missing values. Use infinity to leave one free.")
    return np.atleast_2d(values), flat or values.ndim == 1


def _floats(points: Any) -> Array:
    if isinstance(points, np.ndarray | pd.Series) and points.dtype == float:
        return np.asarray(points)
    try:
        values = np.asarray(points, dtype=object)
        flat = columns.time_to_number(columns.tidy(pd.Series(values.ravel())))
        return np.asarray(flat, dtype=float).reshape(values.shape)
    except (TypeError, ValueError):
        raise DataError("The points must be numbers, in the units of the data.") from None


def select(column: pd.Series, mask: Array) -> pd.Series:
    """Keep some rows of a covariate, with only the categories that occur in them."""
    column = column[mask].reset_index(drop=True)
    if column.dtype == object:
        flags = all(isinstance(x, bool | np.bool_) for x in column)
        return column.astype(bool if flags else "category")
    if isinstance(column.dtype, pd.CategoricalDtype):
        return column.cat.remove_unused_categories()
    return column


def like_fitted(column: pd.Series, fitted: pd.Series, name: str) -> pd.Series:
    """Give a column of new data the type of the fitted one."""
    column = columns.with_ordinary_dates(column)
    if column.isna().any():
        raise DataError(
            f"Column {name!r} of newdata is missing in rows "
            f"{listing(column.index[column.isna().to_numpy()])}. Fill it in or drop these rows."
        )
    kind = fitted.dtype.kind
    if isinstance(fitted.dtype, pd.CategoricalDtype) or kind in "biu":
        known = pd.unique(fitted.astype(object)).tolist()
        new = column[~column.astype(object).isin(known).to_numpy()]
        if len(new):
            raise DataError(
                f"Column {name!r} of newdata has the category {new.astype(object).iloc[0]!r}, "
                f"which is not in the fitted data. Choose from {listing(known)}."
            )
        column = column.astype(object).astype(fitted.dtype)
    elif kind == "f" and column.dtype.kind not in "Mm":
        column = pd.Series(columns.as_numbers(column, name))
    elif column.dtype.kind != kind:
        held = {"f": "numbers", "M": "dates", "m": "durations"}[kind]
        raise DataError(f"Column {name!r} held {held} in the fit, so it must in newdata too.")
    elif kind == "M" and (zone := getattr(fitted.dtype, "tz", None)) is not None:
        column = _in_zone(column, zone, name)
    return column.reset_index(drop=True)


def _in_zone(column: pd.Series, zone: Any, name: str) -> pd.Series:
    """Put new times on the clock of the fitted ones, which a term such as ``t.dt.hour`` reads."""
    if column.dt.tz is not None:
        return column.dt.tz_convert(zone)
    local = column.dt.tz_localize(zone, ambiguous="NaT", nonexistent="NaT")
    if local.hasnans:
        raise DataError(
            f"Column {name!r} of newdata has times that a change of the clocks in {zone} skips or "
            f"repeats: {listing(column[local.isna()], 3)}. Give the times with their zone."
        )
    return local
