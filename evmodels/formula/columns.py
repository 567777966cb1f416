"""Users' tables and columns, in whatever form they arrive, as plain pandas and NumPy."""

from __future__ import annotations

import numbers
import re
from datetime import date, timedelta
from typing import Any

import numpy as np
import pandas as pd

from .._typing import Array
from ..errors import DataError, listing, suggest
from . import calendars

_NUMBER_LIKE = re.compile(r"\s*[-+<>~$€£−]?\s*[\d.,' ]*\d\s*[^\d\s]{0,8}\s*")
_DECIMAL_COMMA = re.compile(r"\s*[-+]?[\d.]*\d,\d+\s*")
#: Digits in threes, whose mark is no decimal one: a comma that a point follows, or a space.
_GROUPED = re.compile(r"\d([.,])\d{3}(?:\1\d{3}|(?!\1)[.,]\d)|\d([ '\u00a0\u202f])\d{3}(?!\d)")
#: A value that is only known to be beyond a limit, as in "<300".
BOUND = re.compile(r"\s*([<>≤≥]=?)\s*([-+]?[\d.].*)")
#: ``header`` counts rows after any comments, and ``skiprows`` counts the comments too.
_SKIP_TITLE = "read the file with header=1, or with skiprows=1 if the title is its first line."


def has_column(frame: pd.DataFrame, name: Any) -> bool:
    """Whether ``name`` is a column of the table or a level of its index."""
    return name in frame.columns or name in frame.index.names


def get_column(frame: pd.DataFrame, name: Any, what: str = "the data") -> pd.Series:
    """Return a column or a named level of the index, or say why it is not there."""
    if name in frame.columns:
        column = frame[name]
        if isinstance(column, pd.DataFrame):
            raise DataError(f"Several columns of {what} are named {name!r}. Rename or drop one.")
        return column
    if name in frame.index.names:
        return pd.Series(frame.index.get_level_values(name), index=frame.index)
    names = [str(column) for column in frame.columns]
    hint = misread_hint(names) or suggest(name, names)
    if len(frame) and name in map(str, [*frame.iloc[0], *np.ravel(frame.index[0])]):
        hint = f"It stands in the first row, below a title: {_SKIP_TITLE}"
    raise DataError(f"There is no column {name!r} in {what}. {hint}")


def misread_hint(names: list[str]) -> str:
    """Recognise the column names of a CSV file that was read with the wrong options."""
    if any(";" in name or "\t" in name for name in names):
        return (
            f"The header {names[0]!r} was not split into columns: read the file with sep=';' or "
            "sep='\\t', and with decimal=',' if it has decimal commas."
        )
    unnamed = sum(name.startswith("Unnamed:") for name in names[1:])
    if len(names) > 1 and unnamed == len(names) - 1:
        return f"The header {names[0]!r} looks like a title row: {_SKIP_TITLE}"
    return ""


def tidy(column: pd.Series) -> pd.Series:
    """Give a column a NumPy-backed type if it holds numbers, times or durations.

    Text is left as objects, with blanks made missing.
    """
    dtype = column.dtype
    if isinstance(dtype, np.dtype) and dtype.kind in "fiubMm":
        return column
    if isinstance(dtype, pd.PeriodDtype):
        return column.dt.to_timestamp()
    if isinstance(dtype, pd.DatetimeTZDtype | pd.CategoricalDtype):
        return column
    if dtype.kind in "fiu":
        whole = dtype.kind != "f" and not column.hasnans
        values = column.to_numpy("int64") if whole else column.to_numpy(float, na_value=np.nan)
        return pd.Series(values, index=column.index)
    if isinstance(dtype, pd.ArrowDtype) and getattr(dtype.pyarrow_dtype, "tz", None):
        return pd.Series(pd.DatetimeIndex(column), column.index, name=column.name)
    column = column.astype(object)
    kinds = set(map(type, column.dropna()))
    if any(issubclass(kind, str) for kind in kinds):
        return column.mask([isinstance(x, str) and not x.strip() for x in column])
    if kinds & {bool, np.bool_, complex, np.complex128, np.complex64}:
        return column
    if all(issubclass(kind, timedelta | np.timedelta64) for kind in kinds) and kinds:
        return pd.to_timedelta(column)
    if all(issubclass(kind, numbers.Number) for kind in kinds):
        return pd.Series([np.nan if pd.isna(x) else float(x) for x in column], column.index, float)
    if all(issubclass(kind, date | np.datetime64) for kind in kinds):
        zones = {str(getattr(x, "tzinfo", None)) for x in column.dropna()}
        return pd.to_datetime(column, utc=len(zones) > 1)
    if kinds == {pd.Period}:
        return pd.to_datetime(column.map(pd.Period.to_timestamp, na_action="ignore"))
    return column


