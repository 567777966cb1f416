"""The one way in for every model: responses, covariates and the rows that are usable."""

from __future__ import annotations

import json
import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._typing import Array
from ..errors import DataError, DataWarning, check_choice, listing, warn
from . import calendars, columns, parsing
from .censoring import Censoring, Interval, as_bounds
from .containers import (
    as_frame,
    as_pandas,
    as_series,
    by_labels,
    is_xarray,
    key_of,
    measured,
    with_labels,
)
from .data import ModelData, select
from .design import Columns, evaluating
from .keywords import read_numbers
from .parsing import Namespace, RightSide
from .screening import alike_labels, is_label_name, labels_rows, screen, screen_categories
from .snapshot import Snapshot

#: The columns that ``peaks`` adds to the user's own.
PEAK_DETAILS = ("threshold", "first", "last", "exceedances")
_INTERVAL = re.compile(r"\s*(\w+\.)?Interval\b")


@dataclass(frozen=True)
class FormulaInput:
    """What ``from_formula`` passes to a model's constructor in place of ``endog``."""

    formulas: Any
    data: Any
    scope: Mapping[str, Any]


def _is_vector(values: Any, size: int) -> bool:
    column = isinstance(values, np.ndarray | pd.Series | pd.Index | list) or is_xarray(values)
    return column and not hasattr(values, "data_vars") and np.shape(values) == (size,)


def aligned(values: Any, frame: pd.DataFrame | None, size: int, name: str) -> pd.Series:
    """A value for each row from outside the table. A Series is matched by its index."""
    if isinstance(values, str):
        if frame is None:
            raise DataError(f"{name}={values!r} names a column, which needs from_formula.")
        return columns.get_column(frame, values)
    if is_xarray(values) and frame is not None and isinstance(frame.index, pd.RangeIndex):
        keyed = key_of(as_series(values), frame) is not None if values.ndim == 1 else False
        values = values if keyed else np.asarray(values)
    if isinstance(values := with_labels(values), pd.Series) and frame is not None:
        return by_labels(values, frame, name)
    if np.shape(values) != (size,):
        raise DataError(
            f"{name} must have one value for each of the {size} rows; its shape is "
            f"{np.shape(values)}."
        )
    series = as_series(values)
    return series if frame is None else series.set_axis(frame.index)


class Reader:
    """Finds what the names in formulas stand for: columns, or the caller's own objects."""

    def __init__(self, frame: pd.DataFrame, scope: Mapping[str, Any], texts: Iterable[str]) -> None:
        self.frame, self.scope, self.namespace = frame, scope, Namespace()
        self._text = " ".join(texts)
        self._snapshot = Snapshot(re.findall(r"\w+", self._text))

    def _capture(self, name: str) -> bool:
        return name in self.namespace or self.namespace.capture(name, self.scope, self._snapshot)

    def _refuse_unquoted(self, name: str) -> None:
        """Refuse a name that is Python's reading of a column's, or of a part of it."""
        for column in map(str, self.frame.columns):
            words = re.findall(r"\w+", unicodedata.normalize("NFKC", column))
            bare = re.search(rf"(?<![\w'\"]){re.escape(column)}(?![\w'\"])", self._text)
            if name in words and column != name and bare:
                raise DataError(
                    f"A formula reads {column} as Python code. Write that column as "
                    f"Q({json.dumps(column, ensure_ascii=False)})."
                )

    def find(self, values: Sequence[str], functions: Sequence[str], bare: set[Any]) -> Columns:
        for name in functions:
            if callable(self.scope.get(name)):  # a discharge called Q must not hide patsy's Q()
                self._capture(name)
        found = {}
        for name in values:
            outside = not columns.has_column(self.frame, name)
            if outside and _is_vector(self.scope.get(name), len(self.frame)):
                found[name] = aligned(self.scope[name], self.frame, len(self.frame), name)
            elif not outside or name in bare or not self._capture(name):
                if outside:
                    self._refuse_unquoted(name)
                found[name] = columns.get_column(self.frame, name)
        return found

    def response(self, code: str) -> tuple[str, pd.Series | Interval]:
        name = parsing.column_of(code)
        if name is not None:
            return str(name), self.find([name], [], {name})[name]
        values, _, functions = parsing.names_in([code])
        used, bounds = self.find(values, functions, set()), bool(_INTERVAL.match(code))
        used = {k: v if bounds else columns.as_covariate(v, k) for k, v in used.items()}
        with evaluating(code):
            result = self.namespace.environment().eval(
                parsing.shielded(code, used), inner_namespace=used
            )
            if isinstance(result, Interval) and len(result) == len(self.frame):
                return code if result.name == "y" else result.name, result
            if np.shape(result) != (len(self.frame),):
                raise DataError(f"The response {code} must give one value for each row.")
        series = as_series(result).set_axis(self.frame.index)
        undefined = series.isna().to_numpy()
        for column in used.values():
            undefined = undefined & column.notna().to_numpy()
        if undefined.any():
            raise DataError(
                f"The response {code} is undefined in rows {listing(series.index[undefined])}. "
                "Change it, or drop these rows."
            )
        return code, series

    def covariates(self, formulas: list[RightSide]) -> Columns:
        found: Columns = {}
        for formula in formulas:
            found |= self.find(formula.values, formula.functions, formula.bare)
        check_calendars(found, formulas)
        return {
            name: columns.as_covariate(column, name, is_label(name, formulas))
            for name, column in found.items()
        }


