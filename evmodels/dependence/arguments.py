"""Checks of the arrays that dependence objects take."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from .._typing import Array
from ..errors import DataError, check_limit, listing

#: The most values that one call simulates, and how many are made at a time.
MAX_SIMULATED, _BATCH = 200_000_000, 4_000_000


def read_array(values: Any, name: str) -> Array:
    """Return numbers of any shape, none of them missing."""
    try:
        array = np.asarray(values, dtype=float)
    except (TypeError, ValueError):
        raise DataError(f"{name} must be numbers in a regular array.") from None
    if np.isnan(array).any():
        raise DataError(f"{name} has missing values. Remove them.")
    return array


def by_name(values: Any, name: str, names: Any) -> Any:
    """Put the coordinates of points that are labelled with the variables' names in their order."""
    labels = list(values.keys()) if hasattr(values, "keys") else []
    if not (text := {x for x in labels if isinstance(x, str)}) & set(names or ()):
        return values
    if len(labels) != len(names) or text != {x for x in names if isinstance(x, str)}:
        raise DataError(f"{name} names {listing(labels)}; it needs {listing(names)}.")
    return np.stack([read_array(values[key], name) for key in names], axis=-1)


def read_points(values: Any, name: str, dim: int, names: Any = None) -> Array:
    """Return points with ``dim`` coordinates along the last axis."""
    points = read_array(by_name(values, name, names), name)
    if points.ndim == 0 or points.shape[-1] != dim:
        raise DataError(
            f"{name} has shape {points.shape}. Give {dim} values for each point, one point a row."
        )
    return points


def read_shares(w: Any) -> Array:
    """Return shares from 0 to 1, forgiving a rounding error at either end."""
    shares = read_array(w, "w")
    if np.any((shares < -1e-12) | (shares > 1 + 1e-12)):
        raise DataError("w is a share, y / (x + y). Give values from 0 to 1.")
    return np.clip(shares, 0.0, 1.0)


def in_batches(draw: Callable[[int], Array], count: int, each: int) -> Array:
    """Stack ``count`` random samples of ``each`` values. ``draw`` makes a given number of them."""
    check_limit("The number of values to draw", count * each, MAX_SIMULATED, "Draw in batches.")
    size = max(_BATCH // each, 1)
    first = draw(min(count, size))
    if count <= size:
        return first
    rows = len(first) // size
    whole = np.empty((count * rows, *first.shape[1:]))
    for start in range(0, count, size):
        part = draw(min(size, count - start)) if start else first
        whole[start * rows : start * rows + len(part)] = part
    return whole
