"""Whether yearly extremes drift or jump with time."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import stats

from .._typing import Array

#: Each of the two tests has this level.
_LEVEL, _FEWEST = 0.01, 10


class Change(NamedTuple):
    """A trend of ``size`` a year or, from the year ``start``, a step of that size."""

    size: float
    pvalue: float
    start: float | None = None


def find_change(years: Array, values: Array) -> Change | None:
    """Test for a trend by Kendall's tau, and for a step by Pettitt's (1979) test.

    Each test answers to either kind, so the kind is the one that fits the ranks better. A step must
    pay for its date as Schwarz's criterion asks.
    """
    order, count = np.argsort(years, kind="stable"), len(years)
    if count < _FEWEST or np.ptp(years) == 0:
        return None
    x, y = years[order].astype(float), values[order]
    ranks = stats.rankdata(y) - (count + 1) / 2
    sums, before = np.cumsum(ranks)[:-1] * (np.diff(x) > 0), np.arange(1, count)
    pettitt = 2 * np.exp(-24 * np.max(sums**2) / (count**3 + count**2))
    if (pvalue := min(stats.kendalltau(x, y).pvalue, pettitt)) >= _LEVEL:
        return None
    gains, centred = sums**2 * count / (before * (count - before)), x - x.mean()
    total, cut = ranks @ ranks, int(gains.argmax()) + 1
    line = total - (centred @ ranks) ** 2 / (centred @ centred)
    if (total - gains.max()) * count ** (1 / count) < line:
        return Change(float(np.median(y[cut:]) - np.median(y[:cut])), float(pvalue), float(x[cut]))
    return Change(float(centred @ y / (centred @ centred)), float(pvalue))