def is_label(name: str, formulas: Iterable[RightSide]) -> bool:
    """Say whether a column only stands in ``C()``."""
    return all(name in side.labels for side in formulas if name in side.values)


def check_calendars(found: Columns, formulas: Iterable[RightSide]) -> None:
    """Refuse the parts of a date that a year of 360 days does not share with the ordinary one."""
    for name, column in found.items():
        counted = re.compile(rf"\b{re.escape(name)}\.dt\.(day\w*|week\w*)")
        for part in (x for formula in formulas for x in counted.findall(formula.text)):
            if calendars.year_days(calendars.calendar_of(column)) == 360:
                raise DataError(
                    f"{name}.dt.{part} counts days in the ordinary calendar, and {name!r} has "
                    f"years of 360. Make the column first, as in day=[t.dayofyr for t in {name}]."
                )


def array_columns(endog: Any, least: int = 1) -> tuple[list[tuple[str, Any]], pd.DataFrame | None]:
    """The named columns of an array constructor's input, and its table if it has labels."""
    source, endog = endog, as_pandas(endog)
    if isinstance(endog, list | tuple | range):
        try:
            numeric = np.array(endog)
        except ValueError:
            raise DataError("The rows of the data differ in length. Pad them with NaN.") from None
        endog = numeric if numeric.dtype.kind in "fiu" else np.array(endog, dtype=object)
    if isinstance(endog, np.ndarray):
        if endog.ndim == 1 or endog.shape[1:] == (1,):
            return [("y", endog.reshape(-1))], None
        if endog.ndim == 2:
            return [(f"y{j + 1}", column) for j, column in enumerate(endog.T)], None
        raise DataError(f"The data must have one or two axes, not {endog.ndim}.")
    if isinstance(endog, pd.Series):
        endog = endog.to_frame("y" if endog.name is None else endog.name)
    frame = endog
    responses = list(frame.attrs.get("columns", ())) if "extremes" in frame.attrs else []
    if responses and len(responses) < least and frame.attrs["extremes"] == "peaks":
        frame = frame.drop(columns=list(PEAK_DETAILS), errors="ignore")
    elif responses and set(responses) <= set(frame.columns):
        frame = frame[responses]  # the output of block_extremes or peaks has further columns
    else:
        frame = measured(frame, source)
    hint = columns.misread_hint([str(name) for name in frame.columns])
    if hint and (frame.index.dtype.kind == "O" or frame.iloc[:, 0].dtype.kind == "O"):
        raise DataError(hint)
    return [(str(name), column) for name, column in frame.items()], endog


def _as_floats(values: Any, name: str, notes: list[str]) -> Array:
    if type(values) is np.ndarray and values.dtype.kind in "fiu":
        columns.refuse_infinite(values, name, None)
        return values
    series = columns.tidy(as_series(values))
    if series.dtype.kind == "m":
        notes.append(f"The durations in {name!r} are in seconds here.")
    return columns.as_numbers(series, name)


def _check_responses(endog: Array, names: list[str]) -> None:
    for j, name in enumerate(names):
        low, high = np.fmin.reduce(endog[:, j]), np.fmax.reduce(endog[:, j])
        if np.isnan(low):
            raise DataError(f"Column {name!r} has no values: all are missing.")
        if low == high:
            raise DataError(
                f"Column {name!r} is constant: its {len(endog)} values all equal {low:g}, so no "
                "distribution can be fitted. Check that it is the column that you meant."
            )
        if not 1e-100 < float(high) - float(low) < 1e100:
            raise DataError(f"Column {name!r} spans {low:g} to {high:g}. Change its units.")
        for i in range(j):
            if names[i] == name or np.array_equal(endog[:, i], endog[:, j], equal_nan=True):
                raise DataError(
                    f"The same column is given twice, as {names[i]!r} and {name!r}. Give "
                    "different variables, under different names."
                )


