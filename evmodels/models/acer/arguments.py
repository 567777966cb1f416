"""Checks of ACER's orders, levels and keywords for each series."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..._typing import Array
from ...errors import DataError, check_count, check_limit
from ...formula.keywords import for_each, read_numbers

MAX_ORDER, MAX_ORDERS = 10_000, 1_000
#: The most rows of a table of rates, and the most of those times the realizations.
MAX_CELLS, MAX_WORK = 4_000_000, 2_000_000_000
#: The most periods, levels or points in one call on a fit.
MAX_POINTS = 100_000


def as_vector(name: str, values: Any, limit: int = MAX_POINTS) -> Array:
    """Return one or more numbers, which may be infinite, as a flat array."""
    return read_numbers(values, name, limit, finite=False)


def as_orders(k: Any) -> list[int]:
    many = hasattr(k, "__len__") and not isinstance(k, str) and getattr(k, "ndim", None) != 0
    given = k if many else [k]
    check_limit("The number of orders k", len(given), MAX_ORDERS, "Choose fewer.")
    if not len(given):
        raise DataError("k is empty. Give an order, such as 2, or a list of them.")
    return sorted({check_count("k", order, 1, MAX_ORDER) for order in given})


def as_levels(levels: Any, names: list[str], orders: int) -> list[Array] | None:
    """Return each series' distinct levels in increasing order."""
    if levels is None:
        return None
    if len(names) == 2 and not (hasattr(levels, "__len__") and len(levels) == 2):
        raise DataError("For two series, levels must be a pair of arrays: (x_levels, y_levels).")
    parts = [levels] if len(names) == 1 else for_each(names, levels, "levels")
    grids = [as_vector("levels", part, MAX_CELLS) for part in parts]
    check_grid(orders, grids)
    return [np.unique(grid) for grid in grids]


def check_grid(orders: int, grids: list[Array], realizations: int = 1) -> None:
    cells = orders * np.prod([float(len(grid)) for grid in grids])
    check_limit("The grid of orders and levels", cells, MAX_CELLS, "Use fewer of either.")
    what = "The grid of orders and levels times the realizations"
    check_limit(what, cells * realizations, MAX_WORK, "Use fewer of any.")
