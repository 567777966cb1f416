"""Plotting positions of a sample in which some values are known only to lie in an interval.

The distribution is Turnbull's (1976) estimate. Its positions are ``i / (n + 1)`` for a complete
sample, and close to those of Hirsch and Stedinger (1987) for historical floods.
"""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy import special

from ..._typing import Array
from ...errors import check_alpha

#: An interval that holds less of the fitted distribution than this is a point with a bar.
_NARROW = 0.25


def _turnbull(low: Array, high: Array) -> tuple[Array, Array]:
    """The left ends of the innermost intervals, and their masses."""
    ends, closes = np.r_[low, high], np.arange(2 * len(low)) >= len(low)
    order = np.lexsort((closes, ends))
    places = ends[order][:-1][~closes[order][:-1] & closes[order][1:]]
    first, after = np.searchsorted(places, low), np.searchsorted(places, high, side="right")
    mass = np.full(len(places), 1 / len(places))
    for _ in range(5000):
        total = np.r_[0.0, np.cumsum(mass)]
        shares = 1 / (len(low) * (total[after] - total[first]))
        size = len(total)
        gain = np.cumsum(np.bincount(first, shares, size) - np.bincount(after, shares, size))[:-1]
        mass = mass * gain
        if np.max(abs(gain - 1) * mass) < 1e-11:
            break
    return places, mass


def censored_points(
    low: Array, high: Array, floor: Array, open_: Array, alpha: float
) -> pd.DataFrame:
    """Return the P-P plot of probabilities that lie from ``low`` to ``high``.

    Besides the usual columns, ``least`` and ``most`` hold those bounds, and ``weight`` a point's
    share of the estimated distribution. A row that is ``open_`` at an end, or wide, has no weight.
    It stands at its inner bound, once for all the rows that share it. A value that was recorded
    has passed its row's ``floor``, and stands above that.
    """
    alpha, wide = check_alpha(alpha), open_ | (high - low > _NARROW)
    middle = (np.where(floor <= high, np.maximum(low, floor), low) + high) / 2
    inset = 1e-9 * (high - low)
    places, mass = _turnbull(
        np.where(wide, low + inset, middle), np.where(wide, high - inset, middle)
    )
    table = pd.DataFrame({"observed": middle, "least": low, "most": high})
    table.loc[wide, "observed"] = np.where(low < 1 - high, high, low)[wide]
    points = table[~wide].sort_values("observed")
    at, beyond = np.searchsorted(places, points["observed"]), np.r_[np.cumsum(mass[::-1])[::-1], 0]
    ranks = np.arange(len(at)) - np.searchsorted(at, at)  # among tied points
    weight = mass[at] / np.bincount(at)[at]
    points = points.assign(weight=weight, passed=beyond[at] - ranks * weight, size=1 / weight)
    bounds = table[wide].drop_duplicates()
    nearest = np.searchsorted(points["observed"], bounds["observed"]).clip(max=len(points) - 1)
    size = 1 / weight[nearest] if len(points) else np.full(len(bounds), float(len(low)))
    passed = beyond[np.searchsorted(places, bounds["observed"])] + 0.5 / size
    table = pd.concat([points, bounds.assign(weight=0.0, passed=passed, size=size)])
    table = table.sort_values(["observed", "passed"], ascending=[True, False], ignore_index=True)
    rank = table.pop("passed") * (size := table.pop("size"))
    table.insert(0, "expected", 1 - rank / (size + 1))
    for j, (name, p) in enumerate([("lower", alpha / 2), ("upper", 1 - alpha / 2)]):
        table.insert(2 + j, name, special.betaincinv(size + 1 - rank, rank, p))
    return table
