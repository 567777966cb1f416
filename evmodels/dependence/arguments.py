"""Checks of the arrays that dependence objects take."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._typing import Array
from ..errors import DataError, check_count, check_limit


def read_array(values: Any, name: str) -> Array:
    """Return numbers of any shape, none of them missing."""
    try:
        array = np.asarray(values, dtype=float)
    except (TypeError, ValueError):
        raise DataError(f"{name} must be numbers in a regular array.") from None
    if np.isnan(array).any():
        raise DataError(f"{name} has missing values. Remove them.")
    return array


def read_points(values: Any, name: str, dim: int) -> Array:
    """Return points with ``dim`` coordinates along the last axis."""
    points = read_array(values, name)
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


def check_draws(n: Any, dim: int, least: int = 0) -> int:
    """Return the number of rows in a call of ``rvs``, if their values are not too many."""
    n = check_count("n", n, least)
    check_limit("The number of values to draw", n * dim, 200_000_000, "Draw in batches.")
    return n
