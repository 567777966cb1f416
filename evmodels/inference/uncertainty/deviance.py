"""Profile-likelihood limits of one parameter, by refits that hold it at trial values."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy import optimize

from .methods import critical

#: The search gives up this many Wald half-widths from the estimate.
_FARTHEST = 1e4


class ProfileFailure(Exception):
    """The constrained fit at some value found no maximum."""


def walk(
    deviance: Callable[[float], float], estimate: float, step: float, bound: float, alpha: float
) -> float:
    """Walk from the estimate until a profile deviance reaches its chi-squared limit.

    Parameters
    ----------
    deviance : callable
        Twice the drop in the log-likelihood when the quantity is held at a value. It raises
        ``ProfileFailure`` if it cannot tell, and is called at values that move gradually outwards.
    step : float
        A rough standard error, with the sign of the side that is wanted.
    bound : float
        The end of the quantity's range on that side, which is the limit if none comes before it.

    The limit is infinite if the data set none, and NaN if the profile cannot be followed.
    """
    z = critical(alpha)
    step *= 0.6 * z
    known = {estimate: -z}

    def excess(x: float) -> float:
        if x not in known:
            found = min(np.sqrt(max(deviance(x), 0.0)), 10 * z) - z
            known[x] = found if abs(found) > 1e-6 * z else 0.0
        return known[x]

    inner, first, failures = estimate, abs(step), 0
    while inner != bound:
        if abs(inner - estimate) > _FARTHEST * first:
            return float(np.copysign(np.inf, step))
        outer = min(inner + step, bound) if step > 0 else max(inner + step, bound)
        try:
            if excess(outer) >= 0:
                return optimize.brentq(excess, inner, outer, xtol=1e-6 * first)
        except ProfileFailure:
            failures, step = failures + 1, (outer - inner) / 3
            if failures > 12:
                return np.nan
            continue
        rise = excess(outer) - excess(inner)  # aim just beyond where that slope meets the limit
        inner, step = outer, step * (min(0.03 - excess(outer) / rise, 1.6) if rise > 0 else 1.6)
    return bound