def _split_at_decimal_comma(frame: pd.DataFrame) -> bool:
    """``read_csv`` turns a lone column of ``4,03`` into the index 4 and the value 3."""
    index = frame.index
    if frame.shape[1] != 1 or index.dtype.kind != "i" or index.name is not None or index.is_unique:
        return False
    values = frame.iloc[:, 0]
    return bool(
        values.dtype == "int64"
        and values.between(0, 999).all()
        and np.count_nonzero(np.diff(index) < 0) > len(index) / 20
        and np.count_nonzero(np.diff(index) == 1) < 0.6 * len(index)
    )


def labels_of(frame: pd.DataFrame, used: set[Any], kept: Array) -> Columns:
    """Return copies of the unused columns, but for fractions that are too varied to be labels."""
    found = {}
    for j, (name, dtype) in enumerate(zip(frame.columns, frame.dtypes, strict=True)):
        if name not in used:
            values = frame.iloc[:, j].array
            few = values[:500].unique() if dtype.kind == "f" else None
            if (
                few is None
                or len(few) <= 100
                or not np.any(np.modf(few.to_numpy(float, na_value=0))[0])
            ):
                found[name] = pd.Series(values[kept], copy=False)
    return found


def _censored(
    values: Array, interval: Interval | None, given: Mapping[str, Any], frame: Any
) -> tuple[Censoring | None, Array]:
    """The bounds of the values, if any are given; and the values that may be faulty readings."""
    limits = {}
    for keyword, limit in given.items():
        if isinstance(limit, str) or np.ndim(limit):
            limits[keyword] = as_bounds(aligned(limit, frame, len(values), keyword), keyword)
        elif limit is not None:
            limits[keyword] = read_numbers(limit, keyword, finite=False)
    if interval is not None and interval.perception is not None:
        if "perception" in limits:
            raise DataError("Both the Interval and the model are given perception. Keep one.")
        limits["perception"] = interval.perception
    if interval is None and not limits:
        return None, values
    censoring = Censoring.of(values, interval, limits)
    beyond = (values < censoring.floor) | (values > censoring.ceiling)  # as a code may be
    return censoring, np.where(~censoring.hidden | (beyond & (interval is None)), values, np.nan)