def with_ordinary_dates(column: pd.Series) -> pd.Series:
    """Tidy a covariate, and give any times of a model calendar the same ordinary dates."""
    if calendars.calendar_of(column):
        return pd.Series(calendars.ordinary(column), column.index, name=column.name)
    return tidy(column)


def _parse(column: pd.Series, name: Any) -> pd.Series:
    """Read text as numbers, if every entry is plainly one."""
    parsed = pd.to_numeric(column, errors="coerce").astype(float)
    bad = column[(parsed.isna() & column.notna()).to_numpy()]
    if bad.empty:
        return parsed
    texts = [text for text in map(str, bad.iloc[:1000]) if not any(map(str.isalpha, text))]
    if any(map(BOUND.fullmatch, texts)):
        remedy = (
            "Such values are censored, and leaving them out would bias the fit. Give a model of "
            f"one variable evm.Interval.from_text(data[{name!r}]) as its response, or see its "
            "censor_below and censor_above."
        )
    elif grouped := next(filter(None, map(_GROUPED.search, texts)), None):
        mark = grouped[1] or grouped[2]
        comma = mark != "," and (mark == "." or any("," in text for text in texts))
        remedy = f"Read the file with thousands={mark!r}" + " and decimal=','" * comma + "."
    elif any(map(_DECIMAL_COMMA.fullmatch, texts)):
        remedy = (
            "If the commas are decimal marks, read the file with decimal=','; if they group "
            "thousands, with thousands=','."
        )
    elif len(bad) == 1 and parsed.notna().any() and pd.isna(parsed.iloc[0]):
        remedy = (
            "If the first row holds the units, drop it with data.iloc[1:]. In a file without "
            "comment lines, skiprows=[1] does the same."
        )
    else:
        remedy = (
            "Remove any units, name missing-value marks with na_values= when reading the file, "
            "and convert dates or times with pd.to_datetime or pd.to_timedelta."
        )
    raise DataError(
        f"Column {name!r} holds text that is not a number, such as {bad.iloc[0]!r}, in rows "
        f"{listing(bad.index)}. {remedy}"
    )


def as_numbers(column: pd.Series, name: Any) -> Array:
    """Return a response, or another column of quantities, as floats with NaN for missing.

    Durations become seconds. The result may share memory with the column.
    """
    if isinstance(column.dtype, pd.CategoricalDtype):
        column = column.astype(object)
    column = tidy(column)
    kind = column.dtype.kind
    if kind == "O" and any(isinstance(x, str) for x in column):
        column = _parse(column, name)
    elif kind == "m":
        column = column.dt.total_seconds()
    elif kind not in "fiu":
        held = "dates" if kind == "M" else f"{type(column.dropna().iloc[0]).__name__} values"
        raise DataError(f"Column {name!r} holds {held}, not quantities. Pass a numeric column.")
    values = column.to_numpy(dtype=float)
    refuse_infinite(values, name, column.index)
    return values


def refuse_infinite(values: Array, name: Any, index: Any) -> None:
    """Raise if a float column holds an infinity."""
    infinite = np.isinf(values)
    if infinite.any():
        rows = np.flatnonzero(infinite) if index is None else index[infinite]
        raise DataError(
            f"Column {name!r} is infinite in rows {listing(rows)}. Correct these values, or "
            "set them to NaN to have the rows dropped."
        )


def as_covariate(column: pd.Series, name: Any, labels: bool = False) -> pd.Series:
    """Return a covariate as floats, times, durations or categories.

    Text is read as categories unless most of it looks like numbers or no two rows share a value.
    ``labels`` says that the formula wraps it in ``C()``, so that it is categories in any case.
    """
    column = with_ordinary_dates(column)
    if column.dtype == object and not labels:
        text = [x for x in column.dropna() if not isinstance(x, bool | np.bool_)]
        numeric = sum(bool(_NUMBER_LIKE.fullmatch(str(x))) for x in text)
        if 2 * numeric > len(text) or len(set(map(str, text))) == len(text) > 3:
            try:
                column = _parse(column, name)
            except DataError as error:
                raise DataError(f"{error} If it holds categories, wrap it in C().") from None
    if column.dtype.kind in "iuf" and not (labels and column.dtype.kind != "f"):
        column = column.astype(float)  # integer powers overflow, and float32 rounds
        refuse_infinite(column.to_numpy(), name, column.index)
    return column


def time_to_number(values: Any) -> Any:
    """Turn times into decimal years (UTC) and durations into seconds; pass the rest through."""
    kind = getattr(getattr(values, "dtype", None), "kind", None)
    if kind == "m":
        return pd.TimedeltaIndex(values).total_seconds().to_numpy()
    if kind != "M":
        return values
    times = pd.DatetimeIndex(values)
    stamps = (times if times.tz is None else times.tz_convert(None)).to_numpy()
    year = stamps.astype("datetime64[Y]")
    start, end = year.astype(stamps.dtype), (year + 1).astype(stamps.dtype)
    return 1970 + year.astype(float) + (stamps - start) / (end - start)
