"""Keywords that many functions share: tails, thresholds, and a value for each response."""

from __future__ import annotations

import datetime
from collections.abc import Mapping, Sequence
from typing import Any, SupportsFloat

import numpy as np
import pandas as pd

from .._typing import Array
from ..errors import DataError, check_between, check_choice, check_limit, listing
from . import columns
from .containers import as_series, with_labels


def sign_of(extreme: Any) -> float:
    """Return the sign that turns the values and the location into those of an upper tail."""
    return 1.0 if check_choice("extreme", extreme, ("max", "min")) == "max" else -1.0


def signs_of(extreme: Any, names: Sequence[str]) -> Array:
    """Return each response's sign, from one word or one each."""
    return np.array(list(map(sign_of, for_each(names, extreme, "extreme"))))


def read_numbers(values: Any, name: str, most: float = np.inf, finite: bool = True) -> Array:
    """Read an argument that is one number or a list of them."""
    if hasattr(values, "__len__") and getattr(values, "ndim", None) != 0:
        check_limit(f"The length of {name}", len(values), most, "Ask for fewer.")
    if np.ndim(values) > 1:
        raise DataError(f"{name} must be a number or a flat list of numbers.")
    column = as_series(values if np.ndim(values) else [values])
    plain = not finite and column.dtype.kind == "f"
    found = column.to_numpy(float, copy=True) if plain else columns.as_numbers(column, name)
    if not len(found) or np.isnan(found).any():
        raise DataError(f"{name} must hold one or more numbers, with none missing.")
    return found


def check_level(threshold: Any) -> float:
    """Return a constant threshold as a float; a duration becomes seconds, as responses do."""
    if isinstance(threshold, datetime.timedelta | np.timedelta64):
        return pd.Timedelta(threshold).total_seconds()
    if isinstance(threshold, np.ndarray):
        threshold = threshold.item()
    if isinstance(threshold, bool) or not (
        isinstance(threshold, SupportsFloat) and np.isfinite(float(threshold))
    ):
        raise DataError(
            "threshold must be a finite number, a value for each row or the name of a column, "
            f"not {threshold!r}."
        )
    return float(threshold)


def for_each(names: Sequence[str], given: Any, keyword: str, some: bool = False) -> list[Any]:
    """Read a keyword that has one value for all responses, or one each, in order or by name.

    With ``some``, a response that is not named gets None.
    """
    if isinstance(given := with_labels(given), pd.Series) and not isinstance(
        given.index, pd.RangeIndex
    ):
        given = given.to_dict()
    if isinstance(given, Mapping):
        by_name = {str(key): value for key, value in given.items()}
        if set(by_name) - set(names) or not (some or len(by_name) == len(names)):
            raise DataError(f"{keyword} names {listing(by_name)}; it needs {listing(names)}.")
        return [by_name.get(name) for name in names]
    values = (
        [given] * len(names) if isinstance(given, str) or not np.iterable(given) else list(given)
    )
    if len(values) != len(names):
        raise DataError(
            f"{keyword} has {len(values)} entries for {len(names)} series. It needs one value, or "
            f"one for each of {listing(names)}."
        )
    return values


def read_quantile(quantile: Any, sign: float) -> float:
    """Check a threshold's quantile, which counts towards the extreme end of either tail."""
    q = check_between("quantile", quantile, 0, 1)
    if sign < 0 and q < 0.5:
        raise DataError(
            "quantile counts towards the extreme end, for a lower tail too. For the "
            f"lowest {100 * q:g}% give quantile={1 - q:g}."
        )
    return q


def read_thresholds(
    names: Sequence[str], signs: Any, quantile: Any, threshold: Any
) -> tuple[list[Any], list[Any]]:
    """Return each response's quantile and threshold, of which one is None."""
    if (threshold is None) == (quantile is None):
        raise DataError(
            "Give either threshold, in the data's units, or quantile, such as 0.95: not both."
        )
    if threshold is None:
        return list(map(read_quantile, for_each(names, quantile, "quantile"), signs)), [None] * len(
            names
        )
    levels = []
    for name, level in zip(names, for_each(names, threshold, "threshold"), strict=True):
        try:
            levels.append(check_level(level))
        except ValueError:
            raise DataError(
                f"The threshold of {name!r} must be a finite number, not {level!r}. For one that "
                "moves, subtract it from the response and use 0."
            ) from None
    return [None] * len(names), levels