def prepare(
    endog: Any,
    *,
    responses: int | tuple[int, int] = 1,
    formulas: Mapping[str, str] | None = None,
    extra: Mapping[str, Any] | None = None,
    missing: str = "drop",
    partial: bool = False,
    outliers: bool = True,
    groups: bool = False,
    limits: Mapping[str, Any] | None = None,
) -> ModelData:
    """Read a model's input.

    Parameters
    ----------
    endog : array-like, FormulaInput or ModelData
        The constructor's first argument. A ``ModelData`` is passed through.
    responses : int or (int, int)
        How many responses the model takes, or the least and the most.
    formulas : mapping, optional
        The model's formula keywords, such as ``{"scale": "year"}``.
    extra : mapping, optional
        Keywords that have a value for each row: arrays, Series or column names. Numbers come
        back as floats and anything else as it is.
    missing : {"drop", "raise"}
        What to do with a row in which a response, covariate or extra is missing.
    partial : bool
        Keep a row that has at least one response; the others are NaN.
    outliers : bool
        Whether to warn of gross outliers. Turn it off for data on a Fréchet scale.
    groups : bool
        Keep the columns of a formula's table that may label groups of rows.
    limits : mapping, optional
        The keywords of censoring, if the model takes censored values.
    """
    if isinstance(endog, ModelData):
        return endog
    check_choice("missing", missing, ("drop", "raise"))
    least, most = (responses, responses) if isinstance(responses, int) else responses
    sides: dict[int | str, RightSide] = {}
    for keyword, text in (formulas or {}).items():
        if not isinstance(text, str):
            raise DataError(
                f"{keyword} must be a formula such as '1' or 'year', not {text!r}. To hold a "
                f"parameter at a value, use fit(fixed={{{keyword!r}: ...}})."
            )
        sides[keyword] = parsing.right_side(text)
    frame: pd.DataFrame | None
    if isinstance(endog, FormulaInput):
        texts = [endog.formulas] if isinstance(endog.formulas, str) else endog.formulas
        if not isinstance(texts, Sequence) or not all(isinstance(text, str) for text in texts):
            raise DataError("Give a formula such as 'level ~ year', or a list of them, first.")
        frame = as_frame(endog.data)
        reader = Reader(frame, endog.scope, [*texts, *(side.text for side in sides.values())])
        parts = [parsing.split(text) for text in texts]
        named: list[tuple[str, Any]] = [reader.response(left) for left, _ in parts]
        interval = next((x for _, x in named if isinstance(x, Interval)), None)
        named = [(name, x._standing if isinstance(x, Interval) else x) for name, x in named]
        sides.update({j: parsing.right_side(right) for j, (_, right) in enumerate(parts)})
        covariates, namespace = reader.covariates(list(sides.values())), reader.namespace
    else:
        for key, side in sides.items():
            if not side.constant:
                raise DataError(f"{key}={side.text!r} has covariates, which need from_formula.")
        interval = Interval._of(endog)
        named, frame = array_columns(endog if interval is None else interval._standing, least)
        sides.update({j: parsing.right_side("1") for j in range(len(named))})
        covariates, namespace = {}, Namespace()

    names = [name for name, _ in named]
    if not least <= len(names) <= most:
        wanted = f"{least} to {most}" if most > least else str(least)
        raise DataError(
            f"This model takes {wanted} response{'s' * (most > 1)} and got {len(names)} "
            f"({listing(names)}). Give one column, or one formula, for each response."
        )
    if interval is not None and (limits is None or len(names) > 1):
        raise DataError(
            "Only a likelihood model of one column, such as GEV, GPD or PointProcess, takes an "
            "Interval or other censored values."
        )
    notes: list[str] = []
    values = np.array([_as_floats(column, name, notes) for name, column in named], dtype=float).T
    size, labels = len(values), None if frame is None else frame.index
    extras = {}
    for keyword, given in (extra or {}).items():
        column = columns.tidy(aligned(given, frame, size, keyword))
        extras[keyword] = column
        if column.dtype.kind in "fm":
            extras[keyword] = pd.Series(columns.as_numbers(column, keyword))

    censoring, measured_values = _censored(values, interval, limits or {}, frame)
    values = values if censoring is None else censoring.values
    absent = np.isnan(values)
    gaps = {name: absent[:, j] for j, name in enumerate(names)}
    dropped = absent.all(axis=1) if partial else absent.any(axis=1)
    for name, column in (covariates | extras).items():
        gaps[name] = column.isna().to_numpy()
        dropped = dropped | gaps[name]
    kept = ~dropped
    if not kept.all() or (missing == "raise" and absent.any()):
        where = listing([f"{name!r} ({gap.sum()})" for name, gap in gaps.items() if gap.any()])
        if missing == "raise":
            incomplete = dropped | absent.any(axis=1)
            rows = np.flatnonzero(incomplete) if labels is None else labels[incomplete]
            raise DataError(
                f"Values are missing in {where}, in rows {listing(rows)}. Fill them in, or use "
                "missing='drop'."
            )
        if not kept.any():
            raise DataError(f"No row is complete: values are missing in {where}.")
        notes.append(f"{dropped.sum()} of {size} rows were dropped for missing values in {where}.")
        values = values[kept]
    if len(values) < 2:
        raise DataError(f"Too few rows: {listing(names)} has {len(values)}. Give more data.")
    if censoring is not None:
        censoring, measured_values = censoring.take(kept), measured_values[kept]
        if np.all(np.isinf(censoring.lower) | np.isinf(censoring.upper) | np.isnan(values)):
            raise DataError(
                f"Every value of {listing(names)} is beyond a limit, so none is measured. Check "
                "the limits and their units."
            )
    _check_responses(values, names)
    values.flags.writeable = False
    data = ModelData(
        values,
        names,
        sides,
        {name: select(column, kept) for name, column in covariates.items()},
        {name: np.array(column.to_numpy()[kept]) for name, column in extras.items()},
        kept,
        notes,
        labels,
        namespace,
        censoring=censoring,
    )
    if groups and isinstance(endog, FormulaInput) and frame is not None:
        data.others = labels_of(frame, {*names, *covariates}, kept)
    index = None if labels is None and len(values) == size else data.index
    shown = zip(names, (values if censoring is None else measured_values).T, strict=True)
    doubts = [m for name, x in shown if (x == x).any() for m in screen(x, name, index, outliers)]
    for name, column in data.covariates.items():
        if column.dtype.kind == "f":
            doubts += screen(column.to_numpy(), name, index, response=False)
        doubts += screen_categories(column, name, is_label(name, sides.values()))
    doubts += dict.fromkeys(doubt for side in sides.values() for doubt in side.doubts)
    for keyword, column in extras.items():
        doubts += alike_labels(column.dropna().unique(), keyword) if column.dtype == object else []
    if frame is not None and not isinstance(endog, FormulaInput):
        doubts += [
            f"Column {name!r} holds the years or the numbers of the rows, and was fitted as a "
            "response. Select the measured columns, or make this one the index."
            for name, column in zip(names, values.T, strict=True)
            if (len(names) > 1 or is_label_name(name)) and labels_rows(name, column)
        ]
    if frame is not None and _split_at_decimal_comma(frame):
        doubts.append(
            f"Column {names[0]!r} and its index look like the two halves of numbers with decimal "
            "commas. If so, read the file with sep=';' and decimal=','."
        )
    for message in doubts:
        warn(message, DataWarning)
    notes += doubts
    return data
